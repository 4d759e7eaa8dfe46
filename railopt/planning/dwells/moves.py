"""Random changes of a timetable that keep a model's linear rules, and annealing on tables."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from railopt.core.arrays import Bools, Floats, Ints, kernel

# A move changes no more variables than this, with those that mend the rules that it broke.
_MOST_CHANGED = 12
_SLACK = 1e-9
# Temperatures on the conflict tables, as shares of their standard deviation.
_HOT, _COLD = 1.0, 0.02


class Lattice(NamedTuple):
    """The points that bounds and linear rules allow. A point begins with its timetable."""

    legs: int
    """In each direction."""
    low: Floats
    high: Floats
    is_whole: Bools
    is_movable: Bools
    movable: Ints
    row_low: Floats
    row_high: Floats
    row_starts: Ints
    """With ``columns`` and ``coefficients``, the rules as a compressed sparse matrix."""
    columns: Ints
    coefficients: Floats
    column_starts: Ints
    """With ``rows``, the rules that name each variable."""
    rows: Ints

    @classmethod
    def of(
        cls,
        matrix: csr_array,
        sides: Floats,
        bounds: Floats,
        is_whole: Bools,
        movable: Ints,
        legs: int,
    ) -> "Lattice":
        """``sides`` and ``bounds`` are each a row of lower limits and a row of upper ones."""
        low = np.where(is_whole, np.ceil(bounds[0] - _SLACK), bounds[0])
        high = np.where(is_whole, np.floor(bounds[1] + _SLACK), bounds[1])
        movable, by_column = movable[low[movable] < high[movable]], matrix.tocsc()
        return cls(
            legs, low, high, is_whole, np.isin(np.arange(len(low)), movable), movable,
            sides[0] - _SLACK, sides[1] + _SLACK,
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data,
            by_column.indptr.astype(np.int64), by_column.indices.astype(np.int64),
        )  # fmt: skip


@kernel
def moved(lattice: Lattice, point: Floats, seed: int) -> Floats:
    """A random neighbour of a point, or nothing if some tries find none."""
    np.random.seed(seed)
    changed = np.empty(_MOST_CHANGED, np.int64)
    for _ in range(30):
        trial = point.copy()
        if _move(lattice, trial, changed):
            return trial
    return point[:0].copy()


@kernel
def anneal_on_tables(
    tables: Floats, lattice: Lattice, start: Floats, moves: int, seed: int
) -> Floats:
    """Cool on conflict tables of unit deviation, a thousand times quicker than on load flows."""
    np.random.seed(seed)
    changed, delay = np.empty(_MOST_CHANGED, np.int64), np.empty(len(tables), np.int64)
    present, conflict = start.copy(), _conflict(tables, start, delay)
    for move in range(moves):
        trial = present.copy()
        if _move(lattice, trial, changed):
            temperature = _COLD * (_HOT / _COLD) ** (1 - move / moves)
            found = _conflict(tables, trial, delay)
            if found <= conflict - temperature * math.log(1 - np.random.random()):
                present, conflict = trial, found
    return present


@kernel
def _conflict(tables: Floats, timetable: Floats, delay: Ints) -> float:
    count, headway = len(tables), tables.shape[2]
    dwelt, total = 0, 0.0
    for leg in range(count):
        dwelt = int(timetable[leg]) + (int(timetable[count]) if 2 * leg == count else dwelt)
        delay[leg] = dwelt % headway
        for other in range(leg):
            total += tables[leg, other, delay[other] - delay[leg]]  # A negative index wraps.
    return total


@kernel
def _move(lattice: Lattice, point: Floats, changed: Ints) -> bool:
    """Shift one leg, a run of legs, or all legs from one on. Return whether the rules hold."""
    if not len(lattice.movable):
        return False
    legs, first = lattice.legs, lattice.movable[int(np.random.random() * len(lattice.movable))]
    span = min(lattice.high[first] - lattice.low[first], 1e3)
    reach = max(math.floor(span * np.random.random() ** 2), 1.0)
    shift = _shift(lattice, point, first, reach if np.random.random() < 0.5 else -reach)
    changed[0], count, kind = first, 1, np.random.random()
    if first < 2 * legs and kind < 0.7:
        way = first // legs
        other = first + 1 if kind < 0.35 else way * legs + int(np.random.random() * legs)
        if other != first and other < (way + 1) * legs and lattice.is_movable[other]:
            _shift(lattice, point, other, -shift)
            changed[1], count = other, 2
    return shift != 0 and _mend(lattice, point, changed, count)


@kernel
def _shift(lattice: Lattice, point: Floats, column: int, amount: float) -> float:
    """Add as much as the bounds allow, rounded outwards for an integer, and return that."""
    if lattice.is_whole[column]:
        amount = math.copysign(math.ceil(abs(amount) - 1e-6), amount)
    before = point[column]
    point[column] = min(max(before + amount, lattice.low[column]), lattice.high[column])
    return float(point[column] - before)


@kernel
def _mend(lattice: Lattice, point: Floats, changed: Ints, count: int) -> bool:
    """Mend each broken rule by a variable not yet changed, and start over, until all hold."""
    done = 0
    while done < count:
        column, done = changed[done], done + 1
        for place in range(lattice.column_starts[column], lattice.column_starts[column + 1]):
            row, level = lattice.rows[place], 0.0
            entries = range(lattice.row_starts[row], lattice.row_starts[row + 1])
            for entry in entries:
                level += lattice.coefficients[entry] * point[lattice.columns[entry]]
            if lattice.row_low[row] <= level <= lattice.row_high[row]:
                continue
            needed = (
                min(max(level, lattice.row_low[row] + _SLACK), lattice.row_high[row] - _SLACK)
                - level
            )
            chosen, seen = -1, 0
            for entry in entries:
                other = lattice.columns[entry]
                is_rising = needed * lattice.coefficients[entry] > 0
                is_free = point[other] != (lattice.high[other] if is_rising else lattice.low[other])
                for earlier in range(count):
                    is_free = is_free and changed[earlier] != other
                if is_free and lattice.is_movable[other]:
                    seen += 1
                    chosen = entry if np.random.random() * seen < 1 else chosen
            if chosen < 0 or count == len(changed):
                return False
            changed[count], count, done = lattice.columns[chosen], count + 1, 0
            _shift(lattice, point, lattice.columns[chosen], needed / lattice.coefficients[chosen])
            break
    return True
