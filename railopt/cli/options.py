"""Arguments that several commands share."""

import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from typer import Argument, Option

from railopt.core.errors import InputError
from railopt.data.options import Flag, flags_of

_Command = TypeVar("_Command", bound=Callable[..., None])


def _writable_folder(folder: Path | None) -> Path | None:
    """Refuse a hopeless ``--out`` before the study runs, rather than lose its result after."""
    if folder is not None:
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"--out {folder}: {nearest} is not a folder that can be written to")
    return folder


Text = str | None
Number = float | None
Count = int | None

TrackArgument = Annotated[str, Argument(metavar="TRACK", help="A file or a bundled name.")]
TrainArgument = Annotated[str, Argument(metavar="TRAIN", help="A file or a bundled name.")]

Supplement = Annotated[
    float | None, Option("--supplement", metavar="PCT", help="Time over the minimum running time.")
]
NlpSolver = Annotated[
    str | None,
    Option(
        "--nlp-solver", metavar="NAME", help="casadi (default), cyipopt, ipopt or a Pyomo name."
    ),
]
TimeLimit = Annotated[
    float | None, Option("--time-limit", metavar="S", help="Stop solving after this long.")
]
Seed = Annotated[int | None, Option("--seed", metavar="N", min=0, help="Seed of the search.")]
WriteModel = Annotated[
    Path | None, Option("--write-model", metavar="FILE", help="Export the model: .nl, .lp or .mps.")
]

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None,
    Option(
        "--out",
        metavar="DIR",
        callback=_writable_folder,
        help="Write tables, summary, figures and report.",
    ),
]


def taking(options: type) -> Callable[[_Command], _Command]:
    """Turn a command's ``**run`` into the flags of a class such as ``DutyOptions``."""

    def with_flags(command: _Command) -> _Command:
        *own, _ = inspect.signature(command).parameters.values()
        own = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in own]
        shared = [_parameter(name, *declared) for name, declared in flags_of(options).items()]
        after = sum(parameter.name in ("track", "train") for parameter in own)
        command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [*own[:after], *shared, *own[after:]]
        )
        return command

    return with_flags


def _parameter(name: str, hint: Any, flag: Flag) -> inspect.Parameter:
    spelling, _, metavar = flag.usage.partition(" ")
    kinds = get_args(hint) or (hint,)
    option = Option(spelling, metavar=metavar or None, help=flag.help)
    kind: Any = kinds[0] if kinds[0] in (bool, int, float) else str
    if Sequence[float] in kinds:
        kind, option.parser = str, lambda text: _one_or_more(spelling, text)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind if kind is bool else kind | None, option],
    )


def _one_or_more(option: str, text: str) -> Any:
    values = numbers(option, text)
    return values[0] if len(values) == 1 else values


def given(parameters: dict[str, Any]) -> dict[str, Any]:
    """A command's ``locals()`` as keywords for its study: what the user set, less the output."""
    return {
        name: value
        for name, value in (parameters | parameters.get("run", {})).items()
        if name not in ("as_json", "out", "run") and value is not None and value is not False
    }


def numbers(option: str, text: str, kind: type[float] | type[int] = float) -> tuple[Any, ...]:
    """The value of an option that takes a list, such as ``30,30,45``."""
    try:
        return tuple(kind(part) for part in text.split(","))
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise InputError(f"{option}: expected {wanted} between commas, not {text!r}") from None
