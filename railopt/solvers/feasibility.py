"""The last word on an answer: every active constraint, bound and domain, at the model's values."""

import math
from collections.abc import Container, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core import Constraint, LogicalConstraint, SOSConstraint, Var, value
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes

from railopt.core.errors import InputError, RailoptError, SolveError
from railopt.core.modelling import Block, Variable
from railopt.solvers.domains import domain_steps, nearest_allowed, variable_bounds

TOLERANCE = 1e-4
# Of the tolerance: what always passes, and what is added for each unit of the largest term.
_FLOOR, _RELATIVE = 1e-3, 1e-2
SURELY_MET = _FLOOR * TOLERANCE
_UNCHECKABLE = ("Disjunction", "Complementarity")


class Violation(NamedTuple):
    """One thing that does not hold."""

    component: Any
    """A single constraint or variable."""
    kind: str
    """``constraint``, ``bound`` or ``domain``."""
    amount: float
    """In its own unit; infinite if it cannot be evaluated."""

    def __str__(self) -> str:
        name = self.component.name
        if self.kind == "domain":
            return f"{name} = {self.component.value:.6g} is outside {self.component.domain}"
        if math.isinf(self.amount):
            return f"{name} cannot be evaluated"
        what = "a bound of" if self.kind == "bound" else "the constraint"
        return f"{what} {name} is broken by {self.amount:.3g}"


def check_solution(
    block: Block, tolerance: float = TOLERANCE, error: type[RailoptError] = SolveError
) -> None:
    """Raise ``error``, naming the worst of the block's ``violations``, if there is any."""
    if found := violations(block, tolerance):
        raise error(failure(block, found))


def failure(block: Block, found: list[Violation]) -> str:
    """A message that names the first of a block's violations."""
    more = f", and {len(found) - 1} more" if len(found) > 1 else ""
    return f"the values of model {block.name} are no solution: {found[0]}{more}"


def violations(
    block: Block, tolerance: float = TOLERANCE, holding: Container[int] = ()
) -> list[Violation]:
    """All that is broken in a model or block and its active sub-blocks, the largest first.

    A constraint or bound may be off by ``tolerance``, plus a hundredth of that for each unit of
    its largest term. One whose coefficients are all small is held to proportionally less.
    ``holding`` has the ids of constraints that need no look.
    """
    for kind in block.collect_ctypes(True):
        if kind.__name__ in _UNCHECKABLE:
            raise InputError(f"model {block.name}: transform its {kind.__name__} components first")
    found = [
        *broken_constraints(
            (c for c in active(block, Constraint) if id(c) not in holding), tolerance
        ),
        *broken_variables(every(block, Var), tolerance),
        *(Violation(c, "constraint", 1.0) for c in active(block, LogicalConstraint) if not c()),
        *(v for sos in active(block, SOSConstraint) for v in _outside_set(sos, tolerance)),
    ]
    return sorted(found, key=lambda violation: -violation.amount)


def every(block: Block, kind: Any, only_active: bool = True) -> list[Any]:
    """The single components of a kind; twice, if a ``Reference`` holds one."""
    found: list[Any] = []
    for component in block.component_objects(kind, active=only_active or None):
        found += component.values() if component.is_reference() else component._data.values()
    return found


def active(block: Block, kind: Any) -> list[Any]:
    """The active ones of ``every``, each once."""
    return list({id(data): data for data in every(block, kind) if data.active}.values())


def broken_constraints(
    constraints: Iterable[Any], tolerance: float = TOLERANCE
) -> Iterator[Violation]:
    """Those of these single constraints that do not hold, whether active or not."""
    evaluate, floor = _Evaluator().value, _FLOOR * tolerance
    for constraint in constraints:
        lower, body, upper = constraint.to_bounded_expression()
        try:
            level = evaluate(body)
            excess = 0.0 if lower is None else evaluate(lower) - level
            excess = excess if upper is None else max(level - evaluate(upper), excess)
            if excess <= floor:
                continue
            size = max(_size(body), abs(level))
        except RecursionError:
            level = value(body)
            excess, size = -min(constraint.lslack(), constraint.uslack()), max(abs(level), 1.0)
        except (ArithmeticError, TypeError, ValueError):
            excess = size = math.nan
        if not math.isfinite(excess):
            yield Violation(constraint, "constraint", math.inf)
        elif excess > tolerance * (min(size, 1.0) + _RELATIVE * size):
            yield Violation(constraint, "constraint", excess)


