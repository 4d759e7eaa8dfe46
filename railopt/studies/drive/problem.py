"""From a duty to the Pyomo model that a user may extend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from railopt.core.errors import InputError
from railopt.models.driving import DrivingModel
from railopt.models.timetable import timing_of
from railopt.physics.motion.timing import dwells_of
from railopt.planning.bound.proof import Proof, prove
from railopt.planning.driving.driver import Driver
from railopt.planning.driving.least_energy import Planned, least_energy
from railopt.planning.driving.replay import Driving, replayed
from railopt.planning.duty.duty import Duty
from railopt.planning.duty.pieces import Piece
from railopt.studies.drive.result import DriveResult, result_of


@dataclass(frozen=True)
class Problem:
    """What a model from ``build_drive`` was made from, which it keeps as ``problem``."""

    duty: Duty
    driver: Driver

    def replayed(self, model: DrivingModel) -> DriveResult:
        """The result for the values that the model holds."""
        return self.result(model, replayed(model), "")

    def result(
        self, model: DrivingModel, driving: Driving, solver: str, skip_proof: bool = False
    ) -> DriveResult:
        """Compare a solved model's run with others of the times and dwells that it now has."""
        duty, run = replace(self.duty, timing=timing_of(model)), driving.trajectory
        if not duty.timing.has_windows:
            duty = duty.on_route(replace(duty.route, dwells=dwells_of(run)))
        duty.notice_sources_unused("drive")
        proof = Proof(reason="the model's objective is not the net energy")
        if skip_proof:
            proof = Proof(reason="it was not asked for")
        elif driving.goal is None:
            proof = prove(duty, run)
            if proof.bound is not None:
                reasons = proof.reason, "it leaves out whatever was added to the model"
                proof = proof.model_copy(update={"reason": "; ".join(filter(None, reasons))})
        planned = Planned(duty, run, driving.departure, [Piece(duty, 0)], [driving])
        return result_of(planned, proof, solver)


def model_of(duty: Duty, points_m: Sequence[float] = (), fineness: float = 1.0) -> DrivingModel:
    """One model of the whole duty, with a starting guess."""
    start, end = duty.route.stops[[0, -1]]
    for point in points_m:
        if not start <= point <= end:
            raise InputError(f"points_m: {point:g} m is outside the run, {start:g} to {end:g} m")
    if not 0.1 <= fineness <= 1000:
        raise InputError(f"fineness: must be between 0.1 and 1000, not {fineness:g}")
    if duty.needs_rounding:
        duty = least_energy(duty).duty
    driver = Driver(duty.fastest, timing=duty.timing)
    model = driver.build(None, tuple(points_m), fineness)
    model.problem = Problem(duty, driver)
    return model
