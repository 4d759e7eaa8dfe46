"""Any Pyomo expression as a CasADi one, node by node. It is slow, so it serves odd terms only."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import casadi
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import relational_expr as relations

from railopt.core.errors import InputError
from railopt.solvers.plugins.terms import after_their_arguments

_OPERATIONS: dict[Any, Callable[..., Any]] = {
    nodes.SumExpression: lambda *terms: sum(terms),
    nodes.ProductExpression: operator.mul,
    nodes.DivisionExpression: operator.truediv,
    nodes.PowExpression: operator.pow,
    nodes.NegationExpression: operator.neg,
    nodes.MaxExpression: lambda *terms: reduce(casadi.fmax, terms),
    nodes.MinExpression: lambda *terms: reduce(casadi.fmin, terms),
    nodes.Expr_ifExpression: casadi.if_else,
    relations.EqualityExpression: operator.eq,
}


def function_named(name: str) -> Any:
    """CasADi's form of one of Pyomo's functions, such as ``sin``."""
    return getattr(casadi, "fabs" if name == "abs" else name)


def symbolic(expressions: list[Any], x: Any, columns: Mapping[int, int]) -> list[Any]:
    """The expressions in the ``SX`` symbols ``x``; ``columns`` places each variable by its id."""
    done: dict[int, Any] = {}
    seen: set[int] = set()
    for expression in expressions:
        for node in after_their_arguments(expression, seen):
            if node.is_expression_type():
                arguments = [
                    casadi.SX(float(a)) if type(a) in native_types else done[id(a)]
                    for a in node.args
                ]
                done[id(node)] = _applied(node, arguments)
            else:
                column = columns.get(id(node))
                done[id(node)] = casadi.SX(float(node())) if column is None else x[column]
    return [done[id(expression)] for expression in expressions]


def _applied(node: Any, arguments: list[Any]) -> Any:
    if node.is_named_expression_type():
        return arguments[0]
    if isinstance(node, nodes.UnaryFunctionExpression):
        return function_named(node.getname())(*arguments)
    if isinstance(node, relations.InequalityExpression | relations.RangedExpression):
        strict = node.strict if isinstance(node.strict, tuple) else [node.strict]
        sides = zip(strict, arguments, arguments[1:], strict=False)
        return reduce(casadi.logic_and, [a < b if less else a <= b for less, a, b in sides])
    for kind, operation in _OPERATIONS.items():
        if isinstance(node, kind):
            return operation(*arguments)
    raise InputError(
        f"the built-in solvers cannot differentiate {node.getname()} ({type(node).__name__}); "
        "an external function needs an ipopt executable"
    )
