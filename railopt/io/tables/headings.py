"""What a column holds and in which unit, from its heading."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from railopt.core.errors import InputError
from railopt.io import quantities as units
from railopt.io.options import held
from railopt.io.quantities import Quantity
from railopt.io.tables.vocabulary import (
    is_term,
    key_of,
    meanings_of,
    mentioned,
    says,
    words_of,
)


@dataclass(frozen=True, eq=False)
class Role:
    """Something that a column can hold. Its title is what ``--columns`` calls it."""

    title: str
    quantity: Quantity | None
    headed: str = ""
    """The meanings in the vocabulary that head it, alone or joined by ``+``."""


POSITION = Role("position", units.CHAINAGE, "position start+end start+end+position")
START = Role("from", units.CHAINAGE)
END = Role("to", units.CHAINAGE)
LENGTH = Role("length", units.LENGTH)
BACK = Role("chainage back", units.CHAINAGE, "back back+position back+station")
AHEAD = Role("chainage ahead", units.CHAINAGE, "ahead ahead+position ahead+station")
JUMP = Role("jump", None, "jump jump+position")
LIMIT = Role("speed limit", units.SPEED, "limit")
GRADIENT = Role("gradient", units.SLOPE, "gradient")
RISE = Role("rise", units.SLOPE, "rise rise+gradient")
FALL = Role("fall", units.SLOPE, "fall fall+gradient")
SENSE = Role(
    "rise or fall",
    units.SLOPE,
    "rise+fall rise+fall+gradient rise+fall+altitude gradient+direction gradient+type",
)
DIRECTION = Role("direction", None, "direction curve+direction")
ALTITUDE = Role("altitude", units.LENGTH, "altitude altitude+start altitude+station")
END_ALTITUDE = Role("end altitude", units.LENGTH, "altitude+end")
RADIUS = Role("radius", units.BEND, "radius curve radius+curve radius+start radius+curve+start")
END_RADIUS = Role("end radius", units.BEND, "radius+end radius+curve+end")
STATION = Role("station", None, "station station+name stop+name station+stop station+start")
END_STATION = Role("to station", None, "station+end station+name+end stop+end")
NAME = Role("name", None, "name name+position")
CODE = Role("station code", None, "station+code stop+code")
TYPE = Role("type", None, "type station+type name+type position+type")
STOP = Role("stop", None, "stop stop+pass stop+type")
PASS = Role("pass", units.TIME, "pass pass+time")
WIRE = Role("electrified", None, "wire wire+type")
NEUTRAL = Role("neutral section", None, "neutral")
TUNNEL = Role("tunnel", None, "tunnel tunnel+name")
AREA = Role("tunnel cross section", units.AREA, "area area+tunnel")
ARRIVAL = Role("arrival", units.TIME, "arrival arrival+time")
DEPARTURE = Role("departure", units.TIME, "departure departure+time")
EVENT = Role("arrival or departure", None, "arrival+departure")
CLOCK = Role("time", units.TIME, "time date+time")
DATE = Role("date", units.TIME, "date")
ZONE = Role("time zone", None, "zone")
DEMAND = Role("demand", units.POWER, "demand demand+power demand+traction")
OUTPUT = Role("power", units.POWER, "power")
FUEL = Role("fuel", units.FUEL_FLOW, "fuel fuel+power")
EFFICIENCY = Role("efficiency", units.SHARE, "efficiency")
TRACTION = Role("tractive effort", units.FORCE, "traction traction+force force")
BRAKE = Role("braking effort", units.FORCE, "brake brake+force")
REGEN = Role("electric brake", units.FORCE, "electric+brake electric+brake+force electric+force")
FRICTION = Role("friction brake", units.FORCE, "friction+brake friction+brake+force friction+force")
RESISTANCE = Role("resistance", units.FORCE, "resistance resistance+force")
VALUE = Role("value", None)
IGNORED = Role("ignore", None)
UNKNOWN = Role("unknown", None)

_ROLES = [role for role in list(globals().values()) if isinstance(role, Role)]
_BY_MEANINGS = {frozenset(h.split("+")): role for role in _ROLES for h in role.headed.split()}
_EDGES = {"start": START, "end": END, "length": LENGTH, "position": POSITION}
_IMPLIED = {
    "kilometrage": ("position", "km"),
    "milepost": ("position", "mi"),
    "epoch": ("time", "s"),
}
TOPICS = frozenset(
    {"limit", "gradient", "curve", "radius", "station", "stop", "wire", "neutral", "tunnel", "jump"}
)
_TELLING_UNITS = (*units.CHAINAGE.factors, "km/h", "mph", "‰", units.ONE_IN_N)
_MOST_WORDS, _LONGEST_UNIT = 24, 5


@dataclass(frozen=True)
class Column:
    """A heading, and what was made of it."""

    role: Role
    heading: str
    unit: str | None = None
    """The unit's usual symbol, if the heading gives one."""
    is_vague: bool = False
    topics: frozenset[str] = frozenset()
    """What a position or a length is said to be of, as in ``Curve start``."""
    is_mapped: bool = False
    index: int = -1


