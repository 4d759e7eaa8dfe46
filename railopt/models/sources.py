"""The bus in the model: any sources together meet a demand."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.modelling import Block, Model, Term, new_model
from railopt.core.units import HOUR
from railopt.models.battery import battery_block, read_store, write_store
from railopt.models.feed import feed_block, read_feed, write_feed
from railopt.models.generator import generator_block, read_generator, write_generator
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
    build: Callable[[Any, Sequence[Term], Places, Weights], Block]
    read: Callable[[Block, Floats], Flow]
    write: Callable[[Block, Flow, Floats], None]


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
        source.constrain(block)
        for k, power in block.power_kw.items():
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
    flows = {
        source.name: _kind_of(source).read(model.component(source.name), load.duration_s)
        for source in powertrain.sources
    }
    return Dispatch(powertrain, load, flows)


def set_dispatch(model: Model, dispatch: Dispatch) -> None:
    """Give the sources' free variables the values of a split."""
    duration = np.asarray(dispatch.load.duration_s)
    for source in dispatch.powertrain.sources:
        _kind_of(source).write(model.component(source.name), dispatch.flows[source.name], duration)
