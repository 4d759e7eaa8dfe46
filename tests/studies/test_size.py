import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import railopt
from railopt import InfeasibleError, InputError, SolveError
from railopt.core.units import KWH
from railopt.planning.sizing.convex_sizer import ConvexSizer
from railopt.planning.sizing.designs import Design
from railopt.planning.sizing.layout import chosen_stops, gaps_in, new_wire
from railopt.planning.sizing.pose import pose
from railopt.planning.sizing.request import Request
from railopt.report.plot import figures
from railopt.solvers.deadline import Deadline
from railopt.studies.size import confirm, size
from tests.helpers import ideal_train, level_track
from tests.own_searches import Climber

# A leg of 1 km in 110 s at 1 m/s² each way peaks at 10 m/s, which is this much for each tonne.
KWH_PER_T = 1000 * 10**2 / 2 / KWH
LEG_KWH = 100 * KWH_PER_T
BATTERY = {
    "capacity_kwh": 10,
    "max_discharge_kw": 1500,
    "max_charge_kw": 1500,
    "charge_efficiency": 1,
    "discharge_efficiency": 0.8,
    "min_soc": 0.4,
    "max_soc": 0.9,
}
USABLE = 0.8 * 0.5
ONE_LEG = level_track(1000.0)
TRAIN = ideal_train(battery=BATTERY)


def legs(count):
    """One leg to and fro, so that each has its 110 s."""
    return {"time_s": 110.0 * count, "trips": count, "turnaround_s": 60.0}


def is_least(found, exact):
    return exact * 0.999 <= found <= exact * 1.011


@pytest.fixture(scope="module")
def heavy():
    """The battery weighs 2 t for each kWh, and the 100 t hold 10 kWh."""
    train = TRAIN.replace(**{"battery.specific_energy_wh_per_kg": 5.0})
    train = train.replace(max_traction_force_kn=200.0, max_friction_force_kn=200.0)
    train = train.replace(max_acceleration_ms2=1.0, max_deceleration_ms2=1.0)
    return size(
        ONE_LEG, train, time_s=110.0, vary=["battery_kwh=0:20"], kg_per={"battery_kwh": 2000}
    )


def test_the_least_battery_carries_its_own_mass(heavy):
    exact = 80 * KWH_PER_T / (USABLE - 2 * KWH_PER_T)
    assert is_least(heavy.sizes["battery_kwh"], exact)
    assert heavy.mass_t == pytest.approx(80 + 2 * heavy.sizes["battery_kwh"])
    assert heavy.fuel == pytest.approx(heavy.mass_t * KWH_PER_T / 0.8, rel=3e-3)
    assert heavy.lowest_soc == pytest.approx(0.4, abs=0.006)
    assert 0.99 <= heavy.smaller.size / heavy.sizes["battery_kwh"] + 1e-9 < 1
    scan = heavy.designs[heavy.designs["stage"] == "scan of battery_kwh"]
    assert list(scan["works"]) == list(scan["battery_kwh"] > exact)


def test_the_saved_train_runs_in_hybrid_and_one_per_cent_less_does_not(heavy, tmp_path):
    railopt.save(heavy, tmp_path)
    track, train = (
        tmp_path / "chosen-track.toml",
        railopt.load_train(tmp_path / "chosen-train.toml"),
    )
    assert railopt.hybrid(track, train, time_s=110.0).fuel == pytest.approx(heavy.fuel)
    with pytest.raises(InfeasibleError):
        railopt.hybrid(track, train, time_s=110.0, battery_kwh=0.99 * heavy.sizes["battery_kwh"])
    loaded = railopt.load_result(tmp_path)
    assert (loaded.sizes, str(loaded)) == (heavy.sizes, str(heavy))


def test_margins_hold_together_and_the_worst_miss_is_found():
    """With one of two charges missed, the battery must last two legs and a turnaround."""
    margins = {"aged_pct": 20.0, "winter_auxiliary_kw": 18.0, "missed_charge": True}
    result = size(
        ONE_LEG, TRAIN, vary={"battery_kwh": (1, 40)}, charge_at=[0, 1], **margins, **legs(3)
    )
    assert is_least(result.sizes["battery_kwh"], (2 * LEG_KWH + 18 * 280 / 3600) / USABLE / 0.8)
    assert result.fuel == pytest.approx(3 * LEG_KWH / 0.8, rel=3e-3)
    assert result.results["hard_run"].lowest_soc < 0.41 < 0.6 < result.run.lowest_soc


