"""A search over some variables of a Pyomo model, with a solver for the rest."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from railopt.core.errors import InfeasibleError
from railopt.core.modelling import Model
from railopt.solvers.search.method import AnyMethod
from railopt.solvers.search.result import SearchResult
from railopt.solvers.search.run import minimize

_DEFAULT_EVALUATIONS = 400


@dataclass(frozen=True)
class OuterResult:
    """The best point found, which the model's variables now hold; of a front, its first."""

    objective: float
    unpolished_objective: float
    """Both are in the model's own sense; the search of one objective minimises."""
    polished: bool
    """Whether the polish was solved and kept."""
    inner_solver: str | None
    """None if the outer variables are all there is."""
    search: SearchResult
    """With two objectives, ``values`` is their front, each in its own sense, from the best of the
    first objective to the best of the second. ``points`` has the outer variables of each row."""
    load: Callable[[int], None] = field(repr=False)
    """Gives the model the solution of one row of ``search.values``."""


def minimize_model(
    model: Model,
    outer: Iterable[Any],
    *,
    method: AnyMethod | None = None,
    starts: ArrayLike | None = None,
    max_evaluations: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    polish: bool = True,
    nlp_solver: str | None = None,
    nlp_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> OuterResult:
    """Search the bounded variables ``outer`` while a solver optimises the rest of ``model``.

    The rest goes to HiGHS if it is linear, otherwise to ``nlp_solver`` (by default Ipopt, or
    Bonmin if integers remain), started from the best solution so far. ``polish`` then frees all
    continuous variables. The budget is 400 evaluations unless given. The best point is loaded
    into the model, which is otherwise left as it was.

    With two active objectives it finds their front, by default with NSBA. The search then also
    chooses how the solver is to trade one against the other, which takes three solves a point.
    """
    from railopt.solvers.search.goals import Front, Optimum
    from railopt.solvers.search.inner import InnerProblem

    inner = InnerProblem(model, outer, nlp_solver, nlp_options or {})
    goal = Optimum(inner) if len(inner.objectives) == 1 else Front(inner)
    if max_evaluations is None and max_seconds is None:
        max_evaluations = _DEFAULT_EVALUATIONS
    with inner.snapshot().restored_on_failure():
        with goal.posed():
            with inner.separated():
                search = minimize(
                    goal.evaluate,
                    goal.bounds,
                    method=method,
                    objectives=len(inner.objectives),
                    constraints=1,
                    integers=[i for i, variable in enumerate(inner.outer) if variable.is_integer()],
                    starts=None if starts is None else goal.starts(starts),
                    max_evaluations=max_evaluations,
                    max_seconds=max_seconds,
                    seed=seed,
                    progress=progress,
                )
            unpolished = goal.objective()
            polished = polish and not search.interrupted and goal.polish()
        if not (search.feasible or polished):
            raise InfeasibleError(
                f"model {model.name}: none of {search.evaluations} points met the constraints on "
                f"the outer variables; the nearest missed by {search.violation:.3g}"
            )
        goal.load(0)
        inner.check()
    found = goal.reported(search)
    return OuterResult(goal.objective(), unpolished, polished, inner.solver_name, found, goal.load)
