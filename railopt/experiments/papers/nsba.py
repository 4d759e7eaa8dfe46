"""The non-dominated sorting bees algorithm on a leg of the Qom monorail."""

from itertools import product

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.experiments.papers.claims import (
    NOT_REPRODUCED,
    REPRODUCED,
    Claim,
    Finding,
    Reproduction,
    finished,
    judged,
    with_range,
)
from railopt.planning.front.geometry import gaps_to, hypervolume
from railopt.solvers.search import Search
from railopt.studies.pareto import ParetoResult, pareto

_CASE = "qom-track", "qom-train"
_SLOWEST_S, _ITERATIONS, _MJ_PER_KWH = 152.0, 60, 3.6
_METHODS = ("nsba-printed", "nsba", "nsga2", "random")
# The paper gives no measure of "converged". Ours: the mean gap, in % of the front's span of energy.
_CONVERGED_PCT = 1.0


def reproduce(quick: bool) -> Reproduction:
    """Each search gets what the paper's 60 iterations take. Quick has one seed, and no NSGA-II."""
    exact = _values(_front(method="nlp", points=12 if quick else 100))
    budget, worst = evaluations_of("nsba-printed", _ITERATIONS), exact.max(axis=0)
    methods = [method for method in _METHODS if not (quick and method == "nsga2")]
    runs = [
        _front(method=method, seed=seed, evaluations=budget)
        for method, seed in product(methods, range(1 if quick else 10))
    ]
    table = pd.DataFrame(
        {
            "method": run.method,
            "seed": run.seed,
            "evaluations": run.evaluations,
            "hypervolume_pct": 100 * hypervolume(_values(run), worst) / hypervolume(exact, worst),
            "mean_gap_pct": 100 * gaps_to(exact, _values(run)).mean(),
            "worst_gap_pct": 100 * gaps_to(exact, _values(run)).max(),
        }
        for run in runs
    )
    time, energy = _values(runs[0]).T * [[1.0], [_MJ_PER_KWH]]
    gaps = table[table["method"] == "nsba-printed"]["mean_gap_pct"]
    claims = [
        judged("Energy of the fastest run", 11.2, energy[0], "MJ"),
        judged("Energy of the slowest run", 0.2, energy[-1], "MJ"),
        Claim(
            "Mean gap to the optimum after 60 iterations",
            "converged",
            with_range(gaps.median(), gaps, "%", ".2f"),
            REPRODUCED if gaps.median() <= _CONVERGED_PCT else NOT_REPRODUCED,
        ),
    ]
    span = f"{time[0]:.0f} to {time[-1]:.0f} s"
    findings = [Finding("Running times; the printed 105 to 152 s set the length", span)]
    for method, own in table.groupby("method", sort=False):
        volume, mean, most = own[["hypervolume_pct", "mean_gap_pct", "worst_gap_pct"]].median()
        figure = f"{method}: mean gap, worst gap, share of the hypervolume"
        findings.append(Finding(figure, f"{mean:.2f} %, {most:.2f} %, {volume:.2f} %"))
    printed, assumed = "the span of times; 60 iterations", "track and train; the hive's size"
    return Reproduction(printed, assumed, claims, findings, {"nsba_runs": table}, {"nsba": runs[0]})


def evaluations_of(method: str, iterations: int) -> int:
    """What so many iterations take. The hive grows alike whatever it searches."""
    search = Search([(0, 1)], method=method, objectives=2, max_evaluations=10**9)
    while True:
        search.tell(np.tile(search.ask(), 2))
        if (so_far := search.result()).iterations >= iterations:
            return so_far.evaluations


def _front(
    method: str, points: int | None = None, seed: int | None = None, evaluations: int | None = None
) -> ParetoResult:
    return finished(
        pareto(
            *_CASE,
            time_s=_SLOWEST_S,
            method=method,
            points=points,
            seed=seed,
            evaluations=evaluations,
            check=False,
        )
    )


def _values(result: ParetoResult) -> Floats:
    return np.asarray(result.front[["running_time_s", "energy_kwh"]])
