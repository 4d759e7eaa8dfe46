import pandas as pd
import pyomo.environ as pyo
import pytest

import railopt
from railopt import FuelCurve, SolveError
from railopt.models.engines import engines_block
from railopt.solvers.milp import solve_milp

CURVE = FuelCurve(power_kw=[0, 30, 60, 90], fuel_kw=[25, 80, 150, 260])
BUMPY = FuelCurve(power_kw=[0, 30, 60, 90], fuel_kw=[25, 110, 150, 260])


def inputs(demand, curve=CURVE, **options):
    trace = pd.DataFrame({"time_s": range(len(demand)), "demand_kw": demand})
    return {"demand": trace, "curve": curve, "engines": 2, "slew_kw_per_s": 90} | options


def built(demand, **options):
    return railopt.build_engines(**inputs(demand, **options))


def kj(result):
    return result.fuel_kwh * 3600


@pytest.mark.parametrize(("curve", "load", "fuel"), [(CURVE, 120, 300), (BUMPY, 30, 110)])
def test_the_block_alone_follows_its_curve_even_where_that_is_not_convex(curve, load, fuel):
    model = pyo.ConcreteModel()
    model.diesel = block = engines_block(railopt.load_workload(**inputs([1, 1], curve)))
    model.served = pyo.Constraint(block.rows, rule=lambda _, t: block.total_kw[t] == load)
    model.cost = pyo.Objective(expr=block.fuel_kwh)
    assert solve_milp(model).objective * 3600 == pytest.approx(2 * fuel)


def test_a_rule_for_one_engine_leaves_the_other_free_to_lead():
    model = built([60] * 3)
    model.quiet = pyo.Constraint(expr=sum(model.engines.running[:, 1]) == 0)
    result = railopt.solve_engines(model)
    assert result.engines.engine_2_kw.tolist() == pytest.approx([60] * 3)
    assert kj(result) == pytest.approx(450)
    assert result.lower_bound_kwh == pytest.approx(result.fuel_kwh, rel=2e-4)


def test_the_bound_of_another_objective_is_named_for_it():
    model = built([120] * 2)
    model.objective.expr += 0.05 * sum(model.engines.running.values())
    result = railopt.solve_engines(model)
    assert kj(result) == pytest.approx(600)
    assert pyo.value(model.engines.fuel_kwh) == pytest.approx(result.fuel_kwh)
    assert (result.lower_bound_kwh, result.gap_pct) == (None, None)
    assert result.objective == pytest.approx(600 / 3600 + 0.2)
    assert result.objective_bound == pytest.approx(result.objective, rel=2e-4)
    assert "Your objective" in repr(result)


def test_a_users_binary_and_objective_hold():
    model = built([90] * 2)
    model.objective.deactivate()
    model.both = pyo.Var(within=pyo.Binary)
    model.needs = pyo.Constraint(expr=sum(model.engines.running[:, 2]) <= 10 * model.both)
    model.wear = pyo.Objective(expr=model.engines.fuel_kwh + model.both)
    result = railopt.solve_engines(model)
    assert (model.both.value, kj(result), result.objective_name) == (0, pytest.approx(520), "wear")


def test_a_copy_of_the_model_takes_a_nonlinear_rule():
    model = built([80] * 2).clone()
    power = model.engines.power_kw
    model.noise = pyo.Constraint(expr=power[0, 1] ** 2 + power[0, 2] ** 2 <= 3400)
    model.engines.running[1, 2].fix(0)
    result = railopt.solve_engines(model)
    # Two engines between 30 and 60 kW burn the same however they share; one alone burns 223.3.
    assert kj(result) == pytest.approx(620 / 3 + 670 / 3, rel=1e-4)
    assert (result.engines.filter(like="engine_").iloc[0] ** 2).sum() < 3400.01
    assert result.objective is None


def test_another_source_may_meet_a_part_of_the_demand_which_is_then_no_saving():
    model = built([90] * 2)
    model.meet_demand.deactivate()
    model.balance = pyo.Constraint([0, 1], rule=lambda m, t: m.engines.total_kw[t] + 60 == 90)
    result = railopt.solve_engines(model)
    assert kj(result) == pytest.approx(160)
    assert result.unmet_kwh * 3600 == pytest.approx(120)
    assert result.saving_pct < 0
    assert not model.lineups.active


def test_two_trains_may_share_their_demands_under_any_solver():
    both = pyo.ConcreteModel()
    both.first, both.second = built([20] * 2), built([20] * 2)
    blocks = both.first.engines, both.second.engines
    for train in (both.first, both.second):
        train.objective.deactivate()
        train.meet_demand.deactivate()
    both.shared = pyo.Constraint([0, 1], rule=lambda _, t: sum(b.total_kw[t] for b in blocks) == 40)
    both.fuel = pyo.Objective(expr=sum(block.fuel_kwh for block in blocks))
    assert solve_milp(both).objective * 3600 == pytest.approx(2 * (80 + 70 / 3))


def test_an_optimum_that_rests_on_overstated_fuel_is_only_feasible():
    model = built([60] * 2)
    model.objective.sense = pyo.maximize
    result = railopt.solve_engines(model)
    assert result.status == "feasible"
    assert result.objective == pytest.approx(result.fuel_kwh)
    assert result.objective < result.objective_bound


def test_fuel_that_is_only_on_paper_is_refused():
    model = built([60] * 2)
    model.warm = pyo.Constraint(expr=model.engines.fuel_kwh >= 340 / 3600)
    model.alone = pyo.Constraint(expr=sum(model.engines.running[:, 2]) == 0)
    with pytest.raises(SolveError, match="warm"):
        railopt.solve_engines(model)


def test_two_trains_solved_as_one_model_are_replayed_apart():
    both = pyo.ConcreteModel()
    both.first, both.second = built([90] * 2), built([80] * 2)
    trains = both.first, both.second
    for train in trains:
        train.objective.deactivate()
    both.noise = pyo.Constraint(
        [0, 1], rule=lambda _, t: sum(sum(m.engines.running[t, :]) for m in trains) <= 3
    )
    both.fuel = pyo.Objective(expr=sum(train.engines.fuel_kwh for train in trains))
    solve_milp(both)
    # Two engines save 30 kW at 90 kW, and 16.7 kW at 80 kW.
    assert [kj(railopt.replay(train)) for train in trains] == pytest.approx([460, 2 * 670 / 3])
    both.first.engines.running[0, 1].set_value(0.5, skip_validation=True)
    with pytest.raises(SolveError, match="no solution"):
        railopt.replay(both.first)


def test_a_rule_that_cannot_be_kept_is_named():
    demand = railopt.Demand(time_s=[0, 1, 2], demand_kw=[600, 610, 620])
    model = railopt.build_engines(demand=demand, engines=2, slew_kw_per_s=30)
    model.quiet = pyo.Constraint(expr=model.engines.power_kw[1, 1] <= 20)
    with pytest.raises(railopt.InfeasibleError, match="quiet is missed by 30"):
        railopt.solve_engines(model)
