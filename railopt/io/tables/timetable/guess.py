"""The mapping of a timetable: which columns hold its times, and how those are written."""

import re
from dataclasses import replace
from itertools import pairwise
from statistics import median

from railopt.data.mapping import IGNORE
from railopt.io.quantities import HOURS_MINUTES, MINUTES_SECONDS
from railopt.io.tables import headings, roles
from railopt.io.tables.cells import is_value, text_of
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column
from railopt.io.tables.layout import Block, has_clock_times
from railopt.io.tables.line.stations import doubt_closed_stops, settle_flags
from railopt.io.tables.roles import ARRIVAL, CLOCK, DEPARTURE, DWELL, EVENT, PASS, RUN, UNKNOWN
from railopt.io.tables.table import advice
from railopt.io.tables.timetable.apply import times_of
from railopt.io.tables.vocabulary import mentioned, says

_NAMING = (roles.STATION, roles.END_STATION, roles.STOP)
CHOICES = (*_NAMING, ARRIVAL, DEPARTURE, PASS, CLOCK, EVENT, RUN, DWELL, roles.MASS)
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])[.,]([0-5]\d?)")
_QUARTER_MINUTES = re.compile(r"\d+([.,](00|15|30|45))?")
_CLOCK_TIME = re.compile(r"\d\d?[:.h][0-5]\d(?!\d)|0\d[0-5]\d$")
_USUAL_S = {RUN: (40, 7200), DWELL: (10, 1200)}
_USUAL_KMH = (10, 330)


def is_timetable(block: Block) -> bool:
    """Whether a table has times at stations."""
    names = block.has(roles.STATION, roles.NAME, roles.STOP, roles.POSITION, roles.START)
    only_names = block.has(roles.STATION) and not block.has(roles.LIMIT, roles.GRADIENT)
    has_times = block.has(CLOCK, EVENT, RUN) or (only_names and has_clock_times(block.lines))
    is_of_legs = block.has(RUN) and not block.has(roles.LIMIT, roles.GRADIENT, roles.OUTPUT)
    return block.has(ARRIVAL, DEPARTURE) or (names and has_times) or is_of_legs


def guess_timetable(source: str, block: Block) -> Guess:
    """Settle every column."""
    guess = Guess(source, block, CHOICES)
    guess.split_legs()
    for role in (roles.STATION, ARRIVAL, DEPARTURE, RUN, DWELL):
        guess.adopt(role)
    _recast_by_cells(guess)
    flags = settle_flags(guess)
    _settle_names(guess)
    timed = _settle_times(guess)
    for column in timed:
        _settle_notation(guess, column, timed)
    _settle_durations(guess)
    _doubt_other_trains(guess, timed)
    guess.choose(roles.MASS)
    if (station := guess.get(roles.STATION)) and not flags:
        doubt_closed_stops(
            guess, [row for row in range(len(guess.lines)) if _calls(guess, station, row)]
        )
    guess.finish(lambda column: _looks_like(guess, column))
    return guess


def _recast_by_cells(guess: Guess) -> None:
    for column in (column for column in guess.unsettled() if not column.is_given):
        cells = guess.given(column)
        has_figures = any(is_value(cell) and not says(cell, "yes", "no") for cell in cells)
        names_events = column.role is not roles.STATION and not guess.all_say(column, "pass")
        if column.role is roles.START and says(column.heading, "departure"):
            guess.recast(column, DEPARTURE, column.why, unit=None)
        elif column.role is roles.POSITION and says(column.heading, "arrival"):
            guess.recast(column, ARRIVAL, column.why, unit=None)
        elif column.role in (roles.START, roles.END) and not has_figures:
            role = roles.STATION if column.role is roles.START else roles.END_STATION
            guess.recast(column, role, "it holds names")
        elif column.role is roles.STOP and has_figures and guess.find(roles.STATION, roles.NAME):
            guess.recast(column, DWELL, "it holds figures")
        elif column.role is EVENT and has_figures:
            guess.recast(column, CLOCK, "it holds times")
        elif names_events and guess.all_say(column, "arrival", "departure", "pass"):
            guess.recast(column, EVENT, "it says arrival or departure", unit=None)


def _settle_names(guess: Guess) -> None:
    guess.choose(roles.END_STATION)
    if column := guess.choose(roles.STATION) or guess.choose(roles.STOP, roles.NAME):
        guess.assign(column, roles.STATION)
        return
    for column in guess.find(roles.POSITION, roles.CODE, UNKNOWN):
        is_named = column.role is not UNKNOWN or column.index == guess.columns[0].index
        if is_named and not any(map(is_value, guess.given(column))):
            guess.assign(column, roles.STATION, "it holds names")
            return
    guess.require("station", "station")


