"""How far apart a trip's stops are. GTFS does not say which unit its own distances are in."""

import numpy as np

from railopt.core.arrays import Floats
from railopt.io.quantities import LENGTH

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438
_UNITS = ("m", "km", "mi", "ft")
_FARTHEST_FROM_SHAPE_M = 500.0
# Track over the straight line between stops. A mile is 1.61 km, so the range tells them apart.
_LEAST_DETOUR, _MOST_DETOUR = 0.93, 1.49
MOST_PAIRS = 20_000_000
"""Of a stop and a piece of the shape."""


def stop_distances(stops: Floats, stated: Floats, shape: Floats, remarks: list[str]) -> Floats:
    """Metres from the first stop. ``stops`` has latitude and longitude; ``shape`` also a distance.

    What the feed leaves out is NaN.
    """
    straight = np.concatenate([[0.0], np.cumsum(_lengths(stops))])
    is_stated = np.isfinite(stated)
    is_usable = is_stated.sum() > 1 and bool(np.all(np.diff(stated[is_stated]) > 0))
    needs_shape = not (is_usable and is_stated.all() and np.isfinite(shape[:, 2]).all())
    on_shape = _along(shape[:, :2], stops) if needs_shape and len(shape) > 1 else None
    measured = straight if on_shape is None else on_shape
    if is_usable and (unit := _unit(stated, measured, shape)):
        if unit != "m":
            remarks.append(f"shape_dist_traveled is read as {unit}, which fits the coordinates")
        metres = stated * LENGTH.factors[unit]
        # Stops without a distance keep their measured share of the way.
        metres = measured + np.interp(measured, measured[is_stated], (metres - measured)[is_stated])
        return np.asarray(np.where(is_stated, stated * LENGTH.factors[unit], metres) - metres[0])
    if is_stated.any():
        remarks.append(
            "shape_dist_traveled does not fit the coordinates in any unit, and is not used"
        )
    if not needs_shape and len(shape) > 1:
        on_shape = _along(shape[:, :2], stops)
    if on_shape is not None:
        remarks.append("distances are measured along the trip's shape")
        return on_shape
    cause = "its stops do not lie along its shape" if len(shape) > 1 else "the trip has no shape"
    remarks.append(f"{cause}, so distances are straight lines between stops, and too short")
    return straight


def _unit(stated: Floats, measured: Floats, shape: Floats) -> str | None:
    """The unit in which the stated distances fit those of the stops, and of the shape."""
    known = np.isfinite(stated)
    legs = np.diff(measured[known])
    per_metre = float(np.median(np.diff(stated[known]) / np.maximum(legs, 1e-9)))
    if len(shape) > 1 and np.isfinite(shape[:, 2]).all() and (length := _lengths(shape).sum()):
        of_shape = (shape[-1, 2] - shape[0, 2]) / length
        for unit in _UNITS:
            factor = LENGTH.factors[unit]
            if 0.9 < of_shape * factor < 1.2 and _LEAST_DETOUR < per_metre * factor < 5:
                return unit
    fitting = (u for u in _UNITS if _LEAST_DETOUR < per_metre * LENGTH.factors[u] < _MOST_DETOUR)
    return next(fitting, None)


def _offsets(points: Floats, origins: Floats) -> tuple[Floats, Floats]:
    """Metres north and east of nearby origins, on the WGS 84 ellipsoid."""
    latitude = np.radians((points[..., 0] + origins[..., 0]) / 2)
    root = np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    north = np.radians(points[..., 0] - origins[..., 0]) * (1 - _ECCENTRICITY_SQUARED) / root**3
    east = (
        np.radians((points[..., 1] - origins[..., 1] + 180) % 360 - 180) * np.cos(latitude) / root
    )
    return _EQUATOR_M * north, _EQUATOR_M * east


def _lengths(points: Floats) -> Floats:
    return np.asarray(np.hypot(*_offsets(points[1:], points[:-1])))


def _along(shape: Floats, stops: Floats) -> Floats | None:
    """Each stop at its nearest place on the shape, in order, so that loops come out right."""
    north, east = _offsets(shape[1:], shape[:-1])
    lengths = np.hypot(north, east)
    starts, pieces = np.cumsum(lengths) - lengths, np.arange(len(lengths))
    places, misses, came_from = [], [], []
    total, before = np.zeros(len(lengths)), np.full(len(lengths), -1.0)
    for stop in stops:
        up, across = _offsets(stop, shape[:-1])
        share = np.clip((up * north + across * east) / np.maximum(lengths**2, 1e-12), 0, 1)
        place, miss = starts + share * lengths, np.hypot(up - share * north, across - share * east)
        least = np.minimum.accumulate(total)
        best = np.maximum.accumulate(np.where(total <= least, pieces, 0))
        # The stop before may share this piece only if it lies earlier on it.
        shares = before < place
        earlier = np.concatenate([[np.inf], least[:-1]])
        total = miss + np.where(shares, least, earlier)
        came_from.append(np.where(shares, best, np.roll(best, 1)).astype(np.int32))
        places.append(place)
        misses.append(miss.astype(np.float32))
        before = place
    piece, found = int(np.argmin(total)), []
    if not np.isfinite(total[piece]):
        return None
    for place, miss, previous in zip(places[::-1], misses[::-1], came_from[::-1], strict=True):
        if miss[piece] > _FARTHEST_FROM_SHAPE_M:
            return None
        found.append(place[piece])
        piece = previous[piece]
    along = np.array(found[::-1]) - found[-1]
    return along if np.all(np.diff(along) > 0) else None
