"""One step of motion, shared by every compiled simulator.

The state is ``kinetic`` = v²/2, which is smooth in distance even at standstill. A step holds
the force found at its mean speed, so work at the power limit is exactly power times time.
"""

import math

from railopt.core.arrays import kernel, law
from railopt.physics.motion.laws import Vehicle, applied_force, running_resistance

STEP_TIME = 0.5
"""Seconds per step of the reference simulator."""

# A step across which a table changes the force by this share is taken in this many parts.
_ABRUPT, _PARTS = 0.04, 64


@kernel
def speed_of(kinetic: float) -> float:
    """Speed for v²/2; a train that has run out of it stands."""
    return math.sqrt(2 * kinetic) if kinetic > 0 else 0.0


@kernel
def advance(
    vehicle: Vehicle,
    line_force: float,
    tunnel: float,
    kinetic: float,
    length: float,
    demand: float,
    power: float = math.inf,
) -> tuple[float, float]:
    """Return v²/2 after ``length`` (negative looks back) and the wheel force on the way.

    ``demand`` is the force asked for; infinity is full traction or full braking. ``power`` limits
    traction further. A negative result means that the train comes to rest within the step.
    """
    speed = speed_of(kinetic)
    after, force, first = kinetic, 0.0, 0.0
    for attempt in range(6):
        mean_speed = (speed + speed_of(after)) / 2
        mean_square = kinetic + max(after, 0.0)
        resisting = running_resistance(vehicle, mean_speed, mean_square, tunnel) + line_force
        force = _force(vehicle, demand, power, mean_speed, resisting)
        before, after = after, kinetic + length * (force - resisting) / vehicle.inertia
        if attempt == 0:
            first = force
        if abs(after - before) <= 1e-10 * abs(after):
            break
    if len(vehicle.effort_speeds) + len(vehicle.regen_speeds) + len(vehicle.friction_speeds):
        last = _force(vehicle, demand, power, speed_of(after), resisting)
        if max(abs(last - first), abs(force - first)) > _ABRUPT * max(abs(first), abs(last)):
            # At a step in its table a train can settle on the step's speed, between two forces.
            after = kinetic
            for _ in range(_PARTS):
                now = speed_of(after)
                resisting = running_resistance(vehicle, now, now * now, tunnel) + line_force
                net = _force(vehicle, demand, power, now, resisting) - resisting
                after += length / _PARTS * net / vehicle.inertia
            mean_speed, mean_square = (speed + speed_of(after)) / 2, kinetic + max(after, 0.0)
            resisting = running_resistance(vehicle, mean_speed, mean_square, tunnel) + line_force
            force = vehicle.inertia * (after - kinetic) / length + resisting
    return after, force


@kernel
def step_length(
    vehicle: Vehicle,
    line_force: float,
    tunnel: float,
    kinetic: float,
    demand: float,
    power: float = math.inf,
) -> float:
    """A length that takes about ``STEP_TIME``, and less where the speed is low and changes fast."""
    speed = speed_of(kinetic)
    resisting = running_resistance(vehicle, speed, speed * speed, tunnel) + line_force
    rate = abs(_force(vehicle, demand, power, speed, resisting) - resisting) / vehicle.inertia
    duration = min(STEP_TIME, max(0.05 * speed, 0.1) / max(rate, 1e-9))
    return max(speed * duration + rate * duration**2 / 2, 1e-3)


@law
def _force(vehicle: Vehicle, demand: float, power: float, speed: float, resisting: float) -> float:
    force: float = applied_force(vehicle, demand, speed, resisting)
    return power / max(speed, 1e-9) if force * max(speed, 1e-9) > power else force
