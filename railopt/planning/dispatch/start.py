"""The first step: a run that is near the best, and what each source gives on it."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.units import KILO
from railopt.physics.motion.laws import has_loss_map
from railopt.physics.motion.replay import replay
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.dispatch.problem import Problem, section_places
from railopt.planning.driving.convex_start import ConvexRun, convex_run
from railopt.planning.driving.least_energy import least_energy

_LOOSENESS = 8.0


class HybridStart(NamedTuple):
    """The run that the steps are laid out on."""

    run: Trajectory
    convex: ConvexRun | None
    """The convex model's optimum, if that is where the run comes from."""


def start_for(problem: Problem) -> HybridStart:
    """The convex model's optimum, or else the run of least energy.

    Where the sources cannot do the duty, the full model needs a start to say by how much.
    """
    outlines = partial(problem.powertrain.outlines, nudged=True, step_s=problem.step_s, rough=True)
    try:
        convex = convex_run(problem.duty, outlines)
    except (InfeasibleError, SolveError):
        return HybridStart(least_energy_run(problem), None)
    return HybridStart(convex.trajectory, convex)


def least_energy_run(problem: Problem) -> Trajectory:
    """The best run of a driver who knows only how much braking the train can use.

    That is the stores' charging limit and their losses, and what a wire takes back.
    """
    route, powertrain = problem.duty.route, problem.powertrain
    vehicle, places = route.vehicle, section_places(route)
    taken_kw = -sum(source.limits(places)[0] for source in powertrain.sources)
    usable = (taken_kw * KILO + vehicle.auxiliary_power) / max(vehicle.regen_efficiency, 1e-3)
    round_trip = 1.0
    if powertrain.stores:
        largest = powertrain.stores[0]
        round_trip = largest.charge_efficiency * largest.discharge_efficiency
    is_fed = powertrain.most_kw(places, powertrain.feeds) > 0
    kept = np.average(np.where(is_fed, 1.0, round_trip), weights=np.diff(route.sections.edges))
    known = route.with_vehicle(regen_efficiency=vehicle.regen_efficiency * float(kept))
    duty = problem.duty.on_route(known.with_sections(regen_power=np.asarray(usable)))
    if not (has_loss_map(vehicle) or vehicle.min_regen_speed):
        with suppress(InfeasibleError, SolveError):  # Here the convex model is exact, and quicker.
            return replay(route, convex_run(duty).plan).trajectory
    return replace(least_energy(duty, looseness=_LOOSENESS).trajectory, route=route)
