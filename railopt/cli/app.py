"""The ``railopt`` command."""

import sys
from importlib import import_module
from pkgutil import iter_modules

import typer

from railopt.cli import commands
from railopt.errors import RailoptError


def main() -> None:
    """Run the command line: exit 0 when done, 2 on bad input, 3 when there is no solution."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback()(lambda: None)
    for module in iter_modules(commands.__path__):
        if module.name in sys.argv[1:2] or "--help" in sys.argv[1:2]:
            command = import_module(f"{commands.__name__}.{module.name}")
            app.command()(getattr(command, module.name))
    try:
        app(prog_name="railopt")
    except RailoptError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
