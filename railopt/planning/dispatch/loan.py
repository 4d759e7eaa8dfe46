"""Letting a store borrow charge at a high price.

What it borrows shows how much is missing, and that is far quicker than letting Ipopt fail.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

import pyomo.environ as pyo

from railopt.core.modelling import Variable, new_block
from railopt.physics.power.rules import follow_wishes
from railopt.physics.power.storage import Storage
from railopt.planning.dispatch.build import BuiltHybrid
from railopt.solvers.temporary import added, keeping_bounds, minimising

# A share of the capacity.
_NEAR_EMPTY = 0.01
# A missing kWh costs as much as the fuel for this many.
_INTEREST = 50.0


class Loan(NamedTuple):
    """The kWh by which a store may go below its window, and end below its final charge."""

    store: Storage
    on_way: Variable
    at_end: Variable


def loan_if_needed(built: BuiltHybrid) -> AbstractContextManager[Loan | None]:
    """A loan if the largest store may run out. Its price is in fuel, so the objective must be."""
    return loan(built) if built.minimises_cost and _may_run_out(built) else nullcontext()


@contextmanager
def loan(built: BuiltHybrid) -> Iterator[Loan]:
    """Minimise the cost and the price of what the largest store borrows."""
    model, powertrain = built.model, built.problem.powertrain
    store, block = powertrain.stores[0], new_block()
    block.on_way = pyo.Var(within=pyo.NonNegativeReals, initialize=0.0)
    block.at_end = pyo.Var(within=pyo.NonNegativeReals, initialize=0.0)
    _, *stored = model.component(store.name).stored_kwh.values()
    owed = [block.on_way] * len(stored)
    if store.final_kwh is not None:
        owed[-1] = block.at_end
    # A bound that a user has raised is a rule of theirs, and stays.
    eased = [k for k, kwh in enumerate(stored) if kwh.lb in (store.floor_kwh, store.final_kwh)]
    block.floor = pyo.Constraint(eased, rule=lambda _, k: stored[k] + owed[k] >= stored[k].lb)
    interest = _INTEREST * powertrain.fuel_per_stored_kwh(store) * (block.on_way + block.at_end)
    with (
        keeping_bounds(stored),
        added(model, "loan", block),
        minimising(model, model.cost + model.lateness_cost + interest),
    ):
        for k in eased:
            stored[k].setlb(None)
        yield Loan(store, block.on_way, block.at_end)


def _may_run_out(built: BuiltHybrid) -> bool:
    """Whether the largest store nearly runs out on the model's run, with all else flat out."""
    powertrain, load = built.problem.powertrain, built.load()
    if not powertrain.stores:
        return False
    store, *smaller = powertrain.stores
    wishes = {source.name: source.limits(load.places)[1] for source in powertrain.sources}
    wishes |= {other.name: 0 * load.demand_kw for other in smaller}
    charge = follow_wishes(powertrain, load, wishes).flows[store.name].state
    spare = min(charge.min() - store.floor_kwh, charge[-1] - (store.final_kwh or 0.0))
    return bool(spare < _NEAR_EMPTY * store.capacity_kwh)
