"""A duty's timing as constraints, for any model of motion."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from railopt.core.modelling import Expr, Model, Relation, Term
from railopt.core.units import KMH
from railopt.physics.motion.timing import Timing

AtPosition = Callable[[float], Term]


def add_timing(
    model: Model,
    timing: Timing,
    arrival_s: AtPosition,
    departure_s: AtPosition,
    speed_ms: AtPosition,
    lateness_s: Term = 0.0,
) -> None:
    """Hold a model to a timing.

    The three functions give the model's expression at a stop or a timing point, with times counted
    from the start. Where ``timing.has_windows``, the caller lets dwells be longer than the route's.

    ================== ==========================================================
    ``on_time``        the legs together take ``running_time_s``, a mutable parameter. Several
                       trips each take their share of it, and index this constraint
    ``least_time``     by leg, if a least supplement is given
    ``earliest``       by timing point, like ``latest`` and ``slowest``. The run starts at the
                       variable ``departure_s``
    ================== ==========================================================
    """
    if timing.has_windows:
        _add_windows(model, timing, arrival_s, departure_s, speed_ms, lateness_s)
        return
    stops = timing.stops.tolist()
    starts = [arrival_s(stops[0]), *map(departure_s, stops[1:-1])]
    legs = [arrival_s(end) - start for start, end in zip(starts, stops[1:], strict=True)]
    model.running_time_s = pyo.Param(initialize=timing.running_time, mutable=True)
    spans = list(pairwise(np.searchsorted(stops, timing.span_ends).tolist()))
    shares = (timing.span_times / timing.span_times.sum()).tolist()

    def on_time(_: Model, k: int = 0) -> Relation:
        return sum(legs[slice(*spans[k])]) - lateness_s == shares[k] * model.running_time_s

    if len(spans) == 1:
        model.on_time = pyo.Constraint(expr=on_time(model))
    else:
        model.on_time = pyo.Constraint(range(len(spans)), rule=on_time)
    if timing.least_leg_times is not None:
        least = timing.least_leg_times.tolist()
        model.least_time = pyo.Constraint(range(len(legs)), rule=lambda _, i: legs[i] >= least[i])


def _add_windows(
    model: Model,
    timing: Timing,
    arrival_s: AtPosition,
    departure_s: AtPosition,
    speed_ms: AtPosition,
    lateness_s: Term,
) -> None:
    points, leaves = timing.points, timing.leaves
    start = points[0].earliest_s or 0.0
    model.departure_s = pyo.Var(bounds=(start, points[0].latest_s), initialize=start)

    def time(k: int) -> Expr:
        departure: Expr = model.departure_s
        return departure + (departure_s if leaves[k] else arrival_s)(points[k].position_m)

    def given(side: str, end: int = len(points)) -> dict[int, float]:
        return {k: bound for k in range(1, end) if (bound := getattr(points[k], side))}

    earliest, latest = given("earliest_s"), given("latest_s")
    slowest = given("min_speed_kmh", len(points) - 1)  # The exit speed is fixed.
    model.earliest = pyo.Constraint(list(earliest), rule=lambda _, k: time(k) >= earliest[k])
    model.latest = pyo.Constraint(list(latest), rule=lambda _, k: time(k) - lateness_s <= latest[k])
    model.slowest = pyo.Constraint(
        list(slowest), rule=lambda _, k: speed_ms(points[k].position_m) / KMH >= slowest[k]
    )


def timing_of(model: Model, timing: Timing) -> Timing:
    """The timing that a model was built with, as it now states it.

    It has the model's present running time, and nothing that is deactivated.
    """
    if timing.has_windows:
        points = list(timing.points)
        for name, side in (
            ("earliest", "earliest_s"),
            ("latest", "latest_s"),
            ("slowest", "min_speed_kmh"),
        ):
            for k, row in model.component(name).items():
                if not row.active:
                    points[k] = points[k].model_copy(update={side: None})
        return replace(timing, points=tuple(points))
    if timing.least_leg_times is not None:
        is_kept = [row.active for row in model.least_time.values()]
        timing = replace(timing, least_leg_times=np.where(is_kept, timing.least_leg_times, 0.0))
    on_time = model.component("on_time")
    if on_time is not None and all(row.active for row in on_time.values()):
        return timing.lasting(pyo.value(model.running_time_s))
    return replace(timing, span_ends=np.empty(0), span_times=np.empty(0))


def departure_of(model: Model, timing: Timing) -> float:
    """When the model's run starts, on its timing's time."""
    return float(model.departure_s.value) if timing.has_windows else 0.0
