"""A timetable's calls, from a row for each station, for each time, or for each leg."""

import re
from dataclasses import dataclass, replace
from typing import Any

from railopt.data.timetable import Timetable, clock_text
from railopt.io.quantities import HOURS_MINUTES, MINUTES_SECONDS
from railopt.io.tables import roles
from railopt.io.tables.cells import is_blank, is_value, quoted, read_number, tidy
from railopt.io.tables.clock import DAY, minutes_and_seconds, time_of_day
from railopt.io.tables.headings import Column
from railopt.io.tables.line.stations import stop_flags
from railopt.io.tables.sheets import Cell
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import says

_FIELDS = {roles.ARRIVAL: "arrival", roles.DEPARTURE: "departure", roles.PASS: "passing"}
# Working timetables write a passing time as 08/05, or put it in brackets.
_PASSING = re.compile(r"\((.*)\)|(\d{1,2}/\d\d.*)|(?:pass|p) ?(\d.*)|(.*\d) ?(?:pass|p)", re.I)
_HALF_OF_DAY = re.compile(r"(\d\d?)[:. ]?(\d\d) ?([ap])\.?(?:m\.?)?", re.IGNORECASE)
_PAIR = re.compile(r"^(\d\d?[:.]\d\d\S*) ?[/–-] ?(\d\d?[:.]\d\d\S*)$")
_EVENT_WORD = re.compile(r"^([a-z]{1,3})\.? (?=\d)", re.IGNORECASE)
_MINUTES_AND_SECONDS = re.compile(r"(\d+) ?(?:min|m|['′分]) ?(\d\d?) ?(?:sec|s|[\"″秒]|'')?")
_EVENT_LETTER = re.compile(r"(?<=\d) ?([ad])$")
_HOURS_WORD = re.compile(r" ?(h|hrs?\.?|uhr)$", re.IGNORECASE)


@dataclass
class _Call:
    row: int
    station: str
    arrival: float | None = None
    departure: float | None = None
    passing: float | None = None
    mass_t: float | None = None
    runs_through: bool = False

    def times(self) -> set[float]:
        return {time for time in (self.arrival, self.departure, self.passing) if time is not None}


def timetable_of(table: Table) -> Timetable:
    """Times run on past midnight, whether they are written 00:10 or 24:10."""
    station = table.get(roles.STATION)
    assert station is not None
    calls = [_Call(row, name) for row, name in enumerate(table.texts(station))]
    _add_times(table, calls)
    for call in calls:
        if call.runs_through:
            if len(call.times()) > 1:
                cause = "the train runs through here, but the row has two times"
                raise table.error(station, call.row, cause)
            call.passing, call.arrival, call.departure = min(call.times(), default=None), None, None
    if ends := table.get(roles.END_STATION):
        calls = _from_legs(table, ends, calls)
    _add_durations(table, calls)
    calls = _one_for_each_call(table, station, calls)
    table.keep_rows([call.row for call in calls] or [0])
    return table.build(Timetable, {"calls": [_fields(call) for call in calls]}, {"calls": station})


