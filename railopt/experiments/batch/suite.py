"""The models, solvers and cases of ``bench``."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.data.base import Case
from railopt.data.source import FilePath
from railopt.data.supply import Supply
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.experiments.batch.grid import with_curve
from railopt.experiments.batch.jobs import Job
from railopt.io.load import load
from railopt.planning.front.geometry import hypervolume
from railopt.solvers.search import AnyMethod

if TYPE_CHECKING:
    from railopt.studies.pareto import ParetoResult


class Benchmark(NamedTuple):
    """A study as a benchmark."""

    keyword: str
    """The argument that chooses its solver."""
    solvers: tuple[str, ...]
    """Those that run unless others are asked for."""
    objective: str
    """The figure of its result to compare; the least is best, except for a hypervolume."""
    bundled: tuple[tuple[str, ...], ...]
    warm_up: dict[str, Any]


_SHORT = {"track": "city-metro", "to_stop": 1}
MODELS = {
    "drive": Benchmark(
        "nlp_solver",
        ("casadi", "sleqp", "bonmin", "cyipopt", "ipopt"),
        "energy_kwh",
        (
            ("valley-line", "regional-emu"),
            ("city-metro", "metro-train"),
            ("qom-track", "qom-train"),
        ),
        {**_SHORT, "train": "metro-train"},
    ),
    "hybrid": Benchmark(
        "nlp_solver",
        ("casadi", "bonmin", "cyipopt", "ipopt"),
        "fuel",
        (("city-metro", "class-150-hydrogen"), ("valley-line", "battery-unit")),
        {**_SHORT, "train": "class-150-hydrogen", "step_s": 4},
    ),
    "engines": Benchmark(
        "strategy",
        ("even", "dp", "milp", "online"),
        "fuel_kwh",
        (("qom-track", "class-185"),),
        {**_SHORT, "train": "class-185", "time_limit_s": 0.5},
    ),
    "pareto": Benchmark(
        "method",
        ("nlp", "nsba", "nsga2", "random"),
        "hypervolume_kwh_s",
        (("qom-track", "qom-train"),),
        {**_SHORT, "train": "metro-train", "points": 3, "time_limit_s": 2},
    ),
    "dwell": Benchmark(
        "method",
        ("anneal", "seeker", "ga", "pso", "random"),
        "peak_v",
        (("guangzhou-line-2",),),
        {"case": "guangzhou-line-2", "evaluations": 50},
    ),
}
_MILP_SECONDS = 20.0
_FRONT_PCT = 45.0
_CASE_ENDINGS = (".toml", ".json", ".yaml", ".yml", ".csv", ".xlsx")


def job_for(model: str, solver: AnyMethod, arguments: dict[str, Any], supplement_pct: float) -> Job:
    """A model's job with one solver."""
    fixed: dict[str, Any] = {MODELS[model].keyword: solver}
    if model in ("drive", "hybrid"):
        fixed["supplement_pct"] = supplement_pct
    if model == "pareto":
        fixed |= {"check": False, "supplement_pct": _FRONT_PCT}
    if model == "engines":
        fixed |= with_curve({"time_limit_s": _MILP_SECONDS, **arguments})
    return Job(model, fixed | arguments, common_hypervolume if model == "pareto" else None)


def common_hypervolume(result: "ParetoResult") -> dict[str, float]:
    """The area between a front and the flat-out energy, up to the same time for every method."""
    front = result.front[["running_time_s", "energy_kwh"]].to_numpy()
    corner = result.minimum_time_s * (1 + _FRONT_PCT / 100), result.flat_out_energy_kwh
    return {"hypervolume_kwh_s": hypervolume(front, np.array(corner))}


def cases_in(folder: FilePath) -> list[Case]:
    """Every readable case in a folder and below it."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder}: not a folder")
    cases = []
    for file in sorted(Path(folder).rglob("*")):
        if file.suffix.lower() in _CASE_ENDINGS and not file.name.startswith("."):
            try:
                cases.append(load(file))
            except InputError as error:
                notice(f"left out: {error}")
    return cases


def instances(model: str, cases: list[Case] | None) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and the case arguments of all that a model can run on."""
    chosen: list[tuple[Case, ...]]
    if cases is None:
        chosen = [tuple(map(load, names)) for names in MODELS[model].bundled]
    elif model == "dwell":
        chosen = [(case,) for case in cases if isinstance(case, Supply)]
    else:
        part = {"hybrid": "battery", "engines": "engines"}.get(model, "mass_t")
        trains = [case for case in cases if isinstance(case, Train) and getattr(case, part)]
        chosen = list(product([case for case in cases if isinstance(case, Track)], trains))
    for parts in chosen:
        keywords = ("case",) if model == "dwell" else ("track", "train")
        yield " + ".join(part.label for part in parts), dict(zip(keywords, parts, strict=True))
