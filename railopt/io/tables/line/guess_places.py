"""Which columns say where a row lies, and how: as a point, by its ends, or by its length."""

from collections.abc import Sequence
from itertools import pairwise

from railopt.io import quantities as units
from railopt.io.tables import roles
from railopt.io.tables.cells import is_blank
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column, is_harmless, unit_among
from railopt.io.tables.line.guess_subjects import subjects_of
from railopt.io.tables.line.guess_units import may_mean_chainage, positions_in, with_position_unit
from railopt.io.tables.line.jumps import remarks_on_jumps
from railopt.io.tables.roles import END, LENGTH, LENGTH_BEFORE, POSITION, PREVIOUS, START
from railopt.io.tables.table import advice
from railopt.io.tables.vocabulary import mentioned, says, words_of

PLACING = (POSITION, START, END, LENGTH, PREVIOUS, LENGTH_BEFORE)
_DESCRIBING = (roles.LIMIT, roles.GRADIENT, roles.RISE, roles.FALL)
_PARTS_OF = {"mi": ("ch", "yd", "ft"), "km": ("m",)}
_BY_FIGURES = "by its unit and its figures"
_HIGHEST_MILEAGE, _CLOSEST_STATIONS_M = 1000, 400.0
_ROUNDED_M = 11.0
"""Chainage to a hundredth of a km, or to half a chain, is off by this much."""


def settle_jump_list(guess: Guess, topics: set[str]) -> bool:
    """Settle a table that lists jumps in the chainage and nothing else, if this is one."""
    is_of_jumps = guess.find(roles.BACK) or topics == {"jump"}
    if not is_of_jumps or subjects_of(guess.columns) - {"station"}:
        return False
    back = guess.choose(roles.BACK) or guess.choose(START, POSITION)
    ahead = guess.choose(roles.AHEAD) or guess.choose(END)
    if back and ahead:
        guess.assign(back, roles.BACK)
        guess.assign(ahead, roles.AHEAD)
    else:
        guess.require("chainage back or ahead", "chainage ahead (km)")
    for length in guess.find(LENGTH):
        guess.leave(length, "the two sides give it")
    return True


def settle_places(guess: Guess) -> None:
    """Settle the positions, the lengths and the jumps."""
    _join_parts(guess)
    _find_end(guess)
    _recast_distances(guess)
    end, anchor = guess.choose(END), None
    if candidates := guess.find(START) or guess.find(POSITION):
        if candidates[1:]:
            candidates.sort(key=lambda column: _rank(guess, column))
        anchor = guess.assign(with_position_unit(guess, candidates[0]), candidates[0].role)
    if end and (not end.unit or may_mean_chainage(end)) and anchor and anchor.unit:
        guess.assign(end, END, f"in the unit of {guess.name(anchor)!r}", unit=anchor.unit)
    if anchor:
        _settle_beside(guess, anchor, end)
    elif length := guess.choose(LENGTH, PREVIOUS, LENGTH_BEFORE):
        _settle_lengths_alone(guess, with_position_unit(guess, length))
    if anchor is None and end and not guess.get(LENGTH) and _is_described(guess, 0):
        if _is_described(guess, -1):
            guess.require("start", "from (km)")
        else:
            guess.assign(end, POSITION, "the last row only ends the line")
    elif not guess.get(*PLACING):
        guess.require("position", "position (km)")
    guess.choose(roles.AHEAD)
    for column in guess.unsettled():
        is_of_text = column.role is not roles.JUMP and not column.role.quantity
        if column.role in (roles.JUMP, roles.JUMP_REMARKS) and _may_mark_jumps(guess, column):
            guess.assign(column, column.role)
        elif is_of_text and remarks_on_jumps(guess, column):
            guess.assign(column, roles.JUMP_REMARKS, "it speaks of a jump in the chainage")


def _rank(guess: Guess, column: Column) -> tuple[int, ...]:
    """The surest column of positions comes first."""
    is_guessed = column.why == _BY_FIGURES
    return not column.is_given, column.is_vague, is_guessed, not column.unit, _turns(guess, column)


def _may_mark_jumps(guess: Guess, column: Column) -> bool:
    marks = (c for c in guess.given(column) if says(c, "yes") or any(map(str.isdigit, str(c))))
    return not guess.is_plain or any(marks)


