"""A table of force against speed in a form that Ipopt can differentiate.

Real tables are jagged and have hundreds of rows. The model uses a smooth outline plus one offset
per interval, and the offsets are set from the true table at the speeds of the last solution.
No offset could follow a step in the table, so each step is a term of its own.
"""

from typing import Self

import numpy as np

from railopt.core.arrays import Floats, Quantity
from railopt.models.rounding import corner, share_above
from railopt.physics.motion.laws import Vehicle

STEP_ROUNDING = 0.02
"""Over how much speed (m/s) a step is rounded."""

_MOST_CORNERS, _MOST_STEPS = 6, 8
_CLOSE_ENOUGH = 0.01
_ROUNDING = 0.3
# A step changes the force by this share of its peak or more, at this share per m/s or faster.
_LEAST_STEP, _STEEP = 0.03, 0.25


class SmoothEffort:
    """A few straight pieces with rounded corners, and the steps, of one table."""

    def __init__(self, speeds: Floats, forces: Floats, peak: float, top_speed: float) -> None:
        """``peak`` is the force that other limits allow, above which the table does not matter."""
        self.peak = peak
        self._table = speeds + 1e-9 * np.arange(len(speeds)), forces
        self._steps = _steps_of(self._table[0], np.minimum(forces, peak), top_speed)
        speeds = np.linspace(0, top_speed, 200)
        forces = self._without_steps(speeds)
        scale = np.maximum(np.interp(speeds, *self._table), 0.1 * peak)
        knots = [0, len(speeds) - 1]
        for _ in range(_MOST_CORNERS):
            error = np.abs(np.interp(speeds, speeds[knots], forces[knots]) - forces) / scale
            if error.max() < _CLOSE_ENOUGH:
                break
            knots = sorted([*knots, int(error.argmax())])
        slopes = np.diff(forces[knots]) / np.diff(speeds[knots])
        self._at_rest, self._slope = float(forces[0]), float(slopes[0])
        self._corners = list(
            zip(speeds[knots[1:-1]].tolist(), np.diff(slopes).tolist(), strict=True)
        )

    @classmethod
    def all_of(cls, vehicle: Vehicle) -> dict[str, Self]:
        """One for each table that the vehicle has, by the name of its constraint."""
        tables = {
            "effort": (vehicle.effort_speeds, vehicle.effort_forces, vehicle.traction_force),
            "regen_effort": (vehicle.regen_speeds, vehicle.regen_forces, vehicle.regen_force),
            "friction_effort": (
                vehicle.friction_speeds,
                vehicle.friction_forces,
                vehicle.friction_force,
            ),
        }
        return {
            name: cls(speeds, forces, peak, vehicle.max_speed)
            for name, (speeds, forces, peak) in tables.items()
            if len(speeds) and peak > 0
        }

    def __call__(
        self,
        before: Quantity,
        after: Quantity,
        top: float = np.inf,
        rounding: Quantity = STEP_ROUNDING,
    ) -> Quantity:
        """The force between two speeds of at most ``top``: numbers, arrays or Pyomo expressions.

        An interval has the higher force of a step only if both its ends have, or a plan could
        jump a step that the train cannot pass.
        """
        force = self._outline(0.5 * (before + after))
        for start, end, change in self._steps:
            if top <= _sill(start, end, change):
                continue
            first, last = (
                share_above(speed - start, speed - end, rounding) for speed in (before, after)
            )
            force = force + change * (first * last if change > 0 else 1 - (1 - first) * (1 - last))
        return force

    def offsets(self, before: Floats, after: Floats) -> Floats:
        """True mean force less the outline's, for intervals with these end speeds."""
        speeds = before + np.outer((np.arange(8) + 0.5) / 8, after - before)
        distances = speeds + 1e-12
        true = (self._without_steps(speeds) * distances).sum(0) / distances.sum(0)
        return np.asarray(true - self._outline((before + after) / 2))

    def held_at_steps(self, top: Floats, flat_out: Floats) -> Floats:
        """Lower top speeds where even the flat-out run does not pass a drop in the force.

        A train can run for miles at the speed of such a step, and Ipopt prefers a bound to it.
        """
        for step in self._steps:
            is_held = flat_out <= _sill(*step)
            top = np.where(is_held, np.minimum(top, np.maximum(step[0], flat_out)), top)
        return top

    @property
    def has_steps(self) -> bool:
        """Whether the force jumps anywhere."""
        return bool(self._steps)

    def step_crossed(self, before: Floats, after: Floats) -> Floats:
        """The height of the steps that each interval's speed passes through, or comes to."""
        low, high = np.minimum(before, after), np.maximum(before, after)
        near, height = 3 * STEP_ROUNDING, np.zeros_like(low)
        for start, end, change in self._steps:
            height[(low < end + near) & (high > start - near)] += abs(change)
        return np.where(high - low > 2 * near, height, 0.0)

    def _outline(self, speed: Quantity) -> Quantity:
        force = self._at_rest + self._slope * speed
        for place, bend in self._corners:
            force = force + bend * corner(speed - place, _ROUNDING)
        return force

    def _without_steps(self, speed: Floats) -> Floats:
        force = np.minimum(np.interp(speed, *self._table), self.peak)
        for start, end, change in self._steps:
            force -= change * np.clip((speed - start) / (end - start), 0, 1)
        return np.asarray(force)


def _sill(start: float, end: float, change: float) -> float:
    """The speed up to which a step counts as not passed."""
    return end + STEP_ROUNDING if change < 0 and end - start < 5 * STEP_ROUNDING else start


def _steps_of(speeds: Floats, forces: Floats, top_speed: float) -> list[tuple[float, float, float]]:
    """The speeds at which each step starts and ends, and the change of force."""
    change, peak = np.diff(forces), forces.max()
    is_step = np.abs(change) > peak * np.maximum(_LEAST_STEP, _STEEP * np.diff(speeds))
    # One that every train passes as it starts or stops is better taken by its mean.
    rows = np.flatnonzero(is_step & (speeds[:-1] > 0.5) & (speeds[:-1] < top_speed))
    rows = rows[np.argsort(-np.abs(change[rows]))[:_MOST_STEPS]]
    return [(float(speeds[i]), float(speeds[i + 1]), float(change[i])) for i in rows]
