"""How Ipopt and the shared decomposition are set up for a hybrid model."""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railopt.core.modelling import Variable
from railopt.models.hybrid import second_at_full_power
from railopt.models.limits import EFFORT_SETTLED, update_effort
from railopt.models.sources import left_out, set_dispatch
from railopt.planning.dispatch.build import BuiltHybrid
from railopt.planning.dispatch.split import period_starts
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import active, value_of
from railopt.solvers.minlp import Decomposition, Hints
from railopt.solvers.nlp import BANDED, NlpSolver

# Ipopt's tolerances are absolute, so a second at full power is scaled to this on any train.
_SECOND_AT_FULL_POWER = 400.0
_UNKNOWN_SCALE = 100.0
# A cell held off has huge multipliers, which would let Ipopt stop with its barrier still high.
_LAST_BARRIER = 2e-3
_IPOPT: dict[str, Any] = {
    "tol": 1e-4,
    "max_iter": 300,
    "mu_strategy": "adaptive",
    "nlp_scaling_method": "none",
    **BANDED,
}
_AGAIN = {
    "mu_strategy": "monotone",
    "mu_init": 1e-1,
    "warm_start_bound_push": 1e-3,
    "warm_start_slack_bound_push": 1e-3,
    "warm_start_mult_bound_push": 1e-3,
}


def scaled_solver(name: str, scale: float = _UNKNOWN_SCALE) -> NlpSolver:
    """The named solver, for an objective that is multiplied by ``scale``."""
    if "bonmin" in name:
        return NlpSolver(name)
    options = _IPOPT | {"obj_scaling_factor": scale, "compl_inf_tol": _LAST_BARRIER / scale}
    return NlpSolver(name, options=options, warm_options=_AGAIN)


def solver_for_cost(built: BuiltHybrid, name: str) -> NlpSolver:
    """For an objective in the unit of the fuel."""
    return scaled_solver(name, _scale_of_cost(built))


def solver_for_objective(built: BuiltHybrid, name: str) -> NlpSolver:
    """For the objective that the model has now. A user's is scaled to the size of the cost."""
    if built.minimises_cost:
        return solver_for_cost(built, name)
    (objective,) = active(built.model, pyo.Objective)
    size, cost = abs(objective(exception=False) or 0.0), abs(value_of(built.model.cost))
    if min(size, cost) <= 1e-6:
        return scaled_solver(name)
    return scaled_solver(name, _scale_of_cost(built) * cost / size)


def hints_for(built: BuiltHybrid) -> Hints:
    """What the shared decomposition is told about this model."""
    model, motion, powertrain = built.model, built.model.motion, built.problem.powertrain
    # One row over all steps slows Ipopt, and a tank seldom decides the plan.
    tanks = [model.component(each.name).component("tank") for each in powertrain.generators]
    return Hints(
        held=[motion.step_s, motion.speed_ms, motion.position_m],
        tied=partial(_units_by_period, built),
        left_out=[*left_out(model, powertrain), *tanks],
        repair=lambda: set_dispatch(model, built.split()),
        refit=lambda: update_effort(motion, unless_settled=True) >= EFFORT_SETTLED,
        rounds=2,
        restarts=1,
    )


def relaxed(built: BuiltHybrid, nlp: NlpSolver, deadline: Deadline) -> float:
    """The objective of the continuous relaxation, whose values the model then holds."""
    with Decomposition(built.model, nlp, deadline, hints_for(built)) as parts:
        return parts.relax()


def _scale_of_cost(built: BuiltHybrid) -> float:
    return _SECOND_AT_FULL_POWER / second_at_full_power(built.grid, built.problem.powertrain)


def _units_by_period(built: BuiltHybrid) -> list[list[Variable]]:
    """Each generator's numbers of running units, in groups of steps that have a similar load."""
    powertrain, count = built.problem.powertrain, len(built.grid.phase)
    if not powertrain.generators:
        return []
    first = period_starts(powertrain, built.load(), np.empty((0, count)))
    periods = [steps.tolist() for steps in np.split(np.arange(count), first[1:])]
    blocks = [built.model.component(each.name) for each in powertrain.generators]
    return [[block.on[k] for k in steps] for block in blocks for steps in periods]
