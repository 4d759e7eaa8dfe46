"""A result as a folder: tables, summary, figures and the report."""

import platform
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
from railopt.data.source import FilePath
from railopt.io.results.inputs import INPUTS_FOLDER, read_inputs, write_inputs
from railopt.io.results.summary import (
    REPORT,
    files_of_result_in,
    read_summary,
    summary_in,
    write_summary,
)
from railopt.io.results.tables import read_table, write_tables
from railopt.report.saved_inputs import arguments_on_copies
from railopt.studies.common.inputs import InputsUsed, files_named_in
from railopt.studies.common.result import Result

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
    with staging(folder, inputs, files_of_result_in(folder)) as scratch, progress("saving"):
        _write(result, scratch, command)
    return folder / REPORT


def _write(result: Result, folder: Path, command: str | None) -> None:
    from railopt.report.page import page

    saved_inputs = write_inputs(result._used.cases, folder)
    summary = {
        **result.summary(),
        "result": type(result).__name__,
        "command": command or _python_call(result, saved_inputs),
        "input_sha256": result._used.sha256,
        "saved_inputs": saved_inputs,
        "versions": _versions(),
        "parts": list(result.parts()),
        "tables": write_tables(result.tables(), folder),
    }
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
    (folder / REPORT).write_text(html, encoding="utf-8", errors="replace")
    write_summary(summary, folder)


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


def _result_class(path: Path, study: str, name: str) -> type[Result]:
    def family(kind: type[Result]) -> Iterator[type[Result]]:
        for child in kind.__subclasses__():
            yield child
            yield from family(child)

    if study in dir(railopt):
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
    versions = {"railopt": railopt.__version__, "python": platform.python_version()}
    for name in _LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):  # pymoo is optional.
            versions[name] = metadata.version(name)
    return versions
