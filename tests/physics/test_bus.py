import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railopt import InputError
from railopt.data.engines import Engines, FuelCurve
from railopt.data.powertrain import TYPICAL_CURVE, Battery, FuelCell, Pantograph
from railopt.physics.power.battery import pack_of
from railopt.physics.power.engines import engine_set
from railopt.physics.power.feed import Charger, Wire
from railopt.physics.power.fuel_cell import cell_of
from railopt.physics.power.outline import Places
from railopt.physics.power.powertrain import powertrain_of
from railopt.physics.power.rules import follow_load, follow_wishes
from railopt.physics.power.source import Flow, Load
from railopt.physics.power.storage import Storage

CELL = {"rated_power_kw": 300, "min_load": 0.1, "ramp_kw_per_s": 30, "start_up_kg": 0.01}


def load_of(demand_kw, seconds=1.0, wired=False, stop=-1, wire_kw=np.inf):
    demand = np.array(demand_kw, dtype=float)
    every = np.ones(len(demand), dtype=int)
    places = Places(every * wired > 0, every * wire_kw, every * stop)
    return Load(seconds * np.ones(len(demand)), demand, places)


def test_hydrogen_of_an_hour_at_a_row_of_the_curve_and_of_a_start():
    cell = cell_of(FuelCell(**CELL, efficiency_curve=TYPICAL_CURVE))
    flow = Flow(np.array([60.0, 0, 300]), np.array([1.0, 0, 1]), np.zeros(4))
    assert cell.used(flow, np.full(3, 3600.0)) == pytest.approx([3.003, 0, 16.693], abs=1e-3)


def test_the_resistive_loss_is_its_share_at_1_c_and_four_times_that_at_2_c():
    ideal = {"charge_efficiency": 1, "discharge_efficiency": 1, "discharge_c_rate": 2}
    pack = pack_of(Battery(capacity_kwh=200, resistive_loss_at_1c=0.03, **ideal))
    assert pack.storing_kw(200, 0, 0) == pytest.approx(194)
    assert pack.storing_kw(0, 400, 0) == pytest.approx(-424)
    assert pack.power_for(-424 / 2, 0) == pytest.approx(205.66, abs=0.01)  # 1.5e-4·P² + P = 212


def test_a_wire_has_its_own_limit_at_a_standstill_and_takes_braking_only():
    wire = Wire(
        pantograph=Pantograph(max_power_kw=900, standstill_power_kw=200, max_feedback_kw=300)
    )
    full = pack_of(Battery(capacity_kwh=100, discharge_c_rate=9), burns_fuel=False)
    load = load_of(
        [-500, 1000, 250, 100], wired=np.array([1, 1, 1, 0]), stop=np.array([-1, -1, 1, -1])
    )
    split = follow_load(powertrain_of([full, wire]), load)
    assert split.power_of(wire) == pytest.approx([-300, 900, 200, 0])
    assert split.surplus_kw == pytest.approx([200, 0, 0, 0])


def test_a_zone_limits_what_the_wire_gives_but_not_what_it_takes_back():
    wire = Wire(pantograph=Pantograph(max_power_kw=900))
    full = pack_of(Battery(capacity_kwh=100, discharge_c_rate=9), burns_fuel=False)
    load = load_of([-500, 700, 1000], wired=True, wire_kw=np.array([400, 400, 2000]))
    split = follow_load(powertrain_of([full, wire]), load)
    assert split.power_of(wire) == pytest.approx([-500, 400, 900])


def test_a_battery_train_pays_for_its_charger_and_for_the_charge_that_it_loses():
    pack = pack_of(Battery(capacity_kwh=100, initial_soc=0.5), burns_fuel=False)
    charger = Charger(power_kw=60, stops=(1,))
    load = load_of([95, 10], seconds=360, stop=np.array([-1, 1]))
    # 10 kWh leave the store, and 5 kWh less their loss return.
    assert follow_load(powertrain_of([pack, charger]), load).fuel == pytest.approx(6 + 5.25 / 0.95)


def test_the_charge_that_is_lost_pays_for_the_wear_of_restoring_it():
    pack = pack_of(Battery(capacity_kwh=100, wear_cost_per_kwh=0.05), burns_fuel=False)
    split = follow_load(powertrain_of([pack], {"electricity": 0.2}), load_of([95], seconds=360))
    assert split.fuel == pytest.approx(0.05 * 9.5 + (0.2 + 0.05) * 10 / 0.95)


