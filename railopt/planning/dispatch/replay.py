"""A plan's replay: the simulator drives it, and the bus shares the load that results."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import SolveError
from railopt.core.part import Part
from railopt.core.units import KMH
from railopt.models.timed_motion import plan_of
from railopt.models.values import values_of
from railopt.physics.motion.replay import SpeedPlan, replay
from railopt.physics.motion.timing import dwells_of, stands_of, time_in_motion
from railopt.physics.motion.trajectory import Trajectory, trajectory_of
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.rules import follow_plan
from railopt.planning.dispatch.build import BuiltHybrid
from railopt.planning.dispatch.problem import load_between
from railopt.planning.driving.replay import run_fault

# Shares of the fuel, of a store's capacity, and of the power of all sources.
_FUEL_TOLERANCE, _CHARGE_TOLERANCE, POWER_TOLERANCE = 5e-3, 2e-3, 0.01
_NO_FUEL_KWH = 0.02
_SHORTEST_DWELL_S, _SAME_KWH = 0.01, 2e-3


class ReplayError(SolveError):
    """The plan strays from the simulator, which shorter steps usually mend."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return f"the plan did not pass the replay: {self.fault}; try a shorter --step"


@dataclass(frozen=True)
class Driven:
    """A run, and how its load is shared between ``times``."""

    run: Trajectory
    times: Floats
    dispatch: Dispatch


class HybridCheck(Part):
    """What the simulator found when it drove the plan and shared its load."""

    fuel: float
    """As replayed."""
    model_fuel: float
    """As planned."""
    arrival_error_s: float
    """The worst miss of the timing; positive is late."""
    overspeed_kmh: float
    """The most by which a speed limit is passed."""
    speed_error_kmh: float
    """The most by which the speed differs from the plan's."""
    overdraw_kwh: float
    """Below a store's window, or its final charge."""
    missing_power_kw: float
    """The most by which the sources fall short of the load."""


def replayed(built: BuiltHybrid) -> tuple[Driven, HybridCheck]:
    """Drive the plan that a model holds, and raise unless it does what the model says."""
    motion, route, timing = built.model.motion, built.problem.duty.route, built.timing
    planned, plan = _with_planned_charges(built.split()), plan_of(motion)
    try:
        run, speed_error = replay(route, plan)
    except SolveError as error:
        raise ReplayError(str(error).removeprefix("in the replay ")) from None
    position, duration = values_of(motion.position_m), planned.load.duration_s
    stands, stop = stands_of(run), planned.load.places.stop
    if timing.has_windows:
        run = replay(route, plan._replace(dwells=_waiting_for_the_clock(run, plan))).trajectory
    # A step in motion ends where the plan has it; a dwell's steps keep their shares of it.
    stretch = np.where(stop >= 0, (stands_of(run) / np.maximum(stands, 1e-9))[stop], 0.0)
    dwelt = np.append(0.0, np.cumsum(duration * stretch))
    times = run.arrival_at(position) + dwelt - dwelt[np.searchsorted(position, position)]
    found = follow_plan(planned, load_between(run, times, planned.load.places))
    if timing.has_windows or timing.running_time is not None:
        arrival_error = timing.miss(run, built.departure)
    else:  # A user has switched the timing off, so the model's own clock is what must be kept.
        arrival_error = float(run.time[-1] - duration.sum())
    check = HybridCheck(
        fuel=found.fuel,
        model_fuel=planned.fuel,
        arrival_error_s=arrival_error,
        overspeed_kmh=run.overspeed / KMH,
        speed_error_kmh=np.abs(speed_error).max() / KMH,
        overdraw_kwh=max(map(found.short_kwh, found.powertrain.stores), default=0.0),
        missing_power_kw=found.missing_kw,
    )
    fault = run_fault(run, check.arrival_error_s, check.speed_error_kmh * KMH)
    if fault := fault or _split_fault(found, check):
        raise ReplayError(fault)
    return Driven(run, times, found), check


def _with_planned_charges(planned: Dispatch) -> Dispatch:
    """A user's model may give a store another first charge, last charge or window than its own."""
    stores = []
    for store in planned.powertrain.stores:
        kwh = np.clip(planned.flows[store.name].state, 0, store.capacity_kwh)
        changed: dict[str, Any] = {"initial_kwh": float(kwh[0])}
        surplus = planned.surplus_kwh(store)
        # On a train that burns nothing, the final charge is only a minimum.
        if surplus < -_SAME_KWH or (surplus > _SAME_KWH and planned.powertrain.generators):
            changed["final_kwh"] = float(kwh[-1])
        if kwh.min() < store.floor_kwh - _SAME_KWH or kwh.max() > store.ceiling_kwh + _SAME_KWH:
            changed["min_soc"] = min(store.min_soc, float(kwh.min()) / store.capacity_kwh)
            changed["max_soc"] = max(store.max_soc, float(kwh.max()) / store.capacity_kwh)
        stores.append(replace(store, **changed))
    return replace(planned, powertrain=planned.powertrain.with_sources(*stores))


def _waiting_for_the_clock(run: Trajectory, plan: SpeedPlan) -> Floats:
    """Dwells with which the run leaves each stop when the plan does, or as soon after as it may."""
    route = run.route
    planned = trajectory_of(route, plan.position, plan.speed, plan.force, plan.dwells)
    losses = time_in_motion(run, route.stops) - time_in_motion(planned, route.stops)
    dwells, late = dwells_of(planned), 0.0
    for k, least in enumerate(route.dwells):
        late += losses[k]
        # A dwell that the plan does not use has no steps to stretch.
        if dwells[k] > _SHORTEST_DWELL_S:
            cut = min(late, max(dwells[k] - least, 0.0))
            dwells[k], late = dwells[k] - cut, late - cut
    return dwells


def _split_fault(found: Dispatch, check: HybridCheck) -> str | None:
    powertrain = found.powertrain
    # Net fuel may be near nothing, so its error is also set against the energy that was moved.
    share = 0.1 if powertrain.generators else 1.0
    moved = share * found.kwh(np.abs(found.load.demand_kw)) * powertrain.fuel_per_kwh
    allowed = _FUEL_TOLERANCE * max(abs(check.model_fuel), moved)
    if abs(check.fuel - check.model_fuel) > max(allowed, _NO_FUEL_KWH * powertrain.fuel_per_kwh):
        return f"it uses {check.fuel:.4f} {powertrain.unit}, not {check.model_fuel:.4f}"
    for store in powertrain.stores:
        if (short := found.short_kwh(store)) > max(
            _CHARGE_TOLERANCE * store.capacity_kwh, _NO_FUEL_KWH
        ):
            return f"the {store.label} is {short:.3f} kWh short"
    if check.missing_power_kw > POWER_TOLERANCE * powertrain.on_board_kw:
        return f"the sources are {check.missing_power_kw:.1f} kW short"
    return next(iter(found.breaches()), None)
