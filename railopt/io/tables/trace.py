"""A recorded power demand, from a table typed by hand or written by a logger."""

import re
from bisect import bisect_right
from itertools import accumulate, pairwise
from statistics import median

from railopt.data.engines import Demand
from railopt.io.options import held
from railopt.io.quantities import HOURS_MINUTES, MINUTES_SECONDS
from railopt.io.tables import headings
from railopt.io.tables.cells import is_blank, read_number, text_of, tidy
from railopt.io.tables.clock import (
    DAY,
    PACKED_STAMP,
    Stamp,
    minutes_and_seconds,
    offset_of,
    stamp_of,
)
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column
from railopt.io.tables.layout import Block
from railopt.io.tables.roles import CLOCK, DATE, DEMAND, FUEL, OUTPUT, UNKNOWN, ZONE
from railopt.io.tables.sheets import Cell
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import mentioned

CHOICES = (CLOCK, DATE, ZONE, DEMAND, OUTPUT)
_DOTTED = re.compile(r"[0-2]?\d\.[0-5]\d\.[0-5]\d")
_NO_VALUE = (9999, 99_999, 999_999, 32_767, 32_768, 65_535)
_LONGEST_ORDINARY_GAP_S, _LONGEST_ORDINARY_ROW_S = 30.0, 1800.0


def guess_trace(source: str, block: Block) -> Guess:
    """Settle every column."""
    guess = Guess(source, block, CHOICES)
    guess.adopt(CLOCK, DATE)
    guess.adopt(DEMAND, OUTPUT)
    _settle_time(guess)
    summed = [column for column in guess.find(DEMAND, OUTPUT) if column.is_given]
    is_named = any(column.unit or not column.is_vague for column in guess.find(DEMAND))
    order = (DEMAND, OUTPUT) if is_named else (OUTPUT, DEMAND)
    power = summed[0] if summed else guess.choose(order[0]) or guess.choose(order[1])
    for column in summed or ([power] if power else []):
        guess.assign(column, DEMAND)
    if power is None:
        guess.require("power", "demand (kW)")
    is_whole = power is not None and power.role is DEMAND and not (power.is_vague or summed)
    guess.finish(lambda column: _looks_like(guess, column, is_whole))
    return guess


def demand_of(table: Table) -> Demand:
    """Each row holds until the next. Gaps are refused or cut out; noise is smoothed if asked."""
    clock, parts = table.get(CLOCK), [column for column in table.columns if column.role is DEMAND]
    assert clock is not None
    times, powers = _times(table, clock), table.numbers(parts[0])
    for part in parts[1:]:
        pairs = zip(powers, table.numbers(part), strict=True)
        powers = [None if a is None or b is None else a + b for a, b in pairs]
    _refuse_marks(table, parts[0], powers)
    if None in powers:
        first = table.block.sheet.place(table.lines[powers.index(None)])
        table.remarks.append(
            f"{powers.count(None)} rows without a power are left out, from {first}"
        )
        rows = [row for row, power in enumerate(powers) if power is not None]
        table.keep_rows(rows)
        times = [times[row] for row in rows]
    demand = [power for power in powers if power is not None]
    if times[1:] and all(a < b for a, b in pairwise(times)):
        times = _without_gaps(table, clock, times, demand)
        demand = _smoothed(table, times, demand)
    fields = {"time_s": times, "demand_kw": demand}
    return table.build(Demand, fields, {"time_s": clock, "demand_kw": parts[0]})


def _settle_time(guess: Guess) -> None:
    clocks = guess.find(CLOCK)
    # Elapsed seconds beside a time of day are safe from midnight and from summer time.
    counted = [column for column in clocks if column.unit and not _has_clock(guess, column)]
    if len(counted) == 1 and not any(column.is_given for column in clocks):
        for other in (column for column in clocks if column != counted[0]):
            guess.leave(other, f"{counted[0].heading!r} gives the time")
    column = guess.choose(CLOCK) or guess.choose(DATE)
    if column is None:
        guess.require("time", "time (s)")
        return
    column, first = guess.assign(column, CLOCK), text_of(guess.given(column)[0])
    if re.fullmatch(r"\d+:\d\d[.,]\d+" if column.unit != "min" else r"\d+:.*", first):
        guess.assign(column, CLOCK, "it holds minutes and seconds", unit=MINUTES_SECONDS)
    elif column.unit == "h" and re.fullmatch(r"0[1-9]\.[0-5]\d", first):
        guess.assume(column, CLOCK, "its figures after the point are minutes", HOURS_MINUTES)
    elif _has_clock(guess, column) or (not column.unit and guess.find(DATE)):
        guess.choose(DATE)
        guess.choose(ZONE)
    elif not column.unit and (times := guess.figures(column, CLOCK, "s"))[1:]:
        # Only a spreadsheet's dates and Unix times of this century are numbers like these.
        if 36_526 < times[0] < times[1] < min(times[0] + 0.001, 73_050):
            guess.assume(column, CLOCK, "it holds a spreadsheet's dates", "days")
        elif 9.5e8 < times[0] < 4.1e9:
            guess.assume(column, CLOCK, "it holds Unix times", "s")


