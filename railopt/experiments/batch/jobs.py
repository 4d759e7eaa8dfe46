"""One call of a study, which can be sent anywhere and always ends as a row."""

import logging
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from threading import Lock
from typing import Any

from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.solvers.clock import solver_seconds

STUDIES = ("simulate", "drive", "pareto", "hybrid", "engines", "supply", "dwell", "size")
Outcome = dict[str, Any]
"""``status`` and ``message``, and for a solved job the single figures of its summary."""

_STATUSES = {InputError: "bad input", InfeasibleError: "infeasible", SolveError: "not solved"}
_WORDS = ("solver_status", "fuel_unit")
# Pyomo and Ipopt are not safe in threads, which a Dask worker may have.
_one_at_a_time = Lock()


@dataclass(frozen=True)
class Job:
    """A study's name and its keywords. Cases are objects, so that a worker needs no file."""

    study: str
    arguments: dict[str, Any]
    measure: Callable[[Any], dict[str, float]] | None = None
    """Gives more figures of the result. It must be a module's own function."""


def study_called(name: str) -> Any:
    """The function of one of ``STUDIES``."""
    return getattr(import_module(f"railopt.studies.{name}"), name)


def run_job(job: Job) -> Outcome:
    """Run it here."""
    with _one_at_a_time:
        study, log = study_called(job.study), logging.getLogger("railopt")
        level, started, solved_before = log.level, time.perf_counter(), solver_seconds()
        log.setLevel(logging.ERROR)  # The same notices for every job would drown the rest.
        try:
            result = study(**job.arguments)
            summary = result.summary() | (job.measure(result) if job.measure else {})
            outcome = {"status": "solved", "message": ""}
            summary["solver_status"] = summary.pop("status", None)
            summary.pop("inputs")
            outcome |= dict(_figures(summary))
        except Exception as error:  # A fault in one job must not cost the others.
            status = next((s for kind, s in _STATUSES.items() if isinstance(error, kind)), "failed")
            cause = f"{type(error).__name__}: {error}" if status == "failed" else str(error)
            outcome = {"status": status, "message": cause}
        finally:
            log.setLevel(level)
        total, solving = time.perf_counter() - started, solver_seconds() - solved_before
    return outcome | {"build_s": total - solving, "solve_s": solving, "peak_memory_mb": _peak_mb()}


def _figures(summary: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in summary.items():
        if isinstance(value, dict):
            yield from _figures(value, f"{prefix}{key}.")
        elif isinstance(value, int | float) or (key in _WORDS and value):
            yield prefix + key, value
        elif isinstance(value, list) and value and isinstance(value[0], int | float):
            yield prefix + key, ",".join(f"{number:.10g}" for number in value if number is not None)


def _peak_mb() -> float:
    """Of this process. Linux's own count would include the parent's from before the start."""
    if (status := Path("/proc/self/status")).exists():
        lines = (line for line in status.read_text().splitlines() if line.startswith("VmHWM"))
        return next((float(line.split()[1]) * 1024 / 1e6 for line in lines), math.nan)
    if os.name == "nt":
        import psutil

        return float(getattr(psutil.Process().memory_info(), "peak_wset", math.nan)) / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
