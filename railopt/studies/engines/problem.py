"""The engines and their demand, from a duty or from a recording."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from railopt.core.errors import InfeasibleError, InputError
from railopt.core.notices import notice
from railopt.data.engines import Demand, EngineOptions, FuelCurve
from railopt.data.run import Run
from railopt.data.source import Source
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import load_case, load_train
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.engines import EngineSchedule, EngineSet, Workload
from railopt.planning.dispatch.engines import engines_of
from railopt.planning.duty.duty import Duty, pose_duty
from railopt.planning.engines.demand import RampedDuty, powered_by, workload_of
from railopt.planning.engines.sharing import even_plan


@dataclass(frozen=True)
class Task:
    """A workload, and the run that it came from, if any."""

    workload: Workload
    subject: str
    run: Trajectory | None = None
    clock: float | None = None
    """Seconds after midnight at which the run starts, if that is known."""
    flat_out: Workload | None = None
    """Of the flat-out run, where ``run`` is a slower one."""
    equal_time: Workload | None = None
    """Likewise, of a speed-capped run that takes as long as ``run``."""

    @cached_property
    def even(self) -> EngineSchedule:
        """The baseline, which also starts the other strategies."""
        return even_plan(self.workload)


def task_of(
    track: Source | Track | None,
    train: Source | Train | None,
    demand: Source | Demand | None,
    curve: Source | FuelCurve | None,
    options: Mapping[str, Any],
) -> Task:
    """``options`` are those of the engines and of the duty."""
    given = {name: value for name, value in options.items() if value is not None}
    of_engines = {k: v for k, v in given.items() if k in EngineOptions.__annotations__}
    of_duty = {k: v for k, v in given.items() if k not in of_engines}
    run = Run(**of_duty)
    train = None if train is None else load_train(train)
    if demand is not None:
        if track is not None or of_duty:
            raise InputError("demand: a recording takes no track, time or run options")
        return _recorded(load_case(demand, Demand), engines_of(train, curve, of_engines))
    if track is None or train is None:
        raise InputError("give a TRACK and a TRAIN, or a recorded demand with --demand")
    engines = engines_of(train, curve, of_engines)
    if run.has("time_s") and not (run.has("supplement_pct") or run.has("minutes_per_100km")):
        # The time is judged below, against the minimum that these engines allow.
        of_duty |= {"time_s": None, "supplement_pct": run.least_supplement_pct or 0.0}
    duty = pose_duty(track, train, of_duty, needs_timing=False, has_own_power=True, screened=False)
    return _driven(duty, run, engines)


def _recorded(demand: Demand, engines: EngineSet) -> Task:
    power = np.array(demand.demand_kw)
    if (power < 0).any():
        notice(f"{demand.label}: negative demand is braking, and counts as 0")
    workload = Workload(engines, np.array(demand.time_s), np.maximum(power, 0.0) + 0.0)
    try:
        workload.require_within_reach()
    except InfeasibleError as error:
        hint = "if the trace is noisy, average it with --smooth 5 (in Python: smooth_s)"
        raise InfeasibleError(f"{demand.label}: {error}; {hint}") from None
    return Task(workload, demand.name or demand.label)


def _driven(duty: Duty, run: Run, engines: EngineSet) -> Task:
    track, train = duty.track, duty.train
    if train.battery or train.fuel_cell or (train.pantograph and duty.route.wired.any()):
        notice(f"the engines alone drive {train.label} here; hybrid also uses its other sources")
    subject = f"{train.name or train.label} on {track.name or track.label}"
    runs = RampedDuty(duty.on_route(powered_by(duty.route, engines)), engines)
    fastest = runs.duty.fastest
    if not duty.is_timed:
        return Task(workload_of(fastest, engines), subject, fastest, duty.clock_at())
    if not duty.timing.has_windows:
        runs.duty = runs.duty.timed_by(run)
    runs.duty.require_feasible()
    best = runs.least_energy()
    capped = runs.equal_time(best)
    return Task(
        workload_of(best.run, engines),
        subject,
        best.run,
        duty.clock_at(best.departure),
        flat_out=workload_of(fastest, engines),
        equal_time=workload_of(capped, engines) if capped else None,
    )
