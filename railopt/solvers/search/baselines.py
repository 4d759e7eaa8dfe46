"""What a search has to beat: random points, and pymoo's GA, PSO and NSGA-II with its defaults."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, ClassVar

import numpy as np

from railopt.core.checks import require_count
from railopt.solvers.search.method import Arena, Method, Steps

_FAILED = 1e300  # pymoo subtracts scores from each other, which infinity does not survive.


@dataclass(frozen=True, kw_only=True)
class RandomSearch(Method):
    """Uniformly random points after the starting ones, ``population`` at a time."""

    name: ClassVar[str] = "random"
    finds_fronts: ClassVar[bool] = True

    population: int = 100

    def __post_init__(self) -> None:
        require_count("population", self.population, 1)

    def steps(self, arena: Arena) -> Steps:
        """Each iteration is one batch. It learns nothing from the scores."""
        yield arena.opening(self.population)
        while True:
            yield arena.scatter(self.population)
            arena.iterations += 1


@dataclass(frozen=True, kw_only=True)
class PymooMethod(Method):
    """One of pymoo's algorithms. pymoo is optional, so it is imported only when one runs."""

    _module: ClassVar[str]

    population: int | None = None

    def __post_init__(self) -> None:
        if self.population is not None:
            require_count("population", self.population, 2)

    def steps(self, arena: Arena) -> Steps:
        """Each generation is one batch. It ends when pymoo can breed no new point."""
        algorithm = self._set_up(arena)
        while (young := algorithm.ask()) is not None:
            if not algorithm.is_initialized and len(arena.starts):
                young = type(young).new(
                    X=np.vstack([arena.starts, young.get("X")[len(arena.starts) :]])
                )
            scores = np.minimum((yield young.get("X")), _FAILED)
            young.set("G", scores[:, :1], "F", scores[:, 1:])
            if algorithm.is_initialized:
                arena.iterations += 1
            algorithm.tell(infills=young)

    def _set_up(self, arena: Arena) -> Any:
        from pymoo.config import Config
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination

        Config.warnings["not_compiled"] = False  # It would be printed on stdout.
        settings = {} if self.population is None else {"pop_size": self.population}
        if arena.space.integers.any():
            settings["repair"] = _rounding(arena)
        module = import_module(f"pymoo.algorithms.{self._module}")
        algorithm = getattr(module, self.name.upper())(**settings)
        problem = Problem(
            n_var=arena.space.size, n_obj=arena.objectives, n_ieq_constr=1, xl=0.0, xu=1.0
        )
        seed = int(arena.random.integers(2**32))
        return algorithm.setup(problem, termination=NoTermination(), seed=seed)


def _rounding(arena: Arena) -> Any:
    """pymoo's way with integers: round each child, so that repeats are seen and bred again."""
    from pymoo.core.repair import Repair

    space, repair = arena.space, Repair()
    repair._do = lambda problem, unit, **_: space.to_unit(space.from_unit(unit))
    return repair


@dataclass(frozen=True, kw_only=True)
class GA(PymooMethod):
    """pymoo's genetic algorithm; its population is 100 unless given."""

    name: ClassVar[str] = "ga"
    _module: ClassVar[str] = "soo.nonconvex.ga"


@dataclass(frozen=True, kw_only=True)
class PSO(PymooMethod):
    """pymoo's adaptive particle swarm; its population is 25 unless given."""

    name: ClassVar[str] = "pso"
    _module: ClassVar[str] = "soo.nonconvex.pso"


@dataclass(frozen=True, kw_only=True)
class NSGA2(PymooMethod):
    """pymoo's NSGA-II; its population is 100 unless given."""

    name: ClassVar[str] = "nsga2"
    finds_fronts: ClassVar[bool] = True
    _module: ClassVar[str] = "moo.nsga2"
