"""The fixed parts of a DC line: conductors, substations and wayside storage."""

import math
from functools import cache
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from railopt.data.base import FieldError, Number, Record, require_increasing
from railopt.data.track import Position

# The lowest and the highest non-permanent voltage of EN 50163, by nominal voltage. The standard's
# table has no 1200 V, whose range is scaled from that of 1500 V.
_VOLTAGE_RANGES = {
    600.0: (400.0, 800.0),
    750.0: (500.0, 1000.0),
    1200.0: (800.0, 1560.0),
    1500.0: (1000.0, 1950.0),
    3000.0: (2000.0, 3900.0),
}
# No-load voltage over nominal voltage, as rectifiers are usually set.
_NO_LOAD_RISE = 1.07


def _whole(value: Any) -> Any:
    """Let 30.0 and NumPy's integers stand for whole numbers, but not 30.5 or true."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value.__index__() if hasattr(value, "dtype") and value.dtype.kind in "iu" else value


def one_or_each(kind: Any) -> BeforeValidator:
    """Check one value or a list of them, so that an error names neither side of the union."""

    @cache
    def adapter(is_list: bool) -> TypeAdapter[Any]:
        return TypeAdapter(tuple[kind, ...] if is_list else kind)

    def checked(value: Any) -> Any:
        is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
        return adapter(is_list).validate_python(value)

    return BeforeValidator(checked)


Whole = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_whole)]
Volts = Annotated[Number, Field(ge=100, le=6000)]
OhmsPerKm = Annotated[Number, Field(ge=1e-4, le=5)]
OhmKm = Annotated[Number, Field(ge=1e-3, le=1e6)]
Ohms = Annotated[Number, Field(ge=1e-5, le=5)]
Kilowatts = Annotated[Number, Field(ge=0, le=1e5)]
_NoLoadVolts = Annotated[Number, Field(ge=400, le=4500)]
_Rating = Annotated[Number, Field(ge=10, le=1e5)]
_PerSubstation = float | tuple[float, ...]


class Storage(Record):
    """A wayside store, connected to both contact lines, which it ties as a substation does."""

    position_m: Position
    """At a substation, or anywhere else on the line."""
    power_kw: Kilowatts
    """The most that it takes from the line, and gives to it."""
    discharge_kw: Kilowatts | None = None
    """The most that it gives, where that differs."""
    capacity_kwh: Annotated[Number, Field(ge=0.01, le=1e5)]
    """The energy that it may use, between empty and full."""
    charge_v: Volts
    """It charges while its voltage is above this."""
    discharge_v: Volts
    """It discharges while its voltage is below this."""
    droop_ohm: Ohms = 0.01
    """How many volts beyond either threshold it needs for each ampere."""
    efficiency: Annotated[Number, Field(ge=0.1, le=1)] = 0.95
    """Of charging, and again of discharging."""

    @property
    def giving_kw(self) -> float:
        """The most that it gives to the line."""
        return self.power_kw if self.discharge_kw is None else self.discharge_kw

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.discharge_v >= self.charge_v:
            raise FieldError("discharge_v", f"must be below charge_v, {self.charge_v:g} V")
        return self


class Network(Record):
    """Two contact lines tied at every substation, the rails, perhaps a collection mat, and earth.

    A collection mat is bonded steel under the track, which carries leaked current back.
    """

    length_m: Annotated[Position, Field(ge=1)] | None = None
    """All conductors end open at 0 and here. A service defaults to its track's length."""
    substations_m: Annotated[tuple[Position, ...], Field(max_length=2000)]
    """Where the substations are, in rising order."""
    no_load_v: Annotated[_PerSubstation, one_or_each(_NoLoadVolts)]
    """One value for all substations, or a list with one for each."""
    substation_ohm: Annotated[_PerSubstation, one_or_each(Ohms)]
    """The resistance behind which a substation feeds; one value or a list."""
    substation_rating_kw: Annotated[_PerSubstation, one_or_each(_Rating)] | None = None
    """Continuous, at the nominal voltage; one value or a list. A higher RMS current is flagged."""
    absorber_v: Volts | None = None
    """Each substation has a resistor that keeps its voltage from rising above this."""
    contact_ohm_per_km: OhmsPerKm
    """Of each of the two contact lines."""
    rail_ohm_per_km: OhmsPerKm
    """Of all running rails together."""
    mat_ohm_per_km: OhmsPerKm | None = None
    """Along the collection mat."""
    rail_to_mat_ohm_km: OhmKm | None = None
    """The rails' insulation from the mat."""
    mat_to_earth_ohm_km: OhmKm | None = None
    """The mat's insulation from earth."""
    rail_to_earth_ohm_km: OhmKm | None = None
    """The rails' insulation on a line without a mat, in place of the mat's three keys."""

    storage: Annotated[tuple[Storage, ...], Field(max_length=200)] = ()
    """Wayside stores, each a table ``[[network.storage]]``."""
    out_of_service: tuple[Whole, ...] = ()
    """Substations, from 0, that neither feed nor absorb. They still tie the contact lines."""
    reversible_substations: tuple[Whole, ...] = ()
    """Substations, from 0, that feed back to the grid."""
    inverter_v: Volts | None = None
    """Above it a reversible substation feeds back; its no-load voltage unless given."""
    current_limit_v: tuple[Volts, Volts] | None = None
    """Where a motoring train's current starts to fall, and where it reaches zero."""
    regen_cutback_v: tuple[Volts, Volts] | None = None
    """The same for a regenerating train, as the voltage rises."""

    earthed_substations: tuple[Whole, ...] = ()
    """Substations whose rails are always tied to earth."""
    earthing_ohm: Annotated[Number, Field(ge=1e-5, le=1e4)] = 0.05
    """Of such a tie, and of a closed earthing switch."""

    def each(self, given: _PerSubstation) -> tuple[float, ...]:
        """One of the substations' fields as a value for each."""
        return given if isinstance(given, tuple) else (given,) * len(self.substations_m)

    @property
    def highest_no_load_v(self) -> float:
        """Of all substations."""
        return max(self.each(self.no_load_v))

    @property
    def insulation_ohm_km(self) -> float:
        """Of the rails: from the mat, or from earth if there is none."""
        return self.rail_to_mat_ohm_km or self.rail_to_earth_ohm_km or math.inf

    @property
    def nominal_v(self) -> float:
        """The standard system voltage that the no-load voltage belongs to."""
        usual = self.highest_no_load_v / _NO_LOAD_RISE
        return min(_VOLTAGE_RANGES, key=lambda volts: abs(math.log(volts / usual)))

    @property
    def standard_range_v(self) -> tuple[float, float]:
        """The lowest and the highest voltage that a train of this system may see."""
        return _VOLTAGE_RANGES[self.nominal_v]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_substations()
        self._check_voltages()
        self._check_leakage()
        inverters = set(self.reversible_substations) - set(self.out_of_service)
        if self.absorber_v is None and self.regen_cutback_v is None and not inverters:
            cause = "missing, and there is no regen_cutback_v or reversible substation"
            raise FieldError("absorber_v", f"{cause}: nothing limits the voltage in braking")
        for row, store in enumerate(self.storage):
            if self.length_m is not None and store.position_m > self.length_m:
                cause = f"{store.position_m:g} m is off the line, which ends at {self.length_m:g} m"
                raise FieldError("storage.position_m", cause, row)
        return self

    def _check_substations(self) -> None:
        count = len(self.substations_m)
        if not count:
            raise FieldError("substations_m", "the line needs at least one substation")
        require_increasing("substations_m", self.substations_m)
        if self.length_m is not None and self.substations_m[-1] > self.length_m:
            cause = f"{self.substations_m[-1]:g} m is off the line, which ends at"
            raise FieldError("substations_m", f"{cause} {self.length_m:g} m", count - 1)
        for field in ("no_load_v", "substation_ohm", "substation_rating_kw"):
            if isinstance(given := getattr(self, field), tuple) and len(given) != count:
                cause = f"needs one value, or {count} for the substations, not {len(given)}"
                raise FieldError(field, cause)
        for field in ("out_of_service", "reversible_substations", "earthed_substations"):
            for row, index in enumerate(getattr(self, field)):
                if index >= count:
                    raise FieldError(field, f"the substations are 0 to {count - 1}, not {index}")
                if index in getattr(self, field)[:row]:
                    raise FieldError(field, f"substation {index} is named twice")
        if len(self.out_of_service) == count:
            raise FieldError("out_of_service", "no substation is left in service")

    def _check_voltages(self) -> None:
        lowest, highest = min(self.each(self.no_load_v)), self.highest_no_load_v
        no_load = f"the no-load voltage of {highest:g} V"
        if lowest < 0.7 * highest:
            raise FieldError("no_load_v", f"{lowest:g} V and {highest:g} V cannot feed one line")
        if self.absorber_v is not None and self.absorber_v <= highest:
            raise FieldError("absorber_v", f"must be above {no_load}")
        ceiling = self.absorber_v or math.inf
        if self.inverter_v is not None and not highest <= self.inverter_v < ceiling:
            raise FieldError("inverter_v", f"must lie from {no_load} to below absorber_v")
        if self.current_limit_v is not None:
            start, zero = self.current_limit_v
            if not highest >= start >= zero + 1 > highest / 5:
                cause = f"needs two falling voltages, between {no_load} and a fifth of it"
                raise FieldError("current_limit_v", cause)
        if self.regen_cutback_v is not None:
            start, zero = self.regen_cutback_v
            if not highest <= start <= zero - 1:
                raise FieldError("regen_cutback_v", f"needs two rising voltages above {no_load}")
        for row, store in enumerate(self.storage):
            if not lowest / 2 < store.charge_v < min(ceiling, 1.5 * highest):
                cause = f"must be near {no_load}, and below absorber_v"
                raise FieldError("storage.charge_v", cause, row)

    def _check_leakage(self) -> None:
        for field in ("mat_ohm_per_km", "rail_to_mat_ohm_km", "mat_to_earth_ohm_km"):
            is_given = getattr(self, field) is not None
            if self.rail_to_earth_ohm_km is None and not is_given:
                raise FieldError(field, "missing; a line with no mat gives rail_to_earth_ohm_km")
            if self.rail_to_earth_ohm_km is not None and is_given:
                raise FieldError(field, "describes a mat, and rail_to_earth_ohm_km is for no mat")
