"""The limits on rail potential, train voltage and substation load that a headway breaks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.core.notices import notice
from railopt.data.supply import Supply
from railopt.physics.network.instant import Instant

_MOST_CRESTS = 100


class Breach(NamedTuple):
    """The worst case of one limit that is broken."""

    flag: str
    worst_v: float
    time_s: float
    position_m: float


def broken_limits(
    case: Supply,
    instants: list[Instant],
    places: Floats,
    trains: pd.DataFrame,
    substations: pd.DataFrame,
) -> pd.DataFrame:
    """The worst breach of each. How long a potential lasts is looked at in ``places``."""
    breaches = [
        *_of_potential(case, instants, places),
        *_of_voltage(case, trains),
        *_of_rating(substations),
    ]
    return pd.DataFrame(breaches, columns=list(Breach._fields))


def spells_above(values: Floats, level: float) -> Floats:
    """For each second (row) of a period, how long its whole spell above ``level`` lasts; else 0.

    Values change linearly from one second to the next, so a spell starts and ends between them.
    """
    excess = values - level
    lasting = _time_above(excess) + _time_above(excess[::-1])[::-1]
    return np.where((excess > 0).all(axis=0), np.inf, lasting)


def _time_above(excess: Floats) -> Floats:
    """Since each column last rose through 0. A second round lets a spell cross the period's end."""
    is_above, before = excess > 0, np.roll(excess, 1, axis=0)
    rises = is_above & (before <= 0)
    gained = np.divide(excess, excess - before, out=np.ones(excess.shape), where=rises)
    elapsed = np.zeros(excess.shape)
    for second in [*range(len(excess))] * 2:
        elapsed[second] = np.where(is_above[second], elapsed[second - 1] + gained[second], 0.0)
    return elapsed


def _of_potential(case: Supply, instants: list[Instant], places: Floats) -> Iterator[Breach]:
    peaks = np.array([instant.peak for instant in instants])
    crests = np.array([instant.position[np.abs(instant.rail).argmax()] for instant in instants])
    passed = [(seconds, volts) for seconds, volts in case.potential_limits_v if peaks.max() > volts]
    if passed and passed[0][0] == 0:
        volts, worst = passed.pop(0)[1], int(peaks.argmax())
        yield Breach(f"potential above {volts:g} V", peaks[worst], worst, crests[worst])
    if not passed:
        return
    # The potential is highest right at a train, which may be between two of the places.
    places = np.union1d(places, crests[np.argsort(-peaks)[:_MOST_CRESTS]])
    rail = np.array([instant.profile(places).rail for instant in instants])
    for seconds, volts in passed:
        if seconds < 1:
            notice(
                "the line is solved once a second, so a limit on rail potential for less than "
                "that is judged on a straight line from one second to the next"
            )
        is_too_long = spells_above(rail, volts) + spells_above(-rail, volts) > seconds
        if is_too_long.any():
            potential = np.where(is_too_long, np.abs(rail), 0.0)
            second, place = divmod(int(potential.argmax()), len(places))
            flag = f"potential above {volts:g} V for over {seconds:g} s"
            yield Breach(flag, potential.max(), second, places[place])


def _of_voltage(case: Supply, trains: pd.DataFrame) -> Iterator[Breach]:
    lowest, highest = case.voltage_range_v or case.network.standard_range_v
    voltage = trains["voltage_v"].to_numpy()

    def breach(flag: str, row: np.intp) -> Breach:
        return Breach(flag, voltage[row], *trains[["time_s", "position_m"]].iloc[int(row)])

    if voltage.min() < lowest:
        yield breach(f"train voltage below {lowest:g} V", voltage.argmin())
    if voltage.max() > highest:
        yield breach(f"train voltage above {highest:g} V", voltage.argmax())


def _of_rating(substations: pd.DataFrame) -> Iterator[Breach]:
    for row, load in enumerate(substations.get("rms_load_pct", ())):
        if load > 100:
            flag = f"substation {row} at {load:.0f} % of its rated current (RMS)"
            yield Breach(flag, np.nan, np.nan, substations["position_m"][row])
