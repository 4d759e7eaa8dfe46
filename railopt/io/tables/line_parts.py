"""One table's part of a line: stretches of each subject, places and altitudes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from railopt.core.errors import InputError
from railopt.io.tables import headings, subjects
from railopt.io.tables.cells import is_value
from railopt.io.tables.headings import Column
from railopt.io.tables.jumps import Mark
from railopt.io.tables.layout import Block
from railopt.io.tables.leftovers import account_for_the_rest
from railopt.io.tables.places import SAME_PLACE_M, Places
from railopt.io.tables.positions import PositionColumn
from railopt.io.tables.stations import named_rows
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import meanings_of, mentioned, says, words_of

_PLACING = (headings.POSITION, headings.START, headings.END)
ROLES = (
    *(*_PLACING, headings.LENGTH, headings.LIMIT, headings.GRADIENT, headings.RISE, headings.FALL),
    *(headings.SENSE, headings.ALTITUDE, headings.END_ALTITUDE, headings.RADIUS),
    *(headings.END_RADIUS, headings.STATION, headings.END_STATION, headings.NAME, headings.STOP),
    *(headings.PASS, headings.WIRE, headings.NEUTRAL, headings.AREA, headings.BACK, headings.AHEAD),
)
_VALUE_OF = {"limit": headings.LIMIT, "gradient": headings.GRADIENT, "curve": headings.RADIUS}
_SUBJECT_OF = {
    **dict.fromkeys((headings.GRADIENT, headings.RISE, headings.FALL), "gradient"),
    **dict.fromkeys((headings.STATION, headings.STOP), "station"),
    headings.LIMIT: "limit",
    headings.ALTITUDE: "altitude",
    headings.RADIUS: "curve",
    headings.WIRE: "wire",
    headings.NEUTRAL: "neutral",
    headings.AREA: "tunnel",
}
_SYNONYMS = {"limit?": "limit", "radius": "curve", "stop": "station"}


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
    """By subject: limit, gradient, curve, wire, neutral and tunnel."""
    stops: list[Spot] = field(default_factory=list)
    passed: list[Spot] = field(default_factory=list)
    altitudes: list[Spot] = field(default_factory=list)


def subjects_of(block: Block) -> set[str]:
    """The subjects that a table has a column for."""
    return {_SUBJECT_OF[column.role] for column in block.columns if column.role in _SUBJECT_OF}


def topics_of(block: Block) -> set[str]:
    """What a table is said to be about: by its headings, else its title, else its sheet's name."""
    in_headings = {topic for column in block.columns for topic in column.topics}
    for found in (
        in_headings,
        *(mentioned(t, "headings") for t in (block.title, block.sheet.name)),
    ):
        if topics := {_SYNONYMS.get(topic, topic) for topic in found} & headings.TOPICS:
            return topics
    return set()


def line_table(source: str, block: Block) -> Table:
    """A table of a line, with the roles that its cells leave no doubt about."""
    table = Table(source, block, ROLES)
    for column in table.find(*_PLACING, headings.STATION, headings.END_STATION, headings.SENSE):
        share = sum(map(is_value, cells := table.given(column))) / max(len(cells), 1)
        if column.role is headings.SENSE:
            if share > 0.5:
                table.recast(column, headings.GRADIENT)
        elif column.role in _PLACING and not share and not column.unit and not column.is_mapped:
            names = {headings.START: headings.STATION, headings.END: headings.END_STATION}
            table.recast(column, names.get(column.role, headings.NAME))
        elif column.role not in _PLACING and share == 1 and all("+" in str(c) for c in cells):
            table.recast(
                column, headings.POSITION if column.role is headings.STATION else headings.END
            )
    for column in table.find(headings.GRADIENT)[1:]:  # Under a heading merged over both.
        if all(says(cell, "rise", "fall", "level") for cell in table.given(column)):
            table.recast(column, headings.SENSE, unit=None)
    topics = topics_of(block)
    for column in table.find(headings.VALUE):
        if len(roles := [role for topic, role in _VALUE_OF.items() if topic in topics]) == 1:
            table.recast(column, roles[0])
    if topics & {"wire", "neutral"} and not subjects_of(block):
        for column in table.find(headings.TYPE, headings.VALUE)[:1]:
            table.recast(column, headings.WIRE)
    return table


