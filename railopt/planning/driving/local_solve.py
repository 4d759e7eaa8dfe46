"""Ipopt on a driving model: the optimum next to a start, or the better of two starts."""

import numpy as np

from railopt.core.errors import InfeasibleError, SolveError
from railopt.models.motion import start_from
from railopt.models.values import values_of
from railopt.physics.motion.route import Route
from railopt.planning.driving.build import BuiltDriving
from railopt.planning.driving.dp_start import best_speeds, uneven_legs
from railopt.planning.driving.replay import delay_costs
from railopt.planning.driving.start import Quality
from railopt.solvers.deadline import Deadline
from railopt.solvers.domains import variable_bounds
from railopt.solvers.minlp import solve_model
from railopt.solvers.nlp import BANDED, NlpSolver
from railopt.solvers.outcome import SolveReport
from railopt.solvers.temporary import saved_values

_IPOPT = {"tol": 1e-6, "mu_init": 1e-2, "max_iter": 1000, **BANDED}
_AGAIN = {"mu_init": 1e-5, "tol": 1e-5, "max_iter": 60}
# Ipopt's tolerances are absolute, so a tram's energy is scaled to that of a train of this mass.
_USUAL_MASS = 3e5
# With a low barrier and a small push off the bounds, Ipopt does not leave a good start.
_BARRIER_AND_PUSH = {Quality.NEAR: (1e-4, 1e-3), Quality.SKETCHED: (1e-6, 1e-5)}
_PUSHES = "bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"


def driving_solver(name: str, route: Route) -> NlpSolver:
    """The named solver with the options for a driving model. It keeps the last model compiled."""
    if "bonmin" in name:
        return NlpSolver(name)
    options = _IPOPT | {"obj_scaling_factor": _USUAL_MASS / route.heaviest_mass}
    return NlpSolver(name, options=options, warm_options=_AGAIN)


def solve_from(
    built: BuiltDriving, nlp: NlpSolver, deadline: Deadline, quality: Quality = Quality.AS_IT_STANDS
) -> SolveReport:
    """The local optimum from the model's values."""
    if quality in _BARRIER_AND_PUSH and nlp.options:
        barrier, push = _BARRIER_AND_PUSH[quality]
        staying = {"mu_init": barrier, "bound_mult_init_method": "mu-based", "tol": 1e-5}
        nlp = nlp.afresh(staying | dict.fromkeys(_PUSHES, push))
    return solve_model(built.model, nlp, deadline)


def solve_from_two_starts(
    built: BuiltDriving, nlp: NlpSolver, deadline: Deadline, quality: Quality
) -> SolveReport:
    """Also start from the dynamic programme's speeds, on legs that have several local optima."""
    model, motion = built.model, built.model.motion
    first = solve_from(built, nlp, deadline, quality)
    speed = values_of(motion.speed_ms)
    if not uneven_legs(built.grid, speed):
        return first
    first_values, costs = saved_values(model), delay_costs(built)
    if costs is None:
        costs = np.zeros(len(speed) - 1)
    floor = np.maximum(variable_bounds(list(motion.speed_ms.values()))[0], 0.0)
    start_from(motion, best_speeds(built.grid, speed, costs, floor, deadline))
    try:
        second = solve_from(built, nlp, deadline, Quality.NEAR)
    except (SolveError, InfeasibleError):  # The programme knows no windows, nor a user's rules.
        first_values.restore()
        return first
    if second.objective <= first.objective:
        return second.counting(first)
    first_values.restore()
    return first.counting(second)
