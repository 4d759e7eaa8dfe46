"""Dwell times, and driving, that lower the rail potential of a DC line."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.core.errors import InputError, SolveError
from railopt.core.modelling import Model
from railopt.core.notices import notice
from railopt.data.supply import Supply
from railopt.io.load import FilePath, Source, load_case
from railopt.models.dwell import MEAN_PEAK, choices_of
from railopt.planning.dwells.front import front_table
from railopt.planning.dwells.judge import Judge
from railopt.planning.dwells.rules import Rules, without_unused_conflicts
from railopt.planning.dwells.search import PLAIN, Effort, TimetableSearch
from railopt.planning.dwells.space import TimetableSpace, freedom_of
from railopt.planning.service.line import DcLine
from railopt.planning.service.period import Period
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import violations
from railopt.solvers.milp import solve_milp
from railopt.solvers.search import GA, PSO, RandomSearch, Seeker
from railopt.solvers.search.checks import require_count, require_within
from railopt.solvers.search.method import Method
from railopt.studies.common.result import recorded
from railopt.studies.dwell.problem import OBJECTIVES, Posed, require_usable, without_estimate
from railopt.studies.dwell.result import DwellResult

# With the population of Zhu et al.
_POPULATIONS: dict[str, Method] = {
    "seeker": Seeker(population=40),
    "seeker-printed": Seeker(population=40, printed=True),
    "ga": GA(population=40),
    "pso": PSO(population=40),
    "random": RandomSearch(),
}
METHODS = ("anneal", *_POPULATIONS, "nsba")
PAPER_BUDGET = 40 * 120
# Headways, by whether driving is chosen and whether errors are drawn.
_BUDGETS = {
    (False, False): 10_000,
    (False, True): 20_000,
    (True, False): 6_000,
    (True, True): 12_000,
}
_MODEL_SHARE_PCT = {False: 10.0, True: 60.0}
_Dwells = int | Sequence[int] | None


@recorded
def dwell(
    case: Source | Supply,
    *,
    vary: str | Sequence[str] = "dwell",
    objective: str = "peak",
    dwell_error_s: int = 3,
    free_offset: bool = False,
    min_dwell_s: _Dwells = None,
    max_dwell_s: _Dwells = None,
    max_travel_time_s: float | None = None,
    max_energy_kwh: float | None = None,
    method: str | Method = "anneal",
    against: str | None = None,
    milp_start: bool = False,
    evaluations: int | None = None,
    model_share_pct: float | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
    write_model: FilePath | None = None,
) -> DwellResult:
    """Find whole-second dwell times with the least peak rail potential (Eq. 24 of Zhu et al.).

    ``vary`` "dwell,driving" also chooses each leg's running time and its limits on traction and
    braking power, at no more than the baseline's energy unless ``max_energy_kwh`` says otherwise.
    The ``objective`` is peak; robust, the mean peak under dwell errors up to ``dwell_error_s``;
    energy; or power, the most that any substation feeds. Dwell bounds are one value, or one for
    each station.

    ``method`` is anneal; seeker, seeker-printed, ga, pso, random or a search object; or nsba, which
    anneals and then adds the front ``against`` a second objective. ``milp_start`` begins at the
    optimum of the tables of conflict. ``evaluations`` is the budget in load flows of a headway, of
    which the Pyomo model's steps get ``model_share_pct``. For a population method that varies
    dwells alone, it counts timetables.
    """
    bounds = min_dwell_s, max_dwell_s, max_travel_time_s
    posed = _posed(case, vary, objective, dwell_error_s, free_offset, max_energy_kwh, bounds)
    if against is not None and (method != "nsba" or against == objective):
        raise InputError("against: names a second objective, for the front of the method nsba")
    pair = None
    if method == "nsba":
        other = against or ("peak" if objective == "energy" else "energy")
        pair = posed.figure, _figure("against", other)
    deadline, model, start = _deadline(time_limit_s), posed.model(max_energy_kwh), None
    effort = _effort(posed, posed.figure == MEAN_PEAK, method, evaluations, model_share_pct)
    require_count("seed", seed, 0)
    if write_model is not None or milp_start:
        posed.add_estimate(model)
    if write_model is not None:
        from railopt.solvers import export

        export.write_model(model, write_model)
    if milp_start:
        start = _milp_start(model, time_limit_s and time_limit_s / 2)
    name = (method if isinstance(method, str) else method.name) + " from the MILP" * milp_start
    return _solved(model, effort, name, seed, deadline, start, pair)


def build_dwell(
    case: Source | Supply,
    *,
    vary: str | Sequence[str] = "dwell",
    objective: str = "peak",
    dwell_error_s: int = 3,
    free_offset: bool = False,
    min_dwell_s: _Dwells = None,
    max_dwell_s: _Dwells = None,
    max_travel_time_s: float | None = None,
    max_energy_kwh: float | None = None,
) -> Model:
    """Return ``dwell``'s problem as a Pyomo model, to extend and then give to ``solve_dwell``.

    ``railopt.models.dwell.dwell_model`` lists its names. Its block ``estimate`` lets any MILP
    solver find a rough plan; ``solve_dwell`` and ``replay`` use the exact load flow instead.
    """
    bounds = min_dwell_s, max_dwell_s, max_travel_time_s
    posed = _posed(case, vary, objective, dwell_error_s, free_offset, max_energy_kwh, bounds)
    model = posed.model(max_energy_kwh)
    posed.add_estimate(model)
    return model


@recorded
def solve_dwell(
    model: Model,
    *,
    method: str | Method = "anneal",
    evaluations: int | None = None,
    model_share_pct: float | None = None,
    seed: int = 0,
    time_limit_s: float | None = None,
) -> DwellResult:
    """Solve a model from ``build_dwell`` as ``dwell`` does, with all that was added to it.

    The model is left with the answer and its true figures, and with ``estimate`` switched off.
    """
    posed = getattr(model, "problem", None)
    if not isinstance(posed, Posed):
        raise InputError("model: solve_dwell takes a model that build_dwell made")
    if model.parent_block() is not None:
        raise InputError("model: it is a block of another; solve that one, then replay this")
    require_usable(model, posed.problem.line.case.headway_s)
    if method == "nsba":
        raise InputError("method: solve_dwell takes one objective; dwell gives NSBA's front")
    require_count("seed", seed, 0)
    deadline = _deadline(time_limit_s)
    with without_estimate(model), without_unused_conflicts(model):
        is_robust = MEAN_PEAK in Rules(model, deadline).wanted
    effort = _effort(posed, is_robust, method, evaluations, model_share_pct)
    name = method if isinstance(method, str) else method.name
    return _solved(model, effort, name, seed, deadline, None, None)


def _figure(option: str, objective: str) -> int:
    if objective not in OBJECTIVES:
        raise InputError(f"{option}: must be peak, robust, energy or power, not {objective!r}")
    return OBJECTIVES.index(objective)


def _deadline(time_limit_s: float | None) -> Deadline:
    if time_limit_s is not None:
        require_within("time_limit_s", time_limit_s, 0.001)
    return Deadline(time_limit_s)


def _posed(
    case: Source | Supply,
    vary: str | Sequence[str],
    objective: str,
    error_s: int,
    free_offset: bool,
    max_energy_kwh: float | None,
    bounds: tuple[_Dwells, _Dwells, float | None],
) -> Posed:
    figure = _figure("objective", objective)
    names = vary.split(",") if isinstance(vary, str) else vary
    varied = {str(name).strip() for name in names} if isinstance(names, Sequence) else set()
    if not varied or not varied <= {"dwell", "driving"}:
        raise InputError(f"vary: must be dwell, driving or dwell,driving, not {vary!r}")
    require_count("dwell_error_s", error_s, 0)
    if max_energy_kwh is not None:
        require_within("max_energy_kwh", max_energy_kwh, 0)
    given = load_case(case, Supply)
    named = zip(("min_dwell_s", "max_dwell_s", "max_travel_time_s"), bounds, strict=True)
    changes = {key: value for key, value in named if value is not None}
    if given.earthing_switches:
        notice("the earthing switches stay open here; 'railopt supply' shows their effect")
        changes["earthing_switches"] = False
    line = DcLine(given.replace(**changes))
    require_within("dwell_error_s", error_s, 0, line.case.headway_s)
    problem = TimetableSpace(line, freedom_of(line, varied, free_offset), error_s, Period(line))
    has_default_cap = "driving" in varied and max_energy_kwh is None and objective != "energy"
    return Posed(problem, tuple(sorted(varied, reverse=True)), figure, has_default_cap)


def _effort(
    posed: Posed,
    is_robust: bool,
    method: str | Method,
    evaluations: int | None,
    share_pct: float | None,
) -> Effort:
    if not isinstance(method, Method) and method not in METHODS:
        raise InputError(f"method: must be one of {', '.join(METHODS)}, not {method!r}")
    population = method if isinstance(method, Method) else _POPULATIONS.get(method)
    if evaluations is not None:
        require_count("evaluations", evaluations, 1)
    if share_pct is not None:
        require_within("model_share_pct", share_pct, 0, 100)
    has_driving = "driving" in posed.vary
    if population is not None and not has_driving:
        headways = (evaluations or PAPER_BUDGET) * (PLAIN.draws if is_robust else 1)
        return Effort(population, headways, (share_pct or 0.0) / 100)
    share = _MODEL_SHARE_PCT[has_driving] if share_pct is None else share_pct
    return Effort(population, evaluations or _BUDGETS[has_driving, is_robust], share / 100)


def _milp_start(model: Model, time_limit_s: float | None) -> Floats:
    """HiGHS's best at the root node. Branching hardly moves the bound, so it is not waited for."""
    if model.component("delayed") is None:
        raise InputError("milp_start: only for dwells alone, on a line of up to 20 legs")
    solve_milp(model, time_limit_s, options={"mip_max_nodes": 1})
    return np.rint([variable.value for variable in choices_of(model)])


