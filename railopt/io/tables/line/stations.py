"""Which rows of a table are stops, and which only name a place that trains run through."""

import re
from itertools import pairwise
from typing import NamedTuple

from railopt.data.mapping import IGNORE
from railopt.io.tables import roles
from railopt.io.tables.cells import is_blank, is_value, quoted, text_of
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column, given_for, is_harmless
from railopt.io.tables.roles import NAME, PASS, STATION, STOP, TYPE
from railopt.io.tables.sheets import Cell
from railopt.io.tables.table import Table, advice
from railopt.io.tables.vocabulary import mentioned, says, words_of

_NOTE_IN_NAME = re.compile(r"(.*?) ?[(\[（]([^()]*)[)\]）]")
_NOT_STOPS = {"equipment", "landmark", "never_a_stop", "not_served"}


class Named(NamedTuple):
    """A row that is a stop, or has a name."""

    row: int
    name: str
    stops: bool


def settle_stations(guess: Guess, topics: set[str]) -> list[int]:
    """Settle the columns that name places and say where trains stop; return the rows with names."""
    flags, is_sure = settle_flags(guess), bool(topics & {"station", "stop"})
    guess.choose(roles.END_STATION)
    for other in guess.find(STOP):
        if guess.is_plain and not other.is_plain:
            guess.doubt(other, "does it say where trains stop?", STOP.title, IGNORE)
    if column := guess.choose(STATION) or guess.choose(STOP):
        column = guess.assign(column, STATION)
    elif is_sure or flags or not topics or guess.get(roles.LIMIT):
        column = guess.choose(NAME) or guess.choose(roles.CODE) or _names_by_cells(guess)
        is_sure &= not guess.get(roles.LIMIT) and not (column and column.is_given)
        column = column and guess.assign(column, STATION if is_sure else NAME)
    for other in [] if flags else guess.find(TYPE):
        kinds = [mentioned(str(cell), "cells") for cell in guess.given(other)]
        if other.is_given or any("station" in found for found in kinds):
            flags = guess.assign(other, TYPE, "it says at which places trains stop")
            break
    if column is None:
        return []
    if not flags and not column.is_given:
        _doubt_names(guess, column, topics)
    return [row for row, name in enumerate(guess.texts(column)) if name and not flags]


def settle_flags(guess: Guess) -> Column | None:
    """Settle the column of yes and no, or stop and pass, if there is one."""
    for column in guess.find(roles.UNKNOWN, TYPE):
        if all(len(str(c).encode()) > 2 and says(c, "stop", "pass") for c in guess.given(column)):
            guess.recast(column, STOP, "it says stop or pass")
    for column in guess.find(STOP, PASS, STATION, NAME):
        is_beside_names = column.role is STOP and (column.is_given or guess.find(STATION, NAME))
        if is_beside_names or _is_flags(guess, column):
            return guess.assign(column, PASS if column.role is PASS else STOP)
    return None


def doubt_closed_stops(guess: Guess, rows: list[int]) -> None:
    """A remark beside a stop may say that trains do not call there."""
    station = guess.get(STATION, NAME)
    for column in guess.unsettled() if station else ():
        for row in rows:
            text, name = text_of(guess.cells(column)[row]), guess.texts(station or column)[row]
            is_closed = says(text, "pass") or "not_served" in mentioned(text, "cells")
            if len(text) > 2 and is_closed and not given_for(name):
                cause = f"{quoted(text)}: do trains stop here? "
                guess.doubt(column, f"{cause}Give {advice(name, 'stop', 'pass')}", row=row)
                break


def stop_flags(table: Table, column: Column) -> list[bool | None]:
    """Whether trains stop at each row; ``None`` where its cell is blank."""

    def flag(cell: Cell) -> bool | None:
        if says(cell, "stop", "pass") or str(cell).lower() == "s":
            return not says(cell, "pass")
        if says(cell, "yes", "no"):
            return says(cell, "yes") != (column.role is PASS)
        if cell == "" or says(cell, "nothing"):
            return None
        raise ValueError(f"{quoted(str(cell))} should be yes or no, or stop or pass")

    refuse_two_ticks(table, column)
    return table.each(column, flag)