def column_for(heading: str, index: int) -> Column:
    """A heading as the user's ``columns`` explain it, or else as the vocabulary does."""
    heading = " ".join(heading.split())
    meaning = (heading and mapping_for(heading)) or mapping_for(f"column {letter_of(index)}")
    if meaning is None:
        return replace(recognise(heading), index=index)
    column = Column(IGNORED, "") if is_ignore(meaning) else recognise(meaning)
    unit = column.unit or _unit_among(heading, column.role)
    return Column(column.role, heading, unit, False, column.topics, True, index)


def mapping_for(name: str) -> str | None:
    """What the user's ``columns`` say of a heading, a row's label or a sheet."""
    options = held()
    exact = [heading for heading in options.columns if heading == name]
    for heading in exact or [h for h in options.columns if key_of(h) == key_of(name)]:
        options.applied.add(heading)
        return options.columns[heading]
    return None


def is_ignore(meaning: str | None) -> bool:
    """Whether a meaning in ``columns`` says to leave something out."""
    return key_of(meaning or "") in ("ignore", "ignored", "skip", "-")


def refuse_meaning(column: Column, roles: tuple[Role, ...]) -> InputError:
    """The error for a meaning in ``columns`` that this kind of table cannot have."""
    choices = ", ".join(role.title for role in (*roles, IGNORED))
    meaning = mapping_for(column.heading) or mapping_for(f"column {letter_of(column.index)}")
    return InputError(
        f"columns: {column.heading!r} cannot be {meaning!r} in this table; choose from {choices}, "
        "with any unit in brackets"
    )


