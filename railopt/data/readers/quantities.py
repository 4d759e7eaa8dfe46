"""The units that files may use, as factors to the units of railopt's own fields."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property


def spelling(unit: str) -> str:
    """A unit without its case, spaces and punctuation, so that km/h, KMH and km_h are one."""
    plain = unicodedata.normalize("NFKC", unit).casefold()
    return re.sub(r"[^\w%‰°]|_", "", plain)


@dataclass(frozen=True)
class Quantity:
    """Units by their usual symbol, and other ways to write them."""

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


ONE_IN_N = "1 in N"

LENGTH = Quantity(
    {"m": 1, "km": 1e3, "mi": 1609.344, "ft": 0.3048, "yd": 0.9144, "ch": 20.1168},
    {
        "m": "metre metres meter meters masl",
        "km": "kilometre kilometres kilometer kilometers",
        "mi": "mile miles",
        "ft": "foot feet",
        "yd": "yds yard yards",
        "ch": "chain chains",
    },
)
SPEED = Quantity(
    {"km/h": 1, "mph": 1.609344, "m/s": 3.6},
    {"km/h": "kph kmph km/hr km_per_h kmh-1", "mph": "mi/h miles_per_hour", "m/s": "mps m_per_s"},
)
SLOPE = Quantity(
    {"‰": 1, "%": 10, ONE_IN_N: 1, "m/m": 1e3},
    {
        "‰": "permil permille permill promille promil mm/m m/km o/oo 0/00 ‰o %o %0 ppt",
        "%": "percent pct pc prozent",
        ONE_IN_N: "1in 1inX 1:N 1:X one_in one_in_N",
    },
)
TIME = Quantity(
    {"s": 1, "min": 60, "h": 3600, "ms": 1e-3},
    {"s": "sec secs second seconds", "min": "mins minute minutes", "h": "hr hrs hour hours"},
)
POWER = Quantity(
    {"kW": 1, "W": 1e-3, "MW": 1e3},
    {"kW": "kilowatt kilowatts", "W": "watt watts", "MW": "megawatt megawatts"},
)
MASS = Quantity({"t": 1, "kg": 1e-3}, {"t": "tonne tonnes"})
FORCE = Quantity({"kN": 1, "N": 1e-3}, {})
AREA = Quantity({"m^2": 1}, {})
ACCELERATION = Quantity({"m/s^2": 1}, {})
SHARE = Quantity({"%": 0.01, "-": 1}, {})
FORCE_PER_SPEED = Quantity(
    {"kN/(km/h)": 1, "N/(km/h)": 1e-3, "kN/(m/s)": 1 / 3.6, "N/(m/s)": 1e-3 / 3.6}, {}
)
FORCE_PER_SPEED_SQUARED = Quantity(
    {
        "kN/(km/h)^2": 1,
        "N/(km/h)^2": 1e-3,
        "kN/(m/s)^2": 1 / 3.6**2,
        "N/(m/s)^2": 1e-3 / 3.6**2,
    },
    {"N/(m/s)^2": "kg/m"},
)
