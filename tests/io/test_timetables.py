# One layout to a line is easier to compare.
# ruff: noqa: E501

from datetime import datetime, time, timedelta

import pytest

import railopt
from railopt import InputError
from tests.io.files import rows, workbook

HEAD = "Station,Arrival,Departure"
# A leaves at 23:50, B is passed at 23:55:30, C is served from 00:01 to 00:02, D is reached at 00:10.
NIGHT = [
    ("A", None, 85_800, None),
    ("B", None, None, 86_130),
    ("C", 86_460, 86_520, None),
    ("D", 87_000, None, None),
]


def cells(*times):
    a, b, c_in, c_out, d = times
    table = [["A", "", a], ["B", "", "", b], ["C", c_in, c_out], ["D", d]]
    return workbook({"T": [[*HEAD.split(","), "Pass"], *table]})


SECONDS = (85_800, 86_130, 86_460, 86_520, 87_000)
SAME_NIGHT = {
    "a column of passing times": f"{HEAD},Pass|A,,23:50,|B,,,23:55:30|C,00:01,00:02,|D,00:10,,",
    "past 24": f"{HEAD}|A,--,23:50|B,pass,23:55½|C,24:01,24:02|D,24:10,--",
    "a stop flag": f"{HEAD},Stop,Platform|A,,23:50,y,1|B,23:55:30,23:55:30,n,|C,0:01,0:02,y,2|D,0:10,,y,1",
    "a working timetable": "Location,Arr,Dep|A,,2350|B,,23/55H|C,0001,0002|D,0010,",
    "brackets": "km;Bahnhof;an;ab|0;A;;23.50|5;B;;(23:55:30)|9;C;0.01;0.02|12;D;0.10;",
    "french": "Gare;Arrivée;Départ;Passage|A;;23h50;|B;;;23:55:30|C;0h01;0h02;|D;0h10;;",
    "chinese": "车站,到达,出发,通过|A,,23:50,|B,,,23:55:30|C,00:01,00:02,|D,00:10,,",
    "am and pm": f"{HEAD}|A,,11:50 PM|B,pass,11:55:30 pm|C,12:01 AM,12:02 AM|D,12:10 a.m.,",
    "a row for each time": "Station,,Time|A,dep,23:50|B,pass,23:55:30|C,arr,00:01|,dep,00:02|D,arr,00:10",
    "a train's number on top": "Station,,RE 4711|A,ab,23:50|B,pass,23:55:30|C,an,0:01|C,ab,0:02|D,an,0:10",
    "a station without a time": f"{HEAD}|A,,23:50|X,-,-|B,pass,23:55:30|C,0:01,0:02|D,,0:10",
    "time cells": cells(time(23, 50), time(23, 55, 30), time(0, 1), time(0, 2), time(0, 10)),
    "durations": cells(*(timedelta(seconds=s) for s in SECONDS)),
    "dates": cells(*(datetime(2024, 3, 1) + timedelta(seconds=s) for s in SECONDS)),
    "parts of a day": cells(*(s / 86_400 for s in SECONDS)),
}  # fmt: skip


@pytest.mark.parametrize("layout", SAME_NIGHT)
def test_the_same_timetable_in_any_layout(saved, layout):
    timetable = railopt.load_journey(saved(SAME_NIGHT[layout]))
    calls = zip(timetable.calls, timetable.times_s(), strict=True)
    assert [(call.station, *times) for call, times in calls] == NIGHT


REFUSED = {
    "line 4.*is before": f"{HEAD}|A,,08:00|B,08:25,08:26|C,08:20,",
    "line 3.*'8:75' is not": f"{HEAD}|A,,08:00|B,8:75,",
    "(?s)'Train 1' is not understood.*'Train 2' is not": "Station,Train 1,Train 2|A,8:00,9:00|B,8:10,9:10",
    "in s, 15 s as a rule; in min, 900 s": "Station,Departure,Dwell|A,8:00,0|B,8:30,15|C,8:50,0",
    "'Train number 2' is not": "Station,Departure,Train number 2|A,8:00,9:00|B,8:10,9:10",
    "'closed': do trains stop": f"{HEAD},Remarks|A,,8:00,|B,8:10,8:10,closed|C,8:20,,",
    "two times": f"{HEAD},Stop|A,,8:00,yes|B,8:05,8:06,no|C,8:10,,yes",
    "8.25 is a time of day; in h, it is a number|8.1 is a time of day": workbook(
        {"T": rows(f"{HEAD}|A,,8.1|B,8.25")}
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_one_of_several_trains_is_chosen_by_its_column(read):
    content = "Station,Train 1,Train 2|A,8:00,9:00|B,8:10,9:10"
    timetable = read(content, columns="Train 1=ignore, Train 2=departure")
    assert timetable.calls[-1].arrival == "09:10:00"


def test_a_line_and_its_timetable_in_one_file(saved):
    line, times = "km,Vmax (km/h),Station|0,80,A|3,80,B", f"{HEAD}|A,,8:00|B,8:04"
    in_sheets = workbook({"Line": rows(line), "Times": rows(times)})
    in_columns = "km,Vmax (km/h),Station,Arrival,Departure|0,80,A,,8:00|3,80,B,8:04,"
    for content in (in_sheets, in_columns):
        assert railopt.load(saved(content)).length_m == 3000
        assert railopt.load_journey(saved(content)).calls[1].arrival == "08:04:00"


def test_a_timetable_beside_a_line_is_taken_or_named(read, saved):
    line, times = "Station,km,Vmax (km/h)|A,0,80|B,3,", "Station,Arrival,Departure|A,,8:00|B,8:05,"
    track = railopt.load_track(f"{saved(line, 'line.csv')}+{saved(times, 'times.csv')}")
    assert [call.arrival for call in track.timetable.calls] == [None, "08:05:00"]
    track = read(workbook({"Line": rows(line), "Times": rows(times)}))
    assert track.timetable is None
    assert "'Times' (a timetable" in " ".join(track.notices)
