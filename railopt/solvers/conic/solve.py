"""Solving a conic model with Clarabel, and proving a bound from whatever dual it returns."""

import math
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from railopt.core.arrays import Floats
from railopt.core.modelling import Model
from railopt.solvers.clock import solving
from railopt.solvers.conic.form import ConicForm, conic_form
from railopt.solvers.deadline import Deadline
from railopt.solvers.outcome import SolveReport, Status

_SETTINGS = {"verbose": False, "max_threads": 1, "direct_solve_method": "qdldl"}
_STATUS: dict[str, Status] = {
    "Solved": "optimal",
    "AlmostSolved": "optimal",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
    "MaxTime": "time limit",
    "MaxIterations": "iteration limit",
}
# Far more than the rounding of the sums in a bound, as a share of their terms' sizes.
_ROUNDING = 1e-13
_LARGEST_COST = 1e6


@solving()
def solve_conic(
    model: Model, time_limit_s: float | None = None, options: Mapping[str, Any] | None = None
) -> SolveReport:
    """Solve a model of linear and cone constraints; load the answer if it is optimal.

    The report's ``bound`` is true however the solve ended, because it allows for every residual
    of the dual. That takes finite bounds on the variables, and without them it is ``None``. It
    is infinite if the model is proved infeasible. ``options`` are Clarabel's settings.
    """
    deadline = Deadline(time_limit_s)
    whole = conic_form(model)
    is_free = whole.lower != whole.upper
    form = _with_bounds_as_rows(_without_idle_rows(_without_fixed(whole)))
    settings = clarabel.DefaultSettings()
    defaults = {**_SETTINGS, "time_limit": deadline.left or math.inf}
    for name, value in {**defaults, **(options or {})}.items():
        setattr(settings, name, value)
    cones = [clarabel.ZeroConeT(form.zeros), clarabel.NonnegativeConeT(form.positives)]
    by_size = {size: clarabel.SecondOrderConeT(size) for size in np.unique(form.cones).tolist()}
    cones += [by_size[size] for size in form.cones.tolist()]
    no_squares = sparse.csc_matrix((len(form.cost), len(form.cost)))
    matrix = sparse.csc_matrix(-form.matrix)
    scale = _cost_scale(form.cost)
    solver = clarabel.DefaultSolver(
        no_squares, form.cost * scale, matrix, form.constant, cones, settings
    )
    with _stopping_at_ctrl_c(solver):
        solution = solver.solve()

    status, objective = _STATUS.get(str(solution.status), "failed"), math.nan
    if status == "optimal":
        values = whole.lower.copy()
        values[is_free] = np.clip(solution.x, form.lower, form.upper)
        for variable, value in zip(whole.variables, values.tolist(), strict=True):
            variable.set_value(value, True)
        objective = form.sense * float(form.cost @ solution.x + form.offset)
    bound = dual_bound(form, np.array(solution.z) / scale)
    if status == "infeasible":
        # If even a cost of nothing is bounded above 0, there is no feasible point.
        costless = replace(form, cost=np.zeros_like(form.cost), offset=0.0)
        bound = math.inf if dual_bound(costless, np.array(solution.z)) > 0 else -math.inf
    return SolveReport(
        solver="clarabel",
        status=status,
        message=str(solution.status),
        objective=objective,
        seconds=deadline.elapsed,
        iterations=solution.iterations,
        bound=form.sense * bound if bound > -math.inf else None,
    )


def dual_bound(form: ConicForm, dual: Floats) -> float:
    """A lower bound on the form's cost from any multipliers at all.

    For y in the dual cone and any feasible x, y·(A·x + b) ≥ 0, so c·x ≥ (c − Aᵀy)·x − b·y. The
    residual c − Aᵀy is not taken to be 0: each x is put at the bound where it does most harm.
    """
    dual, first_cone = np.nan_to_num(dual), form.zeros + form.positives
    dual[form.zeros : first_cone] = np.maximum(dual[form.zeros : first_cone], 0)
    if len(form.cones):
        heads = first_cone + np.cumsum(form.cones) - form.cones
        squares = dual**2
        squares[heads] = 0
        dual[heads] = np.maximum(dual[heads], np.sqrt(np.add.reduceat(squares, heads)))
    residual = form.cost - form.matrix.T @ dual
    worst = np.where(residual > 0, form.lower, np.where(residual < 0, form.upper, 0.0))
    terms = np.concatenate([residual * worst, -form.constant * dual, [form.offset]])
    return float(terms.sum() - _ROUNDING * np.abs(terms).sum())


def _cost_scale(cost: Floats) -> float:
    """Clarabel measures the dual's residual against the size of x, so it overlooks a small cost."""
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    return min(1 / float(np.quantile(sizes, 0.2)), _LARGEST_COST / float(sizes.max()))


def _without_fixed(form: ConicForm) -> ConicForm:
    is_free = form.lower != form.upper
    fixed = np.where(is_free, 0.0, form.lower)
    matrix = form.matrix[:, np.flatnonzero(is_free)]
    matrix.eliminate_zeros()
    return replace(
        form,
        lower=form.lower[is_free],
        upper=form.upper[is_free],
        is_implied=form.is_implied[:, is_free],
        cost=form.cost[is_free],
        offset=form.offset + float(form.cost @ fixed),
        matrix=matrix,
        constant=form.constant + form.matrix @ fixed,
    )


def _without_idle_rows(form: ConicForm) -> ConicForm:
    """Drop the inequalities that hold everywhere within the bounds that the solver will see."""
    matrix = form.matrix
    lower, upper = np.where(form.is_implied, [[-np.inf], [np.inf]], [form.lower, form.upper])
    worst = np.where(matrix.data > 0, lower[matrix.indices], upper[matrix.indices])
    row = np.repeat(np.arange(len(form.constant)), np.diff(matrix.indptr))
    is_idle = form.constant + np.bincount(row, matrix.data * worst, len(form.constant)) >= 0
    is_idle[: form.zeros] = is_idle[form.zeros + form.positives :] = False
    kept = np.flatnonzero(~is_idle)
    positives = form.positives - int(is_idle.sum())
    return replace(form, matrix=matrix[kept], constant=form.constant[kept], positives=positives)


def _with_bounds_as_rows(form: ConicForm) -> ConicForm:
    bounds = np.array([form.lower, form.upper])
    side, column = np.nonzero(np.isfinite(bounds) & ~form.is_implied)
    sign, count, at = np.where(side == 0, 1.0, -1.0), len(side), form.zeros
    rows = sparse.csr_array((sign, column, np.arange(count + 1)), (count, len(form.cost)))
    matrix = sparse.vstack([form.matrix[:at], rows, form.matrix[at:]], format="csr")
    return replace(
        form,
        matrix=sparse.csr_array(matrix),
        constant=np.insert(form.constant, at, -sign * bounds[side, column]),
        positives=form.positives + count,
    )


@contextmanager
def _stopping_at_ctrl_c(solver: Any) -> Iterator[None]:
    """Clarabel would print an exception from its callback and go on, so the signal is held back."""
    is_main = threading.current_thread() is threading.main_thread()
    handler = signal.getsignal(signal.SIGINT)
    if not is_main or not callable(handler):
        yield
        return
    pressed: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    solver.set_termination_callback(lambda _: bool(pressed))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if pressed:
        handler(signal.SIGINT, None)
