"""Chainage as it is written: K12+345, 12m 34ch, 124+50.25, a range, or both sides of a jump."""

import re
from dataclasses import replace
from typing import NamedTuple

from railopt.io.quantities import LENGTH, MILES_CHAINS, MILES_YARDS, scaled
from railopt.io.tables.cells import (
    decimal_marks,
    in_unit,
    is_blank,
    is_plain,
    not_a_number,
    parse,
    read_number,
    text_of,
    tidy,
)
from railopt.io.tables.headings import Column
from railopt.io.tables.roles import SMALLER
from railopt.io.tables.sheets import Cell
from railopt.io.tables.table import Table

_DIGITS = r"[0-9]+(?:[.,][0-9]+)?"
_PREFIX = re.compile(r"(km|pk|p\.k|kp|mp|ch|sta|[a-z]{0,3}k)[ .:]*(?=-?[0-9])")
_PREFIX_UNITS = {"km": "km", "pk": "km", "p.k": "km", "kp": "km", "mp": "mi"}
_PLUS = re.compile(r"(-?)([0-9]+)([.,][0-9])? ?\+ ?([0-9]+)([.,][0-9]+)? ?m?")
_KM_AND_M = re.compile(rf"([0-9]+) ?km? ?({_DIGITS}) ?m?")
_MILES_AND = re.compile(
    rf"(?:([0-9]+) ?(?:m|mi|mls?|miles?)\.?)? ?"
    rf"(?:({_DIGITS}) ?(c|ch|chs|chains?|y|yds?|yards?)\.?)?"
)
_TWO_PARTS = re.compile(r"([0-9]+)(?:([.,:/\- ]) ?([0-9]+))?")
_RANGE = re.compile(r"(?<=[\w)]) ?(?:~|～|—|-|\.\.+|至| to | bis | à ) ?(?=\w)")
_IN_TEXT = rf"(?:[a-z]{{0,3}}k|km ?)?[0-9]+(?:[.,][0-9]+)?(?:\+{_DIGITS})?"
_EQUATION = re.compile(rf"({_IN_TEXT})[^\d=]{{0,12}}= ?[^\d=]{{0,12}}?({_IN_TEXT})")
_LETTERS = re.compile(r"^[a-z .:]+")
_SMALL_UNITS = {MILES_CHAINS: ("ch", 2), MILES_YARDS: ("yd", 4)}


class Mark(NamedTuple):
    """A place by its chainage in metres. At a jump, the rows before and after it differ."""

    before: float
    after: float

    def seen(self, direction: int) -> "Mark":
        """The mark for rows that run up the chainage (1) or down it (-1)."""
        return self if direction > 0 else Mark(self.after, self.before)


