"""``railopt simulate``."""

from typing import Any

import railopt
from railopt.cli import options
from railopt.cli.output import deliver
from railopt.data.options import JourneyOptions


@options.taking(JourneyOptions)
def simulate(
    track: options.TrackArgument,
    train: options.TrainArgument,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Run flat out: the least time, and its energy."""
    deliver(railopt.simulate(**options.given(locals())), as_json, out)
