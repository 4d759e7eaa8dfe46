"""Speed profile and power split together: the time-based MINLP."""

from typing import Protocol, cast

import numpy as np
import pyomo.environ as pyo

from railopt.core.modelling import Block, Expr, Term, Variable, new_model
from railopt.core.units import HOUR, KILO
from railopt.models.sources import Weights, add_sources
from railopt.models.time_grid import TimeGrid
from railopt.models.timed_motion import TimedMotion, timed_motion_block
from railopt.models.timetable import add_timing
from railopt.physics.motion.timing import Timing
from railopt.physics.power.powertrain import Powertrain

_MOST_LATENESS = 0.3
# A second late costs as much as this many seconds at full power.
_LATENESS_COST = 100.0
# The product of traction and regeneration that counts as none, as a share of their limits'.
_BOTH_AT_ONCE = 1e-5


class HybridModel(Block, Protocol):
    """What ``build_hybrid`` returns. Each source's block goes by the source's name."""

    motion: TimedMotion
    fuel: Expr
    cost: Expr
    """``fuel``, with the weights on stress and the nudges that choose among equal plans."""
    lateness_s: Variable
    """A penalised slack of a fraction of a second. It keeps the model feasible at the very minimum
    time, which the steps reproduce only to hundredths of a second."""
    lateness_cost: Expr


def hybrid_model(
    grid: TimeGrid, timing: Timing, powertrain: Powertrain, weights: Weights
) -> HybridModel:
    """Minimise ``cost`` over ``motion`` and the sources, within a timing."""
    model = cast(HybridModel, new_model("hybrid"))
    model.motion = motion = timed_motion_block(grid)
    demand = [entry.expr for entry in motion.demand_kw.values()]  # type: ignore[attr-defined]
    add_sources(model, powertrain, weights, motion.duration_s, demand, grid.places)
    charger = model.component("charger")
    model.charger_kw = pyo.Var([]) if charger is None else pyo.Reference(charger.power_kw)
    _feed_back_braking_only(model, powertrain)
    model.lateness_s = pyo.Var(bounds=(0, _MOST_LATENESS), initialize=0.0)
    per_second = _LATENESS_COST * second_at_full_power(grid, powertrain)
    model.lateness_cost = pyo.Expression(expr=per_second * model.lateness_s)
    model.objective = pyo.Objective(expr=model.cost + model.lateness_cost)
    _add_timing(model, grid, timing)
    return model


def second_at_full_power(grid: TimeGrid, powertrain: Powertrain) -> float:
    """The fuel of one second in which the train takes all that it can."""
    vehicle = grid.guide.route.vehicle
    wheel = min(vehicle.traction_power, vehicle.traction_force * vehicle.max_speed)
    taken_kw = (wheel / vehicle.traction_efficiency + vehicle.auxiliary_power) / KILO
    full_kw = min(float(powertrain.most_kw(grid.places).max()), 1.5 * taken_kw)
    return full_kw / HOUR * powertrain.fuel_per_kwh


def _add_timing(model: HybridModel, grid: TimeGrid, timing: Timing) -> None:
    motion = model.motion
    for p in np.flatnonzero(grid.is_dwell).tolist() if timing.has_windows else ():
        motion.step_s[p].unfix()

    def arriving(position: float) -> int:
        return int(np.searchsorted(grid.position, position))

    def departure_s(position: float) -> Term:
        leaving = int(np.searchsorted(grid.position, position, "right")) - 1
        return motion.clock_s[leaving]

    add_timing(
        model,
        timing,
        lambda position: motion.clock_s[arriving(position)],
        departure_s,
        lambda position: motion.speed_ms[int(grid.first_point[arriving(position)])],
        model.lateness_s,
    )


def _feed_back_braking_only(model: HybridModel, powertrain: Powertrain) -> None:
    """``feed_back``: a wire takes braking power, and none that is burnt to be sold."""
    motion, vehicle = model.motion, model.motion.route.vehicle
    for feed in powertrain.feeds if powertrain.generators else ():
        block = model.component(feed.name)
        takes = [k for k, power in block.power_kw.items() if power.lb < 0]
        block.feed_back = pyo.Constraint(
            takes, rule=lambda b, k: b.power_kw[k] + motion.recovered_kw[k] >= 0
        )
        cheapest = min(powertrain.price_of(g) * g.least_use_per_kwh for g in powertrain.generators)
        if powertrain.price_of(feed) + powertrain.nudge_of(feed) > cheapest:
            # Otherwise it could pay to pull against the brake.
            most = _BOTH_AT_ONCE * vehicle.traction_force * vehicle.regen_force / KILO**2
            block.one_way = pyo.Constraint(
                takes,
                rule=lambda _, k, most=most: motion.traction_kn[k] * motion.regen_kn[k] <= most,
            )
