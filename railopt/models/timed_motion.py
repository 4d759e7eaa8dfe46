"""The time-based motion block."""

from typing import Protocol, cast

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats, Quantity
from railopt.core.errors import InputError
from railopt.core.modelling import Expr, Indexed, Relation, Term, Variable, new_block
from railopt.core.units import KILO
from railopt.models.bus_power import SmoothBusPower
from railopt.models.effort import SmoothEffort
from railopt.models.free_sections import add_free_sections, start_sections
from railopt.models.limits import (
    Intervals,
    MotionBlock,
    add_forces,
    add_limits,
    add_speeds,
    assign_forces,
    net_force_of,
    plan_from,
    update_effort,
)
from railopt.models.rounding import share_above
from railopt.models.time_grid import TimeGrid, time_grid
from railopt.models.values import assign, values_of
from railopt.physics.motion.capped import capped_run
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.laws import Vehicle
from railopt.physics.motion.newton import wheel_force
from railopt.physics.motion.replay import SpeedPlan
from railopt.physics.motion.route import Route

# Low enough for the first step of a train that can barely start.
_SLOWEST = 1e-4
# How far a step in motion may shrink or stretch from the guide's.
_STRETCH = 5.0
# The cut-off of regeneration is rounded over this speed (m/s), so that it is smooth.
_FADE = 0.05
# A step in a table of forces is a ramp this wide (m/s). With a narrower one, Ipopt fails where a
# climb holds the train on the step.
_STEP_ROUNDING = 0.1


class TimedMotion(MotionBlock, Protocol):
    """What ``timed_motion_block`` returns; its docstring has the equations."""

    grid: TimeGrid
    bus_power: SmoothBusPower
    step_s: Indexed[Variable]
    clock_s: Indexed[Variable]
    time_s: Indexed[Expr]
    duration_s: tuple[Expr, ...]
    position_m: Indexed[Variable]
    demand_kw: Indexed[Expr]
    recovered_kw: Indexed[Expr]


def timed_motion_block(
    grid: TimeGrid | Route, running_time_s: float | None = None, step_s: float = 1.0
) -> TimedMotion:
    """A train's motion on time steps. Step k runs from point k to point k + 1.

    Give a route from ``load_route``, and about the running time that your model will ask for. That
    sets how many steps of about ``step_s`` there are; the block itself leaves the time free.

    Acceleration is constant within a step, and v̄ = (v[k] + v[k+1])/2:

    ================== ==========================================================
    ``travel``         s[k+1] = s[k] + v̄·Δt
    ``newton``         M·(v[k+1] − v[k])/Δt = traction − regen − friction − R − G
    ``clock``          a phase lasts its number of steps times ``step_s``
    ``traction_power`` traction · v̄ ≤ P; likewise ``regen_power``. With ``effort``,
                       ``adhesion``, ``comfort`` and the rest they are as in ``motion_block``
    ================== ==========================================================

    ================== ==========================================================
    ``points``         0 … n; ``steps`` is 0 … n − 1, ``intervals`` those in motion
    ``phases``         dwells, and stretches of one limit and line force G
    ``step_s``         the mean Δt of a phase; fixed in a dwell
    ``clock_s``        when each phase begins; ``time_s`` is the same per point, as expressions
    ``position_m``     s at a point; fixed where a phase ends
    ``speed_ms``       v at a point; its upper bound is the speed limit
    ``traction_kn``    mean over a step, at the wheel; likewise ``regen_kn``, ``friction_kn``
    ``demand_kw``      net power at the DC bus per step, with auxiliaries; an expression
    ``recovered_kw``   what braking alone gives the bus, in the steps under a wire
    ``sections``       if a phase spans several sections: binaries that make G and the
                       limit piecewise functions of s
    ================== ==========================================================

    ``duration_s`` is a tuple of each step's Δt, as the fuel-cell and battery blocks take it.
    """
    if isinstance(grid, Route):
        grid = _grid_for(grid, running_time_s, step_s)
    block = cast(TimedMotion, new_block())
    block.grid, block.route = grid, grid.guide.route
    block.bus_power = SmoothBusPower(block.route.vehicle)
    block.points = pyo.RangeSet(0, len(grid.phase))
    block.steps = pyo.RangeSet(0, len(grid.phase) - 1)
    block.intervals = pyo.Set(initialize=np.flatnonzero(~grid.is_dwell[grid.phase]).tolist())
    block.phases = pyo.RangeSet(0, len(grid.counts) - 1)
    _add_clock(block, grid)
    steps = _Steps(block, _add_state(block, grid))
    _add_forces(block)
    _add_dynamics(block, steps)
    add_limits(block, steps)
    if block.outlines:
        block.step_rounding_ms = _STEP_ROUNDING
    times = grid.point_times
    start_from(block, np.diff(times), grid.guide.at_times(times)[1])
    return block


