"""The duty that every study of a run starts from: a train, its route and its timing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, Unpack

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, InputError
from railopt.core.notices import notice
from railopt.data.base import Case
from railopt.data.journey import Journey
from railopt.data.options import DutyOptions, JourneySource, RunOptions
from railopt.data.run import Run
from railopt.data.source import Source
from railopt.data.timetable import Timetable, seconds_of
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import load_case, load_track, load_train
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.layout import build_route, has_own_sources
from railopt.physics.motion.route import Route
from railopt.physics.motion.timing import TIME_ROUNDING, Timing, time_in_motion
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.duty.schedule import SET_BY_A_JOURNEY, scheduled, unrounded

_SLOWEST_RUN = 100
_MINUTE_PER_100_KM = 60 / 100e3


@dataclass(frozen=True)
class Duty:
    """What a train is asked to do."""

    track: Track
    train: Train
    run: Run
    """The options, validated."""
    timing: Timing
    fastest: Trajectory
    """Flat out, with the scheduled dwells."""
    is_timed: bool = True
    """If not, no timing was asked for, and ``timing`` is the flat-out run's."""

    @property
    def route(self) -> Route:
        """All trips, one after another."""
        return self.fastest.route

    def clock_at(self, departure: float = 0.0) -> float | None:
        """Seconds after midnight at which a run starts, if the time of day is known."""
        return None if self.timing.clock is None else self.timing.clock + departure

    def notice_sources_unused(self, study: str) -> None:
        """Say that a study of the motion alone leaves the train's own sources aside."""
        if has_own_sources(self.train):
            notice(
                f"{study} takes {self.train.label} to have full power everywhere, and a use for "
                "all that it regenerates; hybrid follows its sources"
            )

    def on_route(self, route: Route) -> Self:
        """The same timing for a changed vehicle, such as a weaker one. See ``require_feasible``."""
        return replace(self, fastest=flat_out(route))

    def lasting(self, running_time: float) -> Self:
        """The same with another running time, of which each trip gets the same supplement."""
        trip_times = _shared(self.fastest, running_time)
        timing = _timing_of_trips(self.fastest, self.run, trip_times)
        return replace(self, timing=timing, is_timed=True)

    def timed_by(self, run: Run) -> Self:
        """The same with the time or the supplement that these options ask of its flat-out run."""
        timing = _timing_of_trips(self.fastest, run, _trip_times(self.fastest, run))
        return replace(self, timing=timing, is_timed=True)

    def require_feasible(self) -> None:
        """Refuse a timing that even the flat-out run misses."""
        timing = self.timing
        if timing.has_windows:
            timing.feasible_times(self.fastest)
            return
        minimum = time_in_motion(self.fastest, timing.span_ends)
        worst = int(np.argmax(minimum - timing.span_times))
        if timing.span_times[worst] < minimum[worst] - TIME_ROUNDING:
            start, end = map(self.route.place, timing.span_ends[worst : worst + 2])
            raise InfeasibleError(
                f"from {start} to {end}, a running time of {timing.span_times[worst]:.2f} s is "
                f"below the minimum of {minimum[worst]:.2f} s"
            )

    @property
    def needs_rounding(self) -> bool:
        """Whether ``rounded`` is still to be called."""
        return self.run.round_to_s is not None

    def rounded(self, best: Trajectory) -> Self:
        """Give each leg a whole number of timetable steps, near its time in the best run."""
        step, stops = self.run.round_to_s, self.route.stops
        minimum = time_in_motion(self.fastest, stops)
        slack = np.maximum(time_in_motion(best, stops) - minimum, 1e-3)
        least = minimum * (1 + (self.run.least_supplement_pct or 0) / 100)
        times = np.ceil((least - TIME_ROUNDING) / step) * step
        for trip, wanted in enumerate(time_in_motion(best, stops[self.route.trip_ends])):
            legs = np.flatnonzero(self.route.leg_trip == self.route.leg_trip[0] + trip)
            for _ in range(round((wanted - times[legs].sum()) / step)):
                # A leg saves about as the root of its slack, and all alike at their best slack.
                spare = np.maximum(times - minimum, 0.0)[legs]
                gain = np.sqrt(slack[legs]) * (np.sqrt(spare + step) - np.sqrt(spare))
                times[legs[gain.argmax()]] += step
        if abs(times.sum() - best.running_time) > 0.5:
            notice(
                f"in steps of {step:g} s, the running time is {times.sum():g} s in place of "
                f"{best.running_time:.1f} s"
            )
        timing = Timing(stops, stops, np.maximum(times, minimum), clock=self.timing.clock)
        return replace(self, timing=timing, run=self.run.model_copy(update={"round_to_s": None}))


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A study's keywords as those of its duty, and the rest."""
    of_duty = {name: value for name, value in options.items() if name in Run.model_fields}
    return of_duty, {name: value for name, value in options.items() if name not in of_duty}


