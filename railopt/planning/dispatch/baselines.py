"""The runs that the optimum is compared with."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.notices import notice
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.rules import follow_load
from railopt.planning.dispatch.problem import Problem, load_between
from railopt.planning.dispatch.replay import Driven
from railopt.planning.dispatch.split import best_split, commit, has_choices
from railopt.solvers.deadline import Deadline

_NOTHING_KWH = 0.01


class InTurn(NamedTuple):
    """The fuel of the run that is driven first and split afterwards."""

    by_rule: float
    best: float | None
    """``None`` if the sources cannot follow that run."""


def by_rule(problem: Problem, run: Trajectory) -> Driven:
    """A run, with its load shared by the baseline's rule."""
    grid = problem.grid_for(run)
    load = load_between(run, grid.point_times, grid.places)
    # A run at the sources' full power may ask a hair more than they have.
    most = problem.powertrain.most_kw(grid.places)
    load = load._replace(demand_kw=np.minimum(load.demand_kw, most))
    return Driven(run, grid.point_times, follow_load(problem.powertrain, load, problem.aim_kwh))


def short_kwh(split: Dispatch, what: str) -> float:
    """How far a baseline overdraws a store, or leaves all together too empty; with a notice."""
    stores = split.powertrain.stores
    short = max(0.0, -sum(map(split.surplus_kwh, stores)), *map(split.overdraw_kwh, stores))
    if short <= _NOTHING_KWH:
        return 0.0
    notice(
        f"{what} leaves the {stores[0].label} {short:.2f} kWh short; its fuel counts what restores "
        "the final charge at the best efficiency"
    )
    return short


def in_turn(problem: Problem, deadline: Deadline) -> InTurn:
    """Drive first, and then share that run's load: by the rule, and as well as can be."""
    ruled = by_rule(problem, problem.driven_first).dispatch
    powertrain, weights = problem.powertrain, problem.weights
    costs: list[tuple[float, float]] = []

    def solve(start: Dispatch | None, credit: float = 0.0) -> None:
        try:
            start = start or commit(powertrain, weights, ruled.load, deadline)
            found = best_split(start, weights, deadline)
        except (InfeasibleError, SolveError):
            return
        costs.append((weights.cost_of(found) + credit, found.fuel + credit))

    solve(None if has_choices(powertrain) else ruled)
    if powertrain.generators and (not costs or costs[0][0] > weights.cost_of(ruled)):
        # The rule may have the better commitment, or end fuller and have credit for it.
        fuller = [s for s in powertrain.stores if ruled.surplus_kwh(s) > 0]
        ends = [
            replace(s, final_kwh=min(ruled.flows[s.name].state[-1], s.ceiling_kwh)) for s in fuller
        ]
        solve(
            replace(ruled, powertrain=powertrain.with_sources(*ends)),
            sum(map(ruled.settlement, fuller)),
        )
    return InTurn(ruled.fuel, min(costs)[1] if costs else None)
