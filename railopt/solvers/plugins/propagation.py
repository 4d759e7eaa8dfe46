"""What the linear constraints of a model imply for the bounds of its variables."""

import numpy as np

from railopt.core.arrays import Bools, Floats
from railopt.solvers.plugins.compiled import Bounds, CompiledModel

_PASSES = 6
_SLACK = 1e-6


def implied_bounds(compiled: CompiledModel, bounds: Bounds, is_integer: Bools) -> Floats | None:
    """Rows of tightened lower and upper bounds; ``None`` if no values can meet them."""
    linear = compiled.is_linear_row
    terms, offsets = compiled.matrix[linear].tocoo(), np.array(compiled.rows.offsets)[linear]
    # As ≤ alone: a row's lower bound is the upper bound of its negative.
    limit = np.concatenate([bounds.ubg[linear] - offsets, offsets - bounds.lbg[linear]])
    row = np.concatenate([terms.row, terms.row + len(offsets)])
    column, factor = np.tile(terms.col, 2), np.concatenate([terms.data, -terms.data])
    row, column, factor = (part[np.isfinite(limit)[row]] for part in (row, column, factor))
    box, rises = np.array(bounds[:2]), factor > 0
    for _ in range(_PASSES):
        before = _whole(box, is_integer).copy()
        least = factor * np.where(rises, box[0, column], box[1, column])
        is_open = np.isinf(least)
        least[is_open] = 0.0
        room = limit + _SLACK * (1 + np.bincount(row, abs(least), len(limit)) * 1e-3)
        room -= np.bincount(row, least, len(limit))
        open_terms = np.bincount(row, is_open, len(limit))
        if (room[open_terms == 0] < 0).any() or (box[0] > box[1]).any():
            return None
        reach, is_known = (room[row] + least) / factor, open_terms[row] == is_open
        np.minimum.at(box[1], column[is_known & rises], reach[is_known & rises])
        np.maximum.at(box[0], column[is_known & ~rises], reach[is_known & ~rises])
        if np.allclose(_whole(box, is_integer), before, rtol=1e-4, atol=1e-4):
            break
    return None if (box[0] > box[1]).any() else box


def _whole(box: Floats, is_integer: Bools) -> Floats:
    box[0, is_integer] = np.ceil(box[0, is_integer] - _SLACK)
    box[1, is_integer] = np.floor(box[1, is_integer] + _SLACK)
    return box