def test_so_does_the_charge_that_a_fuel_cell_would_restore():
    pack = pack_of(Battery(capacity_kwh=100, wear_cost_per_kwh=0.05))
    powertrain = powertrain_of([cell_of(FuelCell(rated_power_kw=10)), pack], {"hydrogen": 3.33})
    split = follow_load(powertrain, load_of([105], seconds=360))
    assert split.fuel == pytest.approx(0.2 * 1 + 0.05 * 9.5 + (0.2 + 0.05) * 10 / 0.95)


def test_power_that_is_missing_is_no_saving():
    cell = cell_of(FuelCell(rated_power_kw=100))
    split = follow_load(powertrain_of([cell]), load_of([150], seconds=3600))
    assert (split.missing_kw, split.fuel) == pytest.approx((50, 150 / 0.5 / 33.3))


def test_a_surplus_gives_back_the_hydrogen_that_made_it_but_none_for_braking():
    cell = cell_of(FuelCell(rated_power_kw=300))
    powertrain = powertrain_of([cell, pack_of(Battery(capacity_kwh=100))])
    wishes = {"fuel_cell": np.array([150.0, 0]), "battery": np.zeros(2)}
    split = follow_wishes(powertrain, load_of([100, -80], seconds=360), wishes)
    assert split.flows["battery"].state[-1] == pytest.approx(55 + 0.95 * 13)
    assert split.fuel == pytest.approx(10 / 0.5 / 33.3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(-300, 410), min_size=3, max_size=12), st.floats(0.25, 0.85))
def test_the_rule_meets_any_load_within_every_limit(levels, soc):
    cell = cell_of(FuelCell(**CELL))
    pack = pack_of(Battery(capacity_kwh=120, initial_soc=soc))
    load = load_of(np.repeat(levels, 8))
    split = follow_load(powertrain_of([cell, pack]), load)
    power, battery = split.power_of(cell), split.power_of(pack)
    assert (power + battery >= load.demand_kw - 1e-6).all()
    assert ((power == 0) | ((power >= 30 - 1e-9) & (power <= 300 + 1e-9))).all()
    assert np.abs(np.diff(np.maximum(power - 30, 0))).max() <= 30.31
    assert np.abs(battery).max() <= 120 + 1e-9
    drained = np.cumsum(np.maximum(battery / 0.95, battery * 0.95)) / 3600
    assert split.flows["battery"].state[1:] == pytest.approx(120 * soc - drained)


def test_the_rule_does_not_count_on_a_small_store_that_is_empty_before_a_peak():
    pack = pack_of(Battery(capacity_kwh=50))
    small = Storage(name="small", capacity_kwh=1, initial_kwh=0.01, charge_kw=1, discharge_kw=200)
    powertrain = powertrain_of([cell_of(FuelCell(**CELL)), pack, small])
    split = follow_load(powertrain, load_of(np.repeat([20, 340, 20], [20, 5, 20])))
    assert split.overdraw_kwh(small) < 1e-3


def test_the_rule_ends_at_the_final_charge_where_it_can():
    pack = pack_of(Battery(capacity_kwh=120))
    load = load_of(np.repeat([200, 380, 40, -100, 60], 30))
    split = follow_load(powertrain_of([cell_of(FuelCell(**CELL)), pack]), load)
    assert split.flows["battery"].state[-1] == pytest.approx(66, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "fly wheel"}, "one word"),
        ({"initial_kwh": 9}, "outside its window"),
        ({"charge_efficiency": 95}, "efficiency"),
        ({"discharge_kw": -1}, "positive"),
    ],
)
def test_a_bad_store_is_refused(changes, message):
    fields = {"name": "flywheel", "capacity_kwh": 4, "charge_kw": 9, "discharge_kw": 9}
    with pytest.raises(InputError, match=message):
        Storage(**fields | {"initial_kwh": 2} | changes)


def test_engines_of_two_ratings_pay_for_a_start_and_for_idling():
    curve = FuelCurve(
        power_kw=(0, 100), fuel_kw=(20, 270), heating_value_mj_per_kg=36, density_kg_per_l=0.8
    )
    engines = Engines(
        count=3, slew_kw_per_s=9, ratings_kw=(100, 200, 200), start_fuel_kwh=4, idle_fuel_kw=10
    )
    large, small = engine_set(engines, curve).on_the_bus()
    assert (large.units, large.rated_kw, small.rated_kw) == (2, 400, 100)
    flow = Flow(np.array([100.0, 400]), np.array([1.0, 2]), np.zeros(3))
    assert large.used(flow, np.full(2, 3600.0)) == pytest.approx([(290 + 10) / 8, (1080 + 4) / 8])
