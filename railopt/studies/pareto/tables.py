"""The points of a front as tables."""

import numpy as np
import pandas as pd

from railopt.core.units import KILO, KMH, KWH
from railopt.planning.front.points import FrontPoint, values_of
from railopt.studies.common.runs import legs_table, trajectory_table
from railopt.studies.pareto.result import FrontCheck

_PROFILE_COLUMNS = ["time_s", "position_m", "speed_kmh", "force_kn", "energy_kwh"]


def front_table(points: list[FrontPoint], knee: int) -> pd.DataFrame:
    """One row per point, fastest first."""
    time, energy = values_of(points).T
    return pd.DataFrame(
        {
            "point": np.arange(len(points)),
            "running_time_s": time,
            "energy_kwh": energy / KWH,
            "energy_kwh_per_km": energy / KWH / np.ptp(points[0].trajectory.position) * KILO,
            "supplement_pct": 100 * (time / time[0] - 1),
            "top_speed_kmh": [point.trajectory.speed.max() / KMH for point in points],
            "knee": np.arange(len(points)) == knee,
        }
    )


def profiles_table(points: list[FrontPoint]) -> pd.DataFrame:
    """All runs in one table. Only the plans' positions are kept, or it would be huge."""
    tables = []
    for number, point in enumerate(points):
        is_planned = np.isin(point.trajectory.position, point.planned_at)
        table = trajectory_table(point.trajectory).loc[is_planned, _PROFILE_COLUMNS]
        table.insert(0, "point", number)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def all_legs_table(points: list[FrontPoint], clock: float | None) -> pd.DataFrame:
    """Every point's legs in one table."""
    tables = [legs_table(point.trajectory, clock) for point in points]
    stacked = pd.concat(tables, keys=range(len(points)), names=["point", None])
    return stacked.reset_index("point").reset_index(drop=True)


def check_of(points: list[FrontPoint]) -> FrontCheck:
    """The worst replay errors of all points."""
    return FrontCheck(
        arrival_error_s=max(abs(point.arrival_error) for point in points),
        energy_error_kwh=max(abs(p.trajectory.energy - p.planned_energy) for p in points) / KWH,
        overspeed_kmh=max(point.trajectory.overspeed for point in points) / KMH,
        speed_error_kmh=max(point.speed_error for point in points) / KMH,
    )
