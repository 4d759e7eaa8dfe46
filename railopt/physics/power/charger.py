"""Chargers at stops."""

from dataclasses import dataclass

import numpy as np

from railopt.core.arrays import Floats
from railopt.physics.power.feed import Feed
from railopt.physics.power.outline import Places


@dataclass(frozen=True, kw_only=True, eq=False)
class Charger(Feed):
    """It gives power while the train stands at one of ``stops``, counted along the route."""

    name: str = "charger"
    power_kw: float
    stops: tuple[int, ...]

    def limits(self, places: Places) -> tuple[Floats, Floats]:
        return np.zeros(len(places.stop)), np.where(
            np.isin(places.stop, self.stops), self.power_kw, 0.0
        )
