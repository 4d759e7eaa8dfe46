"""The whole model of a problem, together with what it was built from."""

from dataclasses import dataclass

from railopt.core.progress import progress
from railopt.core.units import HOUR
from railopt.models.hybrid import HybridModel, hybrid_model
from railopt.models.sources import dispatch_of, own_rules, set_dispatch
from railopt.models.time_grid import TimeGrid
from railopt.models.timed_motion import demand_of, durations_of
from railopt.models.timetable import departure_of, timing_of
from railopt.physics.motion.timing import Timing
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.rules import follow_load, follow_wishes
from railopt.physics.power.source import Load
from railopt.planning.dispatch.problem import Problem, load_between, mean_kw
from railopt.planning.dispatch.start import HybridStart
from railopt.solvers.blueprint import Blueprint, blueprint_of


@dataclass(frozen=True)
class BuiltHybrid:
    """What the steps of a solve work on. A user may have changed ``model`` since."""

    problem: Problem
    start: HybridStart
    grid: TimeGrid
    model: HybridModel
    blueprint: Blueprint

    @property
    def timing(self) -> Timing:
        """As the model states it now."""
        return timing_of(self.model, self.problem.duty.timing)

    @property
    def departure(self) -> float:
        """When the model's run starts, on its timing's time."""
        return departure_of(self.model, self.problem.duty.timing)

    @property
    def minimises_cost(self) -> bool:
        """Whether the objective is still the one that the model was built with."""
        return self.blueprint.has_objective(self.model)

    @property
    def minimises_fuel(self) -> bool:
        """Whether that is nothing but the one fuel that the train takes, and lateness."""
        powertrain = self.problem.powertrain
        is_plain = len(powertrain.factors) == 1 and not any(self.problem.weights)
        return is_plain and powertrain.only_fuel is not None and self.minimises_cost

    def load(self) -> Load:
        """What the model's values ask of the sources."""
        motion = self.model.motion
        return Load(durations_of(motion), demand_of(motion), self.grid.places)

    def split(self) -> Dispatch:
        """How the model's values share that load."""
        return dispatch_of(self.model, self.problem.powertrain, self.load())


def build(problem: Problem, start: HybridStart) -> BuiltHybrid:
    """The model of least cost, holding the start's values."""
    powertrain, timing, grid = problem.powertrain, problem.duty.timing, problem.grid_for(start.run)
    with progress("building the model"):
        model = hybrid_model(grid, timing, powertrain, problem.weights)
        set_dispatch(model, _first_split(problem, start, grid))
        if timing.has_windows and start.convex is not None:
            model.departure_s.set_value(start.convex.departure, skip_validation=True)
        objective = "objective", "cost", "fuel"
        blueprint = blueprint_of(model, objective, leaving_out=own_rules(model, powertrain))
    return BuiltHybrid(problem, start, grid, model, blueprint)


def _first_split(problem: Problem, start: HybridStart, grid: TimeGrid) -> Dispatch:
    load = load_between(start.run, grid.point_times, grid.places)
    if start.convex is None:
        return follow_load(problem.powertrain, load)
    wishes = {
        name: mean_kw(start.convex.time, HOUR * energy, grid.point_times)
        for name, energy in start.convex.energy_kwh.items()
    }
    return follow_wishes(problem.powertrain, load, wishes)
