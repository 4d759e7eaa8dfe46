"""A result as a folder: tables, summary, figures and the report."""

import json
import platform
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import ValidationError

import railopt
from railopt.core.atomic import staging
from railopt.core.errors import InputError
from railopt.core.interrupts import was_interrupted
from railopt.core.progress import progress
from railopt.io.load import FilePath
from railopt.report.saved_inputs import (
    INPUTS_FOLDER,
    arguments_on_copies,
    read_inputs,
    write_inputs,
)
from railopt.report.tables import column_types, read_table, write_table
from railopt.studies.common.inputs import InputsUsed, files_named_in
from railopt.studies.common.result import Result

FORMAT, FORMAT_VERSION = "railopt-result", 2
_CAPTION_OF_VERSION_1 = re.compile(r"<small>(\w+\.png), (\w+\.svg)</small>")
_LIBRARIES = "casadi clarabel highspy numba numpy pandas pymoo pyomo scipy"


def save(result: Result, out: FilePath, *, command: str | None = None) -> Path:
    """Write a result into the folder ``out``, and return the path of its report.

    The folder gets the tables, the figures, ``report.html``, ``summary.json`` and the inputs as
    they were used. ``command`` is recorded as what made the result.
    """
    if not isinstance(result, Result):
        raise InputError(f"result: expected what a study returns, not {type(result).__name__}")
    folder = Path(out)
    # The copies of inputs are the result's own, even if the study was run on them.
    copies = (folder / INPUTS_FOLDER).resolve()
    inputs = [f for f in files_named_in(result.inputs) if f.resolve().parent != copies]
    with staging(folder, inputs, _files_of_result_in(folder)) as scratch, progress("saving"):
        _write(result, scratch, command)
    return folder / "report.html"


def _write(result: Result, folder: Path, command: str | None) -> None:
    from railopt.report.page import page

    saved_inputs = write_inputs(result._used, folder)
    summary = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        **result.summary(),
        "result": type(result).__name__,
        "command": command or _python_call(result, saved_inputs),
        "input_sha256": result._used.sha256,
        "saved_inputs": saved_inputs,
        "versions": _versions(),
        "parts": list(result.parts()),
        "tables": {
            name: {"rows": len(frame), "columns": column_types(frame)}
            for name, frame in result.tables().items()
        },
    }
    for name, frame in result.tables().items():
        if len(frame):
            write_table(frame, folder / f"{name}.csv")
    for name, part in result.parts().items():
        (folder / name).mkdir()
        _write(part, folder / name, None)
    drawings = {}
    if not was_interrupted():  # Drawing would outlast the moment that Ctrl-C leaves.
        from railopt.report.plot import documents, save_figures

        drawings = save_figures(result, folder)
        for name, text in documents(result).items():
            (folder / name).write_text(text, encoding="utf-8", errors="replace", newline="\n")
    files = (file for file in folder.rglob("*") if file.is_file())
    summary["files"] = sorted(file.relative_to(folder).as_posix() for file in files)
    html = page(result, drawings, summary)
    (folder / "report.html").write_text(html, encoding="utf-8", errors="replace")
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")


def _files_of_result_in(folder: Path) -> list[str]:
    """What an earlier result left there, besides its summary and report."""
    with suppress(InputError, KeyError, TypeError, AttributeError, OSError, RecursionError):
        summary = read_summary(folder / "summary.json")
        if "files" in summary:
            return [str(name) for name in summary["files"]]
        # Version 1 kept no list, but its report names each figure's files.
        page = (folder / "report.html").read_text("utf-8", errors="replace")
        names = [name for pair in _CAPTION_OF_VERSION_1.findall(page) for name in pair]
        names += [f"{name}.csv" for name, table in summary["tables"].items() if table["rows"]]
        for part in filter(str.isidentifier, summary["parts"]):
            inner = ["summary.json", "report.html", *_files_of_result_in(folder / part)]
            names += [f"{part}/{name}" for name in inner]
        return names
    return []


def load_result(folder: FilePath) -> Result:
    """Read back the result that ``save`` or ``--out`` wrote into a folder."""
    path = summary_in(folder)
    summary = read_summary(path)
    kind = _result_class(path, str(summary.get("study")), str(summary.get("result")))
    fields = {name: summary[name] for name in kind.model_fields if name in summary}
    try:
        for name in kind.model_fields:
            if table := summary["tables"].get(name):
                file = path.with_name(f"{name}.csv")
                fields[name] = read_table(file, table["columns"], table["rows"])
        if parts := [name for name in summary["parts"] if name.isidentifier()]:
            fields["results"] = {name: load_result(path.with_name(name)) for name in parts}
        result = kind(**fields)
        result._used = InputsUsed(read_inputs(path.parent, summary), summary["input_sha256"])
        return result
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: {place}: {problem['msg'].lower()}") from None
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: tables: missing or damaged") from None


def summary_in(folder: FilePath) -> Path:
    """The summary of the result in a folder; the file itself may be given too."""
    return Path(folder) if Path(folder).is_file() else Path(folder) / "summary.json"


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


def _result_class(path: Path, study: str, name: str) -> type[Result]:
    def family(kind: type[Result]) -> Iterator[type[Result]]:
        for child in kind.__subclasses__():
            yield child
            yield from family(child)

    if study in railopt.__all__:
        getattr(railopt, study)  # Importing a study defines its results.
        for kind in family(Result):
            if kind.__name__ == name and getattr(kind, "study", None) == study:
                return kind
    raise InputError(f"{path}: study: this railopt has no result '{name}' of a study '{study}'")


def _python_call(result: Result, saved_inputs: dict[str, Any]) -> str:
    """The call that gives the result again, when made in its folder."""
    if "model" in result.inputs:
        return f"railopt.solve_{result.study}(model)"
    arguments = arguments_on_copies(result.inputs, saved_inputs, Path())
    return f"railopt.{result.study}({', '.join(f'{k}={v!r}' for k, v in arguments.items())})"


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES.split()}
    return {"railopt": railopt.__version__, "python": platform.python_version(), **libraries}
