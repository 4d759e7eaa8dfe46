"""The sheets of an .xlsx workbook, with each cell as the user sees it."""

import io
import re
import warnings
import zipfile
from functools import lru_cache
from typing import Any

from railopt.core.errors import InputError
from railopt.io.archives import opened, require_within_limit, unpacked
from railopt.io.limits import MOST_CELLS, MOST_ROWS
from railopt.io.tables.sheets import (
    STRUCK_OUT,
    TOO_MANY_CELLS,
    TOO_MANY_ROWS,
    UNCOMPUTED,
    Cell,
    Labelled,
    Line,
    Sheet,
    cell_of,
    filled,
)

# openpyxl's streaming reader skips these two.
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
_HIDDEN = re.compile(rb"<(?:\w+:)?(?:row|col)\s[^<>]*?hidden=[\"'](?:1|true)")

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')
_AMONG_DIGITS = re.compile(r'[0#]((?:[+ ]|"[^"]*"|\\.)+)([0#]{2,4})(.*)')


def workbook_sheets(content: bytes, label: str) -> tuple[list[Sheet], list[str]]:
    """Every visible sheet, with the values that its formulas last had, and the hidden names."""
    from openpyxl import load_workbook

    with opened(content, label, "workbook") as archive, warnings.catch_warnings(action="ignore"):
        require_within_limit(archive.infolist())
        written, computed = (
            load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)
            for values in (False, True)
        )
        visible = [sheet for sheet in written.worksheets if sheet.sheet_state == "visible"]
        sheets = [_sheet(sheet, computed[sheet.title], archive, label) for sheet in visible]
        return sheets, [sheet.title for sheet in written.worksheets if sheet not in visible]


def _sheet(written: Any, computed: Any, archive: zipfile.ZipFile, label: str) -> Sheet:
    rows = _bounded_rows(written)
    if any(cell.data_type == "f" for row in rows for cell in row):
        rows = [
            tuple(map(_formula_result, row, results))
            for row, results in zip(rows, _bounded_rows(computed), strict=True)
        ]
    any_struck = any(font.strike for font in written.parent._fonts)
    shown = ([_shown(cell, any_struck) for cell in row] for row in rows)
    xml = unpacked(archive, archive.getinfo(written._worksheet_path))
    lines = _with_merged(filled(enumerate(shown, start=1)), _MERGED.findall(xml))
    remarks = ("hidden rows and columns are read like the others",) if _HIDDEN.search(xml) else ()
    return Sheet(written.title, f"{label}#{written.title}", lines, remarks=remarks)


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
            raise InputError(TOO_MANY_ROWS)
        if cells > MOST_CELLS:
            raise InputError(TOO_MANY_CELLS)
    return rows


def _formula_result(written: Any, computed: Any) -> Any:
    never_computed = computed.value is None and computed.data_type == "n"
    return written if never_computed else computed


def _with_merged(lines: list[Line], ranges: list[bytes]) -> list[Line]:
    """A merged cell's value holds in all of its rows."""
    from openpyxl.utils import range_boundaries

    by_number = {line.number: line for line in lines}
    last_row, width = max(by_number, default=0), max((len(n.cells) for n in lines), default=0)
    covered = 0
    for reference in ranges:
        left, top, right, bottom = (bound or 0 for bound in range_boundaries(reference.decode()))
        first, right, bottom = left - 1, min(right, width), min(bottom, last_row)
        if top not in by_number or (value := by_number[top].at(first)) == "":
            continue
        covered += (bottom - top + 1) * right
        if covered > MOST_CELLS:
            raise InputError(TOO_MANY_CELLS)
        for number in filter(by_number.__contains__, range(top, bottom + 1)):
            line = by_number[number]
            line.cells.extend([""] * (right - len(line.cells)))
            line.cells[first:right] = [value, *[""] * (right - left)]
            by_number[number] = line._replace(
                merged_left={**line.merged_left, **dict.fromkeys(range(left, right), first)},
                merged_above=line.merged_above | ({first} if number > top else set()),
            )
    return list(by_number.values())


def _shown(cell: Any, any_struck: bool) -> Cell:
    if cell.data_type == "f":
        return UNCOMPUTED
    value = cell_of(cell.value)
    if any_struck and value != "" and cell.font.strike:
        return STRUCK_OUT
    if not isinstance(value, float) or cell.number_format in (None, "General"):
        return value
    sections = cell.number_format.split(";")
    digits, label, split = _format_parts(sections[value < 0 and len(sections) > 1])
    if split:
        mark, places, ending = split
        whole, part = divmod(abs(value), 10**places)
        if mark not in (".", ","):
            return f"{'-' * (value < 0)}{whole:.0f}{mark}{part:0{places + 7}.6f}{ending}"
        value /= 10**places
    # A sheet that shows 1.5 % holds 0.015, and a comma after the digits divides by 1000.
    if "%" in digits:
        return f"{value * 100:.12e} %"
    if re.search(r"[0#],(?![0#,])", digits):
        value /= 1000
    if not label:
        return value
    labelled = Labelled(value)
    labelled.label = label
    return labelled


@lru_cache(maxsize=256)
def _format_parts(section: str) -> tuple[str, str, tuple[str, int, str] | None]:
    """A number format without its literal text, that text, and any text among its digits.

    The last is what stands there, how many digits follow it, and what follows them.
    """

    def shown(text: str) -> str:
        return _LITERAL.sub(lambda found: found[1] or found[2] or "", text).strip()

    digits = _LITERAL.sub("", section)
    label = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(section)).strip()
    label = "1 in" if label in ("1:", "1/") else label + "‰" * ("‰" in digits)
    found = _AMONG_DIGITS.search(section)
    if found and (mark := shown(found[1]).strip("'’")):
        return digits, label, (mark, len(found[2]), shown(found[3]).lstrip(".0#"))
    return digits, label, None
