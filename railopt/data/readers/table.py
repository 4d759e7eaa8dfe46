"""A table under its header: finding the header, and reading columns by their role."""

import re
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any, NamedTuple, TypeVar

from railopt.data.base import Case, FieldError
from railopt.data.readers.cells import decimal_marks, read_number
from railopt.data.readers.contents import notices_for
from railopt.data.readers.headers import Column, Role, recognise, unit_in
from railopt.data.readers.limits import MOST_TITLE_ROWS
from railopt.data.readers.sheets import Cell, Line
from railopt.errors import InputError

_Case = TypeVar("_Case", bound=Case)
_WIDEST_HEADER = 1000
_NUMERIC_START = re.compile(r"\W{0,2}\d")


class Header(NamedTuple):
    """The row that names the columns."""

    line: Line
    height: int
    """How many filled rows come before the data, titles included."""
    columns: dict[int, Column]

    @property
    def score(self) -> int:
        """How sure it is that this is the header; a title can use the same words."""
        roles = {column.role.title: column for column in self.columns.values()}
        return sum(1 if column.unknown_unit else 2 + bool(column.unit) for column in roles.values())


def find_header(lines: Iterable[Line]) -> Header | None:
    """The best heading row near the top, joined with a row of units if one follows it."""
    top = list(islice(lines, MOST_TITLE_ROWS + 2))
    candidates = []
    for index, line in enumerate(top):
        if _holds_numbers(line) or len(line.cells) > _WIDEST_HEADER:
            continue
        candidates.append(_header(line, index + 1))
        for below in top[index + 1 : index + 2]:
            if _repeats_units(below, candidates[-1]):
                candidates[-1] = candidates[-1]._replace(height=index + 2)
            elif not _holds_numbers(below) and candidates[-1].columns:
                pairs = zip_longest(line.cells, below.cells[:_WIDEST_HEADER], fillvalue="")
                joined: list[Cell] = [f"{name} {unit}".strip() for name, unit in pairs]
                candidates.append(_header(Line(line.number, joined), index + 2))
    best = max(candidates, key=lambda header: header.score, default=None)
    return best if best and len(best.columns) > 1 else None


def _header(line: Line, height: int) -> Header:
    found = {index: recognise(str(cell)) for index, cell in enumerate(line.cells)}
    return Header(line, height, {index: column for index, column in found.items() if column})


def _repeats_units(line: Line, header: Header) -> bool:
    """Whether a row holds just the units that the headings above it already give."""
    agrees = [
        column.unit is not None and unit_in(str(line.cells[index]), column.role) == column.unit
        for index, column in header.columns.items()
        if column.role.quantity and index < len(line.cells) and line.cells[index] not in ("", "-")
    ]
    return bool(agrees) and all(agrees)


def _holds_numbers(line: Line) -> bool:
    return any(
        isinstance(cell, float) or re.fullmatch(r"[-+]?[\d.,]+", cell) for cell in line.cells
    )


