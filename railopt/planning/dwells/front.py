"""The front between two aims: a search for each end, then a population method between them."""

import math
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from railopt.core.arrays import Floats
from railopt.core.modelling import Model, Term
from railopt.models.dwell import ENERGY, FIGURES, MEAN_PEAK, PEAK, POWER, figure_minimised_by
from railopt.planning.dwells.judge import PLAIN, Judge
from railopt.planning.dwells.rules import Rules
from railopt.planning.dwells.search import TimetableSearch
from railopt.solvers.search import ChosenMethod, minimize

# Driving is one more whole number for the method: so many steps from one end's to the other's.
_BLENDS = 6
_SHARE_OF_BUDGET = 1 / 3
_COLUMNS = {
    PEAK: "peak_v",
    MEAN_PEAK: "mean_peak_v",
    ENERGY: "substation_energy_kwh",
    POWER: "substation_power_kw",
}


class Aim(NamedTuple):
    """One of a front's two objectives."""

    column: str
    cost: Term
    """Less is better."""
    sense: int = 1
    """-1 if the column is the cost's negative, for an objective that is maximised."""

    @classmethod
    def of_figure(cls, model: Model, figure: int) -> Self:
        """The least of one of ``FIGURES``."""
        return cls(_COLUMNS[figure], model.component(FIGURES[figure]))

    @classmethod
    def of_objective(cls, model: Model, objective: pyo.Objective) -> Self:
        """One of the model's objectives, which may be the user's own."""
        if (figure := figure_minimised_by(model, objective)) is not None:
            return cls.of_figure(model, figure)
        sense = int(objective.sense)
        return cls(objective.local_name, sense * objective.expr, sense)


def front_table(
    first: TimetableSearch, aims: tuple[Aim, Aim], method: ChosenMethod, seed: int
) -> pd.DataFrame:
    """Go on from a finished search for the first aim, which is offered the front's best."""
    space, model, deadline = first.judge.space, first.rules.model, first.rules.deadline
    effort = first.effort._replace(headways=first.effort.headways * _SHARE_OF_BUDGET)
    second = TimetableSearch(Judge(space, Rules(model, deadline, aims[1].cost), seed), effort)
    one_end = first.rules.choices_in(first.found.point)
    other_end = second.rules.choices_in(second.run([one_end]).point)
    if second.found.interrupted:
        raise KeyboardInterrupt
    judge = Judge(space, Rules(model, deadline, aims[0].cost + aims[1].cost), seed)
    between = _Between(judge, aims, one_end, other_end)
    search = minimize(
        between.values,
        between.bounds,
        method=method,
        objectives=2,
        constraints=1,
        integers=True,
        starts=between.ends,
        max_evaluations=max(round(effort.headways / (PLAIN.draws if judge.is_robust else 1)), 20),
        max_seconds=deadline.left,
        seed=seed,
        progress=True,
    )
    first.judge.instants += second.judge.instants + judge.instants
    first.judge.timetables += second.judge.timetables + judge.timetables
    first.offer("front", first.rules.nearest(between.choices(search.points[0])))
    first.found.interrupted = search.interrupted
    return pd.DataFrame(map(between.row, search.points, search.values))


class _Between:
    """Plans as the method sees them: a timetable, and a blend of the two ends' driving."""

    def __init__(self, judge: Judge, aims: tuple[Aim, Aim], one: Floats, other: Floats) -> None:
        self._judge, self._aims, self._one, self._other = judge, aims, one, other
        size, lattice = 2 * judge.line.legs + 1, judge.rules.lattice
        blends = _BLENDS if len(one) > size else 0
        self.ends = np.array([[*one[:size], 0], [*other[:size], blends]])
        self.bounds = np.array([[*lattice.low[:size], 0], [*lattice.high[:size], blends]]).T
        self._rest = judge.rules.nearest(one)[len(one) :]

    def choices(self, vector: Floats) -> Floats:
        """The timetable and the driving."""
        timetable, blend = vector[:-1], vector[-1] / _BLENDS
        driving = (self._one + blend * (self._other - self._one))[len(timetable) :]
        return np.append(timetable, np.ceil(driving - 1e-6))

    def values(self, vector: Floats) -> list[float]:
        """Both costs, and by how much the model's rules are broken."""
        rules, point = self._judge.rules, np.append(self.choices(vector), self._rest)
        found = self._judge.judged(point, PLAIN._replace(settles_stores=True))
        if found.merit == math.inf:
            return [math.inf] * 3
        point = rules.completed(found.point)
        outside = rules.beyond(point) + rules.excess(point, is_complete=True)
        rules.load(point)
        return [*(pyo.value(aim.cost) for aim in self._aims), outside]

    def row(self, vector: Floats, costs: Floats) -> dict[str, object]:
        """The two aims, the other figures, and the plan as a case's keys."""
        judge = self._judge
        plan = judge.space.plan_of(self.choices(vector))
        row: dict[str, object] = {
            aim.column: aim.sense * cost for aim, cost in zip(self._aims, costs, strict=True)
        }
        if _COLUMNS[MEAN_PEAK] in row:
            row.setdefault(_COLUMNS[PEAK], row[_COLUMNS[MEAN_PEAK]])
        for figure, value in judge.figures(judge.service(plan.driving), plan.timetable).items():
            row.setdefault(_COLUMNS[figure], value)
        for key, given in plan.changes().items():
            if isinstance(given, list):
                row[key] = ",".join(f"{number:g}" for number in given)
            elif key != "supplement_pct":
                row[key] = given
        return row
