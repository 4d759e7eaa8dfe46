"""The runs of a duty as engines can drive them, and the demand that a run makes."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.notices import notice
from railopt.core.units import KILO, KMH
from railopt.physics.motion.laws import has_loss_map
from railopt.physics.motion.limits import most_wheel_power
from railopt.physics.motion.ramping import ramped
from railopt.physics.motion.route import Route
from railopt.physics.motion.timing import Timing, time_in_motion
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.engines import EngineSet, Workload
from railopt.planning.advice.baselines import equal_time_run
from railopt.planning.duty.duty import Duty

# Traction below this share of the installed power is the rounding of a coasting train.
_COASTING = 1e-3
_ARRIVAL_AIM, _ARRIVAL_TOLERANCE, _MOST_TRIES = 0.1, 0.5, 8
_NEVER_REGENERATES = 1e3
# Of a run's energy, what may be lost in fitting its demand to the engines' limits.
_MOST_CUT = 0.005


class Timed(NamedTuple):
    """A run, and when it starts on its timing's clock."""

    run: Trajectory
    departure: float = 0.0


def powered_by(route: Route, engines: EngineSet) -> Route:
    """The engines feed traction and auxiliaries, and take nothing back."""
    vehicle = route.vehicle
    at_wheel = most_wheel_power(vehicle, engines.installed * KILO)
    if at_wheel <= 0:
        raise InfeasibleError(
            f"the auxiliaries take {vehicle.auxiliary_power / KILO:g} kW, which leaves nothing of "
            f"the installed {engines.installed:g} kW"
        )
    if at_wheel < vehicle.traction_power * (1 - 1e-9):
        notice(f"the engines in service limit traction to {at_wheel / KILO:.0f} kW at the wheel")
    route = route.with_vehicle(traction_power=min(vehicle.traction_power, at_wheel))
    if not vehicle.regen_force:
        return route
    return route.with_vehicle(regen_efficiency=0.0, min_regen_speed=_NEVER_REGENERATES)


class RampedDuty:
    """A duty for a train whose power rises only so fast.

    Runs are planned without that limit and then ramped, which makes them late. So each is planned
    again for times that are earlier by what the ramping lost, until it keeps the duty's own.
    """

    def __init__(self, unramped: Duty, engines: EngineSet) -> None:
        self._unramped, self._ramp = unramped, engines.ramp * KILO
        self.duty = replace(unramped, fastest=ramped(unramped.fastest, self._ramp))
        self._marks = np.union1d(unramped.route.stops, unramped.timing.positions)

    def least_energy(self) -> Timed:
        """The run that asks least of the engines."""
        # A flat-out run needs no Pyomo.
        from railopt.planning.driving.least_energy import least_energy

        def plan(duty: Duty, _: Floats) -> Timed:
            planned = least_energy(duty)
            return Timed(planned.trajectory, planned.departure)

        found, late = self._on_time(plan)
        if found and self.duty.needs_rounding:
            self.duty = self.duty.rounded(found.run)
            return self.least_energy()
        if found is None or abs(late) > _ARRIVAL_TOLERANCE:
            raise SolveError(
                f"with its power ramped, the optimal run is {late:+.2f} s off its time"
            )
        if (slow := self.duty.timing.speed_miss(found.run) / KMH) > 0.5:
            raise SolveError(f"with its power ramped, the run misses a speed by {slow:.1f} km/h")
        return found

    def equal_time(self, like: Timed) -> Trajectory | None:
        """The speed-capped run that takes as long as ``like``, if there is one."""

        def plan(duty: Duty, lost: Floats) -> Timed | None:
            time = like.run.time - np.interp(like.run.position, self._marks, lost)
            run = equal_time_run(duty, replace(like.run, time=time), like.departure)
            return Timed(run, like.departure) if run else None

        found, late = self._on_time(plan, like.run.running_time)
        if found and abs(late) > _ARRIVAL_TOLERANCE:
            notice("no ramped run under a speed cap keeps these times, so none is compared")
            return None
        return found.run if found else None

    def _on_time(
        self, plan: Callable[[Duty, Floats], Timed | None], running_time: float | None = None
    ) -> tuple[Timed | None, float]:
        """The ramped plan that comes nearest to the timing, and the seconds by which it misses."""
        timing, marks = self.duty.timing, self._marks
        unrounded = self.duty.run.model_copy(update={"round_to_s": None})
        least = time_in_motion(self._unramped.fastest, marks)
        losses = time_in_motion(self.duty.fastest, marks) - least
        best: tuple[Timed | None, float] = None, math.inf
        for _ in range(_MOST_TRIES):
            lost = np.append(0.0, np.cumsum(losses))
            earlier = _earlier(timing, marks, lost)
            planned = plan(replace(self._unramped, timing=earlier, run=unrounded), lost)
            if planned is None:
                break
            run = ramped(planned.run, self._ramp)
            longer = run.running_time - (running_time or run.running_time)
            late = max(timing.miss(run, planned.departure), longer, key=abs)
            if abs(late) < abs(best[1]):
                best = Timed(run, planned.departure), late
            if abs(late) <= _ARRIVAL_AIM:
                break
            took = time_in_motion(planned.run, marks)
            losses = np.minimum(time_in_motion(run, marks) - took, took + losses - least)
        return best


def _earlier(timing: Timing, marks: Floats, lost: Floats) -> Timing:
    """A timing with the seconds that are ``lost`` up to each mark taken out of it."""

    def by(position: Floats) -> Floats:
        return np.asarray(np.interp(position, marks, lost))

    points = []
    for point, shift in zip(timing.points, by(timing.positions).tolist(), strict=True):
        sides = {"earliest_s": point.earliest_s, "latest_s": point.latest_s}
        moved = {side: max(time - shift, 0.0) for side, time in sides.items() if time}
        points.append(point.model_copy(update=moved))
    least = timing.least_leg_times
    return replace(
        timing,
        points=tuple(points),
        span_times=timing.span_times - np.diff(by(timing.span_ends)),
        least_leg_times=None if least is None else least - np.diff(by(timing.stops)),
    )


def workload_of(run: Trajectory, engines: EngineSet) -> Workload:
    """Mean power in each second of a run, and a last row after it."""
    vehicle = run.route.vehicle
    edges = np.arange(max(math.ceil(run.time[-1]), 1) + 2, dtype=float)
    for_traction = run.step_energy - vehicle.auxiliary_power * np.diff(run.time)
    traction = run.mean_power(for_traction, edges) / KILO
    traction[traction < (1e-9 if has_loss_map(vehicle) else _COASTING * engines.installed)] = 0.0
    wanted = traction + vehicle.auxiliary_power / KILO
    demand = np.minimum(wanted, engines.installed)
    # Averaging and the threshold can leave a rise a hair above the ramp.
    ramp = engines.ramp * edges[:-1]
    highest = np.minimum.accumulate(demand - ramp) + ramp
    demand = np.where(highest < demand - 1e-9, highest, demand)
    if (cut := wanted - demand).sum() > _MOST_CUT * wanted.sum():
        raise SolveError(
            f"at {cut.argmax()} s the run asks {cut.max():.1f} kW too much of the engines"
        )
    return Workload(engines, edges[:-1], demand)
