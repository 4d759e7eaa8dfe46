"""A search over the places of wire and chargers, around the convex model."""

from dataclasses import dataclass, field

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.planning.sizing.convex_sizer import ConvexSizer, Settled
from railopt.planning.sizing.designs import Design, SizingProblem
from railopt.planning.sizing.request import Goal
from railopt.planning.sizing.sizes import KINDS, LAID_OUT
from railopt.solvers.deadline import Deadline
from railopt.solvers.search import (
    NSBA,
    AnyMethod,
    ChosenMethod,
    Mayfly,
    SearchResult,
    choose_method,
    minimize,
)
from railopt.solvers.search.method import Method

# Places reach this far past the ends of the line, so that a search often tries the very ends.
_OVERSHOOT = 0.08
_EVALUATIONS_PER_VARIABLE, _MOST_EVALUATIONS = 22, 150
# An evaluation takes a tenth of a second or more, so the budgets are small and the swarms too.
_METHODS: dict[str, Method] = {
    "mayfly": Mayfly(population=10, max_speed=0.25),
    "nsba": NSBA(population=12, max_spread=0.4),
}
_SEARCH_SHARE_OF_TIME = 0.35


def method_for(goal: Goal, method: AnyMethod | None) -> ChosenMethod:
    """Mayfly for one objective, and NSBA for a front, unless another method is given."""
    return choose_method(method, 2 if goal == "front" else 1, tuned=_METHODS)


