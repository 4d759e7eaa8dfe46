"""What every study returns, and the decorator that records how it was called."""

import functools
import inspect
import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, ParamSpec, TypeVar

import pandas as pd
from pydantic import Field, PrivateAttr

from railopt.core.cases_read import logging_reads
from railopt.core.errors import SolveError
from railopt.core.notices import collecting_notices
from railopt.core.part import Part
from railopt.core.progress import progress
from railopt.data.base import Case
from railopt.data.mapping import TableMapping
from railopt.io.options import reading, take_read_options
from railopt.studies.common.inputs import InputsUsed, inputs_used, plain, protect_from_export

MAPPING_TITLE = "How each column was read"


class Row(NamedTuple):
    """One line of a result's short table, already formatted."""

    label: str
    value: str
    baseline: str = ""


class Result(Part):
    """Base of all results. Frame fields are saved as ``<field>.csv``, the rest in the summary."""

    study: ClassVar[str]
    """Name of the module in ``railopt.studies`` and in ``railopt.report.figures``."""
    columns: ClassVar[tuple[str, str]] = ("Result", "Baseline")
    """Headings of a row's value and baseline."""
    conventions: ClassVar[tuple[str, ...]] = ()
    """What the study always assumes; ``assumptions`` holds what this run assumed besides."""

    elapsed_s: float = 0.0
    seed: int | None = None
    inputs: dict[str, Any] = Field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    mapping: TableMapping = ()
    """What each column, labelled row and sheet of the tables that were read was taken for."""
    _used: InputsUsed = PrivateAttr(default_factory=InputsUsed)

    def headline(self) -> str:
        """The answer in one sentence."""
        raise NotImplementedError

    def rows(self) -> list[Row]:
        """The main figures, with the baseline's beside them."""
        raise NotImplementedError

    def checks(self) -> list[Row]:
        """What the replay found, and the bound or gap."""
        return []

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        """Short tables to print under the main figures, by title."""
        return {}

    def details(self) -> list[Row]:
        """Further figures, which only the report shows."""
        return []

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        """Further tables, which only the report shows, by title."""
        return {}

    def mapping_table(self) -> pd.DataFrame:
        """The mapping as a table of text, which names the tables only if there are several."""
        rows = [(line.table, line.item, line.read_as, line.why) for line in self.mapping]
        table = pd.DataFrame(rows, columns=["table", "column", "read_as", "why"])
        return table if table["table"].nunique() > 1 else table.drop(columns="table")

    def parts(self) -> dict[str, "Result"]:
        """Results within this one, by the name of their folder."""
        return {}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every frame, by field name."""
        return {name: value for name, value in self if isinstance(value, pd.DataFrame)}

    def summary(self) -> dict[str, Any]:
        """Everything but the frames, as plain JSON data."""
        return {"study": self.study, **self.model_dump(mode="json", exclude=set(self.tables()))}

    def overview(self) -> pd.DataFrame:
        """The main figures and the checks as one table of text."""
        rows = [*self.rows(), *self.checks()]
        labels = pd.Index([row.label for row in rows], name="")
        table = pd.DataFrame([row[1:] for row in rows], index=labels, columns=list(self.columns))
        return table if any(row.baseline for row in rows) else table.iloc[:, :1]

    def __repr__(self) -> str:
        if (table := self.overview()).empty:
            return self.headline()
        return f"{self.headline()}\n{table.to_string(index_names=False)}"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        if (overview := self.overview()).empty:
            below = "".join(table.to_html(index=False) for table in self.shown_tables().values())
        else:
            below = overview.to_html(index_names=False)
        return f"<p>{escape(self.headline())}</p>{below}"


def with_rows(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Those of a result's tables that are not empty."""
    return {title: table for title, table in tables.items() if len(table)}


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as JSON data, with null for what is missing."""
    return list(json.loads(table.to_json(orient="records", double_precision=15)))


_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=Result)


def recorded(study: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Put a study's arguments and notices in its result, and its wall time if it set none."""
    signature = inspect.signature(study)

    @functools.wraps(study)
    def run(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        started = time.perf_counter()
        options = take_read_options(kwargs)
        given = {**dict(zip(signature.parameters, args, strict=False)), **kwargs}
        inputs = {name: plain(value) for name, value in given.items()}
        if inputs.get("write_model"):
            protect_from_export(Path(inputs["write_model"]), inputs)
        with collecting_notices() as notices, reading(**options) as held, logging_reads() as read:
            with _naming_lack_of_memory(study.__name__), progress(study.__name__):
                result = study(*args, **kwargs)
            used = inputs_used(given, read)
        read_earlier = [case for case in given.values() if isinstance(case, Case)]
        remarks = [*result.assumptions, *(n for c in read_earlier for n in c.notices), *notices]
        cases = [*read_earlier, *(case for _, case in read if isinstance(case, Case))]
        mapping = [*result.mapping, *(line for case in cases for line in case.mapping)]
        result = result.model_copy(
            update={
                "inputs": inputs | plain(held.given()),
                "assumptions": tuple(dict.fromkeys(remarks)),
                "mapping": tuple(dict.fromkeys(mapping)),
                "elapsed_s": result.elapsed_s or time.perf_counter() - started,
            }
        )
        result._used = used
        return result

    return run


@contextmanager
def _naming_lack_of_memory(study: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "bad_alloc" not in str(error):
            raise
        raise SolveError(f"{study} ran out of memory; try a shorter run or longer steps") from None
