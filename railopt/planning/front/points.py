"""A point of the front: a plan as the reference simulator drove it."""

from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import SolveError
from railopt.core.units import KMH
from railopt.physics.motion.replay import SpeedPlan, replay
from railopt.physics.motion.route import Route
from railopt.physics.motion.trajectory import Trajectory

_MOST_OVERSPEED = 0.1 * KMH


class FrontPoint(NamedTuple):
    """A run, and how far it strayed from its plan."""

    trajectory: Trajectory
    planned_at: Floats
    """The positions at which the plan gives a speed."""
    planned_energy: float
    arrival_error: float
    speed_error: float


class FoundFront(NamedTuple):
    """The points that a search or the model found, and what that took."""

    points: list[FrontPoint]
    evaluations: int = 0
    iterations: int = 0
    interrupted: bool = False


def flat_out_point(fastest: Trajectory) -> FrontPoint:
    """The fast end of every front. It is the simulator's own run, so it has no errors."""
    return FrontPoint(fastest, fastest.position, fastest.energy, 0.0, 0.0)


def replayed(route: Route, plan: SpeedPlan, running_time: float, energy: float) -> FrontPoint:
    """Drive a plan whose own time and energy, both without dwells, are given."""
    trajectory, speed_error = replay(route, plan)
    if trajectory.overspeed > _MOST_OVERSPEED:
        raise SolveError(
            f"the plan for {running_time:.2f} s did not pass the replay: it breaks a limit by "
            f"{trajectory.overspeed / KMH:.2f} km/h"
        )
    standing = route.vehicle.auxiliary_power * (trajectory.time[-1] - trajectory.running_time)
    late = trajectory.running_time - running_time
    return FrontPoint(
        trajectory, plan.position, energy + standing, late, float(abs(speed_error).max())
    )


def values_of(points: list[FrontPoint]) -> Floats:
    """Rows of running time and energy."""
    return np.array([(point.trajectory.running_time, point.trajectory.energy) for point in points])
