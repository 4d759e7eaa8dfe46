"""The bus in the replay: sources share a known load, step by step."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.units import HOUR
from railopt.physics.power.generator import starts_of
from railopt.physics.power.own_rules import OwnRules, rules_broken
from railopt.physics.power.powertrain import Powertrain
from railopt.physics.power.source import Flow, Fuel, Load, Source, Step
from railopt.physics.power.storage import Storage

_SAME_KWH = 1e-3


@dataclass(frozen=True)
class Dispatch:
    """What each source, by its name, did under a load."""

    powertrain: Powertrain
    load: Load
    flows: Mapping[str, Flow]

    def kwh(self, power_kw: Floats) -> float:
        """The energy of a per-step power."""
        return float(power_kw @ self.load.duration_s) / HOUR

    def power_of(self, *sources: Source) -> Floats:
        """What some sources give together, per step."""
        powers = (self.flows[source.name].power_kw for source in sources)
        return sum(powers, np.zeros_like(self.load.demand_kw))

    def used_by(self, source: Source) -> Floats:
        """A source's fuel per step."""
        return source.used(self.flows[source.name], self.load.duration_s)

    def used(self, fuel: Fuel) -> Floats:
        """What all sources took of one fuel, per step."""
        users = [source for source in self.powertrain.sources if source.fuel == fuel]
        return sum(map(self.used_by, users), np.zeros_like(self.load.demand_kw))

    @property
    def surplus_kw(self) -> Floats:
        """Power that nothing takes, which the brakes turn to heat; negative if some is missing."""
        return self.power_of(*self.powertrain.sources) - self.load.demand_kw

    @cached_property
    def fuel(self) -> float:
        """At equal final charge, with wear. Power that is missing counts at the least fuel."""
        powertrain = self.powertrain
        fuel = sum(factor * self.used(each).sum() for each, factor in powertrain.factors.items())
        fuel += powertrain.fuel_per_kwh * self.kwh(np.maximum(-self.surplus_kw, 0.0))
        for store in powertrain.stores:
            flow = self.flows[store.name]
            fuel += store.wear_cost_per_kwh * self.kwh(np.abs(flow.power_kw))
            fuel += self.settlement(store)
        return float(fuel)

    def settlement(self, store: Storage) -> float:
        """The fuel that makes up for a store's final charge.

        What is missing counts as bought at the best efficiency. A surplus gives back the fuel that
        was last spent on charging; any beyond that came from braking, and cost nothing.
        """
        powertrain, stored = self.powertrain, self.flows[store.name].state
        if not powertrain.generators:
            return (store.initial_kwh - float(stored[-1])) * powertrain.worth_of(store)
        if abs(surplus := self.surplus_kwh(store)) < _SAME_KWH:
            return 0.0
        if surplus < 0:
            return -surplus * powertrain.fuel_per_stored_kwh(store)
        givers = [*powertrain.feeds, *powertrain.generators]
        given = np.maximum([self.power_of(source) for source in givers], 0.0)
        costs = np.array([powertrain.price_of(s) * s.least_use_per_kwh for s in givers])
        costs += store.wear_cost_per_kwh
        total, efficiency = given.sum(axis=0), store.charge_efficiency
        bought = np.clip(np.diff(stored), 0, total * efficiency * self.load.duration_s / HOUR)
        later = bought.sum() - np.cumsum(bought)
        refunded = np.clip(surplus - later, 0, bought)
        return -float(refunded @ (costs @ given / np.maximum(total, 1e-9))) / efficiency

    def surplus_kwh(self, store: Storage) -> float:
        """How far a store ends above its final charge; 0 if that is free."""
        ends = float(self.flows[store.name].state[-1])
        return 0.0 if store.final_kwh is None else ends - store.final_kwh

    def overdraw_kwh(self, store: Storage) -> float:
        """How far a store went below its window."""
        return max(0.0, store.floor_kwh - float(self.flows[store.name].state.min()))

    def short_kwh(self, store: Storage) -> float:
        """How far a store went below its window, or ended below its final charge."""
        return max(self.overdraw_kwh(store), -self.surplus_kwh(store))

    @property
    def missing_kw(self) -> float:
        """The most by which the sources fell short of the load."""
        return float(np.max(-self.surplus_kw, where=self.load.duration_s > 1e-3, initial=0.0))

    def breaches(self) -> list[str]:
        """A sentence for each limit that a source breaks, a store's least charge aside."""
        found = []
        for source in self.powertrain.sources:
            flow = self.flows[source.name]
            for what, is_broken in (*source.breaches(flow, self.load), *rules_broken(source, flow)):
                if is_broken.any():
                    when = self.load.clock_s[is_broken.argmax()]
                    found.append(f"the {what} of the {source.label} is not kept at {when:.0f} s")
        return found

    @property
    def starts(self) -> int:
        """Of all generators' units."""
        flows = (self.flows[generator.name] for generator in self.powertrain.generators)
        return round(sum(starts_of(flow.running).sum() for flow in flows))

    @property
    def ramping_kw(self) -> float:
        """All changes of the generators' power above their minimum load, added up."""
        flows = (self.flows[generator.name] for generator in self.powertrain.generators)
        return float(sum(np.abs(np.diff(flow.state[1:])).sum() for flow in flows))

    @property
    def throughput_kwh(self) -> float:
        """Energy into and out of the stores."""
        return sum((self.kwh(np.abs(self.power_of(s))) for s in self.powertrain.stores), 0.0)


