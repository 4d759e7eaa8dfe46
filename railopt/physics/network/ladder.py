"""The linear part of the load flow: a ladder of exact π sections, solved in one sweep."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from railopt.core.arrays import Floats, Ints, inner
from railopt.physics.network.circuit import (
    CAPACITY,
    DIFFERENCE,
    FAST,
    MODES,
    POSITION,
    SLOW,
    SUM,
    Circuit,
)

# Things closer than this share a place; a shorter section would only add rounding error.
SAME_PLACE = 0.01
# Holds the difference between the contact lines at zero, where a post ties them.
_TIE = 1e30


class Ladder(NamedTuple):
    """Room for one instant. Devices are the posts, then the trains by rising position."""

    position: Floats
    side: Floats
    """``UP`` or ``DOWN`` for a train, 0 for a post."""
    power: Floats
    earthed: Floats
    """1 for each post whose rails are tied to earth."""
    most: Floats
    """For each post, the greatest power that it may take now, and give."""
    stored: Floats
    """For each store, its energy now, and the least and most since they were last reset."""
    at: Ints
    """The place of each device."""
    voltage: Floats
    current: Floats
    slope: Floats
    change: Floats
    """Of each device's voltage, over a whole Newton step."""

    place: Floats
    series: Floats
    """Conductance of each mode from a place to the next."""
    shunt: Floats
    state: Floats
    """The four modes at each place."""
    residual: Floats
    step: Floats
    block: Floats
    """Upper triangle of what the devices at each place add to the matrix."""
    factor: Floats


def ladder_for(circuit: Circuit, most_trains: int, earthed: tuple[int, ...]) -> Ladder:
    """Allocate for the posts, of which some are ``earthed``, and trains. Stores are half full."""
    count, stores = len(circuit.posts), circuit.stores
    size = count + most_trains
    by_device = ("position", "side", "power", "voltage", "current", "slope", "change", "place")
    by_mode = ("series", "shunt", "state", "residual", "step")
    ladder = Ladder(
        **{name: np.zeros(size) for name in by_device},
        **{name: np.zeros((size, MODES)) for name in by_mode},
        earthed=np.isin(np.arange(count), earthed).astype(float),
        most=np.vstack([np.full((count - len(stores), 2), math.inf), stores[:, :2]]),
        stored=np.outer(stores[:, CAPACITY] / 2, np.ones(3)),
        at=np.zeros(size, dtype=np.int64),
        block=np.zeros((size, 10)),
        factor=np.zeros((size, MODES, MODES)),
    )
    ladder.position[:count] = circuit.posts[:, POSITION]
    return ladder


def put_trains(ladder: Ladder, position: ArrayLike, power: ArrayLike, side: ArrayLike) -> Ints:
    """Put trains on the ladder, given in any order, and return each one's place as a device."""
    device = len(ladder.earthed) + np.argsort(np.argsort(position, kind="stable"))
    ladder.position[device], ladder.power[device], ladder.side[device] = position, power, side
    return device


@inner
def lay_out(circuit: Circuit, ladder: Ladder, devices: int) -> int:
    """Give each device a place and join the places up. Return how many there are."""
    position, place, series, shunt = ladder.position, ladder.place, ladder.series, ladder.shunt
    order, count = circuit.order, len(circuit.posts)
    post, train, places = 0, count, 0
    for _ in range(devices):
        if train == devices or (post < count and position[order[post]] <= position[train]):
            device, post = order[post], post + 1
        else:
            device, train = train, train + 1
        if places == 0 or position[device] - place[places - 1] >= SAME_PLACE:
            place[places] = position[device]
            for mode in range(MODES):
                series[places, mode] = shunt[places, mode] = 0.0
            places += 1
        ladder.at[device] = places - 1
        if device < count:
            shunt[places - 1, DIFFERENCE] = _TIE
    last = places - 1
    for here in range(last):
        series[here, SUM] = series[here, DIFFERENCE] = 1 / (place[here + 1] - place[here])
    for mode in (SLOW, FAST):
        decay = circuit.decay[mode - SLOW]
        shunt[0, mode] += decay * math.tanh(decay * place[0])
        shunt[last, mode] += decay * math.tanh(decay * (circuit.length - place[last]))
        for here in range(last):
            lost = -math.expm1(-decay * (place[here + 1] - place[here]))
            scale = decay / (lost * (2 - lost))
            series[here, mode] = 2 * (1 - lost) * scale  # γ / sinh γL
            shunt[here, mode] += lost * lost * scale  # γ tanh (γL / 2)
            shunt[here + 1, mode] += lost * lost * scale
    return places


@inner
def eliminate(ladder: Ladder, places: int) -> bool:
    """Solve matrix × step = −residual; return False if the matrix is not positive definite.

    ``a`` is the admittance of all that lies behind the sweep, and ``b`` its current. Each pass of
    the inner loop moves one mode on to the next place, and rotates the indices by one.
    """
    block, shunt, series = ladder.block, ladder.shunt, ladder.series
    residual, factor, step = ladder.residual, ladder.factor, ladder.step
    a00 = a01 = a02 = a03 = a11 = a12 = a13 = a22 = a23 = a33 = b0 = b1 = b2 = b3 = 0.0
    for k in range(places):
        a00, a11 = a00 + block[k, 0] + shunt[k, 0], a11 + block[k, 4] + shunt[k, 1]
        a22, a33 = a22 + block[k, 7] + shunt[k, 2], a33 + block[k, 9] + shunt[k, 3]
        a01, a02, a03 = a01 + block[k, 1], a02 + block[k, 2], a03 + block[k, 3]
        a12, a13, a23 = a12 + block[k, 5], a13 + block[k, 6], a23 + block[k, 8]
        b0, b1 = b0 - residual[k, 0], b1 - residual[k, 1]
        b2, b3 = b2 - residual[k, 2], b3 - residual[k, 3]
        for mode in range(MODES):
            pivot = a00 + series[k, mode]
            if not pivot > 0:
                return False
            inverse = 1 / pivot
            f1, f2, f3, on = a01 * inverse, a02 * inverse, a03 * inverse, series[k, mode] * inverse
            factor[k, mode, 0], factor[k, mode, 1] = f1, f2
            factor[k, mode, 2], factor[k, mode, 3] = f3, on
            step[k, mode] = b0 * inverse
            b0, b1, b2, b3 = b1 - f1 * b0, b2 - f2 * b0, b3 - f3 * b0, on * b0
            a00, a01, a02, a03, a11, a12, a13, a22, a23, a33 = (
                a11 - f1 * a01, a12 - f1 * a02, a13 - f1 * a03, on * a01,
                a22 - f2 * a02, a23 - f2 * a03, on * a02,
                a33 - f3 * a03, on * a03,
                on * a00,
            )  # fmt: skip
    x1 = x2 = x3 = x4 = 0.0
    for k in range(places - 1, -1, -1):
        for mode in range(MODES - 1, -1, -1):
            x0 = step[k, mode] + factor[k, mode, 3] * x4 - factor[k, mode, 2] * x3
            x0 = x0 - factor[k, mode, 1] * x2 - factor[k, mode, 0] * x1
            step[k, mode] = x0
            x1, x2, x3, x4 = x0, x1, x2, x3
    return True
