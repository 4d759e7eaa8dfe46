"""``railopt pareto``."""

from typing import Annotated, Any

from typer import Option

from railopt.cli import options
from railopt.cli.methods import method_named
from railopt.cli.output import deliver
from railopt.data.options import RunOptions

Method = Annotated[
    str | None,
    Option(
        "--method",
        metavar="NAME",
        help="nsba (default), nsga2, random, module:Class, or nlp (exact).",
    ),
]
SlowestTime = Annotated[
    float | None, Option("--time", metavar="S", help="Running time at the front's slow end.")
]
SlowestSupplement = Annotated[
    float | None,
    Option("--supplement", metavar="PCT", help="Slow end, over the minimum time (default 45)."),
]
SlowestMinutes = Annotated[
    float | None,
    Option("--minutes-per-100km", metavar="MIN", help="Slow end, as time added by distance."),
]
Points = Annotated[
    int | None,
    Option("--points", metavar="N", help="Size of the front (default 100; 30 with the NLP)."),
]
Point = Annotated[
    int | None,
    Option("--point", metavar="I", help="Point to export and plot, from 0 (default the knee)."),
]
Polish = Annotated[bool, Option("--polish", help="Solve the NLP from each point of the search.")]
NoCheck = Annotated[
    bool, Option("--no-check", help="Do not compare the chosen point with the optimum.")
]
Evaluations = Annotated[
    int | None, Option("--evaluations", metavar="N", help="Runs that the search may simulate.")
]


@options.taking(RunOptions)
def pareto(
    track: options.TrackArgument,
    train: options.TrainArgument,
    method: Method = None,
    time_s: SlowestTime = None,
    supplement_pct: SlowestSupplement = None,
    minutes_per_100km: SlowestMinutes = None,
    points: Points = None,
    point: Point = None,
    polish: Polish = False,
    no_check: NoCheck = False,
    seed: options.Seed = None,
    evaluations: Evaluations = None,
    nlp_solver: options.NlpSolver = None,
    time_limit_s: options.TimeLimit = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Find the front of running time against energy."""
    arguments = options.given(locals())
    if arguments.pop("no_check", False):
        arguments["check"] = False
    if method is not None:
        arguments["method"] = method_named(method)
    from railopt.studies.pareto import pareto as study

    deliver(study(**arguments), as_json, out)
