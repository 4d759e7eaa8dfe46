"""The minimum run time of units that start and stop.

``running`` counts the units that run in each step. Those of the first step have just started, the
unit that has run longest is the one that stops, and the end of the duty may cut a run short.
"""

import numpy as np

from railopt.core.arrays import Floats, Ints

_SAME_TIME_S = 1e-7


def earliest_stops(clock_s: Floats, min_run_s: float) -> Ints:
    """For a unit that starts with each step, the first step in which it may be off again."""
    return np.searchsorted(clock_s, clock_s + min_run_s - _SAME_TIME_S)


def lengthened(running: Floats, earliest_stop: Ints) -> Floats:
    """The pattern with each unit kept running until it may stop."""
    counts, released = running.tolist(), [0.0] * (len(running) + 1)
    before = held = 0.0
    for k, may_stop in enumerate(earliest_stop.tolist()):
        held -= released[k]
        counts[k] = max(counts[k], held)
        if counts[k] > before and may_stop > k:
            held += counts[k] - before
            released[may_stop] += counts[k] - before
        before = counts[k]
    return np.array(counts, dtype=float)


def runs_of(running: Floats) -> tuple[Ints, Ints]:
    """The step of each start, and of each stop. The first stop ends the first run, and so on."""
    change = np.diff(np.rint(running).astype(np.int64), prepend=0)
    steps = np.arange(len(change))
    return steps.repeat(np.maximum(change, 0)), steps.repeat(np.maximum(-change, 0))


def cut_short_s(running: Floats, clock_s: Floats, min_run_s: float) -> Floats:
    """In each step, the most run time that a unit which stops there still had to go."""
    starts, stops = runs_of(running)
    short = np.zeros(len(running))
    np.maximum.at(short, stops, min_run_s - (clock_s[stops] - clock_s[starts[: len(stops)]]))
    return short
