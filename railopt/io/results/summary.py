"""``summary.json``, which holds a result's figures and says what else its folder holds."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from railopt.core.atomic import recover
from railopt.core.errors import InputError

SUMMARY, REPORT = "summary.json", "report.html"
FORMAT, FORMAT_VERSION = "railopt-result", 2
_CAPTION_OF_VERSION_1 = re.compile(r"<small>(\w+\.png), (\w+\.svg)</small>")


def summary_in(folder: str | os.PathLike[str]) -> Path:
    """The summary of the result in a folder, which is made whole; the file may be given too."""
    path = Path(folder)
    is_summary = path.is_file() or (path.name == SUMMARY and not path.is_dir())
    summary = path if is_summary else path / SUMMARY
    # A result that is part of a larger one was saved with that one, from the folder above.
    recover(summary.absolute().parent.parent)
    recover(summary.parent)
    return summary


def read_summary(path: Path) -> dict[str, Any]:
    """A saved summary of any released version. Later versions only add keys."""
    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read a result here: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(summary, dict) or summary.get("format") != FORMAT:
        raise InputError(f"{path}: format: this is not the summary of a railopt result")
    if summary.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: format_version: this railopt reads versions 1 to {FORMAT_VERSION}, "
            f"not {summary.get('format_version')}; upgrade railopt"
        )
    return summary


def write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    """Write it under the name and the version of the format."""
    stamped = {"format": FORMAT, "format_version": FORMAT_VERSION, **summary}
    (folder / SUMMARY).write_text(json.dumps(stamped, indent=2) + "\n")


def files_of_result_in(folder: Path) -> Iterator[str]:
    """What an earlier result left there, besides its summary and report."""
    with suppress(InputError, KeyError, TypeError, AttributeError, OSError, RecursionError):
        summary = read_summary(folder / SUMMARY)
        if "files" in summary:
            yield from map(str, summary["files"])
            return
        # Version 1 kept no list, but its report names each figure's files.
        page = (folder / REPORT).read_text("utf-8", errors="replace")
        yield from (name for pair in _CAPTION_OF_VERSION_1.findall(page) for name in pair)
        yield from (f"{name}.csv" for name, table in summary["tables"].items() if table["rows"])
        for part in filter(str.isidentifier, summary["parts"]):
            inner = [SUMMARY, REPORT, *files_of_result_in(folder / part)]
            yield from (f"{part}/{name}" for name in inner)
