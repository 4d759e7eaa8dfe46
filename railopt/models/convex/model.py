"""The convex model of a duty: motion, timing and sources."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from railopt.core.affine import Affine, add_variables, as_array, at_least_zero, zero
from railopt.core.arrays import Floats, Ints
from railopt.core.errors import SolveError
from railopt.core.modelling import Block, Model, new_model
from railopt.core.units import HOUR, KILO, KMH, KWH
from railopt.models.convex.cells import Cells
from railopt.models.convex.envelope import speed_envelope
from railopt.models.convex.motion import convex_motion_block
from railopt.models.convex.sources import add_outlined_sources
from railopt.models.convex.steps import Steps
from railopt.physics.motion.timing import Timing, time_in_motion
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.outline import Outline, Outlines

GROWTH_STEP = 0.01

# A second late costs as much as this many seconds at full power.
_LATENESS_COST = 300.0
# Shares of that for a second of waiting: if it gives power, and if it only passes the time.
_WAITING_SHARE, _IDLING_SHARE = 0.2, 2e-4
_MOST_LATENESS_S, _MOST_LATENESS_SHARE = 1.0, 0.003


class NoOutlineError(SolveError):
    """A source has no convex outline."""


class Growth(NamedTuple):
    """A size that may change. The model takes what follows from it to be proportional."""

    share: Affine
    """By which it grows: an array of one variable."""
    heavier: Affine
    """The mass that every leg gains with it, as a share of the route's ``heaviest_mass``."""
    outlines: Outlines
    """With this size larger by the share ``GROWTH_STEP``."""


def relaxed_model(
    fastest: Trajectory,
    timing: Timing,
    run: Trajectory,
    grid: Floats,
    outlines: Outlines | None = None,
    late_s: float = 0.0,
) -> Model:
    """A model whose least ``objective`` no run can beat, if it keeps the timing as well as ``run``.

    The objective is the net energy in kWh, or the cost of the sources that ``outlines`` gives.
    ``late_s`` also covers the runs that are so much later.
    """
    model, steps = new_model("relaxation"), Steps(Cells(grid, 2), speed_envelope(fastest, run), run)
    add_timed_motion = _add_windows if timing.has_windows else _add_spans
    add_timed_motion(model, steps, timing, run, late_s, None)
    _add_cost(model, outlines, ())
    model.objective = pyo.Objective(expr=next(model.cost.expressions()))
    return model


def drivable_model(steps: Steps, timing: Timing, outlines: Outlines | None = None) -> Model:
    """The same on one cell for each interval, so that its answer is a plan."""
    model = new_model("guide")
    add_drivable_run(model, steps, timing, outlines)
    model.objective = pyo.Objective(expr=next((model.cost + model.lateness_cost).expressions()))
    return model


def add_drivable_run(
    block: Block,
    steps: Steps,
    timing: Timing,
    outlines: Outlines | None,
    growths: Sequence[Growth] = (),
) -> None:
    """Add all but an objective. ``cost`` and ``lateness_cost`` are arrays of one.

    ``lateness_s`` is a slack, since a grid cannot quite follow the flat-out run. ``usual_cost`` is
    a number of about the size of the cost.
    """
    fastest, route, vehicle = steps.fastest, steps.fastest.route, steps.fastest.route.vehicle
    longest_trip = time_in_motion(fastest, route.stops[route.trip_ends]).max()
    most_late = _MOST_LATENESS_S + _MOST_LATENESS_SHARE * longest_trip
    gains = [growth.heavier for growth in growths]
    heavier = sum(gains[1:], gains[0]) if gains else None
    add_timed_motion = _add_windows if timing.has_windows else _add_spans
    lateness = add_timed_motion(block, steps, timing, None, most_late, heavier)
    per_kwh = _add_cost(block, outlines, growths)
    full_kw = min(vehicle.traction_power, vehicle.traction_force * fastest.speed.max()) / KILO
    slack_s = lateness.sum()
    if steps.is_strict:
        slack_s += _WAITING_SHARE * as_array(block.motion.waiting_s).sum()
        slack_s += _IDLING_SHARE * (steps.duration - steps.usable).sum()
    block.lateness_cost = _LATENESS_COST * full_kw / HOUR * per_kwh * slack_s
    block.usual_cost = per_kwh * max(float(fastest.traction_work.sum()) / KWH, full_kw / HOUR)


