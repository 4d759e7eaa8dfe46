"""From what a user gives as a method to one that fits the search."""

import inspect
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.solvers.search.baselines import GA, NSGA2, PSO, PymooMethod, RandomSearch
from railopt.solvers.search.bees import NSBA
from railopt.solvers.search.mayfly import Mayfly
from railopt.solvers.search.method import AnyMethod, Arena, HasSteps, Method, Steps
from railopt.solvers.search.seeker import Seeker

METHODS: dict[str, Method] = {
    **{m.name: m for m in (Mayfly(), Seeker(), NSBA(), GA(), PSO(), NSGA2(), RandomSearch())},
    "seeker-printed": Seeker(printed=True),
    "nsba-printed": NSBA(
        population=50, max_population=150, min_spread=0.005, max_spread=0.5, scouts=0.5
    ),
}


@dataclass(frozen=True)
class ChosenMethod:
    """A method under the name that results give it. It is itself a method."""

    name: str
    finds_fronts: bool
    method: HasSteps

    @property
    def is_installed(self) -> bool:
        """Whether it can run here. pymoo's methods need that optional package."""
        return not isinstance(self.method, PymooMethod) or find_spec("pymoo") is not None

    def steps(self, arena: Arena) -> Steps:
        """The method's own steps, checked. The starting points come first even if it skips them."""
        steps: object = self.method.steps(arena)
        if not isinstance(steps, Generator):
            raise InputError(f"method {self.name}: steps must yield its points, not return them")
        with closing(steps), suppress(StopIteration):
            points = self._checked(next(steps), arena.size)
            if not np.array_equal(points[: len(arena.starts)], arena.starts):
                yield arena.starts
            while True:
                scores = yield points
                points = self._checked(steps.send(scores), arena.size)

    def _checked(self, yielded: object, size: int) -> Floats:
        wanted = f"method {self.name}: steps must yield one or more rows of {size} finite numbers"
        try:
            points = np.asarray(yielded, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{wanted}, not {yielded!r:.80}") from None
        if points.ndim != 2 or points.shape[1] != size or not len(points):
            raise InputError(f"{wanted}, not an array of shape {points.shape}")
        if not np.isfinite(points).all():
            raise InputError(f"{wanted}, not NaN or infinity")
        return points


def choose_method(
    given: AnyMethod | None,
    objectives: int = 1,
    *,
    tuned: Mapping[str, Method] | None = None,
    others: Sequence[str] = (),
    argument: str = "method",
) -> ChosenMethod:
    """The method that ``given`` stands for; by default Mayfly, or NSBA for several objectives.

    ``tuned`` has a study's own settings for some bundled names. For the messages, ``others`` are
    the names that the study deals with itself, and ``argument`` is the keyword that was given.
    """
    if given is None:
        given = "mayfly" if objectives == 1 else "nsba"
    bundled = {**METHODS, **(tuned or {})}
    fitting = [name for name, method in bundled.items() if objectives == 1 or method.finds_fronts]
    names = ", ".join([*others, *fitting])
    if isinstance(given, str) and given not in bundled:
        raise InputError(
            f"{argument}: must be one of {names}, or a method of your own, not {given!r}"
        )
    chosen = named_method(given, bundled, argument)
    if objectives > 1 and not chosen.finds_fronts:
        raise InputError(
            f"{argument}: {chosen.name} takes one objective, and this search has {objectives}; "
            f"use {names}, or a method of your own with finds_fronts = True"
        )
    if not chosen.is_installed:
        cause = f"{chosen.name} needs pymoo, which is not installed"
        raise InputError(f'{argument}: {cause}: add railopt\'s "search" extra')
    return chosen


def named_method(
    given: AnyMethod, bundled: Mapping[str, Method] = METHODS, argument: str = "method"
) -> ChosenMethod:
    """The method for a bundled name, a class or an object, whatever it is to search."""
    if isinstance(given, ChosenMethod):
        return given
    if isinstance(given, str):
        return ChosenMethod(given, bundled[given].finds_fronts, bundled[given])
    if not callable(getattr(given, "steps", None)):
        wanted = "a method's name, or a class or object with a method steps(arena)"
        raise InputError(f"{argument}: must be {wanted}, not {given!r:.80}")
    method = _with_defaults(given, argument) if isinstance(given, type) else given
    name = str(getattr(method, "name", type(method).__name__))
    return ChosenMethod(name, bool(getattr(method, "finds_fronts", False)), method)


def _with_defaults(kind: type[HasSteps], argument: str) -> HasSteps:
    try:
        inspect.signature(kind).bind()
    except TypeError as error:
        cause = f"{kind.__name__} cannot be made without settings ({error})"
        raise InputError(f"{argument}: {cause}; give an object of it") from None
    return kind()
