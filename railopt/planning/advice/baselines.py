"""What an optimal run is compared with, and how a saving is worded."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError
from railopt.core.notices import notice
from railopt.physics.motion.bands import BRAKE, REGEN
from railopt.physics.motion.capped import capped_run
from railopt.physics.motion.timing import stands_of, time_in_motion
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.duty.duty import Duty

_ON_TIME = 0.25
# A net figure under this share of the gross one is a small difference of two large ones.
_NEAR_ZERO = 0.1


def equal_time_run(duty: Duty, like: Trajectory, departure: float = 0.0) -> Trajectory | None:
    """Flat out under a speed cap, in the time of ``like`` and with its dwells.

    Each trip has one cap. Where that would miss a window, the run passes there when ``like`` does,
    with another cap beyond. ``None``, with a notice, if no such run keeps the times.
    """
    timing, route = duty.timing, duty.route.with_stands(stands_of(like))
    marks = np.union1d(route.stops[route.trip_ends], timing.span_ends)
    if timing.least_leg_times is not None:
        marks = route.stops
    allowed = np.abs(timing.misses(like, departure)) + _ON_TIME
    while run := _keeping_times(replace(like, route=route), marks, timing.floors):
        is_missed = np.abs(timing.misses(run, departure)) > allowed
        more = np.union1d(marks, timing.positions[is_missed])
        if len(more) == len(marks):
            return run
        marks = more
    notice("no run under a speed cap keeps these times, so there is none to compare with")
    return None


def _keeping_times(
    like: Trajectory, marks: Floats, floors: dict[float, float]
) -> Trajectory | None:
    """The plainest run under a cap between each two marks that keeps the times of ``like``.

    The train comes down to a cap on its electric brake. If that is too slow it brakes fully. If it
    then cannot gain speed in time, it also takes a run-up, to pass each mark as fast as ``like``.
    """
    gently = REGEN if like.route.vehicle.regen_force > 0 else BRAKE
    passing = dict(zip(marks.tolist(), like.speed_at(marks).tolist(), strict=True))
    for least, slowing in ((floors, gently), (floors, BRAKE), (floors | passing, BRAKE)):
        with suppress(InfeasibleError):
            return capped_run(like.route, marks, time_in_motion(like, marks), least, slowing, like)
    return None


class Saving(NamedTuple):
    """A figure beside its baseline, in one unit."""

    value: float
    baseline: float
    unit: str = "kWh"
    gross: float = 0.0
    """What the baseline takes before anything is given back, such as its traction energy."""

    @property
    def amount(self) -> float:
        """The baseline less the figure."""
        return self.baseline - self.value

    @property
    def pct(self) -> float | None:
        """Of the baseline; ``None`` where that is negative or too near zero to divide by."""
        is_too_small = self.baseline <= max(_NEAR_ZERO * self.gross, 1e-6)
        if is_too_small or abs(self.amount) > self.baseline * (1 + 1e-9):
            return None
        return 100 * self.amount / self.baseline

    def __str__(self) -> str:
        """Such as ``12.3 % less`` or ``4.21 kWh more``."""
        if self.pct is None:
            size = f"{abs(self.amount):.2f} {self.unit}"
        else:
            size = f"{abs(self.pct):.1f} %"
        is_more = self.amount < 0 and any(digit in size for digit in "123456789")
        return f"{size} {'more' if is_more else 'less'}"
