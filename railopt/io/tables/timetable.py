"""A timetable from a table: a row for each station, or one for each arrival and departure."""

import re
from typing import Any

from railopt.data.timetable import Timetable, clock_text
from railopt.io.tables import headings
from railopt.io.tables.cells import is_blank, is_value, quoted, read_number, tidy
from railopt.io.tables.clock import DAY, time_of_day
from railopt.io.tables.headings import ARRIVAL, CLOCK, DEPARTURE, PASS, UNKNOWN, Column
from railopt.io.tables.layout import Block, has_clock_times
from railopt.io.tables.leftovers import refuse_passes
from railopt.io.tables.sheets import Cell
from railopt.io.tables.stations import stop_flags
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import says

ROLES = (headings.STATION, ARRIVAL, DEPARTURE, PASS, CLOCK, headings.EVENT, headings.STOP)
_FIELDS = {ARRIVAL: "arrival", DEPARTURE: "departure", PASS: "passing"}
# Working timetables write a passing time as 08/05, or put it in brackets.
_PASSING = re.compile(
    r"\((.*)\)|(\d{1,2}/\d\d.*)|(?:pass|p) ?(\d.*)|(.*\d) ?(?:pass|p)", re.IGNORECASE
)
_CLOCK = re.compile(r"\d\d?:\d\d(:[\d.]+)?")
_Call = dict[str, Any]


def is_timetable(block: Block) -> bool:
    """Whether a table has times of day at stations."""
    names = block.has(headings.STATION, headings.NAME, headings.STOP, headings.POSITION)
    only_names = {column.role for column in block.columns} == {headings.STATION, UNKNOWN}
    has_times = block.has(CLOCK, headings.EVENT) or (only_names and has_clock_times(block.lines))
    return block.has(ARRIVAL, DEPARTURE) or (names and has_times)


def read(source: str, block: Block) -> Timetable:
    """Times run on past midnight, whether they are written 00:10 or 24:10."""
    table = Table(source, block, ROLES)
    for column in table.find(headings.START):
        if says(column.heading, "departure"):
            table.recast(column, DEPARTURE)
    flags = stop_flags(table)
    column = _station_column(table)
    calls: list[_Call] = [{"station": name} for name in table.texts(column)]
    events = _events(table) or _events_in_names(calls)
    for role, field in _FIELDS.items():
        if not events and (times := table.take(role)):
            _add_times(table, times, calls, [field] * len(calls))
    if events or not any(len(call) > 1 for call in calls):
        times = table.take(CLOCK, headings.EVENT, DEPARTURE) or _only_column_of_times(table)
        _add_times(table, times, calls, events or ["departure"] * len(calls))
        if not events:
            table.remarks.append("one time at a station is its departure, and the last an arrival")
    for row, call in enumerate(calls):
        if call.pop("runs_through", False) or (flags and flags[row] is False):
            _run_through(table, column, row, call)
    for other in table.unread():
        refuse_passes(
            table, other, [row for row, call in enumerate(calls) if "passing" not in call]
        )
        if (
            other.role is UNKNOWN
            and sum(bool(_CLOCK.fullmatch(str(c))) for c in table.cells(other)) > 1
        ):
            raise table.not_understood([other])
    table.finish(lambda other: _is_harmless(table, other))
    calls, rows = _one_for_each_call(table, column, calls)
    table.keep_rows(rows)
    return table.build(Timetable, {"calls": calls}, {"calls": column})


def _station_column(table: Table) -> Column:
    column = table.take(headings.STATION) or table.take(
        headings.STOP, headings.NAME, read_as="station"
    )
    for other in [] if column else table.find(headings.POSITION, headings.CODE, UNKNOWN):
        is_named = other.role is not UNKNOWN or (not other.heading and other is table.columns[0])
        if is_named and not any(map(is_value, table.given(other))):
            table.mark(other, "station")
            return other
    if column is None:
        raise table.missing("station", "station")
    return column


def _events(table: Table) -> list[str] | None:
    """Each row's kind of time, where a column of "arr" and "dep" gives it."""
    for column in table.find(UNKNOWN, headings.EVENT, headings.TYPE):
        cells = table.given(column)
        if all(says(cell, "arrival", "departure", "pass") for cell in cells):
            table.mark(column, "whether the time is an arrival or a departure")
            return [
                "arrival" if says(c, "arrival") else "passing" if says(c, "pass") else "departure"
                for c in table.cells(column)
            ]
    return None


