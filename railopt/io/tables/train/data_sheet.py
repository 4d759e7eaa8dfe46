"""Finding the labelled rows of a train's data sheet."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from railopt.data.mapping import IGNORE
from railopt.io.tables import headings, roles
from railopt.io.tables.cells import is_blank, is_value, text_of
from railopt.io.tables.sheets import Cell, Line, Sheet
from railopt.io.tables.train.labels import OWN_UNIT, PARTS, PLAIN, Label, keys_in, read_label
from railopt.io.tables.vocabulary import mentioned

_FORCES = {roles.TRACTION, roles.BRAKE, roles.REGEN, roles.FRICTION}
_MASSES = ("mass_t", "tare_t")
_FEWEST_LABELS, _MOST_LABELS, _LAST_LABEL_COLUMN = 3, 200, 3
SHARE = re.compile(
    r"\b(?:per|each|pro|je|par|por) (?:traction )?(?:motor|moteur|motore|axle|achse|bogie|car|coach"
    r"|vehicle|wagen|voiture|(?:battery )?(?:pack|module))\b|每[台轴辆]|单[轴电]",
    re.IGNORECASE,
)
"""Words that say a value is of one part of the train."""


class Parameter(NamedTuple):
    """A row of a data sheet."""

    label: str
    values: list[Cell]
    """One for each train of the sheet."""
    unit: str
    place: str
    decimal_mark: str | None
    remark: str = ""
    """The text beside it, and the heading of its part of the sheet."""
    name: str = ""
    """What ``--columns`` calls it: its label, or its place if another row has that label too."""
    part: str = ""
    """The part of the train that this heading names, such as the battery."""


class DataSheet(NamedTuple):
    """The labelled rows of a sheet, and what is left of the sheet without them."""

    trains: list[str]
    parameters: list[Parameter]
    rest: Sheet


def data_sheet(sheet: Sheet) -> DataSheet | None:
    """The sheet as that of a train, with its labels down a column or along a row."""
    views = [sheet, sheet.turned()] if len(sheet.lines) <= _MOST_LABELS else [sheet]
    for view in views:
        for index in range(_LAST_LABEL_COLUMN + 1):
            # Stations are called A, B and C as often as Davis's terms are.
            top = [line for line in view.lines[:_MOST_LABELS] if text_of(line.at(index))[1:]]
            keys = {_key_at(line, index): line.cells[index + 1 :][:3] for line in top}
            with_values = [key for key, cells in keys.items() if key and any(map(is_value, cells))]
            if len(with_values) >= _FEWEST_LABELS + (0 if keys.keys() & _MASSES else 1):
                return _labelled_rows(view, index)
    return None


def label_of(label: str, unit: str = "", part: str = "", place: str = "") -> tuple[Label, bool]:
    """A label as the user's ``columns`` explain it, if they do, or else as the vocabulary does."""
    own = read_label(label, unit, part)
    meaning = headings.given_for(place) or headings.given_for(label)
    if meaning is None:
        return own, False
    if headings.is_ignore(meaning):
        return own._replace(key=IGNORE), True
    given = read_label(meaning, unit)
    if given.key is None and own.key and keys_in(meaning):
        return own._replace(unit=meaning), True
    key, _, given_unit = meaning.partition(" (")
    if read_label(key).unit == OWN_UNIT:
        return Label(key, given_unit.removesuffix(")") or own.unit, frozenset()), True
    return given._replace(unit=given.unit or own.unit), True


def _key_at(line: Line, index: int) -> str | None:
    return None if is_value(line.at(index)) else label_of(text_of(line.at(index)))[0].key


