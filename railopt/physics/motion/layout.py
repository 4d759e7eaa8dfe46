"""Laying a route out: trips along a track, one after another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from railopt.core.arrays import Bools, Floats
from railopt.core.errors import InfeasibleError, InputError
from railopt.core.notices import notice
from railopt.core.units import KILO, KMH
from railopt.data.run import Run
from railopt.data.track import LONGEST_LINE_M, Track
from railopt.data.train import Train
from railopt.physics.motion.laws import (
    Vehicle,
    curve_resistance,
    gradient_force,
    vehicle_of,
)
from railopt.physics.motion.limits import most_wheel_power
from railopt.physics.motion.line import Line, section_edges
from railopt.physics.motion.route import Route, Sections


class Trip(NamedTuple):
    """One way along a track. Positions count from the end that it leaves behind."""

    reverse: bool
    stops: Floats
    marks: Sequence[float] = ()
    """Further positions that must be edges of sections."""
    masses_t: Sequence[float] = ()
    """The train's on each leg, if not that of its file."""


def build_route(track: Track, train: Train, run: Run, has_own_power: bool = False) -> Route:
    """Lay out the trips that the options ask for, stopping at each of the track's stops."""
    last = len(track.stops_m) - 1
    to_stop = last if run.to_stop is None else run.to_stop
    for option, stop in (("from_stop", run.from_stop), ("to_stop", to_stop)):
        if stop > last:
            raise InputError(f"{option}: {track.label} has stops 0 to {last}, not {stop}")
    if run.from_stop >= to_stop:
        raise InputError(
            f"from_stop {run.from_stop} must come before to_stop {to_stop}; to run the other way "
            "use reverse, which counts the stops from the far end"
        )
    if run.has("turnaround_s") and run.trip_count == 1:
        raise InputError("turnaround_s: a single trip has none; add --return or --trips")
    if run.trip_count > 1 and not run.has("turnaround_s"):
        notice(f"no turnaround is given, so the train stands {run.turnaround_s:g} s between trips")
    there = Trip(run.reverse, Line(track, run.reverse).stops[run.from_stop : to_stop + 1])
    back = Line(track, not run.reverse).stops[last - to_stop : last - run.from_stop + 1]
    trips = [Trip(not run.reverse, back) if k % 2 else there for k in range(run.trip_count)]
    each = dwells_for(run, len(back) - 2)
    dwells = [[run.turnaround_s, *(each if trip is there else each[::-1])] for trip in trips]
    route = route_along(track, train, run, trips, has_own_power)
    return replace(route, dwells=np.concatenate(dwells)[1:])


def dwells_for(run: Run, stops: int) -> Floats:
    """The options' dwell at each of so many stops."""
    if len(run.dwell_s) not in (1, stops):
        raise InputError(
            f"dwell_s: {len(run.dwell_s)} dwells for {stops} stops on the way; give one for all, "
            "or one for each stop between the first and the last"
        )
    return np.full(stops, run.dwell_s, dtype=float)


def shifts_of(trips: Sequence[Trip]) -> Floats:
    """What each trip's positions gain on the route, so that it starts where the last one ended."""
    ends = np.array([trip.stops[[0, -1]] for trip in trips])
    return np.cumsum(np.append(0.0, ends[:-1, 1] - ends[1:, 0]))


def route_along(
    track: Track, train: Train, run: Run, trips: Sequence[Trip], has_own_power: bool
) -> Route:
    """These trips one after another, without dwells.

    The wire does not limit the traction of a train that has sources, or is said to by a study.
    """
    if (distance := sum(trip.stops[-1] - trip.stops[0] for trip in trips)) > LONGEST_LINE_M:
        raise InputError(
            f"trips: {len(trips)} trips make {distance / KILO:,.0f} km, above the limit of "
            f"{LONGEST_LINE_M / KILO:,.0f} km"
        )
    heaviest_t = max(max(trip.masses_t, default=train.mass_t) for trip in trips)
    vehicle = vehicle_of(train.weighing(heaviest_t), run.train_length_m)
    needs_wire = not (has_own_power or has_own_sources(train))
    parts = [_one_way(track, train, vehicle, run, trip, needs_wire) for trip in trips]
    shifts = shifts_of(trips).tolist()

    def chained(values: Sequence[NDArray[Any]]) -> NDArray[Any]:
        """Two trips share the edge, and the stop, at which they meet."""
        return np.concatenate([values[0], *(later[1:] for later in values[1:])])

    edge_limit = chained([part.sections.edge_limit for part in parts])
    edge_limit[[0, -1]] = run.entry_speed_kmh * KMH, run.exit_speed_kmh * KMH
    stops = chained([part.stops + shift for part, shift in zip(parts, shifts, strict=True)])
    sections = Sections(*map(np.concatenate, zip(*(part.sections for part in parts), strict=True)))
    edges = [part.sections.edges + shift for part, shift in zip(parts, shifts, strict=True)]
    return Route(
        vehicle=vehicle,
        sections=sections._replace(edges=chained(edges), edge_limit=edge_limit),
        curve_force=np.concatenate([part.curve_force for part in parts]),
        wired=np.concatenate([part.wired for part in parts]),
        altitude=chained([part.altitude for part in parts]),
        on_track=chained([part.on_track for part in parts]),
        stops=stops,
        stop_names=(*parts[0].stop_names, *(n for p in parts[1:] for n in p.stop_names[1:])),
        stop_index=chained([part.stop_index for part in parts]),
        stop_wired=chained([part.stop_wired for part in parts]),
        stop_wire_power=chained([part.stop_wire_power for part in parts]),
        dwells=np.zeros(len(stops) - 2),
        leg_trip=np.concatenate([part.leg_trip + k for k, part in enumerate(parts)]),
        entry_speed=run.entry_speed_kmh * KMH,
        exit_speed=run.exit_speed_kmh * KMH,
    )


