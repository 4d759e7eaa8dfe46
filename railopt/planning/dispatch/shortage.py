"""Saying where a store or a tank runs out, by how much, and what would do."""

from contextlib import AbstractContextManager

import numpy as np

from railopt.core.errors import InfeasibleError, RailoptError, SolveError
from railopt.core.units import HOUR
from railopt.models.values import values_of
from railopt.physics.motion.route import Route
from railopt.planning.dispatch.build import BuiltHybrid
from railopt.planning.dispatch.equipment import takes_options
from railopt.planning.dispatch.loan import Loan, loan
from railopt.planning.dispatch.problem import Problem
from railopt.planning.dispatch.relaxation import relaxed, solver_for_cost
from railopt.solvers.deadline import Deadline
from railopt.solvers.temporary import keeping_bounds, keeping_values, minimising

_NOTHING_KWH = 1e-3


class ShortageError(InfeasibleError):
    """A store or a tank runs out."""


def require_standing_power(built: BuiltHybrid) -> None:
    """Refuse what needs no solve to refuse: a dwell without power, or a charge beyond reach."""
    load, powertrain, route = built.load(), built.problem.powertrain, built.problem.duty.route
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


def explained(
    error: RailoptError, built: BuiltHybrid, nlp_solver: str, deadline: Deadline
) -> RailoptError:
    """The shortage behind a failed solve, if there is one, and else its error."""
    if isinstance(error, ShortageError) or deadline.is_over:
        return error
    try:
        with keeping_values(built.model), _any_loan(built) as owed:
            relaxed(built, solver_for_cost(built, nlp_solver), deadline)
            require_no_debt(built, owed, nlp_solver, deadline)
            require_fuel(built)
    except ShortageError as shortage:
        return shortage
    except (InfeasibleError, SolveError):
        pass
    return error


def _any_loan(built: BuiltHybrid) -> AbstractContextManager[Loan | None]:
    model = built.model
    if built.problem.powertrain.stores:
        return loan(built)
    return minimising(model, model.cost + model.lateness_cost)


def require_no_debt(
    built: BuiltHybrid, owed: Loan | None, nlp_solver: str, deadline: Deadline
) -> None:
    """Raise if the model's values have borrowed charge."""
    if owed is None or max(owed.on_way.value, owed.at_end.value) <= _NOTHING_KWH:
        return
    problem, store = built.problem, owed.store
    on_way, at_end = owed.on_way.value, owed.at_end.value
    position = values_of(built.model.motion.position_m)
    charge = values_of(built.model.component(store.name).stored_kwh)
    if on_way > _NOTHING_KWH:
        lowest = int(np.argmax(charge < charge.min() + _NOTHING_KWH))
        fullest = int(charge[: lowest + 1].argmax())
        out = fullest + int(np.argmax(charge[fullest:] < store.floor_kwh - 1e-6))
        raise ShortageError(
            f"{_runs_out(store.label, problem.duty.route, position[out])}: even with the best "
            f"driving in this time it is {on_way:.2f} kWh short by {position[lowest]:.0f} m"
            f"{_enough_charge(problem, on_way, charge[1 : lowest + 1].max())}"
        )
    reached = np.floor(1000 * charge[-1] / store.capacity_kwh) / 1000
    advice = f"; give --final-soc {reached:g}" if takes_options(store, problem.duty.train) else ""
    raise ShortageError(
        f"the {store.label} ends at {position[-1]:.0f} m {at_end:.2f} kWh short of its final "
        f"charge of {(charge[-1] + at_end) / store.capacity_kwh:.1%}, even with the best driving "
        f"in this time{advice}{_enough_time(built, owed, nlp_solver, deadline)}"
    )


def require_fuel(built: BuiltHybrid) -> None:
    """Raise if the model's values run a tank dry."""
    split, position = built.split(), values_of(built.model.motion.position_m)
    for generator in split.powertrain.generators:
        used, (name, unit, _) = np.append(0.0, np.cumsum(split.used_by(generator))), generator.fuel
        tank = built.model.component(generator.name).component("tank")
        if tank is not None and tank.active and used[-1] > (holds := tank.ub) * (1 + 1e-6):
            place = _runs_out("tank", built.problem.duty.route, position[np.argmax(used > holds)])
            raise ShortageError(
                f"{place}: the journey needs {used[-1]:.3f} {unit} of {name}, "
                f"{used[-1] - holds:.3f} {unit} more than its {holds:g} {unit}"
            )


def _runs_out(what: str, route: Route, position: float) -> str:
    metres, _, where = route.place(position).partition(" (")
    where = where.removesuffix(")")
    if not where:
        return f"the {what} runs out at {metres}"
    if not where.startswith("between"):
        where = f"at {where}"
    return f"{where}, the {what} runs out at {metres}"


def _enough_charge(problem: Problem, short_kwh: float, fullest_kwh: float) -> str:
    """Advice on the charge or the capacity that would do, with a little to spare."""
    store, train = problem.powertrain.stores[0], problem.duty.train
    if train.battery is None or not takes_options(store, train):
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


def _enough_time(built: BuiltHybrid, owed: Loan, nlp_solver: str, deadline: Deadline) -> str:
    """Advice on the time that needs no loan, if burning fuel for longer can make one."""
    problem, timing, lateness_s = built.problem, built.timing, built.model.lateness_s
    if timing.running_time is None or not problem.powertrain.generators:
        return ""
    trips = len(timing.span_times)
    with keeping_bounds([lateness_s, owed.at_end]):
        lateness_s.setub(timing.running_time / trips)
        owed.at_end.setub(_NOTHING_KWH)
        try:
            relaxed(built, solver_for_cost(built, nlp_solver), deadline)
        except (InfeasibleError, SolveError):
            return ""
    enough = timing.running_time + trips * lateness_s.value
    return f", or --supplement {np.ceil(1000 * (enough / problem.minimum_time - 1) + 0.5) / 10:g}"
