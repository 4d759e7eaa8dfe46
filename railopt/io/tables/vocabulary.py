"""Looking up terms in the files of ``words/``, whatever their case, accents and spacing."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(rf"[{_UNSPACED}]|[^\W_{_UNSPACED}]+|[%‰°]")
_FOOTNOTE_MARK = re.compile(r"[¹³⁴-⁹]|(?<![ms)])²")
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_LONGEST_TERM, _SHORTEST_PART = 8, 4
_LONGEST_TEXT = 300


@cache
def word_list(name: str) -> dict[str, Any]:
    """One file of ``words/``."""
    return tomllib.loads((Path(__file__).with_name("words") / f"{name}.toml").read_text("utf-8"))


def words_of(text: str) -> list[str]:
    """The words of a text in lower case, without accents. Each Chinese character is a word."""
    plain = unicodedata.normalize("NFKD", _FOOTNOTE_MARK.sub("", text[:_LONGEST_TEXT]))
    if not plain.isascii():
        plain = "".join(character for character in plain if not unicodedata.combining(character))
    return _WORD.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z\d])", " ", plain).casefold())


@lru_cache(maxsize=4096)
def key_of(text: str) -> str:
    """What two spellings of a term have in common. A symbol or a number stands for itself."""
    if text.isascii() and text.isalpha():
        return text.lower()
    key = "".join(words_of(text))
    return key if key and not key.isdigit() else "".join(text.split())


def says(cell: str | float, *meanings: str) -> bool:
    """Whether a whole cell is a word with one of these meanings."""
    text = f"{cell:g}" if isinstance(cell, float) else cell
    return any(is_term(text, "cells", meaning) for meaning in meanings)


def is_term(text: str, name: str, meaning: str) -> bool:
    """Whether a whole text is one of a list's terms for a meaning."""
    return key_of(text) in _terms(name)[meaning]


def meanings_of(words: Sequence[str], name: str, language: str = "") -> list[str] | None:
    """The meanings of the terms that the words consist of, or ``None`` if a word is left over."""
    found: dict[int, list[str]] = {len(words): []}
    for start in reversed(range(len(words))):
        for end in range(min(len(words), start + _LONGEST_TERM), start, -1):
            term = "".join(words[start:end])
            if end in found and (meaning := _meaning(term, name, language, end == start + 1)):
                found[start] = [*meaning.split("+"), *found[end]]
                break
    return found.get(0)


def known_meanings(words: Sequence[str], name: str) -> list[str]:
    """The meanings of the longest terms among the words; the other words are passed over."""
    for end in range(min(len(words), _LONGEST_TERM), 0, -1):
        if meaning := _meanings(name, "").get("".join(words[:end])):
            return [*meaning.split("+"), *known_meanings(words[end:], name)]
    return known_meanings(words[1:], name) if words else []


@lru_cache(maxsize=4096)
def mentioned(text: str, name: str) -> frozenset[str]:
    """The meanings of all terms that occur anywhere in a text."""
    words = words_of(text)
    phrases = {
        "".join(words[start:end])
        for start in range(len(words))
        for end in range(start + 1, min(start + _LONGEST_TERM, len(words)) + 1)
    }
    found = (meaning for meaning, terms in _terms(name).items() if not terms.isdisjoint(phrases))
    return frozenset(part for meaning in found for part in meaning.split("+"))


def month_of(word: str) -> int | None:
    """The number of the month that a word names."""
    months = word_list("cells")["month"].items()
    return next((int(n) for n, names in months if key_of(word) in map(key_of, names.split())), None)


def _meaning(term: str, name: str, language: str, may_be_compound: bool) -> str | None:
    """A term's meaning. A word such as "Tunnellänge" has those of its two parts."""
    known = _meanings(name, language)
    cuts = range(_SHORTEST_PART, len(term) - _SHORTEST_PART + 1) if may_be_compound else ()
    parts = ((term[:cut], term[cut:]) for cut in cuts)
    compounds = (f"{known[a]}+{known[b]}" for a, b in parts if a in known and b in known)
    return known.get(term) or next(compounds, None)


@cache
def _terms(name: str, language: str = "") -> dict[str, frozenset[str]]:
    """The spellings of each meaning's terms, in one language or in all."""
    terms = {}
    for meaning, by_language in word_list(name).items():
        listed = by_language.get(language, "") if language else " ".join(by_language.values())
        keys = set(map(key_of, f"{listed} {listed.translate(_UMLAUTS)}".split()))
        terms[meaning] = frozenset(keys | {f"{key}s" for key in keys if len(key) > 3})
    return terms


@cache
def _meanings(name: str, language: str) -> dict[str, str]:
    """Each term's meaning; the first in the file, if it has several."""
    listed = reversed(_terms(name, language).items())
    return {term: meaning for meaning, terms in listed for term in terms}
