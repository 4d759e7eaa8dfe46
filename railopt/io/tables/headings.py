"""What a column seems to hold and in which unit: by its heading, or by what the user says."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

from railopt.io import quantities as units
from railopt.io.options import held
from railopt.io.tables import roles
from railopt.io.tables.roles import UNKNOWN, UNUSED, Role
from railopt.io.tables.vocabulary import (
    is_term,
    key_of,
    known_meanings,
    meanings_of,
    mentioned,
    says,
    word_list,
    words_of,
)

TOPICS = frozenset(
    {"limit", "gradient", "curve", "radius", "station", "stop", "wire", "neutral", "tunnel", "jump"}
)
MATTERS = TOPICS - {"station", "curve", "tunnel"} | {"limit?"}
GIVEN = "as given"
_EDGES = {"start": roles.START, "end": roles.END, "length": roles.LENGTH}
_EDGES |= {"position": roles.POSITION}
_TELLING_UNITS = {
    unit: roles.BY_TITLE[title]
    for title, own in word_list("roles")["units"].items()
    for unit in own
}
_FORMULA_SYMBOLS = ("i", "s", "r", "v", "l", "h", "p", "g")
_MOST_WORDS, _LONGEST_UNIT = 24, 5


@dataclass(frozen=True)
class Column:
    """A column, what it is taken for, and why. A table's columns are its mapping."""

    role: Role
    heading: str
    unit: str | None = None
    """The unit's usual symbol."""
    why: str = "by its heading"
    meanings: frozenset[str] = frozenset()
    """Those of the heading's words."""
    is_vague: bool = False
    is_given: bool = False
    """Whether the user chose its role."""
    hinted: Role | None = None
    """What the known words or the unit suggest, if the heading is not understood whole."""
    index: int = -1

    @property
    def is_plain(self) -> bool:
        """Whether it has one of the headings of a plain table."""
        return plain_reading(self.heading) is not None

    @property
    def topics(self) -> frozenset[str]:
        """What a position or a length is said to be of, as in ``Curve start``."""
        return TOPICS & self.meanings if self.role in _EDGES.values() else frozenset()


def column_for(heading: str, index: int, sheet: str) -> Column:
    """A heading as the user's ``columns`` explain it, or else as the vocabulary does."""
    heading = " ".join(heading.split())
    own = replace(recognise(heading), index=index)
    meaning = given_for(heading, sheet) or given_for(f"column {letter_of(index)}", sheet)
    if meaning is None:
        return own
    if unit := unit_in(meaning, own.role):
        return replace(own, unit=unit, why=f"{own.why}; the unit {GIVEN}")
    given = Column(UNUSED, "") if is_ignore(meaning) else _titled(meaning) or recognise(meaning)
    unit = given.unit or unit_among(heading, given.role)
    if given.role.quantity is own.role.quantity:
        unit = unit or own.unit
    return Column(given.role, heading, unit, GIVEN, own.meanings, is_given=True, index=index)


def given_for(name: str, sheet: str = "") -> str | None:
    """What the user's ``columns`` say of a heading, a row or a sheet, as NAME or SHEET!NAME."""
    options = held()
    for wanted in (f"{sheet}!{name}", name) if name and options.columns else ():
        exact = [item for item in options.columns if item == wanted]
        for item in exact or [item for item in options.columns if key_of(item) == key_of(wanted)]:
            options.applied.add(item)
            return options.columns[item]
    return None


def is_ignore(meaning: str | None) -> bool:
    """Whether a meaning in ``columns`` says to leave something out."""
    return key_of(meaning or "") in ("ignore", "ignored", "skip", "unused", "notused", "-")


