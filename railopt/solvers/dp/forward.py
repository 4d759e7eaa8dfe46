"""The compiled forward pass of dynamic programming over a ``Grid``."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from railopt.core.arrays import Floats, Ints, kernel
from railopt.solvers.dp.sharing import OFF, SLACK, Grid, Stages, Unit


class Costs(NamedTuple):
    """Costs per unit of weight, and of switching on."""

    first: Unit
    choices: Floats
    extras: Floats
    """By stage and extra state; infinite where there is none."""
    switch: float
    bend: float
    """Times the first unit's level squared, to break ties; the tables hold it already."""
    holds: bool


class Layer(NamedTuple):
    """The states of one stage that can be reached: those on the grid first, then the extra ones."""

    level: Floats
    value: Floats
    """Least cost of reaching each."""
    name: Ints
    """Its place among the grid's choices, or past them, among the extra states."""
    release: Ints
    """On its best path, the stage from which each unit may be off."""
    slot: NDArray[np.int32]
    """By choice, its place in this layer, or −1."""
    size: Ints
    """States on the grid, and in all."""


def empty_layer(states: int, units: int, choices: int) -> Layer:
    """A layer whose only state has every unit off."""
    return Layer(
        level=np.full((states, units), OFF),
        value=np.zeros(states),
        name=np.zeros(states, dtype=np.int64),
        release=np.zeros((states, units), dtype=np.int64),
        slot=np.full(choices, -1, dtype=np.int32),
        size=np.array([0, 1]),
    )


@kernel
def search(
    grid: Grid,
    stages: Stages,
    costs: Costs,
    extras: Floats,
    before: Layer,
    now: Layer,
    trail: NDArray[np.int32],
    names: Ints,
    halt: Ints,
) -> int:
    """Fill ``names`` with the best state of each stage. Return a stage out of reach, or −1.

    Another thread ends the search by setting ``halt[0]``.
    ``trail`` holds the name and the parent of every state since the last split, which is a stage
    with a single state: the path up to there is final.
    """
    used, settled = 0, 0
    for stage in range(0 if halt[0] else len(names)):
        _advance(grid, stages, costs, extras, stage, before, now, trail, used, halt)
        if now.size[1] == 0 or halt[0]:
            return stage
        best = 0
        for state in range(now.size[1]):
            if now.value[state] < now.value[best]:
                best = state
        least = now.value[best]
        for state in range(now.size[1]):
            now.value[state] -= least
        if now.size[1] == 1 or stage == len(names) - 1:
            entry = used + best
            for earlier in range(stage, settled - 1, -1):
                names[earlier], entry = trail[entry, 0], trail[entry, 1]
            used, settled = 0, stage + 1
        else:
            used += now.size[1]
        for state in range(before.size[0]):
            before.slot[before.name[state]] = -1
        before, now = now, before
    return -1


