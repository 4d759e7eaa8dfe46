"""``railopt engines``."""

from typing import Annotated, Any

from typer import Argument

import railopt
from railopt.cli import options
from railopt.cli.options import Count, Number, Text, flag, numbers, whole_numbers
from railopt.cli.output import deliver
from railopt.data.options import DutyOptions


def _thresholds(text: str) -> str | tuple[float, ...]:
    return text if text in ("curve", "dp") else numbers(text)


@options.taking(DutyOptions)
def engines(
    track: Annotated[Text, Argument(metavar="[TRACK]", help="A file or a bundled name.")] = None,
    train: Annotated[Text, Argument(metavar="[TRAIN]", help="A file or a bundled name.")] = None,
    demand: Annotated[Text, flag("--demand FILE", "Recorded time_s,demand_kw, not a run.")] = None,
    curve: Annotated[Text, flag("--curve FILE", "One engine's power_kw,fuel_kw.")] = None,
    engines: Annotated[Count, flag("--engines N", "1 to 6 engines.")] = None,
    slew_kw_per_s: Annotated[
        Number, flag("--slew KW", "Most change of one engine in a second.")
    ] = None,
    strategy: Annotated[
        Text, flag("--strategy NAME", "dp (default), even, milp or online.")
    ] = None,
    step_kw: Annotated[
        Number, flag("--step KW", "Grid of dp (default: chosen, then refined).")
    ] = None,
    thresholds: Annotated[
        Text, flag("--thresholds KW,…", "Of online; or curve (default) or dp.", _thresholds)
    ] = None,
    ratings_kw: Annotated[Text, flag("--ratings KW,…", "Each engine's rating.", numbers)] = None,
    out_of_service: Annotated[
        Text, flag("--out-of-service N,…", "Engine numbers, from 1.", whole_numbers)
    ] = None,
    idle_fuel_kw: Annotated[Number, flag("--idle-fuel KW", "Burnt instead of being off.")] = None,
    start_fuel_kwh: Annotated[Number, flag("--start-fuel KWH", "Burnt by each start.")] = None,
    min_run_s: Annotated[Number, flag("--min-run S", "Least time from a start to a stop.")] = None,
    heating_value_mj_per_kg: Annotated[
        Number, flag("--heating-value MJ/KG", "Of the fuel (default the curve's).")
    ] = None,
    density_kg_per_l: Annotated[
        Number, flag("--density KG/L", "Of the fuel (default the curve's).")
    ] = None,
    time_limit_s: options.TimeLimit = None,
    write_model: options.WriteModel = None,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Choose which diesel engines to run, second by second."""
    deliver(railopt.engines(**options.given(locals())), as_json, out)
