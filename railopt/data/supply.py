"""A DC line with either a periodic service on it or the trains of one instant."""

from importlib import import_module
from os import PathLike, fspath
from typing import Annotated, Any, ClassVar, Literal, Self, cast

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from railopt.data.base import Case, FieldError, NonNegative, Number, Record, require_increasing
from railopt.data.network import Kilowatts, Network, Volts, Whole, one_or_each
from railopt.data.timetable import Timetable
from railopt.data.track import Track
from railopt.data.train import Train

LONGEST_HEADWAY_S = 7200
DRIVING_FIELDS = (
    ("running_up_s", "running_down_s"),
    ("traction_up_kw", "traction_down_kw"),
    ("braking_up_kw", "braking_down_kw"),
)

Seconds = Annotated[Whole, Field(le=LONGEST_HEADWAY_S)]
_PerStation = Annotated[int | tuple[int, ...], one_or_each(Seconds)]
_RunningTimes = tuple[Annotated[Number, Field(gt=0, le=86_400)], ...]
_TractionLimits = tuple[Annotated[Kilowatts, Field(ge=10)], ...]


class TrainLoad(Record):
    """A train at one instant: a constant power, negative when it regenerates."""

    direction: Literal["up", "down"]
    """Which of the two contact lines it is on."""
    position_m: Number
    """Where on the line."""
    power_kw: Annotated[Number, Field(ge=-1e5, le=1e5)]
    """What it asks of the line."""