def _grid_for(route: Route, running_time_s: float | None, step_s: float) -> TimeGrid:
    fastest = flat_out(route)
    time_s = fastest.running_time if running_time_s is None else running_time_s
    if not (fastest.running_time <= time_s < np.inf and 0 < step_s < np.inf):
        raise InputError(
            f"give a positive step_s, and a running_time_s of {fastest.running_time:.2f} s or more"
        )
    return time_grid(
        fastest, capped_run(route, route.stops[[0, -1]], np.array([time_s]), {}), step_s
    )


def _add_clock(block: TimedMotion, grid: TimeGrid) -> None:
    counts, usual = grid.counts.tolist(), grid.mean_steps.tolist()
    block.step_s = step = pyo.Var(
        block.phases, bounds=lambda _, p: (usual[p] / _STRETCH, usual[p] * _STRETCH)
    )
    for p in np.flatnonzero(grid.is_dwell).tolist():
        dwell = float(block.route.stands[grid.places.stop[grid.first_point[p]]])
        step[p].bounds = dwell / counts[p], None
        step[p].fix(dwell / counts[p])
    block.clock_s = clock = pyo.Var(range(len(counts) + 1))
    clock[0].fix(0.0)
    block.clock = pyo.Constraint(
        block.phases, rule=lambda _, p: clock[p + 1] - clock[p] - counts[p] * step[p] == 0
    )
    phase = [*grid.phase.tolist(), len(counts) - 1]
    so_far = np.append(0.0, np.cumsum(grid.weights))
    into = (so_far - so_far[grid.first_point[phase]]).tolist()
    block.time_s = pyo.Expression(
        block.points, rule=lambda _, k: clock[phase[k]] + into[k] * step[phase[k]]
    )
    block.duration_s = tuple(w * step[phase[k]] for k, w in enumerate(grid.weights.tolist()))


def _add_state(block: TimedMotion, grid: TimeGrid) -> Floats:
    """Return the upper bounds of the speeds."""
    route, sections = block.route, block.route.sections
    piece_limit = sections.limit[route.section_at((grid.line[:-1] + grid.line[1:]) / 2)]
    first_piece = np.searchsorted(grid.line, grid.position[:-1], "right") - 1
    # The extra piece is for a layover at the end of the line.
    highest = np.maximum.reduceat(np.append(piece_limit, 0.0), first_piece)
    limit = np.where(grid.is_dwell, 0.0, highest)[grid.phase]
    top = np.minimum(np.append(limit, np.inf), np.append(np.inf, limit))
    top[grid.first_point] = np.minimum(top[grid.first_point], route.speed_limit_at(grid.position))
    if effort := SmoothEffort.all_of(route.vehicle).get("effort"):
        # The model rounds a step, and on a climb would ride a little above its speed for miles.
        flat_out = grid.fastest.speed_at(grid.guide.at_times(grid.point_times)[0])
        top = effort.held_at_steps(top, np.maximum(flat_out, _SLOWEST))
    top[[0, -1]] = route.entry_speed, route.exit_speed
    add_speeds(block, np.minimum(_SLOWEST, top), top)
    block.position_m = pyo.Var(block.points)
    for k, position in zip(grid.first_point.tolist(), grid.position.tolist(), strict=True):
        block.position_m[k].fix(position)
    for k in np.flatnonzero(grid.is_dwell[grid.phase]).tolist():
        block.position_m[k].fix(float(grid.position[grid.phase[k]]))
    return np.asarray(top)


def _add_forces(block: TimedMotion) -> None:
    add_forces(block, block.steps)
    for k in np.flatnonzero(block.grid.is_dwell[block.grid.phase]).tolist():
        for force in (block.traction_kn, block.regen_kn, block.friction_kn):
            force[k].fix()


class _Steps(Intervals):
    def __init__(self, block: TimedMotion, top_speed: Floats) -> None:
        super().__init__(block, top_speed)
        self._duration = block.duration_s

    def acceleration(self, k: int) -> Term:
        return (self.speed[k + 1] - self.speed[k]) / self._duration[k]


