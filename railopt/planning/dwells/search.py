"""The outer search for a timetable, taking turns with the model's steps."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError
from railopt.core.modelling import new_block
from railopt.core.notices import notice
from railopt.core.progress import Stage, progress
from railopt.planning.dwells.judge import MOST_DRAWS, PLAIN, Candidate, Judge, Sampling
from railopt.planning.dwells.linearised_steps import MOST_LEGS, linearised_steps
from railopt.planning.dwells.moves import anneal_on_tables, moved
from railopt.planning.dwells.strategy import SearchEffort
from railopt.solvers.clock import solving
from railopt.solvers.search import ChosenMethod, minimize

# Temperatures as shares of the objective, and how much of that suits each figure.
_HOT, _COLD = 0.015, 0.002
_HEAT = np.array([1.0, 1.0, 0.2, 1.0])
_RESTARTS, _FINALISTS, _DRIVING_ROUNDS = 12, 3, 3
# The model's steps in a row. The budget hardly limits them: they need few load flows.
_MOST_STEPS = 8
_TABLE_LOOKUPS = 2e7
_COARSE = Sampling(draws=12, stride=3)
# At one sample a second, a search learns to hide peaks between the samples.
_FINE = Sampling(draws=32, rate=4)
_FOR_MODEL_STEPS = Sampling(draws=MOST_DRAWS)


@dataclass
class BestSoFar:
    """The best point so far, and how the search went."""

    point: Floats
    rank: tuple[float, float] = (math.inf, math.inf)
    """Its excess over the caps on figures, and its cost."""
    interrupted: bool = False
    history: list[tuple[str, int, float, float]] = field(default_factory=list)
    """The part at work, timetables and headways so far, and the best cost."""


class TimetableSearch:
    """One search of one model."""

    def __init__(self, judge: Judge, effort: SearchEffort) -> None:
        self.judge, self.rules, self.effort = judge, judge.rules, effort
        self._headway_s = judge.line.case.headway_s
        self._work = effort.headways * self._headway_s
        self._began = judge.instants
        rate = _FINE.rate if effort.method is None else 1
        self._final = Sampling(MOST_DRAWS, rate=rate, settles_stores=True)
        self._most_steps = _MOST_STEPS * math.ceil(2 * judge.line.legs / MOST_LEGS)
        self._ceiling, self._stage = math.inf, Stage("")

    @solving()
    def run(self, starts: list[Floats], is_seeded: bool = False) -> BestSoFar:
        """Search from the best of these choices, or from the last if it ``is_seeded``."""
        points = [self.rules.nearest(choices) for choices in starts]
        self.found = BestSoFar(points[0])
        if not self.rules.wanted:
            self.found.point = self.rules.solved(new_block(), self.rules.cost, gap=0.0)
            return self.found
        first = self.judge.judged(points[0], self._final._replace(rate=1))
        self.judge.calibrate(self.rules.completed(first.point))
        # A timetable that is better at the fine rate may still be worse in the reported peak.
        if not self.judge.is_robust and not self.rules.excess(first.point):
            self._ceiling = self.judge.judged(points[0], self._final._replace(rate=1)).merit
        with self.stoppable(), progress("headways", round(self.effort.headways)) as self._stage:
            merits = [self.offer("start", point).merit for point in points]
            start = points[-1 if is_seeded else int(np.argmin(merits))]
            if self.judge.space.freedom.driving is None:
                self._choose_timetable(start, is_seeded)
            else:
                # Only the model's steps can bring a start inside a cap on energy.
                self._choose_driving(start if self.effort.model_share else self.found.point)
        if self.found.rank[1] == math.inf:
            raise InfeasibleError("the voltage collapsed with every timetable that was tried")
        return self.found

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Keep the best so far at the time limit, or at Ctrl-C."""
        try:
            yield
        except TimeoutError:
            notice(
                "the time limit ended the search early, so the same seed may give another answer"
            )
        except KeyboardInterrupt:
            if self.found.rank[1] == math.inf:
                raise
            self.found.interrupted = True

    def offer(self, part: str, point: Floats) -> Candidate:
        """Judge a point in full, and keep it if it is the best."""
        judge, found = self.judge, self.found
        candidate = judge.judged(point, self._final)
        is_kept = candidate.merit < math.inf
        if is_kept and self._final.rate > 1 and self._ceiling < math.inf:
            is_kept = judge.judged(point, self._final._replace(rate=1)).merit <= self._ceiling
        if is_kept:
            complete = self.rules.completed(candidate.point)
            rank = self.rules.excess(complete, is_complete=True), self.rules.cost_at(complete)
            if rank < found.rank:
                found.point, found.rank = complete, rank
        headways = judge.instants / self._headway_s
        found.history.append((part, judge.timetables, headways, found.rank[1]))
        return candidate

    def _choose_timetable(self, start: Floats, is_seeded: bool) -> None:
        searching = (1 - self.effort.model_share) * self._work
        if self.effort.method is not None:
            ends = [self._search(self.effort.method, start, PLAIN, searching)]
        else:
            ends = self._restarts(start, searching / 2, _RESTARTS, is_seeded)[:_FINALISTS]
            ends = [self._cool(end.point, _FINE, searching / 2 / len(ends)) for end in ends]
        self._model_steps(min(ends, key=lambda end: end.merit).point, self._work - searching)

    def _choose_driving(self, point: Floats) -> None:
        """The model's steps change the running times, and so which timetable suits them."""
        searching = (1 - self.effort.model_share) * self._work / _DRIVING_ROUNDS
        for left in range(_DRIVING_ROUNDS, 0, -1):
            if self.effort.method is not None:
                point = self._search(self.effort.method, point, _COARSE, searching).point
            elif left > 1:
                point = self._restarts(point, searching, _FINALISTS, False)[0].point
            else:
                point = self._cool(point, _FINE, searching).point
            if self.effort.model_share:
                unspent = self._began + self._work - self.judge.instants - (left - 1) * searching
                point = self._model_steps(point, unspent / left)

    def _restarts(self, start: Floats, work: float, count: int, is_seeded: bool) -> list[Candidate]:
        """Short coolings, each from an optimum of the conflict tables. The best come first."""
        judge, until = self.judge, self.judge.instants + work
        tables = None if is_seeded else judge.space.tables(judge.space.plan_of(start).driving)
        if tables is not None:
            tables = _blurred(tables, judge.space.error_s) if judge.is_robust else tables
            tables /= tables.std() or 1.0
        ends = [self.offer("search", start)]
        for left in range(count, 0, -1):
            begin = start
            if tables is not None and left > 1:
                moves = int(min(2 * _TABLE_LOOKUPS / len(tables) ** 2, 50_000 + work / 4))
                begin = anneal_on_tables(tables, self.rules.lattice, start, moves, self._seed())
                begin = begin if self.rules.allows(begin, is_on_lattice=True) else start
            ends.append(self._cool(begin, _COARSE, (until - judge.instants) / left))
            if judge.instants >= until:
                break
        return sorted(ends, key=lambda end: end.merit)

    def _cool(self, start: Floats, sampling: Sampling, work: float) -> Candidate:
        """Simulated annealing. How much worse a move may be is drawn before it is judged."""
        judge, rules, began = self.judge, self.rules, self.judge.instants
        best = present = judge.judged(start, sampling)
        weights, count = np.zeros(len(start)), 2 * judge.line.legs
        weights[:count] = 1 / count
        weights[rules.figures] = _HEAT * [1, 1 / math.sqrt(sampling.draws), 1, 1]
        weights *= np.abs(judge.slopes)
        try:
            while (share := (judge.instants - began) / max(work, 1)) < 1:
                self._tick()
                trial = moved(rules.lattice, present.point, self._seed())
                judge.instants += 1 if len(trial) else self._headway_s
                if not len(trial):
                    continue
                size = float(weights @ np.abs(present.point))
                slack = size * _COLD * (_HOT / _COLD) ** (1 - share) * judge.random.exponential()
                rival = present if present.merit < math.inf else None
                found = judge.judged(trial, sampling, rival, slack)
                if found.merit <= present.merit + slack and rules.allows(trial, is_on_lattice=True):
                    present = found
                    best = min(best, found, key=lambda candidate: candidate.merit)
        except (TimeoutError, KeyboardInterrupt):
            self.offer("search", best.point)
            raise
        return self.offer("search", best.point)

    def _search(
        self, method: ChosenMethod, start: Floats, sampling: Sampling, work: float
    ) -> Candidate:
        """A population method on the timetable, with all else held."""
        judge, lattice = self.judge, self.rules.lattice
        size = 2 * judge.line.legs + 1
        headways_each = sampling.draws / sampling.stride if judge.is_robust else 1
        tried, began = judge.timetables, judge.instants / self._headway_s

        def point_of(timetable: Floats) -> Floats:
            return judge.space.within_cap(np.append(timetable, start[size:]), lattice.low)

        def merit_and_excess(timetable: Floats) -> list[float]:
            self._show_progress()
            point = point_of(timetable)
            return [judge.judged(point, sampling).merit, self.rules.beyond(point)]

        search = minimize(
            merit_and_excess,
            np.column_stack([lattice.low, lattice.high])[:size],
            method=method,
            constraints=1,
            integers=True,
            starts=start[None, :size],
            max_evaluations=max(round(work / (self._headway_s * headways_each)), 1),
            max_seconds=self.rules.deadline.left,
            seed=self._seed(),
        )
        if judge.space.freedom.driving is None:
            steps = zip(search.history["evaluations"][:-1], search.history["best"], strict=False)
            self.found.history += [
                ("search", tried + int(n), began + n * headways_each, best) for n, best in steps
            ]
        candidate = self.offer("search", point_of(search.x))
        if search.interrupted:
            raise KeyboardInterrupt
        self._tick()
        return candidate

    def _model_steps(self, start: Floats, work: float) -> Floats:
        if work <= 0:
            return start
        until, present = self.judge.instants + work, self.judge.judged(start, _FOR_MODEL_STEPS)
        for step in islice(
            linearised_steps(self.judge, present, _FOR_MODEL_STEPS, until), self._most_steps
        ):
            start = self.offer("model", step.point).point
            self._tick()
        return start

    def _tick(self) -> None:
        """Show how far the search is, and end it at the time limit."""
        self._show_progress()
        if self.rules.deadline.is_over:
            raise TimeoutError

    def _show_progress(self) -> None:
        spent = self.judge.instants - self._began
        self._stage.done = round(spent / self._headway_s)

    def _seed(self) -> int:
        return int(self.judge.random.random() * 2**31)


def _blurred(tables: Floats, error_s: int) -> Floats:
    """The tables' means under dwell errors: two legs differ by the errors that only one has had."""
    count, headway = len(tables), tables.shape[2]
    way, had = np.divmod(np.arange(count), count // 2)
    apart = np.where(way[:, None] == way, np.abs(had[:, None] - had), had[:, None] + had + 2)
    errors = np.arange(-error_s, error_s + 1)
    one = np.cos(2 * np.pi * np.outer(np.fft.rfftfreq(headway), errors)).mean(axis=1)
    spectra = np.fft.rfft(tables) * one ** apart[..., None]
    return np.ascontiguousarray(np.fft.irfft(spectra, headway))
