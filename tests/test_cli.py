import html
import json
import re
import subprocess
import sys
import tarfile
from pathlib import Path

import pandas as pd
import pytest

import railopt
from railopt.cli.app import COMMANDS
from railopt.report.terminal import show

LEG = ["--to-stop", 1]
RUN = ["time_s", "position_m", "speed_kmh", "force_kn"]
PROMISED = {
    "simulate": (
        ["city-metro", "metro-train"],
        ["running_time_s", "energy_kwh"],
        "trajectory",
        RUN,
    ),
    "drive": (
        ["city-metro", "metro-train", "--supplement", 7, "--reverse", "--dwell", 20],
        ["running_time_s", "energy_kwh", "minimum_time_s", "elapsed_s"],
        "trajectory",
        RUN,
    ),
    "pareto": (
        ["qom-track", "qom-train", "--method", "nsba", "--seed", 1, "--evaluations", 500],
        ["front"],
        "front",
        ["running_time_s", "energy_kwh"],
    ),
    "hybrid": (
        ["city-metro", "class-150-hydrogen", "--supplement", 7, *LEG],
        ["hydrogen_kg", "baseline_hydrogen_kg", "lower_bound_kg", "initial_soc", "final_soc"],
        "trajectory",
        [*RUN, "fuel_cell_kw", "battery_kw", "soc"],
    ),
    "engines": (
        ["city-metro", "class-185", "--strategy", "online", "--out-of-service", 3, *LEG],
        ["fuel_kwh", "fuel_kg", "even_fuel_kwh"],
        "engines",
        ["time_s", "demand_kw", "engine_1_kw", "engine_3_kw"],
    ),
    "supply": (
        ["guangzhou-line-2", "--dwell-up", ",".join(["25"] * 9)],
        ["max_abs_rail_potential_v"],
        "nodes",
        ["time_s", "position_m", "rail_potential_v"],
    ),
    "dwell": (
        ["guangzhou-line-2", "--seed", 2, "--evaluations", 100],
        ["baseline_peak_v", "peak_v", "dwell_up_s", "dwell_down_s"],
        "timetable",
        ["direction", "dwell_s"],
    ),
    "size": (
        ["qom-track", "regional-bemu", "--supplement", 40, "--vary", "battery_kwh=100:450"],
        ["sizes", "mass_t"],
        "designs",
        [],
    ),
    "check": (["valley-line"], ["kind"], "sections", ["position_m", "limit_kmh"]),
    "reproduce": (["lu", "--quick"], ["claims"], "claims", ["paper", "ours", "assumed_inputs"]),
}
# What Python prints for its own objects: tuples, lists and dictionaries of text, empty values,
# NumPy's numbers, records, and a field that was never filled in.
PYTHON = re.compile(
    r"""[(\[{]['"]|\(\)|\[\]|\b(None|nan|NaN|NaT|True|False)\b|<NA>|\bnp\.|dtype|array\("""
    r"|\b[A-Z]\w+\(\w+=| object at |\{[a-z_.]*\}"
)


def assert_is_for_people(text):
    assert len(text) > 20
    assert not [line for line in text.splitlines() if PYTHON.search(line)]


@pytest.mark.parametrize("command", PROMISED)
def test_json_tables_and_report_and_loading_them_again(cli, tmp_path, capfd, command):
    arguments, keys, table, columns = PROMISED[command]
    printed = cli(command, *arguments, "--json", "--out", tmp_path).json
    assert set(keys) <= set(printed)
    assert set(columns) <= set(pd.read_csv(tmp_path / f"{table}.csv"))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert {"inputs", "versions", "seed", "format_version"} <= set(summary)
    pictures = [{file.stem for file in tmp_path.glob(f"*.{kind}")} for kind in ("png", "svg")]
    assert pictures[0] == pictures[1] != set()
    loaded = railopt.load_result(tmp_path)
    assert "<table" in loaded._repr_html_()
    show(loaded)
    page = (tmp_path / "report.html").read_text("utf-8").partition("<body")[2]
    for text in (capfd.readouterr().out, repr(loaded), html.unescape(re.sub("<.*?>", " ", page))):
        assert_is_for_people(text)
    assert railopt.plot(loaded).axes
    again = loaded.summary()
    if command == "pareto":  # A table's floats come back to the last digit but one.
        pd.testing.assert_frame_equal(*(pd.DataFrame(s.pop("front")) for s in (again, printed)))
    assert again == printed


