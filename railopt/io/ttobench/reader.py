"""TTOBench tracks, trains and journeys, in which every value states its unit."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

from railopt.data.base import Case
from railopt.data.journey import Journey
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io import quantities as units
from railopt.io.contents import ASSUMED_EFFICIENCY, Contents, Entry, notices_for
from railopt.io.nodes import Node
from railopt.io.quantities import Quantity, scaled

_SLOPE = Quantity({"permil": 1, "%": 10}, {"permil": "‰ permille", "%": "percent"})

LOSS_MAPS = {"efficiency traction": "traction_losses", "efficiency reg brake": "regen_losses"}
COLUMNS = {
    **{
        key: {"load": units.SHARE, "velocity": units.SPEED, "losses": units.POWER}
        for key in LOSS_MAPS
    },
    "speed limits": {"position": units.LENGTH, "velocity": units.SPEED},
    "gradients": {"position": units.LENGTH, "slope": _SLOPE},
    "curvatures": dict.fromkeys(["position", "radius at start", "radius at end"], units.LENGTH),
    "tunnels": {"position": units.LENGTH, "length": units.LENGTH, "cross section": units.AREA},
    "tunnel resistance": {
        "cross section": units.AREA,
        "coefficient": units.FORCE_PER_SPEED_SQUARED,
    },
    "timing points": {
        "position": units.LENGTH,
        "lower time constraint": units.TIME,
        "upper time constraint": units.TIME,
        "lower speed constraint": units.SPEED,
        "upper speed constraint": units.SPEED,
    },
}
TRACK_TABLES = {
    "speed limits": "speed_limits_kmh",
    "gradients": "gradients_permil",
    "curvatures": "curves_m",
    "tunnels": "tunnels",
}
_REQUIRED_OF_TRAIN = {
    "mass": ("mass_t", units.MASS),
    "max speed": ("max_speed_kmh", units.SPEED),
    "max traction power": ("max_traction_power_kw", units.POWER),
    "max traction force": ("max_traction_force_kn", units.FORCE),
    "max reg braking power": ("max_regen_power_kw", units.POWER),
    "max reg braking force": ("max_regen_force_kn", units.FORCE),
    "rolling resistance r0": ("resistance_a_kn", units.FORCE),
    "rolling resistance r1": ("resistance_b_kn_per_kmh", units.FORCE_PER_SPEED),
    "rolling resistance r2": ("resistance_c_kn_per_kmh2", units.FORCE_PER_SPEED_SQUARED),
}
TRAIN_VALUES = _REQUIRED_OF_TRAIN | {
    "length": ("length_m", units.LENGTH),
    "rho": ("rotating_mass_factor", units.SHARE),
    "max pn braking force": ("max_friction_force_kn", units.FORCE),
    "max acceleration": ("max_acceleration_ms2", units.ACCELERATION),
    "max deceleration": ("max_deceleration_ms2", units.ACCELERATION),
    "efficiency traction": ("traction_efficiency", units.SHARE),
    "efficiency reg brake": ("regen_efficiency", units.SHARE),
}
TIMING_FIELDS = ("position_m", "earliest_s", "latest_s", "min_speed_kmh", "max_speed_kmh")

_TRACK_NAMES = {"stops": "stops_m", "altitude": "start_altitude_m", **TRACK_TABLES}
_TRAIN_NAMES = {key: field for key, (field, _) in TRAIN_VALUES.items()} | {
    "tunnel resistance": "tunnel_resistance_kn_per_kmh2"
}
_JOURNEY_NAMES = {"timing points": "timing_points"}
_DESCRIPTIVE = ("metadata", "num seats", "num coaches")

_Reader = Callable[[Node, list[str]], dict[str, Any]]


def read(document: Node) -> Contents:
    """Tell a track, a train and a journey apart by their keys."""
    readers: list[tuple[type[Case], dict[str, str], _Reader]] = [
        (Track, _TRACK_NAMES, _track),
        (Train, _TRAIN_NAMES, _train),
        (Journey, _JOURNEY_NAMES, _journey),
    ]
    kind, names, reader = max(readers, key=lambda found: sum(map(document.has, found[1])))
    if not any(map(document.has, names)):
        raise document.error("a TTOBench file needs 'stops', 'mass' or 'timing points'")
    return Contents("TTOBench", [Entry("", kind, partial(_build, document, kind, names, reader))])


def _build(
    document: Node, kind: type[Case], names: dict[str, str], reader: _Reader, source: str
) -> Case:
    remarks = document.unused([*names, *_DESCRIPTIVE])
    metadata = document.child("metadata")
    fields = reader(document, remarks) | {
        "name": metadata.optional_text("id"),
        "description": metadata.optional_text("description"),
        "notices": notices_for(source, remarks),
    }
    theirs = {field: key for key, field in names.items()}
    for field, column in zip(TIMING_FIELDS, COLUMNS["timing points"], strict=True):
        theirs[f"timing_points.{field}"] = f"timing points, {column}"
    for key, field in LOSS_MAPS.items():
        theirs[field] = key
        for own, column in zip(("load", "speed_kmh", "loss_kw"), COLUMNS[key], strict=True):
            theirs[f"{field}.{own}"] = f"{key}, {column}"
    return kind.from_fields(fields, source, theirs)


def _track(document: Node, remarks: list[str]) -> dict[str, Any]:
    stops = document.child("stops")
    factor = _factor(stops.child("unit"), units.LENGTH)
    fields: dict[str, Any] = {
        "stops_m": [scaled(stop.number(), factor) for stop in stops.child("values").rows()]
    }
    for key, field in TRACK_TABLES.items():
        if key == "speed limits" or document.has(key):
            fields[field] = _table(document, key)
    fields["tunnels"] = [row for row in fields.get("tunnels", []) if row[1] != 0]
    if document.has("altitude"):
        fields["start_altitude_m"] = _value(document.child("altitude"), units.LENGTH)
    return fields


def _train(document: Node, remarks: list[str]) -> dict[str, Any]:
    maps = [key for key in LOSS_MAPS if document.has(key) and document.child(key).has("values")]
    fields: dict[str, Any] = {
        field: _value(document.child(key), quantity)
        for key, (field, quantity) in TRAIN_VALUES.items()
        if key in _REQUIRED_OF_TRAIN or (document.has(key) and key not in maps)
    }
    fields |= {LOSS_MAPS[key]: _loss_map(document, key) for key in maps}
    # TTOBench gives the share that rotating parts add. Nothing adds 100 %, so from there on the
    # value can only be the whole factor.
    rho = fields.get("rotating_mass_factor", 0.0)
    if rho >= 1:
        remarks.append(f"rho is taken as the whole rotating mass factor, {rho:g}")
    fields["rotating_mass_factor"] = rho if rho >= 1 else round(1 + rho, 14)
    if not document.has("max pn braking force"):
        fields["max_friction_force_kn"] = 0.0
        remarks.append("no 'max pn braking force', which in TTOBench means no friction brake")
    for key in LOSS_MAPS:
        if not document.has(key):
            fields[_TRAIN_NAMES[key]] = ASSUMED_EFFICIENCY
            remarks.append(f"no {key!r}; an efficiency of {ASSUMED_EFFICIENCY:.0%} is assumed")
    if document.has("tunnel resistance"):
        fields["tunnel_resistance_kn_per_kmh2"] = sorted(_table(document, "tunnel resistance"))
    return fields


def _loss_map(document: Node, key: str) -> dict[str, Any]:
    """Rows of load, speed and loss, in any order, which must fill a grid."""
    losses: dict[tuple[float, float], float] = {}
    for load, speed, loss in _table(document, key):
        if losses.setdefault((load, speed), loss) != loss:
            raise document.child(key).error(f"two losses at {load:.0%} load and {speed:g} km/h")
    loads, speeds = (sorted({point[axis] for point in losses}) for axis in (0, 1))
    for load, speed in product(loads, speeds):
        if (load, speed) not in losses:
            cause = f"no loss at {load:.0%} load and {speed:g} km/h; give each load at each speed"
            raise document.child(key).error(cause)
    rows = [[losses[load, speed] for load in loads] for speed in speeds]
    return {"load": loads, "speed_kmh": speeds, "loss_kw": rows}


def _journey(document: Node, remarks: list[str]) -> dict[str, Any]:
    rows = _table(document, "timing points")
    return {
        "track": document.child("metadata").optional_text("associated track"),
        "timing_points": [dict(zip(TIMING_FIELDS, row, strict=True)) for row in rows],
    }


def _factor(unit: Node, quantity: Quantity) -> float:
    symbol = quantity.symbol(unit.text())
    if symbol is None or not unit.text().strip():
        raise unit.error(f"unknown unit {unit.text()[:40]!r}; use {quantity.choices()}")
    return quantity.factors[symbol]


def _value(node: Node, quantity: Quantity) -> float:
    return scaled(node.child("value").number(), _factor(node.child("unit"), quantity))


def _table(document: Node, key: str) -> list[list[Any]]:
    table = document.child(key)
    factors = {
        column: _factor(table.child("units").child(column), quantity)
        for column, quantity in COLUMNS[key].items()
    }
    rows = table.child("values")._replace(place=key).rows()
    return [
        [_cell(row.child(column), column, factor) for column, factor in factors.items()]
        for row in (row.named(*factors) for row in rows)
    ]


def _cell(cell: Node, column: str, factor: float) -> float | None:
    if column.endswith("constraint") and cell.value is None:
        return None
    if column.startswith("radius") and str(cell.value).lower().lstrip("+-") in ("inf", "infinity"):
        return math.inf
    return scaled(cell.number(), factor)
