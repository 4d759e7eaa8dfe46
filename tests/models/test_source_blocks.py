from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import railopt
from railopt.data.powertrain import TYPICAL_CURVE, Battery, FuelCell
from railopt.models.battery import battery_block
from railopt.models.fuel_cell import fuel_cell_block
from railopt.models.generator import generator_block
from railopt.models.timed_motion import timed_motion_block
from railopt.solvers.milp import solve_milp
from tests.helpers import ideal_train, level_track
from tests.physics.test_source_rules import keeps_min_run


@pytest.mark.parametrize(("load", "efficiency"), [(0.015, 0.36), (0.04, 0.45), (0.6, 0.57)])
def test_a_curve_that_is_not_convex_is_met_at_its_rows(load, efficiency):
    model = pyo.ConcreteModel()
    cell = FuelCell(rated_power_kw=200, efficiency_curve=TYPICAL_CURVE)
    model.cell = fuel_cell_block(cell, [3600])
    model.load_kw = pyo.Constraint(expr=model.cell.power_kw[0] == 200 * load)
    model.least = pyo.Objective(expr=model.cell.hydrogen_kg)
    assert solve_milp(model).objective == pytest.approx(200 * load / efficiency / 33.3, rel=2e-3)


def test_a_cell_ramps_up_in_time_and_pays_for_its_start():
    model = pyo.ConcreteModel()
    cell = FuelCell(rated_power_kw=100, min_load=0.2, ramp_kw_per_s=3, start_up_kg=0.1)
    model.cell = block = fuel_cell_block(cell, [10] * 5)
    block.on[0].fix(0)
    model.peak = pyo.Constraint(expr=block.power_kw[4] >= 100)
    model.least = pyo.Objective(expr=block.hydrogen_kg)
    assert solve_milp(model).objective == pytest.approx(0.1 + (40 + 70 + 100) / 360 / 0.5 / 33.3)


def test_the_least_feeder_beside_a_battery_is_the_mean_load_and_the_losses():
    model = pyo.ConcreteModel()
    model.battery = battery = battery_block(
        Battery(capacity_kwh=100, charge_efficiency=0.8), [60] * 2
    )
    model.feeder_kw = pyo.Var()
    model.balance = pyo.Constraint(
        battery.steps, rule=lambda m, k: m.feeder_kw + battery.power_kw[k] >= [100, 0][k]
    )
    model.size = pyo.Objective(expr=model.feeder_kw)
    assert solve_milp(model).objective == pytest.approx(100 / (1 + 0.8 * 0.95))


def test_the_timed_block_gives_the_least_energy_of_a_train_without_resistance():
    model = pyo.ConcreteModel()
    route = railopt.load_route(level_track(1000), ideal_train())
    model.motion = motion = timed_motion_block(route, running_time_s=110, step_s=2.5)
    model.on_time = pyo.Constraint(expr=motion.time_s[motion.points.last()] == 110)
    drawn = sum(motion.demand_kw[k] * motion.duration_s[k] for k in motion.steps)
    model.energy_kj = pyo.Objective(expr=drawn)
    top_speed = np.roots([1, -110, 1000]).min()  # v + 1000/v = 110
    assert railopt.solve_model(model).objective == pytest.approx(50 * top_speed**2, rel=5e-3)


def test_a_cell_ramps_down_no_faster_than_it_may():
    model = pyo.ConcreteModel()
    model.cell = block = fuel_cell_block(FuelCell(rated_power_kw=100, ramp_kw_per_s=3), [10] * 5)
    model.peak = pyo.Constraint(expr=block.power_kw[0] >= 100)
    model.least = pyo.Objective(expr=block.hydrogen_kg)
    assert solve_milp(model).objective == pytest.approx((100 + 70 + 40 + 10) / 360 / 0.5 / 33.3)


def engines(**fields):
    curve = {"power_kw": [0, 100], "fuel_kw": [36, 136], "kwh_per_unit": 1, "units": 2}
    return railopt.Generator(name="engines", fuel=railopt.Fuel("diesel", "l"), **curve, **fields)


def test_an_engine_that_is_off_adds_nothing_to_the_rise():
    model = pyo.ConcreteModel()
    model.engines = block = generator_block(engines(rise_kw_per_s=3), [10] * 3)
    block.above_min_kw[0].fix(0)
    block.on[1].fix(1)
    model.most = pyo.Objective(expr=-block.power_kw[2])
    assert solve_milp(model).objective == pytest.approx(-(30 + 60))


@pytest.mark.parametrize("are_numbers", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_fewest_running_engines_are_those_of_an_exhaustive_search(seed, are_numbers):
    random = np.random.default_rng(seed)
    needed, seconds = random.integers(0, 3, 7), random.integers(1, 4, 7)
    clock, model = np.cumsum(seconds) - seconds, pyo.ConcreteModel()
    model.seconds = pyo.Param(range(7), initialize=seconds.tolist(), mutable=True)
    durations = seconds.tolist() if are_numbers else list(model.seconds.values())
    model.engines = block = generator_block(engines(min_run_s=4.5), durations)
    model.needed = pyo.Constraint(block.steps, rule=lambda _, k: block.on[k] >= needed[k])
    model.least = pyo.Objective(expr=100 * block.diesel_l)
    patterns = product(*(range(least, 3) for least in needed))
    best = min(seconds @ on for on in patterns if keeps_min_run(on, clock, 4.5))
    assert solve_milp(model).objective == pytest.approx(best)
