"""Saving loses nothing of the user's, and a saved result stands on its own."""

import errno
import json
import shutil
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import pandas as pd
import pytest

import railopt
from railopt.core.atomic import LEDGER, staging, write_text
from tests.helpers import level_track

STORED = Path(__file__).parents[1] / "release/version1"
SIGNAL = [{"position_m": 100, "label": "Signal"}]


@pytest.fixture(autouse=True)
def _no_drawing(monkeypatch):
    monkeypatch.setattr("railopt.report.plot.save_figures", lambda *_: {})


def run(**track):
    return railopt.simulate(level_track(**track), "metro-train")


def backups(folder):
    return {file.name: file.read_text() for file in folder.rglob("*.bak")}


def test_a_users_file_and_an_edited_one_are_kept_and_named(tmp_path, caplog):
    (tmp_path / "legs.csv").write_text("mine")
    (tmp_path / "notes.txt").write_text("also mine")
    railopt.save(run(), tmp_path)
    assert "kept as legs.csv.1.bak" in caplog.text
    railopt.save(run(length=900), tmp_path)
    assert backups(tmp_path) == {"legs.csv.1.bak": "mine"}
    (tmp_path / "legs.csv").write_text("edited")
    railopt.save(run(length=800), tmp_path)
    assert backups(tmp_path) == {"legs.csv.1.bak": "mine", "legs.csv.2.bak": "edited"}
    assert (tmp_path / "notes.txt").read_text() == "also mine"
    assert railopt.load_result(tmp_path).distance_m == 800


def test_convert_replaces_its_own_file_but_keeps_an_edited_one(tmp_path):
    file = tmp_path / "line.toml"
    railopt.convert("valley-line", file)
    railopt.convert("city-metro", file)
    assert not backups(tmp_path)
    file.write_text(edited := file.read_text() + "# checked\n")
    railopt.convert("city-metro", file)
    assert backups(tmp_path) == {"line.toml.1.bak": edited}


@pytest.mark.parametrize("ledger", ["[1]", "{", None])
def test_without_a_sound_ledger_everything_counts_as_the_users(tmp_path, ledger):
    write_text(tmp_path / "a.txt", "first")
    (tmp_path / LEDGER).write_text(ledger) if ledger else (tmp_path / LEDGER).unlink()
    write_text(tmp_path / "a.txt", "second")
    assert backups(tmp_path) == {"a.txt.1.bak": "first"}


@pytest.mark.parametrize("edit", ["", "my remark"])
def test_leftovers_do_not_pass_for_part_of_the_new_result(tmp_path, edit):
    railopt.save(run(points_of_interest=SIGNAL), tmp_path)
    with (tmp_path / "passings.csv").open("a") as file:
        file.write(edit)
    railopt.save(run(), tmp_path)
    assert not (tmp_path / "passings.csv").exists()
    assert list(backups(tmp_path)) == ["passings.csv.1.bak"] * bool(edit)


