"""Taking a path of a ``Sharing`` problem off its grid, by dynamic programming on smaller sets.

Two searches alternate. One shares the joint level of two units anew on a fine grid, and so can
move a switch far. The other moves all units at once, within a narrowing corridor around the path.
Both keep the path among their states, so neither can make it worse.
"""

from dataclasses import replace
from itertools import combinations, product

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.progress import progress
from railopt.solvers.dp.sharing import OFF, SLACK, Sharing
from railopt.solvers.dp.solve import best_path, default_step

_PAIR_LEVELS = 280
_MOST_ROUNDS = 8
_MOST_PASSES = 6
# Shares of the cost that make it worth going on.
_WORTH_A_ROUND, _WORTH_A_PASS = 5e-5, 1e-5
# As a share of the highest level.
_NARROWEST_CORRIDOR = 4e-4
_MOST_CORRIDOR_LEVELS = 1e7


def refine(problem: Sharing, path: Floats, step: float) -> Floats:
    """Improve a path found on a grid of ``step`` until a round gains next to nothing."""
    if len(problem.units) == 1:
        return path
    cost = problem.cost(path)
    for number in range(1, _MOST_ROUNDS + 1):
        with progress(f"refining, round {number}"):
            path = _in_corridors(problem, _in_pairs(problem, path), step / 2)
        earlier, cost = cost, problem.cost(path)
        if earlier - cost <= _WORTH_A_ROUND * cost:
            break
    return path


def _sorted(problem: Sharing, path: Floats) -> Floats:
    if not problem.has_memory:
        for group in problem.groups:
            path[:, group] = -np.sort(-path[:, group], axis=1)
    return path


def _in_pairs(problem: Sharing, path: Floats) -> Floats:
    path = path.copy()
    for pair in map(list, combinations(range(len(problem.units)), 2)):
        path[:, pair] = _shared_anew(problem, pair, path[:, pair])
    return _sorted(problem, path)


def _shared_anew(problem: Sharing, pair: list[int], path: Floats) -> Floats:
    total = np.maximum(path, 0).sum(axis=1)
    units = tuple(problem.units[i] for i in pair)
    joint = replace(problem, units=units, stages=problem.stages._replace(total=total))
    most = np.array([unit.levels[-1] for unit in units])
    full = np.minimum(total[:, None], most)
    splits = [
        total[:, None] * most / most.sum(),
        np.column_stack([full[:, 0], total - full[:, 0]]),
        np.column_stack([total - full[:, 1], full[:, 1]]),
    ]
    extras = [path, *(np.where(split > 0, split, OFF) for split in splits)]
    if problem.holds:
        extras += [np.maximum(path, 0), *splits]
    better = best_path(joint, default_step(joint, _PAIR_LEVELS), np.stack(extras, axis=1))
    return min(path, better, key=joint.cost)


def _in_corridors(problem: Sharing, path: Floats, width: float) -> Floats:
    highest, moves = float(problem.units[0].levels[-1]), _moves(*path.shape)
    cost = problem.cost(path)
    while width >= _NARROWEST_CORRIDOR * highest:
        for _ in range(_MOST_PASSES):
            moved = best_path(problem, highest, _corridor(problem, path, moves, width))
            gain = cost - problem.cost(moved)
            if gain > 0:
                path, cost = _sorted(problem, moved), cost - gain
            if gain <= _WORTH_A_PASS * cost:
                break
        width /= 2
    return path


def _moves(stages: int, units: int) -> Floats:
    """Each unit up, down or still, with the sum unchanged; on a long path, two units only."""
    moves = np.array([m for m in product((0.0, 1.0, -1.0), repeat=units) if sum(m) == 0])
    if stages * moves.size > _MOST_CORRIDOR_LEVELS:
        return np.asarray(moves[np.abs(moves).sum(axis=1) <= 2])
    return moves


def _corridor(problem: Sharing, path: Floats, moves: Floats, width: float) -> Floats:
    """The states that each move leads to, cut short where a unit reaches an end of its range."""
    level = np.maximum(path, 0)
    length = np.full((len(path), len(moves)), width)
    for i, unit in enumerate(problem.units):
        for sign, room in ((1, unit.levels[-1] - level[:, i]), (-1, level[:, i])):
            moving = moves[:, i] == sign
            length[:, moving] = np.minimum(length[:, moving], room[:, None])
    states = level[:, None] + length[..., None] * moves
    emptied = np.where(path == 0, 0.0, OFF)[:, None]
    return np.where(states > SLACK, states, emptied)
