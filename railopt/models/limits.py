"""The train's limits, as both motion blocks state them: one function for each kind.

Their values come from the route's ``Conditions``, as the simulator's do.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import pairwise
from typing import Protocol

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Bools, Floats
from railopt.core.modelling import Block, Expr, Indexed, Relation, Term, Variable
from railopt.core.units import KILO
from railopt.models.effort import STEP_ROUNDING, SmoothEffort
from railopt.models.grid import Grid
from railopt.models.rounding import corner
from railopt.models.time_grid import TimeGrid
from railopt.models.values import assign, values_of
from railopt.physics.motion.limits import regen_limit
from railopt.physics.motion.newton import Conditions, acceleration_under
from railopt.physics.motion.replay import SpeedPlan, with_braking_split
from railopt.physics.motion.route import Route

EFFORT_SETTLED = 2e-3
"""A result of ``update_effort`` below this calls for no further solve."""

_LIMITED = {"effort": "traction_kn", "regen_effort": "regen_kn", "friction_effort": "friction_kn"}
# Where coasting takes over from a comfort limit, the corner is rounded over this much (m/s²).
_COMFORT_ROUNDING = 1e-3


class MotionBlock(Block, Protocol):
    """What the distance-based and the time-based block have in common."""

    route: Route
    speed_ms: Indexed[Variable]
    traction_kn: Indexed[Variable]
    regen_kn: Indexed[Variable]
    friction_kn: Indexed[Variable]
    outlines: dict[str, SmoothEffort]

    @property
    def grid(self) -> Grid | TimeGrid:
        """Its points, with the conditions between them."""


class Intervals(ABC):
    """What several families of constraints share, for the intervals between a block's points."""

    def __init__(self, block: MotionBlock, top_speed: Floats) -> None:
        self.vehicle, self.along = block.route.vehicle, block.grid.conditions
        self.top_speed = (top_speed[:-1] + top_speed[1:]) / 2
        self.highest = np.maximum(top_speed[:-1], top_speed[1:])
        self.speed: list[Variable] = list(block.speed_ms.values())
        self.speed_sum: list[Expr] = [before + after for before, after in pairwise(self.speed)]
        self.square: list[Expr] = [speed**2 for speed in self.speed]
        self.here = [Conditions(*row) for row in np.column_stack(self.along).tolist()]
        """Each interval's conditions in plain numbers, which Pyomo takes quicker than NumPy's."""

    def mean_speeds(self, i: int) -> tuple[Expr, Expr]:
        """The means of v and of v², as the law of motion takes them."""
        return 0.5 * self.speed_sum[i], 0.5 * (self.square[i] + self.square[i + 1])

    @abstractmethod
    def acceleration(self, i: int) -> Term:
        """As an expression."""


def add_speeds(block: MotionBlock, lowest: Floats, highest: Floats) -> None:
    """``speed_ms`` within its limits. It is fixed at both ends, and at each stop."""
    bounds = list(zip(lowest.tolist(), highest.tolist(), strict=True))
    block.speed_ms = pyo.Var(block.points, bounds=lambda _, i: bounds[i])
    for i in (0, *np.flatnonzero(highest == 0).tolist(), len(bounds) - 1):
        block.speed_ms[i].fix(bounds[i][1])


def add_forces(block: MotionBlock, index: Iterable[int]) -> None:
    """``traction_kn``, ``regen_kn`` and ``friction_kn``; one that the train lacks is fixed at 0."""

    def add(name: str, most: Floats) -> None:
        most_kn = (most / KILO).tolist()
        force_kn = pyo.Var(index, bounds=lambda _, i: (0, most_kn[i]), initialize=0.0)
        block.add_component(name, force_kn)
        if not most.any():
            force_kn.fix()

    along = block.grid.conditions
    add("traction_kn", along.traction_force)
    add("regen_kn", along.regen_force)
    add("friction_kn", np.minimum(block.route.vehicle.friction_force, along.brake_force))