def _add_cost(model: Block, outlines: Outlines | None, growths: Sequence[Growth]) -> float:
    """Set ``cost``, and return about what a kWh adds to it."""
    if outlines is None:
        model.cost = model.motion.demand_kwh.sum()
        return 1.0
    places = model.motion.steps.places()
    known = _all_known(outlines(places))
    grown = [
        (growth.share / GROWTH_STEP, _all_known(growth.outlines(places))) for growth in growths
    ]
    model.cost = add_outlined_sources(model, known, grown)
    prices = [abs(b) for outline in known.values() for _, b in outline.cost]
    prices += [outline.store.worth for outline in known.values() if outline.store]
    return max(prices, default=0.0) or 1.0


def _all_known(outlines: Mapping[str, Outline | None]) -> dict[str, Outline]:
    for name, outline in outlines.items():
        if outline is None:
            raise NoOutlineError(f"the source '{name}' gives no convex outline")
    return {name: outline for name, outline in outlines.items() if outline is not None}


def _add_spans(
    model: Model,
    steps: Steps,
    timing: Timing,
    run: Trajectory | None,
    most_late: float,
    heavier: Affine | None,
) -> Affine:
    """Add ``motion`` under running times, which give way as far as ``run`` misses them."""
    taken = timing.span_times if run is None else time_in_motion(run, timing.span_ends)
    least, most = np.sort([timing.span_times, taken], axis=0)
    ends, dwells = steps.before(timing.span_ends), np.where(steps.is_moving, 0.0, steps.least_s)
    steps.spend(ends, most + most_late + np.add.reduceat(dwells, ends[:-1]))
    steps.most_s = np.where(steps.is_moving, steps.most_s, dwells)
    model.motion = convex_motion_block(steps, heavier)
    lateness = add_variables(model, "lateness_s", 0.0, np.full(len(most), most_late))
    allowed = add_variables(model, "running_time_s", least, most) + lateness
    moving = steps.duration * steps.is_moving
    model.on_time = zero(*_sums_less(moving, ends, allowed))
    if (least := timing.least_leg_times) is not None:
        least = least if run is None else np.minimum(least, time_in_motion(run, timing.stops))
        legs = _sums_less(moving, steps.before(timing.stops), Affine(least))
        model.least_time = at_least_zero(*legs)
    return lateness


def _add_windows(
    model: Model,
    steps: Steps,
    timing: Timing,
    run: Trajectory | None,
    most_late: float,
    heavier: Affine | None,
) -> Affine:
    """Likewise under windows. ``clock_s`` is the time at each timing point."""
    earliest, latest = np.nan_to_num(timing.bounds("earliest_s")), timing.bounds("latest_s")
    slowest = np.nan_to_num(timing.bounds("min_speed_kmh")) * KMH
    if run is not None:  # Widen the windows by what it misses, at its best time of departure.
        passing = timing.passing_times(run)
        soonest, last = (earliest - passing).max(), np.nanmin(latest - passing)
        passing += min(soonest, (soonest + last) / 2)
        earliest, latest = np.minimum(earliest, passing), np.maximum(latest, passing)
        slowest = np.minimum(slowest, run.speed_at(timing.positions))
    earliest, latest = np.maximum.accumulate(earliest), np.fmin.accumulate(latest[::-1])[::-1]
    # A departure comes one step, its dwell, after the arrival at the same place.
    ends = steps.before(timing.positions) + timing.leaves
    steps.spend(ends, latest[1:] + most_late - earliest[:-1])
    model.motion = convex_motion_block(steps, heavier)
    lateness = add_variables(model, "lateness_s", 0.0, np.full(len(latest) - 1, most_late))
    clock = add_variables(model, "clock_s", earliest, latest)
    model.on_time = zero(*_sums_less(steps.duration, ends, clock[1:] - clock[:-1] + lateness))
    points = np.searchsorted(steps.cells.grid, timing.positions)
    for point, speed in zip(points.tolist(), slowest.tolist(), strict=True):
        square = model.motion.square[point]
        square.setlb(min(max(square.lb, speed**2), square.ub))
    return lateness


def _sums_less(per_step: Affine, ends: Ints, wanted: Affine) -> list[Affine]:
    spans = enumerate(pairwise(ends.tolist()))
    return [per_step[first:last].sum() - wanted[k : k + 1] for k, (first, last) in spans]
