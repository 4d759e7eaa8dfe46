"""Limits by direction, zones of limited power, masses that change, and a charging taper."""

from math import inf

import pytest

import railopt
from tests.io.files import archive, rows, workbook
from tests.io.test_trains import EFFORT, SHEET

ONWARD, REVERSE = ((0, 100), (3000, 80)), ((0, 60), (3000, 120))
BOTH_WAYS = {
    "up and down": "km,Speed limit up (km/h),Speed limit down (km/h)|0,100,60|3,80,120|5,,",
    "under one heading": "km,Speed limit (km/h),|,Eastbound,Westbound|0,100,60|3,80,120|5,,",
    "reverse first": "km;Vmax Gegenrichtung [km/h];Vmax [km/h]|0;60;100|3;120;80|5;;",
    "counting down": "km,Limit increasing (km/h),Limit decreasing (km/h)|9,60,100|6,120,80|4,,",
    "chinese": "里程,下行限速(km/h),上行限速(km/h)|K0+000,100,60|K3+000,80,120|K5+000,,",
    "a sheet that runs the other way": workbook(
        {
            "G": rows("From (km),To (km),Gradient (‰)|0,5,2"),
            "V": rows("km,Limit forward (km/h),Limit reverse (km/h)|5,120,80|3,60,100|0"),
        }
    ),
}


@pytest.mark.parametrize("layout", BOTH_WAYS)
def test_limits_by_direction(read, layout):
    track = read(BOTH_WAYS[layout])
    assert (track.speed_limits_kmh, track.reverse_speed_limits_kmh) == (ONWARD, REVERSE)


def test_a_notice_says_which_way_is_which_and_how_to_exchange_them(read):
    notice = read(BOTH_WAYS["up and down"]).notices[0]
    assert "'Speed limit up (km/h)' is taken for trains that run in the order of the rows" in notice
    track = read(BOTH_WAYS["up and down"], columns=notice.split('"')[1])
    assert (track.speed_limits_kmh, track.reverse_speed_limits_kmh) == (REVERSE, ONWARD)


def test_down_is_the_way_of_rising_mileage(read):
    track = read("Miles,Up (mph),Down (mph)|0,50,75|2,,")
    assert track.speed_limits_kmh[0][1] == pytest.approx(75 * 1.609344)


ZONE = "km,Speed limit (km/h),Max power (kW)"


@pytest.mark.parametrize(
    ("content", "limits"),
    [
        (f"{ZONE}|0,120,2000|3,120,800|6,,", ((0, 2000), (3000, 800))),
        (f"{ZONE}|6,120,2000|5,120,800|0,,", ((0, 2000), (1000, 800))),
        (f"{ZONE}|0,120,|3,120,800|4,120,|6,,", ((0, inf), (3000, 800), (4000, inf))),
        (f"{ZONE}|0,120,800|3,,|4,90,none|6,,", ((0, 800), (4000, inf))),
        (
            workbook(
                {
                    "V": rows("km,Speed limit (km/h)|0,120|6"),
                    "P": rows("From (km),To (km),Power limit (MW)|4,3,0.8"),
                }
            ),
            ((0, inf), (3000, 800), (4000, inf)),
        ),
    ],
)
def test_zones_of_limited_power(read, content, limits):
    assert read(content).power_limits_kw == limits


def test_both_survive_a_trip_that_runs_against_the_table(saved):
    feed = {
        "stops.txt": "stop_id,stop_name,stop_lat,stop_lon\na,A,10,5\nb,B,10.045,5",
        "routes.txt": "route_id,route_type\nr,2",
        "trips.txt": "route_id,service_id,trip_id\nr,s,t",
        "stop_times.txt": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        "t,08:00:00,08:00:00,b,1\nt,08:06:00,08:06:00,a,2",
    }
    line = "km,Station,Limit up (km/h),Limit down (km/h),Max power (kW)"
    line += "|0,A,100,60,2000|3,,80,120,800|5,B,,,"
    track = railopt.load_track(f"{saved(archive(feed), 'feed.zip')}#t+{saved(line, 'line.csv')}")
    assert track.speed_limits_kmh == ((0, 120), (2000, 60))
    assert track.reverse_speed_limits_kmh == ((0, 80), (2000, 100))
    assert track.power_limits_kw == ((0, 800), (2000, 2000))


def test_check_shows_them(saved):
    line = "km,Limit up (km/h),Limit down (km/h),Max power (kW)|0,100,60,|3,80,120,800|5,,,"
    result = railopt.check(saved(line))
    assert result.facts["Speed limit in reverse"] == "60 to 120 km/h"
    assert result.facts["Limit on power"] == "800 kW"
    assert result.sections["reverse_limit_kmh"].tolist() == [60, 120, 120]
    axes = railopt.figures(result)["track"].axes
    assert [drawn.get_label() for drawn in axes[0].lines[:2]] == ["Onward", "In reverse"]
    assert "Power limit (kW)" in [panel.get_ylabel() for panel in axes]


def test_a_train_that_divides(saved):
    file = saved("Station,Arrival,Departure,Mass (t)|A,,08:00,280|B,08:09,08:12,140|C,08:17,,")
    assert [call.mass_t for call in railopt.load(file).calls] == [280, 140, None]
    result = railopt.check(file)
    assert result.calls["mass_t"].tolist() == [280, 140, 140]
    labels = [text.get_text() for text in railopt.figures(result)["timetable"].axes[0].texts]
    assert labels == ["280 t", "140 t"]


@pytest.mark.parametrize(
    "taper",
    ["SoC (%),Charging power (%)|80,100|100,20", "SoC (%),Charge power (kW)|80,500|100,100"],
)
def test_a_charging_taper(saved, taper):
    file = saved(f"{SHEET}|Battery capacity,500,kWh||{taper}||{EFFORT}")
    assert railopt.load(file).battery.charge_taper == ((0.8, 1), (1, 0.2))
    assert list(railopt.figures(railopt.check(file))) == ["train", "charge_taper"]
