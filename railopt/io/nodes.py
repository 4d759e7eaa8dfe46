"""Walking a parsed document, so that every complaint names its place."""

import reprlib
import sys
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, NamedTuple

from railopt.core.errors import InputError


class Node(NamedTuple):
    """A value, with the file and the place in it."""

    value: Any
    source: str
    place: str = ""

    def error(self, cause: str) -> InputError:
        """An error about this value."""
        return InputError(": ".join(filter(None, [self.source, self.place, cause])))

    def unexpected(self, wanted: str) -> InputError:
        """An error that shows what stands here instead."""
        found = "empty" if self.value is None else reprlib.repr(self.value)
        return self.error(f"should be {wanted}, not {found}")

    def has(self, key: str) -> bool:
        """Whether this table has the key."""
        return key in self._table()

    def child(self, key: str) -> "Node":
        """The value of a key that must be there."""
        if not self.has(key):
            close = get_close_matches(key, [name for name in self.value if len(name) < 99], 1, 0.85)
            hint = f"; is {close[0]!r} meant to be it?" if close else ""
            raise self._inner(None, key).error(f"missing{hint}")
        return self._inner(self.value[key], key)

    def rows(self, least: int = 0) -> list["Node"]:
        """The items of a list."""
        if not isinstance(self.value, list):
            raise self.unexpected("a list")
        if len(self.value) < least:
            raise self.error(f"needs at least {least} {'row' if least == 1 else 'rows'}")
        return [self._inner(item, f"row {row}") for row, item in enumerate(self.value, start=1)]

    def named(self, *names: str) -> "Node":
        """A row given as a list, as a table with these keys."""
        if not isinstance(self.value, list) or len(self.value) != len(names):
            raise self.unexpected(f"a list of {len(names)} values ({', '.join(names)})")
        return self._replace(value=dict(zip(names, self.value, strict=True)))

    def number(self) -> float:
        """A finite number."""
        if type(self.value) not in (int, float) or not abs(self.value) <= sys.float_info.max:
            raise self.unexpected("a finite number")
        return float(self.value)

    def positive(self) -> float:
        """A number above zero."""
        if self.number() <= 0:
            raise self.unexpected("above 0")
        return self.number()

    def text(self) -> str:
        """Text. A bare number counts, since YAML makes one of an unquoted ``id: 12``."""
        if type(self.value) not in (str, int, float):
            raise self.unexpected("text")
        return str(self.value)

    def optional_text(self, key: str) -> str:
        """The text of a key, if there is any."""
        return self.child(key).text() if self._table().get(key) is not None else ""

    def one_of(self, choices: Collection[str]) -> str:
        """One of a few words."""
        if not isinstance(self.value, str) or self.value not in choices:
            raise self.unexpected(" or ".join(map(repr, choices)))
        return self.value

    def unused(self, known: Collection[str]) -> list[str]:
        """Remarks on the keys outside ``known``. One that looks like a misspelling is refused."""
        others = [key for key in self._table() if key not in known]
        absent = {key.casefold(): key for key in known if key not in self.value}
        for key in others[:100]:
            if close := get_close_matches(key[:99].casefold(), absent, 1, 0.85):
                raise self.error(f"unknown key {key!r}; did you mean {absent[close[0]]!r}?")
        return [f"{reprlib.repr(key)} is not used" for key in others[:100]]

    def _table(self) -> dict[str, Any]:
        if not isinstance(self.value, dict):
            raise self.unexpected("a table of keys")
        return self.value

    def _inner(self, value: Any, step: str) -> "Node":
        return Node(value, self.source, f"{self.place}, {step}" if self.place else step)
