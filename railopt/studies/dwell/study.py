"""Dwell times, and driving, that lower the rail potential of a DC line."""

from dataclasses import replace
from typing import Unpack

import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.checks import require_within
from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.core.modelling import Model
from railopt.data.dwell_options import DwellOptions
from railopt.data.source import FilePath, Source
from railopt.data.supply import Supply
from railopt.models.dwell import ENERGY, PEAK, figure_minimised_by
from railopt.planning.dwells.estimate import (
    add_estimate,
    best_by_estimate,
    without_unused_conflicts,
)
from railopt.planning.dwells.front import Aim
from railopt.planning.dwells.plan import search_plan
from railopt.planning.dwells.rules import Rules
from railopt.planning.dwells.strategy import Strategy, strategy_of
from railopt.solvers import export
from railopt.solvers.blame import blamed
from railopt.solvers.blueprint import blueprint_of
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import active, violations
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.search import AnyMethod
from railopt.solvers.temporary import switched_off
from railopt.studies.common.result import recorded
from railopt.studies.dwell.problem import DwellProblem, figure_named, pose
from railopt.studies.dwell.result import DwellResult


@recorded
def dwell(
    case: Source | Supply,
    *,
    method: AnyMethod = "anneal",
    against: str | None = None,
    milp_start: bool = False,
    evaluations: int | None = None,
    model_share_pct: float | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    write_model: FilePath | None = None,
    **options: Unpack[DwellOptions],
) -> DwellResult:
    """Find whole-second dwell times with the least peak rail potential (Eq. 24 of Zhu et al.).

    ``vary`` "dwell,driving" also chooses each leg's running time and its limits on traction and
    braking power, at no more than the baseline's energy unless ``max_energy_kwh`` says otherwise.
    The ``objective`` is peak; robust, the mean peak under dwell errors up to ``dwell_error_s``;
    energy; or power, the most that any substation feeds. Dwell bounds are one value, or one for
    each station.

    ``method`` is anneal, or any search that ``minimize`` takes. ``against`` names a second
    objective: annealing then finds both ends of their front, and ``method`` the plans between.
    nsba and nsga2 always give a front, by default against energy. ``milp_start`` begins at the
    optimum of the tables of conflict. ``evaluations`` is the budget in load flows of a headway, of
    which the Pyomo model's steps get ``model_share_pct``. For a population method that varies
    dwells alone, it counts timetables.
    """
    strategy = strategy_of(method, against is not None, evaluations, model_share_pct, seed)
    problem = pose(case, options)
    deadline, model, start = _deadline(time_limit_s), problem.model(), None
    second = _second_aim(model, strategy, against)
    if write_model is not None or milp_start:
        add_estimate(problem.space, model)
    if write_model is not None:
        export.write_model(model, write_model)
    if milp_start:
        start = best_by_estimate(model, None if time_limit_s is None else time_limit_s / 2)
    return _solved(problem, model, strategy, deadline, second, start)


def build_dwell(case: Source | Supply, **options: Unpack[DwellOptions]) -> Model:
    """Return ``dwell``'s problem as a Pyomo model, to extend and then give to ``solve_dwell``.

    ``railopt.models.dwell.dwell_model`` lists its names. Its block ``estimate`` lets any MILP
    solver find a rough plan; ``solve_dwell`` and ``replay`` use the exact load flow instead.
    """
    problem = pose(case, options)
    model = problem.model()
    add_estimate(problem.space, model)
    model.problem = replace(problem, blueprint=blueprint_of(model, ["objective"]))
    return model


@recorded
def solve_dwell(
    model: Model,
    *,
    method: AnyMethod = "anneal",
    against: str | None = None,
    evaluations: int | None = None,
    model_share_pct: float | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> DwellResult:
    """Solve a model from ``build_dwell`` as ``dwell`` does, with all that was added to it.

    For a front, ``against`` names a second objective, or the model has a second active one. The
    model is left with the best plan for its first objective and that plan's true figures, and
    with ``estimate`` switched off.
    """
    problem = getattr(model, "problem", None)
    if not isinstance(problem, DwellProblem) or problem.blueprint is None:
        raise InputError("model: solve_dwell takes a model that build_dwell made")
    if model.parent_block() is not None:
        raise InputError("model: it is a block of another; solve that one, then replay this")
    problem.require_usable(model)
    has_second = against is not None or len(active(model, pyo.Objective)) > 1
    strategy = strategy_of(method, has_second, evaluations, model_share_pct, seed)
    deadline, second = _deadline(time_limit_s), _second_aim(model, strategy, against)
    try:
        return _solved(problem, model, strategy, deadline, second)
    except InfeasibleError as error:
        raise blamed(error, model, problem.blueprint, NlpSolver(), deadline) from None


def _deadline(time_limit_s: float | None) -> Deadline:
    if time_limit_s is not None:
        require_within("time_limit_s", time_limit_s, 0.001)
    return Deadline(time_limit_s)


def _second_aim(model: Model, strategy: Strategy, against: str | None) -> Aim | None:
    objectives = active(model, pyo.Objective)
    if len(objectives) not in (1, 2):
        raise InputError(f"model: needs one active objective or two, not {len(objectives)}")
    if not strategy.finds_front:
        return None
    if len(objectives) == 2:
        if against is not None:
            raise InputError("against: the model has a second active objective already")
        second = Aim.of_objective(model, objectives[1])
    elif against is not None:
        second = Aim.of_figure(model, figure_named("against", against))
    else:
        first = figure_minimised_by(model, objectives[0])
        second = Aim.of_figure(model, PEAK if first == ENERGY else ENERGY)
    if second.column == Aim.of_objective(model, objectives[0]).column:
        raise InputError("against: the second objective of a front must differ from the first")
    return second


def _solved(
    problem: DwellProblem,
    model: Model,
    strategy: Strategy,
    deadline: Deadline,
    second: Aim | None,
    start: Floats | None = None,
) -> DwellResult:
    if model.component("estimate") is not None:
        model.estimate.deactivate()
    with without_unused_conflicts(model), switched_off(*active(model, pyo.Objective)[1:]):
        search = search_plan(problem.space, model, strategy, deadline, start, second)
        period = problem.measured(model, strategy.seed)
        rules = Rules(model, deadline)  # The user's own variables follow the true figures.
        rules.load(rules.completed(rules.point()))
    if broken := violations(model):
        raise SolveError(
            f"the search found no timetable that keeps every rule; in the nearest, {broken[0]}. "
            "Loosen it, or give the search more evaluations or more to vary"
        )
    return problem.result(model, period, search)
