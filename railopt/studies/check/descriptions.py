"""A case in words with units."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from railopt.core.units import KILO
from railopt.data.base import SET_BY_READERS, Case
from railopt.data.engines import Demand, FuelCurve
from railopt.data.journey import Journey
from railopt.data.loss_map import LossMap
from railopt.data.supply import Snapshot, Supply
from railopt.data.timetable import Timetable, clock_text
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.contents import NO_LIMIT_KMH
from railopt.studies.check.frames import sections_of

# The first suffix that fits a key gives its unit.
_UNITS = {
    "_kn_per_kmh2": "kN/(km/h)²",
    "_kn_per_kmh": "kN/(km/h)",
    "_wh_per_kg": "Wh/kg",
    "_mj_per_kg": "MJ/kg",
    "_kg_per_l": "kg/l",
    "_per_kwh": "per kWh",
    "_kw_per_s": "kW/s",
    "_ohm_per_km": "ohm/km",
    "_ohm_km": "ohm·km",
    "_ohm": "ohm",
    "_kmh": "km/h",
    "_kwh": "kWh",
    "_ms2": "m/s²",
    "_pct": "%",
    "_kg": "kg",
    "_kn": "kN",
    "_kw": "kW",
    "_m": "m",
    "_s": "s",
    "_t": "t",
    "_v": "V",
}
_LONGEST_LIST = 12


def gist_of(case: Case) -> str:
    """A case in a few words."""
    match case:
        case Track():
            return f"{(case.length_m - case.stops_m[0]) / KILO:.6g} km, {len(case.stops_m)} stops"
        case Train():
            return f"{case.mass_t:g} t, up to {case.max_speed_kmh:g} km/h"
        case Journey():
            end = case.timing_points[-1]
            return f"{len(case.timing_points)} timing points, due by {end.latest_s:g} s"
        case Timetable():
            first, last = case.calls[0], case.calls[-1]
            times = [time for call in case.times_s() for time in call if time is not None]
            return (
                f"{len(case.calls)} calls, from {first.label} at {clock_text(times[0])} to "
                f"{last.label} at {clock_text(times[-1])}"
            )
        case Demand():
            return f"{case.time_s[-1] - case.time_s[0]:g} s, up to {max(case.demand_kw):g} kW"
        case FuelCurve():
            return f"{len(case.power_kw)} rows, rated {case.power_kw[-1]:g} kW"
        case Supply():
            return f"{len(case.network.substations_m)} substations, headway {case.headway_s} s"
        case Snapshot():
            return f"{len(case.network.substations_m)} substations, {len(case.trains)} trains"
    return case.description


def values_of(record: BaseModel, prefix: str = "") -> dict[str, Any]:
    """Single values and the lists of a part, by dotted key; a case inside gives its name."""
    values: dict[str, Any] = {}
    for key, value in record:
        if key in SET_BY_READERS or value is None or value == "":
            continue
        if isinstance(value, Case):
            is_own = isinstance(value, Timetable)
            values[prefix + key] = gist_of(value) if is_own else f"{value.label} ({gist_of(value)})"
        elif isinstance(value, LossMap):
            losses = _span([loss for row in value.loss_kw for loss in row], "kW")
            size = f"{len(value.load)} loads and {len(value.speed_kmh)} speeds"
            values[prefix + key] = f"{losses} at {size}, {value.interpolation}"
        elif isinstance(value, BaseModel):
            values |= values_of(value, f"{prefix}{key}.")
        elif not isinstance(value, tuple):
            values[prefix + key] = value
        elif value and isinstance(value[0], BaseModel) and prefix == "network.":
            for number, item in enumerate(value, start=1):
                values |= values_of(item, f"{key} {number}.")
        elif value and (prefix or isinstance(record, Supply)):
            values[prefix + key] = [list(x) if isinstance(x, tuple) else x for x in value]
    return values


def facts_of(case: Case) -> dict[str, str]:
    """Everything understood, as labels and values with units."""
    facts = dict(_fact(key, value) for key, value in values_of(case).items())
    match case:
        case Track():
            facts |= _track_facts(case)
        case Train():
            for key in ("tractive_effort_kn", "regen_effort_kn", "friction_effort_kn"):
                if rows := getattr(case, key):
                    speeds, forces = zip(*rows, strict=True)
                    label = _fact(key, "")[0]
                    facts[label] = f"{_span(forces, 'kN')} over {_span(speeds, 'km/h')}"
            if case.tunnel_resistance_kn_per_kmh2:
                areas, added = zip(*case.tunnel_resistance_kn_per_kmh2, strict=True)
                facts["Tunnel resistance"] = f"{_span(added, 'kN/(km/h)²')} in {_span(areas, 'm²')}"
        case Timetable():
            if masses := [call.mass_t for call in case.calls if call.mass_t]:
                facts["Mass"] = _span(masses, "t")
        case Demand():
            facts["Time"] = f"{_span(case.time_s, 's')} in {len(case.time_s)} rows"
            facts["Step"] = _span(np.diff(case.time_s).round(6).tolist(), "s")
            facts["Demand"] = _span(case.demand_kw, "kW")
        case FuelCurve():
            facts |= {"Power": _span(case.power_kw, "kW"), "Fuel": _span(case.fuel_kw, "kW")}
            best = max(p / f for p, f in zip(case.power_kw, case.fuel_kw, strict=True) if f)
            if case.measured_in != "kWh":
                flows = [fuel / case.kwh_in(case.measured_in) for fuel in case.fuel_kw]
                facts["Fuel"] += f", which is {_span(flows, f'{case.measured_in}/h')}"
            del facts["Measured in"]
            facts["Best efficiency"] = f"{100 * best:.1f} %"
    return facts


def _fact(key: str, value: Any) -> tuple[str, str]:
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    label = key.removesuffix(suffix).replace("_", " ").replace(".", ": ").capitalize()
    if isinstance(value, bool):
        return label, "yes" if value else "no"
    if isinstance(value, str):
        return label, value
    if isinstance(value, list) and isinstance(value[0], list):
        return label, ", ".join(f"[{', '.join(f'{x:.6g}' for x in row)}]" for row in value)
    if isinstance(value, list) and len(value) > _LONGEST_LIST:
        return label, f"{len(value)} values, {_span(value, _UNITS.get(suffix, ''))}".strip()
    if key.endswith(("efficiency", "_soc")):
        return label, f"{100 * value:.6g} %"
    numbers = ", ".join(f"{x:.6g}" for x in (value if isinstance(value, list) else [value]))
    return label, f"{numbers} {_UNITS.get(suffix, '')}".strip()


def _span(values: Sequence[float], unit: str) -> str:
    low, high = (f"{value:z.{10 if value > 1e5 else 6}g}" for value in (min(values), max(values)))
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


def _track_facts(track: Track) -> dict[str, str]:
    sections = sections_of(track)
    radii = [abs(radius) for row in track.curves_m for radius in row[1:] if math.isfinite(radius)]
    tunnel_length = sum(length for _, length, _ in track.tunnels)
    limits = sections["limit_kmh"].tolist()
    facts = {
        "Length": f"{track.length_m - track.stops_m[0]:.10g} m",
        "Speed limit": "none" if min(limits) == NO_LIMIT_KMH else _span(limits, "km/h"),
        "Gradient": _span(sections["gradient_permil"].tolist(), "per mille"),
        "Altitude": _span(sections["altitude_m"].round(2).tolist(), "m"),
        "Curve radius": _span(radii, "m") if radii else "straight",
        "Tunnels": f"{len(track.tunnels)}, {tunnel_length:g} m in all" if track.tunnels else "none",
        "Points of interest": str(len(track.points_of_interest) or "none"),
    }
    if track.reverse_speed_limits_kmh:
        facts["Speed limit in reverse"] = _span(sections["reverse_limit_kmh"].tolist(), "km/h")
    if powers := [power for _, power in track.power_limits_kw if math.isfinite(power)]:
        facts["Limit on power"] = _span(powers, "kW")
    if track.electrified_m is not None:
        facts["Electrified"] = _stretches(track.electrified_m)
    if track.neutral_m:
        facts["Neutral sections"] = _stretches(track.neutral_m)
    return facts


def _stretches(rows: Sequence[tuple[float, float]]) -> str:
    if len(rows) > 4:
        return f"{len(rows)} stretches, {sum(end - start for start, end in rows):.10g} m in all"
    return ", ".join(f"{start:.10g} to {end:.10g} m" for start, end in rows) or "nowhere"
