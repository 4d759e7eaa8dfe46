"""Evaluating a population: point by point or in a batch, here or on an executor."""

from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, Executor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from railopt.core.arrays import Floats
from railopt.core.errors import InputError, SolveError

Function = Callable[[Floats], ArrayLike]

_BATCH_PIECES = 16  # Not the number of workers, so that a function sees the same batches on any.


class Evaluated(NamedTuple):
    """The values of some points, and the first exception among them."""

    values: Floats
    error: str | None = None


def as_rows(values: ArrayLike | None, count: int, width: int) -> Floats:
    """What a function returned for ``count`` points, as a table of ``width`` columns."""
    expected = f"values: expected {width} per point (objectives, then constraints) for {count}"
    try:
        if values is None:
            raise TypeError
        table = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{expected} point(s), not {values!r:.80}") from None
    is_flat = table.ndim < 2 and min(count, width) == 1 and table.size == count * width
    if table.shape != (count, width) and not is_flat:
        raise InputError(f"{expected} point(s), not an array of shape {table.shape}")
    return table.reshape(count, width)


def evaluate(
    function: Function, points: Floats, width: int, batch: bool, executor: Executor | None
) -> Generator[Evaluated, None, None]:
    """The points' values in order, a piece at a time. Closing it cancels the rest."""
    pieces = [points]
    if not batch:
        pieces = list(points[:, None])
    elif executor is not None:
        pieces = np.array_split(points, min(len(points), _BATCH_PIECES))
    if executor is None:
        yield from (_guarded(function, piece, width, batch) for piece in pieces)
        return
    futures = []
    try:
        for piece in pieces:
            futures.append(executor.submit(_guarded, function, piece, width, batch))
        for future in futures:
            yield future.result()
    except BrokenExecutor as error:
        raise SolveError(f"the search's executor has broken down: {error}") from error
    finally:
        for future in futures:
            future.cancel()


def _guarded(function: Function, points: Floats, width: int, batch: bool) -> Evaluated:
    try:
        values = function(points.copy() if batch else points[0].copy())
    except Exception as error:  # Whatever the user's function raises is one failed point.
        if len(points) == 1:
            return Evaluated(np.full((1, width), np.nan), f"{type(error).__name__}: {error}")
        rows = [_guarded(function, point, width, batch) for point in points[:, None]]
        first = next((row.error for row in rows if row.error), None)
        return Evaluated(np.vstack([row.values for row in rows]), first)
    if isinstance(values, float) and np.isnan(values):
        return Evaluated(np.full((len(points), width), np.nan))
    return Evaluated(as_rows(values, len(points), width))
