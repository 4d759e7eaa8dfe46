"""The rough estimate of the load flow that a dwell model carries for solvers that cannot run it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.modelling import Model
from railopt.models.conflicts import CONFLICT_RULES, add_conflicts, set_conflicts
from railopt.models.dwell import FIGURES, MEAN_PEAK, PEAK, choices_of, estimate_block
from railopt.planning.dwells.judge import PLAIN, Judge
from railopt.planning.dwells.linearised_steps import linearised
from railopt.planning.dwells.rules import Rules
from railopt.planning.dwells.space import TimetableSpace
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import active, broken_constraints
from railopt.solvers.milp import solve_milp
from railopt.solvers.temporary import switched_off

# The conflicts' model grows with the fourth power of the legs, up and down together.
_MOST_CONFLICT_LEGS = 40


def add_estimate(space: TimetableSpace, model: Model) -> None:
    """Tie the figures to the choices: the peaks by tables of conflict, or else all by slopes."""
    rules = Rules(model, Deadline())
    start, count = rules.nearest(space.starts()[-1]), 2 * space.line.legs
    has_conflicts = space.freedom.driving is None and count <= _MOST_CONFLICT_LEGS
    tables = space.tables(np.zeros(0)) if has_conflicts else None
    linear = [figure for figure in range(len(FIGURES)) if tables is None or figure > MEAN_PEAK]
    judge, plan, slopes = Judge(space, rules, 0), space.plan_of(start), {}
    if math.isfinite(judge.figures(judge.service(plan.driving), plan.timetable)[PEAK]):
        legs = np.arange(min(count, _MOST_CONFLICT_LEGS))
        slopes = linearised(judge, start, PLAIN._replace(draws=8), legs, linear)
    rules.load(start)
    model.estimate = estimate_block(model, slopes)
    if tables is not None:
        add_conflicts(model, tables, space.freedom.low, space.freedom.high)
        set_conflicts(model)
        conflict = pyo.quicksum(model.conflict_v2.values())
        volts = space.baseline.worst.peak / max(pyo.value(conflict), 1.0)
        model.estimate.peaks = pyo.Constraint(
            FIGURES[: MEAN_PEAK + 1], rule=lambda _, name: model.component(name) == volts * conflict
        )


def best_by_estimate(model: Model, time_limit_s: float | None) -> Floats:
    """HiGHS's best at the root node. Branching hardly moves the bound, so it is not waited for."""
    if model.component("delayed") is None:
        raise InputError("milp_start: only for dwells alone, on a line of up to 20 legs")
    solve_milp(model, time_limit_s, options={"mip_max_nodes": 1})
    return np.rint([variable.value for variable in choices_of(model)])


@contextmanager
def without_unused_conflicts(model: Model) -> Iterator[None]:
    """Leave the tables of conflict out of a search, unless a user's rule names their variables."""
    if model.component("delayed") is None or _names_conflicts(model):
        yield
        return
    rules = [model.component(name) for name in CONFLICT_RULES]
    with switched_off(*rules):
        yield
    set_conflicts(model)
    # The user's bounds may reach beyond the tables, which then say nothing of the answer.
    for broken in broken_constraints([row for rule in rules for row in rule.values()]):
        broken.component.deactivate()


def _names_conflicts(model: Model) -> bool:
    with switched_off(*(model.component(name) for name in CONFLICT_RULES)):
        parts = (*active(model, pyo.Constraint), *active(model, pyo.Objective))
    named = {id(variable) for part in parts for variable in identify_variables(part.expr)}
    sums = list(model.conflict_v2.values())
    is_named = any(id(v) in named or v.fixed for v in (*model.delayed.values(), *sums))
    return is_named or any(variable.has_ub() for variable in sums)
