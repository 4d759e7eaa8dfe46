"""The Pyomo model's part: steps on a linearised load flow, each judged by the exact one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.units import KILO, KWH
from railopt.models.dwell import ENERGY, FIGURES, MEAN_PEAK, POWER, Slopes, estimate_block
from railopt.physics.network.legs import Leg
from railopt.physics.network.service import NET_POWER, POTENTIAL, TOP_POWER, Service
from railopt.planning.dwells.judge import Candidate, Judge, Sampling
from railopt.planning.dwells.rules import PENALTY
from railopt.planning.dwells.space import ServicePlan

# How far one step may go: seconds, and the share of a limit on power. A failed step goes less far.
_REACHES = ((4, 0.16), (3, 0.1), (2, 0.06), (1, 0.03), (0, 0.02))
# The nudges that the slopes are measured over.
_NUDGE_S, _NUDGE_SHARE = 2, 0.08
# A row is the highest value within this many seconds of a crest, so that a crest may move.
_WINDOW_S = 2
_CRESTS_PER_DRAW, _CRESTS_ALONE, _LOWEST_CREST = 3, 16, 0.7
# A step moves no more legs than this, so that its cost grows only in line with their number.
MOST_LEGS = 24
# The estimate of energy is raised by this share, so that a step lands inside a cap.
_ENERGY_MARGIN = 1e-3
_STEP_GAP = 2e-3
# The rows of a plan's driving.
_RUNNING, _TRACTION, _BRAKING = range(3)


class _Watched(NamedTuple):
    """The instants of one draw that a figure's rows are read from."""

    figure: int
    errors: Ints
    instants: Ints
    """A row for each crest."""


def linearised_steps(
    judge: Judge, start: Candidate, sampling: Sampling, until: float
) -> Iterator[Candidate]:
    """Yield ever better points, until no step gains or the judge has solved ``until`` instants."""
    present, level, failures = start, 1, 0
    count = 2 * judge.line.legs
    while judge.instants < until and present.merit < math.inf and failures * MOST_LEGS < count:
        legs = np.sort(judge.random.permutation(count)[:MOST_LEGS])
        slopes = linearised(judge, present.point, sampling, legs)
        for tried in range(level, len(_REACHES)):
            trial = _step(judge, present.point, slopes, legs, *_REACHES[tried])
            if trial is not None and (found := judge.judged(trial, sampling)).merit < present.merit:
                present, level, failures = found, max(tried - 1, 0), 0
                yield present
                break
        else:
            level, failures = 1, failures + 1


def _step(
    judge: Judge, point: Floats, slopes: dict[int, Slopes], legs: Ints, seconds: int, share: float
) -> Floats | None:
    """The model's best point within reach, if it has one that is new."""
    rules, driving = judge.rules, judge.space.plan_of(point).driving
    is_free = np.isin(np.arange(driving.shape[1]), legs)
    rows = [np.where(is_free, seconds, 0)]  # The departures, then the running times and limits.
    if len(driving):
        rows += [rows[0], *np.where(is_free, share * driving[1:], 0.0)]
    rules.load(point)
    block = estimate_block(rules.model, slopes, np.concatenate(rows).tolist())
    block.shortfall.unfix()
    prices = PENALTY * judge.scale / np.maximum(np.abs(point[rules.figures]), 1.0)
    cost = rules.cost + sum(float(prices[figure]) * block.shortfall[figure] for figure in slopes)
    try:
        trial = rules.solved(block, cost, _STEP_GAP, rules.deadline)
    except (InfeasibleError, SolveError):
        return None
    choices, rounded = slice(rules.figures.start), trial.copy()
    rounded[choices] = np.ceil(trial[choices] - 1e-6)
    trial = rounded if rules.allows(rounded) else trial
    return None if np.allclose(trial[choices], point[choices]) else trial