def test_the_other_commands_print_for_people(cli, tmp_path, capfd):
    assert set(COMMANDS) - set(PROMISED) == {"cases", "convert", "repeat", "bench", "sweep", "demo"}
    railopt.save(railopt.simulate("qom-track", "qom-train"), tmp_path / "run")
    for arguments in (["cases"], ["convert", "qom-track", tmp_path], ["repeat", tmp_path / "run"]):
        assert_is_for_people(cli(*arguments).stdout)
    # The demo prints as hybrid does, and these two take long to compute.
    with tarfile.open(Path(__file__).parent / "release/version1/results.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    for name in ("bench", "sweep"):
        show(railopt.load_result(tmp_path / "results" / name))
        assert_is_for_people(capfd.readouterr().out)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["drive", "valey-line", "metro-train", "--time", 9], 2, "did you mean 'valley-line'"),
        (["drive", "metro-train", "city-metro", "--time", 9], 2, "the track comes first"),
        (["drive", "city-metro", "metro-train", "--time", 9], 3, "below the minimum of"),
        (["simulate", "city-metro", "metro-train", "--to-stop", 9], 2, "stops 0 to 5"),
        (["engines", "city-metro", "metro-train"], 2, "--engines and --slew"),
        (["engines", "city-metro", "class-185", "--engines", 7], 2, "1 to 6"),
        (["supply", "guangzhou-line-2", "--dwell-up", "a"], 2, "whole numbers"),
        (["supply", "metro-train"], 2, "a supply is needed"),
        (["reproduce", "nobody"], 2, "din, lu"),
    ],
)
def test_errors_have_a_status_and_a_cause(cli, arguments, status, message):
    outcome = cli(*arguments, "--json")
    assert (outcome.status, outcome.stdout) == (status, "")
    assert message in outcome.stderr


@pytest.mark.parametrize(
    ("command", "suffix"),
    [("drive", "nl"), ("hybrid", "nl"), ("engines", "lp"), ("supply", "nl"), ("dwell", "mps")],
)
def test_models_export_in_a_form_that_a_solver_reads(cli, tmp_path, command, suffix):
    import casadi
    import highspy

    file = tmp_path / f"model.{suffix}"
    assert cli(command, *PROMISED[command][0], "--write-model", file).status == 0
    if suffix == "nl":
        casadi.NlpBuilder.import_nl(read := casadi.NlpBuilder(), str(file))
        assert len(read.x) > 20
    else:
        assert (highs := highspy.Highs()).readModel(str(file)) != highspy.HighsStatus.kError
        assert highs.getNumCol() > 20


def test_output_never_replaces_an_input(cli, tmp_path):
    demand = tmp_path / "engines.csv"
    demand.write_text(text := "time_s,demand_kw\n0,10\n1,20\n")
    outcome = cli("engines", "--demand", demand, "--engines", 2, "--slew", 30, "--out", tmp_path)
    assert (outcome.status, demand.read_text()) == (2, text)
    assert list(tmp_path.iterdir()) == [demand]


def test_every_command_is_a_public_function_and_every_name_loads():
    assert set(COMMANDS) <= set(railopt.__all__)
    assert all(callable(getattr(railopt, name)) for name in railopt.__all__)


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "railopt", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in COMMANDS)
    assert not any(name in done.stderr for name in ("numpy", "pandas", "pyomo", "pydantic"))
