"""What the shared decomposition is told about this model, and the commitments proposed to it."""

import operator
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.modelling import Block, Component, Model, Term, Variable
from railopt.models.generator import hinges_of, is_far_from_convex
from railopt.models.hybrid import second_at_full_power
from railopt.models.limits import EFFORT_SETTLED, update_effort
from railopt.models.sources import dispatch_of, set_dispatch
from railopt.models.timed_motion import demand_of, durations_of, plan_of
from railopt.physics.motion.replay import replay
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.source import Load
from railopt.planning.dispatch.problem import Problem
from railopt.planning.dispatch.split import commit, has_choices, period_starts
from railopt.planning.driving.solve_loop import BANDED
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import value_of
from railopt.solvers.minlp import Decomposition, Hints
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.temporary import Snapshot as State

CLOSE_TO_BOUND = 2e-3
"""A gap that calls for no further search."""

_MOST_ROUNDS = 4
# A round that gains less than this share of the cost ends the loop.
_LEAST_GAIN = 1e-3
# On a long run a round is dear, and from this gap it seldom gains anything.
_LONG_RUN_S, _CLOSE_ON_LONG_RUNS = 1500, 4e-3
# A short run with a wider gap also tries the relaxation rounded up from each of these.
_FAR_FROM_BOUND, _ROUNDINGS, _ROUNDING_ITERATIONS = 8e-3, (0.5, 0.2, 0.02, -1.0), 60
# A cell held off has huge multipliers, which would let Ipopt stop with its barrier still high.
_LAST_BARRIER = 2e-3
_UNKNOWN_SCALE = 100.0
# A replay that is off by this much, and by this share of the spare time, is worth a second solve.
_OFF_TIME_S, _OFF_SPARE = 0.03, 2e-3

_IPOPT = {
    "tol": 1e-4,
    "max_iter": 300,
    "mu_strategy": "adaptive",
    "nlp_scaling_method": "none",
    **BANDED,
}
_AGAIN = {
    "mu_strategy": "monotone",
    "mu_init": 1e-1,
    "warm_start_bound_push": 1e-3,
    "warm_start_slack_bound_push": 1e-3,
    "warm_start_mult_bound_push": 1e-3,
}


def solver_for(model: Model, name: str) -> NlpSolver:
    """Ipopt's tolerances are absolute, so a second at full power must cost alike on any train."""
    scale = 400 / second_at_full_power(model.motion.grid, model.problem.powertrain)
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    if not (has_stock_objective(model) or objective is model.component("trial_objective")):
        size, stock = abs(objective(exception=False) or 0.0), abs(value_of(model.cost))
        scale = scale * stock / size if min(size, stock) > 1e-6 else _UNKNOWN_SCALE
    options = _IPOPT | {"obj_scaling_factor": scale, "compl_inf_tol": _LAST_BARRIER / scale}
    return (
        NlpSolver(name)
        if "bonmin" in name
        else NlpSolver(name, options=options, warm_options=_AGAIN)
    )


def has_stock_objective(model: Model) -> bool:
    """Whether the objective is still the one that the model was built with."""
    if model.component("objective") is None:
        return False
    parts = model.objective.expr, model.cost.expr, model.fuel.expr
    is_same = all(map(operator.is_, parts, model.problem.objective_parts))
    return bool(model.objective.active and model.objective.sense == pyo.minimize and is_same)


def hints_for(model: Model, is_stock: bool) -> Hints:
    """A model that no user has changed needs nothing but the commitments proposed here."""
    problem: Problem = model.problem
    powertrain, motion = problem.powertrain, model.motion
    left_out = [model.component(store.name).one_way for store in powertrain.stores]
    left_out += [b.exact_curve for b in _generators(model) if b.component("exact_curve")]

    def tied() -> list[list[Variable]]:
        if not powertrain.generators:
            return []
        first = period_starts(powertrain, load_of(model), np.empty((0, len(motion.steps))))
        periods = np.split(np.arange(len(motion.steps)), first[1:])
        return [[b.on[k] for k in steps.tolist()] for b in _generators(model) for steps in periods]

    return Hints(
        propose=lambda parts: _propose(model, parts) if has_choices(powertrain) else None,
        held=[motion.step_s, motion.speed_ms, motion.position_m],
        tied=tied,
        left_out=left_out,
        repair=lambda: set_dispatch(model, present_split(model)),
        refit=lambda: update_effort(motion, unless_settled=True) >= EFFORT_SETTLED,
        rounds=0 if is_stock else 2,
        restarts=0 if is_stock else 1,
    )


def load_of(model: Model) -> Load:
    """What the model's motion asks of the sources."""
    return Load(durations_of(model.motion), demand_of(model.motion), model.motion.grid.places)


def present_split(model: Model) -> Dispatch:
    """The split that the model's values describe."""
    return dispatch_of(model, model.problem.powertrain, load_of(model))


