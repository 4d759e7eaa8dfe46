"""Which rows of a table are stops, and which only name a place that trains run through."""

import re
from itertools import pairwise
from typing import NamedTuple

from railopt.io.tables import headings
from railopt.io.tables.cells import quoted
from railopt.io.tables.headings import NAME, STATION, STOP, Column
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import mentioned, says, words_of

_NOTE_IN_NAME = re.compile(r"(.*?) ?[(\[（]([^()]*)[)\]）]")


class Named(NamedTuple):
    """A row that is a stop, or has a name."""

    row: int
    name: str
    stops: bool


def is_flags(table: Table, column: Column) -> bool:
    """Whether a column says yes and no, or stop and pass, and names nothing."""
    cells = table.given(column)
    words = {str(cell).lower() for cell in cells}
    if not all(says(cell, "yes", "no", "stop", "pass") for cell in words):
        return all(isinstance(cell, float) and cell in (0, 1) for cell in cells)
    # Stations may be called S, N and P.
    return (
        len(words) <= 2 and (len(words) < len(cells) or any(len(word) > 1 for word in words))
    ) or (words == {"x"} or words <= {"y", "n"} or words <= {"0", "1"})


def stop_flags(table: Table) -> list[bool | None] | None:
    """Whether trains stop at each row, by a column of flags; ``None`` where its cell is blank."""
    for column in table.find(headings.UNKNOWN, headings.TYPE):
        words = {str(cell) for cell in table.given(column)}
        if all(len(word) > 2 and says(word, "stop", "pass") for word in words):
            table.recast(column, STOP)
    for column in table.find(STOP, headings.PASS, STATION):
        if is_flags(table, column) or (column.role is STOP and table.find(STATION, NAME)):
            table.mark(column, "whether trains stop")
            return _flags(table, column)
    return None


def named_rows(table: Table, topics: set[str]) -> tuple[Column | None, list[Named]]:
    """The stops and the other named places of a table, and the column that names them."""
    flags = stop_flags(table)
    column = table.take(STATION) or table.take(STOP, read_as="station")
    is_sure = column is not None or bool(topics & {"station", "stop"})
    if column is None and (is_sure or flags or not topics):
        column = table.take(NAME) or table.take(headings.CODE, read_as="station")
    names = _names(table, column) if column else [""] * len(table.lines)
    kinds = _kinds(table, names) if flags is None else None
    if flags is None and column and kinds is None:
        kinds = [_stops_by_name(table, column, row, names, is_sure) for row in range(len(names))]
        if not is_sure and any(kinds):
            table.remarks.append(f"the rows with a name under {column.heading!r} count as stops")
    named = []
    for row, (name, stops) in enumerate(zip(names, flags or kinds or [], strict=False)):
        if (
            (found := _NOTE_IN_NAME.fullmatch(name[:200]))
            and len(found[2]) > 1
            and says(found[2], "pass", "not_served")
        ):
            name, stops = found[1], False
        if stops is None and name and column:
            stops = _unflagged(table, column, row, flags or [], names)
        if name or stops:
            named.append(Named(row, name, bool(stops)))
    for before, after in pairwise(place for place in named if place.stops):
        if column and before.name and before.name == after.name:
            cause = f"{after.name!r} again; name a station only in the row where trains stop"
            raise table.error(column, after.row, cause)
    if passed := [quoted(place.name) for place in named if not place.stops]:
        table.remarks.append(f"not stops: {', '.join(passed[:8])}{', …' if passed[8:] else ''}")
    return column, named


def _names(table: Table, column: Column) -> list[str]:
    names = table.texts(column)
    # A formula gives 0 for an empty cell, but stations that are numbered may start from it.
    is_numbered = all(name.isdigit() for name in names if name) and "0" not in names[1:]
    return [
        ""
        if column.index in line.merged_above
        or (name in ("0", "0.0") and not is_numbered)
        or name.lower() in ("no", "false")
        else name
        for name, line in zip(names, table.lines, strict=True)
    ]