def refuse_two_ticks(table: Table, column: Column) -> None:
    """Beside a tick, an x or a ring means no."""
    ticks = {c.lower() for c in table.given(column) if isinstance(c, str) and says(c, "yes")}
    if ticks & {"x", "○"} and len(ticks) > 1:
        marks = " and ".join(map(quoted, sorted(ticks)))
        raise table.error(column, None, f"do {marks} both mean yes? Write yes and no")


def named_rows(table: Table) -> list[Named]:
    """The stops and the other named places of a table."""
    column, flagging = table.get(STATION, NAME), table.get(STOP, PASS, TYPE)
    names = _names(table, column) if column else [""] * len(table.lines)
    if flagging:
        flags = _flags_of_names(table, flagging, names)
    elif column:
        flags = [
            bool(name) and _is_stop(table, column, row, name) is not False
            for row, name in enumerate(names)
        ]
    else:
        return []
    named = []
    for row, (name, stops) in enumerate(zip(names, flags, strict=True)):
        note = _NOTE_IN_NAME.fullmatch(name[:200])
        if note and len(note[2].encode()) > 1 and says(note[2], "pass", "not_served"):
            name, stops = note[1], False
        if name and says(given := given_for(name) or "", "stop", "pass"):
            stops = says(given, "stop")
        if name or stops:
            named.append(Named(row, name, stops))
    for before, after in pairwise(place for place in named if place.stops):
        if column and before.name and before.name == after.name:
            cause = f"{after.name!r} again; name a station only in the row where trains stop"
            raise table.error(column, after.row, cause)
    if passed := [quoted(place.name) for place in named if not place.stops]:
        table.remarks.append(f"not stops: {', '.join(passed[:8])}{', …' if passed[8:] else ''}")
    return named


def may_be_names(table: Table, column: Column) -> bool:
    """Whether a column has a different name in the first row, the last and any others."""
    cells = table.cells(column)
    names = [str(cell) for cell in cells if not is_blank(cell)]
    are_names = not any(is_value(name) or name[0].islower() for name in names)
    return are_names and len(set(names)) == len(names) > 1 and "" not in (cells[0], cells[-1])


def _names_by_cells(guess: Guess) -> Column | None:
    """A text in the row that only ends the line is the name of a place, and not of a stretch."""
    limit = guess.get(roles.LIMIT)
    only_ends = limit and guess.cells(limit)[-1] == "" and not guess.is_plain
    for column in guess.find(roles.UNKNOWN):
        is_first = not column.heading and column == guess.columns[0]
        may_name = (only_ends or is_first) and not is_harmless(column.heading)
        if may_name and may_be_names(guess, column):
            return guess.assume(column, NAME, "it names both ends of the line", None)
    return None


def _is_flags(table: Table, column: Column) -> bool:
    cells = table.given(column)
    words = {text_of(cell).lower() for cell in cells}
    if not all(says(word, "yes", "no", "stop", "pass") for word in words):
        return False
    # Stations may be called S, N and P.
    is_repeated = sum(cell in cells for cell in table.cells(column)) > len(words)
    are_words = any(len(word) > 1 for word in words)
    are_usual = words == {"x"} or words <= {"y", "n"} or words <= {"0", "1"}
    return are_usual or (len(words) <= 2 and (is_repeated or are_words))


def _doubt_names(guess: Guess, column: Column, topics: set[str]) -> None:
    names = _names(guess, column)
    title = f"{guess.block.title} {guess.block.sheet.name}"
    quantities = [own.role.quantity for own in guess.columns if own.role.quantity]
    has_only_lengths = all(quantity.symbol("km") for quantity in quantities)
    is_alone = has_only_lengths and not guess.get(roles.ALTITUDE, roles.RADIUS, roles.WIRE)
    is_unnamed = column.role is NAME and not topics
    if is_alone and (is_unnamed or "not_served" in mentioned(title, "cells")):
        cause = "are these stations, and do trains stop at these? If not, leave the table out"
        guess.insist(column, cause, STATION.title)
        return
    doubtful = [
        name
        for row, name in enumerate(names)
        if name and _is_stop(guess, column, row, name) is None and not given_for(name)
    ]
    is_expected = column.is_plain or names[0] or names[-1]
    if column.role is NAME and guess.is_plain and not is_expected:
        guess.doubt(column, "are these stations?", STATION.title, IGNORE)
    elif doubtful:
        listed = " or ".join(map(quoted, doubtful[:10]))
        each, every = advice(doubtful[0], "stop", "pass"), advice(guess.name(column), "station")
        guess.doubt(column, f"is {listed} a stop? Say so of each, as in {each}, or of all: {every}")
    elif column.role is NAME:
        guess.remarks.append(f"the rows with a name under {column.heading!r} count as stops")


