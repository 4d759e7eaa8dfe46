"""A journey or a timetable laid on a track: the route that it runs, and its windows."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.units import KMH
from railopt.data.journey import Journey, TimingPoint
from railopt.data.run import Run
from railopt.data.timetable import Call, CallTimes, Timetable, clock_text
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.physics.motion.layout import Trip, dwells_for, route_along, shifts_of
from railopt.physics.motion.route import Route
from railopt.physics.motion.timing import Timing
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.duty.calls import calls_on

_MARGIN_S = 1.0
# A mass that differs by more than this share is likely another formation, and not just a load.
_OTHER_FORMATION = 0.3
SET_BY_A_JOURNEY = (
    *("from_stop", "to_stop", "entry_speed_kmh", "exit_speed_kmh", "return_trip", "trips"),
    *("turnaround_s", "least_supplement_pct", "round_to_s"),
)


def scheduled(
    track: Track, train: Train, run: Run, schedule: Journey | Timetable, has_own_power: bool
) -> tuple[Route, Timing]:
    """The route that stops where the schedule does, with the least dwells that it leaves.

    It runs from the first departure to the last arrival. For a study that follows the train's own
    power, it starts with the first call's arrival and ends with the last call's departure.
    """
    for option in SET_BY_A_JOURNEY:
        if run.has(option):
            raise InputError(f"{option}: a {schedule.kind} sets its own stops, speeds and times")
    if isinstance(schedule, Journey):
        _check_fit(schedule, track)
        reverse, trips, clock = run.reverse, [list(schedule.timing_points)], None
        masses_t = []
    else:
        reverse, trips, clock = _trips_of(schedule, track, run, has_own_power)
        masses_t = _leg_masses(schedule, track, train)
    ways = _ways_of(trips, reverse, masses_t)
    ends = {
        "entry_speed_kmh": trips[0][0].max_speed_kmh,
        "exit_speed_kmh": trips[-1][-1].max_speed_kmh,
    }
    route = route_along(track, train, run.model_copy(update=ends), ways, has_own_power)
    route, points = _with_points(route, run, trips, shifts_of(ways).tolist())
    return route, Timing(route.stops, points=points, label=schedule.label, clock=clock)


def unrounded(timing: Timing, fastest: Trajectory, step: float) -> Timing:
    """Put back the times that the train misses by less than the step they were rounded to."""
    points, moved, time = list(timing.points), [], 0.0
    gaps = np.diff(timing.passing_times(fastest), prepend=0.0)
    for k, (point, gap) in enumerate(zip(timing.points, gaps.tolist(), strict=True)):
        time = max(time + gap, point.earliest_s or 0.0)
        if point.latest_s is not None and 0 < time - point.latest_s < step:
            if not timing.leaves[k]:
                time += _MARGIN_S
            moved.append((time - point.latest_s, point.name))
            earliest = None if point.earliest_s is None else time
            points[k] = point.model_copy(update={"earliest_s": earliest, "latest_s": time})
    if moved:
        most, place = max(moved)
        notice(
            f"{timing.label} is rounded to {step:g} s, so {len(moved)} of its times that the train "
            f"cannot keep are put back, by up to {most:.0f} s at {place}"
        )
    return replace(timing, points=tuple(points))


def _check_fit(journey: Journey, track: Track) -> None:
    points = journey.timing_points
    if points[-1].position_m > track.length_m + 1e-3:
        raise InputError(
            f"{journey.label}: timing point {len(points)} at {points[-1].position_m:g} m is "
            f"beyond the end of {track.label}, {track.length_m:g} m"
        )
    if journey.track and track.name and journey.track != track.name:
        notice(f"{journey.label} was written for the track {journey.track}, not {track.name}")


def _ways_of(trips: list[list[TimingPoint]], reverse: bool, masses_t: list[float]) -> list[Trip]:
    """Each trip's points are at positions in its own direction; the first runs in ``reverse``."""
    ways = []
    for trip in trips:
        marks = [point.position_m for point in trip]
        stops = [marks[0], marks[-1], *(point.position_m for point in trip if point.is_stop)]
        legs = len(set(stops)) - 1
        ways.append(Trip(reverse, np.unique(stops), marks, masses_t[:legs]))
        reverse, masses_t = not reverse, masses_t[legs:]
    return ways


def _with_points(
    route: Route, run: Run, trips: list[list[TimingPoint]], shifts: list[float]
) -> tuple[Route, tuple[TimingPoint, ...]]:
    """The route with the points' names, speed caps and stands; and the points at its positions."""
    points: list[TimingPoint] = []
    for trip, shift in zip(trips, shifts, strict=True):
        for k, point in enumerate(trip):
            at = points[-1].position_m if points and not k else point.position_m + shift
            points.append(point.model_copy(update={"position_m": at}))
    names = dict(zip(route.stops.tolist(), route.stop_names, strict=True))
    names |= {point.position_m: point.name for point in points if point.name}
    points = [p.model_copy(update={"name": p.name or names.get(p.position_m, "")}) for p in points]

    edge_limit = route.sections.edge_limit.copy()
    for point in points:
        if point.max_speed_kmh:
            edge = np.searchsorted(route.sections.edges, point.position_m)
            edge_limit[edge] = point.max_speed_kmh * KMH
    stands = np.zeros(len(route.stops))
    if run.has("dwell_s"):
        stands[1:-1] = dwells_for(run, len(route.dwells))
    for arrival, departure in pairwise(points):
        if arrival.position_m == departure.position_m and arrival.latest_s is not None:
            stop = np.searchsorted(route.stops, arrival.position_m)
            stands[stop] = max(stands[stop], (departure.earliest_s or 0) - arrival.latest_s)
    stop_names = tuple(names[stop] for stop in route.stops.tolist())
    route = replace(route.with_stands(stands), stop_names=stop_names)
    return route.with_sections(edge_limit=edge_limit), tuple(points)


