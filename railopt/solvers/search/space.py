"""The user's variables, and the unit cube in which every method moves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from railopt.core.arrays import Bools, Floats
from railopt.core.errors import InputError


class Space:
    """Bounds and integrality. Each value of an integer variable gets an equal slice of the cube."""

    def __init__(self, bounds: ArrayLike, integers: bool | Sequence[int] = ()) -> None:
        low, high = _table("bounds", bounds, 2, "one (low, high) pair per variable").T
        self.size = len(low)
        self.integers = _integer_mask(integers, self.size)
        self.low = np.where(self.integers, np.ceil(low), low)
        self.high = np.where(self.integers, np.floor(high), high)
        for index in np.flatnonzero(self.low > self.high):
            kind = "whole number" if self.integers[index] else "number"
            raise InputError(f"bounds[{index}]: no {kind} lies from {low[index]} to {high[index]}")
        self._origin = self.low - 0.5 * self.integers
        with np.errstate(over="ignore"):
            self._span = self.high - self.low + self.integers
        if np.isinf(self._span).any():
            raise InputError("bounds: a range is too wide to be held in a number")

    def from_unit(self, unit: Floats) -> Floats:
        """The user's points for rows of the cube."""
        points = self._origin + unit * self._span
        np.rint(points, out=points, where=self.integers)
        inside: Floats = np.minimum(np.maximum(points, self.low), self.high)
        return inside + 0.0  # No negative zero.

    def to_unit(self, points: Floats) -> Floats:
        """Rows of the cube for the user's points."""
        middle = np.full(points.shape, 0.5)
        np.divide(points - self._origin, self._span, out=middle, where=self._span > 0)
        return middle

    def checked_starts(self, starts: ArrayLike | None) -> Floats:
        """The starting points as rows, refused unless they lie in the space."""
        if starts is None or (isinstance(starts, Sequence | np.ndarray) and len(starts) == 0):
            return np.empty((0, self.size))
        points = _table("starts", starts, self.size, f"points of {self.size} variables")
        outside = (points < self.low) | (points > self.high)
        for row, column in np.argwhere(outside | (self.integers & (points % 1 != 0))):
            kind = "a whole number " if self.integers[column] else ""
            raise InputError(
                f"starts[{row}][{column}]: must be {kind}from {self.low[column]:g} to "
                f"{self.high[column]:g}, not {points[row, column]}"
            )
        return points


def _table(name: str, given: ArrayLike, columns: int, expected: str) -> Floats:
    try:
        table = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be {expected}") from None
    if table.ndim != 2 or table.shape[1] != columns or not len(table):
        raise InputError(f"{name}: must be {expected}, not an array of shape {table.shape}")
    for row, column in np.argwhere(~np.isfinite(table)):
        raise InputError(f"{name}[{row}]: must be finite, not {table[row, column]}")
    return table


def _integer_mask(integers: bool | Sequence[int], size: int) -> Bools:
    given = np.asarray(integers)
    if given.dtype == bool and given.shape in ((), (size,)):
        return np.broadcast_to(given, size).copy()
    are_indices = given.dtype.kind in "iu" and ((given >= 0) & (given < size)).all()
    if given.size and not are_indices:
        raise InputError(
            f"integers: must be True, or indices from 0 to {size - 1}, not {integers!r}"
        )
    return np.isin(np.arange(size), given)
