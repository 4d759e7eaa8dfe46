"""A periodic service: where every train is at each instant, and what the load flow then gives.

A timetable is one vector of whole seconds: the dwell before each leg up, then before each leg
down, then the offset of the down trains. Whole seconds move a leg by whole samples, so each leg is
sampled once, whatever the dwells.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints, inner, kernel
from railopt.physics.network.circuit import (
    DOWN,
    FEED_BELOW,
    TAKE_ABOVE,
    UP,
    Circuit,
    inverted,
    rectified,
)
from railopt.physics.network.ladder import Ladder
from railopt.physics.network.legs import Leg
from railopt.physics.network.load_flow import SOLVED, rail_potential, solve
from railopt.physics.network.storage import charge_stores, limit_stores

# What ``solve_instants`` finds for each: the largest absolute rail potential, the net power of all
# substations together, and the most that one of them feeds to the line.
POTENTIAL, NET_POWER, TOP_POWER = range(3)


class Service(NamedTuple):
    """The legs up, then down, sampled ``rate`` times a second.

    Power is the mean over the second around a sample. That keeps the energy exact, and ramps each
    change of effort over a second, as a jerk limit does.
    """

    headway: int
    rate: int
    position: Floats
    power: Floats
    first: Ints
    """Leg ``i`` has the samples from ``first[i]`` to before ``first[i + 1]``; its ends stand."""
    stops: Ints
    """For each direction, the last sample before the run from each stop, if no train dwells."""


def service_of(
    legs: Sequence[Leg], length: float, standing: float, headway: int, rate: int
) -> Service:
    """Sample the legs up and then down. Positions down count back from ``length``."""
    each_way = len(legs) // 2
    running = np.reshape([leg.running_time for leg in legs], (2, each_way))
    times = np.pad(np.cumsum(running, axis=1), ((0, 0), (1, 0)))
    stops = np.floor((times - 0.5) * rate).astype(np.int64)
    positions, powers = [], []
    for i, leg in enumerate(legs):
        way, stop = divmod(i, each_way)
        time = np.arange(stops[way, stop], stops[way, stop + 1] + rate + 2) / rate
        time -= times[way, stop]
        position = leg.position_at(time)
        positions.append(length - position if way else position)
        before, after = np.interp([time - 0.5, time + 0.5], leg.time, leg.energy)
        powers.append(standing + after - before)
    first = np.cumsum([0, *map(len, powers)], dtype=np.int64)
    return Service(headway, rate, np.concatenate(positions), np.concatenate(powers), first, stops)


@kernel
def departures_of(service: Service, timetables: Ints) -> Ints:
    """By row of ``timetables``, direction and stop: the last sample before the run from it.

    One row serves every train. With more, each train in turn keeps to a row of its own.
    """
    legs = service.stops.shape[1] - 1
    departures = np.empty((len(timetables), 2, legs + 1), np.int64)
    for row in range(len(timetables)):
        for way in range(2):
            dwelt = 0
            for stop in range(legs + 1):
                dwelt += max(timetables[row, way * legs + stop], 0) if stop < legs else 0
                departures[row, way, stop] = service.stops[way, stop] + dwelt * service.rate
    return departures


@kernel
def place_trains(
    service: Service, departures: Ints, offset: int, instant: int, ladder: Ladder
) -> int:
    """Put the trains of one instant on the ladder, by position; return the number of devices."""
    legs, rate, first = service.stops.shape[1] - 1, service.rate, service.first
    period, count = service.headway * rate, len(ladder.earthed)
    position, power, side = ladder.position, ladder.power, ladder.side
    # Each direction is listed in the ladder's far half, and the two are merged from there.
    begin = middle = end = (count + len(position)) // 2
    for way in range(2):
        started, sample = divmod(instant - way * offset * rate, period)
        middle, leg, latest = end, 0, 0
        for row in range(len(departures)):
            latest = max(latest, departures[row, way, legs] + rate)
        while sample <= latest and end < len(position):
            row = started % len(departures)
            while leg > 0 and sample <= departures[row, way, leg]:
                leg -= 1
            while leg + 1 < legs and sample > departures[row, way, leg + 1]:
                leg += 1
            if sample <= departures[row, way, legs] + rate:
                at = first[way * legs + leg] + max(sample - departures[row, way, leg], 0)
                at = min(at, first[way * legs + leg + 1] - 1)
                position[end], power[end] = service.position[at], service.power[at]
                end += 1
            sample, started = sample + period, started - 1
    up, down = begin, end - 1
    for device in range(count, count + end - begin):
        if down < middle or (up < middle and position[up] <= position[down]):
            taken, direction, up = up, UP, up + 1
        else:
            taken, direction, down = down, DOWN, down - 1
        _insert(position, power, side, count, device, position[taken], power[taken], direction)
    return count + end - begin


@inner
def _insert(
    position: Floats, power: Floats, side: Floats, first: int, free: int,
    at: float, watts: float, direction: float,
) -> None:  # fmt: skip
    """Keep the trains sorted, even where errors let one catch up with another."""
    while free > first and position[free - 1] > at:
        position[free], power[free] = position[free - 1], power[free - 1]
        side[free], free = side[free - 1], free - 1
    position[free], power[free], side[free] = at, watts, direction


@kernel
def solve_instants(
    circuit: Circuit,
    service: Service,
    ladder: Ladder,
    timetables: Ints,
    instants: Ints,
    found: Floats,
    limit: float,
    is_charging: bool,
) -> int:
    """Fill a row of ``found`` for each instant, and return how many were filled.

    It stops after one whose potential passes ``limit``, or that is not solved and so is infinite.
    The largest potential lies at a device, since only there does current enter the rails.
    Unless ``is_charging``, the stores' charge neither changes nor limits them.
    """
    departures, offset = departures_of(service, timetables), timetables[0, -1]
    posts, step = circuit.posts, 1 / service.rate
    for row in range(len(instants)):
        if is_charging:
            limit_stores(circuit, ladder, step)
        devices = place_trains(service, departures, offset, instants[row], ladder)
        ending, places, _ = solve(circuit, ladder, devices)
        peak = net = top = 0.0 if ending == SOLVED else math.inf
        if ending == SOLVED:
            for here in range(places):
                peak = max(peak, abs(rail_potential(circuit, ladder.state, here)))
            for i in range(len(posts) - len(circuit.stores)):
                voltage = ladder.voltage[i]
                fed, taken = rectified(posts, i, voltage), inverted(posts, i, voltage)
                net += posts[i, FEED_BELOW] * fed - posts[i, TAKE_ABOVE] * taken
                top = max(top, voltage * fed)
        found[row, POTENTIAL], found[row, NET_POWER], found[row, TOP_POWER] = peak, net, top
        if peak > limit or peak == math.inf:
            return row + 1
        if is_charging:
            charge_stores(circuit, ladder, step)
    return len(instants)
