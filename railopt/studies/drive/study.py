"""Least-energy driving in a given time, or to a timetable."""

from collections.abc import Sequence
from functools import cache
from typing import Unpack

import casadi

from railopt.core.errors import InputError
from railopt.data.options import DutyOptions
from railopt.data.source import FilePath, Source
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import load_track, load_train
from railopt.models.driving import DrivingModel
from railopt.physics.motion.replay import SpeedPlan, replay
from railopt.planning.advice.table import advise
from railopt.planning.bound.proof import Proof, prove
from railopt.planning.driving.least_energy import least_energy
from railopt.planning.duty.duty import pose_duty, running_time_from
from railopt.solvers import export
from railopt.solvers.deadline import Deadline
from railopt.studies.common.result import recorded
from railopt.studies.drive.problem import DriveProblem, model_of
from railopt.studies.drive.result import DriveResult, result_of


@recorded
def drive(
    track: Source | Track,
    train: Source | Train,
    *,
    skip_proof: bool = False,
    nlp_solver: str = "casadi",
    time_limit_s: float | None = None,
    write_model: FilePath | None = None,
    **options: Unpack[DutyOptions],
) -> DriveResult:
    """Find the driving that takes the least net energy, and advice for the driver.

    Give one of ``time_s`` (running time, without dwells), ``supplement_pct`` (over the minimum
    running time), ``minutes_per_100km`` (likewise) and ``journey`` (a timetable, or windows). Over
    several stops the time is shared among the legs.
    ``skip_proof`` saves the time that ``certified_bound`` takes.
    """
    track, train = load_track(track), load_train(train)
    _load_machine_code()
    deadline = Deadline(time_limit_s)
    duty = pose_duty(track, train, options)
    duty.notice_sources_unused("drive")
    if write_model is not None:
        export.write_model(model_of(duty), write_model)
    planned = least_energy(duty, nlp_solver, deadline)
    proof = Proof(reason="it was not asked for" if skip_proof else "the time limit was reached")
    if not (skip_proof or deadline.is_over):
        proof = prove(planned.duty, planned.trajectory, time_limit_s=deadline.left)
    return result_of(planned, proof, nlp_solver).model_copy(update={"elapsed_s": deadline.elapsed})


def build_drive(
    track: Source | Track,
    train: Source | Train,
    *,
    points_m: Sequence[float] = (),
    fineness: float = 1.0,
    **options: Unpack[DutyOptions],
) -> DrivingModel:
    """Return ``drive``'s Pyomo model, to extend and then give to ``solve_drive``.

    The grid gets a point at each of ``points_m``; ``fineness`` multiplies its density.
    """
    return model_of(pose_duty(track, train, options), points_m, fineness)


@recorded
def solve_drive(
    model: DrivingModel,
    *,
    skip_proof: bool = False,
    nlp_solver: str = "casadi",
    time_limit_s: float | None = None,
) -> DriveResult:
    """Solve a model from ``build_drive`` and replay its plan.

    Solving again after changing only bounds or ``model.running_time_s`` is much quicker, and
    ``skip_proof`` saves the time that ``certified_bound`` takes.
    """
    problem = getattr(model, "problem", None)
    if not isinstance(problem, DriveProblem):
        raise InputError("model: solve_drive takes a model that build_drive made")
    if getattr(model.component("on_time"), "active", False):
        running_time_from(problem.duty.fastest.running_time, model.running_time_s.value, None)
    return problem.of(model).solved(nlp_solver, Deadline(time_limit_s), skip_proof)


@cache
def _load_machine_code() -> None:
    """Like the imports, loading Ipopt and the compiled simulator is no part of ``elapsed_s``."""
    casadi.has_nlpsol("ipopt")
    train = Train(
        mass_t=1,
        max_speed_kmh=10,
        resistance_a_kn=0,
        resistance_c_kn_per_kmh2=0,
        max_traction_force_kn=1,
        max_deceleration_ms2=1,
        traction_efficiency=1,
    )
    track = Track(stops_m=(0, 10), speed_limits_kmh=((0, 10),))
    duty = pose_duty(track, train, {"supplement_pct": 0})
    run = duty.fastest
    advise(duty, replay(run.route, SpeedPlan(run.position, run.speed, run.force)).trajectory)
