"""``railopt check``."""

import sys
from typing import Annotated

from typer import Argument

import railopt
from railopt.cli import options
from railopt.cli.output import deliver


def check(
    file: Annotated[str, Argument(metavar="FILE", help="A file, FILE#ID or a bundled name.")],
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Say what a file holds, with units; --out plots it."""
    result = railopt.check(file)
    deliver(result, as_json, out)
    if out is None and not as_json and any(len(table) for table in result.tables().values()):
        print("Add --out DIR to plot it.", file=sys.stderr)
