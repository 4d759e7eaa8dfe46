"""A set of diesel engines, the workload asked of it, and the limits that tie the two.

Powers are in kW and energies in kJ here, which keeps the linear programs well scaled.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.errors import InfeasibleError, InputError
from railopt.core.units import HOUR
from railopt.data.engines import Engines, FuelCurve

ROUNDING = 1e-7
"""Powers (kW) or times (s) this close count as equal."""


@dataclass(frozen=True)
class EngineSet:
    """The engines in service, the largest first."""

    numbers: tuple[int, ...]
    """What the user calls each, from 1."""
    all_ratings: tuple[float, ...]
    """By number, including any engine out of service."""
    curve: FuelCurve
    slew: float
    idle_fuel: float
    start_fuel: float
    min_run: float

    @property
    def count(self) -> int:
        """Engines in service."""
        return len(self.numbers)

    @cached_property
    def ratings(self) -> Floats:
        """Of each engine in service."""
        return np.array([self.all_ratings[number - 1] for number in self.numbers])

    @property
    def installed(self) -> float:
        """Power of all engines in service."""
        return float(self.ratings.sum())

    @property
    def ramp(self) -> float:
        """How fast their total can change while all carry the same share of their rating."""
        return self.slew * self.installed / float(self.ratings[0])

    @property
    def may_run_unloaded(self) -> bool:
        """Whether there can be a reason to keep an engine running at 0 kW."""
        return self.start_fuel > 0 or self.min_run > 0

    def curve_of(self, engine: int) -> tuple[Floats, Floats]:
        """Power and fuel at the rows of one engine's curve."""
        rating = self.ratings[engine]
        scale = rating / self.curve.power_kw[-1]
        power = np.append(np.array(self.curve.power_kw[:-1]) * scale, rating)
        return power, np.array(self.curve.fuel_kw) * scale

    def burn(self, engine: int, power: Floats) -> Floats:
        """Fuel power of one running engine."""
        return np.asarray(np.interp(power, *self.curve_of(engine)))

    def fuel_power(self, power: Floats, running: Bools) -> Floats:
        """Fuel power of each engine (last axis), starts aside."""
        burnt = np.stack([self.burn(i, power[..., i]) for i in range(self.count)], axis=-1)
        return np.where(running, burnt, self.idle_fuel)


def engine_set(engines: Engines, curve: FuelCurve) -> EngineSet:
    """Join engines and their curve."""
    ratings = engines.ratings_kw or (curve.power_kw[-1],) * engines.count
    in_service = [n for n in range(1, engines.count + 1) if n not in engines.out_of_service]
    joined = EngineSet(
        numbers=tuple(sorted(in_service, key=lambda number: -ratings[number - 1])),
        all_ratings=tuple(map(float, ratings)),
        curve=curve.with_fuel(engines.heating_value_mj_per_kg, engines.density_kg_per_l),
        slew=float(engines.slew_kw_per_s),
        idle_fuel=float(engines.idle_fuel_kw),
        start_fuel=engines.start_fuel_kwh * HOUR,
        min_run=float(engines.min_run_s),
    )
    unloaded = joined.curve_of(joined.count - 1)[1][0]
    if joined.idle_fuel > unloaded + ROUNDING:
        raise InputError(
            f"idle_fuel_kw: {joined.idle_fuel:g} kW is more than the {unloaded:g} kW that an "
            f"engine burns running unloaded, by the row at 0 kW of {curve.label}"
        )
    return joined


class EngineSchedule(NamedTuple):
    """Power and state of each engine in service (columns) in each row of a workload."""

    power: Floats
    running: Bools