def add_limits(block: MotionBlock, intervals: Intervals) -> None:
    """The limits that are not bounds of a variable. Each is left out wherever it cannot bind."""
    _add_power_limits(block, intervals)
    _add_force_limits(block, intervals)
    _add_acceleration_limits(block, intervals)


def _add_power_limits(block: MotionBlock, intervals: Intervals) -> None:
    """``traction_power`` and ``regen_power``."""

    def limit(force_kn: Indexed[Variable], most_force: Floats, most_power: Floats) -> object:
        binds = (intervals.top_speed * most_force > most_power) & (most_power > 0)
        most_kw = (most_power / KILO).tolist()
        return pyo.Constraint(
            np.flatnonzero(binds).tolist(),
            rule=lambda _, i: (None, 0.5 * force_kn[i] * intervals.speed_sum[i], most_kw[i]),
        )

    along = intervals.along
    block.traction_power = limit(block.traction_kn, along.traction_force, along.traction_power)
    regen_power = np.full_like(along.regen_force, intervals.vehicle.regen_power)
    block.regen_power = limit(block.regen_kn, along.regen_force, regen_power)
    for i in np.flatnonzero(along.traction_power == 0).tolist():
        block.traction_kn[i].fix(0.0)


def _add_force_limits(block: MotionBlock, intervals: Intervals) -> None:
    """``adhesion``, and for the tables ``effort``, ``regen_effort`` and ``friction_effort``."""

    def add_table(name: str, force_kn: Indexed[Variable], outline: SmoothEffort) -> None:
        offset_kn = pyo.Param(range(len(intervals.top_speed)), mutable=True, initialize=0.0)
        block.add_component(f"{name}_offset_kn", offset_kn)

        def rule(_: Block, i: int) -> Relation:
            if force_kn[i].fixed:
                return pyo.Constraint.Skip
            before, after = intervals.speed[i : i + 2]
            available_kn = outline(before, after, highest[i], block.step_rounding_ms) / KILO
            return (None, force_kn[i] - available_kn, offset_kn[i])

        block.add_component(name, pyo.Constraint(block.intervals, rule=rule))

    vehicle, along, highest = intervals.vehicle, intervals.along, intervals.highest.tolist()
    block.outlines = SmoothEffort.all_of(vehicle)
    if block.outlines:
        block.step_rounding_ms = pyo.Param(mutable=True, initialize=STEP_ROUNDING)
    for name, outline in block.outlines.items():
        add_table(name, block.component(_LIMITED[name]), outline)

    both_brakes = along.regen_force + vehicle.friction_force
    slips = (along.regen_force > 0) & (both_brakes > along.brake_force)
    block.adhesion = pyo.Constraint(
        _among(block, slips),
        rule=lambda b, i: b.regen_kn[i] + b.friction_kn[i] <= intervals.here[i].brake_force / KILO,
    )