def _settle_times(guess: Guess) -> list[Column]:
    """Columns of arrivals, departures and passes, or else one of times."""
    if not guess.choose(EVENT):
        timed = [column for role in (ARRIVAL, DEPARTURE, PASS) if (column := guess.choose(role))]
        if timed:
            return timed
    if column := guess.choose(CLOCK, DEPARTURE, ARRIVAL):
        return [guess.assign(column, CLOCK)]
    unknown = [column for column in guess.find(UNKNOWN) if _has_times(guess, column)]
    if len(unknown) == 1 and not guess.find(RUN):
        return [guess.assign(unknown[0], CLOCK, "it is the only column of times")]
    return []


def _settle_notation(guess: Guess, column: Column, timed: list[Column]) -> None:
    """8.05 may be a time of day or a number of hours, and 2:30 may be minutes and seconds."""
    texts = [text_of(cell) for other in timed for cell in guess.given(other) if is_value(cell)]
    dotted = [found for text in texts if (found := _DOTTED_CLOCK.fullmatch(text))]
    are_numbers = any(isinstance(cell, float) for cell in guess.given(column))
    has_two_parts = ":" in column.heading or all(text.count(":") == 1 for text in texts)
    is_in_minutes = column.unit in ("min", "s", "ms") and has_two_parts
    if not texts:
        return
    if (is_in_minutes and ":" in texts[-1]) or all(re.search(r"\d['′]\d", t) for t in texts):
        guess.assign(column, column.role, unit=MINUTES_SECONDS)
    elif column.unit == "h" and not column.is_given and all(t[2:] and t.isdigit() for t in texts):
        guess.assign(column, column.role, "it holds times of day", unit=HOURS_MINUTES)
    elif column.is_given and column.unit:
        return
    elif column.unit == "min" and texts[2:] and all(map(_QUARTER_MINUTES.fullmatch, texts)):
        readings = {"min": "2.30 is 138 s", MINUTES_SECONDS: "2.30 is 150 s"}
        if any(re.search(r"[.,](15|30|45)", text) for text in texts):
            guess.decide_unit(column, readings, "")
    elif dotted and all(t.isdigit() or _DOTTED_CLOCK.fullmatch(t) for t in texts):
        if column.unit == "h" or (are_numbers and not column.unit):
            _decide_clock_or_hours(guess, column, dotted, are_numbers)
    elif not column.unit and all(re.fullmatch(r"\d+:\d\d", text) for text in texts):
        each = [times for other in timed if (times := _seconds(guess, other, HOURS_MINUTES))]
        start = min((times[0] for times in each), default=0)
        duration = max((times[-1] for times in each), default=0) - start
        are_in_order = all(times == sorted(times) for times in each)
        if are_in_order and duration >= 1800 * len(guess.lines):
            _decide_by_speed(guess, column, start, duration)


def _decide_clock_or_hours(
    guess: Guess, column: Column, dotted: list[re.Match[str]], are_numbers: bool
) -> None:
    minutes = [int(found[2].ljust(2, "0")) for found in dotted]
    is_short = not are_numbers and any(len(found[2]) == 1 for found in dotted)
    has_leading_zero = any(found[1] not in ("0", "00") and found[1][0] == "0" for found in dotted)
    # Decimal hours that are whole minutes end in 0 or 5, and seldom all stay under .60.
    is_clock = has_leading_zero or any(minute % 5 for minute in minutes) or len({*minutes}) > 3
    is_elapsed = min(_seconds(guess, column, "h"), default=0) < 3600
    readings = {HOURS_MINUTES: f"{dotted[0][0]} is a time of day", "h": "it is a number of hours"}
    if is_short or (is_elapsed and column.unit):
        return
    if is_clock:
        del readings["h"]
    guess.decide_unit(column, readings, "its figures after the point are minutes")


