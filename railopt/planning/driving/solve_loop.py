"""Solving one driving model, and correcting it until the simulator can follow its plan."""

from contextlib import suppress
from itertools import chain
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.notices import notice
from railopt.core.units import KILO, KMH
from railopt.models.driving import DrivingModel, minimises_energy
from railopt.models.effort import STEP_ROUNDING
from railopt.models.limits import EFFORT_SETTLED, update_effort
from railopt.models.motion import start_from
from railopt.models.timetable import timing_of
from railopt.models.values import values_of
from railopt.physics.motion.laws import Vehicle
from railopt.physics.motion.replay import StallError
from railopt.planning.driving.dp_start import best_speeds, uneven_legs
from railopt.planning.driving.replay import Driving, delay_costs, driving_of
from railopt.planning.driving.speed_floor import keep_momentum
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import every
from railopt.solvers.minlp import solve_model
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.outcome import SolveReport
from railopt.solvers.temporary import Snapshot as State

Start = Literal["rough", "near", "exact", "last"]
"""How good a model's values are as a start; ``last`` also takes the last solve's multipliers."""

# The replay is to arrive within this time (s), or this share of a long run's, up to this time.
_ARRIVAL_AIM, _ARRIVAL_SHARE, _WIDEST_AIM = 0.05, 3e-5, 0.25
_MOST_CORRECTIONS = 6
_GENTLE_STEPS = 0.25
_EASED_ERROR = 0.25 * KMH

# For a well scaled and banded model, these save a quarter of each iteration.
BANDED: dict[str, Any] = {
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 6,
    "min_refinement_steps": 0,
}
IPOPT_OPTIONS = {"tol": 1e-6, "mu_init": 1e-2, "max_iter": 1000, **BANDED}


def _staying(barrier: float, push: float, most_iterations: int) -> dict[str, Any]:
    """Ipopt's options for a start that it is not to leave."""
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
    return dict.fromkeys(pushes, push) | {
        "mu_init": barrier,
        "bound_mult_init_method": "mu-based",
        "tol": 1e-5,
        "max_iter": most_iterations,
    }


_WARM = {"mu_init": 1e-5, "tol": 1e-5, "max_iter": 60}
_STAYING = {"exact": _staying(1e-6, 1e-5, 50), "near": _staying(1e-4, 1e-3, 300)}


