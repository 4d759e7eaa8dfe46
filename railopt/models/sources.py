"""The bus in the model: any sources together meet a demand."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.modelling import Block, Model, Term, Variable, new_model
from railopt.core.units import HOUR
from railopt.models.battery import battery_block, read_store, write_store
from railopt.models.feed import feed_block, read_feed, write_feed
from railopt.models.generator import generator_block, integers_of, read_generator, write_generator
from railopt.models.source_block import SourceBlock, read_states, write_states
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.feed import Feed
from railopt.physics.power.generator import Generator
from railopt.physics.power.outline import Places
from railopt.physics.power.powertrain import Powertrain
from railopt.physics.power.source import Flow, Load, Source
from railopt.physics.power.storage import Storage


class Weights(NamedTuple):
    """What stress on the sources costs, in the unit of the fuel."""

    ramping_per_kw: float = 0.0
    throughput_per_kwh: float = 0.0

    def cost_of(self, dispatch: Dispatch) -> float:
        """Fuel plus weighted stress."""
        stress = self.ramping_per_kw * dispatch.ramping_kw
        return dispatch.fuel + stress + self.throughput_per_kwh * dispatch.throughput_kwh


class _Kind(NamedTuple):
    build: Callable[[Any, Sequence[Term], Places, Weights], SourceBlock[Any]]
    read: Callable[[Any, Floats], Flow]
    write: Callable[[Any, Flow, Floats], None]


_KINDS = {
    Feed: _Kind(lambda s, steps, places, _: feed_block(s, steps, places), read_feed, write_feed),
    Storage: _Kind(lambda s, steps, *_: battery_block(s, steps), read_store, write_store),
    Generator: _Kind(
        lambda s, steps, _, weights: generator_block(s, steps, weights.ramping_per_kw > 0),
        read_generator,
        write_generator,
    ),
}


def _kind_of(source: Source) -> _Kind:
    return next(kind for base, kind in _KINDS.items() if isinstance(source, base))


def add_sources(
    model: Model,
    powertrain: Powertrain,
    weights: Weights,
    duration_s: Sequence[Term],
    demand_kw: Sequence[Term],
    places: Places,
) -> None:
    """Add a block for each source under its name, the bus, and expressions ``fuel`` and ``cost``.

    ``balance`` holds the sum of the blocks' ``power_kw`` to at least the demand: what is over goes
    to the brakes. ``fuel`` is each fuel times its factor, and wear; on a train that burns nothing
    it includes the electricity that restores the initial charge. ``cost`` adds the weights on
    stress, and the nudges that choose among plans of equal fuel.
    """
    supply: list[list[Term]] = [[] for _ in duration_s]
    fuel: list[Term] = []
    added: list[Term] = []
    for source in powertrain.sources:
        if hasattr(model, source.name) or source.name in ("fuel", "cost", "balance", "objective"):
            raise InputError(f"sources: the model already has a part named {source.name!r}")
        block = _kind_of(source).build(source, duration_s, places, weights)
        model.add_component(source.name, block)
        _constrain(block, places)
        for k, power in block.component("power_kw").items():
            supply[k].append(power.expr if power.is_named_expression_type() else power)
        nudge = powertrain.nudge_of(source)
        if isinstance(source, Storage):
            stored = list(block.stored_kwh.values())
            fall = stored[0] - stored[-1]
            if not powertrain.generators:  # To end lower, it could only throw energy away.
                stored[-1].setub(source.ceiling_kwh)
            fuel.append(_times(powertrain.worth_of(source), fall))
            fuel.append(_times(source.wear_cost_per_kwh, block.throughput_kwh))
            added.append(_times(weights.throughput_per_kwh, block.throughput_kwh))
            # Fuller on the way counts too, so that it charges as early as it can.
            mean = pyo.quicksum(stored) / len(stored) if nudge else 0.0
            added += [_times(nudge, fall), _times(abs(nudge) / 2, stored[0] - mean)]
        else:
            used = block.component(source.fuel.key) if source.fuel else None
            fuel.append(_times(powertrain.price_of(source), used))
            added.append(_times(weights.ramping_per_kw, block.component("ramping_kw")))
            added.append(_times(nudge, used))
    model.fuel = pyo.Expression(expr=sum(fuel))
    model.cost = pyo.Expression(expr=model.fuel + sum(added))
    model.balance = pyo.Constraint(
        range(len(supply)), rule=lambda _, k: sum(supply[k]) - demand_kw[k] >= 0
    )


def _constrain(block: SourceBlock[Source], places: Places) -> None:
    """Add what a subclass says in ``limits`` and in ``constrain``."""
    source, before = block.source, set(block.component_map())
    if source.replaces("limits") and not isinstance(source, Feed):  # A feed's are its bounds.
        least, most = (limit.tolist() for limit in source.limits(places))
        block.limits = pyo.Constraint(
            block.steps, rule=lambda _, k: (least[k], block.power_kw[k], most[k])
        )
    source.constrain(block)
    block.own_parts += [name for name in block.component_map() if name not in before]


def own_rules(model: Model, powertrain: Powertrain) -> list[Block]:
    """The constraints and variables that the sources added to the blocks of their kinds."""
    blocks = [model.component(source.name) for source in powertrain.sources]
    parts = (block.component(name) for block in blocks for name in block.own_parts)
    kinds = pyo.Constraint, pyo.Var, pyo.Block
    return [part for part in parts if part is not None and part.ctype in kinds]


def left_out(model: Model, powertrain: Powertrain) -> list[Block]:
    """The inner blocks of binaries that a relaxation does as well without."""
    blocks = [model.component(source.name) for source in powertrain.sources]
    names = "one_way", "exact_curve", "min_run"
    parts = (block.component(name) for block in blocks for name in names)
    return [part for part in parts if part is not None and part.ctype is pyo.Block]


def commitment_of(
    model: Model, split: Dispatch
) -> tuple[list[tuple[Variable, float]], list[Block]]:
    """The values that a split gives the integers, and those of ``left_out`` that hold some."""
    pairs, blocks = [], []
    for generator in split.powertrain.generators:
        values, inner = integers_of(model.component(generator.name), split.flows[generator.name])
        pairs += values
        blocks += inner
    return pairs, blocks


def _times(factor: float, expression: Term | None) -> Term:
    return factor * expression if factor and expression is not None else 0.0


def split_model(powertrain: Powertrain, weights: Weights, load: Load) -> Model:
    """The model of the power split for a known load: linear, unless a store's law is not."""
    model = new_model("split")
    demand = load.demand_kw.tolist()
    add_sources(model, powertrain, weights, load.duration_s.tolist(), demand, load.places)
    for feed in powertrain.feeds:
        for k, power in model.component(feed.name).power_kw.items():
            power.setlb(max(power.lb, min(demand[k], 0.0)))
    # In kJ, so that a step's cost is well above the solver's tolerances.
    model.objective = pyo.Objective(expr=model.cost * (HOUR / powertrain.fuel_per_kwh))
    return model


def dispatch_of(model: Model, powertrain: Powertrain, load: Load) -> Dispatch:
    """The split that a model's values describe."""
    flows = {}
    for source in powertrain.sources:
        block = model.component(source.name)
        flow = _kind_of(source).read(block, load.duration_s)
        flows[source.name] = flow._replace(states=read_states(block))
    return Dispatch(powertrain, load, flows)


def set_dispatch(model: Model, dispatch: Dispatch) -> None:
    """Give the sources' free variables the values of a split."""
    duration = np.asarray(dispatch.load.duration_s)
    for source in dispatch.powertrain.sources:
        block, flow = model.component(source.name), dispatch.flows[source.name]
        _kind_of(source).write(block, flow, duration)
        write_states(block, flow)
