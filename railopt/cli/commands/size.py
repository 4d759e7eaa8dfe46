"""``railopt size``."""

from typing import Annotated, Any

from typer import Option

from railopt.cli import options
from railopt.cli.commands.hybrid import with_lists_read
from railopt.cli.methods import method_named
from railopt.cli.options import Count, Number, Text
from railopt.cli.output import deliver
from railopt.core.errors import InputError
from railopt.data.hybrid_options import HybridOptions

_SIZES = "battery_kwh, fuel_cell_kw, tank_kg, charger_kw, wire_km, chargers or PART.FIELD"


@options.taking(HybridOptions)
def size(
    track: options.TrackArgument,
    train: options.TrainArgument,
    vary: Annotated[
        list[str], Option("--vary", metavar="NAME=LOW:HIGH", help=f"{_SIZES}; may be repeated.")
    ],
    yearly_prices: Annotated[
        list[str] | None,
        Option("--yearly-price", metavar="NAME=X,…", help="What a unit of each size costs a year."),
    ] = None,
    duties_per_year: Annotated[
        Number, Option("--duties-per-year", metavar="N", help="To add the energy, at --price.")
    ] = None,
    kg_per: Annotated[
        list[str] | None, Option("--kg-per", metavar="NAME=KG,…", help="Mass of a unit of a size.")
    ] = None,
    aged_pct: Annotated[
        Number, Option("--aged", metavar="PCT", help="Margin: capacity that the battery has lost.")
    ] = None,
    winter_auxiliary_kw: Annotated[
        Number, Option("--winter-auxiliary-kw", metavar="KW", help="Margin: all auxiliary power.")
    ] = None,
    missed_charge: Annotated[
        bool, Option("--missed-charge", help="Margin: any one charge at a stop fails.")
    ] = False,
    wire_sections: Annotated[
        Count, Option("--wire-sections", metavar="N", help="Stretches of new wire (default 1).")
    ] = None,
    method: Annotated[
        Text, Option("--method", metavar="NAME", help="Default: mayfly, and nsba for a front.")
    ] = None,
    evaluations: Annotated[
        Count, Option("--evaluations", metavar="N", help="Designs that the search tries.")
    ] = None,
    seed: options.Seed = None,
    nlp_solver: options.NlpSolver = None,
    time_limit_s: options.TimeLimit = None,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Find the least or cheapest battery, fuel cell, tank, chargers and wire for a duty."""
    arguments = with_lists_read(options.given(locals()))
    for name, flag in (("yearly_prices", "--yearly-price"), ("kg_per", "--kg-per")):
        if name in arguments:
            arguments[name] = _by_name(flag, ",".join(arguments[name]))
    if method is not None:
        arguments["method"] = method_named(method)
    from railopt.studies.size import size as study

    deliver(study(**arguments), as_json, out)


def _by_name(flag: str, text: str) -> dict[str, float]:
    pairs = [part.split("=") for part in text.split(",")]
    try:
        values = {name.strip(): float(value) for name, value in pairs}
    except ValueError:
        values = {}
    if len(values) < len(pairs):
        raise InputError(f"{flag}: name each size once, as in battery_kwh=8, not {text!r}")
    return values
