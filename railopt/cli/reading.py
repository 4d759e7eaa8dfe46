"""The options that say how files are read, added to every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from railopt.cli.options import flag
from railopt.io.options import reading, take_read_options

_EXAMPLE = '"Vdop=speed limit (km/h), Owner=ignore"'
_TABLES: dict[str, tuple[Any, Any]] = {
    "columns": (list[str], flag("--columns MAP", f"What columns or rows mean: {_EXAMPLE}.")),
    "encoding": (str, flag("--encoding NAME", "Code page of a file that is not Unicode.")),
}
_TRACES = {
    "smooth_s": (float, flag("--smooth S", "Average a demand trace over this time.")),
    "max_gap_s": (float, flag("--max-gap S", "Cut longer gaps out of a demand trace.")),
}
_READ_NO_FILE = ("demo", "cases", "reproduce", "repeat")
_READ_TRACES = ("check", "convert", "engines", "bench", "sweep")


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the options that apply to it, which are held while it runs."""
    if command.__name__ in _READ_NO_FILE:
        return command
    options = _TABLES | (_TRACES if command.__name__ in _READ_TRACES else {})
    added = {name: Annotated[kind | None, option] for name, (kind, option) in options.items()}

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
