"""From a plan to a result: the replay, the fuel of every baseline, and the tables."""

from typing import Any

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.core.notices import notice
from railopt.core.units import HOUR, KILO
from railopt.physics.power.engine_lineups import fuel_floor
from railopt.physics.power.engine_replay import EngineReplay, replay_engines
from railopt.physics.power.engines import Workload
from railopt.planning.engines.sharing import EngineSolution, even_plan, thresholds_of
from railopt.studies.common.runs import legs_table, trajectory_table
from railopt.studies.engines.problem import Task
from railopt.studies.engines.result import EnginesCheck, EnginesResult

_NOTABLE = 0.05


def result_of(task: Task, strategy: str, solution: EngineSolution) -> EnginesResult:
    """Replay a plan, and count everything afresh from the replay."""
    workload, engines, own = task.workload, task.workload.engines, solution.objective
    replay = replay_engines(workload, solution.plan, solution.surplus)
    replay.require_valid(strategy)
    fuel, even = replay.total_fuel / HOUR, replay_engines(workload, task.even)
    even_fuel, work = even.total_fuel / HOUR, _kwh(workload, workload.demand)
    surplus = np.zeros_like(workload.demand) if solution.surplus is None else solution.surplus
    unmet = _kwh(workload, np.maximum(-surplus, 0))
    power, burn = engines.curve_of(0)
    # What was not given is charged as dearly as any kWh could have been, so it is no saving.
    owed = unmet and unmet * max(float((np.diff(burn) / np.diff(power)).max()), even_fuel / work)
    bound = None if solution.bound is None else solution.bound / HOUR
    if not (surplus < 0).any() and not own:
        bound = max(fuel_floor(workload) / HOUR, bound or 0.0)
    _notice_layovers(task, replay, even)
    read_off = None if strategy == "even" else thresholds_of(workload, solution.plan)
    return EnginesResult(
        subject=task.subject,
        strategy=strategy,
        slew_kw_per_s=engines.slew,
        heating_value_mj_per_kg=engines.curve.heating_value_mj_per_kg,
        density_kg_per_l=engines.curve.density_kg_per_l,
        work_kwh=work,
        fuel_kwh=fuel,
        fuel_kg=fuel / engines.curve.kwh_in("kg"),
        fuel_l=fuel / engines.curve.kwh_in("l"),
        even_fuel_kwh=even_fuel,
        saving_pct=100 * (1 - (fuel + owed) / even_fuel) if even_fuel else 0.0,
        starts=int(replay.starts.sum()),
        even_starts=int(even.starts.sum()),
        starts_are_free=not (engines.start_fuel or engines.idle_fuel),
        lower_bound_kwh=bound,
        gap_pct=None if bound is None else 100 * (fuel - bound) / max(fuel, 1e-12),
        objective_name=own.name if own else None,
        objective=own.value if own else None,
        objective_bound=own.bound if own else None,
        unmet_kwh=unmet,
        unmet_fuel_kwh=owed,
        dumped_kwh=_kwh(workload, np.maximum(surplus, 0)),
        thresholds_kw=solution.thresholds or read_off,
        step_kw=solution.step,
        status=solution.status,
        iterations=solution.iterations,
        flat_out_even_fuel_kwh=_even_fuel_kwh(task.flat_out),
        equal_time_even_fuel_kwh=_even_fuel_kwh(task.equal_time),
        replay=EnginesCheck(**{rule: worst for rule, (worst, _) in replay.violations.items()}),
        engines=_power_table(workload, solution, replay),
        usage=_usage_table(workload, solution, replay),
        fuel_curve=pd.DataFrame({"power_kw": power, "fuel_kw": burn}),
        **_along_the_line(task, replay),
    )


def _kwh(workload: Workload, power: Floats) -> float:
    return float(power @ workload.duration) / HOUR


def _notice_layovers(task: Task, replay: EngineReplay, even: EngineReplay) -> None:
    """An even split runs every engine for the auxiliaries, so a layover swells the saving."""
    if task.run is None or not any(task.run.route.layovers):
        return
    (before, after), clock = task.run.route.layovers, task.workload.clock
    stands = (clock < before) | (clock >= task.run.time[-1] - after)
    saved = (even.fuel - replay.fuel).sum(axis=1) / HOUR
    if saved[stands].sum() > _NOTABLE * abs(saved.sum()):
        notice(
            f"of the {saved.sum():.4g} kWh of fuel that are saved against the even split, "
            f"{saved[stands].sum():.4g} kWh are saved while the train stands in its layovers"
        )


def _even_fuel_kwh(workload: Workload | None) -> float | None:
    return replay_engines(workload, even_plan(workload)).total_fuel / HOUR if workload else None


def _along_the_line(task: Task, replay: EngineReplay) -> dict[str, Any]:
    """The fields that only a run has. A leg's fuel includes the stop before it."""
    run, workload = task.run, task.workload
    if run is None:
        return {"running_time_s": None, "trajectory": pd.DataFrame()}
    legs, curve = legs_table(run, task.clock), workload.engines.curve
    edges = np.append(workload.clock, workload.clock[-1] + workload.duration[-1])
    burnt = np.append(0.0, np.cumsum(replay.fuel.sum(axis=1))) / HOUR
    arrivals = np.append(run.arrival_at(run.route.stops[1:-1]), edges[-1])
    legs["fuel_kwh"] = fuel = np.diff(np.interp(arrivals, edges, burnt), prepend=0.0)
    km = np.diff(run.route.stops) / KILO
    figures = {"running_time_s": run.running_time, "distance_km": float(km.sum())}
    for unit in ("kg", "l"):
        legs[f"fuel_{unit}"] = amount = fuel / curve.kwh_in(unit)
        legs[f"fuel_{unit}_per_km"] = amount / km
        figures[f"fuel_{unit}_per_km"] = float(amount.sum() / km.sum())
    return {**figures, "legs": legs, "trajectory": trajectory_table(run)}


def _power_table(
    workload: Workload, solution: EngineSolution, replay: EngineReplay
) -> pd.DataFrame:
    """One row per row of the demand; an engine out of service gives 0."""
    engines, plan = workload.engines, solution.plan
    power = np.zeros((engines.fitted, len(workload.time)))
    running = np.zeros(power.shape, dtype=int)
    in_service = np.array(engines.numbers) - 1
    power[in_service], running[in_service] = plan.power.T, plan.running.T
    columns = {
        "time_s": workload.time,
        "demand_kw": workload.demand,
        **{f"engine_{number}_kw": row for number, row in enumerate(power, 1)},
        **{f"running_{number}": row for number, row in enumerate(running, 1)},
        "fuel_kw": replay.fuel.sum(axis=1) / workload.duration,
    }
    if solution.surplus is not None:
        columns["unmet_kw"] = np.maximum(-solution.surplus, 0) + 0.0
        columns["dumped_kw"] = np.maximum(solution.surplus, 0) + 0.0
    return pd.DataFrame(columns)


def _usage_table(
    workload: Workload, solution: EngineSolution, replay: EngineReplay
) -> pd.DataFrame:
    """One row per engine in service."""
    table = pd.DataFrame(
        {
            "engine": workload.engines.numbers,
            "rating_kw": workload.engines.ratings,
            "running_h": workload.duration @ solution.plan.running / HOUR,
            "starts": replay.starts,
            "work_kwh": workload.duration @ solution.plan.power / HOUR,
            "fuel_kwh": replay.fuel.sum(axis=0) / HOUR,
        }
    )
    return table.sort_values("engine", ignore_index=True)
