"""``railopt engines``."""

from typing import Annotated, Any

from typer import Argument, Option

from railopt.cli import options
from railopt.cli.options import Count, Number, Text
from railopt.cli.output import deliver
from railopt.data.options import DutyOptions


@options.taking(DutyOptions)
def engines(
    track: Annotated[Text, Argument(metavar="[TRACK]", help="A file or a bundled name.")] = None,
    train: Annotated[Text, Argument(metavar="[TRAIN]", help="A file or a bundled name.")] = None,
    demand: Annotated[
        Text, Option("--demand", metavar="FILE", help="Recorded time_s,demand_kw, not a run.")
    ] = None,
    curve: Annotated[
        Text, Option("--curve", metavar="FILE", help="One engine's power_kw,fuel_kw.")
    ] = None,
    engines: Annotated[Count, Option("--engines", metavar="N", help="1 to 6 engines.")] = None,
    slew_kw_per_s: Annotated[
        Number, Option("--slew", metavar="KW", help="Most change of one engine in a second.")
    ] = None,
    strategy: Annotated[
        Text, Option("--strategy", metavar="NAME", help="dp (default), even, milp or online.")
    ] = None,
    step_kw: Annotated[
        Number, Option("--step", metavar="KW", help="Grid of dp (default: chosen, then refined).")
    ] = None,
    thresholds: Annotated[
        Text, Option("--thresholds", metavar="KW,…", help="Of online; or curve (default) or dp.")
    ] = None,
    ratings_kw: Annotated[
        Text, Option("--ratings", metavar="KW,…", help="Each engine's rating.")
    ] = None,
    out_of_service: Annotated[
        Text, Option("--out-of-service", metavar="N,…", help="Engine numbers, from 1.")
    ] = None,
    idle_fuel_kw: Annotated[
        Number, Option("--idle-fuel", metavar="KW", help="Burnt instead of being off.")
    ] = None,
    start_fuel_kwh: Annotated[
        Number, Option("--start-fuel", metavar="KWH", help="Burnt by each start.")
    ] = None,
    min_run_s: Annotated[
        Number, Option("--min-run", metavar="S", help="Least time from a start to a stop.")
    ] = None,
    heating_value_mj_per_kg: Annotated[
        Number,
        Option("--heating-value", metavar="MJ/KG", help="Of the fuel (default the curve's)."),
    ] = None,
    density_kg_per_l: Annotated[
        Number, Option("--density", metavar="KG/L", help="Of the fuel (default the curve's).")
    ] = None,
    time_limit_s: options.TimeLimit = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Choose which diesel engines to run, second by second."""
    arguments = options.given(locals())
    if ratings_kw is not None:
        arguments["ratings_kw"] = options.numbers("--ratings", ratings_kw)
    if out_of_service is not None:
        arguments["out_of_service"] = options.numbers("--out-of-service", out_of_service, int)
    if thresholds is not None and thresholds not in ("curve", "dp"):
        arguments["thresholds"] = options.numbers("--thresholds", thresholds)
    from railopt.studies.engines import engines as study

    deliver(study(**arguments), as_json, out)
