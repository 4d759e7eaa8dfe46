"""The convex motion block."""

from typing import Protocol, cast

import numpy as np

from railopt.core.affine import Affine, add_variables, at_least_zero, square_at_most
from railopt.core.arrays import Floats
from railopt.core.modelling import Block, Indexed, Variable, new_block
from railopt.core.units import KILO, KWH
from railopt.models.convex.hulls import planes_below
from railopt.models.convex.limits import Means, add_comfort, add_forces, add_squares
from railopt.models.convex.steps import Steps
from railopt.physics.motion.laws import (
    has_loss_map,
    running_resistance,
    source_energy,
    standing_power,
)
from railopt.physics.motion.newton import wheel_force


class ConvexMotion(Block, Protocol):
    """What ``convex_motion_block`` returns; its docstring has the equations."""

    steps: Steps
    step_s: Indexed[Variable]
    square: Indexed[Variable]
    demand_kwh: Affine


def convex_motion_block(steps: Steps, heavier: Affine | None = None) -> ConvexMotion:
    """Constraints that every run of a route meets, however it drives between points.

    Each cell (see ``Cells``) has a length ℓ, a time t and means along it of the speed, of its
    square z and of the forces. Newton's law and the force limits are linear in these:

    ================== ==========================================================
    ``newton``         the braking that M·Δz/(2ℓ) leaves over is at least ``regen_kn``
    ``traction_limit`` F·ℓ ≤ α·ℓ + β·t, for lines α + β/v that the limit stays under
    ``regen_limit``    likewise, and ``braking_limit`` for both brakes together
    ``comfort``        −deceleration limit ≤ Δz/(2ℓ) ≤ acceleration limit
    ``mean_speed``     v² ≤ z, a cone
    ``clock``          v·t ≥ ℓ, a cone
    ``flat_out``       t is at least flat out's, and more by as much as z is less
    ================== ==========================================================

    With one cell for each interval the acceleration is constant there, as in ``motion_block``. That
    gives a plan to drive, but no bound. ``heavier`` is a mass that every leg gains, as a share of
    the route's ``heaviest_mass``; it adds the force that ``steps.like`` would need for it.

    ``step_s`` holds the time of each of the ``steps``, and ``demand_kwh`` is an array of their net
    energies. ``square`` is z at the points of the cells' grid.
    """
    block, cells, vehicle = cast(ConvexMotion, new_block()), steps.cells, steps.route.vehicle
    block.steps = steps
    typical = cells.length / steps.like_s[steps.is_moving]
    steps.duration = add_variables(block, "step_s", steps.least_s, steps.most_s, ["upper"])
    time = steps.duration[steps.is_moving]
    square = add_squares(block, steps)
    add_speeds = _add_steady_speeds if cells.per_interval == 1 else _add_free_speeds
    speed, mean_square, gain = add_speeds(block, square, time, typical)
    pace = Affine(np.ones(len(time)))
    block.clock = square_at_most(pace, speed / typical, time * (typical / cells.length))

    acceleration = gain / (2 * cells.length)
    needed_kn = wheel_force(vehicle, steps.conditions, acceleration, speed, mean_square) / KILO
    if heavier is not None:
        needed_kn += heavier.repeat(len(time)) * (_force_for_mass(steps) / KILO)
    steps.usable = _add_strict_time(block, square, typical) if steps.is_strict else steps.duration
    means = Means(steps.usable[steps.is_moving] / cells.length, speed, mean_square, typical)
    traction, regen = add_forces(block, steps, needed_kn, means)
    add_comfort(block, steps, acceleration)

    if has_loss_map(vehicle):
        moving_kwh = _add_mapped_energy(block, traction - regen, time, typical)
    else:
        work = traction * (KILO * cells.length), regen * (KILO * cells.length)
        moving_kwh = source_energy(vehicle, *work, time) / KWH
    standing = np.where(steps.is_moving, 0.0, standing_power(vehicle) / KWH)
    block.demand_kwh = moving_kwh[steps.cell] * steps.is_moving + steps.duration * standing
    return block


