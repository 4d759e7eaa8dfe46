"""Plain tables, which are never refused for what they hold besides.

A table is plain if the headings in ``words/roles.toml`` make it complete by themselves. The first
release read just those and left out all else, so its users' tables must go on being read.
"""

from collections.abc import Iterable

from railopt.data.base import Case
from railopt.data.engines import Demand, FuelCurve
from railopt.data.track import Track
from railopt.io.tables.headings import Column, plain_reading
from railopt.io.tables.layout import Block

_COMPLETE: dict[type[Case], list[set[str]]] = {
    Demand: [{"time", "demand"}, {"time", "power"}],
    Track: [{"position", "speed limit", "gradient"}, {"position", "speed limit", "altitude"}],
    FuelCurve: [{"fuel", "demand"}, {"fuel", "power"}],
}


def plain_kind(block: Block) -> type[Case] | None:
    """The kind of case that a table's plain headings make, if they make one."""
    titles = set() if block.sheet.is_turned else plain_titles(block.columns)
    return next((k for k, sets in _COMPLETE.items() if any(titles >= s for s in sets)), None)


def is_plain_table(block: Block) -> bool:
    """Whether a table's plain headings make a case."""
    return plain_kind(block) is not None


def is_plain_column(column: Column) -> bool:
    """Whether a column has one of the plain headings."""
    return plain_reading(column.heading) is not None


def plain_titles(columns: Iterable[Column]) -> set[str]:
    """The titles of the roles that plain headings give these columns."""
    readings = (plain_reading(column.heading) for column in columns)
    return {reading.role.title for reading in readings if reading}
