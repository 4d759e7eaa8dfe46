"""Special ordered sets and domains with gaps, rewritten with integers for solvers without them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo

from railopt.core.errors import InfeasibleError, InputError
from railopt.core.modelling import Block, Model, Variable, new_block, require_model
from railopt.solvers.domains import nearest_allowed, stretches_of, variable_bounds
from railopt.solvers.feasibility import TOLERANCE, active, every
from railopt.solvers.plugins.compiled import CompiledModel
from railopt.solvers.plugins.propagation import implied_bounds
from railopt.solvers.temporary import added, keeping_bounds, switched_off


def has_ordered_sets(model: Model) -> bool:
    """Whether any ``SOSConstraint`` is active, as in a ``Piecewise`` of the default kind."""
    return bool(active(model, pyo.SOSConstraint))


@contextmanager
def with_integers_only(model: Model) -> Iterator[None]:
    """For a while, give the model an equivalent form whose variables are real or integer."""
    require_model(model)
    sets, gapped = active(model, pyo.SOSConstraint), _with_gaps(model)
    if not (sets or gapped):
        yield
        return
    compiled, block = CompiledModel(model), new_block()
    members = [variable for sos in sets for variable in sos.get_variables()]
    used = {id(variable) for variable in (*compiled.variables, *members)}
    block.choice = pyo.VarList(domain=pyo.Binary)
    block.count = pyo.VarList(domain=pyo.Integers)
    block.links = pyo.ConstraintList()
    box = _bounds_of_members(compiled) if sets else {}
    for sos in sets:
        _add_ordered_set(block, sos, box)
    gapped = [variable for variable in gapped if id(variable) in used]
    for variable in gapped:
        _add_domain(block, variable)
    try:
        with switched_off(*sets), keeping_bounds(gapped), added(model, "discrete_form", block):
            for variable in gapped:
                variable.bounds, variable.domain = variable.bounds, pyo.Reals
            yield
    finally:
        for variable in gapped:
            _snap_to_domain(variable)


def _snap_to_domain(variable: Variable) -> None:
    if variable.value is not None:
        nearest = nearest_allowed(variable)
        if abs(nearest - variable.value) <= TOLERANCE * (1 + abs(nearest)):
            variable.set_value(nearest, skip_validation=True)


def _with_gaps(model: Model) -> list[Variable]:
    variables = every(model.model(), pyo.Var)
    one_of_each = {id(variable._domain): variable for variable in variables}
    odd = {key for key, v in one_of_each.items() if not (v.is_continuous() or v.is_integer())}
    found = {id(v): v for v in variables if id(v._domain) in odd and not v.fixed} if odd else {}
    return list(found.values())


def _add_domain(block: Block, variable: Variable) -> None:
    first, _, step = variable.domain.get_interval()
    if step and first is not None:
        block.links.add(variable == first + step * block.count.add())
        return
    lower, upper = variable_bounds([variable])[:, 0]
    spans = np.array(stretches_of(variable), dtype=float).reshape(-1, 2)
    spans = np.array([np.maximum(spans[:, 0], lower), np.minimum(spans[:, 1], upper)])
    lows, highs = spans[:, spans[0] <= spans[1]].tolist()
    if not lows:
        raise InfeasibleError(f"no member of the domain of {variable.name} is within its bounds")
    if not np.isfinite([lows, highs]).all():
        raise InputError(f"{variable.name}: a variable whose domain has gaps needs bounds")
    chosen = [block.choice.add() for _ in lows]
    least, most = (sum(e * c for e, c in zip(ends, chosen, strict=True)) for ends in (lows, highs))
    block.links.add(sum(chosen) == 1)
    if lows == highs:
        block.links.add(variable == least)
    else:
        block.links.add(variable >= least)
        block.links.add(variable <= most)


def _bounds_of_members(compiled: CompiledModel) -> dict[int, list[float]]:
    """A ``Piecewise`` bounds its weights only by their sum."""
    box = implied_bounds(compiled, compiled.bounds(), np.zeros(len(compiled.variables), dtype=bool))
    if box is None:
        raise InfeasibleError("the linear constraints and the bounds contradict each other")
    return dict(zip(map(id, compiled.variables), box.T.tolist(), strict=True))


def _add_ordered_set(block: Block, sos: pyo.SOSConstraint, box: dict[int, list[float]]) -> None:
    """One binary for each run of ``level`` members, which alone may differ from zero."""
    members = [variable for variable, _ in sorted(sos.get_items(), key=lambda item: item[1])]
    if len(members) <= sos.level:
        return
    runs = [block.choice.add() for _ in range(len(members) - sos.level + 1)]
    block.links.add(sum(runs) == 1)
    for k, variable in enumerate(members):
        own = [variable.value] * 2 if variable.fixed else variable_bounds([variable])[:, 0].tolist()
        lower, upper = box.get(id(variable), own)
        if not np.isfinite([lower, upper]).all():
            raise InputError(f"{sos.name}: its member {variable.name} needs bounds")
        is_allowed = sum(runs[max(k - sos.level + 1, 0) : k + 1])
        if upper > 0:
            block.links.add(variable <= upper * is_allowed)
        if lower < 0:
            block.links.add(variable >= lower * is_allowed)
