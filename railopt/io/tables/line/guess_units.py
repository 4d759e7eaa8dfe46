"""The unit of a line's column whose heading has none, where only one unit makes sense."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from railopt.io import quantities as units
from railopt.io.quantities import MILES_CHAINS, MILES_YARDS
from railopt.io.tables import roles
from railopt.io.tables.cells import text_of
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column, unit_among
from railopt.io.tables.line.positions import PositionColumn, are_hundreds
from railopt.io.tables.table import advice
from railopt.io.tables.vocabulary import meanings_of, words_of

MILES = ("mi", MILES_CHAINS, MILES_YARDS, "ch", "yd")
_MILES_AND_PARTS = re.compile(r"miles? ?(?:and|&|\.) ?(chain|yard)s", re.IGNORECASE)
_SHORTEST_LINE_M, _LONGEST_LINE_M, _LONGEST_USUAL_ROW_M = 300.0, 3e6, 150e3
_FASTEST_IN_MPH = 125
_FEWEST_ROWS = 3


def positions_in(guess: Guess, column: Column, unit: str | None) -> list[float]:
    """A column's positions in metres if it had this unit; none if it cannot be read so."""
    as_positions = replace(column, role=roles.POSITION, unit=unit)
    return [mark.after for mark in guess.tried(lambda: PositionColumn(guess, as_positions).marks())]


def may_mean_chainage(column: Column) -> bool:
    """Whether its unit is only a "Ch.", which is more often short for chainage."""
    is_short = re.search(r"^ch\b|\bC[Hh]\b", column.heading) is not None
    is_short &= not re.search(r"[(\[]", column.heading) and "chain" not in column.heading.lower()
    return is_short and column.unit == "ch" and not column.is_given


def is_in_miles(guess: Guess) -> bool:
    """Whether the table measures its line in miles."""
    return any(
        column.unit in MILES or re.search(r"\d ?m.*\d ?[cy]", str(guess.cells(column)[0]).lower())
        for column in guess.columns
        if column.role.quantity is units.CHAINAGE and not may_mean_chainage(column)
    )


def with_position_unit(guess: Guess, column: Column) -> Column:
    """Decide by the length that each unit would give the line and its rows."""
    words, is_metric = words_of(column.heading), _is_metric(guess)
    said = _MILES_AND_PARTS.search(" ".join(guess.texts_around()))
    if column.unit and column.is_given:
        return column
    if said and column.unit in ("mi", None) and positions_in(guess, column, "mi"):
        unit = f"miles.{said[1].lower()}s"
        return guess.assume(column, column.role, f"a note says {said[0]!r}", unit)
    if column.unit == "mi" and not {"mp", "milepost"} & {*words} and _may_be_chains(guess, column):
        remedy = advice(guess.name(column), MILES_CHAINS)
        guess.remarks.append(f"{column.heading!r} is read as decimal miles; if not, give {remedy}")
    if not column.unit and are_hundreds(guess, column):
        if is_metric or not any(word.startswith("sta") for word in words):
            return column
        return guess.assume(column, column.role, "it counts stations of 100 ft", "ft")
    if may_mean_chainage(column):
        is_in_metres = is_metric and _is_ordinary(positions_in(guess, column, "m"))
        choices = ["m"] if is_in_metres else ["m", "ch"]
        has_fractions = any(at % 1 for at in positions_in(guess, column, "m"))
        choices += ["km"] if is_metric and has_fractions and not is_in_metres else []
    elif "mileage" in words and column.unit in ("m", None) and not is_metric:
        choices = ["mi", MILES_CHAINS, "m"]
    elif column.unit or positions_in(guess, column, None):
        return column
    else:
        choices = ["km", "m"] if is_metric else ["km", "m", "mi", "ft"]
    by_result = {tuple(positions_in(guess, column, unit)): unit for unit in reversed(choices)}
    readings = {unit: at for at, unit in reversed(by_result.items()) if at}
    if len(guess.lines) >= _FEWEST_ROWS or column.unit:
        readings = {unit: at for unit, at in readings.items() if _is_ordinary(at)} or readings
    if not readings or (list(readings) == [column.unit] and column.unit != "ch"):
        return column
    shown = {u: f"the line is {(max(at) - min(at)) / 1e3:.6g} km" for u, at in readings.items()}
    return guess.decide_unit(column, shown, "no other unit gives a line of ordinary length")


