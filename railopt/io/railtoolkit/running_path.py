"""Railtoolkit running paths. Rows are lists in schema 2022.05 and tables of keys in 2024.07."""

from functools import partial
from typing import Any, NamedTuple

from railopt.data.track import Track
from railopt.io.chainage import Chainage
from railopt.io.contents import Contents, Entry, IncompleteError, notices_for
from railopt.io.nodes import Node
from railopt.io.railtoolkit.schema import PREAMBLE, by_id, schema_version

_SECTION_KEYS = ("position", "speed", "resistance")
_POINT_KEYS = ("position", "label", "measure")
_PATH_KEYS = ("id", "name", "UUID", "description", "characteristic_sections", "points_of_interest")
_NAMES = {
    "stops_m": "characteristic_sections, position",
    "speed_limits_kmh": "characteristic_sections, speed",
    "gradients_permil": "characteristic_sections, resistance",
}


class _Section(NamedTuple):
    position: float
    speed: float | None
    resistance: float | None


class _Path(NamedTuple):
    name: str
    description: str
    sections: list[_Section]
    chainage: Chainage
    points: list[dict[str, Any]]
    remarks: list[str]


def read(document: Node) -> Contents:
    """Check every path against the schema; a path becomes a track when it is chosen."""
    version = schema_version(document)
    remarks = document.unused([*PREAMBLE, "paths"])
    entries = [
        Entry(name, Track, partial(_track, _path(path, version == "2022.05", list(remarks))))
        for name, path in by_id(document.child("paths")).items()
    ]
    return Contents(f"railtoolkit running path {version}", entries)


def _path(path: Node, rows_are_lists: bool, remarks: list[str]) -> _Path:
    def rows(key: str, columns: tuple[str, ...], least: int) -> list[Node]:
        found = path.child(key).rows(least)
        if rows_are_lists:
            return [row.named(*columns) for row in found]
        remarks.extend(f"{key}: {remark}" for row in found for remark in row.unused(columns))
        return found

    remarks += path.unused(_PATH_KEYS)
    section_rows = rows("characteristic_sections", _SECTION_KEYS, least=2)
    sections = [_section(row) for row in section_rows]
    positions = [section.position for section in sections]
    chainage = Chainage.of(positions)
    if fault := chainage.first_fault(positions):
        raise section_rows[fault[0]].error(fault[1])
    has_points = path.value.get("points_of_interest") is not None
    points = [
        {
            "position_m": chainage.distance(row.child("position").number()),
            "label": row.child("label").text(),
            "measure": row.child("measure").one_of(("front", "middle", "rear")),
        }
        for row in (rows("points_of_interest", _POINT_KEYS, least=0) if has_points else [])
    ]
    description = path.optional_text("description") or path.optional_text("name")
    return _Path(path.child("id").text(), description, sections, chainage, points, remarks)


def _section(row: Node) -> _Section:
    if not row.has("speed") and not row.has("resistance"):
        raise row.error("needs a speed or a resistance")
    return _Section(
        row.child("position").number(),
        row.child("speed").positive() if row.has("speed") else None,
        row.child("resistance").number() if row.has("resistance") else None,
    )


def _track(path: _Path, source: str) -> Track:
    """A section keeps what it leaves out from the one before; the last row only ends the path."""
    *sections, end = path.sections
    speed, resistance = sections[0].speed, sections[0].resistance
    remarks = [*path.remarks, *path.chainage.remarks()]
    if speed is None:
        raise IncompleteError(f"{source}: the first characteristic section gives no speed")
    if resistance is None:
        resistance = 0.0
        remarks.append("the first section gives no resistance, so the path starts level")
    limits, gradients = [], []
    for section in sections:
        speed = speed if section.speed is None else section.speed
        resistance = resistance if section.resistance is None else section.resistance
        limits.append((path.chainage.distance(section.position), speed))
        gradients.append((limits[-1][0], resistance))
    fields = {
        "name": path.name,
        "description": path.description,
        "stops_m": (0.0, path.chainage.distance(end.position)),
        "speed_limits_kmh": limits,
        "gradients_permil": gradients,
        "points_of_interest": path.points,
        "notices": notices_for(source, remarks),
    }
    return Track.from_fields(fields, source, _NAMES).without_repeats()
