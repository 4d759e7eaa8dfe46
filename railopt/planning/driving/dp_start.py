"""Dynamic programming over position and speed, for a start that Ipopt could not find itself.

A loss map, or a least speed for regeneration, gives the problem several local optima. With a price
on time the best run is a shortest path through levels of speed, and the price is sought at which
that run takes the wanted time.
"""

import math
from itertools import pairwise

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.progress import progress
from railopt.models.grid import Grid
from railopt.physics.motion.laws import bus_power, has_loss_map
from railopt.physics.motion.limits import (
    applied_force,
    friction_limit,
    recovered_force,
    regen_limit,
)
from railopt.physics.motion.newton import acceleration_under, conditions_at
from railopt.physics.motion.trajectory import durations_between
from railopt.solvers.deadline import Deadline

_LEVELS, _CHUNK = 80, 64
# Shares of the full tractive and electric braking force; constant efficiencies need no part load.
_MAPPED_LOADS, _PLAIN_LOADS = (0.1, 0.2, 0.33, 0.47, 0.62, 0.8, 1.0), (0.5, 1.0)
_ON_TIME, _MOST_PRICES = 2e-3, 12
# A least speed for regeneration matters to a plan that lingers below this many times that speed.
_NEAR_CUTOFF, _LINGERING = 1.6, 0.15


def uneven_legs(grid: Grid, speed: Floats) -> list[int]:
    """The legs on which these locally best speeds may not be the best of all."""
    vehicle = grid.route.vehicle
    if has_loss_map(vehicle):
        return list(range(len(grid.stops) - 1))
    can_regenerate = vehicle.regen_force and vehicle.regen_efficiency
    if not can_regenerate or vehicle.min_regen_speed >= grid.flat_out.max():
        return []
    is_slow = np.maximum(speed[:-1], speed[1:]) < _NEAR_CUTOFF * vehicle.min_regen_speed
    is_doubtful = is_slow & (np.abs(np.diff(speed)) < _LINGERING * grid.durations(speed))
    return [int(leg) for leg in np.flatnonzero(np.add.reduceat(is_doubtful, grid.stops[:-1]))]


def best_speeds(
    grid: Grid, speed: Floats, delay_costs: Floats, floor: Floats, deadline: Deadline
) -> Floats:
    """Speeds that take each uneven leg in the time that ``speed`` does, at the least energy."""
    best, ends, legs = speed.copy(), list(pairwise(grid.stops.tolist())), uneven_legs(grid, speed)
    with progress("searching legs", len(legs)) as stage:
        for first, last in (ends[leg] for leg in legs if not deadline.is_over):
            part = slice(first, last)
            programme = LegProgramme(grid, part, np.maximum(floor, grid.lowest))
            best[first : last + 1] = programme.taking(
                float(grid.durations(speed)[part].sum()), delay_costs[part]
            )
            stage.advance()
    return best