def test_the_cheapest_chargers_make_up_what_the_battery_lacks():
    options = {"battery_kwh": 4.0, "charge_at": [0, 1], "yearly_prices": {"charger_kw": 3.0}}
    result = size(ONE_LEG, TRAIN, vary="charger_kw=0:500", **options, **legs(3))
    power_kw = (3 * LEG_KWH / 0.8 - 2) * 3600 / 120
    assert result.sizes["charger_kw"] == pytest.approx(power_kw, rel=0.01)
    assert result.yearly_cost == pytest.approx(2 * 3 * power_kw, rel=0.01)


def test_the_least_tank_holds_what_hybrid_burns():
    train = ideal_train(fuel_cell={"rated_power_kw": 1500.0, "efficiency": 0.5}, battery=BATTERY)
    result = size(ONE_LEG, train, time_s=110.0, vary="tank_kg=0.01:1")
    assert is_least(result.sizes["tank_kg"], LEG_KWH / 0.5 / 33.3)


def test_the_fewest_chargers_stand_where_they_are_needed():
    track = level_track(stops_m=[0, 300, 1300, 1600, 2600])
    result = size(track, TRAIN, time_s=340.0, battery_kwh=4.6, vary="chargers=0:3", evaluations=6)
    assert result.sizes == {"chargers": 1}
    assert result.charge_at == (2,)


def test_a_hopeless_range_says_what_would_do():
    with pytest.raises(InfeasibleError, match=r"nothing within.*battery of about 3\.4\d kWh"):
        size(ONE_LEG, TRAIN, time_s=110.0, vary="battery_kwh=1:2")


def test_a_range_whose_top_is_too_heavy_for_the_timing_is_sized_from_further_down():
    options = {"vary": "battery_kwh=1:400", "kg_per": {"battery_kwh": 1000}, "step_s": 5}
    result = size(ONE_LEG, TRAIN, time_s=110.0, **options)
    assert result.sizes["battery_kwh"] == pytest.approx(93 * KWH_PER_T / USABLE, rel=0.03)


def stopping(monkeypatch, trials, stop):
    """Let so many trials in the full model run, and then call ``stop`` in place of each."""
    calls = iter(range(trials))

    def hybrid(*args, **options):
        return stop() if next(calls, None) is None else railopt.hybrid(*args, **options)

    monkeypatch.setattr(confirm, "hybrid", hybrid)
    monkeypatch.setattr(confirm, "rules_out", lambda *_: False)


def press_ctrl_c():
    raise KeyboardInterrupt


def test_the_time_limit_keeps_the_design_that_has_run(monkeypatch):
    def run_out_of_time():
        monkeypatch.setattr(Deadline, "elapsed", 1e9)
        raise SolveError("the time limit ended the solve")

    stopping(monkeypatch, 1, run_out_of_time)
    result = size(ONE_LEG, TRAIN, time_s=110.0, vary="battery_kwh=1:9", time_limit_s=1e3)
    assert is_least(result.sizes["battery_kwh"], LEG_KWH / USABLE)
    assert (result.stopped_by, result.smaller) == ("the time limit", None)
    assert "Less may do" in result.headline()
    assert result.run.lowest_soc >= 0.4


def test_ctrl_c_before_any_run_gives_the_convex_models_design_as_such(monkeypatch, tmp_path):
    stopping(monkeypatch, 0, press_ctrl_c)
    result = size(ONE_LEG, TRAIN, time_s=110.0, vary="battery_kwh=1:9")
    assert result.sizes["battery_kwh"] == pytest.approx(LEG_KWH / USABLE, rel=0.01)
    assert (result.is_confirmed, result.fuel) == (False, None)
    railopt.save(result, tmp_path)
    assert "not confirmed: Ctrl-C" in str(railopt.load_result(tmp_path))


