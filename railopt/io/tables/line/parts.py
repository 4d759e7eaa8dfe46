"""One table's part of a line: stretches of each subject, places and altitudes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from railopt.core.errors import InputError
from railopt.io.tables import roles
from railopt.io.tables.cells import is_blank
from railopt.io.tables.headings import Column
from railopt.io.tables.line import subjects
from railopt.io.tables.line.places import SAME_PLACE_M, Places
from railopt.io.tables.line.positions import Mark, PositionColumn
from railopt.io.tables.line.stations import named_rows
from railopt.io.tables.table import EVERY_ROW, Table
from railopt.io.tables.vocabulary import words_of

_OF_A_STRETCH = (
    *(roles.LIMIT, roles.REVERSE_LIMIT, roles.POWER_LIMIT, roles.GRADIENT, roles.RISE, roles.FALL),
    *(roles.SENSE, roles.RADIUS, roles.END_RADIUS, roles.WIRE, roles.NEUTRAL, roles.AREA),
    roles.TUNNEL,
)


class Origin(NamedTuple):
    """The cell that something came from."""

    table: Table
    column: Column
    row: int

    def error(self, cause: str) -> InputError:
        """An error about that cell."""
        return self.table.error(self.column, self.row, cause)


class Span(NamedTuple):
    """A value over a stretch. The last row of a table of points has an infinite end."""

    start: float
    end: float
    value: Any
    origin: Origin


class Spot(NamedTuple):
    """A stop, a named place or an altitude."""

    position: float
    value: Any
    origin: Origin


@dataclass
class Parts:
    """What tables give, in metres along the line."""

    spans: dict[str, list[Span]] = field(default_factory=dict)
    """By subject: limit, reverse limit, power limit, gradient, curve, wire, neutral, tunnel."""
    stops: list[Spot] = field(default_factory=list)
    passed: list[Spot] = field(default_factory=list)
    altitudes: list[Spot] = field(default_factory=list)

    def exchange_directions(self) -> None:
        """Make the reverse limits the onward ones, if there are both."""
        spans = self.spans
        if "limit" in spans and "reverse limit" in spans:
            spans["limit"], spans["reverse limit"] = spans["reverse limit"], spans["limit"]


def listed_jumps(table: Table) -> list[Mark] | None:
    """The jumps of a table that lists nothing else."""
    back, ahead = table.get(roles.BACK), table.get(roles.AHEAD)
    if back is None or ahead is None:
        return None
    sides = [table.filled(c, PositionColumn(table, c).marks()) for c in (back, ahead)]
    return [Mark(before.before, after.after) for before, after in zip(*sides, strict=True)]


def parts_of(places: Places) -> Parts:
    """Read every subject of a table whose rows have been located."""
    table = places.table
    for column in table.columns if places.describes_before else ():
        if column.role in _OF_A_STRETCH:
            if not is_blank(table.cells(column)[0]):
                table.remarks.append("the first row only starts the line; its values are not used")
            table.move_up(column)
    parts = Parts({name: _spans(places, *found) for name, found in _values(places).items()})
    radii = [span.value for span in parts.spans.get("curve", [])]
    is_list_of_curves = parts.spans.keys() == {"curve"} and subjects.STRAIGHT not in radii
    if (is_list_of_curves or table.columns[-1].heading == EVERY_ROW) and not places.are_sections:
        raise InputError(f"{table.source}: {table.lacks('end or length', 'length (m)')}")
    is_centre = {"centre", "center", "mid", "mitte", "心"} & {*words_of(places.column.heading)}
    if parts.spans and places.are_sections and is_centre:
        raise table.error(places.column, None, "give where each row starts, and not its middle")
    _add_altitudes(places, parts)
    _add_places(places, parts)
    return parts


def _values(places: Places) -> dict[str, tuple[Column, Sequence[Any]]]:
    """Each subject's column, and its value in each row."""
    table, found = places.table, dict[str, tuple[Column, Sequence[Any]]]()
    rows = len(places.starts) if places.ends[-1] is not None else len(places.starts) - 1
    if column := table.get(roles.LIMIT):
        found["limit"] = column, table.numbers(column)
    holds_blanks = "limit" in found and None in found["limit"][1][:rows]
    if column := table.get(roles.REVERSE_LIMIT):
        found["reverse limit"] = column, table.numbers(column)
    if column := table.get(roles.POWER_LIMIT):
        found["power limit"] = column, subjects.power_limits(table, column, rows, holds_blanks)
    if column := table.get(roles.FALL, roles.GRADIENT):
        found["gradient"] = column, subjects.gradients(table, column, places.are_sections)
    column = table.get(roles.RADIUS)
    if column and not all(map(is_blank, table.cells(column)[: rows or 1])):
        found["curve"] = column, subjects.radii(table, column, rows)
    if column := table.get(roles.WIRE):
        found["wire"] = column, subjects.wires(table, column, rows, holds_blanks)
    if column := table.get(roles.NEUTRAL):
        found["neutral"] = column, subjects.ticked(table, column)
    if column := table.get(roles.AREA):
        found["tunnel"] = column, [area or 0 for area in table.numbers(column)]
    elif column := table.get(roles.TUNNEL):
        found["tunnel"] = column, subjects.tunnel_areas(table, column)
    return found


