"""The train's limits, as both motion blocks state them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo

from railopt.core.arrays import Bools, Floats
from railopt.core.modelling import Block, Expr, Indexed, Relation, Term, Variable
from railopt.core.units import KILO
from railopt.models.effort import STEP_ROUNDING, SmoothEffort
from railopt.models.values import assign, values_of
from railopt.physics.motion.laws import (
    Vehicle,
    braking_limit,
    regen_limit,
    running_resistance,
    traction_limit,
)
from railopt.physics.motion.replay import SpeedPlan, with_braking_split

EFFORT_SETTLED = 2e-3
"""A result of ``update_effort`` below this calls for no further solve."""

_LIMITED = {"effort": "traction_kn", "regen_effort": "regen_kn", "friction_effort": "friction_kn"}


class Intervals(ABC):
    """What several families of constraints share, for the intervals between a block's points."""

    def __init__(self, block: Block, top_speed: Floats, line_force: Floats, tunnel: Floats) -> None:
        self.vehicle: Vehicle = block.route.vehicle
        self.line_force, self.tunnel = line_force, tunnel
        self.top_speed = (top_speed[:-1] + top_speed[1:]) / 2
        self.highest = np.maximum(top_speed[:-1], top_speed[1:])
        self.speed: list[Variable] = list(block.speed_ms.values())
        self.speed_sum: list[Expr] = [before + after for before, after in pairwise(self.speed)]
        self.traction_power = np.full(len(self.top_speed), self.vehicle.traction_power)
        """A block may lower it where the line or the sources give less."""

    def resisting(self, speed: Floats) -> Floats:
        """All that acts against the train in each interval."""
        resistance = running_resistance(self.vehicle, speed, speed**2, self.tunnel)
        return np.asarray(resistance + self.line_force)

    @abstractmethod
    def acceleration(self, i: int) -> Term:
        """As an expression."""


def add_forces(block: Block, index: Iterable[int]) -> None:
    """``traction_kn``, ``regen_kn`` and ``friction_kn``; one that the train lacks is fixed at 0."""
    vehicle = block.route.vehicle
    for name, most in (
        ("traction_kn", vehicle.traction_force),
        ("regen_kn", vehicle.regen_force),
        ("friction_kn", min(vehicle.friction_force, vehicle.brake_force)),
    ):
        block.add_component(name, pyo.Var(index, bounds=(0, most / KILO), initialize=0.0))
        if most == 0:
            block.component(name).fix()


def add_limits(block: Block, intervals: Intervals) -> None:
    """``traction_power``, ``regen_power``, ``effort``, ``adhesion`` and ``comfort``.

    ``regen_effort`` and ``friction_effort`` are to a braking table what ``effort`` is to traction.
    """
    _add_power_limits(block, intervals)
    _add_tables(block, intervals)
    _add_adhesion_and_comfort(block, intervals)


def _add_power_limits(block: Block, intervals: Intervals) -> None:
    def limit(force_kn: Indexed[Variable], most_force: float, most_power: Floats) -> object:
        binds = (intervals.top_speed * most_force > most_power) & (most_power > 0)
        most_kw = (most_power / KILO).tolist()
        return pyo.Constraint(
            np.flatnonzero(binds).tolist(),
            rule=lambda _, i: (None, 0.5 * force_kn[i] * intervals.speed_sum[i], most_kw[i]),
        )

    vehicle, traction_power = intervals.vehicle, intervals.traction_power
    block.traction_power = limit(block.traction_kn, vehicle.traction_force, traction_power)
    regen_power = np.full_like(traction_power, vehicle.regen_power)
    block.regen_power = limit(block.regen_kn, vehicle.regen_force, regen_power)
    for i in np.flatnonzero(traction_power == 0).tolist():
        block.traction_kn[i].fix(0.0)


