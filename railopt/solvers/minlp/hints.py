"""What the author of a model can tell the decomposition, to make it quick."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from railopt.core.modelling import Component, Variable


@dataclass(frozen=True)
class Hints:
    """None of these can make an answer break a constraint: a hint that fails is dropped."""

    propose: Callable[[Any], object] | None = None
    """Called with the ``Decomposition`` once the relaxation is loaded, to ``attempt`` integers."""
    held: Sequence[Any] = ()
    """Continuous variables, single or indexed, that the first MILP keeps at their values."""
    tied: Callable[[], Iterable[Iterable[Variable]]] | None = None
    """Gives groups of integers; the first MILPs choose one value for each group."""
    left_out: Sequence[Component | None] = ()
    """Blocks or constraints to solve without. They come back if the answer breaks them."""
    repair: Callable[[], object] | None = None
    """Called on each plan, to give the variables values at which ``left_out`` holds."""
    refit: Callable[[], bool] | None = None
    """Called after each NLP to adjust parameters; true if the NLP should be solved again."""
    rounds: int = 4
    """MILPs on the linearised model. With 0 they are used only if no proposal gives a plan."""
    restarts: int = 2
    """Other starts to try before a relaxation is called infeasible; more on a small model."""


NO_HINTS = Hints()
