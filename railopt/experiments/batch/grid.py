"""A sweep file as jobs."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import Field

from railopt.core.cases_read import log_read
from railopt.core.errors import InputError
from railopt.data.base import Case, FieldError, Input
from railopt.data.source import FilePath
from railopt.data.train import Train
from railopt.experiments.batch.jobs import STUDIES, Job, study_called
from railopt.io.documents import read_document
from railopt.io.load import bundled_names, load, references

_MOST_POINTS = 100_000
_CASES = ("track", "train", "journey", "case", "snapshot", "demand", "curve")


class _File(Input):
    format: Literal["railopt-sweep"]
    format_version: Literal[1]
    study: Literal[STUDIES]  # type: ignore[valid-type]
    description: str = ""
    arguments: dict[str, Any] = Field(default_factory=dict)
    grid: Annotated[dict[str, Any], Field(min_length=1)]


@dataclass(frozen=True)
class GridPoint:
    """One combination of the grid's values."""

    values: dict[str, Any]
    job: Job


def read_grid(file: FilePath) -> tuple[str, list[GridPoint]]:
    """The study's name and every point. All input is checked before anything runs."""
    try:
        document = {str(key): value for key, value in read_document(file).items()}
        log_read(file, document)
        sweep = _File(**document)
        fixed, grid = _dotted(sweep.arguments), _dotted(sweep.grid)
        _check(sweep.study, fixed, grid)
    except FieldError as error:
        raise InputError(f"{file}: {error}") from None

    @cache
    def case_named(name: str) -> Case:
        beside = Path(file).parent / name
        return load(name if name in bundled_names() and not beside.is_file() else beside)

    points = []
    for combination in product(*grid.values()):
        values = dict(zip(grid, combination, strict=True))
        try:
            job = Job(sweep.study, _arguments(sweep.study, fixed | values, case_named))
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        points.append(GridPoint(values, job))
    return sweep.study, points


def with_curve(arguments: dict[str, Any]) -> dict[str, Any]:
    """Add the fuel curve that the train names, which a worker could not read."""
    train = arguments.get("train")
    named = references(train).get("engines.curve") if isinstance(train, Train) else None
    return {"curve": load(named), **arguments} if named else arguments


def _dotted(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, dict)
        flat |= _dotted(value, f"{prefix}{key}.") if is_table else {f"{prefix}{key}": value}
    return flat


def _keywords(study: str) -> dict[str, Any]:
    """Each keyword's type."""
    types: dict[str, Any] = {}
    for parameter in inspect.signature(study_called(study)).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            types |= get_args(parameter.annotation)[0].__annotations__
        else:
            types[parameter.name] = parameter.annotation
    return {name: kind for name, kind in types.items() if name != "write_model"}


def _check(study: str, fixed: dict[str, Any], grid: dict[str, Any]) -> None:
    known = _keywords(study)
    for key in (*fixed, *grid):
        place = f"grid.{key}" if key in grid else f"arguments.{key}"
        name, _, inside = key.partition(".")
        if name not in known:
            close = get_close_matches(name, known, n=1)
            hint = f"did you mean '{close[0]}'?" if close else f"it takes {', '.join(known)}"
            raise FieldError(place, f"{study} has no such argument; {hint}")
        is_table = name not in _CASES and "Mapping[" in str(known[name])
        if inside and is_table and name in fixed | grid:
            raise FieldError(place, f"'{name}' is also given as a whole")
        if inside and not is_table and not (name in _CASES and name in fixed | grid):
            raise FieldError(place, f"'{name}' is not a case that this file names")
        if key in fixed and key in grid:
            raise FieldError(place, "is in arguments too")
        if key in grid and not (isinstance(grid[key], list) and grid[key]):
            raise FieldError(place, "needs a list of at least one value")
    for parameter in inspect.signature(study_called(study)).parameters.values():
        is_needed = parameter.default is parameter.empty and parameter.name in known
        if is_needed and parameter.name not in {key.partition(".")[0] for key in fixed | grid}:
            raise FieldError(f"arguments.{parameter.name}", "missing")
    if (size := math.prod(map(len, grid.values()))) > _MOST_POINTS:
        raise FieldError("grid", f"{size:,} points are above the limit of {_MOST_POINTS:,}")


def _arguments(
    study: str, given: dict[str, Any], case_named: Callable[[str], Case]
) -> dict[str, Any]:
    arguments = {key: value for key, value in given.items() if "." not in key}
    for name in dict.fromkeys(key.partition(".")[0] for key in given):
        inside = {k.partition(".")[2]: v for k, v in given.items() if k.startswith(f"{name}.")}
        if name in _CASES:
            case = case_named(str(arguments[name]))
            arguments[name] = case.replace(**inside) if inside else case
        elif inside:
            arguments[name] = inside
    return with_curve(arguments) if study == "engines" else arguments