def _flags(table: Table, column: Column) -> list[bool | None]:
    def flag(cell: str | float) -> bool | None:
        if says(cell, "stop", "pass") or (says(cell, "yes") and str(cell).lower() == "s"):
            return not says(cell, "pass")
        if says(cell, "yes", "no"):
            return says(cell, "yes") != (column.role is headings.PASS)
        if cell == "" or says(cell, "nothing"):
            return None
        raise ValueError(f"{quoted(str(cell))} should be yes or no, or stop or pass")

    refuse_two_ticks(table, column)
    return table.each(column, flag)


def refuse_two_ticks(table: Table, column: Column) -> None:
    """Beside a tick, an x or a ring means no."""
    texts = (cell for cell in table.given(column) if isinstance(cell, str))
    ticks = {text.lower() for text in texts if says(text, "yes")}
    if ticks & {"x", "○"} and len(ticks) > 1:
        marks = " and ".join(map(quoted, sorted(ticks)))
        raise table.error(column, None, f"do {marks} both mean yes? Write yes and no")


def _unflagged(
    table: Table, column: Column, row: int, flags: list[bool | None], names: list[str]
) -> bool:
    """A blank flag is the opposite of the only one that is written."""
    written = {flag for flag, name in zip(flags, names, strict=False) if name and flag is not None}
    if len(written) != 1:
        raise table.error(
            column, row, f"do trains stop at {quoted(names[row])}? Its row does not say"
        )
    return not written.pop()


def _kinds(table: Table, names: list[str]) -> list[bool | None] | None:
    """Whether each row is a stop, by a column that says what kind of place it is."""
    for column in table.find(headings.TYPE):
        kinds = table.texts(column)
        meanings = [mentioned(kind, "cells") for kind in kinds]
        if not any(names) and not any("station" in found for found in meanings):
            continue
        table.mark(column, "whether trains stop")
        flags: list[bool | None] = []
        for row, (kind, found) in enumerate(zip(kinds, meanings, strict=True)):
            passes = says(kind, "pass") or bool(found & {"equipment", "never_a_stop", "not_served"})
            stops = "station" in found and not says(kind, "pass")
            if kind and stops == passes and (stops or names[row]):
                cause = f"do trains stop at a {quoted(kind)}? Add a column 'Stop' with yes and no"
                raise table.error(
                    column, row, f"{cause}, or give --columns '{column.heading}=ignore'"
                )
            flags.append(stops if kind else bool(names[row]))
        return flags
    return None


def _stops_by_name(table: Table, column: Column, row: int, names: list[str], is_sure: bool) -> bool:
    """Under "Station" every name is one. Under "Name", signals and bridges are not."""
    name = names[row]
    if not name or "never_a_stop" in (found := mentioned(name, "cells")):
        return False
    words = words_of(name)
    is_tick = name == "x" and not column.is_mapped
    if not words or is_tick or re.fullmatch(r"#[A-Z/0]+[!?]", name):
        raise table.error(
            column, row, f"{quoted(name)} is not a name; write one, or leave it empty"
        )
    # Timetables put a station that is passed in brackets, and signals go by their numbers.
    is_code = not is_sure and re.fullmatch(r"[A-Z]{1,3} ?\d+", name) and names[0].isalpha()
    ends_line = table.block.has(headings.LIMIT)
    is_doubtful = is_code or re.fullmatch(r"\(.*\)", name)
    if not (is_doubtful or "equipment" in found) or (ends_line and row in (0, len(names) - 1)):
        return True
    codes = [word for word in words if re.search(r"\d", word) or word == "no"]
    rest = [word for word in words if word not in codes]
    is_plain = says("".join(rest), "equipment") or all(says(word, "equipment") for word in rest)
    if is_plain and rest and (codes or not is_sure):
        return False
    if (is_sure and (column.is_mapped or not is_doubtful)) or "station" in found:
        return True
    raise table.error(
        column,
        row,
        f"is {quoted(name)} a stop? Add a column 'Stop' with yes and no, or give --columns "
        f"'{column.heading}=station' if every name is one",
    )
