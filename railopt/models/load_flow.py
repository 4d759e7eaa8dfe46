"""The load flow of one instant as a Pyomo model, in the conductors' own potentials."""

import math
from typing import cast

import numpy as np
import pyomo.environ as pyo
from scipy.linalg import expm

from railopt.core.arrays import Floats
from railopt.core.modelling import Model, Relation, Term, new_model
from railopt.core.units import KILO
from railopt.data.network import Network, Storage
from railopt.data.supply import Snapshot
from railopt.physics.network.ladder import SAME_PLACE

# Longer sections are cut, so that their transfer matrix stays well conditioned.
_LONGEST_SECTION_M = 2000.0


def load_flow_model(snapshot: Snapshot) -> Model:
    """Minimise the co-content, whose stationary points are Kirchhoff's laws, in kW.

    It is half of all losses, plus each device's current integrated over its voltage U: P·ln U for
    a train, and (U₀ − U)²/2R for a feeding substation.

    ================== ==========================================================
    ``nodes``          every place with a device, and both ends; ``position_m`` is a tuple
    ``contact_v``      by direction and node, against earth; likewise ``rail_v``, ``mat_v``
    ``sag_v``          max(U₀ − U, 0) at a substation; ``surge_v`` is the same above an inverter
    ``tie``            the contact lines meet at a substation or a store
    ``absorber``       U ≤ the absorber's voltage
    ``train_v``        U at each train, as an expression; likewise ``substation_v``, ``storage_v``
    ================== ==========================================================
    """
    network, model = snapshot.network, new_model("load flow")
    position = _nodes(snapshot)
    model.position_m, model.nodes = tuple(position.tolist()), pyo.RangeSet(0, len(position) - 1)
    model.contact_v = pyo.Var(["up", "down"], model.nodes, initialize=network.highest_no_load_v)
    model.rail_v = pyo.Var(model.nodes, initialize=0.0)
    model.mat_v = pyo.Var(model.nodes, initialize=0.0)
    if network.mat_ohm_per_km is None:
        model.mat_v.fix(0.0)
    content = _conductors(model, network) + _posts(model, network) + _trains(model, snapshot)
    model.objective = pyo.Objective(expr=content / KILO)
    return model


def node_at(model: Model, position: float) -> int:
    """The node nearest to a position."""
    return int(np.abs(np.subtract(model.position_m, position)).argmin())


def _nodes(snapshot: Snapshot) -> Floats:
    length = snapshot.network.length_m or 0.0
    cuts = np.linspace(0, length, int(length / _LONGEST_SECTION_M) + 2)
    devices = [*snapshot.network.substations_m, *(train.position_m for train in snapshot.trains)]
    devices += [store.position_m for store in snapshot.network.storage]
    position = np.unique([*cuts, *devices])
    return np.asarray(position[np.diff(position, prepend=-1.0) >= SAME_PLACE])


def _return_admittance(network: Network, length_km: float) -> Floats:
    """Currents into rail and mat at both ends for their potentials, from Eq. 1 of Zhu et al."""
    series = [network.rail_ohm_per_km]
    leak = 1 / network.insulation_ohm_km
    shunt = [[leak]]
    if network.mat_ohm_per_km and network.mat_to_earth_ohm_km:
        series.append(network.mat_ohm_per_km)
        shunt = [[leak, -leak], [-leak, leak + 1 / network.mat_to_earth_ohm_km]]
    size = len(series)
    system = np.zeros((2 * size, 2 * size))
    system[:size, size:], system[size:, :size] = -np.diag(series), np.negative(shunt)
    transfer = expm(system * length_km)
    across = np.linalg.inv(transfer[:size, size:])
    own = -across @ transfer[:size, :size]
    return np.block([[own, across], [across, own]])


def _conductors(model: Model, network: Network) -> Term:
    terms = []
    returning = [model.rail_v, model.mat_v] if network.mat_ohm_per_km else [model.rail_v]
    for node, length_km in enumerate((np.diff(model.position_m) / KILO).tolist()):
        for way in ("up", "down"):
            drop = model.contact_v[way, node] - model.contact_v[way, node + 1]
            terms.append(drop**2 / (network.contact_ohm_per_km * length_km))
        ends = [part[end] for end in (node, node + 1) for part in returning]
        admittance = _return_admittance(network, length_km).tolist()
        terms += [
            y * u * v
            for row, u in zip(admittance, ends, strict=True)
            for y, v in zip(row, ends, strict=True)
        ]
    losses: Term = pyo.quicksum(terms)
    return losses / 2


