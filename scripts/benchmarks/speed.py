"""Speed and memory of the short jobs; ``beside_release.py`` has the long ones.

python scripts/benchmarks/speed.py REFERENCE_FOLDER [drive] [engines] [supply] [sweep]
"""

import csv
import logging
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from beside_release import end_to_end

import railopt
from railopt.experiments.batch.jobs import Job
from railopt.experiments.batch.worker import Worker
from railopt.physics.network.load_flow import solve
from railopt.planning.service.line import DcLine

SWEEP = """
format = "railopt-sweep"
format_version = 1
study = "hybrid"
arguments = { track = "city-metro", train = "class-150-hydrogen" }
[grid]
supplement_pct = [8, 10, 12, 15, 20]
battery_kwh = [120, 180]
fuel_cell_kw = [300, 350, 400]
"""


def seconds(action: Callable[[], object], repeats: int = 5) -> float:
    """The median after one run to warm up."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return median(times[1:])


def command(*arguments: object, repeats: int = 3) -> None:
    line = [sys.executable, "-m", "railopt", *map(str, arguments)]
    taken = seconds(partial(subprocess.run, line, capture_output=True, check=True), repeats)
    print(f"railopt {' '.join(line[3:])}: {taken:.2f} s")


def apart(label: str, warm_up: Job, job: Job) -> None:
    """Time and peak memory in a process of its own."""
    with Worker() as worker:
        before, outcome = worker.run(warm_up), worker.run(job)
    print(
        f"{label}: {outcome['status']}, {outcome['build_s'] + outcome['solve_s']:.2f} s,",
        f"{outcome['peak_memory_mb']:.0f} MB ({before['peak_memory_mb']:.0f} after warming up)",
    )


def drive(folder: Path) -> None:
    elapsed, again, errors = [], [], []
    with (folder / "reference/optimal_driving.csv").open() as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        files = [folder / f"ttobench/{kind}s/{row[kind]}.json" for kind in ("track", "train")]
        options = {"time_s": float(row["running_time_s"]), "to_stop": 1, "train_length_m": 0}
        runs = [railopt.drive(*files, **options) for _ in range(3)]
        elapsed.append(median(run.elapsed_s for run in runs))
        energy = float(row["energy_kwh"])
        errors.append(abs(runs[0].energy_kwh - energy) / max(abs(energy), 20))
        model = railopt.build_drive(*files, **options)
        railopt.solve_drive(model)
        for factor in (1.01, 1.02, 1.03):
            model.running_time_s = factor * options["time_s"]
            again.append(railopt.solve_drive(model).elapsed_s)
    print(
        f"elapsed_s: median {median(elapsed):.3f}, most {max(elapsed):.3f};",
        f"re-solve {median(again):.3f}",
    )
    print(f"energy error: median {median(errors):.3%}, most {max(errors):.3%}")
    command("--help")
    command("demo", repeats=1)
    command("drive", *files, "--supplement", 7)


def trace(rows: int, count: int, seed: int = 0) -> railopt.Demand:
    """A demand that wanders between random targets and is never 0, so that nothing splits it."""
    random, demand, target = np.random.default_rng(seed), [1.0], 0.0
    for _ in range(rows - 1):
        target = random.uniform(0, 560 * count) if random.random() < 0.03 else target
        change = np.clip(target - demand[-1], -20 * count, 20 * count) + random.uniform(-5, 5)
        demand.append(float(np.clip(demand[-1] + change, 1, 560 * count)))
    return railopt.Demand(time_s=list(range(rows)), demand_kw=demand)


def engines(_: Path) -> None:
    def job(rows: int, count: int, step: float) -> Job:
        options = {"engines": count, "slew_kw_per_s": 30, "step_kw": step}
        return Job("engines", {"demand": trace(rows, count), **options})

    for rows, count, step in ((3600, 3, 30), (3600, 3, 10), (36_000, 3, 10), (3600, 6, 30)):
        apart(f"{rows} s, {count} engines, {step} kW", job(50, 3, 30), job(rows, count, step))
    controller, demand = railopt.engine_controller("class-185"), trace(3600, 3).demand_kw
    print(f"online step: {seconds(lambda: list(map(controller.step, demand))) / 3600 * 1e6:.1f} µs")
    for seed in range(2):
        share = partial(railopt.engines, train="class-185", demand=trace(300, 3, seed))
        milp = share(strategy="milp", time_limit_s=20)
        above = [
            run.fuel_kwh / milp.lower_bound_kwh - 1 for run in (milp, share(), share(step_kw=30))
        ]
        print("over the MILP's bound: milp {:.3%}, dp {:.3%}, dp at 30 kW {:.3%}".format(*above))
    command("engines", "lu-route", "class-185")


def supply(_: Path) -> None:
    case = railopt.load("guangzhou-line-2")
    places = [k * 14000 + at for k in range(10) for at in case.network.substations_m[:-1]]
    longer = case.replace(
        track=end_to_end(case.track, 10), **{"network.substations_m": [*places, 140e3]}
    )
    for line in (DcLine(case), DcLine(longer)):
        taken = seconds(partial(line.figures, line.timetable), 50)
        print(f"one period of {line.circuit.length / 1000:g} km: {1000 * taken:.2f} ms")
    line, random, endings = DcLine(case), np.random.default_rng(0), Counter()
    ladder, trains = line.ladder, slice(5, 17)
    for _ in range(100_000):
        ladder.position[trains] = np.sort(random.uniform(0, 14000, 12))
        ladder.side[trains] = random.choice([-1, 1], 12)
        ladder.power[trains] = random.uniform(-4e6, 5e6, 12) * (random.random(12) < 0.7)
        endings[("solved", "collapsed", "unsettled")[solve(line.circuit, ladder, 17)[0]]] += 1
    print("random instants:", dict(endings))
    command("dwell", "guangzhou-line-2", repeats=1)


def sweep(_: Path) -> None:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "sweep.toml"
        file.write_text(SWEEP)
        runs = [railopt.sweep(file, out=f"{folder}/{n}", workers=n) for n in (1, 2)]
    for workers, run in enumerate(runs, 1):
        points = run.points["build_s"] + run.points["solve_s"]
        print(
            f"sweep on {workers}: {run.elapsed_s:.1f} s,",
            f"{runs[0].elapsed_s / run.elapsed_s:.2f} times as fast;",
            f"the points took {points.sum():.1f} s, the longest {points.max():.1f} s",
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for name in sys.argv[2:] or ("drive", "engines", "supply", "sweep"):
        globals()[name](Path(sys.argv[1]))
