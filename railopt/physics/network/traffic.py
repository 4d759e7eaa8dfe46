"""Trains that fall behind their plan when low voltage holds back their power.

A train keeps to its plan until it gets less power than it asks for. It is then slower than the
plan is at its place, and uses all the traction that it may until it is as fast again. It never
runs faster than the plan, and keeps its whole dwells, so lost time stays lost.
"""

from collections.abc import Sequence

import numpy as np

from railopt.core.arrays import Floats, Ints, kernel
from railopt.core.errors import InfeasibleError
from railopt.physics.motion.laws import Vehicle, bus_power, standing_power
from railopt.physics.motion.limits import applied_force
from railopt.physics.motion.newton import acceleration_under, conditions_at, wheel_force
from railopt.physics.network.circuit import DIRECTIONS, DOWN, UP
from railopt.physics.network.instant import Instant
from railopt.physics.network.ladder import Ladder, put_trains
from railopt.physics.network.legs import Leg, end_to_end

_STEPS = 10
# A train's row: seconds since its first dwell began, and how far the plan has got in that time.
# Then its place and speed, 1 while it is slower than the plan, and its next stop.
_CLOCK, _PLANNED, _PLACE, _SPEED, _IS_SLOW, _NEXT_STOP = range(6)
_WHOLE_POWER = 1 - 1e-9


class Traffic:
    """Every train on the line, a second at a time. All begin on their plan."""

    def __init__(
        self, vehicle: Vehicle, legs: Sequence[Leg], length: float, headway: int, timetable: Ints
    ) -> None:
        count = len(legs) // 2
        self._vehicle, self._length, self._headway = vehicle, length, headway
        ways = slice(0, count), slice(count, 2 * count)
        self._plans = [end_to_end(legs[way], timetable[way]) for way in ways]
        self._arrivals = [np.cumsum([len(leg.time) for leg in legs[way]]) for way in ways]
        """By direction and leg: the point of the plan at which the leg ends."""
        self._trains = [
            self._starting(np.arange(-offset % headway, plan.time[-1] + 0.5, headway))
            for plan, offset in zip(self._plans, (0, timetable[-1]), strict=True)
        ]
        self._until_next = [(offset - 1) % headway + 1 for offset in (0, timetable[-1])]
        self._device = np.zeros(0, dtype=np.int64)
        self.late = np.zeros((2, count))
        """By direction and leg: how late the last train to finish it arrived."""

    @staticmethod
    def _starting(clocks: Floats) -> Floats:
        trains = np.zeros((len(clocks), 6))
        trains[:, _CLOCK] = trains[:, _PLANNED] = clocks - 0.5
        return trains

    def state(self) -> Floats:
        """What repeats, in seconds, once the service has settled."""
        return np.concatenate([self.late.ravel(), *(t[:, _PLANNED] for t in self._trains)])

    def place(self, ladder: Ladder) -> int:
        """Put the trains on the ladder with what they ask for; return the number of devices."""
        up, down = (
            self._drive(way, trains.copy(), np.ones(len(trains)), self.late[way].copy())
            for way, trains in enumerate(self._trains)
        )
        position, first = np.append(up[:, 0], self._length - down[:, 0]), len(ladder.earthed)
        if first + len(position) > len(ladder.position):
            raise InfeasibleError("the voltage is so low that ever more trains fill the line")
        side = np.repeat([UP, DOWN], [len(up), len(down)])
        self._device = put_trains(ladder, position, np.append(up[:, 1], down[:, 1]), side)
        return first + len(position)

    def advance(self, instant: Instant) -> None:
        """Drive for a second on the power that the load flow gave."""
        asked, given = instant.asked[self._device], instant.power[self._device]
        shares = np.divide(given, asked, out=np.ones(len(asked)), where=asked > 0)
        for way, share in enumerate(np.split(shares, [len(self._trains[0])])):
            trains = self._trains[way]
            self._drive(way, trains, share, self.late[way])
            for train in trains[(trains[:, _IS_SLOW] > 0) & (trains[:, _SPEED] <= 0)]:
                position = self._length - train[_PLACE] if way else train[_PLACE]
                raise InfeasibleError(
                    f"the {DIRECTIONS[way]} train stalls at {position:.0f} m, where low voltage "
                    "holds back too much of its power; strengthen the supply"
                )
            self._trains[way] = trains[trains[:, _NEXT_STOP] < len(self._arrivals[way])]
            self._until_next[way] = self._until_next[way] - 1 or self._headway
            if self._until_next[way] == self._headway:
                self._trains[way] = np.vstack([self._starting(np.zeros(1)), self._trains[way]])

    def _drive(self, way: int, trains: Floats, shares: Floats, late: Floats) -> Floats:
        return _drive(self._vehicle, self._plans[way], self._arrivals[way], trains, shares, late)


