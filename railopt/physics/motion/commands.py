"""Driving one leg by a few commands, for whole populations of candidates at once.

A backward pass turns the commands into two curves of v²/2: above the first the train coasts, and
above the second it brakes electrically. The forward pass follows them between the flat-out run
and the least speed that clears every climb, so that any commands give a drivable run.
"""

from typing import NamedTuple, cast

import numpy as np

from railopt.core.arrays import Floats, Ints, kernel, law
from railopt.physics.motion.laws import Vehicle, bus_power
from railopt.physics.motion.limits import (
    braking_limit,
    power_limit,
    regen_limit,
    share_above_cutoff,
    traction_limit,
    within_comfort,
)
from railopt.physics.motion.newton import Conditions, acceleration_under, conditions_at, wheel_force
from railopt.physics.motion.stepping import advance
from railopt.physics.motion.trajectory import Trajectory

_TABLE_ROWS = 4096
_TRACTION, _REGEN, _BRAKING = range(3)
_CRAWL = 2.0


class Commands(NamedTuple):
    """A column per candidate; speeds in m/s. The first two and the last have a row per stretch."""

    cruise: Floats
    """Traction never takes the train above this speed."""
    coast_to: Floats
    """Sets the coasting point: the speed left when braking begins, or at the top of a descent."""
    effort: Floats
    """Share of the tractive effort that is used."""
    descent: Floats
    """The electric brake holds this speed downhill."""
    friction_below: Floats
    """Above this speed, braking is planned on the electric brake alone."""


class Body(NamedTuple):
    """A ``Vehicle`` without its tables, which would slow every call of a law in a kernel."""

    max_speed: float
    davis_a: float
    davis_b: float
    davis_c: float
    acceleration: float
    deceleration: float
    min_regen_speed: float


class Course(NamedTuple):
    """A leg in steps of constant acceleration. Step ``i`` runs from point ``i`` to ``i + 1``."""

    body: Vehicle
    """In fact a ``Body``, which serves the laws that read no table."""
    limits: Floats
    """At even steps of speed, a row of the most traction, electric braking and braking in all."""
    length: Floats
    along: Conditions
    highest: Floats
    lowest: Floats
    """Bounds of v²/2 at each point."""

    def coasting_gain(self, speed: float) -> Floats:
        """What a coasting train gains in v²/2 in each step, at about this speed."""
        rate = acceleration_under(self.body, self.along, 0.0, speed, speed**2)
        return np.asarray(rate * self.length)


class Runs(NamedTuple):
    """One column per candidate."""

    running_time: Floats
    energy: Floats
    speed: Floats
    force: Floats


def course_of(fastest: Trajectory, position: Floats) -> Course:
    """Lay out the leg that ``position`` covers, on the route that ``fastest`` runs flat out."""
    route, vehicle, length = fastest.route, fastest.route.vehicle, np.diff(position)
    along = route.conditions_between(position)
    highest = fastest.speed_at(position) ** 2 / 2
    crawl = min(_CRAWL**2 / 2, highest.max() / 25)
    lowest = highest.copy()
    for i in range(len(length) - 1, 0, -1):
        needed, _ = advance(vehicle, conditions_at(along, i), lowest[i + 1], -length[i], np.inf)
        lowest[i] = min(max(needed, crawl), highest[i])
    speeds = np.linspace(0, vehicle.max_speed, _TABLE_ROWS)
    # The mass is the same throughout a leg, so only the supply is left to each step.
    on_leg = conditions_at(along, 0)._replace(traction_power=vehicle.traction_power)
    limits = [
        limit(vehicle, speeds, on_leg) for limit in (traction_limit, regen_limit, braking_limit)
    ]
    body = cast(Vehicle, Body(*(getattr(vehicle, name) for name in Body._fields)))
    table = np.column_stack(limits)
    return Course(body, table, length, along, highest, lowest)


def run_commands(vehicle: Vehicle, course: Course, stretch: Ints, commands: Commands) -> Runs:
    """Drive every candidate. ``stretch`` gives each point's row of the commands."""
    points, count = len(course.highest), len(commands.effort)
    coast_above, brake_above, speed, force, regen = np.empty((5, points, count))
    _plan_backwards(course, stretch, commands, coast_above, brake_above)
    _drive_forwards(course, commands.effort, coast_above, brake_above, speed, force, regen)
    mean = (speed[:-1] + speed[1:]) / 2
    pace, traction = 1 / mean, np.maximum(force[:-1], 0.0)
    power = bus_power(vehicle, traction, regen[:-1], mean)
    return Runs(course.length @ pace, course.length @ (power * pace), speed, force[:-1])


