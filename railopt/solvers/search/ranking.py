"""Comparing points by feasibility first.

A score is a row: the total constraint violation, then the objectives. A failed evaluation scores
infinity throughout, and so ranks last.
"""

from bisect import bisect_left

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints, kernel


def score(values: Floats, objectives: int) -> Floats:
    """Scores for rows of objectives followed by constraints."""
    scores = np.empty((len(values), 1 + objectives))
    scores[:, 0] = np.maximum(values[:, objectives:], 0.0).sum(axis=1)
    scores[:, 1:] = values[:, :objectives]
    scores[~np.isfinite(scores).all(axis=1)] = np.inf
    return scores


def better(first: Floats, second: Floats) -> Bools:
    """Where ``first`` beats ``second``, for one objective."""
    tied = first[..., 0] == second[..., 0]
    return np.where(tied, first[..., 1] < second[..., 1], first[..., 0] < second[..., 0])


def best_first(scores: Floats) -> Ints:
    """The order by violation, then by each objective in turn. Ties keep their order."""
    return np.lexsort(scores.T[::-1])


def unbeaten(scores: Floats) -> Ints:
    """The least violating rows that no other dominates, without repeats, by first objective."""
    order = best_first(scores)
    if scores.shape[1] == 2:
        return order[:1]
    order = order[scores[order, 0] == scores[order[0], 0]]
    values = scores[order, 1:]
    is_kept = np.ones(len(order), dtype=bool)
    if values.shape[1] == 2:
        is_kept[1:] = values[1:, 1] < np.minimum.accumulate(values[:-1, 1])
        return np.asarray(order[is_kept])
    is_kept[1:] = (values[1:] != values[:-1]).any(axis=1)
    order = order[is_kept]
    return np.asarray(order[front_numbers(scores[order, 1:]) == 0] if len(order) > 1 else order)


def by_front_and_crowding(scores: Floats) -> Ints:
    """Deb's order: feasible rows by front, the loneliest first; then the rest by violation."""
    feasible = np.flatnonzero(scores[:, 0] == 0)
    front, room = np.zeros(len(scores)), np.zeros(len(scores))
    if len(feasible):
        values = scores[feasible, 1:]
        front[feasible] = numbers = front_numbers(values)
        room[feasible] = _crowding_distance(values, numbers)
    return np.lexsort((-room, front, scores[:, 0]))


def front_numbers(values: Floats) -> Ints:
    """0 for the rows that no other dominates, 1 for those that only these dominate, and so on."""
    # In this order a row can be dominated only by earlier ones.
    order, numbers = best_first(values), np.zeros(len(values), dtype=np.int64)
    if values.shape[1] <= 2:
        numbers[order] = _fronts_in_a_plane(values[order])
    else:
        numbers[order] = _fronts_in_space(values[order])
    return numbers


@kernel
def _fronts_in_space(ranked: Floats) -> Ints:
    """A row's front is the one after the last that dominates it."""
    numbers = np.zeros(len(ranked), np.int64)
    for row in range(len(ranked)):
        for other in range(row):
            is_no_worse, is_better = True, False
            for column in range(ranked.shape[1]):
                is_no_worse &= ranked[other, column] <= ranked[row, column]
                is_better |= ranked[other, column] < ranked[row, column]
            if is_no_worse and is_better:
                numbers[row] = max(numbers[row], numbers[other] + 1)
    return numbers


def _fronts_in_a_plane(ranked: Floats) -> list[int]:
    """A front dominates a row only if its latest member does, and those members stay sorted."""
    latest: list[list[float]] = []
    numbers = []
    for row in ranked[:, ::-1].tolist():
        number = bisect_left(latest, row)
        latest[number : number + 1] = [row]
        numbers.append(number)
    return numbers


def _crowding_distance(values: Floats, front: Ints) -> Floats:
    """The gap between each row's neighbours on its front, for all fronts at once."""
    room = np.zeros(len(values))
    for column in values.T:
        order = np.lexsort((column, front))
        ranked, numbers = column[order], front[order]
        first = np.searchsorted(numbers, numbers, side="left")
        last = np.searchsorted(numbers, numbers, side="right") - 1
        extent = np.maximum(ranked[last] - ranked[first], np.finfo(float).tiny)
        inner = np.flatnonzero(numbers[:-2] == numbers[2:]) + 1
        gaps = np.full(len(values), np.inf)
        gaps[inner] = (ranked[inner + 1] - ranked[inner - 1]) / extent[inner]
        room[order] += gaps
    return room
