"""Judging a point of the model by the exact load flow, with as few instants as will do."""

import math
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.errors import InfeasibleError
from railopt.core.units import KILO, KWH
from railopt.models.dwell import ENERGY, MEAN_PEAK, PEAK, POWER
from railopt.physics.network.legs import Leg
from railopt.physics.network.service import POTENTIAL, Service
from railopt.planning.dwells.rules import PENALTY, Rules
from railopt.planning.dwells.space import TimetableSpace

MOST_DRAWS = 64
# A move is dropped once it is behind its rival by more than this share of a peak, since the
# remaining draws seldom make that up.
_MAY_CATCH_UP = 0.15
_KEPT_DRIVINGS = 16
# The headways that are counted against the budget where stores have to settle.
_TO_SETTLE_STORES = 3


class Sampling(NamedTuple):
    """How closely the rail potential is looked at."""

    draws: int = 1
    """Of dwell errors, for the mean peak."""
    stride: int = 1
    """Seconds between the instants of a draw."""
    rate: int = 1
    """Samples a second, for the peak without errors."""
    settles_stores: bool = False
    """Otherwise the instants are solved in any order, with stores never full or empty."""


PLAIN = Sampling(draws=32)
"""As a population method looks at every timetable."""


class Candidate(NamedTuple):
    """A point with its figures filled in."""

    point: Floats
    merit: float
    """The objective, and a price for passing caps on figures; infinite after a collapse."""
    peaks: Floats
    """Of each draw."""


