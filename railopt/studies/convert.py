"""Writing any input in railopt's own format, or in TTOBench's."""

import os
import re
from pathlib import Path
from typing import ClassVar, Literal

from railopt.core.atomic import write_text
from railopt.core.errors import InputError
from railopt.data.base import Case
from railopt.data.source import Source
from railopt.io.limits import MEGABYTE, MOST_FILE_BYTES
from railopt.io.load import bundled_names, input_files, load, references
from railopt.io.native.writer import to_toml
from railopt.io.ttobench.writer import to_ttobench
from railopt.studies.common.result import Result, Row, recorded

Format = Literal["railopt", "ttobench"]

_SUFFIXES = {"railopt": ".toml", "ttobench": ".json"}
_FORMATS = {suffix: name for name, suffix in _SUFFIXES.items()}


class ConvertResult(Result):
    """The file that was written."""

    study: ClassVar[str] = "convert"

    kind: str
    """Track, train, timetable and so on."""
    file_format: str
    """Either "railopt" or "ttobench"."""
    file: str
    """Its path."""

    def headline(self) -> str:
        return f"Wrote {self.file}, a {self.kind} in the {self.file_format} format."

    def rows(self) -> list[Row]:
        return []


@recorded
def convert(
    source: Source | Case,
    out: str | os.PathLike[str],
    *,
    to: Format | None = None,
    approximate: bool = False,
) -> ConvertResult:
    """Write a case to the file ``out``, or into it if it is a folder.

    ``to`` defaults to TTOBench for a name that ends in .json. A case that TTOBench cannot hold is
    refused, unless ``approximate`` is set. A file in the way is kept as a numbered backup.
    """
    target = Path(out)
    into_folder = os.path.isdir(target) or not target.suffix  # noqa: PTH112
    chosen = _format(to, "" if into_folder else target.suffix.lower(), target)
    if approximate and chosen != "ttobench":
        raise InputError("approximate: only for TTOBench; railopt's own format loses nothing")
    case = load(source)
    if into_folder:
        target /= _stem(case) + _SUFFIXES[chosen]
    if chosen == "ttobench":
        text = to_ttobench(case, target.stem, approximate=approximate)
    else:
        text = to_toml(_seen_from(target.parent, case))
    if len(text.encode()) > MOST_FILE_BYTES:
        limit = f"the limit of {MOST_FILE_BYTES // MEGABYTE} MB"
        raise InputError(f"{target}: would be larger than {limit}, and could not be read back")
    write_text(target, text, input_files(case.source))
    return ConvertResult(kind=case.kind, file_format=chosen, file=str(target))


def _format(to: str | None, suffix: str, target: Path) -> str:
    if to is not None and to not in _SUFFIXES:
        raise InputError(f"to: should be {' or '.join(_SUFFIXES)}, not {to!r}")
    if suffix and suffix not in _FORMATS:
        raise InputError(f"{target}: end the name in .toml for railopt, or in .json for TTOBench")
    if suffix and to not in (None, _FORMATS[suffix]):
        raise InputError(f"{target}: a file in the {to} format ends in {_SUFFIXES[str(to)]}")
    return to or _FORMATS.get(suffix, "railopt")


def _stem(case: Case) -> str:
    files = input_files(case.source)
    stem = files[0].stem if files else case.name or case.kind
    if files and not case.source.endswith(files[0].name) and "#" in case.source:
        stem += "_" + case.source.rpartition("#")[2]
    return re.sub(r"[^\w-]+", "_", stem)[:100]


def _seen_from(folder: Path, case: Case) -> Case:
    """The case with the files that it names given relative to another folder."""
    moved = {}
    for key, source in references(case).items():
        if source not in bundled_names():
            try:
                moved[key] = Path(os.path.relpath(source, folder)).as_posix()
            except ValueError:  # On another drive.
                moved[key] = str(Path(source).resolve())
    return case.replace(**moved) if moved else case
