"""Writing files so that a reader never meets half of one, and nothing of the user's is lost.

A hidden ledger in each folder holds the hash of every file that railopt put there. Any other file
that is in the way, or one that was edited since, is kept as a numbered backup.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from railopt.core.errors import InputError
from railopt.core.interrupts import removed_at_forced_exit, uninterrupted
from railopt.core.notices import notice

LEDGER = ".railopt-written.json"


def digest(file: Path) -> str:
    """The SHA-256 of a file."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def refuse_overwriting(target: Path, inputs: Iterable[str | Path]) -> None:
    """Raise if ``target`` is one of ``inputs``, under any of its names."""
    if _is_among(target, inputs):
        raise InputError(f"{target}: this file is an input; choose another place to write")


@contextmanager
def staging(
    folder: Path, inputs: Iterable[str | Path] = (), outdated: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` only if the block succeeds.

    ``outdated`` names files in ``folder`` that are to go even if nothing replaces them.
    """
    protected = list(inputs)
    with _scratch_in(folder) as scratch:
        yield scratch
        files = (file for file in sorted(scratch.rglob("*")) if file.is_file())
        written = {file.relative_to(scratch).as_posix(): digest(file) for file in files}
        for name in written:
            refuse_overwriting(folder / name, protected)
            _require_room(folder, name)
        leftovers = [
            name
            for name in outdated
            if name not in written
            and _is_file_within(folder, name)
            and not _is_among(folder / name, protected)
        ]
        with uninterrupted():
            _move_in(scratch, folder, written, leftovers)


def write_text(path: Path, text: str, inputs: Iterable[str | Path] = ()) -> None:
    """Write one UTF-8 file atomically."""
    with staging(path.parent, inputs) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8", newline="\n")


def store_text(path: Path, text: str) -> None:
    """Write one file of a store that only railopt uses, so without ledger or backup."""
    with _scratch_in(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8", newline="\n")
        (scratch / path.name).replace(path)


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".railopt-", dir=folder))
        try:
            with removed_at_forced_exit(scratch):
                yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror or error}") from error


def _move_in(scratch: Path, folder: Path, written: dict[str, str], leftovers: list[str]) -> None:
    ledger = _read_ledger(folder)
    for name in [*leftovers, *written]:
        target, before = folder / name, ledger.pop(name, None)
        if target.is_file() and digest(target) not in (before, written.get(name)):
            cause = "was changed after railopt wrote it" if before else "may hold your own work"
            notice(f"{target} {cause}, so it is kept as {_backed_up(target).name}")
    for name in leftovers:
        (folder / name).unlink(missing_ok=True)
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # Only an empty folder goes.
                (folder / parent).rmdir()
    for name in written:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).replace(folder / name)
    (scratch / LEDGER).write_text(json.dumps(ledger | written, indent=0))
    (scratch / LEDGER).replace(folder / LEDGER)


def _backed_up(file: Path) -> Path:
    names = (file.with_name(f"{file.name}.{number}.bak") for number in count(1))
    return file.rename(next(name for name in names if not os.path.lexists(name)))


def _read_ledger(folder: Path) -> dict[str, str]:
    """A ledger that is missing or damaged only costs needless backups."""
    with suppress(OSError, ValueError, RecursionError):
        ledger = json.loads((folder / LEDGER).read_bytes())
        if isinstance(ledger, dict):
            return ledger
    return {}


def _require_room(folder: Path, name: str) -> None:
    if (folder / name).is_dir():
        raise InputError(f"{folder / name}: a folder is in the way of this file")
    for parent in Path(name).parents[:-1]:
        if os.path.lexists(folder / parent) and not (folder / parent).is_dir():
            raise InputError(f"{folder / parent}: a file is in the way of this folder")


def _is_file_within(folder: Path, name: str) -> bool:
    """The names come from a file on disk, so they may point anywhere."""
    file = folder / name
    return os.path.isfile(file) and file.resolve().is_relative_to(folder.resolve())  # noqa: PTH113


def _is_among(target: Path, files: Iterable[str | Path]) -> bool:
    is_file = os.path.isfile
    return is_file(target) and any(is_file(file) and target.samefile(file) for file in files)
