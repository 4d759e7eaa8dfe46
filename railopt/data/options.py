"""The options of a run, declared once for Python and the command line.

``--help`` reads this module, so it imports nothing heavy. ``run.py`` validates by it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, TypedDict

if TYPE_CHECKING:
    from railopt.data.journey import Journey
    from railopt.data.source import Source
    from railopt.data.timetable import Timetable

    JourneySource = Source | Journey | Timetable
else:
    JourneySource = Any


class Flag(NamedTuple):
    """An option's spelling on the command line, its meaning, its default and its range."""

    usage: str
    help: str
    default: float | None = None
    least: float | None = None
    most: float | None = None


class RunOptions(TypedDict, total=False):
    """Which part of a track is run, how often, and how long the train stands."""

    from_stop: Annotated[int, Flag("--from-stop I", "First stop, from 0.", 0, least=0)]
    to_stop: Annotated[int | None, Flag("--to-stop J", "Last stop.", least=0)]
    reverse: Annotated[
        bool, Flag("--reverse", "Run the other way; stops and positions count from the far end.", 0)
    ]
    return_trip: Annotated[bool, Flag("--return", "Run there and back.", 0)]
    trips: Annotated[int | None, Flag("--trips N", "One-way trips, to and fro.", None, 1, 1000)]
    dwell_s: Annotated[
        float | Sequence[float],
        Flag("--dwell S,…", "Time at every stop on the way (default 30), or at each in turn.", 30),
    ]
    turnaround_s: Annotated[
        float, Flag("--turnaround S", "Time between two trips (default 300).", 300, 0, 86_400)
    ]
    entry_speed_kmh: Annotated[float, Flag("--entry-speed KMH", "Speed at the first stop.", 0, 0)]
    exit_speed_kmh: Annotated[float, Flag("--exit-speed KMH", "Speed at the last stop.", 0, 0)]
    train_length_m: Annotated[
        float | None, Flag("--train-length M", "Replaces the train's length.", None, 0, 10_000)
    ]
    average_gradient: Annotated[
        bool, Flag("--average-gradient", "Average the gradient over the train's length.", 0)
    ]
    start_clock: Annotated[
        str | None, Flag("--start-clock HH:MM", "The time of day at 0 s, for clock times.")
    ]


class JourneyOptions(RunOptions, total=False):
    """A run whose stops and dwells may come from a file."""

    journey: Annotated[
        JourneySource | None, Flag("--journey FILE", "A timetable, or time and speed windows.")
    ]


class DutyOptions(JourneyOptions, total=False):
    """A run and its timing: a time, a supplement in per cent or in minutes, or a journey."""

    time_s: Annotated[float | None, Flag("--time S", "Running time of all trips, without dwells.")]
    supplement_pct: Annotated[
        float | None, Flag("--supplement PCT", "Time over the minimum running time, for each trip.")
    ]
    minutes_per_100km: Annotated[
        float | None,
        Flag("--minutes-per-100km MIN", "The supplement as minutes for each 100 km.", least=0),
    ]
    least_supplement_pct: Annotated[
        float | None, Flag("--least-supplement PCT", "Each leg gets at least this much.", least=0)
    ]
    round_to_s: Annotated[
        float | None,
        Flag("--round-to S", "Make each leg's running time a multiple of this.", None, 0.1, 3600),
    ]


def flags_of(options: type) -> dict[str, tuple[Any, Flag]]:
    """The type and the flag of each option that has one, by keyword."""
    return {
        name: (hint.__origin__, hint.__metadata__[0])
        for name, hint in options.__annotations__.items()
        if isinstance(getattr(hint, "__metadata__", [None])[0], Flag)
    }