@dataclass(frozen=True)
class Workload:
    """A demand on a set of engines. A row holds until the next; the last, as long as the one
    before it. Nothing limits how the first row is shared."""

    engines: EngineSet
    time: Floats
    demand: Floats

    @cached_property
    def duration(self) -> Floats:
        """Of each row."""
        # Rounding removes the noise that subtracting large time stamps leaves.
        gaps = np.diff(self.time).round(6 if np.abs(self.time).max() > 1e6 else 12)
        return np.append(gaps, gaps[-1])

    @cached_property
    def clock(self) -> Floats:
        """Start of each row, from 0."""
        return np.append(0.0, np.cumsum(self.duration[:-1]))

    @cached_property
    def rise(self) -> Floats:
        """Most by which one engine may rise into each row."""
        return np.append(np.inf, self.engines.slew * self.duration[:-1])

    @cached_property
    def fall(self) -> Floats:
        """Most by which one engine may fall into each row; infinite where the limit is waived."""
        drop = -np.diff(self.demand, prepend=0.0)
        waived = is_waived(self.demand, drop, self.engines.count * self.rise)
        if self.engines.ratings[0] != self.engines.ratings[-1]:
            self._waive_long_falls(waived)
        return np.where(waived, np.inf, self.rise)

    def _waive_long_falls(self, waived: Bools) -> None:
        """Small engines reach 0 first, so a long fall can be too fast though no step of it is."""
        ratings, slew, clock = self.engines.ratings, self.engines.slew, self.clock
        horizon = np.searchsorted(clock, clock - ratings[0] / slew)
        steep = -np.diff(self.demand, prepend=0.0) > self.rise
        last_waived = np.maximum.accumulate(np.where(waived, np.arange(len(waived)), 0))
        latest = 0
        for row in np.flatnonzero(steep & ~waived):
            since = slice(max(min(horizon[row], row - 1), last_waived[row], latest), row)
            most = np.minimum(slew * (clock[row] - clock[since, None]), ratings).sum(axis=1)
            if (self.demand[since] - self.demand[row] > most + ROUNDING).any():
                waived[row], latest = True, int(row)

    @cached_property
    def earliest_stop(self) -> Ints:
        """For an engine started in each row, the first row in which it may be off again."""
        return np.searchsorted(self.clock, self.clock + self.engines.min_run - ROUNDING)

    def require_within_reach(self) -> None:
        """Raise at the first row above the installed power, or rising too fast."""
        engines, slack = self.engines, ROUNDING * self.engines.count / 2
        climb = np.diff(self.demand, prepend=self.demand[0])
        too_high = self.demand > engines.installed + slack
        too_fast = climb > engines.count * self.rise + slack
        if not (too_high | too_fast).any():
            return
        row = int(np.argmax(too_high | too_fast))
        faults, most = [], engines.count * self.rise[row]
        if too_high[row]:
            faults.append(
                f"of {self.demand[row]:.10g} kW is {self.demand[row] - engines.installed:.6g} kW "
                f"above the installed power of {engines.installed:g} kW"
            )
        if too_fast[row]:
            faults.append(
                f"rises by {climb[row]:.10g} kW in {self.duration[row - 1]:g} s, "
                f"{climb[row] - most:.6g} kW more than the {most:g} kW that {engines.count} "
                f"engine{'s' * (engines.count > 1)} at {engines.slew:g} kW/s can add"
            )
        raise InfeasibleError(f"at {self.time[row]:.12g} s the demand {', and '.join(faults)}")

    def with_stops_delayed(self, power: Floats) -> EngineSchedule:
        """Run each engine while it is loaded, and on until its minimum run time is over."""
        running = power > 0
        for column in running.T if self.engines.min_run else ():
            for row in np.flatnonzero(column & ~np.append(False, column[:-1])):
                if row == 0 or not column[row - 1]:
                    column[row : self.earliest_stop[row]] = True
        return EngineSchedule(power, running)

    def with_pauses_bridged(self, plan: EngineSchedule) -> EngineSchedule:
        """Keep each engine running through every pause in which that burns less than a start."""
        engines, running = self.engines, plan.running.copy()
        for engine, column in enumerate(running.T if engines.start_fuel else ()):
            unloaded = engines.curve_of(engine)[1][0] - engines.idle_fuel
            switches = np.flatnonzero(np.diff(column, prepend=False))
            for stop, start in zip(switches[1::2], switches[2::2], strict=False):
                if unloaded * (self.clock[start] - self.clock[stop]) < engines.start_fuel:
                    column[stop:start] = True
        return EngineSchedule(plan.power, running)


def is_waived(demand: Any, drop: Any, joint_limit: Any) -> Any:
    """Whether the downward limit lapses: no demand, or a drop that all engines cannot follow."""
    return (demand <= 0) | (drop > joint_limit + ROUNDING)


def spread(amount: float, power: list[float], limit: list[float], engines: Iterable[int]) -> float:
    """Move ``engines`` equally by ``amount`` in all, none past its limit. Return what is left."""
    by_room = sorted(engines, key=lambda i: abs(limit[i] - power[i]))
    for done, i in enumerate(by_room):
        share, room = amount / (len(by_room) - done), limit[i] - power[i]
        if abs(room) <= abs(share):
            power[i], amount = limit[i], amount - room
        else:
            power[i], amount = power[i] + share, amount - share
    return amount


def follow(workload: Workload, wanted: Floats, ceiling: Floats) -> Floats:
    """Row by row, the powers nearest to ``wanted`` that the slew and each ceiling allow.

    They sum to the demand wherever that is within reach of the row before.
    """
    rows, before = [], [0.0] * workload.engines.count
    columns = (wanted, ceiling, workload.demand, workload.rise, workload.fall)
    for target, most, demand, rise, fall in zip(*(c.tolist() for c in columns), strict=True):
        high = [min(power + rise, top) for power, top in zip(before, most, strict=True)]
        low = [min(max(power - fall, 0.0), top) for power, top in zip(before, high, strict=True)]
        before = [min(max(x, a), b) for x, a, b in zip(target, low, high, strict=True)]
        if abs(short := demand - math.fsum(before)) > ROUNDING / 100:
            spread(short, before, high if short > 0 else low, range(len(before)))
        rows.append(before)
    return np.array(rows)
