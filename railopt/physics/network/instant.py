"""One solved instant of a DC line, and what follows from it along the line."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.units import KILO
from railopt.physics.network.circuit import DIFFERENCE, DOWN, SLOW, SUM, UP, Circuit
from railopt.physics.network.ladder import Ladder
from railopt.physics.network.load_flow import COLLAPSED, SOLVED, solve

_LEAKAGE_PIECES = 2000


class LineProfile(NamedTuple):
    """The line at increasing positions."""

    rail: Floats
    mat: Floats
    stray: Floats
    """Current that flows up the line through mat and earth, not the rails."""
    leakage: float
    """All current that leaves the rails."""
    highest_mat: float
    voltage: Floats
    """Of the up and the down contact line, against the rails."""


@dataclass(frozen=True)
class Instant:
    """By device: the posts, then the trains by rising position. Current is taken."""

    circuit: Circuit
    position: Floats
    side: Floats
    asked: Floats
    voltage: Floats
    current: Floats
    rail: Floats
    earthing: Floats
    """Current from the rails to earth at each post."""
    losses: float
    """In the conductors and the earth, but not inside posts."""
    residual: float
    place: Floats
    modes: Floats
    most: Floats
    """For each post, the greatest power that it might have taken, and given."""
    stored: Floats
    """The energy of each store as the instant begins."""

    @property
    def peak(self) -> float:
        """The largest absolute rail potential."""
        return float(np.abs(self.rail).max())

    @property
    def power(self) -> Floats:
        """Taken by each device; negative when it feeds the line."""
        return self.voltage * self.current

    @property
    def imbalance(self) -> float:
        """Power that neither a device nor a loss explains, as a share of what is fed in."""
        return abs(float(self.power.sum()) + self.losses) / max(-self.power.clip(max=0).sum(), KILO)

    def profile(self, position: Floats) -> LineProfile:
        """The exact solution of the distributed line between the devices."""
        circuit, posts = self.circuit, self.position[self.circuit.order]
        even = np.linspace(0, circuit.length, _LEAKAGE_PIECES + 1)
        fine = np.unique(np.concatenate([even, self.place, position]))
        modes, decay = self._modes_at(fine), np.array(circuit.decay)
        integral = (modes[:-1] + modes[1:]) * np.tanh(np.diff(fine)[:, None] * decay / 2) / decay
        leaving = circuit.leaking * integral @ np.subtract(circuit.rail, circuit.mat)
        earthed = np.append(0.0, np.cumsum(self.earthing[circuit.order]))
        # At the far end a switch has nothing beyond it, so the current just before it counts.
        passed = np.searchsorted(posts, np.minimum(position, fine[-2]), "right")
        rows, mat = np.searchsorted(fine, position), modes @ circuit.mat
        rail = modes[rows] @ circuit.rail
        common, apart = (
            np.interp(position, self.place, self.modes[:, m]) for m in (SUM, DIFFERENCE)
        )
        return LineProfile(
            rail=rail,
            mat=mat[rows],
            stray=np.append(0.0, np.cumsum(leaving))[rows] + earthed[passed],
            leakage=float(leaving.clip(min=0).sum()),
            highest_mat=float(np.abs(mat).max()),
            voltage=circuit.no_load
            + circuit.contact * (common + np.outer([UP, DOWN], apart))
            - rail,
        )

    def _modes_at(self, position: Floats) -> Floats:
        decay = np.array(self.circuit.decay)
        # An open end is a mirror, so each outer place has an image beyond it.
        first, last = -self.place[0] - 1e-6, 2 * self.circuit.length - self.place[-1] + 1e-6
        place = np.concatenate([[first], self.place, [last]])
        modes = np.pad(self.modes[:, SLOW:], ((1, 1), (0, 0)), mode="edge")
        left = np.searchsorted(place, position) - 1
        behind = (position - place[left])[:, None] * decay
        ahead = (place[left + 1] - position)[:, None] * decay
        # sinh(a) / sinh(a + b), in a form that cannot overflow.
        from_left = modes[left] * np.exp(-behind) * np.expm1(-2 * ahead)
        from_right = modes[left + 1] * np.exp(-ahead) * np.expm1(-2 * behind)
        return np.asarray((from_left + from_right) / np.expm1(-2 * (behind + ahead)))


def solve_instant(circuit: Circuit, ladder: Ladder, devices: int, when: str = "") -> Instant:
    """Solve for the devices on the ladder. ``when`` opens the message if that fails."""
    ending, places, residual = solve(circuit, ladder, devices)
    count = len(circuit.posts)
    if ending == COLLAPSED:
        train = count + int(ladder.voltage[count:devices].argmin())
        raise InfeasibleError(
            f"{when}the voltage collapses: the line cannot give the "
            f"{'up' if ladder.side[train] == UP else 'down'} train at "
            f"{ladder.position[train]:.0f} m its {ladder.power[train] / KILO:.0f} kW; "
            "strengthen the supply, or set current_limit_v"
        )
    if ending != SOLVED:
        raise SolveError(f"{when}the load flow did not settle: {residual:.3g} A stay unbalanced")
    state = ladder.state[:places]
    rail = (state[:, SLOW:] @ circuit.rail)[ladder.at[:devices]]
    earthing = ladder.earthed * circuit.earthing_conductance * rail[:count]
    in_series = ladder.series[: places - 1] * np.diff(state, axis=0) ** 2
    in_shunts = np.delete(ladder.shunt[:places] * state**2, DIFFERENCE, axis=1)
    columns = ladder.position, ladder.side, ladder.power, ladder.voltage, ladder.current
    position, side, asked, voltage, current = (column[:devices].copy() for column in columns)
    return Instant(
        circuit=circuit,
        position=position,
        side=side,
        asked=asked,
        voltage=voltage,
        current=current,
        rail=rail,
        earthing=earthing,
        losses=float(in_series.sum() + in_shunts.sum() + earthing @ rail[:count]),
        residual=residual,
        place=ladder.place[:places].copy(),
        modes=state.copy(),
        most=ladder.most.copy(),
        stored=ladder.stored[:, 0].copy(),
    )
