"""Where new wire and chargers go, as numbers from 0 to 1 that a search can move."""

from collections.abc import Sequence

import numpy as np

from railopt.core.arrays import Floats

Stretch = tuple[float, float]


def gaps_in(wires: Sequence[Stretch], start: float, end: float) -> list[Stretch]:
    """The stretches between two positions that have no wire."""
    ends = np.clip([start, *np.ravel(wires), end], start, end).reshape(-1, 2)
    return [(first, last) for first, last in ends.tolist() if last > first]


def joined(stretches: Sequence[Stretch]) -> tuple[Stretch, ...]:
    """In order, with those that touch made one."""
    whole: list[Stretch] = []
    for start, end in sorted(stretches):
        if whole and start <= whole[-1][1]:
            start, before = whole.pop()
            end = max(end, before)
        whole.append((start, end))
    return tuple(whole)


def new_wire(gaps: Sequence[Stretch], length: float, places: Floats) -> tuple[Stretch, ...]:
    """Lay ``length`` metres in the gaps, as though these followed each other without a break.

    For n sections there are 2n − 1 ``places``. The first n say how much of the unwired rest lies
    before each section, and the others where the length is cut between the sections.
    """
    count, widths = (len(places) + 1) // 2, np.diff(gaps).ravel()
    cuts = np.concatenate([[0.0], np.sort(places[count:]), [1.0]]) * length
    bare = np.sort(places[:count]) * (widths.sum() - length)
    sections = np.column_stack([bare + cuts[:-1], bare + cuts[1:]])
    laid = []
    for (start, end), before in zip(gaps, np.cumsum(widths) - widths, strict=True):
        # Whole metres, but for the ends of a gap, which may be a terminus or the old wire's end.
        for first, last in (sections - before + start).tolist():
            first = start if first < start + 1 else round(first)
            last = end if last > end - 1 else round(last)
            if last - first >= 1:
                laid.append((float(first), float(last)))
    return joined(laid)


def places_over(gaps: Sequence[Stretch], length: float, positions: Floats) -> Floats:
    """The places of one section whose middle lies at each of these positions, or nearest to it."""
    widths = np.diff(gaps).ravel()
    before = np.clip(positions[:, None] - np.array(gaps)[:, 0], 0, widths).sum(axis=1)
    return np.asarray(np.clip((before - length / 2) / max(widths.sum() - length, 1e-9), 0, 1))


def chosen_stops(candidates: Sequence[int], count: int, places: Floats) -> tuple[int, ...]:
    """Each of the first ``count`` places picks one of the stops that are still free."""
    free = list(candidates)
    picked = [free.pop(min(int(place * len(free)), len(free) - 1)) for place in places[:count]]
    return tuple(sorted(picked))