@kernel
def _drive(
    vehicle: Vehicle, plan: Leg, arrivals: Ints, trains: Floats, shares: Floats, late: Floats
) -> Floats:
    """Move each train on by a second. Return its place half way, and its mean power."""
    loads, step, standing = np.zeros((len(trains), 2)), 1 / _STEPS, standing_power(vehicle)
    for i in range(len(trains)):
        train = trains[i]
        for part in range(_STEPS):
            at, train_place, train_speed, before = _planned(plan, train[_PLANNED])
            if not train[_IS_SLOW]:
                train[_PLACE], train[_SPEED] = train_place, train_speed
                is_pulling = plan.force[at] > 0 and train_speed > 0
                train[_IS_SLOW] = 1.0 if is_pulling and shares[i] < _WHOLE_POWER else 0.0
            if 2 * part == _STEPS:
                loads[i, 0] = train[_PLACE]
            if train[_IS_SLOW]:
                last = arrivals[int(train[_NEXT_STOP])]
                loads[i, 1] += step * _catch_up(vehicle, plan, train, at, last, shares[i], step)
            else:
                train[_PLANNED] += step
                after = _planned(plan, train[_PLANNED])[3]
                loads[i, 1] += after - before + step * standing
            train[_CLOCK] += step
            stop = int(train[_NEXT_STOP])
            while stop < len(late) and train[_PLANNED] >= plan.time[arrivals[stop]]:
                late[stop], stop = train[_CLOCK] - train[_PLANNED], stop + 1
            train[_NEXT_STOP] = stop
    return loads


@kernel
def _catch_up(
    vehicle: Vehicle, plan: Leg, train: Floats, at: int, last: int, share: float, step: float
) -> float:
    """One step of a slow train, which gets ``share`` of its force. Return the power asked for.

    It is in step ``at`` of the plan, and its leg ends at point ``last``.
    """
    place, speed, here = train[_PLACE], train[_SPEED], conditions_at(plan.conditions, at)
    most = applied_force(vehicle, here, np.inf, speed, speed**2)
    quickest = acceleration_under(vehicle, here, most, speed, speed**2)
    farthest = place + step * (speed + step * quickest / 2)
    target = _reaching(plan, at, last, farthest)[1]
    needed = wheel_force(vehicle, here, (target - speed) / step, speed, speed**2)
    force = max(min(needed, most), 0.0)
    after = speed + step * acceleration_under(vehicle, here, share * force, speed, speed**2)
    train[_PLACE] = place + step * (speed + min(after, target)) / 2
    train[_PLANNED], train[_SPEED] = _reaching(plan, at, last, train[_PLACE])[0], after
    if after >= target - 1e-9:
        train[_IS_SLOW] = 0.0
    return float(bus_power(vehicle, force, 0.0, (speed + min(after, target)) / 2))


@kernel
def _planned(plan: Leg, time: float) -> tuple[int, float, float, float]:
    """The plan's step at a time, and its position, speed and energy."""
    time = min(time, plan.time[-1])
    at = min(np.searchsorted(plan.time, time, "right"), len(plan.force)) - 1
    elapsed = time - plan.time[at]
    share = elapsed / max(plan.time[at + 1] - plan.time[at], 1e-12)
    speed = plan.speed[at] + share * (plan.speed[at + 1] - plan.speed[at])
    energy = plan.energy[at] + share * (plan.energy[at + 1] - plan.energy[at])
    return int(at), plan.position[at] + elapsed * (plan.speed[at] + speed) / 2, speed, energy


@kernel
def _reaching(plan: Leg, at: int, last: int, place: float) -> tuple[float, float]:
    """The plan's time and speed at a place, from step ``at`` on but not beyond point ``last``."""
    if place >= plan.position[last]:
        return plan.time[last], 0.0
    while plan.position[at + 1] <= place:
        at += 1
    covered, before = max(place - plan.position[at], 0.0), plan.speed[at]
    share = covered / (plan.position[at + 1] - plan.position[at])
    speed = np.sqrt(before**2 + share * (plan.speed[at + 1] ** 2 - before**2))
    return plan.time[at] + 2 * covered / max(before + speed, 1e-12), speed
