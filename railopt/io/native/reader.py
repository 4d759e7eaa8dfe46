"""Railopt's own format, whose keys are the fields of the cases, and DC snapshots."""

from functools import partial
from typing import Any

from railopt.data.base import FORMAT_VERSION, SET_BY_READERS, Case, FieldError
from railopt.data.engines import Demand, FuelCurve
from railopt.data.journey import Journey
from railopt.data.supply import Snapshot, Supply
from railopt.data.timetable import Timetable
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.contents import Contents, Entry
from railopt.io.davis import in_own_units
from railopt.io.nodes import Node

KINDS: dict[str, type[Case]] = {
    f"railopt-{kind.kind}": kind
    for kind in (Track, Train, Journey, Demand, Timetable, FuelCurve, Supply, Snapshot)
}


def read(document: Node) -> Contents:
    """A file that states its ``format`` and ``format_version``."""
    kind = KINDS[document.child("format").one_of(KINDS)]
    version = document.child("format_version")
    if type(version.value) is int and version.value > FORMAT_VERSION:
        cause = f"version {version.value} needs a newer railopt; this one reads {FORMAT_VERSION}"
        raise version.error(cause)
    if version.value != FORMAT_VERSION or version.value is True:
        raise version.unexpected(str(FORMAT_VERSION))
    fields = {k: v for k, v in document.value.items() if k not in ("format", "format_version")}
    try:
        fields = in_own_units(fields) if kind is Train else fields
    except FieldError as error:
        raise document.error(str(error)) from None
    return Contents(f"railopt, version {FORMAT_VERSION}", _entries(kind, fields, document))


def read_snapshot(document: Node) -> Contents:
    """A network and its trains, which need no ``format`` key."""
    return Contents("DC snapshot", _entries(Snapshot, document.value, document))


def _entries(kind: type[Case], fields: dict[str, Any], document: Node) -> list[Entry]:
    for key in SET_BY_READERS:
        if key in fields:
            raise document.child(key).error("unknown key; free text goes in 'description'")
    return [Entry("", kind, partial(kind.from_fields, fields))]
