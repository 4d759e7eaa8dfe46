"""``railopt cases``."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import railopt
from railopt.cli import options
from railopt.cli.options import Text, flag
from railopt.cli.output import deliver


def cases(
    name: Annotated[Text, Argument(metavar="[NAME]", help="One bundled case.")] = None,
    as_json: options.Json = False,
    out: Annotated[Path | None, flag("--out DIR", "Copy the commented files here.")] = None,
) -> None:
    """List the bundled cases, or copy one as a starting point."""
    deliver(railopt.cases(name, out=out), as_json, None)
