"""On-board fuel cell and battery."""

from railopt.data.base import Input, Positive


class FuelCell(Input):
    """A fuel cell."""

    rated_power_kw: Positive


class Battery(Input):
    """A traction battery."""

    capacity_kwh: Positive
