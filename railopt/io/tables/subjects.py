"""What a table says of each of its rows: limit, gradient, radius, wire and tunnel."""

import math
import re

from railopt.io.tables import headings
from railopt.io.tables.cells import is_blank, is_value, quoted
from railopt.io.tables.headings import FALL, GRADIENT, RISE, Column
from railopt.io.tables.sheets import Cell
from railopt.io.tables.stations import refuse_two_ticks
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import mentioned, says, words_of

Radii = tuple[float, float]
STRAIGHT = (math.inf, math.inf)
_VOLTAGE = re.compile(
    r"(?:[ad]c ?)?[1-9][\d.,]* ?k?v(?![a-z])|[1-9][\d.,]* ?k?v[ad]c", re.IGNORECASE
)


def gradients(table: Table, are_sections: bool) -> tuple[Column, list[float | None]] | None:
    """Each row's gradient, positive uphill, from one column, two, or one and its sense."""
    if any(column.role is RISE for column in table.columns) and not table.find(FALL):
        # Beside "Rampe", a "Pente" is a fall.
        for other in table.find(GRADIENT):
            if any(len(word) > 1 and says(word, "fall") for word in words_of(other.heading)):
                table.recast(other, FALL)
    if fall := table.take(FALL):
        return fall, _rise_and_fall(table, table.take(RISE), fall, are_sections)
    column = table.take(GRADIENT, RISE)
    if column is None:
        return None
    _refuse_other_convention(table, column)
    slopes = table.numbers(column)
    if sense := _sense_column(table, slopes):
        table.mark(sense, "whether the gradient rises or falls")
        return column, _signed(table, sense, slopes)
    dashes = [row for row, cell in enumerate(table.cells(column)) if cell != "" and is_blank(cell)]
    dashes = [row for row in dashes if are_sections or row < len(slopes) - 1]
    if dashes and 0 not in slopes[: None if are_sections else -1]:
        cause = "does this mean level, or the same as above? Write 0, or leave the cell empty"
        raise table.error(column, dashes[0], cause)
    return column, slopes


def radii(table: Table, rows: int) -> tuple[Column, list[Radii | None]] | None:
    """Each row's radius at its start and end. ``rows`` of them cover some of the line."""
    column = table.take(headings.RADIUS)
    if column is None:
        return None
    last = table.take(headings.END_RADIUS)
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
        return column, [pairs[0] or STRAIGHT, *pairs[1:]]
    return column, [pair or STRAIGHT for pair in pairs]


def wires(table: Table, column: Column, rows: int, holds_blanks: bool) -> list[str | None]:
    """Each row as "wired", "unwired" or "neutral"."""
    refuse_two_ticks(table, column)
    kinds = table.each(column, _wire_kind)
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


def ticked(table: Table, column: Column) -> list[bool]:
    """The rows where a column has a yes, or a name."""
    return [bool(text) and not says(text, "no") for text in table.texts(column)]


def _wire_kind(cell: Cell) -> str | None:
    if says(cell, "no", "unwired"):
        return "unwired"
    if is_blank(cell):
        return None
    if says(cell, "neutral"):
        return "neutral"
    is_voltage = _VOLTAGE.match(str(cell)) and not mentioned(str(cell), "cells") & {"neutral", "no"}
    if says(cell, "yes", "wired") or is_voltage:
        return "wired"
    raise ValueError(f"{quoted(str(cell))} should be yes, no, neutral or a voltage such as 25 kV")


def _refuse_other_convention(table: Table, column: Column) -> None:
    """A note may say that the signs are the other way round."""
    titles = [" ".join(map(str, line.cells)) for line in table.block.above]
    for text in [] if column.is_mapped else [*titles, *table.notes]:
        for clause in re.split(r"[,;.]| and ", text.replace("+", " plus ")):
            found = mentioned(clause, "cells")
            is_negative = re.search(r"n[eé]gativ|minus|负", clause.lower())
            if found >= {"positive", "downhill"} or (is_negative and "uphill" in found):
                if found >= {"uphill", "downhill"}:
                    continue
                raise table.error(
                    column,
                    None,
                    f"the note {quoted(text.strip())} may turn its signs round. Give --columns "
                    f"'{column.heading}=fall' if positive is downhill, or '…=gradient' if not",
                )


def _rise_and_fall(
    table: Table, rise: Column | None, fall: Column, are_sections: bool
) -> list[float | None]:
    falls = table.numbers(fall)
    if rise is None:
        has_empty_rise = any(column.role is RISE for column in table.columns)
        if not fall.is_mapped and not has_empty_rise:
            cause = f"is positive downhill here? If so, give --columns '{fall.heading}=fall'"
            raise table.error(fall, None, f"{cause}; if not, '{fall.heading}=gradient'")
        if not has_empty_rise:
            return [value and -value for value in falls]
    rises = table.numbers(rise) if rise else [None] * len(falls)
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
    limits = [table.cells(c)[: len(covering)] for c in table.columns if c.role is headings.LIMIT]
    if not are_sections and any("" in cells for cells in limits):
        cause = "is this row level, or the same as above? Write 0 where it is level"
        raise table.error(column, covering.index(None), cause)
    table.remarks.append("a row with neither a rise nor a fall is level")
    return [slope or 0.0 for slope in covering] + slopes[len(covering) :]


def _sense_column(table: Table, slopes: list[float | None]) -> Column | None:
    """The column of R and F, if any. One headed "Direction" may be the hand of the curves."""
    for column in table.find(headings.SENSE):
        return column
    for column in table.find(headings.DIRECTION, headings.TYPE, headings.UNKNOWN):
        cells = [cell for cell in table.cells(column) if cell != ""]
        fits = all(not is_value(cell) and says(cell, "rise", "fall", "level") for cell in cells)
        falls = any(says(cell, "fall") for cell in cells)
        rises = any(says(cell, "rise") for cell in cells)
        is_hand = all(says(cell, "hand") for cell in cells)
        is_labelled = column.role is not headings.UNKNOWN or not column.heading
        if fits and rises and falls and is_labelled and not is_hand:
            return column if all((slope or 0) >= 0 for slope in slopes) else None
    return None


def _signed(table: Table, sense: Column, slopes: list[float | None]) -> list[float | None]:
    words = {str(cell).lower() for cell in table.given(sense)}
    if words <= {"down", "dn"} and words and not sense.is_mapped:
        advice = f"if not, give --columns '{table.name(sense)}=rise or fall'"
        raise table.error(sense, None, f"is this the name of the line? Then ignore it; {advice}")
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