def letter_of(index: int) -> str:
    """What a spreadsheet calls a column, counted from 0."""
    return (letter_of(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


@lru_cache(maxsize=4096)
def recognise(heading: str) -> Column:
    """Split a heading such as ``position_m`` or ``von km`` into a role and a unit."""
    if key_of(heading) in ("+/-", "±", "+-") or is_term(heading, "cells", "sense"):
        return Column(SENSE, heading)
    words = words_of(heading)
    # A formula symbol may follow the name, as in "Neigung i [‰]".
    for symbols in ((), ("i", "s", "r", "v", "l", "h", "p", "g")):
        for unit_text, rest in _unit_splits(words) if len(words) <= _MOST_WORDS else ():
            named = [word for word in rest if word not in symbols]
            meanings = meanings_of(named, "headings")
            column = None if meanings is None else _column(heading, meanings, unit_text)
            if column and not (symbols and column.is_vague):
                return column
    return Column(UNKNOWN, heading)


def unit_in(text: str, role: Role) -> str | None:
    """The symbol of the unit that a cell such as ``[km/h]`` names, if the role can have it."""
    words = words_of(text)
    if role.quantity is None or not words:
        return None
    return role.quantity.symbol("".join(words[1:] if words[0] == "in" else words))


def is_harmless(name: str) -> bool:
    """Whether a heading or a sheet's name is that of remarks, or of something no study uses."""
    kinds, meanings, words = (
        mentioned(name, "harmless"),
        mentioned(name, "headings"),
        words_of(name),
    )
    matters = meanings & {
        "limit",
        "limit?",
        "gradient",
        "wire",
        "neutral",
        "stop",
        "radius",
        "jump",
    }
    is_numbering = words[-1:] == ["no"] and len(words) == 2 and not says(words[0], "yes")
    is_aside = ("alone" in kinds or is_numbering) and not matters
    return "always" in kinds or is_aside or is_term(name, "harmless", "whole")


def likely_meaning(column: Column, roles: tuple[Role, ...]) -> str | None:
    """For a message: the one of these roles that a heading hints at, with a unit."""
    hinted = {found.rstrip("?") for found in mentioned(column.heading, "headings") - {"position?"}}
    for role in (LIMIT, GRADIENT, RADIUS, ALTITUDE, POSITION, OUTPUT, FUEL, STATION, WIRE):
        unit = _unit_among(column.heading, role)
        if role in roles and (
            role.headed.split()[0] in hinted or unit in ("km", "km/h", "‰", "kW")
        ):
            title = DEMAND.title if role is OUTPUT and FUEL not in roles else role.title
            return f"{title} ({unit or 'UNIT'})" if role.quantity else title
    return None


def has_unit_of(column: Column, role: Role) -> bool:
    """Whether a heading ends in a unit of the role's quantity."""
    return _unit_among(column.heading, role) is not None


def _unit_among(heading: str, role: Role) -> str | None:
    """The role's unit at the end of a heading that is not understood otherwise."""
    words = words_of(heading)
    endings = ("".join(words[-length:]) for length in range(_LONGEST_UNIT, 0, -1))
    return next(filter(None, map(role.quantity.symbol, endings)), None) if role.quantity else None


def _unit_splits(words: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each way to take a unit out of the words, the longest and the last first, and then none."""
    for length in range(min(_LONGEST_UNIT, len(words)), 0, -1):
        for start in range(len(words) - length, -1, -1):
            yield "".join(words[start : start + length]), words[:start] + words[start + length :]
    yield "", words


def _column(heading: str, found: list[str], unit_text: str) -> Column | None:
    found = [meaning for meaning in found if meaning != "filler"]
    implied = next((_IMPLIED[meaning][1] for meaning in found if meaning in _IMPLIED), None)
    meanings = {_IMPLIED.get(meaning, (meaning,))[0].rstrip("?") for meaning in found} - {"value"}
    is_vague = all(meaning.endswith("?") or meaning in ("value", "curve") for meaning in found)
    for role in _roles(meanings, key_of(heading), "value" in found):
        unit = role.quantity.symbol(unit_text) if role.quantity and unit_text else None
        is_named = bool(meanings) or "value" in found
        if (unit or not unit_text) and (is_named or unit in _TELLING_UNITS):
            topics = TOPICS & meanings if role in _EDGES.values() else frozenset()
            return Column(role, heading, unit or implied, is_vague, topics)
    return None


def _roles(meanings: set[str], key: str, has_value: bool) -> list[Role]:
    """The roles that a heading with these meanings may have; its unit decides among them."""
    if not meanings:
        return [VALUE, LIMIT, GRADIENT, RADIUS] if has_value else [POSITION, LIMIT, GRADIENT]
    if meanings == {"station"}:
        return [STATION, POSITION]  # Surveyors call a position a station.
    if meanings == {"stop"}:
        return [STOP, END]
    if meanings in ({"rise"}, {"rise", "curve"}) and key.startswith(("r", "curver")):
        return [RADIUS, RISE] if len(key) < 4 or "curve" in meanings else [RISE]
    roles = [_BY_MEANINGS[frozenset(meanings)]] if frozenset(meanings) in _BY_MEANINGS else []
    edges = meanings - TOPICS
    edges = edges - {"position"} or edges
    if len(edges) == 1 and len(meanings & TOPICS) <= 1 and (edge := _EDGES.get(min(edges))):
        roles.append(edge)
    return roles
