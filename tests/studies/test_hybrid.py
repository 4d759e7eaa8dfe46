import numpy as np
import pytest

import railopt
from railopt import InfeasibleError, InputError
from tests.helpers import ideal_train, level_track

TRAIN = "class-150-hydrogen"
TWO_LEGS = level_track(2400, 60, stops_m=[0, 1100, 2400])


def run(train=TRAIN, track=TWO_LEGS, **options):
    return railopt.hybrid(track, train, **{"supplement_pct": 10, "step_s": 3} | options)


@pytest.fixture(scope="module")
def result():
    return run(step_s=1)


@pytest.mark.parametrize("name", ["trajectory", "equal_time", "baseline"])
def test_each_run_obeys_table_5(result, name):
    table = getattr(result, name)
    step, held = np.diff(table.time_s), table.iloc[:-1]
    cell, battery = held.fuel_cell_kw.to_numpy(), held.battery_kw.to_numpy()
    assert ((cell == 0) | ((cell > 23.99) & (cell < 300.01))).all()
    assert np.abs(battery).max() < 120.25
    above_min = np.maximum(cell - 24, 0)
    assert (np.abs(np.diff(above_min)) <= 30.3 * (step[1:] + step[:-1]) / 2 + 0.3).all()
    wheel = held.force_kn * np.diff(table.position_m) / step
    assert (cell + battery >= np.maximum(wheel / 0.87, wheel * 0.87) + 28 - 1).all()
    assert (table.speed_kmh <= table.limit_kmh + 0.1).all()
    starts = ((cell[1:] > 0) & (cell[:-1] == 0)).sum()
    burnt = cell @ step / 3600 / 0.5 / 33.3 + 0.01 * starts
    drained = np.maximum(battery / 0.945, battery * 0.945) @ step / 3600
    fuel, ramping, throughput = {
        "trajectory": (result.hydrogen_kg, result.ramping_kw, result.throughput_kwh),
        "equal_time": (result.equal_time_fuel, None, None),
        "baseline": (
            result.baseline_fuel,
            result.baseline_ramping_kw,
            result.baseline_throughput_kwh,
        ),
    }[name]
    assert fuel == pytest.approx(burnt + drained / 0.945 / 0.5 / 33.3, rel=1e-3)
    if name != "equal_time":
        assert ramping == pytest.approx(np.abs(np.diff(above_min)).sum())
        assert throughput == pytest.approx(np.abs(battery) @ step / 3600)
    if name == "trajectory":
        assert result.starts == starts
        assert drained == pytest.approx(0, abs=0.02)


def test_range_and_trade_units(result):
    assert result.range_km == pytest.approx(74 / (result.hydrogen_kg / 2.4))
    assert result.fuel_per_km == pytest.approx(result.hydrogen_kg / 2.4)
    assert result.total_time_s == pytest.approx(result.running_time_s + 30)
    table, legs = result.trajectory, result.legs
    first = table[table.time_s <= legs.running_time_s[0] + 1e-6]
    assert legs.hydrogen_kg_per_km[0] == pytest.approx(first.hydrogen_kg.iloc[-1] / 1.1)
    assert legs.hydrogen_kg.sum() == pytest.approx(result.hydrogen_kg)
    assert legs.lowest_soc[0] == first.soc.min()
    assert result.lowest_soc == legs.lowest_soc.min() < 0.55


