"""The speeds that no run passes."""

import numpy as np

from railopt.core.arrays import Floats
from railopt.models.grid import with_points
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.laws import has_tables
from railopt.physics.motion.trajectory import Trajectory, trajectory_of

# Beside a jump in an effort table (m/s²), a step of the flat-out run is cut into so many parts.
_JUMP, _PARTS = 0.02, 64
# The simulator's other errors stay under this share of the speed.
_ERROR = 2e-5


def speed_envelope(fastest: Trajectory, run: Trajectory) -> Trajectory:
    """The flat-out run, raised by the simulator's error, and wherever ``run`` is faster still.

    Only its speeds mean anything.
    """
    route, fastest = fastest.route, _with_sharp_jumps(fastest)
    position = np.union1d(fastest.position, run.position)
    raised = 1 + _ERROR + np.interp(position, fastest.position, _bulge(fastest))
    speed = np.minimum(fastest.speed_at(position) * raised, route.speed_limit_at(position))
    speed = np.maximum(speed, run.speed_at(position))
    return trajectory_of(route, position, speed, np.zeros(len(position) - 1))


def _changes(run: Trajectory) -> Floats:
    """Of the force at each point, as an acceleration."""
    pushed: Floats = run.force / run.conditions.inertia
    return np.abs(np.diff(pushed, prepend=0.0, append=0.0))


def _bulge(run: Trajectory) -> Floats:
    """A step holds one force. One that changes by Δa over Δt is faster midway, by Δa·Δt/8."""
    change, speed = _changes(run), np.maximum(run.speed[:-1], run.speed[1:])
    share = np.minimum(change[:-1], change[1:]) * np.diff(run.time) / 8 / np.maximum(speed, 0.1)
    share[np.diff(run.speed) == 0] = 0.0
    return np.asarray(np.maximum(np.append(share, 0.0), np.append(0.0, share)))


def _with_sharp_jumps(fastest: Trajectory) -> Trajectory:
    route = fastest.route
    if not has_tables(route.vehicle):
        return fastest
    change = _changes(fastest)
    is_cut = (np.maximum(change[:-1], change[1:]) > _JUMP) & (np.diff(fastest.speed) != 0)
    ends = np.append(0, np.cumsum(np.where(is_cut, _PARTS, 1)))
    cuts = np.interp(np.arange(ends[-1]), ends, fastest.position)
    return flat_out(route.on_edges(with_points(route.sections.edges, cuts, 1e-3)))
