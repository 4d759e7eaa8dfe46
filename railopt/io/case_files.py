"""Cases that name each other, such as a train and its fuel curve, as files side by side."""

import json
from collections.abc import Mapping
from typing import Any

from railopt.data.base import Case
from railopt.io.load import load, references
from railopt.io.native.writer import to_toml

Input = Case | dict[str, Any]
"""A case, or a document that names cases, such as a sweep."""


def to_files(case: Case, stem: str) -> dict[str, str]:
    """``STEM.toml`` and every file that it names, as texts by file name."""
    case = load(case)
    cases, names = {stem: case}, {stem: f"{stem}.toml"}
    for key, source in references(case).items():
        cases[f"{stem}.{key}"] = load(source)
        names[f"{stem}.{key}"] = f"{stem}-{key.rpartition('.')[2]}.toml"
    return linked_texts(cases, names)


def linked_texts(cases: Mapping[str, Input], names: Mapping[str, str]) -> dict[str, str]:
    """The text of each file in ``names``, which has the same keys as ``cases``.

    ``train.engines.curve`` is the case that this key of ``train`` names, so the train's text
    points at its file.
    """
    texts = {}
    for key, case in cases.items():
        inner = {k.removeprefix(f"{key}."): n for k, n in names.items() if k.startswith(f"{key}.")}
        if isinstance(case, Case):
            moved = {field: inner[field] for field in references(case) if field in inner}
            texts[names[key]] = to_toml(case.replace(**moved) if moved else case)
        else:
            texts[names[key]] = json.dumps(_renamed(case, inner), indent=2, default=str)
    return texts


def _renamed(document: Any, names: Mapping[str, str]) -> Any:
    if isinstance(document, dict):
        return {key: _renamed(value, names) for key, value in document.items()}
    if isinstance(document, list):
        return [_renamed(value, names) for value in document]
    return names.get(document, document) if isinstance(document, str) else document
