"""``railopt pareto``."""

from typing import Annotated

from typer import Option

from railopt.cli import options
from railopt.cli.output import deliver

Method = Annotated[
    str | None,
    Option("--method", metavar="NAME", help="nsba (default), nsga2, or nlp for the exact front."),
]
SlowestTime = Annotated[
    float | None, Option("--time", metavar="S", help="Running time at the front's slow end.")
]
SlowestSupplement = Annotated[
    float | None,
    Option("--supplement", metavar="PCT", help="Slow end, over the minimum time (default 45)."),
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
Evaluations = Annotated[
    int | None, Option("--evaluations", metavar="N", help="Runs that the search may simulate.")
]


def pareto(
    track: options.TrackArgument,
    train: options.TrainArgument,
    method: Method = None,
    time_s: SlowestTime = None,
    supplement_pct: SlowestSupplement = None,
    points: Points = None,
    point: Point = None,
    polish: Polish = False,
    seed: options.Seed = None,
    evaluations: Evaluations = None,
    from_stop: options.FromStop = None,
    to_stop: options.ToStop = None,
    dwell_s: options.Dwell = None,
    entry_speed_kmh: options.EntrySpeed = None,
    exit_speed_kmh: options.ExitSpeed = None,
    train_length_m: options.TrainLength = None,
    reverse: options.Reverse = False,
    average_gradient: options.AverageGradient = False,
    nlp_solver: options.NlpSolver = None,
    time_limit_s: options.TimeLimit = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Find the front of running time against energy."""
    arguments = options.given(locals())
    from railopt.studies.pareto import pareto as study

    deliver(study(**arguments), as_json, out)
