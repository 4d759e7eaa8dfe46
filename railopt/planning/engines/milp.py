"""The engines' Pyomo model: solving it as it stands, and reading its plan back."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.core.modelling import Model
from railopt.core.units import HOUR
from railopt.models.engines import by_row, engines_model, start_from
from railopt.physics.power.engine_replay import TOLERANCE
from railopt.physics.power.engines import ROUNDING, EngineSchedule, Workload
from railopt.planning.engines.sharing import EngineSolution, OwnObjective
from railopt.solvers.blame import blamed
from railopt.solvers.blueprint import blueprint_of
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import active, check_solution, violations
from railopt.solvers.minlp import solve_model
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.outcome import SolveReport
from railopt.solvers.temporary import switched_off, switched_on

MOST_VARIABLES = 3_000_000
_GAP = 1e-4


def require_model_fits(workload: Workload) -> None:
    """Refuse a model that is too large to build, before any work is done."""
    engines = workload.engines
    variables = len(workload.demand) * engines.count * (len(engines.curve.power_kw) + 5)
    if variables > MOST_VARIABLES:
        raise InputError(
            f"the MILP would have {variables:,} variables, above the limit of {MOST_VARIABLES:,}; "
            "use the dp strategy, a shorter trace or a curve of fewer rows"
        )


def model_from(workload: Workload, plan: EngineSchedule) -> Model:
    """The model, with a plan's values."""
    model = engines_model(workload)
    start_from(model, workload, plan)
    return model


class EnginesMilp:
    """A workload, and enough of its model as it was built to tell what has changed since."""

    def __init__(self, workload: Workload, model: Model) -> None:
        self.workload = workload
        self._blueprint = blueprint_of(model, ["objective"])
        self._fuel = model.objective.expr, model.engines.fuel_kwh.expr
        self._balances = [row.expr for row in model.meet_demand.values()]

    def solved(self, model: Model, deadline: Deadline) -> EngineSolution:
        """The best plan found in time, and the bound that was proved on the active objective."""
        # The line-ups' cuts assume that the engines alone meet the demand.
        switched = switched_on if self._meets_demand(model) else switched_off
        try:
            with switched(model.lineups):
                return self._solution(model, solve_model(model, deadline=deadline))
        except InfeasibleError as error:
            raise blamed(error, model, self._blueprint, NlpSolver(), deadline) from None

    def as_it_stands(self, model: Model) -> EngineSolution:
        """The plan that the model holds, once it is checked."""
        check_solution(model)
        return self._solution(model, None)

    def _meets_demand(self, model: Model) -> bool:
        rows = [row.expr for row in getattr(model, "meet_demand", {}).values() if row.active]
        return list(map(id, rows)) == list(map(id, self._balances))

    def _solution(self, model: Model, report: SolveReport | None) -> EngineSolution:
        block, workload = model.engines, self.workload
        running, power = by_row(block, block.running) > 0.5, by_row(block, block.power_kw)
        plan = EngineSchedule(np.where(running & (power > ROUNDING), power, 0.0), running)
        self._make_true(model, plan)
        solution, bound = EngineSolution(plan), report.bound if report else None
        if report:
            solution = replace(solution, status=report.status, iterations=report.iterations)
        if not self._meets_demand(model):
            surplus = plan.power.sum(axis=1) - workload.demand
            solution = replace(solution, surplus=np.where(abs(surplus) > TOLERANCE, surplus, 0.0))
        for objective in active(model, pyo.Objective):
            is_fuel = objective.expr is self._fuel[0] and block.fuel_kwh.expr is self._fuel[1]
            if not (is_fuel and objective.is_minimizing()):
                own = OwnObjective(objective.name, pyo.value(objective), bound)
                if report and abs(own.value - report.objective) > _GAP * abs(report.objective):
                    # The solver's optimum counted fuel or starts that the plan does not have.
                    solution = replace(solution, status="feasible")
                return replace(solution, objective=own)
            return replace(solution, bound=None if bound is None else bound * HOUR)
        return solution

    def _make_true(self, model: Model, plan: EngineSchedule) -> None:
        """Fuel and starts are only bounded from below, so a solver may have overstated them."""
        block, engines = model.engines, self.workload.engines
        fuel_excess = by_row(block, block.fuel_kw) - engines.fuel_power(*plan)
        if max(fuel_excess.max(), (by_row(block, block.start) - plan.starts).max()) > TOLERANCE:
            start_from(model, self.workload, plan)
            if broken := violations(model):
                raise SolveError(
                    f"the model counts fuel or starts that its plan does not have: {broken[0]} "
                    "at their true values. They can be limited from above only"
                )
