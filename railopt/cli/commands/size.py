"""``railopt size``."""

from typing import Annotated, Any

import railopt
from railopt.cli import options
from railopt.cli.methods import method_named
from railopt.cli.options import Count, Number, Text, by_name, flag
from railopt.cli.output import deliver
from railopt.data.hybrid_options import HybridOptions

_SIZES = "battery_kwh, fuel_cell_kw, tank_kg, charger_kw, wire_km, chargers or PART.FIELD"


@options.taking(HybridOptions)
def size(
    track: options.TrackArgument,
    train: options.TrainArgument,
    vary: Annotated[list[str], flag("--vary NAME=LOW:HIGH", f"{_SIZES}; may be repeated.")],
    yearly_prices: Annotated[
        list[str] | None, flag("--yearly-price NAME=X,…", "What a unit of each size costs a year.")
    ] = None,
    duties_per_year: Annotated[
        Number, flag("--duties-per-year N", "To add the energy, at --price.")
    ] = None,
    kg_per: Annotated[
        list[str] | None, flag("--kg-per NAME=KG,…", "Mass of a unit of a size.")
    ] = None,
    aged_pct: Annotated[
        Number, flag("--aged PCT", "Margin: capacity that the battery has lost.")
    ] = None,
    winter_auxiliary_kw: Annotated[
        Number, flag("--winter-auxiliary-kw KW", "Margin: all auxiliary power.")
    ] = None,
    missed_charge: Annotated[
        bool, flag("--missed-charge", "Margin: any one charge at a stop fails.")
    ] = False,
    wire_sections: Annotated[
        Count, flag("--wire-sections N", "Stretches of new wire (default 1).")
    ] = None,
    method: Annotated[
        Text, flag("--method NAME", "Default: mayfly, and nsba for a front.", method_named)
    ] = None,
    evaluations: Annotated[Count, flag("--evaluations N", "Designs that the search tries.")] = None,
    seed: options.Seed = None,
    nlp_solver: options.NlpSolver = None,
    time_limit_s: options.TimeLimit = None,
    as_json: options.Json = False,
    out: options.Out = None,
    **run: Any,
) -> None:
    """Find the least or cheapest battery, fuel cell, tank, chargers and wire for a duty."""
    arguments = options.given(locals())
    for name, spelling in (("yearly_prices", "--yearly-price"), ("kg_per", "--kg-per")):
        if name in arguments:
            with options.naming(spelling):
                arguments[name] = by_name(",".join(arguments[name]), "size", "battery_kwh=8")
    deliver(railopt.size(**arguments), as_json, out)
