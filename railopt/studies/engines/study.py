"""Which diesel engines to run, second by second."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Unpack

from railopt.core.checks import require_within
from railopt.core.errors import InputError
from railopt.core.modelling import Model
from railopt.data.engines import Demand, EngineOptions, FuelCurve
from railopt.data.options import DutyOptions
from railopt.data.source import FilePath, Source
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import load_train
from railopt.physics.power.engine_online import EngineController
from railopt.physics.power.engines import Workload
from railopt.planning.dispatch.engines import engines_of
from railopt.planning.engines.sharing import (
    EngineSolution,
    dp_plan,
    online_plan,
    thresholds_for,
    thresholds_of,
)
from railopt.solvers.deadline import Deadline
from railopt.studies.common.result import recorded
from railopt.studies.engines.accounts import result_of
from railopt.studies.engines.problem import Task, task_of
from railopt.studies.engines.result import EnginesResult

if TYPE_CHECKING:
    from railopt.planning.engines.milp import EnginesMilp

STRATEGIES = ("even", "dp", "milp", "online")
_TIME_LIMIT_S = 60.0


class Options(EngineOptions, DutyOptions, total=False):
    """Keywords for the engines and for the duty."""


class _Built(NamedTuple):
    """What ``model.problem`` holds."""

    task: Task
    milp: "EnginesMilp"

    def replayed(self, model: Model) -> EnginesResult:
        """The result of the values that a model holds, as ``railopt.replay`` asks for it."""
        return result_of(self.task, "milp", self.milp.as_it_stands(model))


@recorded
def engines(
    track: Source | Track | None = None,
    train: Source | Train | None = None,
    *,
    demand: Source | Demand | None = None,
    curve: Source | FuelCurve | None = None,
    strategy: str = "dp",
    step_kw: float | None = None,
    thresholds: str | Sequence[float] = "curve",
    time_limit_s: float = _TIME_LIMIT_S,
    write_model: FilePath | None = None,
    **options: Unpack[Options],
) -> EnginesResult:
    """Share a run's power, or a recorded ``demand``, among engines.

    The run is flat out, or the least-energy one if a time, a supplement or a journey is given.
    ``curve`` is one engine's fuel curve, by default the train's. ``strategy`` is even, dp, milp
    or online. ``step_kw`` fixes the grid of dp; without it a grid is chosen and the plan refined.
    The online rule's ``thresholds`` come from the "curve", from "dp", or are given in kW.
    """
    if strategy not in STRATEGIES:
        raise InputError(f"strategy: must be one of {', '.join(STRATEGIES)}, not {strategy!r}")
    require_within("time_limit_s", time_limit_s, 0.001)
    task = task_of(track, train, demand, curve, options)
    workload, solution = task.workload, EngineSolution(task.even)
    uses_model = strategy == "milp" or write_model is not None
    if uses_model:
        from railopt.planning.engines.milp import EnginesMilp, model_from, require_model_fits
        from railopt.solvers import export  # The other strategies need not wait for Pyomo.

        require_model_fits(workload)
    from_dp = isinstance(thresholds, str) and thresholds == "dp"
    if strategy in ("dp", "milp") or (strategy == "online" and from_dp):
        solution = dp_plan(workload, task.even, step_kw)
    if uses_model:
        model = model_from(workload, solution.plan)
        if write_model is not None:
            export.write_model(model, write_model)
        if strategy == "milp":
            solution = EnginesMilp(workload, model).solved(model, Deadline(time_limit_s))
    if strategy == "online":
        given = thresholds_of(workload, solution.plan) if from_dp else thresholds
        solution = online_plan(workload, thresholds_for(workload.engines, given))
    return result_of(task, strategy, solution)


def load_workload(
    track: Source | Track | None = None,
    train: Source | Train | None = None,
    *,
    demand: Source | Demand | None = None,
    curve: Source | FuelCurve | None = None,
    **options: Unpack[Options],
) -> Workload:
    """The engines and their demand as ``engines`` poses them: what ``engines_block`` takes.

    Its arrays ``time`` (s), ``duration`` (s) and ``demand`` (kW) have a value for each row.
    """
    return task_of(track, train, demand, curve, options).workload


def build_engines(
    track: Source | Track | None = None,
    train: Source | Train | None = None,
    *,
    demand: Source | Demand | None = None,
    curve: Source | FuelCurve | None = None,
    **options: Unpack[Options],
) -> Model:
    """Return the MILP, holding the DP's plan, to extend and then give to ``solve_engines``.

    ``model.order`` loads equal engines in the order of their numbers. It is inactive, because it
    would cut off plans once a rule tells them apart; if none does, activate it for a faster solve.
    The cuts in ``model.lineups`` are inactive too; ``solve_engines`` uses them where they hold.
    """
    from railopt.planning.engines.milp import EnginesMilp, model_from, require_model_fits

    task = task_of(track, train, demand, curve, options)
    require_model_fits(task.workload)
    model = model_from(task.workload, dp_plan(task.workload, task.even, None).plan)
    model.order.deactivate()
    model.lineups.deactivate()
    model.problem = _Built(task, EnginesMilp(task.workload, model))
    return model


@recorded
def solve_engines(model: Model, *, time_limit_s: float = _TIME_LIMIT_S) -> EnginesResult:
    """Solve a model from ``build_engines`` with all that was added to it, and replay its plan."""
    problem = getattr(model, "problem", None)
    if not isinstance(problem, _Built):
        raise InputError("model: solve_engines takes a model that build_engines made")
    return result_of(problem.task, "milp", problem.milp.solved(model, Deadline(time_limit_s)))


def engine_controller(
    train: Source | Train | None = None,
    *,
    curve: Source | FuelCurve | None = None,
    thresholds: str | Sequence[float] = "curve",
    **options: Unpack[EngineOptions],
) -> EngineController:
    """The online rule; call its ``step(demand_kw)`` once a second."""
    chosen = engines_of(None if train is None else load_train(train), curve, options)
    return EngineController(chosen, thresholds_for(chosen, thresholds))