def times_of(table: Table, column: Column) -> list[tuple[float | None, bool]]:
    """Each row's seconds, and whether the cell says that the train runs through."""
    timed = [column, *(c for c in table.columns if c.role in (*_FIELDS, roles.CLOCK))]
    texts = [
        tidy(c) for own in timed for c in table.given(own) if isinstance(c, str) and is_value(c)
    ]
    # A letter after every time says which half of the day, or just "hours". After some of them,
    # P marks a pass and H half a minute.
    are_halves = all(map(_HALF_OF_DAY.fullmatch, texts))
    say_hours = all(map(_HOURS_WORD.search, texts)) and column.role not in (roles.RUN, roles.DWELL)
    numbers = [cell for cell in table.given(column) if isinstance(cell, float)]
    are_days = all(0 <= n < 2 for n in numbers) and any(round(n, 2) != n for n in numbers)
    is_duration = column.role in (roles.RUN, roles.DWELL)

    def read(cell: Cell) -> tuple[float | None, bool]:
        if is_blank(cell) or says(cell, "pass", "origin"):
            return None, says(cell, "pass")
        is_counted = column.unit not in (None, HOURS_MINUTES, MINUTES_SECONDS) or (
            is_duration and not column.unit
        )
        if is_counted and ":" not in str(cell):
            return _counted(table, column, cell), False
        if isinstance(cell, float):
            return _from_number(cell, column, are_days), False
        text = re.sub(r"^(\d+:\d\d)\.0{6}$", r"\1", tidy(cell))  # 805 in the format 00\:00
        text = _HOURS_WORD.sub("", text) if say_hours else text
        if column.role is roles.CLOCK:
            text = _EVENT_WORD.sub("", text) if _event_word(text) else text
            text = _PAIR.sub(r"\2", text if are_halves else _EVENT_LETTER.sub("", text))
        if are_halves or text[-1:] in "mM.":
            text = _HALF_OF_DAY.sub(r"\1:\2 \3m", text) if _HALF_OF_DAY.fullmatch(text) else text
        passing = _PASSING.fullmatch(text)
        text = next(filter(None, passing.groups()), "").replace("/", ":") if passing else text
        parse = minutes_and_seconds if column.unit == MINUTES_SECONDS else time_of_day
        return parse(text), bool(passing)

    return table.each(column, read)


def _counted(table: Table, column: Column, cell: Cell) -> float | None:
    """A number of seconds, minutes or hours, such as 2½, 2m or 2 min 30 s."""
    if isinstance(cell, str):
        if found := _MINUTES_AND_SECONDS.fullmatch(tidy(cell)):
            return 60.0 * int(found[1]) + int(found[2])
        cell = re.sub(r"m$", "min", cell)
    return read_number(cell, replace(column, role=roles.CLOCK), table.decimal_mark(column))


def _from_number(number: float, column: Column, are_days: bool) -> float:
    """A spreadsheet keeps a time as a part of a day, and makes a number of 0805 and of 08.05."""
    if are_days:
        return number * DAY
    if number.is_integer() and number >= 100:
        return time_of_day(f"{number:04.0f}")
    if column.unit == HOURS_MINUTES:
        return time_of_day(f"{number:.2f}")
    raise ValueError(f"{number:g} is not a time of day; write it as 08:05, or give it a unit")


def _add_times(table: Table, calls: list[_Call]) -> None:
    flagging = table.get(roles.STOP)
    if (passes := table.get(roles.PASS)) and table.all_say(passes, "yes", "no"):
        flagging = passes
    for column in table.columns:
        if column == flagging:
            flags = stop_flags(table, column)
            for call, flag in zip(calls, flags, strict=True):
                call.runs_through |= flag is False
        elif column.role is roles.MASS:
            for call, mass in zip(calls, table.numbers(column), strict=True):
                call.mass_t = mass
        elif column.role in (*_FIELDS, roles.CLOCK):
            own = _FIELDS.get(column.role)
            fields = [own] * len(calls) if own else _events(table, calls)
            times = times_of(table, column)
            for call, field, (time, is_passed) in zip(calls, fields, times, strict=True):
                setattr(call, field, time)
                call.runs_through |= is_passed
                if pair := _PAIR.fullmatch(str(table.cells(column)[call.row])):
                    call.arrival = time_of_day(pair[1])


def _events(table: Table, calls: list[_Call]) -> list[str]:
    """What each row's one time is: by "arr" or "dep" in a column, after it, or after the name."""
    times = [text for c in table.columns if c.role is roles.CLOCK for text in table.texts(c)]
    if column := table.get(roles.EVENT):
        words = table.texts(column)
    elif any(map(_event_word, times)):
        words = [_event_word(text) for text in times]
    elif any(text.endswith("d") for text in times):
        words = [text[-1:] for text in times]
    else:
        parts = [call.station.rpartition(" ") for call in calls]
        words = [w if len(w) > 1 and says(w, "arrival", "departure") else "" for _, _, w in parts]
        for call, (name, _, _), word in zip(calls, parts, words, strict=True):
            call.station = name if word else call.station
        if not any(words):
            table.remarks.append("one time at a station is its departure, and the last an arrival")
    kinds = {"arrival": "arrival"}
    if any(says(word, "departure") for word in words):  # Otherwise a p is Italian for departure.
        kinds["pass"] = "passing"
    return [next((f for k, f in kinds.items() if says(word, k)), "departure") for word in words]


