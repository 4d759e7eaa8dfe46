"""From the user's arguments to a posed problem and its model."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.modelling import Model
from railopt.core.units import HOUR, KILO
from railopt.data.hybrid_options import HybridOptions
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import Source, load_train
from railopt.models.hybrid import hybrid_model
from railopt.models.sources import Weights, set_dispatch
from railopt.models.time_grid import TimeGrid, require_few_steps, time_grid
from railopt.physics.motion.laws import bus_power, has_loss_map, most_wheel_power
from railopt.physics.motion.replay import replay
from railopt.physics.motion.route import Route
from railopt.physics.motion.timing import time_in_motion
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.outline import Places
from railopt.physics.power.powertrain import Powertrain
from railopt.physics.power.rules import follow_load, follow_wishes
from railopt.physics.power.source import Load, places_between
from railopt.planning.dispatch.equipment import Settings, own_sources, powertrain_for, refitted
from railopt.planning.driving.convex_start import ConvexRun, convex_run
from railopt.planning.driving.least_energy import least_energy
from railopt.planning.duty.duty import Duty, pose_duty, split_options

_GUIDE_LOOSENESS = 8.0
# Long steps are scaled within these factors, to give a model between so many of them.
_FINEST, _COARSEST, _FEW_STEPS, _MANY_STEPS = 0.4, 2.0, 350, 5000


@dataclass(frozen=True)
class Problem:
    """One duty on some sources. The duty's route has no more power anywhere than they give."""

    duty: Duty
    settings: Settings
    powertrain: Powertrain
    minimum_time: float
    """Flat out on the train's own traction limits, as ``simulate`` gives it."""
    aim_kwh: float = np.inf
    """The final charge that baselines aim for, if the train burns nothing."""

    @property
    def weights(self) -> Weights:
        """The weights on stress."""
        return Weights(self.settings.ramping_weight, self.settings.throughput_weight)

    @cached_property
    def step_s(self) -> float:
        """The time step, from which long steps grow."""
        if self.settings.step_s is not None or not self.settings.long_steps:
            return self.settings.step_s or 1.0
        fastest = self.duty.fastest
        count = len(time_grid(fastest, fastest, _COARSEST, long_steps=True).phase) * _COARSEST
        return float(np.clip(count / np.clip(count, _FEW_STEPS, _MANY_STEPS), _FINEST, _COARSEST))

    def varied(self, **settings: object) -> Self:
        """The same with other steps or weights."""
        return replace(self, settings=self.settings.model_copy(update=settings))

    def grid_for(self, run: Trajectory) -> TimeGrid:
        """Steps for a run like this one."""
        duty, settings = self.duty, self.settings
        marks = duty.timing.positions.tolist()
        long_steps = bool(settings.long_steps) and not settings.free_sections
        return time_grid(duty.fastest, run, self.step_s, marks, settings.free_sections, long_steps)

    @cached_property
    def driven_first(self) -> Trajectory:
        """The least-energy run of a driver who knows only how much braking the train can use.

        That is the stores' charging limit and their losses, and what a wire takes back.
        """
        route, stores = self.duty.route, self.powertrain.stores
        vehicle, places = route.vehicle, _section_places(route)
        taken_kw = -sum(source.limits(places)[0] for source in self.powertrain.sources)
        usable = (taken_kw * KILO + vehicle.auxiliary_power) / max(vehicle.regen_efficiency, 1e-3)
        kept = stores[0].charge_efficiency * stores[0].discharge_efficiency if stores else 1.0
        is_fed = self.powertrain.most_kw(places, self.powertrain.feeds) > 0
        kept = float(np.average(np.where(is_fed, 1.0, kept), weights=np.diff(route.sections.edges)))
        known = route.with_vehicle(regen_efficiency=vehicle.regen_efficiency * kept)
        duty = self.duty.on_route(known.with_sections(regen_power=np.asarray(usable)))
        if not (has_loss_map(vehicle) or vehicle.min_regen_speed):  # As good, and quicker.
            with suppress(InfeasibleError, SolveError):
                return replay(route, convex_run(duty).plan).trajectory
        return replace(least_energy(duty, looseness=_GUIDE_LOOSENESS).trajectory, route=route)

    def convex_start(self) -> ConvexRun | None:
        """The convex model's optimum; ``None`` if a source has no outline, or it finds no run."""
        try:
            return convex_run(
                self.duty, partial(self.powertrain.outlines, nudged=True, step_s=self.step_s)
            )
        except (InfeasibleError, SolveError):
            return None

    def build(self, start: ConvexRun | None) -> Model:
        """The whole model, started from the convex optimum or else from ``driven_first``."""
        grid = self.grid_for(self.driven_first if start is None else start.trajectory)
        model = hybrid_model(grid, self.duty.timing, self.powertrain, self.weights)
        load = load_between(grid.guide, grid.point_times, grid.places)
        if start is None:
            set_dispatch(model, follow_load(self.powertrain, load))
            return model
        wishes = {
            name: _mean_kw(start.time, HOUR * energy, grid.point_times)
            for name, energy in start.energy_kwh.items()
        }
        set_dispatch(model, follow_wishes(self.powertrain, load, wishes))
        if self.duty.timing.has_windows:
            model.departure_s.set_value(start.departure, skip_validation=True)
        return model


def load_between(run: Trajectory, times: Floats, places: Places) -> Load:
    """What a run asks of the sources between some times."""
    return Load(np.diff(times), _mean_kw(run.time, run.step_energy / KILO, times), places)


def _mean_kw(time: Floats, step_kj: Floats, onto: Floats) -> Floats:
    energy = np.interp(onto, time, np.append(0.0, np.cumsum(step_kj)))
    return np.asarray(np.diff(energy) / np.maximum(np.diff(onto), 1e-9))


def pose(track: Source | Track, train: Source | Train, options: HybridOptions) -> Problem:
    """Read and check the inputs. Nothing is solved, unless running times are to be rounded."""
    of_duty, given = split_options(options)
    added = given.pop("sources", None) or ()
    settings = Settings(**given)
    if settings.long_steps is None:
        settings = settings.model_copy(update={"long_steps": settings.step_s is None})
    train = refitted(load_train(train), settings)
    carried = own_sources(train, added)
    duty = pose_duty(track, train, of_duty, has_own_power=True)
    powertrain = powertrain_for(duty, carried, settings)
    problem = Problem(
        _within_sources(duty, powertrain), settings, powertrain, duty.fastest.running_time
    )
    # A run that is too long for memory is refused before any work.
    slowing = (duty.timing.running_time or 0.0) - duty.fastest.running_time
    require_few_steps(
        len(problem.grid_for(problem.duty.fastest).phase)
        + slowing / problem.step_s * (not settings.long_steps),
        bool(settings.long_steps),
    )
    if duty.needs_rounding:
        start = problem.convex_start()
        best = problem.driven_first if start is None else start.trajectory
        problem = replace(problem, duty=problem.duty.rounded(best))
    return problem


def _section_places(route: Route) -> Places:
    return places_between(route, route.sections.edges)


def _within_sources(duty: Duty, powertrain: Powertrain) -> Duty:
    route, vehicle = duty.route, duty.route.vehicle
    supply = powertrain.most_kw(_section_places(route)) * KILO
    standing = float(bus_power(vehicle, 0.0, 0.0, 0.0))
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
