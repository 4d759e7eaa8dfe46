"""Finding the tables on a sheet: their headings, which may take several rows, and their rows."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise, takewhile
from typing import NamedTuple

from railopt.data.base import Case
from railopt.data.engines import Demand, FuelCurve
from railopt.data.track import Track
from railopt.io.limits import MOST_TITLE_ROWS
from railopt.io.tables import headings, roles
from railopt.io.tables.cells import is_blank, is_value, text_of
from railopt.io.tables.headings import Column, column_for, plain_reading, recognise, unit_in
from railopt.io.tables.roles import UNKNOWN
from railopt.io.tables.sheets import Line, Sheet
from railopt.io.tables.vocabulary import mentioned, says

_WIDEST_HEADER, _TALLEST_HEADER = 1000, 3
_ANCHORS = (roles.POSITION, roles.START)
_NOT_SUBJECTS = (*_ANCHORS, roles.END, roles.LENGTH, UNKNOWN, roles.UNUSED)
_COMPLETE: dict[type[Case], list[set[str]]] = {
    Demand: [{"time", "demand"}, {"time", "power"}],
    Track: [{"position", "speed limit", "gradient"}, {"position", "speed limit", "altitude"}],
    FuelCurve: [{"fuel", "demand"}, {"fuel", "power"}],
}


class Block(NamedTuple):
    """One table of a sheet."""

    sheet: Sheet
    columns: list[Column]
    header: Sequence[Line]
    lines: Sequence[Line]
    above: Sequence[Line]
    """The rows between its header and the table before it, or the top of the sheet."""
    title: str = ""
    is_last: bool = True
    """Whether no other table stands to its right."""

    @property
    def score(self) -> int:
        """How much of the header was understood."""
        return _score(self.columns)

    @property
    def plain_titles(self) -> set[str]:
        """The titles of the roles that plain headings give its columns."""
        readings = (plain_reading(column.heading) for column in self.columns)
        return {reading.role.title for reading in readings if reading}

    @property
    def plain_kind(self) -> type[Case] | None:
        """The kind of case that those make by themselves. If there is one, the table is plain."""
        titles = set() if self.sheet.is_turned else self.plain_titles
        return next((k for k, sets in _COMPLETE.items() if any(titles >= s for s in sets)), None)

    def has(self, *wanted: roles.Role) -> bool:
        """Whether a column has one of the roles, by its heading or by hints in it."""
        return any(
            (column.hinted if column.role is UNKNOWN else column.role) in wanted
            for column in self.columns
        )


class _Header(NamedTuple):
    start: int
    end: int
    columns: list[Column]


def blocks_of(sheet: Sheet) -> list[Block]:
    """The tables of a sheet, one under another or side by side. None if no heading is known."""
    lines = sheet.lines
    headers: list[_Header] = []
    for start, end in _runs_of_text(lines):
        if not headers and start > MOST_TITLE_ROWS:
            break
        header = _best_header(sheet, start, end)
        if header and not (headers and _repeats(lines, header, headers[-1], start)):
            headers.append(header)
    blocks = []
    starts = [0, *(_title_start(lines, header) for header in headers[1:]), len(lines)]
    for header, (top, bottom) in zip(headers, pairwise(starts), strict=False):
        above, own = lines[top : header.start], lines[header.start : header.end]
        blocks += _side_by_side(
            Block(sheet, header.columns, own, lines[header.end : bottom], above)
        )
    return blocks


def turned_blocks_of(sheet: Sheet) -> list[Block]:
    """The tables that run across a sheet. Most headings must be known, or any list would do."""
    blocks = blocks_of(sheet.turned())
    known = [column.role is not UNKNOWN for block in blocks for column in block.columns]
    return blocks if len(blocks) == 1 and sum(known) > len(known) / 2 else []


def has_clock_times(lines: Sequence[Line]) -> bool:
    """Whether the first of some rows has a time of day. 9.05 is one only beside a "dep"."""
    cells = [str(cell) for line in lines[:1] for cell in line.cells]
    marks = ":h." if any(says(cell, "departure", "pass") for cell in cells) else ":h"
    return any(re.match(rf"\d\d?[{marks}]\d\d|0\d([0-5]\d)+$", cell) for cell in cells)


def unrecognised_block(sheet: Sheet) -> Block | None:
    """What looks like a table, though too few of its headings are known."""
    lines = sheet.lines
    for start, end in _runs_of_text(lines[: MOST_TITLE_ROWS + 2]):
        for top in reversed(range(max(start, end - _TALLEST_HEADER), end)):
            if _filled(lines[top]) > 1 and _filled(lines[end]) > 1:
                columns = _columns(lines[top : top + 1], lines[end], sheet.name)
                return Block(sheet, columns, [lines[top]], lines[end:], lines[:top])
    return None


def holds_figures(lines: Sequence[Line]) -> bool:
    """Whether rows look like a table: two in a row with a number in the same column."""
    numbers = (
        {index for index, cell in enumerate(line.cells) if is_value(cell)}
        for line in lines
        if _filled(line) > 1
    )
    return any(first & second for first, second in pairwise(numbers))


def _filled(line: Line) -> int:
    return sum(cell != "" for cell in line.cells)


def _has_values(line: Line) -> bool:
    return any(map(is_value, line.cells))


def _runs_of_text(lines: Sequence[Line]) -> Iterator[tuple[int, int]]:
    """Each run of rows without a number that is followed by a row with one."""
    start, with_values = 0, [_has_values(line) for line in lines]
    first = with_values.index(True) if True in with_values else 0
    # A timetable may head its times with the train's number.
    if has_clock_times(lines[first + 1 : first + 2]) and not has_clock_times([lines[first]]):
        with_values[first] = recognise(text_of(lines[first].at(0))).role is not roles.STATION
    for has_values, run in groupby(with_values):
        end = start + sum(1 for _ in run)
        if not has_values and end < len(lines):
            yield start, end
        start = end


def _best_header(sheet: Sheet, start: int, end: int) -> _Header | None:
    """Among rows of text, those that say most about the numbers under them."""
    lines = sheet.lines
    candidates = [
        _Header(top, bottom, _columns(lines[top:bottom], lines[end], sheet.name))
        for top in range(start, min(end, start + MOST_TITLE_ROWS + 1))
        for bottom in range(top + 1, min(top + _TALLEST_HEADER, end) + 1)
        if _filled(lines[top]) and all(len(n.cells) <= _WIDEST_HEADER for n in lines[top:bottom])
    ]

    below = list(takewhile(_has_values, lines[end : end + _TALLEST_HEADER]))

    def is_header(header: _Header) -> bool:
        known = [column for column in header.columns if column.role is not UNKNOWN or column.hinted]
        over_numbers = any(
            column.role.quantity or column.unit or column.role in (roles.STATION, roles.EVENT)
            for column in known
            if any(is_value(line.at(column.index)) for line in below)
        )
        names_calls = roles.STATION in [c.role for c in known] and has_clock_times(below)
        return (len(known) > 1 and over_numbers) or names_calls

    def merit(header: _Header) -> tuple[int, int, int]:
        return _score(header.columns), header.end, header.start

    candidates = [header for header in candidates if not _takes_too_much(lines, header)]
    return max(filter(is_header, candidates), key=merit, default=None)


def _takes_too_much(lines: Sequence[Line], header: _Header) -> bool:
    """Whether a header starts with a title, or ends with a row that only names a station."""
    first, last = lines[header.start], lines[header.end - 1]
    plain = (plain_reading(text_of(cell)) for cell in last.cells)
    if _filled(first) == 1 and sum(bool(column and column.unit) for column in plain) > 2:
        return True
    names = [c for c in header.columns if c.role is roles.STATION and first.at(c.index) != ""]
    return last is not first and _filled(last) == 1 and any(last.at(c.index) for c in names)


def _score(columns: list[Column]) -> int:
    """Each distinct heading that is understood counts, and more with a unit or if it is sure."""
    known = {(c.role, c.unit, c.is_vague, c.topics) for c in columns if c.role is not UNKNOWN}
    score = len({column.hinted for column in columns} - {None})
    for _, unit, is_vague, _ in known:
        score += (3 if is_vague else 4) + (2 if unit else 0)
    return score


def _columns(rows: Sequence[Line], first_data: Line, sheet: str) -> list[Column]:
    width = max(len(line.cells) for line in rows)
    texts = [_spread(line, rows[level + 1 :], width) for level, line in enumerate(rows)]
    columns = [_joined([row[index] for row in texts], index, sheet) for index in range(width)]
    # A heading that is merged across an empty column heads nothing there.
    return [
        Column(UNKNOWN, "", index=column.index)
        if column.index in rows[-1].merged_left and column.index in first_data.merged_left
        else column
        for column in columns
    ]


def _spread(line: Line, below: Sequence[Line], width: int) -> list[str]:
    """A row of headings, each also over the columns that it spans."""
    texts = [text_of(line.at(index)) for index in range(width)]
    for index in range(1, width):
        if index in line.merged_left:
            texts[index] = texts[line.merged_left[index]]
        # Text files lose the merging, and leave the other cells empty.
        elif not texts[index] and not line.merged_left and any(n.at(index) for n in below):
            own = " ".join(text_of(n.at(index)) for n in below)
            whole = recognise(own)
            is_whole = whole.unit and whole.role is not UNKNOWN and not whole.is_vague
            texts[index] = "" if is_whole else texts[index - 1]
    return texts


def _joined(parts: list[str], index: int, sheet: str) -> Column:
    """The headings above a column as one, less a heading of the group that adds nothing."""
    kept: list[str] = []
    for part in dict.fromkeys(part for part in parts if not is_blank(part)):
        so_far, own = recognise(" ".join(kept)), recognise(part)
        repeats_unit = so_far.unit and unit_in(part, so_far.role) == so_far.unit
        translates = so_far.role is own.role is not UNKNOWN and own.unit in (None, so_far.unit)
        if not (repeats_unit or (translates and own.meanings <= so_far.meanings)):
            kept.append(part)
    whole = column_for(" ".join(kept), index, sheet)
    if whole.role is not UNKNOWN or whole.is_given:
        return whole
    if len(kept) > 1 and (upper := column_for(kept[0], index, sheet)).is_given:
        return upper
    for skipped in range(1, len(kept)):
        rest = column_for(" ".join(kept[skipped:]), index, sheet)
        group = recognise(" ".join(kept[:skipped]))
        is_group = not group.unit or group.role is UNKNOWN
        if rest.is_given or (rest.role is not UNKNOWN and not rest.is_vague and is_group):
            return rest
    return whole


def _repeats(lines: Sequence[Line], header: _Header, before: _Header, text_start: int) -> bool:
    """Whether a header only repeats the one before it, as on a new page."""
    titles = " ".join(str(cell) for line in lines[text_start : header.start] for cell in line.cells)
    return header.columns == before.columns and not mentioned(titles, "headings") & headings.TOPICS


def _title_start(lines: Sequence[Line], header: _Header) -> int:
    has_title = not _has_values(lines[header.start - 1])
    return header.start - 1 if has_title else header.start


def _side_by_side(block: Block) -> list[Block]:
    """A block cut wherever a position starts again after the columns that the last one placed."""
    groups: list[list[Column]] = [[]]
    for index, column in enumerate(block.columns):
        if _starts_table(block, groups[-1], block.columns[index:]):
            groups.append([])
        groups[-1].append(column)
    blocks = []
    for group in groups:
        span = range(group[0].index, group[-1].index + 1)
        title = " ".join(text_of(line.at(i)) for line in block.above[-1:] for i in span).strip()
        lines = block.lines
        if len(groups) > 1:
            lines = [line for line in lines if any(line.at(i) != "" for i in span)]
        blocks.append(
            block._replace(columns=group, lines=lines, title=title, is_last=group is groups[-1])
        )
    return blocks


def _starts_table(block: Block, left: list[Column], right: list[Column]) -> bool:
    def anchor(columns: list[Column]) -> Column | None:
        return next((column for column in columns if column.role in _ANCHORS), None)

    def has_subject(columns: list[Column]) -> bool:
        return any(column.topics or column.role not in _NOT_SUBJECTS for column in columns)

    old, new = anchor(left), anchor(right)
    if old is None or new is None or not right[0].heading:
        return False
    if not left[-1].heading and all(line.at(left[-1].index) == "" for line in block.lines):
        return has_subject(right) or any(line.at(right[0].index) for line in block.above[-1:])
    # With no empty column between them, only a position in the same unit starts another table.
    starts_here = new is right[0] or (right[0].role is roles.STATION and new is right[1])
    is_like = old.unit == new.unit and (old.heading == new.heading or not new.is_vague)
    return starts_here and is_like and has_subject(left) and has_subject(right)
