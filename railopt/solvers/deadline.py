"""One time limit, shared by all the solves of a study."""

import math
import time

from railopt.core.errors import InputError

_LEAST_S = 1e-3


class Deadline:
    """What is left of a time limit that starts now. ``None`` is no limit."""

    def __init__(self, limit_s: float | None = None) -> None:
        if limit_s is not None and not 0 < limit_s < math.inf:
            raise InputError(f"time_limit_s: must be a positive time, not {limit_s}")
        self.limit_s, self._started = limit_s, time.perf_counter()

    @property
    def elapsed(self) -> float:
        """Seconds since the start."""
        return time.perf_counter() - self._started

    @property
    def left(self) -> float | None:
        """Seconds, and never quite none, so that a solver accepts it; ``None`` without a limit."""
        return None if self.limit_s is None else max(self.limit_s - self.elapsed, _LEAST_S)

    @property
    def is_over(self) -> bool:
        """Whether the time is up."""
        return self.limit_s is not None and self.elapsed >= self.limit_s
