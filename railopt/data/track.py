"""A line: stops, speed limits, gradients, curves and tunnels."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from railopt.data.base import Case, FieldError, Number, Positive, Record, require_increasing
from railopt.data.timetable import Timetable

LONGEST_LINE_M = 20e6
SHORTEST_LEG_M = 0.1
TIGHTEST_RADIUS_M = 10.0
_STEEPEST_USUAL_PERMIL = 100
_SECTION_TABLES = (
    "speed_limits_kmh",
    "reverse_speed_limits_kmh",
    "gradients_permil",
    "curves_m",
    "power_limits_kw",
)
# Before their first row there is no tunnel, and no limit on power.
_MAY_START_LATE = ("tunnels", "power_limits_kw")

Position = Annotated[Number, Field(ge=0, le=LONGEST_LINE_M)]
SpeedLimit = Annotated[Number, Field(ge=1, le=700)]
Gradient = Annotated[Number, Field(ge=-500, le=500)]
Radius = Annotated[float, Field(strict=True)]
PowerLimit = Annotated[float, Field(strict=True)]


class PointOfInterest(Record):
    """A place whose passing time is reported, for the front, middle or rear of the train."""

    position_m: Number
    """Where it is."""
    label: str = ""
    """Its name, by which a timetable may give it a passing time."""
    measure: Literal["front", "middle", "rear"] = "front"
    """The part of the train whose passing counts."""


class Track(Case):
    """A line. Each table row starts with a position in metres and holds until the next row."""

    kind: ClassVar[str] = "track"

    stops_m: tuple[Position, ...]
    """Where the front of the train stands at each stop. The last is the end of the line."""
    stop_names: tuple[str, ...] = ()
    """One for each stop, or none."""
    speed_limits_kmh: tuple[tuple[Position, SpeedLimit], ...]
    """Position and limit. A limit holds until the rear of the train has cleared it."""
    reverse_speed_limits_kmh: tuple[tuple[Position, SpeedLimit], ...] = ()
    """The limits for a train that runs from the end to the start, if they differ. Positions and
    rows are as in ``speed_limits_kmh``: a row holds from its position up to the next row's."""
    gradients_permil: tuple[tuple[Position, Gradient], ...] = ()
    """Positive is uphill."""
    curves_m: tuple[tuple[Position, Radius, Radius], ...] = ()
    """Radius at the start and at the end, ``inf`` if straight; curvature is linear between."""
    tunnels: tuple[tuple[Position, Position, Positive], ...] = ()
    """Position, length in metres and cross section in square metres."""
    start_altitude_m: Annotated[Number, Field(ge=-5000, le=9000)] = 0.0
    """Altitude at position 0."""
    points_of_interest: tuple[PointOfInterest, ...] = ()
    """Places whose passing times are reported."""
    electrified_m: tuple[tuple[Position, Position], ...] | None = None
    """From and to, for each stretch under a wire. Left out, a track with ``neutral_m`` or
    ``power_limits_kw`` is wired throughout. On any other, an electric train has power everywhere,
    and a train with its own sources finds no wire."""
    neutral_m: tuple[tuple[Position, Position], ...] = ()
    """From and to, for each dead stretch of wire. Alone, it means that all the rest is wired."""
    power_limits_kw: tuple[tuple[Position, PowerLimit], ...] = ()
    """Position, and the most that a train may draw from the wire, auxiliaries included. There is
    no limit before the first row, or where a row has ``inf``."""
    timetable: Timetable | None = None
    """What a study keeps to when it is given no other timing, as for a GTFS trip."""

    @property
    def length_m(self) -> float:
        """Position of the last stop."""
        return self.stops_m[-1]

    @property
    def wires_m(self) -> tuple[tuple[float, float], ...] | None:
        """From and to of each wire, given or implied; ``None`` if nothing is said of wires."""
        if self.electrified_m is None and (self.neutral_m or self.power_limits_kw):
            return ((0.0, self.length_m),)
        return self.electrified_m

    def altitudes_m(self, positions_m: Iterable[float]) -> list[float]:
        """The altitude at each position."""
        starts, slopes = zip(*(self.gradients_permil or [(0.0, 0.0)]), strict=True)
        starts = (0.0, *starts[1:])
        rises = (s * (b - a) / 1000 for (a, b), s in zip(pairwise(starts), slopes, strict=False))
        at_starts = list(accumulate(rises, initial=self.start_altitude_m))
        rows = ((bisect_right(starts, position, lo=1) - 1, position) for position in positions_m)
        return [at_starts[row] + slopes[row] * (at - starts[row]) / 1000 for row, at in rows]

    def without_repeats(self) -> Self:
        """The same line without the rows that change nothing."""
        changes = {}
        for field in _SECTION_TABLES:
            rows = getattr(self, field)
            # A second clothoid between the same radii is a change.
            changed = [b for a, b in pairwise(rows) if a[1:] != b[1:] or b[1] != b[-1]]
            changes[field] = (*rows[:1], *changed)
        return self.model_copy(update=changes)

    def doubts(self) -> list[str]:
        remarks = []
        steepest = max((abs(slope) for _, slope in self.gradients_permil), default=0.0)
        if steepest > _STEEPEST_USUAL_PERMIL:
            remarks.append(f"a gradient of {steepest:g} per mille is very steep; check its unit")
        tables = [getattr(self, field) for field in (*_SECTION_TABLES, "tunnels")]
        last = max(rows[-1][0] for rows in (*tables, self.electrified_m, self.neutral_m) if rows)
        if last > self.length_m:
            beyond = f"rows up to {last:g} m lie beyond the last stop, at {self.length_m:g} m"
            remarks.append(f"{beyond}, and are not used")
        return remarks

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_stops()
        if not self.speed_limits_kmh:
            raise FieldError("speed_limits_kmh", "needs at least one row")
        for field in (*_SECTION_TABLES, "tunnels"):
            positions = [row[0] for row in getattr(self, field)]
            require_increasing(field, positions)
            if field not in _MAY_START_LATE and positions and positions[0] > self.stops_m[0]:
                cause = f"starts at {positions[0]:g} m, after the first stop"
                raise FieldError(field, f"{cause} at {self.stops_m[0]:g} m", 0)
        for row, (_, *radii) in enumerate(self.curves_m):
            for radius in radii:
                if math.isnan(radius) or abs(radius) < TIGHTEST_RADIUS_M:
                    cause = f"a radius of {radius:g} m is not plausible; straight track is infinite"
                    raise FieldError("curves_m", cause, row)
        for row, (_, power_kw) in enumerate(self.power_limits_kw):
            if not power_kw > 0:
                cause = (
                    f"a limit of {power_kw:g} kW is not above 0; write inf for no limit, and give "
                    "a stretch without power as neutral_m"
                )
                raise FieldError("power_limits_kw", cause, row)
        for row, (before, after) in enumerate(pairwise(self.tunnels), start=1):
            if before[0] + before[1] > after[0] + 1e-6:
                raise FieldError("tunnels", "starts inside the tunnel before it", row)
        for field in ("electrified_m", "neutral_m"):
            _check_stretches(field, getattr(self, field) or ())
        return self

    def _check_stops(self) -> None:
        if len(self.stops_m) < 2:
            raise FieldError("stops_m", "needs at least two stops")
        require_increasing("stops_m", self.stops_m)
        for row, (before, after) in enumerate(pairwise(self.stops_m), start=1):
            if after - before < SHORTEST_LEG_M:
                cause = f"only {after - before:.3g} m after the stop before it"
                raise FieldError("stops_m", cause, row)
        if self.stop_names and len(self.stop_names) != len(self.stops_m):
            cause = f"{len(self.stop_names)} names for {len(self.stops_m)} stops"
            raise FieldError("stop_names", cause)


def _check_stretches(field: str, stretches: Iterable[tuple[float, float]]) -> None:
    reached = 0.0
    for row, (start, end) in enumerate(stretches):
        if end <= start:
            raise FieldError(field, f"ends at {end:g} m, not after its start at {start:g} m", row)
        if start < reached:
            cause = f"starts at {start:g} m, before the row above ends at {reached:g} m"
            raise FieldError(field, cause, row)
        reached = end
