"""What a table says of each of its rows: limit, gradient, radius, wire and tunnel."""

import math
import re

from railopt.io.tables import roles
from railopt.io.tables.cells import is_blank, quoted, read_number, text_of
from railopt.io.tables.headings import Column
from railopt.io.tables.line.stations import refuse_two_ticks
from railopt.io.tables.sheets import Cell
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import meanings_of, mentioned, says, words_of

Radii = tuple[float, float]
STRAIGHT = (math.inf, math.inf)
_ASSUMED_TUNNEL_M2 = 50.0
VOLTAGE_IN_TEXT = re.compile(r"\d ?k?V\b")
_VOLTAGE = re.compile(r"([1-9][\d.,]*(?: \d{3})?) ?k?v(?![a-z]{3}|a\b)|^(3|[1-9][\d.,]+)$", re.I)


def gradients(table: Table, column: Column, are_sections: bool) -> list[float | None]:
    """Each row's gradient, positive uphill, from one column, two, or one and its sense."""
    slopes = table.numbers(column)
    if column.role is roles.FALL and (rise := table.get(roles.RISE)):
        return _rise_and_fall(table, rise, column, are_sections)
    if column.role is roles.FALL:
        return [slope and -slope for slope in slopes]
    if sense := table.get(roles.SENSE):
        return _signed(table, sense, slopes)
    covering = slopes if are_sections else slopes[:-1]
    for row, cell in enumerate(table.cells(column)[: len(covering)] if 0 not in covering else ()):
        if cell != "" and covering[row] is None:
            cause = "does this mean level, or the same as above? Write 0, or leave the cell empty"
            raise table.error(column, row, cause)
    return slopes


def radii(table: Table, column: Column, rows: int) -> list[Radii | None]:
    """Each row's radius at its start and end. ``rows`` of them cover some of the line."""
    last = table.get(roles.END_RADIUS)
    starts = table.numbers(column)
    ends = table.numbers(last) if last else starts
    pairs = [
        None if start is None and end is None else (start or math.inf, end or math.inf)
        for start, end in zip(starts, ends, strict=True)
    ]
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if last and (start is None) != (end is None):
            raise table.error(last, row, "give both radii of the row, with 0 for straight")
    # A table that marks straight track itself leaves a cell empty only where nothing changes.
    if STRAIGHT in pairs[:rows]:
        return [pairs[0] or STRAIGHT, *pairs[1:]]
    return [pair or STRAIGHT for pair in pairs]


def wires(table: Table, column: Column, rows: int, holds_blanks: bool) -> list[str | None]:
    """Each row as "wired", "unwired" or "neutral"."""
    refuse_two_ticks(table, column)
    kinds = table.each(column, _wire_kind)
    _remark_on_systems(table, column)
    if "unwired" in kinds[:rows] or None not in kinds[:rows]:
        # Beside "no", a dash is one more way to say it.
        cells = table.cells(column)
        return [
            k or ("unwired" if cell != "" else None) for k, cell in zip(kinds, cells, strict=True)
        ]
    cells = table.cells(column)[:rows]
    empty = [row for row, cell in enumerate(cells) if cell == "" and any(kinds[:row])]
    is_ticked = all(len(str(cell)) <= 1 for cell in cells)
    if empty and not is_ticked and (holds_blanks or sum(map(bool, kinds)) == 1):
        cause = "does the wire go on here? Write yes or no"
        raise table.error(column, empty[0], cause)
    if empty:
        table.remarks.append(f"an empty cell under {column.heading!r} means no wire")
    return [kind or "unwired" for kind in kinds]


def names_supplies(cells: list[Cell]) -> bool:
    """Whether cells tell of wires by themselves, as "25 kV" and "Diesel" do."""
    live = {c for c in cells if says(c, "wired") or VOLTAGE_IN_TEXT.search(str(c))}
    return bool(live) and all(c in live or says(c, "unwired", "neutral", "no") for c in cells)


def power_limits(table: Table, column: Column, rows: int, holds_blanks: bool) -> list[float | None]:
    """Each row's limit, infinite where there is none."""
    mark = table.decimal_mark(column)

    def limit(cell: Cell) -> float | None:
        is_free = cell != "" and says(cell, "nothing", "unlimited")
        return math.inf if is_free else read_number(cell, column, mark)

    limits = table.each(column, limit)
    # A table that lists only changes, or says "none" itself, leaves a cell empty for "as above".
    if None not in limits[:rows] or holds_blanks or math.inf in limits[:rows]:
        return [math.inf if limits[0] is None else limits[0], *limits[1:]]
    table.remarks.append(f"an empty cell under {column.heading!r} means no limit")
    return [math.inf if limit is None else limit for limit in limits[:rows]] + limits[rows:]


