"""Keeping a plan with time to spare from all but stopping between stops.

Such a plan crests each hill at no speed at all. The model is ill-conditioned there, and its least
error is a stall in the replay.
"""

import numpy as np

from railopt.core.arrays import Floats
from railopt.models.grid import Grid
from railopt.models.motion import Motion
from railopt.physics.motion.timing import Timing

_CREEP = 0.15
_OF_MEAN_SPEED, _OF_FLAT_OUT = 0.1, 0.3
# A point reached at less than this share of the speed before it has no energy in hand.
_OF_SPEED_BEFORE = 0.4


def creeping_floor(grid: Grid, timing: Timing) -> Floats:
    """A creep at each point, or a share of what the time and the train allow."""
    marks, durations = timing.pace(grid.fastest)
    creep = (_OF_MEAN_SPEED * np.diff(marks) / durations).min(initial=_CREEP)
    floor = np.minimum(creep, _OF_FLAT_OUT * grid.flat_out)
    if 0 < grid.route.vehicle.min_regen_speed < grid.flat_out.max():
        # On a descent nothing stalls, and spare time is best spent on as few metres as can be.
        rolls = grid.force(0 * grid.length, 0 * grid.length) < 0
        floor[1:-1][rolls[:-1] & rolls[1:]] = 0.0
    return np.asarray(floor)


def momentum_floor(grid: Grid, speed: Floats) -> Floats:
    """Some speed to keep wherever these speeds lose nearly all of it within one interval."""
    kept = np.append(0.0, _OF_SPEED_BEFORE * speed[:-1])
    return np.where(speed < kept, np.minimum(kept, 2 * _OF_FLAT_OUT * grid.flat_out), 0.0)


def raise_floors(motion: Motion, floors: Floats) -> None:
    """Lift the speeds' lower bounds to these, where their upper bounds allow."""
    for speed, floor in zip(motion.speed_ms.values(), floors.tolist(), strict=True):
        least, most = speed.bounds
        if not speed.fixed and (least or 0.0) < floor and (most is None or floor < most):
            speed.setlb(floor)
