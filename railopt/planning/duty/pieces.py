"""A duty cut into pieces whose driving is independent, so that a day is solved trip by trip."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.data.journey import TimingPoint
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.timing import Timing, dwells_of
from railopt.physics.motion.trajectory import Trajectory, trajectory_of
from railopt.planning.duty.duty import Duty


class Piece(NamedTuple):
    """Some legs of a duty, at the duty's own positions and times."""

    duty: Duty
    twin: int
    """The first piece that poses the same problem, which may be this one."""

    def moved(self, position: Floats, twin: "Piece") -> Floats:
        """This piece's positions for those of its twin."""
        edges = twin.duty.route.sections.edges
        return np.asarray(np.interp(position, edges, self.duty.route.sections.edges))


def pieces_of(duty: Duty) -> list[Piece]:
    """Cut at each stop where the timing before has no bearing on the driving after.

    Under windows, auxiliaries take the same until the next departure however fast the train runs.
    The vehicle of a piece that ends with such a wait has none, and no piece has a layover, so work
    out energies on the run that ``joined`` makes of them.
    """
    timing, stops = duty.timing, duty.route.stops
    ends = _free_stops(duty) if timing.has_windows else timing.span_ends
    if len(ends) <= 2 and not any(duty.route.layovers):
        return [Piece(duty, 0)]
    pieces: list[Piece] = []
    seen: dict[bytes, int] = {}
    for k, (first, last) in enumerate(pairwise(np.searchsorted(stops, ends).tolist())):
        route = duty.route.part(first, last)
        if timing.has_windows:
            part = replace(timing, stops=route.stops, points=_points_on(timing, route.stops))
            if last < len(stops) - 1 or duty.route.layovers[1]:
                route = route.with_vehicle(auxiliary_power=0.0)
        else:
            least = None if timing.least_leg_times is None else timing.least_leg_times[first:last]
            part = Timing(route.stops, ends[k : k + 2], timing.span_times[k : k + 1], least)
        piece = replace(duty, timing=part, fastest=flat_out(route))
        pieces.append(Piece(piece, seen.setdefault(_fingerprint(piece), k)))
    return pieces


def joined(duty: Duty, pieces: Sequence[Piece], runs: Sequence[Trajectory]) -> Trajectory:
    """One run of the duty from a run for each piece; twins share the first one's."""
    if pieces[0].duty is duty:
        return runs[0]
    route, points, steps = duty.route, [], []
    stands = [route.layovers[0]]
    for k, (piece, run) in enumerate(zip(pieces, runs, strict=True)):
        moves = np.diff(run.position) > 0
        position = piece.moved(run.position, pieces[piece.twin])
        points.append(np.array([position, run.speed])[:, np.append(k == 0, moves)])
        steps.append(np.array(np.broadcast_arrays(run.force, run.most_regen))[:, moves])
        stands += dwells_of(run).tolist()
        stands.append(_stand_after(duty, piece, run))
    (position, speed), (force, most_regen) = np.hstack(points), np.hstack(steps)
    dwells, layovers = np.array(stands[1:-1]), (stands[0], stands[-1])
    return trajectory_of(route, position, speed, force, dwells, most_regen, layovers)


def _stand_after(duty: Duty, piece: Piece, run: Trajectory) -> float:
    """Under windows, the train waits at the end of a piece until it is due to leave."""
    timing, end = duty.timing, piece.duty.route.stops[-1]
    waits = np.flatnonzero((timing.positions == end) & timing.leaves)
    if not len(waits):
        return float(duty.route.stands[np.searchsorted(duty.route.stops, end)])
    arrival = (piece.duty.timing.points[0].earliest_s or 0.0) + float(run.time[-1])
    return max((timing.points[waits[0]].earliest_s or 0.0) - arrival, 0.0)


def _free_stops(duty: Duty) -> Floats:
    """The ends, and the stops that the train reaches in time to leave as early as it may."""
    route = duty.route
    points = _points_on(duty.timing, route.stops)
    ends, may_wait = [route.stops[-1]], False
    start = duty.timing.points[0]
    if (start.earliest_s or 0) == start.latest_s:
        for arrival, point in reversed(list(pairwise(points))):
            due, leaves = arrival.latest_s, point.earliest_s
            if arrival.position_m == point.position_m and due is not None and leaves is not None:
                dwell = route.dwells[np.searchsorted(route.stops, point.position_m) - 1]
                if due + dwell <= leaves + 1e-6 and (point.latest_s == leaves or not may_wait):
                    ends.append(point.position_m)
                    may_wait = False
                    continue
            may_wait |= bool(point.earliest_s)
    return np.array([route.stops[0], *reversed(ends)])


def _points_on(timing: Timing, stops: Floats) -> tuple[TimingPoint, ...]:
    """From the departure at the first stop, on time, to the arrival at the last."""
    first = np.searchsorted(timing.positions, stops[0], "right") - 1
    start, *rest = timing.points[first : np.searchsorted(timing.positions, stops[-1]) + 1]
    return start.model_copy(update={"latest_s": start.earliest_s or 0.0}), *rest


def _fingerprint(duty: Duty) -> bytes:
    """All that a piece's driving depends on, wherever and whenever it starts."""
    route, timing = duty.route, duty.timing
    start = route.stops[0]
    begins = (timing.points[0].earliest_s or 0.0) if timing.points else 0.0
    numbers = [
        *route.sections._replace(edges=route.sections.edges - start),
        route.dwells,
        np.array([route.vehicle.auxiliary_power]),
        timing.span_times,
        timing.positions - start,
        timing.bounds("earliest_s") - begins,
        timing.bounds("latest_s") - begins,
        timing.bounds("min_speed_kmh"),
    ]
    return np.nan_to_num(np.concatenate(numbers).round(4) + 0.0, nan=-1.0).tobytes()
