"""How files are to be read. The options are held for a call, so no study has to pass them on."""

import codecs
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypedDict, Unpack

from railopt.core.errors import InputError
from railopt.core.notices import notice

Columns = Mapping[str, str] | Sequence[str] | str


class ReadOptions(TypedDict, total=False):
    """The keywords that the ``load`` functions and every study take; see ``reading``."""

    columns: Columns | None
    encoding: str | None
    smooth_s: float | None
    max_gap_s: float | None


@dataclass(frozen=True)
class Reading:
    """The options in force."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    smooth_s: float | None = None
    max_gap_s: float | None = None
    applied: set[str] = field(default_factory=set)
    """The options, and the headings in ``columns``, that a reader had a use for."""

    def given(self) -> dict[str, Any]:
        """The options that are set, as keywords."""
        return {name: value for name in READ_OPTIONS if (value := getattr(self, name))}


READ_OPTIONS = tuple(ReadOptions.__annotations__)
_held: ContextVar[Reading | None] = ContextVar("reading", default=None)


def held() -> Reading:
    """The options of the innermost ``reading`` block."""
    return _held.get() or Reading()


def take_read_options(keywords: dict[str, Any]) -> dict[str, Any]:
    """Remove the reading options from a call's keywords, and return them."""
    return {name: keywords.pop(name) for name in READ_OPTIONS if name in keywords}


@contextmanager
def reading(**options: Unpack[ReadOptions]) -> Iterator[Reading]:
    """Read every file inside the ``with`` block with these options.

    ``columns`` says what a table's headings mean, as in ``{"Vdop": "speed limit (km/h)",
    "Owner": "ignore"}``. ``encoding`` names the code page of files that are not Unicode.
    ``smooth_s`` averages a demand trace over that many seconds. ``max_gap_s`` is the longest that
    a row of a trace holds; a longer gap is cut out.
    """
    given = {name: _checked(name, value) for name, value in options.items() if value is not None}
    outer = held()
    if "columns" in given:
        given["columns"] = {**outer.columns, **given["columns"]}
    inner = replace(outer, **given)
    token = _held.set(inner)
    try:
        yield inner
    finally:
        _held.reset(token)
    for heading in inner.columns.keys() - outer.columns.keys() - inner.applied:
        notice(f"columns: no table that was read has a column, row or sheet {heading!r}")
    for name in given.keys() & {"smooth_s", "max_gap_s"} - inner.applied:
        notice(f"{name} is not used: it applies to a demand that is read from a table")


def _checked(name: str, value: Any) -> Any:
    if name not in READ_OPTIONS:
        raise InputError(f"{name}: unknown option; reading takes {', '.join(READ_OPTIONS)}")
    if name == "columns":
        return _mapping(value)
    if name == "encoding":
        try:
            b"a".decode(value, errors="ignore")
            return codecs.lookup(value).name
        except (LookupError, TypeError, ValueError):
            examples = "utf-8, cp1252, cp1251, gbk or shift_jis"
            raise InputError(f"encoding: {value!r} is not known; try {examples}") from None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1e9:
        raise InputError(f"{name}: should be a number of seconds above 0, not {value!r}")
    return float(value)


def _mapping(columns: Any) -> dict[str, str]:
    if isinstance(columns, Mapping):
        return {str(heading).strip(): str(meaning).strip() for heading, meaning in columns.items()}
    pairs = {}
    for text in columns if isinstance(columns, list | tuple) else [columns]:
        # A heading may hold commas and equals signs; a meaning holds neither.
        pending = ""
        for part in str(text).split(","):
            pending += part
            heading, _, meaning = pending.rpartition("=")
            if heading.strip() and meaning.strip():
                pairs[heading.strip()], pending = meaning.strip(), ""
            else:
                pending += ","
        if pending:
            example = '"Vdop=speed limit (km/h), Owner=ignore"'
            raise InputError(f"columns: expected HEADING=MEANING, as in {example}, not {text!r}")
    return pairs