def load_route(track: Source | Track, train: Source | Train, **run: Unpack[RunOptions]) -> Route:
    """Read a track and a train, and lay out the run that the options describe."""
    require_only(RunOptions, run)
    return build_route(load_track(track), load_train(train), Run(**dict(run)))


def require_only(options: type, given: Mapping[str, Any]) -> None:
    """Refuse those of ``DutyOptions`` that a study does not take."""
    for name in (given.keys() & Run.model_fields.keys()) - options.__annotations__.keys():
        raise InputError(f"{name}: this study takes no such option")


def pose_duty(
    track: Source | Track,
    train: Source | Train,
    options: DutyOptions | Mapping[str, Any],
    *,
    needs_timing: bool = True,
    has_own_power: bool = False,
    screened: bool = True,
) -> Duty:
    """Read and check the inputs of a run.

    ``has_own_power`` is for a study that follows the train's own sources: the train needs no wire,
    and the layovers at the ends of a timetable count. Unless the duty is ``screened``, its windows
    may be too tight for the train.
    """
    run = Run(**options)
    track, train = load_track(track), load_train(train)
    asked = list(filter(run.has, ("time_s", "supplement_pct", "minutes_per_100km", "journey")))
    schedule = _load_schedule(run.journey) if run.has("journey") else None
    if not asked and track.timetable is not None:
        schedule = _own_timetable(track, track.timetable, run, needs_timing)
    if len(asked) > 1 or (needs_timing and not asked and schedule is None):
        raise InputError(
            "give one of --time, --supplement, --minutes-per-100km and --journey "
            "(in Python: time_s, supplement_pct, minutes_per_100km, journey)"
        )
    if schedule is None:
        if track.timetable and any(call.mass_t for call in track.timetable.calls):
            notice(
                f"the timetable of {track.label} is not used, and nor are its masses: the train "
                f"weighs {train.mass_t:g} t all the way"
            )
        route, timing = build_route(track, train, run, has_own_power), None
    else:
        route, timing = scheduled(track, train, run, schedule, has_own_power)
    _require_wire_at_stops(route, train)
    fastest = flat_out(route)
    if timing is None:
        for option in ("least_supplement_pct", "round_to_s"):
            if run.has(option) and not asked:
                raise InputError(f"{option}: also give --time or --supplement")
        timing = _timing_of_trips(fastest, run, _trip_times(fastest, run))
    elif run.start_clock:
        timing = replace(timing, clock=seconds_of(run.start_clock))
    if screened and isinstance(schedule, Timetable) and schedule.rounded_to_s:
        timing = unrounded(timing, fastest, schedule.rounded_to_s)
    duty = Duty(track, train, run, timing, fastest, bool(asked) or schedule is not None)
    if screened:
        duty.require_feasible()
    return duty


def running_time_from(minimum: float, time_s: float | None, supplement_pct: float | None) -> float:
    """The running time that exactly one of the two options asks for."""
    if time_s is not None and supplement_pct is None:
        option, running_time = "time_s", time_s
    elif supplement_pct is not None and time_s is None:
        option, running_time = "supplement_pct", minimum * (1 + supplement_pct / 100)
    else:
        raise InputError("give either a running time (--time) or a supplement (--supplement)")
    return _checked_time(option, running_time, minimum)


