"""Where a solved plan needs a finer grid.

The optimal force jumps between full traction, holding, coasting and braking. An interval that
holds a jump can only average it, which cuts the corner of the speed profile and loses time.
"""

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.notices import notice
from railopt.core.units import KWH
from railopt.models.grid import Grid, most_intervals
from railopt.physics.motion.laws import source_energy
from railopt.physics.motion.limits import regen_limit, share_above_cutoff
from railopt.physics.motion.newton import conditions_at
from railopt.physics.motion.replay import SpeedPlan
from railopt.physics.motion.route import Route
from railopt.physics.motion.trajectory import Trajectory

# The energy is meant to be right within the larger of these; the second is for 120 t or more.
_SHARE, _LEAST, _LEAST_FOR_MASS = 1e-3, 0.02 * KWH, 120e3
# Shares of that tolerance: the estimated loss that calls for a finer grid, and the aim then.
_TRIGGER, _AIM = 0.7, 0.3
_TIME = 0.02
# Accelerations (m/s²) below which a plan holds its speed, and brakes gently.
_STEADY, _GENTLE = 1e-3, 0.15
_MOST_PARTS, _MOST_ROUNDS = 8, 3
# What a refinement leaves is a fraction of what it gained, so a gain of few tolerances is the last.
_SMALL_GAIN = 6.0


def least_tolerance(route: Route) -> float:
    """How right the energy is meant to be, however small it is."""
    return _LEAST * min(1.0, route.heaviest_mass / _LEAST_FOR_MASS)


class Refiner:
    """Judges the plans of one run, each on a finer grid than the one before or on the same."""

    def __init__(self, looseness: float) -> None:
        self._looseness, self._rounds = looseness, 0
        self._coarser: float | None = None

    def parts(
        self,
        grid: Grid,
        plan: SpeedPlan,
        run: Trajectory,
        price: Floats | None,
        fault: bool = False,
    ) -> Floats | None:
        """Into how many parts to cut each interval; ``None`` if the grid will do.

        ``run`` is the plan's replay, and ``price`` a second's worth in each interval.
        """
        route, fastest = grid.route, grid.fastest
        if price is None:  # A solver without duals: take the front's mean slope.
            added = max(run.running_time - fastest.running_time, 1.0)
            price = np.full(len(plan.force), abs(fastest.energy - run.energy) / added)
        typical = float(np.median(price))
        # Near the minimum time a second is all but priceless, and time is what can be got right.
        tolerance = max(_SHARE * abs(run.energy), least_tolerance(route), _TIME * typical)
        tolerance *= self._looseness
        planned = plan.as_run(route)
        energy = run.energy + typical * (run.time[-1] - planned.time[-1])
        gain = np.inf if self._coarser is None else abs(self._coarser - run.energy)
        # Braking below the least speed of regeneration goes only in step with the grid.
        lingers = _cutoff_losses(grid, plan).sum() > _TRIGGER * tolerance
        is_done = gain < (_TRIGGER if lingers else _SMALL_GAIN) * tolerance and not fault
        if is_done or self._rounds >= (_MOST_ROUNDS + 1 if lingers else _MOST_ROUNDS):
            return None
        parts = _parts_needed(grid, plan, price, tolerance, float(energy - planned.energy))
        if fault:
            parts = np.maximum(parts, 2)
        if parts.max() == 1:
            return None
        if parts.sum() > most_intervals(route):
            notice(
                f"a finer grid would pass the limit of {most_intervals(route):,} intervals, so the "
                "plan may be more than 0.1 % from the best; solve the run in parts"
            )
            return None
        self._coarser, self._rounds = run.energy, self._rounds + 1
        return parts


def _parts_needed(
    grid: Grid, plan: SpeedPlan, price: Floats, tolerance: float, bias: float
) -> Floats:
    """``bias`` is the replayed less the planned energy at equal time."""
    loss = 1.3 * _corner_losses(grid, plan, price) + _skipped_phase_losses(grid, plan, price)
    loss += _crest_losses(grid, plan) + _step_losses(grid, plan, price)
    loss += _cutoff_losses(grid, plan) + _skipped_dip_losses(grid, plan, price)
    # The model's own error grows with the cube of an interval's change of speed.
    change = np.abs(np.diff(plan.speed)) ** 3
    loss += abs(bias) * change / max(change.sum(), 1e-12)
    if loss.sum() <= _TRIGGER * tolerance:
        return np.ones(len(loss))
    # Cutting into n parts leaves 1/n² of a loss, so the fewest parts go by its cube root.
    root = np.cbrt(loss)
    parts = root * np.sqrt(root.sum() / (_AIM * tolerance))
    return np.asarray(np.clip(np.ceil(parts - 0.2), 1, _MOST_PARTS))


