"""What railopt understands of a file."""

import re
from functools import partial
from typing import Any, ClassVar

import pandas as pd
from pydantic import Field

from railopt.core.cases_read import log_read
from railopt.core.errors import InputError
from railopt.core.part import Part
from railopt.core.shell import shell_word
from railopt.data.base import Case
from railopt.data.source import Source
from railopt.io.contents import IncompleteError
from railopt.io.load import completed, load_case, open_source, references
from railopt.studies.check.descriptions import facts_of, gist_of, values_of
from railopt.studies.check.frames import tables_of
from railopt.studies.common.result import MAPPING_TITLE, Result, Row, recorded

_MOST_SHOWN_ROWS = 25
_SHOWN = {
    "stops": "Stops",
    "calls": "Timetable",
    "timing_points": "Timing points",
}
# Facts whose labels have one of these words share a row, so that a train fits in a dozen.
_GROUPS = {
    "Mass": ("mass",),
    "Resistance": ("resistance",),
    "Traction": ("traction", "tractive"),
    "Electric brake": ("regen",),
    "Friction brake": ("friction",),
    "Limits": ("acceleration", "deceleration", "adhesion"),
    "Dwell": ("dwell",),
    "Driving": ("running", "braking", "supplement"),
    "Earthing": ("switch", "switches"),
}


class CheckedEntry(Part):
    """One path, train or sheet of the file."""

    source: str
    """What to give a command to choose it."""
    kind: str
    """Track, train, timetable and so on."""
    usable: bool
    """False if it is valid in its own format, but lacks something that a run needs."""
    gist: str
    """It in a few words."""


class CheckResult(Result):
    """Every entry of a file in brief, and the first usable one in full."""

    study: ClassVar[str] = "check"
    columns: ClassVar[tuple[str, str]] = ("Understood as", "Baseline")

    file_format: str
    """The format that the content showed."""
    entries: tuple[CheckedEntry, ...]
    """Every case in the file; of a GTFS feed, a typical trip of each route and direction."""
    kind: str
    """The kind of the first usable entry, which the other fields describe."""
    name: str = ""
    """Its name, if it has one."""
    values: dict[str, Any] = Field(default_factory=dict)
    """The single values, under the keys of railopt's own format."""
    facts: dict[str, str] = Field(default_factory=dict)
    """The same and what follows from the tables, in words and with units."""

    sections: pd.DataFrame = pd.DataFrame()
    """Of a track: a row wherever a limit, the gradient, the curve or the wire changes."""
    stops: pd.DataFrame = pd.DataFrame()
    """Of a track: its stops."""
    forces: pd.DataFrame = pd.DataFrame()
    """Of a train: its greatest forces and its resistance, by speed."""
    losses: pd.DataFrame = pd.DataFrame()
    """Of a train with loss maps: the loss at each load and speed."""
    taper: pd.DataFrame = pd.DataFrame()
    """Of a train whose charging tapers: the share of the charging power at each charge."""
    timing_points: pd.DataFrame = pd.DataFrame()
    """Of a journey: its windows."""
    calls: pd.DataFrame = pd.DataFrame()
    """Of a timetable, or a track that has one: its times at each station."""
    demand: pd.DataFrame = pd.DataFrame()
    """Of a demand: the power over time, after any gaps were cut and noise was smoothed."""
    fuel_curve: pd.DataFrame = pd.DataFrame()
    """Of a fuel curve: the heat in the fuel at each shaft power."""
    equipment: pd.DataFrame = pd.DataFrame()
    """Of a DC line: its substations, stores and any trains."""
    columns_read: pd.DataFrame = pd.DataFrame()
    """Of a table: what was made of each column. ``mapping`` has the same, and why."""

    def headline(self) -> str:
        shown = next((entry for entry in self.entries if entry.usable), None)
        if shown is None:
            return f"A valid file, but not enough for a run: {self.entries[0].gist}."
        if self._only_lists():
            example = shell_word(shown.source)
            return f"A {self.file_format}. Give a command one of its trips, such as {example}."
        among = f", one of {len(self.entries)} entries," if self.entries[1:] else ""
        return f"{shown.source}{among} is a {shown.kind}: {shown.gist}."

    def _only_lists(self) -> bool:
        return not self.facts and self.kind == "track"

    def rows(self) -> list[Row]:
        groups: dict[str, dict[str, str]] = {}
        for label, value in self.facts.items():
            if _says_nothing(label, value):
                continue
            table, _, leaf = label.rpartition(": ")
            named = (
                name for name, words in _GROUPS.items() if set(words) & {*leaf.lower().split()}
            )
            groups.setdefault(table or next(named, label), {})[label] = value
        rows = [Row("Format", self.file_format)]
        for name, facts in groups.items():
            parts = [f"{_within(name, label)} {value}".strip() for label, value in facts.items()]
            rows.append(Row(name, "; ".join(parts)) if parts[1:] else Row(*facts.popitem()))
        return rows

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        shown = {}
        if self.entries[1:] or self._only_lists():
            entries = pd.DataFrame([entry.model_dump() for entry in self.entries])
            shown["Entries"] = entries.drop(columns=["usable"] * bool(entries["usable"].all()))
        shown[MAPPING_TITLE] = self.mapping_table() if self.mapping else self.columns_read
        for field, title in _SHOWN.items():
            shown |= _first_rows(title, getattr(self, field))
        shown |= _first_rows("Sections", self.sections)
        return {title: frame for title, frame in shown.items() if len(frame)}

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"All stops": self.stops, "The whole timetable": self.calls}
        return {title: frame for title, frame in tables.items() if len(frame) > _MOST_SHOWN_ROWS}