def listed_jumps(table: Table) -> list[Mark] | None:
    """The jumps of a table that lists nothing else."""
    is_list = table.find(headings.BACK) or (
        topics_of(table.block) == {"jump"} and not subjects_of(table.block)
    )
    if not is_list:
        return None
    back = table.take(headings.BACK) or table.take(headings.START, headings.POSITION)
    ahead = table.take(headings.AHEAD) or table.take(headings.END)
    if back is None or ahead is None:
        raise table.missing("chainage back or ahead", "chainage ahead (km)")
    sides = [table.filled(c, PositionColumn(table, c).marks()) for c in (back, ahead)]
    table.finish(lambda column: column.role in (headings.LENGTH, headings.TYPE, headings.NAME))
    return [Mark(before.before, after.after) for before, after in zip(*sides, strict=True)]


def parts_of(places: Places) -> Parts:
    """Read every subject of a table whose rows have been located."""
    table, parts = places.table, Parts()
    rows = len(places.starts) - (places.ends[-1] is None)
    own = subjects_of(table.block._replace(columns=table.columns))
    # A title that names subjects adds nothing to a table that has columns for them.
    topics = topics_of(table.block) if not own - {"station"} or "limit" not in own else set()
    topics = topics if own or len(topics) == 1 or topics == {"wire", "neutral"} else set()
    holds_blanks = False
    if column := table.take(headings.LIMIT):
        limits = table.numbers(column)
        holds_blanks = None in limits[:rows]
        parts.spans["limit"] = _spans(places, column, limits)
    if found := subjects.gradients(table, places.are_sections):
        parts.spans["gradient"] = _spans(places, *found)
    if curves := subjects.radii(table, rows):
        parts.spans["curve"] = _spans(places, *curves)
    if column := table.take(headings.WIRE):
        kinds = subjects.wires(table, column, rows, holds_blanks)
        parts.spans["wire"] = _spans(places, column, kinds)
    if column := table.take(headings.NEUTRAL):
        parts.spans["neutral"] = _spans(places, column, subjects.ticked(table, column))
    if column := table.take(headings.AREA):
        parts.spans["tunnel"] = _spans(places, column, [a or 0 for a in table.numbers(column)])
    if not own:
        _add_bare_stretches(places, topics, parts)
    _refuse_tunnels_without_area(table, topics, parts)
    _refuse_half_told(places, own, topics, parts)
    _add_altitudes(places, parts)
    stop_rows = _add_places(places, topics if len(own) <= 1 else set(), parts)
    slopes = [span.value for span in parts.spans.get("gradient", [])]
    account_for_the_rest(places, stop_rows, slopes, "curve" in parts.spans)
    if not (own or parts.spans or parts.stops or parts.passed or parts.altitudes):
        raise table.missing("speed limit", "speed limit (km/h)")
    return parts


def _spans(places: Places, column: Column, values: Sequence[Any]) -> list[Span]:
    """Each row's stretch with its value. A blank keeps the value of the row above."""
    table, spans, held, passing = places.table, [], None, None
    last = len(values) - 1
    for row, (start, end, value) in enumerate(zip(places.starts, places.ends, values, strict=True)):
        origin = Origin(table, column, row)
        if end is None and not places.are_sections:
            # A last row that repeats the limit or the gradient is only there to end it.
            if value is not None and (value != held or not isinstance(value, float)):
                spans.append(Span(start, places.direction * float("inf"), value, origin))
        elif end is None or abs(end - start) <= SAME_PLACE_M:
            # A row of no length may repeat a value, or hand one on, but not have its own.
            if value not in (None, held, subjects.STRAIGHT, False, "unwired"):
                if end is None and (
                    row < last or column.role is not headings.LIMIT or held is None
                ):
                    raise origin.error("this row has a value, but no end or length")
                passing = Span(start, start, value, origin)
        else:
            if passing and value not in (None, passing.value):
                cause = f"two rows at {start:.10g} m give different values; merge them into one"
                raise passing.origin.error(cause)
            if value is None and not passing:
                if held is None:
                    raise origin.error(f"the first row needs a value for the {column.role.title}")
                table.remarks.append(
                    f"an empty {column.role.title} keeps the value of the row above"
                )
            held = value if value is not None else passing.value if passing else held
            spans.append(Span(start, end, held, origin))
            passing = None
    return spans


