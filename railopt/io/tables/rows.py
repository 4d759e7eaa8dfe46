"""Telling the rows of data under a header from comments, totals, banners and footnotes."""

import re
from functools import cached_property

from railopt.core.errors import InputError
from railopt.io.options import held
from railopt.io.tables import roles
from railopt.io.tables.cells import is_plain, is_value, quoted, text_of
from railopt.io.tables.headings import Column, column_for, given_for, is_ignore
from railopt.io.tables.layout import Block, holds_figures
from railopt.io.tables.sheets import UNREADABLE, Cell, Line
from railopt.io.tables.vocabulary import mentioned, says

_NAMING = (roles.STATION, roles.NAME, roles.STOP, roles.END_STATION)
# A spreadsheet's error values, such as #REF! and #N/A, are not comments.
_COMMENT = re.compile(r"#(?![A-Z#\d][A-Z/#])")
_MOST_QUOTED_NOTES = 3


class Rows:
    """A block's ``lines`` of data, its ``notes`` by place, and ``remarks`` on what was left out."""

    def __init__(self, source: str, block: Block) -> None:
        self.source, self.block, self.columns = source, block, block.columns
        self.notes: dict[str, str] = {}
        self.remarks: list[str] = []
        self._check_rows_above()
        self.lines = self._data_lines()
        if not self.lines:
            raise InputError(f"{source}: no rows under the header")

    def unheaded_columns(self) -> list[Column]:
        """The columns that hold something to the right of the last heading."""
        block, start = self.block, self.columns[-1].index + 1
        headed = max((column.index for column in self.columns if column.heading), default=0) + 1
        longer = [line for line in self.lines if len(line.cells) > headed] if block.is_last else []
        for line in longer if block.sheet.delimiter == "," else ():
            is_ragged = len(line.cells) != len(block.header[-1].cells)
            if any(line.cells[max(headed, start) :]) or (is_ragged and any(line.cells[headed:])):
                raise InputError(
                    f"{self.source}: {block.sheet.place(line)}: more cells than the header's "
                    f"{headed}; put a name or a number with a comma in quotes, or separate with "
                    "semicolons"
                )
        used = {i for line in longer for i, c in enumerate(line.cells[start:], start) if c != ""}
        return [column_for("", index, block.sheet.name) for index in sorted(used)[:100]]

    def _check_rows_above(self) -> None:
        block = self.block
        if holds_figures([line for line in block.above if sum(map(is_value, line.cells)) > 1]):
            cause = f"the rows above {block.sheet.place(block.header[0])} hold figures"
            if not block.plain_kind:
                raise InputError(
                    f"{self.source}: {cause} under no heading that is known; name their columns "
                    "with --columns, or delete them"
                )
            self.remarks.append(f"{cause}, which are not used")

    def _data_lines(self) -> list[Line]:
        sheet, header = self.block.sheet, [line.cells for line in self.block.header]
        lines = [line for line in self.block.lines if line.cells not in header]
        may_be_given = any(item[-1:].isdigit() for item in held().columns)
        kept = []
        for line in lines:
            is_ignored = may_be_given and is_ignore(given_for(sheet.place(line), sheet.name))
            if is_ignored or self._is_note(line) or (line is lines[0] and self._is_numbering(line)):
                self.notes[sheet.place(line)] = line._replace(cells=self._own_cells(line)).text()
            else:
                kept.append(line)
        places = list(self.notes)
        for place in places[:_MOST_QUOTED_NOTES]:
            self.remarks.append(f"the text in {place} is not used: {quoted(self.notes[place])}")
        if more := places[_MOST_QUOTED_NOTES:]:
            self.remarks.append(f"{len(more)} more rows of text are not used, from {more[0]}")
        return kept

    def _own_cells(self, line: Line) -> list[Cell]:
        end = None if self.block.is_last else self.columns[-1].index + 1
        cells = line.cells[self.columns[0].index : end]
        if line.merged_above:
            numbered = enumerate(cells, self.columns[0].index)
            return ["" if index in line.merged_above else cell for index, cell in numbered]
        return cells

    def _is_numbering(self, line: Line) -> bool:
        """Whether a row only numbers the columns."""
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
        role = self.columns[index].role if index < len(self.columns) else roles.UNKNOWN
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
        if is_after_data and self.block.plain_kind:
            return True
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
