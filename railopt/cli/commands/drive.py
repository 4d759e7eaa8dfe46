"""``railopt drive``."""

from railopt.cli import options
from railopt.cli.output import deliver


def drive(
    track: options.TrackArgument,
    train: options.TrainArgument,
    time_s: options.Time = None,
    supplement_pct: options.Supplement = None,
    journey: options.JourneyFile = None,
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
    """Find the driving that takes the least energy in a given time."""
    arguments = options.given(locals())
    from railopt.studies.drive import drive as study

    deliver(study(**arguments), as_json, out)
