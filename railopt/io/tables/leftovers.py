"""The columns of a line's table that no subject took: which are harmless, by what they hold."""

import re
from collections.abc import Collection
from itertools import pairwise

from railopt.io.tables import headings
from railopt.io.tables.cells import is_value, quoted, text_of
from railopt.io.tables.headings import Column
from railopt.io.tables.places import Places
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import mentioned, says

_TIMES = (headings.ARRIVAL, headings.DEPARTURE, headings.CLOCK, headings.DATE)
_LABELS = (headings.NAME, headings.CODE, headings.TUNNEL)
_TELLING = ("yes", "no", "stop", "pass", "rise", "fall", "wired", "unwired", "neutral")
_SPEED = re.compile(r"\d ?(km/h|kph|kmph|mph)", re.IGNORECASE)


def account_for_the_rest(
    places: Places, stop_rows: Collection[int], slopes: Collection[float], has_curves: bool
) -> None:
    """Even under "Remarks", cells may be the ends of rows, the signs of gradients, or flags."""
    table = places.table
    is_unsigned = any(slopes) and min(slopes) >= 0
    for column in table.unread():
        if is_unsigned:
            _refuse_falls(table, column, has_curves)
        if not places.are_sections:
            _refuse_ends(places, column)
        refuse_passes(table, column, stop_rows)
        _remark_on_content(table, column, bool(stop_rows))
    table.finish(lambda column: _is_harmless(table, column, bool(stop_rows), is_unsigned))


def _refuse(table: Table, column: Column, row: int | None, question: str, meaning: str) -> None:
    name = table.name(column)
    advice = f"If so, give --columns '{name}={meaning}'; if not, '{name}=ignore'"
    raise table.error(column, row, f"{question}? {advice}")


def _refuse_falls(table: Table, column: Column, has_curves: bool) -> None:
    cells = {cell for cell in table.cells(column) if cell != "" and not is_value(cell)}
    if has_curves and all(says(cell, "hand", "nothing") for cell in cells):
        return
    falls = {cell for cell in cells if says(cell, "fall")}
    if headings.is_harmless(column.heading) or column.role is not headings.UNKNOWN:
        # There a dash says nothing.
        falls = {cell for cell in falls if str(cell).isalpha()}
    if falls or any("downhill" in mentioned(str(cell), "cells") for cell in cells):
        question = "no gradient has a sign; does this column say which ones fall"
        _refuse(table, column, None, question, "rise or fall")


def _refuse_ends(places: Places, column: Column) -> None:
    table = places.table
    try:
        own, others = (_plain_numbers(table, found) for found in (places.column, column))
    except ValueError:
        return
    steps = [abs(b - a) for a, b in pairwise(own)]
    # Row numbers, or a constant, fit a few steps by chance.
    are_even = len({b - a for a, b in pairwise(others)}) <= 1
    is_telling = not are_even or headings.has_unit_of(column, headings.LENGTH)
    for wanted, meaning in ((own[1:], "to"), (steps, "length")):
        fits = all(abs(a - b) < 1e-9 for a, b in zip(wanted, others, strict=False))
        if steps and fits and others[-1] and is_telling:
            _refuse(table, column, None, "does this say where each row ends", meaning)


def _plain_numbers(table: Table, column: Column) -> list[float]:
    return [float(text_of(cell).replace(",", ".")) for cell in table.cells(column)]


def refuse_passes(table: Table, column: Column, stop_rows: Collection[int]) -> None:
    """A remark beside a stop may say that trains do not call there."""
    cells = table.cells(column)
    for row in stop_rows:
        text = text_of(cells[row])
        if len(text) > 2 and (says(text, "pass") or "not_served" in mentioned(text, "cells")):
            cause = f"{quoted(text)}: do trains stop here? Add a column 'Stop' with yes and no"
            raise table.error(
                column, row, f"{cause}, or give --columns '{table.name(column)}=ignore'"
            )


def _remark_on_content(table: Table, column: Column, has_stops: bool) -> None:
    texts = [text for text in dict.fromkeys(table.cells(column)) if isinstance(text, str)][:1000]
    name = table.name(column)
    if speed := next(filter(_SPEED.search, texts), None):
        table.remarks.append(f"{quoted(speed)} under {name!r} is not used as a speed limit")
    stations = (text for text in texts if "station" in mentioned(text, "cells"))
    if not has_stops and (station := next(stations, None)):
        advice = f"--columns '{name}=name' reads the stations among them"
        table.remarks.append(f"{quoted(station)} under {name!r} is not used as a stop; {advice}")


def _is_harmless(table: Table, column: Column, has_stops: bool, is_unsigned: bool) -> bool:
    """Whether a column cannot be a figure, the stations, a flag, a sign or a wire."""
    cells = table.given(column)
    words = {str(cell) for cell in cells}
    if column.role in (*_TIMES, *_LABELS) or not cells:
        return True
    if column.role is headings.PASS:
        return any(":" in word for word in words)
    if column.role is headings.DIRECTION:
        is_hand = all(says(word, "hand") for word in words)
        has_curves = any(other.role is headings.RADIUS for other in table.columns)
        return (is_hand and (has_curves or not is_unsigned)) or len(words) == 1
    if any(is_value(word) or says(word, *_TELLING) for word in words):
        return False
    if column.role is headings.TYPE:
        return True
    # Two or three different words may be flags in a language that is not known.
    is_constant = len(words) == 1 and len(cells) == len(table.lines) > 1 and not is_unsigned
    return column.role is headings.UNKNOWN and (is_constant or (has_stops and len(words) > 3))
