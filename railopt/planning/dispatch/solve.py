"""Solving the MINLP: by parts, or whole by a solver that the user names."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.modelling import Model
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.physics.power.fuel_cell import HYDROGEN
from railopt.planning.dispatch import shortage
from railopt.planning.dispatch.commitment import (
    CLOSE_TO_BOUND,
    has_stock_objective,
    hints_for,
    keeping_time,
    keeping_values,
    minimising,
    relaxed,
    solver_for,
    switched_off,
)
from railopt.planning.dispatch.search import SearchGain, search_around
from railopt.planning.driving.convex_start import ConvexRun
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import check_solution, value_of
from railopt.solvers.minlp import Decomposition, solve_model
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.outcome import SolveReport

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
    is_stock: bool = False
    """Whether no user can have changed the model."""


class _BorrowedError(Exception):
    """The relaxation had to borrow charge, so no commitment can do without."""


def by_parts(
    model: Model,
    nlp_solver: str,
    deadline: Deadline,
    is_stock: bool,
    search: tuple[ConvexRun | None, int, int] | None = None,
) -> Solved:
    """Relax, commit and solve again. ``search`` is the model's start, a seed and a budget."""
    shortage.require_standing_power(model)
    gains: list[SearchGain] = []

    def solve() -> SolveReport:
        hints = hints_for(model, is_stock)
        propose = hints.propose

        def screened(parts: Decomposition) -> None:
            if is_stock and shortage.has_borrowed(model):
                raise _BorrowedError
            if propose is not None:
                propose(parts)
            if search is not None and parts.objective is not None:
                gains.append(search_around(model, parts, nlp_solver, *search))

        with ExitStack() as stack, progress("solving"):
            if borrows:
                stack.enter_context(shortage.borrowing(model))
            hints = replace(hints, propose=screened)
            hints = stack.enter_context(keeping_time(model, hints)) if is_stock else hints
            with suppress(_BorrowedError):
                report = solve_model(
                    model, solver_for(model, nlp_solver), deadline, hints, CLOSE_TO_BOUND
                )
            shortage.require_no_loan(model, nlp_solver, deadline)
            return report

    borrows = has_stock_objective(model) and shortage.may_run_out(model)
    tanks = [model.component(g.name).component("tank") for g in model.problem.powertrain.generators]
    try:
        # One row over all steps slows Ipopt, and a tank seldom decides the plan.
        with switched_off(*tanks):
            report = solve()
    except (InfeasibleError, SolveError):
        if not (borrows or deadline.is_over):
            shortage.require_charge(model, nlp_solver, deadline)
        raise
    if (error := shortage.empty_tank(model)) is not None:
        if not _minimises_fuel(model):
            with suppress(InfeasibleError, SolveError):
                report, error = solve(), None
        if error is not None:
            raise error
    found = _solved(model, report, nlp_solver, nlp_solver, deadline)
    return replace(found, search=gains[-1] if gains else None, is_stock=is_stock)


def whole(model: Model, minlp_solver: str, nlp_solver: str, deadline: Deadline) -> Solved:
    """Give the whole model to a MINLP solver, which starts from the relaxation."""
    shortage.require_standing_power(model)
    if shortage.may_run_out(model):
        shortage.require_charge(model, nlp_solver, deadline)
    bound = relaxed(model, nlp_solver, deadline)
    options = _BONMIN if "bonmin" in minlp_solver else {}
    report = NlpSolver(minlp_solver, deadline.left, options).solve(model)
    check_solution(model)
    return _solved(model, replace(report, bound=bound), minlp_solver, nlp_solver, deadline)


def _minimises_fuel(model: Model) -> bool:
    """Whether the objective is nothing but the one fuel that the train takes, and lateness."""
    powertrain = model.problem.powertrain
    is_plain = len(powertrain.factors) == 1 and not any(model.problem.weights)
    return bool(is_plain and powertrain.only_fuel and has_stock_objective(model))


def _solved(
    model: Model, report: SolveReport, solver: str, nlp_solver: str, deadline: Deadline
) -> Solved:
    if deadline.is_over and report.status != "optimal":
        notice("the time limit cut the solve short, so the best plan so far is reported")
    bound, fuel_bound = report.objective if report.bound is None else report.bound, None
    if _minimises_fuel(model):
        fuel_bound = bound - value_of(model.lateness_cost)
    elif model.problem.powertrain.only_fuel == HYDROGEN:
        cost = model.fuel + model.lateness_cost
        with keeping_values(model), minimising(model, cost), suppress(InfeasibleError, SolveError):
            fuel_bound = relaxed(model, nlp_solver, deadline) - value_of(model.lateness_cost)
    return Solved(solver, report.objective, bound, fuel_bound, report.iterations or 0)
