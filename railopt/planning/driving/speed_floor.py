"""Keeping a plan with time to spare from stalling between stops.

Such a plan crests each hill at no speed at all. The model is ill-conditioned there, and its least
error is a stall in the replay.
"""

import numpy as np

from railopt.models.grid import Grid
from railopt.models.motion import Motion
from railopt.models.values import values_of

# A point reached at less than this share of the speed before it has no energy in hand.
_OF_SPEED_BEFORE = 0.4
_OF_FLAT_OUT = 0.6


def keep_momentum(motion: Motion, grid: Grid) -> None:
    """Raise the least speed wherever the plan loses nearly all of it within one interval."""
    speed = values_of(motion.speed_ms)
    kept = np.append(0.0, _OF_SPEED_BEFORE * speed[:-1])
    floors = np.minimum(kept, _OF_FLAT_OUT * grid.flat_out).tolist()
    for i in np.flatnonzero(speed < kept).tolist():
        point = motion.speed_ms[i]
        least, most = point.bounds
        if not point.fixed and (least or 0.0) < floors[i] and (most is None or floors[i] < most):
            point.setlb(floors[i])
