"""A track's tables, seen in the direction of travel."""

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints
from railopt.core.units import KILO, KMH
from railopt.data.track import Track

# Clothoids and averaged gradients change along the track, so they are cut into pieces this long.
_RAMP_PIECE = 10.0
_SAME_PLACE = 1e-6


class Line:
    """A track's tables as functions of position in the direction of travel."""

    def __init__(self, track: Track, reverse: bool) -> None:
        self._reverse, self._length = reverse, track.length_m
        self._start_altitude = track.start_altitude_m
        limits = track.speed_limits_kmh
        if reverse and track.reverse_speed_limits_kmh:
            limits = track.reverse_speed_limits_kmh
        self._limits = np.array(limits, dtype=float)
        self._gradients = np.array(track.gradients_permil or [(0, 0)], dtype=float)
        self._curves = np.array(track.curves_m or [(0, np.inf, np.inf)], dtype=float)
        self._curve_ends = np.append(
            self._curves[1:, 0], max(self._length, self._curves[-1, 0] + 1e-9)
        )
        self._tunnels = np.array(track.tunnels or [(0, 0, 0)], dtype=float)
        self._power_limits = np.array([(-np.inf, np.inf), *track.power_limits_kw], dtype=float)
        self._neutral = np.array(track.neutral_m, dtype=float).ravel()
        self._wires = np.array(track.wires_m or (), dtype=float).ravel()
        order = -1 if reverse else 1
        self.stops = self.along(np.array(track.stops_m, dtype=float))[::order]
        self.stop_names = (track.stop_names or ("",) * len(self.stops))[::order]
        self.limit_changes = self.along(self._limits[1:, 0])
        self.gradient_changes = self.along(self._gradients[1:, 0])

    def along(self, position: Floats) -> Floats:
        """Track position to travel position, and back."""
        return self._length - position if self._reverse else position

    def _row(self, table: Floats, position: Floats) -> Ints:
        return np.maximum(np.searchsorted(table[:, 0], self.along(position), "right") - 1, 0)

    def other_changes(self) -> Floats:
        """Tunnel portals, changes of supply and of curve, and cuts along each clothoid."""
        starts, first, last = self._curves.T
        is_clothoid = 1 / first != 1 / last
        cuts = _cuts(starts[is_clothoid], self._curve_ends[is_clothoid])
        portals = self._tunnels[:, 0], self._tunnels[:, 0] + self._tunnels[:, 1]
        supply = self._wires, self._neutral, self._power_limits[1:, 0]
        return self.along(np.concatenate([starts, cuts, *portals, *supply]))

    def slope(self, position: Floats) -> Floats:
        slope = self._gradients[self._row(self._gradients, position), 1] / 1000
        return np.asarray(-slope if self._reverse else slope)

    def altitude(self, position: Floats) -> Floats:
        starts, slopes = self._gradients[:, 0], self._gradients[:, 1] / 1000
        at_starts = np.cumsum(np.append(starts[0] * slopes[0], slopes[:-1] * np.diff(starts)))
        row = self._row(self._gradients, position)
        climb = at_starts[row] + slopes[row] * (self.along(position) - starts[row])
        return np.asarray(self._start_altitude + climb)

    def curvature(self, position: Floats) -> Floats:
        row = self._row(self._curves, position)
        start, first, last = self._curves[row].T
        share = np.clip((self.along(position) - start) / (self._curve_ends[row] - start), 0, 1)
        return np.asarray(1 / first + share * (1 / last - 1 / first))

    def tunnel_area(self, position: Floats) -> Floats:
        start, length, area = self._tunnels[self._row(self._tunnels, position)].T
        inside = (self.along(position) >= start) & (self.along(position) < start + length)
        return np.where(inside, area, 0.0)

    def is_live(self, position: Floats) -> Bools:
        """Whether there is a live wire. The very end of a wire still has one."""
        at = self.along(position)
        below, above = at - _SAME_PLACE / 4, at + _SAME_PLACE / 4

        def within(ends: Floats, place: Floats) -> Bools:
            return np.asarray(np.searchsorted(ends, place) % 2 == 1)

        return np.asarray(
            (within(self._wires, below) & ~within(self._neutral, below))
            | (within(self._wires, above) & ~within(self._neutral, above))
        )

    def wire_power(self, position: Floats) -> Floats:
        """The most that a train may draw. Where two rows meet, the later on the track holds."""
        on_line = self._power_limits[self._power_limits[:, 0] < self._length]
        row = np.searchsorted(on_line[:, 0], self.along(position) + _SAME_PLACE / 4) - 1
        return np.asarray(on_line[row, 1] * KILO)

    def limit_under_train(self, front: Floats, length: float) -> Floats:
        """The lowest limit between the rear and the front."""
        # A row that starts at the last stop describes track beyond the line.
        on_line = self._limits[self._limits[:, 0] < self._length]
        rows = np.sort([self._row(on_line, front), self._row(on_line, front - length)], axis=0)
        spans = np.column_stack([rows[0], rows[1] + 1]).ravel()
        return np.asarray(np.minimum.reduceat(np.append(on_line[:, 1], np.inf), spans)[::2] * KMH)


def _cuts(starts: Floats, ends: Floats) -> Floats:
    pieces = np.clip(np.ceil((ends - starts) / _RAMP_PIECE), 4, 100).astype(int)
    cuts = [np.linspace(a, b, n + 1) for a, b, n in zip(starts, ends, pieces, strict=True)]
    return np.concatenate([np.empty(0), *cuts])


def section_edges(line: Line, fixed: Floats, train_length: float, averaged_over: float) -> Floats:
    """The ``fixed`` positions, and every change of the line between the first and the last."""
    changes = [
        line.limit_changes,
        line.limit_changes + train_length,
        line.gradient_changes,
        line.other_changes(),
    ]
    if averaged_over > 0:
        changes.append(_cuts(line.gradient_changes, line.gradient_changes + averaged_over))
    free = np.unique(np.concatenate(changes))
    free = free[(free > fixed[0]) & (free < fixed[-1])]
    # Rounding leaves slivers where two changes, or a change and a stop, are meant to coincide.
    after = np.searchsorted(fixed, free)
    clear_of_fixed = np.minimum(fixed[after] - free, free - fixed[after - 1]) > _SAME_PLACE
    return np.union1d(fixed, free[clear_of_fixed & (np.diff(free, prepend=-np.inf) > _SAME_PLACE)])
