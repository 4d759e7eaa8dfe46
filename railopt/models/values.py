"""Moving numbers between arrays and indexed variables."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from railopt.arrays import Floats


def values_of(variable: Any) -> Floats:
    """An indexed variable's values, in order."""
    return np.array([entry.value for entry in variable.values()], dtype=float)


def assign(variable: Any, values: ArrayLike) -> None:
    """Set an indexed variable's free entries, in order."""
    for entry, number in zip(variable.values(), np.asarray(values).tolist(), strict=True):
        if not entry.fixed:
            entry.set_value(number, skip_validation=True)
