"""The full model's word on a design: it must run in ``hybrid``, and 1 % less must not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from pyomo.common.gc_manager import PauseGC

from railopt.core.errors import InfeasibleError, RailoptError, SolveError
from railopt.core.notices import without_notices
from railopt.core.progress import progress
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.bound.proof import rules_out
from railopt.studies.hybrid import HybridResult
from railopt.studies.hybrid.study import solve_problem
from railopt.studies.size.inner import Inner
from railopt.studies.size.problem import USUAL, Day, Design, Problem

PRECISION = 0.01
# The first try lies this far above the convex model's size, which the full model seldom makes.
_HEADROOM = 0.002
# The replay accepts a run that is this late (s), so a proof must rule such runs out too.
_LATE = 0.5
_DIGITS = 4


class Trial(NamedTuple):
    """A design in the full model: its runs, one for each day, or else why there are none."""

    design: Design
    runs: Sequence[HybridResult] = ()
    error: RailoptError | None = None
    is_proved: bool = False
    """Whether the relaxation showed that no run can exist."""


@dataclass
class Confirmer:
    """Tries designs on each of ``days``, the hardest first, and keeps the trials."""

    inner: Inner
    days: Sequence[Day]
    nlp_solver: str
    trials: list[Trial] = field(default_factory=list)
    _like: Trajectory | None = None

    @property
    def problem(self) -> Problem:
        """What is sized."""
        return self.inner.problem

    def days_for(self, design: Design) -> Sequence[Day]:
        """Other chargers have another worst miss."""
        if "chargers" in self.problem.ranges and self.problem.request.missed_charge:
            return [self.inner.hardest_day(design), USUAL]
        return self.days

    def least(self, design: Design, name: str) -> tuple[Trial, Trial | None]:
        """The least of one size that runs, and the trial that failed within 1 % under it."""
        low = self.problem.ranges[name][0]
        good, bad = self.enough(design, [name])
        step = PRECISION
        while (size := good.design.sizes[name]) > low:
            floor = None if bad is None else bad.design.sizes[name]
            next_down = max(_next_down(name, size), low)
            if floor is not None and floor >= next_down - 1e-9:
                return good, bad
            wanted = size * (1 - step) if floor is None else (size + floor) / 2
            if name != "chargers":
                next_down = max(min(_rounded_up(wanted), next_down), low)
            trial, step = self._tried(good.design.resized(**{name: next_down})), min(2 * step, 0.5)
            good, bad = (good, trial) if trial.error else (trial, bad)
        return good, None

    def enough(self, design: Design, names: Sequence[str]) -> tuple[Trial, Trial | None]:
        """Raise these sizes together until the design runs; also return the last that did not."""
        bad, step, ranges = None, _HEADROOM, self.problem.ranges
        while True:
            sizes = {name: design.sizes[name] for name in names}
            for name, size in sizes.items():
                low, high = ranges[name]
                if name == "chargers":
                    sizes[name] = min(size + (bad is not None), high)
                elif bad is not None or size > low:
                    sizes[name] = min(_rounded_up(max(size, 0.1 * step * high) * (1 + step)), high)
            if bad is not None and all(sizes[name] == design.sizes[name] for name in names):
                raise self._refusal(bad)
            design = design.resized(**sizes)
            trial = self._tried(design, may_prove=False)
            if not trial.error:
                return trial, bad
            bad, step = trial, PRECISION if bad is None else 2 * step

    def _refusal(self, trial: Trial) -> RailoptError:
        kind = InfeasibleError if isinstance(trial.error, InfeasibleError) else SolveError
        hard = " with the margins" * self.problem.request.has_margins
        return kind(f"nothing within the ranges works{hard}. With {trial.design}: {trial.error}")

    def _tried(self, design: Design, may_prove: bool = True) -> Trial:
        with progress(f"trying {design}"), PauseGC():
            try:
                days = self.days_for(design)
                if may_prove and self._is_ruled_out(design, days[0]):
                    trial = Trial(design, (), InfeasibleError("no run can exist"), True)
                else:
                    trial = Trial(design, self._runs(design, days))
            except (InfeasibleError, SolveError) as error:
                if self.inner.deadline.is_over:
                    raise SolveError(f"the time limit ended the trial of {design}") from None
                trial = Trial(design, (), error)
        self.trials.append(trial)
        return trial

    def _is_ruled_out(self, design: Design, day: Day) -> bool:
        with without_notices():
            try:
                posed = self.problem.as_hybrid(design, day)
            except InfeasibleError:  # Even flat out on these sources misses the timing.
                return True
            outlines = partial(posed.powertrain.outlines, step_s=3 * posed.step_s, tanks=True)
            like = self._like or posed.duty.fastest
            # Rounded times follow the plan, so another plan could have other times.
            return not self.problem.options.get("round_to_s") and rules_out(
                posed.duty, like, outlines, _LATE
            )

    def _runs(self, design: Design, days: Sequence[Day]) -> list[HybridResult]:
        runs = []
        for day in days:
            with without_notices():
                posed = self.problem.as_hybrid(design, day)
                start = posed.convex_start()
                runs.append(solve_problem(posed, start, self.nlp_solver, self.inner.deadline))
            if start is not None and len(runs) == 1:
                self._like = start.trajectory
        return runs


def _next_down(name: str, size: float) -> float:
    """The size that must fail: 1 % less, but a whole charger or metre of wire at least."""
    least_step = {"chargers": 1.0, "wire_km": 0.001}.get(name, 0.0)
    return min(_rounded_up(size * (1 - PRECISION)), round(size - least_step, 9))


def _rounded_up(size: float) -> float:
    digits = _DIGITS - 1 - math.floor(math.log10(size))
    return round(math.ceil(size * 10.0**digits - 1e-9) / 10.0**digits, max(digits, 0))
