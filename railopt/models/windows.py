"""A journey's time and speed windows, for either motion block."""

from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo

from railopt.data.journey import TimingPoint
from railopt.units import KMH


def constrain_to_windows(
    model: Any,
    points: Sequence[TimingPoint],
    time_s: Sequence[Any],
    speed_ms: Sequence[Any],
    lateness_s: Any,
) -> None:
    """Add ``departure_s``, and ``earliest``, ``latest`` and ``slowest`` by timing point.

    ``time_s``, counted from the departure, and ``speed_ms`` are the model's at each timing point.
    """
    departure = points[0].earliest_s or 0.0
    model.departure_s = pyo.Var(bounds=(departure, points[0].latest_s), initialize=departure)
    passing = [model.departure_s + time for time in time_s]

    def given(bound: str) -> list[int]:
        return [k for k in range(1, len(points)) if getattr(points[k], bound)]

    model.earliest = pyo.Constraint(
        given("earliest_s"), rule=lambda _, k: passing[k] >= points[k].earliest_s
    )
    model.latest = pyo.Constraint(
        given("latest_s"), rule=lambda _, k: passing[k] - lateness_s <= points[k].latest_s
    )
    model.slowest = pyo.Constraint(
        given("min_speed_kmh"), rule=lambda _, k: speed_ms[k] / KMH >= points[k].min_speed_kmh
    )