class LegProgramme:
    """One leg. Its tables run over intervals, levels of speed, and ways to drive an interval."""

    def __init__(self, grid: Grid, part: slice, floor: Floats) -> None:
        self._grid, first, last = grid, part.start, part.stop
        self._highest = np.minimum(grid.flat_out, grid.highest)
        self._lowest = np.minimum(floor, self._highest)
        # Before a climb or a dead section, the least speed is the one that still gets through.
        for i in range(last - 1, first, -1):
            ahead = self._lowest[i + 1 : i + 2]
            needed = self._reached(ahead, np.inf, slice(i, i + 1), backwards=True)[0]
            self._lowest[i] = min(max(self._lowest[i], needed), self._highest[i])
        points = slice(first, last + 1)
        self._position = grid.position[points]
        self._levels = np.linspace(self._lowest[points], self._highest[points], _LEVELS).T
        chunks = [
            self._moves(slice(i, min(i + _CHUNK, last)), self._levels[i - first : -1][:_CHUNK].T)
            for i in range(first, last, _CHUNK)
        ]
        self._squares, self._energy, self._duration = map(np.concatenate, zip(*chunks, strict=True))

    def taking(self, wanted: float, delay_costs: Floats) -> Floats:
        """The best speeds that take about this time, searching from these costs of a second."""
        energy = np.abs(self._energy[:, _LEVELS // 2]).mean(axis=1).sum()
        shift, change = 0.0, max(0.3 * float(np.abs(delay_costs).mean()), 0.01 * energy / wanted)
        slow = quick = None
        too_cheap, too_dear = -np.inf, np.inf
        for _ in range(_MOST_PRICES):
            policy = self._policy(delay_costs + shift)
            speed, time = self._followed(policy)
            if abs(time - wanted) < _ON_TIME * wanted:
                return speed
            if time > wanted:
                slow, too_cheap = policy, shift
            else:
                quick, too_dear = policy, shift
            if slow is None or quick is None:
                shift, change = shift + math.copysign(change, time - wanted), 3 * change
            else:
                shift = (too_cheap + too_dear) / 2
        if slow is None or quick is None:
            return speed
        return self._spliced(slow, quick, wanted)

    def _spliced(self, slow: Floats, quick: Floats, wanted: float) -> Floats:
        """Where the time jumps with the price: drive by the slow policy, and then by the quick."""
        early, late = 0, len(slow)
        while late - early > 1:
            middle = (early + late) // 2
            is_late = self._followed(np.vstack([slow[:middle], quick[middle:]]))[1] > wanted
            early, late = (early, middle) if is_late else (middle, late)
        runs = [self._followed(np.vstack([slow[:at], quick[at:]])) for at in (early, late)]
        return min(runs, key=lambda run: abs(run[1] - wanted))[0]

    def _policy(self, prices: Floats) -> Floats:
        """For each interval and level, the best square of the speed at the interval's end."""
        policy = np.empty((len(prices), _LEVELS))
        to_go, rows = np.zeros(_LEVELS), np.arange(_LEVELS)
        for i in reversed(range(len(prices))):
            costs = np.interp(self._squares[i], self._levels[i + 1] ** 2, to_go)
            costs += self._energy[i] + prices[i] * self._duration[i]
            best = costs.argmin(axis=1)
            policy[i], to_go = self._squares[i][rows, best], costs[rows, best]
        return policy

    def _followed(self, policy: Floats) -> tuple[Floats, float]:
        squares = self._levels**2
        path = [squares[0, -1]]
        for levels, choices in zip(squares[:-1], policy, strict=True):
            path.append(np.interp(path[-1], levels, choices))
        speed = np.sqrt(path)
        return speed, float(durations_between(self._position, speed).sum())

    def _moves(self, part: slice, before: Floats) -> tuple[Floats, ...]:
        """For each way to drive on from these speeds: the next v², the energy and the time."""
        grid, vehicle = self._grid, self._grid.route.vehicle
        along = conditions_at(grid.conditions, part)
        loads = np.array(_MAPPED_LOADS if has_loss_map(vehicle) else _PLAIN_LOADS)[:, None, None]
        pulled, coasted, braked = (self._reached(before, f, part) for f in (np.inf, 0.0, -np.inf))
        held_back = self._reached(before, -regen_limit(vehicle, (before + braked) / 2, along), part)
        squares = [
            coasted**2 + loads * (pulled**2 - coasted**2),
            coasted**2 + loads * (held_back**2 - coasted**2),
            [coasted**2, braked**2, np.clip(before, braked, pulled) ** 2],
        ]
        ahead = slice(part.start + 1, part.stop + 1)
        after = np.clip(np.sqrt(np.concatenate(squares)), self._lowest[ahead], self._highest[ahead])
        force, mean = grid.force(before, after, part), (before + after) / 2
        regen = recovered_force(vehicle, along, force, before, after)
        power = bus_power(vehicle, np.maximum(force, 0), regen, mean)
        if has_loss_map(vehicle):  # At low speed the electric brake can lose more than it gives.
            rubbing = bus_power(vehicle, np.zeros_like(mean), np.zeros_like(mean), mean)
            can_rub = (force < 0) & (-force <= friction_limit(vehicle, mean))
            power = np.where(can_rub, np.minimum(power, rubbing), power)
        duration = grid.length[part] / mean
        energy = (power - vehicle.auxiliary_power) * duration
        return tuple(np.ascontiguousarray(table.T) for table in (after**2, energy, duration))

    def _reached(
        self, speed: Floats, demand: Floats | float, part: slice, backwards: bool = False
    ) -> Floats:
        """The speed at the intervals' other end under this demand for force."""
        vehicle, along = self._grid.route.vehicle, conditions_at(self._grid.conditions, part)
        length, other = self._grid.length[part] * (-1 if backwards else 1), speed
        for _ in range(2):  # Predict the speed at the other end, then correct it.
            mean = np.maximum((speed + other) / 2, 1e-6)
            force = applied_force(vehicle, along, demand, mean, mean**2)
            rate = acceleration_under(vehicle, along, force, mean, mean**2)
            other = np.sqrt(np.maximum(speed**2 + 2 * length * rate, 0.0))
        return other
