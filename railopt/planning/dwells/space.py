"""What may be chosen on a line: the range of its timetables and of their driving."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.errors import InfeasibleError, InputError
from railopt.core.notices import notice
from railopt.core.units import KILO
from railopt.data.supply import DRIVING_FIELDS
from railopt.models.dwell import DrivingRange, Freedom
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.network.interference import conflict_tables
from railopt.physics.network.legs import Leg, cruising, legs_of, limited
from railopt.planning.service.line import DcLine, journey_times
from railopt.planning.service.period import Period

# Limits on traction, as shares of the most that a leg uses. The first holds for braking too.
_SHARES = np.array([0.2, 0.26, 0.33, 0.41, 0.5, 0.62, 0.78, 1.0])
# Seconds, for the error of the chords and of the simulator's steps.
_TIME_MARGIN = 0.03
# Where in their range the dwells stand while the first, common limit on power is chosen.
_DWELL_SHARE = 0.1
# Common limits on braking, over that on traction. A low one wastes energy.
_MORE_BRAKING = (5.0, 2.0, 1.5, 1.2, 1.0, 0.7)
_MOST_TABLE_ENTRIES = 8e6


class ServicePlan(NamedTuple):
    """A timetable, and its driving if that is chosen."""

    timetable: Ints
    driving: Floats
    """Rows of running times, traction limits and braking limits (kW); or no rows."""

    def changes(self) -> dict[str, Any]:
        """As fields of a ``Supply``."""
        up, down = self.timetable[:-1].reshape(2, -1).tolist()
        fields = {"dwell_up_s": up, "dwell_down_s": down, "offset_s": int(self.timetable[-1])}
        for names, row in zip(DRIVING_FIELDS, self.driving, strict=False):
            fields |= dict(zip(names, row.reshape(2, -1).tolist(), strict=True))
        if len(self.driving):
            fields["supplement_pct"] = 0.0
        return fields


@dataclass
class TimetableSpace:
    """A line, what may be chosen on it, and how large its dwell errors are."""

    line: DcLine
    freedom: Freedom
    error_s: int
    baseline: Period
    """The case's own headway."""

    def plan_of(self, point: Floats) -> ServicePlan:
        """Read the choices at the head of a point."""
        count, rows = 2 * self.line.legs, 0 if self.freedom.driving is None else 3
        driving = point[count + 1 : (rows + 1) * count + 1].reshape(rows, count)
        return ServicePlan(np.rint(point[: count + 1]).astype(np.int64), driving)

    def within_cap(self, point: Floats, low: Floats) -> Floats:
        """Shorten dwells towards ``low`` to fit running times that leave them little room."""
        (timetable, driving), count = self.plan_of(point), 2 * self.line.legs
        if not len(driving):
            return point
        extra = (timetable[:-1] - low[:count]).reshape(2, -1)
        spare = self.freedom.most_travel_s - journey_times(driving[0], low[:count])
        share = np.clip(spare / np.maximum(extra[:, 1:].sum(axis=1), 1), 0, 1)
        extra[:, 1:] = np.floor(extra[:, 1:] * share[:, None])
        return np.append(low[:count] + extra.ravel(), point[count:])

    def runs(self, driving: Floats) -> list[Leg]:
        """Every leg, driven so."""
        if not len(driving):
            return self.line.runs
        ways = zip(self.line.routes, np.split(driving, 2, axis=1), strict=True)
        return [
            leg
            for route, (running, traction, braking) in ways
            for leg in cruising(limited(route, KILO * traction, KILO * braking), running)
        ]

    def tables(self, driving: Floats) -> Floats | None:
        """The conflict tables, unless the line is too long for them."""
        line = self.line
        if (2 * line.legs) ** 2 * line.case.headway_s > _MOST_TABLE_ENTRIES:
            return None
        return conflict_tables(line.circuit, line.sampled(1, self.runs(driving)))

    def errors(self, count: int, seed: list[int], trains: int | None = None) -> Ints:
        """Draws of whole seconds to add to a timetable; with ``trains``, a row for each train."""
        legs = 2 * self.line.legs
        shape = (count, trains, legs) if trains else (count, legs)
        errors = np.random.default_rng(seed).integers(-self.error_s, self.error_s + 1, shape)
        return np.concatenate([errors, np.zeros_like(errors[..., :1])], axis=-1)

    def least_running(self, traction_kw: Floats) -> Floats:
        """The whole seconds that each leg needs under these limits."""
        assert self.freedom.driving is not None
        powers, times = self.freedom.driving[:2]
        return np.ceil([np.interp(*row) for row in zip(traction_kw, powers, times, strict=True)])

    def starts(self) -> list[Floats]:
        """Choices to begin from: the case's own, then common limits on power for all legs."""
        line, (low, high, most_travel, _, driving) = self.line, self.freedom
        if driving is None:
            return [line.timetable.astype(float)]

        def limited_to(
            kw: float, braking_kw: float, timetable: Ints, running: Floats | float
        ) -> Floats:
            traction = np.clip(kw, *driving.traction_kw[:, [0, -1]].T)
            running = np.maximum(self.least_running(traction), running)
            braking = np.clip(braking_kw, *driving.braking_kw.T)
            return np.concatenate([timetable, running, traction, braking])

        timetable = np.append(np.rint(low + _DWELL_SHARE * (high - low))[:-1], line.timetable[-1])
        count = 2 * line.legs
        for kw in np.geomspace(driving.traction_kw.min(), driving.traction_kw.max(), 60).round():
            common = limited_to(kw, kw, timetable, 0.0)
            dwells, running = common[:count], common[count + 1 : 2 * count + 1]
            if (journey_times(running, dwells) <= most_travel).all():
                break
        own = limited_to(np.inf, np.inf, line.timetable, np.rint(line.running_times))
        return [own, *(limited_to(kw, round(more * kw), timetable, 0.0) for more in _MORE_BRAKING)]


