"""Diesel engines, their fuel curve and a recorded power demand."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, Self, TypedDict

from pydantic import Field, model_validator

from railopt.data.base import (
    Case,
    FieldError,
    Input,
    NonNegative,
    Number,
    require_increasing,
)

FEWEST_ENGINES, MOST_ENGINES = 1, 6
_SHORTEST_ROW_S = 1e-3

_DATASHEET_MJ_PER_KG, _DENSITY_KG_PER_L = 42.7, 0.835
_MJ_PER_KWH = 3.6

Rating = Annotated[Number, Field(ge=1, le=20_000)]
HeatingValue = Annotated[Number, Field(ge=15, le=60)]
Density = Annotated[Number, Field(ge=0.4, le=1.1)]
FuelUnit = Literal["kWh", "kg", "l"]


def _kwh_in(unit: FuelUnit, heating_value: float, density: float) -> float:
    per_kg = heating_value / _MJ_PER_KWH
    return {"kWh": 1.0, "kg": per_kg, "l": per_kg * density}[unit]


def measured_fuel(per_hour: Iterable[float], unit: FuelUnit) -> dict[str, Any]:
    """The fuel fields of a ``FuelCurve`` whose rows were measured in kg or litres an hour."""
    factor = _kwh_in(unit, _DATASHEET_MJ_PER_KG, _DENSITY_KG_PER_L)
    return {
        "fuel_kw": tuple(factor * rate for rate in per_hour),
        "measured_in": unit,
        "heating_value_mj_per_kg": _DATASHEET_MJ_PER_KG,
    }


def _require_two_columns(name: str, first: tuple[float, ...], second: tuple[float, ...]) -> None:
    if len(first) != len(second):
        raise FieldError(name, f"{len(second)} values for {len(first)} rows")
    if len(first) < 2:
        raise FieldError(name, f"needs at least two rows, not {len(first)}")


class FuelCurve(Case):
    """Fuel power against shaft power, linear between rows; the last row is the rating.

    The row at 0 kW is what a running engine burns unloaded. An engine that is off burns nothing.
    """

    kind: ClassVar[str] = "fuel-curve"

    power_kw: tuple[NonNegative, ...]
    """Shaft power of each row, rising from 0."""
    fuel_kw: tuple[NonNegative, ...]
    """The heat in the fuel that is burnt at that power."""
    heating_value_mj_per_kg: HeatingValue = 45.6
    """Turns ``fuel_kw`` into kg. 45.6 is diesel's higher heating value; datasheets use 42.7."""
    density_kg_per_l: Density = _DENSITY_KG_PER_L
    """Turns kg into litres."""
    measured_in: FuelUnit = "kWh"
    """The amount that the rows were measured in, which another heating value or density keeps."""

    def kwh_in(self, unit: FuelUnit) -> float:
        """The heat in one kg or one litre of the fuel."""
        return _kwh_in(unit, self.heating_value_mj_per_kg, self.density_kg_per_l)

    def with_fuel(self, heating_value: float | None, density: float | None) -> Self:
        """The same measurements, for a fuel of this heating value and density, where given."""
        if heating_value is None and density is None:
            return self
        heating_value = heating_value or self.heating_value_mj_per_kg
        density = density or self.density_kg_per_l
        factor = _kwh_in(self.measured_in, heating_value, density) / self.kwh_in(self.measured_in)
        return self.replace(
            fuel_kw=tuple(factor * fuel for fuel in self.fuel_kw),
            heating_value_mj_per_kg=heating_value,
            density_kg_per_l=density,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_two_columns("fuel_kw", self.power_kw, self.fuel_kw)
        require_increasing("power_kw", self.power_kw, "kW")
        if self.power_kw[0] != 0:
            cause = "start with a row at 0 kW, for what a running engine burns unloaded"
            raise FieldError("power_kw", f"starts at {self.power_kw[0]:g} kW; {cause}", 0)
        for row, (power, fuel) in enumerate(zip(self.power_kw, self.fuel_kw, strict=True)):
            if fuel < power:
                cause = f"{fuel:g} kW of fuel for {power:g} kW is an efficiency above 100 %"
                raise FieldError("fuel_kw", f"{cause}; check the columns and their units", row)
        rating, last = self.power_kw[-1], len(self.power_kw) - 1
        if not 1 <= rating <= 20_000:
            cause = f"a rating of {rating:g} kW is not plausible; check the unit"
            raise FieldError("power_kw", cause, last)
        if (most := max(self.fuel_kw)) > 100 * rating:
            cause = f"{most:g} kW of fuel is not plausible for an engine of {rating:g} kW"
            raise FieldError("fuel_kw", f"{cause}; check the unit", self.fuel_kw.index(most))
        return self


class Demand(Case):
    """Power asked of all the engines together. Each row holds until the next."""

    kind: ClassVar[str] = "demand"

    time_s: tuple[Annotated[Number, Field(ge=-1e11, le=1e11)], ...]
    """When each row starts."""
    demand_kw: tuple[Number, ...]
    """Shaft power of all engines. A negative value is braking, and counts as 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_two_columns("demand_kw", self.time_s, self.demand_kw)
        require_increasing("time_s", self.time_s, "s")
        for row in range(1, len(self.time_s)):
            if (gap := self.time_s[row] - self.time_s[row - 1]) < 0.99 * _SHORTEST_ROW_S:
                cause = f"only {gap:.3g} s after the row before it; check the unit"
                raise FieldError("time_s", cause, row)
        return self


class EngineOptions(TypedDict, total=False):
    """Keywords that replace a train's ``Engines``; ``engines`` stands for ``count``."""

    engines: int
    slew_kw_per_s: float
    ratings_kw: tuple[float, ...]
    out_of_service: tuple[int, ...]
    idle_fuel_kw: float
    start_fuel_kwh: float
    min_run_s: float
    heating_value_mj_per_kg: float
    density_kg_per_l: float


class Engines(Input):
    """The engines of a multiple unit."""

    count: Annotated[int, Field(strict=True)]
    """How many engines the train has, from 1 to 6."""
    slew_kw_per_s: Annotated[Number, Field(ge=0.01, le=1e9)]
    """Most by which one engine's power changes in a second."""
    curve: str | None = None
    """A bundled name, or a file, relative to the train's."""
    ratings_kw: tuple[Rating, ...] = ()
    """One per engine, each scaling the curve on both axes; the curve's own unless given."""
    out_of_service: tuple[Annotated[int, Field(strict=True)], ...] = ()
    """Engine numbers, from 1."""
    idle_fuel_kw: NonNegative = 0.0
    """What an engine burns instead of being off."""
    start_fuel_kwh: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    """What one start of one engine burns."""
    min_run_s: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    """How long an engine must run once it has started."""
    heating_value_mj_per_kg: HeatingValue | None = None
    """Of the fuel; the curve's own unless given."""
    density_kg_per_l: Density | None = None
    """Of the fuel; the curve's own unless given."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not FEWEST_ENGINES <= self.count <= MOST_ENGINES:
            cause = f"should be {FEWEST_ENGINES} to {MOST_ENGINES} engines, not {self.count}"
            raise FieldError("count", cause)
        if self.ratings_kw and len(self.ratings_kw) != self.count:
            cause = f"{len(self.ratings_kw)} ratings for {self.count} engines"
            raise FieldError("ratings_kw", cause)
        for number in self.out_of_service:
            if not 1 <= number <= self.count:
                cause = f"the engines are numbered 1 to {self.count}, not {number}"
                raise FieldError("out_of_service", cause)
        if len(set(self.out_of_service)) == self.count:
            raise FieldError("out_of_service", "no engine is left")
        return self
