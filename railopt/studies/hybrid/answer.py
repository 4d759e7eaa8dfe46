"""From a solved model to its result: replayed, compared and proved."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.core.units import KILO, KWH
from railopt.physics.motion.timing import dwells_of
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.fuel_cell import HYDROGEN
from railopt.physics.power.powertrain import COST, Powertrain
from railopt.planning.advice.baselines import Saving, equal_time_run
from railopt.planning.advice.table import Advised, advise
from railopt.planning.bound.proof import Proof, prove
from railopt.planning.dispatch.baselines import InTurn, by_rule, in_turn, notice_faults, short_kwh
from railopt.planning.dispatch.build import BuiltHybrid
from railopt.planning.dispatch.plan import HybridPlan
from railopt.planning.dispatch.problem import Problem
from railopt.planning.dispatch.replay import Driven
from railopt.planning.dispatch.solve import Solved
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import active
from railopt.studies.common.runs import trips_table, windows_table
from railopt.studies.common.standing import Standing
from railopt.studies.hybrid.fields import Savings
from railopt.studies.hybrid.result import WEAK_PCT, HybridResult
from railopt.studies.hybrid.tables import amounts, legs_with_sources, steps_table, table_six

# Shares of the capacity and of the fuel.
_NOTICED, _ADVICE_MISS = 1e-3, 0.02
_NO_FUEL, _SOLVER_NOISE = 1e-6, 1e-7


class _Compared(NamedTuple):
    """The runs that a plan is set beside. All but ``in_turn`` share their load by the rule."""

    flat_out: Driven
    equal_time: Driven | None
    in_turn: InTurn
    advice: Advised
    advised: Dispatch | None


def result_of(plan: HybridPlan, deadline: Deadline) -> HybridResult:
    """Set a replayed plan beside its baselines and its bounds."""
    built, solved, driven, check = plan
    run, split, departure = driven.run, driven.dispatch, built.departure
    problem = _as_driven(built, driven)
    duty, powertrain = problem.duty, problem.powertrain
    baseline, equal, sequential, advice, advised = _compared(problem, driven, departure, deadline)
    with progress("proof"):
        proof = _proof(built, problem, driven, solved, deadline)
    Standing(split.fuel, proof.bound, powertrain.unit).notice_unless_optimal(proof.reason)

    table, clock = steps_table(driven), duty.clock_at(departure)
    legs = legs_with_sources(driven, table, clock)
    used = {name: float(values.sum()) for name, values in amounts(split).items()}
    distance_km = float(run.position[-1] - run.position[0]) / KILO
    ranges = [
        g.tank / burnt * distance_km
        for g in powertrain.generators
        if (burnt := split.used_by(g).sum()) > _NO_FUEL and np.isfinite(g.tank)
    ]
    soc = table["soc"].to_numpy() if "soc" in table else None
    rows = {"optimised": table_six(driven), "baseline": table_six(baseline)}
    is_hydrogen = powertrain.only_fuel == HYDROGEN
    baseline_hydrogen = baseline.dispatch.used(HYDROGEN).sum()
    return HybridResult(
        track=duty.track.name or duty.track.label,
        train=duty.train.name or duty.train.label,
        sources=tuple(source.name for source in powertrain.sources),
        running_time_s=run.running_time,
        minimum_time_s=problem.minimum_time,
        baseline_running_time_s=baseline.run.running_time,
        total_time_s=run.time[-1],
        distance_km=distance_km,
        minimised=_minimised(powertrain),
        fuel_unit=powertrain.unit,
        fuel=split.fuel,
        fuel_per_km=split.fuel / distance_km,
        equal_time_fuel=equal.dispatch.fuel if equal else None,
        equal_time_saving_pct=_saving(split.fuel, equal).pct if equal else None,
        equal_time_short_kwh=short_kwh(equal.dispatch) if equal else 0.0,
        baseline_fuel=baseline.dispatch.fuel,
        savings_pct=_savings(baseline, sequential, split.fuel),
        used=used,
        hydrogen_kg=used.get(HYDROGEN.key, 0.0),
        baseline_hydrogen_kg=baseline.dispatch.fuel if is_hydrogen else baseline_hydrogen,
        charged_kwh=used.get("charger_kwh", 0.0),
        wire_kwh=used.get("wire_kwh", 0.0),
        range_km=min(ranges, default=None),
        initial_soc=None if soc is None else soc[0],
        final_soc=None if soc is None else soc[-1],
        lowest_soc=None if soc is None else soc.min(),
        starts=split.starts,
        ramping_kw=split.ramping_kw,
        baseline_ramping_kw=baseline.dispatch.ramping_kw,
        throughput_kwh=split.throughput_kwh,
        baseline_throughput_kwh=baseline.dispatch.throughput_kwh,
        objective=solved.objective,
        objective_bound=solved.bound,
        gap_pct=_gap_pct(built, solved),
        lower_bound_kg=solved.fuel_bound if is_hydrogen else 0.0,
        certified_bound=proof.bound,
        certified_gap_pct=proof.gap_pct(split.fuel),
        proof=proof,
        advice_fuel=advised.fuel if advised else None,
        advice_check=advice.check,
        search=solved.search,
        replay=check,
        solver=solved.solver,
        steps=len(split.load.duration_s),
        iterations=solved.iterations,
        trajectory=table,
        equal_time=steps_table(equal) if equal else pd.DataFrame(),
        baseline=steps_table(baseline),
        advice=advice.table,
        legs=legs,
        trips=trips_table(legs),
        windows=windows_table(run, duty.timing, departure),
        comparison=pd.DataFrame(rows).reset_index(names="quantity"),
    )


def _as_driven(built: BuiltHybrid, driven: Driven) -> Problem:
    """The problem with the timing, dwells and charges that its model now has."""
    duty, timing, run = built.problem.duty, built.timing, driven.run
    if timing.has_windows or timing.running_time is not None:
        duty = replace(duty, timing=timing)
    else:
        duty = duty.lasting(max(run.running_time, duty.fastest.running_time))
    if not (timing.has_windows or np.allclose(dwells_of(run), duty.route.dwells)):
        duty = duty.on_route(replace(duty.route, dwells=dwells_of(run)))
    return replace(built.problem, duty=duty, powertrain=driven.dispatch.powertrain)


def _compared(problem: Problem, driven: Driven, departure: float, deadline: Deadline) -> _Compared:
    duty, powertrain, split, aim_kwh = problem.duty, problem.powertrain, driven.dispatch, np.inf
    if not powertrain.generators:
        store = powertrain.stores[0]
        aim_kwh = float(split.flows[store.name].state[-1])
        if (surplus := split.surplus_kwh(store)) > _NOTICED * store.capacity_kwh:
            notice(f"the {store.label} ends {surplus:.1f} kWh above the final charge, a minimum")
        if surplus < 0:  # The baselines are asked for no more than the replay reached.
            reached = replace(store, final_kwh=max(aim_kwh, store.floor_kwh))
            problem = replace(problem, powertrain=powertrain.with_sources(reached))
    with progress("baselines"):
        flat_out = by_rule(problem, duty.fastest, aim_kwh)
        capped = equal_time_run(duty, driven.run, departure)
        equal = by_rule(problem, capped, aim_kwh) if capped else None
        sequential = in_turn(problem, aim_kwh, deadline)
    notice_faults(flat_out.dispatch, "flat out")
    if equal:
        notice_faults(equal.dispatch, "the run of equal time")
    with progress("advice"):
        advice = advise(duty, driven.run, departure)
        advised = by_rule(problem, advice.run, aim_kwh).dispatch if advice.run else None
    if advised:
        notice_faults(advised, "following the advice")
        if (more := advised.fuel - split.fuel) > _ADVICE_MISS * abs(split.fuel):
            notice(
                f"the advice, with the load shared by rule, takes {more:.3g} {powertrain.unit} "
                "more than the plan, which also suits its pulling and braking to the sources"
            )
    return _Compared(flat_out, equal, sequential, advice, advised)


def _proof(
    built: BuiltHybrid, problem: Problem, driven: Driven, solved: Solved, deadline: Deadline
) -> Proof:
    load, fuel = driven.dispatch.load, driven.dispatch.fuel
    longest_s = float(load.duration_s[load.places.stop < 0].max())
    outlines = partial(problem.powertrain.outlines, step_s=longest_s)
    # A finer grid brings the proof nearer to the relaxation, but not beyond it.
    within_reach = fuel if solved.fuel_bound is None else solved.fuel_bound
    proof = prove(problem.duty, driven.run, outlines, deadline.left, cost=within_reach)
    if proof.bound is None:
        return proof
    reasons, changes = [proof.reason], built.blueprint.changes(built.model)
    if changes.is_loosened and fuel < proof.bound - 1e-4 * abs(proof.bound):
        return Proof(reason="the model allows more than the train's file does")
    if changes.is_loosened or changes.is_tightened or changes.has_other_objective:
        reasons.append("it counts only part of a source's own limits, and no change to the model")
    if any(generator.has_min_run for generator in problem.powertrain.generators):
        reasons.append("it leaves out the minimum run time")
    if any(problem.weights):
        reasons.append("it is on the fuel alone, which the plan trades against stress")
    if problem.powertrain.generators and (proof.gap_pct(fuel) or 0) > WEAK_PCT:
        reasons.append("the bound lets fuel burn in short bursts at the best load, for any use")
    return proof.model_copy(update={"reason": "; ".join(filter(None, reasons))})


def _minimised(powertrain: Powertrain) -> str:
    if powertrain.only_fuel:
        return powertrain.only_fuel.name
    return "cost" if powertrain.unit == COST else "CO₂"


def _gap_pct(built: BuiltHybrid, solved: Solved) -> float | None:
    """How far the objective falls short of its bound, as a share of it; negative if beyond."""
    if solved.objective is None or solved.bound is None:
        return None
    sense = float(active(built.model, pyo.Objective)[0].sense)
    gap = sense * (solved.objective - solved.bound) / max(abs(solved.objective), 1e-3)
    return 100 * round(gap, 9) + 0.0  # Adding 0 turns −0 into 0.


def _saving(fuel: float, baseline: Driven) -> Saving:
    split = baseline.dispatch
    gross = baseline.run.traction_work.sum() / KWH * split.powertrain.fuel_per_kwh
    return Saving(fuel, split.fuel, split.powertrain.unit, float(gross))


def _savings(baseline: Driven, sequential: InTurn, fuel: float) -> Savings | None:
    if _saving(fuel, baseline).pct is None:
        return None
    whole, (ruled, best) = baseline.dispatch.fuel, sequential
    if best is not None and abs(best - ruled) < _SOLVER_NOISE * whole:
        best = ruled
    return Savings(
        total=100 * (whole - fuel) / whole,
        driving=100 * (whole - ruled) / whole,
        power_split=None if best is None else 100 * (ruled - best) / whole,
        together=100 * ((ruled if best is None else best) - fuel) / whole,
    )
