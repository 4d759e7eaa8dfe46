"""Feeds made on the equator, where a degree is 111,319.49 m east and 110,574.27 m north."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import railopt
from railopt import InputError
from railopt.io.gtfs.distances import stop_distances
from tests.io.files import archive

EAST, NORTH = 111_319.49, 110_574.27
# The track runs 2 km east, 1 km north, and 2 km back west. B stands 20 m off it.
CORNERS = [(0, 0), (2000, 0), (2000, 1000), (0, 1000)]
STOPS = {"A": (0, 0), "B": (1500, 20), "C": (1500, 1000), "D": (0, 1000)}
ALONG = (0, 1500, 3500, 5000)
TIMES = ("23:55:00,23:55:00", "23:58:00,23:58:30", "24:02:00,24:03:00", "24:06:10,24:06:10")


def degrees(x, y):
    return f"{y / NORTH:.9f},{10 + x / EAST:.9f}"


def feed(
    unit=None, corners=CORNERS, stops=STOPS, order="ABCD", times=TIMES, extra=("",) * 4, **files
):
    def stated(metres):
        return "" if unit is None or metres is None else metres / unit

    calls = [
        f"T,{time},{stop},{10 * number + 5},{stated(metres)},{more}"
        for number, (stop, time, metres, more) in enumerate(
            zip(order, times, ALONG, extra, strict=True)
        )
    ]
    texts = {
        "routes": ["route_id,route_short_name,route_type", "R,S1,2"],
        "trips": ["route_id,service_id,trip_id,shape_id", "R,W,T,S"],
        "stops": ["\ufeffstop_id,stop_name,stop_lat,stop_lon"]
        + [f'{key},"{key}, Town",{degrees(*place)}' for key, place in stops.items()],
        "stop_times": [
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled,"
            "pickup_type,drop_off_type,timepoint",
            *reversed(calls),
        ],
        "shapes": ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"]
        + [f"S,{degrees(*corner)},{number}" for number, corner in enumerate(corners)],
    } | files
    return archive({f"feed/{name}.txt": "\r\n".join(lines) for name, lines in texts.items()})


@pytest.mark.parametrize("unit", [None, 1, 1000, 1609.344, 0.3048])
def test_distances_with_and_without_shape_dist_traveled(read, unit):
    track = read(feed(unit), "#T")
    assert track.stops_m == pytest.approx(ALONG, abs=0.1)
    assert track.stop_names[1] == "B, Town"
    assert track.timetable.times_s()[2][:2] == (86_520, 86_580)
    assert any("level" in remark for remark in track.notices)


def test_without_a_shape_distances_are_straight_and_said_to_be(read):
    track = read(feed(corners=[]), "#T")
    assert track.length_m == pytest.approx(math.hypot(1500, 20) + 980 + 1500, abs=0.1)
    assert any("straight lines" in remark for remark in track.notices)


def test_a_trip_that_comes_back_along_its_own_track(read):
    stops = {"A": (0, 0), "B": (1500, 0), "C": (2000, 0)}
    track = read(feed(corners=[(0, 0), (2000, 0), (0, 0)], stops=stops, order="ACBA"), "#T")
    assert track.stops_m == pytest.approx((0, 2000, 2500, 4000), abs=0.1)


def test_passing_points_and_approximate_times(read):
    times = (TIMES[0], "23:58:30,23:58:30", *TIMES[2:])
    track = read(feed(times=times, extra=("", "1,1,", "0,0,0", "")), "#T")
    assert track.stop_names == ("A, Town", "C, Town", "D, Town")
    _, passed, loose, _ = track.timetable.calls
    assert (passed.passing, loose.arrival, loose.departure) == ("23:58:30", None, None)


def line(*rows, encoding="utf-8"):
    """A trip due east. A row is a name, its metres, and the fields from the times on."""
    places = list(dict.fromkeys(row[:2] for row in rows))
    texts = {
        "routes": ["route_id,route_type", "R,2"],
        "trips": ["route_id,trip_id", "R,T"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon"]
        + [f"{key},{name},{degrees(x, 0)}" for key, (name, x) in enumerate(places)],
        "stop_times": [
            "trip_id,stop_id,stop_sequence,arrival_time,departure_time,"
            "pickup_type,drop_off_type,timepoint,shape_dist_traveled"
        ]
        + [f"T,{places.index(row[:2])},{k},{row[2]}" for k, row in enumerate(rows)],
    }
    return archive({f"{n}.txt": "\n".join(lines).encode(encoding) for n, lines in texts.items()})


START, END = ("A", 0, "8:00:00,8:00:00"), ("Z", 9000, "8:40:00,8:40:00")


@pytest.mark.parametrize("pickup", ["", "0", "1", "1.0", "2", "3"])
@pytest.mark.parametrize("drop_off", ["", "0", "1", "2"])
def test_the_train_passes_only_where_nobody_boards_and_nobody_alights(read, pickup, drop_off):
    track = read(line(START, ("B", 3000, f"8:05:00,08:05:00,{pickup},{drop_off}"), END), "#T")
    passes = pickup in ("1", "1.0") and drop_off == "1"
    assert track.stop_names == (("A", "Z") if passes else ("A", "B", "Z"))
    assert bool(track.timetable.calls[1].passing) == passes


@pytest.mark.parametrize(
    "rows",
    [
        [("B", 3000, "8:04:00,8:24:00,1,1")],
        [("B", 3000, "8:04:00,8:24:00,1,1,0")],
        [("B", 3000, "8:04:00,8:24:00,0,0,0")],
        [("B", 3000, "8:04:00,8:04:00,1,1"), ("B", 3000, "8:24:00,8:24:00,1,1")],
        [("B", 3000, "8:04:00,8:05:00,1,0"), ("B", 3000, ","), ("B", 3030, "8:24:00,8:24:00,0,1")],
    ],
)
def test_a_technical_stop_and_a_stop_listed_twice_are_one_stand(read, rows):
    track = read(line(START, *rows, END), "#T")
    assert track.stops_m == pytest.approx((0, 3000, 9000), abs=0.1)
    result = railopt.simulate(track, "regional-emu")
    assert result.total_time_s - result.running_time_s == pytest.approx(1200)


def test_ends_listed_twice_give_the_last_departure_and_the_first_arrival(read):
    rows = START, ("A", 0, "8:02:00,8:03:00"), END, ("Z", 9000, "8:45:00,8:46:00")
    first, last = read(line(*rows), "#T").timetable.calls
    assert (first.departure, last.arrival) == ("08:03:00", "08:40:00")


def test_a_loop_between_two_calls_at_one_stop_is_run(read):
    rows = [("A", 0, 0), ("B", 3000, 3010), ("B", 3000, 4200), ("A", 0, 7210)]
    timed = [(n, x, f"8:{k}0:00,8:{k}0:00,,,,{at}") for k, (n, x, at) in enumerate(rows)]
    assert read(line(*timed), "#T").stops_m == (0, 3010, 4200, 7210)


def test_two_places_of_one_name_are_two_stops(read):
    rows = ("Main St", 3000, "8:04:00,8:05:00"), ("Main St", 6000, "8:09:00,8:10:00")
    track = read(line(START, *rows, ("Z", 9000, "8:15:00,8:15:00")), "#T")
    assert railopt.simulate(track, "regional-emu").legs["end_m"].round().tolist() == [3e3, 6e3, 9e3]
    legs = railopt.drive(track, "regional-emu").legs
    assert legs["departure"].tolist() == ["08:00:00", "08:05:00", "08:10:00"]


def test_two_places_of_one_name_may_be_a_pass_and_a_stop(read):
    rows = ("M", 3000, "8:04:00,8:04:00,1,1"), ("M", 6000, "8:09:00,8:10:00")
    result = railopt.simulate(read(line(START, *rows, END), "#T"), "regional-emu")
    assert result.legs["end_m"].round().tolist() == [6000, 9000]


def distances(straight_m, stated):
    stops = np.array([(0, 10 + x / EAST) for x in straight_m])
    return stop_distances(stops, np.array(stated, dtype=float), np.empty((0, 2)), [])


@given(
    st.lists(st.tuples(st.floats(1500, 30_000), st.floats(1, 1.45)), min_size=3, max_size=12),
    st.sampled_from([1, 1000, 1609.344, 0.3048]),
    st.integers(2, 4),
)
def test_any_unit_is_found_on_a_line_that_winds(legs, unit, decimals):
    straight = np.cumsum([0, *(length for length, _ in legs)])
    true = np.cumsum([0, *(length * detour for length, detour in legs)])
    found = distances(straight, (true / unit).round(decimals))
    assert found == pytest.approx(true, abs=unit / 10**decimals)


@given(st.lists(st.floats(700, 9000), min_size=8, max_size=20), st.sampled_from([1000, 1609.344]))
def test_whole_units_leave_each_stop_within_the_rounding(legs, unit):
    straight = np.cumsum([0, *legs])
    found = distances(straight, (1.04 * straight / unit).round())
    assert found == pytest.approx(1.04 * straight, abs=unit)
    assert np.all(np.diff(found) > 0.92 * np.diff(straight))


@pytest.mark.parametrize(
    ("straight_m", "stated", "length_m"),
    [
        ((0, 3336, 6671, 11_119), (0, 3, 7, 11), 11_000),
        ((0, 3336, 6671, 11_119), (0, 3.213, 6.426, 10.71), 17_236),
        ((0, 3336, 6671, 11_119), (0, 5.17, 10.34, 17.23), 17_230),
        ((0, 3336, 6671, 11_119), (20.1, math.nan, 26.9, 31.4), 11_300),
        ((0, 850, 1600, 2440), (0, 0.803, 1.611, 2.402), 2402),
        ((0, 1000, 2400, 3000, 4000, 5000, 6000), np.arange(7) * 1.01, 6060),
        ((0, 3000, 6000), (0, 30.1, 60.2), 6000),
        ((0, 3000, 6000), (0, 0, 0), 6000),
    ],
)
def test_the_length_of_a_trip(straight_m, stated, length_m):
    assert distances(straight_m, stated)[-1] == pytest.approx(length_m, abs=1)


def test_a_leg_shorter_than_the_straight_line_is_remarked_on():
    stops, remarks = np.array([(0, 10 + x / EAST) for x in (0, 1e3, 2.4e3, 3e3, 4e3, 5e3, 6e3)]), []
    stop_distances(stops, np.arange(7) * 1.01, np.empty((0, 2)), remarks)
    assert "1 of the legs shorter than the straight line" in remarks[-1]


def test_two_units_that_fit_alike_are_both_shown():
    with pytest.raises(InputError, match=r"3219 m long if it is in mi, and 2000 m if in km"):
        distances((0, 1400, 2800), (0, 1, 2))


def test_the_shape_tells_the_unit_whatever_its_own_distances_are_in(read):
    shapes = ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence,shape_dist_traveled"]
    shapes += [f"S,{degrees(*c)},{k},{(0, 2, 3, 5)[k]}" for k, c in enumerate(CORNERS)]
    assert read(feed(1609.344, shapes=shapes), "#T").stops_m == pytest.approx(ALONG, abs=0.1)


def named(encoding, *names):
    rows = [(name, 2000 * k, f"8:{k}0:00,8:{k}0:00") for k, name in enumerate(names)]
    return line(*rows, encoding=encoding)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ("Plzeň", "Řež")),
        ("cp1250", ("Břeclav", "Přerov")),
        ("cp1250", ("Łódź", "Gdańsk")),
        ("cp1250", ("Győr", "Gödöllő", "Pécs")),
        ("iso8859_2", ("Košice", "Trenčín")),
        ("cp1252", ("Genève", "Zürich")),
        ("cp1252", ("København", "Næstved")),
        ("cp1252", ("Logroño", "Málaga")),
        ("cp1254", ("Kadıköy", "Söğütlüçeşme")),
        ("cp1257", ("Klaipėda", "Panevėžys")),
        ("cp850", ("München", "Köln")),
        ("cp1251", ("Москва", "Тверь")),
    ],
)
def test_a_code_page_is_found_from_the_names(read, encoding, names):
    track = read(named(encoding, *names), "#T")
    assert track.stop_names == names
    assert any("not valid UTF-8" in remark for remark in track.notices)


def test_a_code_page_that_fits_no_language_is_asked_for(read):
    names = "Αθήνα", "Λάρισα"
    with pytest.raises(InputError, match=r"stops.txt: not UTF-8.*--encoding"):
        read(named("cp1253", *names), "#T")
    assert read(named("cp1253", *names), "#T", encoding="cp1253").stop_names == names


def test_a_feed_that_fits_two_code_pages_is_read_as_it_always_was_with_both_named(read):
    track = read(named("cp1252", "Nîmes", "Arles"), "#T")
    assert track.stop_names == ("Nîmes", "Arles")
    assert any("'Nîmes' may be 'Nīmes', in cp1257" in remark for remark in track.notices)


def test_a_table_is_read_though_its_code_page_is_in_doubt(read):
    track = read("km,Vmax (km/h),Station\n0,80,Nîmes\n3,80,Arles\n".encode("cp1252"))
    assert track.stop_names == ("Nîmes", "Arles")
    assert any("'Nîmes' may be 'Nīmes'" in remark for remark in track.notices)


def test_a_leg_that_whole_minutes_make_too_short_is_run(read):
    """1,500 m take this train about 90 s, and the feed gives the first leg 60."""
    times = [f"{clock}:00,{clock}:00" for clock in ("8:00", "8:01", "8:04", "8:07")]
    track = read(feed(times=times), "#T")
    assert read(feed(), "#T").timetable.rounded_to_s == 0
    legs = railopt.drive(track, "metro-train").legs
    assert legs["arrival"].iloc[0] > "08:01:00"
    assert legs["arrival"].iloc[-1] <= "08:07:00"


@pytest.mark.parametrize(
    ("message", "changes", "choice"),
    [
        ("choose one, as in .*#T", {}, ""),
        ("has no trip 'X'", {}, "#X"),
        ("stops.txt: has no stop 'E'", {"order": "ABCE"}, "#T"),
        ("'8h05' is not a time", {"times": ("8h05,8h05", *TIMES[1:])}, "#T"),
        ("are at the same place", {"stops": STOPS | {"C": STOPS["B"]}, "corners": []}, "#T"),
        ("routes.txt is missing", {"routes": []}, "#T"),
        ("limit of 128 MB", {"shapes": [" " * 129_000_000]}, "#T"),
    ],
)
def test_refusals(read, message, changes, choice):
    with pytest.raises(InputError, match=message):
        read(feed(**changes), choice)


def test_a_table_is_laid_over_a_trip_by_station_names(saved):
    """The table runs the other way, and further."""
    table = "km;Vmax (km/h);Grade (‰);Stop|9;50;0;|10;60;4;D, Town|12;90;-6;|15.1;90;0;a town|16;;;"
    track = railopt.load(f"{saved(feed(), 'feed.zip')}#T+{saved(table, 'line.csv')}")
    assert track.stops_m == pytest.approx([1.02 * at for at in ALONG], abs=0.1)
    assert track.speed_limits_kmh == ((0, 90), (3100, 60))
    assert track.gradients_permil == ((0, 6), (3100, -4))
    assert track.timetable is not None


def test_a_table_without_names_must_fit_the_trip(saved):
    trip = f"{saved(feed(), 'feed.zip')}#T"
    track = railopt.load(f"{trip}+{saved('km,Gradient (‰)|0,3|2,-1|5,', 'line.csv')}")
    assert track.gradients_permil == ((0, 3), (2000, -1))
    with pytest.raises(InputError, match="the trip is 5000 m long"):
        railopt.load(f"{trip}+{saved('km,Gradient (‰)|0,3|4,', 'line.csv')}")


def test_a_real_feed_agrees_with_its_own_geometry(reference_dir, saved):
    import zipfile

    file = next((reference_dir / "gtfs").glob("*.zip"))
    entries = railopt.check(file).entries
    assert len(entries) == 6
    trip = entries[0].source.rpartition("#")[2]
    with zipfile.ZipFile(file) as real:
        files = {name: real.read(name).replace(b"shape_dist", b"other") for name in real.namelist()}
    measured = railopt.load(f"{saved(archive(files))}#{trip}")
    assert measured.stops_m == pytest.approx(
        railopt.load(entries[0].source).stops_m, rel=0.005, abs=60
    )
