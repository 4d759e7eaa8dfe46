"""The value in a row of a data sheet, in the unit of its key."""

import re
from typing import NamedTuple

from railopt.io import davis
from railopt.io.quantities import scaled
from railopt.io.tables.cells import is_blank, parse, text_of, tidy
from railopt.io.tables.sheets import UNREADABLE, Cell, Labelled
from railopt.io.tables.train.labels import OWN_UNIT, quantity_of
from railopt.io.tables.vocabulary import meanings_of, words_of

_ABOUT = re.compile(r"^(?:[~≈≥≤<>=]+|(?:about|approx|ca|circa|max|env|约|約)\.?) ?", re.IGNORECASE)
_TIMES = re.compile(r"(\d{1,4}) ?[x×*@] ?(?=\d)")
_AFTERTHOUGHT = re.compile(
    r" \((?![^()]*/[hs]\)$)[^()]*\)$| \(\d[^()]*\)$| ?= ?\d.*| \S{1,3} ?[\d,.]+ ?(rpm|\w+/min)$"
)


class Figure(NamedTuple):
    """A cell such as ``8 x 190 kW``."""

    times: int
    number: float
    unit: str


def figure_in(cell: Cell, decimal_mark: str | None) -> Figure:
    """A cell's figure, less an "about" before it, and words or other units after it."""
    if isinstance(cell, float):
        return Figure(1, cell, cell.label if isinstance(cell, Labelled) else "")
    if cell in UNREADABLE:
        raise ValueError(UNREADABLE[cell])
    text = _AFTERTHOUGHT.sub("", _ABOUT.sub("", tidy(cell)))
    found = _TIMES.match(text)
    number, unit = parse(text[found.end() :] if found else text, decimal_mark, cell)
    first, _, rest = unit.partition(" ")
    is_padded = set(meanings_of(words_of(rest), "train") or ["unknown"]) <= {"filler", "max"}
    return Figure(int(found[1]) if found else 1, number, first if is_padded else unit)


def window_in(text: str) -> tuple[float, float]:
    """The two shares in a text such as ``20-90 %``."""
    ends = [float(end.replace(",", ".")) for end in re.findall(r"\d+(?:[.,]\d+)?", text)]
    if len(ends) != 2:
        raise ValueError("write the lowest and the highest charge, as in 20-90 %")
    whole = 100 if ends[1] > 1 else 1
    return ends[0] / whole, ends[1] / whole


def unit_of(cell: Cell) -> str:
    """The unit after a cell's figure, if it has a figure."""
    try:
        return figure_in(cell, ".").unit
    except ValueError:
        return ""


def in_own_unit(key: str, number: float, stated: list[str], mass_t: float = 1) -> float:
    """``stated`` are the units in the cell, beside it and in its label, which must agree."""
    given = [unit for unit in stated if not is_blank(text_of(unit)) and unit != OWN_UNIT]
    factors = {_factor(key, unit, mass_t) for unit in given}
    is_plain = "-" in quantity_of(key).factors and key not in davis.FIELDS
    if OWN_UNIT in stated and not (factors and is_plain):
        factors.add(1)
    if len(factors) > 1:
        raise ValueError(f"its units disagree: {', '.join(given)}")
    if not factors and not is_plain:
        raise ValueError(f"which unit is this in? Add {_choices(key)} beside it, or in brackets")
    return scaled(number, factors.pop() if factors else 1)


def _factor(key: str, unit: str, mass_t: float) -> float:
    if key in davis.FIELDS:
        factor = davis.davis_factor(unit, davis.FIELDS.index(key), mass_t)
    else:
        factor = quantity_of(key).factors.get(quantity_of(key).symbol(unit) or "")
    if factor is None:
        raise ValueError(f"unknown unit {unit[:40]!r}; use {_choices(key)}")
    return factor


def _choices(key: str) -> str:
    is_davis = key in davis.FIELDS
    return davis.EXAMPLES[davis.FIELDS.index(key)] if is_davis else quantity_of(key).choices()
