"""Tracks, demand traces and fuel curves as CSV, as sheets of a workbook, or as frames."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from railopt.data.base import Case
from railopt.data.engines import Demand, FuelCurve
from railopt.data.readers import sheets, track_table
from railopt.data.readers.contents import Contents, Entry
from railopt.data.readers.headers import CLOCK, DEMAND, FUEL, LIMIT, OUTPUT, POSITION, Role
from railopt.data.readers.limits import MOST_TITLE_ROWS
from railopt.data.readers.sheets import Line
from railopt.data.readers.table import Header, Table, find_header
from railopt.data.track import Track
from railopt.errors import InputError

_Case = TypeVar("_Case", bound=Case)

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_NO_HEADER = (
    f"no header in the first {MOST_TITLE_ROWS} rows. A track needs columns such as position_m, "
    "speed_limit_kmh and gradient_permil; a demand time_s and demand_kw; a fuel curve power_kw "
    "and fuel_kw"
)


def read_text(text: str, label: str) -> Contents:
    """Delimited text. The delimiter is the one that makes a header appear."""
    headers, errors = {}, []
    for delimiter in _DELIMITERS:
        try:
            if header := find_header(sheets.text_lines(text, delimiter, label)):
                headers[delimiter] = header
        except InputError as error:
            errors.append(error)
    if not headers:
        cause = "not JSON, YAML or TOML, and as a table separated by commas, semicolons or tabs"
        raise errors[0] if errors else InputError(f"{label}: {cause} it has {_NO_HEADER}")
    delimiter = max(headers, key=lambda found: headers[found].score)
    lines = list(sheets.text_lines(text, delimiter, label))
    entry = _entry("", headers[delimiter], lines, delimiter)
    return Contents(f"table separated by {_DELIMITERS[delimiter]}", [entry])


def read_workbook(content: bytes, label: str) -> Contents:
    """Each sheet with a header is an entry; cover sheets and notes are passed over."""
    entries = [
        _entry(name, header, lines, None)
        for name, lines in sheets.workbook_sheets(content, label).items()
        if (header := find_header(lines))
    ]
    if not entries:
        raise InputError(f"{label}: every visible sheet has {_NO_HEADER}")
    return Contents("Excel workbook", entries)


def read_frame(frame: Any, label: str) -> Contents:
    """A pandas frame, whose column names are the header."""
    lines = sheets.frame_lines(frame, label)
    header = find_header(lines)
    if header is None:
        raise InputError(f"{label}: {_NO_HEADER}")
    return Contents("pandas frame", [_entry("", header, lines, None)])


def _entry(name: str, header: Header, lines: list[Line], delimiter: str | None) -> Entry:
    def has(role: Role) -> bool:
        return any(column.role is role for column in header.columns.values())

    kind: type[Case]
    roles: Sequence[Role]
    reader: Callable[[Table], Case]
    if has(CLOCK) and (has(DEMAND) or has(OUTPUT)):
        kind, roles, reader = Demand, (CLOCK, DEMAND if has(DEMAND) else OUTPUT), _demand
    elif has(FUEL) and not has(POSITION) and not has(LIMIT):
        kind, roles, reader = FuelCurve, (OUTPUT if has(OUTPUT) else DEMAND, FUEL), _fuel_curve
    else:
        kind, roles, reader = Track, track_table.ROLES, track_table.read
    return Entry(name, kind, lambda source: reader(Table(source, header, lines, roles, delimiter)))


def _demand(table: Table) -> Demand:
    return _two_columns(table, Demand, "time_s", "demand_kw")


def _fuel_curve(table: Table) -> FuelCurve:
    if not table.has(table.roles[0]):
        raise table.missing("power", "'power_kw'")
    return _two_columns(table, FuelCurve, "power_kw", "fuel_kw")


def _two_columns(table: Table, kind: type[_Case], *names: str) -> _Case:
    roles = dict(zip(names, table.roles, strict=True))
    fields = {name: table.filled(role) for name, role in roles.items()}
    rows = range(len(table.lines))
    return table.build(kind, fields, {name: (role, rows) for name, role in roles.items()})
