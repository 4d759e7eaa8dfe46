"""The model as a continuous one, with its integers anywhere between bounds of our choosing."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.modelling import Model
from railopt.solvers.deadline import Deadline
from railopt.solvers.domains import current_values
from railopt.solvers.feasibility import every, value_of
from railopt.solvers.minlp.hints import Hints
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.outcome import SolveReport
from railopt.solvers.plugins.compiled import Bounds
from railopt.solvers.plugins.propagation import implied_bounds
from railopt.solvers.temporary import SavedValues, mutable_parameters, within

Box = Floats
"""A row of lower and a row of upper bounds, for the integers."""

_MOST_FITS = 6
# A model smaller than this gets more restarts in proportion, up to a multiple; and all its solves
# together get only so many.
_USUAL_SIZE, _MOST_MULTIPLE, _RESTARTS_IN_ALL = 2000, 15, 300
_RESTART_ITERATIONS = 200


class Incumbent(NamedTuple):
    """A solution with whole integers. Its ``cost`` is the objective in the minimised sense."""

    cost: float
    repair_cost: float
    """The part of ``cost`` that ``Hints.repair`` added."""
    state: SavedValues


class Relaxation:
    """Solves the NLPs of one model. Between solves the model has its own domains and bounds."""

    def __init__(self, model: Model, nlp: NlpSolver, deadline: Deadline, hints: Hints) -> None:
        self.model, self.nlp, self.deadline, self.hints = model, nlp, deadline, hints
        self.iterations = 0
        self.patience: int | None = None
        """Iterations after which a solve with some integers held is likely to be infeasible."""
        self._options: Mapping[str, Any] = {}
        self._random, self._restarts_left = np.random.default_rng(0), _RESTARTS_IN_ALL

    def survey(self) -> Box:
        """Take up the model as it is now, and return its integers' bounds."""
        self.compiled = compiled = self.nlp.compiled(self.model)
        self.bounds, self.is_integer = compiled.bounds(), compiled.is_integer()
        self.columns = np.flatnonzero(self.is_integer)
        self.integers: list[Any] = [compiled.variables[k] for k in self.columns.tolist()]
        self._parameters = mutable_parameters(self.model) if self.hints.refit else []
        # A repair also sets the variables of blocks that are switched off.
        self._holders = [*every(self.model, pyo.Var, only_active=False), *self._parameters]
        if self.model.parent_block() is not None:
            self._holders += compiled.variables
        return np.array(self.bounds[:2])[:, self.columns]

    def state(self) -> SavedValues:
        """The model's present values."""
        suffixes = self.model.component_objects(pyo.Suffix, descend_into=False)
        return SavedValues(
            self._holders, [suffix for suffix in suffixes if suffix.import_enabled()]
        )

    def values(self) -> Floats:
        """Those of the integers."""
        return current_values(self.integers)

    def bounds_within(self, box: Box) -> Bounds:
        """All the compiled model's bounds, with the integers in a box."""
        lower, upper = self.bounds.lbx.copy(), self.bounds.ubx.copy()
        lower[self.columns], upper[self.columns] = box
        return self.bounds._replace(lbx=lower, ubx=upper)

    def tightened(self, box: Box) -> Box | None:
        """What the linear constraints leave of a box, if anything."""
        if not self.integers:
            return box
        implied = implied_bounds(self.compiled, self.bounds_within(box), self.is_integer)
        return None if implied is None else implied[:, self.columns]

    def solve(self, box: Box, persists: bool = False) -> SolveReport:
        """Solve within a box. If it ``persists``, a failure is tried again from other starts."""
        before, restarts = self.state(), self.hints.restarts * persists
        restarts *= int(np.clip(_USUAL_SIZE / len(self.is_integer), 1, _MOST_MULTIPLE))
        with within(self.integers, box, pyo.Reals):
            first = report = self._solve_and_refit(True, self._options)
            for count in range(min(restarts, self._restarts_left)):
                is_proved = first.status == "infeasible" and first.iterations == 0
                if is_proved or report.status in ("optimal", "time limit"):
                    break
                self._restarts_left -= 1
                self._scatter(box, is_near=count == 0)
                report = self._solve_and_refit(False, {"max_iter": _RESTART_ITERATIONS})
        if report.status == "optimal":
            return report
        before.restore()
        return report if report.status == "time limit" else first

    @contextmanager
    def giving_up_after(self, iterations: int | None) -> Iterator[None]:
        """For solves that may well be infeasible, which Ipopt can take long to see."""
        before = self._options
        if iterations is not None and not before:
            self._options = {"max_iter": iterations}
        try:
            yield
        finally:
            self._options = before

    def plan_with(self, integers: Floats, persists: bool = False) -> Incumbent | SolveReport:
        """The plan that these integers give, or the report of the failure."""
        report = self.solve(np.array([integers, integers]), persists)
        return self.as_plan(report) if report.status == "optimal" else report

    def as_plan(self, report: SolveReport) -> Incumbent:
        """Repair a solution whose integers are whole."""
        for variable in self.integers:
            variable.set_value(float(round(variable.value)), True)
        solved = cost = self.compiled.sense * report.objective
        if self.hints.repair is not None:
            self.hints.repair()
            objective = self.compiled.objective
            cost = self.compiled.sense * value_of(0 if objective is None else objective)
        return Incumbent(cost, cost - solved, self.state())

    def _solve_and_refit(self, is_warm: bool, options: Mapping[str, Any]) -> SolveReport:
        for left in reversed(range(_MOST_FITS)):
            if self.deadline.is_over:
                return SolveReport(self.nlp.name, "time limit", "no time is left", math.nan, 0.0)
            report = self.nlp.attempt(self.model, is_warm, options, self.deadline.left)
            self.iterations += report.iterations or 0
            if report.status != "optimal" or self.hints.refit is None or not left:
                break
            parameters, is_warm = SavedValues(self._parameters), True
            if not self.hints.refit():
                parameters.restore()
                break
        return report

    def _scatter(self, box: Box, is_near: bool) -> None:
        lower, upper = self.bounds_within(box)[:2]
        x = np.clip(self.compiled.start(), lower, upper)
        reach = (0.1 if is_near else 3.0) * np.maximum(abs(x), 1.0)
        is_closed = np.isfinite(upper - lower) & (not is_near)
        low = np.where(is_closed, lower, np.maximum(lower, x - reach))
        high = np.where(is_closed, upper, np.minimum(upper, x + reach))
        self.compiled.load(low + (high - low) * self._random.random(len(x)))
