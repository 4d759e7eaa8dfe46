"""The cases that a study reads, kept so that its result can hold them as they were used."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Read = list[tuple[object, Any]]
"""Pairs of a source, as it was given, and the case read from it."""

_logs: ContextVar[tuple[Read, ...]] = ContextVar("cases_read", default=())


def log_read(source: object, case: object) -> None:
    """Tell every study in progress that this case was read from this source."""
    for log in _logs.get():
        log.append((source, case))


@contextmanager
def logging_reads() -> Iterator[Read]:
    """Gather what is read inside the block."""
    log: Read = []
    token = _logs.set((*_logs.get(), log))
    try:
        yield log
    finally:
        _logs.reset(token)