class PositionColumn:
    """Reads the cells of one column, or of a pair such as miles and chains."""

    def __init__(self, table: Table, column: Column) -> None:
        self.table, self.column = table, column
        beside = (other for other in table.columns if other.index == column.index + 1)
        self.smaller = next((other for other in beside if other.role is SMALLER), None)
        texts = {tidy(cell).lower() for cell in table.unusual(column)}
        bare = {_LETTERS.sub("", part) for t in texts for part in re.split("[=~-]", t)}
        own = decimal_marks(column, {*bare, *table.cells(column)}) if texts else {"."}
        self._decimal_mark = own.pop() if len(own) == 1 else table.decimal_mark(column)
        self._in_hundreds = are_hundreds(table, column)
        self._has_chains = any(re.search(r"\dm.*\d ?[cy]|\d m.*\d ?[cy]", text) for text in texts)
        self._are_plain = not texts and column.unit not in _SMALL_UNITS
        self.has_ranges = column.unit not in _SMALL_UNITS and any(map(_RANGE.search, texts))

    def marks(self, side: int = 0) -> list[Mark | None]:
        """Each row's place; ``side`` chooses the start or the end of a range."""
        if self._are_plain:
            numbers = self.table.numbers(self.column)
            marks = [None if at is None else Mark(at, at) for at in numbers]
        else:
            marks = self.table.each(self.column, lambda cell: self._mark(cell, side))
        if self.smaller is None:
            return marks
        whole = LENGTH.factors[str(self.column.unit)]
        for row, (mark, part) in enumerate(
            zip(marks, self.table.numbers(self.smaller), strict=True)
        ):
            if part is not None and (mark is None or not 0 <= part < whole):
                cause = f"should be a part of one {self.column.unit}, beside a whole number of them"
                raise self.table.error(self.smaller, row, cause)
            marks[row] = mark and Mark(*(round(value + (part or 0), 7) for value in mark))
        return marks

    def equation_in(self, text: str) -> Mark | None:
        """The jump that a remark such as ``km 5.2 = km 5.0`` states."""
        found = _EQUATION.search(text[:300].lower())
        try:
            return found and Mark(self._metres(found[1]), self._metres(found[2]))
        except ValueError:
            return None

    def _mark(self, cell: Cell, side: int) -> Mark | None:
        if is_blank(cell):
            return None
        if is_plain(cell) and not (self.has_ranges or self._has_chains):
            metres = self._metres(cell if isinstance(cell, float) else float(cell))
            return Mark(metres, metres)
        cell = text_of(cell)
        text = tidy(cell).lower() if len(cell) <= 60 else ""
        if self.has_ranges:
            ends = _RANGE.split(text)
            if len(ends) != 2:
                raise ValueError(f"{cell[:60]!r} should be a range, as other cells here are")
            text = ends[side]
        sides = [part.strip() for part in re.sub(r"\b(bk|ah|back|ahead)\b", "", text).split("=")]
        if len(sides) > 2 or not all(sides) or (len(sides) == 1 and sides[0] != text.strip()):
            raise not_a_number(cell)
        values = [self._metres(part, cell) for part in sides]
        return Mark(values[0], values[-1])

    def _metres(self, text: Cell, cell: Cell | None = None) -> float:
        column, cell = self.column, text if cell is None else cell
        if isinstance(text, float):
            if column.unit not in _SMALL_UNITS:
                return read_number(text, column, None) or 0.0
            text = f"{text:.6f}".rstrip("0").rstrip(".")
        text = re.sub(r"^-([a-z]{0,3}k)(?=[0-9])", r"\1-", text)
        if prefix := _PREFIX.match(text):
            text = text[prefix.end() :]
            if "+" not in text and prefix[1] not in ("ch", "sta"):
                column = replace(column, unit=_PREFIX_UNITS.get(prefix[1], "km"))
        if found := _PLUS.fullmatch(text):
            return self._plus_form(found)
        if found := _KM_AND_M.fullmatch(text):
            return _sum(found[1], "km", found[2], "m")
        found = _MILES_AND.fullmatch(text)
        is_imperial = self._has_chains or column.unit in _SMALL_UNITS
        if found and text and (all(found.groups()) or is_imperial):
            small = "yd" if (found[3] or "c")[0] == "y" else "ch"
            return _sum(found[1] or "0", "mi", found[2] or "0", small)
        if column.unit in _SMALL_UNITS:
            return _miles_and_part(text, cell, *_SMALL_UNITS[column.unit])
        return in_unit(*parse(text, self._decimal_mark, cell), column, cell)

    def _plus_form(self, found: re.Match[str]) -> float:
        sign, whole, tenth, part, fraction = (g.replace(",", ".") for g in found.groups(""))
        unit, factor = self.column.unit, -1 if sign else 1
        if self._in_hundreds:
            return factor * scaled(float(whole + part + fraction), self._hundreds_of())
        if unit not in (None, "m", "km"):
            raise ValueError(f"{found[0]!r} reads as km + m, but the heading says {unit}")
        # A lengthened kilometre, or hectometre, has more metres than its name says.
        return factor * round(1000 * float(whole + tenth) + float(part + fraction), 7)

    def _hundreds_of(self) -> float:
        """The unit of surveyors' stations such as 124+50."""
        if self.column.unit not in ("ft", "m"):
            raise ValueError(
                "is this in hundreds of feet or of metres? Put (ft) or (m) in the heading, or "
                "write kilometres and metres with three digits, as in 12+050"
            )
        return LENGTH.factors[self.column.unit]


def are_hundreds(table: Table, column: Column) -> bool:
    """Whether a column holds surveyors' stations, such as 124+50."""
    texts = [tidy(cell).lower() for cell in table.unusual(column) if "+" in cell]
    parts = (part for text in texts for part in re.split("[=~-]", text))
    pluses = [found for part in parts if (found := _PLUS.fullmatch(_LETTERS.sub("", part).strip()))]
    has_prefix = any(text.startswith(("k", "pk", "dk")) for text in texts)
    return bool(pluses) and not has_prefix and all(len(p[4]) == 2 and not p[3] for p in pluses)


def _miles_and_part(text: str, cell: Cell, small: str, digits: int) -> float:
    if not (found := _TWO_PARTS.fullmatch(text)):
        raise not_a_number(cell)
    miles, separator, part = found.groups("")
    # A spreadsheet drops the last zero of 12.50, which is 50 chains.
    if separator in (".", ","):
        part = part.ljust(digits, "0")
    return _sum(miles, "mi", part or "0", small)


def _sum(whole: str, unit: str, part: str, small: str) -> float:
    rest = float(part.replace(",", ".")) * LENGTH.factors[small]
    if rest > LENGTH.factors[unit] - 1e-6:
        raise ValueError(f"{part} {small} is more than one {unit}")
    return round(float(whole) * LENGTH.factors[unit] + rest, 7)