@kernel
def _advance(
    grid: Grid,
    stages: Stages,
    costs: Costs,
    extras: Floats,
    stage: int,
    before: Layer,
    now: Layer,
    trail: NDArray[np.int32],
    used: int,
    halt: Ints,
) -> None:
    """Fill ``now`` with the states of a stage, each with its best parent in ``before``.

    One function, because handing arrays to another for each state costs more than the search.
    """
    total, rise, fall = stages.total[stage], stages.rise[stage] + SLACK, stages.fall[stage] + SLACK
    levels, choices, offsets, tied = grid.levels, grid.choices, grid.offsets, grid.tied
    taken, least_rest, knots, knot_costs = grid.taken, grid.least_rest, *costs.first[:2]
    old, old_value, old_release, slot = before.level, before.value, before.release, before.slot
    level, release, holds = now.level, now.release, costs.holds
    units, last, on_grid, old_count = level.shape[1], len(levels) - 1, len(taken), before.size[1]
    lowest, highest, near = _windows(levels, rise, fall)
    # Where the limits are wide, trying parents from the cheapest beats visiting all neighbours.
    by_cost = near > old_count
    order = _ranked(old_value, old_count if by_cost else 0)
    digit = np.empty(len(levels), np.int64)
    count = now.size[0] = 0

    for name in range(on_grid + (extras.shape[1] if holds or total > 0 else 0)):
        if name < on_grid:
            rest = total - taken[name]
            if rest < least_rest[name] - SLACK or rest > knots[-1] + SLACK:
                continue
            if halt[0]:
                break
            level[count, 0] = min(rest, knots[-1]) if rest > SLACK else least_rest[name]
            for unit in range(1, units):
                level[count, unit] = levels[unit - 1, choices[name, unit - 1]]
            cost = costs.choices[name] + costs.bend * rest * rest
            if level[count, 0] < 0:
                cost += costs.first.off_cost
            else:
                k, above = 0, len(knots) - 1
                while above - k > 1:
                    middle = (k + above) // 2
                    k, above = (middle, above) if knots[middle] <= rest else (k, middle)
                share = (rest - knots[k]) / (knots[above] - knots[k])
                cost += knot_costs[k] + share * (knot_costs[above] - knot_costs[k])
        else:
            cost = costs.extras[stage, name - on_grid]
            if cost == np.inf:
                continue
            for unit in range(units):
                level[count, unit] = extras[stage, name - on_grid, unit]

        # Candidates come in runs: first a list of states, then rows of neighbours on the grid.
        best, parent, listed = np.inf, -1, True
        walks = name < on_grid and not by_cost
        begin, end, unit = before.size[0] if walks else 0, old_count, 0
        while True:
            for place in range(begin, end):
                other = (order[place] if by_cost else place) if listed else slot[place]
                if other < 0:
                    continue
                value = old_value[other]
                if value >= best:
                    if by_cost:
                        break
                    continue
                for i in range(units if listed or holds else 1):
                    if not -fall <= level[count, i] - old[other, i] <= rise:
                        value = np.inf
                        break
                    if holds and level[count, i] >= 0 > old[other, i]:
                        value += costs.switch
                    if holds and level[count, i] < 0 and stage < old_release[other, i]:
                        value = np.inf
                if value < best:
                    best, parent = value, other
            if not walks:
                break
            if not listed:
                unit = last - 1
                while unit >= 0 and (
                    digit[unit] == highest[unit, choices[name, unit]]
                    or (tied[unit] and digit[unit] == digit[unit - 1])
                ):
                    unit -= 1
                if unit < 0:
                    break
                digit[unit] += 1
                unit += 1
            listed, row = False, 0
            for i in range(last):
                if i >= unit:
                    digit[i] = lowest[i, choices[name, i]]
                row += offsets[i, digit[i]]
            top = highest[last, choices[name, last]]
            begin = row + lowest[last, choices[name, last]]
            end = row + 1 + (min(top, digit[last - 1]) if tied[last] else top)

        if parent < 0:
            continue
        now.value[count], now.name[count] = best + cost * stages.weight[stage], name
        trail[used + count, 0], trail[used + count, 1] = name, used - old_count + parent
        for i in range(units if holds else 0):
            switched_on = level[count, i] >= 0 > old[parent, i]
            release[count, i] = stages.release[stage] if switched_on else old_release[parent, i]
        count += 1
        if name < on_grid:
            now.slot[name], now.size[0] = count - 1, count
    now.size[1] = count


@kernel
def _windows(levels: Floats, rise: float, fall: float) -> tuple[Ints, Ints, float]:
    """For each unit and level, the first and last level it can come from; and the most ways."""
    lowest, highest = np.empty(levels.shape, np.int64), np.empty(levels.shape, np.int64)
    ways = 1.0
    for unit in range(len(levels)):
        low, high, widest = 0, 0, 1
        for k in range(levels.shape[1]):
            if levels[unit, k] < np.inf:
                while levels[unit, k] - levels[unit, low] > rise:
                    low += 1
                while (
                    high + 1 < levels.shape[1]
                    and levels[unit, high + 1] < np.inf
                    and levels[unit, high + 1] - levels[unit, k] <= fall
                ):
                    high += 1
                lowest[unit, k], highest[unit, k] = low, high
                widest = max(widest, high - low + 1 - (low == 0 and levels[unit, 1] == 0))
        ways *= widest
    return lowest, highest, ways


@kernel
def _ranked(values: Floats, count: int) -> Ints:
    """Indices of the first ``count`` values, the least first. Numba's argsort compiles slowly."""
    order = np.empty(count, np.int64)
    for i in range(count):
        order[i] = i
    gap = count
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for i in range(gap, count):
            moving, at = order[i], i
            while at >= gap and values[order[at - gap]] > values[moving]:
                order[at] = order[at - gap]
                at -= gap
            order[at] = moving
    return order
