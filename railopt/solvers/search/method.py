"""What a search method is, and what it is given to work with. ``docs/searches.md`` shows one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from railopt.core.arrays import Floats
from railopt.solvers.search.space import Space

Steps = Generator[Floats, Floats, None]
"""Yields rows of the unit cube, and is sent their scores."""


@dataclass
class Arena:
    """What a method is given for one run. Every variable runs from 0 to 1."""

    space: Space
    objectives: int
    """How many there are."""
    starts: Floats
    """The starting points, one per row. There may be none."""
    random: np.random.Generator
    """Seeded for this run. A method that draws from nothing else can be repeated."""
    spent: Callable[[], float]
    """The share of the budget that is used."""
    budget: int | None = None
    """In evaluations, unless only the time is limited."""
    iterations: int = 0
    """For the method to count up, if it wishes. The result reports it."""

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.space.size

    def scatter(self, count: int) -> Floats:
        """Uniformly random rows."""
        return self.random.random((count, self.size))

    def opening(self, count: int) -> Floats:
        """The starting points, filled up to ``count`` with random ones."""
        return np.vstack([self.starts, self.scatter(max(count - len(self.starts), 0))])


class Method(ABC):
    """A search method and its settings. One object serves any number of runs.

    Deriving from this class is optional: any class with ``steps`` is a method. Results call it by
    its ``name``, or else by that of its class.
    """

    name: ClassVar[str]
    finds_fronts: ClassVar[bool] = False
    """Whether it takes more than one objective."""

    @abstractmethod
    def steps(self, arena: Arena) -> Steps:
        """Yield a table of points, one per row, and be sent a row of scores for each.

        A score is the point's violation of the constraints, then its objectives. Less is better,
        and a failed evaluation scores infinity throughout.
        """


class HasSteps(Protocol):
    """The one thing that a method must have."""

    def steps(self, arena: Arena, /) -> Steps: ...


AnyMethod = str | HasSteps | type[HasSteps]
"""What a user may give as a method: a bundled one's name, an object, or a class."""
