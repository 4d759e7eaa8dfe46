"""A source that burns fuel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from railopt.core.arrays import Bools, Floats
from railopt.core.units import HOUR
from railopt.physics.power.min_run import cut_short_s, earliest_stops, lengthened
from railopt.physics.power.outline import Outline, Places, Store, lines_below
from railopt.physics.power.source import Flow, Fuel, Load, Source, Step

# A unit that is this near its minimum load after ramping down may stop.
_AT_MINIMUM_KW = 0.3

RUN_MARGIN_S = 0.25
"""A plan runs a unit this much longer than it must, since the replay's times differ a little."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Generator(Source):
    """Equal units that burn fuel. Each is off or runs, and those that run share the load equally.

    Its state is its power above the minimum load. A limit that does not apply is infinite.
    """

    fuel: Fuel
    kwh_per_unit: float
    """The heat in one unit of its fuel."""
    power_kw: Floats
    """Corners of one unit's curve, from its minimum load to its rating."""
    fuel_kw: Floats
    """The flow of fuel at each corner, as heat."""
    units: int = 1
    rise_kw_per_s: float = np.inf
    """How fast one unit's power may rise."""
    fall_kw_per_s: float = np.inf
    start_up: float = 0.0
    """The fuel that a unit's start takes. Running at departure counts as no start."""
    idle_kw: float = 0.0
    """What a unit burns instead of being off."""
    tank: float = np.inf
    min_run_s: float = 0.0
    """How long a unit must run after a start, or after the departure."""

    SIZES: ClassVar[tuple[str, ...]] = ("rated_kw", "tank")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("power_kw", "fuel_kw"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        power, fuel = self.power_kw, self.fuel_kw
        self._require(len(power) == len(fuel) > 1, "its curve needs two or more pairs of values")
        rises, has_losses = power[0] >= 0 and (np.diff(power) > 0).all(), fuel >= power - 1e-9
        self._require(rises, "power_kw must rise from 0 or more")
        self._require(has_losses.all(), "fuel_kw is below power_kw: an efficiency above 100 %")
        rates = self.kwh_per_unit, self.units, self.rise_kw_per_s, self.fall_kw_per_s, self.tank
        self._require(all(x > 0 for x in rates), "its heat, units, ramps and tank must be positive")
        self._require(0 <= self.min_run_s < np.inf, "its min_run_s must be 0 or more")

    @cached_property
    def min_kw(self) -> float:
        """The least power of a unit that runs."""
        return float(self.power_kw[0])

    @property
    def rated_kw(self) -> float:
        """Of all units together."""
        return float(self.power_kw[-1]) * self.units

    @property
    def needs_commitment(self) -> bool:
        """Whether being off differs from running unloaded."""
        return self.min_kw > 0 or bool(self.fuel_kw[0] > self.idle_kw)

    @property
    def has_min_run(self) -> bool:
        """Whether its units stop and start, and must then run for some time."""
        return self.min_run_s > 0 and self.needs_commitment

    @property
    def least_use_per_kwh(self) -> float:
        loaded = self.power_kw > 0
        return float((self.fuel_kw[loaded] / self.power_kw[loaded]).min()) / self.kwh_per_unit

    def pays_to_stop(self, pause_s: Floats) -> Bools:
        """Whether a unit that ran on through each pause would waste more than a start takes."""
        useful_kw = self.min_kw * self.least_use_per_kwh * self.kwh_per_unit
        wasted_kw = self.fuel_kw[0] - useful_kw - self.idle_kw
        return np.asarray(wasted_kw * pause_s / HOUR / self.kwh_per_unit > self.start_up)

    def limits(self, places: Places) -> tuple[Floats, Floats]:
        return np.zeros(len(places.stop)), np.full(len(places.stop), self.rated_kw)

    def outline(self, places: Places, price: float) -> Outline | None:
        power, rate = self.power_kw, self.fuel_kw / self.kwh_per_unit
        is_plain = self.units == 1 and self.min_kw > 0 and self.idle_kw == 0
        if not is_plain:
            # Any mix of units that run and units that do not lies above this envelope.
            loaded = power > 0
            power = self.units * np.append(0.0, power[loaded])
            rate = self.units * np.append(self.idle_kw / self.kwh_per_unit, rate[loaded])
        lines = lines_below(power, rate)
        tank = Store(0.0, self.tank, self.tank, [(-a, -b) for a, b in lines])
        ramp = self.units * max(self.rise_kw_per_s, self.fall_kw_per_s)
        return Outline(
            *self.limits(places),
            cost=[(price * a, price * b) for a, b in lines],
            store=tank if np.isfinite(self.tank) else None,
            min_kw=self.min_kw if is_plain else 0.0,
            start_cost=price * self.start_up if is_plain else 0.0,
            ramp_kw_per_s=ramp if is_plain or self.min_kw == 0 else np.inf,
        )

    def reach(self, state: float, step: Step) -> tuple[float, float]:
        lowest = state - self.fall_kw_per_s * self.units * step.since_s
        if not step.running:
            ramping_down = self.min_kw + lowest if lowest > _AT_MINIMUM_KW else 0.0
            return ramping_down, ramping_down
        base = self.min_kw * step.running
        most = min(step.most_kw, base + state + self.rise_kw_per_s * step.running * step.since_s)
        return min(max(step.least_kw, base + max(lowest, 0.0)), most), most

    def advance(self, state: float, power_kw: float, step: Step) -> float:
        return max(power_kw - self.min_kw * max(step.running, 1.0), 0.0)

    def kept_running(self, running: Floats, load: Load, margin_s: float = 0.0) -> Floats:
        """The numbers of units that run, with each run lengthened to the minimum run time."""
        if not self.has_min_run:
            return running
        return lengthened(running, earliest_stops(load.clock_s, self.min_run_s + margin_s))

    def breaches(self, flow: Flow, load: Load) -> Iterator[tuple[str, Bools]]:
        yield from super().breaches(flow, load)
        seconds = np.maximum(load.duration_s, 1e-9)
        since_s, change = (seconds[:-1] + seconds[1:]) / 2, np.diff(flow.state[1:])
        slack = _AT_MINIMUM_KW + 0.01 * self.rated_kw
        too_fast = change - slack > self.rise_kw_per_s * np.maximum(flow.running[1:], 1) * since_s
        too_fast |= -change - slack > self.fall_kw_per_s * self.units * since_s
        yield "ramp", np.append(False, too_fast)
        if self.has_min_run:
            yield "minimum run time", cut_short_s(flow.running, load.clock_s, self.min_run_s) > 1e-6

    def resized(self, field: str, size: float) -> Self:
        """Another ``rated_kw`` scales its curve on both axes."""
        if field != "rated_kw":
            return super().resized(field, size)
        factor = size / self.rated_kw
        return replace(self, power_kw=factor * self.power_kw, fuel_kw=factor * self.fuel_kw)

    def burn_kw(self, power_kw: Floats, running: Floats) -> Floats:
        """The flow of fuel, starts aside."""
        each = np.interp(power_kw / np.maximum(running, 1e-9), self.power_kw, self.fuel_kw)
        return np.asarray(each * running + self.idle_kw * (self.units - running))

    def used(self, flow: Flow, duration_s: Floats) -> Floats:
        heat_kwh = self.burn_kw(flow.power_kw, flow.running) * duration_s / HOUR
        return heat_kwh / self.kwh_per_unit + self.start_up * starts_of(flow.running)

    def columns(self, flow: Flow) -> dict[str, Floats]:
        running = {f"{self.name}_running": flow.running} if self.units > 1 else {}
        return super().columns(flow) | running


def starts_of(running: Floats) -> Floats:
    """How many units start in each step."""
    return np.maximum(np.diff(running, prepend=running[0]), 0.0)