def test_table_6_follows_from_the_flat_out_simulation_and_the_table(result):
    rows = result.comparison.set_index("quantity")
    run, table = railopt.simulate(TWO_LEGS, TRAIN), result.baseline
    step, held = np.diff(table.time_s) / 3600, table.iloc[:-1]
    points = run.trajectory
    wheels = np.trapezoid(points.force_kn.clip(lower=0), points.position_m) / 3600
    hours = (run.running_time_s + 30) / 3600
    by_cell = np.minimum(held.fuel_cell_kw, held.demand_kw).clip(lower=28) - 28
    expected = {
        "Fuel cell power (kW)": 300,
        "Battery power (kW)": 120.24,
        "Auxiliary power (kW)": 28,
        "Fuel cell power at wheels, peak (kW)": (300 - 28) * 0.87,
        "Battery power at wheels, peak (kW)": 120.24 * 0.87,
        "Mean traction power, whole journey (kW)": wheels / hours,
        "Mean traction power, while pulling (kW)": wheels / (step @ (held.force_kn > 0.1)),
        "Fuel cell energy at wheels (kWh)": 0.87 * by_cell @ step,
        "Battery energy at wheels (kWh)": wheels - 0.87 * by_cell @ step,
        "Total energy at wheels (kWh)": wheels,
        "Total energy at traction motor (kWh)": wheels / 0.95,
        "Total energy at DC bus (kWh)": wheels / 0.87,
        "Auxiliary energy (kWh)": 28 * hours,
        "Output for traction and auxiliaries (kWh)": wheels / 0.87 + 28 * hours,
        "Regenerated energy saved in battery (kWh)": (-held.demand_kw).clip(0, 120.24) @ step,
        "Total energy required (kWh)": held.fuel_cell_kw @ step
        + 120.24 * (0.55 - table.soc.iloc[-1]),
        "Hydrogen at equal final charge (kg)": result.baseline_hydrogen_kg,
        "Range (journeys)": int(74 / result.baseline_hydrogen_kg),
        "Journey time (min)": 60 * hours,
        "Top speed (km/h)": 60,
        "Top acceleration (m/s²)": (37.52 - 1.5) / (74.2 * 1.08),
        "Distance (km)": 2.4,
    }
    assert rows.baseline.to_dict() == pytest.approx(expected, rel=0.02)
    assert rows.optimised["Journey time (min)"] == pytest.approx(result.total_time_s / 60)


def test_bound_time_and_savings(result):
    assert result.lower_bound_kg <= result.hydrogen_kg <= 1.01 * result.lower_bound_kg
    assert result.gap_pct == pytest.approx(
        100 * (1 - result.lower_bound_kg / result.fuel), abs=0.02
    )
    assert 0.98 * result.fuel < result.certified_bound < result.lower_bound_kg
    assert result.certified_gap_pct == pytest.approx(
        100 * (1 - result.certified_bound / result.fuel)
    )
    minimum = railopt.simulate(TWO_LEGS, TRAIN).running_time_s
    assert result.running_time_s == pytest.approx(1.1 * minimum, abs=0.5)
    saved = result.savings_pct
    assert saved.total == pytest.approx(
        100 * (1 - result.hydrogen_kg / result.baseline_hydrogen_kg)
    )
    assert min(saved.driving, saved.power_split, saved.together) > 0


def test_the_headline_leads_with_a_capped_run_of_equal_time(result):
    capped = result.equal_time
    assert capped.time_s.iloc[-1] == pytest.approx(result.total_time_s, abs=0.25)
    assert (capped.speed_kmh > capped.speed_kmh.max() - 0.01).sum() > 40
    saving = 100 * (1 - result.fuel / result.equal_time_fuel)
    assert result.equal_time_saving_pct == pytest.approx(saving)
    assert f": {saving:.1f} % less than a speed-capped run" in result.headline()
    assert len(result.overview()) <= 12
    assert result.fuel < result.advice_fuel < result.baseline_fuel


def test_the_best_split_is_no_worse_than_the_rule():
    assert railopt.hybrid("qom-track", TRAIN, supplement_pct=7).savings_pct.power_split >= 0


def test_long_steps_give_din_route_1_as_steps_of_a_second_did():
    found = railopt.hybrid("din-route-1", TRAIN, supplement_pct=7)
    assert found.steps < 700
    assert found.hydrogen_kg == pytest.approx(2.5025, rel=1e-3)
    assert found.equal_time_saving_pct == pytest.approx(13.5, abs=0.5)
    assert 0.3 < found.savings_pct.together < 1.5


def test_a_load_curve_burns_at_the_published_efficiencies():
    found = run(load_curve=True)
    step, cell = np.diff(found.trajectory.time_s), found.trajectory.fuel_cell_kw[:-1] / 300
    load = np.array([0.06, 0.1, 0.14, 0.2, 0.4, 0.6, 0.8, 1])
    flow = np.interp(cell, load, load / [0.5, 0.56, 0.58, 0.6, 0.58, 0.57, 0.55, 0.54])
    burnt = 300 * (flow * (cell > 0)) @ step / 3600 / 33.3 + 0.01 * found.starts
    assert found.hydrogen_kg == pytest.approx(burnt)


def test_a_lossless_powertrain_burns_what_drive_needs():
    lossless = {"capacity_kwh": 500, "charge_c_rate": 9, "discharge_c_rate": 9}
    lossless |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    train = ideal_train(
        resistance_a_kn=3,
        auxiliary_power_kw=20,
        battery=lossless,
        fuel_cell={"rated_power_kw": 900},
    )
    energy = railopt.drive(TWO_LEGS, train, supplement_pct=10).energy_kwh
    assert run(train, step_s=1).hydrogen_kg == pytest.approx(energy / 0.5 / 33.3, rel=3e-3)


