"""A driving model's values as the simulator drives them, and whether that run can be accepted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.errors import SolveError
from railopt.core.notices import notice
from railopt.core.units import KILO, KMH, KWH
from railopt.models.bus_power import SmoothBusPower
from railopt.models.motion import plan_of
from railopt.models.timetable import departure_of
from railopt.models.values import assign, values_of
from railopt.physics.motion.laws import has_loss_map
from railopt.physics.motion.replay import SpeedPlan, replay
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.driving.build import BuiltDriving
from railopt.planning.driving.refinement import least_tolerance
from railopt.solvers.feasibility import value_of
from railopt.solvers.temporary import keeping_values

ARRIVAL_TOLERANCE = 0.5
OVERSPEED_TOLERANCE = 0.1 * KMH
_TRACKING_TOLERANCE = 0.5 * KMH
# The replay's energy may be off the model's by this share of the work of traction and regeneration.
_ENERGY_TOLERANCE = 3e-3
_LAG_SHARE = 1e-4


class Goal(NamedTuple):
    """An objective of the user's own, in its own unit."""

    name: str
    value: float
    slope: float | None
    """Its change for one more second of ``running_time_s``, where that is known."""


@dataclass(frozen=True)
class Driving:
    """An optimal plan, and the run that the simulator made of it."""

    plan: SpeedPlan
    trajectory: Trajectory
    model_energy: float
    arrival_error: float
    """The worst miss of the timing; positive is late."""
    speed_error: float
    departure: float
    prices: Floats | None
    """For each leg, the net energy (J) that one more second would save. ``None`` unless the net
    energy was minimised by a solver that gives duals."""
    iterations: int
    goal: Goal | None = None
    """The objective, if it is not the net energy."""
    lag: float = 0.0
    """The most by which the replay passes a point at another time than the model has."""
    fit_error: float = 0.0
    """What the model's smooth form of a loss map adds to the plan's energy under the map itself."""
    is_eased: bool = False
    """Whether the grid was so coarse that some traction had to be held below the model's limit."""

    @property
    def lags(self) -> bool:
        """Whether ``lag`` is large enough to matter to a rule on times."""
        return abs(self.lag) > max(ARRIVAL_TOLERANCE, _LAG_SHARE * self.trajectory.running_time)

    @property
    def energy_tolerance(self) -> float:
        """By how much the replay's energy may differ from the model's."""
        run = self.trajectory
        work = float(run.traction_work.sum() + run.regen_work.sum())
        return max(_ENERGY_TOLERANCE * work, 2 * least_tolerance(run.route))

    def fault(self) -> str | None:
        """Why the plan cannot be accepted, if it cannot."""
        run = self.trajectory
        if fault := run_fault(run, self.arrival_error, self.speed_error):
            return fault
        if abs(run.energy - self.model_energy + self.fit_error) > self.energy_tolerance:
            return (
                f"it takes {run.energy / KWH:.3f} kWh, where the model has "
                f"{self.model_energy / KWH:.3f} kWh"
            )
        return None


def run_fault(run: Trajectory, arrival_error: float, speed_error: float) -> str | None:
    """Why a replayed run cannot be accepted, if it cannot."""
    if abs(arrival_error) > ARRIVAL_TOLERANCE:
        return f"it is {arrival_error:+.2f} s off its time"
    if run.overspeed > OVERSPEED_TOLERANCE:
        return f"it breaks a limit by {run.overspeed / KMH:.2f} km/h"
    if speed_error > _TRACKING_TOLERANCE:
        return f"the train falls {speed_error / KMH:.2f} km/h short of the planned speed"
    return None


def accepted(driving: Driving, advice: str = "") -> Driving:
    """Raise unless the run passes, with this advice on what to do."""
    if fault := driving.fault():
        raise SolveError(
            "; ".join(filter(None, [f"the plan did not pass the replay: {fault}", advice]))
        )
    if abs(driving.fit_error) > driving.energy_tolerance:
        notice(
            f"the loss map is too uneven for the model's smooth form of it, which is off by "
            f"{driving.fit_error / KWH:+.3f} kWh here. The energy is that under the map itself, "
            "but a plan that saves about as much more may exist"
        )
    return driving


