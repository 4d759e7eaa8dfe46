"""A GTFS trip as a track with its timetable, and the typical trips of a feed."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from railopt.core.errors import InputError
from railopt.data.timetable import Timetable, clock_text
from railopt.data.track import Track
from railopt.io.contents import NO_LIMIT_KMH, Contents, Entry, notices_for
from railopt.io.gtfs.distances import MOST_PAIRS, stop_distances
from railopt.io.gtfs.feed import Feed
from railopt.io.gtfs.overlay import laid_over
from railopt.io.tables.sheets import Sheet

_TIME = re.compile(r"([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?")
# Tram, metro, rail, cable tram, funicular and monorail, and the hundreds of the extended types.
_RAIL_TYPES, _RAIL_HUNDREDS = {0, 1, 2, 5, 7, 12}, {1, 3, 4, 5, 6, 9, 14}
_FIELDS = "arrival_time departure_time shape_dist_traveled pickup_type drop_off_type timepoint"
_MOST_LISTED = 200


class _Route(NamedTuple):
    name: str
    is_rail: bool


class _Call(NamedTuple):
    sequence: float
    stop: str
    arrival: str
    departure: str
    distance: str
    pickup: str
    drop_off: str
    timepoint: str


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
    routes, names = (
        _routes(feed),
        {row[0]: row[1] for row in feed.rows("stops", "stop_id", "stop_name")},
    )
    trips = {t: (r, d) for t, r, d in feed.rows("trips", "trip_id route_id", "direction_id")}
    rail = {t for t, (route, _) in trips.items() if route in routes and routes[route].is_rail}
    calls = defaultdict(list)
    for trip, stop, order, *times in feed.rows(
        "stop_times", "trip_id stop_id stop_sequence", "arrival_time departure_time"
    ):
        if trip in (rail or trips):
            calls[trip].append(
                (feed.number("stop_times", "stop_sequence", order), stop, max(times))
            )
    groups: dict[Any, dict[Any, list[tuple[float, float, str]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for trip, own in calls.items():
        own.sort()
        stops = tuple(names.get(stop) or stop for _, stop, _ in own)
        start, end = (_seconds(feed, trip, own[index][2]) or 0.0 for index in (0, -1))
        route, direction = trips[trip]
        if len(stops) > 1:
            groups[route, direction or stops[0] < stops[-1]][stops].append(
                (end - start, start, trip)
            )
    typical = {}
    for (route, _), patterns in sorted(groups.items(), key=lambda item: str(item[0]))[
        :_MOST_LISTED
    ]:
        stops, runs = max(patterns.items(), key=lambda item: (len(item[1]), len(item[0])))
        duration, start, trip = sorted(runs)[len(runs) // 2]
        typical[trip] = (
            f"route {routes[route].name if route in routes else route}, {stops[0]} to {stops[-1]}, "
            f"{len(stops)} stops, {duration / 60:.0f} min from {clock_text(start)[:5]}; "
            f"{len(runs)} of {sum(map(len, patterns.values()))} trips stop like it"
        )
    return typical


def _seconds(feed: Feed, trip: str, text: str) -> float | None:
    if not text:
        return None
    if not (found := _TIME.fullmatch(text)):
        raise feed.error("stop_times", f"trip {trip}: {text[:40]!r} is not a time such as 08:05:00")
    return 3600.0 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)


def _track(feed: Feed, trip: str, overlay: Sequence[Sheet], source: str) -> Track:
    remarks: list[str] = []
    route, shape_id = _route_and_shape(feed, trip, remarks)
    calls = _calls(feed, trip)
    names, places = _stops(feed, trip, calls)
    shape = _shape(feed, shape_id)
    if len(shape) * len(calls) > MOST_PAIRS:
        raise feed.error("shapes", f"shape {shape_id} has too many points for {len(calls)} stops")
    field = partial(feed.number, "stop_times", "shape_dist_traveled")
    stated = np.array([field(call.distance) if call.distance else math.nan for call in calls])
    positions = stop_distances(places, stated, shape, remarks).round(3).tolist()
    passes = [call.pickup == call.drop_off == "1" for call in calls]
    passes[0] = passes[-1] = False
    rows = list(zip(positions, names, passes, strict=True))
    if passed := [repr(name) for _, name, is_passed in rows if is_passed]:
        remarks.append(
            f"nobody boards or alights at {', '.join(passed[:8])}: the train runs through"
        )
    fields = {
        "name": f"{route.name} trip {trip}",
        "description": f"{names[0]} to {names[-1]}",
        "stops_m": [position for position, _, is_passed in rows if not is_passed],
        "stop_names": [name for _, name, is_passed in rows if not is_passed],
        "speed_limits_kmh": [(0.0, NO_LIMIT_KMH)],
        "points_of_interest": [
            {"position_m": at, "label": n} for at, n, is_passed in rows if is_passed
        ],
        "timetable": _timetable(feed, trip, calls, names, passes, source, remarks),
    }
    if not overlay:
        remarks.append(
            "GTFS has no gradients or speed limits, so the track is level and the train may run at "
            f"its top speed. Lay a line table over it, as in {source}+line.csv"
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


def _calls(feed: Feed, trip: str) -> list[_Call]:
    calls = sorted(
        _Call(feed.number("stop_times", "stop_sequence", order), *values)
        for own, order, *values in feed.rows("stop_times", "trip_id stop_sequence stop_id", _FIELDS)
        if own == trip
    )
    if len(calls) < 2:
        raise feed.error("stop_times", f"trip {trip} needs at least two stops, not {len(calls)}")
    if len({call.sequence for call in calls}) < len(calls):
        raise feed.error("stop_times", f"trip {trip} has the same stop_sequence twice")
    return calls


def _stops(feed: Feed, trip: str, calls: list[_Call]) -> tuple[list[str], Any]:
    """Names and coordinates. A platform that lacks them takes its station's."""
    known = {
        row[0]: row[1:]
        for row in feed.rows("stops", "stop_id", "stop_name stop_lat stop_lon parent_station")
    }
    names, places = [], []
    for call in calls:
        if call.stop not in known:
            raise feed.error("stops", f"has no stop {call.stop!r}, at which trip {trip} calls")
        name, *place, parent = known[call.stop]
        station, *its_place, _ = known.get(parent, known[call.stop])
        names.append(" ".join((station or name or call.stop).split()))
        places.append(_coordinates(feed, "stops", *(place if all(place) else its_place)))
    return names, np.array(places)


