"""``railopt convert``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Argument

import railopt
from railopt.cli import options
from railopt.cli.options import Text, flag
from railopt.cli.output import deliver
from railopt.core.errors import InputError

if TYPE_CHECKING:
    from railopt.studies.convert import Format


def convert(
    file: Annotated[str, Argument(metavar="FILE", help="A file, FILE#ID or a bundled name.")],
    target: Annotated[
        Path | None,
        Argument(metavar="[TARGET]", help="NAME.toml for railopt, NAME.json for TTOBench."),
    ] = None,
    to: Annotated[Text, flag("--to FORMAT", "railopt (default) or ttobench.")] = None,
    approximate: Annotated[
        bool, flag("--approximate", "Leave out what TTOBench cannot hold.")
    ] = False,
    as_json: options.Json = False,
    out: Annotated[
        Path | None, flag("--out DIR", "A folder or a file, in place of TARGET.")
    ] = None,
) -> None:
    """Write a file in railopt's own format, or in TTOBench's."""
    place = target or out
    if place is None or (target and out):
        raise InputError("give either a TARGET, such as line.toml or line.json, or --out DIR")
    result = railopt.convert(file, place, to=cast("Format | None", to), approximate=approximate)
    deliver(result, as_json, None)
