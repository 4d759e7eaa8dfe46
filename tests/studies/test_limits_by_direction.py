"""A line whose limits differ by direction, against two lines that each have one set of them."""

import pytest

import railopt
from railopt import Timetable
from tests.helpers import ideal_train, level_track

approx = pytest.approx
UP, DOWN = [(0, 72), (1000, 54)], [(0, 36), (1500, 90)]
ONE_WAY = level_track(3000, stop_names=["Aue", "Berg"], gradients_permil=[(0, 4)])
LINE = ONE_WAY.replace(speed_limits_kmh=UP, reverse_speed_limits_kmh=DOWN)


def test_rows_are_read_from_the_start_of_the_line_and_hold_until_the_rear_clears():
    """Back from the end: 25 m/s up to 1,500 m from the start, and 10 m/s from there on."""
    level = LINE.replace(gradients_permil=[])
    run = railopt.simulate(level, ideal_train(length_m=200), reverse=True)
    assert run.running_time_s == approx(25 + (1500 - 312.5 - 262.5) / 25 + 15 + 145 + 10)
    slow_first = level.replace(reverse_speed_limits_kmh=[(0, 90), (1500, 36)])
    run = railopt.simulate(slow_first, ideal_train(length_m=200), reverse=True)
    assert run.running_time_s == approx(10 + 165 + 15 + (1300 - 262.5 - 312.5) / 25 + 25)


def test_a_return_trip_is_the_two_ways_by_themselves():
    train, options = ideal_train(resistance_a_kn=2), {"supplement_pct": 8}
    both = railopt.drive(LINE, train, return_trip=True, turnaround_s=60, **options)
    up = railopt.drive(ONE_WAY.replace(speed_limits_kmh=UP), train, **options)
    down = railopt.drive(ONE_WAY.replace(speed_limits_kmh=DOWN), train, reverse=True, **options)
    for figure in ("running_time_s", "energy_kwh", "certified_bound", "advice_energy_kwh"):
        assert getattr(both, figure) == approx(getattr(up, figure) + getattr(down, figure), 1e-3)


def test_a_timetable_takes_the_limits_of_the_way_that_it_runs():
    calls = [{"station": "Berg", "departure": "8:00"}, {"station": "Aue", "arrival": "8:04:10"}]
    result = railopt.hybrid(LINE, "regional-bemu", journey=Timetable(calls=calls))
    steps = result.trajectory
    assert steps.speed_kmh[steps.position_m < 1500].max() > 55
    assert steps.speed_kmh[steps.position_m >= 1500].max() < 36.1
