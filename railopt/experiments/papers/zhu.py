"""Zhu et al. (2021): the line before and after, and Seeker beside the other searches."""

from itertools import product

import pandas as pd

from railopt.core.progress import progress
from railopt.experiments.papers.claims import (
    Claim,
    Finding,
    Reproduction,
    finished,
    judged,
    with_range,
)
from railopt.studies.dwell import DwellResult, dwell
from railopt.studies.supply import SupplyResult, supply

_CASE = "guangzhou-line-2"
_TABLE_1 = (38, 38, 38, 36, 38, 33, 32, 38, 38), (28, 38, 38, 38, 38, 37, 38, 36, 38)
_POPULATION, _ITERATIONS, _QUICK_ITERATIONS, _SEEDS = 40, 120, 6, 5
_PAPERS_OWN = "seeker-printed"
_METHODS = (_PAPERS_OWN, "pso", "ga", "random", "seeker", "anneal")


def reproduce(quick: bool) -> Reproduction:
    """Quick runs one seed for a twentieth of the iterations, and the paper's searches and random.

    With its chaotic step an iteration of the printed Seeker takes two evaluations a seeker, and
    every search is given as many. GA and PSO are also read off after their own 120 iterations.
    """
    iterations = _QUICK_ITERATIONS if quick else _ITERATIONS
    budget = _POPULATION * (1 + 2 * iterations)
    jobs = list(product(_METHODS[:4] if quick else _METHODS, range(1 if quick else _SEEDS)))
    runs = []
    with progress("searches", len(jobs)) as stage:
        for method, seed in jobs:
            runs.append(finished(dwell(_CASE, method=method, seed=seed, evaluations=budget)))
            stage.advance()
    table = pd.DataFrame(_row(run, _POPULATION * (1 + iterations)) for run in runs)
    of = {method: table[table["method"] == method] for method in _METHODS}

    def over_seeds(claim: str, paper: float, method: str, column: str, unit: str) -> Claim:
        values = of[method][column]
        is_searched = method == _PAPERS_OWN and column == "peak_v"
        return judged(claim, paper, values.median(), unit, values, or_less=is_searched)

    def median(method: str, column: str, unit: str) -> str:
        return with_range(of[method][column].median(), of[method][column], unit)

    before, switched = _supply(), _supply(earthing_switches=True)
    printed = _supply(dwell_up_s=_TABLE_1[0], dwell_down_s=_TABLE_1[1])
    claims = [
        judged("Peak before", 136.3, before.max_abs_rail_potential_v, "V"),
        judged("Stray current before", 28.9, before.max_stray_current_a, "A"),
        judged(
            "Energy crossing sections before", 290.4, before.energy_kwh.crossing_sections, "kWh"
        ),
        over_seeds("Peak after Seeker", 60.7, _PAPERS_OWN, "peak_v", "V"),
        over_seeds("Peak lowered by Seeker", 55.5, _PAPERS_OWN, "reduction_pct", "%"),
        over_seeds("Stray current after Seeker", 14.1, _PAPERS_OWN, "stray_current_a", "A"),
        over_seeds("Energy crossing sections after", 179.1, _PAPERS_OWN, "crossing_kwh", "kWh"),
        over_seeds("Peak after PSO", 98.3, "pso", "half_way_peak_v", "V"),
        over_seeds("Peak after GA", 117.5, "ga", "half_way_peak_v", "V"),
        judged("Peak with the dwells of Table 1", 60.7, printed.max_abs_rail_potential_v, "V"),
    ]
    nine_dwells_s = before.travel_time_s[0] + before.legs["dwell_s"][0]
    findings = [
        Finding(
            "Travel time with all nine dwells; the printed 1118 s set the line",
            f"{nine_dwells_s:.0f} s",
        ),
        Finding(
            "Stray current with earthing switches; printed as thousands of A",
            f"{switched.max_stray_current_a:.0f} A",
        ),
        *(
            Finding(f"Peak after {budget:,} evaluations: {method}", median(method, "peak_v", "V"))
            for method in _METHODS
            if len(of[method])
        ),
    ]
    if not quick:
        findings += [
            Finding(f"After anneal: {figure}", median("anneal", column, unit))
            for figure, column, unit in (
                ("peak at ten samples a second", "finer_peak_v", "V"),
                ("mean peak with dwell errors of ±3 s", "with_errors_v", "V"),
                (
                    f"substation energy, from {before.energy_kwh.substations:.0f} kWh",
                    "substations_kwh",
                    "kWh",
                ),
            )
        ]
    given, assumed = "network, headway, bounds, cap", "stations, substations, train; the seed"
    return Reproduction(given, assumed, claims, findings, {"zhu_runs": table}, {"zhu": runs[0]})


def _supply(**options: object) -> SupplyResult:
    result = supply(_CASE, **options)  # type: ignore[arg-type]
    assert isinstance(result, SupplyResult)
    return result


def _row(run: DwellResult, half_way: int) -> dict[str, object]:
    history = run.convergence
    searched = history["evaluations"] - history["evaluations"].iloc[0]  # Row 0 is the baseline.
    return {
        "method": run.method,
        "seed": run.seed,
        "evaluations": run.evaluations,
        "peak_v": run.peak_v,
        "half_way_peak_v": history[searched <= half_way]["best_v"].min(),
        "finer_peak_v": run.finer_peak_v,
        "reduction_pct": run.reduction_pct,
        "stray_current_a": run.stray_current_a,
        "crossing_kwh": run.energy_kwh.crossing_sections,
        "substations_kwh": run.energy_kwh.substations,
        "with_errors_v": run.with_errors.mean_v,
        "elapsed_s": run.elapsed_s,
    }
