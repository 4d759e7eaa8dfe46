"""Driving advice to the letter, with no eye on limits, stops or the clock."""

from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints, kernel
from railopt.physics.motion.bands import HOLD, REGEN, demand_of
from railopt.physics.motion.course import electric_only
from railopt.physics.motion.flat_out import with_room
from railopt.physics.motion.laws import Vehicle
from railopt.physics.motion.newton import Conditions, conditions_at, wheel_force
from railopt.physics.motion.route import Route
from railopt.physics.motion.stepping import advance, step_length
from railopt.planning.advice.rows import Advice


class Followed(NamedTuple):
    """Points of the run and the force between them, ending at the end of the route."""

    position: Floats
    speed: Floats
    force: Floats
    overrun: float
    """By how far the train passed the stop; negative if it stood short of it."""


def follow(leg: Route, advice: Advice) -> Followed:
    """Drive the rows of one leg."""
    edges = np.union1d(leg.sections.edges, advice.position)
    row = np.searchsorted(advice.position, edges[:-1], "right") - 1
    points = _follow(
        leg.vehicle,
        electric_only(leg.vehicle),
        leg.on_edges(edges).conditions,
        edges,
        advice.mode[row],
        advice.speed[row],
        leg.entry_speed**2 / 2,
    )
    position, kinetic, force = np.ascontiguousarray(points.T)
    overrun = 0.0
    if leg.exit_speed == 0 or kinetic[-1] <= 0:
        slowing = (kinetic[-2] - kinetic[-1]) / (position[-1] - position[-2])
        position[-1] += kinetic[-1] / max(slowing, 1e-9)
        overrun, kinetic[-1] = position[-1] - leg.stops[-1], 0.0
        # A run must end at its stop, so the last row that was reached is stretched to it.
        start = advice.position[advice.position < min(position[-1], leg.stops[-1])][-1]
        position = np.interp(
            position, [position[0], start, position[-1]], [position[0], start, leg.stops[-1]]
        )
    return Followed(position, np.sqrt(2 * kinetic), force[1:], float(overrun))


@kernel
def _follow(
    vehicle: Vehicle,
    electric: Vehicle,
    along: Conditions,
    edges: Floats,
    modes: Ints,
    held: Floats,
    kinetic: float,
) -> Floats:
    """Rows of position, v²/2 and the force that led there, until the train stands."""
    points, used = np.empty((1024, 3)), 1
    points[0, 0], points[0, 1] = edges[0], kinetic
    for i in range(len(modes)):
        here, position, finish = conditions_at(along, i), edges[i], edges[i + 1]
        train = electric if modes[i] == REGEN else vehicle
        demand = 0.0 if modes[i] == HOLD else demand_of(modes[i])
        while position < finish:
            length = step_length(train, here, kinetic, demand)
            later = finish if finish - position < 1.2 * length else position + length
            if modes[i] == HOLD:
                rate = (held[i] ** 2 / 2 - kinetic) / (later - position)
                demand = wheel_force(train, here, rate, held[i], held[i] ** 2)
            kinetic, force = advance(train, here, kinetic, later - position, demand)
            points = with_room(points, used)
            points[used, 0], points[used, 1], points[used, 2] = later, kinetic, force
            used += 1
            if kinetic <= 0:
                return points[:used]
            position = later
    return points[:used]
