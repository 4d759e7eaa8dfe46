"""A timetable as people write it: stations by name, and clock times."""

import datetime
import re
from collections.abc import Iterable
from typing import Annotated, ClassVar, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from railopt.data.base import Case, FieldError, NonNegative, Number, Record

_DAY = 86_400
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?)|\s*(½))?", re.ASCII)


def seconds_of(clock: str) -> float:
    """Seconds after midnight of a time such as ``8:05``, ``08:05½`` or ``25:10:30``."""
    found = _CLOCK.fullmatch(clock.strip())
    if not found:
        raise ValueError(f"{clock[:40]!r} is not a clock time; write it as 08:05 or 08:05:30")
    hours, minutes, seconds, half = found.groups()
    return 3600 * int(hours) + 60 * int(minutes) + (30.0 if half else float(seconds or 0))


def clock_text(seconds: float, wraps: bool = True) -> str:
    """``HH:MM:SS``, to the nearest second. Unless it ``wraps``, the hours go on past 24."""
    minutes, second = divmod(round(seconds) % _DAY if wraps else round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"


def clock_times(clock: float, time_s: Iterable[float]) -> list[str]:
    """The times of day of a run that starts ``clock`` seconds after midnight."""
    return [clock_text(clock + time) for time in time_s]


def _as_text(value: object) -> str:
    if isinstance(value, datetime.time):
        return value.replace(tzinfo=None).isoformat()
    if isinstance(value, datetime.timedelta):
        value = clock_text(value.total_seconds(), wraps=False)
    if not isinstance(value, str):
        raise ValueError(f'{value!r} is not a clock time; write it as text, such as "08:05"')
    seconds_of(value)
    return value.strip()


Clock = Annotated[str, BeforeValidator(_as_text)]


class Call(Record):
    """One row of a timetable. The train stops there unless the row has a passing time."""

    station: str = ""
    """A stop of the track, or one of its points of interest, by name."""
    arrival: Clock | None = None
    """The train is there by this time."""
    departure: Clock | None = None
    """The train does not leave before this time."""
    passing: Clock | None = None
    """The train runs through at this time."""
    position_m: Annotated[NonNegative, Field(le=20e6)] | None = None
    """Where it is on the track, for a place that the track does not name."""
    speed_kmh: Annotated[NonNegative, Field(gt=0, le=700)] | None = None
    """The speed at a passing time. A run that starts or ends in motion needs it."""
    mass_t: Annotated[Number, Field(ge=0.1, le=100_000)] | None = None
    """The train's mass from this departure on, in place of the ``mass_t`` of its file."""

    @property
    def label(self) -> str:
        """What messages and results call it."""
        return self.station or f"{self.position_m:g} m"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.station.strip() and self.position_m is None:
            raise ValueError("needs a station or a position")
        if self.passing and (self.arrival or self.departure):
            raise ValueError(f"{self.label} has a passing time, but also an arrival or a departure")
        if self.speed_kmh and not self.passing:
            raise ValueError(f"{self.label} has a speed, which goes only with a passing time")
        return self


class CallTimes(NamedTuple):
    """A call's times in seconds after the first midnight."""

    arrival: float | None
    departure: float | None
    passing: float | None


class Timetable(Case):
    """One train's calls in order, for a trip or a whole day. It turns where the stations do.

    Past midnight, a time may be written as 00:10 or as 24:10.
    """

    kind: ClassVar[str] = "timetable"

    calls: tuple[Call, ...]
    """Stations that are left out are run through."""
    rounded_to_s: Annotated[NonNegative, Field(le=3600)] = 0.0
    """The step that its times were rounded to. One that a train misses by less is put back."""

    def times_s(self) -> list[CallTimes]:
        """Each call's times, counted on past midnight."""
        rows, before, said = [], None, ""
        for row, call in enumerate(self.calls):
            times: list[float | None] = []
            for clock in (call.arrival, call.departure, call.passing):
                time = None if clock is None else seconds_of(clock)
                if time is not None and before is not None and time < before:
                    time = before + (time - before) % _DAY
                    # A longer wait is far more likely a slip of the pen than the next day.
                    if time - before > _DAY / 2:
                        raise FieldError("calls", f"{clock} at {call.label} is before {said}", row)
                if time is not None:
                    before, said = time, f"{clock} at {call.label}"
                times.append(time)
            rows.append(CallTimes(*times))
        return rows

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.calls) < 2:
            raise FieldError("calls", "needs at least two stations")
        first, last = self.calls[0], self.calls[-1]
        if not (first.departure or first.passing):
            raise FieldError("calls", f"{first.label}, the first, needs a departure time", 0)
        if not (last.arrival or last.departure or last.passing):
            cause = f"{last.label}, the last, needs an arrival time"
            raise FieldError("calls", cause, len(self.calls) - 1)
        for row in (0, len(self.calls) - 1):
            if self.calls[row].passing and not self.calls[row].speed_kmh:
                cause = "a run that starts or ends with a passing time needs speed_kmh there"
                raise FieldError("calls", cause, row)
        self.times_s()
        self._check_masses()
        return self

    def _check_masses(self) -> None:
        mass_t = self.calls[0].mass_t
        for row, call in enumerate(self.calls[1:], start=1):
            if call.passing and call.mass_t not in (None, mass_t):
                cause = f"the mass changes at {call.label}, where the train does not stop"
                raise FieldError("calls", cause, row)
            mass_t = call.mass_t or mass_t
