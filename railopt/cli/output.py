"""Showing a result on the terminal, and saving it."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from railopt.core.shell import shell_command

if TYPE_CHECKING:
    from railopt.studies.common.result import Result


def print_json(data: dict[str, Any]) -> None:
    """Print one object on stdout."""
    print(json.dumps(data, indent=2))


def deliver(result: "Result", as_json: bool, out: Path | None) -> None:
    """Save a result if asked, and print it even if that fails."""
    try:
        if out is not None:
            save_to(result, out)
    finally:
        if as_json:
            print_json(result.summary())
        else:
            from railopt.report.terminal import show

            show(result)


def save_to(result: "Result", out: Path) -> None:
    """Save a result with the command that made it."""
    from railopt.report.folder import save

    report = save(result, out, command=shell_command(["railopt", *sys.argv[1:]]))
    print(f"Wrote {report}", file=sys.stderr)
