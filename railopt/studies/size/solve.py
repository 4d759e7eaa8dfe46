"""Search, refine, confirm and scan, and keep what has been found if that is cut short."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.planning.sizing.choice import Choice, refined, searched, sizers_for
from railopt.planning.sizing.convex_sizer import DOUBTFUL, ConvexSizer, OutOfTimeError, Settled
from railopt.planning.sizing.designs import USUAL, Day, Design, SizingProblem
from railopt.planning.sizing.place_search import PlaceSearch
from railopt.solvers.deadline import Deadline
from railopt.solvers.search import ChosenMethod
from railopt.studies.size.confirm import Confirmer, Trial
from railopt.studies.size.result import Smaller

GRACE_S = 10.0
"""How far past the time limit it may go for a first design that ``hybrid`` has run."""

_SCAN_POINTS, _FINELY_SCANNED = 9, 400


@dataclass(frozen=True)
class Found:
    """What a sizing came to."""

    choice: Choice
    trial: Trial | None
    """``None`` if it was stopped before any design had run in the full model."""
    smaller: Smaller | None
    hardest_day: Day
    tried: Sequence[tuple[str, Settled]]
    """Each design that was solved, after the stage that did so."""
    stopped_by: Literal["the time limit", "Ctrl-C"] | None


def solve(
    problem: SizingProblem,
    method: ChosenMethod,
    evaluations: int | None,
    seed: int,
    nlp_solver: str,
    deadline: Deadline,
) -> Found:
    """Raise only if nothing works, or if it is stopped before any design is known to."""
    coarse, fine = sizers_for(problem, Deadline(deadline.left and deadline.left + GRACE_S))
    search, confirmer = PlaceSearch(coarse, deadline), Confirmer(fine, nlp_solver, deadline)
    choice = trial = smaller = None
    stopped_by: Literal["the time limit", "Ctrl-C"] | None = None
    scans: list[tuple[str, Settled]] = []
    try:
        choice = searched(search, fine, method, evaluations, seed)
        best, confirmer.days = refined(fine, choice.best, search.free)
        choice = replace(choice, best=best)
        trial, smaller = confirmer.confirmed(best, search.free or search.searched[:1])
        sizer = fine if problem.intervals < _FINELY_SCANNED else coarse
        for scan in _scans(sizer, fine, trial.design, confirmer.days):
            scans.append(scan)
            if deadline.is_over:
                break
    except (OutOfTimeError, KeyboardInterrupt) as stop:
        if choice is None and (so_far := search.best_so_far()):
            choice = Choice(so_far)
        if trial is None:
            stopped_by = "Ctrl-C" if isinstance(stop, KeyboardInterrupt) else "the time limit"
            trial = confirmer.best_so_far()
        if choice is None or not (trial or choice.best.works):
            raise
        if stopped_by:
            notice(f"{stopped_by} ended the sizing, so the best design so far is reported")
    tried = [("search", each) for each in search.tried if len(search.bounds) and not each.is_rough]
    tried += [*scans, *(("full model", _as_settled(each)) for each in confirmer.trials)]
    day = trial.days[0] if trial else Day(problem.request.has_margins)
    return Found(choice, trial, smaller, day, tried, stopped_by)


def _as_settled(trial: Trial) -> Settled:
    if trial.runs:
        return Settled(trial.design, 0.0, trial.runs[-1].fuel)
    return Settled(trial.design, np.inf)


def _scans(
    coarse: ConvexSizer, fine: ConvexSizer, design: Design, days: Sequence[Day]
) -> Iterator[tuple[str, Settled]]:
    """Each size that the convex model can judge over its range, with the others as chosen."""
    problem = coarse.problem
    ranges = {name: ends for name, ends in problem.ranges.items() if name not in problem.by_trial}
    # Where the chargers change, so does the charge whose miss is the worst.
    hard_days = [day for day in days if day.is_hard]
    days = [] if "chargers" in ranges else [USUAL, *hard_days[:1]]
    with progress("scanning the ranges", _SCAN_POINTS * len(ranges)) as stage:
        for name, (low, high) in ranges.items():
            values = np.linspace(low, high, _SCAN_POINTS)
            for value in np.unique(values.round() if problem.is_whole(name) else values).tolist():
                judged = coarse.judge(design.resized(**{name: value}), days)
                if 0 < judged.shortfall < DOUBTFUL:
                    judged = fine.judge(judged.design, days)
                yield f"scan of {name}", judged
                stage.advance()
