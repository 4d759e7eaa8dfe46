"""The figure of ``check``: whatever the file holds."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from railopt.io.contents import NO_LIMIT_KMH
from railopt.report.style import (
    BASELINE,
    LIMIT,
    OPTIMAL,
    PALETTE,
    TERRAIN,
    captioned,
    legend_above,
    legend_below,
    mark_stations,
    panels,
)
from railopt.studies.check import CheckResult

_MOST_NAMED_CALLS = 40
_MOST_LOSS_CURVES = 5


def draw(result: CheckResult) -> dict[str, Figure]:
    """A figure named after the kind of case; none if the file has no usable entry."""
    drawers = {
        "sections": _line,
        "forces": _forces,
        "timing_points": _windows,
        "calls": _timetable,
        "demand": _demand,
        "fuel_curve": _fuel_curve,
        "equipment": _snapshot,
    }
    for field, drawer in drawers.items():
        if len(getattr(result, field)):
            taper = {"charge_taper": _taper(result)} if len(result.taper) else {}
            return {result.kind: drawer(result), **taper}
    return {}


def _line(result: CheckResult) -> Figure:
    sections = result.sections
    has_curves, has_wires = "least_radius_m" in sections, "electrified" in sections
    more = [name for name in ("least_radius_m", "power_limit_kw") if name in sections]
    figure, axes = panels(3 + len(more), height=1.4)
    limit, gradient, altitude = axes[:3]
    km, height = sections["position_m"] / 1000, sections["altitude_m"]
    if sections["limit_kmh"].min() < NO_LIMIT_KMH:
        limit.step(km, sections["limit_kmh"], where="post", color=LIMIT, label="Onward")
        limit.set_ylim(0, 1.1 * sections.filter(like="limit_kmh").to_numpy().max())
    else:
        limit.text(0.5, 0.5, "None: the train's top speed", ha="center", transform=limit.transAxes)
        limit.set_yticks([])
    if "reverse_limit_kmh" in sections:
        reverse = sections["reverse_limit_kmh"]
        limit.step(km, reverse, "--", where="post", color=BASELINE, label="In reverse")
        limit.legend(loc="lower center", ncols=2)
    limit.set_ylabel("Speed limit (km/h)")
    gradient.step(km, sections["gradient_permil"], where="post", color=OPTIMAL)
    gradient.set_ylabel("Gradient (‰)")
    relief = max(height.max() - height.min(), 10)
    floor = height.min() - 0.1 * relief
    altitude.fill_between(km, height, floor, facecolor=TERRAIN)
    altitude.plot(km, height, color=BASELINE)
    altitude.set(ylabel="Altitude (m)", ylim=(floor, floor + (1.4 if has_wires else 1.2) * relief))
    if has_curves:
        curvature = (1000 / sections["least_radius_m"]).fillna(0)
        axes[3].step(km, curvature, where="post", color=PALETTE[2])
        axes[3].set_ylabel("Curvature (1/km)")
    if "power_limit_kw" in sections:
        axes[-1].hlines(sections["power_limit_kw"][:-1], km[:-1], km[1:], color=PALETTE[3])
        axes[-1].set(ylabel="Power limit (kW)", ylim=(0, None))
    if has_wires:
        _mark_wires(altitude, sections, floor + 1.3 * relief)
    if len(result.equipment):
        _mark_substations(altitude, result.equipment, floor)
    if altitude.get_legend_handles_labels()[0]:
        legend_below(figure, altitude)
    axes[-1].set_xlabel("Position (km)")
    names = [name or f"stop {index}" for index, name in enumerate(result.stops["name"].fillna(""))]
    mark_stations(axes, (result.stops["position_m"] / 1000).tolist(), names)
    return captioned(
        figure,
        f"The line as it was read, from {names[0]} to {names[-1]}. Compare the altitude with the "
        "real line: a wrong sign or unit in the gradients shows there first.",
    )


def _mark_wires(axes: Axes, sections: pd.DataFrame, level: float) -> None:
    km = sections["position_m"].to_numpy() / 1000
    kinds = sections["electrified"].to_numpy()[:-1]
    if (wired := kinds == "yes").any():
        levels = [level] * wired.sum()
        axes.hlines(
            levels, km[:-1][wired], km[1:][wired], color=PALETTE[3], linewidth=3, label="Wire"
        )
    if (dead := kinds == "neutral").any():
        middles = (km[:-1][dead] + km[1:][dead]) / 2
        axes.plot(middles, [level] * len(middles), "x", color="black", label="Neutral section")


def _mark_substations(axes: Axes, equipment: pd.DataFrame, level: float) -> None:
    for what, marker in (("substation", "^"), ("store", "s")):
        if len(km := equipment.loc[equipment["what"] == what, "position_m"] / 1000):
            label = what.capitalize()
            axes.plot(km, [level] * len(km), marker, color="black", clip_on=False, label=label)


def _forces(result: CheckResult) -> Figure:
    has_losses = len(result.losses) > 0
    figure, (axes, *below) = panels(2 if has_losses else 1, height=2.6)
    forces = result.forces
    curves = {
        "Traction": "traction_kn",
        "Electric brake": "regen_kn",
        "Resistance": "resistance_kn",
    }
    for (label, column), style in zip(curves.items(), ("-", "--", "-"), strict=True):
        if forces[column].any():
            axes.plot(forces["speed_kmh"], forces[column], style, label=label)
    axes.set(ylabel="Force at the wheel (kN)", ylim=(0, None))
    legend_above(axes)
    caption = (
        "The greatest forces at each speed. Where traction meets resistance, the train can go no "
        "faster on level track."
    )
    if has_losses:
        caption += f" Below, the drive's losses in {_losses(below[0], result.losses)}."
    figure.axes[-1].set_xlabel("Speed (km/h)")
    return captioned(figure, caption)


def _losses(axes: Axes, losses: pd.DataFrame) -> str:
    """Draw the first map at a few loads, and say which it is."""
    mode = str(losses["mode"].iloc[0])
    own = losses[losses["mode"] == mode]
    loads = own["load"].unique()
    for index in np.unique(np.linspace(0, len(loads) - 1, _MOST_LOSS_CURVES).round().astype(int)):
        rows = own[own["load"] == loads[index]]
        axes.plot(
            rows["speed_kmh"], rows["loss_kw"], ".-", markersize=3, label=f"{loads[index]:.0%} load"
        )
    axes.set(ylabel="Losses (kW)", ylim=(0, None))
    legend_above(axes)
    return mode


def _taper(result: CheckResult) -> Figure:
    figure, (axes,) = panels(1, height=2.2)
    soc, share = result.taper["soc"].tolist(), result.taper["share"].tolist()
    axes.plot(100 * np.array([0, *soc, 1]), 100 * np.array([share[0], *share, share[-1]]))
    axes.set(xlabel="State of charge (%)", ylabel="Charging power (%)", ylim=(0, None))
    return captioned(figure, "The share of its charging power that the battery takes as it fills.")


def _timetable(result: CheckResult) -> Figure:
    calls = result.calls.dropna(subset="minutes")
    names = list(dict.fromkeys(calls["station"]))
    figure, (axes,) = panels(1, height=max(2.2, 0.16 * min(len(names), _MOST_NAMED_CALLS)))
    minutes = np.column_stack(
        [calls["minutes"], calls["minutes"] + calls["dwell_s"].fillna(0) / 60]
    )
    axes.plot(minutes.ravel(), np.repeat([names.index(name) for name in calls["station"]], 2), ".-")
    step = math.ceil(len(names) / _MOST_NAMED_CALLS)
    axes.set_yticks(range(0, len(names), step), [str(name)[:24] for name in names[::step]])
    if "mass_t" in calls:
        changes = calls[calls["mass_t"].diff() != 0].dropna(subset="mass_t")
        for station, minute, mass in changes[["station", "minutes", "mass_t"]].to_numpy():
            place = minute, names.index(station)
            axes.annotate(f"{mass:g} t", place, (4, 4), textcoords="offset points")
    axes.invert_yaxis()
    axes.set_xlabel("Time from the first departure (min)")
    return captioned(
        figure, "The stations in the order of the timetable. A level stretch is a dwell."
    )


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
    return captioned(
        figure, "The windows that the run must meet at each timing point. A speed of 0 is a stop."
    )


def _demand(result: CheckResult) -> Figure:
    figure, (axes,) = panels(1, height=2.6)
    time = result.demand["time_s"]
    axes.step(time - time.iloc[0], result.demand["demand_kw"], where="post", linewidth=0.8)
    axes.set(xlabel="Time from the first row (s)", ylabel="Demand (kW)")
    return captioned(
        figure,
        "The power asked of all the engines. A long level stretch may be a gap in the recording.",
    )


def _fuel_curve(result: CheckResult) -> Figure:
    figure, (fuel, efficiency) = panels(2)
    power, burnt = result.fuel_curve["power_kw"], result.fuel_curve["fuel_kw"]
    fuel.plot(power, burnt, ".-")
    fuel.set(ylabel="Fuel (kW)", ylim=(0, None))
    efficiency.plot(power, 100 * power / burnt, ".-", color=PALETTE[2])
    efficiency.set(xlabel="Shaft power (kW)", ylabel="Efficiency (%)", ylim=(0, None))
    return captioned(
        figure, "One engine's fuel and efficiency. The fuel at 0 kW is what switching it off saves."
    )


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
    return captioned(
        figure, "The power of each train at this instant. A train below the line is feeding back."
    )
