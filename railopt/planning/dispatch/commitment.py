"""Deciding when each fuel cell and engine runs. The NLP solves the rest with that held."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.models.sources import commitment_of
from railopt.physics.power.dispatch import Dispatch
from railopt.planning.dispatch.build import BuiltHybrid
from railopt.planning.dispatch.split import commit, has_choices, with_min_runs
from railopt.solvers.blueprint import Changes
from railopt.solvers.minlp import Decomposition
from railopt.solvers.minlp.relaxation import Incumbent

CLOSE_TO_BOUND = 2e-3
"""A gap to the relaxation that calls for no further search."""
_FAR_FROM_BOUND, _VERY_FAR_FROM_BOUND, _FEW_STEPS = 8e-3, 0.1, 400
_MOST_ROUNDS = 4
# A round that gains less than this share of the cost is the last.
_LEAST_GAIN = 1e-3
# On a long run a round is dear, and from this gap it seldom gains anything.
_LONG_RUN_S, _CLOSE_ON_LONG_RUNS = 1500, 4e-3
# A unit runs wherever the relaxation runs more than this share of it.
_ROUNDINGS, _ROUNDING_ITERATIONS = (0.5, 0.2, 0.02), 60


def committed(
    built: BuiltHybrid, parts: Decomposition, relaxed: Dispatch, changes: Changes
) -> Incumbent | None:
    """The best plan in which each unit either runs or does not, if any is found."""
    _propose(built, parts, relaxed)
    parts.propose_in_branches(partial(propose_anew, built))
    if _is_worth_searching(built, parts, changes):
        parts.search(branches=False)
    return parts.best


def propose_anew(built: BuiltHybrid, parts: Decomposition) -> None:
    """Attempt commitments for a relaxation that the decomposition has solved by itself."""
    _propose(built, parts, built.split())


def attempt(
    built: BuiltHybrid, parts: Decomposition, split: Dispatch, max_iterations: int | None = None
) -> float | None:
    """Solve with the integers of a split; the objective, or ``None`` if that fails."""
    integers, blocks = commitment_of(built.model, split)
    return parts.attempt(integers, max_iterations, blocks)


def with_running(split: Dispatch, running: Mapping[str, Floats]) -> Dispatch:
    """A split with other numbers of units running, each for at least its minimum run time."""
    changed = {name: split.flows[name]._replace(running=on) for name, on in running.items()}
    return with_min_runs(replace(split, flows={**split.flows, **changed}))


def _propose(built: BuiltHybrid, parts: Decomposition, relaxed: Dispatch) -> None:
    if has_choices(built.problem.powertrain):
        proposals = _Proposals(built, parts, relaxed)
        proposals.alternate()
        proposals.round_up()


def _is_worth_searching(built: BuiltHybrid, parts: Decomposition, changes: Changes) -> bool:
    """Proposals know the sources alone. The general search sees every row, but takes longer."""
    if parts.best is None:
        return True
    if parts.gap > _VERY_FAR_FROM_BOUND and len(built.grid.phase) <= _FEW_STEPS:
        return True
    parts.load_best()
    return parts.gap > CLOSE_TO_BOUND and changes.bind()


def _is_short(built: BuiltHybrid) -> bool:
    """Whether another solve of the whole model is cheap. A layover takes few steps."""
    layovers_s = sum(built.problem.duty.route.layovers)
    return bool(built.grid.point_times[-1] - layovers_s <= _LONG_RUN_S)


class _Proposals:
    """The ways to come by a commitment. None is attempted twice."""

    def __init__(self, built: BuiltHybrid, parts: Decomposition, relaxed: Dispatch) -> None:
        self._built, self._parts, self._relaxed = built, parts, relaxed
        self._allowed = {
            each.name: parts.limits(built.model.component(each.name).on.values())
            for each in built.problem.powertrain.generators
        }
        self._tried: set[bytes] = set()

    def alternate(self) -> None:
        """Commit for the load, and drive for the commitment, in turn until they agree."""
        built, parts, problem = self._built, self._parts, self._built.problem
        load, close = (
            self._relaxed.load,
            CLOSE_TO_BOUND if _is_short(built) else _CLOSE_ON_LONG_RUNS,
        )
        for _ in range(_MOST_ROUNDS):
            try:
                split = commit(
                    problem.powertrain, problem.weights, load, parts.deadline, self._allowed
                )
            except (InfeasibleError, SolveError):
                return
            before = np.inf if parts.objective is None else parts.objective
            if not self._is_new(split) or (found := attempt(built, parts, split)) is None:
                return
            if before - found < _LEAST_GAIN * abs(found) or parts.gap < close:
                return
            load = built.load()

    def round_up(self) -> None:
        """Round the relaxation, and last of all run every unit, which can follow any plan.

        Where one start is a large share of the fuel, it can pay to drive so as to need none. A
        commitment for a given load cannot see that.
        """
        built, parts = self._built, self._parts
        generators = built.problem.powertrain.generators
        is_sluggish = any(each.start_up or each.rise_kw_per_s < np.inf for each in generators)
        may_gain = _is_short(built) and is_sluggish
        for share in (*_ROUNDINGS, -np.inf):
            has_plan = parts.objective is not None
            if has_plan and not (may_gain and parts.gap > _FAR_FROM_BOUND):
                return
            running = {
                name: np.clip(np.ceil(self._relaxed.flows[name].running - share), *limits)
                for name, limits in self._allowed.items()
            }
            split = with_running(self._relaxed, running)
            if share == -np.inf and not has_plan:
                attempt(built, parts, split)
            elif self._is_new(split):
                attempt(built, parts, split, _ROUNDING_ITERATIONS)

    def _is_new(self, split: Dispatch) -> bool:
        running = np.array([split.flows[name].running for name in self._allowed]).tobytes()
        is_new = running not in self._tried
        self._tried.add(running)
        return is_new
