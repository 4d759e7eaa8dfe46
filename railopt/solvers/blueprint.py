"""A record of a model as it was built, which shows what its user has changed since."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.modelling import Model, Variable
from railopt.solvers.domains import variable_bounds

# In a rule's own unit. An interior-point method ends this near a limit that holds it.
_AT_ITS_LIMIT = 1e-2


class Narrowed(NamedTuple):
    """A variable that was fixed, or given a narrower range."""

    variable: Variable
    was: tuple[float, float]
    now: tuple[float, float]


@dataclass(frozen=True)
class Changes:
    """How a model's rules differ from those that it was built with."""

    added: list[Any] = field(default_factory=list)
    """Single constraints, all active."""
    narrowed: list[Narrowed] = field(default_factory=list)
    is_loosened: bool = False
    """Whether a constraint is gone or switched off, or a range is wider."""
    has_other_objective: bool = False

    @property
    def is_tightened(self) -> bool:
        """Whether the model may rule out a solution of the one that was built."""
        return bool(self.added or self.narrowed)

    def bind(self) -> bool:
        """Whether the objective is another, or the model's values lie on one of the new limits."""
        slacks = [min(row.lslack(), row.uslack()) for row in self.added]
        for variable, was, (least, most) in self.narrowed:
            if variable.value is not None and least > was[0]:
                slacks.append(variable.value - least)
            if variable.value is not None and most < was[1]:
                slacks.append(most - variable.value)
        return self.has_other_objective or min(slacks, default=np.inf) < _AT_ITS_LIMIT


@dataclass(frozen=True)
class Blueprint:
    """Components are known by their names, so the record serves a clone of the model too."""

    sizes: dict[str, int]
    """The number of rows of each active constraint."""
    ranges: dict[str, Floats]
    """Of each variable: a row of least and a row of most values."""
    objective: dict[str, object]
    """The expression of the objective, and those of the named parts that it is made of."""

    def has_objective(self, model: Model) -> bool:
        """Whether the model still minimises what it was built to."""
        parts = [model.component(name) for name in self.objective]
        if any(part is None for part in parts):
            return False
        is_same = all(map(operator.is_, (part.expr for part in parts), self.objective.values()))
        return bool(is_same and parts[0].active and parts[0].sense == pyo.minimize)

    def changes(self, model: Model) -> Changes:
        """Compare the model as it is now."""
        added, kept = [], 0
        for name, constraint in _named(model, pyo.Constraint):
            rows, size = list(constraint.values()), self.sizes.get(name, 0)
            kept += sum(row.active for row in rows[:size])
            added += [row for row in rows[size:] if row.active]
        narrowed, is_loosened = [], kept < sum(self.sizes.values())
        for name, variable in _named(model, pyo.Var):
            members = list(variable.values())
            if (was := self.ranges.get(name)) is None or was.shape[1] != len(members):
                continue
            now = _ranges_of(members)
            is_loosened |= bool((now[0] < was[0]).any() or (now[1] > was[1]).any())
            for k in np.flatnonzero((now[0] > was[0]) | (now[1] < was[1])).tolist():
                narrowed.append(
                    Narrowed(members[k], (*was[:, k].tolist(),), (*now[:, k].tolist(),))
                )
        return Changes(added, narrowed, is_loosened, not self.has_objective(model))


def blueprint_of(
    model: Model, objective: Sequence[str], leaving_out: Sequence[Any] = ()
) -> Blueprint:
    """Record a model. ``objective`` names its objective, and then the expressions in that.

    A constraint that is left out counts as added. A variable that is left out may change freely.
    """
    skipped = set(map(id, leaving_out))
    for block in (part for part in leaving_out if part.ctype is pyo.Block):
        skipped.update(map(id, block.component_objects()))
    return Blueprint(
        {name: len(c) for name, c in _named(model, pyo.Constraint) if id(c) not in skipped},
        {
            name: _ranges_of(list(variable.values()))
            for name, variable in _named(model, pyo.Var)
            if id(variable) not in skipped
        },
        {name: model.component(name).expr for name in objective},
    )


def _named(model: Model, kind: Any) -> Iterator[tuple[str, Any]]:
    for component in model.component_objects(kind, active=True):
        if not component.is_reference():
            yield component.getname(fully_qualified=True, relative_to=model), component


def _ranges_of(variables: Sequence[Variable]) -> Floats:
    ranges = variable_bounds(variables)
    for k, variable in enumerate(variables):
        if variable.fixed:
            ranges[:, k] = variable.value
    return ranges
