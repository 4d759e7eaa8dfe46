"""Choosing the integers by HiGHS, on the model linearised at its present values."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from railopt.core.arrays import Bools, Floats, Ints
from railopt.solvers.highs import Answer, Program, solve_program
from railopt.solvers.minlp.relaxation import Box, Relaxation
from railopt.solvers.plugins.compiled import Bounds

# A limit on nodes, unlike one on time, gives the same answer on every machine.
_NODES_TIMES_COLUMNS, _LEAST_NODES = 2e5, 20
_GAP = 5e-4
# How far a variable without a bound may go along a tangent, in multiples of its size. An
# integer goes to its neighbours.
_REACH = 10.0


def linearised_choice(
    relaxation: Relaxation, box: Box, holds: bool, ties: bool, excluded: Sequence[Floats]
) -> Floats | None:
    """The best integers of the linearised model, other than those ``excluded``, if there are any.

    ``holds`` and ``ties`` say whether to use the hints ``held`` and ``tied``.
    """
    relaxation.survey()
    compiled, hints = relaxation.compiled, relaxation.hints
    lower, upper, low, high = relaxation.bounds_within(box)
    x = np.clip(compiled.start(), lower, upper)
    (cost, levels), (gradient, matrix) = compiled.evaluate(x), compiled.slopes(x)
    if not all(np.isfinite(part).all() for part in (levels, gradient, matrix.data)):
        return None
    reach = np.where(relaxation.is_integer, 0.5, _REACH * np.maximum(abs(x), 1.0))
    is_curved, is_open = compiled.is_curved(), np.isinf([lower, upper]) | relaxation.is_integer
    lower = np.where(is_curved & is_open[0], np.maximum(lower, np.floor(x - reach)), lower)
    upper = np.where(is_curved & is_open[1], np.minimum(upper, np.ceil(x + reach)), upper)
    if holds:
        held = _columns(relaxation, hints.held)
        lower[held] = upper[held] = x[held]
    # The NLP met its constraints only to a tolerance, which is looser than that of HiGHS.
    offsets, is_met = levels - matrix @ x, np.maximum(low - levels, levels - high) < 1e-3
    low = np.where(is_met, np.minimum(low, levels), low) - offsets
    high = np.where(is_met, np.maximum(high, levels), high) - offsets
    sizes = abs(gradient[gradient != 0])
    scale = 1 / float(np.median(sizes)) if len(sizes) else 1.0
    scale = min(scale, 1e7 / sizes.max(initial=1e-300))
    bounds = Bounds(lower, upper, low, high)
    program = Program(
        scale * gradient, scale * float(cost - gradient @ x), matrix, bounds, relaxation.is_integer
    )
    program = _excluding(program, relaxation.columns, box, excluded)
    group = np.arange(len(x))
    for members in hints.tied() if ties and hints.tied else ():
        columns = _columns(relaxation, members)
        free = columns[lower[columns] < upper[columns]]
        group[free] = free[:1]
    group = np.unique(group, return_inverse=True)[1]
    found = _solve(relaxation, _merged(program, group)).x
    return None if found is None else found[group[relaxation.columns]]


def nearest_choice(relaxation: Relaxation, box: Box, wanted: Floats) -> Floats | None:
    """The integers that meet the linear constraints and are nearest to ``wanted``, up or down."""
    below = np.clip(np.floor(wanted), box[0], np.maximum(box[1] - 1, box[0]))
    around = np.array([below, np.minimum(below + 1, box[1])])
    cost = np.zeros(len(relaxation.is_integer))
    cost[relaxation.columns] = around.sum(axis=0) - 2 * wanted
    found = _solve(relaxation, _linear_part(relaxation, around, cost)).x
    return None if found is None else found[relaxation.columns]


def is_contradictory(relaxation: Relaxation, box: Box) -> bool:
    """Whether no whole numbers in the box can meet even the linear constraints."""
    cost = np.zeros(len(relaxation.is_integer))
    return _solve(relaxation, _linear_part(relaxation, box, cost)).status == "infeasible"


def _linear_part(relaxation: Relaxation, box: Box, cost: Floats) -> Program:
    compiled, (lower, upper, low, high) = relaxation.compiled, relaxation.bounds_within(box)
    rows, offsets = compiled.is_linear_row, np.array(compiled.rows.offsets)
    bounds = Bounds(lower, upper, (low - offsets)[rows], (high - offsets)[rows])
    return Program(cost, 0.0, compiled.matrix[rows], bounds, relaxation.is_integer)


def _columns(relaxation: Relaxation, components: Iterable[Any]) -> Ints:
    variables = (v for c in components for v in (c.values() if c.is_indexed() else [c]))
    columns: Ints = relaxation.compiled.columns_of(variables)
    return columns[columns >= 0]


def _excluding(program: Program, columns: Ints, box: Box, excluded: Sequence[Floats]) -> Program:
    """Add "at least one differs" for each choice that lies in a corner of the box."""
    is_free = box[0] < box[1]
    corners = [c for c in excluded if ((c == box[0]) | (c == box[1])).all()]
    if not corners:
        return program
    signs = np.where(np.array(corners) == box[0], 1.0, -1.0) * is_free
    places = np.arange(len(corners)).repeat(len(columns)), np.tile(columns, len(corners))
    rows = sparse.csr_array((signs.ravel(), places), (len(corners), len(program.cost)))
    least = 1 + (signs * corners).sum(axis=1)
    bounds = program.bounds._replace(
        lbg=np.append(program.bounds.lbg, least),
        ubg=np.append(program.bounds.ubg, np.full_like(least, np.inf)),
    )
    return program._replace(matrix=sparse.vstack([program.matrix, rows], "csr"), bounds=bounds)


def _merged(program: Program, group: Ints) -> Program:
    """One column for each group of columns."""
    count = int(group.max()) + 1
    merge = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(lower, group, program.bounds.lbx)
    np.minimum.at(upper, group, program.bounds.ubx)
    is_integer: Bools = np.bincount(group, program.is_integer) > 0
    bounds = program.bounds._replace(lbx=lower, ubx=upper)
    matrix = sparse.csr_array(program.matrix @ merge)
    return Program(
        np.asarray(np.bincount(group, program.cost), dtype=float),
        program.offset,
        matrix,
        bounds,
        is_integer,
    )


def _solve(relaxation: Relaxation, program: Program) -> Answer:
    nodes = max(int(_NODES_TIMES_COLUMNS / len(program.cost)), _LEAST_NODES)
    options = {"mip_max_nodes": nodes, "mip_rel_gap": _GAP, "mip_allow_restart": False}
    return solve_program(program, options, relaxation.deadline.left)
