"""The best power split for a known load."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.modelling import Model
from railopt.models.generator import is_far_from_convex, thinned
from railopt.models.sources import Weights, dispatch_of, set_dispatch, split_model
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.generator import Generator
from railopt.physics.power.powertrain import Powertrain
from railopt.physics.power.rules import needed_kw
from railopt.physics.power.source import Flow, Load, places_at
from railopt.physics.power.storage import Storage
from railopt.solvers.deadline import Deadline
from railopt.solvers.milp import solve_milp
from railopt.solvers.nlp import NlpSolver

_PERIODS = 100
_LONGEST_PERIOD = 60.0
# A node limit, unlike a time limit, gives the same answer on every machine.
_SEARCH = {"mip_max_nodes": 20, "mip_allow_restart": False}
# Several equal units give many plans of nearly the same cost, so this gap is for each.
_GAP = 1e-3


def has_choices(powertrain: Powertrain) -> bool:
    """Whether there is any integer to decide."""
    return any(g.needs_commitment or is_far_from_convex(g) for g in powertrain.generators)


def commit(
    powertrain: Powertrain,
    weights: Weights,
    load: Load,
    deadline: Deadline,
    allowed: Mapping[str, Floats] | None = None,
) -> Dispatch:
    """Decide what runs when, on periods of similar load; the result is spread over the steps.

    ``allowed`` gives a generator two rows, the fewest and the most units that may run in each step.
    """
    steps, generators = len(load.demand_kw), powertrain.generators
    allowed = {g.name: np.outer([0, g.units], np.ones(steps)) for g in generators} | dict(
        allowed or {}
    )
    if len(generators) == 1:
        ((name, (fewest, most)),) = allowed.items()
        fewest = np.minimum(np.maximum(fewest, _units_needed(powertrain, load)), most)
        allowed = {name: np.array([fewest, most])}
    first = period_starts(powertrain, load, np.vstack(list(allowed.values())))
    weight = np.maximum(load.duration_s, 1e-6)
    duration = np.add.reduceat(weight, first)
    demand = np.minimum(load.demand_kw, powertrain.most_kw(load.places))
    demand = np.add.reduceat(demand * weight, first) / duration
    coarse = Load(duration, demand, places_at(load.places, first))

    simple = powertrain.with_sources(*map(_linear, powertrain.stores))
    simple = simple.with_sources(*(_pulsing(g) for g in generators if powertrain.stores))
    model = _lean_model(simple, weights, coarse, exact=False)
    for generator in generators:
        on, bounds = model.component(generator.name).on, allowed[generator.name][:, first]
        for variable, pair in zip(on.values(), bounds.T.tolist(), strict=True):
            variable.bounds = tuple(pair) if generator.needs_commitment else (0, generator.units)
    solve_milp(model, deadline.left, _GAP * max(g.units for g in generators), options=_SEARCH)
    period = np.searchsorted(first, np.arange(steps), "right") - 1
    flows = {
        name: Flow(power[period], on[period], np.interp(range(steps + 1), [*first, steps], state))
        for name, (power, on, state) in dispatch_of(model, simple, coarse).flows.items()
    }
    for generator in generators:
        if not generator.needs_commitment:
            flows[generator.name].running[:] = generator.units
    return Dispatch(powertrain, load, flows)


def best_split(committed: Dispatch, weights: Weights, deadline: Deadline) -> Dispatch:
    """Share a load step by step, with the integers as a commitment has them."""
    powertrain, load = committed.powertrain, committed.load
    model = _lean_model(powertrain, weights, load, exact=True)
    set_dispatch(model, committed)
    for variable in model.component_data_objects(pyo.Var, active=True):
        if not variable.is_continuous():
            variable.fix()
    if all(_linear(store) is store for store in powertrain.stores):
        solve_milp(model, deadline.left, options={"solver": "ipm", "run_crossover": "off"})
    else:
        NlpSolver("casadi", deadline.left, {"tol": 1e-5, "max_iter": 200}).solve(model)
    return dispatch_of(model, powertrain, load)


def _units_needed(powertrain: Powertrain, load: Load) -> Floats:
    """A generator runs where nothing else can carry the load, and in its ramps to and fro."""
    (generator,) = powertrain.generators
    others = powertrain.most_kw(load.places, [*powertrain.feeds, *powertrain.stores])
    ramping = np.maximum(needed_kw(powertrain, load), needed_kw(powertrain, load, backwards=True))
    is_needed = (ramping > generator.min_kw + 1e-6) | (load.demand_kw > others * 1.001 + 1e-6)
    return np.asarray(is_needed * np.maximum(np.ceil(ramping / generator.power_kw[-1] - 1e-3), 1))


def _linear(store: Storage) -> Storage:
    """The store itself, or one with the constant efficiencies that it has at half its power."""
    if type(store).storing_kw is Storage.storing_kw and not store.loss_per_kw:
        return store
    charge, discharge, level = store.charge_kw / 2, store.discharge_kw / 2, store.initial_kwh
    fields: dict[str, Any] = {
        name: getattr(store, name) for name in Storage.__dataclass_fields__
    } | {
        "charge_efficiency": np.clip(store.storing_kw(charge, 0.0, level) / charge, 0.01, 1),
        "discharge_efficiency": min(-discharge / store.storing_kw(0.0, discharge, level), 1.0),
        "loss_per_kw": 0.0,
    }
    return Storage(**fields)


def _pulsing(generator: Generator) -> Generator:
    """One that is poor at low load does best to rest or work hard, as if it had a minimum load."""
    if generator.needs_commitment or not is_far_from_convex(generator):
        return generator
    curve = thinned(generator)
    best = min(int((curve.fuel_kw[1:] / curve.power_kw[1:]).argmin()) + 1, len(curve.power_kw) - 2)
    return replace(
        curve, power_kw=curve.power_kw[best:], fuel_kw=curve.fuel_kw[best:], start_up=0.0
    )


def _lean_model(powertrain: Powertrain, weights: Weights, load: Load, exact: bool) -> Model:
    model = split_model(powertrain, weights, load)
    for store in powertrain.stores:
        model.component(store.name).one_way.deactivate()
    for generator in powertrain.generators:
        block = model.component(generator.name)
        block.del_component("tank")
        if block.component("exact_curve") and not (exact and is_far_from_convex(generator)):
            block.exact_curve.deactivate()
    return model


def period_starts(powertrain: Powertrain, load: Load, freedom: Floats) -> Ints:
    """Cut where the load crosses a level at which the best split changes, and at set times."""
    generator, stores = powertrain.generators[0], powertrain.stores
    taken, given = sum(s.charge_kw for s in stores), sum(s.discharge_kw for s in stores)
    levels = sorted([generator.min_kw - taken * 0.999, 0.0, given * 1.001, generator.rated_kw])
    outside = [limit for feed in powertrain.feeds for limit in feed.limits(load.places)]
    marks = [np.searchsorted(levels, load.demand_kw), *freedom, *outside]
    changes: Bools = (np.diff(marks, prepend=np.inf) != 0).any(axis=0)
    clock = np.cumsum(load.duration_s) - load.duration_s
    since_change = clock - np.maximum.accumulate(clock * changes)
    slot = since_change // min(_LONGEST_PERIOD, float(clock[-1]) / _PERIODS)
    return np.flatnonzero(changes | (np.diff(slot, prepend=0) > 0))