def driving_of(built: BuiltDriving, iterations: int = 0, has_duals: bool = True) -> Driving:
    """Drive a model's values. The duals of one that was solved elsewhere are not trusted."""
    model, grid, timing = built.model, built.grid, built.timing
    plan, departure = plan_of(model.motion), departure_of(model, timing)
    trajectory, speed_error = replay(grid.route, plan)
    lags = trajectory.arrival_at(plan.position) - values_of(model.motion.time_s)
    is_timed = timing.has_windows or timing.running_time is not None
    prices = None
    if has_duals and (costs := delay_costs(built)) is not None:
        # A delay on a leg's last interval costs what a second less for that leg would.
        prices = costs[grid.stops[1:] - 1] - grid.route.vehicle.auxiliary_power
    return Driving(
        plan=plan,
        trajectory=trajectory,
        model_energy=_model_energy(built),
        arrival_error=timing.miss(trajectory, departure) if is_timed else float(lags[-1]),
        speed_error=float(np.abs(speed_error).max()),
        departure=departure,
        prices=prices,
        iterations=iterations,
        goal=None if built.minimises_energy else _goal(built, has_duals),
        lag=float(lags[np.abs(lags).argmax()]),
        fit_error=_fit_error(trajectory),
    )


def delay_costs(built: BuiltDriving) -> Floats | None:
    """Per interval, the energy that a delay of one second would cost."""
    suffix = built.model.component("dual")
    if suffix is None or not built.minimises_energy:
        return None
    duals = [suffix.get(clock) for clock in built.model.motion.clock.values()]
    return None if None in duals else np.array(duals, dtype=float) * KWH


def _fit_error(run: Trajectory) -> float:
    if not has_loss_map(run.route.vehicle):
        return 0.0
    forces_kn = np.maximum(run.force, 0) / KILO, run.regen_force / KILO
    error = SmoothBusPower(run.route.vehicle)(*forces_kn, run.mean_speed) * KILO * np.diff(run.time)
    return float((error - run.step_energy)[run.mean_speed > 0].sum())


def _goal(built: BuiltDriving, has_duals: bool) -> Goal:
    model, span_times = built.model, built.first_timing.span_times
    active = list(model.model().component_data_objects(pyo.Objective, active=True))
    if not active:
        return Goal("none", 0.0, None)
    on_time, suffix, slope = model.component("on_time"), model.component("dual"), None
    if has_duals and on_time is not None and suffix is not None:
        duals = [suffix.get(row) if row.active else None for row in on_time.values()]
        if None not in duals:
            slope = float(np.average(np.array(duals, dtype=float), weights=span_times))
    return Goal(active[0].name, float(value_of(active[0].expr)), slope)


def _model_energy(built: BuiltDriving) -> float:
    """An objective that is blind to energy lets a plan pull against its brakes; no driver does."""
    model, energy_kwh = built.model, built.blueprint.objective["energy_kwh"]
    forces = model.motion.traction_kn, model.motion.regen_kn, model.motion.friction_kn
    traction, regen, friction = map(values_of, forces)
    both = np.clip(regen + friction, 0, traction)
    is_slight = both @ built.grid.length * KILO < least_tolerance(built.grid.route)
    if is_slight or built.minimises_energy:
        return value_of(energy_kwh) * KWH
    notice(
        "the objective lets the plan pull and brake at once, and the energies are those of "
        "the net force; add a small multiple of energy_kwh to the objective for a frugal plan"
    )
    rubbed = np.minimum(both, friction)
    net = traction - both, regen - both + rubbed, friction - rubbed
    with keeping_values(model):
        for force, values in zip(forces, net, strict=True):
            assign(force, values)
        return value_of(energy_kwh) * KWH
