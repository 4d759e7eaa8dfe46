"""A track as one train meets it: short sections, each with one limit and one line force."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.errors import InputError
from railopt.physics.motion.laws import Vehicle
from railopt.physics.motion.newton import Conditions, conditions_at


class Sections(NamedTuple):
    """Section ``i`` runs from ``edges[i]`` to ``edges[i + 1]``, by the position of the front."""

    edges: Floats
    limit: Floats
    """Speed limit, with the train's length and its own top speed allowed for."""
    mass: Floats
    line_force: Floats
    """Gradient plus curve force; positive resists."""
    tunnel: Floats
    """Added coefficient of speed squared."""
    edge_limit: Floats
    """Highest speed at each edge: 0 at a stop, the end speeds at the ends, else infinite."""
    traction_power: Floats
    """Most power at the wheel here, besides the vehicle's own limit; 0 for want of a live wire."""
    regen_power: Floats
    """Most braking power that is recovered here. The brake acts all the same."""
    wire_power: Floats
    """The most that the line lets a train draw from the wire, auxiliaries included."""

    def changes_of(self, *per_section: Floats | Bools) -> Floats:
        """The inner edges at which any of these quantities changes."""
        values = np.array(per_section)
        return np.asarray(self.edges[1:-1][(values[:, 1:] != values[:, :-1]).any(axis=0)])


