"""A run's advice for the driver as a table, and what the simulator makes of it."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.core.notices import notice
from railopt.core.part import Part
from railopt.core.progress import progress
from railopt.core.units import KMH, KWH
from railopt.data.timetable import clock_times
from railopt.physics.motion.bands import MODES
from railopt.physics.motion.timing import departure_at
from railopt.physics.motion.trajectory import Trajectory, durations_between, trajectory_of
from railopt.planning.advice.following import Followed, follow
from railopt.planning.advice.rows import Advice, advice_for
from railopt.planning.duty.duty import Duty

_ENERGY_AIM, _LEAST_ENERGY = 0.01, 0.02 * KWH
# How far the advice may be off its time (s) without a notice, off a stop (m), and over a limit.
_TIME_AIM, _PLATFORM, _OVERSPEED = 2.0, 5.0, 0.5 * KMH
# A timing point binds the advice if the run passes within this many seconds of a bound.
_NEAR = 5.0
# The share of the aim on energy that may be spent on having fewer rows.
_FOR_BREVITY = 0.7


class AdviceCheck(Part):
    """What the simulator found when it drove the advice to the letter."""

    arrival_error_s: float
    """Driven less planned time, at the stop or timing point where they differ most."""
    stop_error_m: float
    """By how far the train passed a stop at worst; negative if it stood short."""
    overspeed_kmh: float
    """The most by which it exceeded a limit."""


class Advised(NamedTuple):
    """``advice.csv``, the run that it gives, and its check. All are empty if there is no advice."""

    table: pd.DataFrame
    run: Trajectory | None = None
    check: AdviceCheck | None = None


class _Leg(NamedTuple):
    rows: Advice
    driven: Followed


def advise(duty: Duty, run: Trajectory, departure: float = 0.0, polish: bool = False) -> Advised:
    """Advice that keeps the times of ``run``, on its route, which starts at ``departure``.

    With ``polish``, advice that takes over 1 % more energy than the run is searched for better.
    """
    timing, stops = duty.timing, run.route.stops
    is_near = timing.misses(run, departure - _NEAR) != timing.misses(run, departure + _NEAR)
    marks = timing.positions[is_near]
    aim = max(_ENERGY_AIM * abs(run.energy), _LEAST_ENERGY)
    legs = _advised_legs(run, marks, timing.floors, aim, is_polished=False)
    if polish and legs and _keeping_departures(run, legs).energy - run.energy > aim:
        legs = _advised_legs(run, marks, timing.floors, aim, is_polished=True)
    if not legs:
        return Advised(pd.DataFrame())
    advised = _keeping_departures(run, legs)
    checked = np.union1d(marks, stops[1:])
    check = AdviceCheck(
        arrival_error_s=max(advised.arrival_at(checked) - run.arrival_at(checked), key=abs),
        stop_error_m=max((leg.driven.overrun for leg in legs), key=abs),
        overspeed_kmh=advised.overspeed / KMH,
    )
    if advised.overspeed > _OVERSPEED:
        notice(f"there is no advice: it would break a limit by {check.overspeed_kmh:.1f} km/h")
        return Advised(pd.DataFrame())
    if abs(check.arrival_error_s) > _TIME_AIM:
        notice(f"a train that follows the advice is up to {check.arrival_error_s:+.1f} s off time")
    if advised.energy - run.energy > aim:
        more = (advised.energy - run.energy) / KWH
        notice(f"a train that follows the advice takes {more:.2f} kWh more than the plan")
    return Advised(
        _table(advised, [leg.rows for leg in legs], duty.clock_at(departure)), advised, check
    )


def _advised_legs(
    run: Trajectory, marks: Floats, floors: Mapping[float, float], aim: float, is_polished: bool
) -> list[_Leg]:
    """Each leg's rows and their run. Empty, with a notice, if some leg has none."""
    stops, legs = run.route.stops, []
    with progress("advice", len(stops) - 1) as stage:
        for k, (start, end) in enumerate(pairwise(stops)):
            leg = run.part(run.route.part(k, k + 1))
            own_marks = marks[(marks > start) & (marks < end)]
            own_floors = {at: speed for at, speed in floors.items() if start < at < end}
            allowance = _FOR_BREVITY * aim * (end - start) / (stops[-1] - stops[0])
            rows = advice_for(leg, own_marks, own_floors, allowance, is_polished)
            driven = None if rows is None else follow(leg.route, rows)
            if rows is None or driven is None or abs(driven.overrun) > _PLATFORM:
                notice(f"there is no advice: none brings the train to {run.route.place(end)}")
                return []
            legs.append(_Leg(rows, driven))
            stage.advance()
    return legs


def _keeping_departures(run: Trajectory, advised: list[_Leg]) -> Trajectory:
    """The driven legs as one run, which leaves each stop when ``run`` does if it can."""
    legs = [leg.driven for leg in advised]
    durations = [durations_between(leg.position, leg.speed).sum() for leg in legs]
    departures = departure_at(run, run.route.stops)
    stands = np.maximum(np.diff(departures) - durations, 0.0)
    last_layover = float(stands[-1]) if run.route.layovers[1] else 0.0
    return trajectory_of(
        run.route,
        np.concatenate([run.position[:1], *(leg.position[1:] for leg in legs)]),
        np.concatenate([run.speed[:1], *(leg.speed[1:] for leg in legs)]),
        np.concatenate([leg.force for leg in legs]),
        stands[:-1],
        layovers=(float(departures[0]), last_layover),
    )


def _table(run: Trajectory, legs: list[Advice], clock: float | None) -> pd.DataFrame:
    route = run.route
    position, mode, speed = map(np.concatenate, zip(*legs, strict=True))
    leg = np.repeat(np.arange(len(legs)), [len(advice.mode) for advice in legs])
    time, names = departure_at(run, position), np.array(route.stop_names, dtype=object)
    table = pd.DataFrame(
        {
            "position_m": position,
            "time_s": time,
            "mode": [MODES[k] for k in mode],
            "speed_kmh": speed / KMH,
            "from": names[leg].tolist(),
            "to": names[leg + 1].tolist(),
            "track_position_m": route.track_position(position),
        }
    )
    if clock is not None:
        table.insert(4, "clock", clock_times(clock, time))
    if route.leg_trip[-1]:
        table["trip"] = route.leg_trip[leg] + 1
    return table
