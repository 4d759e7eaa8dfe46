"""Reading a plain table without those of its other columns and sheets that cannot be read.

A table is plain if the headings in ``words/roles.toml`` make it complete by themselves. The first
release read just those and left out all else, so its users' tables must go on being read.
"""

from collections.abc import Callable
from dataclasses import replace

from railopt.core.errors import InputError
from railopt.data.base import Case
from railopt.data.mapping import IGNORE, Assignment
from railopt.io.contents import with_remarks
from railopt.io.tables import roles
from railopt.io.tables.layout import Block
from railopt.io.tables.table import TableError

Located = tuple[str, Block]
"""A table, and what messages call it."""

# Without these, the signs of the gradients are surely wrong.
_ESSENTIAL = (roles.SENSE, roles.FALL)
_WHY = "the table cannot be read with it"


def read_what_is_plain(
    source: str, tables: list[Located], read: Callable[[list[Located]], Case]
) -> Case:
    """Read the tables. If one is plain, leave out whatever else is at fault, with a notice."""
    main = next((index for index, (_, b) in enumerate(tables) if b.plain_kind), None)
    if main is None:
        return read(tables)
    (label, block), others = tables[main], tables[:main] + tables[main + 1 :]
    remarks, left_out, first_error = [], [], None
    while True:
        try:
            case = read([*others[:main], (label, block), *others[main:]])
        except InputError as error:
            first_error = first_error or error
            cause = str(error).partition("\n")[0]
            if (fewer := _without_columns(block, error)) is not None:
                remarks.append(f"some columns are not used, because of this: {cause}")
                block = fewer
            elif spare := [own for own, other in others if _is_spare(source, block, other)]:
                remarks.append(f"no other table is used, because of this: {cause}")
                left_out += [Assignment(own, "the whole table", IGNORE, why=_WHY) for own in spare]
                others = [found for found in others if not _is_spare(source, block, found[1])]
            else:
                raise first_error from None
        else:
            case = case.model_copy(update={"mapping": (*case.mapping, *left_out)})
            return with_remarks(case, remarks)


def _without_columns(block: Block, error: InputError) -> Block | None:
    """The table without the column that is blamed, or else without all that it can spare."""
    if not isinstance(error, TableError) or error.table.block is not block:
        return None
    blamed = error.column.index if error.column else None
    spare = {
        column.index
        for column in block.columns
        if column.role not in (*_ESSENTIAL, roles.UNUSED)
        and not (column.is_given or column.is_plain)
    }
    if blamed is not None and blamed in spare:
        spare = {blamed}
    if not spare:
        return None
    columns = [
        replace(column, role=roles.UNUSED, unit=None, why=_WHY) if column.index in spare else column
        for column in block.columns
    ]
    return block._replace(columns=columns)


def _is_spare(source: str, main: Block, other: Block) -> bool:
    """A sheet with plain headings of its own belongs to the line, unless the user chose one."""
    is_chosen = source.endswith(f"#{main.sheet.name}") or other.sheet is main.sheet
    is_in_same_file = other.sheet.label.rpartition("#")[0] == main.sheet.label.rpartition("#")[0]
    is_in_workbook = is_in_same_file and main.sheet.delimiter is None
    return is_chosen or (is_in_workbook and len(other.plain_titles) < 2)
