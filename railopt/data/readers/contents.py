"""What every reader returns: the cases in a file, each built only when it is chosen."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from railopt.data.base import Case
from railopt.errors import InputError

# Railtoolkit gives no efficiency and TTOBench need not; this is usual for a modern drive.
ASSUMED_EFFICIENCY = 0.85


class IncompleteError(InputError):
    """The file is valid in its own format, but lacks something that a run needs."""


class Entry(NamedTuple):
    """One path, train or sheet of a file."""

    id: str
    """What follows ``#`` to choose it; empty where a file can hold only one."""
    kind: type[Case]
    build: Callable[[str], Case]
    """Takes what messages are to call it."""


class Contents(NamedTuple):
    """A file's format, in words, and its entries."""

    format: str
    entries: list[Entry]


def notices_for(source: str, remarks: Iterable[str]) -> tuple[str, ...]:
    """Remarks as a case keeps them: each once, and naming its file."""
    return tuple(f"{source}: {remark}" for remark in dict.fromkeys(remarks))
