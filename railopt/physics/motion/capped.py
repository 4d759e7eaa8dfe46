"""The plain way to use up running time: flat out, but never faster than a cap."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError
from railopt.physics.motion.bands import BRAKE, Band, Steered, steer, tuned
from railopt.physics.motion.course import edges_for, guarded_course
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.route import Route
from railopt.physics.motion.trajectory import Trajectory, trajectory_of

_AIM, _ON_TIME = 0.002, 0.25


def capped_run(
    route: Route,
    marks: Floats,
    times: Floats,
    floors: Mapping[float, float],
    slowing: int = BRAKE,
    like: Trajectory | None = None,
) -> Trajectory:
    """The run with one cap between each two ``marks`` that takes these running times.

    It exceeds a cap only where it must: for the speeds at its ends, for ``floors`` (least speeds by
    position), and to get through a dead section or up a climb that it could not start on.
    ``slowing`` is the brake that brings it down to a cap. A run ``like`` it lends its steps.
    """
    edges = np.union1d(edges_for(like or flat_out(route)), marks)
    course = guarded_course(route, edges, floors)

    def under_cap(start: float, end: float, speed: float, setting: float) -> Steered:
        """The cap is −1/``setting``, in which the running time is nearly linear."""
        cap = Band(start, -1 / setting, -1 / setting, slowing)
        return steer(route.vehicle, course, [cap], start, end, speed)

    parts: list[Steered] = []
    late = 0.0
    for (start, end), time in zip(pairwise(marks), times, strict=True):
        speed = parts[-1].speed[-1] if parts else route.entry_speed
        pace, run_at = time / (end - start), partial(under_cap, start, end, speed)
        limits = -100 * pace, -1 / route.vehicle.max_speed
        parts.append(tuned(run_at, time - late, -0.85 * pace, 0.05 * pace, limits, _AIM)[1])
        late += parts[-1].duration - time
        if abs(late) > _ON_TIME:
            raise InfeasibleError(f"no speed cap keeps the running time to {route.place(end)}")
    points = np.concatenate([parts[0].points[:1], *(part.points[1:] for part in parts)])
    position, speeds, force = np.ascontiguousarray(points[:, :3].T)
    return trajectory_of(route, position, speeds, force[1:])