class Judge:
    """Works out the figures that a model needs, and counts the instants that it solves."""

    def __init__(self, space: TimetableSpace, rules: Rules, seed: int) -> None:
        self.space, self.rules, self.line = space, rules, space.line
        self.random = np.random.default_rng(seed)
        self.errors = space.errors(MOST_DRAWS, [seed, 1])
        self.is_robust = MEAN_PEAK in rules.wanted
        self.instants = self.timetables = 0
        # One peak is found instant by instant, and can be given up early. The rest need a headway.
        self._screened = next((peak for peak in (MEAN_PEAK, PEAK) if peak in rules.wanted), None)
        self._whole = [figure for figure in rules.wanted if figure != self._screened]
        self._orders: dict[Sampling, list[Ints]] = {}
        self._driven: dict[bytes, tuple[list[Leg], dict[int, Service]]] = {}
        self.slopes = np.zeros(len(rules.variables))
        self.scale = 1.0
        """The size of the objective."""

    def calibrate(self, point: Floats) -> None:
        """Take the objective's slopes and size at a point whose figures are filled in."""
        self.slopes = self.rules.gradient(point)
        self.scale = max(float(np.abs(self.slopes) @ np.abs(point)), abs(self.rules.cost_at(point)))
        self.scale = self.scale if 0 < self.scale < math.inf else 1.0

    def runs(self, driving: Floats) -> list[Leg]:
        """Every leg, driven so."""
        if (key := driving.tobytes()) not in self._driven:
            if len(self._driven) == _KEPT_DRIVINGS:
                del self._driven[next(iter(self._driven))]
            self._driven[key] = self.space.runs(driving), {}
        return self._driven[key][0]

    def service(self, driving: Floats, rate: int = 1) -> Service:
        """Those legs, sampled."""
        runs, services = self.runs(driving), self._driven[driving.tobytes()][1]
        if rate not in services:
            services[rate] = self.line.sampled(rate, runs)
        return services[rate]

    def solved(
        self, service: Service, timetable: Ints, instants: Ints, limit: float = math.inf
    ) -> Floats:
        """``DcLine.solved``, counted. Against a limit it only sifts moves, and may be rough."""
        found = self.line.solved(service, timetable, instants, limit, is_rough=limit < math.inf)
        self.instants += len(found)
        return found

    def figures(self, service: Service, timetable: Ints) -> dict[int, float]:
        """Those without errors, in the model's units."""
        peak, energy, power = self.line.figures(timetable, service)
        headways = _TO_SETTLE_STORES if len(self.line.circuit.stores) else 1
        self.instants += headways * service.headway * service.rate
        return {PEAK: peak, ENERGY: energy / KWH, POWER: power / KILO}

    def judged(
        self, point: Floats, sampling: Sampling, rival: Candidate | None = None, slack: float = 0.0
    ) -> Candidate:
        """Judging stops, with an infinite merit, once it is ``slack`` worse than a ``rival``."""
        self.timetables += 1
        point, (timetable, driving) = point.copy(), self.space.plan_of(point)
        figures, peaks = point[self.rules.figures], np.zeros(0)
        failed = Candidate(point, math.inf, peaks)
        try:
            service = self.service(driving)
        except InfeasibleError:
            return failed
        weights = self.slopes[self.rules.figures].tolist()
        is_priced = rival is not None and any(weights[figure] for figure in self._whole)
        if is_priced and not self._fill(figures, service, timetable):
            return failed
        if self._screened is not None:
            allowed = math.inf
            if rival is not None and self.rules.has_linear_cost and weights[self._screened] > 0:
                figures[self._screened] = 0.0
                allowed = (rival.merit + slack - self._cost(point)) / weights[self._screened]
            rivals = rival.peaks if rival is not None and allowed < math.inf else None
            service = self.service(driving, 1 if self.is_robust else sampling.rate)
            peaks = self._peaks(service, timetable, sampling, rivals, allowed)
            if peaks[-1] == math.inf:
                return failed
            figures[self._screened] = peaks.sum() / len(peaks)
        if not is_priced and not self._fill(figures, self.service(driving), timetable):
            return failed
        merit = self._cost(point) + PENALTY * self.scale * self.rules.excess(point)
        return Candidate(point, merit, peaks)

    def _cost(self, point: Floats) -> float:
        if self.rules.has_linear_cost:
            return float(self.slopes @ point)
        return self.rules.cost_at(point)

    def _fill(self, figures: Floats, service: Service, timetable: Ints) -> bool:
        """Write those that take a whole headway; return whether the voltage held."""
        if not self._whole:
            return True
        found = self.figures(service, timetable)
        figures[self._whole] = [found[figure] for figure in self._whole]
        return found[PEAK] < math.inf

    def _peaks(
        self,
        service: Service,
        timetable: Ints,
        sampling: Sampling,
        rivals: Floats | None,
        allowed: float,
    ) -> Floats:
        """The peak of each draw. Once their mean is set to pass ``allowed``, the rest are infinite.

        The instants that dropped recent moves are tried first.
        """
        draws = timetable + self.errors[: sampling.draws] if self.is_robust else timetable[None]
        if sampling.settles_stores and len(self.line.circuit.stores):
            return np.sort([self.figures(service, draw)[PEAK] for draw in draws])
        if sampling not in self._orders:
            period = service.headway * service.rate
            stride = sampling.stride if self.is_robust else 1
            self._orders[sampling] = [
                self.random.permutation(np.arange(k % stride, period, stride))
                for k in range(len(draws))
            ]
        shares = [0.0] * len(draws) if rivals is None else rivals.tolist()
        peaks, slack = np.full(len(draws), math.inf), allowed * len(draws) - sum(shares)
        for draw, (order, share) in enumerate(zip(self._orders[sampling], shares, strict=True)):
            slack += share
            limit = slack + (_MAY_CATCH_UP * share if draw + 1 < len(draws) else 0.0)
            found = self.solved(service, draws[draw], order, limit)[:, POTENTIAL]
            if not found[-1] <= min(limit, 1e300):
                last = len(found) - 1
                order[0], order[1 : last + 1] = order[last], order[:last].copy()
                break
            peaks[draw] = found.max()
            slack -= peaks[draw]
        return peaks
