"""Least-energy runs of a route: start, build, solve and replay, on ever finer grids."""

from dataclasses import replace

import numpy as np
from pyomo.common.gc_manager import PauseGC

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.progress import progress
from railopt.models.driving import DrivingModel
from railopt.models.motion import start_from
from railopt.models.values import values_of
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.laws import has_loss_map
from railopt.physics.motion.route import Route
from railopt.physics.motion.timing import Timing
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.driving.build import BuiltDriving, build
from railopt.planning.driving.dp_start import uneven_legs
from railopt.planning.driving.local_solve import driving_solver
from railopt.planning.driving.refinement import Refiner
from railopt.planning.driving.replay import Driving, accepted, delay_costs
from railopt.planning.driving.solve_loop import solve_driving
from railopt.planning.driving.start import DrivingStart, Quality, finer_start, first_start, sketched
from railopt.planning.duty.duty import running_time_from
from railopt.solvers.deadline import Deadline
from railopt.solvers.nlp import NlpSolver


class Driver:
    """Finds least-energy runs of one route. It keeps the model of ``build`` for further times."""

    def __init__(
        self,
        route: Route | Trajectory,
        nlp_solver: str = "casadi",
        time_limit_s: float | None = None,
        timing: Timing | None = None,
        looseness: float = 1.0,
    ) -> None:
        """``route`` may be its flat-out run. ``looseness`` multiplies the tolerance on energy.

        Without a ``timing``, ``build`` and ``plan`` need a running time.
        """
        self.fastest = flat_out(route) if isinstance(route, Route) else route
        self.route = self.fastest.route
        stops, least = self.route.stops, np.array([self.fastest.running_time])
        self.timing = timing or Timing(stops, stops[[0, -1]], least)
        self.solver = driving_solver(nlp_solver, self.route)
        self._time_limit_s, self._looseness = time_limit_s, looseness
        self._built: BuiltDriving | None = None

    @property
    def model(self) -> DrivingModel | None:
        """The model that is kept, once there is one."""
        return None if self._built is None else self._built.model

    def build(self, running_time_s: float | None = None, fineness: float = 1.0) -> DrivingModel:
        """Make the model, with a starting guess, for the timing or for another running time."""
        timing = self._timed(running_time_s)
        with PauseGC():
            start = sketched(first_start(self.fastest, timing, fineness=fineness), timing)
            self._built = build(start, timing)
        return self._built.model

    def plan(self, running_time_s: float | None = None) -> Driving:
        """The least-energy run for the timing, or for another running time."""
        timing, deadline = self._timed(running_time_s), Deadline(self._time_limit_s)
        refiner = Refiner(self._looseness)
        # Collecting garbage among a model's many objects would take longer than Ipopt.
        with PauseGC(), progress("driving") as stage:
            start = sketched(self._start(timing), timing, refiner)
            stage.remark = f"on {len(start.grid.length):,} intervals"
            built, solver = self._model_for(start, timing)
            try:
                driving = solve_driving(built, solver, deadline, start.quality)
            except InfeasibleError as error:
                raise self._refusal(error, timing) from None
            return accepted(self._refined(built, driving, refiner, deadline))

    def _start(self, timing: Timing) -> DrivingStart:
        if self._built is None:
            return first_start(self.fastest, timing)
        return DrivingStart(self._built.grid, values_of(self._built.model.motion.speed_ms))

    def _model_for(self, start: DrivingStart, timing: Timing) -> tuple[BuiltDriving, NlpSolver]:
        """The model that is kept, if it has the start's grid, and else one for this time only."""
        kept = self._built
        if kept is None or kept.grid is not start.grid:
            return build(start, timing), driving_solver(self.solver.name, self.route)
        if timing.running_time is not None:
            kept.model.running_time_s = timing.running_time
        if start.quality is Quality.SKETCHED:
            start_from(kept.model.motion, start.speed)
        return kept, self.solver

    def _timed(self, running_time_s: float | None) -> Timing:
        if running_time_s is None:
            return self.timing
        least = self.fastest.running_time
        return self.timing.lasting(running_time_from(least, running_time_s, None))

    def _refusal(self, error: InfeasibleError, timing: Timing) -> InfeasibleError | SolveError:
        """From stop to stop with power throughout, any time above the minimum can be kept."""
        route = self.route
        if timing.has_windows:
            return InfeasibleError(f"no run meets all of {timing.label}: {error}")
        if route.entry_speed or route.exit_speed or route.dead.any():
            return InfeasibleError(f"no run meets the running time: {error}")
        return SolveError(f"{error}, though the time is above the minimum")

    def _refined(
        self, built: BuiltDriving, driving: Driving, refiner: Refiner, deadline: Deadline
    ) -> Driving:
        """Solve on finer grids for as long as the plan or its replay calls for one."""
        searches = not has_loss_map(self.route.vehicle)  # A map's optima lie too far apart.
        while True:
            grid, plan = built.grid, driving.plan
            is_faulty = driving.is_eased or driving.fault() is not None
            parts = refiner.parts(grid, plan, driving.trajectory, delay_costs(built), is_faulty)
            if parts is None:
                return driving
            start, timing = finer_start(grid, plan.speed, parts), built.timing
            if not uneven_legs(grid, plan.speed):  # A sketch would lose the optimum that was found.
                start = sketched(start, timing)
            built, solver = self._model_for(start, timing)
            finer = solve_driving(built, solver, deadline, start.quality, searches)
            driving = replace(finer, iterations=finer.iterations + driving.iterations)
