"""Writing files so that a reader never meets half of a set, and nothing of the user's is lost.

New files are written in a hidden scratch folder, and then exchanged for the old ones: first all
the old ones move out, then all the new ones move in. A journal that is written beforehand lets
this be undone, at once after a failure, or after a kill by whoever next opens the folder.

A hidden ledger in each folder holds the hash of every file that railopt put there. Any other file
that is in the way, or one that was edited since, is kept as a numbered backup.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from railopt.core.errors import InputError
from railopt.core.file_lock import locked
from railopt.core.interrupts import removed_at_forced_exit, uninterrupted
from railopt.core.notices import notice

LEDGER = ".railopt-written.json"
# Not made by tempfile, whose folders are private: on Windows, files keep that when they move out.
_SCRATCH = ".railopt-saving"
_NEW, _OLD, _JOURNAL = f"{_SCRATCH}/new", f"{_SCRATCH}/old", f"{_SCRATCH}/journal.json"


class _Exchange(NamedTuple):
    """What the journal holds. Names are relative to the folder."""

    outgoing: dict[str, str]
    """Where each old file goes. One of the user's goes to its backup, never into the scratch."""
    incoming: dict[str, str]
    """The hash of each new file."""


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

    ``outdated`` names files in ``folder`` that are to go even if nothing replaces them. It is gone
    through after the block, while no other writer can change the folder.
    """
    protected, scratch = list(inputs), folder / _NEW
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _settled(folder):
            with removed_at_forced_exit(folder / _SCRATCH):
                scratch.mkdir()
                yield scratch
                files = (file for file in sorted(scratch.rglob("*")) if file.is_file())
                written = {file.relative_to(scratch).as_posix(): digest(file) for file in files}
            for name in written:
                refuse_overwriting(folder / name, protected)
                _require_room(folder, name)
            leftovers = [
                name
                for name in dict.fromkeys(outdated)
                if name not in written
                and _is_within(folder, name)
                and (folder / name).is_file()
                and not _is_among(folder / name, protected)
            ]
            with uninterrupted():
                _move_in(folder, written, leftovers)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror or error}") from error


def write_text(path: Path, text: str, inputs: Iterable[str | Path] = ()) -> None:
    """Write one UTF-8 file atomically."""
    with staging(path.parent, inputs) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8", newline="\n")


def recover(folder: Path) -> None:
    """Before reading a folder: wait for a write to end, or undo one that was cut short."""
    if not os.path.lexists(folder / _SCRATCH):
        return
    try:
        with _settled(folder):
            pass
    except OSError as error:
        if os.path.lexists(folder / _JOURNAL):  # Without one, no file has moved.
            raise _not_undone(folder, error) from error


@contextmanager
def _settled(folder: Path) -> Iterator[None]:
    """Hold a folder's lock, with no exchange left half done before the block or after it."""
    with locked(folder / _SCRATCH):
        if _clear_scratch(folder):
            notice(f"{folder}: the last save was cut short, so the earlier files are put back")
        try:
            yield
        finally:
            _clear_scratch(folder)


def _clear_scratch(folder: Path) -> bool:
    """Undo the exchange in the journal, if there is one, and say whether there was."""
    with uninterrupted():
        exchange = None
        if os.path.lexists(folder / _JOURNAL):
            try:
                if exchange := _read_journal(folder):
                    _undo(folder, exchange)
                (folder / _JOURNAL).unlink()
            except OSError as error:
                raise _not_undone(folder, error) from error
        for part in (_NEW, _OLD):
            shutil.rmtree(folder / part, ignore_errors=True)
    return exchange is not None


def _move_in(folder: Path, written: dict[str, str], leftovers: list[str]) -> None:
    ledger = _read_ledger(folder)
    outgoing, remarks = {}, []
    for name in [*leftovers, *written]:
        target, before = folder / name, ledger.pop(name, None)
        if not os.path.lexists(target):
            continue
        with _replacing(target):
            is_ours = target.is_file() and digest(target) in (before, written.get(name))
        if is_ours:
            outgoing[name] = f"{_OLD}/{name}"
        else:
            outgoing[name] = backup = _backup_name(folder, name)
            cause = "was changed after railopt wrote it" if before else "may hold your own work"
            remarks.append(f"{target} {cause}, so it is kept as {Path(backup).name}")
    (folder / _NEW / LEDGER).write_text(json.dumps(ledger | written, indent=0))
    if len(written) == 1 and not leftovers and not remarks:
        # One file can take the old one's place in a single step, and so is never missing.
        for name in (*written, LEDGER):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with _replacing(folder / name):
                (folder / _NEW / name).replace(folder / name)
        return
    if (folder / LEDGER).is_file():
        outgoing[LEDGER] = f"{_OLD}/{LEDGER}"
    _carry_out(folder, _Exchange(outgoing, written | {LEDGER: digest(folder / _NEW / LEDGER)}))
    for remark in remarks:
        notice(remark)


