"""A search around the NLP. It works on longer steps, and hands its best commitment back."""

from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.notices import notice
from railopt.core.part import Part
from railopt.physics.motion.timing import departure_at
from railopt.physics.power.dispatch import Dispatch
from railopt.planning.dispatch.build import BuiltHybrid, build
from railopt.planning.dispatch.commitment import attempt, with_running
from railopt.planning.dispatch.relaxation import hints_for, solver_for_cost
from railopt.planning.dispatch.replay import ReplayError, replayed
from railopt.solvers.minlp import Decomposition
from railopt.solvers.minlp.relaxation import Incumbent
from railopt.solvers.search import AnyMethod, ChosenMethod, Mayfly, choose_method, minimize
from railopt.solvers.temporary import keeping_bounds

EVALUATIONS = 48
# Each evaluation is a solve, so the swarm is small.
_TUNED = {"mayfly": Mayfly(population=8, max_speed=0.3)}
_LONGER_STEPS, _LONGEST_STEP_S = 3.0, 10.0
# The reach of a variable: seconds of a spell with a unit off; a share of a leg's spare time; a
# share of the capacity.
_SPELL_S, _SPARE_TIME, _CHARGE = 12.0, 0.3, 0.005
_SEARCH_ITERATIONS = 80


class SearchGain(Part):
    """What a search added to the default."""

    saved_pct: float
    """Of the default's objective."""
    evaluations: int
    """Solves of the inner problem."""
    failures: int
    """Those that found no plan."""
    interrupted: bool
    """Whether Ctrl-C cut the search short."""
    method: str = "mayfly"
    """Its name."""


class OuterSearch(NamedTuple):
    """The search that was asked for."""

    method: ChosenMethod
    seed: int
    evaluations: int


def outer_search(method: AnyMethod, seed: int, evaluations: int) -> OuterSearch:
    """Check the user's choice of method."""
    chosen = choose_method(method, objectives=1, tuned=_TUNED, argument="search")
    return OuterSearch(chosen, seed, evaluations)


class Polished(NamedTuple):
    """The plan that stands after a search, and what the search added if it found any."""

    plan: Incumbent
    gain: SearchGain | None


def polished(
    built: BuiltHybrid, parts: Decomposition, plan: Incumbent, search: OuterSearch
) -> Polished:
    """Search around a plan, and solve what is found again with nothing held."""
    plan.state.restore()
    default, times = built.split(), _middles(built)
    problem, deadline = built.problem, parts.deadline
    running = {g.name: default.flows[g.name].running for g in problem.powertrain.generators}
    step_s = min(_LONGER_STEPS * problem.step_s, _LONGEST_STEP_S)
    coarse = build(problem.on_steps(step_s), built.start)
    nlp = solver_for_cost(coarse, parts.nlp.name)
    try:
        with Decomposition(coarse.model, nlp, deadline, hints_for(coarse)) as inner:
            outer = _Outer(coarse, inner, _resampled(running, times, coarse))
            found = minimize(
                outer.cost,
                [(-1, 1)] * outer.size,
                method=search.method,
                starts=[[0.0] * outer.size],
                max_evaluations=search.evaluations,
                max_seconds=None if deadline.left is None else deadline.left / 2,
                seed=search.seed,
                progress=True,
            )
    except (InfeasibleError, SolveError) as error:
        notice(f"the search found no plan on its longer steps, so the default stands: {error}")
        return Polished(plan, None)
    best = plan
    if not found.interrupted:
        split = with_running(default, outer.commitment(found.x, running, times))
        best = _better_plan(built, parts, split) or plan
    gain = SearchGain(
        saved_pct=100 * (plan.cost - best.cost) / max(abs(plan.cost), 1e-6),
        evaluations=found.evaluations,
        failures=found.failures,
        interrupted=found.interrupted,
        method=search.method.name,
    )
    return Polished(best, gain)


