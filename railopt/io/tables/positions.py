"""Chainage as it is written: K12+345, 12m 34ch, 124+50.25, a range, or both sides of a jump."""

import re
from dataclasses import replace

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
from railopt.io.tables.headings import LIMIT, Column
from railopt.io.tables.jumps import Mark
from railopt.io.tables.sheets import Cell
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import words_of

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
_MILES_AND_PARTS = re.compile(r"miles? ?(?:and|&|\.) ?(chain|yard)s", re.IGNORECASE)
_SMALL_UNITS = {MILES_CHAINS: ("ch", 2), MILES_YARDS: ("yd", 4)}
_PARTS_OF = {"mi": ("ch", "yd", "ft"), "km": ("m",)}


class PositionColumn:
    """Reads the cells of one column, or of a pair such as miles and chains."""

    def __init__(self, table: Table, column: Column, smaller: Column | None = None) -> None:
        self.table, self.column, self.smaller = table, column, smaller
        texts = {tidy(cell).lower() for cell in table.unusual(column)}
        bare = {re.sub(r"^[a-z .:]+", "", part) for t in texts for part in re.split("[=~-]", t)}
        own = decimal_marks(column, {*bare, *table.cells(column)}) if texts else {"."}
        self._decimal_mark = own.pop() if len(own) == 1 else table.decimal_mark(column)
        pluses = [found for text in bare if "+" in text and (found := _PLUS.fullmatch(text))]
        self._in_hundreds = bool(pluses) and all(len(p[4]) == 2 and not p[3] for p in pluses)
        self._in_hundreds &= not any(text.startswith(("k", "pk", "dk")) for text in texts)
        self._has_chains = any(re.search(r"\dm.*\d ?[cy]|\d m.*\d ?[cy]", text) for text in texts)
        self.has_ranges = column.unit not in _SMALL_UNITS and any(map(_RANGE.search, texts))
        if not (smaller or texts or column.is_mapped):
            self._refuse_miles_in_disguise()

    def _refuse_miles_in_disguise(self) -> None:
        """12.40 may be miles and chains, and "Mileage (m)" is not in metres."""
        table, column = self.table, self.column
        titles = [" ".join(map(str, line.cells)) for line in table.block.above]
        said = column.unit == "mi" and _MILES_AND_PARTS.search(" ".join(titles + table.notes))
        may_be_miles = column.unit == "m" and "mileage" in words_of(column.heading)
        may_be_miles &= any(other.unit == "mph" for other in table.columns)
        if not (said or may_be_miles) or all(float(c).is_integer() for c in table.given(column)):
            return
        mapping = f"--columns '{column.heading}={column.role.title}"
        if said:
            cause = f"a note says {said[0]!r}; if so, give {mapping} (miles.{said[1].lower()}s)'"
        else:
            cause = f"is m for miles? Give {mapping} (mi)', or the same with (miles.chains) or (m)"
        raise table.error(column, None, cause)

    def marks(self, side: int = 0) -> list[Mark | None]:
        """Each row's place; ``side`` chooses the start or the end of a range."""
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
        column = self.column
        if column.unit in ("ft", "m"):
            return LENGTH.factors[column.unit]
        is_station = any(word.startswith("sta") for word in words_of(column.heading))
        is_metric = any(c.role is LIMIT and c.unit != "mph" for c in self.table.columns)
        if column.unit or is_metric or not is_station:
            raise ValueError(
                "is this in hundreds of feet or of metres? Put (ft) or (m) in the heading, or "
                "write kilometres and metres with three digits, as in 12+050"
            )
        self.table.remarks.append(f"{column.heading!r} is read as stations of 100 ft")
        return LENGTH.factors["ft"]


def is_smaller_part(table: Table, whole: Column, part: Column) -> bool:
    """Whether two columns side by side are the miles and the chains, or km and m, of one place."""
    if part.index != whole.index + 1 or part.unit not in _PARTS_OF.get(whole.unit or "", ()):
        return False
    if not (part.is_vague or part.role is whole.role):
        return False
    try:
        pairs = list(zip(table.numbers(whole), table.numbers(part), strict=True))
    except ValueError:
        return False
    one = LENGTH.factors[str(whole.unit)]
    are_whole = all(abs(big / one - round(big / one)) < 1e-9 for big, _ in pairs if big)
    return are_whole and (part.unit == "ch" or all((small or 0) < one for _, small in pairs))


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