class Order(NamedTuple):
    """What a source is to do. The fields after ``wish_kw`` are those of ``Step``, per step."""

    source: Source
    wish_kw: Floats
    least_kw: Floats
    most_kw: Floats
    running: Floats | float = 1.0
    reserve: Floats | float = -np.inf


def dispatch(powertrain: Powertrain, load: Load, orders: list[Order]) -> Dispatch:
    """Let each source give its wish, and then each in turn make up the difference to the load.

    If that is not enough, stores are run below their reserve, so that the result shows how far.
    """
    seconds = np.maximum(load.duration_s, 1e-9)
    since = np.append(np.inf, (seconds[:-1] + seconds[1:]) / 2)
    sources = [order.source for order in orders]
    plans = [
        map(Step._make, np.column_stack(np.broadcast_arrays(seconds, since, *order[2:])).tolist())
        for order in orders
    ]
    wishes = np.column_stack([order.wish_kw for order in orders]).tolist()
    states = [source.initial_state for source in sources]
    ruled = {i: OwnRules(source) for i, source in enumerate(sources) if source.has_rules}
    history, given = [states], []
    for demand, wished, *steps in zip(load.demand_kw.tolist(), wishes, *plans, strict=True):
        powers = _shared(demand, sources, states, steps, wished)
        # A source that is held back leaves more to the others, so each may have to be in turn.
        for _ in ruled:
            narrower = {i: own.narrowed(states[i], powers[i], steps[i]) for i, own in ruled.items()}
            if all(step is steps[i] for i, step in narrower.items()):
                break
            steps = [narrower.get(i, step) for i, step in enumerate(steps)]
            powers = _shared(demand, sources, states, steps, wished)
        for i, own in ruled.items():
            own.advance(states[i], powers[i], steps[i])
        states = [
            source.advance(states[i], powers[i], steps[i]) for i, source in enumerate(sources)
        ]
        history.append(states)
        given.append(powers)
    flows = {}
    for i, (power, state) in enumerate(zip(np.array(given).T, np.array(history).T, strict=True)):
        running = np.maximum(orders[i].running, power > 1e-9)
        flows[sources[i].name] = Flow(power, running, state, ruled[i].states if i in ruled else {})
    return Dispatch(powertrain, load, flows)


def _shared(
    missing: float,
    sources: list[Source],
    states: list[float],
    steps: list[Step],
    wishes: list[float],
) -> list[float]:
    """Each source's power in one step."""
    spans, powers = [], []
    for i, source in enumerate(sources):
        least, most = span = source.reach(states[i], steps[i])
        spans.append(span)
        powers.append(min(max(wishes[i], least), most))
        missing -= powers[i]
    for i, (least, most) in enumerate(spans):
        change = min(max(missing, least - powers[i]), most - powers[i])
        powers[i], missing = powers[i] + change, missing - change
    for i, source in enumerate(sources):
        if missing > 1e-9 and isinstance(source, Storage):
            most = source.reach(states[i], steps[i]._replace(reserve=-np.inf))[1]
            change = min(missing, most - powers[i])
            powers[i], missing = powers[i] + change, missing - change
    return powers
