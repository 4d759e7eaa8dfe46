"""A train in SI, what resists it, and what it loses.

A ``law`` serves floats, arrays, Pyomo expressions and kernels alike. The law of motion is in
``newton``, and the limits on force are in ``limits``.
"""

from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Quantity, law
from railopt.core.notices import notice
from railopt.core.units import GRAVITY, KILO, KMH
from railopt.data.loss_map import LossMap
from railopt.data.train import Effort, Train
from railopt.physics.motion.losses import (
    NO_LOSSES,
    LossTable,
    least_loss_share,
    mapped_loss,
    resampled,
)

# k/(r − r₀) has a pole at r₀, so a curve counts as no tighter than this many times r₀.
_TIGHTEST = 1.5


class Vehicle(NamedTuple):
    """A train in SI, in a form that kernels accept. A limit that does not apply is infinite.

    It has no mass, since that may change at a stop: see ``Route.conditions``.
    """

    rotating_factor: float
    grip: float
    """The force that adhesion passes to the rail for each kg on the wheels."""
    driven_mass: float
    """On the driven axles; infinite if all are driven."""
    length: float
    max_speed: float
    davis_a: float
    davis_b: float
    davis_c: float
    curve_k: float
    """Of the train's own curve law, per unit of weight; NaN for Röckl's."""
    curve_r0: float
    traction_force: float
    """Within adhesion where the train is heaviest; likewise ``regen_force``."""
    traction_power: float
    effort_speeds: Floats
    effort_forces: Floats
    regen_force: float
    regen_power: float
    regen_speeds: Floats
    regen_forces: Floats
    min_regen_speed: float
    friction_force: float
    friction_speeds: Floats
    friction_forces: Floats
    acceleration: float
    deceleration: float
    traction_efficiency: float
    """Under a loss map, the best that it reaches; likewise ``regen_efficiency``."""
    regen_efficiency: float
    auxiliary_power: float
    traction_losses: LossTable
    regen_losses: LossTable


def vehicle_of(train: Train, length_m: float | None = None) -> Vehicle:
    """Convert a train to SI. If its mass changes on the way, give it at its heaviest."""

    def limit(value: float | None, factor: float = KILO) -> float:
        return np.inf if value is None else value * factor

    for doubt in train.doubts():  # A reader has said these already, but a script has not.
        if not any(doubt in said for said in train.notices):
            notice(f"{train.label}: {doubt}")
    grip = limit(train.adhesion_coefficient, GRAVITY)
    driven_mass = limit(train.adhesive_mass_t)
    driven_grip = grip * min(driven_mass, train.mass_t * KILO)
    traction, regen, friction = map(
        _in_si, (train.tractive_effort_kn, train.regen_effort_kn, train.friction_effort_kn)
    )
    traction_force = min(limit(train.max_traction_force_kn), _peak(traction[1]))
    traction_power, regen_power = map(
        limit, (train.max_traction_power_kw, train.max_regen_power_kw)
    )
    regen_force, top_speed = train.peak_regen_kn * KILO, train.max_speed_kmh * KMH

    def table(losses: LossMap | None, force: float, power: float, effort: Floats) -> LossTable:
        if losses is None:
            return NO_LOSSES
        if power == np.inf and effort.size and effort[0, -1] > 0:
            speeds = np.linspace(0, top_speed, 1000)
            power = float((speeds * np.interp(speeds, *effort)).max())
        idle = None if losses is train.traction_losses else train.traction_losses
        return LossTable(force, power, top_speed, resampled(losses, top_speed, idle))

    traction_losses = table(train.traction_losses, traction_force, traction_power, traction)
    regen_losses = table(train.regen_losses, regen_force, regen_power, regen)
    regen_efficiency = train.regen_efficiency
    if train.regen_losses:
        regen_efficiency = max(1 - least_loss_share(regen_losses), 0.0)
    return Vehicle(
        rotating_factor=float(train.rotating_mass_factor),
        grip=grip,
        driven_mass=driven_mass,
        length=float(train.length_m if length_m is None else length_m),
        max_speed=top_speed,
        davis_a=train.resistance_a_kn * KILO,
        davis_b=train.resistance_b_kn_per_kmh * KILO / KMH,
        davis_c=train.resistance_c_kn_per_kmh2 * KILO / KMH**2,
        curve_k=np.nan if train.curve_resistance_k is None else train.curve_resistance_k / KILO,
        curve_r0=float(train.curve_resistance_r0_m),
        traction_force=min(traction_force, driven_grip),
        traction_power=traction_power,
        effort_speeds=traction[0],
        effort_forces=traction[1],
        regen_force=min(regen_force, driven_grip),
        regen_power=regen_power,
        regen_speeds=regen[0],
        regen_forces=regen[1],
        min_regen_speed=train.min_regen_speed_kmh * KMH,
        friction_force=min(limit(train.max_friction_force_kn), _peak(friction[1])),
        friction_speeds=friction[0],
        friction_forces=friction[1],
        acceleration=limit(train.max_acceleration_ms2, 1.0),
        deceleration=limit(train.max_deceleration_ms2, 1.0),
        traction_efficiency=float(
            train.traction_efficiency or 1 / (1 + least_loss_share(traction_losses))
        ),
        regen_efficiency=float(regen_efficiency),
        auxiliary_power=train.auxiliary_power_kw * KILO,
        traction_losses=traction_losses,
        regen_losses=regen_losses,
    )