def _add_acceleration_limits(block: MotionBlock, intervals: Intervals) -> None:
    """``comfort``, as ``within_comfort`` has it.

    Where coasting alone can pass a limit, ``steep_rise`` or ``steep_fall`` takes that limit's
    place, and allows whichever is more: the limit, or what coasting gives.
    """
    vehicle, along, top = intervals.vehicle, intervals.along, intervals.highest

    def at_rest(force: Floats | float) -> Floats:
        return np.asarray(acceleration_under(vehicle, along, force, 0.0, 0.0))

    def at_top_speed(force: Floats | float) -> Floats:
        return np.asarray(acceleration_under(vehicle, along, force, top, top**2))

    most, least = vehicle.acceleration, -vehicle.deceleration
    is_fall, is_rise = at_rest(0.0) > most, at_top_speed(0.0) < least
    braking = np.minimum(along.regen_force + vehicle.friction_force, along.brake_force)
    has_upper = (at_rest(along.traction_force) > most) & ~is_fall
    has_lower = (at_top_speed(-braking) < least) & ~is_rise
    upper = np.where(has_upper, most, np.inf).tolist()
    lower = np.where(has_lower, least, -np.inf).tolist()
    block.comfort = pyo.Constraint(
        _among(block, has_upper | has_lower),
        rule=lambda _, i: (lower[i], intervals.acceleration(i), upper[i]),
    )

    def coasting(i: int) -> Term:
        rate: Term = acceleration_under(vehicle, intervals.here[i], 0.0, *intervals.mean_speeds(i))
        return rate

    def steep_rise(_: Block, i: int) -> Relation:
        return intervals.acceleration(i) + corner(least - coasting(i), _COMFORT_ROUNDING) >= least

    def steep_fall(_: Block, i: int) -> Relation:
        return intervals.acceleration(i) - corner(coasting(i) - most, _COMFORT_ROUNDING) <= most

    block.steep_rise = pyo.Constraint(_among(block, is_rise), rule=steep_rise)
    block.steep_fall = pyo.Constraint(_among(block, is_fall), rule=steep_fall)


def _among(block: MotionBlock, is_chosen: Bools) -> list[int]:
    """The chosen ones of the intervals in which the train moves."""
    return [i for i in np.flatnonzero(is_chosen).tolist() if i in block.intervals]


def update_effort(block: MotionBlock, unless_settled: bool = False) -> float:
    """Fit the limits to their tables at the present speeds.

    Returns by how much that moved a limit which holds the plan, as a share of the highest force.
    ``unless_settled`` leaves limits that would hardly move, so that the values stay a solution.
    """
    if not block.outlines:
        return 0.0
    speed, moved, offsets = values_of(block.speed_ms), 0.0, {}
    for name, outline in block.outlines.items():
        before = values_of(block.component(f"{name}_offset_kn"))
        offsets[name] = after = outline.offsets(speed[:-1], speed[1:]) / KILO
        lower = outline(speed[:-1], speed[1:]) / KILO + np.minimum(before, after)
        force = values_of(block.component(_LIMITED[name]))
        holds = (force > 0.999 * lower) & (speed[:-1] + speed[1:] > 0)
        moved = max(moved, np.abs(after - before)[holds].max(initial=0.0) * KILO / outline.peak)
    if moved >= EFFORT_SETTLED or not unless_settled:
        for name, after in offsets.items():
            block.component(f"{name}_offset_kn").store_values(dict(enumerate(after.tolist())))
    return float(moved)


def plan_from(
    block: MotionBlock, position: Floats, speed: Floats, moves: Bools | slice, dwells: Floats | None
) -> SpeedPlan:
    """The plan of a block's forces, with its braking split, in the intervals that ``moves``."""
    most_kn = [kn.value if kn.fixed else kn.bounds[1] for kn in block.regen_kn.values()]
    most = np.nan_to_num(np.array(most_kn, dtype=float) * KILO, nan=np.inf)
    regen = values_of(block.regen_kn) * KILO
    if block.route.vehicle.regen_efficiency == 0:  # The model then shares the braking at random.
        regen = most
    plan = SpeedPlan(position, speed, net_force_of(block)[moves], dwells)
    return with_braking_split(block.route, plan, regen[moves], most[moves])


def net_force_of(block: MotionBlock) -> Floats:
    """The wheel force of each interval."""
    braking = values_of(block.regen_kn) + values_of(block.friction_kn)
    return (values_of(block.traction_kn) - braking) * KILO


def assign_forces(block: MotionBlock, force: Floats, mean_speed: Floats) -> None:
    """Split net wheel forces among the variables, with the electric brake first."""
    regen = np.clip(-force, 0, regen_limit(block.route.vehicle, mean_speed, block.grid.conditions))
    assign(block.traction_kn, np.maximum(force, 0) / KILO)
    assign(block.regen_kn, regen / KILO)
    assign(block.friction_kn, (np.maximum(-force, 0) - regen) / KILO)
