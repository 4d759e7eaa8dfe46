"""From a duty to the Pyomo model that a user may extend, and from its values to a result."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from pyomo.common.gc_manager import PauseGC

from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.models.driving import DrivingModel
from railopt.physics.motion.timing import dwells_of
from railopt.planning.bound.proof import Proof, prove
from railopt.planning.driving.build import BuiltDriving, build
from railopt.planning.driving.least_energy import Planned, least_energy
from railopt.planning.driving.local_solve import driving_solver
from railopt.planning.driving.replay import Driving, accepted, driving_of
from railopt.planning.driving.solve_loop import solve_driving
from railopt.planning.driving.start import first_start, sketched
from railopt.planning.duty.duty import Duty
from railopt.planning.duty.pieces import Piece
from railopt.solvers.blame import blamed
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import check_solution
from railopt.solvers.nlp import NlpSolver
from railopt.studies.drive.result import DriveResult, result_of

_ON_A_FIXED_GRID = "either the model allows what no driver can do, or it needs a higher fineness"


@dataclass(frozen=True)
class DriveProblem:
    """What a model from ``build_drive`` was made from, which it keeps as ``problem``."""

    duty: Duty
    built: BuiltDriving
    _solvers: dict[str, NlpSolver] = field(default_factory=dict)
    """By name. Each keeps the model compiled, which makes solving again quick."""

    def of(self, model: DrivingModel) -> Self:
        """Pyomo may have moved the model's parts into another block, as a block's rule does."""
        return replace(self, built=replace(self.built, model=model))

    def solved(self, nlp_solver: str, deadline: Deadline, skip_proof: bool) -> DriveResult:
        """Solve the model as it stands, on its own grid."""
        built, model = self.built, self.built.model
        if nlp_solver not in self._solvers:
            self._solvers[nlp_solver] = driving_solver(nlp_solver, self.duty.route)
        with PauseGC(), progress("driving"):
            try:
                driving = solve_driving(built, self._solvers[nlp_solver], deadline)
            except (InfeasibleError, SolveError) as error:
                nlp = driving_solver(nlp_solver, self.duty.route)
                raise blamed(error, model, built.blueprint, nlp, deadline) from None
        return self._result(driving, nlp_solver, skip_proof)

    def replayed(self, model: DrivingModel) -> DriveResult:
        """The result for the values that the model holds, as ``railopt.replay`` asks for it."""
        check_solution(model, error=InputError)
        problem = self.of(model)
        return problem._result(driving_of(problem.built, has_duals=False), "", skip_proof=False)

    def _result(self, driving: Driving, solver: str, skip_proof: bool) -> DriveResult:
        """Compare the run with others of the times and dwells that the model now has."""
        _notice_a_coarse_grid(accepted(driving, _ON_A_FIXED_GRID))
        duty, run = replace(self.duty, timing=self.built.timing), driving.trajectory
        if not duty.timing.has_windows:
            duty = duty.on_route(replace(duty.route, dwells=dwells_of(run)))
        duty.notice_sources_unused("drive")
        if skip_proof:
            proof = Proof(reason="it was not asked for")
        elif driving.goal is not None:
            proof = Proof(reason="the model's objective is not the net energy")
        else:
            proof = prove(duty, run)
        if proof.bound is not None:
            reasons = proof.reason, "it leaves out whatever was added to the model"
            proof = proof.model_copy(update={"reason": "; ".join(filter(None, reasons))})
        planned = Planned(duty, run, driving.departure, [Piece(duty, 0)], [driving])
        return result_of(planned, proof, solver)


def model_of(duty: Duty, points_m: Sequence[float] = (), fineness: float = 1.0) -> DrivingModel:
    """One model of the whole duty, with a starting guess."""
    first, last = duty.route.stops[[0, -1]]
    for point in points_m:
        if not first <= point <= last:
            raise InputError(f"points_m: {point:g} m is outside the run, {first:g} to {last:g} m")
    if not 0.1 <= fineness <= 1000:
        raise InputError(f"fineness: must be between 0.1 and 1000, not {fineness:g}")
    if duty.needs_rounding:
        duty = least_energy(duty).duty
    with PauseGC():
        start = first_start(duty.fastest, duty.timing, points_m, fineness)
        built = build(sketched(start, duty.timing), duty.timing)
    built.model.problem = DriveProblem(duty, built)
    return built.model


def _notice_a_coarse_grid(driving: Driving) -> None:
    if driving.is_eased:
        notice(
            "the model asked more force than the train has, so the plan was held to less; if a "
            "rule slows the train sharply, give its place in points_m for a better plan"
        )
    if driving.lags:
        notice(
            f"the replay passes a point {driving.lag:+.2f} s off the model's time there, so a rule "
            "on times may be missed by as much; a higher fineness closes the gap"
        )
