"""What commits 77dea41 and 78669eb wrote (format versions 1 and 2) opens whole."""

import json
import tarfile
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import railopt

STORED = Path(__file__).parent / "version1"
IN_BOTH = "bench check drive dwell engines hybrid pareto simulate snapshot supply sweep"
RESULTS = [f"version{number}/results/{name}" for number in (1, 2) for name in IN_BOTH.split()]
RESULTS += [
    *(f"version1/results/{name}" for name in ("drive-journey", "engines-milp", "hybrid-battery")),
    "version1/results/reproduce",
    "version2/results/size",
]
ABOUT_THE_FOLDER = {"format", "format_version", "result", "command", "input_sha256", "versions"}
ABOUT_THE_FOLDER |= {"parts", "tables", "files", "saved_inputs"}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for file in STORED.parent.glob("*/results.tar.xz"):
        with tarfile.open(file) as archive:
            archive.extractall(folder / file.parent.name, filter="data")
    return folder


def assert_holds(found, stored, place):
    """Everything stored is still there; later releases may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert key in found, f"{place}.{key}"
            assert_holds(found[key], value, f"{place}.{key}")
    elif isinstance(stored, list):
        assert len(found) == len(stored), place
        for one, other in zip(found, stored, strict=True):
            assert_holds(one, other, place)
    elif isinstance(stored, float):  # Version 1 cut a table's copy in the summary to ten decimals.
        assert found == pytest.approx(stored, rel=0, abs=1e-10), place
    else:
        assert found == stored, place


@pytest.mark.parametrize("name", RESULTS)
def test_a_stored_result_opens_whole_and_can_be_shown(results, name):
    stored = json.loads((results / name / "summary.json").read_text())
    result = railopt.load_result(results / name)
    figures = {key: value for key, value in stored.items() if key not in ABOUT_THE_FOLDER}
    assert_holds(result.summary(), figures, name)
    for table, about in stored["tables"].items():
        frame = getattr(result, table)
        assert len(frame) == about["rows"]
        if about["rows"]:
            on_disk = pd.read_csv(results / name / f"{table}.csv").select_dtypes("float")
            on_disk = on_disk.dropna(axis="columns", how="all")
            pd.testing.assert_frame_equal(frame[on_disk.columns].astype(float), on_disk)
    assert list(result.parts()) == stored["parts"]
    assert result.headline() in repr(result)
    assert "None" not in repr(result)
    assert all("None" not in "".join(row) for row in result.details())
    assert all(len(frame) for frame in result.detail_tables().values())
    assert railopt.figures(result) or result.study == "check"


@pytest.mark.parametrize("name", ["drive", "simulate"])
def test_a_stored_result_is_repeated_from_its_own_inputs(results, name):
    folder = results / "version2/results" / name
    stored, again = railopt.load_result(folder), railopt.repeat(folder)
    assert again.energy_kwh == pytest.approx(stored.energy_kwh, rel=1e-4)


@pytest.mark.parametrize(
    "name", sorted(file.name for file in STORED.glob("cases/*.toml") if file.stem != "sweep")
)
def test_a_stored_case_opens_whole(name):
    stored = tomllib.loads((STORED / "cases" / name).read_text("utf-8"))
    case = railopt.load(STORED / "cases" / name)
    assert stored.pop("format") == f"railopt-{case.kind}"
    assert stored.pop("format_version") == 1
    if case.kind == "supply":
        assert case.track.name == "Short line"
        del stored["track"], stored["train"]
    stored.get("engines", {}).pop("curve", None)
    assert_holds(case.model_dump(mode="json"), stored, name)
