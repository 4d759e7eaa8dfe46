"""The distance-based motion block."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from railopt.arrays import Floats
from railopt.models.effort import SmoothEffort
from railopt.physics.laws import braking_limit, regen_limit, running_resistance, traction_limit
from railopt.physics.replay import Plan
from railopt.physics.trajectory import Trajectory
from railopt.units import KILO

_SLOWEST = 0.01


def motion_block(fastest: Trajectory, grid: Floats) -> Any:
    """A train's motion along ``grid``, on the route that ``fastest`` runs flat out.

    Acceleration is constant within interval i, which runs from point i to point i + 1. With
    v̄ = (v[i] + v[i+1])/2 and a = (v[i+1]² − v[i]²)/(2·Δs):

    ================== ==========================================================
    ``newton``         M·a = traction − regen − friction − resistance − line force
    ``clock``          t[i+1] = t[i] + dwell[i] + Δs/v̄
    ``traction_power`` traction · v̄ ≤ P; likewise ``regen_power``
    ``effort``         traction ≤ the tractive-effort table at v̄
    ``adhesion``       regen + friction ≤ μ·m·g
    ``comfort``        −deceleration limit ≤ a ≤ acceleration limit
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
    block = pyo.Block(concrete=True)
    block.route, block.position_m = fastest.route, tuple(grid.tolist())
    block.points = pyo.RangeSet(0, len(grid) - 1)
    block.intervals = pyo.RangeSet(0, len(grid) - 2)
    block.stops = pyo.Set(initialize=np.searchsorted(grid, fastest.route.stops[1:-1]).tolist())
    intervals = _Intervals(block, _add_variables(block, fastest))
    _add_dynamics(block, intervals)
    _add_power_limits(block, intervals)
    _add_effort_table(block, intervals)
    _add_adhesion_and_comfort(block, intervals)
    return block


def _add_variables(block: Any, fastest: Trajectory) -> Floats:
    """Return the upper bounds of the speeds."""
    route, vehicle, grid = fastest.route, fastest.route.vehicle, np.array(block.position_m)
    sections = route.sections
    limit = np.full(len(grid), np.inf)
    # Each section binds the points nearest its ends, and all points within it.
    for ends in (sections.edges[:-1], sections.edges[1:]):
        nearest = np.rint(np.interp(ends, grid, np.arange(len(grid)))).astype(int)
        binds = np.abs(grid[nearest] - ends) < 0.05
        np.minimum.at(limit, nearest[binds], sections.limit[binds])
    capped = np.isfinite(sections.edge_limit)
    np.minimum.at(limit, np.searchsorted(grid, sections.edges[capped]), sections.edge_limit[capped])
    # No run is faster than flat out; the slack keeps this from doubling the force limits.
    top = np.minimum.reduce(
        [limit, sections.limit[route.section_at(grid)], fastest.speed_at(grid) * 1.02 + 0.05]
    )
    top[[0, -1]] = route.entry_speed, route.exit_speed
    tops = top.tolist()
    block.speed_ms = pyo.Var(block.points, bounds=lambda _, i: (min(_SLOWEST, tops[i]), tops[i]))
    for i in (0, *block.stops, len(grid) - 1):
        block.speed_ms[i].fix(tops[i])
    block.time_s = pyo.Var(block.points)
    block.time_s[0].fix(0.0)
    block.dwell_s = pyo.Var(block.stops, bounds=(0, None), initialize=route.dwell)
    block.dwell_s.fix()
    for name, most in (
        ("traction_kn", vehicle.traction_force),
        ("regen_kn", vehicle.regen_force),
        ("friction_kn", min(vehicle.friction_force, vehicle.brake_force)),
    ):
        block.add_component(name, pyo.Var(block.intervals, bounds=(0, most / KILO), initialize=0))
        if most == 0:
            block.component(name).fix()
    return np.asarray(top)