def _join_parts(guess: Guess) -> None:
    """Miles and chains, or km and m, may stand in two columns."""
    for whole, part in pairwise(guess.find(POSITION, START, END, roles.SMALLER)):
        is_beside = part.index == whole.index + 1 and (part.is_vague or part.role is whole.role)
        means_miles = part.unit in ("ch", "yd") and words_of(whole.heading)[-1:] == ["m"]
        is_mileage = means_miles and max(_lengths(guess, whole)) < _HIGHEST_MILEAGE
        unit = "mi" if is_mileage else whole.unit
        if part.role is roles.SMALLER:
            guess.assign(part, roles.SMALLER)
        elif is_beside and part.unit in _PARTS_OF.get(unit or "", ()) and not part.is_given:
            wholes = guess.figures(whole, LENGTH, unit)
            parts = guess.figures(part, LENGTH, part.unit)
            one = units.LENGTH.factors[str(unit)]
            are_whole = all(abs(value / one - round(value / one)) < 1e-9 for value in wholes)
            if wholes and parts and are_whole and (part.unit == "ch" or max(parts) < one):
                guess.recast(whole, whole.role, whole.why, unit=unit, is_vague=False)
                guess.assign(part, roles.SMALLER, f"it stands beside whole {unit}")


def _recast_distances(guess: Guess) -> None:
    """A distance under a heading that is only partly known is put to the same cross-checks."""
    for column in guess.find(roles.UNKNOWN):
        unit = unit_among(column.heading, POSITION) or column.unit
        is_distance = unit in ("km", "mi") or column.hinted in (POSITION, PREVIOUS)
        if is_distance and not is_harmless(column.heading) and positions_in(guess, column, unit):
            role = PREVIOUS if column.hinted is PREVIOUS else POSITION
            guess.recast(column, role, _BY_FIGURES, unit=unit, is_vague=True)


def _find_end(guess: Guess) -> None:
    """A row's end stands under the same heading as its start, or is the next row's start."""
    columns = guess.find(POSITION, START, roles.UNKNOWN)
    first = next((column for column in columns if column.role is not roles.UNKNOWN), None)
    if first is None or guess.find(END):
        return
    for second in (c for c in columns if c.index > first.index and not c.is_given):
        ends, next_starts = guess.cells(second), guess.cells(first)[1:]
        is_twin = second.heading == first.heading and second.index <= first.index + 2
        # In two rows from 0, ends and lengths look alike.
        may_be = not second.heading or (len(ends) > 2 and not is_harmless(second.heading))
        if is_twin or (may_be and ends[:-1] == next_starts != [] and ends[-1] != ""):
            guess.recast(second, END, f"it ends the rows of {first.heading!r}", unit=first.unit)
            return


def _settle_beside(guess: Guess, anchor: Column, end: Column | None) -> None:
    """Other columns of metres must tell the same story as the positions."""
    others = guess.find(LENGTH, PREVIOUS, LENGTH_BEFORE, POSITION, START)
    starts = positions_in(guess, anchor, anchor.unit) if others else []
    steps = [abs(b - a) for a, b in pairwise(starts)]
    for column in others:
        column = _with_unit_of_steps(guess, column, steps)
        own = _lengths(guess, column)
        reaches_ahead, reaches_back = _fit(own[:-1], steps), _fit(own[1:], steps)
        is_sure = column.role is START or (column.role is POSITION and not column.is_vague)
        may_be_length = not is_sure
        is_second = column.role in (POSITION, START) and _fit(_steps_of(guess, column), steps)
        # In two rows, lengths may agree with the positions by chance.
        if is_second and not (
            reaches_ahead and "distance" in mentioned(column.heading, "cells") and not steps[1:]
        ):
            guess.leave(column, f"it agrees with {anchor.heading!r}")
        elif may_be_length and reaches_back and not own[0]:
            guess.leave(column, "the distance from the row before; it agrees with the positions")
        elif may_be_length and reaches_ahead and not (column.role is PREVIOUS and reaches_back):
            guess.assign(column, LENGTH, "it agrees with the steps between the positions")
        elif may_be_length and reaches_back and not end and _ends_rows(guess, starts, own[0]):
            guess.assume(anchor, END, f"each row ends there, by {column.heading!r}", anchor.unit)
            if guess.get(roles.STATION, roles.NAME):
                guess.leave(column, "it agrees with the positions")
            else:
                guess.assign(column, LENGTH)
        elif column.role is PREVIOUS and reaches_back:
            guess.leave(column, "it agrees with the positions")
        elif column.role is LENGTH and any(own) and guess.get(LENGTH) == column:
            guess.assign(column, LENGTH)
        elif column.role is POSITION and end and guess.get(roles.STATION, roles.NAME):
            guess.assign(column, POSITION, "where the station stands, between the row's ends")
        elif not column.is_given and (
            not column.unit or (column.why == _BY_FIGURES and _turns(guess, column))
        ):
            guess.leave(column, f"{anchor.heading!r} gives the positions")
    is_alone = not end and not others and not anchor.is_given
    is_distance = anchor.why == _BY_FIGURES or "distance" in mentioned(anchor.heading, "cells")
    if is_alone and anchor.is_vague and is_distance:
        _settle_bare_distance(guess, anchor)
    elif is_alone and not _is_described(guess, 0) and _is_described(guess, -1):
        why = "only the first row has no limit or gradient, so each row ends its stretch"
        guess.assume(anchor, END, why, anchor.unit)


