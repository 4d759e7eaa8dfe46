"""Lengths on the earth: between points, and along a trip's shape."""

import numpy as np

from railopt.core.arrays import Floats

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438
_FARTHEST_FROM_SHAPE_M = 500.0
MOST_PAIRS = 20_000_000
"""Of a stop and a piece of the shape."""


def along_straight_lines(points: Floats) -> Floats:
    """Metres from the first point. Each row is a latitude and a longitude."""
    return np.concatenate([[0.0], np.cumsum(np.hypot(*_offsets(points[1:], points[:-1])))])


def along_shape(shape: Floats, stops: Floats) -> Floats | None:
    """Each stop at its nearest place on the shape, in order, so that loops come out right."""
    if len(shape) < 2:
        return None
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


def _offsets(points: Floats, origins: Floats) -> tuple[Floats, Floats]:
    """Metres north and east of nearby origins, on the WGS 84 ellipsoid."""
    latitude = np.radians((points[..., 0] + origins[..., 0]) / 2)
    root = np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    north = np.radians(points[..., 0] - origins[..., 0]) * (1 - _ECCENTRICITY_SQUARED) / root**3
    east = (
        np.radians((points[..., 1] - origins[..., 1] + 180) % 360 - 180) * np.cos(latitude) / root
    )
    return _EQUATOR_M * north, _EQUATOR_M * east
