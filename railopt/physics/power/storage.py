"""A source that stores energy."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from railopt.core.arrays import Floats, Quantity, law
from railopt.core.units import HOUR
from railopt.physics.power.limits import Now, States, limits_in
from railopt.physics.power.outline import Outline, Places, Store
from railopt.physics.power.source import Flow, Source, Step

# Where a limit follows the charge, a step may change the charge by this share of the capacity.
_CHARGE_PER_STEP = 0.01
# The outline tries its rules at so many levels and powers.
_LEVELS, _POWERS = 201, 501


@law
def storing_rate(
    charge: Quantity, discharge: Quantity, charge_efficiency: float, discharge_efficiency: float
) -> Quantity:
    """How fast any store's energy grows, in the unit of the powers that it takes and gives."""
    return charge * charge_efficiency - discharge * (1 / discharge_efficiency)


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

    SIZES: ClassVar[tuple[str, ...]] = ("capacity_kwh", "discharge_kw", "charge_kw")

    def __post_init__(self) -> None:
        super().__post_init__()
        for size in (self.capacity_kwh, self.discharge_kw, self.charge_kw):
            self._require(0 < size < np.inf, "its capacity and powers must be positive")
        for efficiency in self._efficiencies:
            self._require(0 < efficiency <= 1, "an efficiency is not from 0 to 1")
        for cost in (self.loss_per_kw, self.wear_cost_per_kwh):
            self._require(cost >= 0, "its loss or wear is negative")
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

    @cached_property
    def _efficiencies(self) -> tuple[float, float]:
        return self.charge_efficiency, self.discharge_efficiency

    @property
    def longest_step_s(self) -> float:
        if not self.has_rules:
            return np.inf
        filling_s = self.capacity_kwh / self.charge_kw * HOUR
        return min(super().longest_step_s, _CHARGE_PER_STEP * filling_s)

    def now(self, given_kw: Quantity, taken_kw: Quantity, state: Quantity, states: States) -> Now:
        return Now(
            power_kw=given_kw - taken_kw,
            charge_kw=taken_kw,
            discharge_kw=given_kw,
            stored_kwh=state,
            soc=state / self.capacity_kwh,
            **states,
        )

    def storing_kw(
        self, charge_kw: Quantity, discharge_kw: Quantity, stored_kwh: Quantity
    ) -> Quantity:
        """The rate at which the energy grows, for numbers, arrays and Pyomo's variables alike."""
        rate = storing_rate(charge_kw, discharge_kw, *self._efficiencies)
        if self.loss_per_kw:
            return rate - self.loss_per_kw * (charge_kw**2 + discharge_kw**2)
        return rate

    def power_for(self, storing_kw: float, stored_kwh: float) -> float:
        """The power at the bus that stores energy at a rate, or the nearest within the limits."""
        before, miss_before = 0.0, self._rate(0.0, stored_kwh) - storing_kw
        power = self.discharge_kw if miss_before > 0 else -self.charge_kw
        miss = self._rate(power, stored_kwh) - storing_kw
        if miss * miss_before > 0:  # Even its full power does not reach that rate.
            return power
        for _ in range(12):  # The secant method.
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
        if self.replaces("storing_kw"):
            return None
        # The law is concave in the power at the bus, so it lies under the line of either side.
        taking = storing_rate(1.0, 0.0, *self._efficiencies)
        giving = storing_rate(0.0, 1.0, *self._efficiencies)
        store = Store(
            floor=self.floor_kwh,
            ceiling=self.ceiling_kwh,
            initial=self.initial_kwh,
            gain=[(0.0, -taking), (0.0, giving)],
            final=-np.inf if self.final_kwh is None else self.final_kwh,
            loss=self.loss_per_kw,
            worth=price,
            fastest_rise=self._fastest_rates[0],
            fastest_fall=self._fastest_rates[1],
        )
        wear = self.wear_cost_per_kwh
        return Outline(*self.limits(places), [(0.0, wear), (0.0, -wear)] if wear else (), store)

    @cached_property
    def _fastest_rates(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """How fast its rules let the energy rise and fall, in equal parts of the window.

        A rule on a further state is left out, which can only make the outline wider.
        """
        if not self.has_rules:
            return (), ()
        level = np.linspace(self.floor_kwh, self.ceiling_kwh, _LEVELS)[:, None]
        share, unknown = np.linspace(0, 1, _POWERS), dict.fromkeys(self.states(), np.nan)

        def most_share(given_kw: float, taken_kw: float) -> Floats:
            is_allowed = np.ones((_LEVELS, _POWERS), dtype=bool)
            now = self.now(given_kw * share, taken_kw * share, level, unknown)
            for _, (value, most) in limits_in(self.rules(now)):
                is_allowed &= ~np.greater(value, most)
            # Rounded up, both in power and between two levels.
            top = np.minimum(np.where(is_allowed, share, 0.0).max(axis=1) + share[1], 1.0)
            return np.asarray(np.maximum(top[:-1], top[1:]))

        taken, given = most_share(0.0, self.charge_kw), most_share(self.discharge_kw, 0.0)
        rise = storing_rate(taken * self.charge_kw, 0.0, *self._efficiencies)
        fall = -self.storing_kw(0.0, given * self.discharge_kw, self.initial_kwh)
        return (
            tuple(rise.tolist()) if taken.min() < 1 else (),
            tuple(fall.tolist()) if given.min() < 1 else (),
        )

    def approximated(self) -> "Storage":
        """With the constant efficiencies that it has at half its power."""
        has_own_law = self.replaces("storing_kw")
        if not (has_own_law or self.loss_per_kw):
            return self
        charge, discharge, level = self.charge_kw / 2, self.discharge_kw / 2, self.initial_kwh
        linear: dict[str, Any] = {
            "charge_efficiency": np.clip(self.storing_kw(charge, 0.0, level) / charge, 0.01, 1),
            "discharge_efficiency": min(-discharge / self.storing_kw(0.0, discharge, level), 1.0),
            "loss_per_kw": 0.0,
        }
        if has_own_law:
            return Storage(**{f.name: getattr(self, f.name) for f in fields(Storage)} | linear)
        return replace(self, **linear)

    def resized(self, field: str, size: float) -> Self:
        """With another capacity, it starts and ends as full as before."""
        if field != "capacity_kwh":
            return super().resized(field, size)
        factor = size / self.capacity_kwh
        final = None if self.final_kwh is None else factor * self.final_kwh
        return replace(
            self, capacity_kwh=size, initial_kwh=factor * self.initial_kwh, final_kwh=final
        )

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
