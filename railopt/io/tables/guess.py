"""Settling a table's mapping: the tools that every kind of table uses, and its doubts."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from railopt.core.errors import InputError
from railopt.data.mapping import IGNORE, Assignment
from railopt.io.tables import headings, roles
from railopt.io.tables.cells import is_blank, is_value, legs_in, quoted, text_of
from railopt.io.tables.headings import Column
from railopt.io.tables.layout import Block
from railopt.io.tables.roles import UNUSED, Role
from railopt.io.tables.sheets import Cell
from railopt.io.tables.table import Table, TableError, advice
from railopt.io.tables.vocabulary import mentioned

# A dash is a fall in two of these, and no wire in the third.
_DASH_COUNTS = (roles.SENSE, roles.DIRECTION, roles.WIRE)
_MOST_DOUBTS = 20
_Value = TypeVar("_Value")


def refuse_doubts(doubts: Sequence[str], mapping: Iterable[Assignment]) -> None:
    """Raise all doubts in one error, which also shows what is not in doubt."""
    if doubts:
        known = [f"{quoted(a.item)} as {a.read_as}" for a in mapping if a.meaning != IGNORE]
        rest = [f"The rest is read so: {'; '.join(known[:60])}"] if known else []
        more = [f"…and {len(doubts) - _MOST_DOUBTS} more"] if doubts[_MOST_DOUBTS:] else []
        raise InputError("\n".join([*doubts[:_MOST_DOUBTS], *more, *rest]))


class Guess(Table):
    """A table whose mapping is being settled. Each column is assigned, left out or doubted."""

    def __init__(self, source: str, block: Block, choices: Sequence[Role]) -> None:
        super().__init__(source, block)
        self.choices = choices
        self.doubts: list[str] = []
        self._settled = {column.index for column in self.columns if column.role is UNUSED}
        self._doubted: set[int] = set()
        for column in self.columns:
            if column.is_given and column.role not in (*choices, UNUSED):
                meaning = headings.given_for(self.name(column), block.sheet.name)
                raise InputError(
                    f"columns: {self.name(column)!r} cannot be {meaning!r} in this table; choose "
                    f"from {self._titles()} or ignore, with any unit in brackets"
                )
            if not self._holds(column):
                self.leave(column, "empty")

    def find(self, *wanted: Role) -> list[Column]:
        """The columns with one of these roles that are not yet settled."""
        return [c for c in self.unsettled() if c.role in wanted]

    def unsettled(self) -> list[Column]:
        """The columns that are not yet settled."""
        return [c for c in self.columns if c.index not in self._settled]

    def recast(self, column: Column, role: Role, why: str, **changes: Any) -> Column:
        """Give a column the role that its cells suggest, without settling it."""
        new = replace(column, role=role, why=column.why if column.is_given else why, **changes)
        self.columns = [new if old.index == new.index else old for old in self.columns]
        return new

    def assign(self, column: Column, role: Role, why: str = "", **changes: Any) -> Column:
        """Settle a column."""
        self._settled.add(column.index)
        return self.recast(column, role, why or column.why, **changes)

    def assume(self, column: Column, role: Role, why: str, unit: str | None) -> Column:
        """Recast a column on evidence of which the user should be told."""
        meaning = f"{role.title} in {unit}" if unit else role.title
        self.remarks.append(f"{self.name(column)!r} is read as {meaning}: {why}")
        return self.recast(column, role, why, unit=unit)

    def adopt(self, *needed: Role) -> None:
        """If no column has one of these roles, take the only one that hints at it."""
        hinted = [column for column in self.find(roles.UNKNOWN) if column.hinted in needed]
        # A mean gradient will do, but a mean speed is no limit.
        barred = {"always", "alone"} | (set() if roles.GRADIENT in needed else {"measured"})
        hinted = [c for c in hinted if not mentioned(c.heading, "unknown") & barred]
        if len(hinted) == 1 and not self.get(*needed) and (role := hinted[0].hinted):
            self.assume(hinted[0], role, "no other column can be that", hinted[0].unit)

    def leave(self, column: Column, why: str) -> None:
        """Settle that a column is not used."""
        self.assign(replace(column, is_given=False), UNUSED, why, unit=None)

    def choose(self, *wanted: Role) -> Column | None:
        """Settle the best column for one of these roles. Its equals must agree with it."""

        def rank(column: Column) -> tuple[bool, bool]:
            # A plain "Speed" may be a log's, but a plain "Height" is surely the altitude.
            is_sure = self.is_plain and column.is_plain and column.role is roles.ALTITUDE
            return not column.is_given, column.is_vague and not is_sure

        rivals = sorted(self.find(*wanted), key=lambda c: (rank(c), not c.is_plain))
        for other in rivals[1:]:
            best = self.name(rivals[0])
            if rank(other) != rank(rivals[0]):
                self.leave(other, f"{best!r} gives the {rivals[0].role.title}")
            elif self._agree(rivals[0], other):
                self.leave(other, f"the same as {best!r}")
            else:
                both = f"{quoted(self.name(other))} and {best!r}"
                cause = f"{both} both give the {other.role.title}; choose one"
                self.doubt(other, cause, other.role.title, IGNORE)
        return self.assign(rivals[0], rivals[0].role) if rivals else None

    def doubt(self, column: Column, cause: str, *meanings: str, row: int | None = None) -> None:
        """Ask what a column is. A plain table is read all the same, with a notice."""
        if self.is_plain and column.is_plain:
            question = self._question(column, cause, row, *meanings)
            self.remarks.append(f"{question}. For now it is read as {column.role.title}")
        else:
            self.insist(column, cause, *meanings, row=row)

    def insist(self, column: Column, cause: str, *meanings: str, row: int | None = None) -> None:
        """A doubt where no reading is safe, so that a plain table can only do without it."""
        question = self._question(column, cause, row, *meanings)
        if self.is_plain and not (column.is_plain or column.is_given):
            self.remarks.append(f"{question}. For now it is not used")
            self.leave(column, "in doubt")
        else:
            self.doubts.append(f"{self.source}: {question}")
            self._doubted.add(column.index)
            self._settled.add(column.index)

    def require(self, wanted: str, example: str) -> None:
        """Note that a column is missing."""
        self.doubts.append(f"{self.source}: {self.lacks(wanted, example)}")

    def decide_unit(self, column: Column, readings: Mapping[str, str], why: str) -> Column:
        """Take the only unit that fits, or show what each would give."""
        if len(readings) == 1:
            return self.assume(column, column.role, why, next(iter(readings)))
        quantity = column.role.quantity
        assert quantity is not None
        shown = "; ".join(f"in {unit}, {result}" for unit, result in readings.items())
        meanings = [f"{column.role.title} ({unit})" for unit in readings or ["UNIT"]]
        cause = f"which unit is this in? ({shown or quantity.choices()})"
        self.insist(column, cause, *meanings)
        return self.columns[[own.index for own in self.columns].index(column.index)]

    def finish(self, looks_like: Callable[[Column], str | None]) -> None:
        """Settle the other columns. ``looks_like`` says why one could change the answer."""
        for column in self.unsettled():
            if column.is_given:
                self.insist(column, f"the table has no use for a {column.role.title}", IGNORE)
            elif not self._is_aside(column) and (likeness := looks_like(column)):
                meanings = headings.suggestions(column, self.choices)
                cause = f"{quoted(self.name(column))} is not understood, and {likeness}"
                self.doubt(column, cause, *(meanings or ["MEANING"]), IGNORE)
            else:
                self.leave(column, "nothing in it seems to change the answer")
        if any("=MEANING" in doubt for doubt in self.doubts):
            self.doubts.append(f"A MEANING is one of: {self._titles()}")
        unused = [c for c in self.columns if c.role is UNUSED and not c.is_given]
        if names := [repr(self.name(column)) for column in unused if column.why != "empty"]:
            self.remarks.append(f"columns not used: {', '.join(names[:100])}")

    def settled(self) -> list[Assignment]:
        """The mapping, less the columns that are in doubt."""
        doubted = {self.name(column) for column in self.columns if column.index in self._doubted}
        return [assignment for assignment in self.mapping() if assignment.item not in doubted]

    def table(self) -> Table:
        """The table with its mapping, if nothing is in doubt."""
        refuse_doubts(self.doubts, self.settled())
        return self

    def figures(self, column: Column, role: Role, unit: str | None) -> list[float]:
        """A column's numbers if it had this role and unit; none if it cannot be read so."""
        return self.tried(lambda: self.numbers(replace(column, role=role, unit=unit)))

    def tried(self, read: Callable[[], Iterable[_Value | None]]) -> list[_Value]:
        """The values of a reading that is only tried, and so leaves no error or remark."""
        remarks = list(self.remarks)
        try:
            return [value for value in read() if value is not None]
        except TableError:
            return []
        finally:
            self.remarks = remarks

    def split_legs(self) -> None:
        """Make a column of legs, such as A-B and B-C, into one for each of their ends."""
        others = [c for c in self.find(roles.UNKNOWN, roles.NAME, roles.LENGTH) if not c.is_given]
        for column in self.find(roles.STATION) or others:
            if not self.get(roles.END_STATION) and (legs := legs_in(self.cells(column))):
                why = "it names legs that follow on"
                self._cells[column.index] = [start for start, _ in legs]
                self.assume(column, roles.STATION, why, None)
                self.add(f"{column.heading} (end)", roles.END_STATION, why, [b for _, b in legs])

    def add(self, heading: str, role: Role, why: str, cells: Sequence[Cell]) -> None:
        """Add a column that the table only implies."""
        column = headings.column_for(heading, self.columns[-1].index + 1, self.block.sheet.name)
        self.columns.append(column)
        self._cells[column.index] = list(cells)
        self.assign(column, role, why)

    def _question(self, column: Column, cause: str, row: int | None, *meanings: str) -> str:
        """A doubt with its place, unless it starts with that, and the flags that settle it."""
        name = self.name(column)
        text = cause if cause.startswith(quoted(name)) else f"{self.place(column, row)}: {cause}"
        if not meanings:
            return text
        return f"{text}{'' if text.endswith('?') else '.'} Give {advice(name, *meanings)}"

    def _titles(self) -> str:
        return ", ".join(role.title for role in self.choices)

    def _holds(self, column: Column) -> bool:
        if column.role in _DASH_COUNTS:
            return any(cell != "" for cell in self.cells(column))
        return not all(map(is_blank, self.cells(column)))

    def _agree(self, first: Column, second: Column) -> bool:
        """Whether two columns say the same, be it in other units and rounded."""
        if first.unit == second.unit or not (first.unit and second.unit):
            return first.unit == second.unit and self.cells(first) == self.cells(second)
        pairs = zip(self.numbers(first), self.numbers(second), strict=True)
        return all(a == b or math.isclose(a or 0, b or 0, rel_tol=0.03) for a, b in pairs)

    def _is_aside(self, column: Column) -> bool:
        """Remarks, by their heading or their length, and numbers that only count the rows."""
        if headings.is_harmless(column.heading):
            return True
        if all(not is_value(cell) and len(str(cell).split()) > 4 for cell in self.given(column)):
            return True
        return any(
            all(text_of(cell) == str(n) for n, cell in enumerate(self.cells(column), first))
            for first in (0, 1)
        )
