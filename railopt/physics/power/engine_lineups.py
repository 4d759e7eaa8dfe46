"""What each choice of running engines burns at a steady demand, where the slew plays no part."""

from itertools import pairwise, product

import numpy as np

from railopt.core.arrays import Bools, Floats
from railopt.physics.power.engines import ROUNDING, EngineSet, Workload
from railopt.physics.power.outline import lines_below

# Most evaluations of a curve spent on the exact least burn of one line-up.
_MOST_EVALUATIONS = 20_000_000


def lineups(engines: EngineSet) -> Bools:
    """Every choice of running engines (rows) that differs by more than their names."""
    sizes = [len(group) for group in engines.equal_groups()]
    return np.array(
        [
            [rank < used for used, size in zip(counts, sizes, strict=True) for rank in range(size)]
            for counts in product(*(range(size + 1) for size in sizes))
        ]
    )


def shared_evenly(engines: EngineSet, lineup: Bools, demand: Floats) -> Floats:
    """Powers at which the engines of a line-up all give the same share of their rating."""
    relative = engines.ratings / engines.ratings[0] * lineup
    return np.asarray(demand[:, None] * relative / (relative.sum() or 1.0))


def convex_pieces(power: Floats, fuel: Floats) -> list[range]:
    """The rows of a curve, cut wherever its slope falls. Neighbours share a row."""
    slope = np.diff(fuel) / np.diff(power)
    cuts = [0, *(np.flatnonzero(np.diff(slope) < -1e-10) + 1).tolist(), len(slope)]
    return [range(first, last + 1) for first, last in pairwise(cuts)]


def least_burn(engines: EngineSet, lineup: Bools, demand: Floats) -> Floats:
    """Fuel power that no split of each demand within a line-up undercuts; infinite if none fits."""
    members = np.flatnonzero(lineup).tolist()
    capacity = float(engines.ratings[members].sum())
    levels, index = np.unique(np.minimum(demand, capacity), return_inverse=True)
    least = np.zeros(len(levels))
    if members:
        convex = len(convex_pieces(*engines.curve_of(0))) == 1
        exact = None if convex else _least_over_rows(engines, members, levels)
        least = _least_on_envelope(engines, members, levels) if exact is None else exact
    idling = engines.idle_fuel * (engines.count - len(members))
    return np.where(demand <= capacity + engines.count * ROUNDING, least[index] + idling, np.inf)


def _least_on_envelope(engines: EngineSet, members: list[int], demand: Floats) -> Floats:
    """The curves are scaled copies, so on their convex envelope equal shares are best."""
    capacity = engines.ratings[members].sum()
    scale = capacity / engines.ratings[0]
    lines = lines_below(*engines.curve_of(0))
    return np.asarray(np.max([scale * a + b * demand for a, b in lines], axis=0))


def _least_over_rows(engines: EngineSet, members: list[int], demand: Floats) -> Floats | None:
    """Some best split has all engines but one on a row of their curve. None if too many to try."""
    least = np.full(len(demand), np.inf)
    for free in {engines.ratings[i]: i for i in members}.values():
        total, burnt = np.zeros(1), np.zeros(1)
        for power, fuel in (engines.curve_of(i) for i in members if i != free):
            if len(total) * len(power) > _MOST_EVALUATIONS / 20:
                return None
            total, burnt = np.add.outer(total, power).ravel(), np.add.outer(burnt, fuel).ravel()
            order = np.argsort(burnt)
            cheapest = order[np.unique(total[order].round(8), return_index=True)[1]]
            total, burnt = total[cheapest], burnt[cheapest]
        evaluations = len(total) * max(len(demand), 500) * 2 ** len(engines.equal_groups())
        if evaluations > _MOST_EVALUATIONS:
            return None
        power, fuel = engines.curve_of(free)
        firsts = np.searchsorted(demand, total - ROUNDING)
        lasts = np.searchsorted(demand, total + power[-1] + ROUNDING)
        for given, cost, fits in zip(total, burnt, map(slice, firsts, lasts), strict=True):
            in_all = cost + np.interp(demand[fits] - given, power, fuel)
            least[fits] = np.minimum(least[fits], in_all)
    return least


def fuel_floor(workload: Workload) -> float:
    """A lower bound on any plan's fuel: the least without a slew limit or a minimum run time."""
    engines, choices = workload.engines, lineups(workload.engines)
    burnt = np.column_stack([least_burn(engines, lineup, workload.demand) for lineup in choices])
    burnt *= workload.duration[:, None]
    if not engines.start_fuel:
        return float(burnt.min(axis=1).sum())
    starts = engines.start_fuel * (choices[:, None] & ~choices).sum(axis=2)
    least = np.where(choices.any(axis=1), np.inf, 0.0)
    for row in burnt:
        least = (least + starts).min(axis=1) + row
    return float(least.min())


def curve_thresholds(engines: EngineSet) -> tuple[float, ...]:
    """For 1, 2, … engines sharing evenly, the highest demand at which no more engines do better."""
    firsts = np.tri(engines.count, dtype=bool)
    capacity = np.cumsum(engines.ratings)
    rows = np.outer(capacity, engines.curve.power_kw) / engines.curve.power_kw[-1]

    def burn(lineup: Bools, demand: Floats) -> Floats:
        power = shared_evenly(engines, lineup, demand)
        return np.asarray(engines.fuel_power(power, lineup).sum(axis=1))

    thresholds = []
    for used in range(1, engines.count):
        # Between these demands both burns are straight, so a crossing is found exactly.
        demand = np.union1d(rows[rows < capacity[used - 1]], capacity[used - 1 : used])
        extra = burn(firsts[used - 1], demand) - burn(firsts[used], demand)
        last = int(np.flatnonzero(extra <= ROUNDING)[-1])
        around = slice(last, last + 2)
        thresholds.append(float(np.interp(0.0, extra[around], demand[around])))
    return tuple(np.maximum.accumulate(thresholds).tolist()) if thresholds else ()
