"""The non-dominated sorting bees algorithm (NSBA)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.checks import require_count, require_within
from railopt.solvers.search.method import Arena, Method, Steps
from railopt.solvers.search.ranking import by_front_and_crowding

# Shares of the hive: the elite among the accepted half, and the recruits that each group sends.
_ELITE, _ELITE_RECRUITS, _OTHER_RECRUITS = 0.2, 0.2, 0.1
# The default hive grows with the budget: past a thousand iterations, more only cost time.
_SMALLEST_HIVE, _LARGEST_HIVE, _EVALUATIONS_PER_BEE = 50, 400, 300


@dataclass(frozen=True, kw_only=True)
class NSBA(Method):
    """The better half of the hive sends recruits nearby; a few scouts try random places.

    Old and new are sorted by front and crowding, and the upper (50 − α) % are the next accepted
    half. α rises from 0 at ``population`` to the value that ends all growth at ``max_population``
    (by default a fifth more). A recruit is normal round its parent in a random subset of the
    variables, with a deviation drawn log-uniformly between ``min_spread`` (by default a twentieth
    of the other) and ``max_spread`` of their range. ``scouts`` is the share of the hive drawn
    afresh in each iteration. The paper's share is 0.5, which wastes most evaluations.
    """

    name: ClassVar[str] = "nsba"
    finds_fronts: ClassVar[bool] = True

    population: int | None = None
    """By default 50, or up to 400 under a budget of over 15,000 evaluations."""
    max_population: int | None = None
    min_spread: float | None = None
    max_spread: float = 1.0
    scouts: float = 0.05

    def __post_init__(self) -> None:
        require_count("population", self._first_hive, 10)
        if self.max_population is not None:
            require_count("max_population", self.max_population, self._first_hive + 1)
        if self.min_spread is not None:
            require_within("min_spread", self.min_spread, 1e-16, 1)
        require_within("max_spread", self.max_spread, self.min_spread or 1e-16, 1)
        require_within("scouts", self.scouts, 0, 0.5)

    @property
    def _first_hive(self) -> int:
        return _SMALLEST_HIVE if self.population is None else self.population

    def acceptance(self, hive: int) -> float:
        """The share of old and new that goes on, 0.5 − α, for a hive of this size."""
        largest = self.max_population or 1.2 * self._first_hive
        steady = 0.5 / (0.5 + _ELITE_RECRUITS + _OTHER_RECRUITS + self.scouts)
        # With few scouts the hive would shrink at 0.5, so the rate starts higher.
        first = max(0.5, 1.1 * steady)
        return float(np.interp(hive, [self._first_hive, largest], [first, steady]))

    def steps(self, arena: Arena) -> Steps:
        """Each iteration is one batch of recruits and scouts."""
        if self.population is None and self.max_population is None and arena.budget:
            bees = min(max(arena.budget // _EVALUATIONS_PER_BEE, _SMALLEST_HIVE), _LARGEST_HIVE)
            return replace(self, population=bees)._search(arena)
        return self._search(arena)

    def _search(self, arena: Arena) -> Steps:
        sites = arena.opening(self._first_hive)
        scores = yield sites
        accepted = self._first_hive // 2
        while True:
            kept = by_front_and_crowding(scores)[:accepted]
            sites, scores, hive = sites[kept], scores[kept], 2 * len(kept)
            scouts = arena.scatter(round(self.scouts * hive))
            found = np.vstack([self._recruits(arena, sites), scouts])
            sites, scores = np.vstack([sites, found]), np.vstack([scores, (yield found)])
            accepted = round(self.acceptance(hive) * len(sites))
            arena.iterations += 1

    def _recruits(self, arena: Arena, sites: Floats) -> Floats:
        random, size, hive = arena.random, arena.space.size, 2 * len(sites)
        elite = round(_ELITE * hive)
        from_elite = np.arange(round(_ELITE_RECRUITS * hive)) % elite
        from_others = random.integers(elite, len(sites), round(_OTHER_RECRUITS * hive))
        parents = sites[np.concatenate([from_elite, from_others])]
        count = len(parents)
        least = self.min_spread or self.max_spread / 20
        spread = least * (self.max_spread / least) ** random.random((count, 1))
        # A step much shorter than one whole value would never change an integer variable.
        one_value = arena.space.integers / (arena.space.high - arena.space.low + 1)
        moves = random.random(parents.shape) < float(size) ** -random.random((count, 1))
        moves[np.arange(count), random.integers(size, size=count)] = True
        steps = np.maximum(spread, one_value) * random.standard_normal(parents.shape)
        return np.asarray(np.clip(parents + moves * steps, 0.0, 1.0))
