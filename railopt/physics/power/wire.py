"""The overhead wire, through a pantograph."""

from dataclasses import dataclass

import numpy as np

from railopt.core.arrays import Floats
from railopt.data.powertrain import Pantograph
from railopt.physics.power.feed import Feed
from railopt.physics.power.outline import Places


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
