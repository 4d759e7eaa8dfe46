"""Running Ipopt or Bonmin on a Pyomo model, again and again, without compiling it each time."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.modelling import Model
from railopt.solvers.clock import solving
from railopt.solvers.feasibility import TOLERANCE
from railopt.solvers.outcome import LIMITS, SolveReport
from railopt.solvers.plugins.backends import (
    QUIET_IPOPT,
    Backend,
    CasadiIpopt,
    Cyipopt,
    Ending,
    Sleqp,
)
from railopt.solvers.plugins.bonmin import run_bonmin
from railopt.solvers.plugins.compiled import Bounds, CompiledModel
from railopt.solvers.plugins.presolve import Presolved
from railopt.solvers.plugins.suffixes import Iterate, point_from_suffixes

Method = Literal["ipopt", "cyipopt", "bonmin", "sleqp"]

_WARM_START = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
    "mu_init": 1e-5,
}
# Systems' Ipopt before 3.14, which cyipopt may link, has no wall-time limit.
_TIME_OPTIONS = {"cyipopt": "max_cpu_time", "bonmin": "time_limit"}
_BACKENDS: dict[str, type[Backend]] = {"ipopt": CasadiIpopt, "cyipopt": Cyipopt, "sleqp": Sleqp}


class NlpRun(NamedTuple):
    """How a solve ended. It has a ``point`` if it is optimal, or feasible at a limit."""

    report: SolveReport
    compiled: CompiledModel
    point: Iterate | None


class Engine:
    """Keeps the compiled form of the last model, and the multipliers of its last optimum."""

    def __init__(self) -> None:
        self._compiled: CompiledModel | None = None
        self._backend: tuple[tuple[Method, bytes], Backend] | None = None
        self._last: Iterate | None = None

    def __deepcopy__(self, memo: object) -> "Engine":
        """A clone of a model is compiled afresh."""
        return Engine()

    def has_solved(self, model: Model) -> bool:
        """Whether there are multipliers for a warm start of this model."""
        return (
            self._last is not None and self._compiled is not None and self._compiled.model is model
        )

    def forget_multipliers(self) -> None:
        """Make the next solve start from the variables' values alone."""
        self._last = None

    def compiled(self, model: Model) -> CompiledModel:
        """The model as it is now."""
        old = self._compiled
        last = self._last if self.has_solved(model) else None
        if old is not None and old.is_current(model):
            return old
        self._compiled = self._backend = self._last = None
        self._compiled = new = CompiledModel(model)
        if old is not None and last is not None:
            lam_x = _carried(last.lam_x, old.variables, new.variables)
            lam_g = _carried(last.lam_g, old.constraints, new.constraints)
            self._last = Iterate(new.start(), lam_x, lam_g)
        return new

    def run(
        self,
        model: Model,
        method: Method,
        options: Mapping[str, Any],
        time_limit_s: float | None = None,
        warm_start: bool = False,
    ) -> NlpRun:
        """Solve from the variables' values; ``warm_start`` adds the last multipliers."""
        started, compiled = time.perf_counter(), self.compiled(model)
        bounds = compiled.bounds()
        if not compiled.variables:
            raise InputError(f"model {model.name}: no free variable is left to solve for")
        start = Iterate(compiled.start(), np.zeros_like(bounds.lbx), np.zeros_like(bounds.lbg))
        settings = {"print_level": 0, "sb": "yes"} if method == "bonmin" else dict(QUIET_IPOPT)
        if warm_start and method != "bonmin":
            start = self._last._replace(x=start.x) if self._last else point_from_suffixes(compiled)
            if self._last or start.lam_g.any():
                settings |= _WARM_START
        if time_limit_s is not None:
            settings[_TIME_OPTIONS.get(method, "max_wall_time")] = float(time_limit_s)
        with solving():
            ending = self._solve(compiled, method, start, bounds, {**settings, **options})
        point: Iterate | None = ending.point
        objective, levels = compiled.evaluate(ending.point.x)
        if ending.status == "optimal":
            self._last = ending.point._replace(lam_g=np.nan_to_num(ending.point.lam_g))
        elif ending.status not in LIMITS or not _is_within(bounds, ending.point.x, levels):
            point, objective = None, np.nan
        report = SolveReport(
            f"railopt.{method}",
            ending.status,
            ending.message,
            compiled.sense * objective,
            time.perf_counter() - started,
            ending.iterations,
            None if ending.bound is None else compiled.sense * ending.bound,
            int(compiled.sense),
        )
        return NlpRun(report, compiled, point)

    def _solve(
        self,
        compiled: CompiledModel,
        method: Method,
        start: Iterate,
        bounds: Bounds,
        options: Mapping[str, Any],
    ) -> Ending:
        is_integer = compiled.is_integer() if method == "bonmin" else None
        problem = Presolved(compiled, bounds, is_integer)
        if problem.conflict:
            return Ending("infeasible", problem.conflict, start, 0)
        start, bounds = problem.for_solver(start), problem.bounds()
        if is_integer is not None:
            ending = run_bonmin(problem.functions(), start, bounds, is_integer, options)
            ending = ending._replace(bound=ending.bound and ending.bound / problem.of_objective)
        else:
            if self._backend is None or self._backend[0] != (method, problem.key):
                self._backend = (method, problem.key), _BACKENDS[method](problem.functions())
            ending = self._backend[1].run(start, bounds, options)
        return ending._replace(point=problem.for_model(ending.point))


def _carried(numbers: Floats, old: Sequence[Any], new: Sequence[Any]) -> Floats:
    known = dict(zip(map(id, old), numbers.tolist(), strict=True))
    return np.array([known.get(id(component), 0.0) for component in new], dtype=float)


def _is_within(bounds: Bounds, x: Floats, levels: Floats) -> bool:
    values = np.concatenate([x, levels])
    lower, upper = np.concatenate(bounds[::2]), np.concatenate(bounds[1::2])
    return bool((np.maximum(lower - values, values - upper) <= TOLERANCE / 100).all())
