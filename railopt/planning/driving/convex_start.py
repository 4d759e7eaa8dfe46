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
from railopt.models.convex.motion import ConvexMotion
from railopt.models.convex.steps import Steps
from railopt.models.values import values_of
from railopt.physics.motion.newton import force_between
from railopt.physics.motion.replay import SpeedPlan
from railopt.physics.motion.trajectory import Trajectory, durations_between
from railopt.physics.power.outline import Outlines
from railopt.planning.bound.proof import solve_quickly
from railopt.planning.duty.duty import Duty
from railopt.solvers.deadline import Deadline

_SLOWEST = 0.01
# Waiting counts if it passes this time plus this share of the minimum running time.
_WAITING_S, _WAITING_SHARE = 0.1, 3e-4
# Rounds that remove it end after this many, or with one that gains under this share of the cost.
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
    energy_kwh: dict[str, Floats]
    """What each source gives the bus in each step."""


def convex_run(duty: Duty, outlines: Outlines | None = None) -> ConvexRun:
    """Least energy, or least cost of the sources. ``InfeasibleError`` if they cannot do the duty.

    Where the convex model is loose, as with a fuel cell's minimum load, the real train needs more.

    The convex model may count more time for a step than its speeds take, as if the train could
    stand under a wire and charge, and yet keep its speed. If the answer ``waits`` in this way, the
    model is solved again with such time giving no power (see ``Steps``). That rule is linearised
    at the run before, so it is repeated until the cost settles.
    """
    cells = Cells(drivable_grid(duty.fastest, duty.timing, fineness=1.0), 1)

    def solved(like: Trajectory, is_strict: bool) -> tuple[ConvexRun, float]:
        with PauseGC():
            steps = Steps(cells, duty.fastest, like, is_strict)
            model = drivable_model(steps, duty.timing, outlines)
            report = solve_quickly(model, Deadline())
            report.raise_unless_optimal()
            return read_run(model, duty), report.objective / model.usual_cost

    run, _ = solved(duty.fastest, False)
    if not run.waits:
        return run
    before = np.inf
    with suppress(InfeasibleError, SolveError):  # The last run that was found is still a start.
        for _ in range(_MOST_ROUNDS):
            run, objective = solved(run.trajectory, True)
            if before - objective < _SETTLED:
                break
            before = objective
    return run


def read_run(model: Model, duty: Duty) -> ConvexRun:
    """The run that a solved drivable model holds."""
    motion: ConvexMotion = model.motion
    route, steps, cells = duty.route, motion.steps, motion.steps.cells
    least = np.where(np.isin(cells.grid, route.stops), 0.0, _SLOWEST)
    speed = np.maximum(np.sqrt(values_of(motion.square)), least)
    speed[[0, -1]] = route.entry_speed, route.exit_speed
    force = force_between(route.vehicle, steps.conditions, speed[:-1], speed[1:], cells.length)

    duration, stands = values_of(motion.step_s), np.zeros(len(route.stops))
    stands[steps.stop[~steps.is_moving]] = duration[~steps.is_moving]
    plan = SpeedPlan(cells.grid, speed, force, stands[1:-1], layovers=(stands[0], stands[-1]))
    at_these_speeds = durations_between(cells.grid, speed)
    waiting = float((duration[steps.is_moving] - at_these_speeds).sum())
    duration[steps.is_moving] = at_these_speeds
    sources = model.sources.component_map() if model.component("sources") is not None else {}
    return ConvexRun(
        plan=plan,
        trajectory=plan.as_run(route),
        departure=model.clock_s[0].value if duty.timing.has_windows else 0.0,
        cost=float(model.cost.values()[0]),
        waits=waiting > _WAITING_S + _WAITING_SHARE * duty.fastest.running_time,
        time=np.append(0.0, np.cumsum(duration)),
        energy_kwh={name: values_of(block.energy_kwh) for name, block in sources.items()},
    )
