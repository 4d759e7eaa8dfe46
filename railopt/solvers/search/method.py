"""What a search method is, and what it is given to work with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from railopt.core.arrays import Floats
from railopt.solvers.search.space import Space

Steps = Generator[Floats, Floats, None]
"""Yields rows of the unit cube, and is sent their scores."""


@dataclass
class Arena:
    """One run's space, random numbers and clock."""

    space: Space
    objectives: int
    starts: Floats
    random: np.random.Generator
    spent: Callable[[], float]
    """The share of the budget that is used."""
    budget: int | None = None
    """In evaluations, unless only the time is limited."""
    iterations: int = 0

    def scatter(self, count: int) -> Floats:
        """Uniformly random rows."""
        return self.random.random((count, self.space.size))

    def opening(self, count: int) -> Floats:
        """The starting points, filled up to ``count`` with random ones."""
        return np.vstack([self.starts, self.scatter(max(count - len(self.starts), 0))])


class Method(ABC):
    """A method's settings. One object serves any number of runs."""

    name: ClassVar[str]
    finds_fronts: ClassVar[bool] = False

    @abstractmethod
    def steps(self, arena: Arena) -> Steps:
        """Run the search. The first rows yielded are the starting points."""
