"""``railopt hybrid``."""

from typing import Annotated, Any

import railopt
from railopt.cli import options
from railopt.cli.methods import method_named
from railopt.cli.options import Count, Text, flag
from railopt.cli.output import deliver
from railopt.data.hybrid_options import HybridOptions


@options.taking(HybridOptions)
def hybrid(
    track: options.TrackArgument,
    train: options.TrainArgument,
    search: Annotated[
        Text, flag("--search METHOD", "Also search the outer layer, as with mayfly.", method_named)
    ] = None,
    evaluations: Annotated[
        Count, flag("--evaluations N", "Solves of that search (default 48).")
    ] = None,
    seed: options.Seed = None,
    nlp_solver: options.NlpSolver = None,
    time_limit_s: options.TimeLimit = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Choose driving and power split of a battery, fuel-cell, diesel or bi-mode train."""
    deliver(railopt.hybrid(**options.given(locals())), as_json, out)
