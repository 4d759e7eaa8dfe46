import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import railopt
from railopt import InputError
from railopt.models.bus_power import SmoothBusPower
from railopt.physics.motion.laws import bus_power, source_energy, vehicle_of
from railopt.physics.motion.limits import most_wheel_power
from tests.helpers import ideal_train, level_track

LOADS, SPEEDS_KMH = np.linspace(0, 1, 5), np.array([0.0, 18, 36, 90, 144])
RATINGS = {"max_speed_kmh": 144, "max_traction_power_kw": 1000, "max_regen_force_kn": 50}


def table(loss_kw, **fields):
    """A map of a function of the load and the speed in m/s."""
    losses = loss_kw(LOADS, SPEEDS_KMH[:, None] / 3.6) + np.zeros((5, 5))
    axes = {"load": LOADS.tolist(), "speed_kmh": SPEEDS_KMH.tolist()}
    return {**axes, "loss_kw": losses.tolist(), **fields}


def mapped_train(**fields):
    maps = {
        "traction_efficiency": None,
        "traction_losses": table(lambda u, v: 10 + 0.1 * v + 120 * u**3 + u * v),
        "regen_losses": table(lambda u, v: 10 + 0.1 * v + 60 * u**2 + 2 * u * v),
    }
    return ideal_train(**RATINGS | maps | fields)


def test_the_spline_is_exact_for_a_cubic_and_load_follows_the_ratings():
    vehicle = vehicle_of(mapped_train(auxiliary_power_kw=7))
    # 30 kN are 30 % of the force at 4 m/s and 90 % of the power at 30 m/s. The brake has 50 kN.
    traction, regen, speed = np.array([[30e3, 0, 4], [30e3, 0, 30], [0, 20e3, 30], [0, 0, 20]]).T
    by_hand = [120 + 10.4 + 3.24 + 1.2, 900 + 13 + 87.48 + 27, -600 + 13 + 9.6 + 24, 12]
    for capped in (vehicle, vehicle._replace(traction_power=950e3)):
        power_kw = bus_power(capped, traction, regen, speed) / 1000 - 7
        assert power_kw == pytest.approx(by_hand, abs=0.01)


def test_a_map_may_be_read_along_straight_lines():
    losses = table(lambda u, v: 160 * u**2, interpolation="linear")
    vehicle = vehicle_of(mapped_train(traction_losses=losses))
    assert bus_power(vehicle, 12.5e3, 0.0, 0.0) == pytest.approx(5e3)


def test_a_map_of_one_efficiency_equals_that_efficiency():
    linear = {"interpolation": "linear"}
    train = mapped_train(
        traction_losses=table(lambda u, v: 0.25 * u * np.minimum(100 * v, 1000), **linear),
        regen_losses=table(lambda u, v: 0.3 * u * 50 * v, **linear),
    )
    plain = ideal_train(**RATINGS, traction_efficiency=0.8, regen_efficiency=0.7)
    track = level_track(gradients_permil=[(0, 15), (900, -25)])
    for study, options in ((railopt.simulate, {}), (railopt.drive, {"supplement_pct": 10})):
        mapped, expected = (study(track, each, **options) for each in (train, plain))
        assert mapped.energy_kwh == pytest.approx(expected.energy_kwh, abs=0.01)
        assert mapped.balance_kwh.regen_loss == pytest.approx(
            expected.balance_kwh.regen_loss, abs=0.02
        )


def test_the_loss_at_no_load_runs_through_dwells_and_the_balance_closes():
    track = level_track(stops_m=[0, 900, 2000], gradients_permil=[(0, 20), (700, -30)])
    short, long = (
        railopt.drive(track, mapped_train(), supplement_pct=8, dwell_s=dwell) for dwell in (0, 360)
    )
    assert long.energy_kwh - short.energy_kwh == pytest.approx(1, abs=0.002)
    assert long.replay.model_energy_kwh == pytest.approx(long.energy_kwh, abs=0.02)
    assert abs(long.balance_kwh.residual) < 1e-6


@given(st.floats(-1, 1), st.floats(0, 40))
def test_the_best_efficiencies_bound_a_map_and_the_smooth_form_follows_it(load, speed):
    vehicle = vehicle_of(mapped_train())
    traction, regen = max(load, 0) * 1e6 / max(speed, 10), max(-load, 0) * 50e3
    power = bus_power(vehicle, traction, regen, speed)
    assert source_energy(vehicle, traction * speed, regen * speed, 1) + 10e3 <= power + 1
    smooth_kw = SmoothBusPower(vehicle)(traction / 1000, regen / 1000, speed)
    assert smooth_kw == pytest.approx(power / 1000, abs=3)


def test_the_wheel_power_that_a_supply_allows():
    losses = table(lambda u, v: 20 + 100 * u)
    vehicle = vehicle_of(mapped_train(traction_losses=losses, auxiliary_power_kw=30))
    # The worst case is full force, at the speed where that takes all the supply.
    assert most_wheel_power(vehicle, 600e3) == pytest.approx(450e3, rel=0.005)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"traction_efficiency": 0.9}, "either this or traction_efficiency"),
        ({"max_regen_force_kn": 0}, "though regen_losses is given"),
        ({"traction_losses": table(lambda u, v: 0.9)}, "not an efficiency"),
        ({"regen_losses": table(np.add, load=[0, 25, 50, 75, 100])}, "not percentages"),
        ({"regen_losses": table(np.add, speed_kmh=[0, 50])}, "5 rows for 2 speeds"),
        ({"regen_losses": table(np.add, load=[0, 1])}, "row 1: has 5 losses for 2 loads"),
    ],
)
def test_bad_maps_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        mapped_train(**fields)


def test_a_map_that_ends_early_is_remarked_on():
    assert "traction_losses ends at 144 km/h" in mapped_train(max_speed_kmh=160).doubts()[0]