def _force_for_mass(steps: Steps) -> Floats:
    """What ``steps.like`` would need in each cell to carry the route's heaviest mass as well."""
    cells, route, along = steps.cells, steps.route, steps.conditions
    acceleration = np.diff(steps.like.speed_at(cells.grid) ** 2) / (2 * np.diff(cells.grid))
    force = wheel_force(route.vehicle, along, acceleration[cells.interval], 0.0, 0.0)
    force -= running_resistance(route.vehicle, 0.0, 0.0, 0.0)
    return np.asarray(force * route.conditions.inertia.max() / along.inertia)


def _add_free_speeds(
    block: ConvexMotion, square: Affine, time: Affine, typical: Floats
) -> tuple[Affine, Affine, Affine]:
    """Return each cell's mean speed, its mean square, and what the square gains there."""
    cells, flat_out = block.steps.cells, block.steps.flat_out
    mean_square = add_variables(block, "mean_square", 0.0, flat_out.square, ["lower"])
    speed = add_variables(block, "speed_ms", 0.0, flat_out.top_speed, ["lower", "upper"])
    block.mean_speed = square_at_most(
        speed / typical, mean_square / typical**2, Affine(np.ones(len(time)))
    )
    # The cones miss the time that a change of speed within a cell takes; at flat out this has it.
    delay = (flat_out.square - mean_square) * (cells.length / (2 * flat_out.top_speed**3))
    block.flat_out = at_least_zero(time - flat_out.time - delay)
    # By parts, the first cell's gain leads from the point to the interval's mean square.
    middle = ((mean_square[0::2] + mean_square[1::2]) / 2)[cells.interval]
    index = np.arange(len(time))
    return speed, mean_square, (middle - square[(index + 1) // 2]) * np.where(index % 2, -1.0, 1.0)


def _add_steady_speeds(
    block: ConvexMotion, square: Affine, time: Affine, typical: Floats
) -> tuple[Affine, Affine, Affine]:
    """Likewise, at a constant acceleration in each cell."""
    least, top = np.sqrt([entry.bounds for entry in block.square.values()]).T
    speed = add_variables(block, "speed_ms", least, top, ["upper"])
    free = np.flatnonzero(least < top)
    scale = (typical[free - 1] + typical[free]) / 2
    block.mean_speed = square_at_most(
        speed[free] / scale, square[free] / scale**2, Affine(np.ones(len(free)))
    )
    return (speed[:-1] + speed[1:]) / 2, (square[:-1] + square[1:]) / 2, square[1:] - square[:-1]


def _add_strict_time(block: ConvexMotion, square: Affine, typical: Floats) -> Affine:
    """``waiting_s`` is a dear slack, for a run that is still far from ``steps.like``."""
    steps = block.steps
    time, most = steps.duration[steps.is_moving], np.full(len(typical), np.inf)
    waiting = add_variables(block, "waiting_s", 0.0, most)
    # The speed's own variable may lie under the root of the square; the root's tangent cannot.
    near = steps.like.speed_at(steps.cells.grid)
    speed = (square / np.maximum(near, 1e-3) + near) / 2
    mean_speed = (speed[:-1] + speed[1:]) / 2
    usable = (2 - mean_speed / typical) * steps.like_s[steps.is_moving] + waiting
    block.usable = at_least_zero(time - usable)
    return usable[steps.cell] * steps.is_moving + steps.duration * ~steps.is_moving


def _add_mapped_energy(
    block: ConvexMotion, electric_kn: Affine, time: Affine, typical: Floats
) -> Affine:
    """``energy_kwh`` lies above planes that lie under the loss maps."""
    steps = block.steps
    vehicle, length = steps.route.vehicle, steps.cells.length
    planes = planes_below(vehicle, typical)
    maps = vehicle.traction_losses.watts, vehicle.regen_losses.watts
    most_power = vehicle.auxiliary_power + sum(watts.max(initial=0.0) for watts in maps)
    pulled = source_energy(vehicle, vehicle.traction_force * length, 0.0, 0.0)
    most = (pulled + most_power * steps.most_s[steps.is_moving]) / KWH
    least = -vehicle.regen_force * length / KWH
    energy = add_variables(block, "energy_kwh", least, most, ["upper"])
    block.losses = at_least_zero(
        *(
            energy - ((slope * KILO * electric_kn + force) * length + power * time) / KWH
            for slope, force, power in planes
        )
    )
    return energy
