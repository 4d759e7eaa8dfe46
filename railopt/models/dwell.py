"""Dwell times that give the least conflict between legs, as a mixed-integer linear model."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railopt.arrays import Floats, Ints

_MOST_BINARIES = 400


def dwell_model(tables: Floats, low: Ints, high: Ints, most_dwelling: Ints) -> Any:
    """Choose each leg's delay for the least summed conflict.

    ``tables`` are those of ``physics.interference``, each counted from its least entry.
    ``low`` and ``high`` bound a timetable: the dwells up, the dwells down and the offset. A leg's
    delay is all dwelling before it. Times are on a step that keeps the model small.

    ================== ==========================================================
    ``delayed``        binary, by leg and delay in seconds; ``one_delay`` picks one
    ``dwell_s``        integer, before each leg; likewise ``offset_s`` of the down trains
    ``follows``        a delay is within a dwell of the one before it
    ``travel_time``    the cap on each direction's dwelling
    ``conflict_v2``    by leg: the sum of its tables with all others, if ``delayed`` says so
    ================== ==========================================================
    """
    count, headway = len(tables), tables.shape[2]
    tables = tables - tables.min(axis=2, keepdims=True)
    each_way = count // 2
    delays = _delays(low, high, each_way)
    model = pyo.ConcreteModel("dwell")
    model.legs = pyo.RangeSet(0, count - 1)
    model.choices = pyo.Set(initialize=[(leg, d) for leg in model.legs for d in delays[leg]])
    model.delayed = delayed = pyo.Var(model.choices, within=pyo.Binary)
    bounds = list(zip(low.tolist(), high.tolist(), strict=True))
    model.dwell_s = pyo.Var(model.legs, within=pyo.Integers, bounds=lambda _, leg: bounds[leg])
    model.offset_s = pyo.Var(within=pyo.Integers, bounds=bounds[-1])
    model.conflict_v2 = pyo.Var(model.legs, within=pyo.NonNegativeReals)

    def dwelt(way: int, legs: int) -> Any:
        return sum(model.dwell_s[way * each_way + leg] for leg in range(legs))

    def delay(m: Any, leg: int) -> Any:
        way, before = divmod(leg, each_way)
        chosen = sum(d * delayed[leg, d] for d in delays[leg])
        return chosen == way * m.offset_s + dwelt(way, before + 1)

    def follows(_: Any, leg: int, d: int) -> Any:
        if leg % each_way == 0:
            return pyo.Constraint.Skip
        earlier = [e for e in delays[leg - 1] if low[leg] <= d - e <= high[leg]]
        return delayed[leg, d] <= sum(delayed[leg - 1, e] for e in earlier)

    def conflict(m: Any, leg: int, d: int) -> Any:
        squares = {
            other: tables[leg, other, (np.array(delays[other]) - d) % headway].round(1).tolist()
            for other in m.legs
        }
        met = pyo.quicksum(
            value * delayed[other, e]
            for other in m.legs
            for e, value in zip(delays[other], squares[other], strict=True)
            if value
        )
        return m.conflict_v2[leg] >= met - sum(map(max, squares.values())) * (1 - delayed[leg, d])

    model.one_delay = pyo.Constraint(
        model.legs, rule=lambda _, leg: sum(delayed[leg, d] for d in delays[leg]) == 1
    )
    model.delay = pyo.Constraint(model.legs, rule=delay)
    model.follows = pyo.Constraint(model.choices, rule=follows)
    model.travel_time = pyo.Constraint(
        [0, 1], rule=lambda _, way: dwelt(way, each_way) <= int(most_dwelling[way])
    )
    model.conflict = pyo.Constraint(model.choices, rule=conflict)
    model.objective = pyo.Objective(expr=pyo.quicksum(model.conflict_v2.values()) / 2)
    return model


def _delays(low: Ints, high: Ints, each_way: int) -> list[range]:
    def on(step: int) -> list[range]:
        reach, delays = (high - low) // step * step, []
        for leg in range(2 * each_way):
            way = leg // each_way
            before = slice(way * each_way, leg + 1)
            least = int(low[before].sum() + way * low[-1])
            delays.append(
                range(least, least + int(reach[before].sum() + way * reach[-1]) + 1, step)
            )
        return delays

    # Three choices of dwell are kept, however many legs there are.
    coarsest = max(math.floor((high[0] - low[0]) / 2), 1)
    fits = (s for s in range(1, coarsest) if sum(map(len, on(s))) <= _MOST_BINARIES)
    return on(next(fits, coarsest))
