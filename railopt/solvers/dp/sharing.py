"""Sharing a total among units, stage by stage, at the least cost: the problem and its grid.

In a state every unit but the first sits on a grid, and the first takes the rest of the total.
Equal units are kept sorted. That loses nothing, because two states are within the limits of each
other in some order only if they are so when both are sorted.
"""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railopt.core.arrays import Bools, Floats, Ints

OFF = -1e-12
"""The level of a unit that is off. It sorts below a unit that is on at 0, and adds nothing."""
SLACK = 1e-7
"""Levels this close count as equal."""


class Unit(NamedTuple):
    """Cost per unit of weight when on, linear between levels from 0 to the most, and when off."""

    levels: Floats
    costs: Floats
    off_cost: float

    def cost(self, level: Floats) -> Floats:
        """At each level."""
        return np.where(level < 0, self.off_cost, np.interp(level, self.levels, self.costs))


class Stages(NamedTuple):
    """One value per stage."""

    total: Floats
    weight: Floats
    rise: Floats
    """Most by which a unit may rise into the stage."""
    fall: Floats
    release: Ints
    """First stage at which a unit switched on at this one may be off again."""


@dataclass(frozen=True)
class Sharing:
    """The problem. Units with the same highest level must be equal, and listed together."""

    units: tuple[Unit, ...]
    stages: Stages
    switch_cost: float = 0.0
    """Of switching a unit on; all are off before the first stage."""

    @property
    def has_memory(self) -> bool:
        """Whether a unit must sometimes stay on."""
        return bool((self.stages.release > np.arange(len(self.stages.release)) + 1).any())

    @property
    def holds(self) -> bool:
        """Whether it can pay to keep a unit on at 0."""
        return self.switch_cost > 0 or self.has_memory

    @property
    def groups(self) -> list[list[int]]:
        """Indices of equal units."""
        indices = range(len(self.units))
        return [list(group) for _, group in groupby(indices, lambda i: self.units[i].levels[-1])]

    def cost(self, path: Floats) -> float:
        """Of the levels of each unit (columns) at each stage."""
        running = sum(unit.cost(path[:, i]) for i, unit in enumerate(self.units))
        switches = (np.diff((path >= 0).astype(int), axis=0, prepend=0) > 0).sum()
        return float(running @ self.stages.weight + self.switch_cost * switches)

    def longest_stretch(self, per_stage: Floats) -> float:
        """The largest sum between two stages at which all units are certain to be off."""
        splits = np.flatnonzero((self.stages.total <= 0) & (not self.holds))
        # A stage of a split is held with the stretch before it.
        firsts = np.append(0, splits[splits + 1 < len(per_stage)] + 1)
        return float(np.add.reduceat(per_stage, firsts).max())


class Grid(NamedTuple):
    """Every sorted choice of levels for the units after the first, in lexicographic order."""

    levels: Floats
    """By unit; padded with infinity."""
    tied: Bools
    """Whether a unit may not exceed the one before it."""
    offsets: Ints
    """By unit and level: summed over the units, they give a choice's place in ``choices``."""
    choices: NDArray[np.int32]
    taken: Floats
    """Sum of each choice's levels."""
    least_rest: Floats
    """The lowest level of the first unit that keeps each choice sorted."""


def _level_count(problem: Sharing, unit: int, step: float) -> int:
    return math.ceil(float(problem.units[unit].levels[-1] - SLACK) / step) + 1 + problem.holds


def lay_grid(problem: Sharing, step: float) -> Grid:
    """Levels are off, 0 if that can pay, the multiples of ``step``, and the highest."""
    others = range(1, len(problem.units))
    counts = [_level_count(problem, unit, step) for unit in others]
    levels = np.full((len(others), max(counts)), np.inf)
    tied = np.zeros(len(others), dtype=bool)
    offsets = np.zeros(levels.shape, dtype=np.int64)
    stride = 1
    for group in reversed([[i - 1 for i in group if i] for group in problem.groups]):
        for after, i in enumerate(reversed(group)):
            multiples = step * np.arange(1 - problem.holds, counts[i] - 1 - problem.holds)
            levels[i, : counts[i]] = [OFF, *multiples, problem.units[i + 1].levels[-1]]
            tied[i] = i != group[0]
            offsets[i] = [stride * math.comb(k + after, after + 1) for k in range(max(counts))]
        stride *= math.comb(counts[group[0]] + len(group) - 1, len(group)) if group else 1

    choices = np.zeros((1, 0), dtype=np.int32)
    for i, count in enumerate(counts):
        options = choices[:, -1] + 1 if tied[i] else np.full(len(choices), count)
        column = np.arange(options.sum()) - np.repeat(np.cumsum(options) - options, options)
        choices = np.column_stack([np.repeat(choices, options, axis=0), column.astype(np.int32)])
    taken = np.sum([np.maximum(levels[i, choices[:, i]], 0) for i in range(len(counts))], axis=0)
    leads_equals = len(problem.groups[0]) > 1
    least_rest = levels[0, choices[:, 0]] if leads_equals else np.full(len(choices), OFF)
    return Grid(levels, tied, offsets, choices, taken, least_rest)


class Effort(NamedTuple):
    """An estimate of what a grid takes to search."""

    states: float
    """At the largest stage."""
    comparisons: float
    memory: float
    """Bytes."""


def effort(problem: Sharing, step: float) -> Effort:
    """Count without laying the grid, so that a hopeless one is known at once."""
    stages, count = problem.stages, len(problem.units)
    choices = 1.0
    for group in problem.groups:
        size, levels = len(group) - (0 in group), _level_count(problem, group[0], max(step, 1e-9))
        choices *= math.comb(levels + size - 1, size)
    if choices > 1e8 or problem.units[0].levels[-1] > 2e4 * step:
        return Effort(choices, math.inf, math.inf)
    by_sum = np.ones(1)
    for group in problem.groups:
        highest = _level_count(problem, group[0], step) - 1
        by_sum = np.convolve(by_sum, _sorted_sums(len(group), highest))
    at = np.rint(stages.total / step).astype(int) + count * problem.holds
    states = np.maximum(by_sum[np.minimum(at, len(by_sum) - 1)], 1.0)
    reach = np.minimum(stages.rise, problem.units[0].levels[-1])
    near = (2 * np.floor(reach / step + SLACK) + 1) ** (count - 1)
    return Effort(
        states=float(states.max()),
        comparisons=float(states @ (np.minimum(near, states) + 30) + choices * len(states)),
        memory=8 * problem.longest_stretch(states) + 32 * count * choices,
    )


def _sorted_sums(size: int, highest: int) -> Floats:
    """How many sorted tuples of 0 to ``highest`` have each sum: a Gaussian binomial."""
    counts = np.zeros(size * highest + 1)
    counts[0] = 1
    for k in range(1, size + 1):
        counts[highest + k :] -= counts[: max(len(counts) - highest - k, 0)].copy()
        for residue in range(k):
            counts[residue::k] = np.cumsum(counts[residue::k])
    return counts
