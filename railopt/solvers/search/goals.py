"""What a search of a Pyomo model is after: the best point of one objective, or the front of two."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from railopt.core.arrays import Floats
from railopt.core.modelling import new_block
from railopt.solvers.search.inner import InnerProblem
from railopt.solvers.search.ranking import unbeaten
from railopt.solvers.search.result import SearchResult
from railopt.solvers.temporary import SavedValues, added, switched_off

# The weight of the other objective, which decides between points that tie on the one minimised.
_TIE_BREAK = 1e-6
# The share of the trade-off variable's range that stands for each end of the front.
_END = 0.05
_FILLED_GAPS = 20
_FIRST_ALONE, _SECOND_ALONE = (0.0, math.inf), (math.inf, 0.0)


class _KeptSolution(NamedTuple):
    score: tuple[float, ...]
    """The violation, then the objectives as minimised."""
    outer: list[float]
    values: SavedValues


class Optimum:
    """Scores outer points, and keeps the solutions that no other beats."""

    def __init__(self, inner: InnerProblem) -> None:
        self._inner, self.bounds = inner, inner.bounds
        self._kept: list[_KeptSolution] = []
        self._scores: dict[bytes, tuple[float, ...]] = {}

    @contextmanager
    def posed(self) -> Iterator[None]:
        """Give the model the one objective that its solver is to minimise."""
        yield

    def starts(self, outer: ArrayLike) -> ArrayLike:
        """Points of the search for these values of the outer variables."""
        return outer

    def evaluate(self, point: Floats) -> tuple[float, ...]:
        """The objectives to minimise and the violation at a point. A failed solve raises."""
        if (key := point.tobytes()) not in self._scores:
            if self._kept:
                self._nearest(point).values.restore()
            if not (violation := self._inner.hold(point)):
                has_feasible = any(kept.score[0] == 0 for kept in self._kept)
                self._solve(point, is_warm=has_feasible)
            self._scores[key] = self._keep(violation)
        return (*self._scores[key][1:], self._scores[key][0])

    def objective(self) -> float:
        """The best value of the first objective, in its own sense."""
        return float(self._inner.objectives[0].sense * self._kept[0].score[1])

    def polish(self) -> bool:
        """Solve from the best solution with the outer variables free. Say whether that is kept."""
        return self._polished(self._kept[0])

    def load(self, row: int) -> None:
        """Give the model one of the kept solutions."""
        self._kept[row].values.restore()

    def reported(self, search: SearchResult) -> SearchResult:
        """The search's result, as the user is to see it."""
        return search

    def _solve(self, point: Floats, is_warm: bool) -> None:
        self._inner.solve(is_warm)

    def _polished(self, start: _KeptSolution) -> bool:
        start.values.restore()
        return self._inner.polish() and self._keep(0.0) in [kept.score for kept in self._kept]

    def _nearest(self, point: Floats) -> _KeptSolution:
        outer = np.array([solution.outer for solution in self._kept])
        widths = np.maximum(np.ptp(self._inner.bounds, axis=1), 1e-300)
        return self._kept[int((abs(outer - point[: len(widths)]) / widths).sum(axis=1).argmin())]

    def _keep(self, violation: float) -> tuple[float, ...]:
        inner = self._inner
        costs = [0.0] * len(inner.objectives) if violation else inner.costs()
        score = (violation, *costs)
        if all(map(math.isfinite, score)):
            new = _KeptSolution(score, [v.value for v in inner.outer], inner.snapshot())
            known = [*self._kept, new]
            self._kept = [known[k] for k in unbeaten(np.array([s.score for s in known])).tolist()]
        return score


