"""A GTFS trip as a track with its timetable, and the typical trips of a feed."""

from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.shell import shell_word
from railopt.data.timetable import Timetable, clock_text
from railopt.data.track import SHORTEST_LEG_M, Track
from railopt.io.contents import NO_LIMIT_KMH, Contents, Entry, notices_for
from railopt.io.gtfs.calls import Call, calls_of, seconds
from railopt.io.gtfs.distances import stop_distances
from railopt.io.gtfs.feed import Feed
from railopt.io.gtfs.geometry import MOST_PAIRS
from railopt.io.gtfs.overlay import laid_over
from railopt.io.tables.sheets import Sheet

# Tram, metro, rail, cable tram, funicular and monorail, and the hundreds of the extended types.
_RAIL_TYPES, _RAIL_HUNDREDS = {0, 1, 2, 5, 7, 12}, {1, 3, 4, 5, 6, 9, 14}
_MOST_LISTED = 200


class _Route(NamedTuple):
    name: str
    is_rail: bool


def read_feed(feed: Feed, trip: str | None, overlay: Sequence[Sheet]) -> Contents:
    """One trip, or without a choice a typical one for each route and direction."""
    if trip is not None:
        return Contents(
            "GTFS feed", [Entry(trip, Track, partial(_track, feed, trip, overlay))], True
        )
    entries = [
        Entry(name, Track, partial(_track, feed, name, overlay), gist=gist)
        for name, gist in _typical_trips(feed).items()
    ]
    if not entries:
        raise feed.error("stop_times", "no trip has two stops")
    return Contents("GTFS feed", entries)


def _routes(feed: Feed) -> dict[str, _Route]:
    routes = {}
    for key, short, long, kind in feed.rows(
        "routes", "route_id", "route_short_name route_long_name route_type"
    ):
        number = int(kind) if kind.isdecimal() and len(kind) < 9 else 2
        routes[key] = _Route(
            short or long or key, number in _RAIL_TYPES or number // 100 in _RAIL_HUNDREDS
        )
    return routes


