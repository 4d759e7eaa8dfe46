"""The regenerated power that must pass a substation to reach the train that uses it."""

from collections.abc import Sequence

import numpy as np

from railopt.physics.network.instant import Instant
from railopt.physics.network.ladder import SAME_PLACE


def crossing_power(instant: Instant, substations: Sequence[float]) -> float:
    """What the sections have to spare and no post takes, as far as other sections can use it.

    A train at a substation is in the sections on both sides, since neither reaches it by passing.
    """
    posts = len(instant.earthing)
    position, power = instant.position[posts:], instant.power[posts:]
    # Zones alternate along the line: the even ones are sections, and the odd ones substations.
    zone = np.searchsorted(substations, position - SAME_PLACE)
    zone += np.searchsorted(substations, position + SAME_PLACE)
    taken = np.bincount(zone, power, minlength=2 * len(substations) + 3)
    for here in np.flatnonzero(taken).tolist():
        is_substation = here % 2 == 1
        for other in (here + 1, here + 2) if is_substation else (here + 1,):
            if taken[here] * taken[other] < 0:
                exchanged = np.sign(taken[here]) * min(abs(taken[here]), abs(taken[other]))
                taken[here] -= exchanged
                taken[other] += exchanged
    spare = -taken.clip(max=0).sum() - instant.power[:posts].clip(min=0).sum()
    return float(np.clip(spare, 0, taken.clip(min=0).sum()))
