"""What a planned run means to do, as bands of speed that a driver can follow.

An arc is a row of steps in which the plan does one thing: it pulls fully, coasts, brakes, or runs
at part load. A driver has no part load, so that becomes a speed to hold. Brief part load is only a
switch that fell within an interval of the model, and becomes a sharp switch again.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints
from railopt.physics.motion.bands import BRAKE, COAST, REGEN, Band
from railopt.physics.motion.course import GuardedCourse, electric_only
from railopt.physics.motion.limits import applied_force
from railopt.physics.motion.newton import holding_force
from railopt.physics.motion.trajectory import Trajectory

_PULLS, _COASTS, _BRAKES, _PART_LOAD = range(4)
# Accelerations (m/s²): a force that counts as none, and a speed that counts as steady.
_NO_FORCE, _NO_CHANGE = 0.003, 0.012
# Shares of a force that count as all of it, and of the friction brake that count as none.
_FULL, _NO_FRICTION = 0.94, 0.03
# A train this near its speed limit (m/s) is held by it.
_AT_LIMIT = 0.06
# Braking that takes off less speed than this (m/s) is only holding it.
_SLOWED = 1.0
# Part load for longer than this (s) is meant, and no switch that the model's grid has smeared.
_SMEARED = 25.0
# Part load counts as holding one speed while it stays within this share of it.
_WANDER = 0.12
# A speed that is held to regenerate lies by this factor above the cut-off.
_CLEAR_OF_CUTOFF = 1.002
# A coasting train is kept above this speed (m/s), or this share of the leg's mean.
_CREEP, _CREEP_SHARE = 1.5, 0.25


class LegReader:
    """Reads one leg of a run, which holds no dwell. Its arrays have an entry for each step."""

    def __init__(self, leg: Trajectory) -> None:
        self._leg, route = leg, leg.route
        vehicle, sections, section = route.vehicle, route.sections, leg.section
        self._kinetic, speed = leg.speed**2 / 2, leg.mean_speed
        self._acceleration = np.diff(self._kinetic) / np.diff(leg.position)
        along = leg.conditions
        self._holding = holding_force(vehicle, along, speed)
        self._hardest = applied_force(vehicle, along, -np.inf, speed, speed**2)
        self._electric = applied_force(electric_only(vehicle), along, -np.inf, speed, speed**2)
        self._strongest = applied_force(vehicle, along, np.inf, speed, speed**2)
        self._brakes = leg.force < -_NO_FORCE * along.inertia
        self._pulls = leg.force > _NO_FORCE * along.inertia
        self._friction_share = self._share_of_friction()
        self._is_steady = np.abs(self._acceleration) < _NO_CHANGE
        self._at_limit = self._is_steady & (speed > sections.limit[section] - _AT_LIMIT)
        mean_speed = (leg.position[-1] - leg.position[0]) / (leg.time[-1] - leg.time[0])
        self.creep = float(min(_CREEP, _CREEP_SHARE * mean_speed))
        """The least speed to which the advice lets the train coast."""
        self.cutoff = _CLEAR_OF_CUTOFF * vehicle.min_regen_speed
        """The least speed to hold where the leg regenerates."""
        if self.cutoff:  # Below the cut-off, the best run may spend its spare time at a crawl.
            is_held = self._brakes & self._is_steady
            self.creep = min(self.creep, 0.9 * float(speed[is_held].min(initial=np.inf)))

    def _share_of_friction(self) -> Floats:
        """How much of the friction brake each step uses beyond the whole electric one."""
        friction = self._electric - self._hardest
        share = np.clip((self._electric - self._leg.force) / np.maximum(friction, 1e-9), 0, 1)
        # Where one of the two brakes is all there is, to use it is to brake fully.
        has_one = (friction < -0.02 * self._hardest) | (self._electric > 0.05 * self._hardest)
        return np.where(self._brakes, np.where(has_one, 1.0, share), 0.0)

    def braking(self, edges: Floats) -> tuple[Floats, Floats]:
        """For ``guarded_course``: braking is electric alone where the leg's next braking is.

        Returns the edges, with one more wherever friction comes in, and ``gentle_above``.
        """
        leg, share = self._leg, self._friction_share
        uses_friction = share > _NO_FRICTION
        is_partial = uses_friction & (share < _FULL) & (self._acceleration < -_NO_CHANGE)
        is_hard = uses_friction & ~is_partial
        # Partial friction becomes none at first, and all of it for the same work at the end.
        first, last = np.flatnonzero(np.diff(is_partial, prepend=0, append=0)).reshape(-1, 2).T
        used = np.append(0.0, np.cumsum(share * np.diff(leg.position)))
        starts, ends = leg.position[last] - (used[last] - used[first]), leg.position[last]
        # Holding a limit on the electric brake says nothing of how the train brakes after it.
        deciding = np.flatnonzero(self._brakes & (is_hard | ~self._at_limit))
        changes = leg.position[deciding[1:][np.diff(is_hard[deciding])]]

        edges = np.unique(np.concatenate([edges, starts, ends, changes]))
        step = np.searchsorted(leg.position, edges[:-1], "right") - 1
        is_hard_ahead = np.append(is_hard[deciding], True)[np.searchsorted(deciding, step)]
        begun, ended = (np.searchsorted(each, edges[:-1], "right") for each in (starts, ends))
        gentle_above = 0.9 * leg.speed_at(edges[:-1])
        return edges, np.where(is_hard_ahead | (begun > ended), np.inf, gentle_above)

    def bands(self, course: GuardedCourse) -> list[Band]:
        """One for each arc of the run; the course's ceiling is left to do the braking."""
        leg, kind = self._leg, self._kinds()
        recovers = (leg.regen_force > 0) & (self.cutoff > 0)
        # At part load, a new arc also begins where pulling or regenerating starts or ends.
        changes_part_load = (kind[1:] == _PART_LOAD) & (np.diff(self._pulls) | np.diff(recovers))
        begins_arc = np.append(True, (np.diff(kind) != 0) | changes_part_load)
        bands: list[Band] = []
        switch, previous_arc = None, 0
        for first, last in pairwise([*np.flatnonzero(begins_arc).tolist(), len(kind)]):
            start = float(leg.position[first]) if switch is None else switch
            switch = self._switch(kind, first, last) if kind[first] == _PART_LOAD else None
            if switch is not None:
                continue
            if kind[first] == _PART_LOAD:
                for begin, speed in self._held(first, last):
                    speed = max(speed, self.cutoff) if recovers[first] else speed
                    place = float(leg.position[begin])
                    if begin == first:
                        early = self._approach(previous_arc, first, speed)
                        place = min(float(leg.position[early]), start)
                    _add(bands, Band(place, speed if self._pulls[first] else self.creep, speed))
            elif kind[first] == _PULLS:
                _add(bands, Band(start, np.inf, np.inf))
            elif kind[first] == _COASTS or self._meets(course, last):
                _add(bands, Band(start, self.creep, np.inf))
            else:
                _add(bands, self._slowing_band(start, first, last))
            previous_arc = first
        return self._rolling_away(bands)

    @cached_property
    def _brakes_fully(self) -> Bools:
        """Whether a step uses the whole of an electric brake that is worth the name."""
        has_electric = self._electric < 0.05 * self._hardest
        return np.asarray(has_electric & (self._leg.force < _FULL * self._electric))

    def _kinds(self) -> Ints:
        """What each step does. Holding a limit counts as pulling or coasting against it."""
        pulls_fully = self._at_limit | (self._leg.force > _FULL * self._strongest)
        is_slowing = (self._acceleration < -_NO_CHANGE) | self._brakes_fully
        return np.select(
            [
                self._pulls & pulls_fully,
                self._at_limit | ~(self._pulls | self._brakes),
                self._brakes & is_slowing & ~self._is_steady,
            ],
            [_PULLS, _COASTS, _BRAKES],
            _PART_LOAD,
        )

    def _slowing_band(self, start: float, first: int, last: int) -> Band:
        """For braking that no limit or stop calls for: down to the speed at which it ends."""
        speed = max(float(self._leg.speed[last]), self.creep)
        if speed >= self._leg.speed[first] - _SLOWED and not self._brakes_fully[first:last].any():
            return Band(start, self.creep, speed, COAST)
        uses_friction = self._friction_share[first:last].mean() > 0.5
        return Band(start, self.creep, speed, BRAKE if uses_friction else REGEN)

    def _rolling_away(self, bands: list[Band]) -> list[Band]:
        """A train that starts downhill without traction is not to be pulled up to a creep."""
        leg, first = self._leg, bands[0]
        if leg.speed[0] >= self.creep or self._pulls[0]:
            return bands
        rolls_to = leg.position[np.argmax((leg.speed >= self.creep) | np.append(self._pulls, True))]
        if rolls_to >= (bands[1].start if len(bands) > 1 else leg.position[-1]):
            return bands
        return [first._replace(low=0.0), first._replace(start=float(rolls_to)), *bands[1:]]

    def _held(self, first: int, last: int) -> list[tuple[int, float]]:
        """Part load as speeds to hold, each from a point on. A brief one merges with the next."""
        leg, held, begin, since = self._leg, [], first, first
        while begin < last:
            speed = leg.speed[begin : last + 1]
            highest = np.maximum.accumulate(speed)
            is_near = highest - np.minimum.accumulate(speed) <= _WANDER * highest
            end = begin + max(int(is_near.sum()) - 1, 1)
            time = leg.time[end] - leg.time[begin]
            if time >= _SMEARED:
                held.append((since, float((leg.position[end] - leg.position[begin]) / time)))
                since = end
            begin = end
        if not held or leg.time[last] - leg.time[since] > _SMEARED / 2:
            held.append((since, float(leg.speed[last])))
        return [(point, max(speed, self.creep)) for point, speed in held]

    def _approach(self, since: int, point: int, speed: float) -> int:
        """The earliest point from ``since`` on where a band at this speed could begin.

        Up to ``point`` it must do what the plan does. The driver then meets the speed wherever it
        comes, and not at a fixed place.
        """
        if point == since or self._brakes[point - 1]:
            return point
        if self._pulls[point - 1] or self._brakes[point]:
            is_unlike = self._leg.speed[since:point] > speed + 0.5
            is_unlike |= self._brakes[point] & self._pulls[since:point]
        else:
            is_unlike = self._leg.speed[since:point] < speed
            is_unlike |= self._acceleration[since:point] > 0
        return since + int(np.flatnonzero(np.append(True, is_unlike))[-1])

    def _meets(self, course: GuardedCourse, point: int) -> bool:
        """Whether braking ends on the ceiling, and is not meant to lose time."""
        step = np.searchsorted(course.edges, self._leg.position[point]) - 1
        return bool(self._kinetic[point] >= 0.9 * course.ceiling_end[step] - 0.05)

    def _switch(self, kind: Ints, first: int, last: int) -> float | None:
        """Where the arcs on either side of brief part load meet, if they can do its work."""
        leg, steps = self._leg, slice(first, last)
        if not first or last == len(kind) or leg.time[last] - leg.time[first] > _SMEARED:
            return None
        length = np.diff(leg.position[first : last + 1])

        def work_of(step: int) -> float:
            """Over the part load, if the train went on as it does in that step."""
            holding = float(self._holding[steps] @ length)
            if kind[step] == _COASTS:
                return min(holding, 0.0) if self._at_limit[step] else 0.0
            if self._at_limit[step] or kind[step] == _PART_LOAD:
                return holding
            if kind[step] == _PULLS:
                return float(self._strongest[steps] @ length)
            return float(leg.force[step] * length.sum())

        before, after = work_of(first - 1), work_of(last)
        if abs(before - after) < 1e-6:
            return None
        share = (leg.force[steps] @ length - after) / (before - after)
        if not -0.05 < share < 1.05:
            return None
        return float(leg.position[first] + np.clip(share, 0, 1) * length.sum())


def _add(bands: list[Band], band: Band) -> None:
    """Append a band in place of those that start no earlier, unless it changes nothing."""
    while bands and bands[-1].start >= band.start:
        bands.pop()
    if not bands or bands[-1]._replace(start=band.start) != band:
        bands.append(band)