def _typical_trips(feed: Feed) -> dict[str, str]:
    """Of each route and direction's commonest sequence of stops, the trip of median duration."""
    routes = _routes(feed)
    names = {row[0]: row[1] for row in feed.rows("stops", "stop_id", "stop_name")}
    trips = {t: (r, d) for t, r, d in feed.rows("trips", "trip_id route_id", "direction_id")}
    rail = {t for t, (route, _) in trips.items() if route in routes and routes[route].is_rail}
    calls = defaultdict(list)
    for trip, stop, order, arrival, departure in feed.rows(
        "stop_times", "trip_id stop_id stop_sequence", "arrival_time departure_time"
    ):
        if trip in (rail or trips):
            sequence = feed.number("stop_times", "stop_sequence", order)
            calls[trip].append((sequence, stop, departure or arrival))
    groups: dict[tuple[str, str], dict[tuple[str, ...], list[tuple[float, float, str]]]] = {}
    for trip, own in calls.items():
        own.sort()
        stops = tuple(names.get(stop) or stop for _, stop, _ in own)
        start, end = (seconds(feed, trip, own[index][2]) or 0.0 for index in (0, -1))
        route, direction = trips[trip]
        if len(stops) > 1:
            patterns = groups.setdefault((route, direction or str(stops[0] < stops[-1])), {})
            patterns.setdefault(stops, []).append((end - start, start, trip))
    typical = {}
    for (route, _), patterns in sorted(groups.items())[:_MOST_LISTED]:
        stops, runs = max(patterns.items(), key=lambda item: (len(item[1]), len(item[0])))
        duration, start, trip = sorted(runs)[len(runs) // 2]
        typical[trip] = (
            f"route {routes[route].name if route in routes else route}, {stops[0]} to {stops[-1]}, "
            f"{len(stops)} stops, {duration / 60:.0f} min from {clock_text(start)[:5]}; "
            f"{len(runs)} of {sum(map(len, patterns.values()))} trips stop like it"
        )
    return typical


def _track(feed: Feed, trip: str, overlay: Sequence[Sheet], source: str) -> Track:
    remarks = [feed.code_page.remark] if feed.code_page else []
    route, shape_id = _route_and_shape(feed, trip, remarks)
    calls = calls_of(feed, trip, remarks)
    placed = list(zip(_positions(feed, trip, calls, shape_id, remarks), calls, strict=True))
    fields = {
        "name": f"{route.name} trip {trip}",
        "description": f"{calls[0].name} to {calls[-1].name}",
        "stops_m": [at for at, call in placed if not call.passes],
        "stop_names": [call.name for call in calls if not call.passes],
        "speed_limits_kmh": [(0.0, NO_LIMIT_KMH)],
        "points_of_interest": [
            {"position_m": at, "label": call.name} for at, call in placed if call.passes
        ],
        "timetable": _timetable(calls, source),
    }
    if not overlay:
        remarks.append(
            "GTFS has no gradients or speed limits, so the track is level and the train may run at "
            f"its top speed. Lay a line table over it, as in {shell_word(f'{source}+line.csv')}"
        )
    track = Track.from_fields(fields | {"notices": notices_for(source, remarks)}, source)
    return laid_over(track, overlay) if overlay else track


def _route_and_shape(feed: Feed, trip: str, remarks: list[str]) -> tuple[_Route, str]:
    trips = {row[0]: row[1:] for row in feed.rows("trips", "trip_id route_id", "shape_id")}
    if trip not in trips:
        close = get_close_matches(trip[:99], list(trips)[:5000], n=1, cutoff=0.8)
        hint = f"did you mean {close[0]!r}? " if close else ""
        raise InputError(
            f"{feed.label}: has no trip {trip!r}; {hint}'railopt check' lists typical ones"
        )
    route_id, shape_id = trips[trip]
    route = _routes(feed).get(route_id, _Route(route_id, True))
    if not route.is_rail:
        remarks.append(f"route {route.name} is not a railway, by its route_type")
    if any(row == [trip] for row in feed.rows("frequencies", "trip_id")):
        remarks.append("this trip repeats at a headway; its times are those of the pattern")
    return route, shape_id


def _positions(
    feed: Feed, trip: str, calls: list[Call], shape_id: str, remarks: list[str]
) -> list[float]:
    shape = _shape(feed, shape_id)
    if len(shape) * len(calls) > MOST_PAIRS:
        raise feed.error("shapes", f"shape {shape_id} has too many points for {len(calls)} stops")
    places = np.array([call.place for call in calls])
    stated = np.array([call.distance for call in calls])
    try:
        positions: list[float] = stop_distances(places, stated, shape, remarks).round(3).tolist()
    except InputError as error:
        raise feed.error("stop_times", f"trip {trip}: {error}") from None
    for (start, one), (end, other) in pairwise(zip(positions, calls, strict=True)):
        if end - start < SHORTEST_LEG_M:
            cause = f"{one.name} and {other.name}, which follow each other in trip {trip},"
            raise feed.error("stops", f"{cause} are at the same place")
    return positions


def _shape(feed: Feed, shape_id: str) -> Floats:
    fields = "shape_id shape_pt_sequence shape_pt_lat shape_pt_lon"
    rows = feed.rows("shapes", fields) if shape_id else ()
    points = sorted(
        (feed.number("shapes", "shape_pt_sequence", order), feed.coordinates("shapes", *place))
        for own, order, *place in rows
        if own == shape_id
    )
    return np.array([place for _, place in points]).reshape(-1, 2)


def _timetable(calls: list[Call], source: str) -> Timetable:
    rows: list[dict[str, str]] = []
    given: list[float] = []
    for call in calls:
        if call is calls[0]:
            times = {"departure": call.departure}
        elif call is calls[-1]:
            times = {"arrival": call.arrival}
        elif call.passes:
            times = {"passing": call.departure}
        else:
            times = {"arrival": call.arrival, "departure": call.departure}
        known = {key: time for key, time in times.items() if time is not None}
        if known or not call.passes:
            clocks = {key: clock_text(time, wraps=False) for key, time in known.items()}
            rows.append({"station": call.name, **clocks})
        given += known.values()
    fields = {"calls": rows, "rounded_to_s": 0.0 if any(time % 60 for time in given) else 60.0}
    return Timetable.from_fields(fields, source, {"calls": "stop_times.txt"})
