"""``supply`` and ``dwell`` on a track that has a timetable of its own."""

import numpy as np
import pytest

import railopt
from railopt import InfeasibleError, InputError
from railopt.planning.service.line import DcLine
from railopt.planning.service.timetabled import timetabled_duties
from tests.dc_lines import SMALL
from tests.helpers import ideal_train, level_track

TRACK = level_track(4000, 72, stops_m=[0, 1000, 2000, 4000], stop_names=["A", "B", "C", "D"])
UP = [("A", None, "8:00"), ("B", "8:01:30", "8:01:45"), ("C", "8:03:25", "8:04"), ("D", "8:07")]
DOWN = [("D", None, "8:10"), ("C", "8:13", "8:13:35"), ("B", "8:15:15", "8:15:30"), ("A", "8:17")]


def timetabled(rows, track=TRACK, rounded_to_s=0, **changes):
    keys = "station", "arrival", "departure", "passing", "mass_t"
    calls = [dict(zip(keys, row, strict=False)) for row in rows]
    timetable = railopt.Timetable(calls=calls, rounded_to_s=rounded_to_s)
    train = ideal_train(max_deceleration_ms2=1)
    return SMALL.replace(track=track.replace(timetable=timetable), train=train, **changes)


def least_kwh(length, time):
    """At 1 m/s² each way and with nothing recovered, T = L/v + v."""
    speed = (time - np.sqrt(time**2 - 4 * length)) / 2
    return 100e3 * speed**2 / 2 / 3.6e6


def times_of(result):
    return result.legs.running_s.round(1).tolist(), result.legs.dwell_s.tolist()


@pytest.mark.parametrize("rows", [UP, DOWN], ids=["up", "down"])
def test_trains_keep_the_times_and_dwells_both_ways_with_the_least_energy(rows):
    result = railopt.supply(timetabled(rows))
    assert times_of(result) == ([90, 100, 180, 180, 100, 90], [30, 15, 35, 30, 35, 15])
    assert result.travel_time_s == pytest.approx((420, 420), abs=0.1)
    one_way = least_kwh(np.array([1000, 1000, 2000]), np.array([90, 100, 180])).sum()
    assert result.energy_kwh.motoring == pytest.approx(2 * one_way, rel=3e-3)
    assert any("the same times backwards" in note for note in result.assumptions)


def test_a_mass_that_changes_at_a_stop_holds_on_the_same_legs_both_ways():
    rows = [
        ("A", None, "8:00", None, 50),
        ("B", "8:01:30", "8:01:45"),
        ("C", "8:03:25", "8:04", None, 25),
        UP[-1],
    ]
    case = timetabled(rows).replace(**{"train.max_acceleration_ms2": 1})
    each = least_kwh(np.array([1000, 1000, 2000]), np.array([90, 100, 180])) * [0.5, 0.5, 0.25]
    for driving in ({}, {"running_up_s": [90, 100, 180], "running_down_s": [180, 100, 90]}):
        runs = DcLine(case.replace(**driving)).runs
        found = [leg.energy[-1] / 3.6e6 for leg in runs]
        assert found == pytest.approx([*each, *each[::-1]], rel=3e-3)


def test_a_second_trip_gives_the_other_direction_its_own_times():
    back = [("D", "8:07", "8:10"), ("C", "8:12:30", "8:12:50"), ("B", "8:14:10"), ("A", "8:16")]
    result = railopt.supply(timetabled([*UP[:-1], *back]))
    assert times_of(result) == ([90, 100, 180, 150, 80, 110], [30, 15, 35, 30, 20, 0])


@pytest.mark.parametrize(
    ("rows", "offset_s", "said"),
    [
        (UP, 5, "here 5 s; the timetable does not say"),
        (
            [*UP[:-1], ("D", "8:07", "8:10"), *DOWN[1:]],
            0,
            "would give 60 s",
        ),  # 600 s is 6 x 90 + 60.
        ([*DOWN[:-1], ("A", "8:17", "8:20"), ("B", "8:22"), ("C", "8:24"), ("D", "8:27")], 30, ""),
    ],
)
def test_a_note_says_if_the_offset_is_not_the_timetables(rows, offset_s, said, caplog):
    case = timetabled(rows, offset_s=offset_s)
    timetabled_duties(case, case.kept_timetable)
    assert ("depends on offset_s" in caplog.text) == bool(said)
    assert said in caplog.text


