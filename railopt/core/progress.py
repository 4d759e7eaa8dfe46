"""Telling the user that long work goes on: a line on a terminal, or now and then in the log."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_QUIET_S, _REDRAW_S, _LOG_EVERY_S = 2.0, 0.25, 15.0

_stages: list["Stage"] = []
_drawing = threading.Lock()
_drawn_width = 0


@dataclass
class Stage:
    """One piece of work. Its fields may be set at any time, which costs nothing."""

    label: str
    total: int | None = None
    done: int = 0
    remark: str = ""

    def advance(self, count: int = 1) -> None:
        """Count some more of ``total`` as done."""
        self.done += count

    def __str__(self) -> str:
        count = f"{self.done}/{self.total}" if self.total else ""
        return " ".join(filter(None, [self.label, count, self.remark]))


@contextmanager
def progress(label: str, total: int | None = None) -> Iterator[Stage]:
    """Show this work on stderr once the outermost stage has taken two seconds. Stages nest."""
    stage = Stage(label, total)
    if threading.current_thread() is not threading.main_thread():
        yield stage
        return
    finished = threading.Event()
    watcher = None if _stages else threading.Thread(target=_watch, args=[finished], daemon=True)
    _stages.append(stage)
    try:
        if watcher:
            watcher.start()
        yield stage
    finally:
        finished.set()
        _stages.pop()
        if watcher:
            clear_line()


def clear_line() -> None:
    """Make room on the terminal for a message; the line comes back by itself."""
    with _drawing:
        _draw("")


def _draw(line: str) -> None:
    global _drawn_width
    if line or _drawn_width:
        sys.stderr.write(f"\r{' ' * _drawn_width}\r{line}")
        sys.stderr.flush()
    _drawn_width = len(line)


def _watch(finished: threading.Event) -> None:
    log, started = logging.getLogger("railopt.core.progress"), time.perf_counter()
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    pause = _QUIET_S
    while not finished.wait(pause):
        pause = _REDRAW_S if is_terminal else _LOG_EVERY_S
        with _drawing:
            if finished.is_set() or not log.isEnabledFor(logging.WARNING):
                continue
            line = f"{': '.join(map(str, _stages))} ({time.perf_counter() - started:.0f} s)"
            if is_terminal:
                _draw(line[:79])
            else:
                log.warning("Working: %s", line)
