"""Wires, chargers, engines and duties, against limits with known answers and a linear programme."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import railopt
from railopt import InfeasibleError, InputError, Journey
from railopt.physics.motion.replay import SpeedPlan
from railopt.physics.motion.trajectory import trajectory_of
from railopt.planning.dispatch.replay import _waiting_for_the_clock
from tests.helpers import level_track
from tests.random_duties import random_track, random_train

LINE = level_track(3000, 80, stops_m=[0, 1400, 3000], gradients_permil=[(0, 8), (1800, -6)])
HALF_WIRED = LINE.replace(electrified_m=[(0, 1500)], neutral_m=[(300, 400)])
PANTOGRAPH = {"max_power_kw": 1300, "standstill_power_kw": 200, "max_feedback_kw": 400}
UNIT = railopt.load_train("battery-unit").replace(pantograph=PANTOGRAPH)
HYDROGEN = railopt.load_train("class-150-hydrogen")
DIESEL = railopt.load_train("class-185").replace(
    auxiliary_power_kw=60, max_regen_force_kn=60, regen_efficiency=0.85, **{"engines.count": 2}
)


def run(track, train, **options):
    return railopt.hybrid(track, train, **{"supplement_pct": 10, "step_s": 3} | options)


def hours_and_rows(found):
    return np.diff(found.trajectory.time_s) / 3600, found.trajectory.iloc[:-1]


def test_all_wire_equals_drive():
    wired, train = (
        LINE.replace(electrified_m=[(0, 3000)]),
        UNIT.replace(pantograph={"max_power_kw": 2000}),
    )
    found, driven = run(wired, train, step_s=None), railopt.drive(wired, train, supplement_pct=10)
    assert found.wire_kwh == pytest.approx(driven.energy_kwh, rel=1.5e-3)
    assert found.equal_time_fuel > driven.equal_time_energy_kwh * 0.999
    assert found.lowest_soc == pytest.approx(0.9, abs=1e-4)


def test_no_wire_equals_the_release():
    found = run(LINE.replace(electrified_m=[]), UNIT, step_s=1)
    assert found.fuel == pytest.approx(12.936, rel=5e-4)
    assert found.wire_kwh == 0
    assert not re.search("wire|ydrogen|fuel cell|charger", f"{found} {found.conventions}")


@pytest.fixture(scope="module")
def there_and_back():
    small = UNIT.replace(**{"battery.capacity_kwh": 100, "battery.max_discharge_kw": 1200})
    chargers = {"charge_at": [2], "charger_kw": 150}
    return run(HALF_WIRED, small, return_trip=True, turnaround_s=120, initial_soc=0.3, **chargers)


def test_each_source_gives_only_where_and_what_it_may(there_and_back):
    hours, rows = hours_and_rows(there_and_back)
    position = there_and_back.trajectory.position_m.to_numpy()
    on_track = 3000 - np.abs((position[:-1] + position[1:]) / 2 - 3000)
    is_live = (on_track < 1500) & ~((on_track > 300) & (on_track < 400))
    stands = np.diff(position) < 1e-6
    assert not rows.wire_kw[~is_live].any()
    assert rows.wire_kw[stands].max() == pytest.approx(200, abs=1)
    assert rows.wire_kw.min() == pytest.approx(-400, abs=1)
    assert rows.wire_kw.max() == pytest.approx(1300, abs=1)
    assert set(on_track[rows.charger_kw > 0].round()) == {3000}
    assert there_and_back.charged_kwh == pytest.approx(150 * 120 / 3600, rel=5e-3)
    assert there_and_back.wire_kwh == pytest.approx(rows.wire_kw @ hours)
    assert there_and_back.trips.wire_kwh.sum() == pytest.approx(there_and_back.wire_kwh)
    drained = np.maximum(rows.battery_kw / 0.95, rows.battery_kw * 0.95) @ hours
    assert there_and_back.final_soc == pytest.approx(0.3 - drained / 100)


def least_cost(found, capacity, limits_kw, cell=(0, 0), electricity=1.0, wear=0.0):
    """The best split of a result's load. Columns: outside, cell, discharge, charge."""
    hours, rows = hours_and_rows(found)
    eye, upto = np.eye(len(hours)), np.tril(np.ones((len(hours),) * 2)) * hours
    stands = np.diff(found.trajectory.position_m) < 1e-6
    most = np.where(stands, 200, 1300) * rows.wired + 150 * (rows.charger_kw > 0)
    least = np.maximum(-400, np.minimum(rows.demand_kw, 0)) * rows.wired
    gain = np.hstack([0 * upto, 0 * upto, -upto / 0.95, 0.95 * upto])
    start, (floor, ceiling) = found.initial_soc * capacity, (0.15 * capacity, 0.9 * capacity)
    cost = np.concatenate([electricity * hours, cell[1] * hours, wear * hours, wear * hours])
    solved = linprog(
        cost if cell[0] else cost - electricity * gain[-1] / 0.95,
        np.vstack([np.hstack([-eye, -eye, -eye, eye]), gain, -gain, -gain[-1:] * bool(cell[0])]),
        [*-rows.demand_kw, *[ceiling - start] * len(hours), *[start - floor] * len(hours), 0],
        bounds=[
            *zip(least, most, strict=True),
            *[(0, kw) for kw in (cell[0], *limits_kw) for _ in hours],
        ],
    )
    return solved.fun


