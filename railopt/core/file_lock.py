"""A lock between processes and threads, which the system gives up when its holder is killed."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for a scratch folder's lock. The folder is made, and removed if it is left empty."""
    path = folder / "lock"
    file = _acquired(path)
    try:
        yield
    finally:
        if sys.platform == "win32":
            file.close()  # An open file cannot be removed there, so one that others wait for stays.
        with suppress(OSError):
            path.unlink()
        file.close()
        with suppress(OSError):
            folder.rmdir()


def _acquired(path: Path) -> BinaryIO:
    while True:
        with suppress(FileExistsError):
            path.parent.mkdir()
        if path.parent.is_symlink():
            raise NotADirectoryError(errno.ENOTDIR, f"{path.parent.name} is a link")
        try:
            file = path.open("ab")
        except FileNotFoundError:
            if os.path.lexists(path):
                raise
            continue  # The last holder has just removed the folder.
        try:
            _wait_for(file)
            # A lock on a file that the last holder has removed would keep nobody out.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    return file
        except BaseException:
            file.close()
            raise
        file.close()


def _wait_for(file: BinaryIO) -> None:
    """On a file system that has no locks, the work goes on without one."""
    if sys.platform == "win32":
        import msvcrt

        while True:
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
                return
            except OSError as error:
                if error.errno != errno.EDEADLK:  # Its word for giving up after ten seconds.
                    return
    else:
        import fcntl

        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