def _solved(
    model: Model,
    effort: Effort,
    name: str,
    seed: int,
    deadline: Deadline,
    start: Floats | None,
    pair: tuple[int, int] | None,
) -> DwellResult:
    posed: Posed = model.problem
    problem, front = posed.problem, pd.DataFrame()
    if model.component("estimate") is not None:
        model.estimate.deactivate()
    with without_unused_conflicts(model):
        rules = Rules(model, deadline)
        searcher = TimetableSearch(Judge(problem, rules, seed), effort)
        found = searcher.run(
            [*problem.starts(), *([] if start is None else [start])], start is not None
        )
        if pair is not None and not found.interrupted:
            with searcher.stoppable():
                front = front_table(searcher, pair, seed)
        rules.load(found.point)
        period = posed.measured(model, seed)
        rules.load(rules.completed(rules.point()))
    for broken in violations(model)[:1]:
        raise SolveError(
            f"the search found no timetable that keeps every rule; in the nearest, {broken}. "
            "Loosen it, or give the search more evaluations or more to vary"
        )
    steps = pd.DataFrame(found.history, columns=["part", "evaluations", "headways", "best_v"])
    steps["best_v"] *= int(rules.objective.sense)
    return posed.result(
        model,
        period,
        seed,
        method=name,
        evaluations=searcher.judge.timetables,
        headways_solved=round(searcher.judge.instants / problem.line.case.headway_s),
        interrupted=found.interrupted,
        convergence=steps[["evaluations", "best_v", "headways", "part"]],
        front=front,
    )
