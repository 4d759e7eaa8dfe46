"""Delimited text and frames, as the numbered rows of cells that a workbook also gives."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from numbers import Real
from types import MappingProxyType
from typing import Any, NamedTuple

from railopt.core.errors import InputError
from railopt.io.limits import MOST_CELLS, MOST_ROWS

Cell = str | float
"""An empty cell is the empty string."""

UNCOMPUTED, STRUCK_OUT = "\0formula", "\0struck out"
UNREADABLE = {
    UNCOMPUTED: "a formula without a saved result; open the workbook and save it again",
    STRUCK_OUT: "the cell is struck through; delete it, or take the line through it away",
}
"""What stands for a cell that has no value to trust, and the cause."""

TOO_MANY_ROWS = f"more than the limit of {MOST_ROWS:,} rows"
TOO_MANY_CELLS = f"more than the limit of {MOST_CELLS:,} cells"
_END = "\0"
_EXCEL_DAY_ZERO = datetime(1899, 12, 31)


class Labelled(float):
    """A number that its cell's format shows with some text, which may be a unit."""

    label: str


class Line(NamedTuple):
    """A row that is not empty, with the number that the user's program shows for it."""

    number: int
    cells: list[Cell]
    merged_left: Mapping[int, int] = MappingProxyType({})
    """Empty cells that are part of a cell to their left, and that cell's index."""
    merged_above: frozenset[int] = frozenset()
    """Cells that repeat the one above, because they are part of it."""

    def at(self, index: int) -> Cell:
        """A cell, which is empty beyond the end of the row."""
        return self.cells[index] if index < len(self.cells) else ""

    def text(self) -> str:
        """All that it says, as one line."""
        return " ".join(f"{c:g}" if isinstance(c, float) else c for c in self.cells if c != "")


class Sheet(NamedTuple):
    """The rows of a text file, of a frame, or of one sheet of a workbook."""

    name: str
    label: str
    """What messages call it."""
    lines: Sequence[Line]
    delimiter: str | None = None
    remarks: tuple[str, ...] = ()
    is_turned: bool = False

    def place(self, line: Line) -> str:
        """Where a row is, as the user's program shows it."""
        word = "column" if self.is_turned else "line" if self.delimiter else "row"
        return f"{word} {line.number}"

    def turned(self) -> "Sheet":
        """The sheet with its columns as rows, for a table that runs across the page."""
        width = max((len(line.cells) for line in self.lines), default=0)
        if width * len(self.lines) > MOST_CELLS:
            return self._replace(lines=[])
        columns = ([line.at(index) for line in self.lines] for index in range(width))
        return self._replace(lines=filled(enumerate(columns, start=1)), is_turned=True)


def text_lines(text: str, delimiter: str, label: str) -> Iterator[Line]:
    """The rows of delimited text, without comment lines."""
    text = text.rstrip(f"\n {delimiter}")
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{label}: {TOO_MANY_ROWS}")
    if text.count(delimiter) > MOST_CELLS:
        raise InputError(f"{label}: {TOO_MANY_CELLS}")
    # An open quote would swallow rows without a word; the end mark makes the last of them show.
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    swallowed_row = re.compile(rf"\n({_END}|.*\d *[{delimiter}] *-?\d)")
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(map(swallowed_row.search, cells)):
                raise csv.Error("a quotation mark is never closed")
            stripped: list[Cell] = [cell.strip() for cell in cells]
            if any(stripped) and cells != [_END]:
                yield Line(number, stripped)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{label}: line {number}: {error}") from None


def frame_lines(frame: Any, label: str) -> list[Line]:
    """A frame's column names and rows, numbered from 0; a named index is a column."""
    if len(frame) > MOST_ROWS or frame.size > MOST_CELLS:
        raise InputError(f"{label}: {TOO_MANY_ROWS if len(frame) > MOST_ROWS else TOO_MANY_CELLS}")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    levels = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    names: list[Cell] = [
        " ".join(str(part) for part in parts if not str(part).startswith("Unnamed: "))
        for parts in levels
    ]
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return [Line(-1, names), *filled(enumerate([*map(cell_of, row)] for row in values))]


def filled(rows: Iterable[tuple[int, list[Cell]]]) -> list[Line]:
    """The numbered rows that are not empty."""
    return [Line(number, cells) for number, cells in rows if any(cell != "" for cell in cells)]


def cell_of(value: object) -> Cell:
    """A value of a sheet or a frame as a number or as text; times become text."""
    if value is None:
        return ""
    # A time of day past 24:00 comes from a spreadsheet as a date in January 1900.
    if isinstance(value, datetime) and value.year == 1900 and value.month == 1:
        value = value.replace(tzinfo=None) - _EXCEL_DAY_ZERO
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(round(value.total_seconds(), 6), 60)
        return f"{int(minutes // 60):02d}:{int(minutes % 60):02d}:{seconds:09.6f}"
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    return str(value).strip()