@dataclass
class PlaceSearch:
    """Turns a search's points into settled designs, and remembers them all."""

    sizer: ConvexSizer
    deadline: Deadline = field(default_factory=Deadline)
    """Of which the search and the polish take their shares."""
    tried: list[Settled] = field(default_factory=list)
    points: list[Floats] = field(default_factory=list)
    _known: dict[object, Settled] = field(default_factory=dict)

    @property
    def problem(self) -> SizingProblem:
        """What is sized."""
        return self.sizer.problem

    @property
    def free(self) -> list[str]:
        """The sizes that the convex model chooses. On a front, the other one is the search's."""
        equipment = self.problem.equipment
        return equipment[:1] if self.problem.request.goal == "front" else equipment

    @property
    def searched(self) -> list[str]:
        """The sizes that a point starts with; the places follow."""
        problem = self.problem
        names = problem.ranges if problem.request.goal == "front" else LAID_OUT
        return [name for name in problem.ranges if name in names and name not in self.free]

    @property
    def bounds(self) -> Floats:
        """Of a point."""
        sizes = [self.problem.ranges[name] for name in self.searched]
        places = [(-_OVERSHOOT, 1 + _OVERSHOOT)] * self.problem.places
        return np.reshape(sizes + places, (-1, 2))

    def settled(self, point: Floats) -> Settled:
        """The best equipment for a point, found from that of the nearest point so far."""
        problem, count = self.problem, len(self.searched)
        sizes = {
            name: round(size, 3) if name in KINDS else size
            for name, size in zip(self.searched, point[:count].tolist(), strict=True)
        }
        start = dict(problem.first_design().sizes)
        if self.tried:
            distance = np.abs((np.array(self.points) - point) / np.ptp(self.bounds, axis=1)).sum(1)
            start = dict(self.tried[int(distance.argmin())].design.sizes)
        design = Design(start | sizes, np.clip(point[count:], 0, 1))
        key = tuple(sizes.values()), problem.new_wire(design), problem.chargers(design)
        if key not in self._known:
            self._known[key] = self.sizer.settle(design, self.free, excess_of=self._excess)
            self.tried.append(self._known[key])
            self.points.append(point.copy())
        return self._known[key]

    def values(self, point: Floats) -> list[float]:
        """The objectives, and then the shortfall as a constraint."""
        settled = self.settled(point)
        return [*self._objectives(settled), settled.shortfall]

    def _objectives(self, settled: Settled) -> list[float]:
        problem = self.problem
        if problem.request.goal == "cost":
            return [sum(problem.yearly_costs(settled.design, float(np.nan_to_num(settled.fuel))))]
        return [settled.design.sizes[name] for name in problem.ranges]

    def _excess(self, settled: Settled) -> float:
        """In the first objective, over the best design that is no worse in the second."""
        first, *rest = self._objectives(settled)
        known = (self._objectives(each) for each in self.tried if each.works and not each.is_rough)
        best = min((values[0] for values in known if values[1:] <= rest), default=first)
        return (first - best) / max(abs(best), 1e-9)

    def best_so_far(self) -> Settled | None:
        """Of the designs tried; for a front, its knee."""
        names = list(self.problem.ranges)
        works = [each for each in self.tried if each.works]
        if works and self.problem.request.goal == "front":
            front = front_of(works, names)
            return front[knee_of(front)]
        return min(works, key=self._objectives, default=None)

    def run(self, method: ChosenMethod, evaluations: int | None, seed: int) -> SearchResult:
        """Let a method try so many designs."""
        bounds, starts, left = self.bounds, self.starts(), self.deadline.left
        self.settled(starts[0])  # A search would count bad input as a failed point.
        budget = evaluations or min(_EVALUATIONS_PER_VARIABLE * len(bounds), _MOST_EVALUATIONS)

        def counted(point: Floats) -> list[float]:
            stage.advance()
            return self.values(point)

        with progress(method.name, budget) as stage:
            found = minimize(
                counted,
                bounds,
                method=method,
                objectives=2 if self.problem.request.goal == "front" else 1,
                constraints=1,
                integers=[k for k, name in enumerate(self.searched) if self.problem.is_whole(name)],
                starts=starts,
                max_evaluations=budget,
                max_seconds=left and left * _SEARCH_SHARE_OF_TIME,
                seed=seed,
            )
        if found.interrupted:
            raise KeyboardInterrupt
        if found.stopped_by == "seconds":
            notice(f"the time limit ended the search after {found.evaluations} designs")
        if found.failures:
            notice(f"{found.failures} designs could not be judged; the first: {found.first_error}")
        return found

    def starts(self) -> Floats:
        """The most in the middle; all, half and a little at either end of the line; the least."""
        count, (low, high) = len(self.searched), self.bounds.T
        shares = [(1, 0.5), (1, 0), (1, 1), (0.5, 0), (0.5, 1), (0.02, 0), (0.02, 1), (0, 0.5)]
        starts = low + np.repeat(shares, [count, len(low) - count], axis=1) * (high - low)
        whole = [k for k, name in enumerate(self.searched) if self.problem.is_whole(name)]
        starts[:, whole] = np.ceil(starts[:, whole])
        return np.array(list(dict.fromkeys(map(tuple, np.clip(starts, low, high)))))


def front_of(tried: list[Settled], names: list[str]) -> list[Settled]:
    """The designs that work and that no other beats in both sizes, by the second size."""
    first, second = names
    front, to_beat = list[Settled](), np.inf
    for each in sorted(tried, key=lambda s: (s.design.sizes[second], s.design.sizes[first])):
        if each.works and each.design.sizes[first] < to_beat:
            front.append(each)
            to_beat = 0.999 * each.design.sizes[first]  # Less than that is the noise of the grid.
    return front


def outline_of(front: list[Settled], count: int) -> list[int]:
    """So many of a front's designs, chosen to keep its shape."""
    kept = sorted({0, len(front) - 1}) if front else []
    up, across = np.reshape([list(each.design.sizes.values()) for each in front], (-1, 2)).T
    while len(kept) < min(count, len(front)):
        error = np.abs(up - np.interp(across, across[kept], up[kept]))
        error[kept] = -1
        kept = sorted([*kept, int(error.argmax())])
    return kept


def knee_of(front: list[Settled]) -> int:
    """The design that lies furthest inside the straight line between the front's ends."""
    sizes = np.array([list(each.design.sizes.values()) for each in front])
    shares = (sizes - sizes.min(axis=0)) / np.maximum(np.ptp(sizes, axis=0), 1e-12)
    return int(shares.sum(axis=1).round(9).argmin())
