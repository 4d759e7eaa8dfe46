"""Where the driving model puts its points.

Accuracy comes from their places, not their count: on every stop and change of limit, on every
change of line force that the speed would show, and densely where the speed changes.
"""

from collections.abc import Sequence

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.errors import InputError
from railopt.core.units import KMH
from railopt.models.effort import SmoothEffort
from railopt.physics.motion.laws import has_loss_map
from railopt.physics.motion.newton import conditions_at, force_between
from railopt.physics.motion.route import Route
from railopt.physics.motion.trajectory import Trajectory, durations_between

# A model of so many intervals takes about 2 GB.
_MOST_INTERVALS, _MOST_WITH_A_MAP = 100_000, 35_000
_CLOSEST, _ON_POINT = 0.02, 0.05
_SLOWEST = 0.01
_LONGEST_TIME = 16.0
_FEWEST_PER_LEG = 30
_SPEED_STEP, _SPEED_STEP_SHARE = 0.6, 0.03
# Around a point of the user's, intervals suit steps of this speed at this acceleration.
_GRADE_STEP, _GRADE_ACCELERATION = 1.5, 0.6
# A change of gradient or curve gets no point if ignoring it moves the speed by less than this.
_UNSEEN_SPEED = 0.02 * KMH


class Grid:
    """Points along a route, and the line as the intervals between them meet it."""

    def __init__(self, fastest: Trajectory, position: Floats) -> None:
        route = fastest.route
        _require_points(route, position)
        self.fastest, self.route, self.position = fastest, route, position
        self.length = np.diff(position)
        self.stops = np.searchsorted(position, route.stops)
        """The points of the route's stops, its ends included."""
        self.conditions = route.conditions_between(position)
        self.flat_out = fastest.speed_at(position)
        self.outlines = SmoothEffort.all_of(route.vehicle)
        self.has_steps = any(outline.has_steps for outline in self.outlines.values())
        self.highest = self._speed_limits()
        self.lowest = np.minimum(self.highest, _SLOWEST)
        self.lowest[self.stops] = self.highest[self.stops]

    def force(self, before: Floats, after: Floats, part: slice = slice(None)) -> Floats:
        """The net wheel force between these speeds; the last axis runs over the intervals."""
        along = conditions_at(self.conditions, part)
        return np.asarray(
            force_between(self.route.vehicle, along, before, after, self.length[part])
        )

    def durations(self, speed: Floats) -> Floats:
        """Of each interval, at these speeds of the points."""
        return durations_between(self.position, speed)

    def _speed_limits(self) -> Floats:
        route, sections, position = self.route, self.route.sections, self.position
        limit = route.speed_limit_at(position)
        # A change of limit a hair from a point has no point of its own, and binds that one.
        for ends in (sections.edges[:-1], sections.edges[1:]):
            nearest = _nearest(position, ends)
            binds = np.abs(position[nearest] - ends) < _ON_POINT
            np.minimum.at(limit, nearest[binds], sections.limit[binds])
        # No run is faster than flat out; the slack keeps this from doubling the force limits.
        limit = np.minimum(limit, self.flat_out * 1.02 + 0.05)
        if effort := self.outlines.get("effort"):
            limit = effort.held_at_steps(limit, self.flat_out)
        limit[[0, -1]] = route.entry_speed, route.exit_speed
        return np.asarray(limit)


def _nearest(grid: Floats, position: Floats) -> Ints:
    return np.rint(np.interp(position, grid, np.arange(len(grid)))).astype(np.int64)


def _require_points(route: Route, grid: Floats) -> None:
    start, end = route.stops[[0, -1]]
    if len(grid) < 3 or (grid[0], grid[-1]) != (start, end) or not (np.diff(grid) > 0).all():
        raise InputError(f"grid: must rise from {start:.10g} to {end:.10g} m in two steps or more")
    sections = route.sections
    missing = np.abs(grid[_nearest(grid, sections.edges)] - sections.edges)
    lacks = np.isfinite(sections.edge_limit) & (missing > 0)
    lacks |= np.isin(sections.edges, _limit_changes(route)) & (missing > 10 * _ON_POINT)
    if lacks.any():
        place = sections.edges[lacks][0]
        raise InputError(f"grid: needs a point at {place:.10g} m, for a stop or a change of limit")


def _limit_changes(route: Route) -> Floats:
    """Where the speed limit changes, or the power that the train may draw or return."""
    sections = route.sections
    return sections.changes_of(sections.limit, sections.traction_power, sections.regen_power)


def most_intervals(route: Route) -> int:
    """The size of the largest driving model."""
    return _MOST_WITH_A_MAP if has_loss_map(route.vehicle) else _MOST_INTERVALS


def choose_grid(
    fastest: Trajectory, typical_speed: float, points: Sequence[float] = (), fineness: float = 1.0
) -> Floats:
    """Positions for a model of the route that ``fastest`` runs flat out, including ``points``."""
    grid = line_points(fastest, typical_speed, points)
    grid = with_points(grid, switching_points(fastest), 10 * _CLOSEST)

    moving = np.diff(fastest.position) > 0
    position = np.append(fastest.position[0], fastest.position[1:][moving])
    wanted = np.append(0.0, np.cumsum(_intervals_wanted(fastest)[moving])) * fineness
    counts = _counts_between(grid, position, wanted)
    if counts.sum() > (most := most_intervals(fastest.route)):
        raise InputError(
            f"this run needs {counts.sum():,.0f} intervals, above the limit of "
            f"{most:,}; solve it in parts with from_stop and to_stop"
        )
    return filled(grid, position, wanted)


