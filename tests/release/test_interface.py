"""Programs written against commits 77dea41 and 78669eb keep working."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import pytest

import railopt
from railopt.core.moved import _MOVED
from tests.release.interface import callable_at, components_of, flags_of, shape_of

STORED = Path(__file__).parent / "version1"
RELEASES = {
    file.parent.name: json.loads(file.read_text())
    for file in STORED.parent.glob("*/interface.json")
}


def each_of(kind):
    return [
        pytest.param(name, then, id=f"{version}-{name}")
        for version, released in sorted(RELEASES.items())
        for name, then in released[kind].items()
    ]


@pytest.mark.parametrize(("path", "then"), each_of("names"))
def test_a_name_keeps_its_place_keywords_and_members(path, then):
    now = shape_of(callable_at(path))
    assert now["positional"][: len(then["positional"])] == then["positional"]
    assert set(now["required"]) <= set(then["required"])
    assert set(then["keywords"]) <= set(now["keywords"])
    assert set(then["members"]) <= set(now["members"])


@pytest.mark.parametrize(("command", "then"), each_of("flags"))
def test_a_command_keeps_its_flags(command, then):
    assert set(then) <= set(flags_of(command))


@pytest.mark.parametrize(("builder", "then"), each_of("components"))
def test_a_model_keeps_its_components(builder, then):
    assert set(then) <= set(components_of(builder))


@pytest.mark.parametrize("old", _MOVED)
def test_an_old_import_path_gives_the_same_module(old):
    assert import_module(f"railopt.{old}") is import_module(f"railopt.{_MOVED[old]}")


def test_a_stored_sweep_file_runs_and_its_result_can_be_repeated(tmp_path, monkeypatch):
    monkeypatch.setattr("railopt.report.plot.save_figures", lambda *_: {})
    cases = Path(shutil.copytree(STORED / "cases", tmp_path / "cases"))
    railopt.save(railopt.sweep(cases / "sweep.toml", workers=1), tmp_path / "saved")
    shutil.rmtree(cases)
    points = railopt.repeat(tmp_path / "saved").points.set_index("supplement_pct")
    assert points.loc[-5, "status"] == "infeasible"
    track, train = STORED / "cases/track.toml", railopt.load(STORED / "cases/electric.toml")
    direct = railopt.drive(track, train.replace(mass_t=200), supplement_pct=10)
    assert points.loc[10, "energy_kwh"] == pytest.approx(direct.energy_kwh)
