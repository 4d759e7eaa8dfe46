"""One run of any method, with its budget, best points and history: by ask and tell, or whole."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import closing, nullcontext, suppress

import numpy as np
from numpy.typing import ArrayLike

from railopt.core.arrays import Floats
from railopt.core.checks import require_count, require_within
from railopt.core.errors import InputError, SolveError
from railopt.core.progress import Stage, progress
from railopt.solvers.clock import solving
from railopt.solvers.search.choice import choose_method
from railopt.solvers.search.evaluation import Function, as_rows, evaluate
from railopt.solvers.search.method import AnyMethod, Arena
from railopt.solvers.search.ranking import score, unbeaten
from railopt.solvers.search.result import SearchResult, Stop
from railopt.solvers.search.space import Space

_DEFAULT_EVALUATIONS = 10_000


class Search:
    """A search that the caller drives: ``while not s.done: s.tell(evaluate(s.ask()))``.

    The arguments are those of :func:`minimize`. The clock starts when the search is made.
    """

    def __init__(
        self,
        bounds: ArrayLike,
        *,
        method: AnyMethod | None = None,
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
            max_evaluations = _DEFAULT_EVALUATIONS
        if max_evaluations is not None:
            require_count("max_evaluations", max_evaluations, 1)
        chosen = choose_method(method, objectives)
        self._name, self._seed = chosen.name, int(seed)
        self._objectives, self._width = objectives, objectives + constraints
        self._max_evaluations, self._max_seconds = max_evaluations, max_seconds or math.inf
        self._space = space = Space(bounds, integers)
        self._starts = space.checked_starts(starts)
        random = np.random.default_rng(seed)
        opening = space.to_unit(self._starts)
        opening.flags.writeable = False
        self._arena = Arena(space, objectives, opening, random, self._spent, max_evaluations)
        self._steps = chosen.steps(self._arena)
        self._asked: Floats | None = None
        self._best = np.empty((0, space.size)), np.empty((0, 1 + objectives))
        self._history: list[list[float]] = []
        self._evaluations = self._failures = 0
        self._first_error: str | None = None
        self._stopped_by: Stop | None = None
        self._started = time.perf_counter()
        if (first := next(self._steps, None)) is None:
            raise InputError(f"method {chosen.name}: steps ended before it yielded any point")
        self._next = first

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

    def _run(
        self, function: Function, batch: bool, executor: Executor | None, is_shown: bool
    ) -> SearchResult:
        """Ask and tell until the search is done, or until Ctrl-C."""
        finished: list[Floats] = []  # Of the batch at hand, for an interruption to find.
        shown = progress(self._name, self._max_evaluations) if is_shown else nullcontext(Stage(""))
        try:
            with shown as stage:
                while not self.done:
                    self._run_batch(function, batch, executor, finished)
                    stage.done = self._evaluations
        except KeyboardInterrupt:
            self._cut_short(finished, "interrupted")
            if self._failures == self._evaluations:
                raise
        return self.result()

    def _run_batch(
        self, function: Function, batch: bool, executor: Executor | None, finished: list[Floats]
    ) -> None:
        finished.clear()
        points = self.ask()
        with closing(evaluate(function, points, self._width, batch, executor)) as pieces:
            for values, error in pieces:
                finished.append(values)
                self._first_error = self._first_error or error
                if self._seconds() >= self._max_seconds:
                    break
        if len(values := np.vstack(finished)) < len(points):
            self._cut_short(finished, "seconds")
        else:
            self.tell(values)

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

    def _cut_short(self, finished: list[Floats], reason: Stop) -> None:
        """End within a batch, keeping the rows that were finished."""
        if self._asked is not None and finished:
            self._record(np.vstack(finished))
        self._stopped_by = reason

    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    def _spent(self) -> float:
        # The clock steers a method only where it is the sole budget, so that seeds repeat.
        if self._max_evaluations is not None:
            return self._evaluations / self._max_evaluations
        return min(self._seconds() / self._max_seconds, 1.0)


@solving()
def minimize(
    function: Function,
    bounds: ArrayLike,
    *,
    method: AnyMethod | None = None,
    objectives: int = 1,
    constraints: int = 0,
    integers: bool | Sequence[int] = (),
    starts: ArrayLike | None = None,
    max_evaluations: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    batch: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> SearchResult:
    """Search ``bounds``, a (low, high) pair per variable, for the least of ``function``.

    ``function`` takes a point and returns its ``objectives``, then its ``constraints``, each met
    when at most 0. With ``batch`` it takes a point per row and returns a row for each. NaN,
    infinity or an exception is a failure, which ranks last and is counted.

    ``method`` is mayfly (the default), seeker, ga or pso; nsba (the default for several
    objectives) or nsga2; random, the baseline for any number of objectives; the papers' own
    seeker-printed or nsba-printed; or a method's class or object, which may be your own.
    ``integers`` holds indices, or is True for all. ``starts`` are evaluated first. The first
    budget reached ends the search; with none given it makes 10,000 evaluations. Ctrl-C returns the
    best so far, marked as interrupted. ``progress`` says on stderr how far a long search has come.
    """
    if not callable(function):
        raise InputError(f"function: must be callable, not {function!r:.80}")
    search = Search(
        bounds,
        method=method,
        objectives=objectives,
        constraints=constraints,
        integers=integers,
        starts=starts,
        max_evaluations=max_evaluations,
        max_seconds=max_seconds,
        seed=seed,
    )
    return search._run(function, batch, executor, progress)
