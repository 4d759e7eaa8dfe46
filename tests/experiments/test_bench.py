import os
import sys
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest

import railopt
from railopt.experiments.batch.entrants import entrants_of
from railopt.experiments.batch.jobs import run_job
from railopt.experiments.batch.suite import MODELS, common_hypervolume
from railopt.experiments.bench import BenchResult, _profiles
from tests.own_searches import Climber, Scatterer


class InThisProcess:
    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def run(self, job, _):
        return run_job(job)


@pytest.fixture
def cases(tmp_path):
    for name in ("qom-track", "qom-train"):
        railopt.cases(name, out=tmp_path / "cases")
    return tmp_path / "cases"


def test_a_plain_install_has_solvers_to_compare_and_lists_the_absent(cases, monkeypatch, cli):
    monkeypatch.setattr(import_module("railopt.experiments.bench"), "Worker", InThisProcess)
    out = cases.parent / "out"
    solvers = "casadi,sleqp,nonesuch"
    outcome = cli("bench", cases, "--models", "drive", "--solvers", solvers, "--out", out)
    assert "2 of 2 runs gave an answer" in outcome.stdout
    assert "nonesuch" in outcome.stdout.split("Solvers absent here")[1].splitlines()[0]
    result = railopt.load_result(out)
    runs, alone = result.runs, railopt.drive("qom-track", "qom-train", supplement_pct=7)
    assert runs.status.tolist() == ["solved", "solved", "absent"]
    assert runs.objective[:2].tolist() == pytest.approx([alone.energy_kwh] * 2, rel=1e-3)
    assert (runs.iterations[0], runs.gap_pct[0]) == (alone.iterations, pytest.approx(alone.gap_pct))
    assert "left out" not in outcome.stderr
    assert set(result.profiles.solver) == {"casadi", "sleqp"}


@pytest.mark.skipif(os.name == "nt", reason="the stand-in solver is a shell script")
def test_a_hanging_solver_is_a_row_and_is_ended(cases, monkeypatch):
    hanging, record = cases.parent / "ipopt", cases.parent / "pid"
    hanging.write_text(
        '#!/bin/sh\n[ "$1" = -v ] && echo Ipopt 3.14.1 && exit\n'
        f"echo $$ > {record}\nexec sleep 60\n"
    )
    hanging.chmod(0o755)
    monkeypatch.setenv("PATH", f"{cases.parent}{os.pathsep}{os.environ['PATH']}")
    result = railopt.bench(cases, models=["drive"], solvers=["ipopt"], time_limit_s=3)
    assert result.runs.status.tolist() == ["time limit"]
    assert result.headline() == "0 of 1 runs gave an answer."
    pid = int(record.read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_time_in_solvers_is_told_from_the_rest(monkeypatch):
    from railopt.experiments.batch import jobs
    from railopt.solvers import clock

    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    def study():
        now[0] += 3
        with clock.solving(), clock.solving():
            now[0] += 2
        raise railopt.InfeasibleError("no")

    monkeypatch.setattr(jobs, "study_called", lambda _: study)
    before = run_job(jobs.Job("drive", {}))
    assert (before["build_s"], before["solve_s"]) == pytest.approx((3, 2))
    assert 0.95 <= before["peak_memory_mb"] * 1e6 / psutil.Process().memory_info().rss < 20


def test_profiles_and_summary_worked_by_hand():
    columns = ["model", "case", "solver", "objective", "build_s", "solve_s", "status"]
    rows = [
        ("drive", "a", "one", -10.0, 1, 1, "solved"),
        ("drive", "a", "two", -9.0, 0.5, 0.5, "solved"),
        ("drive", "b", "one", 20.0, 2, 4, "solved"),
        ("drive", "b", "two", np.nan, 0.1, 0.1, "not solved"),
        ("pareto", "a", "nsba", 100.0, 1, 2, "solved"),
        ("pareto", "a", "random", 80.0, 1, 0, "solved"),
    ]
    runs = pd.DataFrame(rows, columns=columns).assign(message="")
    profiles = _profiles(runs)
    found = {
        key: own[["ratio", "share"]].to_numpy()
        for key, own in profiles.groupby(["measure", "solver"])
    }
    expected = {
        ("time", "one"): [[1, 0.5], [2, 1]],
        ("time", "two"): [[1, 0.5]],
        ("objective", "one"): [[1, 0.5], [1, 1]],
        ("objective", "two"): [[1.1, 0.5]],
        ("objective", "nsba"): [[1, 1]],
        ("objective", "random"): [[1.2, 1]],
    }
    for key, table in expected.items():
        assert found[key] == pytest.approx(np.array(table))
    summary = BenchResult(runs=runs, profiles=profiles).by_solver().iloc[:, 2:].to_numpy()
    assert summary == pytest.approx(
        np.array([[2, 2, 4, 0, 0], [2, 1, 1, 10, 10], [1, 1, 3, 0, 0], [1, 1, 1, 20, 20]])
    )


def test_fronts_are_measured_up_to_one_time():
    def area(times, energies):
        front = pd.DataFrame({"running_time_s": times, "energy_kwh": energies})
        result = SimpleNamespace(front=front, minimum_time_s=100, flat_out_energy_kwh=10)
        return common_hypervolume(result)["hypervolume_kwh_s"]

    assert area([100, 110, 120], [10, 8, 7]) == pytest.approx(10 * 2 + 25 * 3)
    assert area([100, 110, 150], [10, 8, 1]) == pytest.approx(35 * 2)


def test_every_comparison_of_searches_has_the_random_baseline():
    for model in MODELS.values():
        has_search = any(entrant.is_seeded for entrant in entrants_of(model.solvers))
        assert ("random" in model.solvers) == has_search


def test_a_class_that_a_script_defines_runs_in_a_worker_and_is_saved(cases):
    class Fixed:
        finds_fronts = True

        def steps(self, arena):
            yield arena.opening(37)

    result = railopt.bench(cases, models=["pareto"], solvers=[Fixed])
    railopt.save(result, cases.parent / "out")
    run = railopt.load_result(cases.parent / "out").runs.iloc[0]
    assert (run.solver, run.status, run.seed, run.iterations) == ("Fixed", "solved", 0, 37)


def test_each_search_runs_on_the_models_that_it_fits(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    given = ["mayfly", "nsba-printed", "ga", Scatterer, Climber(), Climber(0.3), "anneal", "nlp"]
    assert [(e.name, e.models, e.is_seeded, e.is_installed) for e in entrants_of(given)] == [
        ("mayfly", ("dwell",), True, True),
        ("nsba-printed", ("pareto",), True, True),
        ("ga", ("dwell",), True, False),
        ("scatterer", ("pareto", "dwell"), True, True),
        ("Climber", ("dwell",), True, True),
        ("Climber 2", ("dwell",), True, True),
        ("anneal", ("dwell",), True, True),
        ("nlp", ("pareto",), False, True),
    ]
    with pytest.raises(railopt.InputError, match=r"nothing to run.*Climber is for dwell"):
        railopt.bench(models=["pareto"], solvers=[Climber])