def _better_plan(built: BuiltHybrid, parts: Decomposition, split: Dispatch) -> Incumbent | None:
    """That of a commitment, if it beats the best so far and passes the replay."""
    default = parts.best
    attempt(built, parts, split)
    if parts.best is default:
        return None
    try:
        replayed(built)
    except ReplayError as error:
        notice(f"the search's plan failed its replay, so the default stands: {error.fault}")
        return None
    return parts.best


def _middles(built: BuiltHybrid) -> Floats:
    times = built.grid.point_times
    return (times[:-1] + times[1:]) / 2


def _resampled(running: dict[str, Floats], times: Floats, coarse: BuiltHybrid) -> dict[str, Floats]:
    """On longer steps, with the most units that run in any part of each."""
    starts = coarse.grid.point_times[:-1]
    first = np.minimum(np.searchsorted(times, starts), len(times) - 1)
    return {name: np.maximum.reduceat(on, first) for name, on in running.items()}


class _Outer:
    """Variables from −1 to 1: each leg's commitment, then each station's time and charge.

    At 0 a leg keeps the default's commitment; above, its spells off grow; below, they shrink and
    then vanish. A station's time and charge are left to the NLP in the middle half of their range.
    """

    def __init__(
        self, built: BuiltHybrid, parts: Decomposition, running: dict[str, Floats]
    ) -> None:
        self._built, self._parts, self._running = built, parts, running
        problem, grid, model = built.problem, built.grid, built.model
        stops, stores = problem.duty.route.stops, problem.powertrain.stores
        parts.relax()
        attempt(built, parts, with_running(built.split(), running))
        self._departures = departure_at(grid.guide, stops[1:-1])
        phases = np.searchsorted(grid.position, stops[1:-1])
        self._held = [model.motion.clock_s[p] for p in phases]
        spare = np.diff(grid.guide.arrival_at(stops) - problem.duty.fastest.arrival_at(stops))
        self._reach = _SPARE_TIME * np.maximum(np.minimum(spare[:-1], spare[1:]), 0)
        for store in stores[:1]:
            self._held += [
                model.component(store.name).stored_kwh[k] for k in grid.first_point[phases]
            ]
            self._reach = np.append(self._reach, [_CHARGE * store.capacity_kwh] * len(phases))
        self._centre = np.array([variable.value for variable in self._held])
        self._legs = len(stops) - 1
        self.size = self._legs + len(self._held)

    def commitment(
        self, point: Floats, running: dict[str, Floats], times: Floats
    ) -> dict[str, Floats]:
        """The units that run at ``times``, as a point changes them."""
        change = point[np.searchsorted(self._departures, times)]

        def changed(on: Floats) -> Floats:
            edges = np.concatenate([[-np.inf], times[1:][on[1:] != on[:-1]], [np.inf]])
            after = np.searchsorted(edges, times, "right")
            distance = np.minimum(times - edges[after - 1], edges[after] - times) + 1e-6
            runs = np.where(on, distance, -distance) > change * _SPELL_S
            return np.where(runs | (change < -0.75), 1.0, 0.0)

        return {
            name: sum(
                (changed(np.where(on > unit, 1.0, 0.0)) for unit in range(int(on.max()))), 0 * on
            )
            for name, on in running.items()
        }

    def cost(self, point: Floats) -> float:
        """The NLP's objective at a point. It raises if that is not solved."""
        shifts = point[self._legs :]
        targets = self._centre + self._reach * (2 * shifts - np.sign(shifts))
        self._parts.load_best()
        with keeping_bounds(self._held):
            for variable, shift, target in zip(self._held, shifts, targets.tolist(), strict=True):
                low, high = variable.bounds
                if abs(shift) > 0.5 and (low is None or low <= target <= high):
                    variable.bounds = target, target
            running = self.commitment(point, self._running, _middles(self._built))
            split = with_running(self._built.split(), running)
            found = attempt(self._built, self._parts, split, _SEARCH_ITERATIONS)
        if found is None:
            raise SolveError("the NLP was not solved for this commitment")
        return found
