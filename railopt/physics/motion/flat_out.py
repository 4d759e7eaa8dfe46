"""The fastest run: a backward pass for the braking curves, then full traction under them."""

from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints, kernel
from railopt.core.errors import InfeasibleError
from railopt.core.units import KMH
from railopt.physics.motion.laws import Vehicle
from railopt.physics.motion.newton import Conditions, conditions_at
from railopt.physics.motion.route import Route, Sections
from railopt.physics.motion.stepping import advance, force_to_reach, speed_of, step_length
from railopt.physics.motion.trajectory import Trajectory, trajectory_of

# Below this speed (m/s), a train that is not gaining speed counts as stalled.
_CRAWL = 0.02
_SLIVER = 1e-7


class Ceiling(NamedTuple):
    """The highest v²/2 from which every limit and stop ahead can be met, as straight pieces.

    Piece ``i`` runs from ``edges[i]`` to ``edges[i + 1]`` and lies in one route section.
    """

    edges: Floats
    start: Floats
    end: Floats
    section: Ints


def braking_ceiling(route: Route) -> Ceiling:
    """Work back from the end of the route. Raise if the brakes or the entry speed forbid it."""
    for name, speed, limit in (
        ("entry", route.entry_speed, route.sections.limit[0]),
        ("exit", route.exit_speed, route.sections.limit[-1]),
    ):
        if speed > limit + 1e-9:
            raise InfeasibleError(
                f"the {name} speed of {speed / KMH:g} km/h is above the limit there, "
                f"{limit / KMH:g} km/h"
            )
    pieces, runaway_at = _brake_backwards(route.vehicle, route.conditions, route.sections)
    if not np.isnan(runaway_at):
        raise InfeasibleError(
            f"the brakes cannot hold the train on the descent at {route.place(runaway_at)}: "
            "even from standstill there it would break a limit or miss a stop"
        )
    position, start, end, section = np.ascontiguousarray(pieces[::-1].T)
    ceiling = Ceiling(np.append(position, route.stops[-1]), start, end, section.astype(np.int64))
    highest_entry = float(np.sqrt(2 * start[0]))
    if route.entry_speed > highest_entry + 1e-6:
        raise InfeasibleError(
            f"from an entry speed of {route.entry_speed / KMH:g} km/h the train cannot brake for "
            f"{_first_target(route, ceiling)}; the highest entry speed is "
            f"{highest_entry / KMH:.1f} km/h"
        )
    return ceiling


def _first_target(route: Route, ceiling: Ceiling) -> str:
    """Name what the braking curve at the start of the route leads to."""
    edges, limit, edge_limit = route.sections.edges, route.sections.limit, route.sections.edge_limit
    allowed = np.minimum(np.append(limit[1:], np.inf), edge_limit[1:])
    reached = ceiling.end[np.searchsorted(ceiling.edges, edges[1:]) - 1]
    first = int(np.argmax(reached >= allowed**2 / 2 - 1e-9))
    what = f"the limit of {allowed[first] / KMH:g} km/h" if allowed[first] else "the stop"
    return f"{what} at {edges[first + 1]:.0f} m"


def flat_out(route: Route) -> Trajectory:
    """Run in the least time. Raise ``InfeasibleError``, with the place, if the train cannot."""
    points, stalled_at = _pull_forwards(
        route.vehicle, route.conditions, braking_ceiling(route), route.entry_speed**2 / 2
    )
    if not np.isnan(stalled_at):
        raise InfeasibleError(_why_it_stalls(route, stalled_at))
    position, kinetic, force = np.ascontiguousarray(points.T)
    speed = np.sqrt(2 * kinetic)
    if speed[-1] < route.exit_speed - 1e-6:
        raise InfeasibleError(
            f"the exit speed of {route.exit_speed / KMH:g} km/h cannot be reached: "
            f"the highest is {speed[-1] / KMH:.1f} km/h"
        )
    return trajectory_of(route, position, speed, force[1:])


