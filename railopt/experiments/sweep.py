"""A grid of runs of any study, saved point by point."""

import os
from contextlib import closing
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from railopt.core.checks import require_count, require_within
from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.data.source import FilePath
from railopt.experiments.batch.grid import read_grid
from railopt.experiments.batch.jobs import Outcome
from railopt.experiments.batch.pools import on_dask, on_processes
from railopt.experiments.batch.store import SavedPoints, key_of
from railopt.studies.common.result import Result, Row, recorded, records

_MAIN_FIGURES = (
    *("yearly_cost", "sizes.", "hydrogen_kg", "fuel", "fuel_kwh", "energy_kwh", "wire_kwh"),
    *("peak_v", "max_abs_rail_potential_v"),
)
_SHOWN_POINTS, _REPORTED_POINTS = 12, 500


class SweepResult(Result):
    """One row per point: its values, its status, and the single figures of its result."""

    study: ClassVar[str] = "sweep"

    swept: str
    """The study that was run at each point."""
    varied: tuple[str, ...]
    """The keys of the grid."""
    computed: int
    """Distinct points run now."""
    resumed: int
    """Distinct points taken from an earlier run."""
    points: pd.DataFrame
    """The grid's values, ``status``, ``message`` and every single figure of the study's result."""

    @property
    def figure(self) -> str | None:
        """The column of the swept study's main figure, if any point has one."""
        table = self.points.drop(columns=list(self.varied)).select_dtypes("number")
        names = (
            name
            for main in _MAIN_FIGURES
            for name in table.columns
            if name == main or (main.endswith(".") and name.startswith(main))
        )
        return next((name for name in names if table[name].abs().max() > 0), None)

    @property
    def crashed(self) -> pd.DataFrame:
        """The points without an answer through a fault of a process, a scheduler or railopt."""
        return self.points[self.points["status"].isin(["crashed", "failed"])]

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"points": records(self.points)}

    def headline(self) -> str:
        counts = self.points["status"].value_counts(sort=False)
        rest = ", ".join(f"{n} {status}" for status, n in counts.items() if status != "solved")
        solved = f"{counts.get('solved', 0)} of {len(self.points)} points of {self.swept}"
        return f"{solved} are solved ({rest})." if rest else f"{solved} are solved."

    def rows(self) -> list[Row]:
        return [Row("Computed now", str(self.computed)), Row("Saved before", str(self.resumed))]

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        return self._first(_SHOWN_POINTS)

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        return self._first(_REPORTED_POINTS) if len(self.points) > _SHOWN_POINTS else {}

    def _first(self, count: int) -> dict[str, pd.DataFrame]:
        table = self.points.head(count)
        said = ["message"] if table["message"].fillna("").any() else []
        columns = [*self.varied, "status", *filter(None, [self.figure]), *said]
        title = f"Points, the first {count}" if len(self.points) > count else "All points"
        return {title: table[columns]}


@recorded
def sweep(
    file: FilePath,
    *,
    out: FilePath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit_s: float | None = None,
) -> SweepResult:
    """Run every point of a sweep file that is not saved yet.

    Points are saved in ``out``, by default a folder beside the file, and are looked for in both.
    They run on ``workers`` local processes, each for at most ``time_limit_s``, or on the Dask
    cluster at ``scheduler``. A point that crashes is a row, which ``result.crashed`` also has.
    """
    if scheduler is not None and (workers is not None or time_limit_s is not None):
        raise InputError("scheduler: workers and time_limit_s are for local processes only")
    if workers is not None:
        require_count("workers", workers, 1)
    if time_limit_s is not None:
        require_within("time_limit_s", time_limit_s, 0.001)
    study, points = read_grid(file)
    folders = filter(None, [out, f"{Path(file).with_suffix('')}-results"])
    store = SavedPoints([Path(folder) / "points" for folder in folders])
    keys = [key_of(point.job) for point in points]
    jobs = {key: point.job for key, point in zip(keys, points, strict=True)}
    outcomes = {key: saved for key, job in jobs.items() if (saved := store.find(key, job))}
    if store.from_earlier:
        notice(
            f"{store.from_earlier} points were saved by an earlier railopt, and lack any figures "
            "added since; delete the folder 'points' to compute them again"
        )
    resumed, jobs = len(outcomes), {key: job for key, job in jobs.items() if key not in outcomes}
    if jobs:
        count = min(workers or _cores(), len(jobs))
        running = on_dask(jobs, scheduler) if scheduler else on_processes(jobs, count, time_limit_s)
        with progress("points", len(jobs)) as stage, closing(running):
            for key, outcome in running:
                outcomes[key] = outcome
                store.keep(key, outcome)
                stage.advance()
    rows = [_row(point.values, outcomes[key]) for key, point in zip(keys, points, strict=True)]
    return SweepResult(
        swept=study,
        varied=tuple(points[0].values),
        computed=len(jobs),
        resumed=resumed,
        points=pd.DataFrame(rows).drop(columns="peak_memory_mb", errors="ignore"),
    )


def _cores() -> int:
    """Those that this process may use, which in a container are not all that the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _row(values: dict[str, Any], outcome: Outcome) -> dict[str, Any]:
    cells = {k: v if isinstance(v, int | float | str) else str(v) for k, v in values.items()}
    return cells | {f"result.{k}" if k in cells else k: v for k, v in outcome.items()}
