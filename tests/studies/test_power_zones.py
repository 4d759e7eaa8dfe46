"""Stretches of line on which a train may draw only so much from the wire."""

import math

import numpy as np
import pytest

import railopt
from railopt import InfeasibleError, InputError
from railopt.planning.advice.baselines import equal_time_run
from railopt.planning.advice.table import advise
from railopt.planning.bound.proof import prove
from railopt.planning.driving.least_energy import least_energy
from railopt.planning.duty.duty import pose_duty
from tests.helpers import ideal_train, level_track

approx = pytest.approx
LINE = level_track(3000, 108, power_limits_kw=[(150, 700), (1500, math.inf), (2600, 400)])
LOSSY = ideal_train(traction_efficiency=0.8, auxiliary_power_kw=50, resistance_a_kn=3)
LOSSES = {"load": [0, 0.5, 1], "speed_kmh": [0, 200], "loss_kw": [[10, 30, 80], [20, 150, 400]]}
MAPPED = LOSSY.replace(traction_efficiency=None, traction_losses=LOSSES, max_traction_power_kw=2000)


def most_drawn_kw(run, start, end):
    on_track = run.route.track_position((run.position[:-1] + run.position[1:]) / 2)
    power_kw = run.step_energy / np.diff(run.time) / 1000
    return power_kw[(on_track > start) & (on_track < end)].max()


def test_the_limit_is_at_the_pantograph():
    """1,300 kW less 50 for auxiliaries give 1 MW at the wheel, from 10 m/s on."""
    train = LOSSY.replace(resistance_a_kn=0)
    run = railopt.simulate(level_track(power_limits_kw=[(0, 1300)]), train)
    cruising = 2000 - 50 - 100e3 * (20**3 - 10**3) / 3e6 - 200
    assert run.running_time_s == approx(10 + 15 + cruising / 20 + 20, abs=0.005)


@pytest.mark.parametrize(("train", "used"), [(LOSSY, 0.999), (MAPPED, 0.9)], ids=["plain", "map"])
def test_no_run_draws_more_than_a_zone_allows_in_either_direction(train, used):
    duty = pose_duty(LINE, train, {"supplement_pct": 3, "return_trip": True, "turnaround_s": 9})
    best = least_energy(duty).trajectory
    for run in (duty.fastest, best, advise(duty, best).run, equal_time_run(duty, best)):
        assert used * 700 < most_drawn_kw(run, 150, 1500) < 700.001
        assert used * 400 < most_drawn_kw(run, 2600, 3000) < 400.001
        assert most_drawn_kw(run, 1500, 2600) > 800
    assert 0.97 * best.energy < prove(duty, best).bound * 3.6e6 <= best.energy


def test_a_battery_adds_to_what_a_zone_allows():
    track = level_track(stops_m=[0, 1000, 2000], electrified_m=[(0, 2000)])
    zoned = track.replace(power_limits_kw=[(900, 150)])
    options = {"supplement_pct": 5, "dwell_s": 120, "initial_soc": 0.5, "final_soc": 0.5}
    result = railopt.hybrid(zoned, "regional-bemu", **options)
    steps = result.trajectory
    in_zone = steps[steps.position_m > 900]
    assert in_zone.wire_kw.max() == approx(150, abs=0.01)
    assert in_zone.demand_kw.max() > 500
    free = railopt.hybrid(track, "regional-bemu", **options)
    assert free.fuel < result.certified_bound <= result.fuel


def test_a_diesel_is_not_limited():
    free, limited = (
        railopt.simulate(track, "class-185") for track in (level_track(3000, 108), LINE)
    )
    assert limited.running_time_s == approx(free.running_time_s, abs=0.01)


def test_a_limit_that_the_auxiliaries_use_up_is_refused():
    with pytest.raises(InfeasibleError, match="limits the power to 40 kW"):
        railopt.simulate(level_track(power_limits_kw=[(500, 40)]), LOSSY)


@pytest.mark.parametrize("power_kw", [0, -5, math.nan])
def test_a_limit_must_be_positive(power_kw):
    with pytest.raises(InputError, match=r"power_limits_kw, row 1: .* neutral_m"):
        level_track(power_limits_kw=[(0, power_kw)])


def test_a_source_of_ones_own_carries_a_train_through_a_zone_too_weak_for_its_auxiliaries():
    track = level_track(1000, power_limits_kw=[(0, 900), (20, 10), (400, 900)])
    train = ideal_train(auxiliary_power_kw=36, pantograph={"max_power_kw": 2000})
    store = railopt.Storage(name="c", capacity_kwh=9, initial_kwh=9, charge_kw=1, discharge_kw=2e3)
    run = railopt.hybrid(track, train, sources=[store], time_s=110, step_s=4).trajectory
    assert run.wire_kw[run.position_m.between(20, 399)].max() <= 10.001
