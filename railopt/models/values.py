"""Moving numbers between arrays and indexed variables."""

import numpy as np
from numpy.typing import ArrayLike

from railopt.core.arrays import Floats
from railopt.core.modelling import Indexed, Variable


def values_of(variable: Indexed[Variable]) -> Floats:
    """An indexed variable's values, in order."""
    return np.array([entry.value for entry in variable.values()], dtype=float)


def assign(variable: Indexed[Variable], values: ArrayLike) -> None:
    """Set an indexed variable's free entries, in order."""
    for entry, number in zip(variable.values(), np.asarray(values).tolist(), strict=True):
        if not entry.fixed:
            entry.set_value(number, skip_validation=True)
