"""Mayfly around the NLP. It works on longer steps, and hands its best commitment back."""

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import SolveError
from railopt.core.modelling import Model
from railopt.core.part import Part
from railopt.physics.motion.timing import departure_at
from railopt.planning.dispatch.commitment import (
    attempt,
    hints_for,
    present_split,
    solver_for,
    with_running,
)
from railopt.planning.dispatch.problem import Problem
from railopt.planning.driving.convex_start import ConvexRun
from railopt.solvers.minlp import Decomposition
from railopt.solvers.search import Mayfly, minimize

EVALUATIONS = 48
_POPULATION = 8
_LONGER_STEPS = 3.0
# The reach of a variable: seconds of a spell with a unit off; a share of a leg's spare time; a
# share of the capacity.
_SPELL_S, _SPARE_TIME, _CHARGE = 12.0, 0.3, 0.005
_SEARCH_ITERATIONS = 80


class SearchGain(Part):
    """What Mayfly added to the default."""

    saved_pct: float
    """Of the default's objective."""
    evaluations: int
    """Solves of the inner problem."""
    failures: int
    """Those that found no plan."""
    interrupted: bool
    """Whether Ctrl-C cut the search short."""


def search_around(
    model: Model,
    parts: Decomposition,
    nlp_solver: str,
    start: ConvexRun | None,
    seed: int,
    evaluations: int,
) -> SearchGain:
    """Search around the best plan of ``parts``, and solve what is found again with nothing held."""
    problem: Problem = model.problem
    parts.load_best()
    default, before = present_split(model), float(parts.objective or 0.0)
    coarse = problem.varied(step_s=min(_LONGER_STEPS * problem.step_s, 10.0)).build(start)
    coarse.problem, times = problem, _middles(model)
    running = {g.name: default.flows[g.name].running for g in problem.powertrain.generators}
    solver, deadline = solver_for(model, nlp_solver), parts.deadline
    with Decomposition(coarse, solver, deadline, hints_for(coarse, True)) as inner:
        inner.relax()
        resampled = {
            n: np.ceil(np.interp(_middles(coarse), times, on) - 0.01) for n, on in running.items()
        }
        outer = _Outer(coarse, inner, resampled)
        search = minimize(
            outer.cost,
            [(-1, 1)] * outer.size,
            method=Mayfly(population=_POPULATION, max_speed=0.3),
            starts=[[0.0] * outer.size],
            max_evaluations=evaluations,
            max_seconds=deadline.left and deadline.left / 2,
            seed=seed,
            progress=True,
        )
    if not search.interrupted:
        attempt(model, parts, with_running(default, outer.commitment(search.x, running, times)))
    return SearchGain(
        saved_pct=100 * (before - float(parts.objective or 0.0)) / max(abs(before), 1e-6),
        evaluations=search.evaluations,
        failures=search.failures,
        interrupted=search.interrupted,
    )


def _middles(model: Model) -> Floats:
    times: Floats = model.motion.grid.point_times
    return (times[:-1] + times[1:]) / 2


class _Outer:
    """Variables from −1 to 1: each leg's commitment, then each station's time and charge.

    At 0 a leg keeps the default's commitment; above, its spells off grow; below, they shrink and
    then vanish. A station's time and charge are left to the NLP in the middle half of their range.
    """

    def __init__(self, model: Model, parts: Decomposition, running: dict[str, Floats]) -> None:
        self._model, self._parts, self._running = model, parts, running
        problem, grid = model.problem, model.motion.grid
        stops, stores = problem.duty.route.stops, problem.powertrain.stores
        self._solve(running, None)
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
        bounds = [variable.bounds for variable in self._held]
        shifts = point[self._legs :]
        targets = self._centre + self._reach * (2 * shifts - np.sign(shifts))
        self._parts.load_best()
        try:
            for variable, shift, target in zip(self._held, shifts, targets.tolist(), strict=True):
                low, high = variable.bounds
                if abs(shift) > 0.5 and (low is None or low <= target <= high):
                    variable.bounds = target, target
            running = self.commitment(point, self._running, _middles(self._model))
            return self._solve(running, _SEARCH_ITERATIONS)
        finally:
            for variable, before in zip(self._held, bounds, strict=True):
                variable.bounds = before

    def _solve(self, running: dict[str, Floats], max_iterations: int | None) -> float:
        split = with_running(present_split(self._model), running)
        if (found := attempt(self._model, self._parts, split, max_iterations)) is None:
            raise SolveError("the NLP was not solved for this commitment")
        return found