@dataclass(frozen=True)
class Route:
    """Everything that a run needs, in SI.

    Positions are the track's, mirrored when reversed. They go on growing from trip to trip.
    """

    vehicle: Vehicle
    sections: Sections
    curve_force: Floats
    wired: Bools
    """Whether each section has a live wire; none has if the track says nothing of wires."""
    altitude: Floats
    """At each edge."""
    on_track: Floats
    """Each edge's position as the track gives it."""
    stops: Floats
    """Start, intermediate stops and end."""
    stop_names: tuple[str, ...]
    stop_index: Ints
    """Each stop's number on the track as ``from_stop`` counts, or -1 if it is none of those."""
    stop_wired: Bools
    """Whether the train stands under a live wire at each stop."""
    stop_wire_power: Floats
    """The sections' ``wire_power``, for a train that stands at each stop."""
    dwells: Floats
    """Time at each intermediate stop, turnarounds included. On a journey, the least."""
    leg_trip: Ints
    """The trip of each leg, from 0."""
    entry_speed: float
    exit_speed: float
    layovers: tuple[float, float] = (0.0, 0.0)
    """The least time at the first stop before the train leaves, and at the last on arrival."""

    @cached_property
    def conditions(self) -> Conditions:
        """In each section. Every model and simulator takes its inertia and its limits from here."""
        vehicle, sections = self.vehicle, self.sections
        driven_grip = vehicle.grip * np.minimum(vehicle.driven_mass, sections.mass)
        return Conditions(
            inertia=vehicle.rotating_factor * sections.mass,
            line_force=sections.line_force,
            tunnel=sections.tunnel,
            traction_force=np.minimum(vehicle.traction_force, driven_grip),
            regen_force=np.minimum(vehicle.regen_force, driven_grip),
            brake_force=vehicle.grip * sections.mass,
            traction_power=np.minimum(vehicle.traction_power, sections.traction_power),
            recovered_power=sections.regen_power,
        )

    def conditions_between(self, position: Floats) -> Conditions:
        """Between each two positions, which include every stop and every change of supply."""
        middle = self.section_at((position[:-1] + position[1:]) / 2)
        return conditions_at(self.conditions, middle)._replace(
            line_force=self.mean_between(self.sections.line_force, position),
            tunnel=self.mean_between(self.sections.tunnel, position),
        )

    def speed_limit_at(self, position: Floats) -> Floats:
        """The highest speed at each position. At an edge, both sections and its own cap hold."""
        edges, limit = self.sections.edges, self.sections.limit
        ahead = np.minimum(np.searchsorted(edges, position), len(limit))
        cap = np.where(edges[ahead] == position, self.sections.edge_limit[ahead], np.inf)
        behind = np.maximum(ahead - 1, 0)
        return np.asarray(np.min([limit[behind], limit[self.section_at(position)], cap], axis=0))

    @property
    def supply_changes(self) -> Floats:
        """Where a wire begins or ends, or the train may draw or return another power."""
        sections = self.sections
        powers = sections.traction_power, sections.regen_power, sections.wire_power
        return sections.changes_of(self.wired, *powers)

    @property
    def heaviest_mass(self) -> float:
        """Of all legs, to scale a tolerance or an objective by."""
        return float(self.sections.mass.max())

    @property
    def stands(self) -> Floats:
        """The time at every stop: the layovers at the ends, and the dwells between."""
        return np.concatenate([self.layovers[:1], self.dwells, self.layovers[1:]])

    @property
    def may_stand(self) -> Bools:
        """Whether a timetable could hold the train at each stop; at an end, only in a layover."""
        may_stand = self.stands > 0
        may_stand[1:-1] = True
        return np.asarray(may_stand)

    def with_stands(self, stands: Floats) -> Self:
        """The same route with another time at every stop."""
        return replace(self, dwells=stands[1:-1], layovers=(float(stands[0]), float(stands[-1])))

    @property
    def dwell(self) -> float:
        """The one dwell of a route that has the same at every stop."""
        if len(set(self.dwells.tolist())) > 1:
            raise InputError("dwell_s: the stops of this run have different dwells")
        return float(self.dwells.max(initial=0.0))

    @property
    def trip_ends(self) -> Ints:
        """Indices into ``stops``: the start, each turnaround, and the end."""
        return np.flatnonzero(np.diff(self.leg_trip, prepend=-1, append=-1))

    @property
    def dead(self) -> Bools:
        """The sections in which this train has no traction."""
        return np.asarray(self.sections.traction_power == 0)

    def section_at(self, position: Floats) -> Ints:
        """Index of the section that holds each position; an edge belongs to the one ahead."""
        edges = self.sections.edges
        return np.clip(np.searchsorted(edges, position, "right") - 1, 0, len(edges) - 2)

    def track_position(self, position: Floats) -> Floats:
        """Where each position of the run lies on the track."""
        return np.asarray(np.interp(position, self.sections.edges, self.on_track))

    def place(self, position: float) -> str:
        """A position for a message, with its stop or leg, and its trip if that is a later one."""
        nearest = int(np.abs(self.stops - position).argmin())
        leg = int(np.clip(np.searchsorted(self.stops, position - 0.5) - 1, 0, len(self.dwells)))
        where = f"between {self.stop_names[leg]} and {self.stop_names[leg + 1]}"
        if abs(self.stops[nearest] - position) < 0.5:
            where = self.stop_names[nearest]
        if trip := self.leg_trip[leg]:
            on_track = self.track_position(np.array(position))
            where += f", on trip {trip + 1}, at {on_track:.0f} m of the track"
        return f"{position:.0f} m" + ("" if where == f"{position:g} m" else f" ({where})")

    def integral(self, per_section: Floats, position: Floats) -> Floats:
        """Integral over distance of a per-section quantity, from the start to each position."""
        edges = self.sections.edges
        return np.asarray(
            np.interp(position, edges, np.append(0.0, np.cumsum(per_section * np.diff(edges))))
        )

    def mean_between(self, per_section: Floats, positions: Floats) -> Floats:
        """Mean of a per-section quantity between each two positions; 0 if they are the same."""
        lengths = np.maximum(np.diff(positions), 1e-300)
        return np.asarray(np.diff(self.integral(per_section, positions)) / lengths)

    def with_vehicle(self, **changes: float) -> Self:
        """The same route with other force, power or efficiency values."""
        return replace(self, vehicle=self.vehicle._replace(**changes))  # type: ignore[arg-type]

    def with_sections(self, **changes: Floats) -> Self:
        """The same route with other values in its sections."""
        return replace(self, sections=self.sections._replace(**changes))

    def on_edges(self, edges: Floats) -> Self:
        """The same line on edges that include the present ones between their ends."""
        old, owner = self.sections, self.section_at((edges[:-1] + edges[1:]) / 2)
        nearest = np.searchsorted(old.edges, edges)
        edge_limit = np.where(old.edges[nearest] == edges, old.edge_limit[nearest], np.inf)
        inherited = Sections(*(values[owner] for values in old))
        return replace(
            self,
            sections=inherited._replace(edges=edges, edge_limit=edge_limit),
            curve_force=self.curve_force[owner],
            wired=self.wired[owner],
            altitude=np.interp(edges, old.edges, self.altitude),
            on_track=self.track_position(edges),
        )

    def part(self, first: int, last: int) -> Self:
        """The route from one of its stops to a later one, at the same positions. No layovers."""
        edges, kept = self.sections.edges, slice(first, last + 1)
        part = self.on_edges(edges[(edges >= self.stops[first]) & (edges <= self.stops[last])])
        return replace(
            part,
            stops=self.stops[kept],
            stop_names=self.stop_names[kept],
            stop_index=self.stop_index[kept],
            stop_wired=self.stop_wired[kept],
            stop_wire_power=self.stop_wire_power[kept],
            dwells=self.dwells[first : last - 1],
            leg_trip=self.leg_trip[first:last],
            entry_speed=float(part.sections.edge_limit[0]),
            exit_speed=float(part.sections.edge_limit[-1]),
            layovers=(0.0, 0.0),
        )
