import os
import socket
import subprocess
import sys
import time

import pytest

import railopt
from railopt import InputError

SWEEP = """
format = "railopt-sweep"
format_version = 1
study = "drive"
[arguments]
track = "city-metro.toml"
train = "metro-train"
[grid]
train.mass_t = {masses}
time_s = [100, 480]
"""


def sweep_file(folder, masses):
    railopt.cases("city-metro", out=folder)
    file = folder / "sweep.toml"
    file.write_text(SWEEP.format(masses=list(masses)))
    return file


def start_sweep(file, *options):
    command = [sys.executable, "-m", "railopt", "sweep", file, "--json", *options]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def saved_points(file, at_least=0):
    for _ in range(2400):
        points = list((file.parent / "sweep-results/points").glob("*.json"))
        if len(points) >= at_least:
            return {point: point.stat().st_mtime_ns for point in points}
        time.sleep(0.05)
    raise AssertionError("the sweep saved nothing")


def test_a_killed_sweep_resumes_without_losing_or_repeating(tmp_path):
    file = sweep_file(tmp_path, range(170, 178))
    with start_sweep(file, "--workers", "1") as process:
        saved_points(file, at_least=3)
        process.kill()
    before = saved_points(file)
    result = railopt.sweep(file, workers=2)
    assert (result.resumed, result.computed) == (len(before), 16 - len(before))
    assert result.computed > 0
    assert before.items() <= saved_points(file).items()
    assert result.points.status.tolist() == ["infeasible", "solved"] * 8
    train = railopt.load("metro-train").replace(mass_t=177)
    alone = railopt.drive("city-metro", train, time_s=480).energy_kwh
    assert result.points.energy_kwh.iloc[-1] == pytest.approx(alone)
    railopt.save(result, tmp_path / "out")
    assert railopt.load_result(tmp_path / "out").points.energy_kwh.iloc[-1] == pytest.approx(alone)


def test_an_edited_case_is_computed_again(tmp_path):
    file = sweep_file(tmp_path, [170])
    railopt.sweep(file, workers=1)
    track = tmp_path / "city-metro.toml"
    track.write_text(track.read_text().replace("[2750, 55]", "[2750, 50]"))
    assert railopt.sweep(file, workers=1).resumed == 0


def test_dask_finishes_after_a_worker_is_killed(tmp_path):
    file, elsewhere = sweep_file(tmp_path, range(170, 180)), tmp_path / "elsewhere"
    elsewhere.mkdir()
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    roles = [["scheduler", "--port", str(port)], *[["worker", address, "--no-nanny"]] * 2]
    cluster = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *local], cwd=elsewhere, stderr=subprocess.DEVNULL
        )
        for role in roles
    ]
    try:
        cluster.append(start_sweep(file, "--scheduler", address))
        assert len(saved_points(file, at_least=4)) < 20
        cluster[1].kill()
        assert cluster[-1].wait(120) == 0
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    result = railopt.sweep(file)
    assert result.resumed == 20
    assert result.points.status.tolist() == ["infeasible", "solved"] * 10


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time_s", "time", "grid.time: .* did you mean 'time_s'"),
        ("[100, 480]", "[]", "needs a list"),
        ("mass_t", "mass_kg", "mass_kg: unknown key"),
        ('"drive"', '"fly"', "study"),
        ('train = "metro-train"', "", "not a case"),
    ],
)
def test_a_bad_sweep_file_is_refused_before_anything_runs(tmp_path, old, new, message):
    file = sweep_file(tmp_path, [170])
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"sweep.toml.*{message}"):
        railopt.sweep(file)


@pytest.mark.skipif(os.name == "nt", reason="the stand-in solver is a shell script")
def test_bench_makes_rows_of_a_missing_and_a_hanging_solver(tmp_path, monkeypatch):
    for name in ("qom-track", "qom-train"):
        railopt.cases(name, out=tmp_path / "cases")
    hanging = tmp_path / "ipopt"
    hanging.write_text('#!/bin/sh\n[ "$1" = -v ] && echo Ipopt 3.14.1 && exit\nexec sleep 20\n')
    hanging.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    result = railopt.bench(
        tmp_path / "cases",
        models=["drive"],
        solvers=["casadi", "nonesuch", "ipopt"],
        time_limit_s=6,
    )
    runs = result.runs
    assert runs.status.tolist() == ["solved", "bad input", "time limit"]
    alone = railopt.drive("qom-track", "qom-train", supplement_pct=7)
    assert (runs.objective[0], runs.iterations[0]) == (
        pytest.approx(alone.energy_kwh),
        alone.iterations,
    )
    assert min(runs.build_s[0], runs.solve_s[0], runs.peak_memory_mb[0]) > 0
    assert set(result.profiles.solver) == {"casadi"}
    railopt.save(result, tmp_path / "out")
    assert railopt.load_result(tmp_path / "out").runs.status.tolist() == runs.status.tolist()
