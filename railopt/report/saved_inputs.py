"""Calling a study again on the copies of its inputs that a saved result holds."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from railopt.io.options import READ_OPTIONS
from railopt.studies.common.inputs import WRITTEN_ARGUMENTS, texts_in

_STUDIES_OF_FILES = ("bench", "cases", "check", "convert")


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
