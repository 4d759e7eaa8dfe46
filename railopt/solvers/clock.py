"""Adding up the time spent inside solvers, for benchmarks."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import local


class _Clock(local):
    seconds = 0.0
    is_running = False


_clock = _Clock()


def solver_seconds() -> float:
    """All the time that this thread has spent in solvers so far."""
    return _clock.seconds


@contextmanager
def solving() -> Iterator[None]:
    """Count a block or a function as solving. A solver inside a search is counted once."""
    was_running, started = _clock.is_running, time.perf_counter()
    _clock.is_running = True
    try:
        yield
    finally:
        _clock.is_running = was_running
        _clock.seconds += 0.0 if was_running else time.perf_counter() - started
