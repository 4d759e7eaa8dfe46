"""``railopt hybrid``."""

from typing import Annotated, Any

from typer import Option

from railopt.cli import options
from railopt.cli.methods import method_named
from railopt.cli.options import Count, Text
from railopt.cli.output import deliver
from railopt.core.errors import InputError
from railopt.data.hybrid_options import HybridOptions


@options.taking(HybridOptions)
def hybrid(
    track: options.TrackArgument,
    train: options.TrainArgument,
    search: Annotated[
        Text,
        Option("--search", metavar="METHOD", help="Also search the outer layer, as with mayfly."),
    ] = None,
    evaluations: Annotated[
        Count, Option("--evaluations", metavar="N", help="Solves of that search (default 48).")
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
    arguments = with_lists_read(options.given(locals()))
    if "search" in arguments:
        arguments["search"] = method_named(arguments["search"])
    from railopt.studies.hybrid import hybrid as study

    deliver(study(**arguments), as_json, out)


def with_lists_read(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a command that takes ``HybridOptions``, with their lists read."""
    if "charge_at" in arguments:
        arguments["charge_at"] = options.numbers("--charge-at", arguments["charge_at"], int)
    for name, flag in (("prices", "--price"), ("co2", "--co2")):
        if name in arguments:
            arguments[name] = _factors(flag, arguments[name])
    return arguments


def _factors(flag: str, text: str) -> dict[str, float]:
    pairs = [part.split("=") for part in text.split(",")]
    try:
        factors = {fuel.strip().lower(): float(value) for fuel, value in pairs}
    except ValueError:
        factors = {}
    if len(factors) < len(pairs):
        example = "electricity=0.25,diesel=1.6"
        raise InputError(f"{flag}: name each fuel once, as in {example}, not {text!r}")
    return factors
