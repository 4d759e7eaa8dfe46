"""Chainage that jumps, where a line was lengthened or shortened after it was measured."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import accumulate

from railopt.core.errors import InputError
from railopt.io.tables import roles
from railopt.io.tables.cells import is_value, quoted, text_of
from railopt.io.tables.headings import Column
from railopt.io.tables.line.positions import Mark, PositionColumn
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import mentioned, says

_Fault = Callable[[int, str], InputError]
_SLACK_M = 1e-3
MOST_JUMPS = 200
_SIDES = re.compile(r"(km ?[\d.,]+|\d\+[\d.]+)\D{0,8}=\D{0,8}\d", re.IGNORECASE)
_NAMING = (roles.STATION, roles.NAME)


class Jumps:
    """All the jumps of a line, in the order in which rising chainage meets them."""

    def __init__(self, jumps: Sequence[Mark] = ()) -> None:
        self.jumps = list(jumps)
        self._shifts = list(accumulate((j.before - j.after for j in jumps), initial=0.0))
        lows, highs = [-math.inf, *(j.after for j in jumps)], [*(j.before for j in jumps), math.inf]
        self._stretches = list(zip(lows, highs, strict=True))

    def along(self, marks: Sequence[Mark], direction: int, fault: _Fault) -> list[float]:
        """Marks in the order of their rows, as chainage without jumps."""
        given = [mark.before for mark in marks]
        if not self.jumps and given == sorted(given, reverse=direction < 0):
            return given
        choices = [self._choices(mark.seen(direction)) for mark in marks]
        for index, places in enumerate(choices):
            if not places:
                cause = f"{marks[index].before:.10g} m is skipped by a jump in the chainage"
                raise fault(index, cause)
        earliest = _in_order(choices, direction)
        if (index := len(earliest)) < len(marks):
            raise fault(
                index,
                f"{marks[index].before:.10g} m comes after {marks[index - 1].after:.10g} m; sort "
                "the rows by position, or write a jump in the chainage as in 5+200 = 5+000",
            )
        latest = _in_order(choices[::-1], -direction)[::-1] if self.jumps else earliest
        for index, (first, last) in enumerate(zip(earliest, latest, strict=True)):
            if abs(first - last) > _SLACK_M:
                raise fault(
                    index,
                    f"{marks[index].before:.10g} m occurs both before and after a jump in the "
                    "chainage; add a row for the jump, as in 5+200 = 5+000, to show which is meant",
                )
        return earliest

    def _choices(self, mark: Mark) -> list[float]:
        if not self.jumps:
            return [mark.before]
        if mark.before != mark.after:
            return [round(mark.before + self._shifts[self.jumps.index(mark)], 7)]
        return [
            round(mark.before + shift, 7)
            for shift, (low, high) in zip(self._shifts, self._stretches, strict=True)
            if low - _SLACK_M <= mark.before <= high + _SLACK_M
        ]


def _in_order(choices: Sequence[list[float]], direction: int) -> list[float]:
    """The nearest choice at each step that does not go back, for as long as there is one."""
    chosen, reached = [], -math.inf
    for places in choices:
        onward = [direction * place for place in places if direction * place >= reached - _SLACK_M]
        if not onward:
            break
        reached = min(onward)
        chosen.append(direction * reached)
    return chosen


def remarks_on_jumps(table: Table, column: Column) -> dict[int, str]:
    """The cells of a column that speak of a jump, by row."""
    cells = table.given(column)
    if column.role is roles.JUMP:
        jumps = {cell for cell in cells if not says(cell, "no")}
    else:
        jumps = {c for c in cells if ("=" in str(c) if is_value(c) else _is_of_jump(str(c)))}
    if column.role in _NAMING:  # Salto is a town.
        jumps = {cell for cell in jumps if len(str(cell)) > 8 or not str(cell).isascii()}
    rows = enumerate(table.cells(column) if jumps else ())
    return {row: text_of(cell) for row, cell in rows if cell in jumps}


def stated_jumps(reader: PositionColumn) -> tuple[dict[Mark, int | None], dict[int, str]]:
    """The jumps whose two sides are written out, with their rows; and the rows only marked."""
    table, stated, marked = reader.table, dict[Mark, int | None](), {}
    for column in table.columns:
        if column.role in (roles.JUMP, roles.JUMP_REMARKS, *_NAMING):
            for row, text in remarks_on_jumps(table, column).items():
                if jump := reader.equation_in(text):
                    stated[jump] = row
                else:
                    marked[row] = text
    for note in filter(_is_of_jump, table.notes.values()):
        if jump := reader.equation_in(note):
            stated.setdefault(jump, None)
        elif re.search(r"\d", note):
            cause = f"{quoted(note)} speaks of a jump in the chainage; write its two sides"
            raise table.error(reader.column, None, f"{cause}, as in 5+200 = 5+000")
    return stated, marked


def _is_of_jump(text: str) -> bool:
    meanings = mentioned(text, "headings")
    names_chainage = "km" in text.lower() or "+" in text or "position" in meanings
    is_word = "jump" in meanings and (names_chainage or len(text.split()) <= 5)
    return is_word or ("=" in text and bool(_SIDES.search(text)))