def _carry_out(folder: Path, exchange: _Exchange) -> None:
    (folder / _JOURNAL).write_text(json.dumps(exchange._asdict()))
    for name, place in exchange.outgoing.items():
        with _replacing(folder / name):
            _move(folder, name, place)
    for name in exchange.incoming:
        _move(folder, f"{_NEW}/{name}", name)
    (folder / _JOURNAL).unlink()
    _remove_emptied_folders(folder, exchange.outgoing)


def _undo(folder: Path, exchange: _Exchange) -> None:
    """Each step tells from the files whether it is still due, so this too may be cut short."""
    for name, sha256 in exchange.incoming.items():
        target, staged = folder / name, f"{_NEW}/{name}"
        if (folder / staged).exists():
            continue
        if target.is_file() and digest(target) == sha256:
            _move(folder, name, staged)
        else:
            _keep_as_backup(folder, name)
            (folder / staged).parent.mkdir(parents=True, exist_ok=True)
            (folder / staged).touch()
    for name, place in exchange.outgoing.items():
        if os.path.lexists(folder / place):
            _keep_as_backup(folder, name)
            _move(folder, place, name)
    _remove_emptied_folders(folder, exchange.incoming)


def _read_journal(folder: Path) -> _Exchange | None:
    """A journal that is cut off was never acted on. One from elsewhere may point anywhere."""
    with suppress(ValueError, TypeError, AttributeError, RecursionError):
        exchange = _Exchange(**json.loads((folder / _JOURNAL).read_bytes()))
        staged = [f"{_NEW}/{name}" for name in exchange.incoming]
        names = [*exchange.outgoing, *exchange.outgoing.values(), *exchange.incoming, *staged]
        if all(_is_within(folder, name) for name in names):
            return exchange
    return None


def _not_undone(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"{folder}: a save was cut short, and the earlier files cannot be put back: "
        f"{error.filename or folder}: {error.strerror}. Close the folder's files in other "
        "programs, or copy the whole folder to where it can be written to, and try again"
    )


@contextmanager
def _replacing(file: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        cause = f"{error.strerror or error}; is it open in another program, such as Excel?"
        raise InputError(f"{file}: cannot be replaced: {cause}") from error


def _move(folder: Path, name: str, place: str) -> None:
    (folder / place).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).rename(folder / place)


def _keep_as_backup(folder: Path, name: str) -> None:
    if os.path.lexists(folder / name):
        _move(folder, name, backup := _backup_name(folder, name))
        notice(f"{folder / name} may hold your own work, so it is kept as {Path(backup).name}")


def _backup_name(folder: Path, name: str) -> str:
    names = (f"{name}.{number}.bak" for number in count(1))
    return next(name for name in names if not os.path.lexists(folder / name))


def _remove_emptied_folders(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # Only an empty folder goes.
                (folder / parent).rmdir()


def _read_ledger(folder: Path) -> dict[str, str]:
    """A ledger that is missing or damaged only costs needless backups."""
    with suppress(FileNotFoundError, ValueError, RecursionError):
        ledger = json.loads((folder / LEDGER).read_bytes())
        if isinstance(ledger, dict):
            return ledger
    return {}


def _require_room(folder: Path, name: str) -> None:
    if (folder / name).is_dir():
        raise InputError(f"{folder / name}: a folder is in the way of this file")
    for parent in Path(name).parents[:-1]:
        if (folder / parent).is_symlink():
            raise InputError(f"{folder / parent}: a link is in the way of this folder")
        if (folder / parent).is_file():
            raise InputError(f"{folder / parent}: a file is in the way of this folder")


def _is_within(folder: Path, name: str) -> bool:
    """Names that come from a file on disk may point anywhere. A link counts as where it lies."""
    with suppress(ValueError):
        parent = Path(os.path.realpath((folder / name).parent))
        return Path(name).name != ".." and parent.is_relative_to(os.path.realpath(folder))
    return False


def _is_among(target: Path, files: Iterable[str | Path]) -> bool:
    is_file = os.path.isfile
    return is_file(target) and any(is_file(file) and target.samefile(file) for file in files)
