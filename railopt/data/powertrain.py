"""What a train draws its power from: fuel cell, battery and pantograph."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from railopt.data.base import FieldError, Input, Number, require_increasing

Share = Annotated[Number, Field(ge=0, le=1)]
Power = Annotated[Number, Field(ge=0.1, le=1e6)]
Rate = Annotated[Number, Field(ge=0.01, le=1000)]

# The figures are those of the fuel-cell curve in FASTSim, NREL's road-vehicle simulator.
TYPICAL_CURVE = (
    (0.0, 0.10), (0.005, 0.30), (0.015, 0.36), (0.04, 0.45), (0.06, 0.50), (0.10, 0.56),
    (0.14, 0.58), (0.20, 0.60), (0.40, 0.58), (0.60, 0.57), (0.80, 0.55), (1.0, 0.54),
)  # fmt: skip


class FuelCell(Input):
    """A fuel-cell system and its tank. Power is net, at the DC bus."""

    rated_power_kw: Power
    """The most that it gives."""
    efficiency: Annotated[Number, Field(ge=0.1, le=1)] | None = None
    """Of hydrogen's lower heating value, at every load; 0.5 if no curve is given either."""
    efficiency_curve: tuple[tuple[Share, Annotated[Number, Field(ge=0.01, le=1)]], ...] = ()
    """Load and efficiency, both as fractions. The hydrogen flow is linear between rows."""
    min_load: Annotated[Number, Field(ge=0, le=0.95)] = 0.0
    """Least power while it runs, as a fraction of the rating."""
    start_up_kg: Annotated[Number, Field(ge=0, le=100)] = 0.0
    """Hydrogen that each start takes."""
    ramp_kw_per_s: Annotated[Number, Field(ge=0.001, le=1e6)] | None = None
    """Most by which its power changes in a second; no limit unless given."""
    tank_kg: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    """Usable hydrogen on board at departure."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        loads = [row[0] for row in self.efficiency_curve]
        if not loads:
            return self
        if self.efficiency is not None:
            raise FieldError("efficiency_curve", "give either this or efficiency, not both")
        require_increasing("efficiency_curve", loads, "of full load")
        if loads[-1] != 1:
            raise FieldError("efficiency_curve", "must end at a load of 1", len(loads) - 1)
        if loads[0] > self.min_load:
            cause = f"starts at a load of {loads[0]:g}, above min_load = {self.min_load:g}"
            raise FieldError("efficiency_curve", cause, 0)
        flows = [load / efficiency for load, efficiency in self.efficiency_curve]
        for row in range(1, len(flows)):
            if flows[row] < flows[row - 1]:
                cause = "gives more power than the row before it from less hydrogen"
                raise FieldError("efficiency_curve", cause, row)
        return self


class Battery(Input):
    """A traction battery. Power is at the DC bus; charge (soc) is a fraction of the capacity."""

    capacity_kwh: Annotated[Number, Field(ge=0.01, le=1e6)]
    """The energy stored at a charge of 1."""
    discharge_c_rate: Rate = 1.0
    """Most power per unit of capacity, in kW per kWh."""
    charge_c_rate: Rate = 1.0
    """The same in charging."""
    max_discharge_kw: Power | None = None
    """Replaces the C-rate, so that the power stays when the capacity is varied."""
    max_charge_kw: Power | None = None
    """The same in charging."""
    charge_taper: tuple[tuple[Share, Share], ...] = ()
    """Charge, and the share of the charging power that it allows. Linear between rows, and level
    before the first and after the last."""
    charge_efficiency: Annotated[Number, Field(ge=0.1, le=1)] = 0.95
    """Energy stored over energy taken from the bus, before the resistive loss."""
    discharge_efficiency: Annotated[Number, Field(ge=0.1, le=1)] = 0.95
    """Energy given to the bus over energy taken from the store, before the resistive loss."""
    resistive_loss_at_1c: Annotated[Number, Field(ge=0, le=0.2)] = 0.0
    """Share of the power lost in the cells at 1 kW per kWh. The loss grows as the power squared."""
    wear_cost_per_kwh: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    """Money for each kWh into or out of the battery. It counts where cost is minimised."""
    specific_energy_wh_per_kg: Annotated[Number, Field(ge=1, le=2000)] | None = None
    """Of the whole pack. With it, ``size`` lets the train's mass follow the capacity."""
    min_soc: Share = 0.2
    """The lowest charge allowed."""
    max_soc: Share = 0.9
    """The highest charge allowed."""
    initial_soc: Share | None = None
    """The middle of the window if not given; its top on a train that burns no fuel."""
    final_soc: Share | None = None
    """The initial charge if not given. On a train that burns no fuel: the least, and else free."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise FieldError("min_soc", f"must be below max_soc = {self.max_soc:g}")
        for field in ("initial_soc", "final_soc"):
            soc = getattr(self, field)
            if soc is not None and not self.min_soc <= soc <= self.max_soc:
                window = f"{self.min_soc:g} to {self.max_soc:g} (min_soc, max_soc)"
                raise FieldError(field, f"{soc:g} is outside the battery's window, {window}")
        c_rate = (
            self.max_charge_kw / self.capacity_kwh if self.max_charge_kw else self.charge_c_rate
        )
        if 2 * self.resistive_loss_at_1c * c_rate >= self.charge_efficiency:
            cause = f"at the charging limit of {c_rate:.3g} C, more power would store less energy"
            raise FieldError("resistive_loss_at_1c", cause)
        if len(self.charge_taper) == 1:
            cause = "needs at least two rows, such as [[0.8, 1], [1, 0.2]]"
            raise FieldError("charge_taper", cause)
        require_increasing("charge_taper", [soc for soc, _ in self.charge_taper], "of full charge")
        if self.charge_taper and not any(share for _, share in self.charge_taper):
            raise FieldError("charge_taper", "allows no charging at any charge")
        return self


class Pantograph(Input):
    """What the train may take from a live wire, and give back. Power is at the DC bus."""

    max_power_kw: Power
    """The most that it draws in motion."""
    standstill_power_kw: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    """The most that it draws while it stands; as in motion unless given."""
    max_feedback_kw: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    """The most that the wire takes back from braking; ``max_power_kw`` unless given."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.standstill_power_kw or 0) > self.max_power_kw:
            raise FieldError(
                "standstill_power_kw", f"is above max_power_kw = {self.max_power_kw:g}"
            )
        return self
