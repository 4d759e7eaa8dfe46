"""The power at the bus in a form that Ipopt can differentiate.

A loss map becomes a few products, each of a polynomial in the load and a line with rounded corners
in the speed, fitted by least squares. The replay charges the map itself.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Quantity
from railopt.core.units import KILO
from railopt.physics.motion.laws import Vehicle, source_energy
from railopt.physics.motion.losses import LOADS, SPEEDS

_MOST_PRODUCTS, _MOST_DEGREE, _MOST_CORNERS = 3, 6, 5
# Root mean square of the error that each stage of a fit may leave, as a share of the full power at
# each speed, which counts as no less than this share of the rating.
_CLOSE_ENOUGH, _LEAST_POWER = 2e-4, 0.2
# Corners are rounded over these shares of the top speed.
_ROUNDING, _BASE_ROUNDING = 0.03, 0.004


class SmoothBusPower:
    """``bus_power`` in kW, of forces in kN and a speed in m/s, for arrays and Pyomo expressions."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        tables = vehicle.traction_losses, vehicle.regen_losses
        self._fits = [
            _fit(*table[:3], table.watts.tobytes()) if len(table.watts) else None
            for table in tables
        ]
        lossless = vehicle._replace(
            traction_efficiency=1.0 if self._fits[0] else vehicle.traction_efficiency,
            regen_efficiency=1.0 if self._fits[1] else vehicle.regen_efficiency,
        )
        self.per_metre = source_energy(lossless, 1, 0, 0), source_energy(lossless, 0, 1, 0)
        """The energy drawn for a unit of tractive and of braking work, without what maps lose."""

    def __call__(self, traction_kn: Quantity, regen_kn: Quantity, speed_ms: Quantity) -> Quantity:
        """Net power from the supply, with auxiliaries."""
        vehicle = self._vehicle
        force_kn, losses_kw = self.parts(traction_kn, regen_kn, speed_ms)
        return speed_ms * force_kn + sum(losses_kw) + vehicle.auxiliary_power / KILO

    def parts(
        self, traction_kn: Quantity, regen_kn: Quantity, speed_ms: Quantity
    ) -> tuple[Quantity, list[Quantity]]:
        """What is drawn per metre (kN), and the terms of what the maps lose per second (kW)."""
        (pulling, braking), (per_traction, per_regen) = self._fits, self.per_metre
        # Both maps have the same loss at no load, which counts once.
        losses_kw = [fit.idle(speed_ms) for fit in [pulling or braking] if fit]
        for fit, force_kn in ((pulling, traction_kn), (braking, regen_kn)):
            losses_kw += fit.under_load(force_kn, speed_ms) if fit else []
        return per_traction * traction_kn + per_regen * regen_kn, losses_kw


class _Line(NamedTuple):
    """A function of speed: straight, plus a multiple of the rounded distance from each corner."""

    weights: list[float]
    corners: list[float]
    rounding: float

    def __call__(self, speed: Quantity) -> Quantity:
        bends = (((speed - at) ** 2 + self.rounding**2) ** 0.5 for at in self.corners)
        terms = (weight * bend for weight, bend in zip(self.weights[2:], bends, strict=True))
        return sum(terms, self.weights[0] + self.weights[1] * speed)


class _Fit(NamedTuple):
    idle: _Line
    load_per_kn: _Line
    products: list[tuple[_Line, list[float]]]
    """Each with the factors of the load's powers, from the first."""

    def under_load(self, force_kn: Quantity, speed: Quantity) -> list[Quantity]:
        load, terms = force_kn * self.load_per_kn(speed), []
        for line, factors in self.products:
            polynomial = factors[-1] * load
            for factor in reversed(factors[:-1]):
                polynomial = (factor + polynomial) * load
            terms.append(line(speed) * polynomial)
        return terms


@lru_cache(maxsize=16)
def _fit(rated_force: float, rated_power: float, top_speed: float, watts: bytes) -> _Fit:
    loss_kw = np.frombuffer(watts).reshape(SPEEDS, LOADS)[::4, ::4] / KILO
    speed, load = np.linspace(0, top_speed, len(loss_kw)), np.linspace(0, 1, loss_kw.shape[1])
    full_kw = np.minimum(rated_power, rated_force * speed) / KILO
    tolerance = _CLOSE_ENOUGH * np.maximum(full_kw, _LEAST_POWER * full_kw[-1])
    # The loss at no load is kept apart, so that coasting is charged rightly.
    left = loss_kw - loss_kw[:, :1]
    products: list[tuple[_Line, list[float]]] = []
    for shape in np.linalg.svd(left / tolerance[:, None], full_matrices=False)[2][:_MOST_PRODUCTS]:
        if products and _rms(left.T / tolerance) < 1.5:
            break
        size = _rms(left @ shape / tolerance)
        for degree in range(1, _MOST_DEGREE + 1):
            powers = load[:, None] ** np.arange(1, degree + 1)
            factors = np.linalg.lstsq(powers, shape, rcond=None)[0]
            if size * _rms(powers @ factors - shape) < 1:
                break
        line = _line_through(speed, left @ shape, tolerance / _rms(shape))
        products.append((line, factors.tolist()))
        left = left - np.outer(line(speed), powers @ factors)
    per_kn, base = KILO / rated_force, rated_power / rated_force
    load_per_kn = _Line([per_kn, 0.0], [], 0.0)
    if base < top_speed:  # The greater of two is their mean plus half their distance.
        slope = per_kn / base / 2
        load_per_kn = _Line([per_kn / 2, slope, slope], [base], _BASE_ROUNDING * top_speed)
    return _Fit(_line_through(speed, loss_kw[:, 0], tolerance / 2), load_per_kn, products)


def _line_through(speed: Floats, values: Floats, tolerance: Floats) -> _Line:
    """Add corners one at a time, each where it helps most, and move the others to suit."""
    rounding = _ROUNDING * float(speed[-1])

    def fitted(corners: list[float]) -> tuple[float, list[float]]:
        bends = np.hypot(speed[:, None] - corners, rounding)
        shapes = np.column_stack([np.ones_like(speed), speed, bends]) / tolerance[:, None]
        weights = np.linalg.lstsq(shapes, values / tolerance, rcond=None)[0]
        return _rms(shapes @ weights - values / tolerance), weights.tolist()

    corners: list[float] = []
    while len(corners) < _MOST_CORNERS and fitted(corners)[0] > 1:
        corners.append(0.0)
        for moved in (-1, *range(len(corners))):
            others = np.delete(corners, moved).tolist()
            apart = [
                x for x in speed[4:-4:2].tolist() if all(abs(x - c) > rounding for c in others)
            ]
            corners[moved] = min(apart, key=lambda at: fitted([*others, at])[0])
    return _Line(fitted(corners)[1], corners, rounding)


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))
