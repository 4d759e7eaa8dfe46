"""Standing before a timetable's first departure and after its last arrival."""

import re

import numpy as np
import pytest

import railopt
from railopt import InfeasibleError, Timetable
from railopt.io.load import load_case
from railopt.planning.dispatch import baselines
from railopt.planning.dispatch.pose import pose
from railopt.planning.dispatch.split import period_starts
from tests.helpers import ideal_train, level_track

approx = pytest.approx
LINE = level_track(stop_names=["Aue", "Berg"])
WIRED_AT_AUE = LINE.replace(electrified_m=[(0, 1)])
BATTERY = {"capacity_kwh": 100, "max_discharge_kw": 2500, "max_charge_kw": 500}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
TRAIN = ideal_train(
    auxiliary_power_kw=36, battery=BATTERY | LOSSLESS, pantograph={"max_power_kw": 200}
)
CYCLE = {"initial_soc": 0.6, "final_soc": 0.6}
# Each leg takes 150 s, which at 1 m/s² each way needs 14.79 m/s.
LEG_KWH = 100e3 * (75 - (75**2 - 2000) ** 0.5) ** 2 / 2 / 3.6e6


def cycle(arrival=None, departure=None):
    return Timetable(
        calls=[
            {"station": "Aue", "arrival": arrival, "departure": "6:00"},
            {"station": "Berg", "arrival": "6:02:30", "departure": "6:03"},
            {"station": "Aue", "arrival": "6:05:30", "departure": departure},
        ]
    )


@pytest.mark.parametrize(
    ("timetable", "track", "options"),
    [
        (cycle(departure="6:15:30"), WIRED_AT_AUE, {}),
        (cycle(arrival="5:50"), WIRED_AT_AUE, {}),
        (cycle("5:55", "6:10:30"), LINE, {"charge_at": [0], "charger_kw": 200}),
    ],
    ids=["after", "before", "both at a charger"],
)
def test_a_layover_charges_and_feeds_the_auxiliaries(timetable, track, options):
    result = railopt.hybrid(track, TRAIN, journey=timetable, **CYCLE, **options)
    exact = 2 * LEG_KWH + 36 * 930 / 3600
    assert result.total_time_s == approx(930, abs=0.2)
    assert result.fuel == approx(exact, rel=2e-3)
    assert 0.997 * exact < result.certified_bound <= exact
    assert result.final_soc == approx(0.6, abs=1e-3)
    assert result.legs.energy_kwh.sum() == approx(exact, rel=2e-3)
    assert result.legs.filter(regex="(wire|charger)_kwh$").sum().sum() == approx(exact, rel=2e-3)
    assert result.legs.departure.tolist() == ["06:00:00", "06:03:00"]
    assert result.advice.clock[0] == "06:00:00"
    for other in (result.equal_time_fuel, result.advice_fuel):
        assert other == approx(exact, rel=0.01)


def test_a_layover_too_short_to_charge_in_is_not_stretched():
    """164 kW net would need 206 s for the 9.4 kWh."""
    with pytest.raises(InfeasibleError):
        railopt.hybrid(WIRED_AT_AUE, TRAIN, journey=cycle(departure="6:07"), **CYCLE)


def test_a_limit_on_the_wires_power_holds_while_the_train_stands():
    """The cycle takes 9.4 kWh, and the layover's 600 s give that from 92.3 kW on."""
    timetable = cycle(departure="6:15:30")
    enough, too_little = (WIRED_AT_AUE.replace(power_limits_kw=[(0, kw)]) for kw in (95, 88))
    result = railopt.hybrid(enough, TRAIN, journey=timetable, **CYCLE)
    assert result.trajectory.wire_kw.max() <= 95.001
    with pytest.raises(InfeasibleError):
        railopt.hybrid(too_little, TRAIN, journey=timetable, **CYCLE)