def letter_of(index: int) -> str:
    """What a spreadsheet calls a column, counted from 0."""
    return (letter_of(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


@lru_cache(maxsize=4096)
def recognise(heading: str) -> Column:
    """Split a heading such as ``position_m`` or ``von km`` into a role and a unit."""
    if key_of(heading) in ("+/-", "±", "+-") or is_term(heading, "cells", "sense"):
        return Column(roles.SENSE, heading)
    words = words_of(heading)
    # A formula symbol may follow the name, as in "Neigung i [‰]".
    for symbols in ((), _FORMULA_SYMBOLS):
        for unit_text, rest in _unit_splits(words) if len(words) <= _MOST_WORDS else ():
            meanings = meanings_of([word for word in rest if word not in symbols], "headings")
            column = None if meanings is None else _column(heading, meanings, unit_text)
            if column and not (symbols and column.is_vague):
                return column
    return plain_reading(heading) or _by_hints(heading)


@lru_cache(maxsize=4096)
def plain_reading(heading: str) -> Column | None:
    """A heading that is one of the plain names with any unit, or just a unit such as km."""
    words, titles = words_of(heading), _plain_titles()
    for cut in range(len(words), 0, -1):
        name = "".join(word for word in words[:cut] if titles.get(word) != "filler")
        role = roles.BY_TITLE.get(titles.get(name, ""), UNKNOWN)
        if role is not UNKNOWN and cut == len(words):
            return Column(role, heading)
        role = roles.POSITION if role is roles.STATION else role
        unit = unit_in(" ".join(words[cut:]), role)
        if unit and (role is not roles.FUEL or unit in units.POWER.factors):
            return Column(role, heading, unit)
    unit = unit_in(heading, roles.POSITION) or unit_in(heading, roles.LIMIT)
    return Column(_TELLING_UNITS[unit], heading, unit) if unit in _TELLING_UNITS else None


def unit_in(text: str, role: Role) -> str | None:
    """The symbol of the unit that a cell such as ``[km/h]`` names, if the role can have it."""
    words = words_of(text)
    if role.quantity is None or not words:
        return None
    return role.quantity.symbol("".join(words[1:] if words[0] == "in" else words))


def unit_among(heading: str, role: Role) -> str | None:
    """The role's unit at the end of a heading that is not understood otherwise."""
    words = words_of(heading)
    # The h of km/h is no unit of its own.
    shortest = 2 if re.search(r"/\w+\W*$", heading) else 1
    endings = ("".join(words[-length:]) for length in range(_LONGEST_UNIT, shortest - 1, -1))
    return next(filter(None, map(role.quantity.symbol, endings)), None) if role.quantity else None


def is_harmless(name: str) -> bool:
    """Whether a heading or a sheet's name is that of remarks, or of something no study uses."""
    kinds, words = mentioned(name, "unknown"), words_of(name)
    is_numbering = words[-1:] == ["no"] and len(words) == 2 and not says(words[0], "yes")
    is_aside = ("alone" in kinds or is_numbering) and not mentioned(name, "headings") & MATTERS
    return "always" in kinds or is_aside or is_term(name, "unknown", "whole")


def suggestions(column: Column, choices: Sequence[Role]) -> list[str]:
    """For a message: the roles that a heading's words hint at and that its unit fits."""
    heading = column.heading
    has_unit = bool(re.search(r"[(\[].*[)\]]$", heading)) or bool(column.unit)
    words = {meaning.rstrip("?") for meaning in mentioned(heading, "headings")}
    named = [column.hinted, *(_headed().get(frozenset({word}), [None])[-1] for word in words)]
    fitting = [role for role in choices if unit_among(heading, role) or not has_unit]
    likely = [role for role in fitting if role in named] or (fitting if has_unit else [])
    likely.sort(key=lambda role: role is not column.hinted)
    return [_as_meaning(heading, role) for role in likely[:2]]


def _as_meaning(heading: str, role: Role) -> str:
    unit = unit_among(heading, role) or (None if role.quantity in (None, units.TIME) else "UNIT")
    return f"{role.title} ({unit})" if unit else role.title


def _by_hints(heading: str) -> Column:
    """An unknown heading, with the role that its known words and its unit suggest."""
    words = words_of(heading)
    splits = _unit_splits(words) if len(words) <= _MOST_WORDS else ()
    # One letter among unknown words is seldom a unit, unless it ends the heading.
    for unit_text, rest in (s for s in splits if len(s[0]) != 1 or s[0] == words[-1]):
        known = known_meanings(rest, "headings")
        found = _column(heading, known, unit_text) if set(known) - {"filler"} else None
        if found and (found.unit or not found.role.quantity or found.role.quantity is units.TIME):
            return replace(found, role=UNKNOWN, hinted=found.role)
    for unit, role in _TELLING_UNITS.items():
        if unit_among(heading, role) == unit or words[:1] == [unit]:
            return Column(UNKNOWN, heading, unit, hinted=role)
    return Column(UNKNOWN, heading)


def _titled(meaning: str) -> Column | None:
    """A role by its own title, as in ``speed limit (km/h)``."""
    title, _, unit_text = meaning.partition("(")
    role = roles.BY_TITLE.get(title.strip().lower())
    if role is None or (unit_text and not unit_in(unit_text, role)):
        return None
    return Column(role, "", unit_in(unit_text, role))


def _unit_splits(words: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Each way to take a unit out of the words, the longest and the last first, and then none."""
    for length in range(min(_LONGEST_UNIT, len(words)), 0, -1):
        for start in range(len(words) - length, -1, -1):
            yield "".join(words[start : start + length]), words[:start] + words[start + length :]
    yield "", words


def _column(heading: str, found: list[str], unit_text: str) -> Column | None:
    found = [meaning for meaning in found if meaning != "filler"]
    is_vague = all(meaning.endswith("?") or meaning in ("value", "curve") for meaning in found)
    meanings, implied_unit = {meaning.rstrip("?") for meaning in found} - {"value"}, None
    for meaning in meanings & word_list("roles")["implied"].keys():
        stands_for, implied_unit = word_list("roles")["implied"][meaning].split()
        meanings = meanings - {meaning} | {stands_for}
    for role in _roles(frozenset(meanings), "value" in found):
        unit = role.quantity.symbol(unit_text) if role.quantity and unit_text else None
        is_told = bool(found) or unit in (*units.CHAINAGE.factors, *_TELLING_UNITS)
        if (unit or not unit_text) and is_told:
            own = frozenset(meanings)
            return Column(role, heading, unit or implied_unit, meanings=own, is_vague=is_vague)
    return None


def _roles(meanings: frozenset[str], has_value: bool) -> list[Role]:
    """The roles that a heading with these meanings may have; its unit decides among them."""
    if has_value and not meanings:
        return [roles.VALUE, roles.LIMIT, roles.GRADIENT, roles.RADIUS]
    if not meanings:
        return [roles.POSITION, roles.LIMIT, roles.GRADIENT, roles.OUTPUT, roles.FUEL]
    found = list(_headed().get(meanings, []))
    edges = meanings - TOPICS
    edges = edges - {"position"} or edges
    if len(edges) == 1 and len(meanings & TOPICS) <= 1 and min(edges) in _EDGES:
        found.append(_EDGES[min(edges)])
    return found


@cache
def _plain_titles() -> dict[str, str]:
    listed = word_list("roles")["plain"].items()
    return {key_of(name): title for title, names in listed for name in names.split()}


@cache
def _headed() -> dict[frozenset[str], list[Role]]:
    headed: dict[frozenset[str], list[Role]] = {}
    for title, listed in word_list("roles")["headed"].items():
        for meanings in listed.split():
            headed.setdefault(frozenset(meanings.split("+")), []).append(roles.BY_TITLE[title])
    return headed