def test_a_layover_at_the_end_charges_the_battery_for_the_next_duty():
    times = {
        "station": ["A", "B"],
        "arrival": [None, "08:01:50"],
        "departure": ["08:00:00", "08:10:00"],
    }
    options = {"journey": pd.DataFrame(times), "charge_at": [1], "final_soc": 0.9}
    result = size(ONE_LEG.replace(stop_names=["A", "B"]), TRAIN, vary="battery_kwh=1:9", **options)
    assert is_least(result.sizes["battery_kwh"], LEG_KWH / USABLE)
    assert result.run.legs["charger_kwh"].sum() == pytest.approx(LEG_KWH / 0.8, rel=0.01)


def test_a_method_of_ones_own_searches_the_places():
    track = level_track(stops_m=[0, 300, 1300, 1600, 2600])
    options = {"time_s": 340.0, "battery_kwh": 4.6, "evaluations": 8, "step_s": 5}
    result = size(track, TRAIN, vary="chargers=0:3", method=Climber, **options)
    assert (result.search.method.lower(), result.charge_at) == ("climber", (2,))


def test_a_generator_of_ones_own_is_sized_for_the_power_that_its_own_mass_asks():
    """With all power from it, a run at that limit of power and that mass just keeps the time."""
    fuel = railopt.Fuel("methanol", "kg")
    apu = railopt.Generator(name="apu", fuel=fuel, kwh_per_unit=5, power_kw=[0, 1], fuel_kw=[0, 2])
    sized = {"vary": {"apu.rated_kw": (20, 900)}, "kg_per": {"apu.rated_kw": 100}}
    result = size(ONE_LEG, ideal_train(), sources=[apu], time_s=110.0, step_s=3, **sized)
    rated_kw = result.sizes["apu.rated_kw"]
    assert result.mass_t == pytest.approx(100 + rated_kw / 10)
    same = ideal_train(max_traction_power_kw=rated_kw).replace(mass_t=result.mass_t)
    assert railopt.simulate(ONE_LEG, same).running_time_s == pytest.approx(109.7, abs=0.5)


HILL = level_track(3000.0, gradients_permil=[(0, 0), (1200, 20), (2000, 0)])
WIRED = ideal_train(
    resistance_a_kn=2.0,
    auxiliary_power_kw=40.0,
    battery=BATTERY,
    pantograph={"max_power_kw": 300.0},
)
BOTH = {"battery_kwh": (1.0, 40.0), "wire_km": (0.0, 1.5)}


@pytest.fixture(scope="module")
def grid():
    """The least battery and its electricity, for each length and place of wire."""
    sizer = ConvexSizer(
        pose(HILL, WIRED, Request(vary=BOTH), {"time_s": 240.0}), 1.0, 0.02, Deadline()
    )
    lengths, places = np.linspace(0, 1.5, 4), np.linspace(0, 1, 7)
    designs = (
        Design({"battery_kwh": 15.0, "wire_km": length}, np.array([place]))
        for length in lengths
        for place in places
    )
    least = [sizer.settle(each, ["battery_kwh"]).design.sizes["battery_kwh"] for each in designs]
    return lengths, np.reshape(least, (len(lengths), -1)).min(axis=1)


def test_mayfly_is_as_good_as_an_exhaustive_grid(grid):
    prices = {"battery_kwh": 100.0, "wire_km": 1200.0}
    result = size(HILL, WIRED, time_s=240.0, vary=BOTH, yearly_prices=prices, evaluations=12)
    assert result.yearly_cost == pytest.approx(sum(prices[n] * result.sizes[n] for n in prices))
    assert result.yearly_cost < 1.01 * (1200 * grid[0] + 100 * grid[1]).min()
    assert result.search.polished <= result.search.searched <= result.search.at_start
    assert np.diff(result.electrified_m).sum() == pytest.approx(
        1e3 * result.sizes["wire_km"], abs=2
    )


def test_the_front_follows_an_exhaustive_grid(grid):
    result = size(HILL, WIRED, time_s=240.0, vary=BOTH, evaluations=12)
    front = result.front
    assert (np.diff(front["wire_km"]) > 0).all()
    assert (np.diff(front["battery_kwh"]) < 0).all()
    found = np.interp(grid[0], front["wire_km"], front["battery_kwh"])
    assert found == pytest.approx(grid[1], abs=0.05 * grid[1][0])
    assert set(figures(result)) == {"designs", "ranges", "line"}


