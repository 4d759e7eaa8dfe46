"""Corners and steps, rounded so that Ipopt can differentiate them. For arrays and Pyomo alike."""

from railopt.core.arrays import Quantity


def corner(beyond: Quantity, rounding: float) -> Quantity:
    """max(beyond, 0), off by half of ``rounding`` at most."""
    return 0.5 * (beyond + (beyond**2 + rounding**2) ** 0.5)


def share_above(first: Quantity, last: Quantity, rounding: float) -> Quantity:
    """The share of the way from ``first`` to ``last`` that lies above 0; a step if they are equal.

    It is the mean slope of ``corner`` between them, in a form that never divides by their gap.
    """
    lengths = (first**2 + rounding**2) ** 0.5 + (last**2 + rounding**2) ** 0.5
    return 0.5 + 0.5 * (first + last) / lengths
