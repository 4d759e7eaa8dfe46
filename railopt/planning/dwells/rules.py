"""A dwell model as a search sees it: one vector of values, with whatever the user added.

A point holds the model's choices, then the four figures of the load flow, then the user's own
variables. A rule that names no figure is never broken. A rule on a figure can only be tested after
a load flow, so a search may pass it for a while, at a price.
"""

from contextlib import suppress

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from railopt.core.arrays import Floats
from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.core.modelling import Block, Model, Term, Variable, new_block
from railopt.models.dwell import FIGURES, choices_of
from railopt.planning.dwells.moves import Lattice
from railopt.solvers.deadline import Deadline
from railopt.solvers.domains import current_values
from railopt.solvers.feasibility import active, violations
from railopt.solvers.minlp import solve_model
from railopt.solvers.temporary import added, keeping_bounds, minimising, switched_off

# The price of passing a cap on a figure by 1 %, in per cent of the objective.
PENALTY = 5.0
_SLACK = 1e-7
_OTHER_RULES = pyo.SOSConstraint, pyo.LogicalConstraint
# Branching hardly improves these plans, and a limit on nodes gives the same on any machine.
_MILP_OPTIONS = {"mip_max_nodes": 20}


class Rules:
    """The active constraints and the objective of a model."""

    def __init__(self, model: Model, deadline: Deadline, cost: Term | None = None) -> None:
        """``cost`` replaces the model's objective."""
        self.model, self.deadline = model, deadline
        (self.objective,) = active(model, pyo.Objective)
        self.cost: Term = int(self.objective.sense) * self.objective.expr if cost is None else cost
        choices, figures = choices_of(model), [model.component(name) for name in FIGURES]
        if any(figure.fixed for figure in figures):
            raise InputError("model: a figure of the load flow cannot be fixed; give it a bound")
        self.figures = slice(len(choices), len(choices) + len(figures))
        self.variables: list[Variable] = [*choices, *figures]
        self._column = {id(variable): i for i, variable in enumerate(self.variables)}
        constraints = active(model, pyo.Constraint)
        named = [self._columns_of(constraint.body) for constraint in constraints]
        self._priced = self._columns_of(self.cost)
        of_figures = set(range(self.figures.start, self.figures.stop))
        soft = [(c, cols) for c, cols in zip(constraints, named, strict=True) if cols & of_figures]
        # A rule that ties a figure to a variable of the user's is met by solving for that variable.
        self._tied = [c for c, columns in soft if max(columns) >= self.figures.stop]
        self._caps = [c for c, columns in soft if max(columns) < self.figures.stop]
        self._bounded = [figure for figure in figures if figure.bounds != (None, None)]
        self._need_load_flow = {id(part) for part in (*self._tied, *self._caps, *figures)}
        wanted = self._priced.union(*(columns for _, columns in soft))
        wanted |= {self._column[id(figure)] for figure in self._bounded}
        self.wanted = [i for i, figure in enumerate(figures) if self._column[id(figure)] in wanted]
        """The figures that matter, by their place in ``FIGURES``."""
        self.has_own = len(self.variables) > self.figures.stop
        hard = [c for c in constraints if id(c) not in self._need_load_flow]
        self.lattice, self._is_linear = self._lattice(hard)
        self.has_linear_cost = generate_standard_repn(self.cost, quadratic=False).is_linear()

    def _columns_of(self, expression: Term) -> set[int]:
        found = list(identify_variables(expression, include_fixed=False))
        for variable in found:
            if self._column.setdefault(id(variable), len(self.variables)) == len(self.variables):
                self.variables.append(variable)
        return {self._column[id(variable)] for variable in found}

    def _lattice(self, constraints: list[pyo.Constraint]) -> tuple[Lattice, bool]:
        """The linear rules as arrays, and whether they are all that there is."""
        forms = [(c, generate_standard_repn(c.body, quadratic=False)) for c in constraints]
        rows = [(c, form) for c, form in forms if form.is_linear()]
        entries = [
            (row, self._column[id(variable)], coefficient)
            for row, (_, form) in enumerate(rows)
            for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True)
        ]
        row, column, coefficient = np.reshape(entries, (-1, 3)).T
        shape = len(rows), len(self.variables)
        self._matrix = csr_array((coefficient, (row.astype(int), column.astype(int))), shape=shape)
        sides = _limits([(c.lb, c.ub) for c, _ in rows]) - [form.constant for _, form in rows]
        bounds = _limits([(v.value,) * 2 if v.fixed else v.bounds for v in self.variables])
        is_whole = np.array([not variable.is_continuous() for variable in self.variables])
        count = len(self.model.legs)
        movable = np.r_[: count + 1, self.figures.stop : len(self.variables)]
        lattice = Lattice.of(self._matrix, sides, bounds, is_whole, movable, count // 2)
        has_more = any(active(self.model, kind) for kind in _OTHER_RULES)
        is_plain = all(v.is_integer() or v.is_continuous() for v in self.variables)
        return lattice, len(rows) == len(forms) and is_plain and not has_more

    def load(self, point: Floats) -> None:
        """Give the model these values."""
        for variable, value in zip(self.variables, point.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)

    def point(self) -> Floats:
        """The model's values."""
        return current_values(self.variables)

    def choices_in(self, point: Floats) -> Floats:
        """A point's timetable and driving."""
        return point[: self.figures.start]

    def allows(self, point: Floats, is_on_lattice: bool = False) -> bool:
        """Whether a point keeps every rule that names no figure."""
        if is_on_lattice and self._is_linear:
            return True
        self.load(point)
        return all(
            id(broken.component) in self._need_load_flow for broken in violations(self.model, 1e-6)
        )

    def beyond(self, point: Floats) -> float:
        """By how much a point is outside those rules; 0 if it keeps them."""
        level, lattice = self._matrix @ point, self.lattice
        outside = np.maximum(lattice.row_low - level, level - lattice.row_high).clip(min=0).sum()
        if outside or self.allows(point, is_on_lattice=True):
            return float(outside)
        return 1.0  # It breaks a rule that is not linear.

    def cost_at(self, point: Floats) -> float:
        """The objective, signed so that less is better."""
        self.load(point)
        try:
            return float(pyo.value(self.cost))
        except (ArithmeticError, TypeError, ValueError):
            return np.inf

    def excess(self, point: Floats, is_complete: bool = False) -> float:
        """By how much the rules on figures are passed, as a share of their size."""
        rules = self._caps + self._tied if is_complete else self._caps
        if not rules and not self._bounded:
            return 0.0
        self.load(point)
        levels = [(c.lb, pyo.value(c.body), c.ub) for c in rules]
        levels += [(v.lb, v.value, v.ub) for v in self._bounded]
        low, high = _limits([(lower, upper) for lower, _, upper in levels])
        level = np.array([value for _, value, _ in levels])
        beyond = np.maximum(low - level, level - high) / np.maximum(np.abs(level), 1.0)
        return float(beyond[beyond > _SLACK].sum())

    def gradient(self, point: Floats) -> Floats:
        """Of the cost. A figure's includes what it does through the user's own variables."""
        base, slopes = self.cost_at(point), np.zeros(len(point))
        for column in self._priced:
            slopes[column] = self.cost_at(point + np.eye(1, len(point), column)[0]) - base
        for figure in self.wanted if self._tied else []:
            column = self.figures.start + figure
            higher = self.completed(point + np.eye(1, len(point), column)[0])
            slopes[column] = self.cost_at(higher) - self.cost_at(self.completed(point))
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)

    def completed(self, point: Floats) -> Floats:
        """With the user's own variables at their best for these choices and figures, if any fit."""
        if not self.has_own:
            return point
        self.load(point)
        held = self.variables[: self.figures.stop]
        with suppress(InfeasibleError, SolveError), keeping_bounds(held):
            for variable in held:
                variable.fix()
            return self.solved(new_block(), self.cost)
        return point

    def nearest(self, choices: Floats) -> Floats:
        """The point nearest to these choices that keeps every rule that names no figure."""
        point = np.zeros(len(self.variables))
        point[: len(choices)] = choices
        is_inside = (self.lattice.low <= point) & (point <= self.lattice.high)
        if not self.has_own and is_inside[: len(choices)].all() and self.allows(point):
            return point
        block = new_block()
        block.apart, block.sides = pyo.Var(range(len(choices))), pyo.ConstraintList()
        for i, value in enumerate(choices.tolist()):
            block.sides.add(block.apart[i] >= self.variables[i] - value)
            block.sides.add(block.apart[i] >= value - self.variables[i])
        self.load(np.clip(point, self.lattice.low, self.lattice.high))
        weights = (1 / np.maximum(np.abs(choices), 30.0)).tolist()
        distance = sum(weight * block.apart[i] for i, weight in enumerate(weights))
        try:
            with switched_off(*self._tied, *self._caps):
                return self.solved(block, distance)
        except InfeasibleError:
            raise InfeasibleError("no timetable keeps all of the model's constraints") from None

    def solved(
        self, block: Block, cost: Term, gap: float = 1e-4, deadline: Deadline | None = None
    ) -> Floats:
        """Solve the model with one more block, for another objective."""
        with added(self.model, "search_step", block), minimising(self.model, cost):
            solve_model(self.model, deadline=deadline, gap=gap, milp_options=_MILP_OPTIONS)
        point = self.point()
        is_whole = np.array([variable.is_integer() for variable in self.variables])
        return np.where(is_whole, np.rint(point), point)


def _limits(pairs: list[tuple[float | None, ...]]) -> Floats:
    """Rows of lower and upper limits, infinite where there is none."""
    low, high = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.array([np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)])
