"""The Mayfly algorithm of Zervoudakis and Tsafarakis (2020)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.checks import require_count, require_within
from railopt.solvers.search.method import Arena, Method, Steps
from railopt.solvers.search.ranking import best_first, better

_BLEND_OVERSHOOT = 0.4
_MUTATION_SPREAD = 0.1
_MUTATED_VARIABLES = 0.01


@dataclass
class _Swarm:
    """One sex: where each fly is and how it moves, and the best place that it has seen."""

    position: Floats
    score: Floats
    velocity: Floats
    best_position: Floats
    best_score: Floats

    @classmethod
    def at_rest(cls, position: Floats, score: Floats) -> "_Swarm":
        return cls(position, score, np.zeros_like(position), position, score)

    def fly(self, push: Floats, inertia: float, max_speed: float) -> None:
        self.velocity = np.clip(inertia * self.velocity + push, -max_speed, max_speed)
        self.position = np.clip(self.position + self.velocity, 0.0, 1.0)

    def land(self, score: Floats) -> None:
        improved = better(score, self.best_score)[:, None]
        self.score = score
        self.best_position = np.where(improved, self.position, self.best_position)
        self.best_score = np.where(improved, score, self.best_score)

    def survivors(self, young: "_Swarm") -> "_Swarm":
        pairs = zip(vars(self).values(), vars(young).values(), strict=True)
        merged = _Swarm(*map(np.concatenate, pairs))
        kept = best_first(merged.score)[: len(self.score)]
        return _Swarm(*(column[kept] for column in vars(merged).values()))


@dataclass(frozen=True, kw_only=True)
class Mayfly(Method):
    """Males swarm round the best places, females follow their males, and equal ranks mate.

    A pull towards a place at distance r is ``a·exp(−visibility·r²)·r`` in each variable, with
    ``a`` one of ``cognitive``, ``social`` and ``attraction``. Distances and speeds are shares of
    a variable's range. ``population`` counts both sexes.
    """

    name: ClassVar[str] = "mayfly"

    population: int = 40
    inertia: float = 0.8
    cognitive: float = 1.0
    social: float = 1.5
    attraction: float = 1.5
    visibility: float = 2.0
    dance: float = 5.0
    dance_decay: float = 0.8
    flight: float = 1.0
    flight_decay: float = 0.99
    max_speed: float = 0.1
    mutation: float = 0.05

    def __post_init__(self) -> None:
        require_count("population", self.population, 2)
        for name in ("cognitive", "social", "attraction", "visibility", "dance", "flight"):
            require_within(name, getattr(self, name), 0)
        for name in ("inertia", "dance_decay", "flight_decay", "max_speed", "mutation"):
            require_within(name, getattr(self, name), 0, 1)

    def steps(self, arena: Arena) -> Steps:
        """Each iteration is two batches: the flight, then the brood."""
        pairs = (self.population + 1) // 2
        position = arena.opening(2 * pairs)
        score = yield position
        order = best_first(score)[: 2 * pairs]
        males, females = (_Swarm.at_rest(position[s], score[s]) for s in (order[::2], order[1::2]))
        leader, leader_score = males.position[0], males.score[0]
        while True:
            self._move(arena, males, females, leader, leader_score)
            score = yield np.vstack([males.position, females.position])
            males.land(score[:pairs])
            females.land(score[pairs:])
            brood = self._mate(arena, males, females)
            score = yield brood
            males = males.survivors(_Swarm.at_rest(brood[:pairs], score[:pairs]))
            females = females.survivors(_Swarm.at_rest(brood[pairs:], score[pairs:]))
            for swarm in (males, females):
                if better(swarm.score[0], leader_score):
                    leader, leader_score = swarm.position[0], swarm.score[0]
            arena.iterations += 1

    def _move(
        self, arena: Arena, males: _Swarm, females: _Swarm, leader: Floats, leader_score: Floats
    ) -> None:
        dance, flight = arena.random.uniform(-1, 1, (2, *males.position.shape))
        dance *= self.dance * self.dance_decay**arena.iterations
        flight *= self.flight * self.flight_decay**arena.iterations
        courting = self.attraction * self._pull(males.position - females.position)
        swarming = self.cognitive * self._pull(males.best_position - males.position)
        swarming += self.social * self._pull(leader - males.position)
        is_courted = better(males.score, females.score)[:, None]
        is_behind = better(leader_score, males.score)[:, None]
        females.fly(np.where(is_courted, courting, flight), self.inertia, self.max_speed)
        males.fly(np.where(is_behind, swarming, dance), self.inertia, self.max_speed)

    def _pull(self, distance: Floats) -> Floats:
        return np.exp(-self.visibility * distance**2) * distance

    def _mate(self, arena: Arena, males: _Swarm, females: _Swarm) -> Floats:
        fathers = males.position[best_first(males.score)]
        mothers = females.position[best_first(females.score)]
        random, size = arena.random, arena.space.size
        blend = random.uniform(-_BLEND_OVERSHOOT, 1 + _BLEND_OVERSHOOT, fathers.shape)
        shift = blend * (fathers - mothers)
        brood = np.vstack([mothers + shift, fathers - shift])
        mutants = np.flatnonzero(random.random(len(brood)) < self.mutation)[:, None]
        genes = random.integers(size, size=(len(mutants), int(np.ceil(_MUTATED_VARIABLES * size))))
        brood[mutants, genes] += random.normal(0.0, _MUTATION_SPREAD, genes.shape)
        return np.clip(brood, 0.0, 1.0)
