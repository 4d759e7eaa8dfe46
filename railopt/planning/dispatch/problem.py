"""A duty on some sources, and the steps that it is planned on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.units import KILO
from railopt.models.sources import Weights
from railopt.models.time_grid import TimeGrid, time_grid
from railopt.physics.motion.route import Route
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.outline import Places
from railopt.physics.power.powertrain import Powertrain
from railopt.physics.power.source import Load, places_between
from railopt.planning.dispatch.equipment import Settings
from railopt.planning.duty.duty import Duty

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

    def on_steps(self, step_s: float) -> Self:
        """The same with another time step."""
        return replace(self, settings=self.settings.model_copy(update={"step_s": step_s}))

    def grid_for(self, run: Trajectory) -> TimeGrid:
        """Steps for a run like this one."""
        duty, settings = self.duty, self.settings
        marks = duty.timing.positions.tolist()
        long_steps = bool(settings.long_steps) and not settings.free_sections
        return time_grid(
            duty.fastest,
            run,
            self.step_s,
            marks,
            settings.free_sections,
            long_steps,
            longest_s=self.powertrain.longest_step_s,
        )


def load_between(run: Trajectory, times: Floats, places: Places) -> Load:
    """What a run asks of the sources between some times."""
    return Load(np.diff(times), mean_kw(run.time, run.step_energy / KILO, times), places)


def mean_kw(time: Floats, step_kj: Floats, onto: Floats) -> Floats:
    """Energies in the steps between some times, as mean powers between others."""
    energy = np.interp(onto, time, np.append(0.0, np.cumsum(step_kj)))
    return np.asarray(np.diff(energy) / np.maximum(np.diff(onto), 1e-9))


def section_places(route: Route) -> Places:
    """Each section of a route, as the sources see it."""
    return places_between(route, route.sections.edges)
