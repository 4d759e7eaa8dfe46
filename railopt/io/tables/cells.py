"""Numbers as people type them: decimal commas, thousands marks, units, "1 in N"."""

import math
import re
import reprlib
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise, takewhile

from railopt.core.shell import shell_word
from railopt.io import quantities as units
from railopt.io.quantities import CURVATURES, ONE_IN_N, scaled
from railopt.io.tables.headings import Column
from railopt.io.tables.sheets import UNREADABLE, Cell, Labelled
from railopt.io.tables.vocabulary import says

_PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]{1,2}|\.[0-9]{4,})?")
_NUMBER = re.compile(r"([+-]?) ?([0-9.,](?:[0-9.,]|[ '](?=[0-9]{3}))*)([eE][+-]?[0-9]+)? ?(.*)")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_VALUE = re.compile(
    r"\W{0,2}\d|\w{1,4}\W{0,2}\d+ ?\+ ?\d|(km|pk|kp|mp|ch|sta)\W{0,2}\d|\w{1,3}\.? \d\d?:\d\d", re.I
)
_UNIT_WITH_DIGITS = re.compile(r"\W?(1 ?(in|:|/) ?(n|x|m|km)?|0/00)\W?", re.I)
_SLOPE = re.compile(r"([^\W\d]*|[↑↓↗↘]) ?([+-]?) ?(1 ?(?:in|:|/) ?)?([+-]?[0-9.,].*)")
_ENDLESS_RUN = re.compile(r"(1 ?(in|:|/) ?)?[+-]?(inf|∞)")
_FRACTION = re.compile(r"([0-9]*) ?([¼½¾])")
_RADIUS = re.compile(r"(?:[rl] ?=? ?)?(.*?\d(?: ?m| ?ft)?)(?: ?(?:[lr]h?|left|right))?")
_TYPOGRAPHY = str.maketrans(
    "−–’\xa0\u202f\u2009＋－．，：０１２３４５６７８９", "--'   +-.,:0123456789", "\u200b\ufeff"
)
FOOTNOTE_MARK = re.compile(r"(?<=[\d)])(?<!/[hs]\))(?: ?[*†‡¹²³⁴-⁹⁾]+| \[\w\])$")
# A bare hyphen is tried last, since names have hyphens too.
_LEG_JOINTS = (re.compile(r" (?:-|/|to) | ?(?:->|[–—→>~～至]) ?"), re.compile(" ?- ?"))
_LONGEST_NUMBER = 60


def is_value(cell: Cell) -> bool:
    """Whether a cell looks like a number, a position or a time, and so not like a heading."""
    if isinstance(cell, float):
        return True
    return bool(_VALUE.match(cell)) and not _UNIT_WITH_DIGITS.fullmatch(cell)


def is_plain(cell: Cell) -> bool:
    """Whether a cell is a number that can be read in only one way."""
    return isinstance(cell, float) or bool(_PLAIN.fullmatch(cell))


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or holds a placeholder such as ``--``."""
    if isinstance(cell, float) or cell[-1:].isdigit():
        return False
    return not cell.strip("-–—:_. ") or says(cell, "nothing")


def text_of(cell: Cell) -> str:
    """A cell as one line of text."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return unicodedata.normalize("NFC", " ".join(cell.split()))


def legs_in(cells: Sequence[Cell]) -> list[list[str]]:
    """The two names in each cell, if each leg goes on from the last, as A-B and B-C do."""
    for joint in _LEG_JOINTS if cells[1:] and not is_value(cells[0]) else ():
        legs = list(takewhile(lambda names: len(names) == 2, map(joint.split, map(str, cells))))
        if len(legs) == len(cells) and all(a[1] == b[0] for a, b in pairwise(legs)):
            return legs
    return []


def quoted(text: str) -> str:
    """A user's text for a message, cut if it is long."""
    return repr(text if len(text) <= 90 else text[:89] + "…")


