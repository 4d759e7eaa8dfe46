"""What a run means to do, as bands of speed that a driver can follow."""

from itertools import pairwise

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.physics.motion.bands import BRAKE, COAST, REGEN, Band
from railopt.physics.motion.course import Course, electric_only
from railopt.physics.motion.limits import applied_force
from railopt.physics.motion.newton import holding_force
from railopt.physics.motion.trajectory import Trajectory

_PULLS, _COASTS, _BRAKES, _PART_LOAD = range(4)
# Accelerations (m/s²): a force that counts as none, and a speed that counts as steady.
_NO_FORCE, _NO_CHANGE = 0.003, 0.012
_FULL = 0.94
# Braking that takes off less speed than this (m/s) is only holding it.
_SLOWED = 1.0
# Part load for longer than this (s) is meant, and no switch that the model's grid has smeared.
_SMEARED = 25.0
# Part load counts as holding one speed while it stays within this share of it.
_WANDER = 0.12
_CLEAR_OF_CUTOFF = 1.002
# A coasting train is kept above this speed (m/s), or this share of the leg's mean.
_CREEP, _CREEP_SHARE = 1.5, 0.25


class Intent:
    """Reads one leg of a run, which holds no dwell."""

    def __init__(self, leg: Trajectory) -> None:
        self._leg, route = leg, leg.route
        vehicle, sections, section = route.vehicle, route.sections, leg.section
        self._kinetic, speed = leg.speed**2 / 2, leg.mean_speed
        self._slope = np.diff(self._kinetic) / np.diff(leg.position)
        along = leg.conditions
        self._resisting = holding_force(vehicle, along, speed)
        self._hardest = applied_force(vehicle, along, -np.inf, speed, speed**2)
        self._electric = applied_force(electric_only(vehicle), along, -np.inf, speed, speed**2)
        self._strongest = applied_force(vehicle, along, np.inf, speed, speed**2)
        self._brakes = leg.force < -_NO_FORCE * along.inertia
        self._pulls = leg.force > _NO_FORCE * along.inertia
        friction = self._electric - self._hardest
        # Where one of the two brakes is all there is, to use it is to brake fully.
        is_one = (friction < -0.02 * self._hardest) | (self._electric > 0.05 * self._hardest)
        share = (self._electric - leg.force) / np.maximum(friction, 1e-9)
        self._friction_share = np.where(is_one, 1.0, np.clip(share, 0, 1)) * self._brakes
        self._is_steady = np.abs(self._slope) < _NO_CHANGE
        self._at_limit = self._is_steady & (speed > sections.limit[section] - 0.06)
        mean_speed = (leg.position[-1] - leg.position[0]) / (leg.time[-1] - leg.time[0])
        self.creep = float(min(_CREEP, _CREEP_SHARE * mean_speed))
        self.cutoff = _CLEAR_OF_CUTOFF * vehicle.min_regen_speed
        """The least speed to hold where the leg regenerates."""
        if self.cutoff:  # Below the cut-off, the best run may spend its spare time at a crawl.
            is_held = self._brakes & self._is_steady
            self.creep = min(self.creep, 0.9 * float(speed[is_held].min(initial=np.inf)))

    def braking(self, edges: Floats) -> tuple[Floats, Floats]:
        """For ``course_of``: braking is electric alone where the leg's next braking is.

        Returns the edges, with one more wherever friction comes in, and ``gentle_above``.
        """
        leg, share = self._leg, self._friction_share
        is_partial = (share > 0.03) & (share < _FULL) & (self._slope < -_NO_CHANGE)
        is_hard = (share > 0.03) & ~is_partial
        deciding = np.flatnonzero(self._brakes & (is_hard | ~self._at_limit))
        # Some friction is as good as none at first, and all of it for the rest of the way.
        first, last = np.flatnonzero(np.diff(is_partial, prepend=0, append=0)).reshape(-1, 2).T
        used = np.append(0.0, np.cumsum(share * np.diff(leg.position)))
        starts, ends = leg.position[last] - (used[last] - used[first]), leg.position[last]
        changes = leg.position[deciding[1:][np.diff(is_hard[deciding])]]
        edges = np.unique(np.concatenate([edges, starts, ends, changes]))
        step = np.searchsorted(leg.position, edges[:-1], "right") - 1
        ahead = np.append(is_hard[deciding], True)[np.searchsorted(deciding, step)]
        ahead |= np.searchsorted(starts, edges[:-1], "right") > np.searchsorted(
            ends, edges[:-1], "right"
        )
        return edges, np.where(ahead, np.inf, 0.9 * leg.speed_at(edges[:-1]))

    def bands(self, course: Course) -> list[Band]:
        """One for each arc of the run; the course's ceiling is left to do the braking."""
        leg = self._leg
        is_full = (leg.force < _FULL * self._electric) & (self._electric < 0.05 * self._hardest)
        is_slowing = (self._slope < -_NO_CHANGE) | is_full
        kind = np.select(
            [
                self._pulls & (self._at_limit | (leg.force > _FULL * self._strongest)),
                self._at_limit | ~(self._pulls | self._brakes),
                self._brakes & is_slowing & ~self._is_steady,
            ],
            [_PULLS, _COASTS, _BRAKES],
            _PART_LOAD,
        )
        recovers = (leg.regen_force > 0) & (self.cutoff > 0)
        label = kind + (kind == _PART_LOAD) * (10 * self._pulls + 20 * recovers)
        ends = [*np.flatnonzero(np.diff(label, prepend=-1)).tolist(), len(kind)]
        bands: list[Band] = []

        def add(band: Band) -> None:
            while bands and bands[-1].start >= band.start:
                bands.pop()
            if not bands or bands[-1][1:] != band[1:]:
                bands.append(band)

        corner, since = None, 0
        for first, last in pairwise(ends):
            start = float(leg.position[first]) if corner is None else corner
            corner = self._corner(kind, first, last) if kind[first] == _PART_LOAD else None
            if corner is not None:
                continue
            if kind[first] == _PART_LOAD:
                for begin, speed in self._held(first, last):
                    speed = max(speed, self.cutoff * recovers[first])
                    place = float(leg.position[self._approach(since, begin, speed)])
                    place = min(place, start) if begin == first else float(leg.position[begin])
                    add(Band(place, speed if self._pulls[first] else self.creep, speed))
            elif kind[first] == _PULLS:
                add(Band(start, np.inf, np.inf))
            elif kind[first] == _COASTS or self._meets(course, last):
                add(Band(start, self.creep, np.inf))
            else:
                speed = max(float(leg.speed[last]), self.creep)
                slowing = BRAKE if self._friction_share[first:last].mean() > 0.5 else REGEN
                is_meant = speed < leg.speed[first] - _SLOWED or is_full[first:last].any()
                add(Band(start, self.creep, speed, slowing if is_meant else COAST))
            since = first
        if leg.speed[0] < self.creep and not self._pulls[0]:  # It rolls away without traction.
            rolling = leg.position[
                np.argmax((leg.speed >= self.creep) | np.append(self._pulls, True))
            ]
            if rolling < (bands[1].start if len(bands) > 1 else leg.position[-1]):
                bands[:1] = [bands[0]._replace(low=0.0), bands[0]._replace(start=float(rolling))]
        return bands

    def _held(self, first: int, last: int) -> list[tuple[int, float]]:
        """Part load as speeds to hold, each from some point on; brief ones lead to the next."""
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
        """A point from which a band at this speed does what the arc before it did."""
        if point == since or self._brakes[point - 1]:
            return point
        if self._pulls[point - 1] or self._brakes[point]:
            is_unlike = self._leg.speed[since:point] > speed + 0.5
            is_unlike |= self._brakes[point] & self._pulls[since:point]
        else:
            is_unlike = (self._slope[since:point] > 0) | (self._leg.speed[since:point] < speed)
        return since + int(np.flatnonzero(np.append(True, is_unlike))[-1])

    def _meets(self, course: Course, point: int) -> bool:
        """Whether braking ends on the ceiling, and is not meant to lose time."""
        step = np.searchsorted(course.edges, self._leg.position[point]) - 1
        return bool(self._kinetic[point] >= 0.9 * course.ceiling_end[step] - 0.05)

    def _corner(self, kind: Ints, first: int, last: int) -> float | None:
        """Where the arcs on either side of brief part load meet, if they can do its work."""
        leg, steps = self._leg, slice(first, last)
        if not first or last == len(kind) or leg.time[last] - leg.time[first] > _SMEARED:
            return None
        length = np.diff(leg.position[first : last + 1])

        def work_of(step: int) -> float:
            if kind[step] == _COASTS:
                return min(float(self._resisting[steps] @ length), 0.0) * bool(self._at_limit[step])
            if self._at_limit[step] or kind[step] == _PART_LOAD:
                return float(self._resisting[steps] @ length)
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
