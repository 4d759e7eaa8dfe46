"""A proved lower bound on what any run of a duty takes."""

import math

import numpy as np
from pyomo.common.gc_manager import PauseGC

from railopt.core.modelling import Model
from railopt.core.part import Part
from railopt.core.progress import progress
from railopt.core.units import KWH
from railopt.models.convex.grid import grid_around
from railopt.models.convex.model import NoOutlineError, relaxed_model
from railopt.physics.motion.laws import has_loss_map, has_tables, standing_power
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.outline import Outlines
from railopt.planning.duty.duty import Duty
from railopt.planning.duty.pieces import pieces_of
from railopt.solvers.conic import solve_conic
from railopt.solvers.deadline import Deadline
from railopt.solvers.outcome import SolveReport

_QUICK = {"tol_gap_rel": 1e-5, "tol_gap_abs": 1e-7, "iterative_refinement_enable": False}

# The gaps that are aimed at. A net energy near 0 counts as a share of the traction work.
_ENERGY_AIM, _COST_AIM, _SMALL_SHARE = 1e-3, 5e-3, 0.5
# A finer grid is made this much finer than should be needed, within a factor and a size.
_MARGIN, _MOST_FINENESS, _MOST_REFINED = 1.6, 5.0, 800
_NEAR_FLAT_OUT, _FINENESS_TO_RULE_OUT = 0.01, 3.0
# Each takes about 30 kB.
_MOST_INTERVALS = 30_000


class Proof(Part):
    """A lower bound, or why there is none."""

    bound: float | None = None
    """No run of the duty takes less, however it is driven."""
    reason: str = ""
    """Why there is no bound, or why it is weaker than usual."""
    intervals: int = 0
    """Of the grid that the bound was worked out on. It holds between the points too."""
    longest_interval_m: float = 0.0
    """Of that grid."""

    def gap_pct(self, value: float) -> float | None:
        """The most that could still be saved, in per cent of ``value``; negative if it is below.

        This is not how far the value lies above the bound: 157 over a bound of 100 gives 36.
        """
        if self.bound is None or value == 0:
            return None
        return 100 * (value - self.bound) / abs(value)


def prove(
    duty: Duty,
    run: Trajectory,
    outlines: Outlines | None = None,
    time_limit_s: float | None = None,
    cost: float | None = None,
) -> Proof:
    """Bound the net energy in kWh, or with ``outlines`` the cost of the sources.

    ``run`` is a replayed run. The bound is tightest near it, and covers the little by which it
    misses the duty's timing. If it lies far under that run's ``cost``, a finer grid is tried.
    """
    timing, deadline = duty.timing, Deadline(time_limit_s)
    if not timing.has_windows and timing.running_time is None:
        return Proof(reason="the model's own running time is switched off")
    if outlines is None and len(timing.span_times) > 1:
        return _by_pieces(duty, run, deadline)
    proof = _proved(duty, run, outlines, deadline, 1.0)
    if outlines is None:
        cost, scale = run.energy / KWH, _SMALL_SHARE * float(run.traction_work.sum()) / KWH
        aim = _ENERGY_AIM * max(abs(cost), scale)
    else:
        aim = _COST_AIM * abs(cost or 0.0)
    if (bound := proof.bound) is None:
        return proof
    if not cost or cost - bound <= aim:
        return proof.model_copy(update={"reason": ""})
    # The grid's share of the gap falls with the square of the intervals' length.
    wanted = _MARGIN * math.sqrt((cost - bound) / aim)
    if (fineness := min(wanted, _MOST_FINENESS, _MOST_REFINED / proof.intervals)) >= _MARGIN:
        finer = _proved(duty, run, outlines, deadline, fineness)
        if finer.bound is not None and finer.bound > bound:
            proof, bound = finer, finer.bound
    return proof.model_copy(update={"reason": proof.reason if cost - bound > aim else ""})