def decimal_marks(column: Column, cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that a column's cells prove. ``1.234`` alone proves nothing."""
    marks, unclear, ungrouped = set(), set(), False
    for cell in cells:
        if isinstance(cell, str) and (found := _NUMBER.fullmatch(tidy(cell))):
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
    """A cell in railopt's unit, or ``None`` if it is blank. ``ValueError`` gives the cause."""
    quantity = column.role.quantity
    assert quantity is not None
    if isinstance(cell, Labelled) and quantity.symbol(cell.label):
        return in_unit(cell, cell.label, column, cell)
    if isinstance(cell, Labelled) and quantity is units.SLOPE and cell.label.isalpha():
        return _slope(
            f"{abs(cell):.12e} {cell.label.lower()}", column, ".", f"{cell:g} {cell.label}"
        )
    if is_plain(cell):
        return in_unit(float(cell), "", column, cell)
    if is_blank(cell):
        return None
    cell = str(cell)
    if len(cell) > _LONGEST_NUMBER:
        raise not_a_number(cell)
    text = tidy(cell).lower()
    if quantity is units.SLOPE:
        return _slope(text, column, decimal_mark, cell)
    if quantity is units.BEND:
        if says(text, "straight"):
            return math.inf
        text = found[1] if (found := _RADIUS.fullmatch(text)) else text
    return in_unit(*parse(text, decimal_mark, cell), column, cell)


def tidy(cell: str) -> str:
    """A cell with plain signs, digits and spaces, and without a footnote's mark."""
    text = " ".join(cell[: _LONGEST_NUMBER + 1].translate(_TYPOGRAPHY).split())
    return FOOTNOTE_MARK.sub("", text.removeprefix("'"))


def not_a_number(cell: Cell) -> ValueError:
    """The error for a cell that cannot be read."""
    return ValueError(UNREADABLE.get(str(cell), f"{reprlib.repr(cell)} is not a number"))


def _own_decimal_mark(digits: str, has_exponent: bool) -> str | None:
    """The decimal mark of a number that can be read in only one way."""
    marks = [character for character in digits if character in ".,"]
    if not marks:
        return None
    if marks.count(marks[-1]) > 1 and not has_exponent and _GROUPED.fullmatch(digits):
        return "," if marks[-1] == "." else "."
    return marks[-1]


def parse(text: str, decimal_mark: str | None, cell: Cell) -> tuple[float, str]:
    """A number, and the text after it."""
    if mixed := _FRACTION.match(text):
        return float(mixed[1] or 0) + unicodedata.numeric(mixed[2]), text[mixed.end() :].strip()
    found = _NUMBER.fullmatch(text)
    if not found:
        raise not_a_number(cell)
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
        raise not_a_number(cell)
    return float(f"{sign}{whole}.{fraction}{exponent}"), rest


def in_unit(value: float, unit_text: str, column: Column, cell: Cell) -> float:
    """A number in railopt's unit, from the unit in its cell or else in its heading."""
    quantity, unit = column.role.quantity, column.unit
    assert quantity is not None
    if unit_text:
        unit = quantity.symbol(unit_text)
        if unit in (None, units.MILES_CHAINS, units.MILES_YARDS) or not re.fullmatch(
            r"[(\[]?[\w%‰°].*", unit_text
        ):
            raise not_a_number(cell)
        if column.unit not in (None, unit):
            raise ValueError(f"{value:g} {unit} is not in the heading's unit, {column.unit}")
    # Level track, or the origin, among cells that each state their own unit.
    if unit is None and value == 0 and quantity in (units.SLOPE, units.CHAINAGE):
        return 0.0
    if unit is None:
        given = shell_word(f"{column.heading}={next(iter(quantity.factors))}")
        raise ValueError(
            f"which unit is this in? Add {quantity.choices()} to the heading, or give one as in "
            f"--columns {given}"
        )
    if unit == ONE_IN_N:
        result = 1000 / value if value else 0.0
    elif unit in CURVATURES:
        result = CURVATURES[unit] / value if value else math.inf
    else:
        result = scaled(value, quantity.factors[unit])
    if math.isnan(result) or (math.isinf(result) and quantity is not units.BEND):
        raise ValueError(f"should be a finite number, not {value:g}")
    return result


def _slope(text: str, column: Column, decimal_mark: str | None, cell: str) -> float:
    """A gradient such as ``-5 ‰``, ``1 in 200``, ``150F`` or ``level``."""
    if says(text, "level") or _ENDLESS_RUN.fullmatch(text):
        return 0.0
    if not (found := _SLOPE.fullmatch(text)):
        raise not_a_number(cell)
    before, sign, ratio, number = found.groups("")
    value, rest = parse(number if ratio else sign + number, decimal_mark, cell)
    unit_text, after = _unit_and_sense(rest)
    if ratio and (unit_text or not value or (sign and number[0] in "+-")):
        raise not_a_number(cell)
    slope = (-1000 if sign == "-" else 1000) / value if ratio else 0.0
    slope = slope or in_unit(value, unit_text, column, cell)
    sense = before or after
    if math.isinf(slope) or (before and after) or (sense and (sign or slope < 0)):
        raise not_a_number(cell)
    if sense and not says(sense, "rise", "fall"):
        raise not_a_number(cell)
    return -slope if says(sense, "fall") else slope


def _unit_and_sense(rest: str) -> tuple[str, str]:
    """The text after a gradient's number, as its unit and its word for rising or falling."""
    for cut in range(len(rest) + 1):
        unit_text, word = rest[:cut].strip(), rest[cut:].strip(" ()")
        is_sense = word not in "+-" and not word[-1:].isdigit() and says(word, "rise", "fall")
        if is_sense and (not unit_text or units.SLOPE.symbol(unit_text)):
            return unit_text, word
    return rest, ""
