"""The least-energy speeds on a grid, found in milliseconds and without a model.

They choose where the grid must be finer, and start Ipopt so near its answer that a few iterations
finish the work. That halves the time of a run of several legs. Nothing is reported from them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Bools, Floats
from railopt.models.grid import Grid
from railopt.physics.motion.limits import (
    applied_force,
    power_limit,
    regen_limit,
    share_above_cutoff,
)
from railopt.physics.motion.newton import wheel_force
from railopt.physics.motion.replay import SpeedPlan
from railopt.physics.motion.timing import Timing
from railopt.solvers.chain import Links, solve_chain

# The problem is posed in v²/2 and per unit of the greatest inertia, so these are J/kg.
_FIRST_GAP, _LAST_GAP = 10.0, 3e-5
# What a limit's hinge weighs, against the work that passing it would save.
_FORBIDDEN = 1e4
# A second that is worth more than this many at full power is one that the grid may not have.
_DEAREST = 100.0
_AROUND = np.array([[-0.02], [0.0], [0.02]])


class Sketch(NamedTuple):
    """A plan, and in each interval the energy that a second's delay would cost."""

    plan: SpeedPlan
    delay_costs: Floats


def sketch(grid: Grid, timing: Timing, guess: Floats) -> Sketch | None:
    """The best speeds. ``None`` if it fails, or is no match for the problem."""
    if grid.has_steps or timing.has_windows or timing.least_leg_times is not None:
        return None
    floor = grid.lowest
    is_free = floor < grid.highest
    start = np.where(is_free, np.clip(guess, floor, grid.highest), grid.highest) ** 2 / 2
    inertia = float(np.max(grid.conditions.inertia))
    links_at = partial(_links, grid, inertia, floor**2 / 2, is_free)
    first_links = np.searchsorted(grid.position, timing.span_ends[:-1])
    try:
        with np.errstate(all="ignore"):
            chain = solve_chain(
                links_at, start, is_free, first_links, timing.span_times, (_FIRST_GAP, _LAST_GAP)
            )
    except np.linalg.LinAlgError:
        return None
    vehicle = grid.route.vehicle
    full_power = min(vehicle.traction_power, vehicle.traction_force * grid.flat_out.max())
    if chain is None or chain.prices.max() * inertia > _DEAREST * full_power:
        return None
    speed = np.sqrt(2 * chain.values)
    plan = SpeedPlan(grid.position, speed, grid.force(speed[:-1], speed[1:]))
    return Sketch(plan, chain.prices * inertia)


def _links(grid: Grid, inertia: float, floor: Floats, is_free: Bools, kinetic: Floats) -> Links:
    """Each interval's energy and time at these v²/2, with their slopes by those at its ends."""
    vehicle, along, length = grid.route.vehicle, grid.conditions, grid.length
    speed = np.sqrt(2 * kinetic)
    mean = (speed[:-1] + speed[1:]) / 2
    by_kinetic = 0.5 / np.where(is_free, speed, np.inf)
    mean_slopes = np.array([by_kinetic[:-1], by_kinetic[1:]])

    force = grid.force(speed[:-1], speed[1:])
    # The force is linear in the acceleration, the mean speed and the mean square.
    at_rest, *at_one = wheel_force(vehicle, along, *np.eye(4)[1:, :, None])
    by_acceleration, by_speed, by_square = at_one - at_rest
    force_slopes = by_speed * mean_slopes + by_square + [[-1], [1]] * (by_acceleration / length)
    near = np.maximum(mean + _AROUND, 1e-6)
    square = kinetic[:-1] + kinetic[1:] + near**2 - mean**2
    most, least = applied_force(vehicle, along, np.array([[[np.inf]], [[-np.inf]]]), near, square)
    regen = np.minimum(regen_limit(vehicle, near, along), power_limit(along.recovered_power, near))
    # The force at which each hinge sets in: any traction, too much, any friction, too much.
    levels = np.array([0 * near, most, -regen, least])
    level_slopes = (levels[:, 2] - levels[:, 0]) / (near[2] - near[0])
    sides = np.array([[1.0], [1.0], [-1.0], [-1.0]]) / inertia

    hinges, weights = np.empty((2, 6, len(length)))
    slopes = np.zeros((2, 6, len(length)))
    hinges[:4] = sides * (force - levels[:, 1])
    slopes[:, :4] = sides * (force_slopes[:, None] - level_slopes * mean_slopes[:, None])
    hinges[4:] = kinetic[1:] - grid.highest[1:] ** 2 / 2, floor[1:] - kinetic[1:]
    hinges[4:, ~is_free[1:]] = -1.0
    slopes[1, 4:] = [[1.0], [-1.0]]

    regained = vehicle.regen_efficiency * length * (along.recovered_power > 0)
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