def _labelled_rows(sheet: Sheet, index: int) -> DataSheet | None:
    """The rows with a label in that column, but for those of a table of forces."""
    of_tables = _rows_of_tables(sheet, index)
    own = [line for line in sheet.lines if line.number not in of_tables]
    keyed = {line.number: line for line in own if _key_at(line, index)}
    lines = list(keyed.values())
    if not (columns := _value_columns(lines, index)):
        return None
    beside = range(index + 1, columns[-1] + 2)
    unit_columns = [i for i in beside if i not in columns and _holds_units(lines, i)]
    width = max(columns + unit_columns) + 1
    while any(n.at(width) != "" for n in lines) and not any(is_value(n.at(width)) for n in lines):
        width += 1
    heading = next((n for n in own if n.number < lines[0].number and n.at(columns[-1])), None)
    named = next((line for line in lines if _key_at(line, index) == "name"), heading)
    trains = [text_of(named.at(i)) if named else str(i) for i in columns] if columns[1:] else [""]
    mark = {",": ".", ";": ","}.get(sheet.delimiter or "")
    labels = Counter(text_of(line.at(index)) for line in own)
    parameters, rest, banner = [], [], ""
    for line in sheet.lines:
        label, values = text_of(line.at(index)), [line.at(i) for i in columns]
        cells = line.cells
        if line.number not in of_tables and not is_value(label):
            cells = [*[""] * width, *cells[width:]]
            is_filled = line.number > lines[0].number and any(value != "" for value in values)
            is_keyed = line.number in keyed and not mentioned(label, "train") <= PARTS | {"filler"}
            if is_keyed or is_filled or any(map(is_value, values)):
                unit = next((text_of(line.at(i)) for i in unit_columns if line.at(i) != ""), "")
                remark = " ".join([banner, *map(text_of, line.cells[columns[-1] + 1 : width])])
                parts = mentioned(banner, "train") & PARTS
                part = min(parts) if len(parts) == 1 else ""
                place = sheet.place(line)
                name = label if label and labels[label] == 1 else place
                parameters.append(Parameter(label, values, unit, place, mark, remark, name, part))
            elif label:
                banner = label
                # It may head a table of forces instead.
                cells = line.cells if SHARE.search(label) else cells
        if any(cell != "" for cell in cells):
            rest.append(line._replace(cells=cells))
    return DataSheet(trains, parameters, sheet._replace(lines=rest))


def _rows_of_tables(sheet: Sheet, index: int) -> set[int]:
    """The numbers of the rows in tables of forces, which run down the sheet or across it."""
    numbers, is_down, is_across = set(), False, False
    for line in sheet.lines:
        cells = [line.at(i) for i in range(index, index + 4)]
        found = [headings.recognise("" if is_value(c) else text_of(c)).role for c in cells]
        are_values = [is_value(cell) for cell in cells]
        speeds = [float(c) for c in map(text_of, cells[1:]) if re.fullmatch(r"[0-9]+", c)]
        rise = len(speeds) > 1 and speeds[0] < 20 and all(a < b for a, b in pairwise(speeds))
        is_of_curves = (roles.LIMIT in found and _FORCES & {*found}) or roles.SOC in found
        heads_down = is_of_curves and found.count(roles.UNKNOWN) < 3 and not any(are_values[:3])
        is_down = bool(heads_down) or (is_down and not _key_at(line, index))
        is_across = (found[0] is roles.LIMIT and rise) or (is_across and all(are_values[1:3]))
        if is_down or is_across:
            numbers.add(line.number)
    return numbers


def _value_columns(lines: list[Line], index: int) -> list[int]:
    """Those that most rows have a number in: one for each train."""
    counts = Counter(i for n in lines for i, c in enumerate(n.cells) if i > index and is_value(c))
    given = sorted(column for column, count in counts.items() if count > len(lines) / 2)
    return [column for count, column in enumerate(given) if column == given[0] + count]


def _holds_units(lines: list[Line], column: int) -> bool:
    texts = [text for line in lines if not is_blank(text := text_of(line.at(column)))]
    units = [text for text in texts if keys_in(text) and not PLAIN.symbol(text)]
    return len(units) > len(texts) / 3
