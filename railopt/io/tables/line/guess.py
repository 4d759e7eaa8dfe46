"""The mapping of a line's table. The other ``guess_*`` modules settle their own columns."""

import math
import re
from itertools import pairwise

from railopt.core.errors import InputError
from railopt.data.mapping import IGNORE
from railopt.io.tables import headings, roles
from railopt.io.tables.cells import is_value, quoted
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column
from railopt.io.tables.layout import Block
from railopt.io.tables.line.directions import by_direction
from railopt.io.tables.line.guess_places import PLACING, settle_jump_list, settle_places
from railopt.io.tables.line.guess_subjects import (
    SUBJECT_OF,
    settle_subjects,
    subjects_of,
    topics_of,
)
from railopt.io.tables.line.guess_units import is_english
from railopt.io.tables.line.stations import doubt_closed_stops, may_be_names, settle_stations
from railopt.io.tables.line.subjects import VOLTAGE_IN_TEXT
from railopt.io.tables.roles import UNKNOWN
from railopt.io.tables.table import advice
from railopt.io.tables.vocabulary import mentioned, words_of

CHOICES = (
    *(*PLACING, roles.SMALLER, roles.BACK, roles.AHEAD, roles.JUMP, roles.JUMP_REMARKS),
    *(*SUBJECT_OF, roles.SENSE, roles.END_ALTITUDE, roles.END_RADIUS),
    *(roles.END_STATION, roles.NAME, roles.TYPE, roles.PASS, roles.WAY),
)
_VALUE_OF = {"limit": roles.LIMIT, "gradient": roles.GRADIENT, "curve": roles.RADIUS}
_MATTERING_UNITS = ("km/h", "mph", "m/s", "‰", "1 in N", "kW", "MW")
_LIMIT_STEPS_KMH = (5, 5 * 1.609344)
_SPEED_IN_TEXT = re.compile(r"\d ?(km/h|kph|kmph|mph)", re.IGNORECASE)


def guess_line(source: str, block: Block) -> list[Guess]:
    """Settle every column of one table, which makes two if its rows are for two directions."""
    is_of_limits = subjects_of(block.columns) in ({"limit"}, {"reverse limit"})
    blocks = by_direction(source, block) if is_of_limits else [block]
    return [_guess(source, own) for own in blocks]


def _guess(source: str, block: Block) -> Guess:
    guess, topics = Guess(source, block, CHOICES), topics_of(block)
    is_of_points = any(not column.is_vague for column in guess.find(roles.POSITION, roles.START))
    if guess.get(roles.END, roles.LENGTH) or not is_of_points:
        guess.split_legs()
    _recast_by_cells(guess, topics)
    _refuse_logged_run(guess)
    _adopt_what_is_needed(guess)
    if not settle_jump_list(guess, topics):
        settle_subjects(guess, topics)
        stop_rows = settle_stations(guess, topics)
        settle_places(guess)
        doubt_closed_stops(guess, stop_rows)
        subjects = subjects_of([*block.columns, *guess.columns])
        if not (subjects or guess.get(roles.NAME)):
            guess.require("speed limit", "speed limit (km/h)")
    _remark_on_the_rest(guess)
    guess.finish(lambda column: _looks_like(guess, column))
    return guess


def _refuse_logged_run(guess: Guess) -> None:
    """Speeds that a train ran at must not pass for limits."""
    speeds = [c for c in guess.columns if roles.LIMIT in (c.role, c.hinted) and c.unit]
    has_limit = any(c.is_given or (c.role is roles.LIMIT and not c.is_vague) for c in speeds)
    if speeds and not has_limit and _is_logged(guess, speeds[0]):
        raise InputError(
            f"{guess.source}: this is a logged run, and not a line: {speeds[0].heading!r} holds "
            "the speeds at which a train ran. A log can be read only for its power, as a demand. "
            f"If these are limits, give {advice(guess.name(speeds[0]), 'speed limit')}"
        )


def _is_logged(guess: Guess, speed: Column) -> bool:
    """A log starts at rest, has uneven speeds, or is sampled at even times."""
    values = guess.figures(speed, roles.LIMIT, speed.unit)
    starts_at_rest = bool(values) and values[0] < min(10, max(values) / 5)
    odd = {v for v in values if all(abs(v / s - round(v / s)) > 0.05 for s in _LIMIT_STEPS_KMH)}
    is_uneven = len(odd) > len(set(values)) / 2
    if not guess.find(roles.CLOCK, roles.DATE, roles.TRACTION):
        return starts_at_rest and (is_uneven or values[0] == values[-1] == 0)
    if starts_at_rest or "measured" in mentioned(speed.heading, "unknown"):
        return True
    times = [t for c in guess.find(roles.CLOCK)[:1] for t in guess.figures(c, c.role, "s")]
    if len(times) > 3 and len({b - a for a, b in pairwise(times)}) == 1:
        at = [x for c in guess.find(roles.POSITION)[:1] for x in guess.figures(c, c.role, c.unit)]
        covered = sum(values) / max(len(values), 1) / 3.6 * (times[-1] - times[0])
        fits_positions = at and math.isclose(abs(at[-1] - at[0]), covered, rel_tol=0.1)
        if fits_positions or not guess.find(roles.GRADIENT, roles.ALTITUDE):
            return True
    return is_uneven and len(odd) > 2


