"""Time, memory and answer of each long job, beside a released commit in the same run.

python scripts/benchmarks/beside_release.py [--commit 78669eb] [--repeats 3] [JOB …]

Each job has a process of its own, which first runs a small case so that imports and compiling are
left out. The time is the median of the repeats.
"""

import argparse
import io
import json
import logging
import os
import resource
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
HYDROGEN = "class-150-hydrogen"
# Study, track, train, options; and how often the track is laid end to end.
JOBS = {
    "drive-18km": ("drive", "valley-line", "regional-emu", {"supplement_pct": 7}, 1),
    "drive-184km": ("drive", "valley-line", "regional-emu", {"supplement_pct": 7}, 10),
    "hybrid-22km": ("hybrid", "din-route-1", HYDROGEN, {"supplement_pct": 0.44}, 1),
    "hybrid-22km-7pct": ("hybrid", "din-route-1", HYDROGEN, {"supplement_pct": 7}, 1),
    "hybrid-22km-curve": (
        *("hybrid", "din-route-1", HYDROGEN),
        *({"supplement_pct": 7, "load_curve": True}, 1),
    ),
    "hybrid-199km": ("hybrid", "din-route-4", HYDROGEN, {"supplement_pct": 0.44}, 1),
    "hybrid-day": ("hybrid", "heath-line", "regional-bemu", {"journey": "heath-line-day"}, 1),
    "hybrid-day-hydrogen": (
        *("hybrid", "heath-line", HYDROGEN),
        *({"supplement_pct": 10, "trips": 16, "turnaround_s": 600}, 1),
    ),
    "engines-dp": ("engines", "lu-route", "class-185", {}, 1),
    "pareto-exact": ("pareto", "qom-track", "qom-train", {"method": "nlp"}, 1),
}
ANSWERS = {
    "drive": "energy_kwh",
    "hybrid": "fuel",
    "engines": "fuel_kwh",
    "pareto": "minimum_time_s",
}
ONCE_ABOVE_S = 10.0


def end_to_end(track, times):
    def tiled(rows):
        return [(row[0] + k * track.length_m, *row[1:]) for k in range(times) for row in rows]

    stops = [0, *(row[0] for row in tiled([(stop,) for stop in track.stops_m[1:]]))]
    tables = ("speed_limits_kmh", "gradients_permil")
    return type(track)(stops_m=stops, **{name: tiled(getattr(track, name)) for name in tables})


def measure(name, repeats):
    import railopt

    logging.disable(logging.WARNING)
    study, track, train, options, times = JOBS[name]
    run, track = getattr(railopt, study), railopt.load_track(track)
    small = {key: options[key] for key in options.keys() & {"method", "load_curve"}}
    run("city-metro", train, **small, supplement_pct=10, to_stop=1)
    track, seconds = end_to_end(track, times) if study == "drive" else track, []
    while len(seconds) < repeats and sum(seconds) < ONCE_ABOVE_S:
        started = time.perf_counter()
        result = run(track, train, **options)
        seconds.append(time.perf_counter() - started)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps([median(seconds), peak_mb, getattr(result, ANSWERS[study])]))


def measured(source, name, repeats):
    command = [sys.executable, __file__, "--measure", "--repeats", str(repeats), name]
    environment = os.environ | {"PYTHONPATH": str(source)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        return "no answer"
    return "{:7.2f} s {:5.0f} MB {:10.5g}".format(*json.loads(done.stdout))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--commit", default="78669eb")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(arguments.jobs[0], arguments.repeats)
        return
    archive = subprocess.check_output(["git", "archive", arguments.commit, "railopt"], cwd=ROOT)
    with TemporaryDirectory() as released, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(released, filter="data")
        print(f"{'':20}{'time, peak memory, answer':>30}{'the same at ' + arguments.commit:>34}")
        for name in arguments.jobs or JOBS:
            now, then = (measured(at, name, arguments.repeats) for at in (ROOT, released))
            print(f"{name:20}{now:>30}{then:>34}", flush=True)


if __name__ == "__main__":
    main()
