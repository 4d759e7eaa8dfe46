"""Improving a search's designs one place at a time.

A few dozen evaluations find the right part of the line, but seldom the best place in it.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import product

import numpy as np
from scipy.optimize import brentq

from railopt.core.arrays import Floats
from railopt.core.notices import notice
from railopt.core.units import KILO
from railopt.planning.sizing.layout import places_over
from railopt.planning.sizing.place_search import PlaceSearch, front_of

Rank = Callable[[Floats], tuple[float, ...]]

# Steps are shares of a variable's range, and each is taken at most so often in a row.
_STEPS, _MOVES = (0.06, 0.02, 0.007), 4
_PLACES_SCANNED, _STOPS_SCANNED, _NEIGHBOURS, _HALVINGS = 9, 10, 3, 5
# Shares of its range at which a size is tried. A little wire does much, if it is at a stop.
_SIZES = np.array([0, 0.02, 0.12, 0.28, 0.45, 0.63, 0.82, 1])
# At these of them a front scans the whole line, and at the others it follows its neighbours.
_SCANNED_SIZES = (1, 4)
_SHARE_OF_TIME = 0.6


class Polish:
    """Moves among the points of a search. Every design tried is kept there."""

    def __init__(self, search: PlaceSearch) -> None:
        self._search, problem, count = search, search.problem, len(search.searched)
        self._low, self._high = search.bounds.T
        self._axis = {name: k for k, name in enumerate(search.searched)}
        self._wire_places = range(count, count + problem.wire_places)

    def best(self, point: Floats) -> Floats:
        """For the least wire, the fewest chargers or the least cost."""
        if self._search.problem.request.goal == "cost":
            return self._cheapest(point)
        if "wire_km" in self._axis:
            return self._shortest(point)
        point = self._placed(point, self._shortfall)
        while point[0] > self._low[0] and self._shortfall(point) <= (0,):
            fewer = self._placed(_with(point, 0, point[0] - 1), self._shortfall)
            fewer = self._placed(fewer, self._shortfall)
            if self._shortfall(fewer) > (0,):
                break
            point = fewer
        return point

    def along_front(self) -> None:
        """Find the best design at even steps of the second size, from the front so far."""
        search, names = self._search, list(self._search.problem.ranges)
        axis = self._axis[names[1]]
        sizes = self._sizes(axis)
        is_whole = search.problem.is_whole(names[1])
        for k, size in enumerate(np.unique(sizes.round() if is_whole else sizes)):
            best = {id(each) for each in front_of(search.tried, names) or search.tried}
            near = [
                x for x, each in zip(search.points, search.tried, strict=True) if id(each) in best
            ]
            near.sort(key=lambda x: abs(x[axis] - size))
            starts = [_with(x, axis, size) for x in near[:_NEIGHBOURS]]
            point = self._least(starts[0], starts, self._value)
            if not search.free:
                self._shortest(_with(point, 0, self._high[0]))
            elif names[1] == "chargers" or k in _SCANNED_SIZES:
                self._placed(point, self._value)
            else:
                self._descent(point, self._wire_places, self._value, _STEPS[:2])
        if search.free and not is_whole:
            for _ in range(_HALVINGS):
                self._halve_widest_step(names, axis)

    def _halve_widest_step(self, names: list[str], axis: int) -> None:
        """A front drops where a wire just reaches a stop, and that length is worth knowing."""
        search = self._search
        if len(front := front_of(search.tried, names)) > 1:
            steps = np.diff([[each.design.sizes[name] for name in names] for each in front], axis=0)
            widest = int(np.abs(steps.prod(axis=1)).argmax())
            points = dict(zip(map(id, search.tried), search.points, strict=True))
            ends = [points[id(each)] for each in front[widest : widest + 2]]
            middle = [_with(x, axis, (ends[0][axis] + ends[1][axis]) / 2) for x in ends]
            self._least(middle[0], middle[1:], self._value)

    def _sizes(self, axis: int) -> Floats:
        return np.asarray(self._low[axis] + _SIZES * (self._high[axis] - self._low[axis]))

    def _cheapest(self, point: Floats) -> Floats:
        if "wire_km" in self._axis:
            short = self._placed(_with(point, 0, self._sizes(0)[1]), self._value)
            lengths = [_with(x, 0, length) for x in (point, short) for length in self._sizes(0)]
            point = self._least(point, lengths, self._value)
        point = self._placed(point, self._value)
        if (axis := self._axis.get("chargers")) is not None:
            counts = np.clip(point[axis] + np.array([-1, 1]), self._low[axis], self._high[axis])
            others = (
                self._placed(_with(point, axis, n), self._value) for n in counts if n != point[axis]
            )
            point = self._least(point, others, self._value)
        if "wire_km" in self._axis:
            point = self._descent(point, [0, *self._wire_places], self._value)
        return point

    def _shortest(self, point: Floats) -> Floats:
        """Move the wire to where it leaves the most to spare, cut it to what works, and repeat."""

        def shortfall(length: float) -> float:
            return self._shortfall(_with(point, 0, length))[0]

        for _ in range(3):
            point, (low, before) = self._placed(point, self._shortfall), (self._low[0], point[0])
            if shortfall(before) > 0 or self._is_late:
                break
            least = low
            if shortfall(low) > 0:
                least = brentq(shortfall, low, before, xtol=1e-3, rtol=2e-3) * 1.002 + 1e-3
            point = _with(point, 0, least if least < before and shortfall(least) <= 0 else before)
            if point[0] > 0.98 * before:
                break
        return point

    def _placed(self, point: Floats, rank: Rank) -> Floats:
        """Try each stretch of wire all along the line and each charger at every stop."""
        problem = self._search.problem
        scans = dict.fromkeys(self._wire_places, np.linspace(0, 1, _PLACES_SCANNED))
        if len(scans) == 1:
            # A wire gives far more where it covers a stop, which an even scan could step over.
            length, stands = point[self._axis["wire_km"]] * KILO, problem.stands[:_STOPS_SCANNED]
            over = places_over(problem.gaps, length, np.array(stands))
            scans[self._wire_places[0]] = np.union1d(np.linspace(0, 1, _PLACES_SCANNED), over)
        for k in range(round(point[self._axis["chargers"]]) if "chargers" in self._axis else 0):
            free = len(problem.candidates) - k
            scans[self._wire_places.stop + k] = (np.arange(free) + 0.5) / free
        for axis, places in scans.items():
            point = self._least(point, [_with(point, axis, place) for place in places], rank)
        return self._descent(point, self._wire_places, rank)

    def _descent(
        self, point: Floats, axes: Sequence[int], rank: Rank, steps: Sequence[float] = _STEPS
    ) -> Floats:
        for step, axis, sign in product(steps, axes, (1, -1)):
            low, high = self._low[axis], self._high[axis]
            for _ in range(_MOVES):
                moved = _with(
                    point, axis, np.clip(point[axis] + sign * step * (high - low), low, high)
                )
                if self._least(point, [moved], rank) is point:
                    break
                point = moved
        return point

    def _least(self, point: Floats, others: Iterable[Floats], rank: Rank) -> Floats:
        for other in others:
            if not self._is_late and rank(other) < rank(point):
                point = other
        return point

    def _shortfall(self, point: Floats) -> tuple[float]:
        return (self._search.settled(point).shortfall,)

    def _value(self, point: Floats) -> tuple[float, float]:
        objective, *_, shortfall = self._search.values(point)
        return max(shortfall, 0.0), objective

    @property
    def _is_late(self) -> bool:
        deadline = self._search.deadline
        if is_late := deadline.elapsed > _SHARE_OF_TIME * (deadline.limit_s or np.inf):
            notice("the time limit cut the polish of the places short")
        return is_late


def _with(point: Floats, axis: int, value: float) -> Floats:
    changed = point.copy()
    changed[axis] = value
    return changed
