"""``minimize``: the loop over ask and tell."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import closing, nullcontext

import numpy as np
from numpy.typing import ArrayLike

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.progress import Stage
from railopt.core.progress import progress as shown
from railopt.solvers.clock import solving
from railopt.solvers.search.evaluation import Function, evaluate
from railopt.solvers.search.method import AnyMethod
from railopt.solvers.search.result import SearchResult
from railopt.solvers.search.state import Search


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
    finished: list[Floats] = []
    watched = shown(search._name, search._max_evaluations) if progress else nullcontext(Stage(""))
    try:
        with watched as stage:
            while not search.done:
                _run_batch(search, function, batch, executor, finished)
                stage.done = search._evaluations
    except KeyboardInterrupt:
        search._cut_short(np.vstack(finished or [np.empty((0, 0))]), "interrupted")
        if search._failures == search._evaluations:
            raise
    return search.result()


def _run_batch(
    search: Search,
    function: Function,
    batch: bool,
    executor: Executor | None,
    finished: list[Floats],
) -> None:
    """Rows gather in ``finished``, where an interruption finds them."""
    finished.clear()
    points = search.ask()
    with closing(evaluate(function, points, search._width, batch, executor)) as pieces:
        for values, error in pieces:
            finished.append(values)
            search._first_error = search._first_error or error
            if search._seconds() >= search._max_seconds:
                break
    values = np.vstack(finished)
    if len(values) < len(points):
        search._cut_short(values, "seconds")
    else:
        search.tell(values)
