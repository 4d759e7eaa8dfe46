"""The limits on the wheel force, as the simulator and the dynamic programme apply them.

There is one function for each kind: ``force_limit``, ``power_limit`` and ``within_comfort``. Speed
limits are ``Route.speed_limit_at`` and the braking curves that lead to them. ``models.limits``
states the same limits for Pyomo, and ``models.convex.limits`` for the convex model.
"""

import numpy as np

from railopt.core.arrays import Floats, Quantity, law
from railopt.physics.motion.laws import Vehicle, bus_power, has_loss_map, source_energy
from railopt.physics.motion.newton import Conditions, wheel_force


@law
def force_limit(most: Quantity, speeds: Floats, forces: Floats, speed: Quantity) -> Quantity:
    """The lesser of a greatest force and a table of force against speed, which may be empty."""
    force = most + 0.0 * speed
    if len(speeds):
        # Numba's np.interp allocates on every call and takes seconds to compile.
        inside = np.minimum(np.maximum(speed, speeds[0]), speeds[-1])
        above = np.searchsorted(speeds, inside)
        below = np.maximum(above - 1, 0)
        share = (inside - speeds[below]) / np.maximum(speeds[above] - speeds[below], 1e-300)
        force = np.minimum(force, forces[below] + share * (forces[above] - forces[below]))
    return force


@law
def power_limit(power: Quantity, speed: Quantity) -> Quantity:
    """The force that a power gives at a speed."""
    return power / np.maximum(speed, 1e-9)


@law
def within_comfort(
    vehicle: Vehicle, here: Conditions, demand: Quantity, speed: Quantity, square: Quantity
) -> Quantity:
    """A demand for force, cut back to the greatest acceleration and deceleration.

    These limits hold back traction and brakes, and never call for either. On a grade where
    coasting alone passes one of them, the train may still coast.
    """
    least = np.minimum(wheel_force(vehicle, here, -vehicle.deceleration, speed, square), 0.0)
    most = np.maximum(wheel_force(vehicle, here, vehicle.acceleration, speed, square), 0.0)
    return np.minimum(np.maximum(demand, least), most)


@law
def traction_limit(vehicle: Vehicle, speed: Quantity, here: Conditions | None = None) -> Quantity:
    """Most tractive force at a speed: at one place, or else where the train is strongest."""
    if here is None:
        force, power = vehicle.traction_force, vehicle.traction_power
    else:
        force, power = here.traction_force, here.traction_power
    by_force = force_limit(force, vehicle.effort_speeds, vehicle.effort_forces, speed)
    return np.minimum(by_force, power_limit(power, speed))


@law
def regen_limit(vehicle: Vehicle, speed: Quantity, here: Conditions | None = None) -> Quantity:
    """Most electric braking force at a speed: at one place, or else where it is strongest."""
    force = vehicle.regen_force if here is None else here.regen_force
    by_force = force_limit(force, vehicle.regen_speeds, vehicle.regen_forces, speed)
    return np.minimum(by_force, power_limit(vehicle.regen_power, speed))


@law
def friction_limit(vehicle: Vehicle, speed: Quantity) -> Quantity:
    """Most friction braking force at a speed, before adhesion."""
    return force_limit(
        vehicle.friction_force, vehicle.friction_speeds, vehicle.friction_forces, speed
    )


@law
def braking_limit(vehicle: Vehicle, speed: Quantity, here: Conditions) -> Quantity:
    """Most braking force at a speed, electric and friction together."""
    both = regen_limit(vehicle, speed, here) + friction_limit(vehicle, speed)
    return np.minimum(both, here.brake_force)


@law
def applied_force(
    vehicle: Vehicle, here: Conditions, demand: Quantity, speed: Quantity, square: Quantity
) -> Quantity:
    """The wheel force that a demand gets within all limits. Infinity asks for all there is."""
    force = within_comfort(vehicle, here, demand, speed, square)
    force = np.maximum(force, -braking_limit(vehicle, speed, here))
    return np.minimum(force, traction_limit(vehicle, speed, here))


@law
def recovered_force(
    vehicle: Vehicle, here: Conditions, force: Quantity, before: Quantity, after: Quantity
) -> Quantity:
    """The part of a step's braking that the supply takes back. The electric brake is used first."""
    speed = (before + after) / 2
    electric = np.minimum(np.maximum(-force, 0.0), regen_limit(vehicle, speed, here))
    regenerating = electric * share_above_cutoff(vehicle, before, after)
    return np.minimum(regenerating, power_limit(here.recovered_power, speed))


@law
def share_above_cutoff(vehicle: Vehicle, before: Quantity, after: Quantity) -> Quantity:
    """The share of a step's length that is run fast enough to regenerate."""
    high, low = np.maximum(before, after) ** 2, np.minimum(before, after) ** 2
    share = (high - vehicle.min_regen_speed**2) / np.maximum(high - low, 1e-12)
    return np.minimum(np.maximum(share, 0.0), 1.0)


def most_wheel_power(vehicle: Vehicle, supply: float) -> float:
    """The greatest tractive power that takes no more than ``supply`` at the bus, at any speed."""
    if not has_loss_map(vehicle):
        return float((supply - vehicle.auxiliary_power) / source_energy(vehicle, 1.0, 0.0, 0.0))
    samples = np.linspace(0, vehicle.max_speed, 401)[1:]
    full_force = np.maximum(traction_limit(vehicle, samples), 1.0)
    low, high = 0.0, supply
    for _ in range(30):  # Bisection.
        power = (low + high) / 2
        # Losses tend to peak at the speed where full force first gives this power.
        speed = np.append(samples, np.minimum(power / full_force, vehicle.max_speed))
        force = np.minimum(traction_limit(vehicle, speed), power_limit(power, speed))
        if bus_power(vehicle, force, 0.0 * force, speed).max() <= supply:
            low = power
        else:
            high = power
    return low
