"""``railopt simulate``."""

from railopt.cli import options
from railopt.cli.output import deliver


def simulate(
    track: options.TrackArgument,
    train: options.TrainArgument,
    from_stop: options.FromStop = None,
    to_stop: options.ToStop = None,
    dwell_s: options.Dwell = None,
    entry_speed_kmh: options.EntrySpeed = None,
    exit_speed_kmh: options.ExitSpeed = None,
    train_length_m: options.TrainLength = None,
    reverse: options.Reverse = False,
    average_gradient: options.AverageGradient = False,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Run flat out: the least time, and its energy."""
    arguments = options.given(locals())
    from railopt.studies.simulate import simulate as study

    deliver(study(**arguments), as_json, out)
