"""HiGHS on a linear program given as matrices."""

import math
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from railopt.core.arrays import Bools, Floats
from railopt.core.errors import InputError
from railopt.solvers.clock import solving
from railopt.solvers.deadline import Deadline
from railopt.solvers.outcome import Status
from railopt.solvers.plugins.compiled import Bounds

_ENDINGS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kModelEmpty": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time limit",
    "kIterationLimit": "iteration limit",
    "kSolutionLimit": "iteration limit",
}
_WAKE_S, _PATIENCE_S = 0.1, 1.0


class Program(NamedTuple):
    """Minimise ``cost``·x + ``offset``, with bounds on x and on ``matrix``·x."""

    cost: Floats
    offset: float
    matrix: sparse.csr_array
    bounds: Bounds
    is_integer: Bools


class Answer(NamedTuple):
    """How HiGHS ended. ``x`` is ``None`` without a feasible point."""

    status: Status
    message: str
    x: Floats | None
    objective: float
    bound: float | None
    duals: Floats | None
    iterations: int


def solve_program(
    program: Program,
    options: Mapping[str, Any],
    time_limit_s: float | None = None,
    start: Floats | None = None,
) -> Answer:
    """Solve with HiGHS's own options; ``start`` is a first plan, with NaN where it is not known."""
    highs, deadline = highspy.Highs(), Deadline(time_limit_s)
    limit = {} if time_limit_s is None else {"time_limit": float(time_limit_s)}
    for name, setting in {"output_flag": False, **limit, **options}.items():
        if highs.setOptionValue(name, setting) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS refused the option {name} = {setting!r}")
    matrix, (lbx, ubx, lbg, ubg) = program.matrix, program.bounds
    sizes = len(lbx), len(lbg), matrix.nnz, int(highspy.MatrixFormat.kRowwise)
    cost = int(highspy.ObjSense.kMinimize), program.offset, program.cost
    stored = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    kinds = program.is_integer.astype(np.int32)
    if highs.passModel(*sizes, *cost, lbx, ubx, lbg, ubg, *stored, kinds).name == "kError":
        return Answer("failed", "a coefficient is out of range", None, math.nan, None, None, 0)
    if start is not None and len(known := np.flatnonzero(~np.isnan(start))):
        highs.setSolution(len(known), known.astype(np.int32), start[known])
    with solving():
        _run_until_interrupted(highs)

    info, ending, solution = highs.getInfo(), highs.getModelStatus(), highs.getSolution()
    if ending.name == "kUnboundedOrInfeasible":
        return _unbounded_or_infeasible(program, options, deadline.left)
    status = _ENDINGS.get(ending.name, "failed")
    objective = info.objective_function_value if len(lbx) else program.offset
    proven = objective if status == "optimal" else math.nan
    bound = info.mip_dual_bound if kinds.any() else proven
    is_feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(solution.col_value)
    return Answer(
        status,
        highs.modelStatusToString(ending),
        np.where(kinds, np.round(x), x) if is_feasible or status == "optimal" else None,
        objective,
        bound if math.isfinite(bound) else None,
        np.array(solution.row_dual) if solution.dual_valid else None,
        max(info.simplex_iteration_count, info.ipm_iteration_count, 0),
    )


def _unbounded_or_infeasible(
    program: Program, options: Mapping[str, Any], time_limit_s: float | None
) -> Answer:
    """HiGHS leaves this open where integers are involved. Any feasible point settles it."""
    status: Status = "infeasible"  # Without a cost, nothing is unbounded.
    message = "Infeasible"
    if program.cost.any():
        without_cost = program._replace(cost=np.zeros_like(program.cost))
        answer = solve_program(without_cost, options, time_limit_s)
        status, message = answer.status, answer.message
        if answer.x is not None:
            status, message = "unbounded", "Unbounded"
    return Answer(status, message, None, math.nan, None, None, 0)


def _run_until_interrupted(highs: highspy.Highs) -> None:
    """Python sees Ctrl-C only between its own steps, so HiGHS runs on another thread."""
    finished = threading.Event()
    errors: list[Exception] = []

    def run() -> None:
        try:
            highs.run()
            # Left to the end of the thread, this can deadlock on Windows.
            highspy.Highs.resetGlobalScheduler(False)
        except Exception as error:
            errors.append(error)
        finally:
            finished.set()

    threading.Thread(target=run, name="highs").start()
    try:
        while not finished.wait(_WAKE_S):
            pass
    except BaseException:
        # HiGHS reads its limit as it goes, in more places than it asks a callback.
        highs.setOptionValue("time_limit", 0.0)
        finished.wait(_PATIENCE_S)
        raise
    if errors:
        raise errors[0]
