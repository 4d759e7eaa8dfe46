"""Trips, timetables and wires, and every figure of simulate and drive against another way to it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railopt
from railopt import InfeasibleError, InputError, Journey
from railopt.data.timetable import Timetable
from railopt.physics.motion.timing import time_in_motion
from railopt.planning.advice.baselines import Saving, equal_time_run
from railopt.planning.driving.least_energy import least_energy
from railopt.planning.duty.duty import pose_duty
from railopt.planning.duty.pieces import pieces_of
from tests.by_the_book import random_track, random_train
from tests.helpers import ideal_train, level_track

approx = pytest.approx
KWH = 3.6e6
# At 20 m/s, with 1 m/s² either way, its legs take 120 s, 70 s and 170 s.
LINE = level_track(stops_m=[0, 2000, 3000, 6000], stop_names=["Aue", "Berg", "Côte", "Dorf"])
LOSSY = ideal_train(
    max_deceleration_ms2=1,
    traction_efficiency=0.8,
    max_regen_force_kn=60,
    regen_efficiency=0.5,
    auxiliary_power_kw=36,
)
STOP = {"max_speed_kmh": 0}


def timetable(*rows):
    keys = "station", "arrival", "departure", "passing"
    return Timetable(calls=[dict(zip(keys, row, strict=False)) for row in rows])


def cruising_speed(length, time):
    """Of the ideal train, whose time is length / v + v."""
    return (time - math.sqrt(time**2 - 4 * length)) / 2


def test_every_figure_of_simulate():
    places = [{"position_m": 2500, "label": "Bridge", "measure": "rear"}]
    track, train = LINE.replace(points_of_interest=places), LOSSY.replace(length_m=100)
    options = {"dwell_s": [10, 40], "turnaround_s": 100, "start_clock": "23:55"}
    result = railopt.simulate(track, train, return_trip=True, **options)
    # Each start takes 20 MJ at the wheel, and the electric brake does 60 % of each stop.
    per_leg = (20e6 / 0.8 - 12e6 * 0.5) / KWH
    running, dwells = np.array([120, 70, 170, 170, 70, 120]), np.array([0, 10, 40, 100, 40, 10])
    energy = per_leg + (running + dwells) / 100
    assert result.distance_m == 12_000
    assert (result.running_time_s, result.total_time_s) == approx((720, 920))
    assert result.top_speed_kmh == approx(72)
    assert (result.energy_kwh, result.energy_kwh_per_km) == approx(energy.sum() / np.array([1, 12]))
    assert (result.traction_work_kwh, result.regen_work_kwh) == approx((120e6 / KWH, 72e6 / KWH))
    terms = {
        "auxiliaries": 9.2,
        "traction_loss": 30 / 3.6,
        "regen_loss": 10,
        "friction_braking": 48 / 3.6,
    }
    balance = result.balance_kwh.model_dump()
    assert balance == approx(dict.fromkeys(balance, 0) | terms, abs=1e-6)

    legs, trips, passings = result.legs, result.trips, result.passings
    assert legs["to"].tolist() == ["Berg", "Côte", "Dorf", "Côte", "Berg", "Aue"]
    assert legs.end_m.tolist() == [2000, 3000, 6000, 9000, 10_000, 12_000]
    assert legs.departure_s.tolist() == approx([0, 130, 240, 510, 720, 800])
    assert legs.running_time_s.tolist() == approx(running)
    assert legs.energy_kwh.tolist() == approx(energy)
    assert legs.energy_kwh_per_km.tolist() == approx(energy / [2, 1, 3, 3, 1, 2])
    assert (legs.departure[3], legs.arrival[2]) == ("00:03:30", "00:01:50")
    assert trips[["from", "to", "arrival"]].to_numpy().tolist() == [
        ["Aue", "Dorf", "00:01:50"],
        ["Dorf", "Aue", "00:10:20"],
    ]
    assert trips.running_time_s.tolist() == approx([360, 360])
    assert trips.energy_kwh_per_km.tolist() == approx([energy[:3].sum() / 6, energy[3:].sum() / 6])
    assert passings.time_s.tolist() == approx([130 + 40, 720 + 40])
    assert passings.speed_kmh.tolist() == approx([72, 72])
    assert passings.clock.tolist() == ["23:57:50", "00:07:40"]
    table = result.trajectory
    assert table.energy_kwh.iloc[-1] == approx(energy.sum())
    assert (table.force_kn.max(), table.friction_kn.max()) == approx((100, 40))
    assert table.wheel_power_kw.max() == approx(2000, rel=0.03)
    assert f"{energy.sum():.2f} kWh" in result.headline()
    assert f"{energy.sum() / 12:.2f} kWh/km" in repr(result)


def test_every_figure_of_drive():
    """With no resistance and no recovery, the best run is the capped one."""
    train = ideal_train(traction_efficiency=0.8, auxiliary_power_kw=36)
    result = railopt.drive(level_track(), train, time_s=150)

    def kwh(time):
        return 1e5 * cruising_speed(2000, time) ** 2 / 2 / 0.8 / KWH + time / 100

    assert result.energy_kwh == result.replay.energy_kwh == approx(kwh(150), rel=2e-3)
    assert result.replay.model_energy_kwh == approx(kwh(150), rel=2e-3)
    assert result.replay.arrival_error_s == approx(result.trajectory.time_s.iloc[-1] - 150)
    assert result.equal_time_energy_kwh == approx(kwh(result.running_time_s), rel=1e-4)
    assert result.advice_energy_kwh == approx(kwh(150), rel=2e-3)
    assert (result.minimum_time_s, result.flat_out_energy_kwh) == approx((120, kwh(120)))
    assert result.legs.minimum_time_s[0] == approx(120)
    assert result.saving_pct == approx(100 - 100 * kwh(150) / kwh(120), abs=0.15)
    assert result.price_kwh_per_s == approx(kwh(149.5) - kwh(150.5), rel=0.03)
    assert result.top_speed_kmh == approx(3.6 * cruising_speed(2000, 150), rel=2e-3)
    assert 0.995 * kwh(150) < result.certified_bound <= kwh(result.running_time_s)
    assert result.gap_pct == approx(100 - 100 * result.certified_bound / result.energy_kwh)
    assert result.advice["mode"].tolist() in (["power", m, "brake"] for m in ("hold", "coast"))
    assert result.advice.time_s[1] == approx(cruising_speed(2000, 150), abs=0.1)


@pytest.fixture(scope="module")
def valley():
    return railopt.drive("valley-line", "regional-emu", supplement_pct=12, dwell_s=[20, 50])


def test_the_equal_time_run_is_flat_out_with_a_lower_top_speed(valley):
    cap = valley.equal_time.speed_kmh.max()
    slower = railopt.load_train("regional-emu").replace(max_speed_kmh=cap)
    capped = railopt.simulate("valley-line", slower, dwell_s=[20, 50])
    assert capped.total_time_s == approx(valley.total_time_s, abs=0.05)
    assert capped.energy_kwh == approx(valley.equal_time_energy_kwh, rel=5e-4)
    saved = 100 * (capped.energy_kwh - valley.energy_kwh) / capped.energy_kwh
    assert valley.equal_time_saving_pct == approx(saved, abs=0.05)
    headline = valley.headline()
    assert headline.index(f"{valley.equal_time_saving_pct:.1f} % less than a speed-capped") > 0
    assert headline.index("speed-capped") < headline.index(
        f"{valley.saving_pct:.1f} % less than flat"
    )


@pytest.mark.parametrize(
    ("saving", "words"),
    [
        (Saving(75, 100), "25.0 % less"),
        (Saving(110, 100), "10.0 % more"),
        (Saving(-7, 0.07), "7.07 kWh less"),
        (Saving(-3, -5), "2.00 kWh more"),
        (Saving(0.2, 0.5, gross=40), "0.30 kWh less"),
        (Saving(1, 0, "kg"), "1.00 kg more"),
    ],
)
def test_a_saving_is_worded_in_its_unit_where_a_share_says_nothing(saving, words):
    assert str(saving) == words


def test_a_descent_saves_in_kwh():
    result = railopt.drive(level_track(gradients_permil=[(0, -20)]), "regional-emu", time_s=150)
    assert result.saving_pct is result.equal_time_saving_pct is None
    assert f"{result.flat_out_energy_kwh - result.energy_kwh:.2f} kWh less than flat" in str(result)


def test_a_journeys_baselines_keep_its_dwell():
    track = level_track(limit=80, stops_m=[0, 3000, 6000])
    points = [
        {"position_m": 0, "latest_s": 0, **STOP},
        {"position_m": 3000, "latest_s": 185, **STOP},
        {"position_m": 3000, "earliest_s": 1085, **STOP},
        {"position_m": 6000, "latest_s": 1270, **STOP},
    ]
    result = railopt.drive(track, "battery-unit", journey=Journey(timing_points=points))
    plain = railopt.drive(track, "battery-unit", time_s=370, dwell_s=900)
    assert result.saving_pct == approx(18.2, abs=0.1)
    for figure in ("energy_kwh", "flat_out_energy_kwh", "equal_time_energy_kwh", "certified_bound"):
        assert getattr(result, figure) == approx(getattr(plain, figure), rel=1e-3)
    # A second more in the first leg is one less of standing, but prices compare as if it were not.
    assert result.legs.price_kwh_per_s.tolist() == approx([plain.price_kwh_per_s] * 2, rel=0.05)


@given(st.integers(0, 10**6), st.booleans())
@settings(max_examples=10)
def test_trips_are_the_runs_there_and_back(seed, reverse):
    track, train = random_track(seed, legs=3), random_train(seed).replace(length_m=200)
    there = railopt.simulate(track, train, from_stop=1, reverse=reverse, dwell_s=20)
    back = railopt.simulate(track, train, to_stop=2, reverse=not reverse, dwell_s=20)
    options = {"from_stop": 1, "reverse": reverse, "dwell_s": 20, "turnaround_s": 360}
    day = railopt.simulate(track, train, trips=3, **options)
    standing = 2 * train.auxiliary_power_kw / 10
    assert day.energy_kwh == approx(2 * there.energy_kwh + back.energy_kwh + standing, abs=1e-3)
    assert day.total_time_s == approx(2 * there.total_time_s + back.total_time_s + 720, abs=1e-2)
    route = railopt.load_route(track, train, trips=3, **options)
    assert route.stop_index.tolist() == [1, 2, 3, 2, 1, 2, 3]
    own = np.array(track.stops_m)[3 - route.stop_index if reverse else route.stop_index]
    assert route.track_position(route.stops) == approx(own)


def test_each_trip_gets_the_supplement_and_equal_trips_are_solved_once():
    options = {"to_stop": 1, "supplement_pct": 8}
    there = railopt.drive("valley-line", "regional-emu", **options)
    back = railopt.drive("valley-line", "regional-emu", from_stop=2, reverse=True, supplement_pct=8)
    day = railopt.drive("valley-line", "regional-emu", trips=4, turnaround_s=0, **options)
    assert day.trips.running_time_s.tolist() == approx(
        [there.running_time_s, back.running_time_s] * 2
    )
    for figure in ("energy_kwh", "equal_time_energy_kwh", "advice_energy_kwh", "certified_bound"):
        assert getattr(day, figure) == approx(
            2 * (getattr(there, figure) + getattr(back, figure)), rel=1e-3
        )
    assert day.iterations == approx(there.iterations + back.iterations, abs=6)
    whole = railopt.solve_drive(
        railopt.build_drive("valley-line", "regional-emu", trips=2, turnaround_s=0, **options)
    )
    assert whole.trips.running_time_s.tolist() == approx(day.trips.running_time_s[:2], abs=0.2)


def test_pieces_that_differ_only_in_time_are_no_twins():
    rows = [("Aue", None, "8:00"), ("Berg", "8:03", "8:04"), ("Aue", "8:07", "8:08")]
    rows += [("Berg", "8:11", "8:12"), ("Aue", "8:16", "8:17"), ("Berg", "8:20")]
    duty = pose_duty(LINE, LOSSY, {"journey": timetable(*rows)})
    # A level line is the same both ways, and only the last piece pays for its auxiliaries.
    assert [piece.twin for piece in pieces_of(duty)] == [0, 0, 0, 3, 4]


def test_a_least_supplement_holds_on_every_leg(valley):
    shares = valley.legs.running_time_s / valley.legs.minimum_time_s
    assert shares.min() < 1.11
    options = {"supplement_pct": 12, "dwell_s": [20, 50], "least_supplement_pct": 11.5}
    result = railopt.drive("valley-line", "regional-emu", **options)
    assert (result.legs.running_time_s / result.legs.minimum_time_s).min() == approx(
        1.115, abs=5e-4
    )
    assert result.running_time_s == approx(valley.running_time_s, abs=0.1)
    with pytest.raises(InputError, match=r"13 % on each leg is more than the supplement of 12\.00"):
        railopt.drive("valley-line", "regional-emu", supplement_pct=12, least_supplement_pct=13)


def test_rounding_finds_the_best_whole_steps():
    result = railopt.drive(LINE, ideal_train(), time_s=450, round_to_s=15)
    shares = [(a, b, 450 - a - b) for a in range(120, 210, 15) for b in range(75, 150, 15)]
    best = min(
        (times for times in shares if times[2] >= 170),
        key=lambda times: sum(v**2 for v in map(cruising_speed, (2000, 1000, 3000), times)),
    )
    assert result.legs.running_time_s.tolist() == approx(best, abs=0.1)


def test_a_timetable_is_the_journey_written_by_hand():
    rows = [("aue", None, "23:57"), ("Berg", None, None, "23:59"), ("Côte", "00:00:30", "00:01")]
    result = railopt.drive(LINE, "regional-emu", journey=timetable(*rows, ("Dorf", "24:04:30")))
    points = [
        {"position_m": 0, "latest_s": 0, **STOP},
        {"position_m": 2000, "earliest_s": 120, "latest_s": 120},
        {"position_m": 3000, "latest_s": 210, **STOP},
        {"position_m": 3000, "earliest_s": 240, **STOP},
        {"position_m": 6000, "latest_s": 450, **STOP},
    ]
    model = railopt.build_drive(
        LINE, "regional-emu", journey=Journey(timing_points=points), fineness=2
    )
    assert result.energy_kwh == approx(railopt.solve_drive(model).energy_kwh, rel=3e-3)
    assert result.windows.clock.tolist() == [
        "23:57:00",
        "23:59:00",
        "00:00:30",
        "00:01:00",
        "00:04:30",
    ]
    assert result.legs["to"].tolist() == ["Côte", "Dorf"]
    assert result.advice.clock[result.advice.position_m == 3000].tolist() == ["00:01:00"]
    capped = result.equal_time
    assert np.interp(2000, capped.position_m, capped.time_s) == approx(120, abs=0.3)


def test_a_timetable_turns_where_its_stations_do():
    rows = [
        ("Dorf", None, "8:00"),
        ("Berg", "8:05"),
        ("Berg", None, "8:15"),
        ("Côte", None, "8:18"),
    ]
    duty = pose_duty(LINE, LOSSY, {"journey": timetable(*rows, ("Dorf", "8:22")), "dwell_s": 20})
    assert duty.route.stops.tolist() == [0, 4000, 5000, 8000]
    assert duty.route.stop_index.tolist() == [3, 1, 2, 3]
    assert duty.route.leg_trip.tolist() == [0, 1, 1]
    assert duty.route.dwells.tolist() == [600, 20]
    assert duty.timing.bounds("latest_s")[3] == 18 * 60 - 20


def test_a_loop_is_run_round_and_a_track_brings_its_timetable():
    rows = [("Aue", None, "8:00"), ("Berg", "8:03", "8:04"), ("Aue", "8:09")]
    loop = LINE.replace(stop_names=["Aue", "Berg", "Côte", "Aue"], timetable=timetable(*rows))
    assert pose_duty(loop, LOSSY, {}).route.stops.tolist() == [0, 2000, 6000]
    assert railopt.simulate(loop, LOSSY).total_time_s == approx(120 + 60 + 220)
    assert len(pose_duty(loop, LOSSY, {"supplement_pct": 5}).route.stops) == 4


@pytest.mark.parametrize(
    ("last", "options", "error", "message"),
    [
        (("Borg", "8:03"), {}, InputError, "row 2: .* no station 'Borg'; did you mean 'Berg'"),
        (("Aue", "8:03"), {}, InputError, "two different stations"),
        (("Berg", "8:03"), {"trips": 2}, InputError, "trips: a timetable sets its own"),
        (("Berg", "8:03"), {"reverse": True}, InputError, "runs the other way"),
        (
            ("Berg", "8:01"),
            {},
            InfeasibleError,
            r"Berg is due by 08:01:00, .* 60\.0 s late; 08:02:0",
        ),
    ],
)
def test_a_timetable_that_does_not_fit_is_refused(last, options, error, message):
    with pytest.raises(error, match=message):
        pose_duty(LINE, LOSSY, {"journey": timetable(("Aue", None, "8:00"), last), **options})


def test_planning_again_in_motion_is_the_run_on_a_track_cut_by_hand():
    track = level_track(6000, limit=120, gradients_permil=[(0, 9), (3000, -4)])
    cut = level_track(3000, limit=120, gradients_permil=[(0, 9), (1000, -4)])
    start = {"earliest_s": 130, "latest_s": 130, "min_speed_kmh": 100, "max_speed_kmh": 100}
    end = {"earliest_s": 280, "latest_s": 280, "min_speed_kmh": 90, "max_speed_kmh": 90}
    journey = Journey(timing_points=[{"position_m": 2000, **start}, {"position_m": 5000, **end}])
    late = railopt.drive(track, "regional-emu", journey=journey, start_clock="8:00")
    same = railopt.drive(cut, "regional-emu", time_s=150, entry_speed_kmh=100, exit_speed_kmh=90)
    assert late.energy_kwh == approx(same.energy_kwh, abs=0.03)
    assert late.equal_time_energy_kwh == approx(same.equal_time_energy_kwh, abs=0.03)
    assert late.equal_time.speed_kmh.iloc[[0, -1]].tolist() == approx([100, 90], abs=0.05)
    assert (late.legs.departure[0], late.legs.arrival[0]) == ("08:02:10", "08:04:40")
    assert late.advice.clock[0] == "08:02:10"


def test_wires_are_mirrored_and_dead_only_for_a_train_without_sources():
    track = LINE.replace(electrified_m=[(0, 3000)], neutral_m=[(500, 600)])
    places = np.array([450, 550, 2990, 3010, 8990, 9010, 11_450, 11_550.0])
    live = [True, False, True, False, False, True, False, True]
    electric, battery = (
        railopt.load_route(track, train, trips=2, turnaround_s=0)
        for train in (LOSSY, "battery-unit")
    )
    assert battery.wired[battery.section_at(places)].tolist() == live
    assert battery.stop_wired.tolist() == [True] * 3 + [False] + [True] * 3
    assert not battery.dead.any()
    assert (electric.dead == ~electric.wired).all()
    unsaid = railopt.load_route(LINE, LOSSY)
    assert not unsaid.wired.any()
    assert not unsaid.dead.any()
    with pytest.raises(InfeasibleError, match=r"would stand at 3000 m \(Côte\) with no live wire"):
        railopt.simulate(track, LOSSY)
    assert railopt.simulate(track, LOSSY, to_stop=2).running_time_s == approx(190)


def test_a_capped_run_takes_a_run_up_where_the_cap_would_stall_it():
    track = level_track(
        3000, gradients_permil=[(0, 0), (1500, 30), (1800, 0)], neutral_m=[(1500, 1800)]
    )
    result = railopt.drive(track, ideal_train(resistance_a_kn=2), time_s=330)
    run = result.equal_time
    assert run.time_s.iloc[-1] == approx(330, abs=0.1)
    needed = 3.6 * math.sqrt(2 * (0.03 * 9.81 + 0.02) * 300 + 1.5**2)
    assert np.interp(1500, run.position_m, run.speed_kmh) == approx(needed, rel=2e-3)
    assert np.interp(1000, run.position_m, run.speed_kmh) < 0.8 * needed


def test_a_weaker_train_keeps_the_times_or_is_refused():
    duty = pose_duty(LINE, LOSSY, {"supplement_pct": 10})
    slow = pose_duty(LINE, LOSSY.replace(max_speed_kmh=62), {}, needs_timing=False).fastest
    run = equal_time_run(duty.on_route(duty.route.with_vehicle(traction_power=8e5)), slow)
    assert (run.force * run.mean_speed).max() == approx(8e5, rel=0.01)
    assert time_in_motion(run, duty.route.stops).sum() == approx(slow.running_time, abs=0.01)
    with pytest.raises(InfeasibleError, match=r"396\.00 s is below the minimum"):
        duty.on_route(duty.route.with_vehicle(traction_power=1e5)).require_feasible()


def test_the_run_options_reach_the_study_from_the_command_line(cli):
    flags = "--return", "--turnaround", 77, "--dwell", "10,20", "--start-clock", "6:00", "--json"
    found = cli("simulate", "valley-line", "regional-emu", *flags).json
    assert found["total_time_s"] - found["running_time_s"] == approx(77 + 2 * 30)
    refused = cli("simulate", "valley-line", "regional-emu", "--dwell", "10,20,30")
    assert refused.status == 2
    assert "3 dwells for 2 stops" in refused.stderr
    with pytest.raises(InputError, match="time_s: this study takes no such option"):
        railopt.simulate(LINE, LOSSY, time_s=400)


def test_a_pantograph_limits_an_electric_train():
    train = LOSSY.replace(pantograph={"max_power_kw": 786, "max_feedback_kw": 164})
    run = railopt.simulate(level_track(), train).trajectory
    at_bus = np.diff(run.energy_kwh) / np.diff(run.time_s) * 3600
    assert (at_bus.max(), at_bus.min()) == approx((786, -164), rel=1e-3)


def test_the_bundled_day_is_kept_and_drawn_by_its_first_trips():
    result = railopt.simulate("heath-line", "regional-bemu", journey="heath-line-day")
    assert (len(result.trips), result.distance_m) == (16, approx(16 * 39_600))
    assert list(result.shown_tables()) == ["Trips"]
    assert list(railopt.figures(result)) == ["run", "trips"]
    assert pose_duty("heath-line", "regional-bemu", {"journey": "heath-line-day"}).is_timed


def test_a_job_too_long_is_refused_at_once():
    with pytest.raises(InputError, match="1000 trips make 39,600 km"):
        railopt.simulate("heath-line", "regional-bemu", trips=1000, turnaround_s=60)


def test_equal_legs_with_unequal_times_are_each_solved_and_keep_their_dwells():
    track = level_track(stops_m=[0, 2000, 4000])
    options = {"trips": 2, "dwell_s": 25, "turnaround_s": 70, "skip_proof": True}
    result = railopt.drive(track, ideal_train(), time_s=580, round_to_s=10, **options)
    times = result.legs.running_time_s
    assert sorted(times) == approx([140, 140, 150, 150], abs=0.1)
    assert (result.legs.departure_s.diff()[1:] - times.shift()[1:]).tolist() == approx([25, 70, 25])
    starts = result.advice[result.advice.speed_kmh == 0]
    assert starts.track_position_m.tolist() == [0, 2000, 4000, 2000]
    assert starts.time_s.tolist() == approx(result.legs.departure_s.tolist())


def passing_at_1000(**window):
    ends = {"position_m": 0, "latest_s": 0, **STOP}, {"position_m": 2000, "latest_s": 220, **STOP}
    return Journey(timing_points=[ends[0], {"position_m": 1000, **window}, ends[1]])


@pytest.mark.parametrize(
    ("window", "column", "value"),
    [
        ({"min_speed_kmh": 65}, "speed_kmh", 65),
        ({"max_speed_kmh": 10}, "speed_kmh", 10),
        ({"earliest_s": 140}, "time_s", 140),
    ],
)
def test_the_equal_time_run_keeps_a_window(window, column, value):
    result = railopt.drive(level_track(), "regional-emu", journey=passing_at_1000(**window))
    run = result.equal_time
    assert np.interp(1000, run.position_m, run[column]) == approx(value, abs=0.2)
    assert run.time_s.iloc[-1] == approx(result.total_time_s, abs=0.05)
    assert result.certified_bound < result.energy_kwh < result.equal_time_energy_kwh


def test_a_window_that_the_user_switches_off_binds_neither_the_check_nor_the_bound():
    model = railopt.build_drive(level_track(), "regional-emu", journey=passing_at_1000(latest_s=65))
    model.latest[1].deactivate()
    result = railopt.solve_drive(model)
    assert result.windows.time_s[1] > 80
    assert result.certified_bound == approx(result.energy_kwh, rel=0.01)
    assert railopt.replay(model).energy_kwh == approx(result.energy_kwh)


def test_an_objective_of_the_users_gets_no_bound_on_energy():
    model = railopt.build_drive(level_track(), ideal_train(), time_s=150)
    model.objective.deactivate()
    model.top_ms = pyo.Var(initialize=20)
    speed = model.motion.speed_ms
    model.under = pyo.Constraint(model.motion.points, rule=lambda m, i: speed[i] <= m.top_ms)
    model.top_speed = pyo.Objective(expr=model.top_ms)
    result = railopt.solve_drive(model)
    assert result.objective.value == approx(cruising_speed(2000, 150), rel=5e-3)
    assert result.certified_bound is result.price_kwh_per_s is None
    assert "top_speed" in result.headline()


def test_a_time_missed_only_by_its_rounding_is_put_back():
    rows = [
        ("Aue", None, "8:00"),
        ("Berg", "8:02", "8:02"),
        ("Côte", "8:03", "8:03"),
        ("Dorf", "8:07"),
    ]
    rounded = timetable(*rows).replace(rounded_to_s=60)
    result = railopt.drive(LINE, LOSSY.replace(max_speed_kmh=71), journey=rounded, skip_proof=True)
    least = [length / (71 / 3.6) + 71 / 3.6 for length in (2000, 1000)]
    assert result.windows.latest_s[3] == approx(sum(least) + 2)
    assert result.legs.arrival[2] == "08:07:00"
    assert any("2 of its times" in note and "14 s at Côte" in note for note in result.assumptions)
    with pytest.raises(InfeasibleError, match="Côte is due by 08:03:00"):
        pose_duty(LINE, LOSSY, {"journey": rounded.replace(rounded_to_s=6)})


def test_minutes_per_100_km_give_each_trip_the_same_time_over_its_own_minimum():
    line = LINE.replace(reverse_speed_limits_kmh=[(0, 36)])
    options = {"minutes_per_100km": 5, "return_trip": True, "turnaround_s": 60}
    result = railopt.drive(line, LOSSY, skip_proof=True, **options)
    assert result.trips.running_time_s.tolist() == approx([360 + 18, 630 + 18], abs=0.1)
    with pytest.raises(InputError, match=r"4 % on each leg is more than the supplement of 2\.86 %"):
        pose_duty(line, LOSSY, options | {"least_supplement_pct": 4})
    with pytest.raises(InputError, match="give one of"):
        pose_duty(line, LOSSY, options | {"supplement_pct": 4})


def passing_late(entry_kmh, passing_s, arrival_s):
    """The plan and the speed-capped run of a train with a weak electric brake, at 1,000 m."""
    speed = {"min_speed_kmh": entry_kmh, "max_speed_kmh": entry_kmh}
    points = [
        {"position_m": 0, "latest_s": 0, **speed},
        {"position_m": 1000, "earliest_s": passing_s, "latest_s": passing_s},
        {"position_m": 2000, "latest_s": arrival_s, **STOP},
    ]
    train = ideal_train(max_regen_force_kn=5, regen_efficiency=0.8, resistance_a_kn=1)
    duty = pose_duty(level_track(), train, {"journey": Journey(timing_points=points)})
    best = least_energy(duty).trajectory
    capped = equal_time_run(duty, best)
    assert duty.timing.miss(capped) == approx(0, abs=0.3)
    return [float(run.speed_at(np.array(1000.0))) for run in (best, capped)]


def test_the_equal_time_run_brakes_fully_where_it_must_and_takes_no_needless_run_up():
    """Braking from 20 m/s at 1.06 m/s² and then holding 4.43 m/s takes 200 s for 1,000 m."""
    assert passing_late(72, 200, 270)[1] == approx(4.43, abs=0.02)


def test_the_equal_time_run_takes_a_run_up_where_it_must():
    planned, capped = passing_late(36, 120, 182)
    assert capped == approx(planned, abs=0.01)
