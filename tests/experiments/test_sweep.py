"""Sweeps. Most run in this process, since a worker takes seconds to start."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tarfile
import threading
import time
from importlib import import_module
from pathlib import Path

import psutil
import pytest

import railopt
from railopt import InputError
from railopt.experiments.batch import jobs
from railopt.experiments.batch.earlier import arguments_in, is_corrected
from railopt.experiments.batch.grid import read_grid
from railopt.experiments.batch.jobs import Job, run_job
from railopt.experiments.batch.pools import on_processes
from railopt.experiments.batch.store import SavedPoints
from railopt.experiments.batch.worker import Worker
from tests.helpers import ideal_train, level_track

RELEASE = Path(__file__).parents[1] / "release/version1"
HEAD = 'format = "railopt-sweep"\nformat_version = 1\n'
SWEEP = """study = "simulate"
[arguments]
track = "city-metro.toml"
train = "metro-train"
[grid]
train.mass_t = {masses}
to_stop = [1, 9]
"""


@pytest.fixture
def here(monkeypatch):
    def in_turn(waiting, *_):
        yield from ((key, run_job(job)) for key, job in waiting.items())

    monkeypatch.setattr(import_module("railopt.experiments.sweep"), "on_processes", in_turn)


def sweep_file(folder, masses, text=SWEEP):
    railopt.cases("city-metro", out=folder)
    file = folder / "sweep.toml"
    file.write_text(HEAD + text.replace("{masses}", str(list(masses))))
    return file


def saved_points(file, at_least=0):
    for _ in range(6000):
        points = list((file.parent / "sweep-results/points").glob("*.json"))
        if len(points) >= at_least:
            return {point: point.stat().st_mtime_ns for point in points}
        time.sleep(0.02)
    raise AssertionError("the sweep saved nothing")


def test_figures_of_each_point_and_the_plot(tmp_path, here):
    """A mass m that reaches 20 m/s without resistance takes m·v²/2."""
    railopt.convert(level_track(), tmp_path / "level.toml")
    railopt.convert(ideal_train(), tmp_path / "ideal.toml")
    text = """study = "drive"
