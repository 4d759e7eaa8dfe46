"""A source that stores energy."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.units import HOUR
from railopt.physics.power.outline import Outline, Places, Store
from railopt.physics.power.source import Flow, Source, Step


@dataclass(frozen=True, kw_only=True, eq=False)
class Storage(Source):
    """A store of energy, which is its state. A subclass may replace the law ``storing_kw``."""

    capacity_kwh: float
    discharge_kw: float
    """The most that it gives the bus."""
    charge_kw: float
    """The most that it takes from the bus."""
    initial_kwh: float
    final_kwh: float | None = None
    """The initial energy if not given. On a train that burns no fuel: the least, and else free."""
    min_soc: float = 0.0
    """The least energy, as a share of the capacity."""
    max_soc: float = 1.0
    discharge_efficiency: float = 1.0
    charge_efficiency: float = 1.0
    loss_per_kw: float = 0.0
    """The resistive loss in kW is this times the power squared."""
    wear_cost_per_kwh: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = self.capacity_kwh, self.discharge_kw, self.charge_kw
        self._require(
            all(0 < x < np.inf for x in sizes), "its capacity and powers must be positive"
        )
        efficiencies = self.discharge_efficiency, self.charge_efficiency
        self._require(all(0 < x <= 1 for x in efficiencies), "an efficiency is not from 0 to 1")
        self._require(
            self.loss_per_kw >= 0 <= self.wear_cost_per_kwh, "its loss or wear is negative"
        )
        self._require(0 <= self.min_soc < self.max_soc <= 1, "needs 0 ≤ min_soc < max_soc ≤ 1")
        for level in (self.initial_kwh, self.final_kwh):
            is_inside = level is None or self.floor_kwh - 1e-9 <= level <= self.ceiling_kwh + 1e-9
            window = f"{self.floor_kwh:g} to {self.ceiling_kwh:g} kWh"
            self._require(is_inside, f"{level} kWh is outside its window, {window}")

    @property
    def floor_kwh(self) -> float:
        """The least energy allowed."""
        return self.min_soc * self.capacity_kwh

    @property
    def ceiling_kwh(self) -> float:
        """The most energy allowed."""
        return self.max_soc * self.capacity_kwh

    @property
    def initial_state(self) -> float:
        return self.initial_kwh

    def storing_kw(self, charge_kw: Any, discharge_kw: Any, stored_kwh: Any) -> Any:
        """The rate at which the energy grows, for numbers, arrays and Pyomo's variables alike."""
        rate = charge_kw * self.charge_efficiency - discharge_kw * (1 / self.discharge_efficiency)
        if self.loss_per_kw:
            return rate - self.loss_per_kw * (charge_kw**2 + discharge_kw**2)
        return rate

    def power_for(self, storing_kw: float, stored_kwh: float) -> float:
        """The power at the bus that stores energy at a rate, or the nearest within the limits."""
        before, miss_before = 0.0, self._rate(0.0, stored_kwh) - storing_kw
        power = self.discharge_kw if miss_before > 0 else -self.charge_kw
        miss = self._rate(power, stored_kwh) - storing_kw
        for _ in range(12 if miss * miss_before <= 0 else 0):  # The secant method.
            if abs(miss) < 1e-9 or miss == miss_before:
                break
            change = miss * (power - before) / (miss - miss_before)
            before, miss_before, power = power, miss, power - change
            miss = self._rate(power, stored_kwh) - storing_kw
        return power

    def _rate(self, power_kw: float, stored_kwh: float) -> float:
        flows = (0.0, power_kw) if power_kw > 0 else (-power_kw, 0.0)
        return float(self.storing_kw(*flows, stored_kwh))

    def limits(self, places: Places) -> tuple[Floats, Floats]:
        steps = np.ones(len(places.stop))
        return -self.charge_kw * steps, self.discharge_kw * steps

    def outline(self, places: Places, price: float) -> Outline | None:
        """``price`` is that of each stored kWh by which it ends lower."""
        if type(self).storing_kw is not Storage.storing_kw:
            return None
        store = Store(
            floor=self.floor_kwh,
            ceiling=self.ceiling_kwh,
            initial=self.initial_kwh,
            gain=[(0.0, -self.charge_efficiency), (0.0, -1 / self.discharge_efficiency)],
            final=-np.inf if self.final_kwh is None else self.final_kwh,
            loss=self.loss_per_kw,
            worth=price,
        )
        wear = self.wear_cost_per_kwh
        return Outline(*self.limits(places), [(0.0, wear), (0.0, -wear)] if wear else (), store)

    def reach(self, state: float, step: Step) -> tuple[float, float]:
        least, most, per_hour = step.least_kw, step.most_kw, HOUR / step.seconds
        if self._rate(least, state) > (room := (self.ceiling_kwh - state) * per_hour):
            least = min(self.power_for(room, state), most)
        if self._rate(most, state) < (spare := (step.reserve - state) * per_hour):
            most = max(self.power_for(spare, state), least)
        return least, most

    def advance(self, state: float, power_kw: float, step: Step) -> float:
        return state + self._rate(power_kw, state) * step.seconds / HOUR

    def columns(self, flow: Flow) -> dict[str, Floats]:
        return super().columns(flow) | {f"{self.name}_kwh": flow.state}
