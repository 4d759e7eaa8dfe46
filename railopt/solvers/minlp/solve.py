"""One call that solves any model, and checks its answer against all of it."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.modelling import Model
from railopt.solvers.deadline import Deadline
from railopt.solvers.domains import nearest_allowed, variable_bounds
from railopt.solvers.feasibility import Violation, failure, violations
from railopt.solvers.minlp.decomposition import Decomposition, UncheckedAnswer
from railopt.solvers.minlp.hints import NO_HINTS, Hints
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
    started = time.perf_counter()
    with Decomposition(model, nlp, deadline, hints, gap) as parts:
        answer = parts.solve(milp_options)
    report = checked(parts, answer, milp_options)
    return replace(report, seconds=time.perf_counter() - started)


def checked(
    parts: Decomposition, answer: UncheckedAnswer, milp_options: Mapping[str, Any] | None = None
) -> SolveReport:
    """Check an answer against the whole model, once its decomposition has ended.

    If something that was left out turns out to matter, the model is solved again with it.
    """
    model, (report, plan, holding) = parts.model, answer
    broken = _broken_after_tidying(model, holding)
    is_dear = plan.repair_cost > _DEAR_REPAIR * abs(plan.cost)
    if not (parts.left_out and (broken or is_dear)):
        if broken:
            raise SolveError(failure(model, broken))
        return report
    first_values, hints = parts.state(), _leaving_out_less(parts, broken)
    try:
        again = solve_model(model, parts.nlp, parts.deadline, hints, parts.wanted_gap, milp_options)
    except (InfeasibleError, SolveError):
        if broken:
            raise
        first_values.restore()
        return report
    if broken or again.sense * again.objective < plan.cost:
        return again.counting(report)
    first_values.restore()
    return report.counting(again)


def _leaving_out_less(parts: Decomposition, broken: list[Violation]) -> Hints:
    """Bring back the parts that are broken, or all of them if none is to blame."""
    innocent = [part for part in parts.left_out if not _holds_any(part, broken)]
    if 0 < len(innocent) < len(parts.left_out):
        return replace(parts.hints, left_out=innocent)
    return replace(parts.hints, left_out=(), repair=None)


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
