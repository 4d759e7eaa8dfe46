"""The convex model's steps: its cells and its dwells, in their order."""

from functools import cached_property

import numpy as np

from railopt.core.affine import Affine
from railopt.core.arrays import Bools, Floats, Ints
from railopt.models.convex.cells import Cells
from railopt.physics.motion.newton import Conditions
from railopt.physics.motion.timing import stands_of
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.outline import Places
from railopt.physics.power.source import places_at, places_between


class Steps:
    """No run is faster than ``fastest``, and ``spend`` must say how much longer a step may take.

    ``like`` is any run similar to the answer. The model is scaled for it, and tightest near it.

    The cones let a step take longer than its speed implies, as if the train could wait under a wire
    and keep its speed. With ``is_strict`` such waiting gives no power: ``usable`` is then the
    tangent of the true time at ``like``, and never more than it.
    """

    duration: Affine
    usable: Affine
    most_s: Floats

    def __init__(
        self, cells: Cells, fastest: Trajectory, like: Trajectory, is_strict: bool = False
    ) -> None:
        self.is_strict, self.like = is_strict, like
        self.cells, self.fastest, self.flat_out = cells, fastest, cells.profile(fastest)
        self.route = route = fastest.route
        count = len(cells.length)
        stops = np.flatnonzero(route.may_stand)
        self._stop_points = np.searchsorted(cells.grid, route.stops[stops])
        after = self._stop_points * cells.per_interval
        self.cell: Ints = np.insert(np.arange(count), after, np.minimum(after, count - 1))
        """For a dwell, a cell beside it."""
        self.stop: Ints = np.insert(np.full(count, -1), after, stops)
        self.is_moving: Bools = self.stop < 0
        self.least_s: Floats = np.insert(self.flat_out.time, after, route.stands[stops])
        self.like_s: Floats = np.insert(cells.profile(like).time, after, stands_of(like)[stops])

    @cached_property
    def extremes(self) -> tuple[Conditions, Conditions]:
        """The least and the most that each of the route's conditions reaches in each cell."""
        edges, columns = self.route.sections.edges, np.column_stack(self.route.conditions)
        least, most = -self.cells.highest(edges, -columns), self.cells.highest(edges, columns)
        return Conditions(*least.T), Conditions(*most.T)

    @cached_property
    def conditions(self) -> Conditions:
        """In each cell: the means of what resists the train, and the widest of its limits."""
        sections = self.route.sections
        return self.extremes[1]._replace(
            line_force=self.cells.mean(sections.edges, sections.line_force),
            tunnel=self.cells.mean(sections.edges, sections.tunnel),
        )

    def before(self, positions: Floats) -> Ints:
        """How many steps are over when the train arrives at these points of the grid."""
        points = np.searchsorted(self.cells.grid, positions)
        return points * self.cells.per_interval + np.searchsorted(self._stop_points, points)

    def spend(self, ends: Ints, longest_s: Floats) -> None:
        """Set ``most_s``, given the longest that the steps between each two ``ends`` take."""
        spare = longest_s - np.diff(np.append(0.0, np.cumsum(self.least_s))[ends])
        self.most_s = self.least_s + (np.maximum(spare, 0) + 1e-3).repeat(np.diff(ends))

    def by_span(self, per_step: Affine) -> Affine:
        """Add up each interval's cells; a dwell stays as it is."""
        if self.cells.per_interval == 1:
            return per_step
        firsts = np.flatnonzero(self._starts_span)
        has_second = self.is_moving[firsts]
        seconds = np.where(has_second, firsts + 1, firsts)
        return per_step[firsts] + per_step[seconds] * np.where(has_second, 1.0, 0.0)

    def places(self) -> Places:
        """Where the train is in each."""
        # A grid has a point wherever the supply changes, so each interval lies in one place.
        stands = self.route.stops[self.stop[~self.is_moving]]
        ends = np.sort(np.append(self.cells.grid, stands))
        span = np.cumsum(self._starts_span) - 1
        return places_at(places_between(self.route, ends), span)

    @cached_property
    def _starts_span(self) -> Bools:
        """Whether each step is a dwell, or the first cell of its interval."""
        return np.asarray((self.cell % self.cells.per_interval == 0) | ~self.is_moving)
