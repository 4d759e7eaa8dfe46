"""A train's run from one station to the next, under a running time and limits on its power."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.errors import InfeasibleError
from railopt.core.units import KILO
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.laws import standing_power
from railopt.physics.motion.newton import Conditions, conditions_at
from railopt.physics.motion.route import Route
from railopt.physics.motion.trajectory import Trajectory

# Seconds by which a run may be early or late.
_ON_TIME = 0.005
_MOST_TRIES = 40


class Leg(NamedTuple):
    """Points from the departure on, and the steps between them. Positions rise as it travels."""

    time: Floats
    position: Floats
    speed: Floats
    energy: Floats
    """Taken from the line up to each point, beyond the train's ``standing_power``."""
    force: Floats
    conditions: Conditions
    unrecovered_work: float
    """Braking that goes to friction or to the train's own resistors."""
    top_powers: tuple[float, float]
    """The most traction and regeneration that it uses, at the wheel."""

    @property
    def running_time(self) -> float:
        """From departure to arrival."""
        return float(self.time[-1])

    def position_at(self, time: Floats) -> Floats:
        """Where the train is; it stands before the departure and after the arrival."""
        time = np.clip(time, 0, self.time[-1])
        step = np.clip(np.searchsorted(self.time, time, "right") - 1, 0, len(self.force) - 1)
        mean_speed = (self.speed[step] + np.interp(time, self.time, self.speed)) / 2
        reached = self.position[step] + mean_speed * (time - self.time[step])
        return np.asarray(np.minimum(reached, self.position[step + 1]))


def legs_of(run: Trajectory) -> list[Leg]:
    """Cut a run at its stops, and leave its dwells out."""
    route, friction = run.route, run.friction_work
    driving = run.step_energy - standing_power(route.vehicle) * np.diff(run.time)
    pulling, braking = run.force * run.mean_speed, run.regen_force * run.mean_speed
    arrivals = np.searchsorted(run.position, route.stops)
    departures = np.searchsorted(run.position, route.stops, "right") - 1
    return [
        Leg(
            time=run.time[first : last + 1] - run.time[first],
            position=run.position[first : last + 1],
            speed=run.speed[first : last + 1],
            energy=np.append(0.0, np.cumsum(driving[first:last])),
            force=run.force[first:last],
            conditions=conditions_at(run.conditions, slice(first, last)),
            unrecovered_work=float(friction[first:last].sum()),
            top_powers=(float(pulling[first:last].max()), float(braking[first:last].max())),
        )
        for first, last in zip(departures[:-1], arrivals[1:], strict=True)
    ]


def end_to_end(legs: Sequence[Leg], dwells: Ints) -> Leg:
    """One direction's legs as one, timed from the start of the first dwell.

    Each dwell is a step before its leg, with no force and the conditions of the step after it.
    """

    def joined(field: str, starts: Floats) -> Floats:
        return np.concatenate([getattr(leg, field) + starts[i] for i, leg in enumerate(legs)])

    before = np.cumsum([(0, 0), *((leg.running_time, leg.energy[-1]) for leg in legs[:-1])], axis=0)
    conditions = np.hstack([np.pad(leg.conditions, ((0, 0), (1, 0)), "edge") for leg in legs])
    traction, regeneration = np.max([leg.top_powers for leg in legs], axis=0).tolist()
    return Leg(
        # The first second is sampled around time 0, so it begins before that.
        time=np.append(-1.0, joined("time", before[:, 0] + np.cumsum(dwells))),
        position=np.concatenate([legs[0].position[:1], *(leg.position for leg in legs)]),
        speed=np.concatenate([[0.0], *(leg.speed for leg in legs)]),
        energy=np.append(0.0, joined("energy", before[:, 1])),
        force=np.concatenate([np.append(0.0, leg.force) for leg in legs]),
        conditions=Conditions(*conditions),
        unrecovered_work=sum(leg.unrecovered_work for leg in legs),
        top_powers=(traction, regeneration),
    )


def limited(route: Route, traction: Floats, braking: Floats) -> Route:
    """The route with each leg's limit on tractive and on recovered power, at the wheel."""
    sections, leg = route.sections, _leg_of_sections(route)
    return route.with_sections(
        traction_power=np.minimum(sections.traction_power, traction[leg]),
        regen_power=np.minimum(sections.regen_power, braking[leg]),
    )


def cruising(route: Route, running_times: Floats) -> list[Leg]:
    """Drive each leg flat out, but only up to the one speed that takes its running time."""
    run, leg = flat_out(route), _leg_of_sections(route)
    least = times = _running_times(run)
    for i in np.flatnonzero(least > running_times + _ON_TIME).tolist():
        power = route.sections.traction_power[leg == i].max() / KILO
        under = f" with at most {power:g} kW" if power < np.inf else ""
        raise InfeasibleError(
            f"from {route.stop_names[i]} to {route.stop_names[i + 1]} the train needs "
            f"{least[i]:.2f} s{under}, and its running time is {running_times[i]:g} s"
        )
    # The secant method finds each pace (1 / speed), between ``quick`` and ``slow``. Near flat out
    # the added time grows with the square of the added pace, so its root is what is matched.
    quick = 1 / np.maximum.reduceat(run.speed, np.searchsorted(run.position, route.stops[:-1]))
    slow, wanted = running_times / np.diff(route.stops), np.sqrt((running_times - least).clip(0))
    pace, miss, slope = quick, -wanted, wanted / quick / (1.5 * running_times / least - 1.49)
    for _ in range(_MOST_TRIES):
        is_open = np.abs(times - running_times) > _ON_TIME
        if not is_open.any():
            legs = zip(legs_of(run), running_times / times, strict=True)
            return [leg._replace(time=leg.time * stretch) for leg, stretch in legs]
        step = pace - miss / np.maximum(slope, 1e-9)
        step = np.where((quick < step) & (step < slow), step, (quick + slow) / 2)
        step = np.where(is_open, step, pace)
        try:
            limit = np.minimum(route.sections.limit, 1 / step[leg])
            run = flat_out(route.with_sections(limit=limit))
        except InfeasibleError:  # Too slow for a neutral section or a hill, on one of the legs.
            slope = 4 * slope
            continue
        times = _running_times(run)
        found = np.sqrt((times - least).clip(0)) - wanted
        slope = np.divide(found - miss, step - pace, out=slope, where=step != pace)
        pace, miss = step, found
        quick, slow = np.where(miss > 0, (quick, pace), (pace, slow))
    i = int(np.abs(times - running_times).argmax())
    raise InfeasibleError(
        f"from {route.stop_names[i]} to {route.stop_names[i + 1]} no cruising speed takes "
        f"{running_times[i]:g} s without stalling the train"
    )


def _leg_of_sections(route: Route) -> Ints:
    return np.searchsorted(route.stops, route.sections.edges[:-1], "right") - 1


def _running_times(run: Trajectory) -> Floats:
    return np.diff(run.time[np.searchsorted(run.position, run.route.stops)])
