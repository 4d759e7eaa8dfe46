"""A train: mass, resistance, force limits, efficiencies and powertrain."""

from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from railopt.data.base import Case, FieldError, NonNegative, Number, Positive, require_increasing
from railopt.data.engines import Engines
from railopt.data.powertrain import Battery, FuelCell
from railopt.units import GRAVITY

# Real trains stay under about 5 % of their weight, even light ones at 350 km/h.
_MOST_RESISTANCE = 0.15


def _plausible_efficiency(value: float) -> float:
    if value > 1:
        raise ValueError(f"an efficiency of {value * 100:g} % is above 100 %")
    if value < 0.1:
        raise ValueError(
            f"an efficiency of {value * 100:g} % is not plausible; "
            "was a fraction given as a percentage?"
        )
    return value


Efficiency = Annotated[Number, AfterValidator(_plausible_efficiency)]
RegenEfficiency = Annotated[Number, AfterValidator(lambda x: x and _plausible_efficiency(x))]
Acceleration = Annotated[Number, Field(ge=0.01, le=10)]


class Train(Case):
    """A train. Forces and powers are at the wheel; a limit left as ``None`` does not apply."""

    kind: ClassVar[str] = "train"

    mass_t: Annotated[Number, Field(ge=0.1, le=100_000)]
    rotating_mass_factor: Annotated[Number, Field(ge=1, le=1.6)] = 1.0
    length_m: Annotated[Number, Field(ge=0, le=10_000)] = 0.0
    max_speed_kmh: Annotated[Number, Field(ge=1, le=700)]

    resistance_a_kn: NonNegative
    resistance_b_kn_per_kmh: NonNegative = 0.0
    resistance_c_kn_per_kmh2: NonNegative
    tunnel_resistance_kn_per_kmh2: tuple[tuple[Positive, NonNegative], ...] = ()
    """Cross section in square metres, and the coefficient that such a tunnel adds."""

    max_traction_force_kn: Positive | None = None
    max_traction_power_kw: Positive | None = None
    tractive_effort_kn: tuple[tuple[NonNegative, NonNegative], ...] = ()
    """Speed in km/h and force; linear between rows, level beyond the ends."""
    max_regen_force_kn: NonNegative = 0.0
    max_regen_power_kw: NonNegative | None = None
    min_regen_speed_kmh: NonNegative = 0.0
    """Below it the electric brake still acts, but recovers nothing."""
    max_friction_force_kn: NonNegative | None = None
    max_acceleration_ms2: Acceleration | None = None
    max_deceleration_ms2: Acceleration | None = None
    adhesion_coefficient: Annotated[Number, Field(ge=0.01, le=1)] | None = None
    adhesive_mass_t: Positive | None = None
    """Mass on driven axles; all of it unless given."""

    traction_efficiency: Efficiency
    regen_efficiency: RegenEfficiency = 0.0
    auxiliary_power_kw: NonNegative = 0.0

    fuel_cell: FuelCell | None = None
    battery: Battery | None = None
    engines: Engines | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_complete()
        self._check_resistance()
        self._check_magnitudes()
        return self

    def _check_complete(self) -> None:
        effort = self.tractive_effort_kn
        require_increasing("tractive_effort_kn", [row[0] for row in effort], "km/h")
        sections = [row[0] for row in self.tunnel_resistance_kn_per_kmh2]
        require_increasing("tunnel_resistance_kn_per_kmh2", sections, "m²")
        if self.max_traction_force_kn is None and not effort:
            raise FieldError("max_traction_force_kn", "missing, and so is tractive_effort_kn")
        if effort and effort[0][1] == 0:
            raise FieldError("tractive_effort_kn", "no force at standstill", 0)
        has_regen = self.max_regen_force_kn > 0 and self.max_regen_power_kw != 0
        if self.max_regen_power_kw and "max_regen_force_kn" not in self.model_fields_set:
            raise FieldError("max_regen_force_kn", "missing, though a braking power is given")
        if has_regen and "regen_efficiency" not in self.model_fields_set:
            raise FieldError("regen_efficiency", "missing; give 0 if braking recovers nothing")
        if self.max_friction_force_kn == 0 and not has_regen:
            raise FieldError("max_friction_force_kn", "the train has no brake at all")
        brake_limits = (
            self.max_friction_force_kn,
            self.max_deceleration_ms2,
            self.adhesion_coefficient,
        )
        if all(limit is None for limit in brake_limits):
            cause = "missing, and so is max_friction_force_kn: nothing limits braking"
            raise FieldError("max_deceleration_ms2", cause)
        if (self.adhesive_mass_t or 0) > self.mass_t:
            raise FieldError("adhesive_mass_t", "is more than the train's mass")

    def _check_resistance(self) -> None:
        speed, weight_kn = self.max_speed_kmh, self.mass_t * GRAVITY
        tunnel = max((row[1] for row in self.tunnel_resistance_kn_per_kmh2), default=0.0)
        terms_kn = {
            "resistance_a_kn": self.resistance_a_kn,
            "resistance_b_kn_per_kmh": self.resistance_b_kn_per_kmh * speed,
            "resistance_c_kn_per_kmh2": self.resistance_c_kn_per_kmh2 * speed**2,
            "tunnel_resistance_kn_per_kmh2": tunnel * speed**2,
        }
        for field, force_kn in terms_kn.items():
            if force_kn > _MOST_RESISTANCE * weight_kn:
                raise FieldError(
                    field,
                    f"a resistance of {force_kn:.5g} kN at {speed:g} km/h is not plausible for a "
                    f"mass of {self.mass_t:g} t; check the units of both",
                )

    def _check_magnitudes(self) -> None:
        """Catch values given in a unit a thousand times off, by their ratio to the mass."""
        peak_effort = max((row[1] for row in self.tractive_effort_kn), default=None)
        per_tonne = {
            "max_traction_force_kn": (self.max_traction_force_kn, "kN", 0.01, 20),
            "tractive_effort_kn": (peak_effort, "kN", 0.01, 20),
            "max_traction_power_kw": (self.max_traction_power_kw, "kW", 0.05, 500),
            "max_regen_force_kn": (self.max_regen_force_kn, "kN", 0.003, 20),
            "max_regen_power_kw": (self.max_regen_power_kw, "kW", 0.05, 500),
            "max_friction_force_kn": (self.max_friction_force_kn, "kN", 0.003, 100),
            "auxiliary_power_kw": (self.auxiliary_power_kw, "kW", 0, 20),
        }
        for field, (value, unit, least, most) in per_tonne.items():
            if value and not least <= value / self.mass_t <= most:
                raise FieldError(
                    field,
                    f"{value:g} {unit} is not plausible for a mass of {self.mass_t:g} t; "
                    "check the units of both",
                )
