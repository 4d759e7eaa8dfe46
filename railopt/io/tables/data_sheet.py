"""Finding the labelled rows of a train's data sheet, and the key that each one fills."""

import re
from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple, get_args

from pydantic import BaseModel

from railopt.data.base import SET_BY_READERS
from railopt.data.train import Train
from railopt.io import davis
from railopt.io import quantities as units
from railopt.io.quantities import Quantity
from railopt.io.tables import headings
from railopt.io.tables.cells import is_blank, is_value, text_of
from railopt.io.tables.sheets import Cell, Line, Sheet
from railopt.io.tables.vocabulary import meanings_of, words_of

# The first ending that fits a key gives its unit.
_QUANTITIES = {
    "_kw_per_s": Quantity({"kW/s": 1}, {}),
    "_wh_per_kg": Quantity({"Wh/kg": 1}, {}),
    "_mj_per_kg": Quantity({"MJ/kg": 1}, {}),
    "_kg_per_l": Quantity({"kg/l": 1}, {}),
    "_per_kwh": Quantity({"per kWh": 1}, {"per kWh": "/kWh EUR/kWh GBP/kWh USD/kWh"}),
    "_kg": Quantity({"kg": 1}, {}),
    "_s": units.TIME,
    "_t": units.MASS,
    "_m": units.LENGTH,
    "_kmh": units.SPEED,
    "_kn": units.FORCE,
    "_kw": units.POWER,
    "_kwh": units.ENERGY,
    "_ms2": units.ACCELERATION,
}
PLAIN = Quantity(units.SHARE.factors, {"-": "C 1/h"})
_FORCES = {headings.TRACTION, headings.BRAKE, headings.REGEN, headings.FRICTION}
_MASSES = ("mass_t", "tare_t")
_FEWEST_LABELS, _MOST_LABELS, _LAST_LABEL_COLUMN = 3, 200, 3
_BRACKETS = re.compile(r"(.*?) ?[(\[（](.*)[)\]）]")
SHARE = re.compile(
    r"\b(?:per|each|pro|je|par|por) (?:traction )?(?:motor|moteur|motore|axle|achse|bogie|car|coach"
    r"|vehicle|wagen|voiture)\b|每[台轴辆]|单[轴电]",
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
            top = view.lines[:_MOST_LABELS]
            keys = {_key_at(line, index): line.cells[index + 1 :][:3] for line in top}
            with_values = [key for key, cells in keys.items() if key and any(map(is_value, cells))]
            if len(with_values) >= _FEWEST_LABELS + keys.keys().isdisjoint(_MASSES):
                return _labelled_rows(view, index)
    return None


def key_for(label: str) -> tuple[str | None, str]:
    """The key that a label fills, and the unit in it, which is "own" for a key of railopt's."""
    if meaning := label and headings.mapping_for(label):
        own_unit = found[2] if (found := _BRACKETS.fullmatch(label)) else ""
        key, unit = _named_key(meaning)
        unit = own_unit or "" if unit in ("", "own") else unit
        return ("ignore", "") if headings.is_ignore(meaning) else (key, unit)
    return _named_key(label)


def quantity_of(key: str) -> Quantity:
    """What a key measures, by its ending. Anything else is a plain number or a share."""
    return next((q for suffix, q in _QUANTITIES.items() if key.endswith(suffix)), PLAIN)


def _own_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for key, field in model.model_fields.items():
        kinds = [kind for kind in get_args(field.annotation) if isinstance(kind, type)]
        if inner := [kind for kind in kinds if issubclass(kind, BaseModel)]:
            yield from _own_keys(inner[0], f"{key}.")
        elif key not in SET_BY_READERS:
            yield prefix + key


def _in_words(key: str) -> str:
    """A key, or a label, without its unit and the word for greatest."""
    ending = next((suffix for suffix in _QUANTITIES if key.endswith(suffix)), "")
    words = words_of(key.removesuffix(ending).replace("minimum", "min").replace("maximum", "max"))
    return "".join(words) if words[-1:] == ["soc"] else "".join(w for w in words if w != "max")


_OWN_KEYS = frozenset(_own_keys(Train))
_KEYS_IN_WORDS = {_in_words(key): key for key in sorted(_OWN_KEYS) if "effort" not in key}


def closest_key(label: str) -> str:
    """For a message: the key of a train that a label is most like."""
    close = get_close_matches(_in_words(label.lower()[:99]), _KEYS_IN_WORDS, n=1)
    return _KEYS_IN_WORDS[close[0]] if close else "KEY"


def _key_at(line: Line, index: int) -> str | None:
    return None if is_value(line.at(index)) else key_for(text_of(line.at(index)))[0]


def _named_key(label: str) -> tuple[str | None, str]:
    if label in _OWN_KEYS:
        return label, "own"
    found = _BRACKETS.fullmatch(label[:200])
    words = words_of((found[1] if found else label).replace("SoC", "soc"))
    for cut in (len(words),) if found else range(len(words), max(len(words) - 6, 0), -1):
        keys = set(meanings_of(words[:cut], "train") or ()) - {"filler"}
        if own := _KEYS_IN_WORDS.get(_in_words(" ".join(words[:cut]))):
            keys = {own}
        unit = found[2] if found else "".join(words[cut:]).removeprefix("in")
        if (
            len(keys) == 1
            and keys != {"harmless"}
            and (found or not unit or _is_unit(unit, min(keys)))
        ):
            return keys.pop(), unit
    return None, ""


def _is_unit(unit: str, key: str) -> bool:
    if key in davis.FIELDS:
        return davis.davis_factor(unit, davis.FIELDS.index(key), 1) is not None
    return quantity_of(key).symbol(unit) is not None


def _labelled_rows(sheet: Sheet, index: int) -> DataSheet | None:
    """The rows with a label in that column, but for those of a table of forces."""
    of_tables = _rows_of_tables(sheet, index)
    own = [line for line in sheet.lines if line.number not in of_tables]
    keyed = {line.number: line for line in own if _key_at(line, index)}
    lines = list(keyed.values())
    if not (columns := _value_columns(lines, index)):
        return None
    beside = range(index + 1, columns[-1] + 2)
    unit_columns = [i for i in beside if i not in columns and _holds_units(lines, i, index)]
    width = max(columns + unit_columns) + 1
    while any(n.at(width) != "" for n in lines) and not any(is_value(n.at(width)) for n in lines):
        width += 1
    heading = next((n for n in own if n.number < lines[0].number and n.at(columns[-1])), None)
    named = next((line for line in lines if _key_at(line, index) == "name"), heading)
    trains = [text_of(named.at(i)) if named else str(i) for i in columns] if columns[1:] else [""]
    mark = {",": ".", ";": ","}.get(sheet.delimiter or "")
    parameters, rest, banner = [], [], ""
    for line in sheet.lines:
        label, values = text_of(line.at(index)), [line.at(i) for i in columns]
        cells = line.cells
        if line.number not in of_tables and not is_value(label):
            cells = [*[""] * width, *cells[width:]]
            is_filled = line.number > lines[0].number and any(value != "" for value in values)
            if line.number in keyed or is_filled or any(map(is_value, values)):
                unit = next((text_of(line.at(i)) for i in unit_columns if line.at(i) != ""), "")
                remark = " ".join([banner, *map(text_of, line.cells[columns[-1] + 1 : width])])
                parameters.append(Parameter(label, values, unit, sheet.place(line), mark, remark))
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
        roles = [headings.recognise("" if is_value(c) else text_of(c)).role for c in cells]
        are_values = [is_value(cell) for cell in cells]
        speeds = [float(c) for c in map(text_of, cells[1:]) if re.fullmatch(r"[0-9]+", c)]
        rise = len(speeds) > 1 and speeds[0] < 20 and all(a < b for a, b in pairwise(speeds))
        heads_down = headings.LIMIT in roles and _FORCES & {*roles} and not any(are_values[:3])
        is_down = bool(heads_down) or (is_down and not _key_at(line, index))
        is_across = (roles[0] is headings.LIMIT and rise) or (is_across and all(are_values[1:3]))
        if is_down or is_across:
            numbers.add(line.number)
    return numbers


def _value_columns(lines: list[Line], index: int) -> list[int]:
    """Those that most rows have a number in: one for each train."""
    counts = Counter(i for n in lines for i, c in enumerate(n.cells) if i > index and is_value(c))
    given = sorted(column for column, count in counts.items() if count > len(lines) / 2)
    return [column for count, column in enumerate(given) if column == given[0] + count]


def _holds_units(lines: list[Line], column: int, index: int) -> bool:
    cells = ((text_of(line.at(column)), _key_at(line, index) or "") for line in lines)
    return any(
        not is_blank(text) and quantity_of(key) is not PLAIN and _is_unit(text, key)
        for text, key in cells
    )
