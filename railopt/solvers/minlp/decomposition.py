"""Relax, choose the integers, hold them, solve again: all on the model that the user built."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
from pyomo.common.gc_manager import PauseGC

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, SolveError
from railopt.core.modelling import Component, Model, Variable
from railopt.solvers.deadline import Deadline
from railopt.solvers.domains import variable_bounds
from railopt.solvers.milp import solve_linear
from railopt.solvers.minlp.hints import NO_HINTS, Hints
from railopt.solvers.minlp.relaxation import Box, Incumbent, Relaxation
from railopt.solvers.minlp.search import IntegerSearch, Node, halves, is_beaten
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.outcome import SolveReport, Status
from railopt.solvers.plugins.discrete import with_integers_only
from railopt.solvers.plugins.propagation import implied_bounds
from railopt.solvers.temporary import switched_off, within

_LEAST_PATIENCE = 100
_NODES_AROUND_PROPOSALS = 12


class UncheckedAnswer(NamedTuple):
    """The best plan of a decomposition, before it is checked against the whole model."""

    report: SolveReport
    plan: Incumbent
    holding: set[int]
    """The ids of the constraints that the check may pass over."""


class Decomposition:
    """The steps of ``solve_model``, for a search of one's own. Use it in a ``with`` block.

    In order, they are ``relax``, ``attempt``, ``propose_in_branches``, ``search`` and ``answer``.
    """

    def __init__(
        self,
        model: Model,
        nlp: NlpSolver | None = None,
        deadline: Deadline | None = None,
        hints: Hints = NO_HINTS,
        gap: float = 1e-4,
    ) -> None:
        self.model, self.nlp, self.deadline = model, nlp or NlpSolver(), deadline or Deadline()
        self.hints, self.wanted_gap = hints, gap
        self._relaxation = Relaxation(model, self.nlp, self.deadline, hints)
        self.state = self._relaxation.state
        self.left_out = [part for part in hints.left_out if part is not None and part.active]
        self.best: Incumbent | None = None
        self._proposed: set[int] = set()
        self._bound, self._stack = -math.inf, ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(PauseGC())
            # Each part has a stack of its own, so that ``attempt`` can bring it back early.
            self._switches = {id(part): stack.enter_context(ExitStack()) for part in self.left_out}
            for part in self.left_out:
                self._switches[id(part)].enter_context(switched_off(part))
            stack.enter_context(with_integers_only(self.model))
            self._box = self._relaxation.survey()
            self._sense = self._relaxation.compiled.sense
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def iterations(self) -> int:
        """Of all the NLPs so far."""
        return self._relaxation.iterations

    @property
    def bound(self) -> float:
        """The objective of the relaxation, or a better bound from branching."""
        return self._sense * self._bound

    @property
    def objective(self) -> float | None:
        """That of the best plan so far."""
        return None if self.best is None else self._sense * self.best.cost

    @property
    def gap(self) -> float:
        """Between the best plan and the bound, as a share of the objective; infinite without."""
        if self.best is None:
            return math.inf
        return (self.best.cost - self._bound) / max(abs(self.best.cost), 1e-10)

    def relax(self) -> float:
        """Solve with the integers continuous, and return the objective. Raise if that fails."""
        return self._relax(self._relaxation.survey())

    def propose_in_branches(self, propose: Callable[[Self], object]) -> None:
        """Branch on the few integers that attempts have left open, and propose in each branch.

        Such an integer, often a user's, may rule out all that was proposed without knowing it.
        """
        others = [variable for variable in self._free if id(variable) not in self._proposed]
        if self._proposed and 0 < len(others) <= _NODES_AROUND_PROPOSALS:
            self._branch_on(others, propose)

    def search(self, branches: bool = True) -> None:
        """Look for better integers by MILPs, rounding and branching, while the gap is open.

        Unless it ``branches``, it does so only for want of any plan.
        """
        relaxation = self._relaxation
        self._relaxed.restore()
        if (box := relaxation.tightened(relaxation.survey())) is None:
            self._bound = math.inf
            return
        search = IntegerSearch(relaxation, box, self._bound, self.wanted_gap, self.best)
        search.run(branches)
        self.best, self._bound = search.best, search.bound

    def answer(self, plan: Incumbent | None) -> UncheckedAnswer:
        """Load a plan that was found, as a rule ``best``. Raise if there is none."""
        if plan is None:
            self._start.restore()
            raise self._no_plan()
        self.best = plan
        self.load_best()
        report, cost = self._report, plan.cost
        if cost - self._bound > self.wanted_gap * abs(cost) + 1e-8:
            status: Status = "time limit" if self.deadline.is_over else "feasible"
            report = replace(report, status=status, message=f"the gap is {self.gap:.2%}")
        return self._answer(replace(report, bound=self.bound), plan)

    def limits(self, variables: Iterable[Variable]) -> Floats:
        """Rows of lower and upper bounds, with what the linear constraints add to them."""
        relaxation, members = self._relaxation, list(variables)
        box = variable_bounds(members)
        for k in (k for k, variable in enumerate(members) if variable.fixed):
            box[:, k] = members[k].value
        implied = implied_bounds(relaxation.compiled, relaxation.bounds, relaxation.is_integer)
        columns = relaxation.compiled.columns_of(members)
        return box if implied is None else np.where(columns >= 0, implied[:, columns], box)

    def attempt(
        self,
        integers: Iterable[tuple[Variable, float]],
        max_iterations: int | None = None,
        activate: Iterable[Component] = (),
    ) -> float | None:
        """Hold some integers as near these values as is allowed, choose the rest, and solve.

        Return the objective, with the plan loaded; or ``None``, with the values as they were.
        ``activate`` brings back some of ``left_out``, for good.
        """
        for part in (part for part in activate if id(part) in self._switches):
            self._switches.pop(id(part)).close()
            self.left_out = [other for other in self.left_out if other is not part]
        relaxation, pairs = self._relaxation, list(integers)
        box, before = relaxation.tightened(relaxation.survey()), relaxation.state()
        if box is None:
            return None
        wanted = np.full(len(relaxation.is_integer) + 1, np.nan)
        wanted[relaxation.compiled.columns_of(v for v, _ in pairs)] = [x for _, x in pairs]
        wanted = np.clip(np.round(wanted[relaxation.columns]), *box)
        self._proposed.update(id(variable) for variable, _ in pairs)
        with relaxation.giving_up_after(max_iterations):
            plan = self._best_in(relaxation.tightened(np.where(np.isnan(wanted), box, wanted)))
        (before if plan is None else plan.state).restore()
        if plan is not None and (self.best is None or plan.cost < self.best.cost):
            self.best = plan
        return None if plan is None else self._sense * plan.cost

    def load_best(self) -> None:
        """Give the model the best plan so far, if there is one."""
        if self.best is not None:
            self.best.state.restore()

    def holding(self) -> set[int]:
        """The ids of the constraints that the compiled model shows to hold."""
        return self._relaxation.compiled.holding()

    def solve(self, milp_options: Mapping[str, Any] | None = None) -> UncheckedAnswer:
        """Every step in turn."""
        relaxation, hints = self._relaxation, self.hints
        if relaxation.compiled.is_linear:
            compiled, gap = relaxation.compiled, self.wanted_gap
            report = solve_linear(compiled, self.deadline, gap, True, milp_options)
            relaxation.iterations += report.iterations or 0
            return self._answer(report, relaxation.as_plan(report))
        self._relax(self._box)
        if hints.propose is not None:
            hints.propose(self)
            self.propose_in_branches(hints.propose)
        if self._free and (self.best is None or hints.rounds):
            self.search()
        return self.answer(self.best)

    def _answer(self, report: SolveReport, plan: Incumbent) -> UncheckedAnswer:
        objective, sense = self._sense * plan.cost, int(self._sense)
        report = replace(report, objective=objective, sense=sense, iterations=self.iterations)
        return UncheckedAnswer(report, plan, self.holding())

    def _relax(self, box: Box) -> float:
        relaxation, self._start = self._relaxation, self.state()
        if (tightened := relaxation.tightened(box)) is None:
            raise InfeasibleError("no whole numbers meet the bounds and the linear constraints")
        self._report = report = relaxation.solve(tightened, persists=True)
        report.raise_unless_optimal()
        relaxation.patience = max(_LEAST_PATIENCE, 3 * (report.iterations or 0))
        self._box, self._bound = tightened, self._sense * report.objective
        self._free = list(compress(relaxation.integers, (tightened[0] < tightened[1]).tolist()))
        if not self._free:
            self.best = relaxation.as_plan(report)
        self._relaxed = self.state() if self.best is None else self.best.state
        return report.objective

    def _branch_on(self, others: list[Variable], propose: Callable[[Self], object]) -> None:
        relaxation, box = self._relaxation, variable_bounds(others)
        waiting, settled = [Node(self._bound, box, self._relaxed)], math.inf
        for count in range(_NODES_AROUND_PROPOSALS * 2):
            if not waiting or self.deadline.is_over:
                break
            bound, box, start = waiting.pop()
            start.restore()
            with within(others, box):
                if count and not is_beaten(bound, self.best, self.wanted_gap):
                    bound = self._bound_of_branch(bound)
            if is_beaten(bound, self.best, self.wanted_gap):
                settled = min(settled, bound)
            elif (box[0] < box[1]).any():
                values, start = np.clip([v.value for v in others], *box), relaxation.state()
                waiting += [Node(bound, half, start) for half in halves(box, values)]
            else:
                self._bound, settled = bound, min(settled, bound)
                with within(others, box):
                    relaxation.survey()
                    propose(self)
        self._bound = min([settled, *(node.bound for node in waiting)])

    def _bound_of_branch(self, known: float) -> float:
        relaxation = self._relaxation
        if (box := relaxation.tightened(relaxation.survey())) is None:
            return math.inf
        with relaxation.giving_up_after(relaxation.patience):
            report = relaxation.solve(box)
        if report.status == "optimal":
            return self._sense * report.objective
        return math.inf if report.status == "infeasible" else known

    def _best_in(self, box: Box | None) -> Incumbent | None:
        relaxation = self._relaxation
        if box is None or (report := relaxation.solve(box)).status != "optimal":
            return None
        if (box[0] == box[1]).all():
            return relaxation.as_plan(report)
        search = IntegerSearch(relaxation, box, self._sense * report.objective, self.wanted_gap)
        search.run()
        return search.best

    def _no_plan(self) -> InfeasibleError | SolveError:
        if self._bound == math.inf:
            return InfeasibleError("the constraints can be met only with fractions of the integers")
        cause = "the time limit" if self.deadline.is_over else "the search's limit"
        return SolveError(f"no whole numbers were found within {cause}, though some may exist")
