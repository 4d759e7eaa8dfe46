"""A loss map, resampled so finely and evenly that a look-up needs no search."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Quantity, law
from railopt.core.units import KILO, KMH
from railopt.data.loss_map import LossMap

LOADS, SPEEDS = 201, 401


class LossTable(NamedTuple):
    """One map in SI. The ratings define the load, and stay when a study caps the train's power."""

    rated_force: float
    rated_power: float
    top_speed: float
    watts: Floats
    """``SPEEDS`` rows of ``LOADS`` losses, one row after another; empty where there is no map."""


NO_LOSSES = LossTable(1.0, 1.0, 1.0, np.empty(0))


@lru_cache(maxsize=16)
def resampled(losses: LossMap, top_speed: float, idle: LossMap | None = None) -> Floats:
    """``LossTable.watts`` of a map. ``idle`` is another map, whose loss at no load it takes."""
    speeds = np.linspace(0, top_speed, SPEEDS) / KMH
    by_speed = _through(losses.speed_kmh, np.array(losses.loss_kw) * KILO, speeds, losses)
    if idle is not None:
        by_speed[:, 0] = resampled(idle, top_speed)[::LOADS]
    watts = _through(losses.load, by_speed.T, np.linspace(0, 1, LOADS), losses).T
    return np.maximum(watts, 0.0).ravel()


def _through(knots: tuple[float, ...], rows: Floats, at: Floats, losses: LossMap) -> Floats:
    from scipy.interpolate import make_interp_spline

    if len(knots) == 1:
        return np.repeat(rows, len(at), axis=0)
    degree = min(3 if losses.interpolation == "cubic" else 1, len(knots) - 1)
    return np.array(make_interp_spline(knots, rows, degree)(np.clip(at, knots[0], knots[-1])))


@law
def load_of(table: LossTable, force: Quantity, speed: Quantity) -> Quantity:
    """Force as a share of the most that the ratings allow at this speed."""
    return force * np.maximum(1 / table.rated_force, speed / table.rated_power)


@law
def mapped_loss(table: LossTable, force: Quantity, speed: Quantity) -> Quantity:
    """The power lost at a force of zero or more."""
    column = np.minimum(load_of(table, force, speed) * (LOADS - 1), LOADS - 1.000001)
    row = np.minimum(speed * ((SPEEDS - 1) / table.top_speed), SPEEDS - 1.000001)
    left, low = np.int64(column), np.int64(row)
    at, watts, across = low * LOADS + left, table.watts, column - left
    slower = watts[at] + across * (watts[at + 1] - watts[at])
    faster = watts[at + LOADS] + across * (watts[at + LOADS + 1] - watts[at + LOADS])
    return slower + (row - low) * (faster - slower)


def least_loss_share(table: LossTable) -> float:
    """The least that any load and speed lose, as a share of the power at the wheel.

    What the map loses everywhere, even at no load, is left out.
    """
    speed = np.linspace(0, table.top_speed, SPEEDS)[1:]
    full_power = np.minimum(table.rated_force * speed, table.rated_power)
    watts = table.watts.reshape(SPEEDS, LOADS)[1:, 1:] - table.watts.min()
    return float((watts / np.outer(full_power, np.linspace(0, 1, LOADS)[1:])).min())
