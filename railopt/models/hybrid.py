"""Speed profile and power split together: the time-based MINLP."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railopt.arrays import Floats
from railopt.data.journey import TimingPoint
from railopt.models.sources import Weights, add_sources
from railopt.models.time_grid import TimeGrid
from railopt.models.timed_motion import timed_motion_block
from railopt.physics.powertrain import HOUR, Powertrain
from railopt.units import KMH

MOST_LATENESS = 0.3
# A second late costs as much as this many seconds at full power.
_LATENESS_COST = 100.0


def hybrid_model(
    grid: TimeGrid, powertrain: Powertrain, weights: Weights, charger_kw: Floats
) -> Any:
    """Minimise ``cost`` over ``motion`` and the sources; a timetable is still to be added.

    ``lateness_s`` is a penalised slack of a fraction of a second. It keeps the model feasible at
    the very minimum time, which the steps reproduce only to hundredths of a second.
    """
    model = pyo.ConcreteModel("hybrid")
    model.motion = motion = timed_motion_block(grid)
    demand = [entry.expr for entry in motion.demand_kw.values()]
    add_sources(model, powertrain, weights, motion.duration_s, demand, charger_kw)
    model.lateness_s = pyo.Var(bounds=(0, MOST_LATENESS), initialize=0.0)
    full_power_kw = powertrain.cell.rated_kw + powertrain.pack.discharge_kw
    per_second = _LATENESS_COST * full_power_kw / HOUR * powertrain.fuel_per_kwh
    model.lateness_cost = pyo.Expression(expr=per_second * model.lateness_s)
    model.objective = pyo.Objective(expr=model.cost + model.lateness_cost)
    return model


def add_running_time(model: Any, running_time: float) -> None:
    """``on_time``: the steps in motion together take ``running_time_s``, a mutable parameter."""
    motion, grid = model.motion, model.motion.grid
    model.running_time_s = pyo.Param(initialize=running_time, mutable=True)
    dwells = np.flatnonzero(grid.is_dwell).tolist()
    standing = sum(int(grid.counts[p]) * motion.step_s[p] for p in dwells)
    in_motion = motion.clock_s[len(grid.counts)] - standing
    model.on_time = pyo.Constraint(expr=in_motion - model.lateness_s == model.running_time_s)


def add_windows(model: Any, points: Sequence[TimingPoint]) -> None:
    """``earliest``, ``latest`` and ``slowest``, by timing point. Dwells become variables."""
    motion, grid = model.motion, model.motion.grid
    position = np.array([point.position_m for point in points])
    leaves = np.diff(position, prepend=-1) == 0
    at = (np.searchsorted(grid.position, position) + leaves).tolist()
    for p in np.flatnonzero(grid.is_dwell).tolist():
        motion.step_s[p].unfix()
    departure = points[0].earliest_s or 0.0
    model.departure_s = pyo.Var(bounds=(departure, points[0].latest_s), initialize=departure)
    passing = [model.departure_s + motion.clock_s[p] for p in at]
    speed_kmh = [motion.speed_ms[int(grid.first_point[p])] / KMH for p in at]

    def given(window: str) -> dict[int, float]:
        return {k: value for k in range(1, len(points)) if (value := getattr(points[k], window))}

    for name, rows in (
        ("earliest", {k: passing[k] >= time for k, time in given("earliest_s").items()}),
        ("latest", {k: passing[k] - model.lateness_s <= t for k, t in given("latest_s").items()}),
        ("slowest", {k: speed_kmh[k] >= speed for k, speed in given("min_speed_kmh").items()}),
    ):
        model.add_component(name, pyo.Constraint(list(rows), rule=rows))
