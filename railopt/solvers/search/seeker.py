"""The Seeker algorithm: the original of Dai, Chen and Zhu, and the form of Zhu et al. (2021).

Equation numbers are those of Zhu et al.
"""

from collections import deque
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.checks import require_count, require_within
from railopt.solvers.search.method import Arena, Method, Steps
from railopt.solvers.search.ranking import best_first, better

_BEST_MEMBERSHIP, _WORST_MEMBERSHIP = 0.95, 0.0111
_GROUPS, _SMALLEST_GROUP = 3, 4
_OFF_THE_BOUND = 1e-3  # The logistic map never leaves 0, and sends 1 there.


@dataclass(frozen=True, kw_only=True)
class Seeker(Method):
    """Each seeker picks a direction by vote, and steps the further the worse it ranks.

    By default the seekers form three groups, and the worst of each learn from the best of the
    others. ``printed`` is the form of Zhu et al.: one group, and a vote that turns back after an
    improvement. With ``chaos``, which is on in that form alone unless given, every iteration also
    tries the logistic map of each seeker's best place, which doubles its evaluations.
    """

    name: ClassVar[str] = "seeker"

    population: int = 40
    chaos: bool | None = None
    logistic: float = 3.99
    printed: bool = False

    def __post_init__(self) -> None:
        require_count("population", self.population, 2)
        require_within("logistic", self.logistic, 0, 4)

    def steps(self, arena: Arena) -> Steps:
        """Each iteration is one batch of moves and, with chaos, one of chaotic trials."""
        position = arena.opening(self.population)
        score = yield position
        kept = best_first(score)[: self.population]
        position, score = position[kept], score[kept]
        memory, orbit = _Memory(position.copy(), score.copy()), position
        mover = _AsPrinted(arena, position) if self.printed else _InGroups(arena, position)
        has_chaos = self.printed if self.chaos is None else self.chaos
        while True:
            position = np.clip(mover.moved(position, score, memory), 0.0, 1.0)
            score = yield position
            improved = memory.learn(position, score)
            if has_chaos:
                # While a best place stands, its orbit goes on, so that no trial is repeated.
                orbit = np.where(improved[:, None], position, orbit)
                orbit = np.clip(orbit, _OFF_THE_BOUND, 1 - _OFF_THE_BOUND)
                orbit = self.logistic * orbit * (1 - orbit)  # Eq. 34
                memory.learn(orbit, (yield orbit))
            arena.iterations += 1


@dataclass
class _Memory:
    """The best place that each seeker has seen."""

    position: Floats
    score: Floats

    def learn(self, position: Floats, score: Floats) -> Bools:
        improved = better(score, self.score)
        self.position[improved], self.score[improved] = position[improved], score[improved]
        return improved


def step_lengths(random: np.random.Generator, order: Ints, reach: Floats) -> Floats:
    """Eq. 30-32: a row for each seeker, the shortest for the first of ``order``."""
    least = np.empty((len(order), 1))
    least[order, 0] = np.linspace(_BEST_MEMBERSHIP, _WORST_MEMBERSHIP, len(order))
    membership = least + (1 - least) * random.random((len(order), reach.shape[-1]))
    return np.asarray(reach * np.sqrt(-np.log(membership)))


class _AsPrinted:
    """Eq. 25-33."""

    def __init__(self, arena: Arena, position: Floats) -> None:
        self._arena, self._direction = arena, np.ones_like(position)

    def moved(self, position: Floats, score: Floats, memory: _Memory) -> Floats:
        random, weight, last = self._arena.random, 1.0 - self._arena.spent(), self._direction
        egoistic = np.sign(memory.position - position)
        altruistic = np.sign(memory.position[best_first(memory.score)[0]] - position)
        proactive = np.where(better(memory.score, score)[:, None], last, -last)
        own, shared = random.random((2, *position.shape))
        self._direction = np.sign(weight * proactive + own * egoistic + shared * altruistic)
        order = best_first(score)
        reach = weight * np.abs(position[order[0]] - position[order[-1]])
        return np.asarray(position + step_lengths(random, order, reach) * self._direction)


class _InGroups:
    """Each variable follows one of four directions, drawn at random: a proportional vote."""

    def __init__(self, arena: Arena, position: Floats) -> None:
        count = int(np.clip(len(position) // _SMALLEST_GROUP, 1, _GROUPS))
        self._arena = arena
        self._groups = [np.arange(first, len(position), count) for first in range(count)]
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=3)

    def moved(self, position: Floats, score: Floats, memory: _Memory) -> Floats:
        random = self._arena.random
        trend, moved = self._trend(position, score), position.copy()
        orders = [best_first(score[group]) for group in self._groups]
        for group, order in zip(self._groups, orders, strict=True):
            here, remembered = position[group], memory.position[group]
            ever_best = remembered[best_first(memory.score[group])[0]]
            votes = [remembered - here, ever_best - here, here[order[0]] - here, trend[group]]
            direction = np.sign(np.choose(random.integers(len(votes), size=here.shape), votes))
            # The reach shrinks as the group gathers. A falling weight on top of that stalls it.
            reach = np.abs(here[order[0]] - here[random.choice(order[1:], len(order))])
            moved[group] += step_lengths(random, order, reach) * direction
        ranked = [group[order] for group, order in zip(self._groups, orders, strict=True)]
        for own in ranked:
            teachers = [other[0] for other in ranked if other is not own]
            for pupil, teacher in zip(own[::-1], teachers, strict=False):
                is_learnt = random.random(position.shape[1]) < 0.5
                moved[pupil, is_learnt] = position[teacher, is_learnt]
        return moved

    def _trend(self, position: Floats, score: Floats) -> Floats:
        """From the worst of each seeker's last three places to the best."""
        self._recent.append((position, score))
        places, scores = map(np.array, zip(*self._recent, strict=True))
        order, seekers = np.lexsort(scores.T[::-1]), np.arange(len(position))
        return np.asarray(places[order[:, -1], seekers] - places[order[:, 0], seekers])
