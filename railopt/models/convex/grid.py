"""Where the convex model puts its points, which decide how tight a bound is but not its truth."""

import numpy as np

from railopt.core.arrays import Floats
from railopt.models.grid import choose_grid, filled, no_steeper_than, with_points
from railopt.physics.motion.route import Route
from railopt.physics.motion.timing import Timing
from railopt.physics.motion.trajectory import Trajectory

# The share of the running time that the changes of speed within cells may hide.
_HIDDEN_TIME = 2e-4
# On the flat-out curve the time is known, and a change of speed hides only a little drag.
_WEIGHT_AT_FLAT_OUT = 0.002
# Seconds per interval: at a jump in force worth 1 m/s² and a speed of 1 m/s, and anywhere.
_AT_A_SWITCH, _LONGEST = 0.15, 45.0
_GROWTH = 1.0
_COASTING = 2e-3


def fixed_points(route: Route, marks: Floats) -> Floats:
    """Stops, ``marks``, and where a limit, a tunnel or a wire begins or ends."""
    sections = route.sections
    changes = np.append(sections.changes_of(sections.limit, sections.tunnel), route.supply_changes)
    required = np.union1d(sections.edges[np.isfinite(sections.edge_limit)], marks)
    return with_points(np.union1d(required, route.stops), changes, 1e-5)


def drivable_grid(fastest: Trajectory, timing: Timing, fineness: float) -> Floats:
    """The driving model's grid, with a point wherever a source comes or goes."""
    marks, durations = timing.pace(fastest)
    points = fixed_points(fastest.route, marks).tolist()
    return choose_grid(fastest, float((np.diff(marks) / durations).min()), points, fineness)


def grid_around(run: Trajectory, fastest: Trajectory, marks: Floats, fineness: float) -> Floats:
    """Points that are close where ``run`` changes its speed or its force, unless it is flat out."""
    moving = np.flatnonzero(np.diff(run.position) > 0)
    position = np.append(run.position[0], run.position[moving + 1])
    before, after, time = run.speed[moving], run.speed[moving + 1], np.diff(run.time)[moving]
    speed = (before + after) / 2
    top = fastest.speed_at(position)
    is_flat_out = speed > 0.9995 * (top[:-1] + top[1:]) / 2

    # An interval hides t·(Δv/v)²/4 of its time t, so the fewest go by the cube root of that.
    weight = np.where(is_flat_out, _WEIGHT_AT_FLAT_OUT, 1.0)
    roots = np.cbrt(weight * time * ((after - before) / speed) ** 2)
    by_speed = roots * np.sqrt(roots.sum() / (4 * _HIDDEN_TIME * time.sum()))

    force = (run.force / run.conditions.inertia)[moving]
    jump = np.where(before > 0, np.abs(np.diff(force, prepend=force[0])), 0.0)
    jump[1:] *= np.maximum(weight[1:], weight[:-1])
    longest = np.minimum(_AT_A_SWITCH * np.sqrt(speed / np.maximum(jump, 1e-9)), _LONGEST)
    longest = no_steeper_than(longest, _GROWTH * np.cumsum(time))

    wanted = np.append(0.0, np.cumsum(np.maximum(by_speed, time / longest))) * fineness
    # Within an interval, pulling and braking could cancel where the real train must do both.
    modes = np.where(np.abs(force) > _COASTING, np.sign(force), 0.0)
    grid = with_points(fixed_points(fastest.route, marks), position[1:-1][np.diff(modes) != 0], 0.5)
    return filled(grid, position, wanted)