class _Intervals:
    """What several families of constraints share."""

    def __init__(self, block: Any, top_speed: Floats) -> None:
        route, grid = block.route, np.array(block.position_m)
        self.vehicle = route.vehicle
        self.length: list[float] = np.diff(grid).tolist()
        self.line_force = route.mean_between(route.sections.line_force, grid)
        self.tunnel = route.mean_between(route.sections.tunnel, grid)
        self.top_speed = (top_speed[:-1] + top_speed[1:]) / 2
        speeds = list(block.speed_ms.values())
        self.speed_sum = [speeds[i] + speeds[i + 1] for i in block.intervals]
        self.square = [speed**2 for speed in speeds]

    def resisting(self, speed: Floats) -> Floats:
        resistance = running_resistance(self.vehicle, speed, speed**2, self.tunnel)
        return np.asarray(resistance + self.line_force)

    def acceleration(self, i: int) -> Any:
        return (self.square[i + 1] - self.square[i]) * (0.5 / self.length[i])


def _add_dynamics(block: Any, intervals: _Intervals) -> None:
    vehicle, square = intervals.vehicle, intervals.square
    line_force, tunnel = intervals.line_force.tolist(), intervals.tunnel.tolist()

    def newton(block: Any, i: int) -> Any:
        mean_speed, mean_square = 0.5 * intervals.speed_sum[i], 0.5 * (square[i] + square[i + 1])
        resisting = running_resistance(vehicle, mean_speed, mean_square, tunnel[i]) + line_force[i]
        needed = (vehicle.inertia * intervals.acceleration(i) + resisting) * (1 / KILO)
        return block.traction_kn[i] - block.regen_kn[i] - block.friction_kn[i] - needed == 0

    def clock(block: Any, i: int) -> Any:
        departure = block.time_s[i] + block.dwell_s[i] if i in block.stops else block.time_s[i]
        return (
            block.time_s[i + 1] - departure - 2 * intervals.length[i] / intervals.speed_sum[i] == 0
        )

    block.newton = pyo.Constraint(block.intervals, rule=newton)
    block.clock = pyo.Constraint(block.intervals, rule=clock)


def _add_power_limits(block: Any, intervals: _Intervals) -> None:
    def limit(force_kn: Any, most_force: float, most_power: float) -> Any:
        binding = np.flatnonzero(intervals.top_speed * most_force > most_power).tolist()
        return pyo.Constraint(
            binding,
            rule=lambda _, i: force_kn[i] * intervals.speed_sum[i] * 0.5 <= most_power / KILO,
        )

    vehicle = intervals.vehicle
    block.traction_power = limit(block.traction_kn, vehicle.traction_force, vehicle.traction_power)
    block.regen_power = limit(block.regen_kn, vehicle.regen_force, vehicle.regen_power)


def _add_effort_table(block: Any, intervals: _Intervals) -> None:
    vehicle = intervals.vehicle
    if not len(vehicle.effort_speeds):
        return
    # The power limit is a constraint of its own, which the outline must not repeat.
    block.outline = outline = SmoothEffort(vehicle._replace(traction_power=np.inf))
    block.effort_offset_kn = pyo.Param(block.intervals, mutable=True, initialize=0.0)

    def effort(block: Any, i: int) -> Any:
        available_kn = outline(0.5 * intervals.speed_sum[i]) * (1 / KILO)
        return (None, block.traction_kn[i] - available_kn, block.effort_offset_kn[i])

    block.effort = pyo.Constraint(block.intervals, rule=effort)


