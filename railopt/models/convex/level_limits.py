"""Planes that bound how far a store's level moves in a time, where its pace depends on the level.

From a level E, no run gets further in a time t than G(E, t), which going at the fastest pace all
the way gives. G is not concave, but it grows with t by no more than the fastest pace of all, R. So
for any slope σ and any time τ, every run that takes a time t keeps

    change ≤ max over E of (G(E, τ) − σ·E) + σ·level + R·max(t − τ, 0).
"""

from collections.abc import Sequence

import numpy as np

from railopt.core.affine import Affine
from railopt.core.arrays import Floats
from railopt.core.units import HOUR
from railopt.models.convex.steps import Steps
from railopt.physics.power.outline import Store

# The slopes are taken in so many parts of the range.
_PARTS = 10
# Times are rounded up to this, so that there are few different ones.
_ROUNDED_H = 0.05 / HOUR


class Travel:
    """A level that rises from ``low`` to ``high``, with a fastest pace in each equal part."""

    def __init__(self, low: float, high: float, paces: tuple[float, ...]) -> None:
        self.fastest = max(paces)
        self._level = np.linspace(low, high, len(paces) + 1)
        self._clock = np.append(0.0, np.cumsum(np.diff(self._level) / np.array(paces)))

    def slopes(self, hours: Floats) -> Floats:
        """Of the concave hull of G, a row for each time; NaN where one is like the last."""
        # At the very top G falls to 0 whatever the pace, which the window says already.
        low, high = self._level[[0, -1]]
        start = np.linspace(low, low + 0.98 * (high - low), _PARTS + 1)
        leaving = np.interp(start, self._level, self._clock)
        gain = np.interp(leaving + hours[:, None], self._clock, self._level) - start
        # Over each part, the hull is the least steep of the steepest chords from a point before it.
        slopes = np.full((len(hours), _PARTS), np.inf)
        for first in range(_PARTS):
            chords = (gain[:, first + 1 :] - gain[:, [first]]) / (start[first + 1 :] - start[first])
            steepest = np.maximum.accumulate(chords[:, ::-1], axis=1)[:, ::-1]
            slopes[:, first:] = np.minimum(slopes[:, first:], steepest)
        is_new = np.abs(np.diff(slopes, prepend=np.inf)) > 0.03 * np.abs(slopes) + 1e-9
        return np.where(is_new, slopes, np.nan)

    def intercepts(self, hours: Floats, slopes: Floats) -> Floats:
        """For each time and its slope, the most that G − slope·level reaches."""
        hours = np.ceil(hours / _ROUNDED_H) * _ROUNDED_H
        found = np.empty(len(hours))
        for time in np.unique(hours).tolist():
            # G is straight between the levels at which a run leaves or arrives at a change of pace.
            leaving = np.append(self._clock, np.maximum(self._clock - time, 0.0))
            start = np.interp(leaving, self._clock, self._level)
            gain = np.interp(leaving + time, self._clock, self._level) - start
            rows = hours == time
            found[rows] = (gain - slopes[rows, None] * start).max(axis=1)
        return found


def room_under_planes(
    level: Affine, store: Store, grown: Sequence[tuple[Affine, Store]], steps: Steps
) -> list[Affine]:
    """What must not be negative, by interval or dwell, since a level between two cells is a mean.

    Each of ``grown`` is a variable, and the store as it is when that is 1 in place of 0.
    """
    cells = steps.by_span(Affine(np.ones(len(steps.stop)))).constant.astype(np.int64)
    firsts = np.cumsum(cells) - cells
    start, change = level[firsts], steps.by_span(level[1:] - level[:-1])
    hours = steps.by_span(steps.duration) / HOUR
    least_h, like_h, most_h = (
        steps.by_span(Affine(seconds)).constant / HOUR
        for seconds in (steps.least_s, steps.like_s, steps.most_s)
    )
    # Every span has planes for its least time. A dwell that may last has them for its longest too.
    dwells = np.flatnonzero(~steps.is_moving[firsts] & (most_h > least_h))
    spans = np.append(np.arange(len(firsts)), dwells)
    times = np.append(least_h, most_h[dwells])
    may_be_longer = np.arange(len(spans)) < len(firsts)
    rooms = []
    for sign in (1, -1):
        if (travel := _travel(store, sign)) is None:
            continue
        slopes = travel.slopes(times)
        rows, parts = np.nonzero(np.isfinite(slopes))
        span, time, slope = spans[rows], times[rows], slopes[rows, parts]
        intercepts = travel.intercepts(time, slope)
        pace_beyond = np.where(may_be_longer[rows], travel.fastest, 0.0)
        most = (hours[span] - time) * pace_beyond + intercepts
        further_h = np.where(may_be_longer[rows], like_h[span] - time, 0.0)
        for share, each in grown:
            if (larger := _travel(each, sign)) is not None:
                higher = larger.intercepts(time, slope) - intercepts
                higher += (larger.fastest - travel.fastest) * further_h
                most += share.repeat(len(span)) * higher
        rooms.append(most + sign * (slope * start[span] - change[span]))
    return rooms


def _travel(store: Store, sign: int) -> Travel | None:
    """Its rise, or with a sign of −1 its fall, as the rise of the negative level."""
    if sign > 0 and store.fastest_rise:
        return Travel(store.floor, store.ceiling, store.fastest_rise)
    if sign < 0 and store.fastest_fall:
        return Travel(-store.ceiling, -store.floor, store.fastest_fall[::-1])
    return None
