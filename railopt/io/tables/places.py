"""Where each row of a line's table lies: at a point, from and to, or by its length."""

import re
from itertools import accumulate, pairwise

from railopt.io.tables import headings
from railopt.io.tables.cells import is_value, quoted, text_of
from railopt.io.tables.headings import END, LENGTH, POSITION, START, Column
from railopt.io.tables.jumps import Jumps, Mark
from railopt.io.tables.positions import PositionColumn, is_smaller_part
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import mentioned, says, words_of

SAME_PLACE_M = 1e-3
_ROUNDED_LENGTH_M = 1.0
_SIDES = re.compile(r"(km ?[\d.,]+|\d\+[\d.]+)\D{0,8}=\D{0,8}\d", re.IGNORECASE)


class Places:
    """A table's rows along the line, in metres of chainage without jumps.

    ``locate`` sets ``starts`` and ``ends``. A row's end is ``None`` if nothing follows it.
    """

    starts: list[float]
    ends: list[float | None]

    def __init__(self, table: Table) -> None:
        self.table = table
        self._readers = self._position_columns()
        self._lengths: list[float | None] = []
        self._length = table.take(LENGTH)
        self._to: list[Mark | None] = []
        self.column, self._from = self._read_positions()
        self.are_sections = bool(self._to or self._lengths)
        self.has_lengths_only = not self._to
        self.direction = self._direction()
        self.is_directed = bool(self._to or self._from[1:])
        self.jumps = self._jumps()

    def locate(self, jumps: Jumps) -> None:
        """Place the rows, and refuse them if they are out of order."""
        ends = self._to or [None] * len(self._from)
        marks = [
            (row, mark)
            for row, pair in enumerate(zip(self._from, ends, strict=True))
            for mark in pair
            if mark
        ]
        located = iter(
            jumps.along(
                [mark for _, mark in marks],
                self.direction,
                lambda index, cause: self.table.error(self.column, marks[index][0], cause),
            )
        )
        self.starts, self.ends = [], []
        for end in ends:
            self.starts.append(next(located))
            self.ends.append(next(located) if end else None)
        if not self.are_sections:
            self.ends = [*self.starts[1:], None]
        self._apply_lengths()
        self._check_second_positions()

    def centres(self) -> list[float | None]:
        """A position that rows with a start and an end give besides, as for a platform."""
        if not self._to or not (column := self.table.take(POSITION)):
            return [None] * len(self.starts)
        marks = self._reader(column).marks()
        return [
            mark and start + mark.after - given.after
            for mark, start, given in zip(marks, self.starts, self._from, strict=True)
        ]

    def _position_columns(self) -> dict[int, PositionColumn]:
        """Join miles and chains, and tell a start and an end under one heading apart."""
        table, readers = self.table, {}
        for whole, part in pairwise(list(table.columns)):
            if whole.role in (POSITION, START, END) and part.role in (POSITION, START, END):
                means_miles = re.search(r"^m$|\bM\b|[Mm]ileage m$", whole.heading)
                if means_miles and part.unit in ("ch", "yd") and whole in table.columns:
                    whole = table.recast(whole, whole.role, unit="mi")
                if is_smaller_part(table, whole, part):
                    table.mark(part, f"{whole.role.title}: the {part.unit} after the {whole.unit}")
                    readers[whole.index] = PositionColumn(table, whole, part)
        self._readers = readers
        if not table.find(END):
            firsts = table.find(POSITION, START)[:1]
            for first, second in pairwise(table.find(POSITION, START, headings.UNKNOWN)):
                if [first] == firsts and self._is_end_of(first, second):
                    table.recast(second, END, unit=first.unit)
        return readers

    def _is_end_of(self, first: Column, second: Column) -> bool:
        if second.heading == first.heading:
            return second.index <= first.index + 2
        ends, next_starts = self.table.cells(second), self.table.cells(first)[1:]
        # In two rows from 0, ends and lengths look alike.
        may_be = (second.role is POSITION and len(ends) > 2) or not second.heading
        return may_be and ends[:-1] == next_starts != [] and ends[-1] != ""

    def _reader(self, column: Column) -> PositionColumn:
        if column.index not in self._readers:
            self._readers[column.index] = PositionColumn(self.table, column)
        return self._readers[column.index]

    def _read_positions(self) -> tuple[Column, list[Mark]]:
        table = self.table
        candidates = table.find(START) or table.find(POSITION)
        end = table.take(END)
        if not (self._length or end) and len(candidates) == 1 and self._is_length(candidates[0]):
            self._length = table.recast(candidates.pop(), LENGTH)
            table.mark(self._length)
        if self._length:
            self._lengths = table.numbers(self._length)
        if not candidates:
            if end or not self._length:
                raise table.missing(
                    "start" if end else "position", f"{'from' if end else 'position'} (km)"
                )
            return self._length, self._summed(self._length)
        column = min(candidates, key=lambda c: (not c.is_mapped, c.is_vague, c.unit is None))
        reader = self._reader(column)
        table.mark(column, "from and to" if reader.has_ranges else "")
        marks = reader.marks()
        if end or reader.has_ranges:
            self._to = self._reader(end).marks() if end else reader.marks(side=1)
            marks[1:] = [own or above for own, above in zip(marks[1:], self._to, strict=False)]
        starts = table.filled(column, marks)
        if self._length and not self._to and self._are_ends(starts):
            table.mark(column, "where each row ends; agrees with the lengths")
            return self._length, self._summed(self._length)
        if "distance" in words_of(column.heading) and column.is_vague and starts[0].before:
            self._doubt_distance(column)
        if not (self._length or self._to):
            self._find_lengths(starts)
        if self._length and not self._to and self._lengths[0] in (None, 0) and len(starts) > 1:
            self._drop_lengths_before(self._length, starts)
        return column, starts

    def _is_length(self, column: Column) -> bool:
        """Beside from and to stations, a bare "Distance" that falls somewhere is no position."""
        words = words_of(column.heading)
        if not (column.is_vague and column.unit and "distance" in words):
            return False
        if not self.table.find(headings.END_STATION):
            return False
        given = [mark.after for mark in self._reader(column).marks() if mark]
        return any(b <= a for a, b in pairwise(given)) and any(b >= a for a, b in pairwise(given))

    def _are_ends(self, marks: list[Mark]) -> bool:
        """Whether the positions are the running total of the lengths, and not the rows' starts."""

        def adds_up(lengths: list[float | None]) -> bool:
            totals = accumulate((n or 0.0 for n in lengths[1:]), initial=lengths[0] or 0.0)
            return all(abs(m.after - at) <= 11 for m, at in zip(marks, totals, strict=True))

        as_starts = [marks[0].after, *self._lengths[:-1]]
        return all(self._lengths) and adds_up(self._lengths) and not adds_up(as_starts)

    def _doubt_distance(self, column: Column) -> None:
        """A bare "Distance" that does not start at 0 may be each row's length."""
        table, heading = self.table, column.heading
        advice = f"if it is each row's length, give --columns '{heading}=length'"
        # A last row that ends the line has no use for a limit or a gradient of its own.
        cells = [table.cells(c) for c in table.find(headings.LIMIT, headings.GRADIENT)]
        changes = [len(c) > 1 and c[-1] not in ("", c[-2]) for c in cells]
        if changes and all(changes) and not (self._length or self._to):
            raise table.error(column, None, f"{advice}; if a position, '{heading}=position'")
        table.remarks.append(f"{heading!r} is read as a position; {advice}")

    def _summed(self, length: Column) -> list[Mark]:
        """Positions from 0 for a table that has only lengths."""
        table, lengths = self.table, [value or 0.0 for value in self._lengths]
        naming = table.find(headings.STATION, headings.NAME) and not table.find(
            headings.END_STATION
        )
        describing = table.find(headings.LIMIT, headings.GRADIENT, headings.RISE, headings.RADIUS)
        others = [*describing, *table.find(headings.STATION, headings.NAME)]
        is_sum = len(lengths) > 2 and abs(sum(lengths[:-1]) - lengths[-1]) <= _ROUNDED_LENGTH_M
        if is_sum and lengths[-1] and all(table.cells(other)[-1] == "" for other in others):
            cause = "is this row the total? If so, write 'Total' in it; if not, fill it in"
            raise table.error(length, len(lengths) - 1, cause)
        if naming and not describing and not lengths[0]:
            lengths, self._lengths, self._length = [*lengths[1:], 0.0], [], None
        elif naming and lengths[-1] and not describing:
            cause = "from the station before, or to the next? Leave the first or the last one empty"
            raise table.error(length, None, cause)
        elif not lengths[0]:
            cause = "give each row the length of the stretch that starts there, or add positions"
            raise table.error(length, 0, cause)
        elif (radii := table.find(headings.RADIUS)) == describing != [] and all(
            table.numbers(radii[0])
        ):
            raise table.missing("position", "from (km)")
        return [Mark(at, at) for at in (round(x, 7) for x in accumulate(lengths[:-1], initial=0.0))]

    def _find_lengths(self, starts: list[Mark]) -> None:
        """A column headed only "Distance" may be the length of each row."""
        steps = [abs(b.before - a.after) for a, b in pairwise(starts)]
        for column in self.table.find(POSITION):
            is_told = steps[1:] or "position?" in mentioned(column.heading, "headings")
            may_be = column.is_vague and column.unit and is_told
            given = self._reader(column).marks() if may_be else []
            lengths = [mark and mark.after for mark in given]
            for shifted in (lengths[:-1], lengths[1:]) if given and steps else ():
                if all(abs((n or 0) - s) <= 11 for n, s in zip(shifted, steps, strict=True)):
                    self._length = self.table.recast(column, LENGTH)
                    self._lengths = lengths
                    self.table.mark(self._length)
                    return

    def _drop_lengths_before(self, length: Column, starts: list[Mark]) -> None:
        """Distances from the row before only repeat the positions."""
        steps = [abs(b.before - a.after) for a, b in pairwise(starts)]
        if all(abs((n or 0) - s) <= 11 for n, s in zip(self._lengths[1:], steps, strict=True)):
            self.table.mark(length, "distance from the row before; agrees with the positions")
            self._lengths, self._length = [], None

    def _direction(self) -> int:
        """The one that most rows agree on, so that a stray row is the one blamed."""
        pairs = zip(self._from, self._to, strict=True) if self._to else pairwise(self._from)
        steps = [b.before - a.after for a, b in pairs if b]
        return -1 if sum((step > 0) - (step < 0) for step in steps) < 0 else 1

    def _jumps(self) -> list[Mark]:
        """The jumps that cells, remarks and notes state, in the order of the rows."""
        table, reader = self.table, self._reader(self.column)
        if ahead := table.take(headings.AHEAD):
            for row, mark in enumerate(self._reader(ahead).marks()):
                at = self._to if self._to else self._from
                if mark and (back := at[row]):
                    at[row] = Mark(back.before, mark.after)
        stated, marked = [], {}
        for own_row, text in self._remarks_on_jumps():
            if jump := reader.equation_in(text):
                stated.append(jump)
                self._pin(own_row, jump)
            elif own_row is not None:
                marked[own_row] = text
            elif re.search(r"\d", text):
                cause = f"{quoted(text)} speaks of a jump in the chainage; write its two sides, "
                raise table.error(self.column, None, f"{cause}as in 5+200 = 5+000")
        for row, text in marked.items():
            if not self._pin_marked(row, set(marked)):
                cause = f"{quoted(text)} marks a jump in the chainage; write its two sides in the "
                raise table.error(self.column, row, f"{cause}cell, as in 5+200 = 5+000")
        ends = self._to or [None] * len(self._from)
        in_rows = [mark for pair in zip(self._from, ends, strict=True) for mark in pair if mark]
        return list(
            dict.fromkeys(mark for mark in [*in_rows, *stated] if mark.before != mark.after)
        )

    def _remarks_on_jumps(self) -> list[tuple[int | None, str]]:
        table = self.table
        found: list[tuple[int | None, str]] = [
            (None, note) for note in table.notes if self._is_of_jump(note)
        ]
        for column in table.columns:
            if column.role is headings.JUMP and table.holds(column):
                table.mark(column)
                texts = enumerate(table.texts(column))
                found += [(row, text) for row, text in texts if text and not says(text, "no")]
            elif not column.role.quantity and column.role is not headings.IGNORED:
                cells = table.cells(column)
                jumps = {c for c in set(cells) if not is_value(c) and self._is_of_jump(str(c))}
                if column.role in (headings.STATION, headings.NAME):  # Salto is a town.
                    jumps = {c for c in jumps if len(str(c)) > 8 or not str(c).isascii()}
                jumps |= {c for c in set(cells) if is_value(c) and "=" in str(c)}
                found += [(row, text_of(cell)) for row, cell in enumerate(cells) if cell in jumps]
        return found

    @staticmethod
    def _is_of_jump(text: str) -> bool:
        meanings = mentioned(text, "headings")
        names_chainage = "km" in text.lower() or "+" in text or "position" in meanings
        is_word = "jump" in meanings and (names_chainage or len(text.split()) <= 5)
        return is_word or ("=" in text and bool(_SIDES.search(text)))

    def _pin(self, row: int | None, jump: Mark) -> None:
        for marks in (self._from, self._to) if row is not None else ():
            if marks and row is not None and (mark := marks[row]) and mark.before in jump:
                marks[row] = jump

    def _pin_marked(self, row: int, marked: set[int]) -> bool:
        """Take a jump from the rows around one that is only marked as having it."""
        starts, last = self._from, len(self._from) - 1
        if any(
            mark and mark.before != mark.after for mark in (starts[row], *self._to[row : row + 1])
        ):
            return True
        if not self.are_sections:
            if row + 1 not in marked:
                return False
            starts[row] = starts[row + 1] = Mark(starts[row].before, starts[row + 1].after)
            return True
        ends = self._to or [
            Mark(at, at)
            for start, length in zip(starts, self._lengths, strict=True)
            for at in [start.after + self.direction * (length or 0)]
        ]
        for before in (row - 1, row):
            end = ends[before] if 0 <= before < last else None
            if end and abs(end.before - starts[before + 1].after) > SAME_PLACE_M:
                ends[before] = starts[before + 1] = Mark(end.before, starts[before + 1].after)
                return True
        return False

    def _apply_lengths(self) -> None:
        following = [*self.starts[1:], None]
        for row, length in enumerate(self._lengths):
            if length is None or self._length is None:
                continue
            reached, end = round(self.starts[row] + self.direction * length, 7), self.ends[row]
            if length < 0:
                raise self.table.error(self._length, row, "a length cannot be negative")
            if end is not None and abs(end - reached) > _ROUNDED_LENGTH_M:
                cause = (
                    f"{length:.10g} m, but the row's ends are {abs(end - self.starts[row]):.10g}"
                )
                raise self.table.error(self._length, row, f"{cause} m apart")
            if end is None:
                after = following[row]
                overlap = 0 if after is None else self.direction * (reached - after)
                if overlap > _ROUNDED_LENGTH_M and self._lengths[row + 1]:
                    cause = f"{length:.10g} m reaches beyond the start of the next row"
                    raise self.table.error(self._length, row, cause)
                meets = after is not None and abs(after - reached) <= _ROUNDED_LENGTH_M
                self.ends[row] = after if meets else reached

    def _check_second_positions(self) -> None:
        """Another position, in other units or from another origin, must tell the same story."""
        for column in self.table.find(POSITION, START):
            second = self.table.cells(self.column)[1:]
            if not column.unit or self.table.cells(column)[:-1] == second != []:
                continue
            given = [(row, m.after) for row, m in enumerate(self._reader(column).marks()) if m]
            (first, origin), tolerance = given[0], 11 + abs(self.starts[-1] - self.starts[0]) / 1e3
            for places in (self.starts, self.ends) if len(given) > 1 else ():
                own = [abs((places[row] or 0) - (places[first] or 0)) for row, _ in given]
                other = [abs(value - origin) for _, value in given]
                agrees = all(abs(a - b) <= tolerance for a, b in zip(own, other, strict=True))
                if agrees and (
                    not self._to or len(given) == len(self.starts) > 2 or column.is_vague
                ):
                    self.table.mark(column, f"agrees with {self.column.heading!r}; not used")
