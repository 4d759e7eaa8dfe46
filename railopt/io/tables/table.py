"""A table under its header: reading its columns, and accounting for every column and row."""

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

from railopt.core.errors import InputError
from railopt.data.base import Case, FieldError
from railopt.io.contents import notices_for
from railopt.io.options import ColumnRead, held
from railopt.io.quantities import CHAINAGE
from railopt.io.tables import headings
from railopt.io.tables.cells import (
    FOOTNOTE_MARK,
    decimal_marks,
    is_blank,
    is_plain,
    is_value,
    quoted,
    read_number,
    text_of,
)
from railopt.io.tables.headings import Column, Role, letter_of
from railopt.io.tables.layout import Block
from railopt.io.tables.rows import Rows
from railopt.io.tables.sheets import UNREADABLE, Cell
from railopt.io.tables.vocabulary import says

_Case = TypeVar("_Case", bound=Case)
_Value = TypeVar("_Value")
# A dash is a fall in one of these, and no wire in the other.
_DASH_COUNTS = (headings.SENSE, headings.DIRECTION, headings.WIRE)


class Table:
    """The rows under a header. A reader takes the columns it knows, and then calls ``finish``."""

    def __init__(self, source: str, block: Block, roles: tuple[Role, ...]) -> None:
        self.source, self.block, self.roles = source, block, roles
        self.columns = list(block.columns)
        rows = Rows(source, block)
        self.lines, self.remarks = rows.lines, [*block.sheet.remarks, *rows.remarks]
        self.notes = rows.notes
        """The rows of text among and under the data."""
        self._read_as: dict[int, str] = {}
        self._cells: dict[int, list[Cell]] = {}
        for column in self.columns:
            if column.is_mapped and column.role not in (*roles, headings.IGNORED):
                raise headings.refuse_meaning(column, roles)
        if not self.lines:
            raise InputError(f"{source}: no rows under the header")
        self._add_unheaded_columns()

    def find(self, *roles: Role) -> list[Column]:
        """The columns with one of these roles that hold anything and are not yet read."""
        return [
            column
            for column in self.columns
            if column.role in roles and column.index not in self._read_as and self.holds(column)
        ]

    def unread(self) -> list[Column]:
        """The columns that are neither read nor ignored."""
        left = (column for column in self.columns if column.index not in self._read_as)
        return [column for column in left if column.role is not headings.IGNORED]

    def take(self, *roles: Role, read_as: str = "") -> Column | None:
        """The column for one of these roles, which then counts as read."""
        rivals = self.find(*roles)
        if not rivals:
            return None
        best, *others = sorted(rivals, key=lambda c: (not c.is_mapped, c.is_vague))
        for other in others:
            if self._agree(best, other):
                self.mark(other, f"the same as {best.heading!r}")
            elif (other.is_mapped, other.is_vague) == (best.is_mapped, best.is_vague):
                raise InputError(
                    f"{self.source}: {self.name(best)!r} and {self.name(other)!r} both give the "
                    f"{best.role.title}; leave one out with --columns '{self.name(other)}=ignore'"
                )
        self.mark(best, read_as)
        return best

    def mark(self, column: Column, read_as: str = "") -> None:
        """Record how a column was read."""
        unit = f" in {column.unit}" if column.unit else ""
        self._read_as[column.index] = read_as or column.role.title + unit

    def recast(self, column: Column, role: Role, **changes: Any) -> Column:
        """Give a column the role that its cells show it to have."""
        new = replace(column, role=role, **changes)
        self.columns[self.columns.index(column)] = new
        return new

    def name(self, column: Column) -> str:
        """What ``--columns`` calls a column: its heading, or its letter if that is not enough."""
        is_unique = sum(other.heading == column.heading for other in self.columns) == 1
        return (
            column.heading if column.heading and is_unique else f"column {letter_of(column.index)}"
        )

    def holds(self, column: Column) -> bool:
        """Whether a column has anything in it."""
        cells = (line.at(column.index) for line in self.lines)
        if column.role in _DASH_COUNTS:
            return any(cell != "" for cell in cells)
        return not all(map(is_blank, cells))

    def keep_rows(self, rows: Sequence[int]) -> None:
        """Go on with these rows only, so that errors still name the right ones."""
        self.lines = [self.lines[row] for row in rows]
        self._cells.clear()

    def cells(self, column: Column) -> list[Cell]:
        """A column as it stands, with ditto marks written out."""
        if column.index not in self._cells:
            cells = self._cells[column.index] = [line.at(column.index) for line in self.lines]
            words = (c for c in set(cells) if isinstance(c, str) and not c[-1:].isdigit())
            dittos = {word for word in words if len(word) < 9 and says(word, "ditto")}
            for row in range(1, len(cells) if dittos else 0):
                cells[row] = cells[row - 1] if cells[row] in dittos else cells[row]
        return self._cells[column.index]

    def given(self, column: Column) -> list[Cell]:
        """The cells of a column that are not blank."""
        return [cell for cell in self.cells(column) if not is_blank(cell)]

    def each(self, column: Column, read: Callable[[Cell], _Value]) -> list[_Value]:
        """Every cell of a column, read by a function whose ``ValueError`` gives a cause."""
        values: list[_Value] = []
        known: dict[str, _Value] = {}
        for cell in self.cells(column):
            try:
                if cell in UNREADABLE:
                    raise ValueError(UNREADABLE[str(cell)])
                if isinstance(cell, str) and cell not in known:
                    known[cell] = read(cell)
                values.append(known[cell] if isinstance(cell, str) else read(cell))
            except (ValueError, OverflowError) as error:
                raise self.error(column, len(values), str(error)) from None
        return values

    def texts(self, column: Column) -> list[str]:
        """A column as text, empty where it has a placeholder."""
        return self.each(column, lambda cell: "" if is_blank(cell) else text_of(cell))

    def numbers(self, column: Column) -> list[float | None]:
        """A column in railopt's unit, with ``None`` for a blank cell."""
        unusual = self.unusual(column)
        mark = self.decimal_mark(column) if unusual else None
        if any(map(FOOTNOTE_MARK.search, unusual)):
            self.remarks.append(f"the footnote marks in {column.heading!r} are not used")
        return self.each(column, lambda cell: read_number(cell, column, mark))

    def unusual(self, column: Column) -> set[str]:
        """The texts in a column that are not plain numbers. Most columns have none."""
        return {c for c in set(self.cells(column)) if isinstance(c, str) and c and not is_plain(c)}

    def filled(self, column: Column, values: Sequence[_Value | None]) -> list[_Value]:
        """The values of a column in which no cell may be blank."""
        if None in values:
            raise self.error(column, values.index(None), "the cell is empty")
        return [value for value in values if value is not None]

    def decimal_mark(self, column: Column) -> str | None:
        """What the column proves, else the table, else the delimiter; ``None`` if nothing does."""
        marks = decimal_marks(column, set(self.cells(column))) or self._proven_marks
        if marks:
            return next(iter(marks)) if len(marks) == 1 else None
        delimiter = self.block.sheet.delimiter or ""
        usual, other = {",": (".", ","), ";": (",", ".")}.get(delimiter, (" ", " "))
        has_other = usual != " " and any(other in str(cell) for cell in self.cells(column))
        # Chainage in metres has thousands far more often than it has millimetres.
        if has_other and column.role.quantity is CHAINAGE and column.unit in ("m", "ft"):
            self.remarks.append(f"{other!r} under {column.heading!r} separates thousands")
            has_other = False
        return None if usual == " " or has_other else usual

    def error(self, column: Column, row: int | None, cause: str) -> InputError:
        """An error about a column, or about its cell in a row counted from 0."""
        place = f"column {column.heading!r}" if column.heading else self.name(column)
        if row is not None:
            place = f"{self.block.sheet.place(self.lines[min(row, len(self.lines) - 1)])}, {place}"
        return InputError(f"{self.source}: {place}: {cause}")

    def missing(self, wanted: str, example: str) -> InputError:
        """An error about a column that is not there."""
        found = ", ".join(reprlib.repr(c.heading) for c in self.columns[:20] if c.heading)
        return InputError(
            f"{self.source}: no filled {wanted} column among {found}; add one headed like "
            f"{example!r}, or name it with --columns 'HEADING={example}'"
        )

    def finish(self, is_harmless: Callable[[Column], bool] = lambda column: False) -> None:
        """Refuse the columns that were not read and could change the answer; note the others."""
        left = [c for c in self.columns if c.index not in self._read_as and self.holds(c)]
        for column in left:
            if column.role is headings.IGNORED:
                self.mark(column, "ignored, as asked")
            elif not column.is_mapped and (self._is_aside(column) or is_harmless(column)):
                self.mark(column, "not used")
        if unknown := [column for column in left if column.index not in self._read_as]:
            raise self.not_understood(unknown)
        if unused := [repr(self.name(c)) for c in left if self._read_as[c.index] == "not used"]:
            self.remarks.append(f"columns not used: {', '.join(unused[:20])}")
        held().columns_read.extend(
            ColumnRead(self.source, self.name(column), self._read_as.get(column.index, "empty"))
            for column in self.columns
            if column.heading or column.index in self._read_as
        )

    def build(
        self, kind: type[_Case], fields: Mapping[str, Any], origins: Mapping[str, Column]
    ) -> _Case:
        """Validate a case whose rows are the table's. ``origins`` gives each field's column."""
        try:
            notices = notices_for(self.source, self.remarks)
            return kind(**fields, source=self.source, notices=notices)
        except FieldError as error:
            if column := origins.get(error.field):
                raise self.error(column, error.row, error.cause) from None
            raise InputError(f"{self.source}: {error}") from None

    @cached_property
    def _proven_marks(self) -> set[str]:
        measured = [c for c in self.columns if c.role.quantity and c.role in self.roles]
        return {mark for c in measured for mark in decimal_marks(c, set(self.cells(c)))}

    def _agree(self, first: Column, second: Column) -> bool:
        """Whether two columns say the same, be it in other units and rounded."""
        if first.unit == second.unit or not (first.unit and second.unit):
            return first.unit == second.unit and self.cells(first) == self.cells(second)
        pairs = zip(self.numbers(first), self.numbers(second), strict=True)
        return all(a == b or math.isclose(a or 0, b or 0, rel_tol=0.03) for a, b in pairs)

    def _is_aside(self, column: Column) -> bool:
        """Remarks, by their heading or their length, and numbers that only count the rows."""
        cells = self.given(column)
        is_prose = bool(cells) and all(
            not is_value(cell) and len(str(cell).split()) > 4 for cell in cells
        )
        counts_from = (1, 0) if not column.heading else (1,)
        is_index = (
            column is self.columns[0]
            and len(cells) == len(self.lines)
            and any(
                all(text_of(cell) == str(n) for n, cell in enumerate(cells, first))
                for first in counts_from
            )
        )
        return headings.is_harmless(column.heading) or is_prose or is_index

    def not_understood(self, columns: list[Column]) -> InputError:
        """The error for columns that could change the answer."""
        names = [self.name(column) for column in columns[:8]]
        listed = ", ".join(map(quoted, names)) + (", …" if columns[8:] else "")
        guesses = [headings.likely_meaning(column, self.roles) for column in columns]
        example = ", ".join(f"{n}={g or 'MEANING'}" for n, g in zip(names, guesses, strict=False))
        subject = f"the columns {listed} are" if names[1:] else f"the column {listed} is"
        return InputError(
            f"{self.source}: {subject} not understood here, and could change the answer. Say what "
            f"{'each' if names[1:] else 'it'} holds, with any unit, as in --columns '{example}', "
            f"or leave it out with --columns '{names[0]}=ignore'. A column can be: "
            f"{', '.join(role.title for role in self.roles)}"
        )

    def _add_unheaded_columns(self) -> None:
        if not self.block.is_last:
            return
        headed = max((column.index for column in self.columns if column.heading), default=0) + 1
        for line in self.lines if self.block.sheet.delimiter == "," else ():
            if any(line.cells[max(headed, self.columns[-1].index + 1) :]) or (
                any(line.cells[headed:]) and len(line.cells) != len(self.block.header[-1].cells)
            ):
                raise InputError(
                    f"{self.source}: {self.block.sheet.place(line)}: more cells than the header's "
                    f"{headed}; put a name or a number with a comma in quotes, or separate with "
                    "semicolons"
                )
        start = self.columns[-1].index + 1
        used = {i for n in self.lines for i, c in enumerate(n.cells[start:], start) if c != ""}
        self.columns += [headings.column_for("", index) for index in sorted(used)[:100]]
