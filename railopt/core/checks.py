"""Checks of the numbers that a caller gives."""

import math
from numbers import Integral, Real

from railopt.core.errors import InputError


def require_count(name: str, count: object, least: int) -> None:
    """Refuse anything but a whole number from ``least`` up."""
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < least:
        raise InputError(f"{name}: must be a whole number of at least {least}, not {count!r}")


def require_within(name: str, number: object, low: float, high: float = math.inf) -> None:
    """Refuse anything but a finite number from ``low`` to ``high``."""
    if not (isinstance(number, Real) and math.isfinite(number) and low <= float(number) <= high):
        allowed = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
        raise InputError(f"{name}: must be a finite number {allowed}, not {number!r}")
