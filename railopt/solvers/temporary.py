"""Changing a model for the length of a ``with`` block. No other module undoes a change to one.

Whatever ends the block, an error or Ctrl-C too, the model is then as its user built it.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from railopt.core.arrays import Floats
from railopt.core.modelling import Block, Component, Model, Term, Variable
from railopt.solvers.feasibility import active, every

# Values, bounds and domains are read and set directly. Pyomo's setters, which validate, would take
# longer than a warm solve, and its getters turn a bound that is a parameter into a number.


class SavedValues:
    """Values of variables and parameters, and suffixes such as duals, to go back to."""

    def __init__(self, holders: Sequence[Any], suffixes: Iterable[Any] = ()) -> None:
        self._holders, self._values = holders, [holder._value for holder in holders]
        self._suffixes = [(suffix, list(suffix.items())) for suffix in suffixes]

    def restore(self) -> None:
        """Put them back."""
        for holder, number in zip(self._holders, self._values, strict=True):
            holder._value = number
        for suffix, items in self._suffixes:
            suffix.clear()
            suffix.update(items)

    @contextmanager
    def restored_on_failure(self) -> Iterator[None]:
        """Put them back if the block raises, and else keep what it found."""
        try:
            yield
        except BaseException:
            self.restore()
            raise


def saved_values(model: Model) -> SavedValues:
    """All that a solve may set: variables, mutable parameters and imported suffixes."""
    variables = every(model, pyo.Var, only_active=False)
    suffixes = model.component_objects(pyo.Suffix, descend_into=False)
    imported = [suffix for suffix in suffixes if suffix.import_enabled()]
    return SavedValues([*variables, *mutable_parameters(model)], imported)


def mutable_parameters(model: Model) -> list[Any]:
    """The single entries of every mutable parameter."""
    parameters = (each for each in model.component_objects(pyo.Param) if each.mutable)
    return [entry for parameter in parameters for entry in parameter.values()]


@contextmanager
def keeping_values(model: Model) -> Iterator[None]:
    """For a trial solve, whose answer is not to stay in the model."""
    before = saved_values(model)
    try:
        yield
    finally:
        before.restore()


@contextmanager
def keeping_bounds(variables: Iterable[Variable]) -> Iterator[None]:
    """These variables may be bounded, fixed, freed or given another domain. Their values stay."""
    members: list[Any] = list(variables)
    before = [(v._lb, v._ub, v._domain, v._fixed) for v in members]
    try:
        yield
    finally:
        for v, own in zip(members, before, strict=True):
            v._lb, v._ub, v._domain, v._fixed = own


@contextmanager
def within(variables: Iterable[Variable], box: Floats, domain: object = None) -> Iterator[None]:
    """Give variables a row of lower and a row of upper bounds, and a domain if one is given."""
    members: list[Any] = list(variables)
    with keeping_bounds(members):
        for v, lower, upper in zip(members, *box.tolist(), strict=True):
            v._lb, v._ub = lower, upper
            if domain is not None:
                v._domain = domain
        yield


@contextmanager
def switched_off(*components: Component | None) -> Iterator[None]:
    """Deactivate constraints, objectives or blocks. An entry that was off already stays off."""
    entries = [entry for part in components if part is not None for entry in _entries(part)]
    entries = [entry for entry in entries if entry.active]
    for entry in entries:
        entry.deactivate()
    try:
        yield
    finally:
        for entry in entries:
            entry.activate()


@contextmanager
def switched_on(component: Component) -> Iterator[None]:
    """Activate a constraint, an objective or a block. An entry that was on already stays on."""
    entries = [entry for entry in _entries(component) if not entry.active]
    for entry in entries:
        entry.activate()
    try:
        yield
    finally:
        for entry in entries:
            entry.deactivate()


@contextmanager
def added(model: Model, name: str, block: Block) -> Iterator[None]:
    """Add a block, under a name like ``name`` that the model does not use yet."""
    model.add_component(unique_component_name(model, name), block)
    try:
        yield
    finally:
        # A suffix that still held the block's duals would keep a model from being cloned.
        for suffix in model.component_objects(pyo.Suffix, descend_into=False):
            for component in block.component_data_objects((pyo.Constraint, pyo.Var)):
                suffix.pop(component, None)
        model.del_component(block)


@contextmanager
def minimising(model: Model, expression: Term) -> Iterator[None]:
    """Give the model another objective in place of its own."""
    block = pyo.Block(concrete=True)
    block.objective = pyo.Objective(expr=expression)
    with switched_off(*active(model, pyo.Objective)), added(model, "trial", block):
        yield


def _entries(component: Any) -> Iterable[Any]:
    return component.values() if component.is_indexed() else [component]
