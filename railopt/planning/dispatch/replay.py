"""A plan's replay: the simulator drives it, and the bus shares the load that results."""

from dataclasses import dataclass, replace

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import SolveError
from railopt.core.modelling import Model
from railopt.core.part import Part
from railopt.core.units import KMH
from railopt.models.timed_motion import plan_of
from railopt.models.timetable import departure_of, timing_of
from railopt.models.values import values_of
from railopt.physics.motion.replay import SpeedPlan, replay
from railopt.physics.motion.timing import dwells_of, time_in_motion
from railopt.physics.motion.trajectory import Trajectory, trajectory_of
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.rules import follow_plan
from railopt.planning.dispatch.commitment import present_split
from railopt.planning.dispatch.problem import load_between
from railopt.planning.driving.replay import run_fault

# Shares of the fuel, of a store's capacity, and of the power of all sources.
_FUEL_TOLERANCE, _CHARGE_TOLERANCE, _POWER_TOLERANCE = 5e-3, 2e-3, 0.01
_NO_FUEL_KWH = 0.02
_SHORTEST_DWELL_S = 0.01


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


def _as_planned(planned: Dispatch) -> Dispatch:
    """The stores with the first charge, last charge and window that a user's model gave them."""
    stores = []
    for store in planned.powertrain.stores:
        kwh = np.clip(planned.flows[store.name].state, 0, store.capacity_kwh)
        soc = kwh / store.capacity_kwh
        stores.append(
            replace(
                store,
                initial_kwh=float(kwh[0]),
                final_kwh=None if store.final_kwh is None else float(kwh[-1]),
                min_soc=min(store.min_soc, float(soc.min())),
                max_soc=max(store.max_soc, float(soc.max())),
            )
        )
    return replace(planned, powertrain=planned.powertrain.with_sources(*stores))


def driven_plan(model: Model, is_stock: bool = True) -> tuple[Driven, HybridCheck]:
    """Drive the plan that a model holds, and raise unless it does what the model says."""
    planned, timing = present_split(model), timing_of(model)
    route, plan = model.motion.route, plan_of(model.motion)
    planned = planned if is_stock else _as_planned(planned)
    try:
        run, speed_error = replay(route, plan)
    except SolveError as error:
        raise ReplayError(str(error).removeprefix("in the replay ")) from None
    position, duration = values_of(model.motion.position_m), planned.load.duration_s
    dwells = dwells_of(run)
    if timing.has_windows:
        run = replay(route, plan._replace(dwells=_waiting_for_the_clock(run, plan))).trajectory
    # A step in motion ends where the plan has it; a dwell's steps keep their shares of it.
    stretch = np.pad(dwells_of(run) / np.maximum(dwells, 1e-9), 1)[planned.load.places.stop]
    dwelt = np.append(0.0, np.cumsum(duration * stretch))
    times = run.arrival_at(position) + dwelt - dwelt[np.searchsorted(position, position)]
    found = follow_plan(planned, load_between(run, times, planned.load.places), not is_stock)
    late = timing.miss(run, departure_of(model)), float(run.time[-1] - duration.sum())
    check = HybridCheck(
        fuel=found.fuel,
        model_fuel=planned.fuel,
        arrival_error_s=late[not (timing.has_windows or timing.running_time)],
        overspeed_kmh=run.overspeed / KMH,
        speed_error_kmh=np.abs(speed_error).max() / KMH,
        overdraw_kwh=max(map(found.short_kwh, found.powertrain.stores), default=0.0),
        missing_power_kw=found.missing_kw,
    )
    fault = run_fault(run, check.arrival_error_s, check.speed_error_kmh * KMH)
    if fault := fault or _split_fault(found, check):
        raise ReplayError(fault)
    return Driven(run, times, found), check


def _waiting_for_the_clock(run: Trajectory, plan: SpeedPlan) -> Floats:
    """Dwells with which the run leaves each stop when the plan does, or as soon after as it may."""
    route = run.route
    planned = trajectory_of(route, plan.position, plan.speed, plan.force, plan.dwells)
    losses = time_in_motion(run, route.stops) - time_in_motion(planned, route.stops)
    dwells, late = dwells_of(planned), 0.0
    for k, least in enumerate(route.dwells):
        late += losses[k]
        # A dwell that the plan does not use has no steps to stretch.
        cut = min(late, max(dwells[k] - least, 0.0)) * (dwells[k] > _SHORTEST_DWELL_S)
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
    if check.missing_power_kw > _POWER_TOLERANCE * powertrain.on_board_kw:
        return f"the sources are {check.missing_power_kw:.1f} kW short"
    return None
