"""The laws of motion and energy. Each serves floats, arrays, Pyomo expressions and kernels."""

from typing import Any, NamedTuple

import numpy as np

from railopt.core.arrays import Floats, law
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
    """A train in SI, in a form that kernels accept. A limit that does not apply is infinite."""

    mass: float
    inertia: float
    """Mass times the rotating mass factor."""
    length: float
    max_speed: float
    davis_a: float
    davis_b: float
    davis_c: float
    curve_k: float
    """Of the train's own curve law, per unit of weight; NaN for Röckl's."""
    curve_r0: float
    traction_force: float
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
    brake_force: float
    """What adhesion allows both brakes together."""
    acceleration: float
    deceleration: float
    traction_efficiency: float
    """Under a loss map, the best that it reaches; likewise ``regen_efficiency``."""
    regen_efficiency: float
    auxiliary_power: float
    traction_losses: LossTable
    regen_losses: LossTable


def vehicle_of(train: Train, length_m: float | None = None) -> Vehicle:
    """Convert a train to SI, folding adhesion into its force limits."""

    def limit(value: float | None, factor: float = KILO) -> float:
        return np.inf if value is None else value * factor

    for doubt in train.doubts():  # A reader has said these already, but a script has not.
        if not any(doubt in said for said in train.notices):
            notice(f"{train.label}: {doubt}")
    mass = train.mass_t * KILO
    grip = limit(train.adhesion_coefficient, GRAVITY)
    driven_grip = grip * (train.adhesive_mass_t or train.mass_t) * KILO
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
        mass=mass,
        inertia=mass * train.rotating_mass_factor,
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
        brake_force=grip * mass,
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
def running_resistance(vehicle: Vehicle, speed: Any, speed_squared: Any, tunnel: Any) -> Any:
    """Davis resistance plus a tunnel's. The square comes apart so that a step may pass its mean."""
    return vehicle.davis_a + vehicle.davis_b * speed + (vehicle.davis_c + tunnel) * speed_squared


def gradient_force(mass: float, slope: Any) -> Any:
    """Weight along the track, positive uphill."""
    return mass * GRAVITY * slope


def curve_resistance(vehicle: Vehicle, curvature: Floats) -> Floats:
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
    return np.asarray(vehicle.mass * GRAVITY * k * bend / (1 - r0 * bend))


@law
def traction_loss(vehicle: Vehicle, traction: Any, speed: Any) -> Any:
    """Power lost on the way to the wheel. A map loses some even at no force."""
    if len(vehicle.traction_losses.watts):
        return mapped_loss(vehicle.traction_losses, traction, speed)
    return traction * speed * (1 / vehicle.traction_efficiency - 1)


@law
def regen_loss(vehicle: Vehicle, regen: Any, speed: Any) -> Any:
    """Power lost on the way back, beyond what ``traction_loss`` counts at no force."""
    if len(vehicle.regen_losses.watts):
        idle = traction_loss(vehicle, 0.0 * regen, speed)
        return mapped_loss(vehicle.regen_losses, regen, speed) - idle
    return regen * speed * (1 - vehicle.regen_efficiency)


@law
def bus_power(vehicle: Vehicle, traction: Any, regen: Any, speed: Any) -> Any:
    """Net power from the supply, with auxiliaries, at a tractive and a regenerating force."""
    losses = traction_loss(vehicle, traction, speed) + regen_loss(vehicle, regen, speed)
    return (traction - regen) * speed + losses + vehicle.auxiliary_power


@law
def source_energy(vehicle: Vehicle, traction_work: Any, regen_work: Any, duration: Any) -> Any:
    """Net energy at constant efficiencies. Under a loss map it is a lower bound, and no more."""
    return (
        traction_work / vehicle.traction_efficiency
        - regen_work * vehicle.regen_efficiency
        + vehicle.auxiliary_power * duration
    )


