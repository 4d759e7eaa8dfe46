"""Driving as a driver does: only ever at full power, holding a speed, coasting or braking.

Each stretch has a band of speeds. Below it the train pulls, within it it coasts, and at either
edge it holds. The course's ceiling and floor overrule the band.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints, kernel, law
from railopt.physics.motion.course import GuardedCourse, electric_only
from railopt.physics.motion.flat_out import with_room
from railopt.physics.motion.laws import Vehicle, source_energy
from railopt.physics.motion.limits import applied_force, recovered_force, regen_limit
from railopt.physics.motion.newton import (
    Conditions,
    acceleration_under,
    conditions_at,
    holding_force,
)
from railopt.physics.motion.stepping import advance, speed_of

MODES = ("power", "hold", "coast", "regen", "brake")
POWER, HOLD, COAST, REGEN, BRAKE = range(5)

# The electric brake alone must slow the train by this much (m/s²) to be of use.
_SLOWING = 0.02
# A mode that lasts no longer than this (s) is an artefact of rounding.
_INSTANT = 0.01
_CLEAR_OF_FLOOR = 1.002


class Band(NamedTuple):
    """Speeds to keep between, from ``start`` to the next band's."""

    start: float
    low: float
    high: float
    slowing: int = COAST
    """How to come down from above ``high``. Coasting on a descent just gains no more speed."""


class Steered:
    """A run as its points, and the steps between them. A stall has infinite ``duration``."""

    def __init__(self, points: Floats, stalls: bool) -> None:
        """Rows of position and speed, and the force, mode, time and energy that led there."""
        self.points, self.position, self.speed = points, points[:, 0], points[:, 1]
        self.force, self.mode = points[1:, 2], points[1:, 3].astype(np.int64)
        self.time = np.cumsum(points[:, 4])
        self.duration = np.inf if stalls else float(self.time[-1])
        self.rough_energy = np.inf if stalls else float(points[:, 5].sum())
        """At constant efficiencies."""

    @cached_property
    def rows(self) -> tuple[Ints, Floats]:
        """The step at which each mode, or each held speed, begins; and how long it lasts."""
        first = np.flatnonzero(np.append(True, self.mode[1:] != self.mode[:-1]))
        first = first[np.append(self.time[first[1:]], self.time[-1]) - self.time[first] > _INSTANT]
        mode, speed = self.mode[first], self.speed[first]
        other_speed = (mode[1:] == HOLD) & (np.abs(speed[1:] - speed[:-1]) > 0.01)
        first = first[np.append(True, (mode[1:] != mode[:-1]) | other_speed)]
        return first, np.append(self.time[first[1:]], self.time[-1]) - self.time[first]

    def then(self, later: "Steered") -> "Steered":
        """This run, and one that starts where it ends."""
        points = np.concatenate([self.points, later.points[1:]])
        return Steered(points, np.isinf(self.duration + later.duration))


def steer(
    vehicle: Vehicle,
    course: GuardedCourse,
    bands: list[Band],
    start: float,
    end: float,
    speed: float,
) -> Steered:
    """Drive between two edges of a course, from this speed."""
    first, last = np.searchsorted(course.edges, [start, end]).tolist()
    never = np.full(len(course.edges), np.nan)
    return Steered(*_steered(vehicle, course, bands, first, last, speed, never))


def steer_again(
    vehicle: Vehicle,
    course: GuardedCourse,
    bands: list[Band],
    run: Steered,
    start: float,
    end: float,
) -> Steered:
    """A run of the whole course anew, after a change between these two positions."""
    at_edges = np.searchsorted(run.position, course.edges)
    first = max(int(np.searchsorted(course.edges, start)) - 1, 0)
    speed = run.speed[at_edges]
    rejoin = np.where(course.edges > end, speed, np.nan)
    points, stalls = _steered(vehicle, course, bands, first, len(speed) - 1, speed[first], rejoin)
    rest = run.points[np.searchsorted(run.position, points[-1, 0], "right") :]
    return Steered(np.concatenate([run.points[: at_edges[first] + 1], points[1:], rest]), stalls)


