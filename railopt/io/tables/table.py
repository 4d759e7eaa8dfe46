"""A table under its header, and the reading of its columns as its mapping says."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from railopt.core.errors import InputError
from railopt.core.shell import shell_word
from railopt.data.base import Case, FieldError
from railopt.data.mapping import IGNORE, Assignment, TableMapping
from railopt.io.contents import notices_for
from railopt.io.quantities import CHAINAGE
from railopt.io.tables.cells import (
    FOOTNOTE_MARK,
    decimal_marks,
    is_blank,
    is_plain,
    read_number,
    text_of,
)
from railopt.io.tables.headings import Column, letter_of
from railopt.io.tables.layout import Block
from railopt.io.tables.roles import UNUSED, Role
from railopt.io.tables.rows import Rows
from railopt.io.tables.sheets import UNREADABLE, Cell
from railopt.io.tables.vocabulary import says

_Case = TypeVar("_Case", bound=Case)
_Value = TypeVar("_Value")
EVERY_ROW = "every row"
_USUAL_MARKS = {",": (".", ","), ";": (",", ".")}


class TableError(InputError):
    """A fault in a table, which keeps the table and the column that it is blamed on."""

    def __init__(self, table: "Table", column: Column | None, cause: str) -> None:
        super().__init__(f"{table.source}: {cause}")
        self.table, self.column = table, column

    def __reduce__(self) -> tuple[type[InputError], tuple[Any, ...]]:
        """Another process gets the message, and not the whole table."""
        return InputError, self.args


def advice(item: str, *meanings: str) -> str:
    """The flags with which a user can say what an item is."""
    return "--columns " + " or ".join(shell_word(f"{item}={meaning}") for meaning in meanings)


class Table:
    """The rows under a header. Once a ``Guess`` has settled them, ``columns`` are its mapping."""

    def __init__(self, source: str, block: Block) -> None:
        self.source, self.block = source, block
        rows = Rows(source, block)
        self.columns = [*block.columns, *rows.unheaded_columns()]
        self.lines, self.remarks = rows.lines, [*block.sheet.remarks, *rows.remarks]
        self.notes = rows.notes
        """The rows of text among and under the data, by their place."""
        self.is_plain = block.plain_kind is not None
        self._cells: dict[int, list[Cell]] = {}
        self._unusual: dict[int, set[str]] = {}
        self._moved_up: set[int] = set()

    def get(self, *roles: Role) -> Column | None:
        """The column with the first of these roles that any has."""
        return next((c for role in roles for c in self.columns if c.role is role), None)

    def name(self, column: Column) -> str:
        """What ``--columns`` calls a column: its heading, or its letter if that is not enough."""
        if column.heading and sum(other.heading == column.heading for other in self.columns) == 1:
            return column.heading
        return f"column {letter_of(column.index)}"

    def texts_around(self) -> list[str]:
        """The titles above the table, and the notes in it."""
        return [*(line.text() for line in self.block.above), *self.notes.values()]

    def mapping(self) -> TableMapping:
        """What was made of each column, and of each row that holds no data."""
        columns = [
            Assignment(self.source, self.name(c), c.role.title, c.unit or "", c.why)
            for c in self.columns
            if c.heading or c.role is not UNUSED or self.given(c)
        ]
        texts = {self.block.sheet.place(line): line.text() for line in self.block.above}
        rows = [
            Assignment(self.source, place, IGNORE, why=f"text: {reprlib.repr(text)}")
            for place, text in list((texts | self.notes).items())[:100]
        ]
        return (*columns, *rows)

    def keep_rows(self, rows: Sequence[int]) -> None:
        """Go on with these rows only, so that errors still name the right ones."""
        self.lines = [self.lines[row] for row in rows]
        self._cells = {index: [cells[r] for r in rows] for index, cells in self._cells.items()}

    def move_up(self, column: Column) -> None:
        """Give each row the cell of the row below it."""
        self._cells[column.index] = [*self.cells(column)[1:], ""]
        self._moved_up.add(column.index)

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
        """The different cells of a column that are not blank, in order."""
        return [cell for cell in dict.fromkeys(self.cells(column)) if not is_blank(cell)]

    def all_say(self, column: Column, *meanings: str) -> bool:
        """Whether every cell that is not blank is a word with one of these meanings."""
        return all(says(cell, *meanings) for cell in self.given(column))

    def each(self, column: Column, read: Callable[[Cell], _Value]) -> list[_Value]:
        """Every cell of a column, read by a function whose ``ValueError`` gives a cause."""
        values: list[_Value] = []
        known: dict[str, _Value] = {}
        try:
            for cell in self.cells(column):
                if isinstance(cell, float):
                    values.append(read(cell))
                    continue
                if cell not in known:
                    if cell in UNREADABLE:
                        raise ValueError(UNREADABLE[cell])
                    known[cell] = read(cell)
                values.append(known[cell])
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
        if column.index not in self._unusual:
            texts = (cell for cell in set(self.cells(column)) if isinstance(cell, str))
            self._unusual[column.index] = {text for text in texts if text and not is_plain(text)}
        return self._unusual[column.index]

    def filled(self, column: Column, values: Sequence[_Value | None]) -> list[_Value]:
        """The values of a column in which no cell may be blank."""
        if None in values:
            raise self.error(column, values.index(None), "the cell is empty")
        return [value for value in values if value is not None]

    def decimal_mark(self, column: Column) -> str | None:
        """What the column proves, else the table, else the delimiter; ``None`` if nothing does."""
        measured = (other for other in self.columns if other.role.quantity)
        marks = decimal_marks(column, set(self.cells(column)))
        marks = marks or {m for c in measured for m in decimal_marks(c, set(self.cells(c)))}
        if marks or self.block.sheet.delimiter not in _USUAL_MARKS:
            return marks.pop() if len(marks) == 1 else None
        usual, other = _USUAL_MARKS[self.block.sheet.delimiter]
        if not any(other in str(cell) for cell in self.cells(column)):
            return usual
        # Chainage in metres has thousands far more often than it has millimetres.
        if column.role.quantity is CHAINAGE and column.unit in ("m", "ft"):
            self.remarks.append(f"{other!r} under {column.heading!r} separates thousands")
            return usual
        return None

    def place(self, column: Column, row: int | None) -> str:
        """Where a column is, or its cell in a row counted from 0."""
        place = f"column {column.heading!r}" if column.heading else self.name(column)
        if row is None:
            return place
        row = min(row + (column.index in self._moved_up), len(self.lines) - 1)
        return f"{self.block.sheet.place(self.lines[row])}, {place}"

    def error(self, column: Column, row: int | None, cause: str) -> TableError:
        """An error about a column, or about its cell in a row counted from 0."""
        return TableError(self, column, f"{self.place(column, row)}: {cause}")

    def lacks(self, wanted: str, example: str) -> str:
        """What to say of a column that is not there."""
        found = ", ".join(reprlib.repr(c.heading) for c in self.columns[:20] if c.heading)
        return (
            f"no filled {wanted} column among {found}; add one headed like {example!r}, or name "
            f"it with {advice('HEADING', example)}"
        )

    def build(
        self, kind: type[_Case], fields: Mapping[str, Any], origins: Mapping[str, Column]
    ) -> _Case:
        """Validate a case whose rows are the table's. ``origins`` gives each field's column."""
        try:
            notices = notices_for(self.source, self.remarks)
            return kind(**fields, source=self.source, notices=notices, mapping=self.mapping())
        except FieldError as error:
            if column := origins.get(error.field):
                raise self.error(column, error.row, error.cause) from None
            raise InputError(f"{self.source}: {error}") from None
