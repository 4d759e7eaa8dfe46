"""The model of a problem, and the result of whatever values it holds."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.core.modelling import Model
from railopt.core.notices import notice
from railopt.models.conflicts import add_conflicts, set_conflicts
from railopt.models.dwell import FIGURES, MEAN_PEAK, choices_of, dwell_model, estimate_block
from railopt.planning.dwells.judge import MOST_DRAWS, Judge
from railopt.planning.dwells.linearised_steps import linearised
from railopt.planning.dwells.rules import Rules, switched_off, without_unused_conflicts
from railopt.planning.dwells.search import PLAIN
from railopt.planning.dwells.space import TimetableSpace
from railopt.planning.service.period import Period
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import active, broken_constraints, broken_variables, check_solution
from railopt.studies.dwell.replay import compared, period_of
from railopt.studies.dwell.result import DwellResult

OBJECTIVES = ("peak", "robust", "energy", "power")
"""In the order of ``FIGURES``."""
# The conflicts' model grows with the fourth power of the legs, up and down together.
MOST_CONFLICT_LEGS = 40


@dataclass
class Posed:
    """What a model from ``build_dwell`` remembers as ``model.problem``."""

    problem: TimetableSpace
    vary: tuple[str, ...]
    figure: int
    has_default_cap: bool
    """Whether ``energy_cap`` is the baseline's energy, which nobody asked for."""

    def model(self, most_energy_kwh: float | None) -> Model:
        """The rules and the objective, with no estimate yet."""
        model = dwell_model(self.problem.freedom, FIGURES[self.figure])
        if self.has_default_cap:
            most_energy_kwh = self.problem.baseline.energies.substations
        if most_energy_kwh is not None:
            model.energy_cap = pyo.Constraint(expr=model.energy_kwh <= most_energy_kwh)
        model.problem = self
        return model

    def add_estimate(self, model: Model) -> None:
        """Tie the figures to the choices roughly, for solvers that cannot run the load flow."""
        problem, rules = self.problem, Rules(model, Deadline())
        start = rules.nearest(problem.starts()[-1])
        count = 2 * problem.line.legs
        has_conflicts = problem.freedom.driving is None and count <= MOST_CONFLICT_LEGS
        tables = problem.tables(np.zeros(0)) if has_conflicts else None
        linear = [figure for figure in range(len(FIGURES)) if tables is None or figure > MEAN_PEAK]
        judge, legs = Judge(problem, rules, 0), np.arange(min(count, MOST_CONFLICT_LEGS))
        figures = judge.figures(
            judge.service(problem.plan_of(start).driving), problem.plan_of(start).timetable
        )
        slopes = {}
        if math.isfinite(figures[0]):
            slopes = linearised(judge, start, PLAIN._replace(draws=8), legs, linear)
        rules.load(start)
        model.estimate = estimate_block(model, slopes)
        if tables is not None:
            add_conflicts(model, tables, problem.freedom.low, problem.freedom.high)
            set_conflicts(model)
            conflict = pyo.quicksum(model.conflict_v2.values())
            volts = problem.baseline.worst.peak / max(pyo.value(conflict), 1.0)
            model.estimate.peaks = pyo.Constraint(
                FIGURES[: MEAN_PEAK + 1],
                rule=lambda _, name: model.component(name) == volts * conflict,
            )

    def replayed(self, model: Model) -> DwellResult:
        """The result of the model's choices. Its figures become those of the load flow."""
        choices = choices_of(model)
        for variable in choices:
            if variable.value is None:
                raise InputError(f"model: {variable.name} has no value; solve the model first")
        require_usable(model, self.problem.line.case.headway_s)
        for broken in broken_variables(choices):
            raise SolveError(f"the values of model {model.name} are no solution: {broken}")
        with without_estimate(model), without_unused_conflicts(model):
            period = self.measured(model, 0)
            check_solution(model)
        return self.result(model, period, 0, method="replayed")

    def measured(self, model: Model, seed: int) -> Period:
        """Run the model's choices through the whole load flow, and give it the true figures."""
        problem = self.problem
        period = period_of(problem, problem.plan_of(np.array([v.value for v in choices_of(model)])))
        line, draws = period.line, problem.errors(MOST_DRAWS, [seed, 1])
        model.peak_v.set_value(period.worst.peak, skip_validation=True)
        mean = np.mean([line.figures(line.timetable + draw).peak for draw in draws])
        model.mean_peak_v.set_value(min(float(mean), 1e30), skip_validation=True)
        model.energy_kwh.set_value(period.energies.substations, skip_validation=True)
        power = float(period.substations["peak_power_kw"].max())
        model.substation_kw.set_value(power, skip_validation=True)
        cap = model.component("energy_cap") if self.has_default_cap else None
        is_default = cap is not None and cap.ub == problem.baseline.energies.substations
        if cap is not None and is_default and cap.active and any(broken_constraints([cap])):
            notice("no plan was found within the baseline's energy; the nearest is given")
            cap.deactivate()
        return period

    def result(self, model: Model, period: Period, seed: int, **search: Any) -> DwellResult:
        """``search`` holds the fields that say how the plan was found."""
        objectives = active(model, pyo.Objective)
        name, value = "none", None
        if len(objectives) == 1:
            name, value = objectives[0].local_name, pyo.value(objectives[0])
            for known, figure in zip(OBJECTIVES, FIGURES, strict=True):
                if objectives[0].expr is model.component(figure) and objectives[0].is_minimizing():
                    name = known
        fields: dict[str, Any] = {"evaluations": 0, "interrupted": False, "front": pd.DataFrame()}
        fields |= {"convergence": pd.DataFrame(columns=["evaluations", "best_v"]), **search}
        fields |= compared(self.problem, period, seed)
        return DwellResult(objective=name, objective_value=value, vary=self.vary, **fields)


def require_usable(model: Model, headway: int) -> None:
    """Refuse edits that take the timetable beyond what the load flow can run."""
    for variable in (*model.dwell_s.values(), model.offset_s):
        low, high = variable.bounds
        if variable.is_continuous() or low is None or high is None or low < 0 or high >= headway:
            cause = f"must stay whole seconds, with bounds from 0 to {headway - 1}"
            raise InputError(f"model: {variable.name} {cause}")
    for broken in broken_variables(variable for variable in choices_of(model) if variable.fixed):
        raise InfeasibleError(f"a variable is fixed where it may not be: {broken}")


@contextmanager
def without_estimate(model: Model) -> Iterator[None]:
    """The exact load flow takes the place of the estimate that a model was built with."""
    with switched_off([block for block in [model.component("estimate")] if block is not None]):
        yield