def test_a_battery_trains_split_is_that_of_a_linear_programme(there_and_back):
    assert there_and_back.fuel == pytest.approx(
        least_cost(there_and_back, 100, (1200, 200)), rel=2e-4
    )
    assert there_and_back.certified_bound == pytest.approx(there_and_back.fuel, rel=0.01)
    assert there_and_back.certified_bound < there_and_back.fuel


def test_the_least_cost_of_two_fuels_and_wear_is_that_of_a_linear_programme():
    train = UNIT.replace(fuel_cell={"rated_power_kw": 400}, **{"battery.wear_cost_per_kwh": 0.12})
    found = run(HALF_WIRED, train, prices={"electricity": 0.2, "hydrogen": 6})
    best = least_cost(found, 300, (1200, 600), (400, 6 / 0.5 / 33.3), 0.2, 0.12)
    assert found.fuel == pytest.approx(best, rel=1e-3)
    bill = 0.2 * found.wire_kwh + 6 * found.hydrogen_kg + 0.12 * found.throughput_kwh
    bill += (0.2 + 0.12) * found.replay.overdraw_kwh / 0.95
    assert (found.fuel_unit, found.fuel) == ("cost", pytest.approx(bill, rel=2e-3))
    assert found.hydrogen_kg > 0.01


def test_running_the_battery_down_is_no_cheaper_than_it_is():
    train = railopt.load_train("regional-bemu").replace(**{"battery.wear_cost_per_kwh": 0.05})
    options = {"supplement_pct": 7, "to_stop": 4, "initial_soc": 0.6}
    found = railopt.hybrid("heath-line", train, prices={"electricity": 0.2}, **options)
    assert (found.fuel, found.certified_bound) == pytest.approx((27.62, 27.62), abs=0.015)
    rows, refill = found.equal_time, 450 * (0.6 - found.equal_time.soc.iloc[-1]) / 0.95
    passed = rows.battery_kw.abs()[:-1] @ np.diff(rows.time_s) / 3600
    bill = 0.2 * (rows.wire_kwh.iloc[-1] + refill) + 0.05 * (passed + refill)
    assert found.equal_time_fuel == pytest.approx(bill)


def test_one_engine_burns_the_same_in_both_studies():
    train = railopt.load_train("class-185").replace(**{"engines.count": 1})
    track, options = level_track(1500, 60), {"supplement_pct": 15}
    alone = railopt.engines(track, train, **options)
    rows = alone.engines[alone.engines.demand_kw > 0]
    heat_kwh = (100 + 1.85 * rows.demand_kw + rows.demand_kw**2 / 760.5).sum() / 3600
    assert alone.fuel_kwh == pytest.approx(heat_kwh, rel=1e-3)
    assert run(track, train, **options).fuel == pytest.approx(alone.fuel_l, rel=0.06)


