"""The block of a fuel cell, of diesel engines, or of anything else that burns fuel."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Protocol, cast

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.modelling import Block, Indexed, Relation, Term, Variable, new_block
from railopt.core.units import HOUR
from railopt.models.min_run import min_run_block, unit_values, write_min_run
from railopt.models.source_block import SourceBlock, add_rules, source_block
from railopt.models.values import assign, values_of
from railopt.physics.power.generator import Generator, starts_of
from railopt.physics.power.outline import Line, lines_below
from railopt.physics.power.source import Flow

# Shares of the flow: a corner that matters less is passed over, and a curve that is nearer to
# its convex envelope is optimised as the envelope.
_SLIGHT_CORNER, _CLOSE_TO_CONVEX = 0.002, 0.003


class GeneratorBlock(SourceBlock[Generator], Protocol):
    """What ``generator_block`` returns."""

    curve: Generator
    """The source with only those corners of its curve that matter."""
    on: Indexed[Variable]
    start: Indexed[Variable]
    above_min_kw: Indexed[Variable]


def generator_block(
    generator: Generator, duration_s: Sequence[Term], track_ramping: bool = False
) -> GeneratorBlock:
    """A generator over steps whose durations are numbers (it is then linear) or variables.

    ================ ================================================================
    ``rating``       x ≤ (P_max − P_min)·u, so that P = P_min·u + x is 0 or in range
    ``starting``     s[k] ≥ u[k] − u[k−1]
    ``ramp``         x[k] − x[k−1] = (rise − fall)·Δt, within the limits; for several
                     units ``slew`` holds the rise to what those that run can do
    ``envelope``     H ≥ a·u + b·P for each edge of the curve's convex envelope
    ``exact_curve``  a block that holds H on the curve itself, if that is not convex
    ``min_run``      a block that keeps each unit running for ``min_run_s``, if that is given
    ``tank``         the fuel used ≤ the tank
    ================ ================================================================

    ================ ================================================================
    ``on``           u, the number of units that run; fixed if stopping saves nothing
    ``start``        s; the state before the first step is free
    ``above_min_kw`` x
    ``power_kw``     P, an expression
    ``fuel_kw``      H, the flow of fuel; an expression if the curve is one straight line
    ``hydrogen_kg``  Σ (H·Δt / heating value + s·fuel for a start); or ``diesel_kg``, and so on
    ``ramping_kw``   Σ |x[k] − x[k−1]| once it is minimised; only with ``track_ramping``
    ================ ================================================================
    """
    block = cast(GeneratorBlock, source_block(generator, duration_s))
    block.curve = thinned(generator)
    block.changes = pyo.RangeSet(1, len(duration_s) - 1)
    _add_commitment(block, generator)
    _add_ramp(block, generator, duration_s, track_ramping)
    is_linear = all(isinstance(duration, Real) for duration in duration_s)
    flow = _add_curve(block, block.curve, is_linear)
    if generator.has_min_run:
        block.min_run = min_run_block(generator, block.on, duration_s, is_linear)
    if generator.idle_kw:
        flow = [f + generator.idle_kw * (generator.units - block.on[k]) for k, f in enumerate(flow)]
    burnt = pyo.quicksum(f * duration for f, duration in zip(flow, duration_s, strict=True))
    starts = generator.start_up * pyo.quicksum(block.start.values())
    used = pyo.Expression(expr=burnt * (1 / (HOUR * generator.kwh_per_unit)) + starts)
    block.add_component(generator.fuel.key, used)
    if np.isfinite(generator.tank):
        block.tank = pyo.Constraint(expr=used <= generator.tank)
    add_rules(block, list(block.power_kw.values()))
    return block


def _add_commitment(block: GeneratorBlock, generator: Generator) -> None:
    units, least = generator.units, generator.min_kw
    span = float(generator.power_kw[-1]) - least
    domain = pyo.Binary if units == 1 else pyo.NonNegativeIntegers
    block.on = on = pyo.Var(block.steps, within=domain, bounds=(0, units), initialize=units)
    block.above_min_kw = above = pyo.Var(block.steps, bounds=(0, span * units), initialize=0.0)
    block.power_kw = pyo.Expression(block.steps, rule=lambda _, k: least * on[k] + above[k])
    can_stop = generator.needs_commitment
    if not can_stop:
        on.fix()
    block.rating = pyo.Constraint(
        block.steps if can_stop else [], rule=lambda _, k: above[k] - span * on[k] <= 0
    )
    paid = block.changes if can_stop and generator.start_up > 0 else []
    block.start = start = pyo.Var(paid, bounds=(0, None), initialize=0.0)
    block.starting = pyo.Constraint(paid, rule=lambda _, k: start[k] - on[k] + on[k - 1] >= 0)


def _add_ramp(
    block: GeneratorBlock, generator: Generator, duration_s: Sequence[Term], track_ramping: bool
) -> None:
    up, down = generator.rise_kw_per_s, generator.fall_kw_per_s
    if not (track_ramping or np.isfinite(min(up, down))):
        return
    above, units = block.above_min_kw, generator.units
    # One signed rate is enough unless its size is to be paid for.
    block.rise_kw_per_s = rise = pyo.Var(
        block.changes, bounds=(0 if track_ramping else -down * units, up * units), initialize=0.0
    )
    block.fall_kw_per_s = fall = pyo.Var(
        block.changes if track_ramping else [], bounds=(0, down * units), initialize=0.0
    )
    between = [0.0, *(a if a is b else 0.5 * (a + b) for a, b in pairwise(duration_s))]

    def ramp(_: Block, k: int) -> Relation:
        rate = rise[k] - fall[k] if track_ramping else rise[k]
        return above[k] - above[k - 1] - rate * between[k] == 0

    block.ramp = pyo.Constraint(block.changes, rule=ramp)
    if units > 1 and np.isfinite(up):
        block.slew = pyo.Constraint(
            block.changes, rule=lambda _, k: rise[k] - up * block.on[k] <= 0
        )
    if track_ramping:
        moves = ((rise[k] + fall[k]) * between[k] for k in block.changes)
        block.ramping_kw = pyo.Expression(expr=pyo.quicksum(moves))


def _add_curve(block: GeneratorBlock, curve: Generator, is_linear: bool) -> list[Term]:
    """Return the flow of fuel of the units that run, in each step."""
    above = curve.power_kw - curve.min_kw
    lines = lines_below(above, curve.fuel_kw)
    if len(above) == 2:
        flow = [_on_line(block, k, lines[0]) for k in block.steps]
        block.fuel_kw = pyo.Expression(block.steps, rule=lambda _, k: flow[k])
        return flow
    block.fuel_kw = fuel = pyo.Var(block.steps, initialize=float(curve.fuel_kw[0]))
    block.envelope = pyo.Constraint(
        block.steps,
        range(len(lines)),
        rule=lambda _, k, edge: fuel[k] - _on_line(block, k, lines[edge]) >= 0,
    )
    if _above_envelope(curve).max() > 1e-9:
        block.exact_curve = new_block()
        _add_exact_curve(block, curve, is_linear)
    return list(fuel.values())


def _add_exact_curve(block: GeneratorBlock, curve: Generator, is_linear: bool) -> None:
    """The curve as a convex one, less a hinge max(0, x − c·u) at each corner c that bends down.

    ``beyond`` says whether a hinge is open. Either choice overstates H unless it is the right one,
    so fixing these binaries never makes a plan infeasible.
    """
    exact, on, units = block.exact_curve, block.on, curve.units
    above = curve.power_kw - curve.min_kw
    slopes = np.diff(curve.fuel_kw) / np.diff(above)
    bends = np.diff(slopes)
    down = np.flatnonzero(bends < -1e-9)
    convex_slopes = slopes[0] + np.append(0.0, np.cumsum(np.maximum(bends, 0)))
    convex = curve.fuel_kw[0] + np.append(0.0, np.cumsum(convex_slopes * np.diff(above)))
    lines = lines_below(above, convex)
    exact.corner_kw = corner = tuple(above[down + 1].tolist())
    bend, span, hinges = bends[down].tolist(), float(above[-1]), range(len(down))
    exact.beyond = beyond = pyo.Var(block.steps, hinges, within=pyo.Binary, initialize=0)

    def past(k: int, c: int) -> Term:
        return block.above_min_kw[k] - float(corner[c]) * on[k]

    if is_linear:
        exact.hinge_kw = hinge = pyo.Var(block.steps, hinges, initialize=0.0)
        exact.opened = pyo.Constraint(
            beyond.index_set(),
            rule=lambda _, k, c: hinge[k, c] <= past(k, c) + corner[c] * units * (1 - beyond[k, c]),
        )
        exact.shut = pyo.Constraint(
            beyond.index_set(),
            rule=lambda _, k, c: hinge[k, c] <= (span - corner[c]) * units * beyond[k, c],
        )
    else:  # Such a model is not linear anyway, and the product needs no rows of its own.
        exact.hinge_kw = hinge = pyo.Expression(
            beyond.index_set(), rule=lambda _, k, c: beyond[k, c] * past(k, c)
        )

    def flow(_: Block, k: int, edge: int) -> Relation:
        bent = sum(bend[c] * hinge[k, c] for c in hinges)
        return block.fuel_kw[k] - _on_line(block, k, lines[edge]) - bent >= 0

    exact.flow = pyo.Constraint(block.steps, range(len(lines)), rule=flow)


def _on_line(block: GeneratorBlock, k: int, line: Line) -> Term:
    return line[0] * block.on[k] + line[1] * block.above_min_kw[k]


def thinned(generator: Generator) -> Generator:
    """The same with only those corners of its curve that matter, since each is a row per step."""
    power, fuel = generator.power_kw, generator.fuel_kw
    kept = [0, len(power) - 1]
    while True:
        error = np.abs(np.interp(power, power[kept], fuel[kept]) - fuel) / np.maximum(fuel, 1e-9)
        if error.max() < _SLIGHT_CORNER:
            return replace(generator, power_kw=power[kept], fuel_kw=fuel[kept])
        kept = sorted([*kept, int(error.argmax())])


def _above_envelope(curve: Generator) -> Floats:
    """How far each corner lies above the convex envelope, as a share of the flow there."""
    lines = lines_below(curve.power_kw, curve.fuel_kw)
    envelope = np.max([a + b * curve.power_kw for a, b in lines], axis=0)
    return np.asarray((curve.fuel_kw - envelope) / np.maximum(curve.fuel_kw, 1e-3))


def is_far_from_convex(generator: Generator) -> bool:
    """Whether ``exact_curve`` matters to the optimum."""
    return bool(_above_envelope(thinned(generator)).max() > _CLOSE_TO_CONVEX)


def read_generator(block: GeneratorBlock, duration_s: Floats) -> Flow:
    """What the block's values describe. In a relaxation, a part of a unit may run."""
    running = values_of(block.on)
    above = np.maximum(values_of(block.above_min_kw), 0.0) * (running > 0)
    return Flow(block.source.min_kw * running + above, running, np.append(0.0, above))