def _says_nothing(label: str, value: str) -> bool:
    """A part that the case lacks has no row."""
    is_nil = value == "none" or bool(re.fullmatch(r"0( (?!to ).*)?", value))
    return is_nil and label not in ("Speed limit", "Gradient", "Length", "Auxiliary power")


def _within(group: str, label: str) -> str:
    """A fact's label, less what the name of its row says."""
    words = label.rpartition(": ")[2].lower().split()
    return " ".join(words[words[0] == group.lower() :])


def _first_rows(title: str, frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if len(frame) > _MOST_SHOWN_ROWS:
        return {f"{title}, the first 10 of {len(frame)}": frame.head(10)}
    return {title: frame}


@recorded
def check(source: Source | Case) -> CheckResult:
    """Read a file as every command would, and say what it holds, with units.

    For a table it also says how each column was read, and for a GTFS feed it lists typical trips.
    """
    if isinstance(source, Case):
        case = completed(source)
        return _result("Python object", [_usable(case.label, case)], [case])
    checked, cases = [], []
    file_format, entries = open_source(source)
    entries.sort(key=lambda found: not found[1].is_default)
    for label, entry in [found for found in entries if not found[1].is_spare] or entries:
        listed = partial(CheckedEntry, source=label, kind=entry.kind.kind)
        if entry.gist:
            checked.append(listed(usable=True, gist=entry.gist))
            continue
        try:
            cases.append(completed(entry.build(label)))
            checked.append(_usable(label, cases[-1]))
        except InputError as error:
            # Beside the file's own case, another sheet may hold anything.
            if not (isinstance(error, IncompleteError) or (cases and entries[0][1].is_default)):
                raise
            checked.append(listed(usable=False, gist=str(error)))
    if len(checked) == len(cases) == 1:
        log_read(source, cases[0])
    return _result(file_format, checked, cases)


def _usable(label: str, case: Case) -> CheckedEntry:
    for named in references(case).values():
        load_case(named, Case)
    return CheckedEntry(source=label, kind=case.kind, usable=True, gist=gist_of(case))


def _result(file_format: str, entries: list[CheckedEntry], cases: list[Case]) -> CheckResult:
    fields: dict[str, Any] = {"kind": entries[0].kind}
    for case in cases[:1]:
        fields = {"kind": case.kind, "name": case.name, "values": values_of(case)}
        fields |= {"facts": facts_of(case), **tables_of(case)}
    mapping = tuple(dict.fromkeys(line for case in cases for line in case.mapping))
    result = CheckResult(file_format=file_format, entries=tuple(entries), mapping=mapping, **fields)
    columns_read = result.mapping_table().drop(columns="why") if mapping else pd.DataFrame()
    return result.model_copy(update={"columns_read": columns_read})