def test_size_counts_the_charge_of_the_last_layover():
    """From the top of its window to the bottom, the battery gives one cycle."""
    battery = TRAIN.battery
    full = dict.fromkeys(CYCLE, battery.max_soc)
    timetable, vary = cycle(departure="6:15:30"), {"battery_kwh": (5, 100)}
    result = railopt.size(WIRED_AT_AUE, TRAIN, journey=timetable, vary=vary, **full)
    needed = (2 * LEG_KWH + 3.3) / (battery.max_soc - battery.min_soc)
    assert result.sizes["battery_kwh"] == approx(needed, rel=0.03)


def test_engines_run_the_auxiliaries_in_a_layover():
    train = railopt.load_train("class-185").replace(auxiliary_power_kw=36)
    plain, waiting = (
        railopt.engines(LINE, train, journey=timetable, strategy="even")
        for timetable in (cycle(), cycle("5:55", "6:10:30"))
    )
    assert waiting.work_kwh - plain.work_kwh == approx(6, abs=0.1)


def test_a_study_of_the_driving_alone_says_that_it_leaves_layovers_out():
    train = ideal_train(auxiliary_power_kw=36)
    plain, waiting = (
        railopt.simulate(LINE, train, journey=timetable)
        for timetable in (cycle(), cycle("5:55", "6:10:30"))
    )
    assert waiting.energy_kwh == plain.energy_kwh
    assert "layover at Aue from 05:55:00 to 06:00:00 is left out" in waiting.assumptions[0]


def diesel(**changes):
    return railopt.load_train("class-185").replace(**changes)


def by_rule(train, timetable):
    problem = pose(LINE, train, {"journey": timetable})
    return baselines.by_rule(problem, problem.duty.fastest, np.inf).dispatch


@pytest.mark.parametrize(("auxiliary_kw", "engines"), [(0, 0), (36, 1), (600, 2)])
def test_a_baseline_runs_only_the_engines_that_a_layover_needs(auxiliary_kw, engines):
    train = diesel(auxiliary_power_kw=auxiliary_kw)
    plain, waiting = (by_rule(train, times) for times in (cycle(), cycle(departure="6:35:30")))
    curve = load_case("class-185-engine", railopt.FuelCurve)
    each_kw = np.interp(auxiliary_kw / max(engines, 1), curve.power_kw, curve.fuel_kw)
    assert (waiting.fuel - plain.fuel) * 10.58 == approx(engines * each_kw / 2, rel=2e-3, abs=0.05)


def test_a_baseline_does_not_stop_its_engines_for_less_than_a_start_takes():
    train = diesel(**{"engines.start_fuel_kwh": 2})
    assert by_rule(train, cycle(arrival="5:59:50")).starts == 0
    assert by_rule(train, cycle(arrival="5:30")).starts == 3


def test_a_layover_leaves_the_periods_of_the_commitment_as_fine():
    counts = []
    for timetable in (cycle(), cycle("5:30", "6:35:30")):
        split = by_rule(diesel(), timetable)
        first = period_starts(split.powertrain, split.load, np.empty((0, 0)))
        counts.append((split.load.places.stop[first] < 0).sum())
    assert counts[1] == approx(counts[0], rel=0.1)


def test_engines_says_how_much_of_its_saving_is_made_in_layovers():
    plain, waiting = (
        railopt.engines(LINE, diesel(auxiliary_power_kw=36), journey=timetable, strategy="online")
        for timetable in (cycle(), cycle("5:55", "6:10:30"))
    )
    more = waiting.even_fuel_kwh - waiting.fuel_kwh - (plain.even_fuel_kwh - plain.fuel_kwh)
    said = re.search(r"([\d.]+) kWh are saved while the train stands", str(waiting.assumptions))
    assert float(said[1]) == approx(more, rel=0.02)
    assert "layover" not in str(plain.assumptions)


def test_limits_on_the_wires_power_imply_a_wire():
    track = LINE.replace(power_limits_kw=[(0, 150)])
    result = railopt.hybrid(track, TRAIN, journey=cycle(), **CYCLE)
    assert result.trajectory.wire_kw.max() == approx(149.95, abs=0.051)
    assert "taken to be wired throughout" in str(result.assumptions)
