"""The problem that Ipopt is given: scaled, and without the constraints that are mere bounds.

Once integers are held, x ≤ 100·on is a bound on x, and with x ≥ 0 it may leave no interior, which
costs an interior-point method dozens of iterations.
"""

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints
from railopt.solvers.plugins.compiled import Bounds, CompiledModel
from railopt.solvers.plugins.derivatives import Functions, rescaled
from railopt.solvers.plugins.suffixes import Iterate, scaling_of

_PASSES = 4
_TOUCHING, _CROSSING = 1e-9, 1e-7


class Presolved:
    """A compiled model with its present bounds. ``conflict`` says why it is infeasible, if so."""

    def __init__(self, compiled: CompiledModel, bounds: Bounds, is_integer: Bools | None) -> None:
        """With ``is_integer`` it is for Bonmin, which presolves by itself."""
        self._compiled, self._original = compiled, bounds
        self._of_x, self.of_objective, self._of_g = scaling_of(compiled)
        if is_integer is not None:
            self._of_x[is_integer] = 1.0
        self._lower, self._upper = bounds.lbx.copy(), bounds.ubx.copy()
        self._moves: list[tuple[int, Ints, Ints, Floats]] = []
        """Each time that rows became bounds: the side (±1), the rows, their columns and factors."""
        self.conflict = ""
        for column in np.flatnonzero(bounds.lbx > bounds.ubx)[:1]:
            self.conflict = f"the bounds of {compiled.variables[column].name} cross"
        for row in np.flatnonzero(bounds.lbg > bounds.ubg)[:1]:
            self.conflict = f"the bounds of {compiled.constraints[row].name} cross"
        for _ in range(_PASSES if is_integer is None else 0):
            if self.conflict or not self._move_rows():
                break
        self._kept = self._of_g != 0

    @property
    def key(self) -> bytes:
        """The same for two problems of one compiled model only if their ``functions`` are."""
        return np.concatenate([self._of_x, [self.of_objective], self._of_g]).tobytes()

    def functions(self) -> Functions:
        """For the solver."""
        if self.of_objective == 1 and (self._of_x == 1).all() and (self._of_g == 1).all():
            return self._compiled.functions
        return rescaled(self._compiled.functions, self._of_x, self.of_objective, self._of_g)

    def bounds(self) -> Bounds:
        """For the solver."""
        low, high = (side[self._kept] * self._of_g[self._kept] for side in self._original[2:])
        # Ipopt refuses more equations than variables, even if they agree, but not narrow ranges.
        if (low == high).sum() > (self._lower < self._upper).sum():
            low, high = low - _TOUCHING * (1 + abs(low)), high + _TOUCHING * (1 + abs(high))
        return Bounds(self._lower * self._of_x, self._upper * self._of_x, low, high)

    def for_solver(self, point: Iterate) -> Iterate:
        """A point of the model as one of this problem."""
        lam_x, lam_g = point.lam_x.copy(), point.lam_g[self._kept] / self._of_g[self._kept]
        for side, rows, columns, factors in self._moves:
            lam_x[columns] += side * np.maximum(side * point.lam_g[rows] * factors, 0)
        return Iterate(
            point.x * self._of_x, self.of_objective * lam_x / self._of_x, self.of_objective * lam_g
        )

    def for_model(self, point: Iterate) -> Iterate:
        """The reverse: a bound that came from a row hands its multiplier back to that row."""
        x, lam_x = point.x / self._of_x, point.lam_x * self._of_x / self.of_objective
        lam_g = np.zeros_like(self._of_g)
        lam_g[self._kept] = point.lam_g * self._of_g[self._kept] / self.of_objective
        if self._moves:
            lam_x = np.where(
                self._lower == self._upper, -self._compiled.lagrangian_slope(x, lam_g), lam_x
            )
        for side, rows, columns, factors in reversed(self._moves):
            gained = side * np.maximum(side * lam_x[columns], 0) / factors
            lam_g[rows] += gained
            lam_x -= gained @ self._compiled.matrix[rows]
        return Iterate(x, lam_x, lam_g)

    def _move_rows(self) -> bool:
        """Drop the linear rows with one free variable or none. Say whether that pinned any."""
        compiled, lower, upper = self._compiled, self._lower, self._upper
        is_free = lower < upper
        count = compiled.matrix.astype(bool) @ (1.0 * is_free)
        rows = np.flatnonzero(compiled.is_linear_row & (count <= 1) & (self._of_g != 0))
        if not len(rows):
            return False
        self._of_g[rows] = 0.0
        matrix, pinned = compiled.matrix[rows], np.where(is_free, 0.0, lower)
        rest = matrix @ pinned + np.array(compiled.rows.offsets)[rows]
        low, high = self._original.lbg[rows] - rest, self._original.ubg[rows] - rest
        slack = _CROSSING * (1 + abs(matrix) @ abs(pinned))
        broken = [*rows[(count[rows] == 0) & ((low > slack) | (high < -slack))]]
        terms = matrix.tocoo()
        at, columns, factors = (
            part[is_free[terms.col]] for part in (terms.row, terms.col, terms.data)
        )
        ends = np.sort([low[at] / factors, high[at] / factors], axis=0)
        for side, bound, end in ((-1, lower, ends[0]), (1, upper, ends[1])):
            order = np.argsort(side * end, kind="stable")
            tightest = order[np.unique(columns[order], return_index=True)[1]]
            used = tightest[side * end[tightest] < side * bound[columns[tightest]]]
            bound[columns[used]] = end[used]
            if len(used):
                self._moves.append((side, rows[at[used]], columns[used], factors[used]))
        width = upper[columns] - lower[columns]
        size = 1 + np.minimum(abs(lower[columns]), abs(upper[columns]))
        broken += [*rows[at[width < -_CROSSING * size]]]
        if broken:
            self.conflict = f"the bounds rule out {compiled.constraints[broken[0]].name}"
        touching = columns[width < _TOUCHING * size]
        inside = np.clip(lower[touching], *(side[touching] for side in self._original[:2]))
        lower[touching] = upper[touching] = inside
        return len(touching) > 0
