"""A track from a table. Each row holds until the next, and the last one ends the line."""

import math
from itertools import pairwise
from typing import Any

from railopt.data.readers.cells import NO_RESULT, NOT_GIVEN
from railopt.data.readers.chainage import Chainage
from railopt.data.readers.headers import (
    ALTITUDE,
    END,
    GRADIENT,
    LIMIT,
    POSITION,
    RADIUS,
    STATION,
    Role,
)
from railopt.data.readers.sheets import UNCOMPUTED
from railopt.data.readers.table import Table
from railopt.data.track import Track

ROLES = (POSITION, END, LIMIT, GRADIENT, ALTITUDE, RADIUS, STATION)

_YES, _NO = {"1", "yes", "y", "x", "true"}, {"0", "no", "n", "false"}
_ALTITUDE_TOLERANCE_M = 1.0

# Values by the row that gives them.
_Given = dict[int, float]


def read(table: Table) -> Track:
    """The ends of the line and every row with a station are stops."""
    if not table.has(POSITION):
        raise table.missing("position", "'position_m' or 'Chainage [km]'")
    if not table.has(LIMIT):
        raise table.missing("speed limit", "'speed_limit_kmh' or 'Speed limit (mph)'")
    if not table.has(GRADIENT) and not table.has(ALTITUDE):
        raise table.missing("gradient or altitude", "'gradient_permil' or 'Altitude (m)'")
    positions = _positions(table)
    stops = _stops(table, last=len(positions) - 1)
    limits = _held(table, LIMIT, positions)
    slope_role, gradients, start_altitude = _profile(table, positions)
    radii = _radii(table, positions) if table.has(RADIUS) else {}
    fields: dict[str, Any] = {
        "stops_m": [positions[row] for row in stops],
        "stop_names": list(stops.values()) if any(stops.values()) else [],
        "speed_limits_kmh": [(positions[row], limit) for row, limit in limits.items()],
        "gradients_permil": [(positions[row], slope) for row, slope in gradients.items()],
        "curves_m": [(positions[row], radius, radius) for row, radius in radii.items()],
        "start_altitude_m": start_altitude,
    }
    origins = {
        "stops_m": (POSITION, list(stops)),
        "speed_limits_kmh": (LIMIT, list(limits)),
        "gradients_permil": (slope_role, list(gradients)),
        "curves_m": (RADIUS, list(radii)),
        "start_altitude_m": (ALTITUDE, [0]),
    }
    return table.build(Track, fields, origins).without_repeats()


def _positions(table: Table) -> list[float]:
    positions = table.filled(POSITION)
    if table.has(END):
        ends = table.filled(END)
        for row, (end, start) in enumerate(zip(ends, positions[1:], strict=False)):
            if abs(end - start) > 1e-3:
                cause = f"ends at {end:.10g} m, but the next row starts at {start:.10g} m"
                raise table.error(END, row, cause)
        positions.append(ends[-1])
    chainage = Chainage.of(positions)
    if fault := chainage.first_fault(positions):
        raise table.error(POSITION, *fault)
    table.remarks += chainage.remarks()
    return [chainage.distance(position) for position in positions]


def _stops(table: Table, last: int) -> dict[int, str]:
    cells = table.cells(STATION) if table.has(STATION) else []
    names = {
        row: f"{cell:.15g}" if isinstance(cell, float) else " ".join(cell.split())
        for row, cell in enumerate(cells)
    }
    names = {row: name for row, name in names.items() if name.lower() not in NOT_GIVEN | {"nan"}}
    for row, name in names.items():
        if name == UNCOMPUTED:
            raise table.error(STATION, row, NO_RESULT)
    words = {name.lower() for name in names.values()}
    if words <= _YES | _NO and (words & _NO or len(words) < len(names)):
        names = {row: "" for row, name in names.items() if name.lower() in _YES}
    for before, after in pairwise(names):
        if names[before] and names[before] == names[after]:
            cause = f"{names[after]!r} again; name a station only in the row where trains stop"
            raise table.error(STATION, after, cause)
    if names and not {0, last} <= set(names):
        table.remarks.append("the ends of the line count as stops, also without a station there")
    return dict(sorted({0: "", last: "", **names}.items()))


def _given(table: Table, role: Role, rows: int) -> _Given:
    return {row: x for row, x in enumerate(table.numbers(role)[:rows]) if x is not None}


def _held(table: Table, role: Role, positions: list[float]) -> _Given:
    given = _given(table, role, len(positions) - 1)
    if 0 not in given:
        raise table.error(role, 0, f"the first row needs a {role.title}")
    if len(given) < len(positions) - 1:
        table.remarks.append(f"an empty {role.title} keeps the value of the row above")
    return given


def _profile(table: Table, positions: list[float]) -> tuple[Role, _Given, float]:
    """The column that the gradients come from, the gradients, and the first altitude."""
    altitudes = _given(table, ALTITUDE, len(positions)) if table.has(ALTITUDE) else {}
    if table.has(GRADIENT) and (not altitudes or any(c != "" for c in table.cells(GRADIENT))):
        gradients = _held(table, GRADIENT, positions)
        return GRADIENT, gradients, _start_altitude(table, positions, gradients, altitudes)
    for row in (0, len(positions) - 1):
        if row not in altitudes:
            raise table.error(ALTITUDE, row, "both ends of the line need an altitude")
    gradients = {
        a: round(1000 * (altitudes[b] - altitudes[a]) / (positions[b] - positions[a] or 1e-9), 9)
        for a, b in pairwise(altitudes)
    }
    return ALTITUDE, gradients, altitudes[0]


def _start_altitude(
    table: Table, positions: list[float], gradients: _Given, altitudes: _Given
) -> float:
    """Where both columns are given the gradients count, and the altitudes check them."""
    climbs, slope = [0.0], 0.0
    for row, (start, end) in enumerate(pairwise(positions)):
        slope = gradients.get(row, slope)
        climbs.append(climbs[-1] + slope * (end - start) / 1000)
    starts = [altitude - climbs[row] for row, altitude in altitudes.items()] or [0.0]
    if (spread := max(starts) - min(starts)) > _ALTITUDE_TOLERANCE_M:
        table.remarks.append(
            f"gradients and altitudes disagree by up to {spread:.1f} m; the gradients are used, "
            "so check their sign and unit"
        )
    return starts[0]


def _radii(table: Table, positions: list[float]) -> _Given:
    rows = len(positions) - 1
    given = {row: radius or math.inf for row, radius in _given(table, RADIUS, rows).items()}
    # A table that marks straight track itself leaves a cell empty only where nothing changes.
    if any(map(math.isinf, given.values())):
        if len(given) < rows:
            table.remarks.append("an empty radius keeps the value of the row above")
        return {0: math.inf} | given
    return {row: given.get(row, math.inf) for row in range(rows)} if given else {}
