"""The bundled cases: listing them, and copying one as a starting point."""

import os
import re
from difflib import get_close_matches
from pathlib import Path
from typing import ClassVar

import pandas as pd

from railopt.core.atomic import staging
from railopt.core.errors import InputError
from railopt.core.part import Part
from railopt.io.documents import read_document
from railopt.io.load import BUNDLED, bundled_names
from railopt.studies.common.result import Result, Row, recorded

_REFERENCE = re.compile(r'^((?:track|train|curve) *= *")([\w-]+)"', re.MULTILINE)


class BundledCase(Part):
    """One case that comes with railopt."""

    name: str
    """What to give a command in place of a file."""
    kind: str
    """Track, train, timetable and so on."""
    description: str
    """What it is, and where its figures come from."""


class CasesResult(Result):
    """Bundled cases, and the files that they were copied to."""

    study: ClassVar[str] = "cases"

    cases: tuple[BundledCase, ...]
    """Those asked for, with the ones that they name."""
    files: tuple[str, ...] = ()
    """The copies, if a folder was given."""

    def headline(self) -> str:
        if self.files:
            return f"Wrote {', '.join(self.files)}."
        return "Use a name in place of a file, or copy it to edit: railopt cases NAME --out DIR"

    def rows(self) -> list[Row]:
        return []

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        return {"Bundled cases": pd.DataFrame([case.model_dump() for case in self.cases])}

    def overview(self) -> pd.DataFrame:
        return pd.DataFrame()

    def __repr__(self) -> str:
        return "\n".join(f"{case.name} ({case.kind}): {case.description}" for case in self.cases)

    __str__ = __repr__


@recorded
def cases(name: str | None = None, *, out: str | os.PathLike[str] | None = None) -> CasesResult:
    """List the bundled cases, or one with those it names; copy them to the folder ``out``."""
    texts: dict[str, str] = {}
    for wanted in bundled_names() if name is None else [_known(name)]:
        _gather(wanted, texts)
    listed = sorted(map(_describe, texts), key=lambda case: (case.kind, case.name))
    return CasesResult(cases=tuple(listed), files=() if out is None else _copy(texts, Path(out)))


def _known(name: str) -> str:
    names = bundled_names()
    if name not in names:
        close = get_close_matches(str(name)[:99], names, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"there are {', '.join(names)}"
        raise InputError(f"{name}: no such bundled case; {hint}")
    return name


def _gather(name: str, texts: dict[str, str]) -> None:
    """Add a case's text and that of the cases it names, pointing it at their copies."""

    def to_copy(reference: re.Match[str]) -> str:
        if reference[2] not in bundled_names():
            return reference[0]
        _gather(reference[2], texts)
        return f'{reference[1]}{reference[2]}.toml"'

    if name not in texts:
        texts[name] = ""
        texts[name] = _REFERENCE.sub(to_copy, (BUNDLED / f"{name}.toml").read_text("utf-8"))


def _describe(name: str) -> BundledCase:
    document = read_document(BUNDLED / f"{name}.toml")
    kind = document["format"].removeprefix("railopt-")
    return BundledCase(name=name, kind=kind, description=document.get("description", ""))


def _copy(texts: dict[str, str], folder: Path) -> tuple[str, ...]:
    targets = {folder / f"{name}.toml": text.encode() for name, text in texts.items()}
    with staging(folder) as scratch:
        for target, content in targets.items():
            if target.is_file() and target.read_bytes() != content:
                raise InputError(f"{target}: exists and differs; move it, or choose another folder")
            (scratch / target.name).write_bytes(content)
    return tuple(map(str, targets))
