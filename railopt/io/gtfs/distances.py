"""How far apart a trip's stops are. GTFS does not say which unit its own distances are in.

The unit is found from the coordinates alone. The distances in ``shapes.txt`` are no guide: they
should be in the same unit, but in some feeds they are not.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.io.gtfs.geometry import along_shape, along_straight_lines
from railopt.io.quantities import LENGTH

_METRES_IN = {unit: LENGTH.factors[unit] for unit in ("m", "km", "mi", "ft")}
# Errors of the coordinates may make a straight line this much longer than the track.
_COORDINATES_SHARE, _COORDINATES_M = 0.005, 100.0
# A misfit is the negative logarithm of a likelihood. A leg that is longer than the measured one by
# the usual detour adds 1. One that is shorter than the straight line needs a misplaced stop.
_USUAL_DETOUR, _MISPLACED_STOP, _CLEAR_LEAD = 0.15, 12.0, 2.0
_LEAST_OF_MEASURED, _MOST_OF_MEASURED = 0.93, 3.0
_COARSE_STEP_M = 500.0


class _Reading(NamedTuple):
    misfit: float
    unit: str
    length_m: float


def stop_distances(stops: Floats, stated: Floats, shape: Floats, remarks: list[str]) -> Floats:
    """Metres from the first stop. ``stops`` and ``shape`` have latitude and longitude.

    A distance that the feed leaves out is NaN.
    """
    straight, on_shape = along_straight_lines(stops), along_shape(shape, stops)
    measured = straight if on_shape is None else on_shape
    known = np.isfinite(stated)
    given = _in_metres(stated[known], straight[known], measured[known], remarks)
    if given is not None:
        # Stops without a distance keep their measured share of the way.
        metres = measured + np.interp(measured, measured[known], given - measured[known])
        metres[known] = given
        return np.asarray(metres - metres[0])
    if known.any():
        remarks.append(
            "shape_dist_traveled does not fit the coordinates in any unit, and is not used"
        )
    if on_shape is not None:
        remarks.append("distances are measured along the trip's shape")
    else:
        cause = "its stops do not lie along its shape" if len(shape) else "the trip has no shape"
        remarks.append(f"{cause}, so distances are straight lines between stops, and too short")
    return measured


def _in_metres(
    stated: Floats, straight: Floats, measured: Floats, remarks: list[str]
) -> Floats | None:
    """The stated distances from the first of them, or ``None`` if they cannot be right."""
    if len(stated) < 2 or stated[-1] <= stated[0] or np.any(np.diff(stated) < 0):
        return None
    step = _rounding_step(stated)
    if (unit := _unit(stated, step, straight, measured)) is None:
        return None
    metres: Floats = (stated - stated[0]) * _METRES_IN[unit]
    step_m = step * _METRES_IN[unit]
    measured = measured - measured[0]
    shortfall = _LEAST_OF_MEASURED * np.diff(measured) - np.diff(metres)
    is_too_coarse = step_m >= _COARSE_STEP_M and 0 < shortfall.max() < step_m
    if is_too_coarse:
        metres = _unrounded(metres, step_m, measured)
    if np.any(np.diff(metres) <= 0) or metres[-1] < _LEAST_OF_MEASURED * measured[-1]:
        return None
    if unit != "m":
        remarks.append(f"shape_dist_traveled is read as {unit}, which fits the coordinates")
    if is_too_coarse:
        remarks.append(
            f"shape_dist_traveled is rounded to {step:g} {unit}, so the coordinates place the "
            "stops within that"
        )
    least = np.diff(straight) * (1 - _COORDINATES_SHARE) - _COORDINATES_M
    if short := int(np.sum(np.diff(metres) < least)):
        remarks.append(
            f"in {unit}, shape_dist_traveled makes {short} of the legs shorter than the straight "
            "line, so either a stop's coordinates or this unit is wrong"
        )
    return metres


def _rounding_step(stated: Floats) -> float:
    """The greatest power of ten of which all are multiples."""
    for step in (1000.0, 100.0, 10.0, 1.0, 0.1, 0.01):
        if np.allclose(stated, np.round(stated / step) * step, rtol=0, atol=1e-9):
            return step
    return 0.001


def _unit(stated: Floats, step: float, straight: Floats, measured: Floats) -> str | None:
    """The unit that fits clearly best. Track is never shorter than the straight line."""
    ends = _ends_of_stretches(stated, step)
    legs, least, likely = (np.diff(values[ends]) for values in (stated, straight, measured))
    least, likely = least * (1 - _COORDINATES_SHARE), np.maximum(likely, 1.0)
    readings = []
    for unit, factor in _METRES_IN.items():
        longest, length = (legs + step) * factor, float(legs.sum() * factor)
        is_short_in_all = length + step * factor + _COORDINATES_M < least.sum()
        if is_short_in_all and np.mean(longest < least) > 0.5:
            continue
        if length > _MOST_OF_MEASURED * likely.sum():
            continue
        detours = np.abs(np.log(legs * factor / likely)) / _USUAL_DETOUR
        misfits = np.where(longest + _COORDINATES_M < least, _MISPLACED_STOP, detours)
        readings.append(_Reading(float(misfits.sum()), unit, length))
    readings.sort()
    for best, second in pairwise(readings[:2]):
        if second.misfit - best.misfit < _CLEAR_LEAD:
            raise InputError(
                f"shape_dist_traveled makes the trip {best.length_m:.0f} m long if it is in "
                f"{best.unit}, and {second.length_m:.0f} m if in {second.unit}. The coordinates "
                f"give {likely.sum():.0f} m, and do not tell which; correct them, or give these "
                "distances in metres"
            )
    return readings[0].unit if readings else None


def _ends_of_stretches(stated: Floats, step: float) -> list[int]:
    """Stops that are far enough apart for rounding to matter little."""
    ends = [0]
    for index, distance in enumerate(stated):
        if min(distance - stated[ends[-1]], stated[-1] - distance) >= 5 * step:
            ends.append(index)
    return [*ends, len(stated) - 1]


def _unrounded(rounded: Floats, step_m: float, measured: Floats) -> Floats:
    """Distances in the proportions of the measured ones, as far as the rounding leaves room."""
    length = float(rounded[-1])
    if length < measured[-1] and not math.isclose(length, measured[-1], rel_tol=0.02):
        return measured
    least = measured * min(length / measured[-1], 1.0)
    scaled = np.clip(measured * length / measured[-1], rounded - step_m / 2, rounded + step_m / 2)
    # The detour so far can only grow.
    detour = np.maximum.accumulate(np.clip(scaled - least, 0.0, length - least[-1]))
    return np.asarray(least + detour)