arguments = { track = "level.toml", train = "ideal.toml" }
grid = { train.mass_t = [100, 50], time_s = [60, 120] }"""
    result = railopt.sweep(sweep_file(tmp_path, [], text))
    points = result.points
    assert points.status.tolist() == ["infeasible", "solved"] * 2
    assert points.flat_out_energy_kwh[1::2].tolist() == pytest.approx([20 / 3.6, 10 / 3.6], 1e-3)
    assert points.minimum_time_s[1::2].tolist() == pytest.approx([120, 110], 1e-3)
    assert (result.figure, result.varied) == ("energy_kwh", ("train.mass_t", "time_s"))
    assert result.headline() == "2 of 4 points of drive are solved (2 infeasible)."
    assert result.summary()["points"][3]["energy_kwh"] == pytest.approx(points.energy_kwh[3])
    values, endings = railopt.plot(result).axes
    assert values.lines[1].get_xydata().tolist() == [
        [50, points.energy_kwh[3]],
        [100, points.energy_kwh[1]],
    ]
    marks = {line.get_label(): line.get_xydata().tolist() for line in endings.lines}
    assert marks == {"Infeasible": [[50, 0], [100, 0]], "Solved": [[50, 1], [100, 1]]}


def test_saved_points_are_found_wherever_they_are_but_not_for_an_edited_case(tmp_path, here):
    def counts(**keywords):
        result = railopt.sweep(file, **keywords)
        return result.computed, result.resumed

    file = sweep_file(tmp_path, [170, 170])
    assert counts() == (2, 0)
    file = sweep_file(tmp_path, [180, 170.0])
    assert counts(out=tmp_path / "out") == (2, 2)
    shutil.rmtree(tmp_path / "sweep-results")
    railopt.save(railopt.sweep(file, out=tmp_path / "out"), tmp_path / "out")
    next((tmp_path / "out/points").iterdir()).write_text("{")
    assert counts(out=tmp_path / "out") == (1, 3)
    track = tmp_path / "city-metro.toml"
    track.write_text(track.read_text().replace("[2750, 55]", "[2750, 50]"))
    assert counts(out=tmp_path / "out") == (4, 0)


def test_points_of_format_version_1_are_kept_unless_corrected(tmp_path, here):
    shutil.copytree(RELEASE / "cases", tmp_path, dirs_exist_ok=True)
    with tarfile.open(RELEASE / "results.tar.xz") as archive:
        for member in archive:
            if "sweep/points/" in member.name and member.isfile():
                file = tmp_path / "sweep-results/points" / Path(member.name).name
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_bytes(archive.extractfile(member).read())
    result = railopt.sweep(tmp_path / "sweep.toml")
    # The train has a cut-off, which the solved point was blind to.
    assert (result.computed, result.resumed) == (1, 1)
    assert "earlier railopt" in " ".join(result.assumptions)
    given, outcome = (
        read_grid(tmp_path / "sweep.toml")[1][1].job.arguments,
        result.points.iloc[1].to_dict(),
    )
    track = given["track"]
    job = Job("drive", given | {"train": given["train"].replace(min_regen_speed_kmh=0)})
    assert not is_corrected("0.1.0", job, outcome)
    curved = track.replace(curves_m=[(0, 250, 250)])
    assert is_corrected("0.1.0", Job("drive", job.arguments | {"track": curved}), outcome)
    assert is_corrected("0.1.0", job, outcome | {"saving_pct": 9664.8})
    assert is_corrected("0.1.0", Job("hybrid", job.arguments), outcome)
    wired = track.replace(electrified_m=[(0, 500)])
    assert arguments_in("0.1.0", Job("drive", job.arguments | {"track": wired})) is None


def test_points_of_0_2_are_kept_unless_corrected(tmp_path):
    """The files' names are those that 0.2.0 gave these jobs."""
    calls = [{"station": "A", "departure": "8:00"}, {"station": "B", "arrival": "8:02"}]
    track = railopt.Track(
        stops_m=[0, 900],
        speed_limits_kmh=[[0, 60]],
        stop_names=["A", "B"],
        timetable={"calls": calls},
    )
    train = railopt.Train(
        mass_t=80,
        max_speed_kmh=100,
        resistance_a_kn=1,
        resistance_c_kn_per_kmh2=0,
        max_traction_force_kn=90,
        max_deceleration_ms2=1,
        traction_efficiency=0.9,
        battery={"capacity_kwh": 50},
    )
    outcome = {"status": "solved", "message": "", "energy_kwh": 3.0}
    for name in ("c4621f968f87841384eebecc", "006c87c2376435928e04e22e"):
        (tmp_path / f"{name}.json").write_text(
            json.dumps({"format_version": 2, "outcome": outcome})
        )

    def found(study, track):
        return SavedPoints([tmp_path]).find(
            "", Job(study, {"track": track, "train": train, "dwell_s": 20})
        )

    assert found("drive", track) == outcome
    assert found("hybrid", track) is None
    assert is_corrected("0.2.0", Job("drive", {}), {"status": "not solved"})
    assert found("drive", track.replace(power_limits_kw=[(0, 500)])) is None


def test_points_that_cannot_be_saved_are_still_computed(tmp_path, here):
    file = sweep_file(tmp_path, [170])
    (tmp_path / "sweep-results").write_text("in the way")
    result = railopt.sweep(file)
    assert result.points.status.tolist() == ["solved", "bad input"]
    assert "cannot be resumed" in " ".join(result.assumptions)


def standard_input(_):
    return {"is_empty": float(os.path.samestat(os.fstat(0), Path(os.devnull).stat()))}


def test_a_worker_leaves_standard_input_unread_and_says_why_a_job_cannot_reach_it():
    """On Windows, a pending read of it makes the import of SciPy hang."""

    class Unsendable:
        def __reduce__(self):
            return int, ("not a number",)

    arguments = {"track": level_track(), "train": ideal_train()}
    with Worker() as worker:
        assert "not a number" in worker.run(Job("simulate", {"track": Unsendable()}))["message"]
        assert worker.run(Job("simulate", arguments, standard_input))["is_empty"] == 1


def test_a_fault_in_a_point_exits_3_and_is_tried_again(tmp_path, here, cli, monkeypatch):
    file = sweep_file(tmp_path, [170])
    with monkeypatch.context() as faulty:
        faulty.setattr(jobs, "study_called", lambda _: lambda **_: 1 / 0)
        outcome = cli("sweep", file, "--json")
    assert outcome.status == 3
    assert "2 of 2 points crashed: ZeroDivisionError" in outcome.stderr
    assert [point["status"] for point in json.loads(outcome.stdout)["points"]] == ["failed"] * 2
    again = cli("sweep", file, "--json").json
    assert [point["status"] for point in again["points"]] == ["solved", "bad input"]