def write_generator(block: GeneratorBlock, flow: Flow, duration_s: Floats) -> None:
    """Give the block's free variables the values of a flow."""
    curve = block.curve
    above = np.maximum(flow.power_kw - curve.min_kw * flow.running, 0.0)
    assign(block.on, flow.running)
    assign(block.start, starts_of(flow.running)[list(block.start)])
    assign(block.above_min_kw, above)
    if block.fuel_kw.ctype is pyo.Var:
        idling = curve.idle_kw * (curve.units - flow.running)
        assign(block.fuel_kw, curve.burn_kw(flow.power_kw, flow.running) - idling)
    if (exact := block.component("exact_curve")) is not None:
        hinge = _hinges_of(block, flow)
        assign(exact.beyond, np.where(hinge > 0, 1.0, 0.0))
        if exact.hinge_kw.ctype is pyo.Var:
            assign(exact.hinge_kw, hinge)
    if block.component("min_run") is not None:
        write_min_run(block.min_run, flow.running, duration_s)
    if block.component("ramp") is not None:
        rate = np.diff(above) / np.maximum((duration_s[:-1] + duration_s[1:]) / 2, 1e-9)
        if len(block.fall_kw_per_s):
            assign(block.fall_kw_per_s, np.maximum(-rate, 0))
            rate = np.maximum(rate, 0)
        assign(block.rise_kw_per_s, rate)


def integers_of(
    block: GeneratorBlock, flow: Flow
) -> tuple[list[tuple[Variable, float]], list[Block]]:
    """The values that a flow gives the block's integers, and the inner blocks that hold some."""
    pairs = list(zip(block.on.values(), flow.running.tolist(), strict=True))
    blocks = []
    if is_far_from_convex(block.source):
        is_open = np.where(_hinges_of(block, flow) > 0, 1.0, 0.0)
        pairs += zip(block.exact_curve.beyond.values(), is_open.tolist(), strict=True)
        blocks.append(block.exact_curve)
    if block.component("min_run") is not None:
        pairs += unit_values(block.min_run, flow.running)
        blocks.append(block.min_run)
    return pairs, blocks


def _hinges_of(block: GeneratorBlock, flow: Flow) -> Floats:
    """How far a flow lies beyond each corner of ``exact_curve``, in the order of ``beyond``."""
    corners = block.source.min_kw + np.array(block.exact_curve.corner_kw)
    return np.ravel(np.maximum(flow.power_kw[:, None] - np.outer(flow.running, corners), 0))
