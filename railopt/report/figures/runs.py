"""Panels that the figures of a run share."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from railopt.report.style import BASELINE, LIMIT, OPTIMAL, TERRAIN, legend_above, panels


def run_figure(runs: dict[str, pd.DataFrame]) -> Figure:
    """Speed, force and energy along the line. The first run leads; a second is its baseline."""
    figure, (speed, force, energy) = panels(3)
    for order, (label, run) in enumerate(runs.items()):
        for axes, column in ((speed, "speed_kmh"), (force, "force_kn"), (energy, "energy_kwh")):
            axes.plot(
                run["position_m"] / 1000,
                run[column],
                label=label,
                color=BASELINE if order else OPTIMAL,
                linewidth=0.9 if order else 1.4,
                zorder=3 - order / 2,
            )
    draw_line(speed, next(iter(runs.values())))
    legend_above(speed)
    force.set_ylabel("Wheel force (kN)")
    energy.set(xlabel="Position (km)", ylabel="Net energy (kWh)")
    figure.align_ylabels()
    return figure


def draw_line(speed: Axes, run: pd.DataFrame) -> None:
    """Put a run's speed limit on a speed panel, and its altitude behind."""
    position, altitude = run["position_m"].to_numpy() / 1000, run["altitude_m"].to_numpy()
    limit = run["limit_kmh"].to_numpy()
    # A point on a change holds the lower limit, so the higher of two neighbours holds between.
    between = [*map(max, limit[:-1], limit[1:]), limit[-1]]
    speed.step(position, between, "--", where="post", color=LIMIT, linewidth=0.9, label="Limit")
    speed.set(xlim=position[[0, -1]], ylim=(0, 1.08 * limit.max()), ylabel="Speed (km/h)")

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
