"""Where the time-based model puts its steps.

A run is cut into phases: each dwell or layover, and each stretch with one speed limit, one line
force and one supply. A guiding run gives each phase a whole number of steps. Their length stays a
variable, so a phase can take any time and the train meets each change of the line exactly at a
step's end.

With long steps, a phase also ends where the guide switches between pulling, coasting and braking.
The steps are then short only near those switches, and where the speed changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.errors import InputError
from railopt.models.grid import line_points, no_steeper_than, switching_points, with_points
from railopt.physics.motion.newton import Conditions, conditions_at
from railopt.physics.motion.timing import departure_at, time_in_motion
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.outline import Places
from railopt.physics.power.source import places_at, places_between

MOST_STEPS = 20_000

_FEWEST_PER_LEG = 16
_MOST_PER_DWELL = 300
# A run within this share of the minimum time must switch where the flat-out run does.
_TIGHT = 0.003
# Long steps, each as a multiple of step_s: at a switch, at most in motion and in a dwell, and the
# change of speed (m/s) in one of them.
_AT_SWITCH, _LONGEST, _LONGEST_STANDING, _SPEED_STEP = 1.4, 30.0, 90.0, 0.8
# Each second further from a short step, a step may be this much longer.
_GROWTH = 0.25
# A change of force that accelerates the train by this much (m/s²) is a switch.
_SWITCH = 0.04


@dataclass(frozen=True)
class TimeGrid:
    """Phase p runs from ``position[p]`` to ``position[p + 1]``, in ``counts[p]`` steps."""

    fastest: Trajectory
    guide: Trajectory
    line: Floats
    """The positions between which the limit and the line force count as constant."""
    position: Floats
    counts: Ints
    point_times: Floats
    """The guide's time at each point."""

    @cached_property
    def first_point(self) -> Ints:
        """The point at each of ``position``."""
        return np.append(0, np.cumsum(self.counts))

    @cached_property
    def phase(self) -> Ints:
        """The phase of each step."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def is_dwell(self) -> Bools:
        """Per phase."""
        return np.asarray(np.diff(self.position) == 0)

    @cached_property
    def mean_steps(self) -> Floats:
        """The guide's mean step in each phase."""
        return np.diff(self.point_times[self.first_point]) / self.counts

    @cached_property
    def weights(self) -> Floats:
        """The length of each step over the mean of its phase."""
        mean = self.mean_steps[self.phase]
        weights = np.diff(self.point_times) / np.maximum(mean, 1e-9)
        return np.where((np.abs(weights - 1) < 1e-7) | (mean < 1e-6), 1.0, weights)

    @cached_property
    def places(self) -> Places:
        """Where each step is."""
        return places_at(places_between(self.guide.route, self.position), self.phase)

    @cached_property
    def conditions(self) -> Conditions:
        """In each step, which are those of its phase."""
        return conditions_at(self.guide.route.conditions_between(self.position), self.phase)


def time_grid(
    fastest: Trajectory,
    guide: Trajectory,
    step_s: float = 1.0,
    timing_points: Sequence[float] = (),
    free_sections: bool = False,
    long_steps: bool = False,
    longest_s: float = np.inf,
) -> TimeGrid:
    """Steps of about ``step_s`` for a run like ``guide``, or longer ones where nothing changes.

    No long step lasts more than ``longest_s``, unless ``step_s`` does.

    With ``timing_points`` every stop gets a dwell phase, since a timetable may want one. With
    ``free_sections`` only stops, timing points and the ends of wires end a phase.
    """
    route = guide.route
    marks = with_points(
        np.union1d(route.stops, np.array(timing_points)), route.supply_changes, 0.05
    )
    typical_speed = float(route.stops[-1] - route.stops[0]) / guide.running_time
    line = ends = line_points(fastest, typical_speed, marks.tolist())
    switches = _switches(guide, step_s) if long_steps else np.empty(0)
    if free_sections:
        ends = marks
    elif long_steps:
        ends = _with_ends_at(line, guide, switches, step_s)
    else:
        ends = with_points(line, _tight_switches(fastest, guide, marks), 0.5)
    has_dwell = route.may_stand if len(timing_points) else route.stands > 1e-6
    position = np.sort(np.append(ends, route.stops[has_dwell]))
    leaves = np.diff(position, prepend=-np.inf) == 0
    time = np.where(leaves, departure_at(guide, position), guide.arrival_at(position))
    time = np.maximum.accumulate(time)

    if long_steps:
        clock, wanted = _steps_wanted(guide, switches, step_s, max(longest_s, step_s))
        at_ends = np.interp(time, clock, wanted)
        counts = np.maximum(np.rint(np.diff(at_ends)), 1)
    else:
        step = np.where(leaves[1:], step_s, np.minimum(step_s, _longest_at(guide, position[:-1])))
        counts = np.clip(
            np.rint(np.diff(time) / step), 1, np.where(leaves[1:], _MOST_PER_DWELL, 1e9)
        )
        clock = wanted = at_ends = time
    require_few_steps(counts.sum(), long_steps)
    first_point = np.append(0, np.cumsum(counts)).astype(np.int64)
    times = np.interp(np.arange(first_point[-1] + 1), first_point, at_ends)
    times = np.interp(times, wanted, clock) if long_steps else times
    return TimeGrid(fastest, guide, line, position, np.diff(first_point), times)


