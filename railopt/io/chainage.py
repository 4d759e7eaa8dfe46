"""Chainage that starts anywhere and runs either way, as distance from the start."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self


class Chainage(NamedTuple):
    """The train runs from the first row to the last."""

    start_m: float
    direction: int

    @classmethod
    def of(cls, positions_m: Sequence[float]) -> Self:
        """Take the direction that most rows agree on, so that a stray one is the one blamed."""
        steps = [(b > a) - (b < a) for a, b in pairwise(positions_m)]
        return cls(positions_m[0], -1 if sum(steps) < 0 else 1)

    def distance(self, position_m: float) -> float:
        """Metres from the first row, without the noise that subtraction leaves."""
        if self == (0, 1):
            return position_m
        return round(self.direction * (position_m - self.start_m), 7) + 0.0

    def first_fault(self, positions_m: Sequence[float]) -> tuple[int, str] | None:
        """The first row that does not lie beyond the one before it, and why."""
        for row in range(1, len(positions_m)):
            before, after = positions_m[row - 1 : row + 1]
            if after == before:
                return row, f"two rows at {after:.10g} m; merge them into one"
            if (after - before) * self.direction < 0:
                return row, f"{after:.10g} m comes after {before:.10g} m; sort the rows by position"
        return None

    def remarks(self) -> list[str]:
        """What to tell the user, if positions in results differ from the file's."""
        if self.direction < 0:
            return [
                f"chainage counts down from {self.start_m:.10g} m; the train runs in the order of "
                "the rows, positions count from the first, and positive gradients climb that way"
            ]
        if self.start_m:
            return [f"positions count from the first row, at chainage {self.start_m:.10g} m"]
        return []
