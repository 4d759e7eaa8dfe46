"""The causal rule of Lu, Hillmansen and Roberts (Eq. 28–37), one step at a time."""

import math
from bisect import bisect_left
from itertools import accumulate
from typing import NamedTuple

from railopt.core.errors import InputError
from railopt.physics.power.engines import ROUNDING, EngineSet, is_waived, spread


class EngineStep(NamedTuple):
    """What the engines do now, by engine number; one out of service gives 0."""

    power_kw: tuple[float, ...]
    running: tuple[bool, ...]
    unmet_kw: float
    dumped_kw: float


class EngineController:
    """Steers towards an even share among the number of engines that the thresholds prefer.

    It knows only the demands it has been given, and nothing limits how it shares the first.
    """

    def __init__(self, engines: EngineSet, thresholds_kw: tuple[float, ...]) -> None:
        self.thresholds_kw = thresholds_kw
        self._engines = engines
        self._ratings: list[float] = engines.ratings.tolist()
        self._capacity = list(accumulate(self._ratings))
        self._power = [0.0] * engines.count
        self._running = [False] * engines.count
        self._still_to_run = [0.0] * engines.count
        self._demand: float | None = None

    def step(self, demand_kw: float, elapsed_s: float = 1.0) -> EngineStep:
        """Answer a demand that comes ``elapsed_s`` after the last. Braking counts as 0."""
        if not math.isfinite(demand_kw):
            raise InputError(f"demand_kw: should be a finite number, not {demand_kw}")
        if not 0 < elapsed_s < math.inf:
            raise InputError(f"elapsed_s: should be greater than 0, not {elapsed_s}")
        demand = max(float(demand_kw), 0.0)
        self._power, short = self._share(demand, *self._reach(demand, elapsed_s))
        self._demand = demand
        self._switch(elapsed_s)
        power = [0.0] * self._engines.fitted
        running = [False] * len(power)
        for i, number in enumerate(self._engines.numbers):
            power[number - 1], running[number - 1] = self._power[i], self._running[i]
        return EngineStep(tuple(power), tuple(running), max(0.0, short), max(0.0, -short))

    def _reach(self, demand: float, elapsed: float) -> tuple[list[float], list[float]]:
        """Lowest and highest power of each engine (Eq. 19, 20 and 33–35)."""
        count, slew = len(self._power), self._engines.slew * elapsed
        if self._demand is None:
            return [0.0] * count, self._ratings
        fall = math.inf if is_waived(demand, self._demand - demand, count * slew) else slew
        return (
            [power - fall if power - fall > ROUNDING else 0.0 for power in self._power],
            [min(power + slew, top) for power, top in zip(self._power, self._ratings, strict=True)],
        )

    def _share(
        self, demand: float, low: list[float], high: list[float]
    ) -> tuple[list[float], float]:
        """Powers of least total distance from the preferred ones, and the demand left over.

        Each engine first goes as near to its preferred power as it can. From there any move adds
        its own size to the distance, so every way of restoring the sum solves Eq. 31–36. The one
        taken loads the preferred engines, then other working ones, then as few more as will do
        (Eq. 37).
        """
        count = len(low)
        preferred = bisect_left(self.thresholds_kw, demand) + 1
        load = demand / self._capacity[preferred - 1]
        power = [min(max(load * self._ratings[i], low[i]), high[i]) for i in range(preferred)]
        power += low[preferred:]
        short = demand - sum(power)
        if short < -ROUNDING:
            short = spread(short, power, low, range(preferred))
        elif short > ROUNDING:
            short = spread(short, power, high, range(preferred))
            for i in sorted(range(preferred, count), key=lambda i: -high[i]):
                if short > ROUNDING:
                    short = spread(short, power, high, (i,))
        return power, short if abs(short) > count * ROUNDING else 0.0

    def _switch(self, elapsed: float) -> None:
        for i, power in enumerate(self._power):
            self._still_to_run[i] -= elapsed
            if power > 0 and not self._running[i]:
                self._still_to_run[i] = self._engines.min_run
            self._running[i] = power > 0 or self._still_to_run[i] > ROUNDING