@pytest.mark.parametrize("status", ["time limit", "crashed", "failed"])
def test_an_ending_that_may_be_the_machines_doing_is_not_saved(tmp_path, status):
    job, store = Job("simulate", {}), SavedPoints([tmp_path])
    store.keep("key", {"status": status, "message": ""})
    assert store.find("key", job) is None


def test_a_table_such_as_the_ranges_of_size_can_be_given_and_varied(tmp_path):
    text = """study = "size"
[arguments]
track = "city-metro"
train = "battery-unit"
vary.battery_kwh = [20, 900]
[grid]
kg_per.battery_kwh = [5, 10]"""
    study, points = read_grid(sweep_file(tmp_path, [], text))
    arguments = points[1].job.arguments
    assert (study, arguments["vary"]) == ("size", {"battery_kwh": [20, 900]})
    assert arguments["kg_per"] == {"battery_kwh": 10}


class Dies:
    def __reduce__(self):
        return os._exit, (7,)


def test_a_process_that_dies_is_a_crashed_point():
    assert list(on_processes({"key": Job("simulate", {"track": Dies()})}, 1, None)) == [
        ("key", {"status": "crashed", "message": "the process ended with code 7"})
    ]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_ends_the_workers_and_the_sweep_resumes(tmp_path, here):
    file = sweep_file(tmp_path, range(170, 290))
    with subprocess.Popen(
        [sys.executable, "-m", "railopt", "sweep", file, "--workers", "1"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        saved_points(file, at_least=3)
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate()[1]
    assert (process.returncode, len(workers)) == (130, 1)
    assert not psutil.wait_procs(workers, timeout=5)[1]
    before, result = saved_points(file), railopt.sweep(file)
    assert (result.resumed, result.computed) == (len(before), 240 - len(before))
    assert result.computed > 0
    assert before.items() <= saved_points(file).items()


@pytest.mark.filterwarnings("ignore")
def test_dask_waits_for_workers_and_a_lost_scheduler_exits_3(tmp_path, cli, monkeypatch, caplog):
    import distributed

    monkeypatch.setattr("railopt.experiments.batch.pools._CONNECT_S", 2)
    monkeypatch.setattr("railopt.experiments.batch.pools._LOOK_S", 0.1)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}

    def once_waiting(action):
        def wait_and_act():
            for _ in range(1000):
                if "waiting for workers" in caplog.text:
                    break
                time.sleep(0.02)
            action()

        caplog.clear()
        thread = threading.Thread(target=wait_and_act)
        thread.start()
        outcome = cli("sweep", file, "--scheduler", cluster.scheduler_address, "--json")
        thread.join()
        assert "waiting for workers" in outcome.stderr
        return outcome

    file = sweep_file(tmp_path, [170])
    with distributed.LocalCluster(n_workers=0, processes=False, **local) as cluster:
        points = once_waiting(lambda: cluster.scale(1)).json["points"]
        assert [point["status"] for point in points] == ["solved", "bad input"]
    file = sweep_file(tmp_path, [170, 171])
    with distributed.LocalCluster(n_workers=0, processes=False, **local) as cluster:
        outcome = once_waiting(cluster.close)
    assert outcome.status == 3
    assert "2 of 4 points crashed: the scheduler at" in outcome.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("to_stop", "to_stp", "grid.to_stp: .* did you mean 'to_stop'"),
        ("[1, 9]", "[]", "needs a list"),
        ("mass_t", "mass_kg", "mass_kg: unknown key"),
        ('"simulate"', '"fly"', "study"),
        ('train = "metro-train"', "", "not a case"),
    ],
)
def test_a_bad_sweep_file_is_refused_before_anything_runs(tmp_path, old, new, message):
    file = sweep_file(tmp_path, [170])
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"sweep.toml.*{message}"):
        railopt.sweep(file)


def test_dask_finishes_after_a_worker_is_killed(tmp_path):
    file, elsewhere = sweep_file(tmp_path, range(170, 200)), tmp_path / "elsewhere"
    elsewhere.mkdir()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    roles = [["scheduler", "--port", str(port)], *[["worker", address, "--no-nanny"]] * 2]
    commands = [["dask", *role, *local] for role in roles]
    commands.append(["railopt", "sweep", file, "--scheduler", address])
    quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
    cluster = [
        subprocess.Popen([sys.executable, "-m", *c], cwd=elsewhere, **quiet) for c in commands
    ]
    try:
        assert len(saved_points(file, at_least=2)) < 60
        cluster[1].kill()
        assert cluster[-1].wait(120) == 0
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    result = railopt.sweep(file)
    assert result.resumed == 60
    assert result.points.status.tolist() == ["solved", "bad input"] * 30
