"""Engines sharing a known demand, as a mixed-integer linear model."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import SumExpression

from railopt.core.arrays import Floats
from railopt.core.modelling import (
    Block,
    Indexed,
    Model,
    Relation,
    Term,
    Variable,
    new_block,
    new_model,
)
from railopt.core.units import HOUR
from railopt.physics.power.engine_lineups import convex_pieces, least_burn, lineups
from railopt.physics.power.engines import EngineSchedule, Workload


def engines_block(duty: Workload) -> Block:
    """Engines with a piecewise-linear fuel curve, a slew limit, starts and a minimum run time.

    ``railopt.load_workload`` makes the argument. Its demand sets the rows, and where the downward
    limit lapses; the block does not meet it. Tie ``total_kw[t]`` to a load, and count ``fuel_kwh``.
    The curve is cut into convex pieces, so a convex curve needs no binary but ``running``::

        Σ_k w[t,e,c,k] = z[t,e,c]            Σ_c z[t,e,c] = u[t,e]
        p[t,e] = Σ_ck P_k·w[t,e,c,k]         f[t,e] = Σ_ck F_k·w[t,e,c,k] + idle·(1 − u[t,e])
        p[t,e] − p[t−1,e] ≤ rise_t·u[t,e]    p[t−1,e] − p[t,e] ≤ fall_t·u[t−1,e]
        s[t,e] ≥ u[t,e] − u[t−1,e]           Σ s[τ,e] ≤ u[t,e] over the minimum run time before t

    ======  ============  ==================================================
    t, e    rows, units   row of the demand from 0; engine number from 1
    p, f    power_kw, fuel_kw
    u, s    running, start
    z, w    in_piece, weight    convex piece c in use; weight of the curve's row k
    ======  ============  ==================================================
    """
    block, engines = new_block(), duty.engines
    block.rows = pyo.RangeSet(0, len(duty.demand) - 1)
    block.units = pyo.Set(initialize=engines.numbers)
    rating = dict(zip(engines.numbers, engines.ratings.tolist(), strict=True))
    block.power_kw = pyo.Var(block.rows, block.units, bounds=lambda _, t, e: (0, rating[e]))
    block.fuel_kw = pyo.Var(block.rows, block.units, within=pyo.NonNegativeReals)
    block.running = pyo.Var(block.rows, block.units, within=pyo.Binary)
    block.start = pyo.Var(block.rows, block.units, bounds=(0, 1))
    _add_curve(block, duty)
    _add_slew(block, duty)
    _add_starts(block, duty)
    block.total_kw = pyo.Expression(
        block.rows, rule=lambda b, t: sum(b.power_kw[t, e] for e in b.units)
    )
    hours = (duty.duration / HOUR).tolist()
    block.fuel_kwh = pyo.Expression(
        expr=pyo.quicksum(
            hours[t] * fuel + engines.start_fuel / HOUR * block.start[t, e]
            for (t, e), fuel in block.fuel_kw.items()
        )
    )
    return block


def engines_model(workload: Workload) -> Model:
    """Least fuel that meets the demand in every row."""
    model, demand = new_model("engines"), workload.demand.tolist()
    model.engines = block = engines_block(workload)
    model.meet_demand = pyo.Constraint(block.rows, rule=lambda _, t: block.total_kw[t] == demand[t])
    # As a sum of one term: ``objective.expr += …`` would otherwise add to ``fuel_kwh`` itself.
    model.objective = pyo.Objective(expr=SumExpression([block.fuel_kwh]))
    _add_order(model, workload)
    _add_lineups(model, workload)
    return model


def _add_curve(block: Block, workload: Workload) -> None:
    engines, pieces = workload.engines, convex_pieces(*workload.engines.curve_of(0))
    knots = [(c, k) for c, piece in enumerate(pieces) for k in piece]
    curve = {e: np.array(engines.curve_of(i)).tolist() for i, e in enumerate(engines.numbers)}
    block.pieces = pyo.RangeSet(0, len(pieces) - 1)
    block.knots = pyo.Set(initialize=knots, dimen=2)
    block.weight = pyo.Var(block.rows, block.units, block.knots, bounds=(0, 1))
    in_use = block.running
    if len(pieces) > 1:
        block.in_piece = in_use = pyo.Var(block.rows, block.units, block.pieces, within=pyo.Binary)
        block.one_piece = pyo.Constraint(
            block.rows,
            block.units,
            rule=lambda b, t, e: sum(b.in_piece[t, e, c] for c in b.pieces) == b.running[t, e],
        )

    def weights(b: Block, t: int, e: int, c: int) -> Relation:
        chosen = in_use[t, e, c] if len(pieces) > 1 else in_use[t, e]
        return sum(b.weight[t, e, c, k] for k in pieces[c]) == chosen

    def blend(t: int, e: int, column: int) -> Term:
        return sum(curve[e][column][k] * block.weight[t, e, c, k] for c, k in knots)

    def fuel(b: Block, t: int, e: int) -> Relation:
        return b.fuel_kw[t, e] == blend(t, e, 1) + engines.idle_fuel * (1 - b.running[t, e])

    block.weights = pyo.Constraint(block.rows, block.units, block.pieces, rule=weights)
    block.power_on_curve = pyo.Constraint(
        block.rows, block.units, rule=lambda b, t, e: b.power_kw[t, e] == blend(t, e, 0)
    )
    block.fuel_on_curve = pyo.Constraint(block.rows, block.units, rule=fuel)


def _add_slew(block: Block, workload: Workload) -> None:
    def within(limit: float, high: int, low: int, e: int) -> Relation:
        if limit >= block.power_kw[high, e].ub or min(high, low) < 0:
            return pyo.Constraint.Skip
        return block.power_kw[high, e] - block.power_kw[low, e] <= limit * block.running[high, e]

    rise, fall = workload.rise.tolist(), workload.fall.tolist()
    later = range(1, len(rise))
    block.slew_up = pyo.Constraint(
        later, block.units, rule=lambda _, t, e: within(rise[t], t, t - 1, e)
    )
    block.slew_down = pyo.Constraint(
        later, block.units, rule=lambda _, t, e: within(fall[t], t - 1, t, e)
    )


def _add_starts(block: Block, workload: Workload) -> None:
    def counted(b: Block, t: int, e: int) -> Relation:
        return b.start[t, e] >= b.running[t, e] - (b.running[t - 1, e] if t else 0)

    def runs_on(b: Block, t: int, e: int) -> Relation:
        first = int(np.searchsorted(workload.earliest_stop, t, "right"))
        if first >= t:
            return pyo.Constraint.Skip
        return sum(b.start[row, e] for row in range(first, t + 1)) <= b.running[t, e]

    block.count_starts = pyo.Constraint(block.rows, block.units, rule=counted)
    block.min_run = pyo.Constraint(block.rows, block.units, rule=runs_on)


def _add_order(model: Model, workload: Workload) -> None:
    """Equal engines take load in the order of their numbers, which spares the solver their
    permutations. Under a minimum run time it can pay to take turns, so there is no order."""
    block, numbers = model.engines, workload.engines.numbers
    groups = [] if workload.engines.min_run else workload.engines.equal_groups()
    pairs = [(numbers[i], numbers[j]) for group in groups for i, j in pairwise(group)]
    model.order = pyo.ConstraintList()
    for t in block.rows:
        for first, second in pairs:
            model.order.add(block.power_kw[t, first] >= block.power_kw[t, second])
            model.order.add(block.running[t, first] >= block.running[t, second])


def _add_lineups(model: Model, workload: Workload) -> None:
    """No row burns less than its running engines would at their best split.

    That cuts off no plan, but without it the relaxation runs fractions of engines at their best
    point, and its bound is poor.
    """
    block, engines, choices = model.engines, workload.engines, lineups(workload.engines)
    least = np.column_stack([least_burn(engines, lineup, workload.demand) for lineup in choices])
    able = [np.flatnonzero(np.isfinite(row)).tolist() for row in least]
    groups = engines.equal_groups()
    used = [choices[:, group].sum(axis=1).tolist() for group in groups]
    model.lineups = cuts = new_block()
    cuts.share = pyo.Var([(t, n) for t, row in enumerate(able) for n in row], bounds=(0, 1))

    def running(b: Block, t: int, g: int) -> Relation:
        count = sum(block.running[t, engines.numbers[i]] for i in groups[g])
        return count == sum(used[g][n] * b.share[t, n] for n in able[t])

    def burn(b: Block, t: int) -> Relation:
        floor = sum(float(least[t, n]) * b.share[t, n] for n in able[t])
        return sum(block.fuel_kw[t, e] for e in block.units) >= floor

    cuts.one = pyo.Constraint(
        block.rows, rule=lambda b, t: sum(b.share[t, n] for n in able[t]) == 1
    )
    cuts.running = pyo.Constraint(block.rows, range(len(groups)), rule=running)
    cuts.burn = pyo.Constraint(block.rows, rule=burn)


def start_from(model: Model, workload: Workload, plan: EngineSchedule) -> None:
    """Give the engines' variables their values in ``plan``."""
    block, engines = model.engines, workload.engines
    for name in ("power_kw", "running", "start", "weight", "in_piece"):
        for variable in getattr(block, name, {}).values():
            _offer(variable, 0)
    fuel, started = engines.fuel_power(*plan), plan.starts
    pieces = convex_pieces(*engines.curve_of(0))
    piece_of = [c for c, piece in enumerate(pieces) for _ in piece[1:]]
    for i, e in enumerate(engines.numbers):
        knots = engines.curve_of(i)[0]
        place = np.interp(plan.power[:, i], knots, np.arange(len(knots))).tolist()
        for t in block.rows:
            _offer(block.fuel_kw[t, e], fuel[t, i])
            if plan.running[t, i]:
                k = min(int(place[t]), len(knots) - 2)
                _offer(block.power_kw[t, e], plan.power[t, i])
                _offer(block.running[t, e], 1)
                _offer(block.start[t, e], started[t, i])
                _offer(block.weight[t, e, piece_of[k], k], k + 1 - place[t])
                _offer(block.weight[t, e, piece_of[k], k + 1], place[t] - k)
                if len(pieces) > 1:
                    _offer(block.in_piece[t, e, piece_of[k]], 1)
    sorted_running = np.hstack(
        [np.sort(plan.running[:, g])[:, ::-1] for g in engines.equal_groups()]
    )
    matches = (sorted_running[:, None] == lineups(engines)).all(axis=2)
    for (t, n), share in model.lineups.share.items():
        _offer(share, matches[t, n])


