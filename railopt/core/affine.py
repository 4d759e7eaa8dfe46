"""Pyomo variables and constraints written an array at a time.

Building expressions one by one, only to take them apart again, costs several times what a conic
solver does. These constraints keep their coefficients as arrays, which ``solvers.conic`` reads as
they are. They become ordinary Pyomo constraints as soon as anything else looks at their entries.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple, cast

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.base.constraint import IndexedConstraint
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.modelling import Block, Expr, Indexed, Relation, Variable


class Summand(NamedTuple):
    """One indexed variable's share in each expression: a row of its entries, and of factors."""

    variable: Indexed[Variable]
    entries: Ints
    factors: Floats


class Affine:
    """An array of affine expressions. It adds, scales and slices like an array of numbers."""

    __array_ufunc__ = None  # Makes NumPy leave ``array * affine`` to this class.

    def __init__(self, constant: ArrayLike, parts: Sequence[Summand] = ()) -> None:
        self.constant: Floats = np.asarray(constant, dtype=float)
        self.parts = tuple(parts)

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Affine":
        parts = [Summand(p.variable, p.entries[rows], p.factors[rows]) for p in self.parts]
        return Affine(self.constant[rows], parts)

    def __add__(self, other: "Affine | Floats | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.constant + other, self.parts)
        if len(other) != len(self):
            raise ValueError(f"cannot add {len(other)} expressions to {len(self)}")
        return Affine(self.constant + other.constant, self.parts + other.parts)

    def __mul__(self, factor: Floats | Bools | float) -> "Affine":
        column = np.asarray(factor, dtype=float)[..., None]
        parts = [Summand(p.variable, p.entries, p.factors * column) for p in self.parts]
        return Affine(self.constant * factor, parts)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: "Affine | Floats | float") -> "Affine":
        return self + -other

    def __rsub__(self, other: Floats | float) -> "Affine":
        return -self + other

    def __truediv__(self, divisor: Floats | float) -> "Affine":
        return self * (1 / divisor)

    def sum(self) -> "Affine":
        """All added up, as an array of one."""
        parts = [Summand(v, e.reshape(1, -1), f.reshape(1, -1)) for v, e, f in self.parts]
        return Affine([self.constant.sum()], parts)

    def repeat(self, count: int) -> "Affine":
        """An array of one, so many times."""
        return self[np.zeros(count, dtype=np.int64)]

    def values(self) -> Floats:
        """At the variables' present values."""
        total = self.constant
        for variable, entries, factors in self.parts:
            known = np.array([entry.value for entry in variable.values()], dtype=float)
            total = total + (known[entries] * factors).sum(axis=1)
        return total

    def expressions(self) -> Iterator[Expr]:
        """Each as Pyomo writes it."""
        parts = [(list(part.variable.values()), part.entries, part.factors) for part in self.parts]
        for row, constant in enumerate(self.constant.tolist()):
            terms = (
                MonomialTermExpression((factor, variables[entry]))
                for variables, entries, factors in parts
                for entry, factor in zip(entries[row].tolist(), factors[row].tolist(), strict=True)
                if factor
            )
            yield cast(Expr, LinearExpression([constant, *terms]))


def add_variables(
    block: Block,
    name: str,
    lower: Floats | float,
    upper: Floats,
    implied: Sequence[Literal["lower", "upper"]] = (),
) -> Affine:
    """Add a ``Var`` indexed from 0, and return it as an array.

    ``implied`` bounds follow from the constraints. A solver may leave them out, but a proof needs
    them, since it has to know how far each variable could go.
    """
    count = len(upper)
    block.add_component(name, pyo.Var(pyo.RangeSet(0, count - 1)))
    variable = block.component(name)
    limits = np.broadcast_to(lower, count).tolist(), upper.tolist()
    for entry, least, most in zip(variable.values(), *limits, strict=True):
        entry.lower, entry.upper = least, most
    variable.implied_bounds = {side: limits[side == "upper"] for side in implied}
    return as_array(variable)


def as_array(variable: Indexed[Variable]) -> Affine:
    """A variable that is indexed from 0."""
    count = len(variable)
    return Affine(
        np.zeros(count), [Summand(variable, np.arange(count)[:, None], np.ones((count, 1)))]
    )


class ArrayConstraint(IndexedConstraint):  # type: ignore[misc]
    """A constraint indexed from 0, made by ``at_least_zero``, ``zero`` or ``square_at_most``."""

    def __init__(self, kind: str, arrays: Sequence[Affine]) -> None:
        self.is_written_out = True
        super().__init__(pyo.NonNegativeIntegers)
        self.kind, self.arrays, self.is_written_out = kind, tuple(arrays), False

    def construct(self, data: object = None) -> None:
        """Leave the entries until they are asked for."""
        self._constructed = True

    @property
    def _data(self) -> dict[int, Any]:
        if not self.is_written_out:
            self.is_written_out = True
            for row, relation in enumerate(self._relations()):
                self[row] = relation
        return self._entries

    @_data.setter
    def _data(self, entries: dict[int, Any]) -> None:
        self._entries = entries

    def _relations(self) -> Iterator[Relation]:
        if self.kind == "cone":
            for root, first, second in zip(*(a.expressions() for a in self.arrays), strict=True):
                yield root**2 <= first * second
            return
        most = 0 if self.kind == "zero" else None
        yield from ((0, row, most) for array in self.arrays for row in array.expressions())


def at_least_zero(*arrays: Affine) -> ArrayConstraint:
    """Each expression of these arrays is 0 or more."""
    return ArrayConstraint("positive", arrays)


def zero(*arrays: Affine) -> ArrayConstraint:
    """Each is 0."""
    return ArrayConstraint("zero", arrays)


def square_at_most(root: Affine, first: Affine, second: Affine) -> ArrayConstraint:
    """root² ≤ first·second, where neither factor can be negative: a second-order cone."""
    return ArrayConstraint("cone", (root, first, second))
