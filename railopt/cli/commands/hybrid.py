"""``railopt hybrid``."""

from typing import Annotated

from typer import Option

from railopt.cli import options
from railopt.cli.options import Count, Number, Text
from railopt.cli.output import deliver


def hybrid(
    track: options.TrackArgument,
    train: options.TrainArgument,
    time_s: options.Time = None,
    supplement_pct: options.Supplement = None,
    journey: options.JourneyFile = None,
    battery_kwh: Annotated[
        Number, Option("--battery-kwh", metavar="KWH", help="Replaces the battery's capacity.")
    ] = None,
    fuel_cell_kw: Annotated[
        Number, Option("--fuel-cell-kw", metavar="KW", help="Replaces the fuel cell's rating.")
    ] = None,
    tank_kg: Annotated[Number, Option("--tank-kg", metavar="KG", help="Hydrogen on board.")] = None,
    initial_soc: Annotated[
        Number, Option("--initial-soc", metavar="SHARE", help="Charge at departure, 0 to 1.")
    ] = None,
    final_soc: Annotated[
        Number, Option("--final-soc", metavar="SHARE", help="Charge at arrival (default the same).")
    ] = None,
    load_curve: Annotated[
        bool, Option("--load-curve", help="Use a typical efficiency curve for the fuel cell.")
    ] = False,
    charge_at: Annotated[
        Text, Option("--charge-at", metavar="I,…", help="Stops with a charger, from 0.")
    ] = None,
    charger_kw: Annotated[
        Number, Option("--charger-kw", metavar="KW", help="Default: all that the battery takes.")
    ] = None,
    ramping_weight: Annotated[
        Number, Option("--ramping-weight", metavar="KG", help="Cost per kW of fuel-cell change.")
    ] = None,
    throughput_weight: Annotated[
        Number,
        Option("--throughput-weight", metavar="KG", help="Cost per kWh through the battery."),
    ] = None,
    step_s: Annotated[Number, Option("--step", metavar="S", help="Time step (default 1).")] = None,
    search: Annotated[
        Text, Option("--search", metavar="mayfly", help="Also search the outer layer.")
    ] = None,
    evaluations: Annotated[
        Count, Option("--evaluations", metavar="N", help="Solves of that search (default 48).")
    ] = None,
    seed: options.Seed = None,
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
    """Choose driving and power split of a fuel-cell or battery train."""
    arguments = options.given(locals())
    if charge_at is not None:
        arguments["charge_at"] = options.numbers("--charge-at", charge_at, int)
    from railopt.studies.hybrid import hybrid as study

    deliver(study(**arguments), as_json, out)
