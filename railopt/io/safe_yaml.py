"""YAML that builds only plain data, and cannot grow through its aliases."""

import warnings
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import AliasEvent

from railopt.core.errors import InputError
from railopt.io.limits import MEGABYTE, MOST_ALIASED_VALUES, MOST_NESTING, MOST_YAML_BYTES

_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}


class _BoundedComposer(Composer):
    """Counts values as if every alias were written out, before any of them is."""

    def __init__(self, loader: Any = None) -> None:
        super().__init__(loader)
        self._level = self._values = self._aliased = 0
        self._sizes: dict[str, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.parser.peek_event()
        place = f"line {event.start_mark.line + 1}"
        if isinstance(event, AliasEvent):
            self._count_alias(event.anchor, place)
            return super().compose_node(parent, index)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise InputError(f"{place}: the YAML tag {event.tag!r} is not allowed")
        if self._level > MOST_NESTING:
            raise RecursionError
        self._sizes.pop(event.anchor, None)
        before = self._values
        self._level += 1
        self._values += 1
        node = super().compose_node(parent, index)
        self._level -= 1
        if event.anchor is not None:
            self._sizes[event.anchor] = self._values - before
        return node

    def _count_alias(self, anchor: str, place: str) -> None:
        if anchor not in self._sizes:
            raise InputError(f"{place}: the alias {anchor!r} is undefined, or refers to itself")
        self._values += self._sizes[anchor]
        self._aliased += self._sizes[anchor]
        if self._aliased > MOST_ALIASED_VALUES:
            cause = f"YAML aliases stand for more than the limit of {MOST_ALIASED_VALUES:,} values"
            raise InputError(f"{place}: {cause}")


def parse_yaml(text: str) -> Any:
    """Parse one document; bad syntax raises ``ValueError``, and a limit ``InputError``."""
    if len(text) > MOST_YAML_BYTES:
        cause = f"larger than the limit of {MOST_YAML_BYTES // MEGABYTE} MB for YAML; use JSON"
        raise InputError(cause)
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = _BoundedComposer
    try:
        with warnings.catch_warnings(action="ignore"):
            return yaml.load(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        cause = " ".join(str(error.problem or error.context).split())[:200]
        if "stream end" in cause or "end of stream" in cause:
            cause += "; is the file truncated?"
        elif "another document" in cause:
            cause = "a second document starts here; keep one in each file"
        raise ValueError(place + cause) from None
    # ruamel.yaml asserts on an unknown version, and lets its constructors' errors through.
    except (YAMLError, AssertionError, LookupError, TypeError, OverflowError) as error:
        raise ValueError(str(error).partition("\n")[0]) from None
