"""When a train must be where along its route, and how far a run misses that."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np

from railopt.core.arrays import Bools, Floats
from railopt.core.errors import InfeasibleError
from railopt.core.units import KMH
from railopt.data.journey import TimingPoint
from railopt.data.timetable import clock_text
from railopt.physics.motion.trajectory import Trajectory

# Messages quote the minimum time to two decimals, and that figure must be accepted.
TIME_ROUNDING = 0.005


def departure_at(run: Trajectory, position: Floats) -> Floats:
    """When the front leaves each position: after the dwell, if there is one."""
    last = np.searchsorted(run.position, position, "right") - 1
    return np.where(run.position[last] == position, run.time[last], run.arrival_at(position))


def time_in_motion(run: Trajectory, marks: Floats) -> Floats:
    """The running time between each two of these increasing positions, without dwells."""
    standing = np.append(0.0, np.cumsum(np.diff(run.time) * (np.diff(run.position) == 0)))
    moved: Floats = run.arrival_at(marks) - standing[np.searchsorted(run.position, marks)]
    return np.diff(moved)


def stands_of(run: Trajectory) -> Floats:
    """How long a run stands at every stop, the first and the last included."""
    stops = run.route.stops
    return departure_at(run, stops) - run.time[np.searchsorted(run.position, stops)]


def dwells_of(run: Trajectory) -> Floats:
    """How long a run stands at each intermediate stop."""
    return stands_of(run)[1:-1]


@dataclass(frozen=True)
class Timing:
    """Either running times, with fixed dwells; or windows, with dwells that may be longer.

    A span is a row of legs that share a running time: a trip, or one leg once times are rounded.
    """

    stops: Floats
    """The route's."""
    span_ends: Floats = field(default_factory=lambda: np.empty(0))
    span_times: Floats = field(default_factory=lambda: np.empty(0))
    least_leg_times: Floats | None = None
    points: tuple[TimingPoint, ...] = ()
    """The windows, at the route's positions. Two at one stop are its arrival and departure."""
    label: str = ""
    """The file that the windows came from."""
    clock: float | None = None
    """Seconds after midnight at time 0, if that is known."""

    @property
    def has_windows(self) -> bool:
        """Whether this is a journey or a timetable, so that a model's dwells are variables."""
        return bool(self.points)

    @property
    def running_time(self) -> float | None:
        """Of all spans together; ``None`` with windows."""
        return float(self.span_times.sum()) if len(self.span_times) else None

    @property
    def positions(self) -> Floats:
        """Of each timing point."""
        return np.array([point.position_m for point in self.points], dtype=float)

    @property
    def leaves(self) -> Bools:
        """Whether each timing point is a departure after a dwell."""
        return np.asarray(np.diff(self.positions, prepend=-np.inf) == 0)

    @property
    def floors(self) -> dict[float, float]:
        """The least speed at each position that has one."""
        return {p.position_m: p.min_speed_kmh * KMH for p in self.points if p.min_speed_kmh}

    def bounds(self, side: str) -> Floats:
        """One field of the timing points, such as ``latest_s``; NaN where it is open."""
        return np.array([getattr(point, side) for point in self.points], dtype=float)

    def lasting(self, running_time: float) -> Self:
        """The same with another running time, which the spans share as before."""
        return replace(self, span_times=self.span_times / self.span_times.sum() * running_time)

    def passing_times(self, run: Trajectory) -> Floats:
        """When a run arrives at, or leaves, each timing point, counted from its start."""
        position = self.positions
        return np.where(self.leaves, departure_at(run, position), run.arrival_at(position))

    def misses(self, run: Trajectory, departure: float = 0.0) -> Floats:
        """Seconds by which a run that starts at ``departure`` is late at each timing point."""
        time = departure + self.passing_times(run)
        return np.asarray(
            time - np.fmin(np.fmax(time, self.bounds("earliest_s")), self.bounds("latest_s"))
        )

    def miss(self, run: Trajectory, departure: float = 0.0) -> float:
        """Seconds by which a run misses this timing at worst; positive is late."""
        misses = [np.zeros(1), self.misses(run, departure)]
        if len(self.span_times):
            misses.append(time_in_motion(run, self.span_ends) - self.span_times)
        if self.least_leg_times is not None:
            misses.append(np.minimum(time_in_motion(run, self.stops) - self.least_leg_times, 0))
        return float(max(np.concatenate(misses), key=abs))

    def speed_miss(self, run: Trajectory) -> float:
        """The most by which a run's speed lies outside a timing point's window."""
        speed = run.speed_at(self.positions)
        lowest, highest = (self.bounds(side) * KMH for side in ("min_speed_kmh", "max_speed_kmh"))
        return float(np.abs(speed - np.fmin(np.fmax(speed, lowest), highest)).max(initial=0.0))

    def pace(self, fastest: Trajectory) -> tuple[Floats, Floats]:
        """Positions along the run, and a time in motion between each two that would about do."""
        if not self.points:
            return self.span_ends, self.span_times
        marks, gaps = np.unique(self.positions), np.diff(self.feasible_times(fastest))
        standing = np.diff(self.passing_times(fastest))[~self.leaves[1:]]
        standing -= time_in_motion(fastest, marks)
        return marks, gaps[~self.leaves[1:]] - standing

    def feasible_times(self, fastest: Trajectory) -> Floats:
        """A time for each timing point that flat-out running allows; raise if there is none."""
        top_speed = fastest.speed_at(self.positions) / KMH
        least_gaps = np.diff(self.passing_times(fastest), prepend=0.0)
        earliest, time = [], 0.0
        for k, point in enumerate(self.points):
            if (point.min_speed_kmh or 0) > top_speed[k] + 1e-6:
                raise InfeasibleError(
                    f"{self._named(k)} asks for {point.min_speed_kmh:g} km/h, but the highest "
                    f"speed there is {top_speed[k]:.1f} km/h"
                )
            time = max(time + least_gaps[k], point.earliest_s or 0.0)
            if point.latest_s is not None and time > point.latest_s + TIME_ROUNDING:
                due = f"{point.latest_s:g} s, but the minimum is {time:.2f} s"
                if self.clock is not None:
                    due = (
                        f"{clock_text(self.clock + point.latest_s)}, but flat out the train is "
                        f"{time - point.latest_s:.1f} s late; "
                        f"{clock_text(np.ceil(self.clock + time))} would do"
                    )
                raise InfeasibleError(f"{self._named(k)} is due by {due}")
            earliest.append(time)
        return self._spread(earliest, least_gaps)

    def _spread(self, earliest: list[float], least_gaps: Floats) -> Floats:
        """Times that give all the spare time to running, and spend it evenly along the way."""
        latest = np.nan_to_num(self.bounds("latest_s"), nan=np.inf)
        for later, k in pairwise(reversed(range(len(latest)))):
            latest[k] = min(latest[k], latest[later] - least_gaps[later])
        moving, times = np.cumsum(np.where(self.leaves, 0.0, least_gaps)), [earliest[0]]
        lead = np.cumsum(least_gaps)
        for k in range(1, len(latest)):
            soonest = max(times[-1] + least_gaps[k], earliest[k])
            if not self.leaves[k]:
                # Slow down by the greatest share that every later point still allows.
                slack = latest[k:] - times[-1] - (lead[k:] - lead[k - 1])
                rate = max(float((slack / (moving[k:] - moving[k - 1])).min()), 0.0)
                soonest = max(
                    soonest, times[-1] + least_gaps[k] + rate * (moving[k] - moving[k - 1])
                )
                if k + 1 < len(latest):  # Nothing is gained by being early for the next point.
                    soonest = max(soonest, min(latest[k], earliest[k + 1] - least_gaps[k + 1]))
            times.append(soonest)
        return np.array(times)

    def _named(self, k: int) -> str:
        point = self.points[k]
        if self.clock is not None and point.name:
            return f"{self.label}: {point.name}"
        return f"{self.label}: timing point {k + 1} at {point.position_m:g} m"
