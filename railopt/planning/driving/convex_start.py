"""The best driving of the convex model, which knows the limits of every source."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyomo.common.gc_manager import PauseGC

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.modelling import Model
from railopt.models.convex.cells import Cells
from railopt.models.convex.grid import drivable_grid
from railopt.models.convex.model import drivable_model
from railopt.models.convex.steps import Steps
from railopt.models.values import values_of
from railopt.physics.motion.laws import running_resistance
from railopt.physics.motion.replay import SpeedPlan
from railopt.physics.motion.trajectory import Trajectory, trajectory_of
from railopt.physics.power.outline import Outlines
from railopt.planning.bound.proof import solve_quickly
from railopt.planning.duty.duty import Duty
from railopt.solvers.deadline import Deadline

_SLOWEST = 0.01
# Waiting that is too little to matter, and the rounds and the gain that end its removal.
_WAITING_S, _WAITING_SHARE = 0.1, 3e-4
_MOST_ROUNDS, _SETTLED = 12, 5e-4


@dataclass(frozen=True)
class ConvexRun:
    """A plan and its use of the sources. It has not been replayed."""

    plan: SpeedPlan
    trajectory: Trajectory
    """The plan as it stands, with one step for each of its intervals and dwells."""
    departure: float
    cost: float
    """Of the sources, or without them the net energy in kWh."""
    waits: bool
    """Whether the model counted time that the plan's speeds do not take."""
    time: Floats
    """From the start, at the ends of the steps; a dwell is a step even if it takes no time."""
    position: Floats
    """At those times."""
    energy_kwh: dict[str, Floats]
    """What each source gives the bus in each step."""
    levels: dict[str, Floats]
    """Of each source that has a store, at the ends of the steps."""

    def levels_at(self, stops: Floats, leaving: bool = False) -> dict[str, Floats]:
        """The levels on arriving at some stops, or on leaving them."""
        at = np.searchsorted(self.position, stops, "right" if leaving else "left") - leaving
        return {name: level[at] for name, level in self.levels.items()}


def convex_run(
    duty: Duty,
    outlines: Outlines | None = None,
    time_limit_s: float | None = None,
    fineness: float = 1.0,
) -> ConvexRun:
    """Least energy, or least cost of the sources. ``InfeasibleError`` if they cannot do the duty.

    Where the convex model is loose, as with a fuel cell's minimum load, the real train needs more.
    A run that ``waits`` is solved again around itself, until it truly slows down or does without.
    """
    cells = Cells(drivable_grid(duty.fastest, duty.timing, fineness), 1)
    deadline = Deadline(time_limit_s)

    def solved(like: Trajectory, is_strict: bool) -> tuple[ConvexRun, float]:
        with PauseGC():
            steps = Steps(cells, duty.fastest, like, is_strict)
            model = drivable_model(steps, duty.timing, outlines)
            report = solve_quickly(model, deadline)
            report.raise_unless_optimal()
            return read_run(model, duty), report.objective / model.usual_cost

    run, _ = solved(duty.fastest, False)
    before = np.inf
    with suppress(InfeasibleError, SolveError):
        for _ in range(_MOST_ROUNDS * run.waits):
            run, objective = solved(run.trajectory, True)
            if before - objective < _SETTLED:
                break
            before = objective
    return run


def read_run(model: Model, duty: Duty) -> ConvexRun:
    """The run that a solved drivable model holds."""
    motion, route = model.motion, duty.route
    cells, steps, vehicle, sections = motion.cells, motion.steps, route.vehicle, route.sections
    stands = np.isin(cells.grid, route.stops[1:-1])
    speed = np.maximum(np.sqrt(values_of(motion.square)), _SLOWEST * ~stands)
    speed[[0, -1]] = route.entry_speed, route.exit_speed
    square, tunnel = speed**2, cells.mean(sections.edges, sections.tunnel)
    means = (speed[:-1] + speed[1:]) / 2, (square[:-1] + square[1:]) / 2
    force = vehicle.inertia * np.diff(square) / (2 * cells.length)
    force += running_resistance(vehicle, *means, tunnel)
    force += cells.mean(sections.edges, sections.line_force)
    duration = values_of(motion.step_s)
    stood = np.zeros(len(route.stops))
    stood[steps.stop[~steps.is_moving]] = duration[~steps.is_moving]
    plan = SpeedPlan(cells.grid, speed, force, stood[1:-1], layovers=(stood[0], stood[-1]))
    waiting = float((duration[steps.is_moving] - cells.length / means[0]).sum())
    duration[steps.is_moving] = cells.length / means[0]
    sources = model.sources.component_map() if model.component("sources") is not None else {}
    return ConvexRun(
        plan=plan,
        trajectory=trajectory_of(
            route, plan.position, speed, force, plan.dwells, layovers=plan.layovers
        ),
        departure=model.clock_s[0].value if duty.timing.has_windows else 0.0,
        cost=float(model.cost.values()[0]),
        waits=waiting > _WAITING_S + _WAITING_SHARE * duty.fastest.running_time,
        time=np.append(0.0, np.cumsum(duration)),
        position=cells.grid[np.append(0, np.cumsum(steps.is_moving))],
        energy_kwh={name: values_of(block.energy_kwh) for name, block in sources.items()},
        levels={
            name: values_of(block.level)
            for name, block in sources.items()
            if block.component("level") is not None
        },
    )
