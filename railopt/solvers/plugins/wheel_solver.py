"""Pyomo solvers that need nothing but wheels: ``railopt.ipopt``, ``.cyipopt`` and ``.bonmin``."""

import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import casadi
import numpy as np
from pyomo.common.collections import Bunch
from pyomo.common.tee import capture_output
from pyomo.core import maximize, minimize
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, SolverFactory, SolverResults, SolverStatus, TerminationCondition

from railopt.core.errors import InfeasibleError, InputError
from railopt.core.modelling import Model
from railopt.solvers.domains import variable_bounds
from railopt.solvers.outcome import SolveReport, Status
from railopt.solvers.plugins.discrete import has_ordered_sets, with_integers_only
from railopt.solvers.plugins.engine import Engine, Method, NlpRun
from railopt.solvers.plugins.suffixes import load_point

TERMINATION: dict[Status, TerminationCondition] = {
    "optimal": TerminationCondition.optimal,
    "feasible": TerminationCondition.feasible,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "time limit": TerminationCondition.maxTimeLimit,
    "iteration limit": TerminationCondition.maxIterations,
    "failed": TerminationCondition.error,
}
# These concern the files and the AMPL library of an executable, neither of which is used here.
_FILE_KEYWORDS = {
    *("keepfiles", "solnfile", "solver_io", "suffixes", "symbolic_solver_labels", "select"),
    *("file_determinism", "skip_trivial_constraints", "export_defined_variables", "io_options"),
    *("export_nonlinear_variables", "linear_presolve", "scale_model", "available", "validate"),
}
_AMPL_OPTIONS = {"halt_on_ampl_error", "wantsol"}
_PREFIXES = ("OF_", "bonmin.", "ipopt.")

_log = logging.getLogger("railopt")


class WheelIpopt:
    """Ipopt from CasADi's wheel. It keeps the compiled model while only bounds change."""

    name: ClassVar[str] = "railopt.ipopt"
    _method: ClassVar[Method] = "ipopt"

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        _refuse_unknown(keywords)
        self.options, self.engine = Bunch(**(options or {})), Engine()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.engine = Engine()

    def available(self, exception_flag: bool = False) -> bool:
        """Whether the solver can run here."""
        return True

    def license_is_valid(self) -> bool:
        """Part of Pyomo's interface; no licence key is needed."""
        return True

    def warm_start_capable(self) -> bool:
        """Part of Pyomo's interface."""
        return True

    def has_capability(self, capability: str) -> bool:
        """Part of Pyomo's interface."""
        always = ("linear", "quadratic_objective", "quadratic_constraint", "sos1", "sos2")
        return capability in always or (capability == "integer" and self._method == "bonmin")

    def version(self) -> tuple[int, ...]:
        """CasADi's version."""
        return tuple(int(part) for part in casadi.__version__.split(".") if part.isdigit())

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Add to ``options``, from a mapping or from text such as ``"tol=1e-6 max_iter=50"``."""
        self.options.update(_parsed(options))

    def solve(
        self,
        model: Model,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        warmstart: bool = False,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        logfile: str | PathLike[str] | None = None,
        report_timing: bool = False,
        **keywords: Any,
    ) -> SolverResults:
        """Pyomo's ``solve``. It loads an optimum, or a feasible point at a limit; else it warns."""
        _refuse_unknown(keywords)
        settings = _parsed(options or {}) | _parsed(options_string)
        if (tee or logfile) and "print_level" not in self.options:
            settings.setdefault("print_level", 5)
        results = SolverResults()
        try:
            with _logging_to(logfile, tee):
                run = self.run(model, settings, timelimit, warmstart, load_solutions)
            report, has_point = run.report, run.point is not None
            _describe_problem(results, run)
            if not load_solutions:
                _attach_solution(results, run)
        except InfeasibleError as error:
            report, has_point = SolveReport(self.name, "infeasible", str(error), np.nan, 0.0), False
        solver = results.solver
        solver.name, solver.message = self.name, report.message
        solver.termination_condition = TERMINATION[report.status]
        statuses = {"optimal": SolverStatus.ok, "failed": SolverStatus.error}
        solver.status = statuses.get(report.status, SolverStatus.warning)
        solver.time = solver.wallclock_time = report.seconds
        solver.iterations = report.iterations
        if report_timing:
            print(f"      {report.seconds:6.2f} seconds required for solver")
        if report.status != "optimal" and load_solutions:
            logging.getLogger("pyomo.core").warning(
                "%s did not solve model %s: %s (%s). %s",
                *(self.name, model.name, solver.termination_condition, report.message),
                "The best feasible point is loaded." if has_point else "No values are loaded.",
            )
        return results

    def run(
        self,
        model: Model,
        options: Mapping[str, Any] | None = None,
        time_limit_s: float | None = None,
        warm_start: bool = False,
        load: bool = True,
    ) -> NlpRun:
        """Solve from the variables' values; ``warm_start`` adds the last solve's multipliers."""
        if not self.available():
            cure = ': add railopt\'s "cyipopt" extra' if self._method == "cyipopt" else ""
            raise InputError(f"{self._method} is not installed{cure}")
        settings = _plain({**self.options, **(options or {})})
        # Ipopt cannot choose among a set's members, but Bonmin takes the same options.
        method = "bonmin" if has_ordered_sets(model) else self._method
        with with_integers_only(model) if method == "bonmin" else nullcontext():
            run = self.engine.run(model, method, settings, time_limit_s, warm_start)
            if load and run.point is not None:
                load_point(run.compiled, run.point)
        if method != "bonmin" and (is_integer := run.compiled.is_integer()).any():
            lower, upper = variable_bounds(run.compiled.variables)
            if (lower < upper)[is_integer].any():
                _log.warning("Note: Ipopt treats integer variables as continuous")
        return run


