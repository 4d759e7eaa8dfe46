"""A train: mass, resistance, force limits, efficiencies and powertrain."""

from itertools import pairwise
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from railopt.core.units import GRAVITY, KMH
from railopt.data.base import Case, FieldError, NonNegative, Number, Positive, require_increasing
from railopt.data.engines import Engines
from railopt.data.loss_map import LossMap
from railopt.data.powertrain import Battery, FuelCell, Pantograph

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
Effort = tuple[tuple[NonNegative, NonNegative], ...]


def _peak(rows: Effort) -> float | None:
    return max((row[1] for row in rows), default=None)


class Train(Case):
    """A train. Forces and powers are at the wheel; a limit left as ``None`` does not apply."""

    kind: ClassVar[str] = "train"

    mass_t: Annotated[Number, Field(ge=0.1, le=100_000)]
    """Mass as it runs, with its load and any battery."""
    refit_mass_t: Number = 0.0
    """The part of ``mass_t`` that other equipment added or saved, as a study that changes the
    battery sets it. A timetable's masses are raised by as much."""
    rotating_mass_factor: Annotated[Number, Field(ge=1, le=1.6)] = 1.0
    """Inertia over mass: 1.06 adds 6 % for wheels and motors."""
    length_m: Annotated[Number, Field(ge=0, le=10_000)] = 0.0
    """A speed limit holds until the rear has cleared it."""
    max_speed_kmh: Annotated[Number, Field(ge=1, le=700)]
    """Top speed."""

    resistance_a_kn: NonNegative
    """Running resistance is a + b·v + c·v² (Davis), with v in km/h."""
    resistance_b_kn_per_kmh: NonNegative = 0.0
    """Its term in v."""
    resistance_c_kn_per_kmh2: NonNegative
    """Its term in v²."""
    tunnel_resistance_kn_per_kmh2: tuple[tuple[Positive, NonNegative], ...] = ()
    """Cross section in square metres, and the coefficient that such a tunnel adds."""
    curve_resistance_k: Annotated[Number, Field(ge=0, le=5000)] | None = None
    """A curve of radius r resists with k/(r − r₀) N per kN of weight; Röckl's law if not given."""
    curve_resistance_r0_m: Annotated[Number, Field(ge=0, le=200)] = 0.0
    """The r₀ of that law."""

    max_traction_force_kn: Positive | None = None
    """Greatest tractive force; this or ``tractive_effort_kn`` is needed."""
    max_traction_power_kw: Positive | None = None
    """Greatest tractive power."""
    tractive_effort_kn: Effort = ()
    """Speed in km/h and force: linear between rows, level beyond the ends. Two rows at one speed
    are a step."""
    max_regen_force_kn: NonNegative = 0.0
    """Greatest force of the electric brake. With 0 and no ``regen_effort_kn`` there is none."""
    max_regen_power_kw: NonNegative | None = None
    """Greatest power of the electric brake."""
    regen_effort_kn: Effort = ()
    """Speed in km/h and the electric brake's force, read as ``tractive_effort_kn`` is."""
    min_regen_speed_kmh: NonNegative = 0.0
    """Below it the electric brake still acts, but recovers nothing."""
    max_friction_force_kn: NonNegative | None = None
    """Greatest force of the friction brake."""
    friction_effort_kn: Effort = ()
    """Speed in km/h and the friction brake's force, read as ``tractive_effort_kn`` is."""
    max_acceleration_ms2: Acceleration | None = None
    """Comfort limit on gaining speed."""
    max_deceleration_ms2: Acceleration | None = None
    """Comfort limit on losing speed."""
    adhesion_coefficient: Annotated[Number, Field(ge=0.01, le=1)] | None = None
    """Most force per unit of weight that the wheels pass to the rail."""
    adhesive_mass_t: Positive | None = None
    """Mass on driven axles; all of it unless given."""

    traction_efficiency: Efficiency | None = None
    """From the supply to the wheel; this or ``traction_losses`` is needed."""
    regen_efficiency: RegenEfficiency = 0.0
    """From the wheel back to the supply; an electric brake needs this or ``regen_losses``."""
    auxiliary_power_kw: NonNegative = 0.0
    """Drawn all the time, dwells included."""
    traction_losses: LossMap | None = None
    """Losses in traction by load and speed, in place of ``traction_efficiency``."""
    regen_losses: LossMap | None = None
    """Losses in electric braking by load and speed, in place of ``regen_efficiency``."""

    pantograph: Pantograph | None = None
    """What a train with sources of its own may draw under the wire."""
    fuel_cell: FuelCell | None = None
    """A fuel cell and its tank."""
    battery: Battery | None = None
    """A traction battery."""
    engines: Engines | None = None
    """Diesel engines."""

    @property
    def peak_regen_kn(self) -> float:
        """The electric brake's greatest force, by its rating and its table; 0 if there is none."""
        if self.max_regen_power_kw == 0:
            return 0.0
        tabulated = max((row[1] for row in self.regen_effort_kn), default=self.max_regen_force_kn)
        return min(self.max_regen_force_kn or tabulated, tabulated)

    def heavier(self, tonnes: float) -> Self:
        """With equipment that adds this mass, or saves it, whatever load a timetable gives."""
        if not tonnes:
            return self
        refitted = self.weighing(round(self.mass_t + tonnes, 6))
        return refitted.model_copy(update={"refit_mass_t": round(self.refit_mass_t + tonnes, 6)})

    def weighing(self, mass_t: float) -> Self:
        """With another mass, and the same resistance, forces and powers. It is not validated."""
        driven = None if self.adhesive_mass_t is None else min(self.adhesive_mass_t, mass_t)
        return self.model_copy(update={"mass_t": mass_t, "adhesive_mass_t": driven})

    def doubts(self) -> list[str]:
        """Remarks on tables that end below the top speed, and on maps that disagree."""
        found = [
            *self._held_level("tractive_effort_kn", self.max_traction_power_kw),
            *self._held_level("regen_effort_kn", self.max_regen_power_kw),
        ]
        maps = {"traction_losses": self.traction_losses, "regen_losses": self.regen_losses}
        for field, losses in maps.items():
            if losses and len(losses.speed_kmh) > 1 and losses.speed_kmh[-1] < self.max_speed_kmh:
                found.append(
                    f"{field} ends at {losses.speed_kmh[-1]:g} km/h; its last row is used up to "
                    f"the top speed of {self.max_speed_kmh:g} km/h"
                )
        idle = [{row[0] for row in losses.loss_kw} for losses in maps.values() if losses]
        if len(idle) == 2 and idle[0] != idle[1]:
            found.append("the two loss maps differ at load 0; that of traction_losses is used")
        return found

    def _held_level(self, field: str, rated_kw: float | None) -> list[str]:
        rows: Effort = getattr(self, field)
        if not rows or rows[-1][0] >= self.max_speed_kmh:
            return []
        tabulated_kw = max(speed * KMH * force for speed, force in rows)
        held_kw = rows[-1][1] * self.max_speed_kmh * KMH
        if held_kw <= 1.01 * tabulated_kw or (rated_kw and rated_kw <= 1.01 * tabulated_kw):
            return []
        return [
            f"{field} ends at {rows[-1][0]:g} km/h, and its last force is held up to "
            f"{self.max_speed_kmh:g} km/h. That gives {min(held_kw, rated_kw or held_kw):,.0f} kW, "
            f"though no row has more than {tabulated_kw:,.0f} kW; add rows or a power limit"
        ]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_tables()
        self._check_complete()
        self._check_losses()
        self._check_resistance()
        self._check_magnitudes()
        return self

    def _check_tables(self) -> None:
        for field in ("tractive_effort_kn", "regen_effort_kn", "friction_effort_kn"):
            speeds = [row[0] for row in getattr(self, field)]
            for row, (before, after) in enumerate(pairwise(speeds), start=1):
                if after < before:
                    cause = f"{after:.10g} km/h comes after {before:.10g} km/h; sort them upwards"
                    raise FieldError(field, cause, row)
                if row > 1 and after == speeds[row - 2]:
                    raise FieldError(field, f"three rows at {after:.10g} km/h; a step has two", row)
        sections = [row[0] for row in self.tunnel_resistance_kn_per_kmh2]
        require_increasing("tunnel_resistance_kn_per_kmh2", sections, "m²")

    def _check_complete(self) -> None:
        effort = self.tractive_effort_kn
        if self.max_traction_force_kn is None and not effort:
            raise FieldError("max_traction_force_kn", "missing, and so is tractive_effort_kn")
        if effort and effort[0][1] == 0:
            raise FieldError("tractive_effort_kn", "no force at standstill", 0)
        has_force = "max_regen_force_kn" in self.model_fields_set or self.regen_effort_kn
        if self.max_regen_power_kw and not has_force:
            raise FieldError("max_regen_force_kn", "missing, though a braking power is given")
        friction = _peak(self.friction_effort_kn)
        if 0 in (self.max_friction_force_kn, friction) and not self.peak_regen_kn:
            raise FieldError("max_friction_force_kn", "the train has no brake at all")
        brake_limits = (
            self.max_friction_force_kn,
            friction,
            self.max_deceleration_ms2,
            self.adhesion_coefficient,
        )
        if all(limit is None for limit in brake_limits):
            cause = "missing, and so is max_friction_force_kn: nothing limits braking"
            raise FieldError("max_deceleration_ms2", cause)
        if (self.adhesive_mass_t or 0) > self.mass_t:
            raise FieldError("adhesive_mass_t", "is more than the train's mass")

    def _check_losses(self) -> None:
        if self.traction_efficiency is None and self.traction_losses is None:
            raise FieldError("traction_efficiency", "missing")
        if self.traction_efficiency and self.traction_losses:
            raise FieldError("traction_losses", "give either this or traction_efficiency, not both")
        if self.regen_efficiency and self.regen_losses:
            raise FieldError("regen_losses", "give either this or regen_efficiency, not both")
        if self.regen_losses and not self.peak_regen_kn:
            raise FieldError("max_regen_force_kn", "missing, though regen_losses is given")
        is_given = self.regen_losses or "regen_efficiency" in self.model_fields_set
        if self.peak_regen_kn and not is_given:
            raise FieldError("regen_efficiency", "missing; give 0 if braking recovers nothing")
        force_kn = self.max_traction_force_kn or max(row[1] for row in self.tractive_effort_kn)
        power_kw = self.max_traction_power_kw or force_kn * self.max_speed_kmh * KMH
        for field in ("traction_losses", "regen_losses"):
            losses = getattr(self, field)
            if losses and losses.most_kw and not 0.002 < losses.most_kw / power_kw < 3:
                raise FieldError(
                    f"{field}.loss_kw",
                    f"a greatest loss of {losses.most_kw:g} kW is not plausible for a drive of "
                    f"{power_kw:.0f} kW; give the power lost in kW, not an efficiency",
                )

    def _check_resistance(self) -> None:
        if self.curve_resistance_k is None and self.curve_resistance_r0_m:
            raise FieldError("curve_resistance_k", "missing, though curve_resistance_r0_m is given")
        if 0 < (self.curve_resistance_k or 0) < 20:
            cause = "is not plausible; it gives N per kN, so Röckl's 0.65 is written 650"
            raise FieldError("curve_resistance_k", f"{self.curve_resistance_k:g} {cause}")
        speed, weight_kn = self.max_speed_kmh, self.mass_t * GRAVITY
        tunnel = _peak(self.tunnel_resistance_kn_per_kmh2) or 0.0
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
        per_tonne = {
            "max_traction_force_kn": (self.max_traction_force_kn, "kN", 0.01, 20),
            "tractive_effort_kn": (_peak(self.tractive_effort_kn), "kN", 0.01, 20),
            "regen_effort_kn": (_peak(self.regen_effort_kn), "kN", 0.003, 20),
            "friction_effort_kn": (_peak(self.friction_effort_kn), "kN", 0.003, 100),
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
