"""From a case and the options to the Pyomo model, and from the model's values to a result."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from railopt.core.checks import require_count, require_within
from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.core.modelling import Model
from railopt.core.notices import notice
from railopt.data.dwell_options import DwellOptions
from railopt.data.source import Source
from railopt.data.supply import Supply
from railopt.io.load import load_case
from railopt.models.dwell import ENERGY, FIGURES, choices_of, dwell_model, figure_minimised_by
from railopt.planning.dwells.estimate import without_unused_conflicts
from railopt.planning.dwells.judge import MOST_DRAWS
from railopt.planning.dwells.plan import SearchRecord
from railopt.planning.dwells.space import TimetableSpace, freedom_of
from railopt.planning.service.line import DcLine
from railopt.planning.service.period import Period
from railopt.solvers.blueprint import Blueprint
from railopt.solvers.feasibility import active, broken_constraints, broken_variables, check_solution
from railopt.solvers.temporary import switched_off
from railopt.studies.dwell.comparison import compared
from railopt.studies.dwell.result import DwellResult

_OBJECTIVES = ("peak", "robust", "energy", "power")
"""In the order of ``FIGURES``."""
_OF_THE_CASE = ("min_dwell_s", "max_dwell_s", "max_travel_time_s")


@dataclass(frozen=True)
class DwellProblem:
    """What a model from ``build_dwell`` remembers as ``model.problem``."""

    space: TimetableSpace
    vary: tuple[str, ...]
    figure: int
    """The one of ``FIGURES`` that is minimised."""
    max_energy_kwh: float | None
    blueprint: Blueprint | None = None
    """The model as ``build_dwell`` handed it over."""

    @property
    def has_default_cap(self) -> bool:
        """Whether ``energy_cap`` is the baseline's energy, which nobody asked for."""
        return "driving" in self.vary and self.max_energy_kwh is None and self.figure != ENERGY

    def model(self) -> Model:
        """The rules and the objective, with no estimate yet."""
        model, cap = dwell_model(self.space.freedom, FIGURES[self.figure]), self.max_energy_kwh
        if self.has_default_cap:
            cap = self.space.baseline.energies.substations
        if cap is not None:
            model.energy_cap = pyo.Constraint(expr=model.energy_kwh <= cap)
        return model

    def require_usable(self, model: Model) -> None:
        """Refuse edits that take the timetable beyond what the load flow can run."""
        headway = self.space.line.case.headway_s
        for variable in (*model.dwell_s.values(), model.offset_s):
            low, high = variable.bounds
            if variable.is_continuous() or None in (low, high) or low < 0 or high >= headway:
                cause = f"must stay whole seconds, with bounds from 0 to {headway - 1}"
                raise InputError(f"model: {variable.name} {cause}")
        for broken in broken_variables(v for v in choices_of(model) if v.fixed):
            raise InfeasibleError(f"a variable is fixed where it may not be: {broken}")

    def replayed(self, model: Model) -> DwellResult:
        """The result of the model's choices. Its figures become those of the load flow."""
        choices = choices_of(model)
        for variable in choices:
            if variable.value is None:
                raise InputError(f"model: {variable.name} has no value; solve the model first")
        self.require_usable(model)
        for broken in broken_variables(choices):
            raise SolveError(f"the values of model {model.name} are no solution: {broken}")
        with switched_off(model.component("estimate")), without_unused_conflicts(model):
            period = self.measured(model, 0)
            check_solution(model)
        return self.result(model, period, SearchRecord("replayed"))

    def measured(self, model: Model, seed: int) -> Period:
        """Run the model's choices through the whole load flow, and give it the true figures."""
        space = self.space
        plan = space.plan_of(np.array([variable.value for variable in choices_of(model)]))
        line = space.line.changed(**plan.changes())
        period, draws = Period(line), space.errors(MOST_DRAWS, [seed, 1])
        mean = float(np.mean([line.figures(line.timetable + draw).peak for draw in draws]))
        power = period.substations["peak_power_kw"].max()
        found = period.worst.peak, min(mean, 1e30), period.energies.substations, power
        for name, value in zip(FIGURES, found, strict=True):
            model.component(name).set_value(float(value), skip_validation=True)
        cap = model.component("energy_cap") if self.has_default_cap else None
        is_default = cap is not None and cap.ub == space.baseline.energies.substations
        if cap is not None and is_default and cap.active and any(broken_constraints([cap])):
            notice("no plan was found within the baseline's energy; the nearest is given")
            cap.deactivate()
        return period

    def result(self, model: Model, period: Period, search: SearchRecord) -> DwellResult:
        """Of the plan that ``period`` has run. The objective is the model's first."""
        name, value = "none", None
        if objectives := active(model, pyo.Objective):
            figure, value = figure_minimised_by(model, objectives[0]), pyo.value(objectives[0])
            name = objectives[0].local_name if figure is None else _OBJECTIVES[figure]
        return DwellResult(
            objective=name,
            objective_value=value,
            vary=self.vary,
            method=search.method,
            evaluations=search.timetables,
            headways_solved=search.headways,
            interrupted=search.interrupted,
            convergence=search.convergence,
            front=search.front,
            **compared(self.space, period, search.seed),
        )


def figure_named(option: str, objective: str) -> int:
    """The place in ``FIGURES`` of an objective."""
    if objective not in _OBJECTIVES:
        raise InputError(f"{option}: must be peak, robust, energy or power, not {objective!r}")
    return _OBJECTIVES.index(objective)


def pose(case: Source | Supply, options: DwellOptions) -> DwellProblem:
    """Read and check the case and the options, and run the baseline."""
    for name in sorted(options.keys() - DwellOptions.__annotations__.keys()):
        raise InputError(f"{name}: this study takes no such option")
    figure = figure_named("objective", options.get("objective", "peak"))
    vary = _varied(options.get("vary", "dwell"))
    error_s, max_energy_kwh = options.get("dwell_error_s", 3), options.get("max_energy_kwh")
    require_count("dwell_error_s", error_s, 0)
    if max_energy_kwh is not None:
        require_within("max_energy_kwh", max_energy_kwh, 0)
    given = load_case(case, Supply)
    changes = {key: value for key in _OF_THE_CASE if (value := options.get(key)) is not None}
    if given.earthing_switches:
        notice("the earthing switches stay open here; 'railopt supply' shows their effect")
        changes["earthing_switches"] = False
    line = DcLine(given.replace(**changes))
    require_within("dwell_error_s", error_s, 0, line.case.headway_s)
    freedom = freedom_of(line, vary, options.get("free_offset", False))
    space = TimetableSpace(line, freedom, error_s, Period(line))
    return DwellProblem(space, vary, figure, max_energy_kwh)


def _varied(vary: str | Sequence[str]) -> tuple[str, ...]:
    names = vary.split(",") if isinstance(vary, str) else vary
    varied = {str(name).strip() for name in names} if isinstance(names, Sequence) else set()
    if not varied or not varied <= {"dwell", "driving"}:
        raise InputError(f"vary: must be dwell, driving or dwell,driving, not {vary!r}")
    return tuple(name for name in ("dwell", "driving") if name in varied)
