"""Saying where a store or a tank runs out, by how much, and what would do."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo

from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.modelling import Model, new_block
from railopt.core.units import HOUR
from railopt.models.values import values_of
from railopt.physics.motion.route import Route
from railopt.physics.power.battery import Pack
from railopt.physics.power.rules import follow_wishes
from railopt.planning.dispatch.commitment import (
    keeping_values,
    load_of,
    minimising,
    present_split,
    relaxed,
)
from railopt.planning.dispatch.problem import Problem
from railopt.solvers.deadline import Deadline

_NOTHING_KWH = 1e-3
# A share of the capacity.
_NEAR_EMPTY = 0.01
# A missing kWh costs as much as the fuel for this many.
_SHORTAGE_COST = 50.0


def require_standing_power(model: Model) -> None:
    """Refuse what needs no solve to refuse: a dwell without power, or a charge beyond reach."""
    load, powertrain, route = load_of(model), model.problem.powertrain, model.motion.route
    most = powertrain.most_kw(load.places)
    if (is_weak := (load.places.stop >= 0) & (load.demand_kw > most + 1e-6)).any():
        k = int(is_weak.argmax())
        place = route.place(route.stops[load.places.stop[k]])
        raise InfeasibleError(
            f"the train runs out of power while it stands at {place}: its sources give "
            f"{most[k]:.4g} kW there, and it takes {load.demand_kw[k]:.4g} kW"
        )
    for store in powertrain.stores if powertrain.generators else ():
        given = -store.storing_kw(0.0, store.discharge_kw, store.initial_kwh)
        given *= load.duration_s.sum() / HOUR
        if store.final_kwh is not None and store.initial_kwh - store.final_kwh > given:
            raise InfeasibleError(
                f"final_soc: at its full power the {store.label} gives only {given:.2f} kWh in "
                f"this time, not the {store.initial_kwh - store.final_kwh:.2f} kWh down to its "
                "final charge"
            )


def may_run_out(model: Model) -> bool:
    """Whether the largest store nearly runs out on the model's run, with all else flat out."""
    powertrain, load = model.problem.powertrain, load_of(model)
    if not powertrain.stores:
        return False
    store = powertrain.stores[0]
    wishes = {source.name: source.limits(load.places)[1] for source in powertrain.sources}
    wishes |= {other.name: 0 * load.demand_kw for other in powertrain.stores[1:]}
    charge = follow_wishes(powertrain, load, wishes).flows[store.name].state
    spare = min(charge.min() - store.floor_kwh, charge[-1] - (store.final_kwh or 0.0))
    return bool(spare < _NEAR_EMPTY * store.capacity_kwh)


@contextmanager
def borrowing(model: Model) -> Iterator[None]:
    """Let the largest store borrow charge at a high price, for ``require_no_loan`` to look at.

    That shows how much is missing, and is far quicker than letting Ipopt fail.
    """
    store = model.problem.powertrain.stores[0]
    stored = list(model.component(store.name).stored_kwh.values())[1:]
    least = [variable.lb for variable in stored]
    model.loan = loan = new_block()
    loan.on_way = pyo.Var(within=pyo.NonNegativeReals, initialize=0.0)
    loan.at_end = pyo.Var(within=pyo.NonNegativeReals, initialize=0.0)
    owed = [loan.on_way] * len(stored)
    owed[-1] = loan.on_way if store.final_kwh is None else loan.at_end
    # Bounds that a user has raised stay as they are.
    eased = [
        k for k, bound in enumerate(least) if bound in (store.floor_kwh, store.final_kwh or 0.0)
    ]
    loan.floor = pyo.Constraint(eased, rule=lambda _, k: stored[k] + owed[k] >= least[k])
    price = _SHORTAGE_COST * model.problem.powertrain.fuel_per_stored_kwh(store)
    for k in eased:
        stored[k].setlb(None)
    try:
        with minimising(
            model, model.cost + model.lateness_cost + price * (loan.on_way + loan.at_end)
        ):
            yield
    finally:
        model.del_component(loan)
        for k in eased:
            stored[k].setlb(least[k])


def require_charge(model: Model, nlp_solver: str, deadline: Deadline) -> None:
    """Raise if even the relaxation has to borrow charge."""
    if model.problem.powertrain.stores:
        with keeping_values(model), borrowing(model):
            try:
                relaxed(model, nlp_solver, deadline)
            except (InfeasibleError, SolveError):
                return
            require_no_loan(model, nlp_solver, deadline)


def has_borrowed(model: Model) -> bool:
    """Whether the model's values have a loan."""
    loan = model.component("loan")
    return loan is not None and max(loan.on_way.value, loan.at_end.value) > _NOTHING_KWH


