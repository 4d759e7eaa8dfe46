"""Solving a hybrid model: by parts, or whole by a solver that the user names.

By parts, the steps are to relax, to commit and to polish. They work on the model as it stands, so
they keep whatever a user has added to it.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import pyomo.environ as pyo

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.models.timed_motion import brake_electrically
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.fuel_cell import HYDROGEN
from railopt.planning.dispatch import shortage
from railopt.planning.dispatch.build import BuiltHybrid
from railopt.planning.dispatch.commitment import CLOSE_TO_BOUND, committed, propose_anew
from railopt.planning.dispatch.loan import Loan, loan_if_needed
from railopt.planning.dispatch.relaxation import (
    hints_for,
    relaxed,
    scaled_solver,
    solver_for_cost,
    solver_for_objective,
)
from railopt.planning.dispatch.search import OuterSearch, SearchGain, polished
from railopt.solvers.blame import blamed
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import active, check_solution, value_of, violations
from railopt.solvers.minlp import Decomposition, checked
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.outcome import SolveReport
from railopt.solvers.temporary import keeping_values, minimising, saved_values

# Plain branch and bound drowns in binaries that cost nothing either way.
_BONMIN = {"algorithm": "B-QG", "allowable_fraction_gap": 5e-4}


@dataclass(frozen=True)
class Solved:
    """How a model came by its values."""

    solver: str
    objective: float | None
    bound: float | None = None
    """Of that objective."""
    fuel_bound: float | None = None
    iterations: int = 0
    search: SearchGain | None = None


def by_parts(
    built: BuiltHybrid, nlp_solver: str, deadline: Deadline, search: OuterSearch | None = None
) -> Solved:
    """Leave the best plan that is found in the model."""
    shortage.require_standing_power(built)
    nlp, changes = solver_for_objective(built, nlp_solver), built.blueprint.changes(built.model)
    hints = replace(hints_for(built), propose=partial(propose_anew, built))
    with (
        progress("solving"),
        _explaining(built, nlp_solver, deadline),
        loan_if_needed(built) as loan,
    ):
        with Decomposition(built.model, nlp, deadline, hints, CLOSE_TO_BOUND) as parts:
            split = _relaxed_split(built, parts, loan)
            plan, gain = committed(built, parts, split, changes), None
            if search is not None and plan is not None:
                plan, gain = polished(built, parts, plan, search)
            answer = parts.answer(plan)
        if built.minimises_fuel:  # No other plan would need less.
            shortage.require_fuel(built)
        report = checked(parts, answer)
        shortage.require_no_debt(built, loan, nlp_solver, deadline)
    _prefer_electric_brake(built)
    return replace(_solved(built, report, nlp_solver, nlp_solver, deadline), search=gain)


def whole(built: BuiltHybrid, minlp_solver: str, nlp_solver: str, deadline: Deadline) -> Solved:
    """Give the whole model to a MINLP solver, which starts from the relaxation."""
    shortage.require_standing_power(built)
    with _explaining(built, nlp_solver, deadline):
        bound = relaxed(built, solver_for_objective(built, nlp_solver), deadline)
        options = _BONMIN if "bonmin" in minlp_solver else {}
        report = NlpSolver(minlp_solver, deadline.left, options).solve(built.model)
    check_solution(built.model)
    return _solved(built, replace(report, bound=bound), minlp_solver, nlp_solver, deadline)


def _relaxed_split(built: BuiltHybrid, parts: Decomposition, loan: Loan | None) -> Dispatch:
    """The best split if units may partly run. No commitment can do with less charge."""
    parts.relax()
    shortage.require_no_debt(built, loan, parts.nlp.name, parts.deadline)
    return built.split()


@contextmanager
def _explaining(built: BuiltHybrid, nlp_solver: str, deadline: Deadline) -> Iterator[None]:
    """Say what a failure is due to: what runs out, and which of the user's rules."""
    try:
        yield
    except (InfeasibleError, SolveError) as error:
        cause = shortage.explained(error, built, nlp_solver, deadline)
        nlp = scaled_solver(nlp_solver)
        raise blamed(cause, built.model, built.blueprint, nlp, deadline) from None


def _prefer_electric_brake(built: BuiltHybrid) -> None:
    """Where no source can take the braking, the solver shares it among the brakes at random.

    The electric brake is put first, unless a constraint or the objective minds.
    """
    model = built.model
    (objective,) = active(model, pyo.Objective)
    before, cost = saved_values(model), objective.sense * value_of(objective)
    brake_electrically(model.motion)
    # The model has only an outline of a braking table, which the true table may pass.
    table = model.motion.component("regen_effort")
    broken = [v for v in violations(model) if v.component.parent_component() is not table]
    if broken or objective.sense * value_of(objective) > cost + 1e-9 * abs(cost):
        before.restore()


def _solved(
    built: BuiltHybrid, report: SolveReport, solver: str, nlp_solver: str, deadline: Deadline
) -> Solved:
    if deadline.is_over and report.status != "optimal":
        notice("the time limit cut the solve short, so the best plan so far is reported")
    bound = report.objective if report.bound is None else report.bound
    fuel_bound = _least_fuel(built, bound, nlp_solver, deadline)
    return Solved(solver, report.objective, bound, fuel_bound, report.iterations or 0)


def _least_fuel(
    built: BuiltHybrid, bound: float, nlp_solver: str, deadline: Deadline
) -> float | None:
    """That of the relaxation. For hydrogen it is solved for, if the objective holds more."""
    model = built.model
    if built.minimises_fuel:
        return bound - value_of(model.lateness_cost)
    if built.problem.powertrain.only_fuel == HYDROGEN:
        nlp, fuel = solver_for_cost(built, nlp_solver), model.fuel + model.lateness_cost
        with keeping_values(model), minimising(model, fuel), suppress(InfeasibleError, SolveError):
            return relaxed(built, nlp, deadline) - value_of(model.lateness_cost)
    return None