def require_few_steps(count: float, long_steps: bool) -> None:
    """Refuse a model that would not fit in memory."""
    if count > MOST_STEPS:
        advice = "solve it in parts" if long_steps else "leave --step out (long_steps=True)"
        raise InputError(
            f"step_s: this run needs about {count:,.0f} steps, above the limit of {MOST_STEPS:,}; "
            f"give a longer --step, or {advice}"
        )


def _longest_at(guide: Trajectory, position: Floats) -> Floats:
    """The longest step that leaves enough of them to the leg of each position."""
    stops = guide.route.stops
    leg = np.minimum(np.searchsorted(stops, position, "right"), len(stops) - 1) - 1
    return np.asarray(time_in_motion(guide, stops)[leg] / _FEWEST_PER_LEG)


def _switches(guide: Trajectory, step_s: float) -> Floats:
    """When the guide's force jumps, the largest jump first; jumps close together count as one."""
    time, change = guide.time[1:-1], np.diff(guide.force / guide.conditions.inertia)
    found, taken = [], np.zeros(len(time), dtype=bool)
    reach = 2 * _AT_SWITCH * step_s
    first, last = np.searchsorted(time, [time - reach, time + reach])
    for i in np.argsort(-np.abs(change))[: np.count_nonzero(np.abs(change) > _SWITCH)].tolist():
        if not taken[i]:
            taken[first[i] : last[i]] = True
            found.append(time[i])
    return np.array(found)


def _with_ends_at(ends: Floats, guide: Trajectory, times: Floats, step_s: float) -> Floats:
    """Add where the guide is at those times that lie about a step or more from any other end."""
    busy = np.sort(np.append(guide.arrival_at(ends), departure_at(guide, ends)))
    after = np.clip(np.searchsorted(busy, times), 1, len(busy) - 1)
    is_clear = np.minimum(busy[after] - times, times - busy[after - 1]) > 0.7 * step_s
    return with_points(ends, guide.at_times(times[is_clear])[0], 0.05)


def _steps_wanted(
    guide: Trajectory, switches: Floats, step_s: float, longest_s: float
) -> tuple[Floats, Floats]:
    """Times, and how many steps are wanted up to each."""
    clock = np.linspace(0, guide.time[-1], max(int(2 * guide.time[-1] / step_s), 200))
    middle = (clock[:-1] + clock[1:]) / 2
    speed = np.interp(clock, guide.time, guide.speed)
    rate = np.abs(np.diff(speed)) / np.diff(clock)
    longest = np.minimum(_LONGEST * step_s, _longest_at(guide, guide.at_times(middle)[0]))
    longest = np.where(speed[:-1] + speed[1:] > 0, longest, _LONGEST_STANDING * step_s)
    longest = np.minimum(longest, longest_s)
    step = np.minimum(longest, _SPEED_STEP * step_s / np.maximum(rate, 1e-9))
    at = np.minimum(np.searchsorted(middle, np.append(switches, 0.0)), len(step) - 1)
    step[at] = np.minimum(step[at], _AT_SWITCH * step_s)
    step = no_steeper_than(step, _GROWTH * middle)
    return clock, np.append(0.0, np.cumsum(np.diff(clock) / step))


def _tight_switches(fastest: Trajectory, guide: Trajectory, marks: Floats) -> Floats:
    """The flat-out run's switching points, between those marks where the guide is as good as it."""
    is_tight = time_in_motion(guide, marks) < time_in_motion(fastest, marks) * (1 + _TIGHT)
    switches = switching_points(fastest)
    part = np.clip(np.searchsorted(marks, switches) - 1, 0, len(marks) - 2)
    return np.asarray(switches[is_tight[part]])