def _one_way(
    track: Track, train: Train, vehicle: Vehicle, run: Run, trip: Trip, needs_wire: bool
) -> Route:
    line, stops = Line(track, trip.reverse), trip.stops
    averaged_over = vehicle.length if run.average_gradient else 0.0
    edges = section_edges(line, np.union1d(stops, trip.marks), vehicle.length, averaged_over)
    middles = (edges[:-1] + edges[1:]) / 2
    masses_t = np.broadcast_to(trip.masses_t or train.mass_t, len(stops) - 1)
    mass = masses_t[np.searchsorted(stops, middles) - 1] * KILO

    if averaged_over > 0:
        slope = (line.altitude(middles) - line.altitude(middles - averaged_over)) / averaged_over
    else:
        slope = line.slope(middles)
    gauss_offset = np.diff(edges) / (2 * np.sqrt(3))
    curve = (
        curve_resistance(vehicle, mass, line.curvature(middles - gauss_offset))
        + curve_resistance(vehicle, mass, line.curvature(middles + gauss_offset))
    ) / 2
    wired, wire_power = line.is_live(middles), line.wire_power(middles)
    drawn, returned = np.full((2, len(middles)), np.inf)
    if needs_wire:
        is_live = np.ones_like(wired) if track.wires_m is None else wired
        drawn, returned = _supply_limits(track, train, vehicle, is_live, wire_power)
    sections = Sections(
        edges=edges,
        limit=np.minimum(line.limit_under_train(middles, vehicle.length), vehicle.max_speed),
        mass=mass,
        line_force=gradient_force(mass, slope) + curve,
        tunnel=_tunnel_coefficients(line.tunnel_area(middles), train),
        edge_limit=np.where(np.isin(edges, stops), 0.0, np.inf),
        traction_power=drawn,
        regen_power=returned,
        wire_power=wire_power,
    )
    last = len(line.stops) - 1
    nearest = np.rint(np.interp(stops, line.stops, np.arange(last + 1))).astype(np.int64)
    counted = nearest if trip.reverse == run.reverse else last - nearest
    index = np.where(np.abs(line.stops[nearest] - stops) < 1e-3, counted, -1)
    names = tuple(
        f"{stop:g} m" if i < 0 else line.stop_names[row] or f"stop {i}"
        for stop, row, i in zip(stops, nearest, index, strict=True)
    )
    return Route(
        vehicle=vehicle,
        sections=sections,
        curve_force=curve,
        wired=wired,
        altitude=line.altitude(edges),
        on_track=line.along(edges),
        stops=stops,
        stop_names=names,
        stop_index=index,
        stop_wired=line.is_live(stops),
        stop_wire_power=line.wire_power(stops),
        dwells=np.zeros(len(stops) - 2),
        leg_trip=np.zeros(len(stops) - 1, dtype=np.int64),
        entry_speed=0.0,
        exit_speed=0.0,
    )


def _supply_limits(
    track: Track, train: Train, vehicle: Vehicle, is_live: Bools, wire_power: Floats
) -> tuple[Floats, Floats]:
    """Most traction and recovery per section, for a train that lives on the wire."""
    collected, returned, pantograph = np.inf, np.inf, train.pantograph
    if pantograph is not None:
        collected, back = pantograph.max_power_kw * KILO, pantograph.max_feedback_kw
        if most_wheel_power(vehicle, collected) <= 0:
            raise InputError(f"{train.label}: the auxiliaries take all of pantograph.max_power_kw")
        taken = (collected if back is None else back * KILO) + vehicle.auxiliary_power
        returned = taken / vehicle.regen_efficiency if vehicle.regen_efficiency else np.inf
    supply, drawn = np.minimum(wire_power, collected), np.where(is_live, np.inf, 0.0)
    for power in np.unique(supply[is_live & np.isfinite(supply)]).tolist():
        if (at_wheel := most_wheel_power(vehicle, power)) <= 0:
            raise InfeasibleError(
                f"{track.label} limits the power to {power / KILO:g} kW, which leaves "
                f"{train.label} nothing for traction after its auxiliaries and losses"
            )
        drawn[is_live & (supply == power)] = at_wheel
    return drawn, np.where(is_live, returned, 0.0)


def has_own_sources(train: Train) -> bool:
    """Whether a train can run without a wire."""
    return bool(train.battery or train.fuel_cell or train.engines)


def _tunnel_coefficients(area: Floats, train: Train) -> Floats:
    in_tunnel = area > 0
    if not in_tunnel.any():
        return np.zeros_like(area)
    if not train.tunnel_resistance_kn_per_kmh2:
        notice(f"{train.label} gives no tunnel resistance, so tunnels count as open track")
        return np.zeros_like(area)
    areas, coefficients = np.array(train.tunnel_resistance_kn_per_kmh2, dtype=float).T
    if area[in_tunnel].min() < areas[0] or area.max() > areas[-1]:
        notice(
            f"a tunnel's cross section is outside the table of {train.label}; the nearest is used"
        )
    return np.where(in_tunnel, np.interp(area, areas, coefficients) * KILO / KMH**2, 0.0)
