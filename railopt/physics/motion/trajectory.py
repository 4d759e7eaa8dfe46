"""A simulated run, with its energy from source to wheel."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.physics.motion.laws import (
    bus_power,
    regen_loss,
    running_resistance,
    traction_loss,
)
from railopt.physics.motion.limits import recovered_force
from railopt.physics.motion.newton import Conditions, conditions_at
from railopt.physics.motion.route import Route


class EnergyBalance(NamedTuple):
    """Where the net energy from the supply went, in joules. All terms but ``net`` sum to it."""

    net: float
    auxiliaries: float
    traction_loss: float
    regen_loss: float
    friction_braking: float
    running_resistance: float
    curves: float
    potential: float
    kinetic: float

    @property
    def residual(self) -> float:
        """What the terms leave unexplained."""
        return self.net - sum(self[1:])


@dataclass(frozen=True)
class Trajectory:
    """Points of a run and the steps between them. A dwell is a step of no length."""

    route: Route
    time: Floats
    position: Floats
    speed: Floats
    force: Floats
    """Net wheel force of each step."""
    most_regen: Floats | float = np.inf
    """A plan's limit on the electric brake's force in each step; friction gives the rest."""

    @property
    def running_time(self) -> float:
        """Time in motion."""
        return float(np.diff(self.time)[np.diff(self.position) > 0].sum())

    @cached_property
    def section(self) -> Ints:
        """The route section of each step."""
        return self.route.section_at((self.position[:-1] + self.position[1:]) / 2)

    @cached_property
    def conditions(self) -> Conditions:
        """In each step."""
        return conditions_at(self.route.conditions, self.section)

    @property
    def traction_work(self) -> Floats:
        """Per step, at the wheel."""
        return np.maximum(self.force, 0) * np.diff(self.position)

    @cached_property
    def regen_force(self) -> Floats:
        """The part of each step's braking force that regenerates."""
        force, speeds = np.maximum(self.force, -self.most_regen), (self.speed[:-1], self.speed[1:])
        return np.asarray(recovered_force(self.route.vehicle, self.conditions, force, *speeds))

    @property
    def regen_work(self) -> Floats:
        """Per step, at the wheel."""
        return self.regen_force * np.diff(self.position)

    @property
    def mean_speed(self) -> Floats:
        """Of each step."""
        return (self.speed[:-1] + self.speed[1:]) / 2

    @property
    def friction_work(self) -> Floats:
        """Braking work per step that recovers nothing."""
        return np.maximum(-self.force, 0) * np.diff(self.position) - self.regen_work

    @cached_property
    def step_energy(self) -> Floats:
        """Net energy from the supply per step."""
        forces = np.maximum(self.force, 0), self.regen_force
        power = bus_power(self.route.vehicle, *forces, self.mean_speed)
        return np.asarray(power * np.diff(self.time))

    @property
    def energy(self) -> float:
        """Net energy from the supply."""
        return float(self.step_energy.sum())

    @property
    def overspeed(self) -> float:
        """Most by which a speed limit is exceeded; 0 if none is."""
        highest = np.maximum(self.speed[:-1], self.speed[1:])
        return max(0.0, float((highest - self.route.sections.limit[self.section]).max()))

    def arrival_at(self, position: Floats) -> Floats:
        """When the front first reaches each position."""
        step = np.clip(np.searchsorted(self.position, position) - 1, 0, len(self.force) - 1)
        covered = position - self.position[step]
        speeds = np.maximum(self.speed[step] + self.speed_at(position), 1e-12)
        return np.asarray(self.time[step] + 2 * covered / speeds)

    def speed_at(self, position: Floats) -> Floats:
        """Speed at each position."""
        return np.asarray(np.sqrt(np.interp(position, self.position, self.speed**2)))

    def at_times(self, time: Floats) -> tuple[Floats, Floats]:
        """Position and speed at each time."""
        time = np.clip(time, self.time[0], self.time[-1])
        step = np.clip(np.searchsorted(self.time, time, "right") - 1, 0, len(self.force) - 1)
        speed = np.interp(time, self.time, self.speed)
        covered = (self.speed[step] + speed) / 2 * (time - self.time[step])
        return np.minimum(self.position[step] + covered, self.position[step + 1]), speed

    def mean_power(self, step_energy: Floats, time: Floats) -> Floats:
        """Mean power between increasing times, for a per-step energy such as ``traction_work``."""
        total = np.interp(time, self.time, np.append(0.0, np.cumsum(step_energy)))
        return np.asarray(np.diff(total) / np.diff(time))

    def part(self, route: Route) -> "Trajectory":
        """This run on a ``Route.part`` of its route, from time 0 and with that route's dwells."""
        moves = np.diff(self.position) > 0
        within = (
            moves & (self.position[:-1] >= route.stops[0]) & (self.position[1:] <= route.stops[-1])
        )
        steps = np.flatnonzero(within)
        points = np.append(steps[0], steps + 1)
        return trajectory_of(route, self.position[points], self.speed[points], self.force[steps])

    def balance(self) -> EnergyBalance:
        """Account for the net energy, each term from its own law."""
        vehicle, along = self.route.vehicle, self.conditions
        length, duration, speed = np.diff(self.position), np.diff(self.time), self.mean_speed
        mean_square = (self.speed[:-1] ** 2 + self.speed[1:] ** 2) / 2
        resistance = running_resistance(vehicle, speed, mean_square, along.tunnel)
        curves = float(self.route.curve_force[self.section] @ length)
        return EnergyBalance(
            net=self.energy,
            auxiliaries=vehicle.auxiliary_power * float(self.time[-1] - self.time[0]),
            traction_loss=float(
                traction_loss(vehicle, np.maximum(self.force, 0), speed) @ duration
            ),
            regen_loss=float(regen_loss(vehicle, self.regen_force, speed) @ duration),
            friction_braking=float(self.friction_work.sum()),
            running_resistance=float(resistance @ length),
            curves=curves,
            potential=float(along.line_force @ length) - curves,
            kinetic=float(along.inertia @ np.diff(self.speed**2)) / 2,
        )


def durations_between(position: Floats, speed: Floats) -> Floats:
    """The time from each point to the next, at a constant acceleration."""
    return np.asarray(2 * np.diff(position) / (speed[:-1] + speed[1:]))


def trajectory_of(
    route: Route,
    position: Floats,
    speed: Floats,
    force: Floats,
    dwells: Floats | None = None,
    most_regen: Floats | None = None,
    layovers: tuple[float, float] | None = None,
) -> Trajectory:
    """Time a run of constant-acceleration steps, and add the time that it stands at each stop.

    ``dwells`` and ``layovers`` are the route's unless they are given.
    """
    duration = durations_between(position, speed)
    stands = route.stands
    if dwells is not None:
        stands[1:-1] = dwells
    if layovers is not None:
        stands[[0, -1]] = layovers
    stops, stands = route.stops[stands > 1e-6], stands[stands > 1e-6]
    at = np.searchsorted(position, stops)
    return Trajectory(
        route=route,
        time=np.append(0.0, np.cumsum(np.insert(duration, at, stands))),
        position=np.insert(position, at, stops),
        speed=np.insert(speed, at, speed[at]),
        force=np.insert(force, at, 0.0),
        most_regen=np.inf if most_regen is None else np.insert(most_regen, at, 0.0),
    )
