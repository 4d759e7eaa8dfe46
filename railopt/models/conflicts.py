"""A rough estimate of any timetable's rail potential, from tables of conflict between legs."""

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats, Ints
from railopt.core.modelling import Model, Relation, Term

CONFLICT_RULES = ("one_delay", "delay", "follows", "conflict")
_MOST_BINARIES = 400


def add_conflicts(model: Model, tables: Floats, low: Ints, high: Ints) -> None:
    """Add the conflicts of ``physics.network.interference`` to a ``dwell_model``.

    A leg's delay is all dwelling before it. The tables are read at the nearest delay on a step that
    keeps the model small, and the dwells stay free to take any whole second.

    ================== ==========================================================
    ``delayed``        binary, by leg and delay in seconds; ``one_delay`` picks one
    ``delay``          the one picked is the nearest to the leg's own
    ``follows``        a delay is within a dwell of the one before it
    ``conflict_v2``    by leg: the sum of its tables with all others, each from its least entry
    ================== ==========================================================
    """
    headway, each_way = tables.shape[2], len(tables) // 2
    tables = tables - tables.min(axis=2, keepdims=True)
    step, delays = _delays(low, high)
    model.choices = pyo.Set(initialize=[(leg, d) for leg in model.legs for d in delays[leg]])
    model.delayed = delayed = pyo.Var(model.choices, within=pyo.Binary)
    model.conflict_v2 = pyo.Var(model.legs, within=pyo.NonNegativeReals)

    def delay(m: Model, leg: int) -> Relation:
        way = leg // each_way
        own = way * m.offset_s + sum(m.dwell_s[i] for i in range(way * each_way, leg + 1))
        chosen = sum(d * delayed[leg, d] for d in delays[leg])
        return -(step // 2), own - chosen, (step - 1) // 2

    def follows(_: Model, leg: int, d: int) -> Relation:
        if leg % each_way == 0:
            return pyo.Constraint.Skip
        earlier = [e for e in delays[leg - 1] if low[leg] - step < d - e < high[leg] + step]
        return delayed[leg, d] <= sum(delayed[leg - 1, e] for e in earlier)

    def conflict(m: Model, leg: int, d: int) -> Relation:
        squares = {
            other: tables[leg, other, (np.array(delays[other]) - d) % headway].round(1).tolist()
            for other in m.legs
        }
        met: Term = pyo.quicksum(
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
    model.conflict = pyo.Constraint(model.choices, rule=conflict)


def delays_of(timetable: Ints) -> Ints:
    """Each leg's delay."""
    delays = timetable[:-1].reshape(2, -1).cumsum(axis=1)
    delays[1] += timetable[-1]
    return delays.ravel()


def set_conflicts(model: Model) -> None:
    """Give ``delayed`` and ``conflict_v2`` the values that go with the model's timetable."""
    timetable = np.array([round(v.value) for v in (*model.dwell_s.values(), model.offset_s)])
    own, nearest = delays_of(timetable).tolist(), dict[int, int]()
    for leg, d in model.choices:
        model.delayed[leg, d].value = 0
        if abs(d - own[leg]) <= abs(nearest.get(leg, d) - own[leg]):
            nearest[leg] = d
    for leg, d in nearest.items():
        model.delayed[leg, d].value, model.conflict_v2[leg].value = 1, 0.0
    for leg, d in nearest.items():
        model.conflict_v2[leg].value = max(-model.conflict[leg, d].slack(), 0.0)


def _delays(low: Ints, high: Ints) -> tuple[int, list[range]]:
    least, most = delays_of(low).tolist(), delays_of(high).tolist()

    def on(step: int) -> list[range]:
        return [range(a, b + step // 2 + 1, step) for a, b in zip(least, most, strict=True)]

    # Three choices of dwell are kept, however many legs there are.
    coarsest = max(int((high - low)[:-1].max()) // 2, 1)
    fitting = (s for s in range(1, coarsest) if sum(map(len, on(s))) <= _MOST_BINARIES)
    step = next(fitting, coarsest)
    return step, on(step)
