"""Tables that the first release read still load, and give what they gave."""

from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import railopt
from railopt import InputError
from tests.io.files import rows, workbook

ONCE_READ = Path(__file__).parent / "cases/once-read"
LINE = {"speed_limits_kmh": ((0, 60), (1000, 80)), "gradients_permil": ((0, 0), (1000, 5))}
BARE = LINE | {"stops_m": (0, 3000), "electrified_m": None}


def stopping_at(name):
    return LINE | {"stops_m": (0, 1000, 3000), "stop_names": ("Hill", name, "Vale")}


# Each file's values, and what a notice must name.
RIGHT = {
    "distance-not-from-zero.csv": ({"stops_m": (0, 5000)}, "Distance"),
    "extra-sheet.xlsx": (BARE, "'Costs'"),
    "fuel-curve-efficiency.csv": ({"fuel_kw": (50, 300, 780)}, "'Efficiency'"),
    "joined-heading.csv": (BARE | {"stop_names": ("Hill", "Vale")}, ""),
    "name-column-london-bridge.csv": (stopping_at("London Bridge"), "'London Bridge'"),
    "name-column-summit.csv": (stopping_at("Summit"), "'Summit'"),
    "pandas-index-column.csv": (BARE, "'Unnamed: 0'"),
    "remark-beside-station.csv": (stopping_at("Moor"), "'Remarks'"),
    "step-demand-long-last-row.csv": ({"time_s": (0, 60, 120, 7200)}, "is held"),
    "tunnel-flag.csv": (BARE | {"tunnels": ((1000, 2000, 50),)}, "50 m²"),
    "voltage-column.csv": (BARE, "'Voltage (V)'"),
}


@pytest.mark.parametrize("name", sorted(file.name for file in ONCE_READ.iterdir()))
def test_a_file_that_was_once_read(name):
    case, (right, named) = railopt.load(ONCE_READ / name), RIGHT[name]
    assert {key: getattr(case, key) for key in right} == right
    assert named in " ".join(case.notices)


PLAIN = {
    "line": "position_m,speed_limit_kmh,gradient_permil,station|0,60,0,Hill|1000,80,5,|3000,,,Vale",
    "line in words": "Chainage [km],Speed (mph),Height (m)|9,40,100|8,50,110|6,50,105",
    "trace": "time_s,demand_kw|0,100|60,400|7200,0",
    "fuel curve": "power_kw,fuel_kw|0,50|100,300|300,780",
}  # fmt: skip
FURTHER = {
    "TSR (km/h)": ("", 30, ""),
    "Freight speed (km/h)": (40, 50, 40),
    "Electrified": ("partly", "yes", "no"),
    "Length (m)": (120, 120, 150),
    "Type": ("main", "closed station", "main"),
    "Stopping": ("all", "some", "all"),
    "Direction": ("Down", "Down", "Down"),
    "Back": (3, 1, 2),
    "Equation": ("a", "", "a"),
    "Aux (kW)": (10, 20, 30),
    "Valid": (1, 0, 1),
    "Remarks": ("falling leaves", "closed 1965", "short chain"),
    "Next station": ("Moor", "Vale", "Sea"),
    "BSFC (g/kWh)": (900, 100, 500),
    "Fall": ("", 1, ""),
    "Unnamed: 0": (0, 1, 2),
}


@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(PLAIN)), st.lists(st.sampled_from(list(FURTHER)), unique=True, max_size=4)
)
def test_further_columns_change_nothing_and_are_named(read, kind, further):
    lines = PLAIN[kind].split("|")
    for heading in further:
        lines = [f"{a},{b}" for a, b in zip(lines, (heading, *FURTHER[heading]), strict=True)]
    case = read("|".join(lines))
    assert case == read(PLAIN[kind])
    assert all(repr(heading) in " ".join(case.notices) for heading in further)


@pytest.mark.parametrize(
    "sheet",
    ["Von (km),Bis (km)|900,950", "Foo,Bar|1,2|3,4", "Mass,100,t|Max speed,80,km/h|Length,40,m"],
)
def test_a_further_sheet_is_named(read, saved, sheet):
    content = workbook({"Wires": rows(sheet), "Line": rows(PLAIN["line"])})
    track = read(content)
    assert railopt.check(saved(content)).facts["Length"] == "3000 m"
    assert track == read(PLAIN["line"])
    assert "Wires" in " ".join(track.notices)


def test_signs_that_cannot_be_read_are_not_left_out(read):
    with pytest.raises(InputError, match="needs R or F"):
        read("km,speed_limit_kmh,gradient_permil,Rise/Fall|0,60,5,F|1,60,5,?|2,,,")


def test_only_the_column_at_fault_is_left_out(read):
    head = "km,speed_limit_kmh,gradient_permil,Electrified,Tunnel"
    track = read(f"{head}|0,60,5,partly,no|1,60,5,yes,yes|2,,,,")
    assert (track.electrified_m, track.tunnels) == (None, ((1000, 1000, 50),))


def test_metres_beside_a_column_headed_ch_are_not_miles(read):
    head = "Distance from start (m),Ch,speed_limit_kmh,gradient_permil"
    assert read(f"{head}|0,25,100,0|2400,51,60,0").length_m == 2400


def test_a_plain_height_does_not_give_way_to_a_further_column(read):
    track = read("km,speed_limit_kmh,Height (m),Rail level (m)|0,60,100,7|1,60,105,50")
    assert track.gradients_permil == ((0, 5),)
