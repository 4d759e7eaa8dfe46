"""Pyomo expressions as sums of terms, sorted by their shape.

A model with thousands of constraints has a handful of shapes, such as ``c / (x + y)``. Each
shape is differentiated once, which is many times quicker than differentiating the whole model.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from scipy import sparse

from railopt.core.modelling import Variable

Shape = tuple[Any, ...]
"""An expression in prefix order. An integer is the slot of a variable."""
CONSTANT = "c"

_MOST_SHAPES = 150
_LONGEST_SHAPE = 1500
# A chain of expressions, as in single shooting, grows exponentially when it is spelt out.
_DEEPEST_SUM, _DEEPEST_TERM = 20, 40

_NUMBER, _VARIABLE, _PARAMETER, _NAMED, _SUM, _PRODUCT, _DIVISION, _POWER, _MINUS = range(9)
_CALL, _CHOICE, _OTHER = range(9, 12)
_OPERATORS = {
    nodes.SumExpression: _SUM,
    nodes.ProductExpression: _PRODUCT,
    nodes.DivisionExpression: _DIVISION,
    nodes.PowExpression: _POWER,
    nodes.NegationExpression: _MINUS,
    nodes.UnaryFunctionExpression: _CALL,
    nodes.Expr_ifExpression: _CHOICE,
}
_SYMBOLS = {_PRODUCT: "*", _DIVISION: "/", _POWER: "**", _MINUS: "-"}


class _IrregularError(Exception):
    """A term is not one of a few small shapes."""


@dataclass
class Terms:
    """All terms of one shape. Each adds its factor times the shape to its row."""

    rows: list[int] = field(default_factory=list)
    factors: list[float] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    """The variables in each term's slots, term after term; likewise ``constants``."""
    constants: list[float] = field(default_factory=list)


@dataclass
class SplitRows:
    """Some expressions: a constant each, linear terms, terms by shape, and the rest."""

    offsets: list[float] = field(default_factory=list)
    linear: Terms = field(default_factory=Terms)
    shaped: dict[Shape, Terms] = field(default_factory=dict)
    irregular: list[tuple[int, float, Any]] = field(default_factory=list)
    """Row, factor and Pyomo expression."""

    def matrix(self, columns: int) -> sparse.csr_array:
        """The linear terms."""
        terms = self.linear
        places = np.array(terms.rows, dtype=np.int32), np.array(terms.columns, dtype=np.int32)
        factors = np.array(terms.factors, dtype=float)
        matrix = sparse.csr_array((factors, places), (len(self.offsets), columns))
        matrix.eliminate_zeros()
        return matrix


def after_their_arguments(root: Any, seen: set[int]) -> Iterator[Any]:
    """The nodes of an expression whose ids are not yet ``seen``, to any depth."""
    waiting = [(root, False)]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            yield node
        elif type(node) not in native_types and id(node) not in seen:
            seen.add(id(node))
            arguments = node.args if node.is_expression_type() else ()
            waiting += [(node, True), *((argument, False) for argument in arguments)]