def _posts(model: Model, network: Network) -> Term:
    node = [node_at(model, position) for position in network.substations_m]
    store_node = [node_at(model, store.position_m) for store in network.storage]
    live = [i for i in range(len(node)) if i not in network.out_of_service]
    reversible = [i for i in live if i in network.reversible_substations]
    no_load, ohm = network.each(network.no_load_v), network.each(network.substation_ohm)

    def across(nodes: list[int]) -> dict[int, Term]:
        return {i: model.contact_v["up", n] - model.rail_v[n] for i, n in enumerate(nodes)}

    def inverter(m: Model, i: int) -> Relation:
        return m.surge_v[i] >= volts[i] - (network.inverter_v or no_load[i])

    model.substation_v = volts = pyo.Expression(range(len(node)), initialize=across(node))
    model.storage_v = pyo.Expression(range(len(store_node)), initialize=across(store_node))
    model.tie = pyo.Constraint(
        sorted({*node, *store_node}),
        rule=lambda m, n: m.contact_v["up", n] == m.contact_v["down", n],
    )
    model.sag_v = pyo.Var(live, within=pyo.NonNegativeReals, initialize=0.0)
    model.diode = pyo.Constraint(live, rule=lambda m, i: m.sag_v[i] >= no_load[i] - volts[i])
    model.surge_v = pyo.Var(reversible, within=pyo.NonNegativeReals, initialize=0.0)
    model.inverter = pyo.Constraint(reversible, rule=inverter)
    model.absorber = pyo.Constraint(
        live if network.absorber_v else [], rule=lambda _, i: volts[i] <= network.absorber_v
    )
    inside = sum(drop**2 / ohm[i] for i, drop in (*model.sag_v.items(), *model.surge_v.items()))
    earthed = sum(model.rail_v[node[i]] ** 2 for i in network.earthed_substations)
    stores = pyo.quicksum(map(_store, network.storage, model.storage_v.values()))
    content: Term = (inside + earthed / network.earthing_ohm) / 2 + stores
    return content


def _store(store: Storage, volts: Term) -> Term:
    """Beyond each threshold it is a resistance up to a knee, and a constant power after it."""
    content: Term = 0.0
    sides = (1, store.charge_v, store.power_kw), (-1, store.discharge_v, store.giving_kw)
    for sign, threshold, kw in sides:
        square = threshold**2 / 4 + sign * kw * KILO * store.droop_ohm
        knee = threshold / 2 + math.sqrt(square) if square > 0 else 1.0
        past_threshold, past_knee = (_above(sign * (volts - level)) for level in (threshold, knee))
        content += (past_threshold - past_knee) ** 2 / (2 * store.droop_ohm)
        content += sign * kw * KILO * pyo.log(1 + sign * past_knee / knee)
    return content


def _above(value: Term) -> Term:
    return (value + cast(Term, abs(value))) / 2


def _trains(model: Model, snapshot: Snapshot) -> Term:
    network, trains = snapshot.network, snapshot.trains

    def across(m: Model, i: int) -> Term:
        node = node_at(m, trains[i].position_m)
        volts: Term = m.contact_v[trains[i].direction, node] - m.rail_v[node]
        return volts

    model.train_v = pyo.Expression(range(len(trains)), rule=across)
    terms = []
    for train, volts in zip(trains, model.train_v.values(), strict=True):
        power = train.power_kw * KILO
        taper = network.current_limit_v if power > 0 else network.regen_cutback_v
        if taper is not None:
            start, zero = taper
            sign = 1 if power > 0 else -1
            tapered = (volts + start - sign * abs(volts - start)) / 2
            terms.append(power * (tapered - zero) ** 2 / (2 * start * (start - zero)))
            volts = volts + start - tapered
        terms.append(power * pyo.log(volts / network.highest_no_load_v))
    content: Term = pyo.quicksum(terms)
    return content