def _ends_rows(guess: Guess, positions: list[float], first_length: float) -> bool:
    """Whether the first row's stretch lies before its position, and the last row has one too."""
    return _is_described(guess, -1) and first_length - _ROUNDED_M <= positions[0] < positions[-1]


def _settle_bare_distance(guess: Guess, column: Column) -> None:
    """A column that is headed just "Distance" holds positions, or the length of each row."""
    own, turns = _lengths(guess, column), _turns(guess, column)
    legs, station = [length for length in own if length], guess.get(roles.STATION, roles.NAME)
    has_legs = guess.get(roles.END_STATION) is not None and own[0] != 0
    if turns > 1 or (has_legs and own != sorted(own)):
        why = "its figures do not rise steadily"
        _settle_lengths_alone(guess, guess.assume(column, LENGTH, why, column.unit))
        return
    both = (
        f"As positions its figures make {(max(own) - min(own)) / 1e3:.6g} km, and as the lengths "
        f"of the rows {sum(own) / 1e3:.6g} km"
    )
    question = f"is it a position, or each row's length? {both}"
    meanings = POSITION.title, (PREVIOUS if station and not own[0] else LENGTH).title
    is_guessed = column.why == _BY_FIGURES
    is_list = station and all(guess.texts(station)) and _is_described(guess, -1) and not own[0]
    # A few legs may rise by chance. Taken for positions, they put some stations side by side.
    may_be_legs = station is not None and (is_guessed or is_list) and 1 < len(legs) < 5
    steps = _steps_of(guess, column) or [0.0]
    is_crowded = min(steps) < min(_CLOSEST_STATIONS_M, max(steps) / 3)
    are_alike = may_be_legs and len(legs) == 3 and max(legs) < 3 * min(legs)
    # A last row that only ends the line has no use for a limit and a gradient of its own.
    last_two = [guess.cells(c)[-2:] for c in guess.columns if c.role in _DESCRIBING]
    ends_with_news = last_two and all(cells[-1] not in ("", cells[0]) for cells in last_two)
    if turns or has_legs:
        guess.insist(column, question, *meanings)
    elif (may_be_legs and is_guessed) or (are_alike and is_crowded) or (own[0] and ends_with_news):
        guess.doubt(column, question, *meanings)
    elif legs and (may_be_legs or own[0] or is_guessed):
        remedy = f"for the second, give {advice(guess.name(column), meanings[1])}"
        guess.remarks.append(f"{column.heading!r} is read as a position. {both}; {remedy}")


