"""Linear and mixed-integer models, solved by HiGHS."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from railopt.core.errors import InputError
from railopt.core.modelling import Model
from railopt.solvers.deadline import Deadline
from railopt.solvers.highs import Program, solve_program
from railopt.solvers.outcome import LIMITS, SolveReport
from railopt.solvers.plugins.compiled import CompiledModel
from railopt.solvers.plugins.discrete import with_integers_only
from railopt.solvers.plugins.suffixes import export_to


def solve_milp(
    model: Model,
    time_limit_s: float | None = None,
    gap: float = 1e-4,
    warm_start: bool = False,
    options: Mapping[str, Any] | None = None,
) -> SolveReport:
    """Solve a linear model, with or without integers, by HiGHS, and load the answer.

    It stops within the share ``gap`` of the bound. ``warm_start`` offers the variables' values as
    a first plan, and ``options`` are HiGHS's. At a time or node limit the best plan found is
    loaded, and the report's status and gap say so. With no plan at all it raises.
    """
    deadline = Deadline(time_limit_s)
    with with_integers_only(model):
        return solve_linear(CompiledModel(model), deadline, gap, warm_start, options)


def solve_linear(
    compiled: CompiledModel,
    deadline: Deadline,
    gap: float,
    warm_start: bool,
    options: Mapping[str, Any] | None,
) -> SolveReport:
    """``solve_milp`` for a model that is compiled already."""
    if not compiled.is_linear:
        rows = np.flatnonzero(~compiled.is_linear_row)
        part = compiled.constraints[rows[0]] if len(rows) else compiled.objective
        raise InputError(
            f"model {compiled.model.name}: HiGHS takes linear models only, and {part.name} is not"
        )
    bounds, offsets, sense = compiled.bounds(), np.array(compiled.rows.offsets), compiled.sense
    program = Program(
        compiled.linear_cost(),
        compiled.cost.offsets[0],
        compiled.matrix,
        bounds._replace(lbg=bounds.lbg - offsets, ubg=bounds.ubg - offsets),
        compiled.is_integer(),
    )
    start = np.array([v.value for v in compiled.variables], dtype=float) if warm_start else None
    settings = {"mip_rel_gap": float(gap), **(options or {})}
    answer = solve_program(program, settings, deadline.left, start)
    report = SolveReport(
        solver="highs",
        status=answer.status,
        message=answer.message,
        objective=sense * answer.objective,
        seconds=deadline.elapsed,
        iterations=answer.iterations,
        bound=None if answer.bound is None else sense * answer.bound,
        sense=int(sense),
    )
    if answer.x is None or answer.status not in LIMITS:
        report.raise_unless_optimal()
    if answer.x is not None:
        compiled.load(answer.x)
        duals = None if answer.duals is None else sense * answer.duals
        export_to(compiled.model, "dual", compiled.constraints, duals)
    return report
