"""What every source's block has, and its further states and own limits as constraints."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.modelling import Block, Component, Expr, Indexed, Term, new_block
from railopt.models.values import assign, values_of
from railopt.physics.power.limits import limits_in
from railopt.physics.power.source import Flow, Source

_Source = TypeVar("_Source", bound=Source)


class SourceBlock(Block, Protocol[_Source]):
    """Step k lasts from point k to point k + 1."""

    source: _Source
    steps: Sequence[int]
    points: Sequence[int]
    duration_s: Sequence[Term]
    """Of each step: numbers, or expressions where the model chooses them."""
    power_kw: Indexed[Expr]
    """Into the bus."""
    own_parts: list[str]
    """The names of the components that its ``states``, ``rules`` and ``constrain`` added."""


def source_block(source: Source, duration_s: Sequence[Term]) -> Block:
    """An empty block with the sets and the durations."""
    block = new_block()
    block.source, block.duration_s, block.own_parts = source, list(duration_s), []
    block.steps = pyo.RangeSet(0, len(duration_s) - 1)
    block.points = pyo.RangeSet(0, len(duration_s))
    return block


def add_rules(
    block: SourceBlock[_Source],
    given_kw: Sequence[Term],
    taken_kw: Sequence[Term] | None = None,
    state: Sequence[Term] | None = None,
) -> None:
    """Add what a source declares, under the names that it gives.

    ============== ==================================================================
    ``STATE``      a variable per point, within its range; the first is fixed
    ``STATE_rate`` x[k+1] − x[k] = Δt · the mean of its rate at the step's two ends
    ``RULE``       value ≤ most, by step, end of the step (0 or 1) and limit
    ============== ==================================================================
    """
    source = block.source
    if not source.has_rules:
        return
    for name, (initial, least, most) in source.states().items():
        _add(block, name, pyo.Var(block.points, bounds=(least, most), initialize=initial))
        block.component(name)[0].fix()
    states = {name: block.component(name) for name in source.states()}
    rows: dict[str, dict[tuple[int, ...], object]] = {}
    for k in block.steps:
        ends = [
            source.now(
                given_kw[k],
                0.0 if taken_kw is None else taken_kw[k],
                0.0 if state is None else state[point],
                {name: variable[point] for name, variable in states.items()},
            )
            for point in (k, k + 1)
        ]
        first, last = (source.evaluated(source.rates, now) for now in ends)
        for name, x in states.items():
            change = block.duration_s[k] * (first[name] + last[name]) / 2
            rows.setdefault(f"{name}_rate", {})[k,] = x[k + 1] - x[k] - change == 0
        for end, now in enumerate(ends):
            limits = limits_in(source.evaluated(source.rules, now))
            for number, (name, (value, most)) in enumerate(limits):
                if not pyo.is_constant(excess := value - most):
                    rows.setdefault(name, {})[k, end, number] = excess <= 0
    for name, relations in rows.items():
        _add(block, name, pyo.Constraint(list(relations), rule=lambda _, *i, r=relations: r[i]))


def _add(block: SourceBlock[_Source], name: str, component: Component) -> None:
    if hasattr(block, name):
        raise InputError(f"source {block.source.name!r}: its block has a {name!r} already")
    block.add_component(name, component)
    block.own_parts.append(name)


def read_states(block: SourceBlock[_Source]) -> dict[str, Floats]:
    """The values of a source's further states."""
    return {name: values_of(block.component(name)) for name in block.source.states()}


def write_states(block: SourceBlock[_Source], flow: Flow) -> None:
    """Give its further states the values that a flow has for them."""
    for name, values in flow.states.items():
        _, least, most = block.source.states()[name]
        assign(block.component(name), np.clip(values, least, most))