MINUTE = level_track(380, 50, gradients_permil=[(0, 0), (200, 10)])


def test_a_minute_agrees_with_bonmin_on_the_whole_minlp():
    model = railopt.build_hybrid(MINUTE, TRAIN, time_s=63)
    whole = railopt.solve_hybrid(model, minlp_solver="bonmin")
    by_parts = railopt.hybrid(MINUTE, TRAIN, time_s=63)
    assert by_parts.hydrogen_kg == pytest.approx(whole.hydrogen_kg, rel=1e-3)


def test_sections_chosen_by_binaries_replay_and_come_near_the_optimum():
    model = railopt.build_hybrid(MINUTE, TRAIN, time_s=63, free_sections=True)
    model.motion.sections.passed.fix()
    model.fuel_cell.on.fix(1)
    model.battery.one_way.deactivate()
    whole = railopt.solve_hybrid(model, minlp_solver="casadi")
    by_parts = railopt.hybrid(MINUTE, TRAIN, time_s=63)
    # Fixing the binaries pins the passing time, which the default leaves free.
    assert by_parts.hydrogen_kg <= whole.hydrogen_kg <= 1.02 * by_parts.hydrogen_kg


@pytest.mark.parametrize(
    "options",
    [
        {"supplement_pct": 0},
        {"entry_speed_kmh": 40, "exit_speed_kmh": 20, "dwell_s": 0},
        {"initial_soc": 0.2},
        {"initial_soc": 0.9},
        {"final_soc": 0.5},
        {"track": level_track(4000, gradients_permil=[(0, -25)])},
        {"track": level_track(50)},
    ],
    ids=lambda options: ",".join(options),
)
def test_hard_runs_end_at_their_final_charge(options):
    found = run(**options)
    assert found.final_soc == pytest.approx(options.get("final_soc", found.initial_soc), abs=5e-4)
    assert found.trajectory.soc.between(0.1995, 0.9005).all()
    assert 0.9998 * found.lower_bound_kg - 1e-5 <= found.hydrogen_kg < found.baseline_hydrogen_kg


def test_a_train_that_can_barely_start():
    track = level_track(200, gradients_permil=[(0, 48.8), (30, 0)])
    assert run(track=track, step_s=1).replay.overspeed_kmh == 0


def test_weights_trade_hydrogen_for_less_stress(result):
    assert run(ramping_weight=3e-4).ramping_kw < 0.8 * result.ramping_kw
    gentle = run(throughput_weight=0.05)
    assert gentle.throughput_kwh < 0.8 * result.throughput_kwh
    assert gentle.hydrogen_kg > result.hydrogen_kg >= gentle.lower_bound_kg * 0.995


def test_a_battery_train_charges_only_where_it_may():
    found = run("battery-unit", charge_at=[1], charger_kw=300, initial_soc=0.5)
    table = found.trajectory
    assert set(table.position_m[table.charger_kw > 1].round()) == {1100}
    assert found.charged_kwh == pytest.approx(300 * 30 / 3600, rel=0.01)
    assert found.hydrogen_kg == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tank_kg": 0.1}, r"tank runs out at \d+ m: .* 0\.2\d+ kg more"),
        ({"train": "battery-unit", "initial_soc": 0.16}, r"runs out at \d+ m: .* 5\.\d+ kWh short"),
        ({"final_soc": 0.9}, r"kWh short of its final charge .* --final-soc 0\.61"),
        ({"final_soc": 0.3}, "gives only"),
        ({"fuel_cell_kw": 20, "supplement_pct": 0.5}, "too weak"),
    ],
)
def test_shortages_say_where_and_how_much(options, message):
    with pytest.raises(InfeasibleError, match=message):
        run(**options)


def test_a_train_without_a_battery_is_refused():
    with pytest.raises(InputError, match="has no battery"):
        run("regional-emu")


def test_mayfly_never_loses_to_the_default():
    found = run(search="mayfly", evaluations=10)
    assert found.search.evaluations == 10
    assert found.replay.model_fuel <= run().replay.model_fuel * (1 + 1e-6)


def test_a_run_too_long_for_memory_is_refused_before_any_solve(monkeypatch):
    monkeypatch.setattr("railopt.planning.dispatch.start.convex_run", None)
    with pytest.raises(InputError, match="above the limit of 20,000"):
        run(trips=40, step_s=0.5)
