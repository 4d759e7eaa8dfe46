"""The battery."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from railopt.core.arrays import Floats
from railopt.data.powertrain import Battery
from railopt.physics.power.limits import Limit, Now, Rules
from railopt.physics.power.source import Flow
from railopt.physics.power.storage import Storage


@dataclass(frozen=True, kw_only=True, eq=False)
class Pack(Storage):
    """A battery, whose state the result shows as a charge from 0 to 1."""

    name: str = "battery"
    charge_taper: tuple[tuple[float, float], ...] = ()
    """Charge, and the share of ``charge_kw`` that it allows; level beyond its ends."""

    def rules(self, now: Now) -> Rules:
        if not self.charge_taper:
            return {}
        share = now.charge_kw / self.charge_kw
        return {"charge_taper": Limit.by_table(share, now.soc, self._taper_rows)}

    @cached_property
    def _taper_rows(self) -> list[tuple[float, float]]:
        """From empty to the top of the window, since a corner above that would only cost time."""
        soc, share = np.array(self.charge_taper).T
        corners = np.union1d(soc[soc < self.max_soc - 1e-9], [0.0, self.max_soc])
        return list(zip(corners.tolist(), np.interp(corners, soc, share).tolist(), strict=True))

    def columns(self, flow: Flow) -> dict[str, Floats]:
        return {f"{self.name}_kw": flow.power_kw, "soc": flow.state / self.capacity_kwh}


def pack_of(battery: Battery, burns_fuel: bool = True) -> Pack:
    """Convert a battery, filling in the initial and final charge that it leaves open."""
    capacity = float(battery.capacity_kwh)
    usual = (battery.min_soc + battery.max_soc) / 2 if burns_fuel else battery.max_soc
    initial = usual if battery.initial_soc is None else battery.initial_soc
    final = initial if battery.final_soc is None and burns_fuel else battery.final_soc
    return Pack(
        capacity_kwh=capacity,
        discharge_kw=float(battery.max_discharge_kw or battery.discharge_c_rate * capacity),
        charge_kw=float(battery.max_charge_kw or battery.charge_c_rate * capacity),
        charge_taper=battery.charge_taper,
        discharge_efficiency=float(battery.discharge_efficiency),
        charge_efficiency=float(battery.charge_efficiency),
        loss_per_kw=battery.resistive_loss_at_1c / capacity,
        wear_cost_per_kwh=float(battery.wear_cost_per_kwh),
        min_soc=float(battery.min_soc),
        max_soc=float(battery.max_soc),
        initial_kwh=initial * capacity,
        final_kwh=None if final is None else final * capacity,
    )
