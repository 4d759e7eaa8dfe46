"""A driving model, together with what it was built from."""

from dataclasses import dataclass

from railopt.models.driving import DrivingModel, driving_model
from railopt.models.grid import Grid
from railopt.models.timetable import timing_of
from railopt.physics.motion.timing import Timing
from railopt.planning.driving.start import DrivingStart
from railopt.solvers.blueprint import Blueprint, blueprint_of


@dataclass(frozen=True)
class BuiltDriving:
    """What the steps of a solve work on. A user may have changed ``model`` since."""

    model: DrivingModel
    grid: Grid
    first_timing: Timing
    blueprint: Blueprint

    @property
    def timing(self) -> Timing:
        """As the model states it now."""
        return timing_of(self.model, self.first_timing)

    @property
    def minimises_energy(self) -> bool:
        """Whether the objective is still the net energy."""
        return self.blueprint.has_objective(self.model)


def build(start: DrivingStart, timing: Timing) -> BuiltDriving:
    """The model of least energy, holding the start's values."""
    model = driving_model(start.grid, timing, start.speed)
    adjusted = model.lateness_ms, model.trim_s
    blueprint = blueprint_of(model, ("objective", "energy_kwh"), leaving_out=adjusted)
    return BuiltDriving(model, start.grid, timing, blueprint)
