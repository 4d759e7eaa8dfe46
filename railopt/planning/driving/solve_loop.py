"""Solving one driving model, and correcting it until the simulator can follow its plan."""

from dataclasses import replace

import numpy as np

from railopt.core.notices import notice
from railopt.core.units import KILO, KMH
from railopt.models.driving import allow_lateness, trim_time
from railopt.models.limits import EFFORT_SETTLED, update_effort
from railopt.physics.motion.replay import StallError
from railopt.planning.driving.build import BuiltDriving
from railopt.planning.driving.local_solve import solve_from, solve_from_two_starts
from railopt.planning.driving.replay import Driving, driving_of
from railopt.planning.driving.speed_floor import keep_momentum
from railopt.planning.driving.start import Quality
from railopt.solvers.deadline import Deadline
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.outcome import SolveReport
from railopt.solvers.temporary import keeping_bounds

# The replay is to arrive within this time (s), or this share of a long run's, up to this time.
_ARRIVAL_AIM, _ARRIVAL_SHARE, _WIDEST_AIM = 0.05, 3e-5, 0.25
_MOST_CORRECTIONS = 5
# A replay that falls this far behind the plan was asked for more force than the train has.
_BEHIND = 0.25 * KMH


def solve_driving(
    built: BuiltDriving,
    nlp: NlpSolver,
    deadline: Deadline,
    quality: Quality = Quality.AS_IT_STANDS,
    searches: bool = True,
) -> Driving:
    """Solve the model with whatever it holds, and replay the plan. Its ``fault`` is not judged.

    Unless it ``searches``, the local optimum next to the model's values will do.
    """
    model, motion = built.model, built.model.motion
    allow_lateness(model, built.grid, built.timing)
    trim_time(model, 0.0)
    solve = solve_from_two_starts if searches and built.minimises_energy else solve_from
    report = solve(built, nlp, deadline, quality)
    with keeping_bounds([*motion.speed_ms.values(), *motion.traction_kn.values()]):
        return _corrected(built, nlp, deadline, report)


def _corrected(
    built: BuiltDriving, nlp: NlpSolver, deadline: Deadline, report: SolveReport
) -> Driving:
    """Replay the plan, change the model for what that shows, and solve again."""
    motion, is_eased = built.model.motion, False
    for _ in range(_MOST_CORRECTIONS):
        try:
            driving = driving_of(built, report.iterations or 0)
        except StallError:
            keep_momentum(motion, built.grid)
            update_effort(motion)
        else:
            if _ease_traction(built, driving):
                is_eased = True
            elif not (_refit_tables(built) or _trim_time(built, driving)):
                break
        report = solve_from(built, nlp, deadline).counting(report)
    else:
        driving = driving_of(built, report.iterations or 0)
    if report.status != "optimal":
        proved = "" if report.gap is None else f", {report.gap:.2%} from its bound"
        notice(f"the model's best plan so far is reported ({report.status}{proved})")
    return replace(driving, is_eased=is_eased)


def _ease_traction(built: BuiltDriving, driving: Driving) -> bool:
    """Ask no more force of an interval than the train gave, where it fell behind the plan.

    A long interval can gain so much speed that the force at its mean is more than the train has.
    """
    plan, run = driving.plan, driving.trajectory
    if driving.speed_error < _BEHIND:
        return False
    work = np.interp(plan.position, run.position, np.append(0.0, np.cumsum(run.traction_work)))
    given = np.diff(work) / np.diff(plan.position)
    falls_behind = np.diff(plan.speed - run.speed_at(plan.position)) > _BEHIND / 10
    eased = np.flatnonzero(falls_behind & (given < plan.force)).tolist()
    for i in eased:
        built.model.motion.traction_kn[i].setub(float(given[i]) / KILO)
    return bool(eased)


def _refit_tables(built: BuiltDriving) -> bool:
    return update_effort(built.model.motion, unless_settled=True) >= EFFORT_SETTLED


def _trim_time(built: BuiltDriving, driving: Driving) -> bool:
    """Take the replay's error in time off the model's time, unless it has none to give."""
    model = built.model
    has_slack = built.timing.running_time is not None and model.lateness_ms.value < 1
    aim = np.clip(_ARRIVAL_SHARE * driving.trajectory.running_time, _ARRIVAL_AIM, _WIDEST_AIM)
    if not has_slack or abs(driving.arrival_error) <= aim:
        return False
    trim_time(model, model.trim_s.value - driving.arrival_error)
    return True
