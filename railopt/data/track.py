"""A line: stops, speed limits, gradients, curves and tunnels."""

import math
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from railopt.data.base import Case, FieldError, Number, Positive, Record, require_increasing

LONGEST_LINE_M = 20e6
SHORTEST_LEG_M = 1.0
TIGHTEST_RADIUS_M = 10.0

Position = Annotated[Number, Field(ge=0, le=LONGEST_LINE_M)]
SpeedLimit = Annotated[Number, Field(ge=1, le=700)]
Gradient = Annotated[Number, Field(ge=-500, le=500)]
Radius = Annotated[float, Field(strict=True)]


class PointOfInterest(Record):
    """A place whose passing time is reported, for the front, middle or rear of the train."""

    position_m: Number
    label: str = ""
    measure: Literal["front", "middle", "rear"] = "front"


class Track(Case):
    """A line. Each table row starts with a position in metres and holds until the next row."""

    kind: ClassVar[str] = "track"

    stops_m: tuple[Position, ...]
    stop_names: tuple[str, ...] = ()
    speed_limits_kmh: tuple[tuple[Position, SpeedLimit], ...]
    gradients_permil: tuple[tuple[Position, Gradient], ...] = ()
    """Positive is uphill."""
    curves_m: tuple[tuple[Position, Radius, Radius], ...] = ()
    """Radius at the start and at the end, ``inf`` if straight; curvature is linear between."""
    tunnels: tuple[tuple[Position, Position, Positive], ...] = ()
    """Position, length in metres and cross section in square metres."""
    start_altitude_m: Annotated[Number, Field(ge=-5000, le=9000)] = 0.0
    """Altitude at position 0."""
    points_of_interest: tuple[PointOfInterest, ...] = ()

    @property
    def length_m(self) -> float:
        """Position of the last stop."""
        return self.stops_m[-1]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_stops()
        if not self.speed_limits_kmh:
            raise FieldError("speed_limits_kmh", "needs at least one row")
        for field in ("speed_limits_kmh", "gradients_permil", "curves_m", "tunnels"):
            positions = [row[0] for row in getattr(self, field)]
            require_increasing(field, positions)
            if field != "tunnels" and positions and positions[0] > self.stops_m[0]:
                cause = f"starts at {positions[0]:g} m, after the first stop"
                raise FieldError(field, f"{cause} at {self.stops_m[0]:g} m", 0)
        for row, (_, *radii) in enumerate(self.curves_m):
            for radius in radii:
                if math.isnan(radius) or abs(radius) < TIGHTEST_RADIUS_M:
                    cause = f"a radius of {radius:g} m is not plausible; straight track is infinite"
                    raise FieldError("curves_m", cause, row)
        for row, (before, after) in enumerate(pairwise(self.tunnels), start=1):
            if before[0] + before[1] > after[0] + 1e-6:
                raise FieldError("tunnels", "starts inside the tunnel before it", row)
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