def _recast_by_cells(guess: Guess, topics: set[str]) -> None:
    """Headings such as "From" and "Station" stand over names as well as over positions."""
    named = {roles.START: roles.STATION, roles.END: roles.END_STATION, roles.POSITION: roles.NAME}
    for column in guess.find(*named, roles.STATION, roles.END_STATION, roles.SENSE, roles.VALUE):
        cells = guess.given(column)[:200]
        share = sum(map(is_value, cells)) / max(len(cells), 1)
        subjects = [role for topic, role in _VALUE_OF.items() if topic in topics]
        if column.is_given:
            continue
        if column.role is roles.SENSE and share > 0.5:
            guess.recast(column, roles.GRADIENT, "it holds numbers")
        elif column.role is roles.VALUE and len(subjects) == 1:
            guess.recast(column, subjects[0], "by the table's title")
        elif column.role in named and share < 0.5 and not column.unit:
            guess.recast(column, named[column.role], "it holds names")
        elif not column.role.quantity and share == 1 and all("+" in str(c) for c in cells):
            role = roles.END if column.role is roles.END_STATION else roles.POSITION
            guess.recast(column, role, "it holds chainage")


def _adopt_what_is_needed(guess: Guess) -> None:
    """A heading that is only partly understood may name the column that a line still lacks."""
    for column in guess.find(UNKNOWN):
        # A unit alone is not enough for a gradient, since the unknown word may mean a fall.
        is_bare = column.hinted is roles.GRADIENT and not column.meanings
        if is_bare and min(guess.figures(column, roles.GRADIENT, column.unit), default=0) >= 0:
            guess.recast(column, UNKNOWN, column.why, hinted=None)
    guess.adopt(roles.LIMIT)
    has_both_ends = {roles.START, roles.END} <= {column.hinted for column in guess.columns}
    if has_both_ends and not guess.get(*PLACING):
        guess.adopt(roles.START)
        guess.adopt(roles.END)
    if not guess.is_plain:
        guess.adopt(roles.GRADIENT, roles.RISE, roles.FALL)
        guess.adopt(roles.STATION, roles.NAME, roles.STOP)


def _remark_on_the_rest(guess: Guess) -> None:
    for column in guess.unsettled():
        texts, name = [str(cell) for cell in guess.given(column)[:1000]], guess.name(column)
        if speed := next(filter(_SPEED_IN_TEXT.search, texts), None):
            guess.remarks.append(f"{quoted(speed)} under {name!r} is not used as a speed limit")
        stations = (text for text in texts if "station" in mentioned(text, "cells"))
        if not guess.get(roles.STATION, roles.NAME) and (station := next(stations, None)):
            remedy = f"{advice(name, 'name')} reads the stations among them"
            guess.remarks.append(f"{quoted(station)} under {name!r} is not a stop; {remedy}")
        if column.role is roles.DWELL:
            guess.leave(column, "a line has no dwells")
            guess.remarks.append(f"a line has no dwells; give those under {name!r} with --dwell")
        if column.role is roles.VOLTAGE:
            guess.doubt(column, "is the line wired?", roles.WIRE.title, IGNORE)


def _looks_like(guess: Guess, column: Column) -> str | None:
    """Why a column that nothing took could change the answer, if it could."""
    cells = guess.given(column)
    if column.role in (roles.NAME, roles.TYPE, roles.PASS, roles.TUNNEL):
        return None
    if any(other.is_given and other.role is column.hinted for other in guess.columns):
        return None
    if column.hinted is roles.LIMIT and "measured" in mentioned(column.heading, "unknown"):
        return None
    if column.role in (*CHOICES, roles.OUTPUT, roles.VALUE):
        return f"may give the {column.role.title}"
    if column.role is UNKNOWN and column.unit in _MATTERING_UNITS:
        return f"its figures are in {column.unit}"
    if column.role is roles.DIRECTION and cells[1:] and not guess.all_say(column, "hand"):
        return "may say for which way a row holds; give each way a column, or a table of limits"
    if column.role is not UNKNOWN:
        return None
    is_named = mentioned(column.heading, "headings") & headings.MATTERS
    if is_named or "matters" in mentioned(column.heading, "unknown"):
        return "its heading names something that changes the answer"
    if any(VOLTAGE_IN_TEXT.search(str(cell)) for cell in cells[:1000]):
        return "may say where the line is wired"
    if any(map(is_value, cells)):
        return _figures_look_like(guess, column)
    has_stations = guess.get(roles.STATION, roles.NAME)
    if guess.all_say(column, "yes", "no"):
        # An English heading that is not known seldom means a stop or a wire.
        may_matter = (has_stations and cells[1:]) or not is_english(guess)
        return "may say where trains stop, or where the line is wired" if may_matter else None
    return "may name the stations" if not has_stations and may_be_names(guess, column) else None


def _figures_look_like(guess: Guess, column: Column) -> str | None:
    values = guess.figures(column, roles.ALTITUDE, "m")
    unit = words_of(column.heading)[-1] if words_of(column.heading) else ""
    has_profile = guess.get(roles.GRADIENT, roles.FALL, roles.ALTITUDE)
    if not column.heading:
        return "holds figures"
    if mentioned(column.heading, "headings") & {"curve", "altitude"}:
        return "its heading names something that changes the answer"
    if not guess.get(*SUBJECT_OF) or not guess.get(*PLACING):
        return "holds figures that the table may need"
    if values and not has_profile and (min(values) < 0 or unit in ("%", "m", "ft")):
        return "may give the gradients or the altitudes"
    if len(set(values)) > 1 and all(value % 5 == 0 and 10 <= value <= 350 for value in values):
        return None if re.search(r"[(\[]", column.heading) else "its figures look like speed limits"
    if (anchor := guess.get(roles.POSITION, roles.START)) and not guess.get(roles.END):
        steps = [abs(b - a) for a, b in pairwise(guess.figures(anchor, roles.ALTITUDE, "m"))]
        if len(set(steps)) > 1 and [round(step, 6) for step in steps] == values[:-1]:
            return "may be the length of each row"
    return None
