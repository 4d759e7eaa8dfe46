"""Numbers as people type them: decimal commas, thousands marks, units, "1 in N", clock times."""

import math
import re
import reprlib
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

from railopt.data.readers import headers
from railopt.data.readers.headers import Column
from railopt.data.readers.quantities import ONE_IN_N, scaled
from railopt.data.readers.sheets import UNCOMPUTED, Cell

_PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]{1,2}|\.[0-9]{4,})?")
_NUMBER = re.compile(r"([+-]?) ?([0-9.,](?:[0-9.,]|[ '](?=[0-9]{3}))*)([eE][+-]?[0-9]+)? ?(.*)")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_RATIO = re.compile(r"([+-]?) ?1 ?(?:in|:|/) ?(.+?) ?(r|f|up|down|rising|falling)?")
_KM_PLUS_M = re.compile(r"([0-9]+) ?\+ ?([0-9]{3}(?:[.,][0-9]+)?)")
_CLOCK_TIME = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
_TYPOGRAPHY = str.maketrans("−–’\xa0\u202f\u2009", "--'   ", "\u200b\ufeff")
_STRAIGHT = {"inf", "-inf", "+inf", "infinity", "-infinity", "∞", "straight", "tangent"}
_LEVEL = {"level", "flat", "l", "inf", "∞"}
_LONGEST_NUMBER = 60

NO_RESULT = "a formula without a saved result; open the workbook and save it again"
NOT_GIVEN = {"", "-", "–", "—", "na", "n/a", "#n/a", "null", "none"}
"""What people write for no station, or no curve."""


def decimal_marks(column: Column, cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that a column's cells prove. ``1.234`` alone proves nothing."""
    marks, unclear, ungrouped = set(), set(), False
    for cell in cells:
        if isinstance(cell, str) and (found := _NUMBER.fullmatch(_tidy(cell))):
            digits = found[2]
            if _EITHER_WAY.fullmatch(digits) and not found[3]:
                unclear.add(digits[-4])
            elif mark := _own_decimal_mark(digits, bool(found[3])):
                marks.add(mark)
            else:
                ungrouped = ungrouped or len(digits) > 3
    # No limit or gradient reaches a thousand, and chainage is not given in whole thousands of km.
    never_grouped = column.unit in ("km", "mi", "km/h", "mph", "m/s", "‰", "%", "m/m", "MW", "h")
    return marks or (unclear if ungrouped or never_grouped else set())


def read_number(cell: Cell, column: Column, decimal_mark: str | None) -> float | None:
    """A cell in railopt's unit, or ``None`` if it is empty. ``ValueError`` gives the cause."""
    if isinstance(cell, float):
        return _converted(cell, column.unit, column)
    if _PLAIN.fullmatch(cell):
        return _converted(float(cell), column.unit, column)
    text = _tidy(cell).lower()
    if not text or (column.role is headers.RADIUS and text in NOT_GIVEN):
        return None
    if (special := _special_form(text, column, decimal_mark)) is not None:
        return special
    value, unit_text = _parse(text, decimal_mark, cell)
    unit = column.unit
    if unit_text:
        unit = column.role.quantity.symbol(unit_text) if column.role.quantity else None
        if not unit or not unit_text.strip("-+"):
            raise _not_a_number(cell)
        if column.unit not in (None, unit):
            raise ValueError(f"{value:g} {unit} is not in the heading's unit, {column.unit}")
    return _converted(value, unit, column)


def _tidy(cell: str) -> str:
    return " ".join(cell[: _LONGEST_NUMBER + 1].translate(_TYPOGRAPHY).split()).removeprefix("'")


def _not_a_number(cell: str) -> ValueError:
    return ValueError(NO_RESULT if cell == UNCOMPUTED else f"{reprlib.repr(cell)} is not a number")


def _own_decimal_mark(digits: str, has_exponent: bool) -> str | None:
    """The decimal mark of a number that can be read in only one way."""
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return None
    if marks.count(marks[-1]) > 1 and not has_exponent and _GROUPED.fullmatch(digits):
        return "," if marks[-1] == "." else "."
    return marks[-1]


def _parse(text: str, decimal_mark: str | None, cell: str) -> tuple[float, str]:
    """A number, and the text after it."""
    found = _NUMBER.fullmatch(text)
    if not found or len(cell) > _LONGEST_NUMBER:
        raise _not_a_number(cell)
    sign, digits, exponent, rest = found.groups("")
    if exponent or not _EITHER_WAY.fullmatch(digits):
        decimal_mark = _own_decimal_mark(digits, bool(exponent)) or "."
    elif decimal_mark is None:
        whole, fraction = digits[:-4], digits[-3:]
        raise ValueError(
            f"{digits!r} is ambiguous: its mark may be a decimal or a thousands separator; "
            f"write {whole}{fraction} or {digits}0"
        )
    whole, _, fraction = digits.partition(decimal_mark)
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"\D", "", whole)
    if not (whole + fraction).isdigit():
        raise _not_a_number(cell)
    return float(f"{sign}{whole}.{fraction}{exponent}"), rest


def _converted(value: float, unit: str | None, column: Column) -> float:
    quantity = column.role.quantity
    assert quantity is not None
    may_be_infinite = column.role is headers.RADIUS or unit == ONE_IN_N
    # Level track among gradients that each state their own unit.
    if unit is None and value == 0 and column.role is headers.GRADIENT:
        return 0.0
    if unit is None:
        example = f"{column.heading} ({next(iter(quantity.factors))})"
        raise ValueError(
            f"which unit is this in? Add {quantity.choices()} to the heading, as in {example!r}"
        )
    if unit == ONE_IN_N:
        result = 1000 / value if value else 0.0
    else:
        result = scaled(value, quantity.factors[unit])
    if not math.isfinite(result) and not may_be_infinite:
        raise ValueError(f"should be a finite number, not {value:g}")
    return result


def _special_form(text: str, column: Column, decimal_mark: str | None) -> float | None:
    role = column.role
    if role is headers.RADIUS and text in _STRAIGHT:
        return math.inf
    if role is headers.GRADIENT:
        return _worded_gradient(text, column, decimal_mark)
    is_metric_chainage = role in (headers.POSITION, headers.END) and column.unit in ("m", "km")
    if is_metric_chainage and (found := _KM_PLUS_M.fullmatch(text)):
        return float(found[1] + found[2].replace(",", "."))
    return _seconds(text) if role is headers.CLOCK and ":" in text else None


def _worded_gradient(text: str, column: Column, decimal_mark: str | None) -> float | None:
    if text in _LEVEL and (text[0] in "lf" or column.unit == ONE_IN_N):
        return 0.0
    if not (found := _RATIO.fullmatch(text)):
        return None
    run, rest = _parse(found[2], decimal_mark, text)
    is_signed = bool(found[1]) or run < 0
    if rest or not run or (found[1] and run < 0) or (is_signed and found[3]):
        raise _not_a_number(text)
    falls = found[1] == "-" or found[3] in ("f", "down", "falling")
    return (-1000 if falls else 1000) / run


def _seconds(text: str) -> float | None:
    if found := _CLOCK_TIME.fullmatch(text):
        return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3].replace(",", "."))
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.upper())
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