def _steered(
    vehicle: Vehicle,
    course: GuardedCourse,
    bands: list[Band],
    first: int,
    last: int,
    speed: float,
    rejoin: Floats,
) -> tuple[Floats, bool]:
    table = np.array([*bands, Band(np.inf, 0, 0)], dtype=float)
    return _steer(vehicle, electric_only(vehicle), course, table, first, last, speed**2 / 2, rejoin)


def tuned(
    run_at: Callable[[float], Steered],
    duration: float,
    start: float,
    step: float,
    limits: tuple[float, float],
    within: float,
) -> tuple[float, Steered]:
    """The setting whose run comes nearest to ``duration``; a higher setting is a faster run."""
    tried = [(start, run_at(start))]
    slow, fast = -np.inf, np.inf
    for count in range(40):
        setting, late = tried[-1][0], tried[-1][1].duration - duration
        slow, fast = (setting, fast) if late > 0 else (slow, setting)
        if abs(late) <= within or slow >= limits[1] or fast <= limits[0] or fast - slow < 1e-9:
            break
        wanted = np.nan
        if count and np.isfinite(late) and abs(tried[-2][1].duration - duration - late) > 1e-9:
            change = tried[-1][1].duration - tried[-2][1].duration
            wanted = setting - late * (setting - tried[-2][0]) / change
        if np.isfinite(fast - slow):
            wanted = wanted if slow < wanted < fast and count % 4 != 3 else (slow + fast) / 2
        elif not (slow < wanted < fast and abs(wanted - setting) < 8 * step * 2**count):
            wanted = setting + np.sign(late) * step * 3**count
        wanted = float(np.clip(wanted, *limits))
        tried.append((wanted, run_at(wanted)))
    return min(tried, key=lambda found: abs(found[1].duration - duration))


@kernel
def _steer(
    vehicle: Vehicle,
    electric: Vehicle,
    course: GuardedCourse,
    bands: Floats,
    first: int,
    last: int,
    kinetic: float,
    rejoin: Floats,
) -> tuple[Floats, bool]:
    """``Steered.points``, and whether the train stalls. It ends early on meeting ``rejoin``."""
    points, used = np.zeros((last - first + 64, 6)), 1
    points[0, 0], points[0, 1] = course.edges[first], speed_of(kinetic)
    band, is_forced = -1, False
    band_low, band_high, slowing = 0.0, np.inf, COAST
    for i in range(first, last):
        here = conditions_at(course.along, i)
        position, finish = course.edges[i], course.edges[i + 1]
        while position < finish:
            while bands[band + 1, 0] <= position:
                band += 1
                band_low, band_high = bands[band, 1] ** 2 / 2, bands[band, 2] ** 2 / 2
                slowing = int(bands[band, 3])
            later = min(finish, bands[band + 1, 0])
            floor, ceiling = _guards_at(course, i, position)
            next_floor, next_ceiling = _guards_at(course, i, later)

            # Once the floor has made the train pull, it goes on until it is well clear of it.
            close, margin = _close(kinetic), _CLEAR_OF_FLOOR if is_forced else 1.0
            is_forced = next_floor > 0 and kinetic <= floor * margin + close
            if is_forced:
                low = high = course.top[i]
            else:
                high = min(band_high, course.top[i])
                low = min(band_low, high)
            is_late = kinetic > ceiling + 1e-3  # Only an entry speed can lie above the ceiling.
            if is_late:
                mode, aim = BRAKE, kinetic
            else:
                mode, aim = _chosen(vehicle, here, kinetic, low, high, slowing)
            train = electric if mode == REGEN else vehicle
            after, force = _driven(train, here, kinetic, later - position, mode)
            if mode == HOLD and abs(after - kinetic) > close:
                mode = POWER if after < kinetic else BRAKE

            # The step ends early where the train meets a guard or the speed that it aims for.
            share = 1.0
            if is_late:
                excess = kinetic - ceiling
                share = min(excess / max(excess + next_ceiling - after, close), 1.0)
            elif kinetic >= ceiling - close and after > next_ceiling + close:
                after, force = next_ceiling, course.ceiling_force[i]
                mode = REGEN if course.is_gentle[i] else BRAKE
                if force == 0:  # A steep rise slows the train as fast as it may brake.
                    mode = COAST
            else:
                if after > next_ceiling + close:
                    share = (ceiling - kinetic) / (ceiling - kinetic + after - next_ceiling)
                if not is_forced and next_floor > 0 and after < next_floor - close:
                    share = min(share, (kinetic - floor) / (kinetic - floor + next_floor - after))
                if abs(aim - kinetic) > close and (aim - kinetic) * (after - aim) > 0:
                    share = min(share, (aim - kinetic) / (after - kinetic))
            if share < 1:
                later = position + share * (later - position)
                after = kinetic + share * (after - kinetic)
            if after <= close and next_ceiling > close:
                return points[:used], True

            speed = speed_of(kinetic)
            kinetic = 0.0 if later == finish and next_ceiling == 0 else max(after, 0.0)
            if later > position:
                length, next_speed = later - position, speed_of(kinetic)
                time = 2 * length / (speed + next_speed)
                regen = recovered_force(vehicle, here, force, speed, next_speed)
                energy = source_energy(vehicle, max(force, 0) * length, regen * length, time)
                if used == len(points):
                    points = with_room(points, used)
                points[used, 0], points[used, 1], points[used, 2] = later, next_speed, force
                points[used, 3], points[used, 4], points[used, 5] = mode, time, energy
                used += 1
            position = later
        if abs(speed_of(kinetic) - rejoin[i + 1]) < 1e-6:
            break
    return points[:used], False