def _names(table: Table, column: Column) -> list[str]:
    names = table.texts(column)
    # A formula gives 0 for an empty cell, but stations that are numbered may start from it.
    is_numbered = all(name.isdigit() for name in names if name) and "0" not in names[1:]
    no_names = ("no", "false") if is_numbered else ("no", "false", "0", "0.0")
    return [
        "" if column.index in line.merged_above or name.lower() in no_names else name
        for name, line in zip(names, table.lines, strict=True)
    ]


def _flags_of_names(table: Table, column: Column, names: list[str]) -> list[bool]:
    if column.role is TYPE:
        return [_is_stop_by_kind(table, column, row, name) for row, name in enumerate(names)]
    flags = stop_flags(table, column)
    # A blank flag is the opposite of the only one that is written.
    written = {flag for flag, name in zip(flags, names, strict=True) if name and flag is not None}
    for row, (flag, name) in enumerate(zip(flags, names, strict=True)):
        if name and flag is None and len(written) != 1:
            cause = f"do trains stop at {quoted(name)}? Its row does not say"
            raise table.error(column, row, cause)
    return [
        bool(name) and True not in written if flag is None else flag
        for flag, name in zip(flags, names, strict=True)
    ]


def _is_stop_by_kind(table: Table, column: Column, row: int, name: str) -> bool:
    kind = text_of(table.cells(column)[row])
    if not kind or says(kind, "nothing") or given_for(name):
        return bool(name)
    found = mentioned(kind, "cells")
    passes = says(kind, "pass") or bool(found & _NOT_STOPS)
    stops = "station" in found and not says(kind, "pass")
    if stops == passes and (stops or name):
        remedy = advice(name or "NAME", "stop", "pass")
        raise table.error(column, row, f"do trains stop at a {quoted(kind)}? Give {remedy}")
    return stops


def _is_stop(table: Table, column: Column, row: int, name: str) -> bool | None:
    """Under "Station" a name is one. Under "Name" a signal is not, and a bridge is in doubt."""
    found, words = mentioned(name, "cells"), words_of(name)
    if "never_a_stop" in found:
        return False
    if not words or (name == "x" and not column.is_given) or re.fullmatch(r"#[A-Z/0]+[!?]", name):
        cause = f"{quoted(name)} is not a name; write one, or leave it empty"
        raise table.error(column, row, cause)
    is_sure = column.role is STATION
    if row in (0, len(table.lines) - 1) and table.get(roles.LIMIT):
        return True
    rest = [word for word in words if not re.search(r"\d", word) and word != "no"]
    kinds = ("equipment", "landmark")
    if rest and (says("".join(rest), *kinds) or all(says(word, *kinds) for word in rest)):
        is_equipment, is_numbered = "equipment" in found, len(rest) < len(words)
        if is_numbered and (is_equipment or not table.is_plain):
            return False
        if not is_sure:
            return None if table.is_plain and not is_equipment else False
    # Timetables put a station that is passed in brackets, and signals go by their numbers.
    is_code = not is_sure and re.fullmatch(r"[A-Z]{1,3} ?\d+", name)
    is_odd = (is_code and str(table.cells(column)[0]).isalpha()) or re.fullmatch(r"\(.*\)", name)
    may_be_equipment = not is_sure and not found.isdisjoint(kinds)
    return None if (is_odd or may_be_equipment) and "station" not in found else True
