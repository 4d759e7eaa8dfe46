"""Driving advice to the letter, with no eye on limits, stops or the clock."""

from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints, kernel
from railopt.physics.motion.bands import COAST, HOLD, POWER, REGEN
from railopt.physics.motion.course import electric_only
from railopt.physics.motion.flat_out import with_room
from railopt.physics.motion.laws import Vehicle, running_resistance
from railopt.physics.motion.route import Route, Sections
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
    sections = leg.on_edges(np.union1d(leg.sections.edges, advice.position)).sections
    row = np.searchsorted(advice.position, sections.edges[:-1], "right") - 1
    vehicles = leg.vehicle, electric_only(leg.vehicle)
    points = _follow(
        *vehicles, sections, advice.mode[row], advice.speed[row], leg.entry_speed**2 / 2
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
    sections: Sections,
    modes: Ints,
    held: Floats,
    kinetic: float,
) -> Floats:
    """Rows of position, v²/2 and the force that led there, until the train stands."""
    points, used = np.empty((1024, 3)), 1
    points[0, 0], points[0, 1] = sections.edges[0], kinetic
    for i in range(len(modes)):
        line_force, tunnel, power = (
            sections.line_force[i],
            sections.tunnel[i],
            sections.traction_power[i],
        )
        train = electric if modes[i] == REGEN else vehicle
        demand = np.inf if modes[i] == POWER else 0.0 if modes[i] in (HOLD, COAST) else -np.inf
        position, finish = sections.edges[i], sections.edges[i + 1]
        while position < finish:
            length = step_length(train, line_force, tunnel, kinetic, demand, power)
            later = finish if finish - position < 1.2 * length else position + length
            if modes[i] == HOLD:
                demand = running_resistance(train, held[i], held[i] ** 2, tunnel) + line_force
                demand += train.inertia * (held[i] ** 2 / 2 - kinetic) / (later - position)
            kinetic, force = advance(
                train, line_force, tunnel, kinetic, later - position, demand, power
            )
            points = with_room(points, used)
            points[used, 0], points[used, 1], points[used, 2] = later, kinetic, force
            used += 1
            if kinetic <= 0:
                return points[:used]
            position = later
    return points[:used]
