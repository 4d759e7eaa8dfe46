"""The least-energy speeds on a grid, found in milliseconds and without a model.

They choose where the grid must be finer, and start Ipopt so near its answer that a few iterations
finish the work. Nothing is reported from them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Bools, Floats
from railopt.core.units import KMH
from railopt.models.grid import Grid
from railopt.physics.motion.laws import (
    applied_force,
    regen_limit,
    running_resistance,
    share_above_cutoff,
)
from railopt.physics.motion.replay import SpeedPlan
from railopt.physics.motion.timing import Timing
from railopt.physics.motion.trajectory import trajectory_of
from railopt.solvers.chain import Links, solve_chain

# The problem is posed in v²/2 and per unit of inertia, so these are J/kg.
_FIRST_GAP, _LAST_GAP = 10.0, 3e-5
# What a limit's hinge weighs, against the work that passing it would save.
_FORBIDDEN = 1e4
# A second that is worth more than this many at full power is one that the grid may not have.
_DEAREST = 100.0
_ON_TIME = 0.02
_AROUND = np.array([[-0.02], [0.0], [0.02]])


class Sketch(NamedTuple):
    """A plan, and in each interval the energy that a second's delay would cost."""

    plan: SpeedPlan
    delay_costs: Floats


def sketch(grid: Grid, timing: Timing, guess: Floats, floor: Floats) -> Sketch | None:
    """The best speeds above ``floor``; ``None`` if it fails, or if they miss a window."""
    marks, totals = _rigid_spans(grid, timing)
    if grid.has_steps or not (totals > 0).all():
        return None
    at = np.searchsorted(grid.position, timing.positions)
    floor = np.maximum(floor, grid.lowest)
    floor[at] = np.fmax(floor[at], timing.bounds("min_speed_kmh") * KMH)
    is_free = floor < grid.highest
    start = np.where(is_free, np.clip(guess, floor, grid.highest), grid.highest) ** 2 / 2
    links_at = partial(_links, grid, floor**2 / 2, is_free)
    first_links = np.searchsorted(grid.position, marks[:-1])
    try:
        with np.errstate(all="ignore"):
            chain = solve_chain(
                links_at, start, is_free, first_links, totals, (_FIRST_GAP, _LAST_GAP)
            )
    except np.linalg.LinAlgError:
        return None
    vehicle = grid.route.vehicle
    full_power = min(vehicle.traction_power, vehicle.traction_force * grid.flat_out.max())
    if chain is None or chain.prices.max() * vehicle.inertia > _DEAREST * full_power:
        return None
    speed = np.sqrt(2 * chain.values)
    force, dwells = grid.force(speed[:-1], speed[1:]), _dwells(grid, timing, speed)
    if timing.has_windows or timing.least_leg_times is not None:
        run = trajectory_of(grid.route, grid.position, speed, force, dwells)
        if abs(timing.miss(run, _start_of(timing))) > _ON_TIME:
            return None
    plan = SpeedPlan(grid.position, speed, force, dwells)
    return Sketch(plan, chain.prices * vehicle.inertia)


def _start_of(timing: Timing) -> float:
    return (timing.points[0].earliest_s or 0.0) if timing.has_windows else 0.0


def _dwells(grid: Grid, timing: Timing, speed: Floats) -> Floats:
    """The least dwells, and longer ones where the train must wait for its departure."""
    dwells, time = grid.route.dwells.copy(), _start_of(timing)
    leaves = dict(zip(timing.positions.tolist(), timing.bounds("earliest_s").tolist(), strict=True))
    legs = np.add.reduceat(grid.durations(speed), grid.stops[:-1])
    for k, stop in enumerate(grid.route.stops[1:-1].tolist()):
        dwells[k] = np.fmax(dwells[k], leaves.get(stop, np.nan) - time - legs[k])
        time += legs[k] + dwells[k]
    return dwells


