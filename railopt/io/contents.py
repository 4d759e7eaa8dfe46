"""What every reader returns: the cases in a file, each built only when it is chosen."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from railopt.core.errors import InputError
from railopt.data.base import Case

# Railtoolkit gives no efficiency and TTOBench need not; this is usual for a modern drive.
ASSUMED_EFFICIENCY = 0.85
NO_LIMIT_KMH = 700.0
"""The highest limit that a track can have, which leaves the train's own top speed."""


class IncompleteError(InputError):
    """The file is valid in its own format, but lacks something that a run needs."""


class Entry(NamedTuple):
    """One path, train or sheet of a file."""

    id: str
    """What follows ``#`` to choose it; empty where a file can hold only one."""
    kind: type[Case]
    build: Callable[[str], Case]
    """Takes what messages are to call it."""
    is_spare: bool = False
    """Read only where its kind is asked for, as is the timetable beside a track."""
    gist: str = ""
    """What it is, where that is known without building it."""
    is_default: bool = False
    """Read where no entry is chosen, although the file has others."""


class Contents(NamedTuple):
    """A file's format, in words, and its entries."""

    format: str
    entries: list[Entry]
    is_chosen: bool = False
    """Whether the reader has already made the choice that follows ``#``."""


def notices_for(source: str, remarks: Iterable[str]) -> tuple[str, ...]:
    """Remarks as a case keeps them: each once, and naming its file."""
    return tuple(f"{source}: {remark}" for remark in dict.fromkeys(remarks))


def with_remarks(case: Case, remarks: Iterable[str]) -> Case:
    """A case with more remarks on its file."""
    notices = dict.fromkeys([*case.notices, *notices_for(case.source, remarks)])
    return case.model_copy(update={"notices": tuple(notices)})