@dataclass
class Table:
    """The rows under a header, of which the columns with one of ``roles`` are read."""

    source: str
    header: Header
    lines: Sequence[Line]
    roles: Sequence[Role]
    delimiter: str | None
    """``None`` for a sheet or a frame."""
    remarks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._indices = self._choose_columns()
        self.lines = self._data_lines()
        if len(self.lines) < 2:
            cause = f"needs at least two rows under the header, not {len(self.lines)}"
            raise InputError(f"{self.source}: {cause}")
        self._note_unused_columns()

    def has(self, role: Role) -> bool:
        """Whether a column has the role."""
        return role.title in self._indices

    def cells(self, role: Role) -> list[Cell]:
        """A column as it stands."""
        index = self._indices[role.title]
        return [line.cells[index] if index < len(line.cells) else "" for line in self.lines]

    def numbers(self, role: Role) -> list[float | None]:
        """A column in railopt's unit, with ``None`` for an empty cell."""
        column, mark = self._column(role), self._decimal_mark(role)
        numbers: list[float | None] = []
        for cell in self.cells(role):
            try:
                numbers.append(read_number(cell, column, mark))
            except ValueError as error:
                raise self.error(role, len(numbers), str(error)) from None
        return numbers

    def filled(self, role: Role) -> list[float]:
        """A column in which no cell may be empty."""
        numbers = self.numbers(role)
        if None in numbers:
            raise self.error(role, numbers.index(None), "the cell is empty")
        return [number for number in numbers if number is not None]

    def error(self, role: Role, row: int | None, cause: str) -> InputError:
        """An error about a column, or about its cell in a row counted from 0."""
        place = f"column {self._column(role).heading!r}"
        if row is not None:
            place = f"{self._place(self.lines[min(row, len(self.lines) - 1)])}, {place}"
        return InputError(f"{self.source}: {place}: {cause}")

    def missing(self, wanted: str, example: str) -> InputError:
        """An error about a column that is not there."""
        found = ", ".join(reprlib.repr(cell) for cell in self.header.line.cells[:20] if cell != "")
        cause = f"no {wanted} column among {found}; add one headed like {example}"
        return InputError(f"{self.source}: {cause}")

    def build(
        self,
        kind: type[_Case],
        fields: Mapping[str, Any],
        origins: Mapping[str, tuple[Role, Sequence[int]]],
    ) -> _Case:
        """Validate a case. ``origins`` gives each field's column, and the rows it came from."""
        try:
            notices = notices_for(self.source, self.remarks)
            return kind(**fields, source=self.source, notices=notices)
        except FieldError as error:
            if error.field not in origins:
                raise InputError(f"{self.source}: {error}") from None
            role, rows = origins[error.field]
            row = None if error.row is None else rows[error.row]
            raise self.error(role, row, error.cause) from None

    def _column(self, role: Role) -> Column:
        return self.header.columns[self._indices[role.title]]

    def _place(self, line: Line) -> str:
        return f"{'line' if self.delimiter else 'row'} {line.number}"

    def _choose_columns(self) -> dict[str, int]:
        indices = {}
        for role in self.roles:
            rivals = {i: column for i, column in self.header.columns.items() if column.role is role}
            ranks = {
                i: (bool(column.unknown_unit), column.is_vague) for i, column in rivals.items()
            }
            best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
            if len(best) > 1:
                both = " and ".join(repr(rivals[i].heading) for i in best[:2])
                raise InputError(f"{self.source}: {both} both give the {role.title}; keep one")
            if best and role.quantity and rivals[best[0]].unknown_unit:
                cause = f"unknown unit; a {role.title} is in {role.quantity.choices()}"
                raise InputError(f"{self.source}: column {rivals[best[0]].heading!r}: {cause}")
            if best:
                indices[role.title] = best[0]
        return indices

    def _data_lines(self) -> list[Line]:
        headings = self.header.line.cells
        lines = [
            line
            for line in self.lines[self.header.height :]
            if line.cells != headings and not self._is_comment(line)
        ]
        while lines and self._is_footnote(lines[-1]):
            self.remarks.append(f"the text in {self._place(lines.pop())} is not used")
        width = max(index for index, heading in enumerate(headings) if heading != "") + 1
        for line in lines if self.delimiter == "," else ():
            if any(line.cells[width:]):
                raise InputError(
                    f"{self.source}: {self._place(line)}: more cells than the header's {width}; "
                    "put a name or a number with a comma in quotes, or separate with semicolons"
                )
        return lines

    @staticmethod
    def _is_comment(line: Line) -> bool:
        first = line.cells[0]
        # A spreadsheet's error values, such as #REF! and #N/A, are not comments.
        return (
            isinstance(first, str)
            and first[:1] == "#"
            and not re.match(r"#[A-Z#\d]{1}[A-Z/#]", first)
        )

    def _is_footnote(self, line: Line) -> bool:
        first, *others = line.cells
        is_words = isinstance(first, str) and first != "" and not _NUMERIC_START.match(first)
        return is_words and not any(
            isinstance(cell, float) or _NUMERIC_START.match(cell) for cell in others
        )

    def _note_unused_columns(self) -> None:
        used, headings = set(self._indices.values()), self.header.line.cells
        unused = [reprlib.repr(h) for i, h in enumerate(headings) if h != "" and i not in used]
        if unused:
            self.remarks.append(f"columns not used: {', '.join(unused[:20])}")
        if any(cell != "" for line in self.lines for cell in line.cells[len(headings) :]):
            self.remarks.append("cells to the right of the last heading are not used")

    @cached_property
    def _proven_marks(self) -> dict[str, set[str]]:
        return {
            role.title: decimal_marks(self._column(role), set(self.cells(role)))
            for role in self.roles
            if role.quantity and self.has(role)
        }

    def _decimal_mark(self, role: Role) -> str | None:
        """What the column proves, else the table, else the delimiter; ``None`` if nothing does."""
        marks = self._proven_marks[role.title] or set().union(*self._proven_marks.values())
        if marks:
            return next(iter(marks)) if len(marks) == 1 else None
        usual, other = {",": (".", ","), ";": (",", ".")}.get(self.delimiter or "", (" ", " "))
        has_other = any(other in str(cell) for cell in self.cells(role))
        return None if usual == " " or has_other else usual
