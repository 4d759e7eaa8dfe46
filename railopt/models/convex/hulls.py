"""Straight lines in the pace 1/v that bound an effort table or a loss map.

A mean along the line of α + β/v is α + β·t/ℓ, so such a line is linear in the convex model.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import isotonic_regression

from railopt.core.arrays import Floats
from railopt.physics.motion.laws import Vehicle, bus_power
from railopt.physics.motion.limits import regen_limit, traction_limit
from railopt.physics.motion.losses import LOADS, SPEEDS
from railopt.physics.power.outline import Line, lines_below

_SLOWEST_SHARE, _SAMPLES = 1e-4, 4000
# Slopes that are tried against a map's traction, and as many against its braking.
_SLOPES = 8


def line_above(
    limit: Callable[[Floats], Floats], top: float, corners: Floats, touching: Floats
) -> tuple[Floats, Floats]:
    """α and β of lines that no force of a limit passes, each as low as can be at a given speed."""
    corners = np.append(corners, np.nextafter(corners, np.inf)).clip(_SLOWEST_SHARE * top, top)
    speed = np.union1d(np.geomspace(_SLOWEST_SHARE * top, top, _SAMPLES), corners)[::-1]
    pace, force = 1 / speed, limit(speed)
    distinct = np.flatnonzero(np.diff(pace, prepend=0.0) > 1e-9 * pace)
    pace, force = pace[distinct], np.maximum.reduceat(force, distinct)
    # Ending on the highest force keeps every line rising, so that it holds down to a standstill.
    force[-1] = max(force.max(), limit(np.zeros(1))[0])
    constant, per_pace = _above(pace, force, touching)
    # Between two samples, β/v sags under its chord by this share at most.
    return constant, per_pace * (1 + (np.log(_SLOWEST_SHARE) / _SAMPLES) ** 2 / 3)


def rising_lines(limit: Callable[[Floats], Floats], top: float, corners: Floats) -> list[Line]:
    """a and b of lines a + b·v over a table that rises, as an electric brake's does from rest."""
    speed = np.union1d(corners.clip(0, top), [0.0, top])
    force = np.maximum(limit(speed), limit(np.nextafter(speed, np.inf)))
    return [(-a, -b) for a, b in lines_below(speed, -force) if b < 0]


def planes_below(vehicle: Vehicle, touching: Floats) -> list[tuple[float, Floats, Floats]]:
    """k, α and β of planes k·F + α + β/v under the energy per metre at an electric force F."""
    slow = np.geomspace(_SLOWEST_SHARE, 1 / (SPEEDS - 1), 10, endpoint=False)
    speed = np.append(slow, np.linspace(0, 1, SPEEDS)[1:])[::-1, None] * vehicle.max_speed
    pulling, braking = (
        limit(vehicle, speed) * np.linspace(0, 1, LOADS) for limit in (traction_limit, regen_limit)
    )
    no_force = np.zeros_like(pulling)
    sides = [(pulling, bus_power(vehicle, pulling, no_force, speed) / speed)]
    if vehicle.regen_force > 0:
        sides.append((-braking, bus_power(vehicle, no_force, braking, speed) / speed))
    shares, slopes = np.linspace(0.03, 0.97, _SLOPES), []
    for force, energy in sides:
        is_usual = (speed > 0.1 * vehicle.max_speed) & (np.diff(force) != 0)
        slopes += np.quantile(np.diff(energy)[is_usual] / np.diff(force)[is_usual], shares).tolist()
    planes = []
    for slope in np.unique(np.round(slopes, 6)).tolist():
        excess = np.max([(slope * force - energy).max(axis=1) for force, energy in sides], axis=0)
        constant, per_pace = _above(1 / speed[:, 0], excess, touching)
        planes.append((slope, -constant, -per_pace))
    return planes


def _above(pace: Floats, value: Floats, touching: Floats) -> tuple[Floats, Floats]:
    """The slopes of the concave hull are the falling fit to the slopes between the samples."""
    width = np.diff(pace)
    slope = isotonic_regression(np.diff(value) / width, weights=width, increasing=False).x
    hull = value[0] + np.append(0.0, np.cumsum(slope * width))
    piece = np.clip(np.searchsorted(pace, 1 / touching) - 1, 0, len(slope) - 1)
    return hull[piece] - slope[piece] * pace[piece], slope[piece]
