"""Driving a plan through the simulator, in short steps and under the train's true limits.

Between two points of the plan the driver holds one force demand. It starts from the planned
force, and is trimmed only as far as is needed to arrive at the planned speed. A plan that asks
for more than the train or the line allows therefore shows as a speed error and a late arrival.
"""

from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints, kernel
from railopt.core.errors import SolveError
from railopt.core.units import KMH
from railopt.physics.motion.flat_out import Ceiling, braking_ceiling
from railopt.physics.motion.laws import Vehicle
from railopt.physics.motion.limits import power_limit, regen_limit, traction_limit
from railopt.physics.motion.newton import Conditions, conditions_at
from railopt.physics.motion.route import Route
from railopt.physics.motion.stepping import STEP_TIME, advance
from railopt.physics.motion.trajectory import Trajectory, durations_between, trajectory_of

# Planned forces below this acceleration (m/s²) are a solver's rounding: the train coasts.
_COASTING = 2e-4
# Shares of v²/2: the drift left alone when coasting and otherwise.
_COASTING_DRIFT, _DRIFT = 4e-4, 1e-5
# The driver brakes early by this share of the braking distance at 1 m/s², so that the error of
# integrating never carries the train past a stop.
_EARLY_BRAKING = 3e-4
# What is left of this speed at a stop would carry the train a few millimetres further.
_STANDSTILL = (0.3 * KMH) ** 2 / 2
# Powers within this share of each other are one level, which the driver may pass by half of it.
_LEVEL = 1e-3


class StallError(SolveError):
    """The train comes to rest where the plan has it moving."""


class SpeedPlan(NamedTuple):
    """Speeds at increasing positions that include every stop, and the mean force between them."""

    position: Floats
    speed: Floats
    force: Floats
    dwells: Floats | None = None
    """Time at each intermediate stop; the route's dwells if not given."""
    most_traction_power: Floats | None = None
    """Per interval, at the wheel. Like the two below, it holds at every instant of the replay."""
    most_regen_power: Floats | None = None
    most_regen_force: Floats | None = None
    """Friction gives what these two leave. Without them the electric brake is used first."""
    layovers: tuple[float, float] | None = None
    """Time at the first and the last stop; the route's if not given."""

    def as_run(self, route: Route) -> Trajectory:
        """The plan as it stands, without a replay."""
        return trajectory_of(route, *self[:4], self.most_regen_force, self.layovers)


class Replay(NamedTuple):
    """The run as driven, and how far it strayed from the plan."""

    trajectory: Trajectory
    speed_error: Floats
    """Driven less planned speed, at each point of the plan."""


def with_braking_split(
    route: Route, plan: SpeedPlan, regen: Floats, most_regen: Floats
) -> SpeedPlan:
    """The plan with the limits that its forces show, given the electric brake's and its bound.

    A model's power is a mean over an interval, which a steady force passes at the faster end.
    Where the plan keeps one power while its speed changes, the driver therefore keeps that power.
    """
    vehicle, along = route.vehicle, route.conditions_between(plan.position)
    speed = (plan.speed[:-1] + plan.speed[1:]) / 2
    regen = np.clip(-plan.force, 0, regen)
    is_full = regen > 0.995 * regen_limit(vehicle, speed, along)
    regen_power = _levels(plan, np.where(is_full, 0, regen), regen)
    uses_friction = -plan.force - regen > _COASTING * along.inertia
    is_held = uses_friction & ~is_full & (regen * speed < (1 - 2 * _LEVEL) * regen_power)
    traction = np.maximum(plan.force, 0)
    is_full = traction > 0.995 * traction_limit(vehicle, speed, along)
    return plan._replace(
        most_traction_power=_levels(plan, np.where(is_full, 0, traction), traction),
        most_regen_power=regen_power,
        most_regen_force=np.where(is_held, regen, most_regen),
    )


