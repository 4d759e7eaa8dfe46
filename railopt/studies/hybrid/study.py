"""Trains with their own sources: the speed profile and the power split, chosen together."""

from dataclasses import dataclass, field
from typing import Unpack

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from railopt.core.errors import InputError
from railopt.core.modelling import Model
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.data.hybrid_options import HybridOptions
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import FilePath, Source
from railopt.models.timed_motion import brake_electrically
from railopt.planning.dispatch.problem import Problem, pose
from railopt.planning.dispatch.replay import ReplayError
from railopt.planning.dispatch.search import EVALUATIONS
from railopt.planning.dispatch.solve import Solved, by_parts, whole
from railopt.planning.driving.convex_start import ConvexRun
from railopt.solvers import export
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import check_solution
from railopt.solvers.search.checks import require_count
from railopt.studies.common.result import recorded
from railopt.studies.hybrid.answer import result_of
from railopt.studies.hybrid.result import HybridResult


@recorded
def hybrid(
    track: Source | Track,
    train: Source | Train,
    *,
    search: str | None = None,
    seed: int = 0,
    evaluations: int = EVALUATIONS,
    nlp_solver: str = "casadi",
    time_limit_s: float | None = None,
    write_model: FilePath | None = None,
    **options: Unpack[HybridOptions],
) -> HybridResult:
    """Find the driving and the power split that take the least fuel, cost or CO₂.

    The train may have any of a battery, a fuel cell, diesel engines and a pantograph. Give one of
    ``time_s``, ``supplement_pct`` and ``journey``. ``search="mayfly"`` adds a search of the outer
    layer, of ``evaluations`` solves. docs/hybrid.md lists the other options.
    """
    if search not in (None, "mayfly"):
        raise InputError(f"search: must be mayfly, not {search!r}")
    require_count("seed", seed, 0)
    require_count("evaluations", evaluations, 1)
    if options.get("free_sections"):
        raise InputError("free_sections: that model is for a MINLP solver; use build_hybrid")
    deadline = Deadline(time_limit_s)
    with PauseGC():
        problem = pose(track, train, options)
        searching = (seed, evaluations) if search else None
        result = solve_problem(
            problem, problem.convex_start(), nlp_solver, deadline, searching, write_model
        )
    return result.model_copy(update={"seed": seed if search else None})


def solve_problem(
    problem: Problem,
    start: ConvexRun | None,
    nlp_solver: str = "casadi",
    deadline: Deadline | None = None,
    search: tuple[int, int] | None = None,
    write_model: FilePath | None = None,
) -> HybridResult:
    """Build a posed problem's model from a start, solve it, and replay it."""
    deadline = deadline or Deadline()

    def solved(problem: Problem) -> HybridResult:
        model = _built(problem, start)
        if write_model is not None:
            export.write_model(model, write_model)
        found = by_parts(model, nlp_solver, deadline, True, search and (start, *search))
        brake_electrically(model.motion)
        return result_of(model, found, deadline)

    try:
        return solved(problem)
    except ReplayError as error:
        shorter = problem.step_s / 2
        notice(f"the steps are cut to {shorter:.2g} s, since the first plan failed: {error.fault}")
    return solved(problem.varied(step_s=shorter))


def build_hybrid(
    track: Source | Track, train: Source | Train, **options: Unpack[HybridOptions]
) -> Model:
    """Return the whole MINLP, to inspect, extend, export or give to ``solve_hybrid``.

    Its steps are equal unless ``long_steps`` is set, since your changes may move the places that
    need short ones. With ``free_sections``, binaries choose the section that each step lies in.
    """
    with PauseGC():
        problem = pose(track, train, {"long_steps": False, **options})
        return _built(problem, problem.convex_start())


@recorded
def solve_hybrid(
    model: Model,
    *,
    minlp_solver: str | None = None,
    nlp_solver: str = "casadi",
    time_limit_s: float | None = None,
) -> HybridResult:
    """Solve a model from ``build_hybrid`` by parts, or whole by ``minlp_solver``; replay it.

    Whatever you added or changed holds in the answer.
    """
    if not isinstance(getattr(model, "problem", None), Problem):
        raise InputError("model: solve_hybrid takes a model that build_hybrid made")
    if (count := len(list(model.component_data_objects(pyo.Objective, active=True)))) != 1:
        raise InputError(f"model: it must have one active objective, not {count}")
    deadline = Deadline(time_limit_s)
    with PauseGC():
        if minlp_solver is not None:
            found = whole(model, minlp_solver, nlp_solver, deadline)
        elif model.motion.component("sections") is not None:
            raise InputError("minlp_solver: free sections need one, such as bonmin")
        else:
            found = by_parts(model, nlp_solver, deadline, False)
        return result_of(model, found, deadline)


@dataclass(frozen=True)
class _Built(Problem):
    """The problem as its model holds it."""

    objective_parts: list[object] = field(default_factory=list)
    """The expressions that the objective was built of, to tell whether a user changed it."""

    def replayed(self, model: Model) -> HybridResult:
        """The result of the values that a model holds, as ``railopt.replay`` asks for it."""
        check_solution(model, error=InputError)
        objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        with PauseGC():
            return result_of(
                model, Solved("none", None if objective is None else objective()), Deadline()
            )


def _built(problem: Problem, start: ConvexRun | None) -> Model:
    built = _Built(problem.duty, problem.settings, problem.powertrain, problem.minimum_time)
    with progress("building the model"):
        model = built.build(start)
    built.objective_parts.extend(part.expr for part in (model.objective, model.cost, model.fuel))
    model.problem = built
    return model
