"""The train's limits in the convex model: one function for each kind.

A row is an array of expressions, one for each cell, that must not be negative. The values come from
the route's ``Conditions``, as the simulator's do.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from railopt.core.affine import Affine, add_variables, at_least_zero
from railopt.core.arrays import Floats
from railopt.core.modelling import Block
from railopt.core.units import KILO
from railopt.models.convex.hulls import line_above, rising_lines
from railopt.models.convex.steps import Steps
from railopt.physics.motion.laws import Vehicle
from railopt.physics.motion.limits import force_limit
from railopt.physics.motion.newton import acceleration_under


class Means(NamedTuple):
    """Each cell's means along the line of 1/v, v and v², and about what its speed will be."""

    pace: Affine
    speed: Affine
    square: Affine
    typical: Floats


class _Table(NamedTuple):
    """A force against speed that is straight between its corners."""

    force: Callable[[Floats], Floats]
    corners: Floats


def add_squares(block: Block, steps: Steps) -> Affine:
    """Add and return ``square``, v² at each point. No run is faster than flat out."""
    route, top = steps.route, steps.fastest.speed_at(steps.cells.grid) ** 2
    least = np.zeros(len(top))
    least[[0, -1]] = top[[0, -1]] = route.entry_speed**2, route.exit_speed**2
    return add_variables(block, "square", least, top)


def add_forces(
    block: Block, steps: Steps, needed_kn: Affine, means: Means
) -> tuple[Affine, Affine]:
    """Add and return ``traction_kn`` and ``regen_kn``, the part of the braking that recovers."""
    cells, route, fastest, along = steps.cells, steps.route, steps.fastest, steps.conditions
    vehicle = route.vehicle
    live = cells.mean(route.sections.edges, np.where(route.dead, 0.0, 1.0))
    # Where even flat out is below the cut-off, no run recovers anything.
    fast_enough = np.maximum(fastest.speed[:-1], fastest.speed[1:]) >= vehicle.min_regen_speed
    recovering = np.minimum(live, cells.mean(fastest.position, np.where(fast_enough, 1.0, 0.0)))
    traction = add_variables(block, "traction_kn", 0.0, live * along.traction_force / KILO)
    regen = add_variables(block, "regen_kn", 0.0, recovering * along.regen_force / KILO)
    braking = traction - needed_kn
    block.newton = at_least_zero(braking - regen)

    pulling, electric, both_brakes = _tables(vehicle)
    block.traction_limit = at_least_zero(
        *_power_rows(traction, along.traction_power, means),
        *_force_rows(traction, pulling, vehicle.max_speed, means),
    )

    rows = _power_rows(regen, np.minimum(vehicle.regen_power, along.recovered_power), means)
    rows += _force_rows(regen, electric, vehicle.max_speed, means)
    if vehicle.min_regen_speed > 0:
        # The least line in v² that allows nothing at rest, and the whole force at the cut-off.
        rows.append(means.square * (along.regen_force / KILO / vehicle.min_regen_speed**2) - regen)
    block.regen_limit = at_least_zero(*rows)

    most = np.minimum(along.brake_force, vehicle.friction_force + along.regen_force)
    rows = [most / KILO - braking] if np.isfinite(most).all() else []
    if np.isfinite(vehicle.friction_force):
        beyond_friction = braking - vehicle.friction_force / KILO
        rows += _power_rows(beyond_friction, np.full_like(most, vehicle.regen_power), means)
        rows += _force_rows(braking, both_brakes, vehicle.max_speed, means)
    block.braking_limit = at_least_zero(*rows)
    return traction, regen


def _power_rows(force_kn: Affine, power: Floats, means: Means) -> list[Affine]:
    """F ≤ P/v at every point makes the mean force at most P times the mean of 1/v."""
    is_limited = np.isfinite(power)
    return [means.pace[is_limited] * (power[is_limited] / KILO) - force_kn[is_limited]]


def _force_rows(force_kn: Affine, table: _Table, top_speed: float, means: Means) -> list[Affine]:
    """Lines in 1/v and in v that a table stays under."""
    if not len(table.corners):
        return []
    constant, per_pace = line_above(table.force, top_speed, table.corners, means.typical)
    rows = [(means.pace * per_pace + constant) / KILO - force_kn]
    for at_rest, per_speed in rising_lines(table.force, top_speed, table.corners):
        rows.append((means.speed * per_speed + at_rest) / KILO - force_kn)
    return rows


def _tables(vehicle: Vehicle) -> tuple[_Table, _Table, _Table]:
    """Of traction, of the electric brake, and of both brakes together.

    Other limits are left out of a table, since they would add corners between its rows.
    """

    def table(otherwise: float, speeds: Floats, forces: Floats) -> _Table:
        most = np.inf if len(speeds) else otherwise
        return _Table(lambda speed: force_limit(most, speeds, forces, speed), speeds)

    pulling = table(vehicle.traction_force, vehicle.effort_speeds, vehicle.effort_forces)
    electric = table(vehicle.regen_force, vehicle.regen_speeds, vehicle.regen_forces)
    friction = table(vehicle.friction_force, vehicle.friction_speeds, vehicle.friction_forces)
    both = _Table(
        lambda speed: electric.force(speed) + friction.force(speed),
        np.append(electric.corners, friction.corners),
    )
    return pulling, electric, both


def add_comfort(block: Block, steps: Steps, acceleration: Affine) -> None:
    """``comfort``. As in ``within_comfort``, it gives way as far as coasting could pass it."""
    vehicle, top = steps.route.vehicle, steps.flat_out.top_speed
    least, most = steps.extremes
    slowest = acceleration_under(vehicle, most, 0.0, top, top**2)
    fastest = acceleration_under(vehicle, least, 0.0, 0.0, 0.0)
    rows = []
    if np.isfinite(vehicle.deceleration):
        rows.append(acceleration - np.minimum(-vehicle.deceleration, slowest))
    if np.isfinite(vehicle.acceleration):
        rows.append(np.maximum(vehicle.acceleration, fastest) - acceleration)
    block.comfort = at_least_zero(*rows)