@law
def traction_limit(vehicle: Vehicle, speed: Any) -> Any:
    """Most tractive force at a speed: force, adhesion, power and the effort table."""
    force = np.minimum(vehicle.traction_force, vehicle.traction_power / np.maximum(speed, 1e-9))
    if len(vehicle.effort_speeds):
        force = np.minimum(force, _tabulated(vehicle.effort_speeds, vehicle.effort_forces, speed))
    return force


@law
def _tabulated(speeds: Floats, forces: Floats, speed: Any) -> Any:
    # Numba's np.interp allocates on every call and takes seconds to compile.
    inside = np.minimum(np.maximum(speed, speeds[0]), speeds[-1])
    above = np.searchsorted(speeds, inside)
    below = np.maximum(above - 1, 0)
    share = (inside - speeds[below]) / np.maximum(speeds[above] - speeds[below], 1e-300)
    return forces[below] + share * (forces[above] - forces[below])


@law
def regen_limit(vehicle: Vehicle, speed: Any) -> Any:
    """Most electric braking force at a speed."""
    force = np.minimum(vehicle.regen_force, vehicle.regen_power / np.maximum(speed, 1e-9))
    if len(vehicle.regen_speeds):
        force = np.minimum(force, _tabulated(vehicle.regen_speeds, vehicle.regen_forces, speed))
    return force


@law
def friction_limit(vehicle: Vehicle, speed: Any) -> Any:
    """Most friction braking force at a speed."""
    force = vehicle.friction_force + 0.0 * speed
    if len(vehicle.friction_speeds):
        table = _tabulated(vehicle.friction_speeds, vehicle.friction_forces, speed)
        force = np.minimum(force, table)
    return force


@law
def braking_limit(vehicle: Vehicle, speed: Any) -> Any:
    """Most braking force at a speed, electric and friction together."""
    both = regen_limit(vehicle, speed) + friction_limit(vehicle, speed)
    return np.minimum(both, vehicle.brake_force)


@law
def applied_force(vehicle: Vehicle, demand: Any, speed: Any, resisting: Any) -> Any:
    """The wheel force that a demand gets: within the comfort limits, then within the train's.

    ``resisting`` is everything that acts against the train. Where even full effort cannot keep
    the acceleration comfortable, the train's limits win.
    """
    comfortable = np.minimum(
        np.maximum(demand, resisting - vehicle.inertia * vehicle.deceleration),
        resisting + vehicle.inertia * vehicle.acceleration,
    )
    return np.minimum(
        np.maximum(comfortable, -braking_limit(vehicle, speed)), traction_limit(vehicle, speed)
    )


@law
def recovered_force(vehicle: Vehicle, force: Any, speed: Any, next_speed: Any) -> Any:
    """The part of a step's braking force that regenerates; the electric brake is used first."""
    electric = np.minimum(np.maximum(-force, 0.0), regen_limit(vehicle, (speed + next_speed) / 2))
    return electric * share_above_cutoff(vehicle, speed, next_speed)


@law
def share_above_cutoff(vehicle: Vehicle, speed: Any, next_speed: Any) -> Any:
    """The share of a step's length that is run fast enough to regenerate."""
    high, low = np.maximum(speed, next_speed) ** 2, np.minimum(speed, next_speed) ** 2
    share = (high - vehicle.min_regen_speed**2) / np.maximum(high - low, 1e-12)
    return np.minimum(np.maximum(share, 0.0), 1.0)


def most_wheel_power(vehicle: Vehicle, supply: float) -> float:
    """The greatest tractive power that takes no more than ``supply`` at the bus, at any speed."""
    if not has_loss_map(vehicle):
        return (supply - vehicle.auxiliary_power) * vehicle.traction_efficiency
    speed = np.linspace(0, vehicle.max_speed, 401)[1:, None]
    force = traction_limit(vehicle, speed) * np.linspace(0, 1, 401)
    excess = bus_power(vehicle, force, 0.0 * force, speed) - supply
    first_too_much = (excess > 0).cumsum(1).cumsum(1) == 1
    return float((force * speed - excess)[first_too_much].min(initial=supply))