def rules_out(duty: Duty, like: Trajectory, outlines: Outlines, late_s: float) -> bool:
    """Whether it is proved that these sources cannot do a duty, even ``late_s`` late."""
    for fineness in (1.0, _FINENESS_TO_RULE_OUT):
        grid = grid_around(like, duty.fastest, duty.timing.positions, fineness)
        if len(grid) > _MOST_INTERVALS:
            break
        with PauseGC(), progress("proving a bound"):
            model = relaxed_model(duty.fastest, duty.timing, like, grid, outlines, late_s)
            if solve_quickly(model, Deadline()).bound == math.inf:
                return True
    return False


def solve_quickly(model: Model, deadline: Deadline) -> SolveReport:
    """Solve to the accuracy that a run needs.

    The quick settings do without iterative refinement, so a numerical failure is solved again.
    """
    report = solve_conic(model, deadline.left, _QUICK)
    return solve_conic(model, deadline.left) if report.status == "failed" else report


def _proved(
    duty: Duty, run: Trajectory, outlines: Outlines | None, deadline: Deadline, fineness: float
) -> Proof:
    grid = grid_around(run, duty.fastest, duty.timing.positions, fineness)
    if len(grid) > _MOST_INTERVALS:
        return Proof(reason=f"the run is too long for one, which needs {len(grid):,} intervals")
    with PauseGC(), progress("proving a bound"):
        try:
            model = relaxed_model(duty.fastest, duty.timing, run, grid, outlines)
        except NoOutlineError as error:
            return Proof(reason=str(error))
        report = solve_quickly(model, deadline)
    if report.bound is None or report.status != "optimal":
        return Proof(reason=f"the convex model was not solved ({report.status})")
    return Proof(
        bound=report.bound,
        reason=_why_weak(duty, run, model),
        intervals=len(grid) - 1,
        longest_interval_m=float(np.diff(grid).max()),
    )


def _by_pieces(duty: Duty, run: Trajectory, deadline: Deadline) -> Proof:
    """Spans with running times of their own have bounds of their own, and twins share theirs."""
    pieces, proofs = pieces_of(duty), list[Proof]()
    parts = [run.part(piece.duty.route) for piece in pieces]
    for k, ((piece, twin), part) in enumerate(zip(pieces, parts, strict=True)):
        is_same = twin < k and abs(part.running_time - parts[twin].running_time) < 1e-6
        proofs.append(proofs[twin] if is_same else prove(piece, part, None, deadline.left))
        if proofs[-1].bound is None:
            return proofs[-1]
    between = duty.route.dwells[np.searchsorted(duty.route.stops, duty.timing.span_ends[1:-1]) - 1]
    standing = standing_power(duty.route.vehicle) * between.sum() / KWH
    return Proof(
        bound=float(standing + sum(proof.bound or 0.0 for proof in proofs)),
        reason=max((proof.reason for proof in proofs), key=len),
        intervals=sum(proof.intervals for proof in proofs),
        longest_interval_m=max(proof.longest_interval_m for proof in proofs),
    )


def _why_weak(duty: Duty, run: Trajectory, model: Model) -> str:
    vehicle, reasons = duty.route.vehicle, []
    if has_loss_map(vehicle):
        reasons.append("a loss map is not convex, so the bound takes its convex envelope")
    if vehicle.min_regen_speed > 0 and vehicle.regen_force * vehicle.regen_efficiency > 0:
        reasons.append("a cut-off is not convex, so the bound lets the train regenerate below it")
    if has_tables(vehicle):
        reasons.append("the bound takes the convex hull of each table of forces")
    sources = model.sources.component_map().values() if model.component("sources") else []
    if any(block.component(name) is not None for block in sources for name in ("on_s", "ramp")):
        reasons.append(
            "switching and ramping are not convex, so the bound counts only part of them"
        )
    if run.running_time < (1 + _NEAR_FLAT_OUT) * duty.fastest.running_time:
        reasons.append("this near the minimum time, a hundredth of a second is worth much energy")
    return "; ".join(reasons) or "the bound's grid is coarse, or a better run exists"
