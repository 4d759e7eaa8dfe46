"""``railopt dwell``."""

from typing import Annotated, Any

from typer import Argument

import railopt
from railopt.cli import options
from railopt.cli.methods import method_named
from railopt.cli.options import Count, Number, Text, flag
from railopt.cli.output import deliver
from railopt.data.dwell_options import DwellOptions

_METHODS = "anneal (default), a search such as seeker, nsba or random, or your own as module:Class."


@options.taking(DwellOptions)
def dwell(
    case: Annotated[str, Argument(metavar="CASE", help="A file or a bundled name.")],
    method: Annotated[Text, flag("--method NAME", _METHODS, method_named)] = None,
    against: Annotated[Text, flag("--against NAME", "A second objective, for a front.")] = None,
    milp_start: Annotated[
        bool, flag("--milp-start", "Seed the search with the MILP's timetable.")
    ] = False,
    evaluations: Annotated[
        Count, flag("--evaluations N", "Budget, in load flows of a headway.")
    ] = None,
    model_share_pct: Annotated[
        Number, flag("--model-share PCT", "The Pyomo model's part of the budget.")
    ] = None,
    seed: options.Seed = None,
    time_limit_s: options.TimeLimit = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Find dwell times, and driving, that lower the peak rail potential."""
    deliver(railopt.dwell(**options.given(locals())), as_json, out)
