"""``railopt bench``."""

from typing import Annotated

from typer import Argument, Option

from railopt.cli import options
from railopt.cli.methods import method_named
from railopt.cli.options import Count, Number, Text
from railopt.cli.output import deliver


def bench(
    folder: Annotated[
        Text, Argument(metavar="[FOLDER]", help="Of tracks and trains (default the bundled cases).")
    ] = None,
    models: Annotated[
        Text, Option("--models", metavar="NAME,…", help="drive, hybrid, engines, pareto, dwell.")
    ] = None,
    solvers: Annotated[
        Text,
        Option(
            "--solvers", metavar="NAME,…", help="NLP solvers, strategies, methods, module:Class."
        ),
    ] = None,
    seeds: Annotated[Count, Option("--seeds", metavar="N", help="Seeds per search.")] = None,
    supplement_pct: options.Supplement = None,
    time_limit_s: Annotated[
        Number, Option("--time-limit", metavar="S", help="For each run (default 300).")
    ] = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Compare solvers on many cases, with performance profiles."""
    arguments = options.given(locals())
    for name in {"models", "solvers"} & arguments.keys():
        arguments[name] = [part.strip() for part in arguments[name].split(",")]
    if solvers is not None:
        arguments["solvers"] = [method_named(name) for name in arguments["solvers"]]
    from railopt.experiments.bench import bench as study

    deliver(study(**arguments), as_json, out)
