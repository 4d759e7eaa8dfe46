"""``railopt dwell``."""

from typing import Annotated

from typer import Argument, Option

from railopt.cli import options
from railopt.cli.options import Count, Number, Text
from railopt.cli.output import deliver


def dwell(
    case: Annotated[str, Argument(metavar="CASE", help="A file or a bundled name.")],
    method: Annotated[
        Text, Option("--method", metavar="NAME", help="anneal (default), seeker, ga, pso or nsba.")
    ] = None,
    milp_start: Annotated[
        bool, Option("--milp-start", help="Seed the search with the MILP's timetable.")
    ] = False,
    objective: Annotated[
        Text, Option("--objective", metavar="NAME", help="peak (default) or robust.")
    ] = None,
    dwell_error_s: Annotated[
        Count, Option("--dwell-error", metavar="S", help="Largest random error (default 3).")
    ] = None,
    free_offset: Annotated[
        bool, Option("--free-offset", help="Also choose the offset between the directions.")
    ] = False,
    min_dwell_s: Annotated[
        Count, Option("--min-dwell", metavar="S", help="Shortest dwell.")
    ] = None,
    max_dwell_s: Annotated[Count, Option("--max-dwell", metavar="S", help="Longest dwell.")] = None,
    max_travel_time_s: Annotated[
        Number, Option("--max-travel-time", metavar="S", help="Cap on each direction, with dwells.")
    ] = None,
    evaluations: Annotated[
        Count, Option("--evaluations", metavar="N", help="Budget, in whole timetables.")
    ] = None,
    seed: options.Seed = None,
    time_limit_s: options.TimeLimit = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Find dwell times that lower the peak rail potential."""
    arguments = options.given(locals())
    from railopt.studies.dwell import dwell as study

    deliver(study(**arguments), as_json, out)