def broken_variables(
    variables: Iterable[Variable], tolerance: float = TOLERANCE
) -> Iterator[Violation]:
    """Those with a value outside their bounds or their domain."""
    known = [variable for variable in variables if variable.value is not None]
    numbers = np.array([variable.value for variable in known], dtype=float)
    lower, upper = variable_bounds(known)
    is_finite = np.isfinite(numbers)
    numbers[~is_finite] = 0.0
    excess = np.where(is_finite, np.maximum(lower - numbers, numbers - upper), np.inf)
    is_outside = excess > tolerance * (1 + _RELATIVE * abs(numbers))
    for k in np.flatnonzero(is_outside).tolist():
        yield Violation(known[k], "bound", float(excess[k]))
    for k in np.flatnonzero(~is_outside & (domain_steps(known) != 0)).tolist():
        if (distance := abs(nearest_allowed(known[k]) - known[k].value)) > tolerance:
            yield Violation(known[k], "domain", distance)


def _outside_set(sos: Any, tolerance: float) -> Iterator[Violation]:
    """At most ``level`` members of a special ordered set, next to each other, are not zero."""
    sizes = [abs(v.value or 0.0) for v, _ in sorted(sos.get_items(), key=lambda item: item[1])]
    inside = max((sum(sizes[k : k + sos.level]) for k in range(len(sizes))), default=0.0)
    if sum(sizes) - inside > tolerance * len(sizes):
        yield Violation(sos, "constraint", sum(sizes) - inside)


def value_of(expression: Any) -> float:
    """Pyomo's ``value``, but quicker."""
    try:
        return float(_Evaluator().value(expression))
    except RecursionError:
        return float(value(expression))


class _Evaluator:
    """Several times quicker than Pyomo's walker, and it evaluates a named expression once."""

    def __init__(self) -> None:
        self._named: dict[int, float] = {}

    def value(self, node: Any) -> Any:
        kind = type(node)
        if kind is VarData:
            return node._value + 0
        if kind in native_types:
            return node
        if kind is nodes.MonomialTermExpression or kind is nodes.ProductExpression:
            left, right = node.args
            return self.value(left) * self.value(right)
        if kind is nodes.LinearExpression or kind is nodes.SumExpression:
            return sum(map(self.value, node.args))
        if not node.is_expression_type():
            return node() + 0
        if kind is nodes.Expr_ifExpression:
            return self.value(node.arg(1 if self.value(node.arg(0)) else 2))
        if not node.is_named_expression_type():
            return node._apply_operation([*map(self.value, node.args)])
        if id(node) not in self._named:
            self._named[id(node)] = self.value(node.expr)
        return self._named[id(node)]


def _size(node: Any, depth: int = 0) -> float:
    """The largest term of an expression, with each variable taken as at least 1."""
    if type(node) in native_types:
        return float(abs(node))
    if isinstance(node, nodes.ProductExpression):
        return _size(node.arg(0), depth) * _size(node.arg(1), depth)
    if isinstance(node, nodes.SumExpression | nodes.NegationExpression):
        return max((_size(term, depth) for term in node.args), default=0.0)
    if node.is_named_expression_type() and depth < 4:
        return _size(node.expr, depth + 1)
    size = abs(value_of(node))
    if isinstance(node, nodes.DivisionExpression):
        return max(size, _size(node.arg(0), depth) / max(_size(node.arg(1), depth), 1e-300))
    return max(size, 1.0) if node.is_potentially_variable() else size