def spells_s(table):
    """How long each run of an engine lasted, if it ended; the oldest run ends first."""
    change = np.diff(table.engines_running.astype(int), prepend=0)
    starts, stops = (table.time_s.repeat(np.maximum(sign * change, 0)) for sign in (1, -1))
    return stops.to_numpy() - starts.to_numpy()[: len(stops)]


def test_engines_keep_their_minimum_run_time():
    options = {"battery_kwh": 200, "supplement_pct": 15, "step_s": 8}
    free = run(LINE, DIESEL, **options)
    held = run(LINE, DIESEL, min_run_s=70, **options)
    assert spells_s(free.trajectory).min() < 60
    assert len(spells_s(held.trajectory))
    for table in (held.trajectory, held.equal_time, held.baseline):
        assert (spells_s(table) >= 70).all()
    assert held.certified_bound < free.fuel < held.fuel < held.equal_time_fuel


def test_a_resistive_loss_is_paid_and_flattens_the_peaks():
    found = run(LINE, UNIT.replace(**{"battery.resistive_loss_at_1c": 0.05}))
    hours, rows = hours_and_rows(found)
    drain = np.maximum(rows.battery_kw / 0.95, rows.battery_kw * 0.95) + rows.battery_kw**2 / 6000
    assert found.fuel == pytest.approx(drain @ hours / 0.95)
    assert found.certified_bound < found.fuel < found.certified_bound * 1.01
    assert found.savings_pct.together > 0.1


def test_a_loss_map_is_charged_as_drive_charges_it():
    rows = [[5 + 150 * load**2 + speed / 8 for load in (0, 0.3, 0.6, 1)] for speed in (0, 60, 120)]
    losses = {"load": (0, 0.3, 0.6, 1), "speed_kmh": (0, 60, 120), "loss_kw": rows}
    train = UNIT.replace(
        traction_efficiency=None, traction_losses=losses, pantograph={"max_power_kw": 2000}
    )
    wired = LINE.replace(electrified_m=[(0, 3000)])
    driven = railopt.drive(wired, train, supplement_pct=10)
    assert run(wired, train, step_s=2).fuel == pytest.approx(driven.energy_kwh, rel=4e-3)


@pytest.mark.parametrize("options", [{"battery_kwh": 200}, {}], ids=["with a battery", "bi-mode"])
def test_diesel_engines_burn_by_their_curve(options):
    train = DIESEL if options else DIESEL.replace(pantograph={"max_power_kw": 2000})
    found = run(HALF_WIRED, train, to_stop=2, supplement_pct=15, step_s=6, **options)
    hours, rows = hours_and_rows(found)
    each = rows.engines_kw / rows.engines_running.clip(lower=1)
    heat_kwh = (rows.engines_running * (100 + 1.85 * each + each**2 / 760.5)) @ hours
    assert found.used["diesel_kg"] == pytest.approx(heat_kwh * 3.6 / 45.6, rel=1e-3)
    assert (found.fuel_unit, found.fuel) == (
        "l",
        pytest.approx(heat_kwh * 3.6 / 45.6 / 0.835, rel=2e-3),
    )
    assert (
        np.diff(rows.engines_kw)
        <= 30 * rows.engines_running[1:] * 1800 * (hours[1:] + hours[:-1]) + 1e-6
    ).all()
    assert (rows.engines_kw + rows.battery_kw + rows.wire_kw >= rows.demand_kw - 5).all()
    assert found.certified_bound < found.fuel < found.equal_time_fuel


def test_a_fuel_cell_alone_burns_what_drive_needs_without_regeneration():
    train = HYDROGEN.replace(battery=None, regen_efficiency=0, fuel_cell={"rated_power_kw": 450})
    found = run(LINE, train, step_s=None)
    energy = railopt.drive(LINE, train, supplement_pct=10).energy_kwh
    assert found.hydrogen_kg == pytest.approx(energy / 0.5 / 33.3, rel=1.5e-3)
    assert found.lowest_soc is None
    assert "Charge" not in repr(found)
    assert railopt.figures(found)


