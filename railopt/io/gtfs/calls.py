"""A trip's rows of ``stop_times.txt`` as the places where the train stops or passes."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.io.gtfs.feed import Feed
from railopt.io.gtfs.geometry import along_straight_lines

_TIME = re.compile(r"([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?")
_FIELDS = "arrival_time departure_time shape_dist_traveled pickup_type drop_off_type timepoint"
# Two platforms of one name that lie closer than this are one stop.
_SAME_STOP_M = 100.0
# A longer wait is planned, even where the feed calls its times approximate.
_LONGEST_ESTIMATED_WAIT_S = 120.0


class Call(NamedTuple):
    """One place of a trip. Times are seconds into the day of service."""

    name: str
    place: tuple[float, float]
    """Latitude and longitude."""
    distance: float
    """As the feed states it, in its own unit; NaN if it does not."""
    arrival: float | None
    departure: float | None
    is_served: bool
    """Whether anyone may board or alight."""
    is_exact: bool
    passes: bool = False

    @property
    def wait_s(self) -> float:
        """How long the feed has the train stand here."""
        if self.arrival is None or self.departure is None:
            return 0.0
        return self.departure - self.arrival


def calls_of(feed: Feed, trip: str, remarks: list[str]) -> list[Call]:
    """In order. The train always stops at the first and the last."""
    calls = _without_repeats(_rows(feed, trip), remarks)
    if len(calls) < 2:
        raise feed.error("stop_times", f"trip {trip} needs at least two stops, not {len(calls)}")
    first, *between, last = calls
    unserved = [call for call in between if not call.is_served]
    for does, waits in (("runs through", False), ("stands there as timed", True)):
        if names := [repr(call.name) for call in unserved if bool(call.wait_s) == waits]:
            remarks.append(f"nobody boards or alights at {', '.join(names[:8])}: the train {does}")
    for index, call in enumerate(between):
        call = call._replace(passes=not call.is_served and not call.wait_s)
        is_planned_wait = call.wait_s > (_LONGEST_ESTIMATED_WAIT_S if call.is_served else 0.0)
        if not call.is_exact and not is_planned_wait:
            call = call._replace(arrival=None, departure=None)
            remarks.append("times that the feed marks as approximate (timepoint 0) are left free")
        between[index] = call
    return [first, *between, last]


def seconds(feed: Feed, trip: str, text: str) -> float | None:
    """A time of ``stop_times.txt``, which may be empty."""
    if not text:
        return None
    if not (found := _TIME.fullmatch(text)):
        raise feed.error("stop_times", f"trip {trip}: {text[:40]!r} is not a time such as 08:05:00")
    return 3600.0 * int(found[1]) + 60 * int(found[2]) + int(found[3] or 0)


def _rows(feed: Feed, trip: str) -> list[Call]:
    def number(field: str, text: str) -> float:
        return feed.number("stop_times", field, text) if text else math.nan

    fields = "stop_name stop_lat stop_lon parent_station"
    stops = {row[0]: row[1:] for row in feed.rows("stops", "stop_id", fields)}
    calls: dict[float, Call] = {}
    for row in feed.rows("stop_times", "trip_id stop_sequence stop_id", _FIELDS):
        if row[0] != trip:
            continue
        _, order, stop, arrival, departure, distance, pickup, drop_off, timepoint = row
        if (sequence := feed.number("stop_times", "stop_sequence", order)) in calls:
            raise feed.error("stop_times", f"trip {trip} has the same stop_sequence twice")
        if stop not in stops:
            raise feed.error("stops", f"has no stop {stop!r}, at which trip {trip} calls")
        # A platform takes its station's name, and its place if it has none of its own.
        name, *place, parent = stops[stop]
        station, *its_place, _ = stops.get(parent, stops[stop])
        calls[sequence] = Call(
            name=" ".join((station or name or stop).split()),
            place=feed.coordinates("stops", *(place if all(place) else its_place)),
            distance=number("shape_dist_traveled", distance),
            arrival=seconds(feed, trip, arrival or departure),
            departure=seconds(feed, trip, departure or arrival),
            is_served=number("pickup_type", pickup) != 1 or number("drop_off_type", drop_off) != 1,
            is_exact=number("timepoint", timepoint) != 0,
        )
    return [calls[sequence] for sequence in sorted(calls)]


def _without_repeats(rows: list[Call], remarks: list[str]) -> list[Call]:
    """Rows that follow each other at one stop become one call, unless a loop lies between them."""
    if not rows:
        return []
    straight = along_straight_lines(np.array([row.place for row in rows]))
    stated = [row.distance for row in rows if math.isfinite(row.distance)]
    span = max(stated, default=0.0) - min(stated, default=0.0)
    metres_per_unit = straight[-1] / span if span else 0.0  # Roughly, and rather too few.
    calls, repeated = [rows[0]], []
    for (before, row), apart_m in zip(pairwise(rows), np.diff(straight), strict=True):
        has_run_on = (row.distance - before.distance) * metres_per_unit > _SAME_STOP_M
        if row.name == before.name and apart_m < _SAME_STOP_M and not has_run_on:
            calls[-1] = _joined(calls[-1], row)
            repeated.append(repr(row.name))
        else:
            calls.append(row)
    if repeated:
        names = ", ".join(list(dict.fromkeys(repeated))[:8])
        remarks.append(f"rows that follow each other at {names} are one stop")
    return calls


def _joined(first: Call, second: Call) -> Call:
    return first._replace(
        distance=first.distance if math.isfinite(first.distance) else second.distance,
        arrival=second.arrival if first.arrival is None else first.arrival,
        departure=first.departure if second.departure is None else second.departure,
        is_served=first.is_served or second.is_served,
        is_exact=first.is_exact or second.is_exact,
    )
