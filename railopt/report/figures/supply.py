"""The figures of ``supply``."""

import pandas as pd
from matplotlib.figure import Figure

from railopt.report.style import BASELINE, OPTIMAL, PALETTE, legend_above, panels
from railopt.studies.supply import SnapshotResult, SupplyResult

QUANTITIES = {"rail_potential_v": "Rail potential (V)", "stray_current_a": "Stray current (A)"}
_NODES = (("substation", "s", BASELINE), ("up", ">", PALETTE[1]), ("down", "<", PALETTE[2]))


def draw(result: SupplyResult | SnapshotResult) -> dict[str, Figure]:
    """Potential and stray current along the line, and for a service also over time."""
    if isinstance(result, SnapshotResult):
        return {"instant": _instant(result.profile, result.nodes)}
    profile, nodes = result.profile, result.nodes
    along, devices = (table[table["time_s"] == result.peak_time_s] for table in (profile, nodes))
    maps = {name: heat_maps({"": profile}, name) for name in QUANTITIES}
    return {
        "rail_potential": maps["rail_potential_v"],
        "stray_current": maps["stray_current_a"],
        "instant": _instant(along, devices, title=f"At the peak, {result.peak_time_s} s"),
    }


def heat_maps(profiles: dict[str, pd.DataFrame], quantity: str) -> Figure:
    """A quantity over time and position, one panel per profile, on one scale."""
    figure, axes = panels(len(profiles), height=2.2)
    most = max(max(profile[quantity].abs().max() for profile in profiles.values()), 1e-9)
    for panel, (title, profile) in zip(axes, profiles.items(), strict=True):
        grid = profile.pivot(index="position_m", columns="time_s", values=quantity)
        mesh = panel.pcolormesh(
            grid.columns,
            grid.index / 1000,
            grid,
            cmap="RdBu_r",
            vmin=-most,
            vmax=most,
            rasterized=True,
        )
        panel.set(title=title, ylabel="Position (km)")
        panel.grid(False)
    axes[-1].set_xlabel("Time (s)")
    figure.colorbar(mesh, ax=axes, label=QUANTITIES[quantity], pad=0.02)
    return figure


def _instant(profile: pd.DataFrame, nodes: pd.DataFrame, title: str = "") -> Figure:
    figure, (potential, stray, voltage) = panels(3, height=1.6)
    for panel, (quantity, label) in zip((potential, stray), QUANTITIES.items(), strict=True):
        panel.plot(profile["position_m"] / 1000, profile[quantity], color=OPTIMAL)
        panel.set_ylabel(label)
    for kind, marker, colour in _NODES:
        chosen = nodes[nodes["node"] == kind]
        for panel, column in ((potential, "rail_potential_v"), (voltage, "voltage_v")):
            position = chosen["position_m"] / 1000
            panel.plot(position, chosen[column], marker, color=colour, ms=5, label=kind.title())
    potential.set_title(title, loc="left")
    legend_above(potential)
    voltage.set(xlabel="Position (km)", ylabel="Voltage (V)")
    figure.align_ylabels()
    return figure
