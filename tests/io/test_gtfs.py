"""Feeds made on the equator, where a degree is 111,319.49 m east and 110,574.27 m north."""

import math

import pytest

import railopt
from railopt import InputError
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
    track = read(feed(extra=("", "1,1,", "0,0,0", "")), "#T")
    assert track.stop_names == ("A, Town", "C, Town", "D, Town")
    _, passed, loose, _ = track.timetable.calls
    assert (passed.passing, loose.arrival, loose.departure) == ("23:58:30", None, None)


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
