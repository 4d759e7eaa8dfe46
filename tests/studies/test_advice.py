import numpy as np
import pytest

import railopt
from railopt import Journey
from railopt.physics.motion.bands import BRAKE, HOLD, POWER
from railopt.planning.advice.following import follow
from railopt.planning.advice.rows import Advice
from railopt.planning.advice.table import advise
from railopt.planning.driving.least_energy import least_energy
from railopt.planning.duty.duty import pose_duty
from railopt.report.plot import documents
from tests.by_the_book import drive_rows, random_track, random_train
from tests.helpers import ideal_train, level_track

approx = pytest.approx


def assert_can_be_followed(result, track, train):
    driven = drive_rows(track, train, result.advice)
    assert driven.end_m == approx(track.length_m, abs=1)
    assert driven.time_s == approx(result.running_time_s, abs=0.5)
    assert driven.overspeed_kmh < 0.2
    assert driven.energy_kwh == approx(result.advice_energy_kwh, rel=2e-3, abs=0.02)
    assert result.advice_energy_kwh == approx(result.energy_kwh, rel=0.01, abs=0.02)
    check = result.advice_check
    assert check.stop_error_m == approx(driven.end_m - track.length_m, abs=0.2)
    assert check.arrival_error_s == approx(driven.time_s - result.running_time_s, abs=0.2)


@pytest.mark.parametrize("seed", range(24))
def test_another_simulator_follows_the_advice_on_hilly_lines(seed):
    track, train = random_track(seed), random_train(seed)
    supplement = (0, 2, 5, 10, 20, 40)[seed % 6]
    result = railopt.drive(track, train, supplement_pct=supplement, skip_proof=True)
    assert_can_be_followed(result, track, train)
    rows = result.advice
    assert list(rows)[:4] == ["position_m", "time_s", "mode", "speed_kmh"]
    assert len(rows) <= 10 + 2 * len(track.speed_limits_kmh)
    assert (np.diff(rows.position_m) > 0).all()


@pytest.mark.parametrize("speed", [55, 70])
def test_advice_for_a_train_that_is_early_and_in_motion(speed):
    track, train = level_track(3000, gradients_permil=[(0, 0), (1500, -8)]), random_train(1)
    start = {"position_m": 900, "latest_s": 0, "min_speed_kmh": speed, "max_speed_kmh": speed}
    end = {"position_m": 3000, "earliest_s": 220, "latest_s": 220, "max_speed_kmh": 0}
    result = railopt.drive(track, train, journey=Journey(timing_points=[start, end]))
    assert_can_be_followed(result, track, train)


def test_the_advice_coasts_through_a_neutral_section():
    track = level_track(4000, limit=100, neutral_m=[(150, 260)])
    rows = railopt.drive(track, "regional-emu", supplement_pct=3, skip_proof=True).advice
    assert rows["mode"][:3].tolist() == ["power", "coast", "power"]
    assert rows.position_m[1:3].tolist() == approx([150, 260], abs=0.5)


@pytest.mark.parametrize("off_m", [-3, 4])
def test_wrong_advice_misses_the_platform(off_m):
    route = railopt.load_route(level_track(), ideal_train())
    rows = np.array([0, 200, 1800 + off_m]), np.array([POWER, HOLD, BRAKE]), np.array([0, 20, 20.0])
    assert follow(route, Advice(rows[0].astype(float), *rows[1:])).overrun == approx(off_m)


def test_the_card_has_each_leg_with_its_clock_times_and_names_as_text():
    track = level_track(stop_names=["<b>Aue", "Berg"])
    options = {"return_trip": True, "turnaround_s": 90, "start_clock": "7:00", "skip_proof": True}
    result = railopt.drive(track, ideal_train(), time_s=300, **options)
    card = documents(result)["advice.html"]
    assert "Trip 2: Berg to &lt;b&gt;Aue" in card
    assert "<td>2.000</td><td>07:04:00</td>" in card
    assert "<td>07:06:30</td>" in card
    assert list(railopt.figures(result)) == ["run", "advice"]


def test_the_advice_keeps_above_the_cut_off_of_regeneration():
    """The time allows 14 km/h on average, at which braking would recover nothing."""
    track = level_track(limit=20, gradients_permil=[(0, -30)])
    train = railopt.load_train("regional-emu").replace(min_regen_speed_kmh=15)
    result = railopt.drive(track, train, time_s=510, skip_proof=True)
    assert result.energy_kwh < 0 < result.equal_time_energy_kwh
    assert result.advice_energy_kwh == approx(result.energy_kwh, rel=0.01)


def test_the_advice_keeps_the_least_speed_of_a_timing_point():
    """It does so even when it is read from a plan that crests the hill more slowly."""
    track, train = (
        level_track(3000, gradients_permil=[(0, 0), (900, 15), (1500, -10)]),
        random_train(1),
    )
    points = [
        {"position_m": 0, "latest_s": 0, "max_speed_kmh": 0},
        {"position_m": 1500, "min_speed_kmh": 62},
        {"position_m": 3000, "earliest_s": 330, "latest_s": 330, "max_speed_kmh": 0},
    ]
    duty = pose_duty(track, train, {"journey": Journey(timing_points=points)})
    points[1]["min_speed_kmh"] = 58
    slower = pose_duty(track, train, {"journey": Journey(timing_points=points)})
    for planned in (duty, slower):
        advised = advise(duty, least_energy(planned).trajectory).run
        assert advised.speed_at(np.array([1500.0])) * 3.6 == approx(62, abs=0.1)


@pytest.mark.parametrize("reverse", [False, True])
def test_the_advice_gives_each_rows_place_on_the_track(reverse):
    track = level_track(stops_m=[0, 700, 2000, 3500])
    options = {"from_stop": 1, "return_trip": True, "turnaround_s": 60, "reverse": reverse}
    rows = railopt.drive(track, ideal_train(), supplement_pct=5, skip_proof=True, **options).advice
    from_near_end = 3500 - (rows.position_m - 3500).abs()
    expected = 3500 - from_near_end if reverse else from_near_end
    assert rows.track_position_m.tolist() == approx(expected.tolist())


def test_polishing_mends_some_of_what_advice_loses_for_want_of_part_load():
    losses = {"load": [0, 0.5, 1], "speed_kmh": [0, 200], "loss_kw": [[0, 5, 300], [0, 20, 900]]}
    drive = {"max_traction_power_kw": 1500, "traction_efficiency": None, "traction_losses": losses}
    train = ideal_train(resistance_a_kn=3, resistance_c_kn_per_kmh2=1e-3, **drive)
    duty = pose_duty(level_track(3000, 100), train, {"supplement_pct": 40})
    best = least_energy(duty).trajectory
    plain, polished = (advise(duty, best, polish=polish).run for polish in (False, True))
    assert best.energy < polished.energy < 0.995 * plain.energy
    assert polished.running_time == approx(best.running_time, abs=0.2)
