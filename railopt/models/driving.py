"""Least-energy driving: the motion block, a timing and the energy objective."""

from typing import Protocol, cast

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.modelling import Block, Expr, Term, Variable, new_model
from railopt.core.units import HOUR, KILO, KWH
from railopt.models.bus_power import SmoothBusPower
from railopt.models.grid import Grid
from railopt.models.motion import Motion, motion_on
from railopt.models.rounding import share_above
from railopt.models.timetable import add_timing
from railopt.physics.motion.laws import has_loss_map, standing_power
from railopt.physics.motion.timing import Timing, time_in_motion

# The most lateness in seconds. Each interval that meets a step in a table has the lower force
# throughout and loses time, so a share of the running time is added for a train with such steps.
_MOST_LATENESS, _WITH_STEPS, _SHARE_WITH_STEPS = 0.25, 2.0, 0.01
# A second late costs as much as this many seconds at full power: more than it can ever save,
# except within milliseconds of the minimum time.
_LATENESS_COST = 300.0
# Lateness is allowed only if some stretch has less time to spare than this (s), or this share.
_TIGHT, _TIGHT_SHARE = 1.0, 0.002
# Regeneration sets in over this share of its least speed.
_ONSET = 0.002


class DrivingModel(Block, Protocol):
    """What ``build_drive`` returns: ``motion``, the constraints of a timing, and ``objective``."""

    motion: Motion
    energy_kwh: Expr
    """Net energy from the supply, which ``objective`` minimises."""
    lateness_ms: Variable
    """A penalised slack of a fraction of a second. It keeps the model feasible at the very minimum
    time, which the grid reproduces only to hundredths of a second."""
    trim_s: Variable
    """Held by its bounds at the hundredths of a second that bring the replay in on time."""


def driving_model(grid: Grid, timing: Timing, speed: Floats) -> DrivingModel:
    """The least energy on a grid, starting from these speeds at its points."""
    vehicle = grid.route.vehicle
    model = cast(DrivingModel, new_model("drive"))
    model.motion = motion = motion_on(grid, speed)
    model.energy_kwh = pyo.Expression(expr=_energy_kwh(motion, grid))
    model.most_lateness_ms = pyo.Param(initialize=0.0, mutable=True)
    model.lateness_ms = pyo.Var(bounds=(0, model.most_lateness_ms), initialize=0.0)
    model.trim_s = pyo.Var(bounds=(0, 0), initialize=0.0)
    _add_timing(model, grid, timing)
    allow_lateness(model, grid, timing)
    full_power = min(vehicle.traction_power, vehicle.traction_force * float(grid.flat_out.max()))
    penalty = _LATENESS_COST * full_power / KWH / KILO * model.lateness_ms
    model.objective = pyo.Objective(expr=model.energy_kwh + penalty)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def allow_lateness(model: DrivingModel, grid: Grid, timing: Timing) -> None:
    """Open ``lateness_ms`` only if the timing is tight, since a user's objective would spend it."""
    most = _MOST_LATENESS
    if grid.has_steps:
        most = _WITH_STEPS + _SHARE_WITH_STEPS * grid.fastest.running_time
    most += max(float(grid.durations(grid.flat_out).sum()) - grid.fastest.running_time, 0.0)
    marks, times = timing.pace(grid.fastest)
    is_tight = len(times) > 0 and any(
        times - time_in_motion(grid.fastest, marks)
        < np.maximum(_TIGHT + _TIGHT_SHARE * times, most)
    )
    model.most_lateness_ms = KILO * most if is_tight else 0.0


def trim_time(model: DrivingModel, seconds: float) -> None:
    """Give the model so much more time than its timing states."""
    model.trim_s.bounds = seconds, seconds
    model.trim_s.set_value(seconds)


def _add_timing(model: DrivingModel, grid: Grid, timing: Timing) -> None:
    motion = model.motion

    def point(position: float) -> int:
        return int(np.searchsorted(grid.position, position))

    def departure_s(position: float) -> Term:
        i = point(position)
        return motion.time_s[i] + motion.dwell_s[i] if i in motion.stops else motion.time_s[i]

    if timing.has_windows:
        for dwell in motion.dwell_s.values():
            dwell.setlb(dwell.value)
            dwell.unfix()
    add_timing(
        model,
        timing,
        lambda position: motion.time_s[point(position)],
        departure_s,
        lambda position: motion.speed_ms[point(position)],
        model.lateness_ms / KILO + model.trim_s,
    )


def _energy_kwh(motion: Motion, grid: Grid) -> Term:
    vehicle, speed = grid.route.vehicle, list(motion.speed_ms.values())
    power, is_mapped = SmoothBusPower(vehicle), has_loss_map(vehicle)
    forces = zip(motion.traction_kn.values(), _recovered_kn(motion, grid), strict=True)
    terms: list[Term] = []
    for i, (metres, (traction_kn, regen_kn)) in enumerate(
        zip((grid.length / HOUR).tolist(), forces, strict=True)
    ):
        if is_mapped:
            mean_speed = 0.5 * (speed[i] + speed[i + 1])
            force_kn, losses_kw = power.parts(traction_kn, regen_kn, mean_speed)
            terms += [metres * force_kn, *(metres * (loss / mean_speed) for loss in losses_kw)]
        else:
            per_traction, per_regen = power.per_metre
            terms += [metres * per_traction * traction_kn, metres * per_regen * regen_kn]
    idle = standing_power(vehicle) - vehicle.auxiliary_power
    terms += [float(idle) / KWH * dwell for dwell in motion.dwell_s.values() if idle]
    auxiliaries = vehicle.auxiliary_power / KWH * motion.time_s[len(speed) - 1]
    return cast(Term, pyo.quicksum(terms) + auxiliaries)


def _recovered_kn(motion: Motion, grid: Grid) -> list[Term]:
    """The part of each interval's electric braking that the supply gets."""
    least, taken_power = grid.route.vehicle.min_regen_speed, grid.conditions.recovered_power
    speed, recovered = list(motion.speed_ms.values()), list[Term](motion.regen_kn.values())
    top = np.maximum(grid.highest[:-1], grid.highest[1:])
    is_lost = (taken_power == 0) | (top <= least) | (grid.route.vehicle.regen_force == 0)
    if least:
        above = [point**2 - least**2 for point in speed]
        for i in np.flatnonzero(~is_lost).tolist():
            recovered[i] *= share_above(above[i], above[i + 1], 2 * _ONSET * least**2)
    capped = np.flatnonzero(~is_lost & (taken_power < grid.route.vehicle.regen_power))
    if len(capped):
        most_kw = (taken_power / KILO).tolist()
        motion.taken_kn = taken = pyo.Var(capped.tolist(), bounds=(0, None))
        motion.taken = pyo.Constraint(capped.tolist(), rule=lambda _, i: taken[i] <= recovered[i])
        motion.taken_power = pyo.Constraint(
            capped.tolist(),
            rule=lambda _, i: 0.5 * taken[i] * (speed[i] + speed[i + 1]) <= most_kw[i],
        )
        for i in capped.tolist():
            most_kn = 2 * most_kw[i] / (speed[i].value + speed[i + 1].value)
            taken[i].set_value(min(max(pyo.value(recovered[i]), 0.0), most_kn))
            recovered[i] = taken[i]
    return [0.0 if lost else force for lost, force in zip(is_lost.tolist(), recovered, strict=True)]