def _corner_losses(grid: Grid, plan: SpeedPlan, price: Floats) -> Floats:
    """An interval that holds a jump in the force averages it, and cuts the corner in speed."""
    route, vehicle, length = grid.route, grid.route.vehicle, grid.length
    speed = (plan.speed[:-1] + plan.speed[1:]) / 2
    duration = length / speed
    # An interval differs from a neighbour that holds its speed by the acceleration, and from any
    # other by the force; a change of gradient between them shows in neither.
    acceleration = np.diff(plan.speed) / duration
    kink, push = np.diff(acceleration), np.diff(plan.force / grid.conditions.inertia)
    push[(np.abs(kink) < _STEADY) | (plan.speed[1:-1] <= 0)] = 0.0
    holds = np.abs(acceleration) < _STEADY
    first = np.append(0.0, np.where(holds[:-1], kink, push))
    second = np.append(np.where(holds[1:], kink, push), 0.0)
    averaged = np.maximum(first * second, 0) / np.maximum(np.abs(first + second), 1e-12)
    # A jump that fell on a point may belong beside it, unless a change of limit holds it there.
    limit = route.sections.limit[route.section_at(plan.position[:-1] + length / 2)]
    lower = np.minimum(limit[:-1], limit[1:])
    is_free = np.pad((np.diff(limit) == 0) | (plan.speed[1:-1] < lower - 0.01), 1)
    snapped = (np.where(is_free[:-1], abs(first), 0) + np.where(is_free[1:], abs(second), 0)) / 25

    drag_slope = vehicle.davis_b + 2 * vehicle.davis_c * speed
    worth = np.maximum(
        np.abs(price / speed**2 - drag_slope / vehicle.traction_efficiency),
        np.abs(price / speed**2 - drag_slope * vehicle.regen_efficiency),
    )
    return np.asarray((averaged + snapped) * worth * speed * duration**2 / 2)


def _skipped_phase_losses(grid: Grid, plan: SpeedPlan, price: Floats) -> Floats:
    """Coasting, or electric braking alone, is skipped if it should be shorter than an interval."""
    vehicle, speed = grid.route.vehicle, plan.speed[1:-1]
    along = conditions_at(grid.conditions, slice(None, -1))
    before, after = plan.force[:-1], plan.force[1:]
    duration = grid.durations(plan.speed)[:-1]
    electric, regained = -regen_limit(vehicle, speed, along), vehicle.regen_efficiency
    per_work = source_energy(vehicle, 1.0, 0.0, 0.0)
    saved_by_coasting = np.where(after > 1.01 * electric, per_work - regained, per_work)
    loss = np.zeros(len(speed))
    for level, saved in ((0.0, saved_by_coasting), (electric, regained)):
        # The phase saves in proportion to its length, and costs time by its square.
        best = saved * along.inertia * speed**2 / np.maximum(price[:-1], 1e-9)
        is_skipped = (after < level - 1e-3 * along.inertia) & (best < 2 * duration)
        loss += np.where(is_skipped, saved * np.maximum(before - level, 0) * speed * best / 2, 0.0)
    return np.append(loss, 0.0)


def _skipped_dip_losses(grid: Grid, plan: SpeedPlan, price: Floats) -> Floats:
    """A train that holds a limit into a descent should coast a little first, and so brake less."""
    vehicle, length, speed = grid.route.vehicle, grid.length, plan.speed[1:-1]
    holds = np.abs(np.diff(plan.speed**2)) < 2 * _STEADY * length
    pull, brake = np.maximum(plan.force[:-1], 1e-9), np.maximum(-plan.force[1:], 1e-9)
    saved = source_energy(vehicle, 1.0, 1.0, 0.0)  # What is lost of work that is braked away.
    # The dip saves in proportion to its depth, and costs time by its square.
    best = saved**2 * grid.conditions.inertia[1:] * speed**3 / np.maximum(2 * price[1:], 1e-9)
    loss = np.minimum(best / (1 / pull + 1 / brake), saved * brake * length[1:])
    loss[~(holds[:-1] & holds[1:])] = 0.0
    return np.asarray((np.append(loss, 0.0) + np.append(0.0, loss)) / 2)


def _crest_losses(grid: Grid, plan: SpeedPlan) -> Floats:
    """A climb that takes most of the speed in one interval leaves some in hand, lest it stall."""
    after = plan.speed[1:]
    is_crest = (plan.force > 0) & (after < plan.speed[:-1] / 2)
    in_hand = np.where(is_crest, grid.conditions.inertia * after**2 / 2, 0.0)
    return np.asarray(source_energy(grid.route.vehicle, in_hand, 0.0, 0.0))


def _step_losses(grid: Grid, plan: SpeedPlan, price: Floats) -> Floats:
    """An interval that meets a step in a table has the lower force throughout."""
    before, after = plan.speed[:-1], plan.speed[1:]
    speed, length = (before + after) / 2, np.diff(plan.position)
    loss, inertia = np.zeros(len(length)), grid.conditions.inertia
    for name, outline in grid.outlines.items():
        is_used = plan.force > 0 if name == "effort" else plan.force < 0
        lost_work = np.where(is_used, outline.step_crossed(before, after) * length / 2, 0.0)
        # The work is made up later, by friction or at the cost of time.
        loss += lost_work * np.minimum(price * length / (inertia * speed**3) + 0.1, 1)
    return loss


def _cutoff_losses(grid: Grid, plan: SpeedPlan) -> Floats:
    """Gentle braking too slow to regenerate spends time, as fewer and slower metres could."""
    route, vehicle, length = grid.route, grid.route.vehicle, grid.length
    before, after = plan.speed[:-1], plan.speed[1:]
    limit = route.sections.limit[route.section_at(plan.position[:-1] + length / 2)]
    is_gentle = (before**2 - after**2) / (2 * length) < _GENTLE
    electric = np.clip(-plan.force, 0, regen_limit(vehicle, (before + after) / 2, grid.conditions))
    lost = electric * length * (1 - share_above_cutoff(vehicle, before, after))
    could_regenerate = is_gentle & (limit > vehicle.min_regen_speed)
    return np.where(could_regenerate, vehicle.regen_efficiency * lost, 0.0)
