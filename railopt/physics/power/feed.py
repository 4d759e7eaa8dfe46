"""A source outside the train, which has no state: it gives what its place allows."""

from dataclasses import dataclass

from railopt.core.arrays import Floats
from railopt.core.units import HOUR
from railopt.physics.power.outline import Outline, Places
from railopt.physics.power.source import ELECTRICITY, Flow, Fuel, Source


@dataclass(frozen=True, kw_only=True, eq=False)
class Feed(Source):
    """Electricity from outside. A subclass says in ``limits`` where, and how much.

    Power that it takes back is credited at the same price. With ``fuel=None`` it is free.
    """

    fuel: Fuel | None = ELECTRICITY

    def outline(self, places: Places, price: float) -> Outline | None:
        return Outline(*self.limits(places), cost=[(0.0, price)])

    def used(self, flow: Flow, duration_s: Floats) -> Floats:
        return flow.power_kw * duration_s / HOUR
