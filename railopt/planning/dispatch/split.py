"""The best power split for a known load."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.modelling import Block, Model
from railopt.models.generator import is_far_from_convex, thinned
from railopt.models.sources import Weights, dispatch_of, own_rules, set_dispatch, split_model
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.generator import RUN_MARGIN_S, Generator
from railopt.physics.power.powertrain import Powertrain
from railopt.physics.power.rules import needed_kw
from railopt.physics.power.source import Flow, Load, places_at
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
    free = {g.name: np.outer([0, g.units], np.ones(steps)) for g in generators}
    allowed = {**free, **(allowed or {})}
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

    simple = powertrain.with_sources(
        *(store.approximated() for store in powertrain.stores),
        *(_to_commit(generator, bool(powertrain.stores)) for generator in generators),
    )
    model = _lean_model(simple, weights, coarse, exact=False)
    for row in _nonlinear_rules(model, simple):
        row.deactivate()
    for generator in generators:
        on, bounds = model.component(generator.name).on, allowed[generator.name][:, first]
        for variable, pair in zip(on.values(), bounds.T.tolist(), strict=True):
            variable.bounds = tuple(pair) if generator.needs_commitment else (0, generator.units)
    solve_milp(model, deadline.left, _GAP * max(g.units for g in generators), options=_SEARCH)
    period = np.searchsorted(first, np.arange(steps), "right") - 1
    flows = {
        name: Flow(power[period], on[period], np.interp(range(steps + 1), [*first, steps], state))
        for name, (power, on, state, _) in dispatch_of(model, simple, coarse).flows.items()
    }
    for generator in generators:
        if not generator.needs_commitment:
            flows[generator.name].running[:] = generator.units
    return Dispatch(powertrain, load, flows)


def with_min_runs(split: Dispatch) -> Dispatch:
    """A proposed commitment with each run lengthened as far as a plan needs it to be."""
    flows = dict(split.flows)
    for generator in split.powertrain.generators:
        flow = flows[generator.name]
        running = generator.kept_running(flow.running, split.load, RUN_MARGIN_S)
        flows[generator.name] = flow._replace(running=running)
    return replace(split, flows=flows)


def best_split(committed: Dispatch, weights: Weights, deadline: Deadline) -> Dispatch:
    """Share a load step by step, with the integers as a commitment has them."""
    powertrain, load = committed.powertrain, committed.load
    model = _lean_model(powertrain, weights, load, exact=True)
    set_dispatch(model, committed)
    for variable in model.component_data_objects(pyo.Var, active=True):
        if not variable.is_continuous():
            variable.fix()
    has_linear_stores = all(store.approximated() is store for store in powertrain.stores)
    if has_linear_stores and not _nonlinear_rules(model, powertrain):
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
    return np.where(is_needed, np.maximum(np.ceil(ramping / generator.power_kw[-1] - 1e-3), 1), 0)


def _nonlinear_rules(model: Model, powertrain: Powertrain) -> list[Block]:
    """Those of the sources' own constraints that a linear solver cannot take."""
    rows: list[Block] = []
    for part in own_rules(model, powertrain):
        if part.ctype is pyo.Block:
            rows += part.component_data_objects(pyo.Constraint, active=True)
        elif part.ctype is pyo.Constraint:
            rows += part.values()
    return [row for row in rows if row.body.polynomial_degree() not in (0, 1)]


def _to_commit(generator: Generator, has_store: bool) -> Generator:
    """A generator as the commitment sees it.

    One that is poor at low load does best to rest or work hard, as if it had a minimum load.
    """
    if generator.has_min_run:
        return replace(generator, min_run_s=generator.min_run_s + RUN_MARGIN_S)
    if generator.needs_commitment or not (has_store and is_far_from_convex(generator)):
        return generator
    curve = thinned(generator)
    best = min(int((curve.fuel_kw[1:] / curve.power_kw[1:]).argmin()) + 1, len(curve.power_kw) - 2)
    power_kw, fuel_kw = curve.power_kw[best:], curve.fuel_kw[best:]
    return replace(curve, power_kw=power_kw, fuel_kw=fuel_kw, start_up=0.0, min_run_s=0.0)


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
    clock = load.clock_s
    since_change = clock - np.maximum.accumulate(np.where(changes, clock, 0.0))
    # A long layover must not make the periods of the run itself coarse.
    in_layover = load.layover_s > 0
    run_s = clock[-1] - load.duration_s[:-1][in_layover[:-1]].sum()
    period_s = np.minimum(np.where(in_layover, clock[-1], run_s) / _PERIODS, _LONGEST_PERIOD)
    slot = since_change // period_s
    return np.flatnonzero(changes | (np.diff(slot, prepend=0) != 0))
