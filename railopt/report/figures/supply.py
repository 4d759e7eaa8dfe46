"""The figures of ``supply``."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from railopt.core.arrays import Floats
from railopt.report.style import (
    BASELINE,
    LIMIT,
    OPTIMAL,
    PALETTE,
    captioned,
    legend_below,
    mark_stations,
    panels,
)
from railopt.studies.supply import SnapshotResult, SupplyResult

_QUANTITIES = {"rail_potential_v": "Rail potential (V)", "stray_current_a": "Stray current (A)"}
_NODES = (
    ("substation", "Substation", "s", BASELINE),
    ("storage", "Store", "D", PALETTE[3]),
    ("up", "Train up", ">", PALETTE[1]),
    ("down", "Train down", "<", PALETTE[2]),
)
_MAP_CAPTIONS = {
    "rail_potential_v": "Rail potential through one headway. It is positive (red) where trains "
    "draw power, and negative (blue) where they brake or a substation takes the current back.",
    "stray_current_a": "Current that flows along the line outside the rails, through one headway. "
    "Red flows up the line, and blue down.",
}


def draw(result: SupplyResult | SnapshotResult) -> dict[str, Figure]:
    """The line at its worst, over time, and substation by substation."""
    if isinstance(result, SnapshotResult):
        return {"instant": _instant(result.profile, result.nodes, pd.DataFrame(), "this instant")}
    profile, stations, peak = result.profile, result.stations, result.peak_time_s
    along, devices = (table[table["time_s"] == peak] for table in (profile, result.nodes))
    figures: dict[str, Figure] = {}
    if len(result.envelope):
        figures |= {"envelope": _envelope(result), "substations": _substations(result)}
    figures |= {
        "rail_potential": heat_maps({"": profile}, "rail_potential_v", stations),
        "stray_current": heat_maps({"": profile}, "stray_current_a", stations),
        "instant": _instant(along, devices, stations, f"the peak, {peak} s into the headway"),
    }
    if len(result.storage):
        figures["storage"] = _storage(result)
    if max(result.late_s):
        figures["lateness"] = _lateness(result)
    if len(result.outages):
        figures["outages"] = _outages(result)
    return figures


def along_line(figure: Figure, axes: Sequence[Axes], stations: pd.DataFrame) -> None:
    """Label the position axis, name the stations if the result has them, and add any legend."""
    axes[-1].set_xlabel("Position (km)")
    if len(stations):
        mark_stations(
            axes, (stations["position_m"] / 1000).tolist(), stations["name"].astype(str).tolist()
        )
    if any(panel.get_legend_handles_labels()[0] for panel in axes):
        legend_below(figure, *axes)


def by_position(values: ArrayLike, direction: object) -> Floats:
    """One direction's values, given in the order of travel, in that of rising position."""
    return np.asarray(values) if direction == "up" else np.flip(np.asarray(values))


def heat_maps(profiles: dict[str, pd.DataFrame], quantity: str, stations: pd.DataFrame) -> Figure:
    """A quantity over position and time, one panel per profile, on one scale."""
    figure, axes = panels(len(profiles), height=2.9 if len(profiles) == 1 else 2.3)
    most = max(max(profile[quantity].abs().max() for profile in profiles.values()), 1e-9)
    for panel, (title, profile) in zip(axes, profiles.items(), strict=True):
        grid = profile.pivot(index="time_s", columns="position_m", values=quantity)
        mesh = panel.pcolormesh(
            grid.columns.to_numpy() / 1000,
            grid.index,
            grid,
            cmap="RdBu_r",
            vmin=-most,
            vmax=most,
            rasterized=True,
        )
        panel.set_ylabel(f"{title}: time (s)" if title else "Time (s)")
        panel.grid(False)
    along_line(figure, axes, stations)
    figure.colorbar(mesh, ax=axes, label=_QUANTITIES[quantity], pad=0.02)
    return captioned(figure, _MAP_CAPTIONS[quantity])


def _envelope(result: SupplyResult) -> Figure:
    figure, (voltage, potential) = panels(2, height=2.1)
    table = result.envelope
    for panel, name in ((voltage, "voltage_v"), (potential, "rail_potential_v")):
        band = table["position_m"] / 1000, table[f"lowest_{name}"], table[f"highest_{name}"]
        panel.fill_between(*band, color=OPTIMAL, alpha=0.35, label="Range")
    stops = result.stations["position_m"].to_numpy() / 1000
    for (direction, legs), colour in zip(
        result.legs.groupby("direction", sort=False), PALETTE[1:], strict=False
    ):
        useful = by_position(legs["mean_useful_voltage_v"], direction)
        label = f"Mean useful, {direction}"
        voltage.stairs(useful, stops, baseline=None, color=colour, label=label)
    places = result.substations["position_m"] / 1000
    potential.plot(places, 0 * places, "s", color=BASELINE, ms=5, label="Substation")
    voltage.set_ylabel("Line voltage (V)")
    potential.set_ylabel(_QUANTITIES["rail_potential_v"])
    along_line(figure, [voltage, potential], result.stations)
    return captioned(
        figure,
        f"The range at each place over a headway, and each leg's mean useful voltage. "
        f"Trains see {result.min_train_voltage_v:.0f} "
        f"V at the least, and the rail potential reaches {result.max_abs_rail_potential_v:.0f} V.",
    )


