"""Standard output and error, for a disk that fills or a pipe whose reader has gone."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from railopt.core.errors import InputError

# Windows reports a closed pipe as an invalid argument.
_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)


class _Guarded:
    """A stream that keeps its first error, and from then on discards what is written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def write(self, text: str) -> int:
        with self._keeping_errors():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._keeping_errors():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error
            # Python flushes the stream once more as it ends, and would fail again.
            with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Let a command finish, and save its files, whatever becomes of what it prints.

    An answer that could not be written is then an error, unless its reader wanted no more of it.
    """
    stdout, stderr = sys.stdout, sys.stderr
    if isinstance(stdout, io.TextIOWrapper):
        stdout.reconfigure(errors="replace")  # A name may not fit the terminal's code page.
    # A stream that was closed at the start is None.
    answer, messages = _Guarded(stdout or io.StringIO()), _Guarded(stderr or io.StringIO())
    sys.stdout, sys.stderr = answer, messages
    try:
        yield
    finally:
        answer.flush()
        messages.flush()
        sys.stdout, sys.stderr = stdout, stderr
        if answer.error and answer.error.errno not in _CLOSED_PIPE:
            cause = answer.error.strerror or answer.error
            print(f"Error: cannot write to standard output: {cause}", file=messages, flush=True)
            sys.exit(InputError.exit_status)