def test_leftovers_of_version_1_are_set_aside_and_it_cannot_be_repeated(tmp_path):
    with tarfile.open(STORED / "results.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    folder = tmp_path / "results/drive"
    with pytest.raises(railopt.InputError, match="format version 1"):
        railopt.repeat(folder)
    (folder / "report.html").write_text("<small>old.png, old.svg</small>")
    (folder / "old.png").write_text("picture")
    railopt.save(run(), folder)
    assert {"flat_out.csv.1.bak", "old.png.1.bak"} <= set(backups(folder))
    assert not (folder / "flat_out.csv").exists()


def test_a_summary_cannot_have_a_file_outside_its_folder_removed(tmp_path):
    (tmp_path / "outside.txt").write_text("mine")
    with staging(tmp_path / "out", outdated=["../outside.txt"]):
        pass
    assert (tmp_path / "outside.txt").read_text() == "mine"


def test_a_failure_while_writing_leaves_the_earlier_result(tmp_path, monkeypatch):
    railopt.save(run(length=700), tmp_path)
    before = sorted(tmp_path.rglob("*"))
    monkeypatch.setattr("railopt.report.plot.save_figures", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        railopt.save(run(), tmp_path)
    assert sorted(tmp_path.rglob("*")) == before
    assert railopt.load_result(tmp_path).distance_m == 700


def test_a_save_that_was_cut_short_opens_as_the_earlier_result(tmp_path, monkeypatch):
    railopt.save(run(length=700), tmp_path / "out")
    rename = Path.rename

    def copy_as_a_kill_would_leave_it(source, target):
        if target == tmp_path / "out/trajectory.csv":
            shutil.copytree(tmp_path / "out", tmp_path / "killed")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", copy_as_a_kill_would_leave_it)
    railopt.save(run(length=900), tmp_path / "out")
    result = railopt.load_result(tmp_path / "killed")
    assert (result.distance_m, result.trajectory["position_m"].iloc[-1]) == (700, 700)
    assert [path.name for path in (tmp_path / "killed").glob(".*")] == [LEDGER]


def test_the_answer_is_printed_though_the_disk_fills(tmp_path, monkeypatch, cli):
    def fill(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("railopt.report.plot.save_figures", fill)
    outcome = cli("simulate", "qom-track", "qom-train", "--json", "--out", tmp_path)
    assert (
        json.loads(outcome.stdout)["energy_kwh"]
        == railopt.simulate("qom-track", "qom-train").energy_kwh
    )
    assert (outcome.status, "No space left" in outcome.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


def test_threads_that_draw_leave_the_settings_as_the_user_has_them(monkeypatch):
    sizes = []

    def draw(_):
        for _ in range(5):
            time.sleep(0.005)
            sizes.append(matplotlib.rcParams["font.size"])
        matplotlib.rcParams["lines.markersize"] = 13  # As the user's own thread might.
        return {}

    monkeypatch.setattr("railopt.report.figures.simulate.draw", draw)
    with matplotlib.rc_context({"font.size": 20}), ThreadPoolExecutor(4) as threads:
        before = dict(matplotlib.rcParams.copy())
        list(threads.map(railopt.figures, [run()] * 8))
        assert dict(matplotlib.rcParams.copy()) == before | {"lines.markersize": 13}
    assert set(sizes) == {9}


def test_a_changed_case_and_a_frame_are_saved_as_used(tmp_path, cli):
    frame = pd.DataFrame(
        {"position (m)": [0, 900], "limit (km/h)": [60, 60], "gradient (‰)": [4, 0]}
    )
    heavy = railopt.load_train("metro-train").replace(mass_t=260)
    result = railopt.simulate(
        frame, heavy, columns={"limit (km/h)": "speed limit (km/h)"}, reverse=True
    )
    railopt.save(result, tmp_path / "first")
    summary = json.loads((tmp_path / "first/summary.json").read_text())
    assert (summary["inputs"]["train"], summary["input_sha256"]) == ("metro-train (changed)", {})
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    assert railopt.load(moved / "inputs-as-used/train.toml") == heavy
    assert cli("repeat", moved, "--json", "--out", moved).json["energy_kwh"] == result.energy_kwh
    railopt.save(railopt.load_result(moved), tmp_path / "copy")
    assert railopt.repeat(tmp_path / "copy").energy_kwh == result.energy_kwh
    assert not backups(tmp_path)


def test_the_recorded_call_gives_the_result_again_in_its_folder(tmp_path, monkeypatch):
    railopt.save(result := run(length=640), tmp_path)
    monkeypatch.chdir(tmp_path)
    call = json.loads(Path("summary.json").read_text())["command"]
    assert eval(call, {"railopt": railopt}).energy_kwh == result.energy_kwh


def test_files_edited_or_removed_after_the_study_change_nothing(tmp_path):
    cases = Path(shutil.copytree(STORED / "cases", tmp_path / "cases"))
    train = railopt.load_train(cases / "diesel.toml").replace(**{"engines.curve": "curve.toml"})
    result = railopt.engines(cases / "track.toml", train, strategy="even", to_stop=1)
    shutil.rmtree(cases)
    railopt.save(result, tmp_path / "out")
    assert railopt.repeat(tmp_path / "out").fuel_kwh == result.fuel_kwh


def test_an_edited_copy_is_used_and_said_to_be(tmp_path):
    railopt.save(run(length=640), tmp_path)
    copy = tmp_path / "inputs-as-used/track.toml"
    copy.write_text(copy.read_text().replace("640", "650"))
    again = railopt.repeat(tmp_path)
    assert again.distance_m == 650
    assert any("was edited" in remark for remark in again.assumptions)


def test_tables_with_other_letters_carry_the_mark_that_excel_needs(tmp_path):
    railopt.save(run(stop_names=["Łódź", "北京"]), tmp_path)
    assert (tmp_path / "legs.csv").read_bytes().startswith(b"\xef\xbb\xbffrom,")
    assert (tmp_path / "trajectory.csv").read_bytes().startswith(b"time_s,")
    assert railopt.load_result(tmp_path).legs.loc[0, ["from", "to"]].tolist() == ["Łódź", "北京"]
