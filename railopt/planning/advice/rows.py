"""Advice for the driver: a few rows of full power, holding, coasting and braking, for any run."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.physics.motion.bands import HOLD, REGEN, Band, Steered, steer_again
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.advice.retime import Retimer

# Rows are pared down to this many, and rid of those that last under so many seconds.
_FEW_ROWS, _BRIEF = 10, 3.0
# A row that lasts longer (s) is kept, and so is electric braking that lasts longer than the second.
_LONG, _LONG_BRAKING = 60.0, 5.0
# Rows whose speeds stay within this share of a held speed may give way to it.
_NEAR = 0.07


class Advice(NamedTuple):
    """Each row holds from its position to the next row's, or to the stop."""

    position: Floats
    mode: Ints
    """An index into ``MODES``."""
    speed: Floats
    """Where the row begins."""


class _Variant(NamedTuple):
    """Other bands, and the positions between which they differ from the ones before."""

    bands: list[Band]
    start: float
    end: float


def advice_for(
    leg: Trajectory,
    marks: Floats,
    floors: Mapping[float, float],
    allowance: float,
    is_polished: bool = False,
) -> Advice | None:
    """Advice for one leg, which keeps the leg's times at ``marks`` and at its end.

    ``floors`` are least speeds by position. Rows are left out as long as that costs less than
    ``allowance``, in joules. Polishing searches for a cheaper run nearby. ``None`` if the train
    would stall.
    """
    retimer = Retimer(leg, marks, floors)
    bands, run = retimer.on_time(retimer.trimmed(retimer.bands))
    if np.isinf(run.duration):
        return None
    if is_polished:
        bands, run = _polished(retimer, bands, run, allowance)
    if _clutter(run) > _FEW_ROWS:
        run = _pared(retimer, bands, run, allowance)
    first = run.rows[0]
    begins = np.append(0, first[1:])
    return Advice(run.position[begins], run.mode[first], run.speed[begins])


def _clutter(run: Steered) -> int:
    """The number of rows, or at least a few; a brief one counts extra."""
    durations = run.rows[1]
    return max(len(durations), _FEW_ROWS) + int(np.count_nonzero(durations < _BRIEF))


def _polished(
    retimer: Retimer, bands: list[Band], run: Steered, allowance: float
) -> tuple[list[Band], Steered]:
    """Change one band at a time while that saves energy, until well within the allowance."""
    energy = retimer.energy(run)
    for size in (1.0, 1.0, 0.3):
        for k in range(len(bands)):
            for changed in _neighbours(retimer, bands, k, size):
                if energy <= retimer.leg.energy + allowance / 2:
                    return bands, run
                trial, other = retimer.on_time([*bands[:k], changed, *bands[k + 1 :]])
                if (
                    retimer.is_as_punctual(other, run)
                    and retimer.energy(other) < energy - allowance / 50
                ):
                    bands, run, energy = trial, other, retimer.energy(other)
                    break
    return bands, run


def _neighbours(retimer: Retimer, bands: list[Band], k: int, size: float) -> Iterator[Band]:
    """Band k begun earlier or later, without its highest speed, and slower or faster."""
    if k >= len(bands):  # Retiming may have merged some.
        return
    band = bands[k]
    end = bands[k + 1].start if k + 1 < len(bands) else retimer.ends[-1]
    if k > 0:
        for towards in (bands[k - 1].start, end):
            yield band._replace(start=band.start + size * 0.2 * (towards - band.start))
    if np.isfinite(band.high):
        yield band._replace(high=np.inf)
        for by in (1 - 0.06 * size, 1 + 0.06 * size):
            low = band.low * by if band.low > retimer.creep else band.low
            yield band._replace(low=low, high=band.high * by)


