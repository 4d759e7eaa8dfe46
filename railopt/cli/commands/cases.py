"""``railopt cases``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from railopt.cli import options
from railopt.cli.output import deliver


def cases(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="One bundled case.")] = None,
    as_json: options.Json = False,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Copy the commented files here.")
    ] = None,
) -> None:
    """List the bundled cases, or copy one as a starting point."""
    from railopt.studies.cases import cases as study

    deliver(study(name, out=out), as_json, None)
