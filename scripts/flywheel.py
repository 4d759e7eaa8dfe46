"""A source of your own: add a flywheel to the hydrogen train, and see what it saves."""

from dataclasses import dataclass

import numpy as np

import railopt


@dataclass(frozen=True, kw_only=True)
class Flywheel(railopt.Storage):
    """Its energy grows as its speed squared, and its bearings lose a share of that all the time."""

    top_rpm: float
    loss_per_hour: float

    def storing_kw(self, charge_kw, discharge_kw, stored_kwh):
        rate = super().storing_kw(charge_kw, discharge_kw, stored_kwh)
        return rate - self.loss_per_hour * stored_kwh

    def rules(self, now):
        # The torque is limited, so the power falls with the speed: P² ≤ P_max²·E/E_max.
        return {"torque": railopt.Limit((now.power_kw / self.discharge_kw) ** 2, now.soc)}

    def columns(self, flow):
        rpm = self.top_rpm * np.sqrt(flow.state / self.capacity_kwh)
        return super().columns(flow) | {"flywheel_rpm": rpm}


flywheel = Flywheel(
    name="flywheel",
    capacity_kwh=4,
    min_soc=0.25,
    initial_kwh=2.5,
    charge_kw=250,
    discharge_kw=250,
    charge_efficiency=0.96,
    discharge_efficiency=0.96,
    top_rpm=30_000,
    loss_per_hour=0.5,
)

if __name__ == "__main__":
    run = {"track": "city-metro", "train": "class-150-hydrogen", "supplement_pct": 7, "to_stop": 2}
    plain = railopt.hybrid(**run)
    fitted = railopt.hybrid(**run, sources=[flywheel])
    print(f"{plain.hydrogen_kg:.3f} kg without the flywheel, {fitted.hydrogen_kg:.3f} kg with it")
    print(fitted.trajectory[["flywheel_kw", "flywheel_kwh", "flywheel_rpm"]].describe().round(1))
