"""Finding which of a user's own rules leave a model without a solution."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo

from railopt.core.errors import InfeasibleError, RailoptError, SolveError
from railopt.core.modelling import Block, Model, Term, new_block
from railopt.solvers.blueprint import Blueprint, Changes
from railopt.solvers.deadline import Deadline
from railopt.solvers.minlp import Decomposition
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.temporary import (
    added,
    keeping_bounds,
    keeping_values,
    minimising,
    switched_off,
)

# A smaller miss, in the rule's own unit, is the solver's rounding.
_NOTICED = 1e-3
_MOST_NAMED = 3


def blamed(
    error: RailoptError, model: Model, blueprint: Blueprint, nlp: NlpSolver, deadline: Deadline
) -> RailoptError:
    """The error of a failed solve, or one that names the user's rules if they are its cause.

    The model's relaxation is solved so as to miss those rules by as little as can be. If there is
    no solution even so, the fault lies elsewhere.
    """
    changes = blueprint.changes(model)
    if deadline.is_over or not changes.is_tightened:
        return error
    with keeping_values(model), _elastic(model, changes) as misses:
        try:
            with Decomposition(model, nlp, deadline) as parts:
                parts.relax()
        except (InfeasibleError, SolveError):
            return error
        missed = sorted(((miss.value or 0.0, rule) for rule, miss in misses), key=lambda m: -m[0])
    missed = [(amount, rule) for amount, rule in missed if amount > _NOTICED]
    if not missed:  # They can be met with fractions of the integers, but perhaps not without.
        return type(error)(f"{error}. The cause may be {_listed([rule for rule, _ in misses])}")
    amount, worst = missed[0]
    return InfeasibleError(
        f"{error}. The cause is {_listed([rule for _, rule in missed])}: all else can be met if "
        f"{worst.name} is missed by {amount:.3g}{', and others by less' if missed[1:] else ''}"
    )


@contextmanager
def _elastic(model: Model, changes: Changes) -> Iterator[list[tuple[Any, Any]]]:
    """Minimise the sum of the misses, and give each rule with the variable for its miss."""
    block = new_block()
    block.miss, block.rows = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()
    misses = [(row, _add_miss(block, row.lb, row.body, row.ub)) for row in changes.added]
    with keeping_bounds(each.variable for each in changes.narrowed):
        for variable, was, now in changes.narrowed:
            lower, upper = min(was[0], now[0]), max(was[1], now[1])
            variable.unfix()
            variable.bounds = lower, upper
            misses.append((variable, _add_miss(block, now[0], variable, now[1])))
        with (
            switched_off(*changes.added),
            added(model, "elastic", block),
            minimising(model, pyo.quicksum(block.miss.values())),
        ):
            yield misses


def _add_miss(block: Block, lower: float | None, body: Term, upper: float | None) -> Any:
    miss = block.miss.add()
    miss.set_value(0.0)
    if lower is not None and math.isfinite(lower):
        block.rows.add(body + miss >= lower)
    if upper is not None and math.isfinite(upper):
        block.rows.add(body - miss <= upper)
    return miss


def _listed(rules: list[Any]) -> str:
    """Each constraint or variable once, however many of its entries there are."""
    names = [
        f"the bounds on {part.name}" if part.ctype is pyo.Var else f"the constraint {part.name}"
        for part in {id(r.parent_component()): r.parent_component() for r in rules}.values()
    ]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(names)
