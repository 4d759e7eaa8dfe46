"""Writing files so that a reader never meets half of one, and no input is lost."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from railopt.errors import InputError


def refuse_overwriting(target: Path, inputs: Iterable[str | Path]) -> None:
    """Raise if ``target`` is one of ``inputs``, under any of its names."""
    for source in inputs:
        if os.path.isfile(source) and os.path.isfile(target) and target.samefile(source):  # noqa: PTH113
            raise InputError(f"{target}: this file is an input; choose another place to write")


@contextmanager
def staging(folder: Path, inputs: Iterable[str | Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` only if the block succeeds."""
    protected = list(inputs)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".railopt-", dir=folder))
        try:
            yield scratch
            moves = {
                file: folder / file.relative_to(scratch)
                for file in sorted(scratch.rglob("*"))
                if file.is_file()
            }
            for target in moves.values():
                refuse_overwriting(target, protected)
                if target.is_dir():
                    raise InputError(f"{target}: a folder is in the way of this file")
            for file, target in moves.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                file.replace(target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here: {error.strerror or error}") from error


def write_text(path: Path, text: str, inputs: Iterable[str | Path] = ()) -> None:
    """Write one UTF-8 file atomically."""
    with staging(path.parent, inputs) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8", newline="\n")
