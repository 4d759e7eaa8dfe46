"""Table cells as people read them."""

import math
import re

import pandas as pd

# Each word that names a unit at the end of a key, as it is printed.
_UNITS = {
    **{unit: unit for unit in ("s", "m", "km", "kg", "t", "l", "h", "g", "ms", "min")},
    **{unit.lower(): unit for unit in ("kW", "kWh", "Wh", "MW", "MJ", "MB", "kN", "V", "A", "N")},
    **{"kmh": "km/h", "kmh2": "(km/h)²", "ms2": "m/s²", "pct": "%", "permil": "‰", "ohm": "Ω"},
}
_WORDS = {"soc": "state of charge", "co2": "CO₂", "rms": "RMS", "regen": "regenerative"}
_WORDS |= {"nlp": "NLP", "milp": "MILP", "p95": "95th centile", "abs": "absolute"}
# By the least size of a column's largest number.
_DECIMALS = {100: "z.1f", 10: "z.2f", 0.1: "z.3f", 0: "z.5f"}


def in_words(key: str) -> str:
    """A key such as ``price_kwh_per_s`` as a heading: Price (kWh/s). Other text stays as it is."""
    name, unit = name_and_unit(key)
    return f"{name} ({unit})" if name and unit else name or unit


def name_and_unit(key: str) -> tuple[str, str]:
    """The two halves of a key, in words."""
    if not re.fullmatch(r"[a-z][a-z0-9_.]*", key):
        return key, ""
    words = re.split(r"[_.]", key)
    cut = len(words)
    while cut and (words[cut - 1] in _UNITS or (words[cut - 1] == "per" and cut < len(words))):
        cut -= 1
    # Of two units in a row the first is a name, as in resistance_a_kn, unless it is Ω.
    while words[cut:] and (
        words[cut] == "per"
        or (words[cut + 1 :] and words[cut + 1] != "per" and words[cut] != "ohm")
    ):
        cut += 1
    unit = "·".join(_UNITS.get(word, word) for word in words[cut:]).replace("·per·", "/")
    name = " ".join(_WORDS.get(word, word) for word in words[:cut])
    return name[:1].upper() + name[1:], re.sub(r"/km/h$", "/(km/h)", unit)


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Format every cell. A column shares its decimals, unless each row is its own quantity."""
    mixes_units = "quantity" in frame.columns
    return pd.DataFrame(
        {name: _column(frame[name], mixes_units or name == "objective") for name in frame.columns}
    )


def _column(column: "pd.Series[float]", mixes_units: bool) -> list[str]:
    if pd.api.types.is_bool_dtype(column):
        return column.map({True: "yes", False: "no"}).fillna("").astype(str).tolist()
    if not pd.api.types.is_float_dtype(column):
        return ["" if pd.isna(cell) else str(cell) for cell in column]
    largest = max((abs(cell) for cell in column if math.isfinite(cell)), default=0.0)
    if 0 < largest < 1e-3 or largest >= 1e9:
        style = ".3g"
    elif mixes_units:
        style = "z.5g" if largest >= 1e4 else "z.4g"
    elif largest >= 1000 or all(cell.is_integer() for cell in column if math.isfinite(cell)):
        style = "z.0f"
    else:
        style = next(style for least, style in _DECIMALS.items() if largest >= least)
    return ["" if math.isnan(cell) else format(cell, style) for cell in column]