def _in_si(rows: Effort) -> Floats:
    """A table's speeds, and its forces."""
    return np.ascontiguousarray((np.array(rows, dtype=float).reshape(-1, 2) * (KMH, KILO)).T)


def _peak(forces: Floats) -> float:
    return float(forces.max()) if len(forces) else np.inf


def has_loss_map(vehicle: Vehicle) -> bool:
    """Whether traction or braking loses by a map, and not by a constant efficiency."""
    return bool(len(vehicle.traction_losses.watts) or len(vehicle.regen_losses.watts))


@law
def has_tables(vehicle: Vehicle) -> bool:
    """Whether traction or a brake has a table of force against speed."""
    return len(vehicle.effort_speeds) + len(vehicle.regen_speeds) + len(vehicle.friction_speeds) > 0


@law
def running_resistance(
    vehicle: Vehicle, speed: Quantity, square: Quantity, tunnel: Quantity
) -> Quantity:
    """Davis resistance plus a tunnel's. The square comes apart so that a step may pass its mean."""
    return vehicle.davis_a + vehicle.davis_b * speed + (vehicle.davis_c + tunnel) * square


def gradient_force(mass: Floats, slope: Floats) -> Floats:
    """Weight along the track, positive uphill."""
    return mass * GRAVITY * slope


def curve_resistance(vehicle: Vehicle, mass: Floats, curvature: Floats) -> Floats:
    """The force k/(r − r₀), Röckl's or the train's own; in curvature, which is 0 when straight."""
    bend = np.abs(curvature)
    is_wide = bend <= (1 + 1e-12) / 300
    k, r0 = np.where(is_wide, 0.65, 0.5), np.where(is_wide, 55.0, 30.0)
    if not np.isnan(vehicle.curve_k):
        k, r0 = np.full_like(bend, vehicle.curve_k), np.full_like(bend, vehicle.curve_r0)
    excess = np.maximum(bend * r0 * _TIGHTEST, 1.0)
    if (excess > 1).any():
        notice(
            f"the curve law does not hold for radii under {_TIGHTEST * r0[excess > 1][0]:g} m, so "
            "they count as that; curve_resistance_k gives a train a law of its own"
        )
    bend = bend / excess
    return np.asarray(mass * GRAVITY * k * bend / (1 - r0 * bend))


@law
def source_energy(
    vehicle: Vehicle, traction_work: Quantity, regen_work: Quantity, duration: Quantity
) -> Quantity:
    """Net energy at constant efficiencies. Under a loss map it is a lower bound, and no more."""
    return (
        traction_work / vehicle.traction_efficiency
        - regen_work * vehicle.regen_efficiency
        + vehicle.auxiliary_power * duration
    )


@law
def traction_loss(vehicle: Vehicle, traction: Quantity, speed: Quantity) -> Quantity:
    """Power lost on the way to the wheel. A map loses some even at no force."""
    if len(vehicle.traction_losses.watts):
        return mapped_loss(vehicle.traction_losses, traction, speed)
    return traction * speed * (source_energy(vehicle, 1.0, 0.0, 0.0) - 1)


@law
def regen_loss(vehicle: Vehicle, regen: Quantity, speed: Quantity) -> Quantity:
    """Power lost on the way back, beyond what ``traction_loss`` counts at no force."""
    if len(vehicle.regen_losses.watts):
        idle = traction_loss(vehicle, 0.0 * regen, speed)
        return mapped_loss(vehicle.regen_losses, regen, speed) - idle
    return regen * speed * (1 + source_energy(vehicle, 0.0, 1.0, 0.0))


@law
def bus_power(vehicle: Vehicle, traction: Quantity, regen: Quantity, speed: Quantity) -> Quantity:
    """Net power from the supply, with auxiliaries, at a tractive and a regenerating force."""
    losses = traction_loss(vehicle, traction, speed) + regen_loss(vehicle, regen, speed)
    return (traction - regen) * speed + losses + vehicle.auxiliary_power


@law
def standing_power(vehicle: Vehicle) -> float:
    """What a train draws at rest: its auxiliaries, and what a map loses at no load."""
    return float(bus_power(vehicle, 0.0, 0.0, 0.0))
