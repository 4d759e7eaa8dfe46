"""The copies of its inputs that a saved result holds, in railopt's own format."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from railopt.core.atomic import digest
from railopt.core.errors import InputError
from railopt.core.notices import without_notices
from railopt.data.base import Case
from railopt.io.load import load, read_document, references
from railopt.io.native.writer import to_toml
from railopt.io.options import READ_OPTIONS
from railopt.studies.common.inputs import WRITTEN_ARGUMENTS, InputsUsed, texts_in

INPUTS_FOLDER = "inputs-as-used"
_STUDIES_OF_FILES = ("bench", "cases", "check", "convert")


def write_inputs(used: InputsUsed, folder: Path) -> dict[str, dict[str, str]]:
    """Write each case, pointing at the copies of those it names; return the files by key."""
    names: dict[str, str] = {}
    for key, case in used.cases.items():
        stem = re.sub(r"[^a-z0-9_]+", "-", key.lower())[:60]
        stem += f"-{len(names)}" * (f"{stem}.toml" in names.values())
        names[key] = stem + (".toml" if isinstance(case, Case) else ".json")
    saved = {}
    for key, case in used.cases.items():
        inner = {k.removeprefix(f"{key}."): n for k, n in names.items() if k.startswith(f"{key}.")}
        if isinstance(case, Case):
            moved = {field: inner[field] for field in references(case) if field in inner}
            text = to_toml(case.replace(**moved) if moved else case)
        else:
            text = json.dumps(_renamed(case, inner), indent=2, default=str)
        file = folder / INPUTS_FOLDER / names[key]
        file.parent.mkdir(exist_ok=True)
        file.write_text(text, encoding="utf-8", errors="replace", newline="\n")
        saved[key] = {"file": f"{INPUTS_FOLDER}/{file.name}", "sha256": digest(file)}
    return saved


def _renamed(document: Any, names: Mapping[str, str]) -> Any:
    if isinstance(document, dict):
        return {key: _renamed(value, names) for key, value in document.items()}
    if isinstance(document, list):
        return [_renamed(value, names) for value in document]
    return names.get(document, document) if isinstance(document, str) else document


def is_as_saved(folder: Path, copy: Mapping[str, str]) -> bool:
    """Whether a copy is there, and unchanged."""
    file = folder / copy["file"]
    return file.is_file() and digest(file) == copy["sha256"]


def read_inputs(folder: Path, summary: Mapping[str, Any]) -> dict[str, Case | dict[str, Any]]:
    """Those copies that are still as they were saved. Version 1 has none."""
    cases: dict[str, Case | dict[str, Any]] = {}
    for key, copy in summary.get("saved_inputs", {}).items():
        with suppress(InputError, OSError), without_notices():
            if is_as_saved(folder, copy):
                file = folder / copy["file"]
                cases[key] = load(file) if file.suffix == ".toml" else dict(read_document(file))
    return cases


def arguments_on_copies(
    inputs: Mapping[str, Any], saved: Mapping[str, Mapping[str, str]], folder: Path
) -> dict[str, Any]:
    """A result's arguments, with each case replaced by its copy in ``folder``."""
    # The copies hold what the reading options made of the originals.
    dropped = (*WRITTEN_ARGUMENTS, *(READ_OPTIONS if saved else ()))
    return {
        name: (folder / saved[name]["file"]).as_posix() if name in saved else value
        for name, value in inputs.items()
        if name not in dropped
    }


def reasons_not_to_repeat(summary: Mapping[str, Any]) -> list[str]:
    """Why a saved result cannot be computed again from its folder, if it cannot."""
    if "saved_inputs" not in summary:
        return ["it was saved in format version 1, which holds no inputs"]
    if summary["study"] in _STUDIES_OF_FILES:
        return [f"'{summary['study']}' keeps no copies of its files"]
    if not summary["inputs"] and summary["study"] != "reproduce":
        return ["it is part of a larger result"]
    return [
        f"its argument '{name}' was a Python object, {text}"
        for name, value in summary["inputs"].items()
        for text in texts_in(value)
        if name not in summary["saved_inputs"] and re.fullmatch(r"<\w+>", text)
    ]
