"""A recorded power demand, from a table typed by hand or written by a logger."""

import re
from bisect import bisect_right
from itertools import accumulate, pairwise
from statistics import median

from railopt.data.engines import Demand
from railopt.io.options import held
from railopt.io.tables import headings
from railopt.io.tables.cells import is_blank, read_number, text_of, tidy
from railopt.io.tables.clock import DAY, PACKED_STAMP, Stamp, offset_of, stamp_of
from railopt.io.tables.headings import CLOCK, DATE, DEMAND, OUTPUT, Column
from railopt.io.tables.layout import Block
from railopt.io.tables.sheets import Cell
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import key_of, mentioned

ROLES = (CLOCK, DATE, headings.ZONE, DEMAND, OUTPUT)
_NO_VALUE = (9999, 99_999, 999_999, 32_767, 32_768, 65_535)
_VALIDITY = re.compile("valid|gültig|quality", re.IGNORECASE)
_LONGEST_ORDINARY_GAP_S = 30.0


def read(source: str, block: Block) -> Demand:
    """Each row holds until the next. Gaps are refused or cut out; noise is smoothed if asked."""
    table = Table(source, block, ROLES)
    clock, times = _times(table)
    column, powers = _powers(table)
    table.finish(lambda other: _is_harmless(table, other, column))
    _refuse_marks(table, column, powers)
    if None in powers:
        first = table.block.sheet.place(table.lines[powers.index(None)])
        table.remarks.append(
            f"{powers.count(None)} rows without a power are left out, from {first}"
        )
    rows = [row for row, power in enumerate(powers) if power is not None]
    table.keep_rows(rows)
    times, demand = [times[row] for row in rows], [powers[row] or 0.0 for row in rows]
    if len(rows) > 1 and all(a < b for a, b in pairwise(times)):
        times = _without_gaps(table, clock, times, demand)
        demand = _smoothed(table, times, demand)
    fields = {"time_s": times, "demand_kw": demand}
    return table.build(Demand, fields, {"time_s": clock, "demand_kw": column})


def _powers(table: Table) -> tuple[Column, list[float | None]]:
    """The demand; several columns that the user calls it are added up."""
    summed = [column for column in table.find(DEMAND) if column.is_mapped]
    if len(summed) > 1:
        for part in summed:
            table.mark(part, f"a part of the demand, in {part.unit}")
        rows = zip(*map(table.numbers, summed), strict=True)
        return summed[0], [None if None in row else sum(filter(None, row)) for row in rows]
    named = [c for c in table.find(DEMAND) if c.unit or not c.is_vague]
    column = table.take(DEMAND) if named else table.take(OUTPUT) or table.take(DEMAND)
    if column is None:
        table.finish(lambda other: not headings.has_unit_of(other, OUTPUT))
        raise table.missing("power", "demand (kW)")
    return column, table.numbers(column)


def _refuse_marks(table: Table, column: Column, powers: list[float | None]) -> None:
    most = max((abs(power) for power in powers if power and abs(power) not in _NO_VALUE), default=0)
    for row, power in enumerate(powers):
        if power and abs(power) in _NO_VALUE and abs(power) > 3 * most:
            cause = f"is {power:g} the logger's mark for no value? If so, empty such cells"
            raise table.error(column, row, cause)


def _is_harmless(table: Table, other: Column, power: Column) -> bool:
    """A logger's other channels matter only if they may be part of the power, or of the time."""
    if other.role is headings.FUEL or "fuel" in mentioned(other.heading, "headings"):
        return True
    if _VALIDITY.search(other.heading) and len(set(table.cells(other))) > 1:
        return False
    is_power = other.role is OUTPUT or headings.has_unit_of(other, OUTPUT)
    is_the_demand = power.role is DEMAND and not (power.is_vague or power.is_mapped)
    return bool(other.heading) and (is_the_demand or not is_power)