def _coordinates(feed: Feed, name: str, latitude: str, longitude: str) -> tuple[float, float]:
    north, east = (
        feed.number(name, "a latitude", latitude),
        feed.number(name, "a longitude", longitude),
    )
    if abs(north) > 90 or abs(east) > 180 or north == east == 0:
        raise feed.error(
            name, f"{north:g}, {east:g} is not the latitude and longitude of a railway"
        )
    return north, east


def _shape(feed: Feed, shape_id: str) -> Any:
    fields = "shape_id shape_pt_sequence shape_pt_lat shape_pt_lon"
    points = sorted(
        (
            feed.number("shapes", "shape_pt_sequence", order),
            *_coordinates(feed, "shapes", latitude, longitude),
            feed.number("shapes", "shape_dist_traveled", distance) if distance else math.nan,
        )
        for own, order, latitude, longitude, distance in (
            feed.rows("shapes", fields, "shape_dist_traveled") if shape_id else ()
        )
        if own == shape_id
    )
    return np.array(points).reshape(-1, 4)[:, 1:]


def _timetable(
    feed: Feed,
    trip: str,
    calls: list[_Call],
    names: list[str],
    passes: list[bool],
    source: str,
    remarks: list[str],
) -> Timetable:
    rows: list[dict[str, str]] = []
    seconds: list[float] = []
    for index, (call, name, is_passed) in enumerate(zip(calls, names, passes, strict=True)):
        is_loose = call.timepoint == "0" and 0 < index < len(calls) - 1
        texts = (call.arrival or call.departure, call.departure or call.arrival)
        arrival, departure = (None if is_loose else _seconds(feed, trip, text) for text in texts)
        times = (
            {"passing": departure} if is_passed else {"arrival": arrival, "departure": departure}
        )
        times.pop("arrival" if index == 0 else "departure" if index == len(calls) - 1 else "", None)
        given = {key: time for key, time in times.items() if time is not None}
        if given or not is_passed:
            rows.append(
                {"station": name, **{k: clock_text(t, wraps=False) for k, t in given.items()}}
            )
        seconds += given.values()
    if any(call.timepoint == "0" for call in calls[1:-1]):
        remarks.append("times that the feed marks as approximate (timepoint 0) are left free")
    fields = {"calls": rows, "rounded_to_s": 0.0 if any(time % 60 for time in seconds) else 60.0}
    return Timetable.from_fields(fields, source, {"calls": "stop_times.txt"})