def _levels(plan: SpeedPlan, chosen: Floats, force: Floats) -> Floats:
    """The power that each interval keeps to; ``chosen`` is 0 where the train's own limit holds."""
    speed = (plan.speed[:-1] + plan.speed[1:]) / 2
    power, kept = force * speed, np.where(chosen > 0.01 * force.max(), chosen * speed, 0.0)
    is_level = np.abs(np.diff(kept)) < _LEVEL * kept[1:]
    is_level &= np.abs(np.diff(speed)) > 2 * _LEVEL * speed[1:]
    level = np.where(is_level, np.maximum(kept[:-1], kept[1:]), -1.0)
    level = np.pad(level, 2, constant_values=-1.0)
    # A level also holds the interval before and after it, unless that one is planned higher.
    near = np.array([level[k : k + len(power)] for k in range(4)]) * (1 + _LEVEL / 2)
    levels = np.where(near >= power, near, np.inf).min(axis=0)
    peak = power.max() * (1 + _LEVEL / 2)
    is_peak = (kept > (1 - _LEVEL) * peak) & (np.abs(np.diff(plan.speed)) > _LEVEL * speed)
    return np.asarray(np.minimum(levels, peak) if is_peak.sum() > 1 else levels)


def replay(route: Route, plan: SpeedPlan) -> Replay:
    """Drive a plan. Raise ``SolveError`` if the train stalls or runs through a stop."""
    vehicle, position = route.vehicle, _own_steps(route, plan)
    along = conditions_at(route.conditions, route.section_at((position[:-1] + position[1:]) / 2))
    first_step = np.searchsorted(position, plan.position)

    coasts = np.abs(plan.force) < _COASTING * along.inertia[first_step[:-1]]
    planned = plan.speed[1:] ** 2 / 2
    ceiling = braking_ceiling(route)
    ahead = np.minimum(plan.position[1:] + _EARLY_BRAKING * planned, plan.position[-1])
    allowed = np.minimum(_ceiling_at(ceiling, plan.position[1:]), _ceiling_at(ceiling, ahead))
    drift = np.where(coasts, _COASTING_DRIFT, _DRIFT) * planned
    highest = np.minimum(planned + drift, allowed)
    traction_power, regen_power, regen_force = (
        np.full(len(position) - 1, np.inf) if most is None else most.repeat(np.diff(first_step))
        for most in (plan.most_traction_power, plan.most_regen_power, plan.most_regen_force)
    )
    steps = _Steps(
        np.diff(position),
        along._replace(traction_power=np.minimum(traction_power, along.traction_power)),
        _along_regen_limit(vehicle, along, plan, position, first_step, regen_power),
    )
    kinetic, force = _follow(
        vehicle,
        steps,
        first_step,
        np.where(coasts, 0.0, plan.force),
        np.minimum(planned - drift, highest),
        highest,
        route.entry_speed**2 / 2,
    )
    stands = np.zeros(len(position), dtype=bool)
    stands[first_step[plan.speed == 0]] = True
    for error, fault, where in (
        (StallError, "stalls", ~stands & (kinetic <= 0)),
        (SolveError, "cannot stop", stands & (kinetic != 0)),
    ):
        if where.any():
            raise error(f"in the replay the train {fault} at {route.place(position[where][0])}")
    speed = np.sqrt(2 * kinetic)
    most_regen = np.minimum(regen_force, 2 * regen_power / (speed[:-1] + speed[1:]))
    trajectory = trajectory_of(
        route, position, speed, force, plan.dwells, most_regen, plan.layovers
    )
    return Replay(trajectory, speed[first_step] - plan.speed)


def _ceiling_at(ceiling: Ceiling, position: Floats) -> Floats:
    piece = np.clip(np.searchsorted(ceiling.edges, position) - 1, 0, len(ceiling.start) - 1)
    share = (position - ceiling.edges[piece]) / np.diff(ceiling.edges)[piece]
    return np.asarray(ceiling.start[piece] * (1 - share) + ceiling.end[piece] * share)


