"""Sharing a demand among engines: evenly, by dynamic programming, and by the online rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.checks import require_within
from railopt.core.errors import InfeasibleError, InputError
from railopt.core.progress import progress
from railopt.physics.power.engine_lineups import curve_thresholds, shared_evenly
from railopt.physics.power.engine_online import EngineController
from railopt.physics.power.engine_replay import TOLERANCE
from railopt.physics.power.engines import ROUNDING, EngineSchedule, EngineSet, Workload, follow
from railopt.solvers.clock import solving
from railopt.solvers.dp import solve as dynamic
from railopt.solvers.dp.refine import refine
from railopt.solvers.dp.sharing import OFF, Sharing, Stages, Unit, effort

_DEFAULT_LEVELS = 56


class OwnObjective(NamedTuple):
    """An objective that the user put in place of the fuel."""

    name: str
    value: float
    bound: float | None


@dataclass(frozen=True)
class EngineSolution:
    """A plan, and what its strategy knows about it."""

    plan: EngineSchedule
    surplus: Floats | None = None
    """Power dumped (+) or unmet (−) in each row."""
    step: float | None = None
    bound: float | None = None
    """Fuel that the solver proved no plan to undercut."""
    status: str | None = None
    iterations: int | None = None
    thresholds: tuple[float, ...] | None = None
    objective: OwnObjective | None = None


def even_plan(workload: Workload) -> EngineSchedule:
    """All engines at the same share of their rating, or as near to it as the slew allows.

    As the baseline it must not waste starts, so it runs on through a pause where that is cheaper.
    """
    engines = workload.engines
    workload.require_within_reach()
    power = shared_evenly(engines, np.ones(engines.count, dtype=bool), workload.demand)
    if engines.ratings[0] != engines.ratings[-1]:
        wanted = power
        power = follow(workload, wanted, np.broadcast_to(engines.ratings, wanted.shape))
        if np.abs(power.sum(axis=1) - workload.demand).max() > engines.count * ROUNDING:
            power = _nearest_with_foresight(workload, wanted)
    return workload.with_pauses_bridged(
        workload.with_stops_delayed(np.minimum(power, engines.ratings))
    )


def _nearest_with_foresight(workload: Workload, wanted: Floats) -> Floats:
    """Unequal engines may have to prepare for a change, or be unable to follow it at all."""
    from railopt.models.engines import by_row, nearest_model
    from railopt.solvers.milp import solve_milp

    model = nearest_model(workload, wanted)
    solve_milp(model)
    power = by_row(model, model.power_kw)
    miss = workload.demand - power.sum(axis=1)
    row = int(np.argmax(np.abs(miss) > TOLERANCE))
    if abs(miss[row]) > TOLERANCE:
        raise InfeasibleError(
            f"at {workload.time[row]:.12g} s engines of these ratings miss the demand by "
            f"{abs(miss[row]):.6g} kW: it changes faster than they can"
        )
    return np.where(power > ROUNDING, power, 0.0)


def sharing_problem(workload: Workload) -> Sharing:
    """The workload in the solver's terms."""
    engines = workload.engines
    units = tuple(Unit(*engines.curve_of(i), engines.idle_fuel) for i in range(engines.count))
    stages = Stages(
        workload.demand, workload.duration, workload.rise, workload.fall, workload.earliest_stop
    )
    return Sharing(units, stages, engines.start_fuel)


def dp_plan(workload: Workload, even: EngineSchedule, step: float | None) -> EngineSolution:
    """The best path on the grid of ``step``; with none, on a grid chosen here and then refined."""
    problem = sharing_problem(workload)
    if step is not None:
        require_step_fits(problem, step)
    used = dynamic.default_step(problem, _DEFAULT_LEVELS) if step is None else step
    even_path = np.where(even.running, even.power, OFF)
    with progress(f"splitting {len(even_path):,} rows in steps of {used:.3g} kW"):
        path = dynamic.best_path(problem, used, _extra_states(workload, even_path, problem.holds))
    # Under a minimum run time the search is not exact, so it could lose the even path.
    path = min(path, even_path, key=problem.cost)
    if step is None:
        path = refine(problem, path, used)
    return EngineSolution(EngineSchedule(np.maximum(path, 0.0), path >= 0), step=used)


def require_step_fits(problem: Sharing, step: float) -> None:
    """Refuse a grid that is too large to search, before any work is done."""
    if not 0 < step < math.inf:
        raise InputError(f"step_kw: should be greater than 0, not {step:g}")
    if not dynamic.fits(problem, step):
        states = effort(problem, step).states
        raise InputError(
            f"step_kw: a step of {step:g} kW gives {len(problem.units)} engines too many states "
            f"to search (about {states:.2g} in each of {len(problem.stages.total)} rows); "
            f"a step of {dynamic.step_that_fits(problem, step):g} kW would fit"
        )


def _extra_states(workload: Workload, even_path: Floats, may_run_unloaded: bool) -> Floats:
    """States searched whatever the grid: the even one, and even shares among fewer engines."""
    engines = workload.engines
    firsts = np.tri(engines.count, dtype=bool)
    shares = [shared_evenly(engines, lineup, workload.demand) for lineup in firsts]
    states = [even_path, *(np.where(share > 0, share, OFF) for share in shares[:-1])]
    if may_run_unloaded:
        states.append(np.maximum(even_path, 0.0))
        states += [np.where(on, share, OFF) for on, share in zip(firsts, shares[:-1], strict=False)]
    return np.stack(states, axis=1)


def thresholds_of(workload: Workload, plan: EngineSchedule) -> tuple[float, ...]:
    """For 1, 2, … engines, the highest demand that a plan meets with no more loaded (Table III)."""
    loaded = (plan.power > 0).sum(axis=1)
    counts = range(1, workload.engines.count)
    return tuple(float(workload.demand[loaded <= count].max(initial=0.0)) for count in counts)


def thresholds_for(chosen: EngineSet, given: str | Sequence[float]) -> tuple[float, ...]:
    """The online rule's thresholds: from the curve, or as given once they are checked."""
    if isinstance(given, str):
        if given != "curve":
            raise InputError(
                f"thresholds: must be curve, dp (for a whole trace) or kW, not {given}"
            )
        return curve_thresholds(chosen)
    if len(given) != chosen.count - 1:
        raise InputError(
            f"thresholds: {chosen.count} engines need {chosen.count - 1}, not {len(given)}"
        )
    capacities = np.cumsum(chosen.ratings)
    for lower, threshold, capacity in zip((0, *given), given, capacities, strict=False):
        require_within("thresholds", threshold, lower, capacity + 1e-6)
    return tuple(map(float, given))


@solving()
def online_plan(workload: Workload, thresholds: tuple[float, ...]) -> EngineSolution:
    """The causal rule, fed one row at a time."""
    controller = EngineController(workload.engines, thresholds)
    elapsed = np.roll(workload.duration, 1).tolist()
    steps = list(map(controller.step, workload.demand.tolist(), elapsed))
    power, running, unmet, dumped = map(np.array, zip(*steps, strict=True))
    in_service = np.array(workload.engines.numbers) - 1
    plan = EngineSchedule(power[:, in_service], running[:, in_service])
    return EngineSolution(plan, surplus=dumped - unmet, thresholds=thresholds)
