"""A track, a train or a journey as TTOBench JSON."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.units import GRAVITY, KMH
from railopt.data.base import SET_BY_READERS, Case
from railopt.data.journey import Journey
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.quantities import scaled
from railopt.io.ttobench.reader import (
    COLUMNS,
    LOSS_MAPS,
    TIMING_FIELDS,
    TRACK_TABLES,
    TRAIN_VALUES,
)

_LIBRARY_VERSION = "TTOBench v1.5"
_STEEPEST_SLOPE = 0.5
_HELD_OF_TRACK = {*TRACK_TABLES.values(), "stops_m", "start_altitude_m"} | {
    "stop_names",
    "points_of_interest",
}
_HELD_OF_TRAIN = {field for field, _ in TRAIN_VALUES.values()} | {
    *LOSS_MAPS.values(),
    "tunnel_resistance_kn_per_kmh2",
    "adhesion_coefficient",
    "adhesive_mass_t",
}
_Rows = Sequence[Sequence[Any]]


def to_ttobench(case: Case, identifier: str, *, approximate: bool = False) -> str:
    """JSON that gives the same results; with ``approximate``, the nearest that TTOBench holds."""
    metadata = {"id": _identifier(identifier), "library version": _LIBRARY_VERSION}
    if case.description:
        metadata["description"] = case.description
    if isinstance(case, Track):
        _confirm_losses(case, _set_besides(case, _HELD_OF_TRACK), approximate)
        body = _track(case)
    elif isinstance(case, Train):
        _confirm_losses(case, _lost_of_train(case), approximate)
        body = _train(case)
    elif isinstance(case, Journey):
        metadata["associated track"] = _identifier(case.track)
        rows = [[getattr(point, field) for field in TIMING_FIELDS] for point in case.timing_points]
        body = {"timing points": _table("timing points", rows)}
    else:
        raise InputError(f"{case.label}: TTOBench has no format for a {case.kind}")
    text = json.dumps({"metadata": metadata, **body}, indent=4)
    # One table row to a line; no JSON string holds a raw line end, so none is touched.
    return re.sub(r"\[\n([^\[\]{}]*)\]", lambda row: f"[{' '.join(row[1].split())}]", text) + "\n"


def _identifier(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]", "_", name)


def _table(key: str, rows: Iterable[Sequence[Any]]) -> dict[str, Any]:
    units = {column: next(iter(quantity.factors)) for column, quantity in COLUMNS[key].items()}
    values = [["infinity" if x in (math.inf, -math.inf) else x for x in row] for row in rows]
    return {"units": units, "values": values}


def _track(track: Track) -> dict[str, Any]:
    """TTOBench wants every table to start at a first stop at 0, and to end before the last."""
    start, end = track.stops_m[0], track.length_m
    if start:
        notice(f"{track.label}: TTOBench positions count from the first stop, at {start:g} m")
    if unheld := [field for field in ("stop_names", "points_of_interest") if getattr(track, field)]:
        notice(f"{track.label}: TTOBench has no place for {' and '.join(unheld)}")
    track = track.without_repeats()
    tables = {
        "speed limits": _sections_between(track.speed_limits_kmh, start, end),
        "gradients": _sections_between(track.gradients_permil, start, end),
        "curvatures": _curves_between(track.curves_m, start, end),
        "tunnels": _tunnels_between(track.tunnels, start, end),
    }
    body: dict[str, Any] = {
        "altitude": {"unit": "m", "value": track.altitudes_m([start])[0]},
        "stops": {"unit": "m", "values": [stop - start for stop in track.stops_m]},
    }
    for key in TRACK_TABLES:
        if tables[key]:
            body[key] = _table(key, ([row[0] - start, *row[1:]] for row in tables[key]))
    return body


def _sections_between(rows: _Rows, start: float, end: float) -> _Rows:
    at_start = [[start, *row[1:]] for row in rows if row[0] <= start][-1:]
    return [*at_start, *(row for row in rows if start < row[0] < end)]


def _curves_between(rows: _Rows, start: float, end: float) -> _Rows:
    """A clothoid that an end of the line cuts keeps the radius that it has there."""

    def radius(row: Sequence[float], until: float, at: float) -> float:
        position, first, last = row
        if first == last or at in (position, until):
            return last if at == until else first
        curvature = 1 / first + (1 / last - 1 / first) * (at - position) / (until - position)
        return 1 / curvature if curvature else math.inf

    untils = [*(row[0] for row in rows[1:]), end]
    return [
        [low, radius(row, until, low), radius(row, until, high)]
        for row, until in zip(rows, untils, strict=False)
        if (low := max(row[0], start)) < (high := min(until, end))
    ]


def _tunnels_between(rows: _Rows, start: float, end: float) -> _Rows:
    return [
        [max(position, start), inside, area]
        for position, length, area in rows
        if (inside := length - max(start - position, 0) - max(position + length - end, 0)) > 0
    ]


def _set_besides(case: Case, held: set[str]) -> list[str]:
    """The keys with a value of their own that TTOBench has no place for."""
    others = type(case).model_fields.items()
    known = {*held, *SET_BY_READERS, "name", "description"}
    return [
        key for key, field in others if key not in known and getattr(case, key) != field.default
    ]


def _lost_of_train(train: Train) -> list[str]:
    lost = _set_besides(train, _HELD_OF_TRAIN)
    maps = {field: losses for field in LOSS_MAPS.values() if (losses := getattr(train, field))}
    lost += [f"{field}.interpolation" for field in maps if maps[field].interpolation != "cubic"]
    regen, friction = _brake_forces(train)
    slides = regen + friction > _grip(train, train.mass_t) and train.max_friction_force_kn != 0
    # A map's load is a share of the rated force, which adhesion would replace.
    rated = max(train.max_traction_force_kn or 0, train.peak_regen_kn)
    if slides or (maps and rated > _driven_grip(train)):
        lost.append("adhesion_coefficient")
    return lost


def _confirm_losses(case: Case, lost: list[str], approximate: bool) -> None:
    if not lost:
        return
    cause = f"{case.label}: TTOBench has no place for {', '.join(lost)}"
    if not approximate:
        raise InputError(f"{cause}, so results would change; add --approximate to accept that")
    notice(f"{cause}; results will differ")


def _grip(train: Train, mass_t: float) -> float:
    return (train.adhesion_coefficient or math.inf) * GRAVITY * mass_t


def _driven_grip(train: Train) -> float:
    return _grip(train, train.adhesive_mass_t or train.mass_t)


def _brake_forces(train: Train) -> tuple[float, float]:
    """Electric and friction force. Unlimited friction becomes more than any grade can ask for."""
    regen = min(train.peak_regen_kn or train.max_regen_force_kn, _driven_grip(train))
    tabulated = max((force for _, force in train.friction_effort_kn), default=None)
    if given := [force for force in (train.max_friction_force_kn, tabulated) if force is not None]:
        return regen, min(given)
    deceleration = train.rotating_mass_factor * (train.max_deceleration_ms2 or math.inf)
    ample = train.mass_t * (deceleration + _STEEPEST_SLOPE * GRAVITY)
    return regen, round(min(ample, _grip(train, train.mass_t)), 3)


def _train(train: Train) -> dict[str, Any]:
    """Limits that TTOBench requires and the train lacks are set where they never bind."""
    top_speed = train.max_speed_kmh * KMH
    effort = train.tractive_effort_kn
    peak_force = max((force for _, force in effort), default=math.inf)
    force = min(train.max_traction_force_kn or math.inf, peak_force, _driven_grip(train))
    power = train.max_traction_power_kw or math.ceil(force * top_speed)
    if effort:
        at_top_speed = effort[-1][1] * top_speed
        power = min(power, max(at_top_speed, *(f * speed * KMH for speed, f in effort)))
    regen, friction = _brake_forces(train)
    regen_power = train.max_regen_power_kw
    fields: dict[str, Any] = dict(train) | {
        "rotating_mass_factor": round(train.rotating_mass_factor - 1, 14),
        "length_m": train.length_m or None,
        "max_traction_force_kn": force,
        "max_traction_power_kw": power,
        "max_regen_force_kn": regen,
        "max_regen_power_kw": math.ceil(regen * top_speed) if regen_power is None else regen_power,
        "max_friction_force_kn": friction,
    }
    body = {}
    for key, (field, quantity) in TRAIN_VALUES.items():
        unit, factor = next(iter(quantity.factors.items()))
        if fields[field] is not None:
            body[key] = {"unit": unit, "value": scaled(fields[field], 1 / factor)}
    for key, field in LOSS_MAPS.items():
        if losses := getattr(train, field):
            rows = [
                [scaled(load, 100), speed, loss]
                for speed, at_speed in zip(losses.speed_kmh, losses.loss_kw, strict=True)
                for load, loss in zip(losses.load, at_speed, strict=True)
            ]
            body[key] = _table(key, rows)
    if train.tunnel_resistance_kn_per_kmh2:
        body["tunnel resistance"] = _table("tunnel resistance", train.tunnel_resistance_kn_per_kmh2)
    return body
