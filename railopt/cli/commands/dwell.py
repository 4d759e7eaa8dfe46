"""``railopt dwell``."""

from typing import Annotated, Any

from typer import Argument, Option

from railopt.cli import options
from railopt.cli.methods import method_named
from railopt.cli.options import Count, Number, Text
from railopt.cli.output import deliver
from railopt.data.dwell_options import DwellOptions

_METHODS = "anneal (default), a search such as seeker, nsba or random, or your own as module:Class."


@options.taking(DwellOptions)
def dwell(
    case: Annotated[str, Argument(metavar="CASE", help="A file or a bundled name.")],
    method: Annotated[Text, Option("--method", metavar="NAME", help=_METHODS)] = None,
    against: Annotated[
        Text, Option("--against", metavar="NAME", help="A second objective, for a front.")
    ] = None,
    milp_start: Annotated[
        bool, Option("--milp-start", help="Seed the search with the MILP's timetable.")
    ] = False,
    evaluations: Annotated[
        Count, Option("--evaluations", metavar="N", help="Budget, in load flows of a headway.")
    ] = None,
    model_share_pct: Annotated[
        Number, Option("--model-share", metavar="PCT", help="The Pyomo model's part of the budget.")
    ] = None,
    seed: options.Seed = None,
    time_limit_s: options.TimeLimit = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Find dwell times, and driving, that lower the peak rail potential."""
    arguments = options.given(locals())
    if method is not None:
        arguments["method"] = method_named(method)
    from railopt.studies.dwell import dwell as study

    deliver(study(**arguments), as_json, out)
