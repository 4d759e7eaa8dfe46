"""A Pyomo model as CasADi expressions, kept for as long as only its bounds change."""

import tempfile
from functools import cached_property
from operator import is_
from pathlib import Path
from typing import Any, NamedTuple

import casadi
import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core import Constraint, Expression, Objective, Param, Suffix, Var, maximize
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn.plugins.nl_writer import NLWriter

from railopt.arrays import Floats
from railopt.errors import InfeasibleError, InputError


class Bounds(NamedTuple):
    """Lower and upper bounds of the variables and of the constraints."""

    lbx: Floats
    ubx: Floats
    lbg: Floats
    ubg: Floats


class _Structure:
    """Whatever is frozen into the expressions when a model is compiled."""

    def __init__(self, model: Any) -> None:
        def every(kind: Any, active: bool | None = None) -> list[Any]:
            found = model.component_objects(kind, active=active, descend_into=True)
            return [data for component in found for data in component.values()]

        self.constraints = [c for c in every(Constraint, True) if c.active]
        self.objectives = [o for o in every(Objective, True) if o.active]
        holders = [*self.constraints, *self.objectives, *every(Expression)]
        self.expressions = [holder.expr for holder in holders]
        variables = every(Var)
        self.constants = [
            [v.value if v.fixed else None for v in variables],
            [v.fixed for v in variables],
            [objective.sense for objective in self.objectives],
        ]
        self.parameters = [
            data for p in model.component_objects(Param) if p.mutable for data in p.values()
        ]
        self.parameter_values = [p(exception=False) for p in self.parameters]

    def same_as(self, other: "_Structure") -> bool:
        mine, theirs = self.expressions + self.parameters, other.expressions + other.parameters
        return (
            len(mine) == len(theirs)
            and all(map(is_, mine, theirs))
            and self.constants == other.constants
        )


class CompiledModel:
    """The minimisation form of a model. Variables and constraints are in the solver's order."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self._structure = _Structure(model)
        if len(self._structure.objectives) > 1:
            raise InputError(f"model {model.name}: more than one objective is active")
        info, builder = _translate(model)
        self.variables: list[Any] = info.variables
        self.constraints: list[Any] = info.constraints
        self.sense = -1.0 if any(o.sense == maximize for o in info.objectives) else 1.0
        self.integers = np.flatnonzero(builder.discrete)
        objective = builder.f if info.objectives else casadi.MX(0)
        symbols = casadi.vertcat(*builder.x)
        rows = casadi.vertcat(casadi.MX(0, 1), *builder.g)
        x = casadi.SX.sym("x", len(self.variables))
        f, g = casadi.Function("model", [symbols], [objective, rows])(x)
        self.problem = {"x": x, "f": casadi.densify(f), "g": casadi.densify(g)}
        self._written = np.array([builder.g_lb, builder.g_ub], dtype=float).reshape(2, -1)
        self._row_bounds = self._written
        self._declared = _bounds_of((c.lb, c.ub) for c in self.constraints)

    def refresh(self, model: Any) -> bool:
        """Take up changed bounds. Return False if the model needs compiling again."""
        if model is not self.model:
            return False
        old, new = self._structure, _Structure(model)
        if not old.same_as(new):
            return False
        pairs = zip(old.parameters, old.parameter_values, new.parameter_values, strict=True)
        changed = {id(parameter) for parameter, before, now in pairs if before != now}
        self._row_bounds = self._written
        if not changed:
            return True
        if changed & self._frozen_parameters:
            return False
        rows = self._rows_with_parameters
        now = _bounds_of((self.constraints[row].lb, self.constraints[row].ub) for row in rows)
        declared = self._declared[:, rows]
        if (np.isinf(now) != np.isinf(declared)).any():
            return False
        # The writer moves a body's constant into the bounds, so shift them rather than replace.
        shift = np.subtract(now, declared, out=np.zeros_like(now), where=np.isfinite(now))
        self._row_bounds = self._written.copy()
        self._row_bounds[:, rows] += shift
        return True

    def bounds(self) -> Bounds:
        """The bounds as the model has them now."""
        return Bounds(*_bounds_of(v.bounds for v in self.variables), *self._row_bounds)

    def start(self) -> Floats:
        """The variables' current values; 0 where there is none."""
        return np.array([v.value or 0.0 for v in self.variables], dtype=float)

    @cached_property
    def _frozen_parameters(self) -> set[int]:
        written = set(map(id, self.constraints))
        frozen = [objective.expr for objective in self._structure.objectives]
        frozen += [c.body if id(c) in written else c.expr for c in self._structure.constraints]
        return {id(found) for expr in frozen for found in identify_mutable_parameters(expr)}

    @cached_property
    def _rows_with_parameters(self) -> list[int]:
        def is_mutable(bound: Any) -> bool:
            return hasattr(bound, "is_constant") and not bound.is_constant()

        return [
            row
            for row, constraint in enumerate(self.constraints)
            if any(map(is_mutable, constraint.to_bounded_expression()[::2]))
        ]


def _bounds_of(pairs: Any) -> Floats:
    table = np.array(list(pairs), dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(table), [[-np.inf], [np.inf]], table)


def _translate(model: Any) -> tuple[Any, Any]:
    builder = casadi.NlpBuilder()
    with tempfile.TemporaryDirectory(prefix="railopt-") as folder:
        path = Path(folder) / "model.nl"
        try:
            with path.open("w", newline="") as stream:
                info = NLWriter().write(model, stream, linear_presolve=False, scale_model=False)
        except InfeasibleConstraintException as error:
            raise InfeasibleError(str(error)) from None
        if not info.variables:
            raise InputError(f"model {model.name}: no free variable is left to solve for")
        # CasADi's reader knows no suffix segments, so they are cut out.
        if any(suffix.export_enabled() for suffix in model.component_objects(Suffix)):
            _drop_suffixes(path)
        try:
            builder.import_nl(str(path))
        except RuntimeError as error:
            raise InputError(
                f"model {model.name}: it uses a function that this solver route cannot read, such "
                f"as Expr_if or an external function ({str(error).splitlines()[-1]})"
            ) from None
    return info, builder


def _drop_suffixes(path: Path) -> None:
    kept, skipping = [], 0
    for line in path.read_text().splitlines(keepends=True):
        if skipping:
            skipping -= 1
        elif line[0] in "Sd":
            skipping = int(line.split()[1] if line[0] == "S" else line.split()[0][1:])
        else:
            kept.append(line)
    path.write_text("".join(kept), newline="")
