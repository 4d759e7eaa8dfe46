"""A DC line with its service, ready for any timetable."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.units import KILO
from railopt.data.base import FieldError
from railopt.data.supply import DRIVING_FIELDS, Supply
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.laws import standing_power
from railopt.physics.motion.route import Route
from railopt.physics.network.circuit import CAPACITY, circuit_of
from railopt.physics.network.ladder import ladder_for
from railopt.physics.network.legs import Leg, cruising, legs_of, limited
from railopt.physics.network.service import (
    NET_POWER,
    POTENTIAL,
    TOP_POWER,
    Service,
    service_of,
    solve_instants,
)
from railopt.physics.network.storage import SAME_CHARGE, next_charge, set_charge
from railopt.planning.duty.duty import Duty, load_route, pose_duty
from railopt.planning.service.timetabled import WAY_OUT, timetabled_duties

MOST_CHARGE_ROUNDS = 100
_MOST_NODE_ROWS = 5_000_000
# Devices times instants in one call of a kernel: a fraction of a second, so Ctrl-C is soon seen.
_WORK_PER_CALL = 200_000
# Enough to rank timetables: it leaves about 0.01 V, and saves a pass of Newton's method.
_ROUGH_TOLERANCE = 3e-4


class Figures(NamedTuple):
    """Of one headway, in SI. All are infinite if the voltage collapses."""

    peak: float
    """Rail potential."""
    energy: float
    """Of all substations, net."""
    power: float
    """The most that any substation feeds to the line."""


def journey_times(running: Floats, dwells: Ints | Floats) -> Floats:
    """Up and down, from each leg's running time and the dwell before it.

    A journey begins as the train leaves its first stop, so the dwell there is no part of it.
    """
    on_the_way = np.reshape(dwells, (2, -1))[:, 1:]
    return np.asarray(running.reshape(2, -1).sum(axis=1) + on_the_way.sum(axis=1))


class DcLine:
    """A case with its runs: those of the legs up, then those of the legs down."""

    def __init__(self, case: Supply) -> None:
        self.track, self.train = case.parts()
        if case.supplement_pct and case.use_timetable and self.track.timetable is not None:
            notice(f"supplement_pct is given, so the timetable of {self.track.label} is not used")
            case = case.replace(use_timetable=False)
        self.case, timetable = case, case.kept_timetable
        self._duties = None if timetable is None else timetabled_duties(case, timetable)
        self.routes = self._routes()
        """Up and down, without dwells."""
        self.stops, self.legs = self.routes[0].stops, len(self.routes[0].stops) - 1
        self._require_fitting_lists()
        self._connect()
        self._drive()

    def changed(self, **changes: Any) -> Self:
        """The line with another timetable, driving or network. Runs that still hold are kept."""
        line = copy(self)
        line.case = self.case.replace(**changes)
        line._connect()
        if any(field in changes for pair in DRIVING_FIELDS for field in pair):
            line._drive()
        else:
            line._make_room()
        return line

    @property
    def timetable(self) -> Ints:
        """The case's own: the dwells up, the dwells down, and the offset."""
        return np.array([*self._dwells(0), *self._dwells(1), self.case.offset_s])

    @property
    def running_times(self) -> Floats:
        """Of each leg."""
        return np.array([leg.running_time for leg in self.runs])

    @property
    def travel_times(self) -> Floats:
        """Up and down."""
        return journey_times(self.running_times, self.timetable[:-1])

    def sampled(self, rate: int, runs: list[Leg] | None = None) -> Service:
        """Its own runs or others, at ``rate`` samples a second."""
        standing, length = standing_power(self.routes[0].vehicle), self.track.length_m
        return service_of(runs or self.runs, length, standing, self.case.headway_s, rate)

    def solved(
        self,
        service: Service,
        timetable: Ints,
        instants: Ints,
        limit: float = math.inf,
        is_charging: bool = False,
        is_rough: bool = False,
    ) -> Floats:
        """The rows of ``solve_instants``, up to the first whose potential passes ``limit``.

        ``timetable`` is one for all trains, or a row for each train in turn.
        """
        found, timetables = np.empty((len(instants), 3)), timetable.reshape(-1, timetable.shape[-1])
        given = self._rough if is_rough else self.circuit, service, self.ladder, timetables
        for first in range(0, len(instants), self._per_call):
            part = slice(first, first + self._per_call)
            end = first + solve_instants(*given, instants[part], found[part], limit, is_charging)
            if not found[end - 1, POTENTIAL] <= min(limit, 1e300):
                return found[:end]
        return found

    def figures(self, timetable: Ints, service: Service | None = None) -> Figures:
        """With the stores settled, the earthing switches open and every train on its plan."""
        service, circuit, ladder = service or self.service, self.circuit, self.ladder
        instants = np.arange(service.headway * service.rate)
        charge = circuit.stores[:, CAPACITY] / 2
        for _ in range(MOST_CHARGE_ROUNDS):
            found = self.solved(service, timetable, instants, is_charging=len(charge) > 0)
            if not len(charge) or len(found) < len(instants):
                break
            began, charge = charge, next_charge(circuit, ladder, charge)
            set_charge(circuit, ladder, charge)
            if np.abs(charge - began).max() <= SAME_CHARGE:
                break
        set_charge(circuit, ladder)
        energy = found[:, NET_POWER].sum() / service.rate
        return Figures(*map(float, (found[:, POTENTIAL].max(), energy, found[:, TOP_POWER].max())))

    def _routes(self) -> list[Route]:
        if self._duties is None:
            return [
                load_route(self.track, self.train, dwell_s=0, reverse=down)
                for down in (False, True)
            ]
        return [duty.route.with_stands(np.zeros(len(duty.route.stops))) for duty in self._duties]

    def _require_fitting_lists(self) -> None:
        """The case has checked them itself, unless it is the timetable that says where to stop."""
        case = self.case
        try:
            case.check_stops(self.legs)
        except FieldError as error:
            cause = f"{error}, since the track's timetable makes {self.legs + 1} stops"
            raise InputError(f"{case.label}: {cause}; {WAY_OUT}") from None
        if (longest := self.timetable[:-1].max()) >= case.headway_s:
            raise InputError(
                f"{case.label}: the timetable has a dwell of {longest} s, which must be shorter "
                f"than the headway of {case.headway_s} s; dwell_up_s and dwell_down_s give others"
            )

    def _connect(self) -> None:
        network = self.case.network
        self.circuit = circuit_of(network, network.length_m or self.track.length_m)
        self._rough = self.circuit._replace(tolerance=_ROUGH_TOLERANCE)

    def _drive(self) -> None:
        self.runs = [leg for way, route in enumerate(self.routes) for leg in self._run(way, route)]
        self._make_room()
        self.service = self.sampled(1)

    def _run(self, way: int, route: Route) -> list[Leg]:
        running, traction, braking = (getattr(self.case, pair[way]) for pair in DRIVING_FIELDS)
        unlimited = [np.inf] * self.legs
        route = limited(route, *(KILO * np.array(kw or unlimited) for kw in (traction, braking)))
        if running is not None:
            return cruising(route, np.array(running, dtype=float))
        if self._duties is not None:
            duty = self._duties[way]
            if traction or braking:
                arrivals, departures = _times_at_stops(duty)
                return cruising(route, arrivals[1:] - departures[:-1])
            return _least_energy_legs(duty)
        if supplement_pct := self.case.supplement_pct:
            options = {"supplement_pct": supplement_pct, "reverse": way == 1, "dwell_s": 0}
            return _least_energy_legs(pose_duty(self.track, self.train, options))
        return legs_of(flat_out(route))

    def _dwells(self, way: int) -> Sequence[int]:
        case = self.case
        if given := case.dwell_down_s if way else case.dwell_up_s:
            return given
        running = case.running_down_s if way else case.running_up_s
        if self._duties is None or running:
            return [case.dwell_s] * self.legs
        arrivals, departures = _times_at_stops(self._duties[way])
        return [case.dwell_s, *np.rint(departures - arrivals)[1:-1].astype(int).tolist()]

    def _make_room(self) -> None:
        headway, network = self.case.headway_s, self.case.network
        on_the_line = (self.running_times + self.timetable[:-1]).reshape(2, -1).sum(axis=1)
        self.trains_each_way = int(on_the_line.max() / headway) + 1
        devices = len(self.circuit.posts) + 2 * self.trains_each_way
        if devices * headway > _MOST_NODE_ROWS:
            label = self.case.label
            raise InputError(f"{label}: too many trains and substations; study a shorter line")
        self._per_call = max(_WORK_PER_CALL // devices, 1)
        # A dwell, its error and added running time each stay within a headway, or a leg's time.
        # ``place_trains`` needs the room twice.
        most_each_way = 2 * self.trains_each_way + 3 * self.legs + 1
        self.ladder = ladder_for(self.circuit, 4 * most_each_way, network.earthed_substations)


def _times_at_stops(duty: Duty) -> tuple[Floats, Floats]:
    """The arrivals and the departures of a duty whose times are all fixed."""
    places, times = duty.timing.positions, duty.timing.bounds("latest_s")
    stops = duty.route.stops
    return times[np.searchsorted(places, stops)], times[np.searchsorted(places, stops, "right") - 1]


def _least_energy_legs(duty: Duty) -> list[Leg]:
    from railopt.planning.driving.least_energy import least_energy  # Pyomo is slow to import.

    return legs_of(least_energy(duty).trajectory)
