"""Speed limits for each direction of travel: in two columns, or in rows that name their way."""

from collections.abc import Set
from dataclasses import replace

from railopt.io.tables import roles
from railopt.io.tables.cells import is_value, text_of
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column, given_for
from railopt.io.tables.layout import Block
from railopt.io.tables.line.guess_units import is_in_miles, positions_in
from railopt.io.tables.roles import LIMIT, REVERSE_LIMIT
from railopt.io.tables.table import advice
from railopt.io.tables.vocabulary import mentioned, says

_WAYS = {"way", "rise", "fall", "onward", "increasing", "decreasing"}
_MAY_NAME_WAYS = (roles.WAY, roles.DIRECTION, roles.UNKNOWN)
_LIMITS = (LIMIT, REVERSE_LIMIT)


def settle_directions(guess: Guess) -> None:
    """Of two limits that name a direction each, one is for trains against the order of the rows."""
    for column in (c for c in guess.find(roles.WAY) if not c.is_given):
        guess.assign(column, roles.WAY)
    directed = [c for c in guess.find(LIMIT) if c.meanings & _WAYS]
    if len(directed) != 2 or guess.find(REVERSE_LIMIT) or all(c.is_given for c in directed):
        return
    onward, reverse = sorted(directed, key=lambda c: (not c.is_given, _is_back(guess, c.meanings)))
    guess.recast(reverse, REVERSE_LIMIT, "for trains against the order of the rows", is_vague=False)
    guess.remarks.append(
        f"{onward.heading!r} is taken for trains that run in the order of the rows, and "
        f"{reverse.heading!r} for the other way; to exchange them, give "
        f"{advice(guess.name(reverse), LIMIT.title)}"
    )


def by_direction(source: str, block: Block) -> list[Block]:
    """A table of limits alone as one table for each way, if a column names two ways."""
    lines = [line for line in block.lines if any(map(is_value, line.cells))]
    for column in (column for column in block.columns if column.role in _MAY_NAME_WAYS):
        words = dict.fromkeys(text_of(line.at(column.index)) for line in lines)
        ways = [word for word in words if not says(word, "both")]
        if len(ways) == 2 and all(mentioned(way, "headings") & {*_WAYS, "reverse"} for way in ways):
            return _split(source, block, column, ways)
    return [block]


def _split(source: str, block: Block, column: Column, ways: list[str]) -> list[Block]:
    guess = Guess(source, block, [own.role for own in block.columns])
    ways.sort(key=lambda way: (not given_for(way), _is_back(guess, mentioned(way, "headings"))))
    remark = (
        f"the rows of {ways[0]!r} are taken for the run, and those of {ways[1]!r} for the way "
        f"back; to exchange them, give {advice(ways[1], LIMIT.title)}"
    )
    sheet, blocks = block.sheet._replace(remarks=(*block.sheet.remarks, remark)), []
    for role, own, other in zip(_LIMITS, ways, ways[::-1], strict=True):
        columns = [replace(c, role=role) if c.role in _LIMITS else c for c in block.columns]
        chooser = replace(column, role=roles.WAY, why=f"the rows of {own!r}", is_given=False)
        columns[columns.index(column)] = chooser
        rows = [line for line in block.lines if text_of(line.at(column.index)) != other]
        blocks.append(block._replace(sheet=sheet, columns=columns, lines=rows))
    return blocks


def _is_back(guess: Guess, meanings: Set[str]) -> bool:
    """Whether nothing in a direction's name says that it is that of the rows."""
    anchor = guess.get(roles.START, roles.POSITION)
    first_two = positions_in(guess, anchor, anchor.unit or "m")[:2] if anchor else []
    counts_up = first_two == sorted(first_two)
    along = {"onward", "increasing" if counts_up else "decreasing"}
    if is_in_miles(guess):  # There, the Down direction is that of rising mileage.
        along.add("fall" if counts_up else "rise")
    return along.isdisjoint(meanings)
