from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railopt import FuelCurve, SolveError
from railopt.data.engines import Engines, measured_fuel
from railopt.physics.power.engine_lineups import fuel_floor, least_burn
from railopt.physics.power.engine_replay import replay_engines
from railopt.physics.power.engines import EngineSchedule, Workload, engine_set

CURVE = FuelCurve(power_kw=[0, 30, 60, 90], fuel_kw=[25, 110, 150, 260])


def workload(demand, step_s=1.0, **options):
    engines = engine_set(Engines(**{"count": 2, "slew_kw_per_s": 30} | options), CURVE)
    return Workload(engines, step_s * np.arange(len(demand)), np.array(demand, float))


def plan(power):
    return EngineSchedule(np.array(power, float), np.array(power) > 0)


def test_a_litre_of_diesel_holds_about_ten_kwh():
    curve = CURVE.with_fuel(42.7, None)
    assert curve.kwh_in("kg") == pytest.approx(11.86, abs=0.005)
    assert curve.kwh_in("l") == pytest.approx(9.9, abs=0.01)
    assert curve.fuel_kw == CURVE.fuel_kw


@pytest.mark.parametrize("unit", ["kg", "l"])
def test_a_measured_curve_keeps_its_amounts_under_another_fuel(unit):
    curve = FuelCurve(power_kw=[0, 315], **measured_fuel([4.5, 79.2], unit)).with_fuel(44, 0.78)
    assert np.array(curve.fuel_kw) / curve.kwh_in(unit) == pytest.approx([4.5, 79.2])


def test_a_smaller_engine_is_as_efficient_at_the_same_share_of_its_rating():
    engines = workload([0, 0], ratings_kw=(45, 90)).engines
    assert engines.numbers == (2, 1)
    assert engines.generators[1].burn_kw(30.0, 1.0) == pytest.approx(150 / 2)


@given(st.integers(0, 135))
def test_the_least_burn_of_a_lineup_equals_brute_force(demand):
    engines = workload([0, 0], ratings_kw=(90, 45)).engines
    splits = np.array([(a, demand - a) for a in range(91) if 0 <= demand - a <= 45], float)
    best = engines.fuel_power(splits, np.ones(2, bool)).sum(axis=1).min()
    assert least_burn(engines, np.ones(2, bool), np.array([demand], float)) == pytest.approx(best)


def test_the_floor_is_each_rows_best_split_and_the_starts_that_pay():
    def best(demand):
        splits = [split for split in product(range(91), repeat=2) if sum(split) == demand]
        return min(sum(np.interp(p, CURVE.power_kw, CURVE.fuel_kw) for p in s if p) for s in splits)

    floor = fuel_floor(workload([20, 100, 0], step_s=10, start_fuel_kwh=0.5))
    assert floor == pytest.approx(10 * (best(20) + best(100)) + 2 * 1800)
    # Running on unloaded through a pause of 10 s burns 250 kJ.
    for start_kj, pause_kj in ((200, 200), (300, 250)):
        floor = fuel_floor(workload([30, 0, 30], step_s=10, start_fuel_kwh=start_kj / 3600))
        assert floor == pytest.approx(2 * 1100 + start_kj + pause_kj)


@pytest.mark.parametrize(
    ("rule", "amount", "demand", "power", "options"),
    [
        ("demand_kw", 7, [30, 37], [[30, 0], [30, 0]], {}),
        ("rating_kw", 5, [90, 95], [[90, 0], [95, 0]], {}),
        ("slew_kw", 10, [30, 70], [[30, 0], [70, 0]], {}),
        ("slew_kw", 20, [80, 30], [[80, 0], [30, 0]], {}),
        ("min_run_s", 3, [30, 0], [[30, 0], [0, 0]], {"min_run_s": 4}),
    ],
)
def test_the_replay_measures_each_broken_rule(rule, amount, demand, power, options):
    replay = replay_engines(workload(demand, **options), plan(power))
    found = {name: worst for name, (worst, _) in replay.violations.items() if worst}
    assert found == {rule: pytest.approx(amount)}
    with pytest.raises(SolveError, match=f"{rule} is off by {amount} at 1 s"):
        replay.require_valid("test")


def test_the_downward_limit_lapses_only_where_all_engines_could_not_follow():
    assert workload([180, 120, 59, 0]).fall.tolist() == [np.inf, 30, np.inf, np.inf]
