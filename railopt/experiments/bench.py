"""Models × solvers × seeds, each run in a process of its own."""

import os
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from railopt.core.checks import require_count, require_within
from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.data.source import FilePath
from railopt.experiments.batch.entrants import Entrant, entrants_of
from railopt.experiments.batch.jobs import Job
from railopt.experiments.batch.suite import MODELS, cases_in, instances, job_for
from railopt.experiments.batch.worker import Worker
from railopt.solvers.search import AnyMethod
from railopt.studies.common.result import Result, Row, recorded, records, with_rows

_FIGURES = ("objective", "gap_pct", "iterations", "build_s", "solve_s", "peak_memory_mb")
_WARM_UP_S = 120.0
_ABSENT = "absent"


class BenchResult(Result):
    """One row per run, and Dolan and Moré's performance profiles."""

    study: ClassVar[str] = "bench"
    conventions: ClassVar[tuple[str, ...]] = (
        "Each run has a fresh process, warmed up on a small case; its peak memory includes that.",
        "Solve is the time inside solvers; build is the rest: building, compiling and replaying.",
        "A run's loss is by how much its objective is worse than the best one of its case.",
    )

    runs: pd.DataFrame
    """Model, case, solver, seed, status, objective, gap, iterations, times and memory."""
    profiles: pd.DataFrame
    """The share of a model's instances on which a solver is within a ratio of the best."""

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"runs": records(self.runs)}

    def headline(self) -> str:
        ran = _without_absent(self.runs)
        return f"{int(ran['objective'].notna().sum())} of {len(ran)} runs gave an answer."

    def rows(self) -> list[Row]:
        absent = self.runs["solver"][self.runs["status"] == _ABSENT].unique()
        return [Row("Solvers absent here", ", ".join(absent))] if len(absent) else []

    def by_solver(self) -> pd.DataFrame:
        """For each model and solver: its runs and answers, its time, and its loss to the best."""
        ran = _without_absent(self.runs)
        table = ran.assign(time=_seconds(ran), loss=100 * (_ratios(ran, "objective") - 1))
        summary = table.groupby(["model", "solver"], sort=False).agg(
            runs=("status", "size"),
            answers=("objective", "count"),
            median_time_s=("time", "median"),
            median_loss_pct=("loss", "median"),
            worst_loss_pct=("loss", "max"),
        )
        return summary.reset_index()

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        ran = _without_absent(self.runs)
        failed = ran[ran["message"].fillna("") != ""][["model", "case", "solver", "message"]]
        tables = {
            "Solvers, with their loss to the best answer": self.by_solver(),
            "Failures": failed,
        }
        return with_rows(tables)

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        return {"Runs": self.runs.drop(columns="message")}


