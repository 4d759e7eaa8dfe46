"""A set of diesel engines, the workload asked of it, and the limits that tie the two.

Powers are in kW and energies in kJ here, which keeps the linear programs well scaled.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints, Quantity
from railopt.core.errors import InfeasibleError, InputError
from railopt.core.units import HOUR
from railopt.data.engines import Engines, FuelCurve
from railopt.physics.power.generator import Generator
from railopt.physics.power.min_run import earliest_stops, lengthened
from railopt.physics.power.source import Fuel

ROUNDING = 1e-7
"""Powers (kW) or times (s) this close count as equal."""


@dataclass(frozen=True)
class EngineSet:
    """The engines in service, the largest first. They differ in their ratings only."""

    generators: tuple[Generator, ...]
    """Each engine by itself."""
    numbers: tuple[int, ...]
    """What the user calls each, from 1."""
    fitted: int
    """How many there are, with those out of service."""
    curve: FuelCurve

    @property
    def count(self) -> int:
        """Engines in service."""
        return len(self.numbers)

    @cached_property
    def ratings(self) -> Floats:
        """Of each engine in service."""
        return np.array([engine.rated_kw for engine in self.generators])

    @property
    def installed(self) -> float:
        """Power of all engines in service."""
        return float(self.ratings.sum())

    @property
    def slew(self) -> float:
        """The most by which one engine's power changes in a second."""
        return self.generators[0].rise_kw_per_s

    @property
    def idle_fuel(self) -> float:
        """What an engine burns instead of being off."""
        return self.generators[0].idle_kw

    @property
    def start_fuel(self) -> float:
        """The heat that one start takes."""
        return self.generators[0].start_up * self.generators[0].kwh_per_unit * HOUR

    @property
    def min_run(self) -> float:
        """How long an engine must run once it has started."""
        return self.generators[0].min_run_s

    @property
    def ramp(self) -> float:
        """How fast their total can change while all carry the same share of their rating."""
        return self.slew * self.installed / float(self.ratings[0])

    def curve_of(self, engine: int) -> tuple[Floats, Floats]:
        """Power and fuel at the rows of one engine's curve."""
        return self.generators[engine].power_kw, self.generators[engine].fuel_kw

    def fuel_power(self, power: Floats, running: Bools) -> Floats:
        """Fuel power of each engine (last axis), starts aside."""
        burnt = [
            engine.burn_kw(power[..., i], running[..., i].astype(float))
            for i, engine in enumerate(self.generators)
        ]
        return np.stack(burnt, axis=-1)

    def equal_groups(self) -> list[list[int]]:
        """The engines, grouped by rating."""
        return [list(group) for _, group in groupby(range(self.count), self.ratings.__getitem__)]

    def on_the_bus(self) -> list[Generator]:
        """One source for the engines of each rating."""
        groups = self.equal_groups()
        return [
            replace(
                self.generators[group[0]],
                name=f"engines_{number}" if len(groups) > 1 else "engines",
                units=len(group),
            )
            for number, group in enumerate(groups, 1)
        ]


def engine_set(engines: Engines, curve: FuelCurve) -> EngineSet:
    """Join engines and their curve, which each rating scales on both axes."""
    curve = curve.with_fuel(engines.heating_value_mj_per_kg, engines.density_kg_per_l)
    ratings = engines.ratings_kw or (curve.power_kw[-1],) * engines.count
    in_service = [n for n in range(1, engines.count + 1) if n not in engines.out_of_service]
    numbers = tuple(sorted(in_service, key=lambda number: -ratings[number - 1]))
    heat = curve.kwh_in("l")

    def engine(rating: float) -> Generator:
        scale = rating / curve.power_kw[-1]
        return Generator(
            name="engine",
            fuel=Fuel("diesel", "l", heat / curve.kwh_in("kg")),
            kwh_per_unit=heat,
            power_kw=np.append(np.array(curve.power_kw[:-1]) * scale, rating),
            fuel_kw=np.array(curve.fuel_kw) * scale,
            # An engine can cut its fuel at once. Only a workload limits its fall, where it can.
            rise_kw_per_s=float(engines.slew_kw_per_s),
            start_up=engines.start_fuel_kwh / heat,
            idle_kw=float(engines.idle_fuel_kw),
            min_run_s=float(engines.min_run_s),
        )

    generators = tuple(engine(ratings[number - 1]) for number in numbers)
    if engines.idle_fuel_kw > (unloaded := generators[-1].fuel_kw[0]) + ROUNDING:
        raise InputError(
            f"idle_fuel_kw: {engines.idle_fuel_kw:g} kW is more than the {unloaded:g} kW that an "
            f"engine burns running unloaded, by the row at 0 kW of {curve.label}"
        )
    return EngineSet(generators, numbers, engines.count, curve)


class EngineSchedule(NamedTuple):
    """Power and state of each engine in service (columns) in each row of a workload."""

    power: Floats
    running: Bools

    @property
    def starts(self) -> Bools:
        """Where an engine starts. All are off before the first row."""
        return np.asarray(self.running & np.diff(self.running, axis=0, prepend=False))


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
        return earliest_stops(self.clock, self.engines.min_run)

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
            noun = "engines" if engines.count > 1 else "engine"
            faults.append(
                f"rises by {climb[row]:.10g} kW in {self.duration[row - 1]:g} s, "
                f"{climb[row] - most:.6g} kW more than the {most:g} kW that {engines.count} "
                f"{noun} at {engines.slew:g} kW/s can add"
            )
        raise InfeasibleError(f"at {self.time[row]:.12g} s the demand {', and '.join(faults)}")

    def with_stops_delayed(self, power: Floats) -> EngineSchedule:
        """Run each engine while it is loaded, and on until its minimum run time is over."""
        running = power > 0
        if self.engines.min_run:
            for column in running.T:
                column[:] = lengthened(column.astype(float), self.earliest_stop)
        return EngineSchedule(power, running)

    def with_pauses_bridged(self, plan: EngineSchedule) -> EngineSchedule:
        """Keep each engine running through every pause in which that burns less than a start."""
        engines, running = self.engines, plan.running.copy()
        for engine, column in enumerate(running.T):
            unloaded = engines.curve_of(engine)[1][0] - engines.idle_fuel
            switches = np.flatnonzero(np.diff(column, prepend=False))
            for stop, start in zip(switches[1::2], switches[2::2], strict=False):
                if unloaded * (self.clock[start] - self.clock[stop]) < engines.start_fuel:
                    column[stop:start] = True
        return EngineSchedule(plan.power, running)


def is_waived(demand: Quantity, drop: Quantity, joint_limit: Quantity) -> Quantity:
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
