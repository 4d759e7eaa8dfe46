"""The ``railopt`` command."""

import atexit
import gc
import logging
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Annotated

import typer

from railopt import __version__
from railopt.cli.reading import with_reading_options
from railopt.cli.streams import guarded_streams
from railopt.core.errors import RailoptError
from railopt.core.interrupts import EXIT_STATUS, prompt_interrupts, was_interrupted

COMMANDS = (
    *("demo", "cases", "check", "convert"),
    *("simulate", "drive", "pareto", "hybrid", "size", "engines", "supply", "dwell"),
    *("reproduce", "bench", "sweep", "repeat"),
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"railopt {__version__}")
        raise typer.Exit


def _railopt(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Railway energy optimisation. Start with: railopt demo

    A track, a train or a case is a file, or a name that 'railopt cases' lists. The exit status is
    0 when done, 2 for bad input, 3 when there is no solution, and 130 after Ctrl-C.
    """


def command_called(name: str) -> Callable[..., None]:
    """A command's function, with the options for reading files if it reads any."""
    command: Callable[..., None] = getattr(import_module(f"railopt.cli.commands.{name}"), name)
    return with_reading_options(command)


def main() -> None:
    """Run the command line."""
    with prompt_interrupts(), guarded_streams():
        try:
            _run()
        except BaseException:
            # Libraries turn an interrupt into errors of their own, or into a normal end.
            if not was_interrupted():
                raise
            print("Interrupted.", file=sys.stderr)
            sys.exit(EXIT_STATUS)


def _run() -> None:
    # Collecting while libraries load, and again at exit, takes a fifth of a short command.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_railopt)
    for name in [name for name in sys.argv[1:2] if name in COMMANDS] or COMMANDS:
        app.command()(command_called(name))
    # Without a root handler, Pyomo logs to stdout, which belongs to the result.
    to_stderr = logging.StreamHandler()
    logging.getLogger().addHandler(to_stderr)
    try:
        app(prog_name="railopt")
    except RailoptError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    finally:
        logging.getLogger().removeHandler(to_stderr)
