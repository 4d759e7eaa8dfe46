"""``railopt bench``."""

from typing import Annotated

from typer import Argument

import railopt
from railopt.cli import options
from railopt.cli.methods import method_named
from railopt.cli.options import Count, Number, Text, flag
from railopt.cli.output import deliver


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _solvers(text: str) -> list[object]:
    return [method_named(name) for name in _names(text)]


def bench(
    folder: Annotated[
        Text, Argument(metavar="[FOLDER]", help="Of tracks and trains (default the bundled cases).")
    ] = None,
    models: Annotated[
        Text, flag("--models NAME,…", "drive, hybrid, engines, pareto, dwell.", _names)
    ] = None,
    solvers: Annotated[
        Text, flag("--solvers NAME,…", "NLP solvers, strategies, methods, module:Class.", _solvers)
    ] = None,
    seeds: Annotated[Count, flag("--seeds N", "Seeds per search.")] = None,
    supplement_pct: Annotated[
        Number, flag("--supplement PCT", "Time over the minimum running time.")
    ] = None,
    time_limit_s: Annotated[Number, flag("--time-limit S", "For each run (default 300).")] = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Compare solvers on many cases, with performance profiles."""
    deliver(railopt.bench(**options.given(locals())), as_json, out)
