"""A result's inputs as the report lists them, with what was assumed marked."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from railopt.data.base import Case
from railopt.io.load import BUNDLED, bundled_names
from railopt.report.cells import name_and_unit
from railopt.studies.check.descriptions import gist_of
from railopt.studies.common.inputs import WRITTEN_ARGUMENTS
from railopt.studies.common.result import MAPPING_TITLE, Result

_LONGEST_LIST = 6
_NOT_FACTS = ("name", "description")


class Fact(NamedTuple):
    """One value, in words."""

    label: str
    value: str
    is_assumed: bool = False


class Described(NamedTuple):
    """One case, in words."""

    title: str
    description: str
    facts: list[Fact]


def described_cases(result: Result) -> list[Described]:
    """Every case that the study used, the cases inside those, and how tables were read."""
    pending = [case for case in result._used.cases.values() if isinstance(case, Case)]
    described = []
    while pending:
        case = pending.pop(0)
        pending[:0] = [value for _, value in case if isinstance(value, Case)]
        title = f"{case.kind.replace('-', ' ').capitalize()}: {case.name or case.label}"
        about = ". ".join(
            dict.fromkeys(filter(None, [case.description.rstrip("."), gist_of(case)]))
        )
        described.append(Described(title, about, list(_facts(case, "", _said_assumed(case)))))
    if result.mapping and result.study != "check":  # That study shows it as a table of its own.
        facts = [Fact(line.item, line.read_as) for line in result.mapping]
        described.append(Described(MAPPING_TITLE, "", facts))
    return described


def described_options(result: Result) -> list[Fact]:
    """The arguments that are not cases."""
    hidden = (*result._used.cases, *WRITTEN_ARGUMENTS, "model")
    given = result.inputs.items()
    return [_fact(name, value) for name, value in given if name not in hidden and value is not None]


def _facts(record: BaseModel, prefix: str, assumed: set[str]) -> Iterator[Fact]:
    for name, value in record:
        is_given, key = name in record.model_fields_set, prefix + name
        if type(record).model_fields[name].exclude or name in _NOT_FACTS or isinstance(value, Case):
            continue
        if isinstance(value, BaseModel):
            yield from _facts(value, f"{key}.", assumed)
        elif value not in (None, "", ()) and (value or is_given):
            yield _fact(key, value)._replace(is_assumed=key in assumed or not is_given)


def _fact(key: str, value: Any) -> Fact:
    label, unit = name_and_unit(key)
    if isinstance(value, bool):
        return Fact(label or unit, "yes" if value else "no")
    if not isinstance(value, tuple | list | dict):
        return Fact(label or unit, f"{_text(value)} {unit}".strip())
    if isinstance(value, dict):
        return Fact(label, ", ".join(f"{name}: {item}" for name, item in value.items()))
    if all(isinstance(item, int | float | str) for item in value) and len(value) <= _LONGEST_LIST:
        return Fact(label, f"{', '.join(map(_text, value))} {unit}".strip())
    if all(isinstance(item, int | float) for item in value):
        return Fact(label, f"{len(value)} from {min(value):g} to {max(value):g} {unit}".strip())
    return Fact(label, f"{len(value)} {'row' if len(value) == 1 else 'rows'}")


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _said_assumed(case: Case) -> set[str]:
    """The keys that a bundled case marks as assumed, in a comment on their line."""
    if case.source not in bundled_names():
        return set()
    keys, table = set(), ""
    for line in (BUNDLED / f"{case.source}.toml").read_text("utf-8").splitlines():
        if heading := re.match(r"\[([\w.]+)\]", line):
            table = f"{heading[1]}."
        elif marked := re.match(r"(\w+) = .*# *[Aa]ssumed", line):
            keys.add(table + marked[1])
    return keys