def test_a_cell_that_is_poor_at_low_load_rests_or_works_hard():
    train = HYDROGEN.replace(fuel_cell={"rated_power_kw": 900})
    found = run(LINE, train, load_curve=True, step_s=5)
    assert found.gap_pct < 3


def test_the_baselines_of_a_journey_stand_and_charge():
    points = [
        (0, "latest_s", 0),
        (3000, "latest_s", 185),
        (3000, "earliest_s", 1085),
        (6000, "latest_s", 1270),
    ]
    journey = Journey(
        timing_points=[{"position_m": at, side: s, "max_speed_kmh": 0} for at, side, s in points]
    )
    track, options = (
        level_track(6000, 80, stops_m=[0, 3000, 6000]),
        {"charge_at": [1], "initial_soc": 0.19},
    )
    found = railopt.hybrid(track, "battery-unit", journey=journey, **options)
    by_time = railopt.hybrid(track, "battery-unit", time_s=370, dwell_s=900, **options)
    assert found.baseline.charger_kwh.iloc[-1] == pytest.approx((600 + 45) / 4)
    for figure in ("fuel", "equal_time_fuel", "baseline_fuel"):
        assert getattr(found, figure) == pytest.approx(getattr(by_time, figure), rel=2e-3)


def test_a_late_train_plans_again_in_motion_through_a_stop_without_a_dwell():
    def point(position_m, speed_kmh, **times):
        speeds = {"min_speed_kmh": speed_kmh or None, "max_speed_kmh": speed_kmh}
        return {"position_m": position_m, **speeds, **times}

    points = [
        point(300, 50, earliest_s=40, latest_s=40),
        point(1400, 0),
        point(3000, 0, latest_s=250),
    ]
    journey = Journey(timing_points=points)
    found = railopt.hybrid(HALF_WIRED, UNIT, journey=journey, initial_soc=0.4, step_s=3)
    first = found.trajectory.iloc[0]
    assert (first.position_m, first.speed_kmh, first.soc) == pytest.approx((300, 50, 0.4))
    assert found.windows.time_s.iloc[-1] == pytest.approx(250, abs=0.1)


def test_a_descent_gives_its_saving_in_kwh():
    found = run(level_track(3000, gradients_permil=[(0, -25)]), "battery-unit", initial_soc=0.5)
    assert found.fuel < found.equal_time_fuel < 0
    assert found.savings_pct is found.equal_time_saving_pct is None
    assert f"{found.equal_time_fuel - found.fuel:.3f} kWh less" in found.headline()


def test_what_a_shortage_advises_does():
    small = UNIT.replace(**{"battery.capacity_kwh": 25, "battery.max_discharge_kw": 1200})
    with pytest.raises(
        InfeasibleError, match=r"between stop 1 and stop 2, the battery runs out"
    ) as short:
        run(LINE, small, initial_soc=0.6)
    soc, size = map(float, re.findall(r"--(?:initial-soc|battery-kwh) ([\d.]+)", str(short.value)))
    assert run(LINE, small, initial_soc=soc).lowest_soc == pytest.approx(0.15, abs=0.01)
    assert run(LINE, small, initial_soc=0.6, battery_kwh=size).lowest_soc > 0.149


def test_the_mass_follows_the_battery():
    model = railopt.build_hybrid(LINE, "regional-bemu", supplement_pct=9, step_s=9, battery_kwh=270)
    assert model.motion.route.heaviest_mass == pytest.approx(106e3)


@pytest.mark.parametrize(
    ("train", "options", "message"),
    [
        (
            HYDROGEN.replace(pantograph=PANTOGRAPH),
            {"prices": {"hydrogen": 8}},
            "none is given for elec",
        ),
        (UNIT, {"prices": {"electricity": 1}, "co2": {"electricity": 1}}, "not both"),
        (UNIT, {"co2": {"electricity": 0}}, "nothing to minimise"),
        (DIESEL, {"fuel_cell_kw": 300}, "several fuels"),
        (UNIT, {"min_run_s": 60}, "min_run_s: .* no fuel cell or engines"),
        (DIESEL, {"initial_soc": 0.5}, "has no battery"),
        (UNIT, {"charge_at": [7]}, "calls at stops 0, 1, 2"),
        (UNIT, {"sources": ["flywheel"]}, "give a list"),
    ],
)
def test_what_cannot_be_done_is_refused(train, options, message):
    with pytest.raises(InputError, match=message):
        run(HALF_WIRED, train, **options)


