"""From a dwell model to its best plan: start, search, and the front if one is asked for."""

from dataclasses import dataclass, field

import pandas as pd

from railopt.core.arrays import Floats
from railopt.core.modelling import Model
from railopt.planning.dwells.front import Aim, front_table
from railopt.planning.dwells.judge import Judge
from railopt.planning.dwells.rules import Rules
from railopt.planning.dwells.search import TimetableSearch
from railopt.planning.dwells.space import TimetableSpace
from railopt.planning.dwells.strategy import Strategy
from railopt.solvers.deadline import Deadline


@dataclass(frozen=True)
class SearchRecord:
    """How a plan was found."""

    method: str
    seed: int = 0
    timetables: int = 0
    headways: int | None = None
    interrupted: bool = False
    convergence: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["evaluations", "best_v"])
    )
    front: pd.DataFrame = field(default_factory=pd.DataFrame)


def search_plan(
    space: TimetableSpace,
    model: Model,
    strategy: Strategy,
    deadline: Deadline,
    start: Floats | None = None,
    second: Aim | None = None,
) -> SearchRecord:
    """Leave the best plan for the model's one objective in its variables.

    The search begins at ``start`` if there is one. With a ``second`` aim, a front follows.
    """
    rules, front = Rules(model, deadline), pd.DataFrame()
    judge = Judge(space, rules, strategy.seed)
    has_driving = space.freedom.driving is not None
    search = TimetableSearch(judge, strategy.effort(has_driving, judge.is_robust))
    if start is None:
        found = search.run(space.starts())
    else:
        found = search.run([*space.starts(), start], is_seeded=True)
    if second is not None and strategy.method is not None and not found.interrupted:
        aims = Aim.of_objective(model, rules.objective), second
        with search.stoppable():
            front = front_table(search, aims, strategy.method, strategy.seed)
    rules.load(found.point)
    steps = pd.DataFrame(found.history, columns=["part", "evaluations", "headways", "best_v"])
    steps["best_v"] *= int(rules.objective.sense)
    return SearchRecord(
        method=strategy.name if start is None else f"{strategy.name} from the MILP",
        seed=strategy.seed,
        timetables=judge.timetables,
        headways=round(judge.instants / space.line.case.headway_s),
        interrupted=found.interrupted,
        convergence=steps[["evaluations", "best_v", "headways", "part"]],
        front=front,
    )