def _counts_between(grid: Floats, position: Floats, wanted: Floats) -> Floats:
    return np.asarray(np.maximum(np.ceil(np.diff(np.interp(grid, position, wanted)) - 0.2), 1))


def filled(grid: Floats, position: Floats, wanted: Floats) -> Floats:
    """Add points between a grid's, so that about ``wanted`` intervals lie before each position."""
    ends = np.append(0, np.cumsum(_counts_between(grid, position, wanted)))
    shares = np.interp(np.arange(ends[-1] + 1), ends, np.interp(grid, position, wanted))
    return with_points(grid, np.interp(shares, wanted, position), _CLOSEST / 4)


def graded_around(fastest: Trajectory, grid: Floats, points: Sequence[float]) -> Floats:
    """Add what a train needs to slow down for each of ``points`` and to speed up again."""
    places = np.unique(np.array(points, dtype=float))
    speeds = np.arange(1, fastest.speed.max() / _GRADE_STEP) * _GRADE_STEP
    reach = np.outer([-1, 1], speeds**2 / (2 * _GRADE_ACCELERATION)).ravel()
    extra = places[:, None] + reach
    between = np.concatenate([[-np.inf], (places[:-1] + places[1:]) / 2, [np.inf]])[:, None]
    is_nearest = (extra > between[:-1]) & (extra < between[1:])
    is_reached = fastest.speed_at(extra) > np.tile(speeds, 2)
    return with_points(grid, extra[is_nearest & is_reached], 1.0)


def line_points(fastest: Trajectory, typical_speed: float, points: Sequence[float]) -> Floats:
    """Stops, ``points``, changes of limit and supply, and those of line force that show."""
    sections = fastest.route.sections
    required = np.union1d(sections.edges[np.isfinite(sections.edge_limit)], np.array(points))
    required = with_points(required, _limit_changes(fastest.route), _CLOSEST)
    return _with_line_changes(required, fastest, typical_speed)


def subdivide(grid: Floats, speed: Floats, parts: Floats) -> Floats:
    """Cut each interval into ``parts`` of equal time, at the given speeds."""
    cuts = [np.empty(0)]
    for i in np.flatnonzero(parts > 1):
        elapsed = np.arange(1, parts[i]) / parts[i]
        mean_speed = speed[i] + (speed[i + 1] - speed[i]) * elapsed / 2
        covered = 2 * elapsed * mean_speed / (speed[i] + speed[i + 1])
        cuts.append(grid[i] + covered * (grid[i + 1] - grid[i]))
    return with_points(grid, np.concatenate(cuts), _CLOSEST / 4)


def no_steeper_than(values: Floats, ramp: Floats) -> Floats:
    """The values, lowered until they change by no more than the rising ``ramp`` does."""
    values = np.minimum.accumulate(values - ramp) + ramp
    return np.asarray(np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp)


def with_points(grid: Floats, extra: Floats, closest: float) -> Floats:
    """Add those of ``extra`` that keep their distance from the grid and from each other."""
    extra = np.unique(extra[(extra > grid[0]) & (extra < grid[-1])])
    ahead = np.searchsorted(grid, extra)
    extra = extra[np.minimum(grid[ahead] - extra, extra - grid[ahead - 1]) >= closest]
    return np.union1d(grid, extra[np.diff(extra, prepend=-np.inf) >= closest])


def _with_line_changes(grid: Floats, fastest: Trajectory, typical_speed: float) -> Floats:
    """Douglas and Peucker's simplification, on the work that the line does on the train."""
    route = fastest.route
    edges, limit = route.sections.edges, route.sections.limit
    work = route.integral(route.sections.line_force + route.sections.tunnel * limit**2, edges)
    speed = np.maximum(np.minimum(fastest.speed_at(edges), typical_speed), 0.5)
    momentum = route.conditions.inertia[route.section_at(edges)] * speed
    while True:
        straightened = np.interp(edges, grid, np.interp(grid, edges, work))
        error = np.abs(work - straightened) / momentum
        interval = np.searchsorted(grid, edges)
        worst = np.zeros(len(grid) + 1)
        np.maximum.at(worst, interval, error)
        finer = with_points(
            grid, edges[(error == worst[interval]) & (error > _UNSEEN_SPEED)], _CLOSEST
        )
        if len(finer) == len(grid):
            return grid
        grid = finer


def switching_points(fastest: Trajectory) -> Floats:
    """Where the flat-out run reaches a limit or starts to brake; a tight run does so there too."""
    acceleration = np.diff(fastest.speed) / np.diff(fastest.time)
    return fastest.position[1:-1][np.abs(np.diff(acceleration)) > 0.15]


def _intervals_wanted(fastest: Trajectory) -> Floats:
    """For each step of the flat-out run, how many intervals it is worth."""
    stops = fastest.route.stops
    leg_times = np.diff(fastest.arrival_at(stops))
    leg = np.clip(np.searchsorted(stops, fastest.position[1:]) - 1, 0, len(leg_times) - 1)
    by_time = np.diff(fastest.time) / np.minimum(_LONGEST_TIME, leg_times / _FEWEST_PER_LEG)[leg]
    speed_step = _SPEED_STEP + _SPEED_STEP_SHARE * fastest.speed[1:]
    return np.asarray(np.maximum(by_time, np.abs(np.diff(fastest.speed)) / speed_step))
