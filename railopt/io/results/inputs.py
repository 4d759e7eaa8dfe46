"""The copies of its inputs that a saved result holds, in railopt's own format."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from railopt.core.atomic import digest
from railopt.core.errors import InputError
from railopt.core.notices import without_notices
from railopt.data.base import Case
from railopt.io.case_files import Input, linked_texts
from railopt.io.documents import read_document
from railopt.io.load import load

INPUTS_FOLDER = "inputs-as-used"


def write_inputs(cases: Mapping[str, Input], folder: Path) -> dict[str, dict[str, str]]:
    """Write each case, pointing at the copies of those it names; return the files by key."""
    names: dict[str, str] = {}
    for key, case in cases.items():
        stem = re.sub(r"[^a-z0-9_]+", "-", key.lower())[:60]
        if f"{stem}.toml" in names.values():
            stem += f"-{len(names)}"
        names[key] = stem + (".toml" if isinstance(case, Case) else ".json")
    copies = folder / INPUTS_FOLDER
    for name, text in linked_texts(cases, names).items():
        copies.mkdir(exist_ok=True)
        (copies / name).write_text(text, encoding="utf-8", errors="replace", newline="\n")
    return {
        key: {"file": f"{INPUTS_FOLDER}/{name}", "sha256": digest(copies / name)}
        for key, name in names.items()
    }


def is_as_saved(folder: Path, copy: Mapping[str, str]) -> bool:
    """Whether a copy is there, and unchanged."""
    file = folder / copy["file"]
    return file.is_file() and digest(file) == copy["sha256"]


def read_inputs(folder: Path, summary: Mapping[str, Any]) -> dict[str, Input]:
    """Those copies that are still as they were saved. Version 1 has none."""
    cases: dict[str, Input] = {}
    for key, copy in summary.get("saved_inputs", {}).items():
        with suppress(InputError, OSError), without_notices():
            if is_as_saved(folder, copy):
                file = folder / copy["file"]
                cases[key] = load(file) if file.suffix == ".toml" else dict(read_document(file))
    return cases