def freedom_of(line: DcLine, vary: tuple[str, ...], free_offset: bool) -> Freedom:
    """The case's bounds and cap."""
    case, own = line.case, line.timetable[:-1]
    least, most = (
        np.array([*each[:-1], *each[:0:-1]]) for each in case.dwell_bounds(line.legs + 1)
    )
    if most.max() >= case.headway_s:
        cause = f"must be below the headway, {case.headway_s} s"
        raise InputError(f"{case.label}: max_dwell_s: {cause}")
    most_travel = journey_times(line.running_times, most)
    if "dwell" not in vary:
        least = most = own
    elif (outside := (own < least) | (own > most)).any():
        leg = int(outside.argmax())
        notice(
            f"the case's own dwell of {own[leg]} s is outside the {least[leg]} to {most[leg]} s "
            "that may be chosen, so the answer may be worse than the baseline"
        )
    driving = _driving_range(line) if "driving" in vary else None
    running = line.running_times if driving is None else np.ceil(driving.least_s[:, -1])
    shortest = journey_times(running, least)
    if case.max_travel_time_s is not None:
        most_travel = np.full(2, case.max_travel_time_s)
    elif driving is not None:
        most_travel = np.maximum(most_travel, shortest)  # Whole seconds may need a little more.
        notice(
            f"no max_travel_time_s is given, so a journey may take {most_travel.max():.0f} s, "
            "as it would with the case's running times and its longest dwells"
        )
    if (shortest > most_travel + 1e-9).any():
        way = int((shortest - most_travel).argmax())
        dwells = f"dwells of {least[0]} s" if np.ptp(least) == 0 else "the shortest dwells"
        whole = " and running times in whole seconds" if driving else ""
        raise InfeasibleError(
            f"{case.label}: max_travel_time_s: even {dwells}{whole} take {shortest[way]:.1f} s, "
            f"above the cap of {most_travel[way]:g} s"
        )
    offsets = (0, case.headway_s - 1) if free_offset else (case.offset_s, case.offset_s)
    low, high = np.append(least, offsets[0]), np.append(most, offsets[1])
    # Only whole seconds can be added, and saying so keeps solvers' tolerances off the cap.
    most_travel = shortest + np.floor(most_travel - shortest + 1e-9)
    return Freedom(low, high, most_travel, line.running_times, driving)


def _driving_range(line: DcLine) -> DrivingRange:
    fastest = [leg for route in line.routes for leg in legs_of(flat_out(route))]
    top = np.ceil(np.maximum([leg.top_powers for leg in fastest], (50 * KILO, 0)) / KILO * 1.002)
    traction = np.ceil(np.outer(top[:, 0], _SHARES))
    least = np.zeros(traction.shape)
    parts = (route.part(leg, leg + 1) for route in line.routes for leg in range(line.legs))
    for leg, part in enumerate(parts):
        for level in reversed(range(len(_SHARES))):
            try:
                weaker = limited(part, KILO * traction[leg, level : level + 1], np.array([np.inf]))
                least[leg, level] = flat_out(weaker).running_time + _TIME_MARGIN
            except InfeasibleError:  # Too weak to carry it through a neutral section.
                traction[leg, level] = traction[leg, level + 1]
                least[leg, level] = least[leg, level + 1]
    longest = np.maximum(1.5 * least[:, -1], np.maximum(least[:, 0], line.running_times))
    longest = np.minimum(longest, line.running_times + line.case.headway_s)
    braking = np.ceil(np.outer(top[:, 1], _SHARES[[0, -1]]))
    return DrivingRange(traction, least, np.ceil(longest).astype(np.int64), braking)
