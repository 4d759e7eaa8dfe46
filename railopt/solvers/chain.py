"""An interior-point method for a chain, in which each term joins two neighbouring variables.

It minimises the sum over links of  cost + Σ weight · max(hinge, 0),  while the links of each span
take a given total. Its equations are tridiagonal, so an iteration takes microseconds a link.
It uses no curvature but that of the totals, and its answer is meant as a start for a full solver.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints, kernel

_MOST_ITERATIONS = 60
_TO_BOUNDARY, _MOST_SHRINKING = 0.995, 0.7


class Links(NamedTuple):
    """The terms at one point. Slopes have a first axis of two: by a link's first and last end."""

    cost_slopes: Floats
    hinges: Floats
    """A row for each kind of hinge, like ``weights``."""
    hinge_slopes: Floats
    weights: Floats
    amounts: Floats
    """What each link adds to its span's total."""
    amount_slopes: Floats
    amount_curvatures: Floats
    """By the first end twice, by both, and by the last end twice."""


class Chain(NamedTuple):
    """Positive variables, and for each link what one unit less of its span's total would cost."""

    values: Floats
    prices: Floats
    iterations: int


def solve_chain(
    links_at: Callable[[Floats], Links],
    start: Floats,
    is_free: Bools,
    first_links: Ints,
    totals: Floats,
    gaps: tuple[float, float],
) -> Chain | None:
    """Mehrotra's method, between the two complementarities in ``gaps``; ``None`` if it fails.

    Span k starts at link ``first_links[k]``.
    """
    x, spans = start.copy(), _Spans(first_links, is_free)
    links = links_at(x)
    weights = links.weights
    # A hinge is its excess less its slack, and its multiplier lies between 0 and its weight.
    multiplier = np.minimum(weights / 2, gaps[0] / (np.abs(links.hinges) + 0.1))
    slack, excess = gaps[0] / multiplier, gaps[0] / (weights - multiplier)
    prices = np.full(len(links.amounts), gaps[0])
    for iteration in range(1, _MOST_ITERATIONS + 1):
        room = weights - multiplier
        gap = float((slack * multiplier + excess * room).mean()) / 2
        stiffness = 1 / (excess / room + slack / multiplier)
        newton = _Newton(links, stiffness, np.maximum(prices, 1e-3 * gap), spans, totals)
        of_slack = of_excess = np.zeros_like(slack)
        for is_corrector in (False, True):
            aim = multiplier + stiffness * (links.hinges - of_excess / room + of_slack / multiplier)
            step, new_prices = newton.step(aim)
            moved = links.hinge_slopes[0] * step[:-1] + links.hinge_slopes[1] * step[1:]
            change = aim + stiffness * moved - multiplier
            slack_change = (of_slack - slack * change) / multiplier - slack
            excess_change = (of_excess + excess * change) / room - excess
            primal = _longest(slack_change / slack, excess_change / excess)
            dual = _longest(change / multiplier, -change / room)
            if not is_corrector:
                left = (slack + primal * slack_change) * (multiplier + dual * change)
                left += (excess + primal * excess_change) * (room - dual * change)
                target = max(gap * min(left.mean() / 2 / gap, 1.0) ** 2, gaps[1] / 2)
                trust = min(primal, dual) ** 0.5
                of_slack = target - trust * slack_change * change
                of_excess = target + trust * excess_change * change
        primal = min(primal, _longest(step[is_free] / x[is_free] / _MOST_SHRINKING))
        x += primal * step
        slack, excess = slack + primal * slack_change, excess + primal * excess_change
        prices += dual * (new_prices - prices)
        links = links_at(x)
        multiplier, weights = (multiplier + dual * change) * links.weights / weights, links.weights
        if not np.isfinite(x).all():
            return None
        missed = np.abs(np.add.reduceat(links.amounts, first_links) / totals - 1).max()
        if gap < gaps[1] and primal > 0.5 and missed < 1e-5:
            return Chain(x, prices, iteration)
    return None


def _longest(*shares: Floats) -> float:
    """The step that keeps quantities positive, if a full one changes them by these shares."""
    return _TO_BOUNDARY / max(*(-float(share.min()) for share in shares), _TO_BOUNDARY)


class _Spans:
    """Spans act on each other only across a free variable, so others can share a solve."""

    def __init__(self, first_links: Ints, is_free: Bools) -> None:
        self.first_links, self.is_free = first_links, is_free
        self.of_link = np.searchsorted(first_links, np.arange(len(is_free) - 1), "right") - 1
        group = np.cumsum(~is_free[first_links])
        self.turn = np.arange(len(group)) - np.searchsorted(group, group)
        self.are_joined = group[:, None] == group
        self.by_turn = self.turn[self.of_link] == np.arange(self.turn.max() + 1)[:, None]


class _Newton:
    """One iteration's equations, for both of its steps."""

    def __init__(
        self, links: Links, stiffness: Floats, prices: Floats, spans: _Spans, totals: Floats
    ) -> None:
        self._links, self._spans = links, spans
        (first, last), curvature = links.hinge_slopes, prices * links.amount_curvatures
        self._diagonal = self._at_points(
            (stiffness * first**2).sum(0) + curvature[0],
            (stiffness * last**2).sum(0) + curvature[2],
        )
        self._diagonal += ~spans.is_free
        self._beside = (stiffness * first * last).sum(0) + curvature[1]
        self._beside *= spans.is_free[:-1] & spans.is_free[1:]
        pulls = [self._solved(*links.amount_slopes * chosen) for chosen in spans.by_turn]
        self._pulls = np.array(pulls)
        self._effects = np.array([*map(self._gain, pulls)]).T[:, spans.turn] * spans.are_joined
        self._wanted = totals - np.add.reduceat(links.amounts, spans.first_links)

    def step(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """The change of the variables, and each link's new price."""
        links, spans = self._links, self._spans
        free = -self._solved(*links.cost_slopes + (multipliers * links.hinge_slopes).sum(1))
        prices = np.linalg.solve(self._effects, self._gain(free) - self._wanted)
        by_turn = spans.are_joined * prices @ (spans.turn[:, None] == np.arange(len(self._pulls)))
        at_points = by_turn[np.append(spans.of_link, spans.of_link[-1])].T
        return free - (at_points * self._pulls).sum(0), prices[spans.of_link]

    def _at_points(self, first: Floats, last: Floats) -> Floats:
        total: Floats = np.append(first, 0.0)
        total[1:] += last
        return total * self._spans.is_free

    def _solved(self, first: Floats, last: Floats) -> Floats:
        return _tridiagonal(self._diagonal, self._beside, self._at_points(first, last))

    def _gain(self, step: Floats) -> Floats:
        first, last = self._links.amount_slopes
        return np.add.reduceat(first * step[:-1] + last * step[1:], self._spans.first_links)


@kernel
def _tridiagonal(diagonal: Floats, beside: Floats, right: Floats) -> Floats:
    """Solve a symmetric, positive definite system by elimination."""
    pivots, solution = diagonal.copy(), right.copy()
    for i in range(len(beside)):
        factor = beside[i] / pivots[i]
        pivots[i + 1] = max(pivots[i + 1] - factor * beside[i], 1e-14 * diagonal[i + 1])
        solution[i + 1] -= factor * solution[i]
    solution[-1] /= pivots[-1]
    for i in range(len(beside) - 1, -1, -1):
        solution[i] = (solution[i] - beside[i] * solution[i + 1]) / pivots[i]
    return solution
