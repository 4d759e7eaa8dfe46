"""A case as tables to print and to plot."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from railopt.core.arrays import Bools, Floats
from railopt.core.units import KILO, KMH
from railopt.data.base import Case
from railopt.data.engines import Demand, FuelCurve
from railopt.data.journey import Journey
from railopt.data.supply import Snapshot, Supply
from railopt.data.timetable import Timetable, clock_text
from railopt.data.track import Track
from railopt.data.train import Train


def tables_of(case: Case) -> dict[str, pd.DataFrame]:
    """The frames of a ``CheckResult`` that this kind of case fills."""
    match case:
        case Track():
            names = case.stop_names or [""] * len(case.stops_m)
            stops = pd.DataFrame({"position_m": case.stops_m, "name": names})
            tables = {"sections": sections_of(case), "stops": stops.reset_index(names="stop")}
            return tables | (tables_of(case.timetable) if case.timetable else {})
        case Train():
            return {"forces": _forces(case), "losses": _losses(case), "taper": _taper(case)}
        case Timetable():
            return {"calls": _calls(case)}
        case Journey():
            points = [point.model_dump() for point in case.timing_points]
            names = [point.pop("name") for point in points]
            frame = pd.DataFrame(points, dtype=float)
            return {"timing_points": frame.assign(name=names) if any(names) else frame}
        case Demand():
            return {"demand": pd.DataFrame({"time_s": case.time_s, "demand_kw": case.demand_kw})}
        case FuelCurve():
            return {
                "fuel_curve": pd.DataFrame({"power_kw": case.power_kw, "fuel_kw": case.fuel_kw})
            }
        case Supply():
            return {"equipment": _equipment(case), **tables_of(case.parts()[0])}
        case Snapshot():
            return {"equipment": _equipment(case)}
    return {}


def sections_of(track: Track) -> pd.DataFrame:
    """One row wherever something changes, and one at the end of the line."""
    start, end = track.stops_m[0], track.length_m
    limits = (track.speed_limits_kmh, track.reverse_speed_limits_kmh, track.power_limits_kw)
    tables = (*limits, track.gradients_permil, track.curves_m)
    changes = {row[0] for rows in tables for row in rows if start < row[0] < end}
    wires = [*(track.wires_m or ()), *track.neutral_m]
    changes |= {edge for stretch in wires for edge in stretch if start < edge < end}
    positions = np.array(sorted({start, end, *changes}))
    within = np.minimum(positions, np.nextafter(end, 0))

    def held(rows: Sequence[Sequence[float]]) -> Floats:
        table = np.array(rows, dtype=float)
        return np.asarray(table[np.searchsorted(table[:, 0], within, "right") - 1])

    columns = {
        "position_m": positions,
        "limit_kmh": held(track.speed_limits_kmh)[:, 1],
        "gradient_permil": held(track.gradients_permil or [(0, 0)])[:, 1],
        "altitude_m": np.array(track.altitudes_m(positions.tolist())),
    }
    if track.reverse_speed_limits_kmh:
        columns["reverse_limit_kmh"] = held(track.reverse_speed_limits_kmh)[:, 1]
    if track.power_limits_kw:
        power = held([(-math.inf, math.inf), *track.power_limits_kw])[:, 1]
        columns["power_limit_kw"] = np.where(np.isfinite(power), power, np.nan)
    if track.curves_m:
        radius = np.abs(held(track.curves_m)[:, 1:]).min(axis=1)
        columns["least_radius_m"] = np.where(np.isfinite(radius), radius, np.nan)
    frame = pd.DataFrame(columns)
    if track.wires_m is not None:
        wire = np.where(_inside(track.wires_m, within), "yes", "no")
        frame["electrified"] = np.where(_inside(track.neutral_m, within), "neutral", wire)
    return frame


def _inside(stretches: Sequence[tuple[float, float]], positions: Floats) -> Bools:
    return np.asarray(np.searchsorted(np.ravel(stretches), positions, "right") % 2 == 1)


def _calls(timetable: Timetable) -> pd.DataFrame:
    """Clock times to read, and minutes from the first to plot."""
    times = pd.DataFrame(timetable.times_s(), dtype=float)
    clocks = times.dropna(axis="columns", how="all").map(
        lambda time: "" if math.isnan(time) else clock_text(time)
    )
    clocks.insert(0, "station", [call.label for call in timetable.calls])
    first = times.min(axis="columns")
    clocks["minutes"] = (first - first.iloc[0]) / 60
    clocks["dwell_s"] = times["departure"] - times["arrival"]
    if any(call.mass_t for call in timetable.calls):
        clocks["mass_t"] = pd.Series([call.mass_t for call in timetable.calls], dtype=float).ffill()
    return clocks


def _taper(train: Train) -> pd.DataFrame:
    rows = train.battery.charge_taper if train.battery else ()
    return pd.DataFrame(rows, columns=["soc", "share"] if rows else None)


def _losses(train: Train) -> pd.DataFrame:
    maps = {"traction": train.traction_losses, "braking": train.regen_losses}
    rows = [
        (mode, speed, load, loss)
        for mode, losses in maps.items()
        if losses
        for speed, at_speed in zip(losses.speed_kmh, losses.loss_kw, strict=True)
        for load, loss in zip(losses.load, at_speed, strict=True)
    ]
    return pd.DataFrame(rows, columns=["mode", "speed_kmh", "load", "loss_kw"] if rows else None)


def _forces(train: Train) -> pd.DataFrame:
    from railopt.physics.motion import laws, limits  # They import Numba, which only this needs.

    vehicle = laws.vehicle_of(train)
    speed_kmh = np.linspace(0, train.max_speed_kmh, 161)
    speed = speed_kmh * KMH
    return pd.DataFrame(
        {
            "speed_kmh": speed_kmh,
            "traction_kn": limits.traction_limit(vehicle, speed) / KILO,
            "regen_kn": limits.regen_limit(vehicle, speed) / KILO,
            "resistance_kn": laws.running_resistance(vehicle, speed, speed**2, 0.0) / KILO,
        }
    )


def _equipment(case: Supply | Snapshot) -> pd.DataFrame:
    rows = [("substation", position, math.nan) for position in case.network.substations_m]
    rows += [("store", store.position_m, store.power_kw) for store in case.network.storage]
    if isinstance(case, Snapshot):
        rows += [
            (f"{load.direction} train", load.position_m, load.power_kw) for load in case.trains
        ]
    return pd.DataFrame(rows, columns=["what", "position_m", "power_kw"])
