"""``railopt drive``."""

from typing import Annotated, Any

import railopt
from railopt.cli import options
from railopt.cli.options import flag
from railopt.cli.output import deliver
from railopt.data.options import DutyOptions


@options.taking(DutyOptions)
def drive(
    track: options.TrackArgument,
    train: options.TrainArgument,
    skip_proof: Annotated[
        bool, flag("--skip-proof", "Leave out the proved lower bound, to save time.")
    ] = False,
    nlp_solver: options.NlpSolver = None,
    time_limit_s: options.TimeLimit = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Find the driving that takes the least energy in a given time."""
    deliver(railopt.drive(**options.given(locals())), as_json, out)