def _offer(variable: Variable, value: float) -> None:
    if not variable.fixed:
        variable.set_value(float(value), skip_validation=True)


def by_row(block: Block, variable: Indexed[Variable]) -> Floats:
    """A variable's values by row and engine."""
    return np.array([[variable[t, e].value for e in block.units] for t in block.rows], dtype=float)


def nearest_model(workload: Workload, wanted: Floats) -> Model:
    """The powers nearest to ``wanted`` within the slew; missing the demand is a last resort."""
    model, ratings = new_model("nearest"), workload.engines.ratings.tolist()
    model.rows, model.units = pyo.RangeSet(0, len(wanted) - 1), pyo.RangeSet(0, len(ratings) - 1)
    model.power_kw = pyo.Var(model.rows, model.units, bounds=lambda _, t, e: (0, ratings[e]))
    model.excess_kw = pyo.Var(model.rows, model.units, within=pyo.NonNegativeReals)
    model.miss_kw = pyo.Var(model.rows, [-1, 1], within=pyo.NonNegativeReals)

    def slew(m: Model, t: int, e: int) -> Relation:
        change = m.power_kw[t, e] - m.power_kw[t - 1, e]
        return (-float(workload.fall[t]), change, float(workload.rise[t]))

    def balance(m: Model, t: int) -> Relation:
        given = sum(m.power_kw[t, e] for e in m.units)
        return given + m.miss_kw[t, 1] - m.miss_kw[t, -1] == float(workload.demand[t])

    model.slew = pyo.Constraint(range(1, len(wanted)), model.units, rule=slew)
    model.balance = pyo.Constraint(model.rows, rule=balance)
    model.distance = pyo.Constraint(
        model.rows,
        model.units,
        rule=lambda m, t, e: m.excess_kw[t, e] >= m.power_kw[t, e] - float(wanted[t, e]),
    )
    missed = pyo.quicksum(model.miss_kw.values())
    model.objective = pyo.Objective(expr=pyo.quicksum(model.excess_kw.values()) + 1e5 * missed)
    return model
