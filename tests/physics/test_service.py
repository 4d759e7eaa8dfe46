"""Legs under limits on power, and trains placed on the line, against closed forms."""

import math

import numpy as np
import pytest

import railopt
from railopt import InfeasibleError
from railopt.physics.network.service import departures_of, place_trains
from railopt.planning.service.line import DcLine
from tests.dc_lines import SMALL, with_network
from tests.helpers import ideal_train, level_track

TRAIN = ideal_train(max_regen_force_kn=100, regen_efficiency=1, max_deceleration_ms2=1)
IDEAL = SMALL.replace(track=level_track(4000, 72, stops_m=[0, 2000, 4000]), train=TRAIN)


def test_a_running_time_gives_the_cruising_speed_of_a_trapezoid():
    """At 1 m/s² each way, T = L/v + v."""
    line = DcLine(IDEAL.replace(running_up_s=[150, 200]))
    speeds = [(time - math.sqrt(time**2 - 8000)) / 2 for time in (150, 200)]
    assert [leg.speed.max() for leg in line.runs] == pytest.approx([*speeds, 20, 20], rel=1e-4)
    assert line.running_times == pytest.approx([150, 200, 120, 120])


def test_limits_on_power_cost_time_and_recovered_energy():
    """Full force up to 10 m/s; then 1 MW takes 15 s and 233.3 m to reach 20 m/s."""
    line = DcLine(IDEAL.replace(traction_up_kw=[1000, 5000], braking_down_kw=[5000, 1000]))
    slower = 10 + 15 + 20 + (2000 - 50 - 700 / 3 - 200) / 20
    assert line.running_times == pytest.approx([slower, 120, 120, 120], abs=0.01)
    # From 20 to 10 m/s the brake gives 1.5 MW on average for 10 s, of which 1 MW is recovered.
    assert [leg.energy[-1] for leg in line.runs] == pytest.approx([0, 0, 0, 5e6], abs=2e4)
    assert line.runs[3].unrecovered_work == pytest.approx(5e6, rel=5e-3)


def test_a_running_time_that_the_limit_cannot_meet_names_the_leg():
    with pytest.raises(
        InfeasibleError, match=r"stop 0 to stop 1 .* 120\.8\d s with at most 1000 kW"
    ):
        DcLine(IDEAL.replace(traction_up_kw=[1000, 5000], running_up_s=[120, 120]))


def test_a_cruising_speed_is_found_just_above_the_one_that_stalls_in_a_neutral_section():
    hill = level_track(neutral_m=[(1000, 1400)], gradients_permil=[(0, 0), (1000, 20), (1400, 0)])
    case = with_network(IDEAL, substations_m=[0]).replace(track=hill)
    leg = DcLine(case.replace(running_up_s=[200])).runs[0]
    assert leg.running_time == pytest.approx(200)
    assert leg.speed.max() > math.sqrt(2 * 9.81 * 0.02 * 400)
    with pytest.raises(InfeasibleError, match="no cruising speed takes 260 s without stalling"):
        DcLine(case.replace(running_up_s=[260]))


@pytest.mark.parametrize(
    "driving", [{}, {"supplement_pct": 5}, {"running_down_s": [160, 160]}], ids=str
)
def test_down_trains_keep_the_reverse_limits_and_all_trains_a_zone_of_limited_power(driving):
    limits = {
        "reverse_speed_limits_kmh": [(0, 72), (2000, 54)],
        "power_limits_kw": [(1900, 500), (2300, math.inf)],
    }
    case = IDEAL.replace(track=IDEAL.track.replace(**limits), **driving)
    line, trains = DcLine(case), railopt.supply(case).nodes.query("node in ('up', 'down')")
    assert (np.array([leg.speed.max() for leg in line.runs]) > 15.001).tolist()[::2] == [
        True,
        False,
    ]
    in_zone = trains.position_m.between(1920, 2280)
    assert trains[in_zone].power_kw.max() < 500.1 < 1000 < trains.power_kw.max()


def position(since, dwells):
    """Of an ideal train, some seconds after its first dwell began."""
    place = 0.0
    for dwell in dwells:
        t = np.clip(since - dwell, 0, 120)
        place += t**2 / 2 if t < 20 else 2000 - (120 - t) ** 2 / 2 if t > 100 else 20 * t - 200
        since -= dwell + 120
    return place if since <= 0.5 else None


def test_each_train_keeps_its_own_errors_all_along_the_line():
    line, rows = DcLine(IDEAL), np.random.default_rng(0).integers(5, 80, (7, 5))
    rows[:, -1] = 17
    departures = departures_of(line.service, rows)
    for second in range(90):
        devices = place_trains(line.service, departures, 17, second, line.ladder)
        expected = []
        for train in range(-6, 1):
            for way, began in enumerate((90 * train, 90 * train + 17)):
                at = position(second - began, rows[train % 7, 2 * way : 2 * way + 2])
                if second >= began and at is not None:
                    expected.append(abs(4000 * way - at))
        assert line.ladder.position[3:devices] == pytest.approx(sorted(expected), abs=1e-3)


def test_a_train_short_of_voltage_is_late_by_what_its_lost_power_explains():
    """One train at a time on a line so weak that it limits the power, integrated here by hand."""
    weak = with_network(
        with_network(IDEAL, substations_m=[0]).replace(
            track=level_track(2000, 72), headway_s=400, offset_s=200
        ),
        substation_ohm=0.4,
        contact_ohm_per_km=1e-4,
        rail_ohm_per_km=1e-4,
        current_limit_v=[1400, 1000],
    )
    speed = place = time = 0.0
    while speed < 20:
        asked = 1e5 * speed
        volts = (1593 + math.sqrt(max(1593**2 - 1.6 * asked, 0))) / 2
        share = 1.0
        if volts < 1400:
            slope = asked / 1400 / 400
            volts = (1593 + 0.4 * slope * 1000) / (1 + 0.4 * slope)
            share = volts * (volts - 1000) / 1400 / 400
        speed, place, time = speed + 1e-3 * share, place + 1e-3 * speed, time + 1e-3
    late = time - place / 20 - 10
    result = railopt.supply(weak)
    assert late > 1
    assert result.legs.lost_s.tolist() == pytest.approx([late] * 2, abs=0.1)
    assert result.late_s == pytest.approx((late, late), abs=0.1)
    assert result.travel_time_s[0] == pytest.approx(120 + late, abs=0.1)
    # However slowly it gets there, the train takes its kinetic energy from the line.
    assert result.energy_kwh.motoring == pytest.approx(2 * 20e6 / 3.6e6, rel=0.01)