def _add_adhesion_and_comfort(block: Any, intervals: _Intervals) -> None:
    vehicle, top = intervals.vehicle, intervals.top_speed
    slips = (
        vehicle.regen_force > 0
        and vehicle.regen_force + vehicle.friction_force > vehicle.brake_force
    )
    block.adhesion = pyo.Constraint(
        block.intervals if slips else [],
        rule=lambda b, i: b.regen_kn[i] + b.friction_kn[i] <= vehicle.brake_force / KILO,
    )

    rest = np.zeros_like(top)
    hardest_pull = (vehicle.traction_force - intervals.resisting(rest)) / vehicle.inertia
    hardest_brake = -(braking_limit(vehicle, rest) + intervals.resisting(top)) / vehicle.inertia
    # On a grade so steep that full effort cannot keep the ride comfortable, effort is the limit.
    weakest_pull = (traction_limit(vehicle, top) - intervals.resisting(top)) / vehicle.inertia
    weakest_brake = -(braking_limit(vehicle, top) + intervals.resisting(rest)) / vehicle.inertia
    most = np.maximum(vehicle.acceleration, weakest_brake)
    least = np.minimum(-vehicle.deceleration, weakest_pull)
    upper = np.where(hardest_pull > most, most, np.inf).tolist()
    lower = np.where(hardest_brake < least, least, -np.inf).tolist()
    block.comfort = pyo.Constraint(
        np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)).tolist(),
        rule=lambda _, i: (lower[i], intervals.acceleration(i), upper[i]),
    )


def values_of(variable: Any) -> Floats:
    """An indexed variable's values, in order."""
    return np.array([entry.value for entry in variable.values()], dtype=float)


def plan_of(block: Any) -> Plan:
    """The plan that a motion block's values describe."""
    net_kn = values_of(block.traction_kn) - values_of(block.regen_kn) - values_of(block.friction_kn)
    position = np.array(block.position_m)
    return Plan(position, values_of(block.speed_ms), net_kn * KILO, values_of(block.dwell_s))


def start_from(block: Any, speed: Floats) -> None:
    """Give every free variable the value that follows from these speeds at the points."""
    route, grid = block.route, np.array(block.position_m)
    vehicle, length = route.vehicle, np.diff(grid)
    _assign(block.speed_ms, np.maximum(speed, _SLOWEST))
    speed = values_of(block.speed_ms)
    mean_speed, square = (speed[:-1] + speed[1:]) / 2, speed**2
    tunnel = route.mean_between(route.sections.tunnel, grid)
    force = (
        vehicle.inertia * np.diff(square) / (2 * length)
        + running_resistance(vehicle, mean_speed, (square[:-1] + square[1:]) / 2, tunnel)
        + route.mean_between(route.sections.line_force, grid)
    )
    regen = np.clip(-force, 0, regen_limit(vehicle, mean_speed))
    duration = length / mean_speed
    duration[list(block.stops)] += values_of(block.dwell_s)
    _assign(block.time_s, np.append(0.0, np.cumsum(duration)))
    _assign(block.traction_kn, np.maximum(force, 0) / KILO)
    _assign(block.regen_kn, regen / KILO)
    _assign(block.friction_kn, (np.maximum(-force, 0) - regen) / KILO)
    update_effort(block)


def update_effort(block: Any) -> float:
    """Fit the effort limit to the table at the present speeds.

    Returns by how much that moved a limit which holds the plan, as a share of the highest force.
    """
    if block.component("effort") is None:
        return 0.0
    speed = values_of(block.speed_ms)
    before, after = (
        values_of(block.effort_offset_kn),
        block.outline.offsets(speed[:-1], speed[1:]) / KILO,
    )
    block.effort_offset_kn.store_values(dict(enumerate(after.tolist())))
    outline = block.outline((speed[:-1] + speed[1:]) / 2) / KILO
    holds = values_of(block.traction_kn) > (outline + np.minimum(before, after)) * 0.999
    moved = np.abs(after - before)[holds].max(initial=0.0)
    return float(moved * KILO / block.route.vehicle.traction_force)


def _assign(variable: Any, values: Floats) -> None:
    for entry, number in zip(variable.values(), values.tolist(), strict=True):
        if not entry.fixed:
            entry.set_value(number, skip_validation=True)
