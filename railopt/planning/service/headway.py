"""Solving headway after headway until the line repeats itself."""

from collections import deque
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.physics.network.circuit import CAPACITY
from railopt.physics.network.instant import Instant, solve_instant
from railopt.physics.network.service import departures_of, place_trains
from railopt.physics.network.storage import (
    NOW,
    SAME_CHARGE,
    charge_stores,
    limit_stores,
    next_charge,
    set_charge,
)
from railopt.physics.network.traffic import Traffic
from railopt.planning.service.line import MOST_CHARGE_ROUNDS, DcLine

_MOST_HEADWAYS, _LONGEST_CYCLE = 40, 20
# How many whole journeys slowed trains get to settle in, and the seconds within which they have.
_MOST_JOURNEYS, _SAME_TIME = 5, 0.01


class Headway(NamedTuple):
    """Every second of one headway."""

    instants: list[Instant]
    late: Floats
    """By direction and leg: how late low voltage makes the train arrive."""
    stored: Floats
    """The energy of each store at the end."""

    @property
    def peak_time(self) -> int:
        """The second of the highest rail potential."""
        return int(np.argmax([instant.peak for instant in self.instants]))

    @property
    def worst(self) -> Instant:
        """That second's instant."""
        return self.instants[self.peak_time]


def solve_headway(line: DcLine) -> Headway:
    """The headway that the case's service settles into."""
    headway, remark = _settled(line, None)
    if any(_is_held_back(instant) for instant in headway.instants):
        vehicle, length = line.routes[0].vehicle, line.track.length_m
        traffic = Traffic(vehicle, line.runs, length, line.case.headway_s, line.timetable)
        headway, remark = _settled(line, traffic)
    if remark:
        notice(remark)
    return headway


def _is_held_back(instant: Instant) -> bool:
    return bool(((instant.asked > 0) & (instant.power < instant.asked * (1 - 1e-9))).any())


def _settled(line: DcLine, traffic: Traffic | None) -> tuple[Headway, str]:
    """Run on until switches, stores and trains begin a headway as they began an earlier one.

    The state is scaled so that a difference of up to 1 counts as none.
    """
    circuit, ladder = line.circuit, line.ladder
    earthed, charge = ladder.earthed.copy(), circuit.stores[:, CAPACITY] / 2
    closed_for = np.zeros(len(line.case.network.substations_m), dtype=np.int64)
    most = _MOST_HEADWAYS
    if len(charge):
        most += MOST_CHARGE_ROUNDS
    if traffic:
        most += _MOST_JOURNEYS * line.trains_each_way
    recent: deque[tuple[Floats, Headway]] = deque(maxlen=_LONGEST_CYCLE)
    try:
        with progress("headway") as stage:
            for count in range(most + 1):
                stage.remark = str(count + 1)
                clocks = traffic.state() / _SAME_TIME if traffic else np.zeros(0)
                state = np.concatenate(
                    [2.0 * closed_for, charge / SAME_CHARGE, clocks], dtype=float
                )
                cycle = _cycle(recent, state)
                if cycle or count == most:
                    break
                set_charge(circuit, ladder, charge)
                recent.append((state, _headway(line, earthed, closed_for, traffic)))
                charge = next_charge(circuit, ladder, charge)
    finally:
        ladder.earthed[:] = earthed
        set_charge(circuit, ladder)
    if len(cycle) == 1:
        return cycle[0], ""
    remark = f"the line repeats only every {len(cycle)} headways; the worst is shown"
    if not cycle:
        cycle = [headway for _, headway in recent]
        remark = f"the line does not repeat within {most} headways; the worst of the last "
        remark += f"{len(cycle)} is shown"
    return max(cycle, key=lambda headway: headway.worst.peak), remark


def _cycle(recent: deque[tuple[Floats, Headway]], state: Floats) -> list[Headway]:
    """The headways since the line was last in this state, if it was."""
    for back, (earlier, _) in enumerate(reversed(recent), start=1):
        if len(earlier) == len(state) and np.abs(earlier - state).max() <= 1:
            return [headway for _, headway in recent][-back:]
    return []


def _headway(line: DcLine, earthed: Floats, closed_for: Ints, traffic: Traffic | None) -> Headway:
    case, circuit, ladder, instants = line.case, line.circuit, line.ladder, []
    departures, count = departures_of(line.service, line.timetable[None]), len(closed_for)
    for second in range(case.headway_s):
        ladder.earthed[:count] = np.maximum(earthed[:count], closed_for > 0)
        limit_stores(circuit, ladder, 1.0)
        if traffic:
            devices = traffic.place(ladder)
        else:
            devices = place_trains(line.service, departures, case.offset_s, second, ladder)
        instants.append(solve_instant(circuit, ladder, devices, f"at {second} s "))
        charge_stores(circuit, ladder, 1.0)
        if traffic:
            traffic.advance(instants[-1])
        if case.earthing_switches:
            is_high = np.abs(instants[-1].rail[:count]) > case.switch_close_v
            closing_for = np.where(is_high, case.switch_hold_s, 0)
            closed_for[:] = np.where(closed_for > 0, closed_for - 1, closing_for)
    late = traffic.late.copy() if traffic else np.zeros((2, line.legs))
    return Headway(instants, late, ladder.stored[:, NOW].copy())
