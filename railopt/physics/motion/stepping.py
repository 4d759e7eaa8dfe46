"""One step of motion, shared by every compiled simulator.

The state is ``kinetic`` = v²/2, which is smooth in distance even at standstill. A step holds
the force found at its mean speed, so work at the power limit is exactly power times time.
"""

import math

from railopt.core.arrays import kernel, law
from railopt.physics.motion.laws import Vehicle, has_tables
from railopt.physics.motion.limits import applied_force
from railopt.physics.motion.newton import Conditions, acceleration_under, wheel_force

STEP_TIME = 0.5
"""Seconds per step of the reference simulator."""

# A step across which a table changes the force by this share is taken in this many parts.
_ABRUPT, _PARTS = 0.04, 64


@kernel
def speed_of(kinetic: float) -> float:
    """Speed for v²/2; a train that has run out of it stands."""
    return math.sqrt(2 * kinetic) if kinetic > 0 else 0.0


@law
def force_to_reach(
    vehicle: Vehicle, here: Conditions, kinetic: float, after: float, length: float
) -> float:
    """The net force that leads from one v²/2 to another over a length."""
    mean_speed, mean_square = (speed_of(kinetic) + speed_of(after)) / 2, kinetic + max(after, 0.0)
    force: float = wheel_force(vehicle, here, (after - kinetic) / length, mean_speed, mean_square)
    return force


@kernel
def advance(
    vehicle: Vehicle, here: Conditions, kinetic: float, length: float, demand: float
) -> tuple[float, float]:
    """Return v²/2 after ``length`` (negative looks back) and the wheel force on the way.

    ``demand`` is the force asked for; infinity is full traction or full braking. A negative result
    means that the train comes to rest within the step.
    """
    speed = speed_of(kinetic)
    after, force, first = kinetic, 0.0, 0.0
    for attempt in range(6):
        mean_speed, mean_square = (speed + speed_of(after)) / 2, kinetic + max(after, 0.0)
        force = applied_force(vehicle, here, demand, mean_speed, mean_square)
        rate = acceleration_under(vehicle, here, force, mean_speed, mean_square)
        before, after = after, kinetic + length * rate
        if attempt == 0:
            first = force
        if abs(after - before) <= 1e-10 * abs(after):
            break
    if has_tables(vehicle):
        last = applied_force(vehicle, here, demand, speed_of(after), mean_square)
        if max(abs(last - first), abs(force - first)) > _ABRUPT * max(abs(first), abs(last)):
            # At a step in its table a train can settle on the step's speed, between two forces.
            after = kinetic
            for _ in range(_PARTS):
                after += length / _PARTS * _acceleration(vehicle, here, demand, speed_of(after))
            force = force_to_reach(vehicle, here, kinetic, after, length)
    return after, force


@kernel
def step_length(vehicle: Vehicle, here: Conditions, kinetic: float, demand: float) -> float:
    """A length that takes about ``STEP_TIME``, and less where the speed is low and changes fast."""
    speed = speed_of(kinetic)
    rate = abs(_acceleration(vehicle, here, demand, speed))
    duration = min(STEP_TIME, max(0.05 * speed, 0.1) / max(rate, 1e-9))
    return max(speed * duration + rate * duration**2 / 2, 1e-3)


@law
def _acceleration(vehicle: Vehicle, here: Conditions, demand: float, speed: float) -> float:
    force = applied_force(vehicle, here, demand, speed, speed * speed)
    rate: float = acceleration_under(vehicle, here, force, speed, speed * speed)
    return rate
