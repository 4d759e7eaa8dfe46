"""The distance-based motion block."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol, cast

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.modelling import Block, Indexed, Relation, Term, Variable, new_block
from railopt.core.units import KILO
from railopt.models.grid import Grid, choose_grid, graded_around
from railopt.models.limits import (
    Intervals,
    MotionBlock,
    add_forces,
    add_limits,
    add_speeds,
    assign_forces,
    plan_from,
    update_effort,
)
from railopt.models.values import assign, values_of
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.newton import wheel_force
from railopt.physics.motion.replay import SpeedPlan
from railopt.physics.motion.route import Route
from railopt.physics.motion.trajectory import Trajectory


class Motion(MotionBlock, Protocol):
    """What ``motion_block`` returns; its docstring has the equations."""

    grid: Grid
    position_m: tuple[float, ...]
    time_s: Indexed[Variable]
    dwell_s: Indexed[Variable]


def motion_block(
    fastest: Route | Trajectory,
    grid: Floats | Sequence[float] | None = None,
    *,
    points_m: Sequence[float] = (),
    fineness: float = 1.0,
) -> Motion:
    """A train's motion along a route, given as ``load_route`` returns it or as its flat-out run.

    The grid is chosen to include ``points_m``, at a density that ``fineness`` multiplies. A
    ``grid`` of your own needs a point at every stop and change of limit. The block starts with the
    values of the flat-out run.

    Acceleration is constant within interval i, which runs from point i to point i + 1. With
    v̄ = (v[i] + v[i+1])/2 and a = (v[i+1]² − v[i]²)/(2·Δs):

    ================== ==========================================================
    ``newton``         M·a = traction − regen − friction − resistance − line force
    ``clock``          t[i+1] = t[i] + dwell[i] + Δs/v̄
    ``traction_power`` traction · v̄ ≤ P; likewise ``regen_power``
    ``effort``         traction ≤ the table at v̄; likewise ``regen_effort``, ``friction_effort``
    ``adhesion``       regen + friction ≤ μ·m·g
    ``comfort``        −deceleration limit ≤ a ≤ acceleration limit
    ``steep_rise``     a ≥ the lesser of that limit and coasting's a; likewise ``steep_fall``
    ================== ==========================================================

    ================== ==========================================================
    ``points``         0 … n; ``intervals`` is 0 … n − 1; ``stops`` the points that dwell
    ``position_m``     a tuple of the points' positions
    ``speed_ms``       v at a point; its upper bound is the speed limit, and stops are fixed at 0
    ``time_s``         t, the arrival at a point, with the dwells before it
    ``dwell_s``        per stop; fixed unless a timetable frees it
    ``traction_kn``    mean over an interval, at the wheel; likewise ``regen_kn``, ``friction_kn``
    ================== ==========================================================

    A constraint is left out wherever it cannot bind.
    """
    fastest = flat_out(fastest) if isinstance(fastest, Route) else fastest
    if grid is None:
        ends = fastest.route.stops[[0, -1]]
        if not all(ends[0] <= point <= ends[1] for point in points_m):
            raise InputError(f"points_m: must lie on the run, from {ends[0]:g} to {ends[1]:g} m")
        grid = choose_grid(fastest, np.diff(ends)[0] / fastest.running_time, points_m, fineness)
        grid = graded_around(fastest, grid, points_m)
    laid_out = Grid(fastest, np.array(grid, dtype=float))
    return motion_on(laid_out, laid_out.flat_out)


def motion_on(grid: Grid, speed: Floats) -> Motion:
    """``motion_block`` on a grid that is laid out already, starting from these speeds."""
    block, route = cast(Motion, new_block()), grid.route
    block.route, block.grid, block.position_m = route, grid, tuple(grid.position.tolist())
    block.points = pyo.RangeSet(0, len(grid.length))
    block.intervals = pyo.RangeSet(0, len(grid.length) - 1)
    block.stops = pyo.Set(initialize=grid.stops[1:-1].tolist())
    add_speeds(block, grid.lowest, grid.highest)
    block.time_s = pyo.Var(block.points)
    block.time_s[0].fix(0.0)
    block.dwell_s = pyo.Var(block.stops, bounds=(0, None))
    for variable, dwell in zip(block.dwell_s.values(), route.dwells.tolist(), strict=True):
        variable.fix(dwell)
    add_forces(block, block.intervals)
    intervals = _Intervals(block)
    _add_dynamics(block, intervals)
    add_limits(block, intervals)
    start_from(block, speed)
    return block


class _Intervals(Intervals):
    def __init__(self, block: Motion) -> None:
        super().__init__(block, block.grid.highest)
        self.length: list[float] = block.grid.length.tolist()

    def acceleration(self, i: int) -> Term:
        return (self.square[i + 1] - self.square[i]) * (0.5 / self.length[i])


def _add_dynamics(block: Motion, intervals: _Intervals) -> None:
    square, speed_sum = intervals.square, intervals.speed_sum
    factors = (_newton_factors(block.grid) / -KILO).tolist()
    traction, regen, friction, time_s = (
        list(variable.values())
        for variable in (block.traction_kn, block.regen_kn, block.friction_kn, block.time_s)
    )
    dwell_s = dict(block.dwell_s.items())

    def newton(_: Block, i: int) -> Relation:
        of_speed, of_before, of_after, constant = factors[i]
        wheel = traction[i] - regen[i] - friction[i] + constant
        return (
            wheel + of_speed * speed_sum[i] + of_before * square[i] + of_after * square[i + 1],
            0,
        )

    def clock(_: Block, i: int) -> Relation:
        moving = time_s[i + 1] - time_s[i] - dwell_s.get(i, 0)
        return (moving + -2 * intervals.length[i] / speed_sum[i], 0)

    block.newton = pyo.Constraint(block.intervals, rule=newton)
    block.clock = pyo.Constraint(block.intervals, rule=clock)


def _newton_factors(grid: Grid) -> Floats:
    """Per interval, what the wheel force takes of v[i] + v[i+1], v[i]² and v[i+1]², and the rest.

    The law of motion is linear in these. Its terms compile twice as quickly when gathered.
    """
    force = partial(wheel_force, grid.route.vehicle, grid.conditions)
    at_rest, per_square = force(0.0, 0.0, 0.0), 1 / (2 * grid.length)
    of_speed = force(0.0, 0.5, 0.0) - at_rest
    of_before = force(-per_square, 0.0, 0.5) - at_rest
    of_after = force(per_square, 0.0, 0.5) - at_rest
    return np.column_stack([of_speed, of_before, of_after, at_rest])


def plan_of(block: Motion) -> SpeedPlan:
    """The plan that a motion block's values describe."""
    speed, dwells = values_of(block.speed_ms), values_of(block.dwell_s)
    return plan_from(block, block.grid.position, speed, slice(None), dwells)


def start_from(block: Motion, speed: Floats) -> None:
    """Give every free variable the value that follows from these speeds at the points."""
    grid = block.grid
    assign(block.speed_ms, np.clip(speed, grid.lowest, grid.highest))
    speed = values_of(block.speed_ms)
    duration = grid.durations(speed)
    duration[grid.stops[1:-1]] += values_of(block.dwell_s)
    assign(block.time_s, np.append(0.0, np.cumsum(duration)))
    assign_forces(block, grid.force(speed[:-1], speed[1:]), (speed[:-1] + speed[1:]) / 2)
    update_effort(block)
