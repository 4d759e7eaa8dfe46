"""The full model's word on a design: it must run in ``hybrid``, and 1 % less must not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from railopt.core.errors import InfeasibleError, RailoptError, SolveError
from railopt.core.notices import notice, without_notices
from railopt.core.progress import progress
from railopt.models.convex.model import NoOutlineError
from railopt.planning.bound.proof import rules_out
from railopt.planning.sizing.convex_sizer import DOUBTFUL, ConvexSizer, OutOfTimeError, Settled
from railopt.planning.sizing.designs import USUAL, Day, Design, SizingProblem
from railopt.planning.sizing.sizes import kind_of
from railopt.solvers.deadline import Deadline
from railopt.studies.hybrid import HybridResult, hybrid
from railopt.studies.size.result import Smaller

PRECISION = 0.01
# The first try lies this far above the convex model's size, which the full model seldom makes.
_HEADROOM = 0.002
# The replay accepts a run that is this late (s), so a proof must rule such runs out too.
_LATE = 0.5
_DIGITS, _SCAN_POINTS = 4, 5


class Trial(NamedTuple):
    """A design in the full model: its runs, one for each day, or else why there are none."""

    design: Design
    runs: Sequence[HybridResult] = ()
    error: RailoptError | None = None
    is_proved: bool = False
    """Whether the relaxation showed that no run can exist."""
    days: Sequence[Day] = ()
    """Of its runs."""


@dataclass
class Confirmer:
    """Tries designs in ``hybrid``, and keeps the trials."""

    sizer: ConvexSizer
    nlp_solver: str
    deadline: Deadline
    """For every trial after the first that works. Until then, the sizer's holds."""
    days: Sequence[Day] = (USUAL,)
    """On which a design must run, the hardest first."""
    trials: list[Trial] = field(default_factory=list)

    @property
    def problem(self) -> SizingProblem:
        """What is sized."""
        return self.sizer.problem

    def _days_for(self, design: Design) -> Sequence[Day]:
        """Other chargers have another worst miss."""
        if "chargers" in self.problem.ranges and self.problem.request.missed_charge:
            return [self.sizer.hardest_day(design), USUAL]
        return self.days

    def best_so_far(self) -> Trial | None:
        """Of the trials that worked."""
        return min((trial for trial in self.trials if trial.runs), key=self._rank, default=None)

    def _rank(self, trial: Trial) -> float:
        if not trial.runs:
            return math.inf
        if self.problem.request.goal == "cost":
            return sum(self.problem.yearly_costs(trial.design, trial.runs[-1].fuel))
        return next(iter(trial.design.sizes.values()))

    def confirmed(self, best: Settled, names: list[str]) -> tuple[Trial, Smaller | None]:
        """From the convex model's design to the answer, by changing the sizes named."""
        problem, design = self.problem, best.design
        if not best.works and best.shortfall > DOUBTFUL:
            design = design.resized(**{name: problem.ranges[name][1] for name in names})
        try:
            if problem.request.goal == "cost":
                return self._cheapest(design, names), None
            name = next(iter(problem.ranges))
            chosen, failed = self._least(design, name)
        except InfeasibleError as error:
            raise InfeasibleError(f"{error}{self._what_would_do(best)}") from None
        if failed is None:
            if problem.request.goal == "least":
                notice(f"the low end of the range of {name} works already, so less may work too")
            return chosen, None
        if not isinstance(failed.error, InfeasibleError):
            notice(
                f"with {failed.design} the full model was not solved, which proves nothing, so far "
                f"less may do ({failed.error})"
            )
        size, why = failed.design.sizes[name], str(failed.error)
        return chosen, Smaller(name=name, size=size, is_proved=failed.is_proved, reason=why)

    def _what_would_do(self, best: Settled) -> str:
        ranges, more = self.problem.ranges, []
        for name, needed in best.needed.items():
            top = ranges[name][1] if name in ranges else self.problem.own_size(name)
            if needed > 1.005 * (top or 0):
                kind = kind_of(name)
                more.append(f"a {kind.words} of about {kind.amount(float(f'{needed:.3g}'))}")
        return f". By the convex model, {' and '.join(more)} would do" if more else ""

    def _least(self, design: Design, name: str) -> tuple[Trial, Trial | None]:
        """The least of one size that runs, and the trial that failed within 1 % under it."""
        low, step = self.problem.ranges[name][0], PRECISION
        if name in self.problem.by_trial and name not in self.problem.equipment:
            # Nothing tells where to look, so it doubles from the low end.
            good, bad = self._enough(design.resized(**{name: low}), [name], first_step=1.0)
        else:
            good, bad = self._enough(design, [name])
        while (size := good.design.sizes[name]) > low:
            floor = None if bad is None else bad.design.sizes[name]
            next_down = max(self._next_down(name, size), low)
            if floor is not None and floor >= next_down * (1 - 1e-9):
                return good, bad
            wanted = size * (1 - step) if floor is None else (size + floor) / 2
            next_down = max(min(self._rounded_up(name, wanted), next_down), low)
            trial, step = self._tried(good.design.resized(**{name: next_down})), min(2 * step, 0.5)
            good, bad = (good, trial) if trial.error else (trial, bad)
        return good, None

    def _cheapest(self, design: Design, names: list[str]) -> Trial:
        """Each size that only the full model can judge is scanned, and then closed in on."""
        problem = self.problem
        if not problem.by_trial:
            return self._enough(design, names)[0]
        others = [name for name in names if name not in problem.by_trial]
        free = [name for name in others if name in problem.equipment]

        def tried(design: Design) -> Trial:
            settled = self.sizer.settle(design, free, self.days).design if free else design
            try:
                return self._enough(settled, others)[0]
            except OutOfTimeError:
                raise
            except (InfeasibleError, SolveError) as error:
                return Trial(design, (), error)

        best = tried(design)
        for name in problem.by_trial:
            (low, high), known = problem.ranges[name], {best.design.sizes[name]}
            sizes, step = np.linspace(low, high, _SCAN_POINTS), (high - low) / (_SCAN_POINTS - 1)
            while True:
                new = {min(self._rounded_up(name, size), high) for size in sizes.tolist()} - known
                known |= new
                trials = [tried(best.design.resized(**{name: size})) for size in sorted(new)]
                best = min([best, *trials], key=self._rank)
                size = best.design.sizes[name]
                if not best.runs or step < PRECISION * max(size, 0.05 * high):
                    break
                step /= 2
                sizes = np.clip([size - step, size + step], low, high)
        if best.error:
            raise best.error
        return best

    def _enough(
        self, design: Design, names: Sequence[str], first_step: float = PRECISION
    ) -> tuple[Trial, Trial | None]:
        """Raise these sizes together until the design runs; also return the last that did not."""
        bad, step = None, _HEADROOM
        while True:
            sizes = {name: design.sizes[name] for name in names}
            for name, size in sizes.items():
                low, high = self.problem.ranges[name]
                if bad is not None or (size > low and not self.problem.is_whole(name)):
                    larger = max(size, 0.1 * min(step, 1.0) * high) * (1 + step)
                    sizes[name] = min(self._rounded_up(name, larger), high)
            if bad is not None and all(sizes[name] == design.sizes[name] for name in names):
                raise self._refusal(bad)
            design = design.resized(**sizes)
            trial = self._tried(design, may_prove=False)
            if not trial.error:
                return trial, bad
            bad, step = trial, first_step if bad is None else 2 * step

    def _refusal(self, trial: Trial) -> RailoptError:
        kind = InfeasibleError if isinstance(trial.error, InfeasibleError) else SolveError
        hard = " with the margins" if self.problem.request.has_margins else ""
        return kind(f"nothing within the ranges works{hard}. With {trial.design}: {trial.error}")

    def _tried(self, design: Design, may_prove: bool = True) -> Trial:
        deadline = self.deadline if self.best_so_far() else self.sizer.deadline
        out_of_time = OutOfTimeError(f"the time limit ended the trial of {design}")
        if deadline.is_over:
            raise out_of_time
        with progress(f"trying {design}"), without_notices():
            try:
                days = self._days_for(design)
                if may_prove and self._is_ruled_out(design, days[0]):
                    trial = Trial(design, (), InfeasibleError("no run can exist"), True)
                else:
                    runs = [self._run(design, day, deadline) for day in days]
                    trial = Trial(design, runs, days=days)
            except (InfeasibleError, SolveError) as error:
                if deadline.is_over:
                    raise out_of_time from None
                trial = Trial(design, (), error)
        if trial.runs and deadline.is_over:
            notice(f"the time limit cut the run with {design} short, so less fuel may do")
        self.trials.append(trial)
        return trial

    def _is_ruled_out(self, design: Design, day: Day) -> bool:
        try:
            posed = self.problem.as_hybrid(design, day)
        except InfeasibleError:  # Even flat out on these sources misses the timing.
            return True
        # Rounded times follow the plan, so another plan could have other times.
        if self.problem.options.get("round_to_s"):
            return False
        outlines = partial(posed.powertrain.outlines, step_s=3 * posed.step_s, tanks=True)
        try:
            return rules_out(posed.duty, self.sizer.last_run or posed.duty.fastest, outlines, _LATE)
        except NoOutlineError:
            return False

    def _run(self, design: Design, day: Day, deadline: Deadline) -> HybridResult:
        problem = self.problem
        return hybrid(
            problem.track_of(design),
            problem.train_of(design, day),
            nlp_solver=self.nlp_solver,
            time_limit_s=deadline.left,
            **problem.options_of(design, day),
        )

    def _next_down(self, name: str, size: float) -> float:
        """The size that must fail: 1 % less, but a whole unit or metre of wire at least."""
        less = self._rounded_up(name, size * (1 - PRECISION))
        if self.problem.is_whole(name):
            return min(less, size - 1)
        return min(less, round(size - 0.001, 9)) if name == "wire_km" else less

    def _rounded_up(self, name: str, size: float) -> float:
        if self.problem.is_whole(name) or size == 0:
            return float(math.ceil(size))
        digits = _DIGITS - 1 - math.floor(math.log10(size))
        return round(math.ceil(size * 10.0**digits - 1e-9) / 10.0**digits, max(digits, 0))
