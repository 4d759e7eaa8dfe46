"""Making bands of speed keep the times of the run that they were read from."""

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise

import numpy as np

from railopt.core.arrays import Floats
from railopt.physics.motion.bands import COAST, POWER, REGEN, Band, Steered, steer, tuned
from railopt.physics.motion.course import edges_for, guarded_course
from railopt.physics.motion.trajectory import Trajectory, trajectory_of
from railopt.planning.advice.extract import LegReader

# Seconds off its time that the train may be at the stop, and at a timing point on the way.
_AIM, _PASSING_AIM = 0.1, 0.5
# A coast is trimmed until its speed (m/s), so many seconds into it, is this near the plan's.
_SAME_SPEED, _SOON, _MOST_TRIMS = 0.03, 20.0, 3
# The range of ``hurry``, and the first step of the search for it.
_HURRY_RANGE, _HURRY_STEP = (-1.95, 2.0), 0.02


class Retimer:
    """Bands for one leg, adjusted until they keep its times."""

    def __init__(self, leg: Trajectory, marks: Floats, floors: Mapping[float, float]) -> None:
        self.leg, self.route, self._floors = leg, leg.route, floors
        reader = LegReader(leg)
        self._edges, self.gentle = reader.braking(edges_for(leg))
        self.course = guarded_course(leg.route, self._edges, floors, self.gentle)
        self.bands = reader.bands(self.course)
        self.creep, self._cutoff = reader.creep, reader.cutoff
        self._limits = set(leg.route.sections.limit.round(3).tolist())
        self.ends = np.union1d(leg.position[[0, -1]], marks)
        """Of the stretches that each keep their time."""
        self._due = leg.arrival_at(self.ends[1:]) - leg.time[0]
        self._coasted = np.append(0.0, np.cumsum(np.diff(leg.position) * (leg.force == 0)))

    def trimmed(self, bands: list[Band]) -> list[Band]:
        """Move the start of each coast until the train has the leg's own speed soon after it."""
        leg, inertia = self.leg, self.route.conditions.inertia[0]
        coasts = [k for k in range(1, len(bands)) if self._begins_coast(bands, k)]
        if not coasts:
            return bands
        starts = np.array([*(band.start for band in bands), self.ends[-1]])
        at = np.array(coasts, dtype=np.int64)
        halfway = (starts[at] + starts[at + 1]) / 2
        soon = np.minimum(starts[at] + _SOON * leg.speed_at(starts[at]), halfway)
        planned = leg.speed_at(soon)
        for _ in range(_MOST_TRIMS):
            run = self.whole(bands)
            lack = planned**2 / 2 - np.interp(soon, run.position, run.speed**2 / 2)
            if np.isinf(run.duration) or np.abs(lack / planned).max() < _SAME_SPEED:
                break
            # What one coast lacks, the next lacks too, unless a speed is held between them.
            held_steps = np.cumsum((run.mode != POWER) & (run.mode != COAST))
            holds_between = np.diff(np.interp(soon, run.position[1:], held_steps)) > 0
            lack[1:] -= np.where(holds_between, 0.0, lack[:-1])
            # The train makes that energy up by pulling a little further.
            pull = run.force[np.maximum(np.searchsorted(run.position, starts[at]) - 1, 0)]
            moved = starts[at] + np.where(pull > 0, inertia * lack / np.maximum(pull, 1.0), 0.0)
            starts[at] = np.clip(moved, (starts[at - 1] + starts[at]) / 2, soon)
            bands = [
                band._replace(start=start)
                for band, start in zip(bands, starts.tolist(), strict=False)
            ]
        return bands

    def _begins_coast(self, bands: list[Band], k: int) -> bool:
        return k > 0 and bands[k].low <= self.creep < bands[k - 1].low

    def on_time(self, bands: list[Band]) -> tuple[list[Band], Steered]:
        """Hurry or ease each stretch between two marks, in turn."""
        kept: list[Band] = []
        parts: list[Steered] = []
        for (start, end), due in zip(pairwise(self.ends.tolist()), self._due, strict=True):
            under_way = [band for band in bands if band.start <= start][-1]
            own = [under_way._replace(start=start), *(b for b in bands if start < b.start < end)]
            speed = parts[-1].speed[-1] if parts else self.route.entry_speed
            time = due - sum(part.duration for part in parts)
            own, run = self._keeping(own, end, speed, time)
            kept, parts = [*kept, *own], [*parts, run]
            if np.isinf(run.duration):
                break
        return kept, reduce(Steered.then, parts)

    def _keeping(
        self, bands: list[Band], end: float, speed: float, time: float
    ) -> tuple[list[Band], Steered]:
        """The bands of one stretch, hurried to take this time from this speed."""

        def run_at(hurry: float) -> Steered:
            changed = self.hurried(bands, end, hurry)
            return steer(self.route.vehicle, self.course, changed, bands[0].start, end, speed)

        aim = _AIM if end == self.ends[-1] else _PASSING_AIM
        hurry, run = tuned(run_at, time, 0.0, _HURRY_STEP, _HURRY_RANGE, aim)
        return self.hurried(bands, end, hurry), run

    def hurried(self, bands: list[Band], end: float, hurry: float) -> list[Band]:
        """The bands of a faster run, or of a slower one if ``hurry`` is negative.

        Up to ±1, it moves where each coast begins and scales the speeds that are held. What lies
        beyond that raises all speeds to a floor, or puts them under a cap.
        """
        if not hurry:
            return bands
        starts = [*(band.start for band in bands), end]
        coasts = np.diff(np.interp(starts, self.leg.position, self._coasted))
        coasts *= (coasts / max(coasts.max(), 1.0)) ** 2  # A brief one buys time dearly.
        mild, top = min(max(hurry, -1.0), 1.0), float(self.leg.speed.max())
        floor = top * 2 * (hurry - 1) if hurry > 1 else 0.0
        cap = top * (2 + hurry) if hurry < -1 else np.inf
        changed = []
        for k, (start, low, high, slowing) in enumerate(bands):
            if self._begins_coast(bands, k):
                start += mild * min(float(coasts[k]), 0.9 * (start - starts[k - 1]))
            low, high = (self._scaled(speed, 1 + 0.3 * mild) for speed in (low, high))
            if hurry < -1 and low <= self.creep:
                high = cap
            if hurry < -1 and slowing == COAST:
                slowing = REGEN
            low, high = (min(max(speed, floor), cap) for speed in (low, high))
            changed.append(Band(start, low, high, slowing))
        return changed

    def _scaled(self, speed: float, by: float) -> float:
        """A creep and a limit stay as they are, and regeneration stays above its cut-off."""
        if speed <= self.creep or round(speed, 3) in self._limits:
            return speed
        return max(speed * by, self._cutoff if speed >= self._cutoff else 0.0)

    def brake_hard(self, start: float, end: float) -> None:
        """Between these positions, let the ceiling use both brakes."""
        within = (self._edges[:-1] >= start) & (self._edges[:-1] < end)
        self.gentle = np.where(within, np.inf, self.gentle)
        self.course = guarded_course(self.route, self._edges, self._floors, self.gentle)

    def whole(self, bands: list[Band]) -> Steered:
        """The run that these bands give."""
        start, end = self.ends[[0, -1]]
        return steer(self.route.vehicle, self.course, bands, start, end, self.route.entry_speed)

    def energy(self, run: Steered) -> float:
        """Net, by the train's own laws."""
        if np.isinf(run.duration):
            return np.inf
        return trajectory_of(self.route, run.position, run.speed, run.force).energy

    def is_as_punctual(self, run: Steered, other: Steered) -> bool:
        """Whether a run keeps the times at the marks about as well as another."""

        def misses(one: Steered) -> Floats:
            time = np.interp(self.ends[1:], one.position, one.time)
            return np.asarray(np.abs(time - self._due))

        slack = np.append(np.full(len(self._due) - 1, _PASSING_AIM), _AIM)
        allowed = np.maximum(misses(other), slack)
        return bool(np.isfinite(run.duration) and (misses(run) <= allowed).all())