def _spans(places: Places, column: Column, values: Sequence[Any]) -> list[Span]:
    """Each row's stretch with its value. A blank keeps the value of the row above."""
    table, spans, held, passing = places.table, [], None, None
    last, has_blanks = len(values) - 1, False
    for row, (start, end, value) in enumerate(zip(places.starts, places.ends, values, strict=True)):
        origin = Origin(table, column, row)
        if end is None and not places.are_sections:
            # A last row that repeats the limit or the gradient is only there to end it.
            if value is not None and (value != held or not isinstance(value, float)):
                spans.append(Span(start, places.direction * math.inf, value, origin))
        elif end is None or abs(end - start) <= SAME_PLACE_M:
            # A row of no length may repeat a value, or hand one on, but not have its own.
            if value not in (None, held, subjects.STRAIGHT, math.inf, False, "unwired"):
                may_end_line = row == last and column.role is roles.LIMIT and held is not None
                if end is None and not may_end_line:
                    raise origin.error("this row has a value, but no end or length")
                passing = Span(start, start, value, origin)
        else:
            if passing and value not in (None, passing.value):
                cause = f"two rows at {start:.10g} m give different values; merge them into one"
                raise passing.origin.error(cause)
            if value is not None:
                held = value
            elif passing:
                held = passing.value
            elif held is None:
                raise origin.error(f"the first row needs a value for the {column.role.title}")
            else:
                has_blanks = True
            spans.append(Span(start, end, held, origin))
            passing = None
    if has_blanks:
        table.remarks.append(f"an empty {column.role.title} keeps the value of the row above")
    return spans


def _add_altitudes(places: Places, parts: Parts) -> None:
    table = places.table
    for role, positions in ((roles.ALTITUDE, places.starts), (roles.END_ALTITUDE, places.ends)):
        if column := table.get(role):
            for row, (at, metres) in enumerate(zip(positions, table.numbers(column), strict=True)):
                if at is not None and metres is not None:
                    parts.altitudes.append(Spot(at, metres, Origin(table, column, row)))


def _add_places(places: Places, parts: Parts) -> None:
    table = places.table
    column, last = table.get(roles.STATION, roles.NAME), table.get(roles.END_STATION)
    named = named_rows(table)
    positions = list(places.starts)
    if named and places.are_sections and not last:
        centres = places.centres()
        is_platforms = not parts.spans and places.has_ends
        for row, (start, end) in enumerate(zip(places.starts, places.ends, strict=True)):
            middle = (start + end) / 2 if is_platforms and end is not None else start
            positions[row] = middle if (centre := centres[row]) is None else centre
        if all(centre is None for centre in centres):
            where = "in the middle" if is_platforms else "at the start"
            table.remarks.append(f"a station stands {where} of its row")
    for row, name, stops in named:
        spot = Spot(positions[row], name, Origin(table, column or places.column, row))
        (parts.stops if stops else parts.passed).append(spot)
    for row, name in enumerate(table.texts(last) if last else []):
        if last and name:
            if (end := places.ends[row]) is None:
                raise table.error(last, row, "this row has no end or length")
            parts.stops.append(Spot(end, name, Origin(table, last, row)))
