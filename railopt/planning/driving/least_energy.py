"""The least-energy run of a whole duty, solved piece by piece."""

from dataclasses import dataclass

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.progress import progress
from railopt.physics.motion.timing import dwells_of
from railopt.physics.motion.trajectory import Trajectory, trajectory_of
from railopt.planning.driving.driver import Driver
from railopt.planning.driving.replay import Driving
from railopt.planning.duty.duty import Duty
from railopt.planning.duty.pieces import Piece, pieces_of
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
    run = drivings[0].trajectory if len(pieces) == 1 else _joined(duty, pieces, drivings)
    if duty.needs_rounding:
        return least_energy(duty.rounded(run), nlp_solver, deadline, looseness)
    return Planned(duty, run, drivings[0].departure, pieces, drivings)


def _joined(duty: Duty, pieces: list[Piece], drivings: list[Driving]) -> Trajectory:
    route, points, steps, dwells = duty.route, [], [], []
    for k, (piece, driving) in enumerate(zip(pieces, drivings, strict=True)):
        run, later = driving.trajectory, pieces[k + 1].duty if k + 1 < len(pieces) else None
        moves = np.diff(run.position) > 0
        position = piece.moved(run.position, pieces[piece.twin])
        points.append(np.array([position, run.speed])[:, np.append(k == 0, moves)])
        steps.append(np.array(np.broadcast_arrays(run.force, run.most_regen))[:, moves])
        dwells += dwells_of(run).tolist()
        if later is not None and later.timing.has_windows:
            start, next_start = (d.timing.points[0].earliest_s or 0 for d in (piece.duty, later))
            dwells.append(max(next_start - start - run.time[-1], 0.0))
        elif later is not None:
            dwells.append(route.dwells[len(dwells)])
    (position, speed), (force, most_regen) = np.hstack(points), np.hstack(steps)
    return trajectory_of(route, position, speed, force, np.array(dwells), most_regen)
