"""Arguments that several commands share."""

import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from typer import Argument, Option

from railopt.core.errors import InputError
from railopt.data.options import Flag, flags_of

_Command = TypeVar("_Command", bound=Callable[..., None])


def flag(usage: str, meaning: str, read: Callable[[str], object] | None = None) -> Any:
    """An option such as ``--dwell S``. ``read`` turns its text into what the study takes."""
    spelling, _, metavar = usage.partition(" ")

    def value_of(text: str | None) -> object:
        with naming(spelling):
            return text if text is None or read is None else read(text)

    callback = None if read is None else value_of
    return Option(spelling, metavar=metavar or None, help=meaning, callback=callback)


@contextmanager
def naming(spelling: str) -> Iterator[None]:
    """Begin the message of a refusal with the option that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{spelling}: {error}") from None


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

NlpSolver = Annotated[
    Text, flag("--nlp-solver NAME", "casadi (default), cyipopt, ipopt or a Pyomo name.")
]
TimeLimit = Annotated[Number, flag("--time-limit S", "Stop solving after this long.")]
Seed = Annotated[int | None, Option("--seed", metavar="N", min=0, help="Seed of the search.")]
WriteModel = Annotated[
    Path | None, flag("--write-model FILE", "Export the model: .nl, .lp or .mps.")
]

Json = Annotated[bool, flag("--json", "Print one JSON object and nothing else.")]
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


def _parameter(name: str, hint: Any, declared: Flag) -> inspect.Parameter:
    kinds = get_args(hint) or (hint,)
    read = next((_READERS[kind] for kind in kinds if kind in _READERS), None)
    kind: Any = kinds[0] if read is None and kinds[0] in (bool, int, float) else str
    option = flag(declared.usage, declared.help, read)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind if kind is bool else kind | None, option],
    )


def given(parameters: dict[str, Any]) -> dict[str, Any]:
    """A command's ``locals()`` as keywords for its study: what the user set, less the output."""
    return {
        name: value
        for name, value in (parameters | parameters.get("run", {})).items()
        if name not in ("as_json", "out", "run") and value is not None and value is not False
    }


def numbers(text: str, kind: type[float] | type[int] = float) -> tuple[float, ...]:
    """A list such as ``30,30,45``."""
    try:
        return tuple(kind(part) for part in text.split(","))
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise InputError(f"expected {wanted} between commas, not {text!r}") from None


def whole_numbers(text: str) -> tuple[float, ...]:
    """A list such as ``0,2``."""
    return numbers(text, int)


def by_name(text: str, what: str, example: str) -> dict[str, float]:
    """A list of ``NAME=NUMBER``. ``what`` and ``example`` are for the refusal."""
    pairs = [part.split("=") for part in text.split(",")]
    with suppress(ValueError):
        values = {name.strip(): float(value) for name, value in pairs}
        if len(values) == len(pairs):
            return values
    raise InputError(f"name each {what} once, as in {example}, not {text!r}")


def _one_or_more(text: str) -> float | tuple[float, ...]:
    values = numbers(text)
    return values[0] if len(values) == 1 else values


# For the options of ``taking``, by their type.
_READERS: dict[object, Callable[[str], object]] = {
    Sequence[float]: _one_or_more,
    Sequence[int]: whole_numbers,
    Mapping[str, float]: lambda text: by_name(text.lower(), "fuel", "electricity=0.25,diesel=1.6"),
}