class Splitter:
    """Splits expressions into terms. Fixed variables and parameters count as their values."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.columns: dict[int, int] = {}
        """Each variable's place in ``variables``, by its id."""
        self._numbers: dict[int, tuple[Any, Any]] = {}
        self._named: dict[int, tuple[Any, Any]] = {}
        self._kinds: dict[type, int] = {}
        self._surveyed: set[int] = set()
        self._has_variables = False

    def add_row(self, rows: SplitRows, expression: Any, factor: float = 1.0) -> bool:
        """Append ``factor`` times an expression to ``rows``; say whether it has variables."""
        rows.offsets.append(0.0)
        self._has_variables = False
        self._split(rows, expression, factor, 0)
        return self._has_variables

    def is_current(self) -> bool:
        """Whether all that was read, in whichever block, is still as it was."""
        return (
            not any([variable.fixed for variable in self.variables])  # noqa: C419
            and all(named.expr is expression for named, expression in self._named.values())
            and all(
                leaf.is_fixed() and leaf(exception=False) == number
                for leaf, number in self._numbers.values()
            )
        )

    def _kind(self, node: Any) -> int:
        if type(node) in native_types:
            kind = _NUMBER
        elif node.is_named_expression_type():
            kind = _NAMED
        elif not node.is_expression_type():
            kind = _VARIABLE if node.is_variable_type() else _PARAMETER
        else:
            kind = next((k for base, k in _OPERATORS.items() if isinstance(node, base)), _OTHER)
        self._kinds[type(node)] = kind
        return kind

    def _column(self, variable: Variable) -> int:
        column = self.columns.get(id(variable))
        if column is None:
            column = self.columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def _number(self, leaf: Any) -> float:
        if (number := leaf(exception=False)) is None:
            raise ValueError(f"{leaf.name} has no value")
        self._numbers[id(leaf)] = leaf, number
        return float(number)

    def _inside(self, named: Any) -> Any:
        if (expression := named.expr) is None:
            raise ValueError(f"{named.name} has no value")
        self._named[id(named)] = named, expression
        return expression

    def _known(self, node: Any, depth: int = 0) -> float | None:
        """The value of an expression without free variables; otherwise ``None``."""
        kind = self._kinds.get(type(node))
        kind = self._kind(node) if kind is None else kind
        if kind == _NUMBER:
            return float(node)
        if kind < _NAMED:
            return None if kind == _VARIABLE and not node.fixed else self._number(node)
        if depth > _DEEPEST_TERM:
            return None
        if kind == _NAMED:
            return self._known(self._inside(node), depth + 1)
        numbers = []
        for argument in node.args:
            if (number := self._known(argument, depth + 1)) is None:
                return None
            numbers.append(number)
        return float(node._apply_operation(numbers))

    def _split(self, rows: SplitRows, node: Any, factor: float, depth: int) -> None:
        kind = self._kinds.get(type(node))
        kind = self._kind(node) if kind is None else kind
        depth += 1
        if kind == _VARIABLE and not node.fixed:
            self._add_linear(rows, node, factor)
        elif kind < _NAMED:
            rows.offsets[-1] += factor * (node if kind == _NUMBER else self._number(node))
        elif depth > _DEEPEST_SUM and type(node) is not nodes.MonomialTermExpression:
            self._add_term(rows, node, factor)
        elif kind == _SUM:
            for term in node.args:
                is_scaled = type(term) is nodes.MonomialTermExpression
                scale, variable = term.args if is_scaled else (1, term)
                if (
                    type(variable) is VarData
                    and not variable._fixed
                    and type(scale) in native_types
                ):
                    self._add_linear(rows, variable, factor * scale)
                else:
                    self._split(rows, term, factor, depth)
        elif kind == _PRODUCT:
            left, right = node.args
            if (scale := left if type(left) in native_types else self._known(left)) is None:
                scale, right = self._known(right), left
            if scale is None:
                self._add_term(rows, node, factor)
            elif scale:
                self._split(rows, right, factor * scale, depth)
        elif kind == _MINUS:
            self._split(rows, node.args[0], -factor, depth)
        elif kind == _NAMED:
            self._split(rows, self._inside(node), factor, depth)
        elif kind == _DIVISION and (scale := self._known(node.args[1])) is not None:
            self._split(rows, node.args[0], factor / scale, depth)
        elif kind == _POWER and self._known(node.args[1]) == 1:
            self._split(rows, node.args[0], factor, depth)
        elif kind == _CHOICE and (holds := self._known(node.args[0])) is not None:
            self._split(rows, node.args[1 if holds else 2], factor, depth)
        else:
            self._add_term(rows, node, factor)

    def _add_linear(self, rows: SplitRows, variable: Variable, factor: float) -> None:
        terms, self._has_variables = rows.linear, True
        terms.rows.append(len(rows.offsets) - 1)
        terms.factors.append(factor)
        terms.columns.append(self._column(variable))

    def _add_term(self, rows: SplitRows, node: Any, factor: float) -> None:
        tokens: list[Any] = []
        slots: dict[int, int] = {}
        constants: list[float] = []
        try:
            self._describe(node, tokens, slots, constants, 0)
            terms = rows.shaped.get(shape := tuple(tokens))
            if slots and terms is None and len(rows.shaped) >= _MOST_SHAPES:
                raise _IrregularError
        except _IrregularError:
            self._add_irregular(rows, node, factor)
            return
        if not slots:
            rows.offsets[-1] += factor * float(node())
            return
        terms, self._has_variables = terms or rows.shaped.setdefault(shape, Terms()), True
        terms.rows.append(len(rows.offsets) - 1)
        terms.factors.append(factor)
        terms.columns += slots
        terms.constants += constants

    def _add_irregular(self, rows: SplitRows, root: Any, factor: float) -> None:
        if (number := self._known(root)) is not None:
            rows.offsets[-1] += factor * number
            return
        for node in after_their_arguments(root, self._surveyed):
            kind = self._kind(node)
            if kind == _VARIABLE and not node.fixed:
                self._column(node)
            elif kind < _NAMED:
                self._number(node)
            elif kind == _NAMED:
                self._inside(node)
        rows.irregular.append((len(rows.offsets) - 1, factor, root))
        self._has_variables = True

    def _describe(
        self,
        node: Any,
        tokens: list[Any],
        slots: dict[int, int],
        constants: list[float],
        depth: int,
    ) -> None:
        kind = self._kinds.get(type(node))
        kind = self._kind(node) if kind is None else kind
        if kind == _VARIABLE and not node.fixed:
            tokens.append(slots.setdefault(self._column(node), len(slots)))
        elif kind < _NAMED:
            tokens.append(CONSTANT)
            constants.append(node if kind == _NUMBER else self._number(node))
        elif kind > _CALL or depth > _DEEPEST_TERM or len(tokens) > _LONGEST_SHAPE:
            raise _IrregularError
        elif kind == _NAMED:
            self._describe(self._inside(node), tokens, slots, constants, depth + 1)
        else:
            arguments = node.args
            if kind == _POWER and (exponent := self._known(arguments[1])) in (0, 1, 2, 3, 0.5, -1):
                # These have simpler derivatives, which also exist at 0 where the general ones fail.
                tokens.append(("^", exponent))
                arguments = arguments[:1]
            elif kind == _SUM:
                if len(arguments) > _LONGEST_SHAPE:
                    raise _IrregularError
                tokens.append(("+", len(arguments)))
            else:
                tokens.append(("call", node.getname()) if kind == _CALL else _SYMBOLS[kind])
            for argument in arguments:
                self._describe(argument, tokens, slots, constants, depth + 1)
