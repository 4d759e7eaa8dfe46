"""Chainage that jumps, where a line was lengthened or shortened after it was measured."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

from railopt.core.errors import InputError

_Fault = Callable[[int, str], InputError]
_SLACK_M = 1e-3
MOST_JUMPS = 200


class Mark(NamedTuple):
    """A place by its chainage in metres. At a jump, the rows before and after it differ."""

    before: float
    after: float

    def seen(self, direction: int) -> "Mark":
        """The mark for rows that run up the chainage (1) or down it (-1)."""
        return self if direction > 0 else Mark(self.after, self.before)


class Jumps:
    """All the jumps of a line, in the order in which rising chainage meets them."""

    def __init__(self, jumps: Sequence[Mark] = ()) -> None:
        self.jumps = list(jumps)
        self._shifts = list(accumulate((j.before - j.after for j in jumps), initial=0.0))
        lows, highs = [-math.inf, *(j.after for j in jumps)], [*(j.before for j in jumps), math.inf]
        self._stretches = list(zip(lows, highs, strict=True))

    def along(self, marks: Sequence[Mark], direction: int, fault: _Fault) -> list[float]:
        """Marks in the order of their rows, as chainage without jumps."""
        given = [mark.before for mark in marks]
        if not self.jumps and given == sorted(given, reverse=direction < 0):
            return given
        choices = [self._choices(mark.seen(direction)) for mark in marks]
        for index, places in enumerate(choices):
            if not places:
                cause = f"{marks[index].before:.10g} m is skipped by a jump in the chainage"
                raise fault(index, cause)
        earliest = _in_order(choices, direction)
        if (index := len(earliest)) < len(marks):
            raise fault(
                index,
                f"{marks[index].before:.10g} m comes after {marks[index - 1].after:.10g} m; sort "
                "the rows by position, or write a jump in the chainage as in 5+200 = 5+000",
            )
        latest = _in_order(choices[::-1], -direction)[::-1] if self.jumps else earliest
        for index, (first, last) in enumerate(zip(earliest, latest, strict=True)):
            if abs(first - last) > _SLACK_M:
                raise fault(
                    index,
                    f"{marks[index].before:.10g} m occurs both before and after a jump in the "
                    "chainage; add a row for the jump, as in 5+200 = 5+000, to show which is meant",
                )
        return earliest

    def _choices(self, mark: Mark) -> list[float]:
        if not self.jumps:
            return [mark.before]
        if mark.before != mark.after:
            return [round(mark.before + self._shifts[self.jumps.index(mark)], 7)]
        return [
            round(mark.before + shift, 7)
            for shift, (low, high) in zip(self._shifts, self._stretches, strict=True)
            if low - _SLACK_M <= mark.before <= high + _SLACK_M
        ]


def _in_order(choices: Sequence[list[float]], direction: int) -> list[float]:
    """The nearest choice at each step that does not go back, for as long as there is one."""
    chosen, reached = [], -math.inf
    for places in choices:
        onward = [direction * place for place in places if direction * place >= reached - _SLACK_M]
        if not onward:
            break
        reached = min(onward)
        chosen.append(direction * reached)
    return chosen
