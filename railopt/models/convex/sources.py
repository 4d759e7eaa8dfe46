"""Sources on a bus in the convex model, each known only by its outline."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol, cast

import numpy as np

from railopt.core.affine import Affine, add_variables, as_array, at_least_zero, square_at_most, zero
from railopt.core.arrays import Floats
from railopt.core.modelling import Block, Model, new_block
from railopt.core.units import HOUR
from railopt.models.convex.level_limits import room_under_planes
from railopt.models.convex.steps import Steps
from railopt.physics.power.outline import Outline, Store

_Figure = float | Floats
_Grown = Sequence[tuple[Affine, Outline]]


class OutlinedBlock(Block, Protocol):
    """What ``outlined_source_block`` returns."""

    given_kwh: Affine
    """To the bus, in each step."""
    cost: Affine
    """An array of one."""


def add_outlined_sources(
    model: Model,
    outlines: Mapping[str, Outline],
    grown: Sequence[tuple[Affine, Mapping[str, Outline]]] = (),
) -> Affine:
    """Add a block for each source to ``sources``, and their ``balance``; return their cost.

    Each of ``grown`` is a variable, and the outlines as they are when it is 1 in place of 0.
    """
    model.sources = new_block()
    spare, cost = -model.motion.demand_kwh, Affine([0.0])
    for name, outline in outlines.items():
        changes = [(share, each[name]) for share, each in grown if each[name].differs_from(outline)]
        block = outlined_source_block(outline, model.motion.steps, changes)
        model.sources.add_component(name, block)
        spare, cost = spare + block.given_kwh, cost + block.cost
    model.balance = at_least_zero(spare)
    return cost


def _gain(base: _Figure, grown: Iterable[tuple[Affine, _Figure]], count: int) -> Affine:
    """What a number, or an array, gains by the changes of size."""
    gains = (share.repeat(count) * (value - base) for share, value in grown)
    return sum(gains, Affine(np.zeros(count)))


def outlined_source_block(outline: Outline, steps: Steps, grown: _Grown = ()) -> OutlinedBlock:
    """A source's ``energy_kwh`` in each step. Power times time is linear, and so is each line.

    ================ ================================================================
    ``rating``       least·t ≤ E ≤ most·t, where t is ``on_s`` if the source can be off
    ``envelope``     ``step_cost`` ≥ a·t + b·E for each line of the cost
    ``storage``      ``level`` gains at most a·t + b·E − loss·E²/t
    ``pace``         ``level`` changes by no more than its own limits allow; see ``level_limits``
    ``starting``     ``start`` ≥ the rise in ``on``, the share of an interval that it runs
    ``ramp``         mean powers ``above_min_kw`` differ by at most the ramp between them
    ================ ================================================================

    Starts and ramps are in mean values, whose product with a time is not convex. They hold for the
    time that flat out takes, and leave the source free in the rest. A change of size counts for the
    time that ``steps.like`` takes, which is exact only where the size stays.
    """
    block, count = cast(OutlinedBlock, new_block()), len(steps.duration)
    least, most = (np.broadcast_to(kw, count) for kw in (outline.least_kw, outline.most_kw))
    longest_h = steps.most_s / HOUR
    reach = np.minimum(least, 0) * longest_h, np.maximum(most, 0) * longest_h
    block.given_kwh = energy = add_variables(block, "energy_kwh", *reach, ["lower", "upper"])
    hours = on_h = steps.duration / HOUR
    if outline.min_kw > 0:
        on_h = add_variables(block, "on_s", 0.0, steps.most_s, ["upper"]) / HOUR
        block.running = at_least_zero(hours - on_h)
        least = np.maximum(least, outline.min_kw)

    def gained_kwh(part: Callable[[Outline], _Figure]) -> Affine:
        changed = ((share, part(each)) for share, each in grown)
        return _gain(part(outline), changed, count) * (steps.like_s / HOUR)

    is_there, usable_h = reach[0] < reach[1], steps.usable / HOUR
    # A source gives power while it is on, and in a strict model only in the time that is usable.
    giving_h = [on_h] if outline.min_kw else [usable_h]
    if outline.min_kw and steps.is_strict:
        giving_h.append(usable_h)
    spare = [most * time + gained_kwh(lambda each: each.most_kw) - energy for time in giving_h]
    spare.append(energy - least * giving_h[0] - gained_kwh(lambda each: each.least_kw))
    block.rating = at_least_zero(*(rows[is_there] for rows in spare))
    peak = float(np.abs([least, most]).max())
    lines = [
        a * on_h + b * energy + gained_kwh(lambda each, k=k: each.cost[k][0])  # type: ignore[misc]
        for k, (a, b) in enumerate(outline.cost)
    ]
    if len(lines) > 1:
        dearest = max(abs(a) + abs(b) * peak for a, b in outline.cost) * longest_h
        step_cost = add_variables(block, "step_cost", -dearest, dearest, ["lower", "upper"])
        block.envelope = at_least_zero(*(step_cost - line for line in lines))
        lines = [step_cost]
    block.cost = lines[0].sum() if lines else Affine([0.0])
    if outline.store is not None:
        stores = [(share, each.store) for share, each in grown if each.store]
        block.cost += _add_store(block, outline.store, stores, on_h, peak, longest_h)
        if outline.store.fastest_rise or outline.store.fastest_fall:
            block.pace = at_least_zero(
                *room_under_planes(as_array(block.level), outline.store, stores, steps)
            )
    is_rerated = any(np.any(each.most_kw != most) for _, each in grown)
    if not is_rerated and (outline.start_cost * outline.min_kw or outline.ramp_kw_per_s < np.inf):
        block.cost += _add_starts_and_ramp(block, outline, steps, on_h, least.min(), most.max())
    return block


def _add_store(
    block: OutlinedBlock,
    store: Store,
    grown: Sequence[tuple[Affine, Store]],
    hours: Affine,
    peak: float,
    longest_h: Floats,
) -> Affine:
    """Return what the fall of its level costs."""

    def window(store: Store) -> Floats:
        limits = np.array([[store.floor], [store.ceiling]]).repeat(len(hours) + 1, axis=1)
        limits[0, -1], limits[:, 0] = max(store.floor, store.final), store.initial
        return limits

    energy, limits = block.given_kwh, window(store)
    if grown:
        level = add_variables(block, "level", -np.inf, np.full(len(hours) + 1, np.inf))
        least, most = (
            base + _gain(base, ((share, window(each)[side]) for share, each in grown), len(base))
            for side, base in enumerate(limits)
        )
        block.window = at_least_zero((level - least)[1:], (most - level)[1:])
        block.initial = zero((level - least)[:1])
    else:
        level = add_variables(block, "level", *limits)
    needed = level[1:] - level[:-1]
    if store.loss * peak > 0:
        full = store.loss * peak**2
        lost = add_variables(block, "lost", 0.0, full * longest_h, ["lower", "upper"])
        block.losing = square_at_most(energy * (HOUR / peak), lost * (HOUR / full), hours * HOUR)
        needed += lost
    block.storage = at_least_zero(*(a * hours + b * energy - needed for a, b in store.gain))
    return store.worth * (level[:1] - level[-1:])


def _add_starts_and_ramp(
    block: OutlinedBlock, outline: Outline, steps: Steps, on_h: Affine, least: float, most: float
) -> Affine:
    """Return what the starts cost. Both are by interval or dwell, since cells overlap."""
    time, on_s = steps.by_span(steps.duration), steps.by_span(on_h * HOUR)
    surely_s: Floats = steps.by_span(Affine(steps.least_s)).constant
    count, cost = len(time), Affine([0.0])
    on = Affine(np.ones(count))
    if outline.min_kw > 0:
        on = add_variables(block, "on", 0.0, np.ones(count))
        block.on_time = at_least_zero(on_s - on * surely_s, time - on_s - (1 - on) * surely_s)
        start = add_variables(block, "start", 0.0, np.ones(count - 1), ["upper"])
        block.starting = at_least_zero(start - on[1:] + on[:-1])
        cost = outline.start_cost * start.sum()
    if np.isfinite(rate := outline.ramp_kw_per_s):
        span = most - least
        above = add_variables(block, "above_min_kw", 0.0, np.full(count, span))
        above_kj = steps.by_span(block.given_kwh * HOUR) - least * on_s
        block.mean_power = at_least_zero(
            span * on - above,
            above_kj - above * surely_s,
            span * on_s - above_kj - (span * on - above) * surely_s,
        )
        # A staircase strays from the ramp through its steps by an energy of rate·step²/8 at most.
        strays = outline.step_s**2 / 4 / np.maximum(surely_s, 1e-9)
        allowed = (time[1:] + time[:-1]) / 2 + np.minimum(strays[1:] + strays[:-1], outline.step_s)
        change = (above[1:] - above[:-1]) / rate
        block.ramp = at_least_zero(allowed - change, allowed + change)
    return cost
