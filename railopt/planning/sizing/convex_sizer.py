"""For given places, the convex model chooses equipment and driving together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from pyomo.common.gc_manager import PauseGC

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.notices import without_notices
from railopt.core.units import KILO
from railopt.models.convex.cells import Cells
from railopt.models.convex.grid import drivable_grid
from railopt.models.convex.model import GROWTH_STEP
from railopt.models.convex.sizing import SizedRun, sizing_model
from railopt.models.convex.steps import Steps
from railopt.models.values import values_of
from railopt.physics.motion.trajectory import Trajectory
from railopt.physics.power.outline import Outlines
from railopt.planning.bound.proof import solve_quickly
from railopt.planning.driving.convex_start import read_run
from railopt.planning.duty.duty import Duty
from railopt.planning.sizing.designs import USUAL, Day, Design, SizingProblem
from railopt.solvers.deadline import Deadline

HOPELESS = 200.0
"""The shortfall of a design that no amount of equipment would save."""
DOUBTFUL = 0.05
"""A shortfall under this share may be a coarse grid's, which errs on the safe side."""

# One solve may shrink or grow a size by these shares.
_MOST_SHRINKING, _MOST_GROWTH = 0.7, 3.0
# One solve's sizes are off by less than this share of their change.
_LINEAR_ERROR = 0.3
_MOST_SOLVES, _NO_SHORTFALL = 14, 2e-4


class OutOfTimeError(SolveError):
    """The time limit ended a solve."""


@dataclass(frozen=True)
class Settled:
    """A design with the best equipment for its places."""

    design: Design
    shortfall: float
    """The share by which its equipment would have to pass its range; 0 or less if it works."""
    fuel: float = np.nan
    """What ``hybrid`` minimises, on the first of the days."""
    needed: Mapping[str, float] = field(default_factory=dict)
    """About the sizes that would do, whatever their ranges."""
    is_rough: bool = False
    """Whether its sizes are only an estimate, since it is beaten anyway."""

    @property
    def works(self) -> bool:
        """In the convex model."""
        return self.shortfall <= 0