def _has_clock(table: Table, column: Column) -> bool:
    cells = table.cells(column)
    first = text_of(cells[0])
    is_packed = not column.unit and (PACKED_STAMP.match(first) or _DOTTED.fullmatch(first))
    has_colons = any(":" in cell for cell in cells if isinstance(cell, str))
    return bool(is_packed) or column.unit == HOURS_MINUTES or has_colons


def _looks_like(guess: Guess, column: Column, is_whole: bool) -> str | None:
    """A logger's other channels matter only if they may be part of the power, or of the time."""
    if column.role is FUEL or "fuel" in mentioned(column.heading, "headings"):
        return None
    if "validity" in mentioned(column.heading, "unknown") and guess.given(column)[1:]:
        return "may say which rows count"
    is_power = column.role in (OUTPUT, UNKNOWN) and headings.unit_among(column.heading, OUTPUT)
    may_be_part = (is_power and not is_whole) or not column.heading
    return "may be a part of the demand" if may_be_part else None


def _refuse_marks(table: Table, column: Column, powers: list[float | None]) -> None:
    most = max((abs(power) for power in powers if power and abs(power) not in _NO_VALUE), default=0)
    for row, power in enumerate(powers):
        if power and abs(power) in _NO_VALUE and abs(power) > 3 * most:
            cause = f"is {power:g} the logger's mark for no value? If so, empty such cells"
            raise table.error(column, row, cause)


def _times(table: Table, column: Column) -> list[float]:
    dates, zones = table.get(DATE), table.get(ZONE)
    if column.unit == MINUTES_SECONDS:
        clock = table.each(column, lambda cell: minutes_and_seconds(tidy(text_of(cell))))
        return _running_on(clock, 3600)
    if not (dates or _has_clock(table, column)):
        times = table.filled(column, table.numbers(column))
        return [round(time, 2) for time in times] if column.unit == "days" else times
    stamps = table.filled(column, table.each(column, lambda cell: _stamp(cell, column)))
    if dates:
        days = table.each(dates, lambda cell: _stamp(cell, dates))
        for row in range(1, len(days)):
            days[row] = days[row] or days[row - 1]
        pairs = zip(stamps, table.filled(dates, days), strict=True)
        stamps = [stamp._replace(days=stamp.days or day.days) for stamp, day in pairs]
    if zones and table.given(zones)[1:]:
        offsets = table.each(zones, _zone_offset)
        stamps = [s._replace(offset_s=o) for s, o in zip(stamps, offsets, strict=True)]
    return _seconds(table, column, stamps)


def _running_on(clock: list[float], period: float) -> list[float]:
    """The times of a clock that starts again after each period."""
    turns = accumulate((b < a - period / 2 for a, b in pairwise(clock)), initial=0)
    return [seconds + period * count for seconds, count in zip(clock, turns, strict=True)]


def _zone_offset(cell: Cell) -> float:
    return 3600 * cell if isinstance(cell, float) else offset_of(cell)


def _stamp(cell: Cell, column: Column) -> Stamp | None:
    if isinstance(cell, str) and cell[4:5] == "-" and cell.isascii():
        return stamp_of(cell)
    if is_blank(cell):
        return None
    if (isinstance(cell, float) and column.role is DATE) or PACKED_STAMP.match(text_of(cell)):
        return stamp_of(f"{cell:.0f}" if isinstance(cell, float) else cell)
    is_dotted = _DOTTED.fullmatch(str(cell)) or (
        column.unit == HOURS_MINUTES and ":" not in str(cell)
    )
    if column.role is CLOCK and isinstance(cell, str) and is_dotted:
        return stamp_of(str(cell).replace(".", ":"))
    if isinstance(cell, float) or (column.role is CLOCK and tidy(cell).replace(".", "").isdigit()):
        return Stamp(None, read_number(cell, column, "."))
    return stamp_of(tidy(cell))


def _seconds(table: Table, column: Column, stamps: list[Stamp]) -> list[float]:
    for row, stamp in enumerate(stamps):
        if (stamp.days is None) != (stamps[0].days is None) or (
            (stamp.offset_s is None) != (stamps[0].offset_s is None)
        ):
            raise table.error(column, row, "some rows have a date or a time zone, and others none")
    # A spreadsheet writes midnight as the bare date.
    clock = [(stamp.seconds or 0.0) - (stamp.offset_s or 0.0) for stamp in stamps]
    if stamps[0].days is None:
        if column.unit != HOURS_MINUTES and not any(stamp.has_seconds for stamp in stamps):
            cause = "are these hours and minutes, or minutes and seconds?"
            raise table.error(column, 0, f"{cause} Give hh:mm or mm:ss as its unit")
        times = _running_on(clock, DAY)
    else:
        times = _with_dates(table, column, [stamp.days or (None, None) for stamp in stamps], clock)
    for row, (before, after) in enumerate(pairwise(times), start=1):
        if after <= before:
            cause = "the time runs backwards" if after < before else "the same time as above"
            if 3000 < before - after <= 3600:
                cause += " by an hour; if the clocks changed, add the offset, as in 02:00:00+01:00"
            raise table.error(column, row, cause)
    return times