@pytest.mark.parametrize(("faster", "dwell_s"), [(1.01, 41.0), (0.99, 38.99), (0.8, 30.0)])
def test_the_replay_leaves_a_stop_by_the_clock_if_its_least_dwell_allows(faster, dwell_s):
    route = railopt.load_route(level_track(2000, stops_m=[0, 1000, 2000]), "battery-unit")
    position, speed = np.linspace(0, 2000, 5), np.array([0, 20.0, 0, 20, 0])  # 100 s a leg.
    plan = SpeedPlan(position, speed, np.zeros(4), np.array([40.0]))
    driven = trajectory_of(route, position, faster * speed, plan.force, plan.dwells)
    assert _waiting_for_the_clock(driven, plan) == pytest.approx([dwell_s], abs=0.011)


def test_the_command_minimises_co2_from_its_factors(cli):
    line = "hybrid", "city-metro", "battery-unit", "--supplement", "9", "--to-stop", "1", "--json"
    plain, weighed = (
        json.loads(cli(*line, *more).stdout) for more in ([], ["--co2", "electricity=0.4"])
    )
    assert (weighed["fuel_unit"], weighed["fuel"]) == ("kg CO₂", pytest.approx(0.4 * plain["fuel"]))
    flat_out = railopt.simulate("city-metro", "battery-unit", to_stop=1).running_time_s
    assert plain["minimum_time_s"] == plain["baseline_running_time_s"] == pytest.approx(flat_out)
    assert cli(*line, "--price", "0.4").status == 2


def test_a_baseline_that_overdraws_the_battery_says_so():
    found = run(LINE, "battery-unit", initial_soc=0.204)
    assert found.equal_time_short_kwh == pytest.approx(300 * (0.15 - found.equal_time.soc.min()))
    assert f"falls {found.equal_time_short_kwh:.2f} kWh short" in found.headline()


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_a_random_train_lies_between_its_proof_and_its_baseline(seed):
    random = np.random.default_rng(seed)
    track, train = random_track(random, 2500, stops=1), random_train(random)
    power_kw = 1.6 * train.max_traction_power_kw
    battery = {"capacity_kwh": power_kw / 2, "discharge_c_rate": 2, "initial_soc": 0.6}
    train = train.replace(battery=battery, pantograph={"max_power_kw": power_kw})
    found = run(track.replace(electrified_m=[sorted(random.uniform(0, 2500, 2))]), train)
    assert found.certified_bound <= found.fuel < found.equal_time_fuel
    rows = found.trajectory
    assert (rows.battery_kw + rows.wire_kw - rows.dissipated_kw).tolist() == pytest.approx(
        rows.demand_kw.tolist(), abs=1
    )


def test_a_final_charge_is_kept_where_it_is_free_and_never_reached_by_waste():
    wired = LINE.replace(electrified_m=[(0, 3000)])
    train = UNIT.replace(pantograph={"max_power_kw": 2000})
    level = run(wired, train, initial_soc=0.5, final_soc=0.5)
    assert (level.final_soc, level.wire_kwh) == pytest.approx((0.5, level.fuel), abs=0.01)
    reserve, free = run(LINE, UNIT, final_soc=0.7), run(LINE, UNIT)
    assert reserve.fuel == pytest.approx(free.fuel)
    assert any("above the final charge" in note for note in reserve.assumptions)


def test_the_baseline_does_not_wear_the_battery_to_end_fuller_than_the_plan():
    train = UNIT.replace(**{"battery.wear_cost_per_kwh": 0.2})
    found = run(HALF_WIRED, train, initial_soc=0.5, prices={"electricity": 0.2})
    assert found.equal_time.soc.iloc[-1] == pytest.approx(found.final_soc, abs=5e-3)