def require_no_loan(model: Model, nlp_solver: str, deadline: Deadline) -> None:
    """Raise if the model's values have a loan."""
    if not has_borrowed(model):
        return
    store, on_way, at_end = (
        model.problem.powertrain.stores[0],
        model.loan.on_way(),
        model.loan.at_end(),
    )
    position = values_of(model.motion.position_m)
    charge = values_of(model.component(store.name).stored_kwh)
    if on_way > _NOTHING_KWH:
        lowest = int(np.argmax(charge < charge.min() + _NOTHING_KWH))
        fullest = int(charge[: lowest + 1].argmax())
        out = fullest + int(np.argmax(charge[fullest:] < store.floor_kwh - 1e-6))
        raise InfeasibleError(
            f"{_runs_out(store.label, model.motion.route, position[out])}: even with the best "
            f"driving in this time it is {on_way:.2f} kWh short by {position[lowest]:.0f} m"
            f"{_enough_charge(model.problem, on_way, charge[1 : lowest + 1].max())}"
        )
    reached = np.floor(1000 * charge[-1] / store.capacity_kwh) / 1000
    advice = f"; give --final-soc {reached:g}" if isinstance(store, Pack) else ""
    raise InfeasibleError(
        f"the {store.label} ends at {position[-1]:.0f} m {at_end:.2f} kWh short of its final "
        f"charge of {(charge[-1] + at_end) / store.capacity_kwh:.1%}, even with the best driving "
        f"in this time{advice}{_enough_time(model, nlp_solver, deadline)}"
    )


def _runs_out(what: str, route: Route, position: float) -> str:
    metres, _, where = route.place(position).partition(" (")
    where = where[:-1] if where.startswith("between") else where and f"at {where[:-1]}"
    return f"{where}{', ' * bool(where)}the {what} runs out at {metres}"


def _enough_charge(problem: Problem, short_kwh: float, fullest_kwh: float) -> str:
    """Advice on the charge or the capacity that would do, with a little to spare."""
    store, train = problem.powertrain.stores[0], problem.duty.train
    if not isinstance(store, Pack) or train.battery is None:
        return ""
    short_kwh, advice = 1.005 * short_kwh + 0.01, []
    if (
        max(fullest_kwh, store.initial_kwh) + short_kwh <= store.ceiling_kwh
        and store.final_kwh is None
    ):
        soc = np.ceil(1000 * (store.initial_kwh + short_kwh) / store.capacity_kwh) / 1000
        advice.append(f"--initial-soc {min(soc, store.max_soc):g}")
    # A larger battery starts with more above its floor and holds more, but it also weighs more.
    heavier = 1 / (train.battery.specific_energy_wh_per_kg or np.inf) / train.mass_t
    drained = max(fullest_kwh, store.initial_kwh) - store.floor_kwh + short_kwh
    usable = (store.initial_kwh - store.floor_kwh) / store.capacity_kwh - 1.5 * heavier * drained
    if usable > 0.05:
        advice.append(f"--battery-kwh {np.ceil(store.capacity_kwh + short_kwh / usable):g}")
    more = "more time or a charger (--charge-at) would also help"
    return f"; {' or '.join(advice)} would do, and {more}" if advice else f"; {more}"


def _enough_time(model: Model, nlp_solver: str, deadline: Deadline) -> str:
    """Advice on the time that needs no loan, if burning fuel for longer can make one."""
    problem: Problem = model.problem
    running_time, trips = problem.duty.timing.running_time, len(problem.duty.timing.span_times)
    if running_time is None or not problem.powertrain.generators:
        return ""
    most = model.lateness_s.ub
    model.lateness_s.setub(running_time / trips)
    model.loan.at_end.setub(_NOTHING_KWH)
    try:
        relaxed(model, nlp_solver, deadline)
    except (InfeasibleError, SolveError):
        return ""
    finally:
        model.lateness_s.setub(most)
    enough = model.running_time_s.value + trips * model.lateness_s.value
    return f", or --supplement {np.ceil(1000 * (enough / problem.minimum_time - 1) + 0.5) / 10:g}"


def empty_tank(model: Model) -> InfeasibleError | None:
    """The error for a tank that the model's plan would run dry, if there is one."""
    split, position = present_split(model), values_of(model.motion.position_m)
    for generator in split.powertrain.generators:
        used, (name, unit, _) = np.append(0.0, np.cumsum(split.used_by(generator))), generator.fuel
        tank = model.component(generator.name).component("tank")
        if tank is not None and tank.active and used[-1] > (holds := tank.ub) * (1 + 1e-6):
            return InfeasibleError(
                f"{_runs_out('tank', model.motion.route, position[np.argmax(used > holds)])}: "
                f"the journey needs {used[-1]:.3f} {unit} of {name}, {used[-1] - holds:.3f} {unit} "
                f"more than its {holds:g} {unit}"
            )
    return None
