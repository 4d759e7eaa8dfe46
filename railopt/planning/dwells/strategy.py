"""Which search chooses the timetable, and how much it may spend."""

from dataclasses import dataclass
from typing import NamedTuple

from railopt.core.checks import require_count, require_within
from railopt.core.errors import InputError
from railopt.planning.dwells.judge import PLAIN
from railopt.solvers.search import GA, PSO, AnyMethod, ChosenMethod, Method, Seeker, choose_method

ANNEAL = "anneal"
FRONT_METHODS = ("nsba", "nsba-printed", "nsga2")
"""These names ask for a front even where no second objective is given."""
# With the population of Zhu et al.
_TUNED: dict[str, Method] = {
    "seeker": Seeker(population=40),
    "seeker-printed": Seeker(population=40, printed=True),
    "ga": GA(population=40),
    "pso": PSO(population=40),
}
_PAPERS_TIMETABLES = 40 * 120


class _Defaults(NamedTuple):
    headways: int
    headways_with_errors: int
    model_share_pct: float


_FOR_DWELLS, _FOR_DRIVING = _Defaults(10_000, 20_000, 10.0), _Defaults(6_000, 12_000, 60.0)


class SearchEffort(NamedTuple):
    """How one search works, and for how long."""

    method: ChosenMethod | None
    """Annealing if there is none."""
    headways: float
    """The budget, in load flows of a whole headway."""
    model_share: float
    """Of the budget, for the model's steps."""


@dataclass(frozen=True)
class Strategy:
    """What the user asked of the search, checked."""

    method: ChosenMethod | None
    """Annealing if there is none."""
    finds_front: bool
    """If so, annealing finds the front's ends, and ``method`` the plans between them."""
    evaluations: int | None
    model_share_pct: float | None
    seed: int

    @property
    def name(self) -> str:
        """What a result calls it."""
        return ANNEAL if self.method is None else self.method.name

    def effort(self, has_driving: bool, is_robust: bool) -> SearchEffort:
        """For one objective. A population that varies dwells alone counts timetables."""
        method = None if self.finds_front else self.method
        if method is not None and not has_driving:
            timetables = self.evaluations or _PAPERS_TIMETABLES
            headways = timetables * (PLAIN.draws if is_robust else 1)
            return SearchEffort(method, headways, (self.model_share_pct or 0.0) / 100)
        usual = _FOR_DRIVING if has_driving else _FOR_DWELLS
        headways = usual.headways_with_errors if is_robust else usual.headways
        share_pct = usual.model_share_pct if self.model_share_pct is None else self.model_share_pct
        return SearchEffort(method, self.evaluations or headways, share_pct / 100)


def strategy_of(
    method: AnyMethod,
    has_second_objective: bool,
    evaluations: int | None,
    model_share_pct: float | None,
    seed: int,
) -> Strategy:
    """Refuse a method or a budget that does not fit."""
    finds_front = has_second_objective or method in FRONT_METHODS
    if method == ANNEAL and finds_front:
        raise InputError(
            "method: anneal takes one active objective; a second is for the front of the method "
            "nsba, nsga2 or random, or of a method of your own"
        )
    chosen = None
    if finds_front:
        chosen = choose_method(method, objectives=2)
    elif method != ANNEAL:
        chosen = choose_method(method, tuned=_TUNED, others=[ANNEAL])
    if evaluations is not None:
        require_count("evaluations", evaluations, 1)
    if model_share_pct is not None:
        require_within("model_share_pct", model_share_pct, 0, 100)
    require_count("seed", seed, 0)
    return Strategy(chosen, finds_front, evaluations, model_share_pct, seed)