def _times(table: Table) -> tuple[Column, list[float]]:
    clocks = table.find(CLOCK)
    # Elapsed seconds beside a time of day are safe from midnight and from summer time.
    counted = [c for c in clocks if c.unit and not any(":" in str(x) for x in table.cells(c)[:5])]
    for other in clocks if len(counted) == 1 and not any(c.is_mapped for c in clocks) else ():
        if other is not counted[0]:
            table.mark(other, "not used")
    column = table.take(CLOCK) or table.take(DATE)
    if column is None:
        raise table.missing("time", "time (s)")
    has_clock = any(":" in cell for cell in table.cells(column) if isinstance(cell, str))
    has_clock |= not column.unit and bool(PACKED_STAMP.match(text_of(table.cells(column)[0])))
    if not has_clock and (column.unit or not table.find(DATE)):
        column = _with_evident_unit(table, column)
        times = table.filled(column, table.numbers(column))
        return column, [round(time, 2) for time in times] if column.unit == "days" else times
    stamps = table.filled(column, table.each(column, lambda cell: _stamp(cell, column)))
    if dates := table.take(DATE):
        days = table.each(dates, lambda cell: _stamp(cell, dates))
        for row in range(1, len(days)):
            days[row] = days[row] or days[row - 1]
        stamps = [
            s._replace(days=d.days) for s, d in zip(stamps, table.filled(dates, days), strict=True)
        ]
    if (zones := table.take(headings.ZONE)) and len(set(table.cells(zones))) > 1:
        offsets = table.each(zones, _zone_offset)
        stamps = [s._replace(offset_s=o) for s, o in zip(stamps, offsets, strict=True)]
    return column, _seconds(table, column, stamps)


def _with_evident_unit(table: Table, column: Column) -> Column:
    """Only a spreadsheet's dates and Unix times of this century are numbers like these."""
    try:
        first, second = (float(str(c).replace(",", ".")) for c in table.cells(column)[:2])
    except ValueError:
        return column
    is_serial = 36_526 < first < second < min(first + 0.001, 73_050)
    if column.unit or not (is_serial or 9.5e8 < first < 4.1e9):
        return column
    meaning = "a spreadsheet's date" if is_serial else "Unix time"
    table.remarks.append(f"{column.heading!r} is read as {meaning}")
    return table.recast(column, column.role, unit="days" if is_serial else "s")


def _zone_offset(cell: Cell) -> float:
    return 3600 * cell if isinstance(cell, float) else offset_of(cell)


def _stamp(cell: Cell, column: Column) -> Stamp | None:
    if is_blank(cell):
        return None
    if (isinstance(cell, float) and column.role is DATE) or PACKED_STAMP.match(text_of(cell)):
        return stamp_of(f"{cell:.0f}" if isinstance(cell, float) else cell)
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
        if not all(stamp.has_seconds for stamp in stamps):
            clock = _two_part_times(table, column, stamps)
        midnights = accumulate((b < a - DAY / 2 for a, b in pairwise(clock)), initial=0)
        times = [seconds + DAY * count for seconds, count in zip(clock, midnights, strict=True)]
    else:
        times = _with_dates(table, column, [stamp.days or (None, None) for stamp in stamps], clock)
    for row, (before, after) in enumerate(pairwise(times), start=1):
        if after <= before:
            cause = (
                "the same time as the row above" if after == before else "the time runs backwards"
            )
            if 3000 < before - after <= 3600:
                cause += " by an hour; if the clocks changed, add the offset, as in 02:00:00+01:00"
            raise table.error(column, row, cause)
    return times


def _two_part_times(table: Table, column: Column, stamps: list[Stamp]) -> list[float]:
    if "hhmm" not in key_of(column.heading) and not any(stamp.has_seconds for stamp in stamps):
        cause = "are these hours and minutes, or minutes and seconds? Write them as 00:05:30"
        raise table.error(column, 0, cause)
    return [stamp.seconds or 0.0 for stamp in stamps]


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
    longest = max(10 * usual, _LONGEST_ORDINARY_GAP_S) if is_regular else max(20 * usual, 1800)
    if options.max_gap_s:
        options.applied.add("max_gap_s")
        longest = options.max_gap_s
        if longest < median(steps):
            cause = f"--max-gap {longest:g} is less than the usual step between rows, {usual:g} s"
            raise table.error(clock, None, cause)
    gaps = [row for row, step in enumerate(steps) if step > longest]
    short = [row for row, step in enumerate(steps) if is_regular and 3 * usual < step <= longest]
    if not options.max_gap_s:
        for row in filter(lambda row: demand[row] > 0, gaps):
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
            more = f" ({len(rows)} gaps, {_duration(sum(steps[r] for r in rows))} in all)" * (
                len(rows) > 1
            )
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
