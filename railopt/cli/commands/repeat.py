"""``railopt repeat``."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import railopt
from railopt.cli import options
from railopt.cli.output import deliver


def repeat(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="What an earlier --out wrote.")],
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Compute a saved result again, from its folder alone."""
    deliver(railopt.repeat(folder), as_json, out)
