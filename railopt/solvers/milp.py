"""Linear and mixed-integer models, solved by HiGHS."""

import math
import time
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from railopt.errors import InfeasibleError, InputError
from railopt.solvers.clock import solving
from railopt.solvers.outcome import SolveReport, Status

_MIXED = StandardFormFormat.MIXED_STANDARD_FORM
_ENDINGS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time limit",
    "kIterationLimit": "iteration limit",
    "kSolutionLimit": "iteration limit",
}


def solve_milp(
    model: Any,
    time_limit_s: float | None = None,
    gap: float = 1e-4,
    warm_start: bool = False,
    options: Mapping[str, Any] | None = None,
) -> SolveReport:
    """Solve and load the answer; ``warm_start`` offers the variables' values as a first plan.

    At a time or node limit the best plan found is loaded, and the report's status and gap say so.
    With no plan at all it raises.
    """
    started = time.perf_counter()
    if time_limit_s is not None and not 0 < time_limit_s < math.inf:
        raise InputError(f"time_limit_s: must be a positive time, not {time_limit_s}")
    form = _matrix_form(model)
    highs = highspy.Highs()
    limit = {} if time_limit_s is None else {"time_limit": float(time_limit_s)}
    settings = {"output_flag": False, "mip_rel_gap": float(gap), **limit, **(options or {})}
    for name, setting in settings.items():
        if highs.setOptionValue(name, setting) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS refused the option {name} = {setting!r}")
    is_integer = np.array([not column.is_continuous() for column in form.columns], dtype=bool)
    highs.passModel(_linear_program(form, is_integer))
    if warm_start:
        known = [(i, v.value) for i, v in enumerate(form.columns) if v.value is not None]
        columns, values = np.array(known, dtype=float).reshape(-1, 2).T
        highs.setSolution(len(known), columns.astype(np.int32), values.copy())
    with solving():
        highs.run()

    info, ending = highs.getInfo(), highs.getModelStatus()
    status = _ENDINGS.get(ending.name, "failed")
    proven = info.objective_function_value if status == "optimal" else math.nan
    bound = info.mip_dual_bound if is_integer.any() else proven
    report = SolveReport(
        solver="highs",
        status=status,
        message=highs.modelStatusToString(ending),
        objective=info.objective_function_value,
        seconds=time.perf_counter() - started,
        iterations=max(info.simplex_iteration_count, info.ipm_iteration_count, 0),
        bound=bound if math.isfinite(bound) else None,
    )
    has_plan = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if not (has_plan and status in ("time limit", "iteration limit")):
        report.raise_unless_optimal()
    _load(model, form, highs.getSolution(), is_integer)
    return report


def _matrix_form(model: Any) -> Any:
    """One sparse matrix: far quicker than Pyomo's row-by-row HiGHS interface on large models."""
    try:
        form = LinearStandardFormCompiler().write(model, format=_MIXED, set_sense=None)
    except InfeasibleConstraintException as error:
        raise InfeasibleError(str(error)) from None
    except ValueError as error:
        raise InputError(f"model {model.name}: HiGHS takes linear models only: {error}") from None
    if len(form.objectives) > 1:
        raise InputError(f"model {model.name}: more than one objective is active")
    return form


def _linear_program(form: Any, is_integer: Any) -> Any:
    program, matrix = highspy.HighsLp(), form.A.tocsc()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = np.zeros(len(form.columns))
    if form.objectives:
        program.col_cost_, program.offset_ = form.c.toarray()[0], float(form.c_offset[0])
        if form.objectives[0].sense == pyo.maximize:
            program.sense_ = highspy.ObjSense.kMaximize
    lower, upper = np.array([v.bounds for v in form.columns], dtype=float).reshape(-1, 2).T
    program.col_lower_ = np.where(np.isnan(lower), -np.inf, lower)
    program.col_upper_ = np.where(np.isnan(upper), np.inf, upper)
    side = np.array([row.bound_type for row in form.rows])
    program.row_lower_ = np.where(side <= 0, form.rhs, -np.inf)
    program.row_upper_ = np.where(side >= 0, form.rhs, np.inf)
    stored = program.a_matrix_
    stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    if is_integer.any():
        program.integrality_ = [kinds[flag] for flag in is_integer.tolist()]
    return program


def _load(model: Any, form: Any, solution: Any, is_integer: Any) -> None:
    values = np.where(is_integer, np.round(solution.col_value), solution.col_value)
    for variable, number in zip(form.columns, values.tolist(), strict=True):
        variable.set_value(number, skip_validation=True)
    duals = model.component("dual")
    if isinstance(duals, pyo.Suffix) and duals.import_enabled() and solution.dual_valid:
        duals.clear()
        # A ranged constraint is two rows, of which one at most binds.
        for row, dual in zip(form.rows, solution.row_dual, strict=True):
            duals[row.constraint] = duals.get(row.constraint, 0.0) + dual
