"""Fronts of three real legs: python scripts/benchmarks/pareto.py TTOBENCH_FOLDER [SEEDS]

A gap is the energy that a point takes above the exact front, in percent of that front's span.
"""

import sys
import time
from pathlib import Path

import numpy as np
from search import spread

import railopt
from railopt.planning.front.geometry import gaps_to, hypervolume

EVALUATIONS = 20_000
SEARCHES = [("nsba", None)] + [
    (m, EVALUATIONS) for m in ("nsba", "nsba-printed", "nsga2", "random")
]
LEGS = (
    ("CN_Songjiazhuang_Yizhuang", "CN_Beijing_Subway"),
    ("CH_Stadelhofen_Altstetten", "CH_Stadler_FLIRT_TPF"),
    ("CH_Fribourg_Bern", "NL_Intercity_VIRM6"),
)


def front(files: list[Path], **options: object) -> tuple[np.ndarray, float]:
    """Rows of time and energy, and the processor's seconds."""
    started = time.process_time()
    result = railopt.pareto(*files, to_stop=1, check=False, **options)
    return result.front[["running_time_s", "energy_kwh"]].to_numpy(), time.process_time() - started


def compare(files: list[Path], seeds: range) -> None:
    exact, seconds = front(files, method="nlp", points=100)  # As many as a search keeps.
    print(f"\n{files[0].stem}: {len(exact)} exact points in {seconds:.1f} s")
    print(
        "| Search | Runs | Seconds | Mean gap, % | Worst gap, % | Least gap, % | Hypervolume, % |"
    )
    worst = exact.max(axis=0)
    for method, budget in SEARCHES:
        runs = [front(files, method=method, seed=seed, evaluations=budget) for seed in seeds]
        gaps = [100 * gaps_to(exact, values) for values, _ in runs]
        cells = [
            spread([seconds for _, seconds in runs], ".1f"),
            *(spread([figure(gap) for gap in gaps], ".2f") for figure in (np.mean, np.max, np.min)),
            spread(
                [100 * hypervolume(v, worst) / hypervolume(exact, worst) for v, _ in runs], ".2f"
            ),
        ]
        print(f"| {method} | {budget or 'default'} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    railopt.pareto("qom-track", "qom-train", evaluations=500)  # Loads the kernels and the solver.
    for track, train in LEGS:
        files = [folder / f"tracks/{track}.json", folder / f"trains/{train}.json"]
        compare(files, range(int(sys.argv[2]) if sys.argv[2:] else 20))
