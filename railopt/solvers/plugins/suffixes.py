"""Numbers that pass between a solver and a model's suffixes: duals and scaling factors."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Suffix
from pyomo.core.base.suffix import SuffixFinder

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.modelling import Model
from railopt.solvers.plugins.compiled import CompiledModel


class Iterate(NamedTuple):
    """Values, and multipliers that are positive at an upper bound."""

    x: Floats
    lam_x: Floats
    lam_g: Floats


def scaling_of(compiled: CompiledModel) -> tuple[Floats, float, Floats]:
    """The ``scaling_factor`` of the variables, the objective and the constraints; by default 1."""
    suffixes = compiled.model.model().component_objects(Suffix, active=True)
    if not any(suffix.local_name == "scaling_factor" and len(suffix) for suffix in suffixes):
        return np.ones(len(compiled.variables)), 1.0, np.ones(len(compiled.constraints))
    finder = SuffixFinder("scaling_factor", 1.0)

    def factors(components: Sequence[Any]) -> Floats:
        found = np.array([finder.find(component) for component in components], dtype=float)
        for k in np.flatnonzero(~(np.isfinite(found) & (found > 0))).tolist():
            raise InputError(f"scaling_factor of {components[k].name}: must be a positive number")
        return found

    of_f = 1.0 if compiled.objective is None else float(factors([compiled.objective])[0])
    return factors(compiled.variables), of_f, factors(compiled.constraints)


def export_to(model: Model, name: str, keys: Sequence[Any], values: Floats | None) -> None:
    """Replace what an importing suffix of this name holds, if the model has one."""
    suffix = model.component(name)
    if isinstance(suffix, Suffix) and suffix.import_enabled():
        suffix.clear()
        if values is not None and not np.isnan(values).any():
            suffix.update(zip(keys, values.tolist(), strict=True))


def load_point(compiled: CompiledModel, point: Iterate) -> None:
    """Give the model a solver's values and multipliers."""
    compiled.load(point.x)
    # Pyomo's duals are the objective's slope in a bound: the opposite sign of a multiplier.
    model, sign = compiled.model, -compiled.sense
    export_to(model, "dual", compiled.constraints, sign * point.lam_g)
    export_to(model, "ipopt_zL_out", compiled.variables, sign * np.minimum(point.lam_x, 0))
    export_to(model, "ipopt_zU_out", compiled.variables, sign * np.maximum(point.lam_x, 0))


def point_from_suffixes(compiled: CompiledModel) -> Iterate:
    """Multipliers as stock Ipopt takes them, for a warm start in a solver's first run."""

    def read(name: str, keys: Sequence[Any]) -> Floats:
        suffix = compiled.model.component(name)
        if not isinstance(suffix, Suffix):
            return np.zeros(len(keys))
        return np.array([-compiled.sense * suffix.get(key, 0.0) for key in keys], dtype=float)

    lam_x = read("ipopt_zL_in", compiled.variables) + read("ipopt_zU_in", compiled.variables)
    return Iterate(compiled.start(), lam_x, read("dual", compiled.constraints))
