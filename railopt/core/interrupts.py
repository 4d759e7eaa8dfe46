"""Ctrl-C: ending a command promptly whatever it is doing, and never between two file moves."""

import logging
import os
import shutil
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

EXIT_STATUS = 130
# A study has this long to stop by itself and show its best so far.
_GRACE_S = 1.4

_pressed = threading.Event()
_moving_files = threading.RLock()
_scratch_folders: set[Path] = set()


def was_interrupted() -> bool:
    """Whether Ctrl-C was pressed during this command."""
    return _pressed.is_set()


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """Make Ctrl-C end the process, even in native code that never looks for it."""
    if not _is_main_thread() or signal.getsignal(signal.SIGINT) in (signal.SIG_IGN, None):
        yield
        return
    # Python's handlers wait for the main thread, but this socket is written to at once.
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    wakeup, unraisable = signal.set_wakeup_fd(bell.fileno()), sys.unraisablehook
    handler = signal.signal(signal.SIGINT, _interrupt)
    threading.Thread(target=_force_exit_after_signal, args=[listener], daemon=True).start()
    # An interrupt that lands in a callback of a library would be printed with its traceback.
    sys.unraisablehook = lambda fault: None if was_interrupted() else unraisable(fault)
    try:
        yield
    finally:
        if not was_interrupted():
            signal.signal(signal.SIGINT, handler)
            signal.set_wakeup_fd(wakeup)
            sys.unraisablehook = unraisable
            bell.close()
        else:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            bell.detach()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until a short block has ended."""
    with _moving_files:
        if not _is_main_thread() or signal.getsignal(signal.SIGINT) is None:
            yield
            return
        held: list[int] = []
        handler = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, handler)
    if held:
        signal.raise_signal(signal.SIGINT)


@contextmanager
def removed_at_forced_exit(folder: Path) -> Iterator[None]:
    """A forced exit runs no ``finally``, so it has to be told of scratch folders."""
    _scratch_folders.add(folder)
    try:
        yield
    finally:
        _scratch_folders.discard(folder)


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _interrupt(*_: object) -> None:
    _pressed.set()
    # Pyomo logs an interrupt as the failure of whatever it was building.
    logging.getLogger("pyomo.core").disabled = True
    raise KeyboardInterrupt


def _force_exit_after_signal(listener: socket.socket) -> None:
    with listener:
        while (received := listener.recv(1)) and received[0] != signal.SIGINT:
            pass
    if not received:
        return
    _pressed.set()
    time.sleep(_GRACE_S)
    with _moving_files:
        for folder in list(_scratch_folders):
            shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            os.write(2, b"\nInterrupted.\n")
        os._exit(EXIT_STATUS)
