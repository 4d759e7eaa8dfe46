"""The law of motion, for floats, arrays, Pyomo expressions and kernels alike.

    inertia · acceleration = wheel force − running resistance − line force

``wheel_force`` is the only place that states it. The other functions here solve it for another
unknown, or apply it to a step.
"""

from typing import NamedTuple

from railopt.core.arrays import Bools, Ints, Quantity, law
from railopt.physics.motion.laws import Vehicle, running_resistance


class Conditions(NamedTuple):
    """All that changes along the line for a moving train: its mass, the track and the supply.

    The fields are numbers for one place, or arrays for a row of sections, intervals or steps.
    ``Route.conditions`` works them out.
    """

    inertia: Quantity
    """Mass times the rotating mass factor."""
    line_force: Quantity
    """Gradient plus curve force; positive resists."""
    tunnel: Quantity
    """Added coefficient of speed squared."""
    traction_force: Quantity
    """The most that the motors and adhesion allow; likewise ``regen_force``."""
    regen_force: Quantity
    brake_force: Quantity
    """What adhesion allows both brakes together."""
    traction_power: Quantity
    """The most that the motors and the supply give at the wheel; 0 for want of a live wire."""
    recovered_power: Quantity
    """The most braking power that the supply takes. The electric brake acts all the same."""


@law
def conditions_at(along: Conditions, index: int | slice | Ints | Bools) -> Conditions:
    """One of a row of places, or some of them."""
    return Conditions(
        along.inertia[index],
        along.line_force[index],
        along.tunnel[index],
        along.traction_force[index],
        along.regen_force[index],
        along.brake_force[index],
        along.traction_power[index],
        along.recovered_power[index],
    )


@law
def wheel_force(
    vehicle: Vehicle, here: Conditions, acceleration: Quantity, speed: Quantity, square: Quantity
) -> Quantity:
    """The net force that an acceleration takes. Over a step, pass the means of v and of v²."""
    resistance = running_resistance(vehicle, speed, square, here.tunnel)
    return here.inertia * acceleration + (resistance + here.line_force)


@law
def holding_force(vehicle: Vehicle, here: Conditions, speed: Quantity) -> Quantity:
    """The net force that keeps a speed; negative where the train would gain speed by itself."""
    return wheel_force(vehicle, here, 0.0, speed, speed * speed)


@law
def acceleration_under(
    vehicle: Vehicle, here: Conditions, force: Quantity, speed: Quantity, square: Quantity
) -> Quantity:
    """The acceleration that a net wheel force gives."""
    per_inertia = 1 / here.inertia  # A kernel then divides once for a place, and not in each step.
    return (force - wheel_force(vehicle, here, 0.0, speed, square)) * per_inertia


@law
def force_between(
    vehicle: Vehicle, here: Conditions, before: Quantity, after: Quantity, length: Quantity
) -> Quantity:
    """The net force that takes the train from one speed to another, at a steady acceleration."""
    acceleration = (after**2 - before**2) / (2 * length)
    return wheel_force(
        vehicle, here, acceleration, (before + after) / 2, (before**2 + after**2) / 2
    )
