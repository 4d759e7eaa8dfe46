"""The units that files may use, as factors to the units of railopt's own fields."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property


def spelling(unit: str) -> str:
    """A unit without its case, accents and punctuation, so that km/h, KMH and km_h are one."""
    plain = unicodedata.normalize("NFKD", unit).casefold()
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
MILES_CHAINS, MILES_YARDS = "miles.chains", "miles.yards"
_POUND_KG, _GALLON_L = 0.45359237, 3.785411784

LENGTH = Quantity(
    {"m": 1, "km": 1e3, "mi": 1609.344, "ft": 0.3048, "yd": 0.9144, "ch": 20.1168},
    {
        "m": "metre metres meter meters metern metri metros masl müM müNN msnm mslm 米 м",
        "km": "kilometre kilometres kilometer kilometers kilometros chilometri kms 公里 千米 км",
        "mi": "mile miles",
        "ft": "foot feet",
        "yd": "yds yard yards",
        "ch": "chain chains chs",
    },
)
CHAINAGE = Quantity(
    LENGTH.factors | dict.fromkeys([MILES_CHAINS, MILES_YARDS], LENGTH.factors["mi"]),
    LENGTH.other_names
    | {
        "km": LENGTH.other_names["km"] + " km+m",
        MILES_CHAINS: "m.ch mi.ch m.c mm.cc miles.ch mile.chain miles_and_chains",
        MILES_YARDS: "m.yd mi.yd m.yds m.y miles.yds miles_and_yards",
    },
)
# A curvature is its factor over the radius; a degree of curve is the angle over 100 ft of arc.
CURVATURES = {"1/m": 1, "1/km": 1e3, "degrees": 30.48 * 180 / math.pi}
BEND = Quantity(LENGTH.factors | CURVATURES, LENGTH.other_names | {"degrees": "° deg degree"})
SPEED = Quantity(
    {"km/h": 1, "mph": 1.609344, "m/s": 3.6},
    {
        "km/h": "kph kmph km/hr km_per_h kmh-1 公里/小时 千米/小时 км/ч km/u",
        "mph": "mi/h miles_per_hour",
        "m/s": "mps m_per_s",
    },
)
SLOPE = Quantity(
    {"‰": 1, "%": 10, ONE_IN_N: 1, "m/m": 1e3},
    {
        "‰": "permil permille permill promille promil mm/m m/km o/oo 0/00 ‰o %o %0 ppt pour_mille "
        "por_mil milésimas",
        "%": "percent pct pc prozent",
        ONE_IN_N: "1in 1inX 1:N 1:X one_in one_in_N",
    },
)
TIME = Quantity(
    {"s": 1, "min": 60, "h": 3600, "ms": 1e-3, "days": 86_400},
    {"s": "sec secs second seconds 秒", "min": "mins minute minutes", "h": "hr hrs hour hours"},
)
POWER = Quantity(
    {"kW": 1, "W": 1e-3, "MW": 1e3, "hp": 0.745699872, "PS": 0.73549875},
    {
        "kW": "kilowatt kilowatts 千瓦 кВт",
        "W": "watt watts",
        "MW": "megawatt megawatts",
        "hp": "bhp",
    },
)
# By what they measure: heat, kg an hour, litres an hour, and kg for each kWh at the shaft.
FUEL_HEAT = {"kW": 1, "W": 1e-3, "MW": 1e3, "MJ/h": 1 / 3.6}
FUEL_MASS = {"kg/h": 1, "g/s": 3.6, "kg/s": 3600, "g/h": 1e-3, "lb/h": _POUND_KG}
FUEL_VOLUME = {"l/h": 1, "l/min": 60, "US gal/h": _GALLON_L}
FUEL_SPECIFIC = {"g/kWh": 1e-3, "kg/kWh": 1, "lb/hph": _POUND_KG / POWER.factors["hp"]}
FUEL_FLOW = Quantity(
    FUEL_HEAT | FUEL_MASS | FUEL_VOLUME | FUEL_SPECIFIC,
    {
        "kW": "kilowatt kilowatts",
        "W": "watt watts",
        "MW": "megawatt megawatts",
        "kg/h": "kg/hr kg_per_h kg_per_hour",
        "lb/h": "lb/hr",
        "l/h": "l/hr lph l_per_h litres/h liters/h litres/hour litres_per_hour liters_per_hour",
        "US gal/h": "gph US_gal/hr",
        "g/kWh": "g_per_kWh",
        "lb/hph": "lb/hp-hr lb/bhp-hr",
    },
)
MASS = Quantity({"t": 1, "kg": 1e-3, "lb": _POUND_KG / 1e3}, {"t": "tonne tonnes 吨", "lb": "lbs"})
FORCE = Quantity(
    {"kN": 1, "N": 1e-3, "daN": 1e-2, "kgf": 9.80665e-3, "lbf": 4.4482216152605e-3}, {"kN": "кН"}
)
AREA = Quantity({"m^2": 1}, {"m^2": "sqm"})
ACCELERATION = Quantity({"m/s^2": 1, "km/h/s": 1 / 3.6, "mph/s": 0.44704}, {"m/s^2": "m/s/s"})
ENERGY = Quantity({"kWh": 1, "MWh": 1e3}, {})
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
