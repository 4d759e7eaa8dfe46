"""The functions that a nonlinear solver calls, as CasADi functions with exact derivatives."""

import operator
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np
from casadi import DM, MX, SX

from railopt.core.arrays import Floats, Ints
from railopt.solvers.plugins.symbolic import function_named, symbolic
from railopt.solvers.plugins.terms import CONSTANT, Shape, SplitRows, Terms

# Calling a function costs more than a term does, so one call takes this many terms.
_BATCH = 16
_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}


class Functions(NamedTuple):
    """An NLP under CasADi's names: the problem, and the derivatives of ``nlpsol``'s options."""

    nlp: casadi.Function
    grad_f: casadi.Function
    jac_g: casadi.Function
    hess_lag: casadi.Function


def assembled(
    columns: Mapping[int, int], objective: SplitRows, constraints: SplitRows
) -> Functions:
    """Put a problem together from the derivatives of its shapes."""
    x, weight = MX.sym("x", len(columns)), MX.sym("weight")
    multipliers = MX.sym("multipliers", len(constraints.offsets))
    f, gradient, in_objective = _evaluated(objective, columns, x, weight)
    g, jacobian, in_constraints = _evaluated(constraints, columns, x, multipliers)
    hessian = _summed((len(columns), len(columns)), in_objective + in_constraints)
    return _functions(x, weight, multipliers, f, g, gradient.T, jacobian, hessian)


def rescaled(functions: Functions, of_x: Floats, of_f: float, of_g: Floats) -> Functions:
    """The same problem with its variables, objective and constraints multiplied by factors.

    A constraint whose factor is 0 is left out.
    """
    kept = np.flatnonzero(of_g)
    y, weight = MX.sym("x", len(of_x)), MX.sym("weight")
    multipliers = MX.sym("multipliers", len(kept))
    starts = np.append(0, np.cumsum(of_g != 0)).tolist()
    pattern = casadi.Sparsity(len(kept), len(of_g), starts, list(range(len(kept))))
    rows = DM(pattern, DM(of_g[kept].tolist())) if len(kept) else DM(pattern)
    columns = None if (of_x == 1).all() else casadi.diag(DM(1 / of_x))
    x = y if columns is None else columns @ y
    f, g = functions.nlp(x, [])
    gradient, jacobian = of_f * functions.grad_f(x, [])[1], rows @ functions.jac_g(x, [])[1]
    hessian = functions.hess_lag(x, [], of_f * weight, casadi.densify(rows.T @ multipliers))
    if columns is not None:
        gradient, jacobian = columns @ gradient, jacobian @ columns
        hessian = columns @ hessian @ columns
    return _functions(y, weight, multipliers, of_f * f, rows @ g, gradient, jacobian, hessian)


def _functions(
    x: MX, weight: MX, multipliers: MX, f: MX, g: MX, gradient: MX, jacobian: MX, hessian: MX
) -> Functions:
    p, f, g = MX.sym("p", 0), casadi.densify(f), casadi.densify(g)
    # Each derivative must come with a first output that no solver reads, so it is not computed.
    return Functions(
        casadi.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]),
        casadi.Function("nlp_grad_f", [x, p], [MX(0), casadi.densify(gradient)]),
        casadi.Function("nlp_jac_g", [x, p], [MX.zeros(g.shape), jacobian]),
        casadi.Function("nlp_hess_l", [x, p, weight, multipliers], [hessian]),
    )


class _Entries(NamedTuple):
    """Each of ``values`` times its factor, to be added to a matrix at its row and column."""

    rows: Ints
    columns: Ints
    factors: Floats
    values: MX


