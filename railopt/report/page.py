"""A result as one HTML page that needs no other file and no network."""

from base64 import b64encode
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from railopt.report.cells import as_text, in_words
from railopt.report.inputs import described_cases, described_options
from railopt.report.saved_inputs import reasons_not_to_repeat
from railopt.studies.common.result import Result

_MOST_ROWS = 200


class Drawing(NamedTuple):
    """A figure as the page shows it."""

    svg: bytes
    caption: str


class _ShownTable(NamedTuple):
    headings: list[str]
    is_numeric: list[bool]
    rows: list[list[str]]
    rows_left_out: int


def page(result: Result, drawings: dict[str, Drawing], summary: dict[str, Any]) -> str:
    """The report, with its ``drawings`` inside it."""
    templates = Environment(
        loader=PackageLoader("railopt.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shown = result.shown_tables() | result.detail_tables()
    return templates.get_template("page.html.jinja").render(
        result=result,
        figures=[(b64encode(svg).decode(), caption) for svg, caption in drawings.values()],
        tables={title: _table(frame) for title, frame in shown.items()},
        cases=described_cases(result),
        options=described_options(result),
        can_repeat=not reasons_not_to_repeat(summary),
        summary=summary,
    )


def _table(frame: pd.DataFrame) -> _ShownTable:
    return _ShownTable(
        headings=[in_words(str(name)) for name in frame.columns],
        is_numeric=[pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes],
        rows=[list(row) for row in as_text(frame.head(_MOST_ROWS)).itertuples(index=False)],
        rows_left_out=max(len(frame) - _MOST_ROWS, 0),
    )
