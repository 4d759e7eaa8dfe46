"""The options that say how files are read, added to every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from railopt.io.options import reading, take_read_options

_TABLES = {
    "columns": Annotated[
        list[str] | None,
        Option(
            "--columns",
            metavar="MAP",
            help='What columns or rows mean: "Vdop=speed limit (km/h), Owner=ignore".',
        ),
    ],
    "encoding": Annotated[
        str | None,
        Option("--encoding", metavar="NAME", help="Code page of a file that is not Unicode."),
    ],
}
_TRACES = {
    "smooth_s": Annotated[
        float | None, Option("--smooth", metavar="S", help="Average a demand trace over this time.")
    ],
    "max_gap_s": Annotated[
        float | None,
        Option("--max-gap", metavar="S", help="Cut longer gaps out of a demand trace."),
    ],
}
_READ_NO_FILE = ("demo", "cases", "reproduce")
_READ_TRACES = ("check", "convert", "engines", "bench", "sweep")


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the options that apply to it, which are held while it runs."""
    if command.__name__ in _READ_NO_FILE:
        return command
    added = _TABLES | (_TRACES if command.__name__ in _READ_TRACES else {})

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        with reading(**take_read_options(arguments)):
            command(**arguments)

    signature = inspect.signature(command)
    extra = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in added.items()
    ]
    parameters = [*signature.parameters.values(), *extra]
    run.__dict__["__signature__"] = signature.replace(parameters=parameters)
    run.__annotations__ = command.__annotations__ | added
    return run