def test_the_least_wire_is_the_grids(grid):
    options = {"time_s": 240.0, "battery_kwh": float(grid[1][2]), "evaluations": 8}
    result = size(HILL, WIRED, vary={"wire_km": BOTH["wire_km"]}, **options)
    assert 0.85 < result.sizes["wire_km"] < 1.02
    laid_m = sum(end - start for start, end in result.new_wire_m)
    assert laid_m == pytest.approx(1000 * result.sizes["wire_km"], abs=1)


def test_energy_at_a_price_buys_more_battery_than_the_least():
    """Each kWh of capacity takes 60 kW of braking, which is worth more than it costs at first."""
    battery = BATTERY | {"max_charge_kw": None, "charge_c_rate": 60.0}
    train = ideal_train(battery=battery, max_regen_force_kn=100.0, regen_efficiency=1.0)
    options = {"time_s": 110.0, "prices": {"electricity": 0.25}}
    result = size(
        ONE_LEG,
        train,
        vary="battery_kwh=1:30",
        yearly_prices={"battery_kwh": 10.0},
        duties_per_year=4000.0,
        **options,
    )
    chosen = result.sizes["battery_kwh"]
    assert result.energy_cost == pytest.approx(4000 * result.run.fuel)
    assert result.equipment_cost == pytest.approx(10 * chosen)
    for other in (0.75 * chosen, 1.3 * chosen):
        fuel = railopt.hybrid(ONE_LEG, train, battery_kwh=other, **options).fuel
        assert result.yearly_cost < 10 * other + 4000 * fuel


@given(st.floats(0.01, 1), st.integers(1, 3), st.integers(0, 1000))
def test_new_wire_has_its_length_and_avoids_the_old(share, sections, seed):
    gaps = gaps_in([(0, 100), (2000, 3000), (9000, 9500)], 50.0, 7000.0)
    assert gaps == [(100, 2000), (3000, 7000)]
    wire = new_wire(gaps, 5900 * share, np.random.default_rng(seed).random(2 * sections - 1))
    assert np.diff(wire).sum() == pytest.approx(5900 * share, abs=2 * sections)
    assert all(any(a <= start < end <= b for a, b in gaps) for start, end in wire)


def test_chargers_never_share_a_stop():
    assert chosen_stops([1, 4, 7], 3, np.ones(3)) == (1, 4, 7)
    assert chosen_stops([1, 4, 7], 1, np.array([0.5, 0.0])) == (4,)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": "battery=1:2"}, "no size 'battery'"),
        ({"vary": "battery_kwh=9:2"}, "low end"),
        ({"vary": "battery_kwh=9"}, "NAME=LOW:HIGH"),
        ({"vary": "battery_kwh=1:nan"}, "vary"),
        ({"vary": "battery_kwh=1:9", "battery_kwh": 5.0}, "cannot be set too"),
        ({"vary": "wire_km=0:1"}, "pantograph"),
        ({"vary": "tank_kg=1:9"}, "no fuel cell"),
        ({"vary": "charger_kw=1:9"}, "--charge-at"),
        ({"vary": "battery_kwh=1:9", "missed_charge": True}, "--charge-at"),
        ({"vary": "battery_kwh=1:9", "yearly_prices": {"tank_kg": 1.0}}, "yearly_prices"),
        ({"vary": "battery_kwh=1:9,tank_kg=1:9,wire_km=0:1"}, "more than two"),
        ({"vary": "battery_kwh=1:9", "kg_per": {"battery_kwh": 1e4}}, "outweigh"),
        ({"vary": "battery_kwh=1:9", "method": "gradient"}, "method"),
        ({"vary": "battery_kwh=1:9", "batery_kwh": 1.0}, "batery_kwh"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        size(ONE_LEG, TRAIN, time_s=110.0, **options)


def test_the_command_gives_the_promised_keys(cli):
    answer = cli(
        *("size", "qom-track", "regional-bemu", "--supplement", 40, "--json"),
        *("--vary", "battery_kwh=100:450", "--yearly-price", "battery_kwh=50", "--aged", 10),
    ).json
    assert answer["mass_t"] == pytest.approx(108 + (answer["sizes"]["battery_kwh"] - 450) / 90)
    assert answer["electrified_m"] == []
    assert answer["yearly_cost"] == pytest.approx(50 * answer["sizes"]["battery_kwh"])
