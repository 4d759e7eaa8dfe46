"""Where each row of a line's table lies, by the columns that its mapping names."""

from itertools import accumulate, pairwise

from railopt.io.tables import roles
from railopt.io.tables.cells import quoted
from railopt.io.tables.headings import Column
from railopt.io.tables.line.jumps import Jumps, stated_jumps
from railopt.io.tables.line.positions import Mark, PositionColumn
from railopt.io.tables.roles import END, LENGTH, LENGTH_BEFORE, POSITION, PREVIOUS, START
from railopt.io.tables.table import Table

SAME_PLACE_M = 1e-3
_ROUNDED_LENGTH_M = 1.0


class Places:
    """A table's rows along the line, in metres of chainage without jumps.

    ``locate`` sets ``starts`` and ``ends``. A row's end is ``None`` if nothing follows it.
    """

    starts: list[float]
    ends: list[float | None]

    def __init__(self, table: Table) -> None:
        column = table.get(START, POSITION, LENGTH, PREVIOUS, LENGTH_BEFORE, END)
        assert column is not None
        self.table, self.column, self._length = table, column, table.get(LENGTH)
        self._lengths = table.numbers(self._length) if self._length else []
        self._to: list[Mark | None] = []
        self._from = self._marks() if column.role in (START, POSITION, END) else self._summed()
        self.has_ends = bool(self._to)
        self.are_sections = bool(self._to or self._lengths)
        self.describes_before = column.role in (END, LENGTH_BEFORE)
        """Whether a row's values are those of the stretch that ends at it."""
        self.is_directed = bool(self._to or self._from[1:])
        self.direction = self._direction()
        self.jumps = self._jumps()

    def locate(self, jumps: Jumps) -> None:
        """Place the rows, and refuse them if they are out of order."""
        rows, marks = self._in_order()
        located = jumps.along(
            marks,
            self.direction,
            lambda index, cause: self.table.error(self.column, rows[index], cause),
        )
        if self._to:
            places = iter(located)
            pairs = [(next(places), next(places) if end else None) for end in self._to]
            self.starts, self.ends = [start for start, _ in pairs], [end for _, end in pairs]
        elif self.are_sections:
            self.starts, self.ends = located, [None] * len(located)
        else:
            self.starts, self.ends = located, [*located[1:], None]
        if self._length:
            self._apply_lengths(self._length)

    def centres(self) -> list[float | None]:
        """A position that rows with a start and an end give besides, as for a platform."""
        column = self.table.get(POSITION)
        if column is None or column == self.column:
            return [None] * len(self.starts)
        marks = PositionColumn(self.table, column).marks()
        return [
            mark and start + mark.after - given.after
            for mark, start, given in zip(marks, self.starts, self._from, strict=True)
        ]

    def _marks(self) -> list[Mark]:
        reader, end = PositionColumn(self.table, self.column), self.table.get(END)
        marks = reader.marks()
        if end and end != self.column:
            self._to = PositionColumn(self.table, end).marks()
        elif reader.has_ranges:
            self._to = reader.marks(side=1)
        if self._to:
            marks[1:] = [own or above for own, above in zip(marks[1:], self._to, strict=False)]
        return self.table.filled(self.column, marks)

    def _summed(self) -> list[Mark]:
        """Positions for a table whose rows have lengths, and no starts."""
        table, column = self.table, self.column
        origin, (first, *others) = 0.0, table.numbers(column)
        if column.role is LENGTH:
            steps = [first, *others][:-1]
            if (end := table.get(END)) and (mark := PositionColumn(table, end).marks()[0]):
                origin = mark.before - (first or 0.0)
        else:
            steps = [*table.filled(column, [0.0, *others])[1:]]
            if first:
                table.remarks.append(
                    f"the line starts at the first row; the {first:.10g} m before it are not used"
                )
        positions = accumulate((step or 0.0 for step in steps), initial=origin)
        return [Mark(round(at, 7), round(at, 7)) for at in positions]

    def _in_order(self) -> tuple[list[int], list[Mark]]:
        """Every start and end, with its row."""
        if not self._to:
            return list(range(len(self._from))), self._from
        pairs = enumerate(zip(self._from, self._to, strict=True))
        found = [(row, mark) for row, pair in pairs for mark in pair if mark]
        return [row for row, _ in found], [mark for _, mark in found]

    def _direction(self) -> int:
        """The one that most rows agree on, so that a stray row is the one blamed."""
        pairs = zip(self._from, self._to, strict=True) if self._to else pairwise(self._from)
        steps = [b.before - a.after for a, b in pairs if b]
        return -1 if sum(step < 0 for step in steps) > sum(step > 0 for step in steps) else 1

    def _jumps(self) -> list[Mark]:
        """The jumps that cells, remarks and notes state, in the order of the rows."""
        table = self.table
        if ahead := table.get(roles.AHEAD):
            backs = self._to or self._from
            for row, mark in enumerate(PositionColumn(table, ahead).marks()):
                if mark and (back := backs[row]):
                    backs[row] = Mark(back.before, mark.after)
        stated, marked = stated_jumps(PositionColumn(table, self.column))
        for jump, row in ((jump, row) for jump, row in stated.items() if row is not None):
            for marks in (self._from, self._to):
                if marks and (mark := marks[row]) and mark.before in jump:
                    marks[row] = jump
        for row, text in marked.items():
            if not self._pin_marked(row, set(marked)):
                cause = f"{quoted(text)} marks a jump in the chainage; write its two sides in the "
                raise table.error(self.column, row, f"{cause}cell, as in 5+200 = 5+000")
        every = [*self._in_order()[1], *stated]
        return list(dict.fromkeys(mark for mark in every if mark.before != mark.after))

    def _pin_marked(self, row: int, marked: set[int]) -> bool:
        """Take a jump from the rows around one that is only marked as having it."""
        starts, last = self._from, len(self._from) - 1
        own = (starts[row], *self._to[row : row + 1])
        if any(mark and mark.before != mark.after for mark in own):
            return True
        if not self.are_sections:
            if row + 1 in marked:
                starts[row] = starts[row + 1] = Mark(starts[row].before, starts[row + 1].after)
            return row + 1 in marked
        lengths = zip(starts, self._lengths, strict=False)
        reached = (start.after + self.direction * (length or 0) for start, length in lengths)
        ends = self._to or [Mark(at, at) for at in reached]
        for before in (row - 1, row):
            end = ends[before] if 0 <= before < last else None
            if end and abs(end.before - starts[before + 1].after) > SAME_PLACE_M:
                ends[before] = starts[before + 1] = Mark(end.before, starts[before + 1].after)
                return True
        return False

    def _apply_lengths(self, column: Column) -> None:
        following = [*self.starts[1:], None]
        for row, (length, after) in enumerate(zip(self._lengths, following, strict=True)):
            if length is None:
                continue
            start, end = self.starts[row], self.ends[row]
            reached = round(start + self.direction * length, 7)
            if length < 0:
                raise self.table.error(column, row, "a length cannot be negative")
            if end is not None and abs(end - reached) > _ROUNDED_LENGTH_M:
                cause = f"{length:.10g} m, but the row's ends are {abs(end - start):.10g} m apart"
                raise self.table.error(column, row, cause)
            if end is None:
                overlap = 0 if after is None else self.direction * (reached - after)
                if overlap > _ROUNDED_LENGTH_M and self._lengths[row + 1]:
                    cause = f"{length:.10g} m reaches beyond the start of the next row"
                    raise self.table.error(column, row, cause)
                meets = after is not None and abs(after - reached) <= _ROUNDED_LENGTH_M
                self.ends[row] = after if meets else reached
