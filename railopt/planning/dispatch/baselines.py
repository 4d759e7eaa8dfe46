"""The runs that the optimum is compared with."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.notices import notice
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.rules import follow_load
from railopt.physics.power.storage import Storage
from railopt.planning.dispatch.problem import Problem, load_between
from railopt.planning.dispatch.replay import POWER_TOLERANCE, Driven
from railopt.planning.dispatch.split import best_split, commit, has_choices
from railopt.planning.dispatch.start import least_energy_run
from railopt.solvers.deadline import Deadline

_NOTHING_KWH = 0.01


class InTurn(NamedTuple):
    """The fuel of the run that is driven first and split afterwards."""

    by_rule: float
    best: float | None
    """``None`` if the sources cannot follow that run."""


def by_rule(problem: Problem, run: Trajectory, aim_kwh: float) -> Driven:
    """A run, with its load shared by the baseline's rule.

    A train that burns nothing charges only until its largest store can end at ``aim_kwh``.
    """
    grid = problem.grid_for(run)
    load = load_between(run, grid.point_times, grid.places)
    # A run at the sources' full power may ask a hair more than they have.
    most = problem.powertrain.most_kw(grid.places)
    load = load._replace(demand_kw=np.minimum(load.demand_kw, most))
    return Driven(run, grid.point_times, follow_load(problem.powertrain, load, aim_kwh))


def short_kwh(split: Dispatch) -> float:
    """How far a split overdraws a store, or leaves all together too empty."""
    stores = split.powertrain.stores
    short = max(0.0, -sum(map(split.surplus_kwh, stores)), *map(split.overdraw_kwh, stores))
    return short if short > _NOTHING_KWH else 0.0


def notice_faults(split: Dispatch, what: str) -> None:
    """Say in which ways the train could not really do a run that is split by the rule."""
    if short := short_kwh(split):
        notice(
            f"{what} leaves the {split.powertrain.stores[0].label} {short:.2f} kWh short; its fuel "
            "counts what restores the final charge at the best efficiency"
        )
    if split.missing_kw > POWER_TOLERANCE * split.powertrain.on_board_kw:
        notice(
            f"{what} asks up to {split.missing_kw:.0f} kW more than the sources give under the "
            "baseline's rule; its fuel counts that power at the best efficiency"
        )
    for breach in split.breaches():
        notice(f"{what}: {breach}")


def in_turn(problem: Problem, aim_kwh: float, deadline: Deadline) -> InTurn:
    """Drive first, and then share that run's load: by the rule, and as well as can be."""
    ruled = by_rule(problem, least_energy_run(problem), aim_kwh).dispatch
    powertrain, weights = problem.powertrain, problem.weights
    cost, fuel = np.inf, None
    with suppress(InfeasibleError, SolveError):
        start = ruled
        if has_choices(powertrain):
            start = commit(powertrain, weights, ruled.load, deadline)
        found = best_split(start, weights, deadline)
        cost, fuel = weights.cost_of(found), found.fuel
    if powertrain.generators and cost > weights.cost_of(ruled):
        # The rule may have the better commitment, or end fuller and have credit for it.
        fuller = [store for store in powertrain.stores if ruled.surplus_kwh(store) > 0]
        credit = sum(map(ruled.settlement, fuller))
        with suppress(InfeasibleError, SolveError):
            found = best_split(_ending_as_it_does(ruled, fuller), weights, deadline)
            if weights.cost_of(found) + credit < cost:
                fuel = found.fuel + credit
    return InTurn(ruled.fuel, fuel)


def _ending_as_it_does(split: Dispatch, stores: list[Storage]) -> Dispatch:
    """The same split, with these stores asked for the final charge that they have in it."""
    changed = [
        replace(store, final_kwh=min(split.flows[store.name].state[-1], store.ceiling_kwh))
        for store in stores
    ]
    return replace(split, powertrain=split.powertrain.with_sources(*changed))