@law
def _close(kinetic: float) -> float:
    """A difference in v²/2 that is only rounding."""
    return 1e-9 * (1 + kinetic)


@law
def _guards_at(course: GuardedCourse, i: int, position: float) -> tuple[float, float]:
    """The floor and the ceiling at a position within step i."""
    ahead = (course.edges[i + 1] - position) / (course.edges[i + 1] - course.edges[i])
    floor = course.floor_end[i] + ahead * (course.floor_start[i] - course.floor_end[i])
    ceiling = course.ceiling_end[i] + ahead * (course.ceiling_start[i] - course.ceiling_end[i])
    return floor, ceiling


@law
def _chosen(
    vehicle: Vehicle, here: Conditions, kinetic: float, low: float, high: float, slowing: int
) -> tuple[int, float]:
    """The mode that keeps v²/2 within a band, and the edge of the band that it heads for."""
    speed, close = speed_of(kinetic), _close(kinetic)
    holding, has_power = holding_force(vehicle, here, speed), here.traction_power > 0
    if kinetic < low - close:
        return (POWER, low) if has_power else (COAST, high)
    if kinetic > high + close:
        if slowing == COAST:
            return (COAST if holding > 0 else HOLD), high
        electric = -regen_limit(vehicle, speed, here)
        can_slow = acceleration_under(vehicle, here, electric, speed, 2 * kinetic) < -_SLOWING
        return (slowing if can_slow else BRAKE), high
    aim = low if holding > 0 else high
    if abs(kinetic - aim) > close:
        return COAST, aim
    return (HOLD, aim) if has_power or holding <= 0 else (COAST, high)


@law
def demand_of(mode: int) -> float:
    """The force that a mode other than holding asks for."""
    if mode == POWER:
        return np.inf
    return 0.0 if mode == COAST else -np.inf


@law
def _driven(
    vehicle: Vehicle, here: Conditions, kinetic: float, length: float, mode: int
) -> tuple[float, float]:
    """v²/2 after a length in one mode, and the force on the way."""
    demand = demand_of(mode)
    if mode == HOLD:
        speed = speed_of(kinetic)
        demand = holding_force(vehicle, here, speed)
        if applied_force(vehicle, here, demand, speed, speed * speed) == demand:
            return kinetic, demand
    return advance(vehicle, here, kinetic, length, demand)
