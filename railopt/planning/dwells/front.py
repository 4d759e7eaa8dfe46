"""The front between two figures: a search for each end, then NSBA between them."""

import math

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.models.dwell import ENERGY, FIGURES, MEAN_PEAK, PEAK, POWER
from railopt.planning.dwells.judge import Judge
from railopt.planning.dwells.rules import Rules
from railopt.planning.dwells.search import PLAIN, TimetableSearch
from railopt.solvers.search import minimize

# Driving is one more whole number for NSBA: so many steps from that of one end to the other's.
_BLENDS = 6
_SHARE_OF_BUDGET = 1 / 3
_COLUMNS = {
    PEAK: "peak_v",
    MEAN_PEAK: "mean_peak_v",
    ENERGY: "substation_energy_kwh",
    POWER: "substation_power_kw",
}


def front_table(first: TimetableSearch, pair: tuple[int, int], seed: int) -> pd.DataFrame:
    """Go on from a finished search for the first figure, which is offered the front's best."""
    space, model, deadline = first.judge.space, first.rules.model, first.rules.deadline
    one, other = (model.component(FIGURES[figure]) for figure in pair)
    effort = first.effort._replace(headways=first.effort.headways * _SHARE_OF_BUDGET)
    second = TimetableSearch(Judge(space, Rules(model, deadline, other), seed), effort)
    choices, size = first.rules.figures.start, 2 * space.line.legs + 1
    ends = np.array([first.found.point, second.run([first.found.point[:choices]]).point])
    if second.found.interrupted:
        raise KeyboardInterrupt
    judge = Judge(space, Rules(model, deadline, one + other), seed)
    rules, blends = judge.rules, _BLENDS * (choices > size)

    def point_of(vector: Floats) -> Floats:
        point = ends[0] + vector[-1] / _BLENDS * (ends[1] - ends[0])
        point[:size] = vector[:-1]
        point[size:choices] = np.ceil(point[size:choices] - 1e-6)
        return np.asarray(point)

    def values(vector: Floats) -> list[float]:
        found = judge.judged(point_of(vector), PLAIN._replace(settles_stores=True))
        if found.merit == math.inf:
            return [math.inf] * 3
        outside = rules.beyond(found.point) + rules.excess(found.point)
        return [*found.point[rules.figures][list(pair)], outside]

    bounds = np.column_stack([rules.lattice.low, rules.lattice.high])[:size]
    search = minimize(
        values,
        np.vstack([bounds, [0, blends]]),
        method="nsba",
        objectives=2,
        constraints=1,
        integers=True,
        starts=np.column_stack([ends[:, :size], [0, blends]]),
        max_evaluations=max(round(effort.headways / (PLAIN.draws if judge.is_robust else 1)), 20),
        max_seconds=deadline.left,
        seed=seed,
        progress=True,
    )
    first.judge.instants += second.judge.instants + judge.instants
    first.judge.timetables += second.judge.timetables + judge.timetables
    first.offer("front", point_of(search.points[0]))
    first.found.interrupted = search.interrupted
    rows = []
    for vector, found in zip(search.points, search.values, strict=True):
        plan = space.plan_of(point_of(vector))
        figures = judge.figures(judge.service(plan.driving), plan.timetable)
        figures |= dict(zip(pair, found.tolist(), strict=True))
        if PEAK not in pair and MEAN_PEAK in pair:
            figures[PEAK] = figures[MEAN_PEAK]
        fields = {
            key: ",".join(f"{number:g}" for number in value) if isinstance(value, list) else value
            for key, value in plan.changes().items()
            if key != "supplement_pct"
        }
        rows.append({_COLUMNS[figure]: figures[figure] for figure in (*pair, *figures)} | fields)
    return pd.DataFrame(rows)
