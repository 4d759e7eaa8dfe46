"""Points of the front by the driving model, which is solved again for each running time."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.notices import notice
from railopt.core.progress import Stage, progress
from railopt.core.units import KWH
from railopt.models.motion import start_from
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.driving.driver import Driver
from railopt.planning.driving.least_energy import least_energy
from railopt.planning.driving.replay import Driving
from railopt.planning.duty.duty import Duty
from railopt.planning.front.geometry import front_of
from railopt.planning.front.points import FoundFront, FrontPoint, flat_out_point, values_of
from railopt.solvers import export
from railopt.solvers.deadline import Deadline

# A second that saves less than this share of the front's mean slope so far ends the front.
_FLAT = 1e-5
_CLOSEST_TIMES = 0.01
# One finer grid for all times is quicker than refining a coarse one for each.
_FINENESS, _LOOSENESS = 1.8, 2.0


class _PricedPoint(NamedTuple):
    point: FrontPoint
    price: float | None
    """The energy that one more second would save, if the solver gave duals."""


def optimum_kwh(duty: Duty, running_time: float, deadline: Deadline) -> float | None:
    """What ``drive`` finds for a running time; ``None``, with a notice, if it cannot."""
    try:
        if deadline.is_over:
            raise SolveError("the time limit was reached")
        return least_energy(duty.lasting(running_time), deadline=deadline).trajectory.energy / KWH
    except (InfeasibleError, SolveError) as error:
        notice(f"the chosen point is not compared with the optimum: {error}")
        return None


class Tracer:
    """Solves one duty for many times up to its own, within one time limit for them all."""

    def __init__(self, duty: Duty, nlp_solver: str, deadline: Deadline) -> None:
        self._driver = Driver(duty.fastest, nlp_solver, deadline.left, looseness=_LOOSENESS)
        self._duty, self._fastest, self._deadline = duty, duty.fastest, deadline
        self._is_one_trip = len(duty.timing.span_times) == 1
        self._stage = Stage("")
        self._iterations, self._is_interrupted = 0, False

    def write_model(self, path: str | PathLike[str]) -> None:
        """Export the model for the slowest time."""
        export.write_model(Driver(self._fastest, timing=self._duty.timing).build(), path)

    def trace(self, count: int) -> FoundFront:
        """``count`` points from flat out to the duty's time, or to where more saves nothing."""
        points = [flat_out_point(self._fastest)]
        with self._working(count - 1):
            self._sweep(points, float(self._duty.timing.span_times.sum()), count)
            self._fill(points, count)
        return FoundFront(points, 0, self._iterations, self._is_interrupted)

    def polish(self, found: FoundFront) -> FoundFront:
        """Solve for each point's time, from its speeds. Where that saves nothing, it stands."""
        polished = list(found.points)
        with self._working(len(polished) - 1):
            for number, point in enumerate(found.points):
                running_time = point.trajectory.running_time
                if running_time >= self._fastest.running_time + _CLOSEST_TIMES:
                    better = self._solve(running_time, point.trajectory).point
                    polished[number] = min(point, better, key=lambda p: p.trajectory.energy)
        return FoundFront(polished, found.evaluations, self._iterations, self._is_interrupted)

    @contextmanager
    def _working(self, solves: int) -> Iterator[None]:
        """Show progress; after Ctrl-C, the points solved so far stand."""
        try:
            with progress("points", solves) as self._stage:
                yield
        except KeyboardInterrupt:
            self._is_interrupted = True

    def _sweep(self, points: list[FrontPoint], slowest: float, count: int) -> None:
        """Energy falls with the root of the time added, so times are spaced by squares."""
        least = self._fastest.running_time
        last = _PricedPoint(points[0], None)
        for running_time in least + (slowest - least) * np.linspace(0, 1, count)[1:] ** 2:
            before = last.point.trajectory
            if running_time - before.running_time < _CLOSEST_TIMES:
                continue
            try:
                solved = self._solve(running_time)
            except InfeasibleError:
                # With a rolling start or end, a short leg cannot be made to last any longer.
                if self._fastest.route.entry_speed or self._fastest.route.exit_speed:
                    return
                raise
            energy = solved.point.trajectory.energy
            flat = _FLAT * (self._fastest.energy - energy) / (running_time - least)
            if energy < before.energy and (solved.price is None or solved.price > flat):
                points.append(solved.point)
                last = solved
            else:
                points.append(self._least_energy(last, solved))
                return

    def _least_energy(self, saving: _PricedPoint, wasting: _PricedPoint) -> FrontPoint:
        """The end of the front, between a time that is worth a second more and one that is not."""
        early, late = (solved.point.trajectory.running_time for solved in (saving, wasting))
        share = 0.5
        if saving.price and wasting.price is not None and wasting.price < saving.price:
            share = min(saving.price / (saving.price - wasting.price), 1.0)
        between = self._solve(early + share * (late - early)).point
        return min(between, wasting.point, key=lambda point: point.trajectory.energy)

    def _fill(self, points: list[FrontPoint], count: int) -> None:
        """Halve the gaps that lose most hypervolume, for a front that ended early."""
        for _ in range(count):
            points[:] = [points[row] for row in front_of(values_of(points))]
            gaps = np.abs(np.diff(values_of(points), axis=0))
            areas = np.where(gaps[:, 0] > 2 * _CLOSEST_TIMES, gaps.prod(axis=1), 0.0)
            if len(points) >= count or not areas.any():
                return
            widest = int(areas.argmax())
            middle = points[widest].trajectory.running_time + gaps[widest, 0] / 2
            points.append(self._solve(middle).point)

    def _solve(self, running_time: float, start: Trajectory | None = None) -> _PricedPoint:
        if self._deadline.is_over:
            raise SolveError(
                f"the time limit of {self._deadline.limit_s:g} s ran out before the point at "
                f"{running_time:.2f} s; ask for fewer points or allow more time"
            )
        try:
            run, drivings, planned_at = self._plan(running_time, start)
        except (InfeasibleError, SolveError) as error:
            raise type(error)(f"at a running time of {running_time:.2f} s, {error}") from None
        self._iterations += sum({id(driving): driving.iterations for driving in drivings}.values())
        self._stage.advance()
        point = FrontPoint(
            run,
            planned_at,
            run.energy + sum(d.model_energy - d.trajectory.energy for d in drivings),
            max((driving.arrival_error for driving in drivings), key=abs),
            max(driving.speed_error for driving in drivings),
        )
        prices = [driving.prices[-1] for driving in drivings if driving.prices is not None]
        return _PricedPoint(point, float(np.mean(prices)) if prices else None)

    def _plan(
        self, running_time: float, start: Trajectory | None
    ) -> tuple[Trajectory, list[Driving], Floats]:
        """The run, each trip's driving, and the plan's positions. One trip keeps its model."""
        if self._is_one_trip:
            model = self._driver.model
            if model is None:
                model = self._driver.build(running_time, fineness=_FINENESS)
            if start is not None:
                start_from(model.motion, start.speed_at(np.array(model.motion.position_m)))
            driving = self._driver.plan(running_time)
            return driving.trajectory, [driving], driving.plan.position
        solver, duty = self._driver.solver.name, self._duty.lasting(running_time)
        planned = least_energy(duty, solver, self._deadline, _LOOSENESS)
        positions = [
            trip.moved(driving.plan.position, planned.pieces[trip.twin])
            for trip, driving in zip(planned.pieces, planned.drivings, strict=True)
        ]
        return planned.trajectory, planned.drivings, np.concatenate(positions)