def _with_dates(
    table: Table, column: Column, days: list[tuple[int | None, int | None]], clock: list[float]
) -> list[float]:
    """01/03 is either of two days. That matters only if the date changes, and then it shows."""
    readings = [
        [DAY * (day or 0) + seconds for day, seconds in zip(order, clock, strict=True)]
        for order in zip(*days, strict=True)
        if None not in order
    ]
    if not readings:
        raise table.error(column, None, "some dates have the day first, and others the month")
    best = min(readings, key=lambda times: max((abs(b - a) for a, b in pairwise(times)), default=0))
    if len({round(times[-1] - times[0]) for times in readings}) > 1:
        order = "day" if best is readings[0] else "month"
        table.remarks.append(f"the dates are read with the {order} first, so that they follow on")
    return best


def _without_gaps(
    table: Table, clock: Column, times: list[float], demand: list[float]
) -> list[float]:
    """A logger that was off for hours must not pass for hours at its last power."""
    steps = [b - a for a, b in pairwise(times)]
    usual, options = sorted(steps)[(len(steps) - 1) // 2], held()
    is_regular = len(steps) > 3 and sum(step <= 1.5 * usual for step in steps) >= 0.8 * len(steps)
    is_regular &= len(steps) >= 20 or ":" in str(table.cells(clock)[0])
    longest = max(20 * usual, _LONGEST_ORDINARY_ROW_S)
    if is_regular:
        longest = max(10 * usual, _LONGEST_ORDINARY_GAP_S)
    if options.max_gap_s:
        options.applied.add("max_gap_s")
        longest = options.max_gap_s
        if longest < median(steps):
            cause = f"--max-gap {longest:g} is less than the usual step between rows, {usual:g} s"
            raise table.error(clock, None, cause)
    gaps = [row for row, step in enumerate(steps) if step > longest]
    short = [row for row, step in enumerate(steps) if is_regular and 3 * usual < step <= longest]
    if not options.max_gap_s:
        # A plain table holds each row, unless it is clearly that of a logger that was off.
        is_long = is_regular and len(steps) >= 20
        is_off = [not table.is_plain or (is_long and s > _LONGEST_ORDINARY_ROW_S) for s in steps]
        for row in (row for row in gaps if demand[row] > 0 and is_off[row]):
            raise table.error(
                clock,
                row + 1,
                f"a gap of {_duration(steps[row])} before this row, where rows are {usual:g} s "
                f"apart; {demand[row]:g} kW would be held through it. Give --max-gap {longest:g} "
                f"to cut gaps out, or --max-gap {int(max(steps)) + 1} to hold the power",
            )
        short, gaps = sorted([*short, *gaps]), []
    for rows, fate in ((short, "the power before it is held"), (gaps, "it is cut out")):
        if rows:
            widest = max(rows, key=steps.__getitem__)
            total = _duration(sum(steps[row] for row in rows))
            more = f" ({len(rows)} gaps, {total} in all)" if rows[1:] else ""
            place = table.block.sheet.place(table.lines[widest + 1])
            table.remarks.append(
                f"a gap of {_duration(steps[widest])} before {place}; {fate}{more}"
            )
    cut = set(gaps)
    lost = accumulate(
        (step - usual if row in cut else 0 for row, step in enumerate(steps)), initial=0.0
    )
    return [time - seconds for time, seconds in zip(times, lost, strict=True)]


def _duration(seconds: float) -> str:
    return f"{seconds:.4g} s" if seconds < 3600 else f"{seconds / 3600:.1f} h"


def _smoothed(table: Table, times: list[float], demand: list[float]) -> list[float]:
    """Each row's power as the mean over a window about its middle, with the energy kept."""
    options = held()
    if not (width := options.smooth_s):
        return demand
    options.applied.add("smooth_s")
    steps = [b - a for a, b in pairwise(times)]
    energies = list(accumulate(map(float.__mul__, demand, steps), initial=0.0))

    def energy_by(time: float) -> float:
        # Mirrored at both ends, so that no energy leaves through them.
        if time < times[0]:
            return -energy_by(2 * times[0] - time)
        if time > times[-1]:
            return 2 * energies[-1] - energy_by(2 * times[-1] - time)
        row = bisect_right(times, time) - 1
        return energies[row] + demand[row] * (time - times[row])

    if width > times[-1] - times[0]:
        cause = f"--smooth {width:g} is longer than the trace, {times[-1] - times[0]:g} s"
        raise table.error(table.columns[0], None, cause)
    means = []
    for time, step in zip(times, steps, strict=False):
        middle, half = time + step / 2, max(width, step) / 2
        means.append(round((energy_by(middle + half) - energy_by(middle - half)) / (2 * half), 6))
    change = sum(map(float.__mul__, means, steps)) / energies[-1] - 1 if energies[-1] else 0.0
    table.remarks.append(
        f"the power is averaged over {width:g} s, which changes its energy by {change:+z.2%}"
    )
    return [*means, means[-1]]
