"""Delimited text, workbooks and frames, all as numbered rows of cells."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import timedelta
from numbers import Real
from typing import Any, NamedTuple

from railopt.data.readers.limits import MEGABYTE, MOST_CELLS, MOST_ROWS, MOST_UNPACKED_BYTES
from railopt.errors import InputError

Cell = str | float
"""An empty cell is the empty string."""

UNCOMPUTED = "\0formula"
"""Stands for a formula whose result was never saved."""

_END = "\0"
_TOO_MANY_ROWS = f"more than the limit of {MOST_ROWS:,} rows"
_TOO_MANY_CELLS = f"more than the limit of {MOST_CELLS:,} cells"


class Line(NamedTuple):
    """A row that is not empty, with the number that the user's program shows for it."""

    number: int
    cells: list[Cell]


def text_lines(text: str, delimiter: str, label: str) -> Iterator[Line]:
    """The rows of delimited text, without comment lines."""
    text = text.rstrip(f"\n {delimiter}")
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{label}: {_TOO_MANY_ROWS}")
    if text.count(delimiter) > MOST_CELLS:
        raise InputError(f"{label}: {_TOO_MANY_CELLS}")
    # An open quote would swallow rows without a word; the end mark makes the last of them show.
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    swallowed_row = re.compile(rf"\n({_END}|.*\d *[{delimiter}] *-?\d)")
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(map(swallowed_row.search, cells)):
                raise csv.Error("a quotation mark is never closed")
            stripped: list[Cell] = [cell.strip() for cell in cells]
            if any(stripped) and cells != [_END]:
                yield Line(number, stripped)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{label}: line {number}: {error}") from None


def workbook_sheets(content: bytes, label: str) -> dict[str, list[Line]]:
    """The rows of every visible sheet, with the values that its formulas last had."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            if not any("workbook" in name for name in archive.namelist()):
                raise InputError("a zip archive, but not an .xlsx workbook; save it as one")
        if unpacked > MOST_UNPACKED_BYTES:
            raise InputError(f"unpacks to over the limit of {MOST_UNPACKED_BYTES // MEGABYTE} MB")
        with warnings.catch_warnings(action="ignore"):
            return _read_sheets(content)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except Exception as error:  # A damaged archive can fail anywhere in zipfile, XML or openpyxl.
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{label}: the workbook is damaged or truncated ({cause})") from None


def frame_lines(frame: Any, label: str) -> list[Line]:
    """A frame's column names and rows, numbered from 0; a named index is a column."""
    if len(frame) > MOST_ROWS or frame.size > MOST_CELLS:
        raise InputError(
            f"{label}: {_TOO_MANY_ROWS if len(frame) > MOST_ROWS else _TOO_MANY_CELLS}"
        )
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
    values = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return [Line(-1, list(names)), *_filled(enumerate([*map(_cell, row)] for row in values))]


def _filled(rows: Iterable[tuple[int, list[Cell]]]) -> list[Line]:
    return [Line(number, cells) for number, cells in rows if any(cell != "" for cell in cells)]


def _read_sheets(content: bytes) -> dict[str, list[Line]]:
    from openpyxl import load_workbook

    written, computed = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
        for values in (False, True)
    )
    sheets = {}
    for sheet in written.worksheets:
        if sheet.sheet_state == "visible":
            rows = _bounded_rows(sheet)
            if any(cell.data_type == "f" for row in rows for cell in row):
                rows = [
                    tuple(map(_formula_result, row, results))
                    for row, results in zip(rows, _bounded_rows(computed[sheet.title]), strict=True)
                ]
            sheets[sheet.title] = _filled(enumerate(([*map(_shown, r)] for r in rows), start=1))
    return sheets


def _bounded_rows(sheet: Any) -> list[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    rows, cells = [], 0
    for row in sheet.iter_rows():
        rows.append(row)
        cells += len(row)
        # Formatting alone can reach a sheet's last row, a little beyond the limit.
        if len(rows) > 2 * MOST_ROWS or (
            len(rows) > MOST_ROWS + 1 and any(cell.value is not None for cell in row)
        ):
            raise InputError(_TOO_MANY_ROWS)
        if cells > MOST_CELLS:
            raise InputError(_TOO_MANY_CELLS)
    return rows


def _formula_result(written: Any, computed: Any) -> Any:
    never_computed = computed.value is None and computed.data_type == "n"
    return written if never_computed else computed


def _shown(cell: Any) -> Cell:
    if cell.data_type == "f":
        return UNCOMPUTED
    value = _cell(cell.value)
    # A sheet that shows 1.5 % holds 0.015.
    if isinstance(value, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{value * 100:.12e} %"
    return value


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    return str(value).strip()
