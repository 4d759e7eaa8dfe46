"""Layouts that could be read in two ways: each gives the right value, or asks."""

# One layout to a line is easier to compare.
# ruff: noqa: E501

import pytest

from railopt import InputError
from tests.io.files import rows, workbook

V = "Speed limit (km/h),Mean gradient (‰)"
POINTS = f"km,{V},Station,{{}}|0,80,5,Ash,{{}}|1.2,100,-8,Birch,{{}}|4.5,,,Cole,{{}}"
LIMITS = rows("From (km),To (km),Speed (km/h)|0,1.2,80|1.2,4.5,100")
TRAIN = "Mass,120,t,{}|Maximum speed,120,km/h,|Davis A,1.8,kN,|Davis C,0.0005,kN/(km/h)²,|Max deceleration,0.8,m/s²,"
EFFORT = "Speed (km/h),Tractive effort (kN)|0,140|40,140|120,46"
ASKED = {
    "is this row the total": f"Length (m),{V}|1200,80,5|1800,100,-8|1500,60,0|4500,,",
    "both mean yes": POINTS.format("Stop", "✓", "x", "✓"),
    "both mean yes. Write": POINTS.format("Electrified", "✓", "x", ""),
    "do trains stop at a 'Closed": POINTS.format("Type", "Station", "Closed station", "Station"),
    "each row's length": f"Distance (m),{V}|1200,80,5|1500,100,-8|1800,60,0",
    "in mi, the line is 3.62102 km; in miles.chains, the line is 3.72161 km": "Mileage (m),Speed (mph)|10.5,50|11.06,60|12.75,",
    "'x' is not a name": f"km,{V},Station|0,80,5,Ash|3,60,0,x|4.5,,,Cole",
    "do trains stop at these": workbook({"Limits": LIMITS, "Closed stations": rows("Station,km|Old,2")}),
    "'Mass' is said to be 'per car'": f"{TRAIN.format('per car')}|{EFFORT}",
    "forces are 'per motor'": f"{TRAIN.format('')}|Values per motor (4 motors)|{EFFORT}",
}  # fmt: skip


@pytest.mark.parametrize("question", ASKED)
def test_a_doubt_is_put_to_the_user(read, question):
    with pytest.raises(InputError, match=question):
        read(ASKED[question])


@pytest.mark.parametrize(
    "content",
    [
        f"Length (m),Cumulative distance (m),{V}|1200,1200,80,5|1800,3000,100,-8|1500,4500,60,0",
        f"From station,To station,Distance (km),{V}|A,B,1.2,80,5|B,C,1.8,100,-8|C,D,1.5,60,0",
        f"Chainage,{V}|-K0+200,80,5|K1+000,100,-8|K2+800,60,0|K4+300,,",
    ],
)
def test_the_same_line(read, content):
    track = read(content)
    assert track.length_m == 4500
    assert track.speed_limits_kmh == ((0, 80), (1200, 100), (3000, 60))


def test_a_running_total_beside_from_and_to_stations_is_not_added_up(read):
    with pytest.raises(InputError):
        read(f"From station,To station,Distance (km),{V}|A,B,1.2,80,5|B,C,3,100,-8|C,D,4.5,60,0")


def test_the_train_itself_is_read(read):
    train = read(f"{TRAIN.format('loaded')}|Tractive effort of the unit|{EFFORT}")
    assert (train.mass_t, train.tractive_effort_kn[0]) == (120, (0, 140))


@pytest.mark.parametrize(
    "stamps",
    [
        ["20240301235959", "20240302000000", "20240302000001"],
        ["10:00:59:000", "10:01:00:000", "10:01:01:000"],
        ["Fri Mar 01 23:59:59 2024", "Sat Mar 02 00:00:00 2024", "Sat Mar 02 00:00:01 2024"],
    ],
)
def test_a_loggers_stamps(read, stamps):
    times = read("|".join(["Timestamp,Power (kW)", *(f"{stamp},100" for stamp in stamps)])).time_s
    assert [time - times[0] for time in times] == [0, 1, 2]


def test_positions_that_end_their_rows_keep_their_chainage(read):
    gradients = rows("Chainage (km),Length (m),Gradient (‰)|12.5,500,3|13.5,1000,-5|14.2,700,2")
    limits = rows("From (km),To (km),Speed (km/h)|12,14.2,80")
    track = read(workbook({"Gradients": gradients, "Limits": limits}))
    assert track.gradients_permil == ((0, 3), (500, -5), (1500, 2))


STATIONS = "Station,Distance (km),Speed limit (km/h)|A,0,80|B,{},80|C,{},80|D,{},80"


def test_a_short_running_total_is_read_and_the_other_reading_shown(read):
    track = read(STATIONS.format(4.2, 7.1, 11))
    assert track.stops_m == (0, 4200, 7100, 11000)
    assert "as the lengths of the rows 22.3 km" in track.notices[0]


def test_legs_that_would_put_stations_side_by_side_are_asked_about(read):
    with pytest.raises(InputError, match=r"make 1\.5 km, and as the lengths of the rows 4 km"):
        read(STATIONS.format(1.2, 1.3, 1.5))


def test_the_directions_of_rows_can_be_exchanged(read):
    table = "Direction,From km,To km,Speed (km/h)|Both,0,2,90|EB,2,5,100|WB,2,5,60"
    assert read(table).reverse_speed_limits_kmh == ((0, 90), (2000, 60))
    assert read(table, columns="WB=speed limit").speed_limits_kmh == ((0, 90), (2000, 60))


def test_bare_stretches_are_what_their_sheet_or_the_user_says(read):
    stretch = rows("From (km),To (km)|1,2")
    track = read(workbook({"Limits": LIMITS, "Tunnels": stretch}))
    assert track.tunnels == ((1000, 1000, 50),)
    track = read(workbook({"Limits": LIMITS, "B": stretch}), columns="B!every row=electrified")
    assert track.electrified_m == ((1000, 2000),)
