"""The key of a train that a row's label names, by the meanings of its words and by its unit."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple, get_args

from pydantic import BaseModel

from railopt.data.base import SET_BY_READERS
from railopt.data.train import Train
from railopt.io import davis
from railopt.io import quantities as units
from railopt.io.quantities import Quantity
from railopt.io.tables.vocabulary import (
    is_term,
    known_meanings,
    meanings_of,
    mentioned,
    word_list,
    words_of,
)

_ENDINGS = {
    ending: (units.listed(section), word)
    for ending, (section, word) in word_list("keys")["endings"].items()
}
PLAIN = units.listed("share count")
FORMULA = "resistance_formula"
_SURE = (*davis.FIELDS, "name", "ignore", FORMULA)
OWN_UNIT = "own"
"""Stands for the unit of a label that is one of railopt's own keys."""
PARTS = frozenset({"battery", "fuel_cell", "engine", "pantograph", "motor", "regen"})
_SAYING_LITTLE = ({"total"}, {"max"}, {"name"}, {"locomotive"}, {"term"})
_BRACKETS = re.compile(r" ?[(\[（]((?:[^()\[\]（）]|\([^()]*\))*)[)\]）]")


class Label(NamedTuple):
    """What a label says."""

    key: str | None
    unit: str
    """The one in the label, if any."""
    meanings: frozenset[str]


def quantity_of(key: str) -> Quantity:
    """What a key measures, by its ending. Anything else is a plain number or a share."""
    return _ending(key)[0]


def fits(unit: str, key: str) -> bool:
    """Whether a key can be given in a unit."""
    if key == FORMULA:
        return davis.formula_units(unit) is not None
    if key in davis.FIELDS:
        return davis.davis_factor(unit, davis.FIELDS.index(key), 1) is not None
    return quantity_of(key).symbol(unit) is not None


def keys_in(unit: str) -> list[str]:
    """The keys that can be given in a unit, the usual ones first."""
    return [key for key in all_keys() if key != "name" and fits(unit, key)]


@cache
def all_keys() -> list[str]:
    """Those of the vocabulary, and then the other single values of railopt's own format."""
    return [key for key in {**_rules(), **dict.fromkeys(_own_keys(Train))} if key != "ignore"]


@lru_cache(maxsize=4096)
def read_label(label: str, unit: str = "", part: str = "") -> Label:
    """``unit`` is the one beside the value, and ``part`` the one that the row stands under."""
    if label in all_keys():
        return Label(label, OWN_UNIT, frozenset())
    text, own_unit, is_qualified = _without_brackets(label[:200])
    words = words_of(text.replace("SoC", "soc"))
    for cut in range(len(words), max(len(words) - 6, 0), -1):
        ending = "".join(words[cut + 1 :] if words[cut : cut + 1] == ["in"] else words[cut:])
        if ending and (own_unit or not keys_in(ending)):
            continue
        found = meanings_of(words[:cut], "train")
        meanings = frozenset([*(found or ()), *(["lesser"] if is_qualified else [])]) - {"filler"}
        stated = ending or own_unit or unit
        key = key_of_meanings(meanings - {"lesser"}, stated, part) if found else None
        if key := key or _keys_in_words().get(_in_words(" ".join(words[:cut]))):
            return Label(key, ending or own_unit, meanings)
    return Label(None, own_unit, frozenset(known_meanings(words, "train")) - {"filler"})


def likely_keys(meanings: frozenset[str], unit: str) -> list[str]:
    """For a message: the keys that fit the unit, by how many of a label's words they have."""

    def shared(key: str) -> float:
        rules = _rules().get(key) or [mentioned(key.replace("_", " "), "train") - {"filler"}]
        return max(len(rule & meanings) / max(len(rule | meanings), 1) for rule in rules)

    keys = sorted(keys_in(unit or "-"), key=shared, reverse=True)
    return [key for key in keys if shared(key) or quantity_of(key) is not PLAIN][:3]


def key_of_meanings(meanings: frozenset[str], unit: str, part: str = "") -> str | None:
    """The key that some meanings make, if its quantity has the unit."""
    # Under "Battery", a bare "Efficiency" is not the train's.
    if part and not meanings & PARTS:
        is_bare = meanings - {"max", "total"} <= {"efficiency", "power", "energy", "mass", "force"}
        if (key := key_of_meanings(meanings | {part}, unit, "")) or is_bare:
            return key
    for dropped in (set(), *_SAYING_LITTLE):
        meanings = meanings - dropped or meanings
        exact = [key for key, rules in _rules().items() if meanings in rules]
        by_unit = [key for key, rules in _rules().items() if meanings | {_ending(key)[1]} in rules]
        if fitting := [key for key in (*exact, *by_unit) if unit and fits(unit, key)]:
            return fitting[0]
        # A unit that does not fit is reported as such, if the label leaves no doubt of its key.
        is_sure = exact and (exact[0] in _SURE or _ending(exact[0])[1] in meanings - {"energy"})
        if exact and (is_sure or not unit):
            return exact[0]
        if by_unit and not unit and len(meanings) == 1:
            return by_unit[0]
    return None


def _without_brackets(label: str) -> tuple[str, str, bool]:
    """A label's words, its unit, and whether it holds only in a case such as "(0-40 km/h)"."""
    inner = [text.strip() for text in _BRACKETS.findall(label)]
    unit = next((t for t in inner if keys_in(t) and not is_term(t, "train", "passenger")), "")
    others = [text for text in inner if text != unit]
    known = [text for text in others if meanings_of(words_of(text), "train") is not None]
    cases = [
        text for text in others if text not in known and re.search(r"\d ?(km/h|mph|kmph)", text)
    ]
    words = " ".join([_BRACKETS.sub(" ", label), *(text for text in others if text not in cases)])
    return words, unit, bool(cases)


def _ending(key: str) -> tuple[Quantity, str]:
    return next((found for ending, found in _ENDINGS.items() if key.endswith(ending)), (PLAIN, ""))


@cache
def _rules() -> dict[str, list[frozenset[str]]]:
    listed = word_list("keys")["keys"].items()
    return {key: [frozenset(rule.split("+")) for rule in rules.split()] for key, rules in listed}


def _own_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for key, field in model.model_fields.items():
        kinds = [kind for kind in get_args(field.annotation) if isinstance(kind, type)]
        is_given = key not in (*SET_BY_READERS, "refit_mass_t") and "losses" not in prefix
        if inner := [kind for kind in kinds if issubclass(kind, BaseModel)]:
            yield from _own_keys(inner[0], f"{key}.")
        elif is_given and not isinstance(field.default, tuple):
            yield prefix + key


def _in_words(key: str) -> str:
    """A key, or a label, without its unit and the word for greatest."""
    ending = next((ending for ending in _ENDINGS if key.endswith(ending)), "")
    words = words_of(key.removesuffix(ending).replace("minimum", "min").replace("maximum", "max"))
    return "".join(words) if words[-1:] == ["soc"] else "".join(w for w in words if w != "max")


@cache
def _keys_in_words() -> dict[str, str]:
    return {
        _in_words(key): key
        for key in sorted(_own_keys(Train))
        if "." in key or "_" in key.removesuffix("_t") or key == "description"
    }
