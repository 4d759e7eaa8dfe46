"""The least-energy run of a whole duty, solved piece by piece."""

from dataclasses import dataclass

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.progress import progress
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.driving.driver import Driver
from railopt.planning.driving.replay import Driving
from railopt.planning.duty.duty import Duty
from railopt.planning.duty.pieces import Piece, joined, pieces_of
from railopt.solvers.deadline import Deadline


@dataclass(frozen=True)
class Planned:
    """A duty's optimal run, and the pieces that it is made of."""

    duty: Duty
    """With its running times rounded, if that was asked for."""
    trajectory: Trajectory
    departure: float
    pieces: list[Piece]
    drivings: list[Driving]
    """For each piece. Twins share one, at the positions of the first."""

    @property
    def prices(self) -> Floats | None:
        """For each leg, the net energy (J) that one more second would save."""
        prices, whole = [], self.duty.route.vehicle.auxiliary_power
        for piece, driving in zip(self.pieces, self.drivings, strict=True):
            if driving.prices is None:
                return None
            prices.append(driving.prices + piece.duty.route.vehicle.auxiliary_power - whole)
        return np.concatenate(prices)

    @property
    def between_pieces(self) -> float:
        """The energy (J) that no piece counts, all of it for auxiliaries."""
        return self.trajectory.energy - sum(driving.trajectory.energy for driving in self.drivings)


def least_energy(
    duty: Duty, nlp_solver: str = "casadi", deadline: Deadline | None = None, looseness: float = 1.0
) -> Planned:
    """Solve each different piece once. ``looseness`` multiplies the tolerance on energy."""
    pieces, drivings = pieces_of(duty), list[Driving]()
    with progress("parts", len(pieces)) as stage:
        for k, (part, twin) in enumerate(pieces):
            if twin < k:
                drivings.append(drivings[twin])
            else:
                left = deadline.left if deadline else None
                driver = Driver(
                    part.fastest, nlp_solver, left, timing=part.timing, looseness=looseness
                )
                drivings.append(driver.plan())
            stage.advance()
    run = joined(duty, pieces, [driving.trajectory for driving in drivings])
    if duty.needs_rounding:
        return least_energy(duty.rounded(run), nlp_solver, deadline, looseness)
    return Planned(duty, run, drivings[0].departure - duty.route.layovers[0], pieces, drivings)
