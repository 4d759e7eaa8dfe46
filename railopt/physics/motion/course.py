"""A route in short steps, with the two guards that keep any way of driving feasible.

The ceiling is the highest speed that still meets every limit and stop ahead. The floor is the
lowest that carries the train through dead sections, up steep climbs and to the speeds it must have.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Bools, Floats, kernel
from railopt.physics.motion.laws import Vehicle
from railopt.physics.motion.limits import traction_limit
from railopt.physics.motion.newton import Conditions, conditions_at, holding_force
from railopt.physics.motion.route import Route
from railopt.physics.motion.stepping import advance
from railopt.physics.motion.trajectory import Trajectory

# The speed (m/s) with which the train is to leave a place where it could not start.
_CLEARING = 1.5
_LONGEST_STEP, _SPEED_STEP, _SPEED_STEP_SHARE = 3.0, 0.2, 0.02


class GuardedCourse(NamedTuple):
    """A route in short steps. The guards are in v²/2, and straight within a step."""

    edges: Floats
    along: Conditions
    top: Floats
    """The speed limit of each step."""
    ceiling_start: Floats
    ceiling_end: Floats
    ceiling_force: Floats
    is_gentle: Bools
    """Where the ceiling is the electric brake's alone."""
    floor_start: Floats
    floor_end: Floats


def electric_only(vehicle: Vehicle) -> Vehicle:
    """The same vehicle without its friction brake."""
    return vehicle._replace(friction_force=0.0)


def edges_for(like: Trajectory) -> Floats:
    """Steps that suit a run like this one: some seconds long, and less where the speed changes."""
    change = np.abs(np.diff(like.speed)) / (_SPEED_STEP + _SPEED_STEP_SHARE * like.mean_speed)
    steps = np.append(0.0, np.cumsum(np.maximum(np.diff(like.time) / _LONGEST_STEP, change)))
    kept = like.position[np.diff(np.floor(steps), prepend=-1) > 0]
    return np.union1d(kept, like.route.sections.edges)


def guarded_course(
    route: Route, edges: Floats, floors: Mapping[float, float], gentle_above: Floats | None = None
) -> GuardedCourse:
    """Lay the guards on ``edges``, which include the route's own and the positions of ``floors``.

    A step brakes electrically alone if that keeps its ceiling above ``gentle_above``, a speed.
    """
    route = route.on_edges(edges)
    vehicle, sections, along = route.vehicle, route.sections, route.conditions
    can_pull = traction_limit(vehicle, _CLEARING, along) > holding_force(vehicle, along, _CLEARING)
    least = np.append(0.0, np.where(can_pull, 0.0, _CLEARING))
    for position, speed in {**floors, edges[-1]: route.exit_speed}.items():
        least[np.searchsorted(edges, position)] = speed
    steps = len(edges) - 1
    gentle = np.full(steps, np.inf) if gentle_above is None else gentle_above**2 / 2
    course = GuardedCourse(
        edges=edges,
        along=along,
        top=sections.limit**2 / 2,
        ceiling_start=np.empty(steps),
        ceiling_end=sections.edge_limit[1:] ** 2 / 2,
        ceiling_force=np.empty(steps),
        is_gentle=np.isfinite(gentle),
        floor_start=np.zeros(steps),
        floor_end=least[1:] ** 2 / 2,
    )
    _work_back(vehicle, electric_only(vehicle), course, gentle)
    return course


@kernel
def _work_back(
    vehicle: Vehicle, electric: Vehicle, course: GuardedCourse, gentle_above: Floats
) -> None:
    ceiling, floor, runs_away = np.inf, 0.0, False
    for i in range(len(course.top) - 1, -1, -1):
        here, back = conditions_at(course.along, i), course.edges[i] - course.edges[i + 1]
        end = course.ceiling_end[i] = min(ceiling, course.top[i], course.ceiling_end[i])
        force = 0.0
        if end == course.top[i] and here.line_force >= 0:  # Any brake holds a limit here.
            ceiling, runs_away = end + 1.0, False
        elif course.is_gentle[i]:
            ceiling, force = advance(electric, here, end, back, -np.inf)
            runs_away = ceiling < end and (runs_away or ceiling < gentle_above[i])
            course.is_gentle[i] = not runs_away
        if not course.is_gentle[i] and (end < course.top[i] or here.line_force < 0):
            ceiling, force = advance(vehicle, here, end, back, -np.inf)
        course.ceiling_start[i], course.ceiling_force[i] = ceiling, force
        ceiling = min(max(ceiling, 0.0), course.top[i])
        floor = course.floor_end[i] = min(max(floor, course.floor_end[i]), end)
        if floor > 0:
            floor, _ = advance(vehicle, here, floor, back, np.inf)
            course.floor_start[i] = floor