def _bar_width(result: SupplyResult) -> float:
    places = result.substations["position_m"].to_numpy()
    length = result.envelope["position_m"].max()
    gap = np.diff(places).min(initial=length)
    return float(np.clip(0.6 * gap, length / 300, length / 25) / 1000)


def _substations(result: SupplyResult) -> Figure:
    figure, (current, energy) = panels(2, height=1.9)
    table, width = result.substations, _bar_width(result)
    places = table["position_m"] / 1000
    current.bar(places, table["peak_current_a"], width, color=PALETTE[5], label="Peak current")
    current.bar(places, table["rms_current_a"], width, color=OPTIMAL, label="RMS current")
    if "rms_load_pct" in table:
        rated = (
            100 * table["rms_current_a"] / table["rms_load_pct"].where(table["rms_load_pct"] > 0)
        )
        current.hlines(rated, places - width, places + width, color=LIMIT, label="Rated")
    energy.bar(places, table["drawn_kwh"], width, color=BASELINE, label="Drawn")
    if table["fed_back_kwh"].any():
        energy.bar(places, -table["fed_back_kwh"], width, color=PALETTE[2], label="Fed back")
    current.set_ylabel("Current (A)")
    energy.set_ylabel("Energy per headway (kWh)")
    along_line(figure, [current, energy], result.stations)
    return captioned(figure, "What each substation feeds. Its RMS current is what heats it.")


def _storage(result: SupplyResult) -> Figure:
    figure, (axes,) = panels(1, height=2.2)
    for i, name in enumerate(result.storage["name"]):
        energy = np.append(result.seconds[f"store_{i}_kwh"], result.storage["end_kwh"].iloc[i])
        axes.plot(energy, label=f"Store {i}, at {name}")
    axes.set(xlabel="Time (s)", ylabel="Stored energy (kWh)", ylim=(0, None))
    legend_below(figure, axes)
    return captioned(figure, "Each store ends the headway with the charge that it began with.")


def _lateness(result: SupplyResult) -> Figure:
    figure, (axes,) = panels(1, height=2.6)
    stops = result.stations["position_m"].to_numpy() / 1000
    for direction, legs in result.legs.groupby("direction", sort=False):
        late = by_position(np.append(0.0, legs["late_s"]), direction)
        axes.plot(stops, late, "o-", ms=3, label=f"Trains {direction}")
    axes.set_ylabel("Late on arrival (s)")
    along_line(figure, [axes], result.stations)
    return captioned(
        figure,
        "How late low voltage makes a train at each station. It loses time where the curve climbs.",
    )


def _outages(result: SupplyResult) -> Figure:
    figure, axes = panels(3, height=1.5)
    table = result.outages
    shown = (
        ("lowest_voltage_v", "Lowest voltage (V)", result.min_train_voltage_v),
        ("peak_potential_v", "Peak potential (V)", result.max_abs_rail_potential_v),
        ("highest_rms_a", "Highest RMS (A)", result.substations["rms_current_a"].max()),
    )
    for panel, (column, label, intact) in zip(axes, shown, strict=True):
        values, places = table[column].astype(float), table["position_m"] / 1000
        panel.plot(places, values, "o", color=OPTIMAL, label="With this substation out")
        panel.axhline(intact, color=BASELINE, linestyle="--", label="With no further outage")
        if len(failed := places[values.isna()]):
            panel.plot(
                failed, [intact] * len(failed), "x", color=LIMIT, label="No service possible"
            )
        panel.set_ylabel(label)
    along_line(figure, axes, result.stations)
    return captioned(
        figure, "The worst values on the whole line when the substation at each point is out."
    )


def _instant(
    profile: pd.DataFrame, nodes: pd.DataFrame, stations: pd.DataFrame, when: str
) -> Figure:
    figure, axes = panels(3, height=1.6)
    potential, stray, voltage = axes
    for panel, (quantity, label) in zip((potential, stray), _QUANTITIES.items(), strict=True):
        panel.plot(profile["position_m"] / 1000, profile[quantity], color=OPTIMAL)
        panel.set_ylabel(label)
    for kind, label, marker, colour in _NODES:
        chosen = nodes[nodes["node"] == kind]
        for panel, column in ((potential, "rail_potential_v"), (voltage, "voltage_v")):
            if len(chosen):
                position = chosen["position_m"] / 1000
                panel.plot(position, chosen[column], marker, color=colour, ms=5, label=label)
    voltage.set_ylabel("Voltage (V)")
    along_line(figure, axes, stations)
    return captioned(figure, f"The line at {when}, with every train and substation.")