def ticked(table: Table, column: Column) -> list[bool]:
    """The rows where a column has a yes, or a name."""
    return [bool(text) and not says(text, "no") for text in table.texts(column)]


def tunnel_areas(table: Table, column: Column) -> list[float]:
    """Cross sections for tunnels whose size is not given."""
    is_tunnel = ticked(table, column)
    if any(is_tunnel):
        table.remarks.append(
            f"each tunnel is taken to have {_ASSUMED_TUNNEL_M2:g} m²; a column 'Tunnel cross "
            "section (m²)' gives their real size"
        )
    return [_ASSUMED_TUNNEL_M2 if is_inside else 0.0 for is_inside in is_tunnel]


def _remark_on_systems(table: Table, column: Column) -> None:
    """A track knows only whether there is a wire."""
    by_voltage, by_current = {}, {}
    for text in map(text_of, table.given(column)):
        if found := _VOLTAGE.search(text):
            # 1.5 kV and 1,500 V have the same digits, but so has 15 kV.
            number = found[1] or found[2]
            digits = re.sub(r"\D", "", number).rstrip("0")
            is_high = re.match(r"\d\d(?!\d)|\d{5}", number) is not None
            by_voltage[digits, is_high] = text
        if current := mentioned(text, "cells") & {"alternating", "direct"}:
            by_current[min(current)] = text
    systems = list(by_voltage.values() if len(by_voltage) > 1 else by_current.values())
    if len(systems) > 1:
        table.remarks.append(
            f"{column.heading!r} has {len(systems)} supply systems, {' and '.join(systems[:5])}; "
            "they are read as one wire, so the train is taken to run under both or all of them"
        )


def _wire_kind(cell: Cell) -> str | None:
    if says(cell, "no", "unwired"):
        return "unwired"
    if is_blank(cell):
        return None
    if says(cell, "neutral"):
        return "neutral"
    found = mentioned(text_of(cell), "cells")
    is_voltage = _VOLTAGE.search(text_of(cell)) and not found & {"neutral", "no", "not_served"}
    is_named = set(meanings_of(words_of(text_of(cell)), "cells") or ()) == {"wired"}
    if says(cell, "yes", "wired") or is_voltage or is_named:
        return "wired"
    raise ValueError(f"{quoted(str(cell))} should be yes, no, neutral or a voltage such as 25 kV")


def _rise_and_fall(
    table: Table, rise: Column, fall: Column, are_sections: bool
) -> list[float | None]:
    rises, falls = table.numbers(rise), table.numbers(fall)
    slopes: list[float | None] = []
    for row, (up, down) in enumerate(zip(rises, falls, strict=True)):
        if (up and down) or (up or 0) < 0:
            raise table.error(fall, row, "a row either rises or falls, by a number without a sign")
        slopes.append(None if up is None and down is None else up or 0.0 - abs(down or 0.0))
    return _blank_as_level(table, fall, slopes, are_sections)


def _blank_as_level(
    table: Table, column: Column, slopes: list[float | None], are_sections: bool
) -> list[float | None]:
    """A row that neither rises nor falls is level, unless the table only lists changes."""
    covering = slopes if are_sections else slopes[:-1]
    if None not in covering or 0 in covering:
        return slopes
    limits = [table.cells(c)[: len(covering)] for c in table.columns if c.role is roles.LIMIT]
    if not are_sections and any("" in cells for cells in limits):
        cause = "is this row level, or the same as above? Write 0 where it is level"
        raise table.error(column, covering.index(None), cause)
    table.remarks.append("a row with neither a rise nor a fall is level")
    return [slope or 0.0 for slope in covering] + slopes[len(covering) :]


def _signed(table: Table, sense: Column, slopes: list[float | None]) -> list[float | None]:
    falls = [
        s for s, word in zip(slopes, table.cells(sense), strict=True) if s and says(word, "fall")
    ]
    if falls and min(falls) < 0 < max(falls):
        raise table.error(sense, None, "some falls have a minus sign, and others none")
    signed: list[float | None] = []
    for row, (word, slope) in enumerate(zip(table.each(sense, str), slopes, strict=True)):
        if says(word, "level") and not slope:
            signed.append(0.0)
        elif not slope and (slope == 0 or is_blank(word)):
            signed.append(slope)
        elif slope and says(word, "fall"):
            signed.append(-abs(slope))
        elif slope and slope > 0 and says(word, "rise"):
            signed.append(slope)
        else:
            cause = "a gradient needs R or F, or a word for rise or fall, and those need a gradient"
            raise table.error(sense, row, cause)
    return signed
