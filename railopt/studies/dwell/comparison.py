"""A plan through the whole load flow, with and without errors, beside the case's own."""

import math
from typing import Any

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats, Ints
from railopt.core.notices import notice
from railopt.core.progress import progress
from railopt.core.units import KMH, KWH
from railopt.io.native.writer import to_toml
from railopt.physics.network.circuit import DIRECTIONS
from railopt.planning.dwells.space import TimetableSpace
from railopt.planning.service.line import DcLine
from railopt.planning.service.period import Period, station_table
from railopt.studies.dwell.result import Scatter

ERROR_DRAWS = 100
_FINER_RATE = 10


def compared(space: TimetableSpace, after: Period, seed: int) -> dict[str, Any]:
    """The fields of a ``DwellResult`` that do not depend on how the plan was found."""
    before, line = space.baseline, after.line
    case, legs, cap = line.case, line.legs, line.case.max_travel_time_s
    if before.legs["held_back_kwh"].any() or after.legs["held_back_kwh"].any():
        notice(
            "low voltage holds trains back; the main figures include the time that they lose, but "
            "the search and the figures under errors keep them on their plan"
        )
    if cap is not None and max(after.travel_times) > cap + 1e-6:
        notice(f"low voltage takes a journey {max(after.travel_times) - cap:.1f} s over its cap")
    limit = next((volts for seconds, volts in case.potential_limits_v if seconds == 0), None)
    fields: dict[str, Any] = {
        "case": before.line.case.name or before.line.case.label,
        "seed": seed,
        "reduction_pct": 100 * (1 - after.worst.peak / before.worst.peak),
        "dwell_up_s": tuple(line.timetable[:legs].tolist()),
        "dwell_down_s": tuple(line.timetable[legs:-1].tolist()),
        "offset_s": case.offset_s,
        "dwell_error_s": space.error_s,
        "potential_limit_v": limit,
        "finer_peak_v": _finite(line.figures(line.timetable, line.sampled(_FINER_RATE)).peak),
        "power_imbalance": after.imbalance,
        "timetable": _timetable_table(before.line, line),
        "flags": after.flags,
        "diagram": pd.concat(
            [_diagram("baseline", before.line), _diagram("optimised", line)], ignore_index=True
        ),
        "stations": station_table(line),
        "case_toml": to_toml(case),
    }
    # These draws are not those that a search saw.
    draws = {
        "with_errors": space.errors(ERROR_DRAWS, [seed, 2]),
        "with_train_errors": space.errors(ERROR_DRAWS, [seed, 3], 2 * line.trains_each_way + 2),
    }
    scatter = {}
    for prefix, period in (("baseline_", before), ("", after)):
        fields |= {
            f"{prefix}peak_v": period.worst.peak,
            f"{prefix}travel_time_s": period.travel_times,
            f"{prefix}stray_current_a": period.seconds["max_abs_stray_current_a"].max(),
            f"{prefix}energy_kwh": period.energies,
            f"{prefix}substation_power_kw": period.substations["peak_power_kw"].max(),
            f"{prefix}unrecovered_kwh": sum(leg.unrecovered_work for leg in period.line.runs) / KWH,
            f"{prefix}profile": period.profile,
        }
        for name, errors in draws.items():
            scatter[f"{prefix}{name}_v"] = peaks = _peaks(period.line, errors)
            fields[prefix + name] = scatter_of(peaks, limit)
    return fields | {"draws": pd.DataFrame(scatter).replace(math.inf, math.nan)}


def _peaks(line: DcLine, errors: Ints) -> Floats:
    peaks = []
    with progress("draws of errors", len(errors)) as stage:
        for draw in errors:
            peaks.append(line.figures(line.timetable + draw).peak)
            stage.advance()
    return np.array(peaks)


def scatter_of(peaks: Floats, limit: float | None) -> Scatter:
    """A collapse counts as an infinite peak."""
    return Scatter(
        mean_v=_finite(peaks.mean()),
        p95_v=_finite(np.sort(peaks)[math.ceil(0.95 * len(peaks)) - 1]),
        collapses=int(np.isinf(peaks).sum()),
        over_limit_pct=None if limit is None else 100 * float((peaks > limit).mean()),
    )


def _finite(peak: float) -> float | None:
    return peak if peak < math.inf else None


def _departures(line: DcLine) -> Floats:
    """Of each leg, from the start of an up train's first dwell."""
    arrivals = (line.timetable[:-1] + line.running_times).reshape(2, -1).cumsum(axis=1)
    arrivals[1] += line.case.offset_s
    return np.asarray(arrivals.ravel() - line.running_times)


def _timetable_table(before: DcLine, line: DcLine) -> pd.DataFrame:
    case, stops = line.case, line.stops
    columns: dict[str, Any] = {
        "direction": np.repeat(DIRECTIONS, line.legs),
        "stop": [name for route in line.routes for name in route.stop_names[:-1]],
        "position_m": [*stops[:-1], *stops[:0:-1]],
        "dwell_s": line.timetable[:-1],
        "baseline_dwell_s": before.timetable[:-1],
        "departure_s": _departures(line),
        "running_s": line.running_times,
        "baseline_running_s": before.running_times,
        "top_speed_kmh": [leg.speed.max() / KMH for leg in line.runs],
    }
    if case.traction_up_kw and case.traction_down_kw:
        columns["traction_kw"] = case.traction_up_kw + case.traction_down_kw
    if case.braking_up_kw and case.braking_down_kw:
        columns["braking_kw"] = case.braking_up_kw + case.braking_down_kw
    return pd.DataFrame(columns)


def _diagram(name: str, line: DcLine) -> pd.DataFrame:
    """One train each way, every few seconds."""
    tables = []
    for way, direction in enumerate(DIRECTIONS):
        legs = slice(way * line.legs, (way + 1) * line.legs)
        times = np.linspace(0, line.running_times[legs], 20).T
        run = [leg.position_at(time) for leg, time in zip(line.runs[legs], times, strict=True)]
        covered = np.append(run[0][0], run)
        columns = {
            "timetable": name,
            "direction": direction,
            "time_s": np.append(way * line.case.offset_s, times + _departures(line)[legs, None]),
            "position_m": line.track.length_m - covered if way else covered,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)
