"""One-line remarks on what was assumed or left unused."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from railopt.core.progress import clear_line

_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)
_is_silent: ContextVar[bool] = ContextVar("silent", default=False)


def notice(message: str) -> None:
    """Log a remark, once per study, and keep it for that study's report."""
    if _is_silent.get():
        return
    collected = _collected.get()
    if collected is not None:
        if message in collected:
            return
        collected.append(message)
    clear_line()
    logging.getLogger("railopt").warning("Note: %s", message)


@contextmanager
def collecting_notices() -> Iterator[list[str]]:
    """Gather the remarks made inside the block. A nested block shares the outer list."""
    outer = _collected.get()
    collected = [] if outer is None else outer
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def without_notices() -> Iterator[None]:
    """Drop the remarks made inside the block, for work that the user did not ask for."""
    token = _is_silent.set(True)
    try:
        yield
    finally:
        _is_silent.reset(token)
