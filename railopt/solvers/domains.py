"""The values, bounds and domains of Pyomo variables, read for thousands at once."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_types

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.modelling import Variable


def current_values(variables: Iterable[Variable]) -> Floats:
    """The values that the variables hold; 0 where there is none."""
    return np.array([variable.value or 0.0 for variable in variables], dtype=float)


def bounds_of(pairs: Iterable[tuple[Any, Any]]) -> Floats:
    """Pairs of bounds as a row of lower and a row of upper ones, infinite for ``None``."""
    table = np.array(list(pairs), dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(table), [[-np.inf], [np.inf]], table)


def variable_bounds(variables: Sequence[Any]) -> Floats:
    """``bounds_of`` the variables, with their domains', at a fifth of the cost of asking each."""
    sides = [v._lb for v in variables], [v._ub for v in variables]
    for side in sides:
        if not set(map(type, side)) <= native_types:  # Some bound is a parameter.
            side[:] = [bound if type(bound) in native_types else bound() for bound in side]
    lower, upper = np.array(sides, dtype=float)
    least, most = (
        _by_domain(variables, lambda domain: bounds_of([domain.bounds()])[:, 0]).reshape(-1, 2).T
    )
    return np.array([np.fmax(lower, least), np.fmin(upper, most)])


def domain_steps(variables: Sequence[Any]) -> Floats:
    """The step between members of each variable's domain: 0 if continuous, NaN if uneven."""
    return _by_domain(variables, lambda domain: domain.get_interval()[2])


def nearest_allowed(variable: Variable) -> float:
    """The member of a variable's domain that is nearest to its value."""
    if variable.is_integer():
        return float(round(variable.value))
    number, (first, _, step) = float(variable.value), variable.domain.get_interval()
    if step is not None:
        first = first or 0
        return float(first + step * round((number - first) / step)) if step else number
    members = (min(max(number, low), high) for low, high in stretches_of(variable))
    return float(min(members, key=lambda member: abs(member - number)))


def stretches_of(variable: Variable) -> list[tuple[float, float]]:
    """The ends of each unbroken part of a domain with gaps; both are the same for one member."""
    found = []
    for span in variable.domain.ranges():
        if not hasattr(span, "step") or (span.step and not span.isfinite()):
            raise InputError(f"{variable.name}: its domain is not finitely many numbers or ranges")
        if span.step:
            count = round((span.end - span.start) / span.step) + 1
            found += [(span.start + k * span.step,) * 2 for k in range(count)]
        else:
            found.append((span.start, span.end))
    return found


def _by_domain(variables: Sequence[Any], of_domain: Callable[[Any], Any]) -> Floats:
    """A property of each variable's domain, worked out once for each domain."""
    keys = np.array([id(v._domain) for v in variables], dtype=np.uint64)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return np.array([of_domain(variables[k].domain) for k in first.tolist()], dtype=float)[which]
