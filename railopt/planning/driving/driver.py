"""Least-energy runs of a route, on a grid refined until the simulator agrees with the plan."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from pyomo.common.gc_manager import PauseGC

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.progress import progress
from railopt.models.driving import DrivingModel, allow_lateness, driving_model
from railopt.models.grid import Grid, choose_grid, graded_around, subdivide
from railopt.models.motion import start_from
from railopt.models.timetable import timing_of
from railopt.models.values import assign, values_of
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.laws import has_loss_map
from railopt.physics.motion.replay import replay
from railopt.physics.motion.route import Route
from railopt.physics.motion.timing import Timing
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.driving.dp_start import uneven_legs
from railopt.planning.driving.refinement import Refiner
from railopt.planning.driving.replay import Driving, accepted, delay_costs
from railopt.planning.driving.sketch import Sketch, sketch
from railopt.planning.driving.solve_loop import Settler, Start
from railopt.planning.driving.speed_floor import creeping_floor, keeping_bounds, raise_floors
from railopt.planning.duty.duty import running_time_from
from railopt.solvers.deadline import Deadline

_RESCUE_FINENESS = 6.0


class Driver:
    """Finds least-energy runs of one route. It keeps its model, so further times solve quickly."""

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
        self.route, self._looseness = self.fastest.route, looseness
        stops, least = self.route.stops, np.array([self.fastest.running_time])
        self.timing = timing or Timing(stops, stops[[0, -1]], least)
        self.model: DrivingModel | None = None
        self._deadline = Deadline()
        self.use_solver(nlp_solver, time_limit_s)

    def use_solver(self, name: str, time_limit_s: float | None) -> None:
        """Choose the solver for the solves to come."""
        self._settler = Settler(name, time_limit_s, self.route.vehicle)
        self.solver = self._settler.solver

    def build(
        self,
        running_time_s: float | None = None,
        points: tuple[float, ...] = (),
        fineness: float = 1.0,
    ) -> DrivingModel:
        """Make the model, with a starting guess, for the timing or for another running time."""
        timing = self._timed(running_time_s)
        with PauseGC():
            grid, guess = self._first_guess(timing, points, fineness)
            self.model = _model_from(grid, timing, guess, self._sketch(grid, timing, guess))
        return self.model

    def plan(self, running_time_s: float | None = None) -> Driving:
        """The least-energy run for the timing, or for another running time."""
        timing, refiner = self._timed(running_time_s), Refiner(self._looseness)
        self._deadline = Deadline(self.solver.time_limit_s)
        # Collecting among a model's many objects would take longer than Ipopt.
        with PauseGC(), progress("driving") as stage:
            if self.model is None:
                grid, guess, drawn = self._sketch_finely(timing, refiner)
                self.model = _model_from(grid, timing, guess, drawn)
            else:
                drawn = self._start_again(self.model, timing)
            stage.remark = f"on {len(self.model.motion.grid.length):,} intervals"
            try:
                driving = self._settled(self._settler, self.model, "exact" if drawn else "last")
            except (InfeasibleError, SolveError):
                if self._deadline.is_over:
                    raise
                driving = self._rescued(self.model, timing)
            return accepted(self._refined(self.model, driving, refiner))

    def solve(self) -> Driving:
        """Solve the model as it stands, with whatever was added to it."""
        if self.model is None:
            self.build()
        assert self.model is not None
        with PauseGC(), progress("driving"), keeping_bounds(self.model.motion):
            allow_lateness(self.model)
            deadline = Deadline(self.solver.time_limit_s)
            driving = self._settler.settled(self.model, "last", deadline, is_own=True)
        return accepted(driving, is_own=True)

    def _timed(self, running_time_s: float | None) -> Timing:
        if running_time_s is None:
            return self.timing
        return self.timing.lasting(
            running_time_from(self.fastest.running_time, running_time_s, None)
        )

    def _first_guess(
        self, timing: Timing, points: tuple[float, ...] = (), fineness: float = 1.0
    ) -> tuple[Grid, Floats]:
        marks, durations = timing.pace(self.fastest)
        typical_speed = float((np.diff(marks) / durations).min())
        position = choose_grid(self.fastest, typical_speed, (*points, *marks), fineness)
        grid = Grid(self.fastest, graded_around(self.fastest, position, points))
        return grid, _capped_to_take(grid, marks, durations)

    def _sketch(self, grid: Grid, timing: Timing, guess: Floats) -> Sketch | None:
        return sketch(grid, timing, guess, creeping_floor(grid, timing))

    def _sketch_finely(
        self, timing: Timing, refiner: Refiner
    ) -> tuple[Grid, Floats, Sketch | None]:
        """Refine the grid on sketches, so that as a rule only one model need be built."""
        grid, guess = self._first_guess(timing)
        drawn = self._sketch(grid, timing, guess)
        while drawn and not uneven_legs(grid, drawn.plan.speed):
            try:
                run = replay(self.route, drawn.plan).trajectory
            except SolveError:
                break
            parts = refiner.parts(grid, drawn.plan, run, drawn.delay_costs)
            if parts is None:
                break
            grid, guess = _finer(grid, drawn.plan.speed, parts)
            drawn = self._sketch(grid, timing, guess)
        return grid, guess, drawn

    def _start_again(self, model: DrivingModel, timing: Timing) -> Sketch | None:
        if timing.running_time is not None:
            model.running_time_s = timing.running_time
        allow_lateness(model)
        drawn = self._sketch(model.motion.grid, timing, values_of(model.motion.speed_ms))
        if drawn:
            _start_at(model, drawn)
        return drawn

    def _settled(
        self, settler: Settler, model: DrivingModel, start: Start, searches: bool = True
    ) -> Driving:
        with keeping_bounds(model.motion):
            raise_floors(model.motion, creeping_floor(model.motion.grid, timing_of(model)))
            return settler.settled(model, start, self._deadline, searches=searches)

    def _rescued(self, model: DrivingModel, timing: Timing) -> Driving:
        """Try again where Ipopt found no run, which can happen on a feasible problem."""
        # A slow guess lacks the momentum for a steep hill; the flat-out run has it.
        start_from(model.motion, model.motion.grid.flat_out)
        allow_lateness(model, always=True)
        with suppress(InfeasibleError, SolveError):
            return self._settled(self._settler, model, "rough")
        # A climb taken at a crawl can be beyond a coarse grid, though not beyond the train.
        model = self.build(timing.running_time, fineness=_RESCUE_FINENESS)
        allow_lateness(model, always=True)
        try:
            return self._settled(self._settler, model, "rough")
        except InfeasibleError as error:
            route = self.route
            if timing.has_windows or route.entry_speed or route.exit_speed or route.dead.any():
                wanted = f"all of {timing.label}" if timing.has_windows else "the running time"
                raise InfeasibleError(f"no run meets {wanted}: {error}") from None
            raise SolveError(f"{error}, though the time is above the minimum") from None

    def _refined(self, model: DrivingModel, driving: Driving, refiner: Refiner) -> Driving:
        """Finer grids suit one time only, so they get models and a solver of their own."""
        timing = timing_of(model)
        while True:
            grid, plan = model.motion.grid, driving.plan
            fault = driving.fault() is not None
            parts = refiner.parts(grid, plan, driving.trajectory, delay_costs(model), fault)
            if parts is None:
                return driving
            is_uneven = bool(uneven_legs(grid, plan.speed))
            grid, guess = _finer(grid, plan.speed, parts)
            drawn = None if is_uneven else self._sketch(grid, timing, guess)
            lateness = model.lateness_ms.bounds[1]
            model = _model_from(grid, timing, guess, drawn)
            allow_lateness(model, always=lateness > 0)
            settler = Settler(self.solver.name, self.solver.time_limit_s, self.route.vehicle)
            start: Start = "exact" if drawn else "near" if is_uneven or grid.has_steps else "rough"
            searches = not has_loss_map(self.route.vehicle)  # A map's optima lie far apart.
            finer = self._settled(settler, model, start, searches)
            driving = replace(finer, iterations=finer.iterations + driving.iterations)


def _model_from(grid: Grid, timing: Timing, guess: Floats, drawn: Sketch | None) -> DrivingModel:
    model = driving_model(grid, timing, drawn.plan.speed if drawn else guess)
    if drawn and timing.has_windows:
        _start_at(model, drawn)
    return model


def _start_at(model: DrivingModel, drawn: Sketch) -> None:
    if drawn.plan.dwells is not None:
        assign(model.motion.dwell_s, drawn.plan.dwells)
    start_from(model.motion, drawn.plan.speed)


def _finer(grid: Grid, speed: Floats, parts: Floats) -> tuple[Grid, Floats]:
    position = subdivide(grid.position, speed, parts)
    return Grid(grid.fastest, position), np.sqrt(np.interp(position, grid.position, speed**2))


def _capped_to_take(grid: Grid, marks: Floats, durations: Floats) -> Floats:
    """Flat out under a cap between each two marks that takes about its duration, by bisection."""
    first = np.searchsorted(grid.position, marks[:-1])
    stretch = np.searchsorted(first, np.arange(len(grid.position)), "right") - 1
    slow, fast = np.zeros(len(first)), np.full(len(first), grid.flat_out.max())
    for _ in range(14):
        cap = (slow + fast) / 2
        speed = np.clip(cap[stretch], grid.lowest, grid.flat_out)
        is_late = np.add.reduceat(grid.durations(speed), first) > durations
        slow, fast = np.where(is_late, cap, slow), np.where(is_late, fast, cap)
    return np.asarray(np.clip(fast[stretch], grid.lowest, grid.flat_out))
