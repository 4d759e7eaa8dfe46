"""Fronts as rows of running time and energy, fastest first."""

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.solvers.search.ranking import score, unbeaten

_MOST_SUMMED = 600


def front_of(values: Floats) -> Ints:
    """The rows that no other beats, fastest first."""
    return unbeaten(score(values, 2))


def spread(front: Floats, count: int) -> Ints:
    """Both ends and rows between, ``count`` in all, that keep most of the hypervolume."""
    if len(front) <= count:
        return np.arange(len(front))
    # A gap loses its time by its energy, so the roots of those areas are shared out evenly.
    way = np.append(0.0, np.cumsum(np.sqrt(np.abs(np.diff(front, axis=0).prod(axis=1)))))
    nearest = np.rint(np.interp(np.linspace(0, way[-1], count), way, np.arange(len(way))))
    # Where marks share a row, the later ones move on to the next rows.
    rank = np.arange(count)
    offset = np.minimum(np.maximum.accumulate(nearest - rank), len(front) - count)
    return np.asarray(offset + rank, dtype=np.int64)


def summed(fronts: list[Floats], slowest: float) -> tuple[Floats, Ints]:
    """The front of legs run one after another within ``slowest``, and each point's row per leg."""
    total, choices = fronts[0], np.arange(len(fronts[0]))[:, None]
    for front in fronts[1:]:
        old, new = spread(total, _MOST_SUMMED), spread(front, _MOST_SUMMED // 2)
        pairs = (total[old, None] + front[new]).reshape(-1, 2)
        kept = front_of(pairs)
        total = pairs[kept]
        choices = np.column_stack([choices[old[kept // len(new)]], new[kept % len(new)]])
    in_time = total[:, 0] <= slowest
    return total[in_time], choices[in_time]


def at_equal_supplement(fronts: list[Floats]) -> tuple[Floats, Ints]:
    """The front of trips that all get the same supplement, and each point's row per trip."""
    shares = [front[:, 0] / front[0, 0] for front in fronts]
    wanted = np.unique(np.concatenate(shares))
    rows = np.column_stack([np.searchsorted(share, wanted, "right") - 1 for share in shares])
    total = np.sum([front[own] for front, own in zip(fronts, rows.T, strict=True)], axis=0)
    return total, rows


def knee_of(front: Floats) -> int:
    """The row furthest below the line between the ends, with both axes scaled to their range."""
    if len(front) < 3:
        return 0
    return int(((front - front.min(axis=0)) / np.ptp(front, axis=0)).sum(axis=1).argmin())


def hypervolume(front: Floats, reference: Floats) -> float:
    """The area that the rows dominate, up to the reference time and energy."""
    times, energies = np.minimum(front[front_of(front)], reference).T
    return float(np.diff(times, append=reference[0]) @ (reference[1] - energies))


def gaps_to(exact: Floats, found: Floats) -> Floats:
    """The energy that each found row takes above the exact front, as a share of that front's span.

    Energy falls with the root of the time added, so that is what is interpolated.
    """
    from scipy.interpolate import PchipInterpolator

    roots = [
        np.sqrt(np.clip(rows[:, 0], *exact[[0, -1], 0]) - exact[0, 0]) for rows in (exact, found)
    ]
    least = PchipInterpolator(roots[0], exact[:, 1])(roots[1])
    return np.asarray((found[:, 1] - least) / np.ptp(exact[:, 1]))