class Snapshot(Case):
    """One instant of a DC line. Its stores are neither full nor empty."""

    kind: ClassVar[str] = "snapshot"

    network: Network
    """It must give ``length_m``."""
    trains: Annotated[tuple[TrainLoad, ...], Field(max_length=5000)]
    """In any order."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        length = self.network.length_m
        if length is None:
            raise FieldError("network.length_m", "missing")
        for row, train in enumerate(self.trains):
            if not 0 <= train.position_m <= length:
                cause = f"{train.position_m:g} m is off the line, which runs from 0 to {length:g} m"
                raise FieldError("trains.position_m", cause, row)
        return self


def _named_or_held(value: Any) -> str:
    return "table" if isinstance(value, dict | Case) else "name"


_Name = Annotated[
    str, BeforeValidator(lambda name: fspath(name) if isinstance(name, PathLike) else name)
]


class Supply(Case):
    """A periodic service in both directions on a DC line. Up is towards higher positions."""

    kind: ClassVar[str] = "supply"

    track: Annotated[
        Annotated[_Name, Tag("name")] | Annotated[Track, Tag("table")],
        Discriminator(_named_or_held),
    ]
    """A bundled name, a path relative to this file, or the track itself."""
    train: Annotated[
        Annotated[_Name, Tag("name")] | Annotated[Train, Tag("table")],
        Discriminator(_named_or_held),
    ]
    """Given as the track is."""
    network: Network
    """The conductors, substations and stores."""

    headway_s: Annotated[Seconds, Field(ge=10)]
    """The time between two trains in one direction."""
    use_timetable: bool = Field(default=True, strict=True)
    """Whether trains keep the stops, times and dwells of any timetable that the track has."""
    dwell_s: Seconds = 30
    """Before each leg, the first included. Under the track's timetable, before the first alone."""
    dwell_up_s: tuple[Seconds, ...] | None = None
    """One for each leg in the order of travel, in place of ``dwell_s``."""
    dwell_down_s: tuple[Seconds, ...] | None = None
    """The same for the down trains, whose first leg starts at the far end."""
    offset_s: Seconds = 0
    """How long after an up train a down train starts its first dwell."""
    supplement_pct: Annotated[Number, Field(ge=0, le=200)] = 0.0
    """Running time over the minimum, driven for least energy, in place of any timetable."""

    running_up_s: _RunningTimes | None = None
    """For each leg in the order of travel. The train keeps to the cruising speed that takes it."""
    running_down_s: _RunningTimes | None = None
    """The same for the down trains."""
    traction_up_kw: _TractionLimits | None = None
    """For each leg, the most tractive power at the wheel."""
    traction_down_kw: _TractionLimits | None = None
    """The same for the down trains."""
    braking_up_kw: tuple[Kilowatts, ...] | None = None
    """For each leg, the most braking power that is regenerated, at the wheel. The rest is heat."""
    braking_down_kw: tuple[Kilowatts, ...] | None = None
    """The same for the down trains."""

    min_dwell_s: _PerStation = 20
    """The shortest that ``dwell`` may choose: one value, or one for each station of the track."""
    max_dwell_s: _PerStation = 40
    """The longest, given in the same way."""
    max_travel_time_s: Annotated[Number, Field(gt=0)] | None = None
    """Cap on each direction's journey, from leaving the first stop to reaching the last."""

    earthing_switches: bool = Field(default=False, strict=True)
    """Whether each substation has a switch that earths the rails when their potential is high."""
    switch_close_v: Annotated[Number, Field(gt=0)] = 90.0
    """A switch closes in the second after the potential at it passes this."""
    switch_hold_s: Annotated[Seconds, Field(ge=1)] = 10
    """How long it then stays closed."""

    potential_limits_v: tuple[tuple[NonNegative, Annotated[Number, Field(gt=0)]], ...] = ((0, 90),)
    """Seconds and volts: no place may stay above that potential for longer than that."""
    voltage_range_v: tuple[Volts, Volts] | None = None
    """Allowed at a train; unless given, the range of EN 50163 for the nominal voltage."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.supplement_pct and self.has_driving:
            cause = "cannot be used with running times or power limits for the legs"
            raise FieldError("supplement_pct", cause)
        if self.offset_s >= self.headway_s:
            raise FieldError("offset_s", f"must be less than the headway of {self.headway_s} s")
        for field in ("dwell_up_s", "dwell_down_s"):
            given = getattr(self, field)
            if max(given or [self.dwell_s]) >= self.headway_s:
                cause = f"a dwell must be shorter than the headway of {self.headway_s} s"
                raise FieldError(field if given else "dwell_s", cause)
        if not self.potential_limits_v:
            raise FieldError("potential_limits_v", "needs at least one row of seconds and volts")
        require_increasing("potential_limits_v", [row[0] for row in self.potential_limits_v], "s")
        if self.voltage_range_v and self.voltage_range_v[0] >= self.voltage_range_v[1]:
            raise FieldError("voltage_range_v", "needs the lowest voltage, then the highest")
        if isinstance(self.track, Track):
            self._check_length(self.track)
            if self.kept_timetable is None:  # A timetable may leave stops out.
                self.check_stops(len(self.track.stops_m) - 1)
        return self

    def check_stops(self, legs: int) -> None:
        """Refuse lists that do not fit a service of so many legs."""
        wanted = dict.fromkeys(("dwell_up_s", "dwell_down_s"), "dwell times, one before each leg")
        wanted |= {field: "values, one for each leg" for pair in DRIVING_FIELDS for field in pair}
        for field, what in wanted.items():
            if (given := getattr(self, field)) is not None and len(given) != legs:
                raise FieldError(field, f"needs {legs} {what}, not {len(given)}")
        for field in ("min_dwell_s", "max_dwell_s"):
            if isinstance(given := getattr(self, field), tuple) and len(given) != legs + 1:
                cause = f"needs one value, or {legs + 1} for the stations, not {len(given)}"
                raise FieldError(field, cause)
        for station, (least, most) in enumerate(zip(*self.dwell_bounds(legs + 1), strict=True)):
            if least > most:
                row = station if isinstance(self.min_dwell_s, tuple) else None
                raise FieldError("min_dwell_s", f"is above max_dwell_s, {most} s", row)

    def _check_length(self, track: Track) -> None:
        length, last = self.network.length_m, self.network.substations_m[-1]
        if length is not None and length < track.length_m:
            cause = f"trains would run off the line: it ends at {length:g} m, and the last stop"
            raise FieldError("network.length_m", f"{cause} is at {track.length_m:g} m")
        farthest = max((store.position_m for store in self.network.storage), default=0.0)
        for field, at in (("substations_m", last), ("storage.position_m", farthest)):
            if length is None and at > track.length_m:
                cause = f"{at:g} m is off the line, whose last stop is at {track.length_m:g} m"
                raise FieldError(f"network.{field}", f"{cause}; give length_m to extend it")

    @property
    def has_driving(self) -> bool:
        """Whether any running time or power limit is given for the legs."""
        return any(getattr(self, field) for pair in DRIVING_FIELDS for field in pair)

    @property
    def kept_timetable(self) -> Timetable | None:
        """The track's own, if the trains keep to it."""
        if not self.use_timetable or self.supplement_pct:
            return None
        return (self.track if isinstance(self.track, Track) else self.parts()[0]).timetable

    def dwell_bounds(self, stations: int | None = None) -> list[tuple[int, ...]]:
        """The shortest dwell at each station, and the longest. By default all the track's."""
        stations = stations or len(self.parts()[0].stops_m)
        bounds = self.min_dwell_s, self.max_dwell_s
        return [given if isinstance(given, tuple) else (given,) * stations for given in bounds]

    def resolved(self) -> Self:
        """Return a copy that holds its track and train, and so needs no other file."""
        # Reading files is the loader's work, and it knows this class: so it is called by name.
        return cast(Self, import_module("railopt").load(self))

    def parts(self) -> tuple[Track, Train]:
        """The track and the train, read if they are only named."""
        if isinstance(self.track, str) or isinstance(self.train, str):
            return self.resolved().parts()
        return self.track, self.train