def linearised(
    judge: Judge, point: Floats, sampling: Sampling, legs: Ints, figures: list[int] | None = None
) -> dict[int, Slopes]:
    """The figures near a point, by nudging each lever of these legs in the exact load flow."""
    plan = judge.space.plan_of(point)
    runs, service = judge.runs(plan.driving), judge.service(plan.driving)
    watches = [
        watch
        for figure in figures or judge.rules.wanted
        for watch in _watches(judge, figure, service, plan.timetable, sampling)
    ]
    value = _read(judge, watches, service, plan.timetable)

    def change(leg: int, earlier: int, run: Leg | None = None) -> Floats:
        """With this leg starting ``earlier`` or run otherwise, and all others as they are."""
        timetable, nudged = plan.timetable.copy(), service
        timetable[leg] -= earlier
        if run is not None:
            nudged = judge.line.sampled(1, [*runs[:leg], run, *runs[leg + 1 :]])
            earlier -= round(run.running_time - runs[leg].running_time)
        if (leg + 1) % judge.line.legs:
            timetable[leg + 1] += earlier
        rise = _read(judge, watches, nudged, timetable) - value
        return np.asarray(np.where(np.isfinite(rise), rise, np.abs(value)))

    slope = np.zeros((len(value), 1 + len(plan.driving), len(runs)))
    for leg in legs:
        slope[:, 0, leg] = (change(leg, -_NUDGE_S) - change(leg, _NUDGE_S)) / (2 * _NUDGE_S)
    for lever, (others, moves) in enumerate(_other_runs(judge, plan, runs), start=1):
        for leg in legs[moves[lever - 1, legs] != 0]:
            rise = change(leg, 0, others[leg])
            if lever > 1:  # Less traction needs more time, whose own effect is already known.
                rise -= slope[:, 1, leg] * moves[0, leg]
            slope[:, lever, leg] = rise / moves[lever - 1, leg]
    figure_of = np.concatenate([[watch.figure] * len(watch.instants) for watch in watches])
    group = np.concatenate([[i] * len(watch.instants) for i, watch in enumerate(watches)])
    if ENERGY in figure_of:
        exact = judge.figures(service, plan.timetable)[ENERGY]
        value[figure_of == ENERGY] = exact + _ENERGY_MARGIN * abs(exact)
    columns = group, value, slope.reshape(len(value), -1)
    return {
        figure: Slopes(*(column[figure_of == figure] for column in columns))
        for figure in range(len(FIGURES))
        if figure in figure_of
    }


def _other_runs(
    judge: Judge, plan: ServicePlan, runs: list[Leg]
) -> Iterator[tuple[list[Leg], Floats]]:
    """All legs with more time, with less traction, and with less braking; and how each moved."""
    if not len(plan.driving):
        return
    used = np.array([run.top_powers for run in runs]).T / KILO
    for lever in (_RUNNING, _TRACTION, _BRAKING):
        driving = plan.driving.copy()
        if lever == _RUNNING:
            driving[_RUNNING] += _NUDGE_S
        else:
            binding = np.minimum(driving[lever], used[lever - _TRACTION].clip(0))
            driving[lever] = (1 - _NUDGE_SHARE) * binding
        if lever == _TRACTION:
            needed = judge.space.least_running(driving[_TRACTION])
            driving[_RUNNING] = np.maximum(driving[_RUNNING] + _NUDGE_S, needed)
        try:
            yield judge.space.runs(driving), driving - plan.driving
        except InfeasibleError:
            yield runs, np.zeros(driving.shape)


def _watches(
    judge: Judge, figure: int, service: Service, timetable: Ints, sampling: Sampling
) -> Iterator[_Watched]:
    seconds, no_errors = np.arange(service.headway), np.zeros_like(timetable)
    if figure == ENERGY:
        yield _Watched(figure, no_errors, seconds[None])
        return
    is_drawn = figure == MEAN_PEAK
    for errors in judge.errors[: sampling.draws] if is_drawn else [no_errors]:
        found = judge.solved(service, timetable + errors, seconds)
        series, crests = found[:, TOP_POWER if figure == POWER else POTENTIAL], []
        floor = _LOWEST_CREST * series.max()
        for _ in range(_CRESTS_PER_DRAW if is_drawn else _CRESTS_ALONE):
            if series.max() >= floor:
                window = series.argmax() + np.arange(-_WINDOW_S, _WINDOW_S + 1)
                crests.append(window % len(series))
                series[crests[-1]] = -math.inf
        yield _Watched(figure, errors, np.array(crests))


def _read(judge: Judge, watches: list[_Watched], service: Service, timetable: Ints) -> Floats:
    """The value of every row."""
    values = []
    for figure, errors, instants in watches:
        found = judge.solved(service, timetable + errors, instants.ravel())
        if len(found) < instants.size:
            values.append(np.full(len(instants), math.inf))
        elif figure == ENERGY:
            values.append(found[:, NET_POWER].sum(keepdims=True) / KWH)
        else:
            column = found[:, TOP_POWER] / KILO if figure == POWER else found[:, POTENTIAL]
            values.append(column.reshape(instants.shape).max(axis=1))
    return np.concatenate(values)
