"""The pieces of line that the convex model takes means over."""

from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.physics.motion.trajectory import Trajectory


class CellMeans(NamedTuple):
    """A run's mean of v² in each cell, its time there, and the highest speed of the interval."""

    square: Floats
    time: Floats
    top_speed: Floats


class Cells:
    """One cell for each interval of a grid, or two that overlap.

    Of two, the first weights the interval by a share that falls evenly from 1 to 0, and the second
    by the rest. Whatever holds at each point of a run holds for such weighted means too, and the
    two together tell how early or late in the interval a force acts.
    """

    def __init__(self, grid: Floats, per_interval: int) -> None:
        self.grid, self.per_interval = grid, per_interval
        self.interval: Ints = np.arange(len(grid) - 1).repeat(per_interval)
        self.length: Floats = np.diff(grid)[self.interval] / per_interval

    def mean(self, edges: Floats, between: Floats) -> Floats:
        """Of a quantity that is constant between ``edges``."""
        cuts = np.union1d(self.grid, edges)
        amount = between[_piece_at(edges, cuts)] * np.diff(cuts)
        return self._shared(cuts, amount, amount / 2) / self.length

    def highest(self, edges: Floats, between: Floats) -> Floats:
        """The most that such a quantity reaches in each cell. Several may be given as columns."""
        cuts = np.union1d(self.grid, edges)
        return self._highest(cuts, between[_piece_at(edges, cuts)])

    def profile(self, run: Trajectory) -> CellMeans:
        """Sum a run up."""
        cuts = np.union1d(self.grid, run.position)
        speed, length = run.speed_at(cuts), np.diff(cuts)
        before, after = speed[:-1], speed[1:]
        both = np.maximum(before + after, 1e-9)
        squares = self._shared(
            cuts, length * (before**2 + after**2) / 2, length * (before**2 + 2 * after**2) / 6
        )
        time = 2 * length / both
        times = self._shared(cuts, time, time * (2 * before + after) / (3 * both))
        return CellMeans(
            squares / self.length, times, self._highest(cuts, np.maximum(before, after))
        )

    def _highest(self, cuts: Floats, values: Floats) -> Floats:
        firsts = np.searchsorted(cuts, self.grid[:-1])
        return np.asarray(np.maximum.reduceat(values, firsts)[self.interval])

    def _shared(self, cuts: Floats, amount: Floats, moment: Floats) -> Floats:
        """Share amounts out; a ``moment`` is weighted by how far along its own piece it lies."""
        firsts = np.searchsorted(cuts, self.grid[:-1])
        whole = np.add.reduceat(amount, firsts)
        if self.per_interval == 1:
            return whole
        behind = cuts[:-1] - self.grid[_piece_at(self.grid, cuts)]
        moments = np.add.reduceat(amount * behind + moment * np.diff(cuts), firsts)
        late = moments / np.diff(self.grid)
        return np.column_stack([whole - late, late]).ravel()


def _piece_at(edges: Floats, cuts: Floats) -> Ints:
    return np.clip(np.searchsorted(edges, cuts[:-1], "right") - 1, 0, len(edges) - 2)
