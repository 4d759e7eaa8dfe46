"""One way to solve a nonlinear model, whichever solver the user names."""

import math
import os
import shutil
import time
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from railopt.core.errors import InputError, SolveError
from railopt.core.modelling import Model
from railopt.solvers.clock import solving
from railopt.solvers.deadline import Deadline
from railopt.solvers.outcome import SolveReport
from railopt.solvers.plugins.compiled import CompiledModel
from railopt.solvers.plugins.engine import Engine
from railopt.solvers.plugins.wheel_solver import TERMINATION, WHEELS, WheelIpopt, register_solvers

_WHEELS = WHEELS | {solver.name: solver for solver in WHEELS.values()}

BANDED: dict[str, Any] = {
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,
    "min_refinement_steps": 0,
}
"""Ipopt's options that save a quarter of each iteration on a well scaled and banded model."""

register_solvers()


class NlpSolver:
    """Solves a model, and again quickly after its bounds change.

    ``name`` is ``casadi`` (the bundled Ipopt), ``cyipopt``, ``bonmin``, ``sleqp``, ``ipopt`` (an
    executable) or any other Pyomo solver. ``options`` are Ipopt's or Bonmin's, and ``warm_options``
    are added in a warm start; other solvers keep their own defaults.
    """

    def __init__(
        self,
        name: str = "casadi",
        time_limit_s: float | None = None,
        options: Mapping[str, Any] | None = None,
        warm_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.name, self.time_limit_s = name, Deadline(time_limit_s).limit_s
        self.options, self.warm_options = dict(options or {}), dict(warm_options or {})
        self._solver = _WHEELS[name]() if name in _WHEELS else _outside_solver(name)
        self._engine = self._solver.engine if name in _WHEELS else Engine()

    def afresh(self, options: Mapping[str, Any]) -> Self:
        """The same with more options. It shares the compiled model, but forgets the multipliers."""
        self._engine.forget_multipliers()
        other = copy(self)
        other.options = {**self.options, **options}
        return other

    def is_available(self) -> bool:
        """Whether it can run here."""
        return bool(self._solver.available(exception_flag=False))

    def compiled(self, model: Model) -> CompiledModel:
        """The model's compiled form, which is kept for the next solve."""
        return self._engine.compiled(model)

    def solve(
        self, model: Model, warm_start: bool = False, options: Mapping[str, Any] | None = None
    ) -> SolveReport:
        """Solve from the variables' values and load the answer; raise unless it is optimal.

        ``warm_start`` reuses the multipliers of the solve before, and starts cold if that fails.
        """
        report = self.attempt(model, warm_start, options)
        report.raise_unless_optimal()
        return report

    def attempt(
        self,
        model: Model,
        warm_start: bool = False,
        options: Mapping[str, Any] | None = None,
        time_limit_s: float | None = None,
    ) -> SolveReport:
        """``solve``, without raising. At a limit, a finite objective is that of a loaded plan."""
        limit = min(filter(None, [time_limit_s, self.time_limit_s]), default=None)
        if not isinstance(self._solver, WheelIpopt):
            return self._solve_outside(model, limit)
        deadline, settings = Deadline(limit), {**self.options, **(options or {})}
        spent = 0
        if warm_start and self._engine.has_solved(model):
            report = self._solver.run(model, settings | self.warm_options, limit, True).report
            if report.status in ("optimal", "time limit"):
                return report
            spent = report.iterations or 0
        report = self._solver.run(model, settings, deadline.left).report
        return replace(report, iterations=spent + (report.iterations or 0))

    @solving()
    def _solve_outside(self, model: Model, time_limit_s: float | None) -> SolveReport:
        started = time.perf_counter()
        keywords: dict[str, Any] = {"load_solutions": False}
        if self.name == "ipopt":
            limit = {"max_cpu_time": time_limit_s} if time_limit_s else {}
            keywords["options"] = {**self.options, **limit}
        elif time_limit_s:
            keywords["timelimit"] = time_limit_s
        try:
            results = self._solver.solve(model, **keywords)
        except Exception as error:  # Each of Pyomo's interfaces fails in a way of its own.
            raise SolveError(f"{self.name} could not solve the model: {error}") from error
        condition = results.solver.termination_condition
        statuses = {known: status for status, known in TERMINATION.items()}
        status = statuses.get(condition, "failed")
        objective = math.nan
        if pyo.check_optimal_termination(results):
            model.model().solutions.load_from(results)
            status = "optimal"
            objective = sum(
                map(pyo.value, model.component_data_objects(pyo.Objective, active=True))
            )
        seconds = time.perf_counter() - started
        return SolveReport(self.name, status, str(condition), objective, seconds)


def _outside_solver(name: str) -> Any:
    keywords = {"executable": _ipopt_executable()} if name == "ipopt" else {}
    with LoggingIntercept(module="pyomo"):
        solver = pyo.SolverFactory(name, **keywords)
        if solver.available(exception_flag=False):
            return solver
    raise InputError(f"nlp_solver: Pyomo finds no solver '{name}'; the built-in one is 'casadi'")


def _ipopt_executable() -> str:
    """Look on PATH, then where ``idaes get-extensions`` puts it."""
    homes = [os.environ.get("IDAES_DATA"), Path.home() / ".idaes"]
    if "LOCALAPPDATA" in os.environ:
        homes.append(Path(os.environ["LOCALAPPDATA"]) / "idaes")
    folders = [None, *(Path(home) / "bin" for home in homes if home)]
    for folder in folders:
        if found := shutil.which("ipopt", path=folder):
            return found
    raise InputError(
        "nlp_solver: no 'ipopt' executable is on PATH or in IDAES's folder; "
        "the built-in Ipopt is 'casadi'"
    )
