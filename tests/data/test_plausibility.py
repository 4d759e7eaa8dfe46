import pytest

import railopt
from railopt.data.plausibility import unit_doubts
from railopt.io.load import bundled_names

EMU, LINE = "regional-emu", "valley-line"
SLIPS = [
    (EMU, {"resistance_c_kn_per_kmh2": 0.00674}, "kN/(m/s)²"),
    (EMU, {"resistance_b_kn_per_kmh": 0.4}, "kN/(m/s)"),
    (EMU, {"resistance_a_kn": 190}, "daN"),
    (EMU, {"max_speed_kmh": 38.9}, "m/s"),
    (EMU, {"max_deceleration_ms2": 3}, "km/h/s"),
    (EMU, {"tractive_effort_kn": ((0, 160), (39, 50))}, "m/s"),
    (LINE, {"speed_limits_kmh": ((0, 60), (0.4, 120), (12.6, 60))}, "in km"),
    (LINE, {"speed_limits_kmh": ((0, 22.2), (400, 33.3))}, "m/s"),
    (LINE, {"gradients_permil": ((0, 0.008), (900, -0.012))}, "m/m"),
    (LINE, {"gradients_permil": ((0, 200), (900, -150))}, "1 in N"),
    (LINE, {"stops_m": (0, 5.2, 18.4), "stop_names": ()}, "in km"),
]


@pytest.mark.parametrize(("name", "changes", "unit"), SLIPS)
def test_a_slip_names_the_unit_that_fits(name, changes, unit):
    remarks = unit_doubts(railopt.load(name).replace(**changes))
    assert len(remarks) == 1
    assert unit in remarks[0]


def test_a_file_is_checked_as_it_is_read(tmp_path):
    (tmp_path / "log.csv").write_text("time_s,demand_kw\n0,0\n1,400000\n2,0\n")
    assert "is it in W?" in railopt.load(tmp_path / "log.csv").notices[0]


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_cases_raise_no_doubt(name):
    assert not unit_doubts(railopt.load(name))


def test_published_lines_and_trains_raise_no_doubt(reference_dir):
    folders = (
        "ttobench/t*/*.json",
        "railtoolkit/trains/*",
        "railtoolkit/paths/s*d.yaml",
        "loss-maps/*.json",
    )
    files = [file for folder in folders for file in reference_dir.glob(folder)]
    cases = [railopt.load(file) for file in files if "as_fraction" not in file.name]
    assert len(cases) > 10
    assert not [(case.source, remark) for case in cases for remark in unit_doubts(case)]


def test_a_resistance_for_each_substation():
    case = railopt.load("guangzhou-line-2")
    ohms = [0.02] * (len(case.network.substations_m) - 1) + [3]
    (remark,) = unit_doubts(case.replace(**{"network.substation_ohm": ohms}))
    assert "milliohms" in remark