def _decide_by_speed(guess: Guess, column: Column, start_s: float, duration_s: float) -> None:
    """Times that are hours apart may be minutes and seconds, above all if they start with 0."""
    lasting = {HOURS_MINUTES: duration_s, MINUTES_SECONDS: duration_s / 60}
    for other in guess.find(roles.POSITION)[:1]:
        at = guess.figures(other, other.role, other.unit)
        metres = sum(abs(b - a) for a, b in pairwise(at))
        kmh = {unit: 3.6 * metres / time for unit, time in lasting.items()}
        lasting = {u: lasting[u] for u in kmh if _USUAL_KMH[0] < kmh[u] < _USUAL_KMH[1]} or lasting
    readings = {unit: f"the run takes {time / 60:.4g} min" for unit, time in lasting.items()}
    if start_s == 0 or (start_s < 3600 and len(readings) == 1):
        guess.decide_unit(column, readings, "only then do the distances give a train's speed")
    elif start_s < 3600 or HOURS_MINUTES not in readings:
        guess.remarks.append(
            f"{column.heading!r} is read as hours and minutes, so the run takes "
            f"{duration_s / 3600:.3g} h; with {advice(guess.name(column), MINUTES_SECONDS)}, "
            f"{readings[MINUTES_SECONDS]}"
        )


def _settle_durations(guess: Guess) -> None:
    """Running times and dwells give the times that the table lacks."""
    clocks = [column for column in guess.columns if column.role in (ARRIVAL, DEPARTURE, CLOCK)]
    is_timed = any(guess.given(column)[1:] for column in clocks)
    has_both = guess.get(EVENT) or sum(bool(guess.given(column)) for column in clocks) > 1
    for role, is_spare in ((RUN, is_timed), (DWELL, has_both)):
        column = guess.choose(role)
        if column and is_spare:
            guess.leave(column, "the times give it")
        elif column:
            _settle_duration(guess, column)


def _settle_duration(guess: Guess, column: Column) -> None:
    has_colons = any(":" in str(cell) for cell in guess.given(column))
    if column.unit in ("min", "s", "ms") and has_colons:
        column = guess.assign(column, column.role, unit=MINUTES_SECONDS)
    elif not column.unit and (has_colons or not _seconds(guess, column, None)):
        least, most = _USUAL_S[column.role]
        choices = (MINUTES_SECONDS, HOURS_MINUTES) if has_colons else ("s", "min")
        usual = {median([*filter(None, _seconds(guess, column, u))] or [0]): u for u in choices}
        shown = {unit: f"{time:g} s as a rule" for time, unit in usual.items()}
        fitting = {unit: shown[unit] for time, unit in usual.items() if least <= time <= most}
        column = guess.decide_unit(column, fitting or shown, "only that gives usual times")
    times = _seconds(guess, column, column.unit)
    is_rising = len(times) > 2 and all(a < b for a, b in pairwise(times))
    if column.role is RUN and is_rising and not column.is_given:
        cause = (
            f"its figures have two readings: as each leg's they make {sum(times) / 60:.4g} min, "
            f"and as times since the start {times[-1] / 60:.4g} min"
        )
        guess.insist(column, cause, RUN.title, CLOCK.title)


def _doubt_other_trains(guess: Guess, timed: list[Column]) -> None:
    others = [column for column in guess.find(UNKNOWN) if _has_times(guess, column)]
    for column in others:
        if any(own.is_given for own in timed) or "measured" in mentioned(column.heading, "unknown"):
            guess.leave(column, "the times of another run")
        else:
            cause = f"{guess.name(column)!r} is not understood, and may be another train's times"
            guess.doubt(column, cause, CLOCK.title, IGNORE)
    if not (timed or others or guess.get(RUN)):
        guess.require("departure", "departure")


def _seconds(guess: Guess, column: Column, unit: str | None) -> list[float]:
    return guess.tried(lambda: [time for time, _ in times_of(guess, replace(column, unit=unit))])


def _has_times(guess: Guess, column: Column) -> bool:
    return sum(bool(_CLOCK_TIME.match(str(cell))) for cell in guess.given(column)) > 1


def _calls(guess: Guess, station: Column, row: int) -> bool:
    own = (column for column in guess.columns if column.role in (ARRIVAL, DEPARTURE, CLOCK))
    return guess.cells(station)[row] != "" and any(is_value(guess.cells(c)[row]) for c in own)


def _looks_like(guess: Guess, column: Column) -> str | None:
    """The track has the positions and the rest of the line; only times, flags and masses matter."""
    if column.role not in (UNKNOWN, *CHOICES):
        return None
    words = mentioned(column.heading, "headings")
    if column.role in CHOICES or words & {"arrival", "departure", "dwell", "stop", "mass"}:
        is_spare = guess.get(ARRIVAL) and guess.get(DEPARTURE) and "mass" not in words
        is_flag = "stop" in words and not any(map(is_value, guess.given(column)))
        return None if is_spare and not is_flag else "may give times, stops or masses"
    if headings.unit_among(column.heading, roles.MASS) in ("t", "kg"):
        return "may be a mass"
    is_flags = guess.all_say(column, "yes", "no", "stop", "pass")
    return "may say where trains stop" if is_flags else None
