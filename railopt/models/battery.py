"""The block of a battery, or of any other store."""

from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.modelling import Block, Expr, Indexed, Relation, Term, Variable, new_block
from railopt.core.units import HOUR
from railopt.data.powertrain import Battery
from railopt.models.source_block import SourceBlock, add_rules, source_block
from railopt.models.values import assign, values_of
from railopt.physics.power.battery import pack_of
from railopt.physics.power.source import Flow
from railopt.physics.power.storage import Storage


class StoreBlock(SourceBlock[Storage], Protocol):
    """What ``battery_block`` returns."""

    charge_kw: Indexed[Variable]
    discharge_kw: Indexed[Variable]
    stored_kwh: Indexed[Variable]
    soc: Indexed[Expr]
    throughput_kwh: Expr
    one_way: Block


def battery_block(battery: Battery | Storage, duration_s: Sequence[Term]) -> StoreBlock:
    """A store over steps whose durations are numbers or variables.

    With numbers, and without a resistive loss r, it is linear.

    ===================== ===========================================================
    ``storage``           E[k+1] = E[k] + (η_c·charge − discharge/η_d − r·power²)·Δt
    ``one_way.charge``    charge ≤ its limit · c
    ``one_way.discharge`` discharge ≤ its limit · (1 − c)
    ===================== ===========================================================

    ===================== ===========================================================
    ``charge_kw``         at the bus, per step; likewise ``discharge_kw``
    ``power_kw``          discharge − charge, an expression
    ``one_way.charging``  c, binary
    ``stored_kwh``        E, per point. Its bounds are the window, and at the last point
                          the final charge; the first is fixed
    ``soc``               E over the capacity, an expression
    ``throughput_kwh``    Σ (charge + discharge)·Δt, an expression
    ===================== ===========================================================
    """
    store = pack_of(battery) if isinstance(battery, Battery) else battery
    block = cast(StoreBlock, source_block(store, duration_s))
    block.charge_kw = pyo.Var(block.steps, bounds=(0, store.charge_kw), initialize=0.0)
    block.discharge_kw = pyo.Var(block.steps, bounds=(0, store.discharge_kw), initialize=0.0)
    window = store.floor_kwh, store.ceiling_kwh
    initial = float(np.clip(store.initial_kwh, *window))  # It may lie outside by a rounding.
    block.stored_kwh = pyo.Var(block.points, bounds=window, initialize=initial)
    charge, discharge, stored = (
        list(each.values()) for each in (block.charge_kw, block.discharge_kw, block.stored_kwh)
    )
    stored[0].fix()
    if store.final_kwh is not None:
        stored[-1].bounds = store.final_kwh, store.final_kwh
    block.power_kw = pyo.Expression(block.steps, rule=lambda _, k: discharge[k] - charge[k])
    block.soc = pyo.Expression(block.points, rule=lambda _, k: stored[k] / store.capacity_kwh)

    def storage(_: Block, k: int) -> Relation:
        gained_kj = store.storing_kw(charge[k], discharge[k], stored[k]) * duration_s[k]
        return HOUR * stored[k + 1] - HOUR * stored[k] - gained_kj == 0

    block.storage = pyo.Constraint(block.steps, rule=storage)
    passed = pyo.quicksum((charge[k] + discharge[k]) * duration_s[k] for k in block.steps)
    block.throughput_kwh = pyo.Expression(expr=passed / HOUR)

    block.one_way = one_way = new_block()
    one_way.charging = charging = pyo.Var(block.steps, within=pyo.Binary, initialize=0)
    one_way.charge = pyo.Constraint(
        block.steps, rule=lambda _, k: charge[k] - store.charge_kw * charging[k] <= 0
    )
    one_way.discharge = pyo.Constraint(
        block.steps,
        rule=lambda _, k: discharge[k] + store.discharge_kw * charging[k] <= store.discharge_kw,
    )
    add_rules(block, discharge, charge, stored)
    return block


def read_store(block: StoreBlock, duration_s: Floats) -> Flow:
    """What the block's values describe.

    Charging and discharging at once only wastes energy, as the brakes can. So the two are netted
    to the one flow that stores the same, which is why ``one_way`` can be left out of a solve.
    """
    store = block.source
    stored = values_of(block.stored_kwh)
    rates = store.storing_kw(values_of(block.charge_kw), values_of(block.discharge_kw), stored[:-1])
    power = np.array(list(map(store.power_for, rates.tolist(), stored.tolist())))
    return Flow(power, np.ones_like(power), stored)


def write_store(block: StoreBlock, flow: Flow, duration_s: Floats) -> None:
    """Give the block's free variables the values of a flow."""
    assign(block.charge_kw, np.maximum(-flow.power_kw, 0))
    assign(block.discharge_kw, np.maximum(flow.power_kw, 0))
    assign(block.one_way.charging, np.where(flow.power_kw < 0, 1.0, 0.0))
    assign(block.stored_kwh, flow.state)
