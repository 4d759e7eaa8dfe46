"""A run whose traction power may rise only so fast."""

import numpy as np

from railopt.core.arrays import Floats, kernel
from railopt.core.errors import InfeasibleError
from railopt.core.units import KMH
from railopt.physics.motion.laws import Vehicle, traction_loss
from railopt.physics.motion.newton import Conditions, conditions_at
from railopt.physics.motion.stepping import advance, force_to_reach, speed_of
from railopt.physics.motion.timing import stands_of
from railopt.physics.motion.trajectory import Trajectory, trajectory_of

_PARTS = 4


def ramped(run: Trajectory, ramp: float) -> Trajectory:
    """Keep as near to a run's speeds as a rise of ``ramp`` (W/s at the source) allows."""
    route = run.route
    parts = np.arange(_PARTS * len(run.force) + 1) / _PARTS
    inner, _ = run.at_times(np.interp(parts, np.arange(len(run.time)), run.time))
    inner[::_PARTS] = run.position
    position = np.unique(inner)
    along = conditions_at(route.conditions, route.section_at((position[:-1] + position[1:]) / 2))
    wanted = run.speed_at(position) ** 2 / 2
    kinetic, force = _chase(route.vehicle, along, np.diff(position), wanted, ramp)
    stalled = (kinetic <= 0) & (wanted > 0)
    if stalled.any():
        raise InfeasibleError(
            f"the train stalls at {route.place(position[stalled][0])}: its power rises too slowly"
        )
    speed = np.sqrt(2 * kinetic)
    if speed[-1] < route.exit_speed - 0.1 * KMH:
        raise InfeasibleError(
            f"the power rises too slowly to reach the exit speed of {route.exit_speed / KMH:g} "
            f"km/h: the train reaches {speed[-1] / KMH:.1f} km/h"
        )
    return trajectory_of(route.with_stands(stands_of(run)), position, speed, force)


@kernel
def _chase(
    vehicle: Vehicle, along: Conditions, length: Floats, wanted: Floats, ramp: float
) -> tuple[Floats, Floats]:
    kinetic, force = np.zeros(len(wanted)), np.zeros(len(length))
    kinetic[0] = wanted[0]
    allowed = np.inf if wanted[0] > 0 else 0.0  # The power at the start of the step.
    for i in range(len(length)):
        here, before = conditions_at(along, i), kinetic[i]
        low, high = 0.0, wanted[i + 1]
        if before < wanted[i]:
            high = min(high, advance(vehicle, here, before, length[i], np.inf)[0])
        if high <= 0 < wanted[i + 1]:
            break
        after = high
        for _ in range(50):  # Bisection, if the wanted speed takes too much power.
            mean = (speed_of(before) + speed_of(after)) / 2
            force[i] = force_to_reach(vehicle, here, before, after, length[i])
            half_rise = ramp * length[i] / mean / 2
            # What a loss map takes at no load is there all the time, and needs no ramp.
            loss = traction_loss(vehicle, max(force[i], 0.0), mean)
            drawn = force[i] * mean + loss - traction_loss(vehicle, 0.0, mean)
            if drawn > allowed + half_rise:
                high = after
            else:
                low = after
            if low == high:
                break
            after = (low + high) / 2
        if low <= 0 < wanted[i + 1]:
            break
        kinetic[i + 1] = low
        allowed = max(drawn + half_rise, 0.0) if low > 0 else 0.0
    return kinetic, force