def _why_it_stalls(route: Route, position: float) -> str:
    edges, section = route.sections.edges, int(route.section_at(np.array(position)))
    cause = "its tractive effort cannot overcome the gradient and resistance there"
    if route.dead[section]:
        ends = np.flatnonzero(np.diff(route.dead, prepend=False, append=False))
        start, end = edges[ends[np.searchsorted(ends, section, "right") - 1 :][:2]]
        cause = (
            f"it has no live wire from {start:.0f} to {end:.0f} m, and even from its highest "
            f"speed it coasts to a stand {end - position:.0f} m short of the wire"
        )
    return f"the train stalls at {route.place(position)}: {cause}"


@kernel
def with_room(rows: Floats, used: int) -> Floats:
    """Return ``rows``, or a longer copy if row ``used`` would not fit."""
    if used < len(rows):
        return rows
    longer = np.empty((2 * len(rows), rows.shape[1]))
    for row in range(used):
        for column in range(rows.shape[1]):
            longer[row, column] = rows[row, column]
    return longer


@kernel
def _brake_backwards(
    vehicle: Vehicle, along: Conditions, sections: Sections
) -> tuple[Floats, float]:
    """Rows of position, v²/2 at the start and at the end, and section; last piece first."""
    pieces, used = np.empty((1024, 4)), 0
    kinetic = np.inf
    for i in range(len(sections.limit) - 1, -1, -1):
        here, top = conditions_at(along, i), sections.limit[i] ** 2 / 2
        kinetic = min(kinetic, top, sections.edge_limit[i + 1] ** 2 / 2)
        position, begin = sections.edges[i + 1], sections.edges[i]
        while position > begin:
            length = step_length(vehicle, here, kinetic, -np.inf)
            earlier = begin if position - begin < 1.2 * length else position - length
            before, _ = advance(vehicle, here, kinetic, earlier - position, -np.inf)
            if before <= kinetic and speed_of(before) < _CRAWL:
                return pieces[:used], position
            if before >= top:
                reach = (position - earlier) * (top - kinetic) / max(before - kinetic, 1e-300)
                if reach < _SLIVER:
                    earlier = begin
                elif position - reach > earlier + _SLIVER:
                    earlier = position - reach
                before = top
            pieces = with_room(pieces, used)
            pieces[used, 0], pieces[used, 1] = earlier, before
            pieces[used, 2], pieces[used, 3] = kinetic, i
            used += 1
            position, kinetic = earlier, before
    return pieces[:used], np.nan


@kernel
def _pull_forwards(
    vehicle: Vehicle, along: Conditions, ceiling: Ceiling, kinetic: float
) -> tuple[Floats, float]:
    """Rows of position, v²/2 and the force that led there."""
    points, used = np.empty((1024, 3)), 1
    points[0, 0], points[0, 1], points[0, 2] = ceiling.edges[0], kinetic, 0.0
    for piece in range(len(ceiling.section)):
        here = conditions_at(along, ceiling.section[piece])
        position, finish = ceiling.edges[piece], ceiling.edges[piece + 1]
        slope = (ceiling.end[piece] - ceiling.start[piece]) / (finish - position)
        while position < finish:
            length = step_length(vehicle, here, kinetic, np.inf)
            later = finish if finish - position < 1.2 * length else position + length
            length = later - position
            after, force = advance(vehicle, here, kinetic, length, np.inf)
            top = ceiling.end[piece] - slope * (finish - later)
            if after > top:
                headroom = top - slope * length - kinetic
                reach = length * headroom / max(headroom + after - top, 1e-300)
                if _SLIVER < reach < length - _SLIVER:
                    later, length = position + reach, reach
                after = ceiling.end[piece] - slope * (finish - later)
                force = force_to_reach(vehicle, here, kinetic, after, length)
            elif after <= kinetic and speed_of(after) < _CRAWL:
                share = kinetic / max(kinetic - min(after, 0.0), 1e-12)
                return points[:used], position + share * length
            points = with_room(points, used)
            points[used, 0], points[used, 1], points[used, 2] = later, after, force
            used += 1
            position, kinetic = later, after
    return points[:used], np.nan