def _add_bare_stretches(places: Places, topics: set[str], parts: Parts) -> None:
    """Rows with only a start and an end, under a title such as "Neutral sections"."""
    if places.are_sections and topics & {"wire", "neutral"}:
        subject, value = ("neutral", True) if "neutral" in topics else ("wire", "wired")
        block = places.table.block
        # "Wire-free" and "Not electrified" have the word too.
        titles = (block.title, block.sheet.name, *(c.heading for c in block.columns if c.topics))
        if len(topics) > 1 or not any(
            subject in (meanings_of(words_of(title), "headings") or ()) for title in titles
        ):
            raise places.table.missing("electrified", "electrified")
        parts.spans[subject] = _spans(places, places.column, [value] * len(places.starts))


def _refuse_tunnels_without_area(table: Table, topics: set[str], parts: Parts) -> None:
    named = [
        column for column in table.find(headings.TUNNEL) if any(subjects.ticked(table, column))
    ]
    if "tunnel" not in parts.spans and (named or (topics == {"tunnel"} and not parts.spans)):
        name = named[0].heading if named else table.block.sheet.name
        raise InputError(
            f"{table.source}: a tunnel's resistance depends on its size; add a column 'Tunnel "
            f"cross section (m²)', or leave the tunnels out with --columns '{name}=ignore'"
        )


def _refuse_half_told(places: Places, own: set[str], topics: set[str], parts: Parts) -> None:
    """Lists that have a line's columns, but may mean something else by them."""
    table = places.table
    is_told = topics or table.find(headings.TYPE, headings.PASS)
    for column in [] if own or is_told else table.find(headings.NAME):
        if not column.is_mapped:
            advice = f"give --columns '{column.heading}=station'; if not, leave the table out"
            raise table.error(column, None, f"are these stations? If so, {advice}")
    radii = [span.value for span in parts.spans.get("curve", [])]
    if own == {"curve"} and not places.are_sections and radii and subjects.STRAIGHT not in radii:
        raise table.missing("end or length", "length (m)")
    is_centre = {"centre", "center", "mid", "mitte", "心"} & {*words_of(places.column.heading)}
    if parts.spans and places.are_sections and is_centre:
        raise table.error(places.column, None, "give where each row starts, and not its middle")


def _add_altitudes(places: Places, parts: Parts) -> None:
    table = places.table
    for role, positions in (
        (headings.ALTITUDE, places.starts),
        (headings.END_ALTITUDE, places.ends),
    ):
        if column := table.take(role):
            parts.altitudes += [
                Spot(at, altitude, Origin(table, column, row))
                for row, (at, altitude) in enumerate(
                    zip(positions, table.numbers(column), strict=True)
                )
                if at is not None and altitude is not None
            ]


def _add_places(places: Places, topics: set[str], parts: Parts) -> list[int]:
    """Add the stops and named places, and return the rows of the named stops."""
    table = places.table
    last = table.take(headings.END_STATION)
    column, named = named_rows(table, topics)
    title = f"{table.block.title} {table.block.sheet.name}"
    is_doubtful = named and not parts.spans and "not_served" in mentioned(title, "cells")
    if is_doubtful and column and not column.is_mapped:
        advice = f"'{column.heading}=station'; if not, '{table.block.sheet.name}=ignore'"
        raise table.error(column, None, f"do trains stop at these? If so, give --columns {advice}")
    positions = list(places.starts)
    if named and places.are_sections and not last:
        centres = places.centres()
        is_platforms = not parts.spans and not places.has_lengths_only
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
    return [row for row, name, stops in named if stops and name]