@recorded
def bench(
    folder: FilePath | None = None,
    *,
    models: Sequence[str] | None = None,
    solvers: Sequence[AnyMethod] | None = None,
    seeds: int = 1,
    supplement_pct: float = 7.0,
    time_limit_s: float = 300.0,
) -> BenchResult:
    """Run the bundled cases, or each track with each train in ``folder``.

    ``solvers`` holds names, and classes or objects of search methods. A name that is no method or
    strategy counts as an NLP solver. What is not installed has the status "absent". Searches, of
    which ``random`` is the baseline, run with seeds from 0 to ``seeds`` − 1: on ``dwell``, and on
    ``pareto`` if they find fronts. A run is stopped after ``time_limit_s``.
    """
    require_count("seeds", seeds, 1)
    require_within("time_limit_s", time_limit_s, 0.001)
    require_within("supplement_pct", supplement_pct, 0)
    for model in models or ():
        if model not in MODELS:
            raise InputError(f"models: must be among {', '.join(MODELS)}, not {model!r}")
    cases = None if folder is None else cases_in(folder)
    # A front for every pair of a whole folder takes long, so it has to be asked for.
    chosen = models or [name for name in MODELS if folder is None or solvers or name != "pareto"]
    prefix = "" if folder is None else os.path.join(folder, "")  # noqa: PTH118
    entrants = {model: _entrants_for(model, solvers) for model in chosen}
    plans = [
        (model, name.replace(prefix, ""), entrant, seed, arguments)
        for model in chosen
        for name, arguments in instances(model, cases)
        for entrant in entrants[model]
        for seed in (range(seeds) if entrant.is_seeded else [None])
    ]
    running = {entrant.name for _, _, entrant, _, _ in plans}
    idle = [
        f"{entrant.name} is for {' or '.join(entrant.models)}"
        for entrant in entrants_of(solvers or ())
        if entrant.name not in running
    ]
    if not plans:
        cause = "; ".join(["nothing to run for these models and solvers", *idle])
        raise InputError(f"{folder or 'solvers'}: {cause}")
    for remark in idle:
        notice(f"{remark}, and so has no run here")
    rows = []
    with progress("runs", len(plans)) as stage:
        for model, name, entrant, seed, arguments in plans:
            stage.remark = f"{model} with {entrant.name}"
            seeded = arguments if seed is None else {**arguments, "seed": seed}
            job = job_for(model, entrant.given, seeded, supplement_pct)
            row = {"model": model, "case": name, "solver": entrant.name, "seed": seed}
            rows.append(row | _measured(job, entrant, time_limit_s))
            stage.advance()
    runs = pd.DataFrame(rows).astype(dict.fromkeys(_FIGURES, float))
    runs = runs.astype({"seed": "Int64", "iterations": "Int64"})
    return BenchResult(runs=runs, profiles=_profiles(runs))


def _entrants_for(model: str, solvers: Sequence[AnyMethod] | None) -> list[Entrant]:
    entrants = entrants_of(solvers or MODELS[model].solvers)
    return [entrant for entrant in entrants if model in entrant.models]


def _measured(job: Job, entrant: Entrant, time_limit_s: float) -> dict[str, Any]:
    model, warm = MODELS[job.study], entrant.given
    if not entrant.is_installed:
        return {"status": _ABSENT, **dict.fromkeys(_FIGURES), "message": "not installed"}
    # An outside solver compiles nothing here, and might hang already on the small case.
    if model.keyword == "nlp_solver" and (warm not in model.solvers or warm == "ipopt"):
        warm = "casadi"
    with Worker() as worker:
        worker.run(job_for(job.study, warm, model.warm_up, 7.0), _WARM_UP_S)
        outcome = worker.run(job, time_limit_s)
    outcome["objective"] = outcome.get(model.objective)
    outcome["iterations"] = outcome.get("evaluations") or outcome.get("iterations") or None
    status = outcome.get("solver_status", "optimal")
    return {
        "status": outcome["status"] if status == "optimal" else status,
        **{figure: outcome.get(figure) for figure in _FIGURES},
        "message": outcome["message"],
    }


def _without_absent(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs["status"] != _ABSENT]


def _seconds(runs: pd.DataFrame) -> "pd.Series[float]":
    return (runs["build_s"] + runs["solve_s"]).where(runs["objective"].notna())


def _ratios(runs: pd.DataFrame, measure: str) -> "pd.Series[float]":
    """1 for the best run of a case; for any other, 1 + its loss as a share of the best."""
    sign = np.where(runs["model"] == "pareto", -1.0, 1.0)
    values = _seconds(runs) if measure == "time" else runs["objective"] * sign
    best = values.groupby([runs["model"], runs["case"]]).transform("min")
    return 1 + (values - best) / best.abs().clip(lower=1e-12)


def _profiles(runs: pd.DataFrame) -> pd.DataFrame:
    """A run without an answer is within no ratio."""
    rows = []
    for measure in ("time", "objective"):
        groups = _ratios(runs, measure).groupby([runs["model"], runs["solver"]], sort=False)
        for (model, solver), own in groups:
            for count, ratio in enumerate(sorted(own.dropna()), 1):
                rows.append((model, measure, solver, ratio, count / len(own)))
    return pd.DataFrame(rows, columns=["model", "measure", "solver", "ratio", "share"])
