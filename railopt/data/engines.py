"""Diesel engines, their fuel curve and a recorded power demand."""

from typing import ClassVar

from railopt.data.base import Case, Input, NonNegative, Number


class FuelCurve(Case):
    """Fuel power against shaft power, linear between rows; the last row is the rating."""

    kind: ClassVar[str] = "fuel-curve"

    power_kw: tuple[NonNegative, ...]
    fuel_kw: tuple[NonNegative, ...]


class Demand(Case):
    """Power asked of all the engines together."""

    kind: ClassVar[str] = "demand"

    time_s: tuple[Number, ...]
    demand_kw: tuple[Number, ...]


class Engines(Input):
    """The engines of a multiple unit."""

    count: int