def _own_steps(route: Route, plan: SpeedPlan) -> Floats:
    """Cut the plan into steps of about ``STEP_TIME``, and at every change of the line."""
    before, after = plan.speed[:-1], plan.speed[1:]
    duration = durations_between(plan.position, plan.speed)
    counts = np.clip(np.ceil(duration / STEP_TIME), 2, 200).astype(np.int64)
    owner = np.repeat(np.arange(len(counts)), counts)
    firsts = np.cumsum(counts) - counts
    elapsed = (np.arange(len(owner)) - firsts[owner]) / counts[owner]
    mean_speed = before[owner] + (after - before)[owner] * elapsed / 2
    cuts = np.append(
        plan.position[owner] + mean_speed * elapsed * duration[owner], plan.position[-1]
    )
    edges = route.sections.edges[1:-1]
    ahead = np.searchsorted(cuts, edges)
    return np.union1d(cuts, edges[np.minimum(cuts[ahead] - edges, edges - cuts[ahead - 1]) > 1e-4])


def _along_regen_limit(
    vehicle: Vehicle,
    along: Conditions,
    plan: SpeedPlan,
    position: Floats,
    first_step: Ints,
    most_power: Floats,
) -> Floats:
    """What each step adds to its demand, so that full electric braking calls on no friction."""

    def limit(speed: Floats) -> Floats:
        return np.asarray(
            np.minimum(regen_limit(vehicle, speed, along), power_limit(most_power, speed))
        )

    counts = np.diff(first_step)
    mean_limit = limit(((plan.speed[:-1] + plan.speed[1:]) / 2).repeat(counts))
    speed = np.sqrt(np.interp(position, plan.position, plan.speed**2))
    is_full = np.abs(plan.force.repeat(counts) + mean_limit) < 0.02 * mean_limit
    return np.where(is_full, mean_limit - limit((speed[:-1] + speed[1:]) / 2), 0.0)


class _Steps(NamedTuple):
    length: Floats
    along: Conditions
    added_demand: Floats


@kernel
def _follow(
    vehicle: Vehicle,
    steps: _Steps,
    first_step: Ints,
    planned_force: Floats,
    lowest: Floats,
    highest: Floats,
    entry_kinetic: float,
) -> tuple[Floats, Floats]:
    kinetic, force = np.empty(len(steps.length) + 1), np.empty(len(steps.length))
    kinetic[0] = entry_kinetic
    for i in range(len(planned_force)):
        first, last = first_step[i], first_step[i + 1]
        demand = planned_force[i]
        length = _hold(vehicle, steps, first, last, demand, kinetic, force)
        aim = min(max(kinetic[last], lowest[i]), highest[i])
        slope = free_slope = length / steps.along.inertia[first]
        for _ in range(30):  # The secant method.
            miss = kinetic[last] - aim
            if abs(miss) <= 1e-9 * aim + 1e-11:
                break
            # A demand beyond the train's limits in every step acts as the nearest force does.
            least, most = np.inf, -np.inf
            for j in range(first, last):
                met = force[j] - steps.added_demand[j]
                least, most = min(least, met), max(most, met)
            if (miss > 0 and demand < least - 1e-3) or (miss < 0 and demand > most + 1e-3):
                break
            change = -miss / slope
            demand = min(max(demand, least), most) + change
            _hold(vehicle, steps, first, last, demand, kinetic, force)
            slope = max((kinetic[last] - aim - miss) / change, 0.01 * free_slope)
        if highest[i] == 0 and abs(kinetic[last]) < _STANDSTILL:
            inertia = steps.along.inertia[first]
            force[last - 1] -= inertia * kinetic[last] / steps.length[last - 1]
            kinetic[last] = 0.0
    return kinetic, force


@kernel
def _hold(
    vehicle: Vehicle,
    steps: _Steps,
    first: int,
    last: int,
    demand: float,
    kinetic: Floats,
    force: Floats,
) -> float:
    """Drive some steps at one demand, filling ``kinetic`` and ``force``; return their length."""
    length = 0.0
    for j in range(first, last):
        here, wanted = conditions_at(steps.along, j), demand + steps.added_demand[j]
        kinetic[j + 1], force[j] = advance(vehicle, here, kinetic[j], steps.length[j], wanted)
        length += steps.length[j]
    return length
