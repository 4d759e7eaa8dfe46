"""Panels that the figures of a run share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from railopt.report.style import (
    BASELINE,
    LIMIT,
    OPTIMAL,
    TERRAIN,
    captioned,
    legend_below,
    mark_stations,
    panels,
)

_MOST_STOPS, _MOST_TRIPS = 30, 4
_WIRE = "#333333"


def run_figures(
    runs: dict[str, pd.DataFrame], legs: pd.DataFrame, caption: str
) -> dict[str, Figure]:
    """The figure of a run. A day gets its energy, and then its first two trips in full."""
    if "trip" not in legs or legs["trip"].max() <= _MOST_TRIPS:
        return {"run": captioned(run_figure(runs, legs), caption)}
    day, (energy,) = panels(1, height=2.8)
    _plot(runs, energy, "energy_kwh")
    energy.set(xlabel="Distance run (km)", ylabel="Net energy (kWh)")
    energy.margins(x=0)
    name_stops([energy], legs)
    legend_below(day, energy)
    legs = first_two_trips(legs)
    runs = {label: run[run["position_m"] <= legs["end_m"].max()] for label, run in runs.items()}
    trips = captioned(run_figure(runs, legs), "The first two trips of that day, there and back.")
    return {"run": captioned(day, caption), "trips": trips}


def first_two_trips(legs: pd.DataFrame) -> pd.DataFrame:
    """There and back. Later trips repeat these."""
    return legs[legs["trip"] <= 2] if "trip" in legs else legs


def _plot(runs: dict[str, pd.DataFrame], axes: Axes, column: str) -> None:
    for order, (label, run) in enumerate(runs.items()):
        axes.plot(
            run["position_m"] / 1000,
            run[column],
            label=label,
            color=BASELINE if order else OPTIMAL,
            linewidth=0.9 if order else 1.4,
            linestyle=":" if order > 1 else "-",
            zorder=3 - order / 4,
        )


def run_figure(runs: dict[str, pd.DataFrame], legs: pd.DataFrame) -> Figure:
    """Speed, force and energy along the line. The first run leads; others are its baselines."""
    figure, (speed, force, energy) = panels(3)
    for axes, column in ((speed, "speed_kmh"), (force, "force_kn"), (energy, "energy_kwh")):
        _plot(runs, axes, column)
    draw_line(speed, next(iter(runs.values())))
    if len(legs):  # A result of the first release may have none.
        name_stops([speed, force, energy], legs)
    legend_below(figure, speed)
    force.set_ylabel("Wheel force (kN)")
    energy.set(xlabel="Position (km)", ylabel="Net energy (kWh)")
    return figure


def name_stops(axes: Sequence[Axes], legs: pd.DataFrame) -> None:
    """Mark the stops of a legs table. Of a long day, only those where the train turns."""
    if len(legs) > _MOST_STOPS and "trip" in legs:
        legs = legs.groupby("trip").agg(
            {"from": "first", "start_m": "first", "to": "last", "end_m": "last"}
        )
    positions = [legs["start_m"].iloc[0], *legs["end_m"]]
    mark_stations(axes, [at / 1000 for at in positions], [legs["from"].iloc[0], *legs["to"]])


def name_arrivals(axes: Sequence[Axes], legs: pd.DataFrame, unit_s: float = 1.0) -> None:
    """The same on an axis of time, which counts in units of ``unit_s``."""
    ends = legs.groupby("trip").tail(1) if len(legs) > _MOST_STOPS and "trip" in legs else legs
    times = np.append(0.0, ends["departure_s"] + ends["running_time_s"]) / unit_s
    within = np.minimum(times, axes[0].get_xlim()[1])
    mark_stations(axes, within.tolist(), [legs["from"].iloc[0], *ends["to"]])


def draw_line(speed: Axes, run: pd.DataFrame) -> None:
    """Put a run's speed limit on a speed panel, its altitude behind, and any live wire above."""
    position, altitude = run["position_m"].to_numpy() / 1000, run["altitude_m"].to_numpy()
    limit = run["limit_kmh"].to_numpy()
    # A point on a change holds the lower limit, so the higher of two neighbours holds between.
    between = [*map(max, limit[:-1], limit[1:]), limit[-1]]
    speed.step(position, between, "--", where="post", color=LIMIT, linewidth=0.9, label="Limit")
    speed.set(xlim=position[[0, -1]], ylim=(0, 1.08 * limit.max()), ylabel="Speed (km/h)")

    if "wired" in run:
        top = 1.08 * limit.max() * run["wired"].to_numpy(bool)
        speed.fill_between(
            position, 0.975 * top, top, step="post", color=_WIRE, linewidth=0, label="Live wire"
        )

    terrain = speed.twinx()
    relief = max(altitude.max() - altitude.min(), 10.0)
    floor = altitude.min() - 0.15 * relief
    terrain.fill_between(position, altitude, floor, color=TERRAIN, alpha=0.6, linewidth=0)
    terrain.set(ylim=(floor, floor + 2.4 * relief), ylabel="Altitude (m)")
    terrain.grid(False)
    terrain.spines["right"].set_visible(True)
    speed.set_zorder(terrain.get_zorder() + 1)
    speed.patch.set_visible(False)
    speed.fill_between([], [], color=TERRAIN, alpha=0.6, linewidth=0, label="Altitude")