def _rigid_spans(grid: Grid, timing: Timing) -> tuple[Floats, Floats]:
    """Positions at which the timing leaves no choice, and the time in motion between them."""
    if not timing.has_windows:
        return timing.span_ends, timing.span_times
    route, position = grid.route, timing.positions
    waited = np.cumsum([0.0, 0.0, *route.dwells, 0.0])
    arrivals = np.flatnonzero(~timing.leaves)
    departures = np.append(arrivals[1:], len(position)) - 1
    # Times as they would be without any dwell.
    due = (
        timing.bounds("latest_s")[arrivals]
        - waited[np.searchsorted(route.stops, position[arrivals])]
    )
    free = timing.bounds("earliest_s")[departures]
    free = free - waited[np.searchsorted(route.stops, position[departures], "right")]
    free[0] = np.nan_to_num(free[0])
    is_rigid = due <= free + 1e-6
    is_rigid[[0, -1]] = True
    return position[arrivals][is_rigid], due[is_rigid][1:] - free[is_rigid][:-1]


def _links(grid: Grid, floor: Floats, is_free: Bools, kinetic: Floats) -> Links:
    vehicle, length, inertia = grid.route.vehicle, grid.length, grid.route.vehicle.inertia
    speed = np.sqrt(2 * kinetic)
    mean = (speed[:-1] + speed[1:]) / 2
    by_kinetic = 0.5 / np.where(is_free, speed, np.inf)
    mean_slopes = np.array([by_kinetic[:-1], by_kinetic[1:]])

    force = grid.force(speed[:-1], speed[1:])
    force_slopes = vehicle.davis_b * mean_slopes + vehicle.davis_c + grid.tunnel
    force_slopes += [[-inertia], [inertia]] / length
    near = np.maximum(mean + _AROUND, 1e-6)
    square = kinetic[:-1] + kinetic[1:] + near**2 - mean**2
    resisting = running_resistance(vehicle, near, square, grid.tunnel) + grid.line_force
    most, least = applied_force(vehicle, np.array([[[np.inf]], [[-np.inf]]]), near, resisting)
    regen = np.minimum(regen_limit(vehicle, near), grid.recovered_power / near)
    # The force at which each hinge sets in: any traction, too much, any friction, too much.
    levels = np.array([0 * near, np.minimum(most, grid.traction_power / near), -regen, least])
    level_slopes = (levels[:, 2] - levels[:, 0]) / (near[2] - near[0])
    sides = np.array([[1.0], [1.0], [-1.0], [-1.0]]) / inertia

    hinges, weights = np.empty((2, 6, len(length)))
    slopes = np.zeros((2, 6, len(length)))
    hinges[:4] = sides * (force - levels[:, 1])
    slopes[:, :4] = sides * (force_slopes[:, None] - level_slopes * mean_slopes[:, None])
    hinges[4:] = kinetic[1:] - grid.highest[1:] ** 2 / 2, floor[1:] - kinetic[1:]
    hinges[4:, ~is_free[1:]] = -1.0
    slopes[1, 4:] = [[1.0], [-1.0]]

    regained = vehicle.regen_efficiency * length * (grid.recovered_power > 0)
    if vehicle.min_regen_speed:
        regained = regained * share_above_cutoff(vehicle, speed[:-1], speed[1:])
    forbidden = _FORBIDDEN * length
    weights[:4] = length / vehicle.traction_efficiency - regained, forbidden, regained, forbidden
    weights[4:] = _FORBIDDEN
    np.maximum(weights, 1e-6 * length, out=weights)

    duration = length / mean
    duration_slopes = -duration / mean * mean_slopes
    curvatures = 2 * duration / mean**2 * mean_slopes[[0, 0, 1]] * mean_slopes[[0, 1, 1]]
    curvatures[::2] -= 4 * duration_slopes * mean_slopes**2
    cost_slopes = regained * force_slopes / inertia
    return Links(cost_slopes, hinges, slopes, weights, duration, duration_slopes, curvatures)
