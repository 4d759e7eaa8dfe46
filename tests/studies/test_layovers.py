"""Standing before a timetable's first departure and after its last arrival."""

import pytest

import railopt
from railopt import InfeasibleError, Timetable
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
