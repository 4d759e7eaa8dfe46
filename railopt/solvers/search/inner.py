"""What is left of a Pyomo model once its outer variables are chosen."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.core.modelling import Model, Variable, require_model
from railopt.solvers.domains import nearest_allowed
from railopt.solvers.export import is_linear
from railopt.solvers.feasibility import active, failure, value_of, violations
from railopt.solvers.milp import solve_milp
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.temporary import SavedValues, keeping_bounds, switched_off

_TOLERANCE = 1e-8
# Ipopt's usual first barrier would push the point out of the basin that the search found.
_STAY_NEAR = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8, "tol": 1e-10}


class InnerProblem:
    """Holds the outer variables at a point, and solves for the others."""

    def __init__(
        self, model: Model, outer: Iterable[Any], nlp_solver: str | None, options: Mapping[str, Any]
    ) -> None:
        self.model, self.objectives = model, _objectives_of(model)
        self._nlp_name, self._options = nlp_solver, options
        rows = active(model, pyo.Constraint)
        parts = *rows, *self.objectives
        free = [ComponentSet(identify_variables(part.expr, include_fixed=False)) for part in parts]
        self._variables = ComponentSet(variable for found in free for variable in found)
        self.outer = _outer_variables(model, outer, self._variables)
        self.bounds = [variable.bounds for variable in self.outer]
        chosen = ComponentSet(self.outer)
        self._outer_rows = [row for row, found in zip(rows, free, strict=False) if found <= chosen]
        self._nlp: NlpSolver | None = None
        self.solver_name = self._choose_solver([v for v in self._variables if v not in chosen])

    def costs(self) -> list[float]:
        """The objectives at the variables' values, each in its minimised sense."""
        return [objective.sense * value_of(objective.expr) for objective in self.objectives]

    def hold(self, point: Floats) -> float:
        """Set the outer variables, and return by how much they break their own constraints."""
        for variable, number in zip(self.outer, point.tolist(), strict=False):
            variable.set_value(number, skip_validation=True)
            variable.set_value(nearest_allowed(variable), skip_validation=True)
            if self._nlp is not None:
                # Equal bounds hold it as fixing would, but keep the compiled model valid.
                variable.bounds = (variable.value, variable.value)
        return float(sum(max(-row.slack() - _TOLERANCE, 0.0) for row in self._outer_rows))

    def solve(self, is_warm: bool) -> None:
        """Solve for the inner variables. A failure raises."""
        if self._nlp is not None:
            self._nlp.solve(self.model, warm_start=is_warm)
        elif self.solver_name is not None:
            solve_milp(self.model, warm_start=is_warm)

    def check(self) -> None:
        """Raise if the values break a constraint, or a bound or domain of a variable in use."""
        found = violations(self.model)
        if broken := [v for v in found if v.kind == "constraint" or v.component in self._variables]:
            raise SolveError(failure(self.model, broken))

    def polish(self) -> bool:
        """Solve with only the integers held, and say whether that succeeded."""
        integers = [variable for variable in self._variables if not variable.is_continuous()]
        if len(integers) == len(self._variables):
            return False
        try:
            with keeping_bounds(integers):
                _fix(integers)
                if is_linear(self.model):
                    solve_milp(self.model)
                else:
                    self._polisher.solve(self.model)
        except (InfeasibleError, SolveError):
            return False
        return True

    @contextmanager
    def separated(self) -> Iterator[None]:
        """Hand the outer variables, and the constraints on them alone, over to the search."""
        with switched_off(*self._outer_rows), keeping_bounds(self.outer):
            if self._nlp is None:
                _fix(self.outer)
            yield

    @cached_property
    def _polisher(self) -> NlpSolver:
        name = self._nlp_name or "casadi"
        near = {} if "bonmin" in name else _STAY_NEAR
        return NlpSolver(name, options={**near, **self._options})

    def _choose_solver(self, inner: list[Variable]) -> str | None:
        if not inner:
            return None
        with self.separated():
            if is_linear(self.model):
                return "highs"
        has_integers = not all(variable.is_continuous() for variable in inner)
        name = self._nlp_name or ("bonmin" if has_integers else "casadi")
        if has_integers and ("ipopt" in name or name == "casadi"):
            raise InputError(
                f"nlp_solver: {name} cannot solve for integers; add them to outer, or use bonmin"
            )
        self._nlp = NlpSolver(name, options=self._options)
        return name

    def snapshot(self) -> SavedValues:
        """The values of all the variables that the model's constraints and objectives use."""
        return SavedValues(list(self._variables))


def _fix(variables: list[Variable]) -> None:
    for variable in variables:
        variable.fixed = True


def _objectives_of(model: Model) -> list[pyo.Objective]:
    require_model(model)
    objectives = active(model, pyo.Objective)
    if len(objectives) not in (1, 2):
        count = len(objectives)
        raise InputError(f"model {model.name}: needs one active objective or two, not {count}")
    return objectives


def _outer_variables(model: Model, outer: Any, free: ComponentSet) -> list[Variable]:
    """Single variables in the order given; an indexed one stands for its free members."""
    variables = ComponentSet()
    for item in [outer] if hasattr(outer, "ctype") else outer:
        if getattr(item, "ctype", None) is not pyo.Var:
            raise InputError(f"outer: must hold Pyomo variables, not {item!r:.80}")
        variables.update([v for v in item.values() if v in free] if item.is_indexed() else [item])
    if not variables:
        raise InputError("outer: holds no free variable of the model")
    for variable in variables:
        if variable not in free:
            cause = "is fixed" if variable.fixed else f"is not used by model {model.name}"
            raise InputError(f"outer: {variable.name} {cause}")
        if None in variable.bounds:
            raise InputError(f"outer: {variable.name} needs a lower and an upper bound")
    return list(variables)
