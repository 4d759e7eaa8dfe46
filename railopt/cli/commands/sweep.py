"""``railopt sweep``."""

from typing import Annotated

from typer import Argument

import railopt
from railopt.cli import options
from railopt.cli.options import Count, Number, Text, flag
from railopt.cli.output import deliver
from railopt.core.errors import SolveError


def sweep(
    file: Annotated[str, Argument(metavar="FILE", help="A study, its arguments and a grid.")],
    workers: Annotated[
        Count, flag("--workers N", "Local processes (default one per core).")
    ] = None,
    scheduler: Annotated[Text, flag("--scheduler ADDRESS", "Run on this Dask cluster.")] = None,
    time_limit_s: Annotated[Number, flag("--time-limit S", "For each point.")] = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Run a grid of any study. Run it again to resume."""
    result = railopt.sweep(**options.given(locals()), out=out)
    deliver(result, as_json, out)
    if len(crashed := result.crashed):
        raise SolveError(
            f"{len(crashed)} of {len(result.points)} points crashed: {crashed['message'].iloc[0]}. "
            "The same command tries them again."
        )
