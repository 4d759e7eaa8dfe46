"""A train's sources together, and what their fuels cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.physics.power.feed import Feed
from railopt.physics.power.generator import Generator
from railopt.physics.power.outline import Outline, Places
from railopt.physics.power.source import ELECTRICITY, Fuel, Source
from railopt.physics.power.storage import Storage

COST, CO2 = "cost", "kg CO₂"
# Unpriced electricity still counts this share of the fuel that it replaces, so none is wasted.
_ALMOST_FREE = 0.01
# Among plans that cost the same, a train that burns nothing takes the one that stays fullest.
_FULLER_IS_BETTER = 1e-3


@dataclass(frozen=True)
class Powertrain:
    """Sources on one bus. Its *fuel* is what a run minimises: each fuel times its factor."""

    sources: tuple[Source, ...]
    factors: Mapping[Fuel, float]
    unit: str
    """Of the fuel: that of the one fuel that counts, or ``COST`` or ``CO2``."""

    @cached_property
    def feeds(self) -> list[Feed]:
        """The sources outside the train."""
        return [source for source in self.sources if isinstance(source, Feed)]

    @cached_property
    def generators(self) -> list[Generator]:
        """The sources that burn fuel."""
        return [source for source in self.sources if isinstance(source, Generator)]

    @cached_property
    def stores(self) -> list[Storage]:
        """The sources that store energy, the largest first."""
        stores = [source for source in self.sources if isinstance(source, Storage)]
        return sorted(stores, key=lambda store: -store.capacity_kwh)

    @property
    def only_fuel(self) -> Fuel | None:
        """The one fuel that is minimised, unless cost or CO₂ is."""
        return None if self.unit in (COST, CO2) else max(self.factors, key=self.factors.__getitem__)

    @property
    def on_board_kw(self) -> float:
        """What the train can give by itself."""
        return sum(g.rated_kw for g in self.generators) + sum(s.discharge_kw for s in self.stores)

    def most_kw(self, places: Places, among: Sequence[Source] | None = None) -> Floats:
        """What the sources, or some of them, can give together in each step."""
        sources = self.sources if among is None else among
        return sum((source.limits(places)[1] for source in sources), np.zeros(len(places.stop)))

    def price_of(self, source: Source) -> float:
        """What one unit of a source's fuel counts."""
        return self.factors[source.fuel] if source.fuel else 0.0

    @cached_property
    def fuel_per_kwh(self) -> float:
        """The least fuel that puts one kWh on the bus, among the sources that are not free."""
        costs = [self.price_of(source) * source.least_use_per_kwh for source in self.sources]
        return min((cost for cost in costs if cost > 0), default=max(self.factors.values()))

    def fuel_per_stored_kwh(self, store: Storage) -> float:
        """The least fuel that puts one kWh into a store, with the wear of charging it."""
        return (self.fuel_per_kwh + store.wear_cost_per_kwh) / store.charge_efficiency

    def worth_of(self, store: Storage) -> float:
        """What each kWh counts by which a store ends lower: a train that burns nothing buys it."""
        return 0.0 if self.generators else self.fuel_per_stored_kwh(store)

    def nudge_of(self, source: Source) -> float:
        """A small addition to a source's price or worth, to choose among plans of equal fuel."""
        if isinstance(source, Storage):
            if not self.feeds:
                return 0.0
            nudge = _FULLER_IS_BETTER * self.worth_of(source)
            # With a final charge asked for, it ends there and no higher.
            return nudge if source.final_kwh is None else -nudge
        if source.fuel is not None and self.price_of(source) == 0:
            return _ALMOST_FREE * self.fuel_per_kwh / source.least_use_per_kwh
        return 0.0

    @property
    def longest_step_s(self) -> float:
        """The longest step on which the sources' own rules are followed closely."""
        return min(source.longest_step_s for source in self.sources)

    def outlines(
        self,
        places: Places,
        nudged: bool = False,
        step_s: float = 0.0,
        tanks: bool = False,
        rough: bool = False,
    ) -> dict[str, Outline | None]:
        """Each source's convex outline, for plans on steps of up to ``step_s``.

        Their costs add up to the fuel, unless ``nudged``. A tank cannot change the run that takes
        the least of its fuel, so then it is left out unless ``tanks`` are asked for. A source with
        a law of its own has no outline, or a ``rough`` one that is good for a guess but no proof.
        """
        outlines: dict[str, Outline | None] = {}
        for source in self.sources:
            price = self.worth_of(source) if isinstance(source, Storage) else self.price_of(source)
            if nudged:
                price += self.nudge_of(source)
            outline = source.outline(places, price) if source.has_true_outline else None
            if outline is None and rough:
                outline = source.approximated().outline(places, price)
            if outline and isinstance(source, Generator):
                store = outline.store if tanks or not self.only_fuel else None
                outline = outline._replace(store=store, step_s=step_s)
            outlines[source.name] = outline
        return outlines

    def with_sources(self, *changed: Source) -> "Powertrain":
        """The same, with some sources replaced by others of the same name."""
        by_name = {source.name: source for source in (*self.sources, *changed)}
        return replace(self, sources=tuple(by_name.values()))


def powertrain_of(
    sources: Sequence[Source],
    prices: Mapping[str, float] | None = None,
    co2: Mapping[str, float] | None = None,
) -> Powertrain:
    """Put sources on a bus. ``prices`` or ``co2`` give each fuel's factor by its name.

    With neither, the fuel that the train burns counts alone, or electricity if it burns none.
    """
    names = [source.name for source in sources]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(f"sources: two are named {min(twice)!r}")
    if prices and co2:
        raise InputError("give either prices (--price) or CO₂ factors (--co2), not both")
    burnt = list(dict.fromkeys(s.fuel for s in sources if isinstance(s, Generator)))
    fuels = dict.fromkeys([*(burnt or [ELECTRICITY]), *(s.fuel for s in sources if s.fuel)])

    def settled(source: Source) -> Source:
        if not isinstance(source, Storage):
            return source
        final = source.initial_kwh if burnt and source.final_kwh is None else source.final_kwh
        wear = source.wear_cost_per_kwh if prices else 0.0
        return replace(source, final_kwh=final, wear_cost_per_kwh=wear)

    on_bus, first = tuple(map(settled, sources)), next(iter(fuels))
    wanted = " and ".join(f"{fuel.name} (per {fuel.unit})" for fuel in fuels)
    if not (given := prices or co2):
        if len(burnt) > 1:
            raise InputError(f"the train has several fuels: give --price or --co2 for {wanted}")
        return Powertrain(on_bus, {fuel: float(fuel == first) for fuel in fuels}, first.unit)
    option = "prices" if prices else "co2"
    if missing := [fuel.name for fuel in fuels if fuel.name not in given]:
        raise InputError(f"{option}: none is given for {missing[0]}; this run needs {wanted}")
    factors = {fuel: float(given[fuel.name]) for fuel in fuels}
    if not any(factors.values()):
        raise InputError(f"{option}: all are 0, so there is nothing to minimise")
    return Powertrain(on_bus, factors, COST if prices else CO2)
