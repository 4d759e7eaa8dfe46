"""A source's own states and limits, stated once for numbers, arrays and Pyomo's variables."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Quantity
from railopt.core.errors import InputError

# Rounding a corner of a table changes it by at most this share of its greatest value.
_ROUNDING = 1e-3


class State(NamedTuple):
    """A further state of a source, such as a temperature: where it starts, and its range."""

    initial: float
    least: float = -np.inf
    most: float = np.inf


class Now(SimpleNamespace):
    """A source at one instant: ``power_kw`` into the bus, and each further state by its name.

    A store also has ``charge_kw``, ``discharge_kw``, ``stored_kwh`` and ``soc``. Each is a number,
    an array or a Pyomo expression, so only arithmetic may be used on it.
    """


class Limit(NamedTuple):
    """``value`` must not be above ``most``."""

    value: Quantity
    most: Quantity

    @classmethod
    def by_table(
        cls, value: Quantity, x: Quantity, rows: Sequence[Sequence[float]]
    ) -> list["Limit"]:
        """Keep ``value`` under a table of (x, most) rows, whose first and last lines go on.

        A concave table gives one linear limit for each line. Any other gives one limit with its
        corners slightly rounded, since a solver needs a continuous slope.
        """
        if len(rows) < 2 or any(a[0] >= b[0] for a, b in pairwise(rows)):
            raise InputError("Limit.by_table: give two or more rows of (x, most), by rising x")
        lines = [(x0, y0, (y1 - y0) / (x1 - x0)) for (x0, y0), (x1, y1) in pairwise(rows)]
        bends = [(b[0], b[2] - a[2]) for a, b in pairwise(lines)]
        if all(bend <= 1e-12 for _, bend in bends):
            return [cls(value, y0 + slope * (x - x0)) for x0, y0, slope in lines]
        # One width for all corners makes this a moving average, so it keeps the table's range.
        height = max(abs(y) for _, y in rows)
        width = 4 * _ROUNDING * height / max(abs(bend) for _, bend in bends)
        x0, y0, slope = lines[0]
        hinges = sum(bend * _rounded_hinge(x - corner, width) for corner, bend in bends)
        return [cls(value, y0 + slope * (x - x0) + hinges)]


States = Mapping[str, Quantity]
"""A value for each further state, by its name."""
Rules = Mapping[str, Limit | list[Limit]]
"""Limits by the name that the model's constraint and the messages give them."""


def _rounded_hinge(x: Quantity, width: float) -> Quantity:
    """max(x, 0), but a parabola within ``width`` of 0."""
    above, below = x + width, x - width
    return (above * abs(above) - below * abs(below)) / (8 * width) + x / 2


def limits_in(rules: Rules) -> list[tuple[str, Limit]]:
    """Each limit with its name."""
    return [
        (name, limit)
        for name, limits in rules.items()
        for limit in ([limits] if isinstance(limits, Limit) else limits)
    ]