def _trips_of(
    timetable: Timetable, track: Track, run: Run, with_layovers: bool
) -> tuple[bool, list[list[TimingPoint]], float]:
    """Whether it starts in reverse, each trip's timing points, and the clock time of its start."""
    if run.has("start_clock"):
        raise InputError("start_clock: a timetable has its own clock times")
    calls, times, places = calls_on(timetable, track)
    backwards = [after < before for before, after in pairwise(places)]
    if run.reverse and not backwards[0]:
        raise InputError(f"reverse: {timetable.label} runs the other way, so leave this out")
    sets_out = times[0].passing if times[0].departure is None else times[0].departure
    assert sets_out is not None
    before, after = (_layover(timetable, calls[k], times[k], with_layovers) for k in (0, -1))
    clock = sets_out - before
    halts = [k for k in range(1, len(calls) - 1) if not calls[k].passing]
    least = dwells_for(run, len(halts)).tolist() if run.has("dwell_s") else [0.0] * len(halts)
    dwell_at = dict(zip(halts, least, strict=True))

    trips: list[list[TimingPoint]] = [[]]

    def add(k: int, leg: int, earliest: float | None, latest: float | None) -> None:
        call = calls[k]
        point = TimingPoint(
            name=call.label,
            position_m=track.length_m - places[k] if backwards[leg] else places[k],
            earliest_s=None if earliest is None else earliest - clock,
            latest_s=None if latest is None else max(latest - clock, 0.0),
            min_speed_kmh=call.speed_kmh,
            max_speed_kmh=call.speed_kmh if call.passing else 0.0,
        )
        trips[-1].append(point)

    if before:
        add(0, 0, clock, clock)
    add(0, 0, sets_out, sets_out)
    for k, (arrival, departure, passing) in enumerate(times[1:], start=1):
        is_last = k == len(calls) - 1
        turns = not is_last and backwards[k] != backwards[k - 1]
        if passing is not None:
            if turns:
                cause = f"the train turns at {calls[k].label}, so it cannot pass there"
                raise InputError(f"{timetable.label}: {cause}; are the stations in order?")
            add(k, k - 1, passing, passing)
            continue
        if arrival is None and departure is not None:
            arrival = departure - dwell_at.get(k, 0.0)
        add(k, k - 1, None, arrival)
        if turns:
            trips.append([])
        if not is_last:
            leaves = arrival if departure is None else departure
            fits = arrival is not None and leaves is not None and arrival + dwell_at[k] <= leaves
            # Left free, the train would wait at the platform for a passing time ahead.
            add(k, k, leaves, leaves if fits and times[k + 1].passing else None)
        elif after:
            add(k, k - 1, departure, departure)
    brief = [k for k in halts if None in times[k][:2] or times[k].arrival == times[k].departure]
    if brief and not run.has("dwell_s"):
        notice(
            f"{timetable.label} gives no dwell at {len(brief)} of its stops, such as "
            f"{calls[brief[0]].label}, so the train may leave at once; --dwell sets a least one"
        )
    return backwards[0], trips, clock


def _leg_masses(timetable: Timetable, track: Track, train: Train) -> list[float]:
    """The train's mass from each stop on, with whatever a refit has added to it."""
    first, *between, _ = calls_on(timetable, track)[0]
    masses_t, mass_t = [], train.mass_t
    for call in (first, *(call for call in between if not call.passing)):
        if call.mass_t is not None:
            mass_t = call.mass_t + train.refit_mass_t
            if mass_t not in masses_t:
                _check_mass(train, mass_t, f"{timetable.label}: {mass_t:g} t from {call.label}")
        masses_t.append(mass_t)
    if (np.abs(np.array(masses_t) / train.mass_t - 1) > _OTHER_FORMATION).any():
        notice(
            f"{timetable.label} changes only the mass of {train.label}: its running resistance, "
            f"forces, power, length and auxiliaries stay those of its {train.mass_t:g} t"
        )
    return masses_t


def _check_mass(train: Train, mass_t: float, place: str) -> None:
    try:
        train.weighing(mass_t).replace()
    except InputError as error:
        raise InputError(f"{place} does not suit {error}") from None


def _layover(timetable: Timetable, call: Call, times: CallTimes, counts: bool) -> float:
    """How long the train stands at a first or last call; 0, with a notice, unless that counts."""
    if times.arrival is None or times.departure is None or times.arrival == times.departure:
        return 0.0
    if counts:
        return times.departure - times.arrival
    notice(
        f"{timetable.label}: this run lasts from the first departure to the last arrival, so the "
        f"layover at {call.label} from {clock_text(times.arrival)} to "
        f"{clock_text(times.departure)} is left out; hybrid, size and engines count it"
    )
    return 0.0