def _checked_time(option: str, running_time: float, minimum: float) -> float:
    if not 0 < running_time < math.inf:
        raise InputError(f"{option}: gives a running time of {running_time:g} s")
    if running_time > _SLOWEST_RUN * minimum:
        raise InputError(
            f"{option}: {running_time:g} s is over {_SLOWEST_RUN} times the minimum running time "
            f"of {minimum:.2f} s"
        )
    if running_time < minimum - TIME_ROUNDING:
        raise InfeasibleError(
            f"a running time of {running_time:.2f} s is below the minimum of {minimum:.2f} s"
        )
    return float(max(running_time, minimum))


def _load_schedule(source: JourneySource) -> Journey | Timetable:
    case = load_case(source, Case)
    if isinstance(case, Track) and case.timetable is not None:
        return case.timetable.model_copy(update={"source": case.label})
    if not isinstance(case, Journey | Timetable):
        raise InputError(
            f"{case.label}: this is a {case.kind}, but a journey or timetable is needed"
        )
    return case


def _own_timetable(track: Track, timetable: Timetable, run: Run, needed: bool) -> Timetable | None:
    """The track's timetable, unless the options describe another run."""
    other = [name for name in (*SET_BY_A_JOURNEY, "reverse", "start_clock") if run.has(name)]
    if not other:
        return timetable.model_copy(update={"source": track.label})
    cause = f"the timetable of {track.label} does not go with {other[0]}"
    if needed:
        raise InputError(f"{cause}; give --time or --supplement in its place")
    notice(f"{cause}, so it is not used")
    return None


def _trip_times(fastest: Trajectory, run: Run) -> Floats:
    """The running time that the options give each trip; the minimum if they give none."""
    minimum = fastest.running_time
    if run.has("minutes_per_100km"):
        lengths = np.diff(fastest.route.stops[fastest.route.trip_ends])
        times = _shared(fastest, minimum) + run.minutes_per_100km * _MINUTE_PER_100_KM * lengths
        _checked_time("minutes_per_100km", float(times.sum()), minimum)
        return np.asarray(times)
    if run.has("time_s") or run.has("supplement_pct"):
        return _shared(fastest, running_time_from(minimum, run.time_s, run.supplement_pct))
    return _shared(fastest, minimum)


def _shared(fastest: Trajectory, running_time: float) -> Floats:
    """A running time, shared so that each trip has the same supplement in per cent."""
    minimum = time_in_motion(fastest, fastest.route.stops[fastest.route.trip_ends])
    return np.asarray(minimum / minimum.sum() * running_time)


def _timing_of_trips(fastest: Trajectory, run: Run, trip_times: Floats) -> Timing:
    """These running times, of which each leg gets the least supplement that the options ask."""
    route, clock = fastest.route, seconds_of(run.start_clock) if run.start_clock else None
    stops, ends = route.stops, route.stops[route.trip_ends]
    if not run.least_supplement_pct:
        return Timing(stops, ends, trip_times, clock=clock)
    least = time_in_motion(fastest, stops) * (1 + run.least_supplement_pct / 100)
    spare = trip_times - np.add.reduceat(least, route.trip_ends[:-1])
    if spare.min() < -TIME_ROUNDING:
        supplement_pct = 100 * ((trip_times / time_in_motion(fastest, ends)).min() - 1)
        raise InputError(
            f"least_supplement_pct: {run.least_supplement_pct:g} % on each leg is more than "
            f"the supplement of {supplement_pct:.2f} %"
        )
    if spare.max() < TIME_ROUNDING:  # Nothing is left to share.
        return Timing(stops, stops, least, clock=clock).lasting(float(trip_times.sum()))
    return Timing(stops, ends, trip_times, least, clock=clock)


def _require_wire_at_stops(route: Route, train: Train) -> None:
    """An electric train must have a wire where it stands, and ahead of it to start again."""
    dead = route.dead[route.section_at(route.stops)]
    dead[0] &= route.entry_speed == 0
    dead[-1] &= route.exit_speed == 0 and not route.stop_wired[-1]
    if dead.any():
        raise InfeasibleError(
            f"{train.label} would stand at {route.place(route.stops[dead.argmax()])} with no live "
            "wire to start from, and carries no battery, fuel cell or engines; end the run "
            "earlier, or give the train a source of its own"
        )
