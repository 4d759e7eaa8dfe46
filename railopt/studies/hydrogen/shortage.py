"""Saying where a battery or a tank runs out, and by how much."""

import numpy as np
import pyomo.environ as pyo

from railopt.arrays import Floats
from railopt.errors import InfeasibleError
from railopt.models.values import values_of
from railopt.physics.dispatch import Dispatch, fullest
from railopt.studies.hydrogen.parts import Deadline, Parts
from railopt.studies.hydrogen.problem import Problem

_NOTHING_KWH = 1e-3
# A missing kWh costs as much as the fuel for this many.
_SHORTAGE_COST = 100.0


def require_charge(problem: Problem, nlp_solver: str, deadline: Deadline) -> None:
    """Raise unless some driving keeps the battery in its window and reaches the final charge."""
    at_best = fullest(problem.powertrain, problem.load_of(problem.grid))
    if max(at_best.overdraw_kwh, at_best.undercharge_kwh) <= 0:
        return
    # Other driving may still do, so let the model borrow charge, as little as it can.
    model, pack = problem.build(), problem.powertrain.pack
    stored, last = model.battery.stored_kwh, model.battery.points.last()
    stored.setlb(None)
    model.below = pyo.Var(within=pyo.NonNegativeReals, initialize=at_best.overdraw_kwh)
    model.short = pyo.Var(within=pyo.NonNegativeReals, initialize=at_best.undercharge_kwh)
    model.floor = pyo.Constraint(
        range(1, last + 1), rule=lambda m, k: stored[k] + m.below >= pack.floor_kwh
    )
    if pack.has_target:
        model.target = pyo.Constraint(expr=stored[last] + model.short >= pack.final_kwh)
    price = _SHORTAGE_COST * problem.powertrain.fuel_per_stored_kwh
    model.objective.expr += price * (model.below + model.short)
    model.lateness_s.setub(model.lateness_s.ub / 3)
    with Parts(model, nlp_solver, deadline) as parts:
        parts.solve()
    position, charge = values_of(model.motion.position_m), values_of(stored)
    if model.below.value > _NOTHING_KWH:
        raise InfeasibleError(
            f"the battery runs out at {position[np.argmax(charge < pack.floor_kwh - 1e-6)]:.0f} m: "
            f"even with the best driving in this time it is {model.below.value:.2f} kWh short, of "
            f"the {pack.initial_kwh - pack.floor_kwh:.2f} kWh that it has to give at departure"
        )
    if model.short.value > _NOTHING_KWH:
        raise InfeasibleError(
            f"the battery ends at {position[-1]:.0f} m with {model.short.value:.2f} kWh less than "
            f"its final charge of {100 * pack.final_kwh / pack.capacity_kwh:.1f} %, even with the "
            "best driving in this time; lower it with --final-soc"
        )


def require_hydrogen(dispatch: Dispatch, position: Floats) -> None:
    """Raise if the least hydrogen is more than the tank holds. ``position`` is per point."""
    used, tank = np.append(0.0, np.cumsum(dispatch.hydrogen_kg)), dispatch.powertrain.cell.tank_kg
    if used[-1] > tank:
        raise InfeasibleError(
            f"the tank runs out at {position[np.argmax(used > tank)]:.0f} m: the journey needs "
            f"{used[-1]:.3f} kg of hydrogen, {used[-1] - tank:.3f} kg more than its {tank:g} kg"
        )
