"""Where a driving model starts: its grid, and a guess at the speeds on it."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import SolveError
from railopt.models.grid import Grid, choose_grid, graded_around, subdivide
from railopt.physics.motion.replay import replay
from railopt.physics.motion.timing import Timing
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.driving.dp_start import uneven_legs
from railopt.planning.driving.refinement import Refiner
from railopt.planning.driving.sketch import sketch


class Quality(Enum):
    """How good a start is, which decides how far Ipopt may stray from it."""

    AS_IT_STANDS = auto()
    """A rough guess, or a model's last answer, whose multipliers are then used too."""
    NEAR = auto()
    """Near an optimum that is to be kept, such as that on a coarser grid."""
    SKETCHED = auto()
    """All but the answer."""


class DrivingStart(NamedTuple):
    """A grid, and a speed at each of its points."""

    grid: Grid
    speed: Floats
    quality: Quality = Quality.AS_IT_STANDS


def first_start(
    fastest: Trajectory, timing: Timing, points: Sequence[float] = (), fineness: float = 1.0
) -> DrivingStart:
    """A run under a speed cap that about keeps the timing, on a grid that includes ``points``."""
    marks, durations = timing.pace(fastest)
    typical_speed = float((np.diff(marks) / durations).min())
    position = choose_grid(fastest, typical_speed, (*points, *marks), fineness)
    grid = Grid(fastest, graded_around(fastest, position, points))
    return DrivingStart(grid, _capped_to_take(grid, marks, durations))


def finer_start(grid: Grid, speed: Floats, parts: Floats) -> DrivingStart:
    """The same run, with each interval cut into so many parts."""
    position = subdivide(grid.position, speed, parts)
    speed = np.sqrt(np.interp(position, grid.position, speed**2))
    return DrivingStart(Grid(grid.fastest, position), speed, Quality.NEAR)


def sketched(start: DrivingStart, timing: Timing, refiner: Refiner | None = None) -> DrivingStart:
    """The sketch's speeds, if there is a sketch. With a ``refiner``, on as fine a grid as needed.

    As a rule, only one model then has to be built.
    """
    while drawn := sketch(start.grid, timing, start.speed):
        grid, plan = start.grid, drawn.plan
        start = DrivingStart(grid, plan.speed, Quality.SKETCHED)
        if refiner is None or uneven_legs(grid, plan.speed):
            break
        try:
            run = replay(grid.route, plan).trajectory
        except SolveError:  # The solve loop corrects a plan that stalls.
            break
        if (parts := refiner.parts(grid, plan, run, drawn.delay_costs)) is None:
            break
        start = finer_start(grid, plan.speed, parts)
    return start


def _capped_to_take(grid: Grid, marks: Floats, durations: Floats) -> Floats:
    """Flat out under a cap between each two marks that takes about its duration, by bisection."""
    first = np.searchsorted(grid.position, marks[:-1])
    stretch = np.searchsorted(first, np.arange(len(grid.position)), "right") - 1
    slow, fast = np.zeros(len(first)), np.full(len(first), grid.flat_out.max())
    for _ in range(14):
        cap = (slow + fast) / 2
        speed = np.clip(cap[stretch], grid.lowest, grid.flat_out)
        is_late = np.add.reduceat(grid.durations(speed), first) > durations
        slow, fast = np.where(is_late, cap, slow), np.where(is_late, fast, cap)
    return np.asarray(np.clip(fast[stretch], grid.lowest, grid.flat_out))