def _events_in_names(calls: list[_Call]) -> list[str] | None:
    """The same from names such as "Hill dep", which lose the word."""
    parts = [call["station"].rpartition(" ") for call in calls]
    if not all(len(word) > 1 and says(word, "arrival", "departure") for _, _, word in parts):
        return None
    for call, (name, _, _) in zip(calls, parts, strict=True):
        call["station"] = name
    return ["arrival" if says(word, "arrival") else "departure" for _, _, word in parts]


def _only_column_of_times(table: Table) -> Column:
    timed = [c for c in table.find(UNKNOWN) if any(":" in str(cell) for cell in table.given(c))]
    if len(timed) != 1:
        table.finish()
        raise table.missing("departure", "departure")
    table.mark(timed[0], "time")
    return timed[0]


def _add_times(table: Table, column: Column, calls: list[_Call], fields: list[str]) -> None:
    def read_time(cell: Cell) -> tuple[float | None, bool]:
        if is_blank(cell) or says(cell, "pass"):
            return None, not is_blank(cell)
        if column.unit and ":" not in str(cell):
            return read_number(cell, column, table.decimal_mark(column)), False
        if isinstance(cell, float):
            return _from_number(cell, as_days), False
        text = re.sub(r"^(\d+:\d\d)\.0{6}$", r"\1", tidy(cell))  # 805 in the format 00\:00
        passing = _PASSING.fullmatch(text)
        text = next(filter(None, passing.groups()), "").replace("/", ":") if passing else text
        return time_of_day(text), bool(passing)

    numbers = [cell for cell in table.cells(column) if isinstance(cell, float)]
    as_days = all(0 <= n < 2 for n in numbers) and any(round(n, 2) != n for n in numbers)
    for call, field, (time, passes) in zip(
        calls, fields, table.each(column, read_time), strict=True
    ):
        if time is not None:
            call[field] = clock_text(time, wraps=False)
        if passes:
            call["runs_through"] = True


def _from_number(number: float, as_days: bool) -> float:
    """A spreadsheet keeps a time as a part of a day, and makes a number of 0805."""
    if as_days:
        return number * DAY
    if number.is_integer() and number >= 100:
        return time_of_day(f"{number:04.0f}")
    raise ValueError(
        f"{number:g} is not a time of day; write it as 08:05, or give the column a unit"
    )


def _run_through(table: Table, column: Column, row: int, call: _Call) -> None:
    times = {call.pop(field) for field in _FIELDS.values() if field in call}
    if len(times) > 1:
        raise table.error(column, row, "the train runs through here, but the row has two times")
    call["passing"] = next(iter(times), None)


def _one_for_each_call(
    table: Table, column: Column, calls: list[_Call]
) -> tuple[list[_Call], list[int]]:
    """Join a departure to the arrival in the row above it, and drop the rows without a time."""
    joined: list[_Call] = []
    rows, untimed = [], []
    for row, call in enumerate(calls):
        before = joined[-1] if joined else {}
        continues = call["station"] in ("", before.get("station")) and "departure" in call
        if (
            continues
            and "arrival" not in call
            and "departure" not in before
            and "arrival" in before
        ):
            before["departure"] = call["departure"]
        elif not any(call.get(field) for field in _FIELDS.values()):
            untimed += [quoted(call["station"])] if call["station"] else []
        elif not call["station"]:
            raise table.error(column, row, "the cell is empty")
        else:
            joined.append(call)
            rows.append(row)
    if untimed:
        table.remarks.append(f"the train runs through {', '.join(untimed[:10])}, with no time")
    if joined and "arrival" not in joined[-1] and "departure" in joined[-1]:
        joined[-1]["arrival"] = joined[-1].pop("departure")
    return joined, rows or [0]


def _is_harmless(table: Table, column: Column) -> bool:
    """The track has the positions and the rest of the line; only times and flags could matter."""
    if column.role not in (UNKNOWN, *ROLES):
        return True
    cells = table.given(column)
    return not any(is_value(cell) or says(cell, "yes", "no", "stop", "pass") for cell in cells)