def _add_tables(block: Block, intervals: Intervals) -> None:
    def add(name: str, force_kn: Indexed[Variable], outline: SmoothEffort) -> None:
        offset_kn = pyo.Param(range(len(intervals.top_speed)), mutable=True, initialize=0.0)
        block.add_component(f"{name}_offset_kn", offset_kn)

        def rule(_: Block, i: int) -> Relation:
            if force_kn[i].fixed:
                return pyo.Constraint.Skip
            before, after = intervals.speed[i : i + 2]
            available_kn = outline(before, after, highest[i], block.step_rounding_ms) / KILO
            return (None, force_kn[i] - available_kn, offset_kn[i])

        block.add_component(name, pyo.Constraint(block.intervals, rule=rule))

    highest = intervals.highest.tolist()
    block.outlines = SmoothEffort.all_of(intervals.vehicle)
    if block.outlines:
        block.step_rounding_ms = pyo.Param(mutable=True, initialize=STEP_ROUNDING)
    for name, outline in block.outlines.items():
        add(name, block.component(_LIMITED[name]), outline)


def _add_adhesion_and_comfort(block: Block, intervals: Intervals) -> None:
    vehicle, top = intervals.vehicle, intervals.top_speed
    slips = (
        vehicle.regen_force > 0
        and vehicle.regen_force + vehicle.friction_force > vehicle.brake_force
    )
    block.adhesion = pyo.Constraint(
        block.intervals if slips else [],
        rule=lambda b, i: b.regen_kn[i] + b.friction_kn[i] <= vehicle.brake_force / KILO,
    )

    rest = np.zeros_like(top)
    most_braking = min(vehicle.regen_force + vehicle.friction_force, vehicle.brake_force)
    hardest_pull = (vehicle.traction_force - intervals.resisting(rest)) / vehicle.inertia
    hardest_brake = -(most_braking + intervals.resisting(top)) / vehicle.inertia
    # On a grade so steep that full effort cannot keep the ride comfortable, effort is the limit.
    pull = np.minimum(
        traction_limit(vehicle, top), intervals.traction_power / np.maximum(top, 1e-9)
    )
    weakest_pull = (pull - intervals.resisting(top)) / vehicle.inertia
    weakest_brake = -(braking_limit(vehicle, top) + intervals.resisting(rest)) / vehicle.inertia
    most = np.maximum(vehicle.acceleration, weakest_brake)
    least = np.minimum(-vehicle.deceleration, weakest_pull)
    upper = np.where(hardest_pull > most, most, np.inf).tolist()
    lower = np.where(hardest_brake < least, least, -np.inf).tolist()
    block.comfort = pyo.Constraint(
        np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)).tolist(),
        rule=lambda _, i: (lower[i], intervals.acceleration(i), upper[i]),
    )


def update_effort(block: Block, unless_settled: bool = False) -> float:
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
    block: Block, position: Floats, speed: Floats, moves: Bools | slice, dwells: Floats | None
) -> SpeedPlan:
    """The plan of a block's forces, with its braking split, in the intervals that ``moves``."""
    vehicle = block.route.vehicle
    most_kn = [kn.value if kn.fixed else kn.bounds[1] for kn in block.regen_kn.values()]
    most = np.nan_to_num(np.array(most_kn, dtype=float) * KILO, nan=np.inf)
    regen = values_of(block.regen_kn) * KILO
    if vehicle.regen_efficiency == 0:  # The model then shares the braking at random.
        regen = most
    plan = SpeedPlan(position, speed, net_force_of(block)[moves], dwells)
    return with_braking_split(vehicle, plan, regen[moves], most[moves])


def net_force_of(block: Block) -> Floats:
    """The wheel force of each interval."""
    braking = values_of(block.regen_kn) + values_of(block.friction_kn)
    return (values_of(block.traction_kn) - braking) * KILO


def assign_forces(block: Block, force: Floats, mean_speed: Floats) -> None:
    """Split net wheel forces among the variables, with the electric brake first."""
    regen = np.clip(-force, 0, regen_limit(block.route.vehicle, mean_speed))
    assign(block.traction_kn, np.maximum(force, 0) / KILO)
    assign(block.regen_kn, regen / KILO)
    assign(block.friction_kn, (np.maximum(-force, 0) - regen) / KILO)
