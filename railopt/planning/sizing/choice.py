"""The convex model's choice of a design: search, polish, and settle the winner on a fine grid."""

from dataclasses import dataclass, field

import numpy as np

from railopt.core.notices import notice
from railopt.core.part import Part
from railopt.core.progress import progress
from railopt.planning.sizing.convex_sizer import ConvexSizer, Settled
from railopt.planning.sizing.designs import USUAL, Day, SizingProblem
from railopt.planning.sizing.place_search import PlaceSearch, front_of, knee_of, outline_of
from railopt.planning.sizing.polish import Polish
from railopt.solvers.deadline import Deadline
from railopt.solvers.search import ChosenMethod

# The search's grid has about this many intervals, but at least this share of the winner's.
_SEARCH_INTERVALS, _COARSEST = 100, 0.3
# The shares to which sizes settle: in the search, along a front, and for the winner.
_ROUGHLY, _NEARLY, _CLOSELY = 0.025, 0.04, 0.003
_FRONT_POINTS = 12


class SizeSearch(Part):
    """The search for places. Its figures are the objective in the coarse convex model."""

    method: str
    """Its name."""
    evaluations: int
    """How many designs it asked for."""
    at_start: float | None = None
    """Of the best of its starting designs; ``None`` if none works, or for a front."""
    searched: float | None = None
    """Of the best design that it found."""
    polished: float | None = None
    """After the wire was moved in small steps from there."""


@dataclass(frozen=True)
class Choice:
    """A design to go on with, and how it was found."""

    best: Settled
    search: SizeSearch | None = None
    front: list[Settled] = field(default_factory=list)


def sizers_for(problem: SizingProblem, deadline: Deadline) -> tuple[ConvexSizer, ConvexSizer]:
    """A coarse one for the search, and a fine one for its winner."""
    coarseness = float(np.clip(_SEARCH_INTERVALS / problem.intervals, _COARSEST, 1.0))
    coarse = ConvexSizer(problem, coarseness, _ROUGHLY, deadline)
    return coarse, ConvexSizer(problem, 1.0, _CLOSELY, deadline)


def searched(
    search: PlaceSearch,
    fine: ConvexSizer,
    method: ChosenMethod,
    evaluations: int | None,
    seed: int,
) -> Choice:
    """The best places that a search and a polish find, or the front if one is asked for."""
    if not len(search.bounds):
        return Choice(search.settled(np.empty(0)))
    found, names = search.run(method, evaluations, seed), list(search.problem.ranges)
    record = SizeSearch(method=found.method, evaluations=found.evaluations)
    if search.problem.request.goal == "front":
        with progress("polishing"):
            Polish(search).along_front()
        front = front_of(_refined_front(search, fine), names)
        best = front[knee_of(front)] if front else search.settled(found.points[0])
        return Choice(best, record, front)
    with progress("polishing"):
        point = Polish(search).best(found.x)
    firsts = [values[0] for values in map(search.values, search.starts()) if values[-1] <= 0]
    stages = {
        "at_start": min(firsts, default=None),
        "searched": found.objective if found.feasible else None,
        "polished": search.values(point)[0],
    }
    return Choice(search.settled(point), record.model_copy(update=stages))


def _refined_front(search: PlaceSearch, fine: ConvexSizer) -> list[Settled]:
    """Some designs from all along the front, settled on the fine grid while there is time."""
    rough = front_of(search.tried, list(search.problem.ranges))
    front = [rough[row] for row in outline_of(rough, _FRONT_POINTS)]
    with progress("refining the front", len(front)) as stage:
        for k, settled in enumerate(front):
            if search.deadline.is_over:
                notice("the time limit left part of the front as the coarse grid gives it")
                break
            front[k] = fine.settle(settled.design, search.free, tolerance=_NEARLY)
            stage.advance()
    return front


def refined(fine: ConvexSizer, rough: Settled, free: list[str]) -> tuple[Settled, list[Day]]:
    """Settle the winner on a fine grid. Return the days to confirm it on, the hardest first."""
    days = fine.days_of(rough.design, fine.problem.duty_of(rough.design, USUAL))
    with progress("refining the best design"):
        best = fine.settle(rough.design, free, days)
        while (worst := fine.hardest_day(best.design)) not in days:
            days.append(worst)
            best = fine.settle(best.design, free, days)
    others = [day for day in days if day.is_hard and day != worst]
    return best, list(dict.fromkeys([worst, *others, USUAL]))