def _add_dynamics(block: TimedMotion, steps: _Steps) -> None:
    vehicle, speed, duration = steps.vehicle, steps.speed, block.duration_s
    if not np.isin(block.grid.line, block.grid.position).all():
        for k, line_kn in add_free_sections(block, block.grid).items():
            steps.here[k] = steps.here[k]._replace(line_force=KILO * line_kn, tunnel=0.0)

    def travel(block: TimedMotion, k: int) -> Relation:
        covered = 0.5 * steps.speed_sum[k] * duration[k]
        return block.position_m[k + 1] - block.position_m[k] - covered == 0

    def newton(block: TimedMotion, k: int) -> Relation:
        needed = wheel_force(vehicle, steps.here[k], steps.acceleration(k), *steps.mean_speeds(k))
        net_kn = block.traction_kn[k] - block.regen_kn[k] - block.friction_kn[k]
        return net_kn - needed * (1 / KILO) == 0

    def bus_kw(k: int, traction_kn: Term, brakes: bool) -> Quantity:
        regen_kn = block.regen_kn[k] if brakes and steps.here[k].recovered_power > 0 else 0.0
        regen_kn = _recovering(vehicle, regen_kn, speed[k], speed[k + 1])
        return block.bus_power(traction_kn, regen_kn, 0.5 * steps.speed_sum[k])

    block.travel = pyo.Constraint(block.intervals, rule=travel)
    block.newton = pyo.Constraint(block.intervals, rule=newton)
    block.demand_kw = pyo.Expression(
        block.steps, rule=lambda b, k: bus_kw(k, b.traction_kn[k], True)
    )
    block.recovered_kw = pyo.Expression(
        np.flatnonzero(block.grid.places.wired).tolist(),
        rule=lambda _, k: bus_kw(k, 0.0, False) - bus_kw(k, 0.0, True),
    )


def _recovering(
    vehicle: Vehicle, regen_kn: Quantity, before: Quantity, after: Quantity
) -> Quantity:
    """The part of a step's electric braking that is fast enough to recover energy."""
    if (cutoff := vehicle.min_regen_speed) == 0:
        return regen_kn
    return regen_kn * share_above(before**2 - cutoff**2, after**2 - cutoff**2, 2 * cutoff * _FADE)


def _force_for(grid: TimeGrid, duration: Floats, speed: Floats) -> Floats:
    """The net wheel force of each step at these speeds."""
    mean_speed, mean_square = (speed[:-1] + speed[1:]) / 2, (speed[:-1] ** 2 + speed[1:] ** 2) / 2
    rate = np.diff(speed) / np.maximum(duration, 1e-9)
    force = wheel_force(grid.guide.route.vehicle, grid.conditions, rate, mean_speed, mean_square)
    return np.where(mean_speed > 0, force, 0.0)


def start_from(block: TimedMotion, duration: Floats, speed: Floats) -> None:
    """Give every free variable the value that follows from these step lengths and speeds."""
    grid = block.grid
    assign(block.step_s, np.add.reduceat(duration, grid.first_point[:-1]) / grid.counts)
    assign(block.speed_ms, np.maximum(speed, _SLOWEST))
    duration, speed = durations_of(block), values_of(block.speed_ms)
    assign(block.clock_s, np.append(0.0, np.cumsum(duration))[grid.first_point])
    covered = np.append(0.0, np.cumsum((speed[:-1] + speed[1:]) / 2 * duration))
    assign(block.position_m, np.interp(covered, covered[grid.first_point], grid.position))
    assign_forces(block, _force_for(grid, duration, speed), (speed[:-1] + speed[1:]) / 2)
    if block.component("sections") is not None:
        start_sections(block, grid)
    update_effort(block)


def durations_of(block: TimedMotion) -> Floats:
    """The length of each step."""
    return np.asarray(values_of(block.step_s)[block.grid.phase] * block.grid.weights)


def demand_of(block: TimedMotion) -> Floats:
    """``demand_kw`` as numbers."""
    speed = values_of(block.speed_ms)
    regen_kn = _recovering(block.route.vehicle, values_of(block.regen_kn), speed[:-1], speed[1:])
    mean_speed = (speed[:-1] + speed[1:]) / 2
    return np.asarray(block.bus_power(values_of(block.traction_kn), regen_kn, mean_speed))


def brake_electrically(block: TimedMotion) -> None:
    """Use the electric brake first, and never against traction, where the solver didn't care."""
    speed = values_of(block.speed_ms)
    assign_forces(block, net_force_of(block), (speed[:-1] + speed[1:]) / 2)


def plan_of(block: TimedMotion) -> SpeedPlan:
    """The plan that the block's values describe, as the simulator takes it."""
    grid = block.grid
    moves = ~grid.is_dwell[grid.phase]
    points = np.append(True, moves)
    stands = np.zeros(len(block.route.stops))
    stops = grid.places.stop[grid.first_point[:-1][grid.is_dwell]]
    stands[stops] = (values_of(block.step_s) * grid.counts)[grid.is_dwell]
    position, speed = values_of(block.position_m)[points], values_of(block.speed_ms)[points]
    plan = plan_from(block, position, speed, moves, stands[1:-1])
    return plan._replace(layovers=(float(stands[0]), float(stands[-1])))
