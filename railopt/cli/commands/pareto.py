"""``railopt pareto``."""

from typing import Annotated, Any

import railopt
from railopt.cli import options
from railopt.cli.methods import method_named
from railopt.cli.options import Count, Number, Text, flag
from railopt.cli.output import deliver
from railopt.data.options import RunOptions


@options.taking(RunOptions)
def pareto(
    track: options.TrackArgument,
    train: options.TrainArgument,
    method: Annotated[
        Text,
        flag(
            "--method NAME",
            "nsba (default), nsga2, random, module:Class, or nlp (exact).",
            method_named,
        ),
    ] = None,
    time_s: Annotated[Number, flag("--time S", "Running time at the front's slow end.")] = None,
    supplement_pct: Annotated[
        Number, flag("--supplement PCT", "Slow end, over the minimum time (default 45).")
    ] = None,
    minutes_per_100km: Annotated[
        Number, flag("--minutes-per-100km MIN", "Slow end, as time added by distance.")
    ] = None,
    points: Annotated[
        Count, flag("--points N", "Size of the front (default 100; 30 with the NLP).")
    ] = None,
    point: Annotated[
        Count, flag("--point I", "Point to export and plot, from 0 (default the knee).")
    ] = None,
    polish: Annotated[
        bool, flag("--polish", "Solve the NLP from each point of the search.")
    ] = False,
    no_check: Annotated[
        bool, flag("--no-check", "Do not compare the chosen point with the optimum.")
    ] = False,
    seed: options.Seed = None,
    evaluations: Annotated[
        Count, flag("--evaluations N", "Runs that the search may simulate.")
    ] = None,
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
    deliver(railopt.pareto(**arguments), as_json, out)
