"""Sources outside the train: the wire and chargers. They give what their place allows."""

from dataclasses import dataclass

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.units import HOUR
from railopt.data.powertrain import Pantograph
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Wire(Feed):
    """It gives power wherever the wire is live, and takes braking power back."""

    name: str = "wire"
    pantograph: Pantograph

    def limits(self, places: Places) -> tuple[Floats, Floats]:
        moving = self.pantograph.max_power_kw
        standing, back = self.pantograph.standstill_power_kw, self.pantograph.max_feedback_kw
        stands = places.stop >= 0
        most = np.where(stands, moving if standing is None else standing, moving)
        least = np.where(stands, 0.0, -(moving if back is None else back))
        most = np.minimum(most, places.wire_kw)
        return np.where(places.wired, least, 0.0), np.where(places.wired, most, 0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Charger(Feed):
    """It gives power while the train stands at one of ``stops``, counted along the route."""

    name: str = "charger"
    power_kw: float
    stops: tuple[int, ...]

    def limits(self, places: Places) -> tuple[Floats, Floats]:
        most = np.where(np.isin(places.stop, self.stops), self.power_kw, 0.0)
        return np.zeros_like(most), most