def _settle_lengths_alone(guess: Guess, column: Column) -> None:
    """Without positions, a length reaches ahead of its row or back from it."""
    own, station = _lengths(guess, column), guess.get(roles.STATION, roles.NAME)
    has_values = guess.get(*_DESCRIBING) is not None
    is_distance = "distance" in mentioned(column.heading, "cells")
    is_between_stations = (
        is_distance and station and "start" not in station.meanings and all(guess.texts(station))
    )
    is_total = len(own) > 2 and own[-1] and abs(sum(own[:-1]) - own[-1]) <= 1
    if is_total and not _is_described(guess, -1) and not (station and guess.texts(station)[-1]):
        cause = "is this row the total? If so, write 'Total' in it; if not, fill it in"
        guess.insist(column, cause, row=len(own) - 1)
    elif column.is_given:
        guess.assign(column, column.role)
    elif guess.get(roles.END_STATION) or (own[0] and not station):
        guess.assign(column, LENGTH)
        if not has_values and (radius := guess.get(roles.RADIUS)) and all(guess.numbers(radius)):
            guess.require("position", "from (km)")
    elif column.role is PREVIOUS or not own[0]:
        _settle_distance_from_previous(guess, column, own[0])
    elif own[-1] and "next" not in column.meanings and (not has_values or is_between_stations):
        cause = "is it from the station before, or to the next?"
        guess.insist(column, cause, PREVIOUS.title, LENGTH.title)
    elif station and own[-1] and not (names := guess.texts(station))[0] and names[-1]:
        cause = "does a station stand at the start of its row, or at the end?"
        if not station.is_given:
            guess.insist(station, cause, roles.STATION.title, roles.END_STATION.title)


def _settle_distance_from_previous(guess: Guess, column: Column, first: float) -> None:
    """A row's limit is that of the stretch up to it, or from it; the row to spare shows which."""
    described = (guess.cells(other) for other in guess.columns if other.role in _DESCRIBING)
    values = [cells for cells in described if cells[1:]]
    is_first_spare = all(is_blank(cells[0]) or cells[0] == cells[1] for cells in values)
    is_last_spare = all(is_blank(cells[-1]) or cells[-1] == cells[-2] for cells in values)
    is_constant = all(len(set(cells)) == 1 for cells in values)
    if is_constant or not _is_described(guess, -1):
        guess.assign(column, PREVIOUS)
    elif not _is_described(guess, 0):
        guess.assign(column, LENGTH_BEFORE, "the first row has no limit or gradient")
    elif first or is_first_spare != is_last_spare:
        role = LENGTH_BEFORE if first or is_first_spare else PREVIOUS
        side = "up to" if role is LENGTH_BEFORE else "from"
        guess.assume(column, role, f"a row's limit and gradient hold {side} its place", column.unit)
    else:
        cause = "do a row's limit and gradient hold from its place on, or up to it?"
        guess.insist(column, cause, PREVIOUS.title, LENGTH_BEFORE.title)


def _with_unit_of_steps(guess: Guess, column: Column, steps: list[float]) -> Column:
    """A length without a unit has the one in which it agrees with the positions."""
    for unit in () if column.unit else ("m", "km", "mi", "ch", "yd", "ft"):
        own = _lengths(guess, guess.recast(column, column.role, column.why, unit=unit))
        if _fit(own[:-1], steps) or _fit(own[1:], steps):
            return guess.recast(column, column.role, column.why, unit=unit)
    return guess.recast(column, column.role, column.why)


def _lengths(guess: Guess, column: Column) -> list[float]:
    """Each row's figure in metres, with 0 for a blank, and for all if one cannot be read."""
    given = iter(positions_in(guess, column, column.unit))
    return [0.0 if is_blank(cell) else next(given, 0.0) for cell in guess.cells(column)]


def _turns(guess: Guess, column: Column) -> int:
    """How many steps of a column stand still, or go against most of the others."""
    steps = [b - a for a, b in pairwise(filter(None, _lengths(guess, column)))]
    return min(sum(step <= 0 for step in steps), sum(step >= 0 for step in steps))


def _steps_of(guess: Guess, column: Column) -> list[float]:
    return [abs(b - a) for a, b in pairwise(positions_in(guess, column, column.unit))]


def _fit(lengths: Sequence[float], steps: Sequence[float]) -> bool:
    return len(lengths) == len(steps) > 0 and all(
        abs(length - step) <= _ROUNDED_M + step / 1e3
        for length, step in zip(lengths, steps, strict=True)
    )


def _is_described(guess: Guess, row: int) -> bool:
    """Whether a row has a limit or a gradient."""
    return any(not is_blank(guess.cells(c)[row]) for c in guess.columns if c.role in _DESCRIBING)
