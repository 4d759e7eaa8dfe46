"""What is left of a Pyomo model once its outer variables are chosen."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.visitor import identify_variables

from railopt.arrays import Floats
from railopt.errors import InfeasibleError, InputError, SolveError
from railopt.solvers.export import is_linear
from railopt.solvers.milp import solve_milp
from railopt.solvers.nlp import NlpSolver

_TOLERANCE = 1e-8
# Ipopt's usual first barrier would push the point out of the basin that the search found.
_STAY_NEAR = {"mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8, "tol": 1e-10}


class InnerProblem:
    """Scores outer points by solving for the other variables, and remembers the best solution."""

    def __init__(
        self, model: Any, outer: Iterable[Any], nlp_solver: str | None, options: Mapping[str, Any]
    ) -> None:
        self._model, self._objective = model, _sole_objective(model)
        self._nlp_name, self._options = nlp_solver, options
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        free = [ComponentSet(_free_in(part.expr)) for part in (*rows, self._objective)]
        self._variables = ComponentSet(variable for found in free for variable in found)
        self.outer = _outer_variables(model, outer, self._variables)
        self.bounds = [variable.bounds for variable in self.outer]
        chosen = ComponentSet(self.outer)
        self._outer_rows = [row for row, found in zip(rows, free, strict=False) if found <= chosen]
        self._nlp: NlpSolver | None = None
        self.solver_name = self._choose_solver([v for v in self._variables if v not in chosen])
        self._best_score, self._best_values = (math.inf, math.inf), self._values()
        self._scores: dict[bytes, tuple[float, float]] = {}

    def objective(self) -> float:
        """The objective at the variables' values."""
        return float(pyo.value(self._objective))

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """The objective to minimise and the violation at an outer point. A failed solve raises."""
        key = point.tobytes()
        if key not in self._scores:
            self._scores[key] = self._solve_at(point)
        return self._scores[key]

    def load_best(self) -> None:
        """Give the variables the best solution so far."""
        self._load(self._best_values)

    def polish(self, is_feasible: bool) -> bool:
        """Solve from the best point with only the integers held; keep the answer unless worse."""
        integers = [variable for variable in self._variables if variable.is_integer()]
        if len(integers) == len(self._variables):
            return False
        try:
            with _fixed(integers):
                if is_linear(self._model):
                    solve_milp(self._model)
                else:
                    name = self._nlp_name or "casadi"
                    near = {} if "bonmin" in name else _STAY_NEAR
                    NlpSolver(name, options={**near, **self._options}).solve(self._model)
            if not is_feasible or self._objective.sense * self.objective() <= self._best_score[1]:
                return True
        except (InfeasibleError, SolveError):
            pass
        self.load_best()
        return False

    @contextmanager
    def separated(self) -> Iterator[None]:
        """Hand the outer variables, and the constraints on them alone, over to the search."""
        with ExitStack() as undo:
            for row in self._outer_rows:
                row.deactivate()
                undo.callback(row.activate)
            for variable in self.outer:
                undo.callback(setattr, variable, "bounds", (variable.lower, variable.upper))
            if self._nlp is None:
                undo.enter_context(_fixed(self.outer))
            yield

    @contextmanager
    def restored_on_error(self) -> Iterator[None]:
        """Put the variables' values back if the block raises."""
        values = self._values()
        try:
            yield
        except BaseException:
            self._load(values)
            raise

    def _choose_solver(self, inner: list[Any]) -> str | None:
        if not inner:
            return None
        with self.separated():
            if is_linear(self._model):
                return "highs"
        has_integers = any(variable.is_integer() for variable in inner)
        name = self._nlp_name or ("bonmin" if has_integers else "casadi")
        if has_integers and ("ipopt" in name or name == "casadi"):
            raise InputError(
                f"nlp_solver: {name} cannot solve for integers; add them to outer, or use bonmin"
            )
        self._nlp = NlpSolver(name, options=self._options)
        return name

    def _solve_at(self, point: Floats) -> tuple[float, float]:
        self.load_best()
        for variable, number in zip(self.outer, point.tolist(), strict=True):
            variable.set_value(number, skip_validation=True)
            if self._nlp is not None:
                # Equal bounds hold it as fixing would, but keep the compiled model valid.
                variable.bounds = (number, number)
        violation = sum(max(-row.slack() - _TOLERANCE, 0.0) for row in self._outer_rows)
        if violation > 0:
            score = violation, 0.0
        else:
            if self._nlp is not None:
                self._nlp.solve(self._model, warm_start=self._best_score[0] == 0)
            elif self.solver_name is not None:
                solve_milp(self._model, warm_start=self._best_score[0] == 0)
            score = violation, self._objective.sense * self.objective()
        if math.isfinite(score[1]) and score < self._best_score:
            self._best_score, self._best_values = score, self._values()
        return score[1], violation

    def _values(self) -> list[float | None]:
        return [variable.value for variable in self._variables]

    def _load(self, values: list[float | None]) -> None:
        for variable, number in zip(self._variables, values, strict=True):
            variable.set_value(number, skip_validation=True)


@contextmanager
def _fixed(variables: list[Any]) -> Iterator[None]:
    for variable in variables:
        variable.fixed = True
    try:
        yield
    finally:
        for variable in variables:
            variable.fixed = False


def _free_in(expression: Any) -> Iterator[Any]:
    yield from identify_variables(expression, include_fixed=False)


def _sole_objective(model: Any) -> Any:
    if not hasattr(model, "component_data_objects"):
        raise InputError(f"model: must be a Pyomo model, not {type(model).__name__}")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"model {model.name}: needs one active objective, not {len(objectives)}")
    return objectives[0]


def _outer_variables(model: Any, outer: Any, free: Any) -> list[Any]:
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
