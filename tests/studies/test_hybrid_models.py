"""What a user adds to a model holds in the answer."""

import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import railopt
from tests.helpers import level_track

TRAIN = "class-150-hydrogen"
TWO_LEGS = level_track(2400, 60, stops_m=[0, 1100, 2400])
RUN = {"supplement_pct": 10, "step_s": 4}


def built(train=TRAIN):
    return railopt.build_hybrid(TWO_LEGS, train, **RUN)


@pytest.fixture(scope="module")
def plain():
    model = built()
    return model, railopt.solve_hybrid(model)


def test_a_constraint_on_a_source_binds():
    model = built()
    cell = model.fuel_cell
    model.derated = pyo.Constraint(cell.steps, rule=lambda _, k: cell.power_kw[k] <= 150)
    assert railopt.solve_hybrid(model).trajectory.fuel_cell_kw.max() == pytest.approx(150, abs=1)


@pytest.mark.parametrize(("price", "bought"), [(1e-4, 1), (0.5, 0)])
def test_a_binary_is_whole_and_the_bound_is_on_that_objective(plain, price, bought):
    model = built()
    model.z = pyo.Var(within=pyo.Binary, initialize=0)
    model.c = pyo.Constraint(
        model.motion.steps, rule=lambda m, k: m.battery.discharge_kw[k] <= 50 + 1000 * m.z
    )
    model.objective.expr += price * model.z
    found = railopt.solve_hybrid(model)
    assert model.z.value == bought
    assert (found.trajectory.battery_kw.max() > 52) == bought
    assert found.objective == pytest.approx(found.replay.model_fuel + price * bought, abs=1e-5)
    assert found.objective_bound <= found.objective
    assert found.lower_bound_kg == pytest.approx(plain[1].lower_bound_kg, rel=1e-3)


def test_a_cell_is_kept_off_by_a_constraint_as_by_fixing():
    fixed, constrained = built(), built()
    dwell = [k for k in fixed.motion.steps if k not in fixed.motion.intervals]
    for k in dwell:
        fixed.fuel_cell.on[k].fix(0)
    constrained.quiet = pyo.Constraint(dwell, rule=lambda m, k: m.fuel_cell.on[k] == 0)
    one, other = map(railopt.solve_hybrid, (fixed, constrained))
    assert not other.trajectory.fuel_cell_kw[dwell].any()
    assert other.hydrogen_kg == pytest.approx(one.hydrogen_kg, rel=1e-3)


def test_the_replay_follows_a_plan_without_regeneration():
    model = built("battery-unit")
    model.no_regen = pyo.Constraint(model.motion.steps, rule=lambda m, k: m.motion.regen_kn[k] <= 0)
    found = railopt.solve_hybrid(model)
    without = railopt.load_train("battery-unit").replace(regen_efficiency=0)
    assert found.trajectory.battery_kw.min() > 44
    assert max(force.value for force in model.motion.regen_kn.values()) < 1e-4
    assert found.fuel == pytest.approx(railopt.hybrid(TWO_LEGS, without, **RUN).fuel, rel=2e-3)


def test_the_least_peak_is_the_replayed_peak():
    model = built("battery-unit")
    model.peak_kw = pyo.Var()
    model.below = pyo.Constraint(
        model.motion.steps, rule=lambda m, k: m.battery.power_kw[k] <= m.peak_kw
    )
    model.objective.deactivate()
    model.least_peak = pyo.Objective(expr=model.peak_kw)
    found = railopt.solve_hybrid(model)
    assert found.objective == model.peak_kw.value < 700
    assert found.trajectory.battery_kw.max() == pytest.approx(found.objective, rel=0.01)


def test_a_changed_running_time_is_kept_by_the_run_and_its_baseline():
    model = built("battery-unit")
    model.running_time_s = 230
    found = railopt.solve_hybrid(model)
    assert found.running_time_s == pytest.approx(230, abs=0.2)
    assert found.equal_time.time_s.iloc[-1] == pytest.approx(260, abs=0.4)
    assert found.certified_bound == pytest.approx(found.fuel, rel=0.01)


def test_edited_charges_hold_in_the_run_and_its_baseline():
    model = built()
    stored = model.battery.stored_kwh
    stored[0].fix(0.4 * 120.24)
    stored[model.battery.points.last()].bounds = 0.39 * 120.24, 0.39 * 120.24
    found = railopt.solve_hybrid(model)
    for table in (found.trajectory, found.equal_time):
        assert table.soc.iloc[[0, -1]].tolist() == pytest.approx([0.4, 0.39], abs=3e-4)


def test_bounds_on_the_wire_an_edited_dwell_and_a_new_objective_hold():
    wired = TWO_LEGS.replace(electrified_m=[(0, 2400)])
    model = railopt.build_hybrid(wired, "regional-bemu", **RUN)
    model.wire.power_kw.setlb(0)
    model.wire.power_kw.setub(300)
    dwell = model.motion.step_s[int(model.motion.grid.is_dwell.argmax())]
    dwell.fix(3 * dwell.value)
    model.del_component(model.objective)
    model.own = pyo.Objective(expr=model.cost + model.lateness_cost)
    found = railopt.solve_hybrid(model)
    assert found.trajectory.wire_kw.between(-1e-3, 300.001).all()
    assert found.total_time_s == pytest.approx(found.running_time_s + 90)
    assert found.baseline.time_s.iloc[-1] == pytest.approx(found.minimum_time_s + 90)


def test_a_model_inside_another_is_replayed_and_a_broken_one_is_named(plain):
    model, solved = plain
    fleet = pyo.ConcreteModel()
    fleet.first = model.clone()
    replayed = railopt.replay(fleet.first)
    assert replayed.hydrogen_kg == pytest.approx(solved.hydrogen_kg)
    assert replayed.gap_pct is None
    fleet.first.slow = pyo.Constraint(expr=fleet.first.motion.speed_ms[9] <= 1)
    with pytest.raises(railopt.RailoptError, match="slow is broken"):
        railopt.replay(fleet.first)


def test_the_example_flywheel_is_replayed_by_its_own_law(plain):
    flywheel = runpy.run_path(Path(__file__).parents[2] / "scripts/flywheel.py")["flywheel"]
    found = railopt.hybrid(TWO_LEGS, TRAIN, sources=[flywheel], **RUN)
    table = found.trajectory
    power, energy = table.flywheel_kw[:-1].to_numpy(), table.flywheel_kwh.to_numpy()
    drain = np.maximum(power / 0.96, power * 0.96) + 0.5 * energy[:-1]
    assert np.diff(energy) == pytest.approx(-drain * np.diff(table.time_s) / 3600, abs=1e-9)
    assert (np.abs(power) <= 250 * table.flywheel_rpm[:-1] / 30_000 + 1e-6).all()
    assert energy[-1] == pytest.approx(2.5, abs=0.02)
    assert found.hydrogen_kg < 0.99 * plain[1].hydrogen_kg
    assert found.certified_bound is None
    assert "flywheel" in found.proof.reason


def test_a_plan_that_asks_more_than_the_sources_give_is_refused():
    weak = railopt.load_train(TRAIN).replace(**{"fuel_cell.ramp_kw_per_s": 3})
    model = built(weak)
    model.fuel_cell.ramp.deactivate()
    with pytest.raises(railopt.SolveError, match="did not pass the replay"):
        railopt.solve_hybrid(model)
