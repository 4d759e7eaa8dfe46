"""Tables as railways of many countries type them. All are invented, and model-labelled."""

import json
from bisect import bisect_right
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

import railopt
from railopt import InputError
from railopt.data.timetable import seconds_of

CASES = Path(__file__).parent / "cases"
TYPED = json.loads((CASES / "tables/typed/expected.json").read_text("utf-8"))
MANY = list(map(json.loads, (CASES / "many-lands.jsonl").read_text("utf-8").splitlines()))
ALONG = {"limit_at": "speed_limits_kmh", "gradient_at": "gradients_permil", "radius_at": "curves_m"}
# What a user answers to the question that each of these raises.
ANSWERS = {
    "10_it_fascicolo.csv": "Rango A (km/h)=speed limit",
    "14_uk_dotted_mileage.csv": "Mileage=miles.chains",
    "20_distance_per_leg.csv": "Distance (km)=distance from previous",
}


def held(rows, position):
    return rows[bisect_right([row[0] for row in rows], float(position)) - 1][1]


def calls_of(timetable):
    pairs = zip(timetable.calls, timetable.times_s(), strict=True)
    return [[call.station, *times] for call, times in pairs]


def assert_holds(case, key, right):
    if key in ("calls", "relative_calls"):
        times = [[seconds_of(t) if isinstance(t, str) else t for t in call[1:]] for call in right]
        padded = [[call[0], *t, None, None][:4] for call, t in zip(right, times, strict=True)]
        assert calls_of(case) == padded
        return
    if key == "notice":
        assert right in " ".join(case.notices)
        return
    if key == "times":
        assert [time for call in case.times_s() for time in call if time is not None] == right
        return
    if key == "stations":
        found = [call.station for call in case.calls]
    elif key in ("t", "time_s"):
        found = [time - case.time_s[0] for time in case.time_s]
    elif key == "flow":
        found = [fuel / case.kwh_in(case.measured_in) for fuel in case.fuel_kw[-len(right) :]]
    elif isinstance(right, dict):
        right = {position: np.inf if value is None else value for position, value in right.items()}
        found = {position: held(getattr(case, ALONG.get(key, key)), position) for position in right}
    else:
        found = reduce(getattr, key.split("."), case)
    if isinstance(right, list):
        found, right = np.ravel(found).tolist(), np.ravel(right).tolist()
    assert found == right or found == pytest.approx(right, rel=2e-3), key


@pytest.mark.parametrize("name", [name for name in TYPED if name != "05_cn_metro.xlsx"])
def test_a_typed_table_gives_its_values(name):
    file = CASES / "tables/typed" / name
    if name.startswith("20"):  # It cannot be told from a running total, so both are shown.
        assert "3.4 km, and as the lengths of the rows 6.5 km" in railopt.load(file).notices[0]
    elif name in ANSWERS:
        with pytest.raises(InputError, match="--columns"):
            railopt.load(file)
    case = railopt.load(file, columns=ANSWERS.get(name))
    for key, right in TYPED[name]["expected"].items():
        assert_holds(case, key, right)


def test_a_sheet_for_each_subject_in_chinese():
    track = railopt.load(CASES / "tables/typed/05_cn_metro.xlsx")
    stops = dict(zip(track.stop_names, track.stops_m, strict=True))
    assert (stops["东湖"], stops["人民路"], stops["火车站"]) == (350, 1620, 3100)
    assert track.gradients_permil == ((0, 2), (600, -22), (1400, 15))


@pytest.mark.parametrize("entry", MANY, ids=range(1, len(MANY) + 1))
def test_a_table_is_read_rightly_or_else_is_ambiguous(read, entry):
    try:
        case = read(entry["table"])
    except InputError:
        assert entry.get("may_ask")
        return
    assert entry["right"], "this table has no one reading"
    for key, right in entry["right"].items():
        assert_holds(case, key, right)


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("chainage", {"length_m": 3500}),
        ("from-previous", {"stops_m": [0, 900, 4300], "stop_names": ["B", "C", "D"]}),
        ("from-previous", {"speed_limits_kmh": [[0, 70], [900, 80]]}),
        ("hrs", {"calls": [["A", None, "8:05"], ["B", "8:12", "8:13"], ["C", "8:30"]]}),
        ("min-s", {"calls": [["A", None, 0], ["B", 150, 180], ["C", 435]]}),
        ("dmu", {"mass_t": 82, "traction_efficiency": 0.8, "engines.ratings_kw": [390, 390]}),
    ],
)
def test_what_was_once_misread(name, right):
    case = railopt.load(CASES / f"tables/{name}.csv")
    for key, value in right.items():
        assert_holds(case, key, value)


@pytest.mark.parametrize("name", ["bemu.csv", "hmu.csv"])
def test_a_data_sheet_in_a_maker_s_words(name):
    assert railopt.load(CASES / "tables" / name) == railopt.load(CASES / "fleet" / name)


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("two-systems", "25 kV AC and 1500 V DC; they are read as one wire"),
        ("cycle-life", "rows not used: 'Battery cycle life'"),
        ("dmu", "no fuel curve is given, so a bundled one is assumed"),
        ("dmu", "no slew rate is given"),
    ],
)
def test_what_is_assumed_or_left_out_gets_a_notice(name, notice):
    assert any(notice in given for given in railopt.load(CASES / f"tables/{name}.csv").notices)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("logged-run", "this is a logged run"),
        ("supercapacitor", r"railopt\.Storage"),
        ("sheet-rows", "it is 120 t, and if not 145 t"),
    ],
)
def test_what_is_refused_is_named(name, cause):
    with pytest.raises(InputError, match=cause):
        railopt.load(CASES / f"tables/{name}.csv")


def test_no_row_of_a_data_sheet_is_lost():
    train = railopt.load(CASES / "tables/sheet-rows.csv", columns="Mass=tare_t")
    assert (train.mass_t, train.adhesive_mass_t) == (145, 60)
    assert (train.auxiliary_power_kw, train.max_traction_power_kw) == (450, 1200)
    battery = train.battery
    assert battery.capacity_kwh * (battery.max_soc - battery.min_soc) == 500


@pytest.mark.parametrize(
    ("systems", "is_told"),
    [(("1.5 kV DC", "1500 V DC"), False), (("15 kV", "1.5 kV"), True), (("AC", "DC"), True)],
)
def test_one_system_in_two_spellings_is_one(read, systems, is_told):
    track = read("km,Vmax (km/h),Electrified|0,80,{}|1,80,{}|2,,".format(*systems))
    assert any("supply systems" in notice for notice in track.notices) == is_told
