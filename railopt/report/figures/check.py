"""The figure of ``check``: whatever the file holds."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from railopt.report.style import BASELINE, LIMIT, OPTIMAL, PALETTE, TERRAIN, legend_above, panels
from railopt.studies.check import CheckResult

_MOST_NAMED_STOPS = 30
_LONGEST_NAME = 24


def draw(result: CheckResult) -> dict[str, Figure]:
    """One figure, named after the kind of case; none if the file has no usable entry."""
    drawers = {
        "sections": _line,
        "forces": _forces,
        "timing_points": _windows,
        "demand": _demand,
        "fuel_curve": _fuel_curve,
        "equipment": _snapshot,
    }
    for field, drawer in drawers.items():
        if len(getattr(result, field)):
            return {result.kind: drawer(result)}
    return {}


def _line(result: CheckResult) -> Figure:
    sections = result.sections
    has_curves = "least_radius_m" in sections
    figure, axes = panels(3 + has_curves, height=1.4)
    limit, gradient, altitude = axes[:3]
    km, height = sections["position_m"] / 1000, sections["altitude_m"]
    limit.step(km, sections["limit_kmh"], where="post", color=LIMIT)
    limit.set(ylabel="Speed limit (km/h)", ylim=(0, 1.1 * sections["limit_kmh"].max()))
    gradient.step(km, sections["gradient_permil"], where="post", color=OPTIMAL)
    gradient.set_ylabel("Gradient (‰)")
    floor = height.min() - 0.1 * max(height.max() - height.min(), 10)
    altitude.fill_between(km, height, floor, facecolor=TERRAIN)
    altitude.plot(km, height, color=BASELINE)
    altitude.set(ylabel="Altitude (m)", ylim=(floor, None))
    if has_curves:
        curvature = (1000 / sections["least_radius_m"]).fillna(0)
        axes[3].step(km, curvature, where="post", color=PALETTE[2])
        axes[3].set_ylabel("Curvature (1/km)")
    _mark_stops(limit, result.stops)
    if len(result.equipment):
        _mark_substations(altitude, result.equipment, floor)
        legend_above(altitude)
    axes[-1].set_xlabel("Position (km)")
    figure.align_ylabels()
    return figure


def _mark_stops(axes: Axes, stops: pd.DataFrame) -> None:
    km = stops["position_m"] / 1000
    axes.plot(km, [0] * len(km), "o", color="black", markersize=3.5, clip_on=False, zorder=3)
    if len(stops) <= _MOST_NAMED_STOPS:
        names = [
            name[:_LONGEST_NAME] or f"stop {index}"
            for index, name in enumerate(stops["name"].fillna(""))
        ]
        above = axes.secondary_xaxis("top")
        above.set_xticks(km, names, rotation=35, ha="left", rotation_mode="anchor", fontsize=8)


def _mark_substations(axes: Axes, equipment: pd.DataFrame, level: float) -> None:
    km = equipment.loc[equipment["what"] == "substation", "position_m"] / 1000
    axes.plot(km, [level] * len(km), "^", color="black", clip_on=False, label="Substation")


def _forces(result: CheckResult) -> Figure:
    figure, (axes,) = panels(1, height=3)
    forces = result.forces
    curves = {
        "Traction": "traction_kn",
        "Electric brake": "regen_kn",
        "Resistance": "resistance_kn",
    }
    for (label, column), style in zip(curves.items(), ("-", "--", "-"), strict=True):
        if forces[column].any():
            axes.plot(forces["speed_kmh"], forces[column], style, label=label)
    axes.set(xlabel="Speed (km/h)", ylabel="Force at the wheel (kN)", ylim=(0, None))
    legend_above(axes)
    return figure


def _windows(result: CheckResult) -> Figure:
    figure, (time, speed) = panels(2)
    points = result.timing_points
    km = points["position_m"] / 1000
    windows = ((time, "earliest_s", "latest_s"), (speed, "min_speed_kmh", "max_speed_kmh"))
    for axes, low, high in windows:
        axes.vlines(km, points[low], points[high], color=BASELINE)
        axes.plot(km, points[low], "^", color=OPTIMAL, label="At least")
        axes.plot(km, points[high], "v", color=LIMIT, label="At most")
    time.set_ylabel("Time (s)")
    speed.set(xlabel="Position (km)", ylabel="Speed (km/h)")
    legend_above(time)
    figure.align_ylabels()
    return figure


def _demand(result: CheckResult) -> Figure:
    figure, (axes,) = panels(1, height=2.6)
    time = result.demand["time_s"]
    axes.step(time - time.iloc[0], result.demand["demand_kw"], where="post", linewidth=0.8)
    axes.set(xlabel="Time from the first row (s)", ylabel="Demand (kW)")
    return figure


def _fuel_curve(result: CheckResult) -> Figure:
    figure, (fuel, efficiency) = panels(2)
    power, burnt = result.fuel_curve["power_kw"], result.fuel_curve["fuel_kw"]
    fuel.plot(power, burnt, ".-")
    fuel.set(ylabel="Fuel (kW)", ylim=(0, None))
    efficiency.plot(power, 100 * power / burnt, ".-", color=PALETTE[2])
    efficiency.set(xlabel="Shaft power (kW)", ylabel="Efficiency (%)", ylim=(0, None))
    figure.align_ylabels()
    return figure


def _snapshot(result: CheckResult) -> Figure:
    figure, (axes,) = panels(1, height=2.6)
    for what, marker, color in (("up train", ">", OPTIMAL), ("down train", "<", LIMIT)):
        trains = result.equipment[result.equipment["what"] == what]
        km, power = trains["position_m"] / 1000, trains["power_kw"]
        axes.vlines(km, 0, power, color=color)
        axes.plot(km, power, marker, color=color, label=what.capitalize())
    _mark_substations(axes, result.equipment, 0)
    axes.set(xlabel="Position (km)", ylabel="Power drawn (kW)")
    legend_above(axes)
    return figure
