"""A generator's minimum run time, as ``physics.power.min_run`` defines it."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.modelling import Block, Indexed, Relation, Term, Variable, new_block
from railopt.models.values import assign
from railopt.physics.power.generator import RUN_MARGIN_S, Generator
from railopt.physics.power.min_run import earliest_stops, runs_of


def min_run_block(
    generator: Generator, on: Indexed[Variable], duration_s: Sequence[Term], is_linear: bool
) -> Block:
    """Keep the units that ``on`` counts running for a time T.

    Where the durations are numbers, the steps within T of each other are known:

    ============ ====================================================================
    ``starting`` s[k] ≥ u[k] − u[k−1], where s is ``start`` and u is 0 before the first step
    ``runs_on``  u[k] ≥ Σ s over the steps that began less than T before step k
    ============ ====================================================================

    Where they are variables, each unit has a binary z (``unit_on``) and a clock r (``ran_s``):

    ============ ====================================================================
    ``count``    Σ z[k] = u[k]
    ``ticking``  r[k] ≤ r[k−1] + Δt
    ``reset``    r[k] ≤ T·z[k]
    ``runs_on``  r[k−1] ≥ T·(z[k−1] − z[k])
    ============ ====================================================================
    """
    block = new_block()
    if is_linear:
        _add_windows(block, generator.min_run_s, on, np.array(duration_s))
    else:
        _add_clocks(block, generator.min_run_s + RUN_MARGIN_S, generator.units, on, duration_s)
    return block


def _add_windows(block: Block, least_s: float, on: Indexed[Variable], duration_s: Floats) -> None:
    steps = range(len(duration_s))
    may_stop = earliest_stops(np.cumsum(duration_s) - duration_s, least_s)
    first = np.searchsorted(may_stop, steps, "right").tolist()
    block.start = start = pyo.Var(steps, bounds=(0, None), initialize=0.0)
    block.starting = pyo.Constraint(
        steps, rule=lambda _, k: start[k] >= on[k] - (on[k - 1] if k else 0)
    )
    block.runs_on = pyo.Constraint(
        [k for k in steps if first[k] < k],
        rule=lambda _, k: on[k] >= sum(start[j] for j in range(first[k], k + 1)),
    )


def _add_clocks(
    block: Block, least_s: float, count: int, on: Indexed[Variable], duration_s: Sequence[Term]
) -> None:
    steps, units = range(len(duration_s)), range(count)
    block.unit_on = unit_on = pyo.Var(steps, units, within=pyo.Binary, initialize=1)
    block.ran_s = ran = pyo.Var(steps, units, bounds=(0, least_s), initialize=0.0)

    def ticking(_: Block, k: int, i: int) -> Relation:
        return ran[k, i] - (ran[k - 1, i] if k else 0) - duration_s[k] <= 0

    def runs_on(_: Block, k: int, i: int) -> Relation:
        return ran[k - 1, i] >= least_s * (unit_on[k - 1, i] - unit_on[k, i])

    block.count = pyo.Constraint(
        steps, rule=lambda _, k: sum(unit_on[k, i] for i in units) == on[k]
    )
    block.ticking = pyo.Constraint(steps, units, rule=ticking)
    block.reset = pyo.Constraint(
        steps, units, rule=lambda _, k, i: ran[k, i] <= least_s * unit_on[k, i]
    )
    block.runs_on = pyo.Constraint(steps[1:], units, rule=runs_on)


def _in_turn(running: Floats, count: int) -> Floats:
    """Which units run in each step (rows), if they start in turn and the oldest run ends first."""
    starts, stops = runs_of(running)
    ends = np.append(stops, np.full(len(starts) - len(stops), len(running)))
    unit_on = np.zeros((len(running), count))
    for number, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        unit_on[start:end, number % count] = 1
    return unit_on


def unit_values(block: Block, running: Floats) -> list[tuple[Variable, float]]:
    """The block's binaries, with their values for these numbers of units running."""
    if block.component("unit_on") is None:
        return []
    values = _in_turn(running, len(block.unit_on) // len(running)).ravel().tolist()
    return list(zip(block.unit_on.values(), values, strict=True))


def write_min_run(block: Block, running: Floats, duration_s: Floats) -> None:
    """Give the block's free variables their values for these numbers of units running."""
    if block.component("unit_on") is None:
        assign(block.start, np.maximum(np.diff(running, prepend=0.0), 0.0))
        return
    unit_on = _in_turn(running, len(block.unit_on) // len(running))
    elapsed = np.cumsum(duration_s)[:, None]
    ran = elapsed - np.maximum.accumulate(elapsed * (1 - unit_on))
    assign(block.unit_on, unit_on.ravel())
    assign(block.ran_s, np.minimum(ran, block.ran_s[0, 0].ub).ravel())
