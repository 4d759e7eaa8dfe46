"""A Pyomo model in conic form: minimise c·x where A·x + b lies in a product of cones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import InequalityExpression, PowExpression, ProductExpression, SumExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from railopt.core.affine import Affine, ArrayConstraint
from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.errors import InputError
from railopt.core.modelling import Model, Term, Variable


class NotConicError(InputError):
    """The model holds something that is neither linear nor a second-order cone."""


@dataclass(frozen=True)
class ConicForm:
    """The rows are ``zeros`` equations, ``positives`` inequalities, and then the ``cones``."""

    variables: list[Variable]
    lower: Floats
    upper: Floats
    is_implied: Bools
    """Which of the lower bounds (first row) and the upper ones follow from the constraints."""
    cost: Floats
    offset: float
    sense: int
    """-1 if the model maximises, so that ``cost`` and ``offset`` are its objective's negative."""
    matrix: sparse.csr_array
    constant: Floats
    zeros: int
    positives: int
    cones: Ints
    """The rows of each cone, whose first is at least the length of the others."""


class _Columns:
    """Numbers the variables, all entries of an indexed one together."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self._components: dict[int, tuple[int, Any]] = {}
        self._of_entry: dict[int, int] = {}

    def first_of(self, component: Any) -> int:
        if id(component) not in self._components:
            self._components[id(component)] = len(self.variables), component
            self.variables.extend(component.values())
        return self._components[id(component)][0]

    def of(self, entry: Any) -> int:
        if id(entry) not in self._of_entry:
            component = entry.parent_component()
            numbered = enumerate(component.values(), self.first_of(component))
            self._of_entry.update((id(member), column) for column, member in numbered)
        return self._of_entry[id(entry)]

    def bounds(self) -> tuple[Floats, Bools]:
        """Lower and upper bounds as two rows, and which are still those declared implied."""
        for entry in self.variables:
            if entry.domain is not pyo.Reals and not (entry.fixed or entry.is_continuous()):
                raise NotConicError(f"{entry.name} is discrete, which a conic solver cannot take")
        pairs = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        bounds = np.array(pairs, dtype=float).reshape(-1, 2).T
        bounds = np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)
        is_implied = np.zeros(bounds.shape, dtype=bool)
        for first, component in self._components.values():
            for side, declared in getattr(component, "implied_bounds", {}).items():
                span = int(side == "upper"), slice(first, first + len(declared))
                is_implied[span] = bounds[span] == declared
        return bounds, is_implied


class _Rows:
    """Affine rows as they come, in coordinate form."""

    def __init__(self, columns: _Columns) -> None:
        self._columns, self.count = columns, 0
        self._triples: list[Sequence[Any]] = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        self._constants: list[Any] = [np.empty(0)]

    def add_arrays(self, *arrays: Affine) -> None:
        """Interleave them: the first row of each, then the second of each, and so on."""
        first_rows = self.count + len(arrays) * np.arange(len(arrays[0]))
        for shift, array in enumerate(arrays):
            for variable, entries, factors in array.parts:
                rows = (first_rows + shift).repeat(entries.shape[1])
                columns = entries.ravel() + self._columns.first_of(variable)
                self._triples.append((rows, columns, factors.ravel()))
        self._constants.append(np.column_stack([array.constant for array in arrays]).ravel())
        self.count += len(arrays) * len(first_rows)

    def add(self, expression: Term, name: str) -> None:
        linear = generate_standard_repn(expression, quadratic=False)
        if not linear.is_linear():
            raise NotConicError(f"{name} is neither linear nor a second-order cone")
        columns = np.array([self._columns.of(entry) for entry in linear.linear_vars], dtype=int)
        self._triples.append((np.full(len(columns), self.count), columns, linear.linear_coefs))
        self._constants.append([linear.constant])
        self.count += 1

    def arrays(self) -> tuple[sparse.csr_array, Floats]:
        rows, columns, factors = map(np.concatenate, zip(*self._triples, strict=True))
        shape = self.count, len(self._columns.variables)
        return sparse.csr_array((factors, (rows, columns)), shape), np.concatenate(self._constants)


def conic_form(model: Model) -> ConicForm:
    """Read the active parts of a model. Raise ``NotConicError``, naming one that does not fit.

    A cone is written as a sum of squares of linear terms, ``<=`` a linear term, its square, or a
    product of two. The variables' bounds must show that a squared or multiplied term is not
    negative.
    """
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise NotConicError(f"a conic model needs one active objective, not {len(objectives)}")
    for special in model.component_data_objects(pyo.SOSConstraint, active=True):
        raise NotConicError(f"{special.name} is an SOS constraint, which is not convex")
    columns = _Columns()
    goal, zeros, positives, conic = (_Rows(columns) for _ in range(4))
    sense, cones, intact = int(objectives[0].sense), [], 0
    goal.add(objectives[0].expr, objectives[0].name)
    for component in model.component_objects(pyo.Constraint, active=True):
        if not isinstance(component, ArrayConstraint) or component.is_written_out:
            for constraint in component.values():
                if constraint.active:
                    cones += _add_constraint(constraint, zeros, positives, conic)
            continue
        intact += 1
        if component.kind == "cone":
            root, first, second = component.arrays
            conic.add_arrays(first + second, first - second, 2 * root)
            cones += [3] * len(root)
        else:
            for array in component.arrays:
                (zeros if component.kind == "zero" else positives).add_arrays(array)
    matrices, constants = zip(*(rows.arrays() for rows in (zeros, positives, conic)), strict=True)
    (lower, upper), is_implied = columns.bounds()
    # A bound may have followed from a constraint that has since been changed or switched off.
    every = model.component_objects(pyo.Constraint, descend_into=True)
    is_implied &= sum(isinstance(component, ArrayConstraint) for component in every) == intact
    cost, offset = goal.arrays()
    return ConicForm(
        variables=columns.variables,
        lower=lower,
        upper=upper,
        is_implied=is_implied,
        cost=sense * cost.toarray()[0],
        offset=sense * float(offset[0]),
        sense=sense,
        matrix=sparse.csr_array(sparse.vstack(matrices, format="csr")),
        constant=np.concatenate(constants),
        zeros=zeros.count,
        positives=positives.count,
        cones=np.array(cones, dtype=int),
    )


def _add_constraint(constraint: Any, zeros: _Rows, positives: _Rows, conic: _Rows) -> list[int]:
    """Return the size of the cone that it is, if it is one."""
    relation, name = constraint.expr, constraint.name
    if isinstance(relation, InequalityExpression):
        less, more = relation.args
        if _is_curved(less) or _is_curved(more):
            roots, (first, second) = list(_roots(less, name)), _factors(more, name)
            for row in (first + second, first - second, *(2 * root for root in roots)):
                conic.add(row, name)
            return [2 + len(roots)]
    lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    if constraint.equality:
        zeros.add(body - lower, name)
        return []
    for sign, bound in ((1, lower), (-1, upper)):
        if bound is not None:
            positives.add(sign * (body - bound), name)
    return []


def _is_curved(expression: Any) -> bool:
    return not pyo.is_fixed(expression) and expression.polynomial_degree() != 1


def _is_square(expression: Any) -> bool:
    if not isinstance(expression, PowExpression):
        return False
    return bool(pyo.is_fixed(expression.args[1]) and pyo.value(expression.args[1]) == 2)


def _roots(expression: Any, name: str) -> Iterator[Term]:
    """The terms whose squares add up to an expression."""
    if pyo.is_fixed(expression) and pyo.value(expression) >= 0:
        yield pyo.value(expression) ** 0.5
    elif isinstance(expression, SumExpression):
        for term in expression.args:
            yield from _roots(term, name)
    elif _is_square(expression):
        yield expression.args[0]
    elif isinstance(expression, ProductExpression) and pyo.is_fixed(expression.args[0]):
        (weight,) = _roots(expression.args[0], name)
        yield from (weight * root for root in _roots(expression.args[1], name))
    else:
        raise NotConicError(f"{name} is neither linear nor a second-order cone")


def _factors(expression: Any, name: str) -> tuple[Term, Term]:
    """Two terms that cannot be negative, whose product is an expression."""
    if not _is_curved(expression):
        return expression, 1.0
    if _is_square(expression) or isinstance(expression, ProductExpression):
        factors = [expression.args[0]] * 2 if _is_square(expression) else expression.args
        least = [compute_bounds_on_expr(factor)[0] for factor in factors]
        if all(bound is not None and bound >= 0 for bound in least):
            return factors[0], factors[1]
    raise NotConicError(f"{name} is not a cone: its larger side needs two factors bounded by 0")
