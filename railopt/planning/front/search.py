"""The front by a search of driving commands. Legs are independent, so each has its own search."""

from itertools import pairwise

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.checks import require_count
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.physics.motion.replay import SpeedPlan
from railopt.planning.duty.duty import Duty
from railopt.planning.duty.pieces import Piece, pieces_of
from railopt.planning.front.commands import LegCommands, commands_by_leg
from railopt.planning.front.geometry import at_equal_supplement, spread, summed
from railopt.planning.front.points import FoundFront, flat_out_point, replayed
from railopt.solvers.deadline import Deadline
from railopt.solvers.search import ChosenMethod, SearchResult, minimize

_STARTS = 20

# Default budgets in evaluations per variable, and in evaluations of a hundred steps for the whole
# run. pymoo's own time per evaluation is that of dozens of runs, so NSGA-II gets fewer.
_PER_VARIABLE, _MOST_WORK = 1500, 200_000
_NSGA2_MOST_WORK = 50_000
_LEAST_PER_LEG = 2000


def search_front(
    duty: Duty,
    method: ChosenMethod,
    points: int,
    seed: int,
    evaluations: int | None,
    deadline: Deadline,
) -> FoundFront:
    """Up to ``points`` runs that take at most the duty's time. The budgets are for all legs.

    Trips that are alike are searched once, and all trips get the same supplement.
    """
    trips = pieces_of(duty)
    supplement = (duty.timing.running_time or 0.0) / duty.fastest.running_time - 1
    # Where legs share a trip's supplement, one of them may take twice its part.
    most = supplement * (2 if len(trips[0].duty.route.stops) > 2 else 1)
    legs = {
        k: commands_by_leg(trip.duty.fastest, 1 + most)
        for k, trip in enumerate(trips)
        if trip.twin == k
    }
    slack = {k: supplement * trips[k].duty.fastest.running_time for k in legs}
    longest = [
        leg.minimum_time + min(slack[k], most * leg.minimum_time) for k in legs for leg in legs[k]
    ]
    every_leg = [leg for of_trip in legs.values() for leg in of_trip]
    budgets = _budgets(every_leg, method, evaluations)
    searches = _search_legs(every_leg, longest, method, seed, budgets, deadline)

    of_leg = dict(zip(every_leg, searches, strict=True))
    fronts = {
        k: summed(
            [of_leg[leg].values for leg in own], sum(leg.minimum_time for leg in own) + slack[k]
        )
        for k, own in legs.items()
    }
    total, rows = at_equal_supplement([fronts[trip.twin][0] for trip in trips])
    kept = spread(total, points)
    driven = {}
    for k, own in legs.items():
        choices: Ints = fronts[k][1][rows[kept, k]]
        driven[k] = [
            SpeedPlan(leg.position, *leg.run(of_leg[leg].points[chosen])[2:])
            for leg, chosen in zip(own, choices.T, strict=True)
        ]
    # The first plan is flat out on the search's coarser steps; the true one stands in for it.
    slower = zip(_joined(trips, driven)[1:], total[kept[1:]].tolist(), strict=True)
    return FoundFront(
        [flat_out_point(duty.fastest), *(replayed(duty.route, plan, *own) for plan, own in slower)],
        sum(search.evaluations for search in searches),
        sum(search.iterations for search in searches),
        any(search.interrupted for search in searches),
    )


def _budgets(legs: list[LegCommands], method: ChosenMethod, evaluations: int | None) -> list[int]:
    sizes = np.array([leg.size for leg in legs])
    if evaluations is None:
        wanted = _PER_VARIABLE * sizes
        affordable = _MOST_WORK / (wanted @ [max(len(leg.position) / 100, 1) for leg in legs])
        if method.name == "nsga2":
            affordable = _NSGA2_MOST_WORK / wanted.sum()
        return [max(int(n), _LEAST_PER_LEG) for n in wanted * min(affordable, 1)]
    require_count("evaluations", evaluations, len(legs))
    spare = evaluations - len(legs)
    ends = [spare * int(size) // int(sizes.sum()) for size in np.append(0, np.cumsum(sizes))]
    return [1 + end - start for start, end in pairwise(ends)]


def _search_legs(
    legs: list[LegCommands],
    longest: list[float],
    method: ChosenMethod,
    seed: int,
    budgets: list[int],
    deadline: Deadline,
) -> list[SearchResult]:
    searches: list[SearchResult] = []
    with progress("legs", len(legs)) as stage:
        for k, leg in enumerate(legs):
            left = deadline.left
            seconds = None if left is None else left * budgets[k] / sum(budgets[k:])
            # After Ctrl-C the legs that remain get their starting commands only.
            budget = _STARTS if any(search.interrupted for search in searches) else budgets[k]
            searches.append(
                _search_leg(leg, longest[k], method, seed * len(legs) + k, budget, seconds)
            )
            stage.advance()
    if any(search.stopped_by == "seconds" for search in searches):
        notice("the time limit ended the search early, so the same seed may give another front")
    return searches


def _search_leg(
    leg: LegCommands,
    longest: float,
    method: ChosenMethod,
    seed: int,
    evaluations: int,
    seconds: float | None,
) -> SearchResult:
    def time_and_energy(variables: Floats) -> Floats:
        runs = leg.run(variables)
        return np.column_stack([runs.running_time, runs.energy, runs.running_time - longest])

    return minimize(
        time_and_energy,
        [(0, 1)] * leg.size,
        method=method,
        objectives=2,
        constraints=1,
        starts=leg.starts(_STARTS),
        max_evaluations=evaluations,
        max_seconds=seconds,
        seed=seed,
        batch=True,
        progress=True,
    )


def _joined(trips: list[Piece], driven: dict[int, list[SpeedPlan]]) -> list[SpeedPlan]:
    """One plan for each column of the legs' speeds and forces."""
    parts = [
        leg._replace(position=trip.moved(leg.position, trips[trip.twin]))
        for trip in trips
        for leg in driven[trip.twin]
    ]
    position = np.concatenate([parts[0].position[:1], *(part.position[1:] for part in parts)])
    speed = np.vstack([parts[0].speed[:1], *(part.speed[1:] for part in parts)]).T.copy()
    force = np.vstack([part.force for part in parts]).T.copy()
    return [SpeedPlan(position, *pair) for pair in zip(speed, force, strict=True)]
