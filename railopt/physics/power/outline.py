"""A source as the convex model sees it: straight lines that no use of the real source can beat."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints

Line = tuple[float, float]
"""a and b of a + b·P, per hour, where P is the source's power into the bus in kW."""


class Places(NamedTuple):
    """Where the train is in each step."""

    wired: Bools
    """Under a live wire."""
    wire_kw: Floats
    """The most that the line lets a train draw there; infinite outside a zone of limited power."""
    stop: Ints
    """The index among the route's stops while the train stands, and -1 while it moves."""


class Store(NamedTuple):
    """What a source holds, in a unit of its own: the charge of a battery, the fuel in a tank.

    The level rises per hour by at most the lowest of the ``gain`` lines, less ``loss``·P².
    """

    floor: float
    ceiling: float
    initial: float
    gain: Sequence[Line]
    final: float = -np.inf
    """The least level at the end."""
    loss: float = 0.0
    worth: float = 0.0
    """The cost of each unit by which the level ends below ``initial``."""
    fastest_rise: tuple[float, ...] = ()
    """If it depends on the level: the most by which that rises per hour, in equal parts of the
    range from ``floor`` to ``ceiling``."""
    fastest_fall: tuple[float, ...] = ()


class Outline(NamedTuple):
    """The range of a source's power into the bus, its cost and its store.

    The powers are numbers, or arrays by step. Running costs at least the highest ``cost`` line.
    A source with ``min_kw`` is either off, when it costs nothing, or gives at least that; its
    lines need then hold only while it is on, and its ramp limits the power above ``min_kw``.
    """

    least_kw: float | Floats
    most_kw: float | Floats
    cost: Sequence[Line] = ()
    store: Store | None = None
    min_kw: float = 0.0
    start_cost: float = 0.0
    ramp_kw_per_s: float = np.inf
    step_s: float = 0.0
    """The longest step of the plans to be bounded, which may take a step's ramp as one jump."""

    def differs_from(self, other: "Outline") -> bool:
        """In anything."""
        has_same_powers = all(map(np.array_equal, self[:2], other[:2]))
        return not has_same_powers or self[2:] != other[2:]


Outlines = Callable[[Places], Mapping[str, Outline | None]]
"""Each source's outline by its name, or ``None`` for a source that has none."""


def lines_below(power_kw: Floats, rate: Floats) -> list[Line]:
    """The edges of the convex envelope of a curve through these points, by rising power."""
    lines, last = [], 0
    while last < len(power_kw) - 1:
        slopes = (rate[last + 1 :] - rate[last]) / (power_kw[last + 1 :] - power_kw[last])
        slope = float(slopes.min())
        lines.append((float(rate[last] - slope * power_kw[last]), slope))
        last += 1 + int(np.flatnonzero(slopes <= slope + 1e-9 * abs(slope))[-1])
    return lines