class Front(Optimum):
    """For two objectives. If there are inner variables, a point has one more coordinate.

    That is a place on the line between the solutions for each objective alone. From there the
    solver improves both at once as far as it can, which reaches a front's hollows as weights do
    not.
    """

    def __init__(self, inner: InnerProblem) -> None:
        super().__init__(inner)
        self._trades = inner.solver_name is not None
        if self._trades:
            self.bounds = [*inner.bounds, (-_END, 1 + _END)]
        self._block = new_block()
        self._sizes, self._is_scaled = np.ones(2), False

    @contextmanager
    def posed(self) -> Iterator[None]:
        # Only bounds change from solve to solve, so the compiled model is kept.
        block, model = self._block, self._inner.model
        costs = [int(objective.sense) * objective.expr for objective in self._inner.objectives]
        block.size = pyo.Param([0, 1], initialize=1.0, mutable=True)
        block.room = pyo.Param([0, 1], initialize=0.0, mutable=True)
        block.level = pyo.Var(initialize=0.0)
        block.under = pyo.Constraint(
            [0, 1], rule=lambda _, k: costs[k] / block.size[k] - block.level <= block.room[k]
        )
        both = costs[0] / block.size[0] + costs[1] / block.size[1]
        block.least = pyo.Objective(expr=block.level + _TIE_BREAK * both)
        with switched_off(*self._inner.objectives), added(model, "trade_off", block):
            yield

    def starts(self, outer: ArrayLike) -> ArrayLike:
        rows = np.atleast_2d(np.asarray(outer, dtype=float))
        return np.column_stack([rows, np.full(len(rows), 0.5)]) if self._trades else rows

    def reported(self, search: SearchResult) -> SearchResult:
        senses = [objective.sense for objective in self._inner.objectives]
        return replace(
            search,
            points=np.array([solution.outer for solution in self._kept]),
            values=self._costs() * senses,
            violation=self._kept[0].score[0],
        )

    def polish(self) -> bool:
        """Push each point onto the local front, then reach for its ends and into its gaps."""
        self._scale(self._costs())
        is_kept = False
        for solution in list(self._kept):
            self._aim(solution.score[1:])
            is_kept |= self._polished(solution)
        for row, aim in ((0, _FIRST_ALONE), (-1, _SECOND_ALONE)):
            self._aim(aim)
            is_kept |= self._polished(self._kept[row])
        self._scale(self._costs())
        tried: set[bytes] = set()
        for _ in range(_FILLED_GAPS):
            costs = self._costs()
            middles = (costs[:-1] + costs[1:]) / 2
            gaps = abs(np.diff(costs / self._sizes, axis=0)).sum(axis=1)
            gaps = np.where([middle.tobytes() in tried for middle in middles], 0.0, gaps)
            if gaps.max(initial=0) < 2 / _FILLED_GAPS:
                break
            tried.add(middles[widest := int(gaps.argmax())].tobytes())
            self._aim(middles[widest])
            is_kept |= self._polished(self._kept[widest])
        return is_kept

    def _solve(self, point: Floats, is_warm: bool) -> None:
        if not self._trades:
            return
        ends, share = [], float(point[-1])
        for aim, is_needed in ((_FIRST_ALONE, share < 1), (_SECOND_ALONE, share > 0)):
            if is_needed:
                self._aim(aim)
                self._inner.solve(is_warm)
                ends.append(np.array(self._inner.costs()))
        if len(ends) == 2 and not np.allclose(ends[0], ends[1], rtol=1e-6, atol=0):
            if not self._is_scaled:
                self._scale(np.array(ends))
            self._aim(ends[0] + share * (ends[1] - ends[0]))
            self._inner.solve(True)

    def _costs(self) -> Floats:
        return np.array([solution.score[1:] for solution in self._kept])

    def _aim(self, costs: ArrayLike) -> None:
        """Seek the point that beats these costs by most; an infinite one does not count."""
        self._block.room.store_values(dict(enumerate(np.divide(costs, self._sizes).tolist())))
        self._block.level.set_value(0.0)

    def _scale(self, costs: Floats) -> None:
        spreads, sizes = np.ptp(costs, axis=0), abs(costs).max(axis=0)
        self._sizes = np.where(spreads > 1e-4 * sizes, spreads, np.where(sizes > 0, sizes, 1.0))
        self._block.size.store_values(dict(enumerate(self._sizes.tolist())))
        self._is_scaled = True
