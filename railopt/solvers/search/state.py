"""Ask and tell: one run of any method, with its budget, best points and history."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from railopt.core.arrays import Floats
from railopt.core.errors import InputError, SolveError
from railopt.solvers.search.baselines import GA, NSGA2, PSO, RandomSearch
from railopt.solvers.search.bees import NSBA
from railopt.solvers.search.checks import require_count, require_within
from railopt.solvers.search.evaluation import as_rows
from railopt.solvers.search.mayfly import Mayfly
from railopt.solvers.search.method import Arena, Method
from railopt.solvers.search.ranking import score, unbeaten
from railopt.solvers.search.result import SearchResult, Stop
from railopt.solvers.search.seeker import Seeker
from railopt.solvers.search.space import Space

METHODS: dict[str, Method] = {
    **{m.name: m for m in (Mayfly(), Seeker(), NSBA(), GA(), PSO(), NSGA2(), RandomSearch())},
    "seeker-printed": Seeker(printed=True),
    "nsba-printed": NSBA(
        population=50, max_population=150, min_spread=0.005, max_spread=0.5, scouts=0.5
    ),
}
DEFAULT_EVALUATIONS = 10_000


class Search:
    """A search that the caller drives: ``while not s.done: s.tell(evaluate(s.ask()))``.

    The arguments are those of :func:`minimize`. The clock starts when the search is made.
    """

    def __init__(
        self,
        bounds: ArrayLike,
        *,
        method: str | Method | None = None,
        objectives: int = 1,
        constraints: int = 0,
        integers: bool | Sequence[int] = (),
        starts: ArrayLike | None = None,
        max_evaluations: int | None = None,
        max_seconds: float | None = None,
        seed: int = 0,
    ) -> None:
        require_count("objectives", objectives, 1)
        require_count("constraints", constraints, 0)
        require_count("seed", seed, 0)
        if max_seconds is not None:
            require_within("max_seconds", max_seconds, 1e-9)
        elif max_evaluations is None:
            max_evaluations = DEFAULT_EVALUATIONS
        if max_evaluations is not None:
            require_count("max_evaluations", max_evaluations, 1)
        self._method, self._seed = _chosen(method, objectives), int(seed)
        self._name = method if isinstance(method, str) else self._method.name
        self._objectives, self._width = objectives, objectives + constraints
        self._max_evaluations, self._max_seconds = max_evaluations, max_seconds or math.inf
        self._space = space = Space(bounds, integers)
        self._starts = space.checked_starts(starts)
        random = np.random.default_rng(seed)
        opening = space.to_unit(self._starts)
        self._arena = Arena(space, objectives, opening, random, self._spent, max_evaluations)
        self._steps = self._method.steps(self._arena)
        self._asked: Floats | None = None
        self._best = np.empty((0, space.size)), np.empty((0, 1 + objectives))
        self._history: list[list[float]] = []
        self._evaluations = self._failures = 0
        self._first_error: str | None = None
        self._stopped_by: Stop | None = None
        self._started = time.perf_counter()
        self._next = next(self._steps)

    @property
    def done(self) -> bool:
        """Whether the budget is spent, or the method has nothing new to try."""
        return self._stopped_by is not None

    def ask(self) -> Floats:
        """The next points to evaluate, one per row; the same ones until they are told."""
        if self.done:
            raise InputError("ask: the search is done; read its result()")
        if self._asked is None:
            self._asked = self._space.from_unit(self._next)
            if self._evaluations == 0:
                self._asked[: len(self._starts)] = self._starts  # Free of the scaling's rounding.
            if self._max_evaluations is not None:
                self._asked = self._asked[: self._max_evaluations - self._evaluations]
        return self._asked.copy()

    def tell(self, values: ArrayLike) -> None:
        """Take a row of objectives, then constraints, for each point asked. NaN marks a failure."""
        if self._asked is None:
            raise InputError("tell: no points are waiting for values; call ask() first")
        scores = self._record(as_rows(values, len(self._asked), self._width))
        if self._evaluations == self._max_evaluations:
            self._stopped_by = "evaluations"
            if len(scores) == len(self._next):  # The method counts the iteration that this ends.
                with suppress(StopIteration):
                    self._steps.send(scores)
        elif self._seconds() >= self._max_seconds:
            self._stopped_by = "seconds"
        else:
            try:
                self._next = self._steps.send(scores)
            except StopIteration:
                self._stopped_by = "exhausted"

    def result(self) -> SearchResult:
        """The best so far. It raises if no evaluation has succeeded."""
        if self._failures == self._evaluations:
            cause = self._first_error or "each gave NaN or infinity"
            raise SolveError(
                f"all {self._evaluations} evaluations of the search failed: {cause}"
                if self._evaluations
                else "the search ended before any point was evaluated"
            )
        points, scores = self._best
        bests = [f"best_{number + 1}" for number in range(self._objectives)]
        names = ["best"] if self._objectives == 1 else [*bests, "front_size"]
        columns = np.array(self._history).T
        return SearchResult(
            method=self._name,
            seed=self._seed,
            points=points.copy(),
            values=scores[:, 1:].copy(),
            violation=float(scores[0, 0]),
            evaluations=self._evaluations,
            failures=self._failures,
            first_error=self._first_error,
            iterations=self._arena.iterations,
            seconds=self._history[-1][1],
            stopped_by=self._stopped_by,
            history=dict(
                zip(["evaluations", "seconds", "violation", *names], columns, strict=False)
            ),
        )

    def _record(self, values: Floats) -> Floats:
        """Count and rank the first rows of the points asked."""
        assert self._asked is not None
        asked, self._asked = self._asked[: len(values)], None
        scores = score(values, self._objectives)
        points, known = np.vstack([self._best[0], asked]), np.vstack([self._best[1], scores])
        kept = unbeaten(known)
        self._best = points[kept], known[kept]
        count = self._evaluations + len(scores)
        self._history.append([count, self._seconds(), *self._best[1].min(axis=0), len(kept)])
        self._evaluations = count
        self._failures += int(np.isinf(scores[:, 0]).sum())
        return scores

    def _cut_short(self, values: Floats, reason: Stop) -> None:
        """End within a batch, keeping the rows that were finished."""
        if self._asked is not None and len(values):
            self._record(values)
        self._stopped_by = reason

    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    def _spent(self) -> float:
        # The clock steers a method only where it is the sole budget, so that seeds repeat.
        if self._max_evaluations is not None:
            return self._evaluations / self._max_evaluations
        return min(self._seconds() / self._max_seconds, 1.0)


def _chosen(method: str | Method | None, objectives: int) -> Method:
    if method is None:
        method = "mayfly" if objectives == 1 else "nsba"
    chosen = METHODS.get(method) if isinstance(method, str) else method
    if not isinstance(chosen, Method):
        raise InputError(
            f"method: must be one of {', '.join(METHODS)} or an object such as Mayfly(), "
            f"not {method!r}"
        )
    if objectives > 1 and not chosen.finds_fronts:
        raise InputError(
            f"method: {chosen.name} takes one objective; for more use nsba, nsga2 or random"
        )
    return chosen
