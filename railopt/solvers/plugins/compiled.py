"""A Pyomo model as matrices and CasADi functions, kept for as long as only its bounds change."""

from collections.abc import Iterable
from functools import cached_property
from itertools import compress
from operator import is_
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_types
from pyomo.core import Constraint, Objective
from pyomo.core.base.component import ActiveComponent
from pyomo.core.staleflag import StaleFlagManager
from scipy import sparse

from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.errors import InfeasibleError, InputError
from railopt.core.modelling import Model, Term, Variable, require_model
from railopt.solvers.domains import bounds_of, current_values, domain_steps, variable_bounds
from railopt.solvers.feasibility import SURELY_MET, active, broken_constraints
from railopt.solvers.plugins.terms import SplitRows, Splitter

if TYPE_CHECKING:
    from railopt.solvers.plugins.derivatives import Functions

# Special ordered sets are left to ``solvers.plugins.discrete``.
_UNDERSTOOD = {"Block", "Constraint", "Objective", "Suffix", "SOSConstraint", "Piecewise", "Port"}


class Bounds(NamedTuple):
    """Lower and upper bounds of the variables and of the constraints."""

    lbx: Floats
    ubx: Floats
    lbg: Floats
    ubg: Floats


class CompiledModel:
    """The minimisation form of a model. Variables and constraints are in the solver's order."""

    def __init__(self, model: Model) -> None:
        self.model, self._splitter = model, Splitter()
        self.cost, self.rows = SplitRows(), SplitRows()
        self.constraints: list[Constraint] = []
        self._constant: list[Constraint] = []
        self._parts = _parts_of(model)
        objectives, constraints = self._parts[:2]
        if len(objectives) > 1:
            raise InputError(f"model {model.name}: more than one objective is active")
        self.objective: Objective = objectives[0] if objectives else None
        self.sense = float(objectives[0].sense) if objectives else 1.0
        cost = objectives[0].expr if objectives else 0
        with PauseGC():
            self._add(self.cost, self.objective, cost, self.sense)
            limits = list(self._limits_of_rows(constraints))
        self.variables = self._splitter.variables
        self._moving = [
            row
            for row, (lower, upper) in enumerate(limits)
            if type(lower) not in native_types or type(upper) not in native_types
        ]
        for row in self._moving:
            limits[row] = None, None
        self._row_bounds = bounds_of(limits)

    def _limits_of_rows(self, constraints: list[Constraint]) -> Iterable[tuple[Any, Any]]:
        for constraint in constraints:
            lower, body, upper = constraint.to_bounded_expression()
            if self._add(self.rows, constraint, body, 1.0):
                self.constraints.append(constraint)
                yield lower, upper
            else:
                self._constant.append(constraint)
                self.rows.offsets.pop()

    def _add(self, rows: SplitRows, holder: Any, expression: Any, factor: float) -> bool:
        try:
            return self._splitter.add_row(rows, expression, factor)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f"{holder.name} cannot be evaluated: {error}") from None

    def is_current(self, model: Model) -> bool:
        """Whether this is that model, with nothing changed but bounds, domains and free values."""
        return (
            model is self.model
            and all(
                len(old) == len(new) and all(map(is_, old, new))
                for old, new in zip(self._parts, _parts_of(model), strict=True)
            )
            and (self.objective is None or self.objective.sense == self.sense)
            and self._splitter.is_current()
        )

    @cached_property
    def functions(self) -> "Functions":
        """Values and derivatives, for a nonlinear solver."""
        from railopt.solvers.plugins.derivatives import assembled

        return assembled(self._splitter.columns, self.cost, self.rows)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The constraints' linear terms."""
        return self.rows.matrix(len(self.variables))

    @cached_property
    def is_linear_row(self) -> Bools:
        """Which constraints have no other terms than those of ``matrix``."""
        is_linear = np.ones(len(self.constraints), dtype=bool)
        for terms in self.rows.shaped.values():
            is_linear[terms.rows] = False
        is_linear[[row for row, _, _ in self.rows.irregular]] = False
        return is_linear

    @property
    def is_linear(self) -> bool:
        """Whether the objective and all constraints are."""
        return not any(rows.shaped or rows.irregular for rows in (self.cost, self.rows))

    def is_curved(self) -> Bools:
        """Which variables take part in second derivatives."""
        is_curved = np.zeros(len(self.variables), dtype=bool)
        for places in self.functions.hess_lag.sparsity_out(0).get_triplet():
            is_curved[places] = True
        return is_curved

    def evaluate(self, x: Floats) -> tuple[float, Floats]:
        """The objective to minimise, and the constraints' bodies."""
        f, g = self.functions.nlp(x, [])
        return float(f), g.full().ravel()

    def slopes(self, x: Floats) -> tuple[Floats, sparse.csr_array]:
        """The derivatives of ``evaluate``."""
        gradient, jacobian = self.functions.grad_f(x, [])[1], self.functions.jac_g(x, [])[1]
        return gradient.full().ravel(), sparse.csr_array(jacobian.sparse())

    def lagrangian_slope(self, x: Floats, multipliers: Floats) -> Floats:
        """The gradient of the objective plus each constraint's times its multiplier."""
        gradient, jacobian = self.functions.grad_f(x, [])[1], self.functions.jac_g(x, [])[1]
        return np.asarray((gradient + jacobian.T @ multipliers).full().ravel())

    def holding(self) -> set[int]:
        """The ids of constraints that hold beyond doubt at the variables' values."""
        if not self.constraints or not self.is_current(self.model):
            return set()
        x, (_, _, lower, upper) = self.start(), self.bounds()
        levels = self.matrix @ x + self.rows.offsets if self.is_linear else self.evaluate(x)[1]
        holds = np.maximum(lower - levels, levels - upper) <= SURELY_MET
        return set(map(id, compress(self.constraints, holds.tolist())))

    def linear_cost(self) -> Floats:
        """The objective's linear terms."""
        return np.asarray(self.cost.matrix(len(self.variables)).toarray()[0])

    def columns_of(self, variables: Iterable[Variable]) -> Ints:
        """Each variable's place, or −1 if it is fixed or not used."""
        return np.array([self._splitter.columns.get(id(v), -1) for v in variables], dtype=np.int64)

    def is_integer(self) -> Bools:
        """Which variables are not continuous now."""
        return np.asarray(domain_steps(self.variables) != 0)

    def bounds(self) -> Bounds:
        """The bounds as the model has them now. Raise if fixed values break a constraint."""
        for broken in broken_constraints(self._constant, 1e-5):
            raise InfeasibleError(f"the fixed values break the constraint {broken.component.name}")
        rows = self._row_bounds.copy()
        moving = (self.constraints[row].to_bounded_expression(True)[::2] for row in self._moving)
        rows[:, self._moving] = bounds_of(moving)
        return Bounds(*variable_bounds(self.variables), *rows)

    def start(self) -> Floats:
        """The variables' current values; 0 where there is none."""
        return current_values(self.variables)

    def load(self, x: Floats) -> None:
        """Give the variables these values; as after any Pyomo solve, all others become stale."""
        StaleFlagManager.mark_all_as_stale()
        for variable, number in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(number, True)
        StaleFlagManager.mark_all_as_stale(delayed=True)


def _parts_of(model: Model) -> tuple[list[Objective], list[Constraint], list[Term]]:
    """The active objectives, the active constraints, and the expressions of both."""
    require_model(model)
    for kind in model.collect_ctypes(True):
        if issubclass(kind, ActiveComponent) and kind.__name__ not in _UNDERSTOOD:
            raise InputError(f"model {model.name}: transform its {kind.__name__} components first")
    objectives, constraints = active(model, Objective), active(model, Constraint)
    return objectives, constraints, [o.expr for o in objectives] + [c._expr for c in constraints]
