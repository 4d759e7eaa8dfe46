"""Plain tables, which are never refused for what they hold besides.

A table is plain if the headings in ``words/roles.toml`` make it complete by themselves. The first
release read just those and left out all else, so its users' tables must go on being read.
"""

from collections.abc import Iterable

from railopt.io.tables.headings import Column, plain_reading
from railopt.io.tables.layout import Block

_COMPLETE = (
    {"position", "speed limit", "gradient"},
    {"position", "speed limit", "altitude"},
    {"time", "demand"},
    {"time", "power"},
    {"fuel", "demand"},
    {"fuel", "power"},
)


def is_plain_table(block: Block) -> bool:
    """Whether a table's plain headings make a line, a trace or a fuel curve."""
    titles = plain_titles(block.columns)
    return not block.sheet.is_turned and any(titles >= needed for needed in _COMPLETE)


def is_plain_column(column: Column) -> bool:
    """Whether a column has one of the plain headings."""
    return plain_reading(column.heading) is not None


def plain_titles(columns: Iterable[Column]) -> set[str]:
    """The titles of the roles that plain headings give these columns."""
    readings = (plain_reading(column.heading) for column in columns)
    return {reading.role.title for reading in readings if reading}
