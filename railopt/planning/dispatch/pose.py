"""From the user's arguments to a posed problem."""

from dataclasses import replace

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError
from railopt.core.units import KILO
from railopt.data.hybrid_options import HybridOptions
from railopt.data.source import Source
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import load_train
from railopt.models.time_grid import require_few_steps
from railopt.physics.motion.laws import standing_power
from railopt.physics.motion.limits import most_wheel_power
from railopt.physics.motion.timing import time_in_motion
from railopt.physics.power.powertrain import Powertrain
from railopt.planning.dispatch.equipment import Settings, own_sources, powertrain_for, refitted
from railopt.planning.dispatch.problem import Problem, section_places
from railopt.planning.dispatch.start import start_for
from railopt.planning.duty.duty import Duty, pose_duty, split_options


def pose(track: Source | Track, train: Source | Train, options: HybridOptions) -> Problem:
    """Read and check the inputs. Nothing is solved, unless running times are to be rounded."""
    of_duty, given = split_options(options)
    added = given.pop("sources", None) or ()
    settings = Settings(**given)
    if settings.long_steps is None:
        settings = settings.model_copy(update={"long_steps": settings.step_s is None})
    train = refitted(load_train(train), settings, added)
    carried = own_sources(train, added)
    duty = pose_duty(track, train, of_duty, has_own_power=True)
    powertrain = powertrain_for(duty, carried, settings)
    minimum_time = duty.fastest.running_time
    problem = Problem(_within_sources(duty, powertrain), settings, powertrain, minimum_time)
    _require_room(problem)
    if duty.needs_rounding:
        problem = replace(problem, duty=problem.duty.rounded(start_for(problem).run))
    return problem


def _require_room(problem: Problem) -> None:
    """A run that is too long for memory is refused before any work."""
    duty, has_long_steps = problem.duty, bool(problem.settings.long_steps)
    count = float(len(problem.grid_for(duty.fastest).phase))
    if duty.timing.running_time is not None and not has_long_steps:
        count += (duty.timing.running_time - duty.fastest.running_time) / problem.step_s
    require_few_steps(count, has_long_steps)


def _within_sources(duty: Duty, powertrain: Powertrain) -> Duty:
    route, vehicle = duty.route, duty.route.vehicle
    supply = powertrain.most_kw(section_places(route)) * KILO
    standing = standing_power(vehicle)
    if (is_weak := supply <= 1.001 * standing).any():
        first = int(is_weak.argmax())
        raise InfeasibleError(
            f"the train runs out of power at {route.place(route.sections.edges[first])}: its "
            f"sources give {supply[first] / KILO:.4g} kW, and its auxiliaries alone take "
            f"{standing / KILO:.4g} kW"
        )
    levels, level = np.unique(supply, return_inverse=True)
    caps = np.array([most_wheel_power(vehicle, each) for each in levels.tolist()])
    weaker = route.with_vehicle(traction_power=min(vehicle.traction_power, caps[-1]))
    is_lower = caps < weaker.vehicle.traction_power
    limited = duty.on_route(
        weaker.with_sections(traction_power=np.where(is_lower, caps, np.inf)[level])
    )
    _require_power(duty, limited, caps[level])
    return limited


def _require_power(duty: Duty, limited: Duty, caps: Floats) -> None:
    """Refuse a timing that the motors could keep but the sources cannot."""
    try:
        limited.require_feasible()
    except InfeasibleError as error:
        fastest, timing, cause = duty.fastest, duty.timing, str(error)
        missing = fastest.traction_work / np.diff(fastest.time) - caps[fastest.section]
        if not timing.has_windows:
            weak, strong = (time_in_motion(d.fastest, timing.span_ends) for d in (limited, duty))
            supplement = np.ceil(1e4 * ((weak / strong).max() - 1)) / 100
            remedy = f"--supplement {supplement:g}"
            if duty.run.time_s is not None:
                remedy = f"--time {np.ceil(strong.sum() * (1 + supplement / 100)):.0f}"
            cause += f"; {remedy} would do"
        raise InfeasibleError(
            f"the sources are too weak for this timing: their power runs out at "
            f"{duty.route.place(fastest.position[np.argmax(missing > 0)])} and falls up to "
            f"{missing.max() / duty.route.vehicle.traction_efficiency / KILO:.0f} kW short of full "
            f"traction, so that {cause}"
        ) from None