def _pared(retimer: Retimer, bands: list[Band], full: Steered, allowance: float) -> Steered:
    """Leave out the briefest rows that cost little, then make up the time."""
    eased = retimer.whole(retimer.hurried(bands, retimer.ends[-1], -0.02))
    if not 1e-3 < eased.duration - full.duration < np.inf:
        return full
    # Leaving a row out also changes the time, which counts at what a second saves on this leg.
    price = (full.rough_energy - eased.rough_energy) / (eased.duration - full.duration)
    spent = retimer.energy(full) - retimer.leg.energy
    spare = min(allowance - spent, allowance)

    def cost(run: Steered) -> float:
        return run.rough_energy - full.rough_energy + price * (run.duration - full.duration)

    run, tried, accepted = full, set(), []
    while _clutter(run) > _FEW_ROWS:
        first, durations = run.rows
        starts = run.position[first].tolist()
        untried = [k for k, time in enumerate(durations) if time < _LONG and starts[k] not in tried]
        if not untried:
            break
        row = min(untried, key=durations.__getitem__)
        tried.add(starts[row])
        guards = retimer.gentle, retimer.course
        plainer = _without_row(retimer, bands, run, row)
        best = min(plainer, key=lambda found: cost(found[1]), default=None)
        # No one row may take all that there is to spend.
        most = min(0.9 * spare, cost(run) + 0.4 * spare) if spare > 0 else 0.0
        if best is not None and cost(best[1]) <= most:
            bands, run = best
            accepted.append((bands, retimer.gentle, retimer.course))
        else:
            retimer.gentle, retimer.course = guards
    # The price holds only for small changes, so see what they cost with the time made up.
    while accepted:
        bands, retimer.gentle, retimer.course = accepted[-1]
        run = retimer.on_time(bands)[1]
        is_cheap = retimer.energy(run) - retimer.leg.energy <= spent + max(spare, 0.0)
        if is_cheap and retimer.is_as_punctual(run, full) and _clutter(run) < _clutter(full):
            return run
        del accepted[len(accepted) * 2 // 3 :]
    return full


def _without_row(
    retimer: Retimer, bands: list[Band], run: Steered, row: int
) -> list[tuple[list[Band], Steered]]:
    """Bands, with their runs, that have fewer rows. It may let the retimer brake harder."""
    first, durations = run.rows
    ends = np.append(run.position[first], retimer.ends[-1]).tolist()
    variants = _flattened(bands, run, row)
    if not variants and run.mode[first[row]] == REGEN and durations[row] < _LONG_BRAKING:
        # Brief electric braking comes from the course's ceiling, and not from a band.
        start, end = ends[max(row - 1, 0)], ends[row + 1] + 1.0
        retimer.brake_hard(start, end)
        variants = [_Variant(bands, start, end)]
    else:
        variants += _taken_over(bands, ends[row], ends[row + 1])
    found = []
    for other, start, end in variants:
        again = steer_again(retimer.route.vehicle, retimer.course, other, run, start, end)
        if np.isfinite(again.duration) and _clutter(again) < _clutter(run):
            found.append((other, again))
    return found


def _overlaid(bands: list[Band], band: Band, end: float) -> _Variant:
    """With one band in place of whatever held from its start to ``end``."""
    under_way = [other for other in bands if other.start <= end + 1e-6][-1]
    before = [other for other in bands if other.start < band.start - 1e-6]
    after = [other for other in bands if other.start > end + 1e-6]
    return _Variant([*before, band, under_way._replace(start=end), *after], band.start, end)


def _taken_over(bands: list[Band], start: float, end: float) -> list[_Variant]:
    """Ways to be rid of the row between two positions, by letting a neighbouring band take over."""
    starts = [band.start for band in bands]
    k = bisect_right(starts, start + 1e-6) - 1
    later = starts[k + 1] if k + 1 < len(bands) else np.inf
    variants = []
    if k and abs(starts[k] - start) < 1e-6:
        variants.append(_overlaid(bands, bands[k - 1]._replace(start=start), end))
        if end + 1e-6 < later < np.inf:
            variants.append(_overlaid(bands, bands[k - 1]._replace(start=start), later))
    if abs(later - end) < 1e-6:
        variants.append(_overlaid(bands, bands[k + 1]._replace(start=start), end))
    return variants


def _flattened(bands: list[Band], run: Steered, row: int) -> list[_Variant]:
    """One held speed in place of a row and of its neighbours, if they all stay near that speed."""
    first = [*run.rows[0].tolist(), len(run.mode)]
    around = range(max(row - 1, 0), min(row + 2, len(first) - 1))
    held = [run.speed[first[k]] for k in around if run.mode[first[k]] == HOLD]
    if not held:
        return []
    speed = float(min(held))
    near = [
        k
        for k in around
        if np.abs(run.speed[first[k] : first[k + 1] + 1] / speed - 1).max() < _NEAR
    ]
    if row not in near or len(near) < 2:
        return []
    start, end = run.position[[first[near[0]], first[near[-1] + 1]]].tolist()
    return [_overlaid(bands, Band(start, speed, speed), end)]
