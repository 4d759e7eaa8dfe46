"""The coefficients of running resistance, a + b·v + c·v², in the units that data sheets use."""

import re
from typing import Any

from railopt.core.units import GRAVITY, KMH
from railopt.data.base import FieldError
from railopt.io.quantities import FORCE, SPEED, scaled, spelling

FIELDS = ("resistance_a_kn", "resistance_b_kn_per_kmh", "resistance_c_kn_per_kmh2")
EXAMPLES = (
    "kN, N, daN, lbf, N/kN, N/t or daN/t",
    "kN/(km/h), N/(m/s), lbf/mph or N/kN/(km/h)",
    "kN/(km/h)², N/(m/s)², lbf/mph² or N/kN/(km/h)²",
)

_FORCES = {name.lower(): factor for name, factor in FORCE.factors.items()}
_FORCES |= {"kg": _FORCES["kgf"], "lb": _FORCES["lbf"]}
# What one tonne of train counts as. "ton" is the short ton of American practice.
_WEIGHTS = {"": 0.0, "kn": GRAVITY, "t": 1.0, "tonne": 1.0, "kg": 1e3, "ton": 1 / 0.90718474}
_SPEEDS = {
    "kmh": "km/h",
    "kph": "km/h",
    "hkm": "km/h",
    "ms": "m/s",
    "sm": "m/s",
    "mps": "m/s",
    "mph": "mph",
}
_SAME_AS = {
    "kgs": "nms",
    "kgm": "nms2",
    "h2km2": "kmh2",
    "km2h2": "kmh2",
    "s2m2": "ms2",
    "m2s2": "ms2",
}
_UNIT = re.compile(rf"({'|'.join(_FORCES)})({'|'.join(_WEIGHTS)})(?:({'|'.join(_SPEEDS)})(2?))?")
_TERM = re.compile(
    r"\s*(\+)?\s*(\d+(?:[.,]\d+)?(?:e-?\d+)?)(\s*[*·×x]?\s*[vu](\s*(?:\^|\*\*)?2)?)?", re.IGNORECASE
)
_SPEED_IN_FORMULA = re.compile(r"\b[vu]\b\W*(?:in|en)?\W*(km/h|kmph|kph|mph|m/s)", re.IGNORECASE)
_KEY = re.compile(r"resistance_([abc])_(\w+)")


def davis_factor(unit: str, order: int, mass_t: float) -> float | None:
    """The factor to kN and km/h for the term in v to the power ``order``, if the unit fits it."""
    text = spelling(unit.replace("‰", "N/kN")).replace("permil", "nkn").replace("per", "")
    text = re.sub(f"({'|'.join(_SAME_AS)})$", lambda found: _SAME_AS[found[0]], text)
    found = _UNIT.fullmatch(text)
    if not found or order != bool(found[3]) + bool(found[4]):
        return None
    if found[2] == "ton" and not found[1].startswith("lb"):
        return None
    per_speed = SPEED.factors[_SPEEDS[found[3]]] ** order if order else 1
    return float(_FORCES[found[1]] * (_WEIGHTS[found[2]] * mass_t or 1) / per_speed)


def formula_units(text: str) -> tuple[str, str] | None:
    """The unit of a formula's result and that of its speed, if stated, as in "kN (v in km/h)"."""
    speed = _SPEED_IN_FORMULA.search(text)
    rest = _SPEED_IN_FORMULA.sub(" ", text)
    force = re.sub(r"\b(?:[rfw]0?|in|en|with|mit|avec|con)\b|[()\[\],;:=]", " ", rest, flags=re.I)
    if davis_factor(force, 0, 1) is None:
        return None
    return force.strip(), (SPEED.symbol(speed[1]) or "") if speed else ""


def from_formula(text: str, mass_t: float) -> tuple[dict[str, float], list[str]]:
    """The terms of a text such as "3.48 + 0.0403v + 0.00066v² kN", and what was assumed."""
    rest = re.sub(r"^[^\d=]*\d?\s*=", "", text.replace("²", "^2")).strip()
    terms: dict[int, float] = {}
    while (found := _TERM.match(rest)) and (not terms or found[1]):
        order = 2 if found[4] else 1 if found[3] else 0
        terms[order] = terms.get(order, 0) + float(found[2].replace(",", "."))
        rest = rest[found.end() :]
    units = formula_units(rest)
    if units is None or 2 not in terms:
        raise ValueError(
            "write the formula and its units as in 3.5 + 0.04v + 0.0007v² kN (v in km/h)"
        )
    force, speed = units
    factor, assumed = davis_factor(force, 0, mass_t) or 0.0, []
    if not speed:
        # Air drag is some newtons for each (m/s)², and grows with the length of the train.
        is_kmh = terms[2] * factor * 1000 / KMH**2 <= 15 + 0.1 * mass_t
        speed = "mph" if force.lower().startswith("lb") else "km/h" if is_kmh else "m/s"
        assumed.append(f"the speed in the formula for the resistance is taken to be in {speed}")
    per_speed = SPEED.factors[speed]
    return {FIELDS[n]: scaled(term, factor / per_speed**n) for n, term in terms.items()}, assumed


def in_own_units(fields: dict[str, Any]) -> dict[str, Any]:
    """A train's keys, with one such as ``resistance_c_n_per_ms2`` turned into railopt's own."""
    converted = dict(fields)
    mass = fields.get("mass_t")
    for key, value in fields.items():
        if key in FIELDS or not (found := _KEY.fullmatch(key)):
            continue
        order = "abc".index(found[1])
        factor = davis_factor(found[2], order, mass if isinstance(mass, int | float) else 1)
        if factor is None:
            raise FieldError(key, f"unknown unit; end the key in one such as {EXAMPLES[order]}")
        if FIELDS[order] in converted:
            raise FieldError(key, f"the term {found[1]} is given twice")
        is_number = type(value) in (int, float) and abs(value) < 1e300
        converted[FIELDS[order]] = (
            scaled(converted.pop(key), factor) if is_number else converted.pop(key)
        )
    return converted
