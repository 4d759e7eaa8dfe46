"""A study's arguments as a record: what they were called, and the cases as they were used."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from railopt.core.atomic import digest, refuse_overwriting
from railopt.core.cases_read import Read
from railopt.core.errors import InputError
from railopt.core.notices import without_notices
from railopt.data.base import Case
from railopt.io.load import input_files, load, references

WRITTEN_ARGUMENTS = ("write_model", "out")
"""The arguments that name a place to write to."""


@dataclass(frozen=True)
class InputsUsed:
    """Taken when the study ends, since a file may be edited before its result is saved."""

    cases: dict[str, Case | dict[str, Any]] = field(default_factory=dict)
    """By argument. ``train.engines.curve`` is the case that this key of ``train`` names, and a
    dictionary is a document that names cases, such as a sweep."""
    sha256: dict[str, str] = field(default_factory=dict)
    """Of each file that the study itself read."""


def inputs_used(given: Mapping[str, Any], read: Read) -> InputsUsed:
    """Match a study's arguments with what it read."""
    by_source = {_identity(source): case for source, case in read}
    cases: dict[str, Case | dict[str, Any]] = {}
    for name, value in given.items():
        found = value if isinstance(value, Case) else by_source.get(_identity(value))
        if isinstance(found, Case):
            cases[name] = found
            for key, source in references(found).items():
                with suppress(InputError), without_notices():  # The study may not have needed it.
                    cases[f"{name}.{key}"] = by_source.get(_identity(source)) or load(source)
        elif found is not None:
            cases[name] = found
            for text in texts_in(found):
                beside = by_source.get(_identity(Path(value).parent / text))
                if named := beside or by_source.get(_identity(text)):
                    cases[f"{name}.{text}"] = named
    with without_notices():
        return InputsUsed(cases, _digests([source for source, _ in read]))


def texts_in(document: Any) -> list[str]:
    """Every text among a document's values."""
    if isinstance(document, dict | list):
        values = document.values() if isinstance(document, dict) else document
        return [text for value in values for text in texts_in(value)]
    return [document] if isinstance(document, str) else []


def _identity(source: object) -> str | int:
    return os.path.normpath(source) if isinstance(source, str | os.PathLike) else id(source)


def _digests(sources: list[object]) -> dict[str, str]:
    digests = {}
    for source in sources:
        for file in input_files(source) if isinstance(source, str | os.PathLike) else ():
            with suppress(OSError):
                if file.is_file() and str(file) not in digests:  # A pipe cannot be read again.
                    digests[str(file)] = digest(file)
    return digests


def files_named_in(inputs: Mapping[str, Any]) -> list[Path]:
    """Every file that a study with these recorded arguments reads."""
    read = {name: value for name, value in inputs.items() if name not in WRITTEN_ARGUMENTS}
    with without_notices():
        texts = (text.removesuffix(" (changed)") for text in texts_in(read))
        return [file for text in texts for file in input_files(text)]


def protect_from_export(model_file: Path, inputs: Mapping[str, Any]) -> None:
    """Refuse a model file, or one of its name lists, that is an input."""
    read = files_named_in(inputs)
    for suffix in (model_file.suffix, ".row", ".col"):
        refuse_overwriting(model_file.parent / (model_file.stem + suffix), read)


def plain(value: object) -> Any:
    """An argument as JSON data; a case stands for its file, or says that it was changed."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Case):
        return value.label
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, type):
        return f"<{value.__name__}>"
    return f"<{type(value).__name__}>"