def attempt(
    model: Model, parts: Decomposition, split: Dispatch, max_iterations: int | None = None
) -> float | None:
    """Solve with the integers of a split; the objective, or ``None`` if that fails."""
    pairs: list[tuple[Variable, float]] = []
    curves = []
    for block in _generators(model):
        flow = split.flows[block.source.name]
        pairs += zip(block.on.values(), flow.running.tolist(), strict=True)
        if is_far_from_convex(block.source):
            is_open = 1.0 * (hinges_of(block, flow) > 0)
            pairs += zip(block.exact_curve.beyond.values(), is_open.tolist(), strict=True)
            curves.append(block.exact_curve)
    return parts.attempt(pairs, max_iterations, curves)


def with_running(split: Dispatch, running: dict[str, Floats]) -> Dispatch:
    """A split with other numbers of units running."""
    changed = {name: split.flows[name]._replace(running=on) for name, on in running.items()}
    return replace(split, flows={**split.flows, **changed})


@contextmanager
def switched_off(*components: Component | None) -> Iterator[None]:
    """Deactivate those of the components that exist and are active, for a while."""
    active = [component for component in components if component is not None and component.active]
    for component in active:
        component.deactivate()
    try:
        yield
    finally:
        for component in active:
            component.activate()


@contextmanager
def minimising(model: Model, expression: Term) -> Iterator[None]:
    """Give the model another objective for a while."""
    with switched_off(*model.component_data_objects(pyo.Objective, active=True)):
        model.trial_objective = pyo.Objective(expr=expression)
        try:
            yield
        finally:
            model.del_component("trial_objective")


@contextmanager
def keeping_values(model: Model) -> Iterator[None]:
    """Afterwards the variables, and the offsets of effort tables, are as they were."""
    offsets = [entry for p in model.motion.component_objects(pyo.Param) for entry in p.values()]
    holders = [*model.component_data_objects(pyo.Var), *offsets]
    before = State(holders, [])
    try:
        yield
    finally:
        before.restore()


@contextmanager
def keeping_time(model: Model, hints: Hints) -> Iterator[Hints]:
    """Hints that correct the model's running time once, by the error that the simulator finds."""
    duty = model.problem.duty
    if (wanted := duty.timing.running_time) is None:
        yield hints
        return
    spare, is_checked = wanted - duty.fastest.running_time, False

    def refit() -> bool:
        nonlocal is_checked
        is_moved = bool(hints.refit and hints.refit())
        if not (is_moved or is_checked):
            is_checked = True
            with suppress(SolveError):
                late = replay(duty.route, plan_of(model.motion)).trajectory.running_time - wanted
                if max(_OFF_TIME_S, _OFF_SPARE * spare) < abs(late) < spare / 2:
                    model.running_time_s, is_moved = wanted - late, True
        return is_moved

    try:
        yield replace(hints, refit=refit)
    finally:
        model.running_time_s = wanted


def relaxed(model: Model, nlp_solver: str, deadline: Deadline) -> float:
    """The objective of the continuous relaxation, whose values the model then holds."""
    with Decomposition(
        model, solver_for(model, nlp_solver), deadline, hints_for(model, True)
    ) as parts:
        return parts.relax()


def _generators(model: Model) -> list[Block]:
    return [model.component(generator.name) for generator in model.problem.powertrain.generators]


def _propose(model: Model, parts: Decomposition) -> None:
    """Commit for the load, and drive for the commitment, in turn until they agree."""
    problem: Problem = model.problem
    allowed = {b.source.name: parts.limits(list(b.on.values())) for b in _generators(model)}
    fractional = present_split(model)
    load, tried = fractional.load, set()
    is_short = load.duration_s.sum() <= _LONG_RUN_S

    def is_new(split: Dispatch) -> bool:
        running = np.array([split.flows[name].running for name in allowed]).tobytes()
        was_new = running not in tried
        tried.add(running)
        return was_new

    for _ in range(_MOST_ROUNDS):
        try:
            committed = commit(problem.powertrain, problem.weights, load, parts.deadline, allowed)
        except (InfeasibleError, SolveError):
            break
        before = np.inf if parts.objective is None else parts.objective
        if not is_new(committed) or (found := attempt(model, parts, committed)) is None:
            break
        close = CLOSE_TO_BOUND if is_short else _CLOSE_ON_LONG_RUNS
        if before - found < _LEAST_GAIN * abs(found) or parts.gap < close:
            break
        load = load_of(model)
    # Where one start is a large share of the fuel, it can pay to drive so as to need none, which a
    # commitment for a given load cannot see. With all units running, any plan can be followed.
    may_pay = is_short and any(
        g.start_up or g.rise_kw_per_s < np.inf for g in problem.powertrain.generators
    )
    for least in _ROUNDINGS:
        running = {
            name: np.clip(np.ceil(fractional.flows[name].running - least), *limits)
            for name, limits in allowed.items()
        }
        is_worth_it = parts.objective is None or (may_pay and parts.gap > _FAR_FROM_BOUND)
        split = with_running(fractional, running)
        if is_worth_it and (is_new(split) or parts.objective is None):
            attempt(
                model,
                parts,
                split,
                None if parts.objective is None and least < 0 else _ROUNDING_ITERATIONS,
            )
