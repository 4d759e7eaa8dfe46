"""The jumps in the chainage that a table states in its remarks and notes."""

import re

from railopt.io.tables import roles
from railopt.io.tables.cells import is_value, quoted, text_of
from railopt.io.tables.headings import Column
from railopt.io.tables.line.jumps import Mark
from railopt.io.tables.line.positions import PositionColumn
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import mentioned, says

_SIDES = re.compile(r"(km ?[\d.,]+|\d\+[\d.]+)\D{0,8}=\D{0,8}\d", re.IGNORECASE)
_NAMING = (roles.STATION, roles.NAME)


def remarks_on_jumps(table: Table, column: Column) -> dict[int, str]:
    """The cells of a column that speak of a jump, by row."""
    cells = table.given(column)
    if column.role is roles.JUMP:
        jumps = {cell for cell in cells if not says(cell, "no")}
    else:
        jumps = {c for c in cells if ("=" in str(c) if is_value(c) else _is_of_jump(str(c)))}
    if column.role in _NAMING:  # Salto is a town.
        jumps = {cell for cell in jumps if len(str(cell)) > 8 or not str(cell).isascii()}
    rows = enumerate(table.cells(column) if jumps else ())
    return {row: text_of(cell) for row, cell in rows if cell in jumps}


def stated_jumps(reader: PositionColumn) -> tuple[dict[Mark, int | None], dict[int, str]]:
    """The jumps whose two sides are written out, with their rows; and the rows only marked."""
    table, stated, marked = reader.table, dict[Mark, int | None](), {}
    for column in table.columns:
        if column.role in (roles.JUMP, roles.JUMP_REMARKS, *_NAMING):
            for row, text in remarks_on_jumps(table, column).items():
                if jump := reader.equation_in(text):
                    stated[jump] = row
                else:
                    marked[row] = text
    for note in filter(_is_of_jump, table.notes.values()):
        if jump := reader.equation_in(note):
            stated.setdefault(jump, None)
        elif re.search(r"\d", note):
            cause = f"{quoted(note)} speaks of a jump in the chainage; write its two sides"
            raise table.error(reader.column, None, f"{cause}, as in 5+200 = 5+000")
    return stated, marked


def _is_of_jump(text: str) -> bool:
    meanings = mentioned(text, "headings")
    names_chainage = "km" in text.lower() or "+" in text or "position" in meanings
    is_word = "jump" in meanings and (names_chainage or len(text.split()) <= 5)
    return is_word or ("=" in text and bool(_SIDES.search(text)))
