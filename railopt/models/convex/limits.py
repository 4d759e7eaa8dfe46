"""The train's limits in the convex model."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from railopt.core.affine import Affine, add_variables, at_least_zero
from railopt.core.arrays import Floats
from railopt.core.modelling import Block
from railopt.core.units import KILO
from railopt.models.convex.hulls import line_above, rising_lines
from railopt.physics.motion.laws import (
    Vehicle,
    braking_limit,
    friction_limit,
    regen_limit,
    running_resistance,
    traction_limit,
)


class Means(NamedTuple):
    """Each cell's means along the line of 1/v, v and v², and about what its speed will be."""

    pace: Affine
    speed: Affine
    square: Affine
    typical: Floats


def add_forces(block: Block, needed_kn: Affine, means: Means) -> tuple[Affine, Affine]:
    """Add and return ``traction_kn`` and ``regen_kn``, the part of the braking that recovers."""
    cells, route, fastest = block.cells, block.route, block.steps.fastest
    vehicle, sections = route.vehicle, route.sections
    live = cells.mean(sections.edges, 1.0 * ~route.dead)
    # Where even flat out is below the cut-off, no run recovers anything.
    fast_enough = np.maximum(fastest.speed[:-1], fastest.speed[1:]) >= vehicle.min_regen_speed
    recovering = np.minimum(live, cells.mean(fastest.position, 1.0 * fast_enough))
    traction = add_variables(block, "traction_kn", 0.0, live * vehicle.traction_force / KILO)
    regen = add_variables(block, "regen_kn", 0.0, recovering * vehicle.regen_force / KILO)
    braking = traction - needed_kn
    block.newton = at_least_zero(braking - regen)

    def power_rows(force_kn: Affine, own: float, by_section: Floats) -> list[Affine]:
        power = np.minimum(own, cells.highest(sections.edges, by_section))
        is_limited = np.isfinite(power)
        return [means.pace[is_limited] * (power[is_limited] / KILO) - force_kn[is_limited]]

    table_rows = partial(_table_rows, vehicle, means)
    rows = power_rows(traction, vehicle.traction_power, sections.traction_power)
    rows += table_rows(traction, traction_limit, vehicle.effort_speeds)
    block.traction_limit = at_least_zero(*rows)

    rows = power_rows(regen, vehicle.regen_power, sections.regen_power)
    rows += table_rows(regen, regen_limit, vehicle.regen_speeds)
    if vehicle.min_regen_speed > 0:
        rows += [means.square * (vehicle.regen_force / KILO / vehicle.min_regen_speed**2) - regen]
    block.regen_limit = at_least_zero(*rows)

    most = min(vehicle.brake_force, vehicle.friction_force + vehicle.regen_force)
    rows = [most / KILO - braking] if np.isfinite(most) else []
    if np.isfinite(vehicle.friction_force):
        if np.isfinite(vehicle.regen_power):
            rows += [(means.pace * vehicle.regen_power + vehicle.friction_force) / KILO - braking]
        knots = np.append(vehicle.regen_speeds, vehicle.friction_speeds)
        rows += table_rows(braking, braking_limit, knots)
    block.braking_limit = at_least_zero(*rows)
    return traction, regen


def _table_rows(
    vehicle: Vehicle,
    means: Means,
    force_kn: Affine,
    limit: Callable[[Vehicle, Floats], Floats],
    knots: Floats,
) -> list[Affine]:
    if not len(knots):
        return []
    # Without its other limits a table has no corners but its rows, so that samples miss none.
    tables_only = vehicle._replace(
        traction_force=np.inf,
        traction_power=np.inf,
        regen_force=np.inf if len(vehicle.regen_speeds) else vehicle.regen_force,
        regen_power=np.inf,
        friction_force=np.inf if len(vehicle.friction_speeds) else vehicle.friction_force,
        brake_force=np.inf,
    )
    table = partial(limit, tables_only)
    constant, per_pace = line_above(table, vehicle.max_speed, knots, means.typical)
    rows = [(means.pace * per_pace + constant) / KILO - force_kn]
    for at_rest, per_speed in rising_lines(table, vehicle.max_speed, knots):
        rows.append((means.speed * per_speed + at_rest) / KILO - force_kn)
    return rows


def add_comfort(block: Block, acceleration: Affine) -> None:
    """Where full effort cannot keep the ride comfortable on a grade, effort is the limit."""
    cells, vehicle, sections = block.cells, block.route.vehicle, block.route.sections
    speeds, top_speed = np.linspace(0, vehicle.max_speed, 400), block.steps.flat_out.top_speed
    upto = np.minimum(np.searchsorted(speeds, top_speed), len(speeds) - 1)
    pull = np.minimum.accumulate(traction_limit(vehicle, speeds))[upto]
    pull = np.minimum(pull, -cells.highest(sections.edges, -sections.traction_power) / top_speed)
    brake = np.minimum.accumulate(friction_limit(vehicle, speeds))[upto]
    tunnel = cells.highest(sections.edges, sections.tunnel)
    uphill = cells.highest(sections.edges, sections.line_force)
    downhill = cells.highest(sections.edges, -sections.line_force)
    drag = running_resistance(vehicle, top_speed, top_speed**2, tunnel)
    least = np.minimum(-vehicle.deceleration, (pull - drag - uphill) / vehicle.inertia)
    most = np.maximum(vehicle.acceleration, (downhill - brake) / vehicle.inertia)
    limits = [acceleration - least, most - acceleration]
    block.comfort = at_least_zero(*(rows for rows in limits if np.isfinite(rows.constant).all()))
