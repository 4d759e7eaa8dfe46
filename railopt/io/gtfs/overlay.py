"""Laying a line's tables over a GTFS trip, which then has their gradients, limits and wires."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from railopt.core.errors import InputError
from railopt.data.track import Track
from railopt.io.tables.entries import Tables
from railopt.io.tables.line.joined import SNAP_M, Line, read_line
from railopt.io.tables.line.parts import Origin, Spot
from railopt.io.tables.line.track import covered, track_of
from railopt.io.tables.sheets import Sheet
from railopt.io.tables.vocabulary import key_of

# How far a feed's distances may differ from a survey's before the two are not the same line.
_SAME_LINE, _SAME_LINE_M = 0.3, 300.0
_SAME_LENGTH = 0.02


def laid_over(trip: Track, sheets: Sequence[Sheet]) -> Track:
    """Stations that both name fix the trip on the line; without any, it starts at the first row."""
    label = "+".join(sheet.label for sheet in sheets)
    line = read_line(trip.source, Tables(label, sheets).line_blocks(label))
    points = trip.points_of_interest
    places = sorted(
        [
            *zip(trip.stops_m, trip.stop_names, strict=True),
            *((p.position_m, p.label) for p in points),
        ]
    )
    anchors = _anchors(line, places)
    if len(anchors) > 1 and anchors[0][1] > anchors[-1][1]:
        line, anchors = line.reversed(), [(at, -position, name) for at, position, name in anchors]
        line.remarks.append("the trip runs against the order of the rows, so gradients change sign")
    own, theirs = _by_names(line, anchors) if len(anchors) > 1 else _from_the_start(line, trip)

    def on_line(position: float) -> float:
        return round(position + float(np.interp(position, own, np.subtract(theirs, own))), 7)

    stops = [(on_line(at), name) for at, name in zip(trip.stops_m, trip.stop_names, strict=True)]
    origin = Origin(line.tables[0], line.tables[0].columns[0], 0)
    line.start, line.end = stops[0][0], stops[-1][0]
    line.parts.passed = [Spot(on_line(p.position_m), p.label, origin) for p in points]
    if "limit" not in line.parts.spans:
        line.remarks.append("no speed limits are given, so the train may run at its top speed")
    kept = {
        key: getattr(trip, key) for key in ("name", "description", "speed_limits_kmh", "timetable")
    }
    track = track_of(line, stops, **kept)
    return track.model_copy(update={"notices": (*trip.notices, *track.notices)})


def _anchors(line: Line, places: list[tuple[float, str]]) -> list[tuple[float, float, str]]:
    """The places that the trip and the line each name once: position on both, and name."""
    listed = [*line.parts.stops, *line.parts.passed]
    theirs, own = [key_of(spot.value) for spot in listed], [key_of(name) for _, name in places]
    return [
        (position, listed[theirs.index(key)].position, name)
        for (position, name), key in zip(places, own, strict=True)
        if key and theirs.count(key) == own.count(key) == 1
    ]


def _by_names(
    line: Line, anchors: list[tuple[float, float, str]]
) -> tuple[list[float], list[float]]:
    for (a, at_a, first), (b, at_b, second) in pairwise(anchors):
        if abs((at_b - at_a) - (b - a)) > _SAME_LINE * (b - a) + _SAME_LINE_M or at_b <= at_a:
            raise InputError(
                f"{line.source}: from {first} to {second} is {b - a:.0f} m in the feed, but "
                f"{at_b - at_a:.0f} m in the table; are they the same line, and in the right unit?"
            )
    line.remarks.append(
        f"{len(anchors)} stations are found in the table by name, and take their positions from it"
    )
    return [anchor[0] for anchor in anchors], [anchor[1] for anchor in anchors]


def _from_the_start(line: Line, trip: Track) -> tuple[list[float], list[float]]:
    length, has_extent = trip.length_m, line.end > line.start
    start = line.start if has_extent else 0.0
    reach = covered(line)[1] - start
    if any(spot.value for spot in line.parts.stops):
        raise InputError(
            f"{line.source}: fewer than two of these stations are on the trip, which calls at "
            f"{', '.join(trip.stop_names[:5])}…; spell them as the feed does, or leave them out"
        )
    fits = not has_extent or abs(line.end - start - length) <= _SAME_LENGTH * length
    if (
        reach < (1 - _SAME_LENGTH) * length
        or (line.direction < 0 and not has_extent)
        or (start and not fits)
    ):
        raise InputError(
            f"{line.source}: the trip is {length:.0f} m long, and the table runs from "
            f"{line.chainage(line.start)} to {line.chainage(line.end)}; name two of the trip's "
            "stations in it, or let it run from the trip's first stop to its last"
        )
    line.remarks.append(
        f"the table names no station, so the trip is taken to start from {trip.stop_names[0]} at "
        f"{line.chainage(start)} and to run in the order of the rows"
    )
    if reach < length - SNAP_M:
        line.remarks.append(
            f"the trip is shortened by {length - reach:.0f} m to end with the table"
        )
    return [0.0, length], [start, start + min(reach, length)]
