"""The quantities that files give, with the units that ``units.toml`` lists for each."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

_UNITS = tomllib.loads(Path(__file__).with_name("units.toml").read_text("utf-8"))


def spelling(unit: str) -> str:
    """A unit without its case, accents and punctuation, so that km/h, KMH and km_h are one."""
    plain = unicodedata.normalize("NFKD", unit).casefold()
    return re.sub(r"[^\w%‰°]|_", "", plain)


@dataclass(frozen=True, eq=False)
class Quantity:
    """Units by their usual symbol, as factors to railopt's own, and other ways to write them."""

    factors: dict[str, float]
    other_names: dict[str, str]

    def symbol(self, unit: str) -> str | None:
        """The usual symbol of a unit, if it is one of this quantity's."""
        return self._symbols.get(spelling(unit))

    def choices(self) -> str:
        """The symbols, for a message."""
        *others, last = self.factors
        return f"{', '.join(others)} or {last}" if others else last

    @cached_property
    def _symbols(self) -> dict[str, str]:
        return {
            spelling(name): symbol
            for symbol in self.factors
            for name in [symbol, *self.other_names.get(symbol, "").split()]
        }


def scaled(value: float, factor: float) -> float:
    """A product without binary noise, so that 1.1 km is exactly 1100 m."""
    return value if factor == 1 else float(f"{value * factor:.15g}")


def listed(sections: str) -> Quantity:
    """The units of some sections of ``units.toml``, which spaces separate."""
    quantity = Quantity({}, {})
    for section in sections.split():
        for symbol, (factor, *names) in _UNITS[section].items():
            quantity.factors[symbol] = factor
            quantity.other_names[symbol] = " ".join([quantity.other_names.get(symbol, ""), *names])
    return quantity


ONE_IN_N = "1 in N"
MILES_CHAINS, MILES_YARDS = "miles.chains", "miles.yards"
HOURS_MINUTES, MINUTES_SECONDS = "hh:mm", "mm:ss"

LENGTH = listed("length")
CHAINAGE = listed("length chainage")
CURVATURES = listed("curvature").factors
BEND = listed("length curvature")
SPEED = listed("speed")
SLOPE = listed("slope")
TIME = listed("time")
POWER = listed("power")
_FUEL_MEASURES = ("fuel_heat", "fuel_mass", "fuel_volume", "fuel_specific")
FUEL_HEAT, FUEL_MASS, FUEL_VOLUME, FUEL_SPECIFIC = (listed(m).factors for m in _FUEL_MEASURES)
FUEL_FLOW = listed(" ".join(_FUEL_MEASURES))
MASS = listed("mass")
FORCE = listed("force")
AREA = listed("area")
ACCELERATION = listed("acceleration")
ENERGY = listed("energy")
SHARE = listed("share")
FORCE_PER_SPEED = listed("force_per_speed")
FORCE_PER_SPEED_SQUARED = listed("force_per_speed_squared")