def with_unit(guess: Guess, column: Column) -> Column:
    """Decide by a note, by the table's other units, or by what railways have."""
    quantity = column.role.quantity
    if quantity is None or column.unit or guess.figures(column, column.role, None):
        return column
    values = [abs(v) for v in guess.figures(column, column.role, next(iter(quantity.factors))) if v]
    if not values:
        return column
    if quantity in (units.SPEED, units.SLOPE) and (unit := _unit_in_notes(guess, column)):
        return guess.assume(column, column.role, "a note says so", unit)
    least, most = min(values), max(values)
    if quantity is units.SPEED:
        is_kmh = _is_metric(guess) and (most > _FASTEST_IN_MPH or not is_english(guess))
        fitting = {"km/h": not is_in_miles(guess), "mph": not is_kmh}
    elif quantity is units.SLOPE:
        fitting = {"‰": 0.1 <= most <= 100, "%": 0.1 <= most <= 10, "m/m": most < 0.1}
        fitting[units.ONE_IN_N] = least >= 15
    elif quantity is units.BEND:
        is_radius = least >= 20
        fitting = {"m": is_radius, "ft": is_radius and not _is_metric(guess)}
    elif quantity is units.LENGTH:
        fitting = {"m": True, "ft": not _is_metric(guess)}
    else:
        fitting = {"m^2": quantity is units.AREA}
    shown = {unit: f"up to {most:g} {unit}" for unit, fits in fitting.items() if fits}
    return guess.decide_unit(column, shown, "no other unit fits its figures and the table")


def _may_be_chains(guess: Guess, column: Column) -> bool:
    """Whether no figure after the point rules out the 80 chains of a mile."""
    texts = [text_of(cell) for cell in guess.given(column)]
    has_two_places = any(re.search(r"\.\d\d$", text) for text in texts)
    return has_two_places and all(re.fullmatch(r"\d+(\.[0-7]\d?)?", text) for text in texts)


def _is_ordinary(positions: Sequence[float]) -> bool:
    steps = [abs(b - a) for a, b in pairwise(positions)]
    is_long_enough = _SHORTEST_LINE_M <= sum(steps) <= _LONGEST_LINE_M
    return is_long_enough and median(steps) <= _LONGEST_USUAL_ROW_M


def _is_metric(guess: Guess) -> bool:
    found = {column.unit for column in guess.columns}
    if found & {"mph", "ft"} or is_in_miles(guess):
        return False
    has_plus = any(re.search(r"\d\+\d{3}", str(cell)) for cell in guess.lines[0].cells)
    return bool(found & {"km", "m", "km/h", "‰"}) or has_plus or not is_english(guess)


def is_english(guess: Guess) -> bool:
    """Only railways that write English give speeds in mph."""
    known = [
        column for column in guess.columns if column.role.quantity or column.role is roles.STATION
    ]
    words = (word for column in known for word in words_of(column.heading) if word[3:])
    is_foreign = (
        meanings_of([w], "headings") and not meanings_of([w], "headings", "en") for w in words
    )
    return not any(is_foreign) and all(c.heading[:1].isascii() for c in guess.columns)


def _unit_in_notes(guess: Guess, column: Column) -> str | None:
    """The unit in a note such as "All speeds are in mph"."""
    clauses = (part for text in guess.texts_around() for part in re.split(r"[,;.]| and ", text))
    found = {unit_among(clause, column.role) for clause in clauses if not re.search(r"\d", clause)}
    found -= {None, "m/m", "m/s"}
    return found.pop() if len(found) == 1 else None
