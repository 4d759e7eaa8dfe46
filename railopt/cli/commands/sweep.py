"""``railopt sweep``."""

from typing import Annotated

from typer import Argument, Option

from railopt.cli import options
from railopt.cli.options import Count, Number, Text
from railopt.cli.output import deliver
from railopt.core.errors import SolveError


def sweep(
    file: Annotated[str, Argument(metavar="FILE", help="A study, its arguments and a grid.")],
    workers: Annotated[
        Count, Option("--workers", metavar="N", help="Local processes (default one per core).")
    ] = None,
    scheduler: Annotated[
        Text, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    time_limit_s: Annotated[
        Number, Option("--time-limit", metavar="S", help="For each point.")
    ] = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Run a grid of any study. Run it again to resume."""
    arguments = options.given(locals())
    from railopt.experiments.sweep import sweep as study

    result = study(**arguments, out=out)
    deliver(result, as_json, out)
    if len(crashed := result.crashed):
        raise SolveError(
            f"{len(crashed)} of {len(result.points)} points crashed: {crashed['message'].iloc[0]}. "
            "The same command tries them again."
        )
