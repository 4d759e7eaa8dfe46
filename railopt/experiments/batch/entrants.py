"""What ``bench`` compares: NLP solvers, the studies' own methods, and searches."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from railopt.core.errors import InputError
from railopt.experiments.batch.suite import MODELS
from railopt.planning.dwells.strategy import ANNEAL, FRONT_METHODS
from railopt.solvers.search import AnyMethod
from railopt.solvers.search.choice import METHODS, named_method


class Entrant(NamedTuple):
    """One solver, strategy or search."""

    name: str
    """What the tables call it."""
    given: AnyMethod
    """What its study is given."""
    models: tuple[str, ...]
    """Those that it can solve."""
    is_seeded: bool = False
    is_installed: bool = True


def entrants_of(solvers: Sequence[AnyMethod]) -> Iterator[Entrant]:
    """Two of one name, such as objects of one class, are told apart by a number."""
    seen: Counter[str] = Counter()
    for entrant in map(_entrant, solvers):
        seen[entrant.name] += 1
        count = seen[entrant.name]
        yield entrant if count == 1 else entrant._replace(name=f"{entrant.name} {count}")


def _entrant(given: AnyMethod) -> Entrant:
    if not isinstance(given, str) or given in METHODS:
        return _search(given)
    own = tuple(
        name
        for name, model in MODELS.items()
        if model.keyword != "nlp_solver" and given in model.solvers
    )
    if own:
        return Entrant(given, given, own, is_seeded=given == ANNEAL)
    nonlinear = tuple(name for name, model in MODELS.items() if model.keyword == "nlp_solver")
    return Entrant(given, given, nonlinear, is_installed=_is_installed(given))


def _search(given: AnyMethod) -> Entrant:
    method = named_method(given, argument="solvers")
    models = ["pareto"] if method.finds_fronts else []
    if given not in FRONT_METHODS:  # For these, dwell would leave its one objective to annealing.
        models.append("dwell")
    return Entrant(method.name, given, tuple(models), True, method.is_installed)


def _is_installed(nlp_solver: str) -> bool:
    from railopt.solvers.nlp import NlpSolver

    try:
        return NlpSolver(nlp_solver).is_available()
    except InputError:
        return False
