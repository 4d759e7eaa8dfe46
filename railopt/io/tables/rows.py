"""Telling the rows of data under a header from comments, totals, banners and footnotes."""

import re
from functools import cached_property

from railopt.core.errors import InputError
from railopt.io.tables import headings
from railopt.io.tables.cells import is_plain, is_value, quoted, text_of
from railopt.io.tables.headings import UNKNOWN
from railopt.io.tables.layout import Block, holds_figures
from railopt.io.tables.sheets import UNREADABLE, Cell, Line
from railopt.io.tables.vocabulary import mentioned, says

_NAMING = (headings.STATION, headings.NAME, headings.STOP, headings.END_STATION)
# A spreadsheet's error values, such as #REF! and #N/A, are not comments.
_COMMENT = re.compile(r"#(?![A-Z#\d][A-Z/#])")
_MOST_QUOTED_NOTES = 3


class Rows:
    """A block's ``lines`` of data, its ``notes`` as text, and ``remarks`` on what was left out."""

    def __init__(self, source: str, block: Block) -> None:
        self.source, self.block, self.columns = source, block, block.columns
        self.notes: list[str] = []
        self.remarks: list[str] = []
        self.lines = self._data_lines()

    def _data_lines(self) -> list[Line]:
        block, place = self.block, self.block.sheet.place
        if holds_figures([n for n in block.above if sum(map(is_value, n.cells)) > 1]):
            raise InputError(
                f"{self.source}: the rows above {place(block.header[0])} hold figures under no "
                "heading that is known; name their columns with --columns, or delete them"
            )
        header = [line.cells for line in block.header]
        lines = [line for line in block.lines if line.cells not in header]
        if lines and self._numbers_the_columns(lines[0]):
            self.remarks.append(f"{place(lines.pop(0))} only numbers the columns, and is not used")
        kept: list[Line] = []
        notes: list[Line] = []
        for line in lines:
            (notes if self._is_note(line) else kept).append(line)
        for count, line in enumerate(notes):
            self.notes.append(
                " ".join(text_of(cell) for cell in self._own_cells(line) if cell != "")
            )
            if count < _MOST_QUOTED_NOTES:
                self.remarks.append(
                    f"the text in {place(line)} is not used: {quoted(self.notes[-1])}"
                )
        if more := notes[_MOST_QUOTED_NOTES:]:
            self.remarks.append(
                f"{len(more)} more rows of text are not used, from {place(more[0])}"
            )
        return kept

    def _own_cells(self, line: Line) -> list[Cell]:
        end = None if self.block.is_last else self.columns[-1].index + 1
        cells = line.cells[self.columns[0].index : end]
        if line.merged_above:
            start = self.columns[0].index
            return ["" if start + i in line.merged_above else cell for i, cell in enumerate(cells)]
        return cells

    def _numbers_the_columns(self, line: Line) -> bool:
        texts = [text_of(cell).strip("()") for cell in self._own_cells(line) if cell != ""]
        counted = [str(number + 1) for number in range(len(texts))]
        return len(texts) >= max(3, sum(bool(c.heading) for c in self.columns)) and texts == counted

    def _is_note(self, line: Line) -> bool:
        """Whether a row is a comment, a total, a footnote or a banner, and not a row of data."""
        if is_plain(line.at(self.columns[0].index)):
            return False
        cells = self._own_cells(line)
        index, first = next(((i, cell) for i, cell in enumerate(cells) if cell != ""), (0, 0.0))
        if isinstance(first, float) or first in UNREADABLE:
            return False
        if first[0].isdigit():
            return bool(re.match(r"\d[).] [^\W\d]{2}", first)) and not any(cells[index + 1 :])
        role = self.columns[index].role if index < len(self.columns) else UNKNOWN
        others = [cell for cell in cells[index + 1 :] if cell != ""]
        has_values = any(map(is_value, others))
        if index == 0 and _COMMENT.match(first):
            return self._is_comment(line, first, has_values and not role.quantity)
        if says(first, "total") or (role.quantity and "total" in mentioned(first, "cells")):
            return True
        reads_as_note = len(first.split()) > 4 or re.match(r"[*†(¹²³]|[^:]+: ", first)
        if has_values or (is_value(first) and not reads_as_note):
            return False
        if reads_as_note or "note" in mentioned(first, "cells") or line.merged_left:
            return True
        is_after_data = line.number > self._last_with_values
        return role not in _NAMING and (not others or is_after_data)

    def _is_comment(self, line: Line, first: str, may_be_name: bool) -> bool:
        if not may_be_name or first[1:2] == " ":
            return True
        if first[1:2].isdigit():
            return False
        raise InputError(
            f"{self.source}: {self.block.sheet.place(line)}: is {quoted(first)} a name or a "
            "comment? Put a space after the # for a comment, or take the # away"
        )

    @cached_property
    def _last_with_values(self) -> int:
        lines = reversed(self.block.lines)
        return next((line.number for line in lines if sum(map(is_value, line.cells)) > 1), 0)