class WheelCyipopt(WheelIpopt):
    """Ipopt through cyipopt, with the same derivatives."""

    name = "railopt.cyipopt"
    _method = "cyipopt"

    def available(self, exception_flag: bool = False) -> bool:
        """Whether cyipopt is installed."""
        return find_spec("cyipopt") is not None


class WheelBonmin(WheelIpopt):
    """Bonmin from CasADi's wheel, for small mixed-integer nonlinear models."""

    name = "railopt.bonmin"
    _method = "bonmin"


class WheelSleqp(WheelIpopt):
    """SLEQP from CasADi's wheel: an active-set method, for small models."""

    name = "railopt.sleqp"
    _method = "sleqp"

    def available(self, exception_flag: bool = False) -> bool:
        """Whether this system's wheel has it."""
        return bool(casadi.has_nlpsol("sleqp"))


WHEELS = {"casadi": WheelIpopt, "cyipopt": WheelCyipopt, "bonmin": WheelBonmin, "sleqp": WheelSleqp}
"""By the name that ``nlp_solver`` takes."""


def register_solvers() -> None:
    """Make ``railopt.ipopt``, ``.cyipopt``, ``.bonmin`` and ``.sleqp`` known to Pyomo."""
    for solver in WHEELS.values():
        if solver.name not in SolverFactory:
            SolverFactory.register(solver.name, doc=solver.__doc__)(solver)


def _refuse_unknown(keywords: Mapping[str, Any]) -> None:
    for name in keywords.keys() - _FILE_KEYWORDS:
        raise TypeError(f"railopt's solvers take no keyword argument '{name}'")


def _parsed(options: str | Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(options, str):
        return dict(options)
    try:
        return dict(OptSolver._options_string_to_dict(options))
    except ValueError as error:
        raise InputError(str(error)) from None


def _plain(options: Mapping[str, Any]) -> dict[str, Any]:
    """Options as the libraries take them; an executable reads them all from text."""
    plain = {}
    for name, setting in options.items():
        for prefix in _PREFIXES:
            name = name.removeprefix(prefix)
        if isinstance(setting, str) and "file" not in name.split("_")[-2:]:
            with suppress(ValueError):
                setting = int(setting) if setting.strip().lstrip("+-").isdigit() else float(setting)
        # A ``scaling_factor`` is applied before the solver sees the problem.
        is_applied = name == "nlp_scaling_method" and setting == "user-scaling"
        if name not in _AMPL_OPTIONS and setting is not None:
            plain[name] = "none" if is_applied else setting
    return plain


@contextmanager
def _logging_to(logfile: str | PathLike[str] | None, tee: bool) -> Iterator[None]:
    if logfile is None:
        yield
        return
    with (
        Path(logfile).open("w", encoding="utf-8") as file,
        capture_output([file, sys.stdout] if tee else file, capture_fd=True),
    ):
        yield


def _describe_problem(results: SolverResults, run: NlpRun) -> None:
    problem, report = results.problem, run.report
    problem.sense = minimize if report.sense > 0 else maximize
    problem.number_of_variables = len(run.compiled.variables)
    problem.number_of_constraints = len(run.compiled.constraints)
    near, far = "upper_bound", "lower_bound"
    if report.sense < 0:
        near, far = far, near
    if run.point is not None:
        setattr(problem, near, report.objective)
    if report.bound is not None:
        setattr(problem, far, report.bound)


def _attach_solution(results: SolverResults, run: NlpRun) -> None:
    """Put the solution where ``model.solutions.load_from(results)`` finds it."""
    if (point := run.point) is None:
        return
    symbols, solution, sign = SymbolMap(), results.solution.add(), -run.compiled.sense
    # What ``with_integers_only`` added has left the model by now.
    top = run.compiled.model.model()
    for index, variable in enumerate(run.compiled.variables):
        if variable.parent_component() is not None and variable.model() is top:
            symbols.addSymbol(variable, f"v{index}")
            solution.variable[f"v{index}"] = {
                "Value": float(point.x[index]),
                "ipopt_zL_out": float(sign * min(point.lam_x[index], 0)),
                "ipopt_zU_out": float(sign * max(point.lam_x[index], 0)),
            }
    for index, constraint in enumerate(run.compiled.constraints):
        if constraint.parent_component() is not None and constraint.model() is top:
            symbols.addSymbol(constraint, f"c{index}")
            solution.constraint[f"c{index}"] = {"Dual": float(sign * point.lam_g[index])}
    solution._cuid = False
    results._smap, results._smap_id = symbols, None