@law
def _row(body: Vehicle, speed: float) -> int:
    return min(int(speed * ((_TABLE_ROWS - 1) / body.max_speed) + 0.5), _TABLE_ROWS - 1)


# Both kernels loop over the candidates innermost: their steps are independent, so the processor
# overlaps the square roots and divisions that would otherwise wait for each other.
@kernel
def _plan_backwards(
    course: Course, stretch: Ints, commands: Commands, coast_above: Floats, brake_above: Floats
) -> None:
    body, limits, last = course.body, course.limits, len(course.length)
    cruise, coast_to, _, descent, friction_below = commands
    for j in range(len(descent)):
        coast_above[last, j] = brake_above[last, j] = course.highest[last]
    for i in range(last - 1, -1, -1):
        row, highest = stretch[i], course.highest[i]
        here, length = conditions_at(course.along, i), course.length[i]
        for j in range(len(descent)):
            braked = ahead = brake_above[i + 1, j]
            for _ in range(2):  # The brake is weaker at the step's mean speed than at its end.
                speed = np.sqrt(max(ahead + braked, 0.0))
                force = -limits[_row(body, speed), _REGEN]
                braked = ahead - length * acceleration_under(body, here, force, speed, speed**2)
            braked = min(max(braked, friction_below[row, j] ** 2 / 2), highest)
            if here.recovered_power:
                braked = min(braked, descent[j] ** 2 / 2)
            brake_above[i, j] = braked

            ahead = coast_above[i + 1, j]
            rate = acceleration_under(body, here, 0.0, np.sqrt(2 * ahead), 2 * ahead)
            coasted = max(ahead - length * rate, coast_to[row, j] ** 2 / 2)
            coast_above[i, j] = min(coasted, braked, cruise[row, j] ** 2 / 2)


@kernel
def _drive_forwards(
    course: Course,
    effort: Floats,
    coast_above: Floats,
    brake_above: Floats,
    speed: Floats,
    force: Floats,
    regen: Floats,
) -> None:
    body, limits = course.body, course.limits
    for j in range(len(effort)):
        speed[0, j] = np.sqrt(2 * course.highest[0])
    for i in range(len(course.length)):
        here, per_metre = conditions_at(course.along, i), 1 / course.length[i]
        rate = here.inertia * per_metre
        highest, lowest = course.highest[i + 1], course.lowest[i + 1]
        for j in range(len(effort)):
            speed[i + 1, j] = speed[i, j]
        for _ in range(2):  # Predict the speed at the step's end, then correct it.
            for j in range(len(effort)):
                before, after = speed[i, j], speed[i + 1, j]
                mean, mean_square = (before + after) / 2, (before**2 + after**2) / 2
                # Ending the step at v²/2 takes the force to_stop + rate · v²/2.
                to_stop = wheel_force(body, here, -per_metre * before**2 / 2, mean, mean_square)
                row = _row(body, mean)
                most = min(limits[row, _TRACTION], power_limit(here.traction_power, mean))
                demand = max(min(effort[j] * most, to_stop + rate * coast_above[i + 1, j]), 0.0)
                demand = min(demand, to_stop + rate * brake_above[i + 1, j])
                demand = max(demand, -limits[row, _REGEN], to_stop + rate * lowest)
                demand = within_comfort(body, here, demand, mean, mean_square)
                applied = min(max(demand, -limits[row, _BRAKING]), most)
                kinetic = min(max((applied - to_stop) / rate, lowest / 2), highest)
                speed[i + 1, j], force[i, j] = np.sqrt(2 * kinetic), to_stop + rate * kinetic
        for j in range(len(effort)):
            before, after = speed[i, j], speed[i + 1, j]
            mean = (before + after) / 2
            most = min(limits[_row(body, mean), _REGEN], power_limit(here.recovered_power, mean))
            electric = min(max(-force[i, j], 0.0), most)
            regen[i, j] = electric * share_above_cutoff(body, before, after)