def test_trains_stop_only_where_the_timetable_does_and_keep_its_passing_times():
    case = timetabled(
        [("B", None, "8:00"), ("C", None, None, "8:01:05"), ("D", "8:04")], headway_s=300
    )
    result = railopt.supply(case)
    assert result.stations.to_numpy().tolist() == [["B", 1000], ["D", 4000]]
    place = result.nodes.query("node in ('up', 'down')").set_index(["node", "time_s"]).position_m
    assert (place["up", 30 + 65], place["down", 30 + 175]) == pytest.approx((2000, 2000), abs=3)
    assert place.min() == pytest.approx(1000)
    with pytest.raises(InputError, match=r"needs 1 dwell times.* timetable makes 2 stops"):
        railopt.supply(case, dwell_up_s=[30, 30, 30])
    assert len(railopt.dwell(case, evaluations=5).timetable) == 2


def test_what_the_case_gives_replaces_the_timetable():
    given = railopt.supply(timetabled(UP, running_up_s=[80, 80, 130]), dwell_down_s=[1, 2, 3])
    assert times_of(given) == ([80, 80, 130, 180, 100, 90], [30, 30, 30, 1, 2, 3])
    flat_out = [70, 70, 120, 120, 70, 70]
    assert times_of(railopt.supply(timetabled(UP, use_timetable=False))) == (flat_out, [30] * 6)
    slower = railopt.supply(timetabled(UP, supplement_pct=10))
    assert slower.legs.running_s.sum() == pytest.approx(1.1 * sum(flat_out), abs=0.1)
    assert any("is not used" in note for note in slower.assumptions)
    weaker = railopt.supply(timetabled(UP, traction_up_kw=[900] * 3))
    assert times_of(weaker)[0] == [90, 100, 180, 180, 100, 90]
    assert weaker.nodes.query("node == 'up'").power_kw.max() == pytest.approx(900, rel=1e-3)


def test_times_that_only_the_other_way_cannot_keep_are_put_back():
    track = TRACK.replace(gradients_permil=[(0, 0), (2000, -80)])
    case = timetabled([("C", None, "8:00"), ("D", "8:02:10")], track)
    case = case.replace(**{"train.max_friction_force_kn": 300})
    uphill = railopt.simulate(*case.parts(), reverse=True, to_stop=1).running_time_s
    result = railopt.supply(case)
    assert uphill > 140
    assert result.travel_time_s == pytest.approx((130, uphill), abs=1.1)
    assert any("down trains cannot keep" in note for note in result.assumptions)


def test_a_time_that_the_train_cannot_keep_is_refused_unless_it_was_rounded():
    rows = [("A", None, "8:00"), ("B", "8:01", "8:01"), ("C", "8:03")]
    with pytest.raises(InfeasibleError, match=r"B is due by 08:01:00.*use_timetable = false"):
        railopt.supply(timetabled(rows))
    result = railopt.supply(timetabled(rows, rounded_to_s=60))
    assert result.legs.running_s[:2].tolist() == pytest.approx([70, 110], abs=1.1)
    assert any("no dwell at 1 of its stops" in note for note in result.assumptions)


@pytest.mark.parametrize(
    ("calls", "message"),
    [
        (
            [
                {"station": "A", "passing": "8:00", "speed_kmh": 30},
                {"station": "B", "arrival": "8:02"},
            ],
            "in motion",
        ),
        (
            [
                {"station": "A", "departure": "8:00"},
                {"station": "B"},
                {"station": "A", "arrival": "8:09"},
            ],
            "no time at B",
        ),
    ],
)
def test_a_timetable_that_gives_no_service_is_refused(calls, message):
    track = TRACK.replace(timetable=railopt.Timetable(calls=calls))
    with pytest.raises(InputError, match=f"{message}.*use_timetable = false"):
        railopt.supply(SMALL.replace(track=track))


def test_a_dwell_longer_than_the_headway_is_refused():
    with pytest.raises(InputError, match="dwell of 35 s, which must be shorter than the headway"):
        railopt.supply(timetabled(UP, headway_s=35))


def test_dwell_starts_from_the_timetable_and_its_case_runs_to_the_same_figures():
    case = timetabled(UP, min_dwell_s=15, max_dwell_s=35)
    result = railopt.dwell(case, evaluations=60)
    assert result.timetable.baseline_dwell_s.tolist() == [30, 15, 35, 30, 35, 15]
    assert result.timetable.running_s.round(1).tolist() == [90, 100, 180, 180, 100, 90]
    again = railopt.supply(result.optimised_case())
    assert again.max_abs_rail_potential_v == pytest.approx(result.peak_v)


def test_the_green_line_runs_at_the_times_of_its_gtfs_trip(reference_dir):
    case = railopt.load(reference_dir / "cases" / "answers" / "green-line.toml")
    result = railopt.supply(case)
    running = [86, 101, 91, 73, 90, 78, 131, 150]
    assert result.legs.running_s.tolist() == pytest.approx([*running, *running[::-1]], abs=0.1)
    assert result.legs.dwell_s[1:8].tolist() == [20, *[15] * 6]
    assert result.energy_kwh.substations == pytest.approx(133, rel=0.02)