class ConvexSizer:
    """Solves designs on a grid of a given fineness, each from the run of the one before."""

    def __init__(
        self, problem: SizingProblem, fineness: float, tolerance: float, deadline: Deadline
    ) -> None:
        """A design is settled when a solve changes no size by more than the share ``tolerance``."""
        self.problem, self.fineness, self.tolerance = problem, fineness, tolerance
        self.deadline, self.solves = deadline, 0
        self._likes: dict[int, Trajectory] = {}
        self._is_strict = False

    @property
    def last_run(self) -> Trajectory | None:
        """Of the design that was solved last."""
        return self._likes.get(0)

    def settle(
        self,
        design: Design,
        free: Sequence[str],
        days: Sequence[Day] = (),
        tolerance: float = 0.0,
        excess_of: Callable[[Settled], float] | None = None,
    ) -> Settled:
        """Choose the sizes named ``free``, starting from the design's.

        ``excess_of`` gives the share by which a design is worse than one that is known. If further
        solves could not make that up, the design is left rough.
        """
        if not free:
            return self.judge(design, days, self.problem.request.goal != "cost")
        low, high = np.array([self.problem.ranges[name] for name in free]).T
        sizes, good = np.clip([design.sizes[name] for name in free], low, high), None
        reach, before, short = np.ones(len(free)), np.zeros(len(free)), 0.0
        # A start can be too small to solve at all, or too heavy for the timing.
        is_priced = self.problem.request.goal == "cost"
        others = [low, np.sqrt(low * high), high]
        settled, self._is_strict = Settled(design, HOPELESS), False
        for _ in range(_MOST_SOLVES):
            design = design.resized(**dict(zip(free, sizes.tolist(), strict=True)))
            least = np.maximum(low / sizes - 1, -_MOST_SHRINKING * reach)
            most = np.minimum(high / sizes - 1, _MOST_GROWTH * reach)
            was_strict = self._is_strict
            try:
                growth, excess, fuel = self._solve(design, free, least, most, days)
            except InfeasibleError:
                if good is None and not others:
                    break
                sizes = others.pop() if good is None else np.sqrt(sizes * good)
                continue
            good, wanted = sizes, sizes * (1 + growth + excess)
            sizes, needed = (
                np.clip(wanted, low, high),
                dict(zip(free, wanted.tolist(), strict=True)),
            )
            beyond = float(np.maximum(wanted / high - 1, 0).sum())
            chosen = design.resized(**dict(zip(free, sizes.tolist(), strict=True)))
            settled = Settled(chosen, beyond if beyond > _NO_SHORTFALL else 0.0, fuel, needed)
            change = sizes / good - 1
            moved, short = abs(beyond - short) if was_strict else 0.0, beyond
            largest, is_same_model = np.abs(change).max(), was_strict == self._is_strict
            if is_same_model and max(largest, moved) < (tolerance or self.tolerance):
                break
            if excess_of and excess_of(settled) > _LINEAR_ERROR * largest + self.tolerance:
                return replace(settled, is_rough=True)
            # A size with its best value between its limits can swing about it.
            swings = (change * before < 0) & is_priced
            reach = np.where(swings, np.minimum(reach, np.abs(change)) / 2, reach)
            before = change if is_same_model else np.zeros(len(free))
        return settled

    def judge(self, design: Design, days: Sequence[Day] = (), spare: bool = False) -> Settled:
        """Keep every size. The shortfall is the share by which one of them would have to grow.

        That is the problem's ``gauge``. With ``spare`` the shortfall is negative as far as it could
        shrink, and the fuel means nothing.
        """
        problem = self.problem
        gauges = [gauge] if (gauge := problem.gauge()) else []
        own = {name: problem.own_size(name) or 0.0 for name in gauges if name not in design.sizes}
        sized = design.resized(**own)
        least = np.full(len(gauges), -_MOST_SHRINKING if spare else 0.0)
        most, self._is_strict, share = np.zeros(len(gauges)), False, np.inf
        for _ in range(_MOST_SOLVES):
            was_strict, before = self._is_strict, share
            try:
                growth, excess, fuel = self._solve(sized, gauges, least, most, days)
            except InfeasibleError:
                return Settled(design, HOPELESS)
            share = float((growth + excess).sum())
            if not self._is_strict or (was_strict and abs(share - before) < self.tolerance / 2):
                break
        needed = {name: sized.sizes[name] * (1 + share) for name in gauges}
        return Settled(design, share - _NO_SHORTFALL, fuel, needed)

    def days_of(self, design: Design, duty: Duty) -> list[Day]:
        """The usual day unless a harder one covers it, and the miss that looks the worst."""
        request = self.problem.request
        if not request.has_margins:
            return [USUAL]
        charges = self.problem.charges(design, duty.route) if request.missed_charge else []
        missed = max(charges, key=lambda stop: duty.route.stands[stop], default=None)
        return [USUAL, Day(True, missed)] if request.duties_per_year else [Day(True, missed)]

    def hardest_day(self, design: Design) -> Day:
        """With the missed charge that leaves this design the least to spare."""
        problem, request = self.problem, self.problem.request
        if not request.missed_charge:
            return Day(request.has_margins)
        stops = problem.charges(design, problem.duty_of(design, USUAL).route)
        days = [Day(True, stop) for stop in stops] or [Day(True)]
        if len(days) == 1:
            return days[0]
        return max(days, key=lambda day: self.judge(design, [day], spare=True).shortfall)

    def _solve(
        self, design: Design, free: Sequence[str], least: Floats, most: Floats, days: Sequence[Day]
    ) -> tuple[Floats, Floats, float]:
        """Each size's growth within these shares and beyond them, and the fuel."""
        problem, request = self.problem, self.problem.request
        self.solves += 1
        with without_notices(), PauseGC():
            usual = problem.duty_of(design, USUAL)
            days = days or self.days_of(design, usual)
            hard = problem.duty_of(design, days[-1]) if days[-1].is_hard else usual
            duties = [hard if day.is_hard else usual for day in days]
            runs = [self._run(design, free, k, day, duties[k]) for k, day in enumerate(days)]
            yearly = request.yearly_prices
            prices = [
                yearly.get(name, 0.0) * problem.units(design, name) if yearly else 1.0
                for name in free
            ]
            model = sizing_model(runs, least, most, np.array(prices))
            report = solve_quickly(model, self.deadline)
        if report.status == "time limit":
            raise OutOfTimeError("the time limit ended the sizing before any design was found")
        blocks = [model.component(f"run_{k}") for k in range(len(runs))]
        if report.status != "optimal":
            raise InfeasibleError(f"the convex model is {report.status}")
        for k, run in enumerate(map(read_run, blocks, duties)):
            self._likes[k], self._is_strict = run.trajectory, self._is_strict or run.waits
        return values_of(model.growth), values_of(model.excess), float(blocks[0].cost.values()[0])

    def _run(self, design: Design, free: Sequence[str], k: int, day: Day, duty: Duty) -> SizedRun:
        problem = self.problem

        def outlines(design: Design) -> Outlines:
            powertrain = problem.powertrain_of(design, day, duty)
            return partial(powertrain.outlines, step_s=1.0, tanks=True, rough=True)

        cells = Cells(drivable_grid(duty.fastest, duty.timing, self.fineness), 1)
        larger = [design.resized(**{n: design.sizes[n] * (1 + GROWTH_STEP)}) for n in free]
        tonnes = [(problem.mass_t(each) - problem.mass_t(design)) / GROWTH_STEP for each in larger]
        return SizedRun(
            steps=Steps(cells, duty.fastest, self._likes.get(k, duty.fastest), self._is_strict),
            timing=duty.timing,
            outlines=outlines(design),
            grown=[outlines(each) for each in larger],
            mass_shares=[mass * KILO / duty.route.heaviest_mass for mass in tonnes],
            weight=0.0 if day.is_hard else problem.request.duties_per_year or 0.0,
        )
