"""The Seeker algorithm, with the chaotic step of Zhu et al. (2021). Equation numbers are theirs."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from railopt.arrays import Bools, Floats
from railopt.solvers.search.checks import require_count, require_within
from railopt.solvers.search.method import Arena, Method, Steps
from railopt.solvers.search.ranking import best_first, better

_BEST_MEMBERSHIP, _WORST_MEMBERSHIP = 0.95, 0.0111
_OFF_THE_BOUND = 1e-3  # The logistic map never leaves 0, and sends 1 there.


@dataclass(frozen=True, kw_only=True)
class Seeker(Method):
    """Each seeker picks a direction by vote, and steps the further the worse it ranks.

    With ``chaos``, every iteration also tries the logistic map of each seeker's best place, which
    doubles the evaluations of an iteration.
    """

    name: ClassVar[str] = "seeker"

    population: int = 40
    chaos: bool = True
    logistic: float = 3.99

    def __post_init__(self) -> None:
        require_count("population", self.population, 2)
        require_within("logistic", self.logistic, 0, 4)

    def steps(self, arena: Arena) -> Steps:
        """Each iteration is one batch of moves and, with chaos, one of chaotic trials."""
        position = arena.opening(self.population)
        score = yield position
        kept = best_first(score)[: self.population]
        position, score = position[kept], score[kept]
        memory = _Memory(position.copy(), score.copy())
        direction, orbit = np.ones_like(position), position
        while True:
            weight = 1.0 - arena.spent()
            direction = _direction(arena, weight, direction, position, score, memory)
            step = _step_length(arena, weight, position, score)
            position = np.clip(position + step * direction, 0.0, 1.0)
            score = yield position
            improved = memory.learn(position, score)
            if self.chaos:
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


def _direction(
    arena: Arena, weight: float, last: Floats, position: Floats, score: Floats, memory: _Memory
) -> Floats:
    """Eq. 25-28."""
    egoistic = np.sign(memory.position - position)
    altruistic = np.sign(memory.position[best_first(memory.score)[0]] - position)
    proactive = np.where(better(memory.score, score)[:, None], last, -last)
    own, shared = arena.random.random((2, *position.shape))
    votes: Floats = weight * proactive + own * egoistic + shared * altruistic
    return np.sign(votes)


def _step_length(arena: Arena, weight: float, position: Floats, score: Floats) -> Floats:
    """Eq. 30-32."""
    order = best_first(score)
    least = np.empty((len(order), 1))
    least[order, 0] = np.linspace(_BEST_MEMBERSHIP, _WORST_MEMBERSHIP, len(order))
    membership = least + (1 - least) * arena.random.random(position.shape)
    reach: Floats = weight * np.abs(position[order[0]] - position[order[-1]])
    return reach * np.sqrt(-np.log(membership))
