"""One call that solves any model, and checks its answer against all of it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.modelling import Model
from railopt.solvers.deadline import Deadline
from railopt.solvers.domains import nearest_allowed, variable_bounds
from railopt.solvers.feasibility import Violation, failure, violations
from railopt.solvers.minlp.decomposition import Decomposition
from railopt.solvers.minlp.hints import NO_HINTS, Hints
from railopt.solvers.minlp.relaxation import Incumbent
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.outcome import SolveReport

# A repair that costs a larger share of the objective shows that what was left out matters.
_DEAR_REPAIR = 1e-2


def solve_model(
    model: Model,
    nlp: NlpSolver | None = None,
    deadline: Deadline | None = None,
    hints: Hints = NO_HINTS,
    gap: float = 1e-4,
    milp_options: Mapping[str, Any] | None = None,
) -> SolveReport:
    """Solve any model with one objective or none, load the answer and check all its constraints.

    A linear model goes to HiGHS, and a continuous one to Ipopt. Otherwise the integers are
    relaxed, chosen and held in turn. The report's ``status`` is "optimal" if the objective is
    within the share ``gap`` of its ``bound``, and else "feasible" or the limit that was reached.
    The bound of a nonlinear model comes from Ipopt, so it is proved only if the model is convex.
    """
    nlp, deadline = nlp or NlpSolver(), deadline or Deadline()
    started, iterations = deadline.elapsed, 0
    spare: tuple[SolveReport, Incumbent] | None = None
    while True:
        try:
            with Decomposition(model, nlp, deadline, hints, gap) as parts:
                report, plan = parts.solve(milp_options)
                holding = parts.holding()
        except (InfeasibleError, SolveError):
            if spare is None:
                raise
            break
        iterations += parts.iterations
        broken = _broken_after_tidying(model, holding)
        if not broken and (spare is None or plan.cost < spare[1].cost):
            spare = report, plan._replace(state=parts.state())
        is_dear = plan.repair_cost > _DEAR_REPAIR * abs(plan.cost)
        if not ((broken or is_dear) and parts.left_out):
            if spare is None:
                raise SolveError(failure(model, broken))
            break
        innocent = [part for part in parts.left_out if not _holds_any(part, broken)]
        hints = replace(hints, left_out=innocent if len(innocent) < len(parts.left_out) else ())
        if not hints.left_out:
            hints = replace(hints, repair=None)
    spare[1].state.restore()
    return replace(spare[0], seconds=deadline.elapsed - started, iterations=iterations)


def _broken_after_tidying(model: Model, holding: set[int]) -> list[Violation]:
    """No solver sees a variable that no constraint uses, so its value may be out of its bounds."""
    broken = violations(model, holding=holding)
    strays = [v.component for v in broken if v.kind != "constraint" and not v.component.fixed]
    for variable in strays:
        lower, upper = variable_bounds([variable])[:, 0]
        variable.set_value(float(np.clip(np.nan_to_num(variable.value), lower, upper)), True)
        variable.set_value(nearest_allowed(variable), True)
    return violations(model) if strays else broken


def _holds_any(part: Any, broken: list[Violation]) -> bool:
    for violation in broken:
        holder = violation.component
        while holder is not None:
            if part is holder or part is holder.parent_component():
                return True
            holder = holder.parent_block()
    return False