class Settler:
    """A solver for driving models, which keeps the last one compiled."""

    def __init__(self, name: str, time_limit_s: float | None, vehicle: Vehicle) -> None:
        # Ipopt's tolerances are absolute, so a tram's energy must look like a train's.
        options = IPOPT_OPTIONS | {"obj_scaling_factor": 3e5 / vehicle.mass}
        self.solver = NlpSolver(name, time_limit_s, {} if "bonmin" in name else options, _WARM)
        self._iterations, self._is_own, self._deadline = 0, False, Deadline()

    def settled(
        self,
        model: DrivingModel,
        start: Start,
        deadline: Deadline,
        *,
        is_own: bool = False,
        searches: bool = True,
    ) -> Driving:
        """Solve, then trim the tables' offsets and the time until the replay agrees.

        A model that ``is_own`` may hold anything of the user's. Unless it ``searches``, the local
        optimum next to the start will do.
        """
        self._iterations, self._is_own, self._deadline = 0, is_own, deadline
        _trim(model, 0.0)
        if model.motion.grid.has_steps and start != "near":
            start = self._over_gentle_steps(model, start)
        searches = searches and minimises_energy(model)
        report = self._best_of_two(model, start) if searches else self._solve(model, start)
        for left in reversed(range(_MOST_CORRECTIONS)):
            try:
                driving = driving_of(model, self._iterations, is_own=is_own)
            except StallError:
                if not left:
                    raise
                keep_momentum(model.motion)
                update_effort(model.motion)
            else:
                if not (
                    left and ((is_own and _eased(model, driving)) or _corrected(model, driving))
                ):
                    break
            report = self._solve(model, "last")
        if report.status != "optimal":
            proved = "" if report.gap is None else f", {report.gap:.2%} from its bound"
            notice(f"the model's best plan so far is reported ({report.status}{proved})")
        return driving

    def _over_gentle_steps(self, model: DrivingModel, start: Start) -> Start:
        """Ipopt finds its way past a table's steps much sooner if they are ramps at first."""
        model.motion.step_rounding_ms = _GENTLE_STEPS
        try:
            self._solve(model, start)
        except (SolveError, InfeasibleError):
            return start
        finally:
            model.motion.step_rounding_ms = STEP_ROUNDING
        return "near"

    def _solve(self, model: DrivingModel, start: Start) -> SolveReport:
        report, solver = None, self.solver
        if start in _STAYING and solver.options:
            usual, solver.options = solver.options, solver.options | _STAYING[start]
            try:
                with suppress(SolveError, InfeasibleError):
                    report = self._once(model, False)
            finally:
                solver.options = usual
        report = report or self._once(model, start == "last")
        self._iterations += report.iterations or 0
        return report

    def _once(self, model: DrivingModel, is_warm: bool) -> SolveReport:
        if self._is_own:
            return solve_model(model, self.solver, self._deadline)
        report = self.solver.attempt(model, is_warm, time_limit_s=self._deadline.left)
        report.raise_unless_optimal()
        return report

    def _best_of_two(self, model: DrivingModel, start: Start) -> SolveReport:
        """Solve from the start and, where that may not do, from the dynamic programme's speeds."""
        motion, report = model.motion, None
        speed = values_of(motion.speed_ms)
        try:
            report = self._solve(model, start)
            speed = values_of(motion.speed_ms)
        except SolveError:
            if self._deadline.is_over or not uneven_legs(motion.grid, speed):
                raise
        if report and not uneven_legs(motion.grid, speed):
            return report
        offsets = (motion.component(f"{name}_offset_kn").values() for name in motion.outlines)
        suffixes = list(model.component_objects(pyo.Suffix))
        first = State([*every(model, pyo.Var), *chain(*offsets)], suffixes)
        costs = delay_costs(model)
        costs = np.zeros(len(speed) - 1) if costs is None else costs
        floor = np.array([point.bounds[0] or 0.0 for point in motion.speed_ms.values()])
        start_from(motion, best_speeds(motion.grid, speed, costs, floor, self._deadline))
        try:
            second = self._solve(model, "near")
            if report is None or second.objective <= report.objective:
                return second
        except (SolveError, InfeasibleError):
            if report is None or self._deadline.is_over:
                raise
        first.restore()
        return report


def _eased(model: DrivingModel, driving: Driving) -> bool:
    """Ask no more force of an interval than the train gave, where it fell behind the plan.

    A rule can make a long interval gain so much speed that its mean overstates what the train has.
    """
    plan, run = driving.plan, driving.trajectory
    if driving.speed_error < _EASED_ERROR:
        return False
    work = np.interp(plan.position, run.position, np.append(0.0, np.cumsum(run.traction_work)))
    given = np.diff(work) / np.diff(plan.position)
    falls_behind = np.diff(plan.speed - run.speed_at(plan.position)) > _EASED_ERROR / 10
    eased = np.flatnonzero(falls_behind & (given < plan.force)).tolist()
    for i in eased:
        model.motion.traction_kn[i].setub(float(given[i]) / KILO)
    if eased:
        notice(
            "the model asked more force than the train has, so the plan was held to less; if a "
            "rule slows the train sharply, give its place in points_m for a better plan"
        )
    return bool(eased)


def _corrected(model: DrivingModel, driving: Driving) -> bool:
    """Change the model for what the replay found; False if there is nothing to change."""
    if update_effort(model.motion, unless_settled=True) >= EFFORT_SETTLED:
        return True
    has_slack = timing_of(model).running_time is not None and model.lateness_ms.value < 1
    aim = np.clip(_ARRIVAL_SHARE * driving.trajectory.running_time, _ARRIVAL_AIM, _WIDEST_AIM)
    if not has_slack or abs(driving.arrival_error) <= aim:
        return False
    _trim(model, model.trim_s.value - driving.arrival_error)
    return True


def _trim(model: DrivingModel, seconds: float) -> None:
    model.trim_s.bounds = seconds, seconds
    model.trim_s.set_value(seconds)
