"""Trains with their own sources: the speed profile and the power split, chosen together."""

from dataclasses import dataclass, replace
from typing import Unpack

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from railopt.core.checks import require_count
from railopt.core.errors import InputError
from railopt.data.hybrid_options import HybridOptions
from railopt.data.source import FilePath, Source
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.models.hybrid import HybridModel
from railopt.planning.dispatch.build import BuiltHybrid, build
from railopt.planning.dispatch.plan import plan, with_replay
from railopt.planning.dispatch.pose import pose
from railopt.planning.dispatch.search import EVALUATIONS, outer_search
from railopt.planning.dispatch.solve import Solved, by_parts, whole
from railopt.planning.dispatch.start import start_for
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import active, check_solution
from railopt.solvers.search import AnyMethod
from railopt.studies.common.result import recorded
from railopt.studies.hybrid.answer import result_of
from railopt.studies.hybrid.result import HybridResult


@recorded
def hybrid(
    track: Source | Track,
    train: Source | Train,
    *,
    search: AnyMethod | None = None,
    seed: int = 0,
    evaluations: int = EVALUATIONS,
    nlp_solver: str = "casadi",
    time_limit_s: float | None = None,
    write_model: FilePath | None = None,
    **options: Unpack[HybridOptions],
) -> HybridResult:
    """Find the driving and the power split that take the least fuel, cost or CO₂.

    The train may have any of a battery, a fuel cell, diesel engines and a pantograph. Give one of
    ``time_s``, ``supplement_pct``, ``minutes_per_100km`` and ``journey``. A ``search``, such as
    ``"mayfly"``, adds so many ``evaluations`` of the outer layer.
    """
    require_count("seed", seed, 0)
    require_count("evaluations", evaluations, 1)
    if options.get("free_sections"):
        raise InputError("free_sections: that model is for a MINLP solver; use build_hybrid")
    outer = None if search is None else outer_search(search, seed, evaluations)
    deadline = Deadline(time_limit_s)
    with PauseGC():
        problem = pose(track, train, options)
        result = result_of(plan(problem, nlp_solver, deadline, outer, write_model), deadline)
    return result.model_copy(update={"seed": None if search is None else seed})


def build_hybrid(
    track: Source | Track, train: Source | Train, **options: Unpack[HybridOptions]
) -> HybridModel:
    """Return the whole MINLP, to inspect, extend, export or give to ``solve_hybrid``.

    Its steps are equal unless ``long_steps`` is set, since your changes may move the places that
    need short ones. With ``free_sections``, binaries choose the section that each step lies in.
    """
    with PauseGC():
        problem = pose(track, train, {"long_steps": False, **options})
        built = build(problem, start_for(problem))
    built.model.problem = HybridProblem(built)
    return built.model


@recorded
def solve_hybrid(
    model: HybridModel,
    *,
    minlp_solver: str | None = None,
    nlp_solver: str = "casadi",
    time_limit_s: float | None = None,
) -> HybridResult:
    """Solve a model from ``build_hybrid`` by parts, or whole by ``minlp_solver``; replay it.

    Whatever you added or changed holds in the answer.
    """
    problem = getattr(model, "problem", None)
    if not isinstance(problem, HybridProblem):
        raise InputError("model: solve_hybrid takes a model that build_hybrid made")
    if (count := len(active(model, pyo.Objective))) != 1:
        raise InputError(f"model: it must have one active objective, not {count}")
    built, deadline = problem.built_as(model), Deadline(time_limit_s)
    with PauseGC():
        if minlp_solver is not None:
            solved = whole(built, minlp_solver, nlp_solver, deadline)
        elif model.motion.component("sections") is not None:
            raise InputError("minlp_solver: free sections need one, such as bonmin")
        else:
            solved = by_parts(built, nlp_solver, deadline)
        return result_of(with_replay(built, solved), deadline)


@dataclass(frozen=True)
class HybridProblem:
    """What a model from ``build_hybrid`` was made from, which it keeps as ``problem``."""

    built: BuiltHybrid

    def built_as(self, model: HybridModel) -> BuiltHybrid:
        """Pyomo may have moved the model's parts into another block, as a block's rule does."""
        return replace(self.built, model=model)

    def replayed(self, model: HybridModel) -> HybridResult:
        """The result of the values that a model holds, as ``railopt.replay`` asks for it."""
        check_solution(model, error=InputError)
        objective = next((each() for each in active(model, pyo.Objective)), None)
        with PauseGC():
            return result_of(
                with_replay(self.built_as(model), Solved("none", objective)), Deadline()
            )
