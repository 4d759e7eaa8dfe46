"""A text file as a sheet."""

import re
from itertools import islice

from railopt.core.errors import InputError
from railopt.io.limits import MOST_TITLE_ROWS
from railopt.io.tables.layout import blocks_of
from railopt.io.tables.sheets import Sheet, text_lines

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def text_sheet(text: str, label: str, name: str = "") -> Sheet:
    """Delimited text. The delimiter is the one that makes most sense of its first rows."""
    if not any(delimiter in text for delimiter in DELIMITERS):
        return _spaced(text, label, name)
    merits, errors = {}, []
    for delimiter in (found for found in DELIMITERS if found in text):
        try:
            rows = islice(text_lines(text, delimiter, label), MOST_TITLE_ROWS + 10)
            top = Sheet(name, label, list(rows), delimiter)
        except InputError as error:
            errors.append(error)
            continue
        score = max((block.score for block in blocks_of(top)), default=0)
        is_split = [sum(cell != "" for cell in line.cells) > 1 for line in top.lines]
        # A decimal comma splits the rows of figures too, but not the headings.
        merits[delimiter] = (score, sum(is_split), delimiter != ",")
    if errors and not any(merit[0] for merit in merits.values()):
        raise errors[0]
    delimiter = max(merits, key=merits.__getitem__, default=",")
    return Sheet(name, label, list(text_lines(text, delimiter, label)), delimiter)


def _spaced(text: str, label: str, name: str) -> Sheet:
    """Columns that spaces separate. An empty cell would not show, so every row must be full."""
    lines = list(text_lines(re.sub(r"(?<=\S) ++(?=[^(\[\s])", "\t", text), "\t", label))
    if len({len(line.cells) for line in lines if not str(line.cells[0]).startswith("#")}) > 1:
        lines = list(text_lines(text, "\t", label))
    return Sheet(name, label, lines, " ")
