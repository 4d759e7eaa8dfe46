"""One leg's driving commands as the variables of a search."""

from itertools import pairwise

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.models.grid import choose_grid, subdivide
from railopt.physics.motion.commands import Commands, Course, Runs, course_of, run_commands
from railopt.physics.motion.trajectory import Trajectory, durations_between

_LEG_COMMANDS = 5
_MOST_STRETCHES = 16
_LEAST_EFFORT = 0.5
# Seconds. A slower run starts to coast or brake where flat out only cruises, on long steps.
_LONGEST_STEP = 4.0
# A stretch is worth its own commands if its end sheds this share of the leg's top kinetic energy.
_WORTH_A_STRETCH = 0.02
_CRUISE_TRIM, _COAST_TRIM, _FRICTION_TRIM = 0.4, 0.6, 0.6
# Every variable's range runs a little past its flat-out setting, so that this is easily hit.
_OVERRUN = 1.1


class LegCommands:
    """A leg cut into stretches, each of which ends with a braking or a steep descent.

    The variables run from 0 to 1: cruise speed, coasting, effort, descent speed and friction
    braking for the whole leg, then each stretch's trim of the first two and, if the train has an
    electric brake, of the last. Trims keep a good candidate good when its pace changes, which lets
    it spread along the front.
    """

    def __init__(self, fastest: Trajectory, position: Floats, slowest_share: float) -> None:
        self.position, self.course = position, course_of(fastest, position)
        self._vehicle, speed = fastest.route.vehicle, np.sqrt(2 * self.course.highest)
        self.minimum_time = float(durations_between(position, speed).sum())
        mean_speed = (position[-1] - position[0]) / self.minimum_time
        self._top_speed, self._least_cruise = float(speed.max()), 0.7 * mean_speed / slowest_share
        self._stretch = _stretches(self.course, mean_speed)
        self._trims = int(self._stretch[-1]) + 1 if self._stretch[-1] else 0
        self.size = _LEG_COMMANDS + (3 if self._vehicle.regen_force else 2) * self._trims

    def starts(self, count: int) -> Floats:
        """Flat out, then ever lower cruise speeds with ever more coasting."""
        pace = np.linspace(1, 0.2, count)
        starts = np.full((count, self.size), 0.5)
        starts[:, :_LEG_COMMANDS] = 1.0
        starts[:, 0], starts[:, 1] = pace, 0.3 + 0.7 * pace**2
        return starts

    def commands(self, variables: Floats) -> Commands:
        """The commands for rows of variables."""
        pace, coasting, effort, descent, friction = variables.T[:_LEG_COMMANDS] * _OVERRUN
        trims = np.zeros((3 * max(self._trims, 1), len(variables)))
        centred = 2 * variables.T[_LEG_COMMANDS:] - 1
        trims[: len(centred)] = centred * np.abs(centred)
        cruise_trim, coast_trim, friction_trim = np.split(trims, 3)
        cruise = self._least_cruise + pace * (self._top_speed - self._least_cruise)
        cruises = cruise * (1 + _CRUISE_TRIM * cruise_trim)
        return Commands(
            cruise=cruises,
            coast_to=cruise * np.maximum(coasting + _COAST_TRIM * coast_trim, 0.0),
            effort=np.minimum(_LEAST_EFFORT + (1 - _LEAST_EFFORT) * effort, 1.0),
            descent=cruise + descent * np.maximum(self._top_speed - cruise, 0.0),
            friction_below=np.maximum(friction + _FRICTION_TRIM * friction_trim, 0.0)
            * self._top_speed,
        )

    def run(self, variables: Floats) -> Runs:
        """Drive rows of variables."""
        return run_commands(self._vehicle, self.course, self._stretch, self.commands(variables))


def commands_by_leg(fastest: Trajectory, slowest_share: float) -> list[LegCommands]:
    """The legs of a run, each able to take ``slowest_share`` times its minimum time."""
    stops = fastest.route.stops
    grid = choose_grid(fastest, (stops[-1] - stops[0]) / fastest.running_time)
    speed = fastest.speed_at(grid)
    grid = subdivide(grid, speed, np.ceil(durations_between(grid, speed) / _LONGEST_STEP))
    ends = np.searchsorted(grid, stops)
    return [
        LegCommands(fastest, grid[first : last + 1], slowest_share)
        for first, last in pairwise(ends)
    ]


def _stretches(course: Course, mean_speed: float) -> Ints:
    """Each point's stretch. They end where the train has had most energy to shed."""
    coasting_gain = course.coasting_gain(mean_speed)
    worth = np.zeros(len(course.highest))
    for shed in (coasting_gain, np.minimum(coasting_gain, 0) - np.diff(course.highest)):
        sheds = np.concatenate([[False], shed > 0, [False]])
        first, last = np.flatnonzero(np.diff(sheds)).reshape(-1, 2).T
        total = np.append(0.0, np.cumsum(shed))
        worth[last] += total[last] - total[first]
    ends = np.argsort(-worth[:-1], kind="stable")[: _MOST_STRETCHES - 1]
    ends = np.sort(ends[worth[ends] > _WORTH_A_STRETCH * course.highest.max()])
    return np.searchsorted(ends, np.arange(len(worth)), "right")