def _evaluated(
    rows: SplitRows, columns: Mapping[int, int], x: MX, weights: MX
) -> tuple[MX, MX, list[_Entries]]:
    """The rows' values, their Jacobian, and their part of the Hessian of the Lagrangian."""
    values: list[_Entries] = []
    slopes: list[_Entries] = []
    curvatures: list[_Entries] = []
    for shape, terms in rows.shaped.items():
        batch = _BATCH if len(terms.rows) > 4 * _BATCH else 1
        row, column, factor, numbers = _arrays(terms, batch)
        template, (many, slots) = _template(shape, batch), column.shape
        constants = casadi.reshape(DM(numbers.ravel().tolist()), numbers.shape[1], many)
        point = casadi.reshape(_picked(x, column.ravel()), slots, many), constants
        values.append(_Entries(row, 0 * row, factor, template.value.map(many // batch)(*point)))
        gradients = template.gradient.map(many // batch)(*point)
        slopes.append(_Entries(row.repeat(slots), column.ravel(), factor.repeat(slots), gradients))
        if pairs := len(template.pairs[0]):
            first, second = (column[:, side].ravel() for side in template.pairs)
            upper = np.minimum(first, second), np.maximum(first, second)
            hessians = template.hessian.map(many // batch)(*point, _picked(weights, row).T)
            curvatures.append(_Entries(*upper, factor.repeat(pairs), hessians))
    if rows.irregular:
        for parts, entries in zip(
            (values, slopes, curvatures), _irregular(rows, columns, x, weights), strict=True
        ):
            parts.append(entries)
    matrix = rows.matrix(len(columns)).tocsc()
    pattern = casadi.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    linear = MX(DM(pattern, matrix.data.tolist()) if matrix.nnz else DM(pattern))
    value = casadi.densify(_summed((matrix.shape[0], 1), values)) + DM(rows.offsets)
    return value + linear @ x, linear + _summed(matrix.shape, slopes), curvatures


def _irregular(
    rows: SplitRows, columns: Mapping[int, int], x: MX, weights: MX
) -> Iterator[_Entries]:
    """Values, slopes and curvatures of the terms without a shape, differentiated all at once."""
    places, factors, expressions = zip(*rows.irregular, strict=True)
    row = np.array(places)
    at, weight = SX.sym("x", len(columns)), SX.sym("weight", len(row))
    terms = casadi.vertcat(*symbolic(list(expressions), at, columns)) * DM(factors)
    curvature = casadi.triu(casadi.hessian(casadi.dot(weight, terms), at)[0])
    for matrix in (terms, casadi.jacobian(terms, at), curvature):
        down, across = (np.array(side, dtype=np.int64) for side in matrix.sparsity().get_triplet())
        is_weighted = matrix is curvature
        function = casadi.Function("irregular", [at, weight], [matrix.nz[:]])
        entries = function(x, _picked(weights, row) if is_weighted else 0)
        yield _Entries(down if is_weighted else row[down], across, np.ones(len(down)), entries)


def _arrays(terms: Terms, batch: int) -> tuple[Ints, Ints, Floats, Floats]:
    """Rows, columns, factors and constants; the last batch is filled with terms of factor 0."""
    count = len(terms.rows)
    taken = np.minimum(np.arange(count + -count % batch), count - 1)
    columns, constants = (
        np.reshape(part, (count, len(part) // count)) for part in (terms.columns, terms.constants)
    )
    factors = np.append(terms.factors, np.zeros(len(taken) - count))
    return np.array(terms.rows)[taken], columns[taken], factors, constants[taken]


def _picked(vector: MX, indices: Ints) -> MX:
    return vector[indices.tolist(), 0] if len(indices) else MX(0, 1)


def _summed(shape: tuple[int, int], parts: list[_Entries]) -> MX:
    """A sparse matrix whose nonzeros are one constant linear map of all the parts' values."""
    parts = [part for part in parts if len(part.rows)]
    if not parts:
        return MX(*shape)
    keys = np.concatenate([part.columns * shape[0] + part.rows for part in parts])
    places, target = np.unique(keys, return_inverse=True)
    starts = np.searchsorted(places, np.arange(shape[1] + 1) * shape[0])
    pattern = casadi.Sparsity(*shape, starts.tolist(), (places % shape[0]).tolist())
    one_each = casadi.Sparsity(len(places), len(keys), list(range(len(keys) + 1)), target.tolist())
    factors = DM(np.concatenate([part.factors for part in parts]).tolist())
    values = MX(casadi.vertcat(*(casadi.vec(part.values) for part in parts)))
    return MX(pattern, casadi.densify(casadi.mtimes(DM(one_each, factors), values)))


class _Template(NamedTuple):
    """Functions of a batch of terms' variables and constants; the Hessian also takes a weight."""

    value: casadi.Function
    gradient: casadi.Function
    hessian: casadi.Function
    pairs: tuple[list[int], list[int]]
    """The two slots of each entry of the Hessian."""


@lru_cache(maxsize=1024)
def _template(shape: Shape, batch: int) -> _Template:
    if batch > 1:
        single = _template(shape, 1)
        value, gradient, hessian = (function.map(batch).expand() for function in single[:3])
        return _Template(value, gradient, hessian, single.pairs)
    x = SX.sym("x", 1 + max(token for token in shape if isinstance(token, int)))
    constants, weight = SX.sym("c", shape.count(CONSTANT)), SX.sym("weight")
    value = _expression(iter(shape), x, iter(casadi.vertsplit(constants)))
    hessian, gradient = casadi.hessian(value, x)
    upper = casadi.triu(hessian)
    entries = weight * casadi.vertcat(SX(0, 1), *upper.nonzeros())
    return _Template(
        casadi.Function("value", [x, constants], [casadi.densify(value)]),
        casadi.Function("gradient", [x, constants], [casadi.densify(gradient)]),
        casadi.Function("hessian", [x, constants, weight], [casadi.densify(entries)]),
        tuple(upper.sparsity().get_triplet()),
    )


def _expression(tokens: Iterator[Any], x: SX, constants: Iterator[SX]) -> SX:
    def operand() -> SX:
        return _expression(tokens, x, constants)

    match next(tokens):
        case int(slot):
            return x[slot]
        case "-":
            return -operand()
        case ("+", count):
            return sum(operand() for _ in range(count))
        case ("^", exponent):
            return operand() ** exponent
        case ("call", name):
            return function_named(name)(operand())
        case symbol if symbol in _BINARY:
            return _BINARY[symbol](operand(), operand())
        case _:
            return next(constants)