def _event_word(text: str) -> str:
    """The word for an arrival or a departure before a time, as in "Lv 6:05"."""
    found = _EVENT_WORD.match(text)
    return found[1] if found and says(found[1], "arrival", "departure") else ""


def _from_legs(table: Table, ends: Column, legs: list[_Call]) -> list[_Call]:
    """A row's arrival is at the station where its leg ends."""
    names = table.texts(ends)
    calls = [*legs, _Call(legs[-1].row, names[-1])]
    for leg, name, call in reversed(list(zip(legs, names, calls[1:], strict=True))):
        if name != call.station:
            raise table.error(ends, leg.row, f"the next row starts at {quoted(call.station)}")
        call.arrival, leg.arrival = leg.arrival, None
    return calls


def _add_durations(table: Table, calls: list[_Call]) -> None:
    """Fill in the times that running times and dwells give."""
    running, dwelling = table.get(roles.RUN), table.get(roles.DWELL)
    dwells = [time or 0.0 for time, _ in times_of(table, dwelling)] if dwelling else []
    if dwelling and len(dwells) < len(calls):  # A leg's dwell is the one at its end.
        dwells.insert(0, 0.0)
        table.remarks.append(f"{dwelling.heading!r} is taken for the dwell at the end of each leg")
    if running:
        _add_running_times(table, running, calls, dwells or [0.0] * len(calls))
        return
    for call, dwell in zip(calls[1:-1], dwells[1:], strict=False):
        if call.arrival is None and call.departure is not None:
            call.arrival = (call.departure - dwell) % DAY
        elif call.departure is None and call.arrival is not None:
            call.departure = call.arrival + dwell


def _add_running_times(
    table: Table, column: Column, calls: list[_Call], dwells: list[float]
) -> None:
    runs = [time for time, _ in times_of(table, column)]
    if len(runs) == len(calls) and runs[0] and runs[-1]:
        cause = "is it from the station before, or to the next? Leave the first or the last empty"
        raise table.error(column, None, cause)
    if len(runs) == len(calls):
        runs = runs[:-1] if runs[0] else runs[1:]
    if calls[0].departure is None:
        table.remarks.append("no time of day is given, so the train leaves at 00:00:00")
    if not any(dwells):
        table.remarks.append("no dwells are given, so each running time includes one")
    clock = calls[0].departure = calls[0].departure or 0.0
    for call, run, dwell in zip(calls[1:], runs, dwells[1:], strict=True):
        if not run:
            raise table.error(column, call.row, "the running time to this station is missing")
        if call.runs_through:
            clock = call.passing = clock + run
        else:
            call.arrival = clock + run if any(dwells) else None
            clock = call.departure = clock + run + dwell
    calls[-1].arrival, calls[-1].departure = clock - dwells[-1], None


def _one_for_each_call(table: Table, column: Column, calls: list[_Call]) -> list[_Call]:
    """Join a departure to the arrival in the row above it, and drop the rows without a time."""
    joined: list[_Call] = []
    for call in (call for call in calls if call.times()):
        before = joined[-1] if joined else _Call(0, "")
        is_waiting = before.departure is None and before.arrival is not None
        if is_waiting and call.arrival is None and call.station in ("", before.station):
            before.departure, before.mass_t = call.departure, call.mass_t or before.mass_t
        elif call.station:
            joined.append(call)
        else:
            raise table.error(column, call.row, "the cell is empty")
    timed = {call.station for call in joined}
    if untimed := [quoted(call.station) for call in calls if call.station not in {"", *timed}]:
        table.remarks.append(f"the train runs through {', '.join(untimed[:10])}, with no time")
    if joined and joined[-1].arrival is None:
        joined[-1].arrival, joined[-1].departure = joined[-1].departure, None
    return joined


def _fields(call: _Call) -> dict[str, Any]:
    times = {field: getattr(call, field) for field in _FIELDS.values()}
    clocks = {field: clock_text(t, wraps=False) for field, t in times.items() if t is not None}
    return {"station": call.station, "mass_t": call.mass_t, **clocks}
