"""The figures of ``pareto``."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from railopt.report.figures.runs import first_two_trips, name_stops, run_figure
from railopt.report.style import BASELINE, LIMIT, OPTIMAL, PALETTE, captioned, legend_above, panels
from railopt.studies.pareto import ParetoResult

_DRAWN_PROFILES = 9


def draw(result: ParetoResult) -> dict[str, Figure]:
    """The front, the chosen point's run, and speed profiles from along the front."""
    label = f"Point {result.point}, {result.running_time_s:.1f} s"
    run = captioned(
        run_figure({label: result.trajectory, "Flat out": result.flat_out}, result.legs),
        f"The chosen run takes {result.energy_kwh:.2f} kWh, against "
        f"{result.flat_out_energy_kwh:.2f} kWh flat out, which is faster. "
        "It coasts where the force is zero.",
    )
    return {"front": _front(result), "run": run, "profiles": _profiles(result)}


def _front(result: ParetoResult) -> Figure:
    figure, (axes,) = panels(1, height=3.4)
    time, energy = result.front["running_time_s"], result.front["energy_kwh"]
    method = f"{result.method.upper()}{', polished' if result.polished else ''}"
    axes.plot(time, energy, "o-", color=OPTIMAL, markersize=2.5, linewidth=0.6, label=method)
    marks = [("Flat out", 0, "s", BASELINE), ("Knee", result.knee, "D", LIMIT)]
    if result.point != result.knee:
        marks.append((f"Point {result.point}", result.point, "^", PALETTE[2]))
    for label, row, marker, colour in marks:
        axes.plot(time[row], energy[row], marker, color=colour, markersize=7, label=label)
    for label, kwh, marker in (
        ("Speed cap", result.equal_time_energy_kwh, "x"),
        ("Optimum", result.exact_energy_kwh, "+"),
    ):
        if kwh is not None:
            axes.plot(result.running_time_s, kwh, marker, color="black", markersize=8, label=label)
    axes.set(xlabel="Running time (s)", ylabel="Net energy (kWh)")
    legend_above(axes)
    return captioned(
        figure,
        "Each dot is a run that no other found beats in both time and energy. "
        "Beyond the knee, more time saves little.",
    )


def _profiles(result: ParetoResult) -> Figure:
    figure, (axes,) = panels(1, height=2.8)
    time = result.front["running_time_s"].to_numpy()
    scale = ScalarMappable(Normalize(time[0], max(time[-1], time[0] + 1)), colormaps["viridis"])
    wanted = np.linspace(time[0], time[-1], _DRAWN_PROFILES)
    for point in np.unique(np.abs(time[:, None] - wanted).argmin(axis=0)):
        run = result.profile(int(point))
        axes.plot(run["position_m"] / 1000, run["speed_kmh"], color=scale.to_rgba(time[point]))
    axes.set(xlabel="Position (km)", ylabel="Speed (km/h)", ylim=(0, None))
    axes.margins(x=0)
    if len(legs := first_two_trips(result.legs)):
        axes.set_xlim(right=legs["end_m"].max() / 1000)
        name_stops([axes], legs)
    figure.colorbar(scale, ax=axes, label="Running time (s)", pad=0.02)
    return captioned(
        figure,
        "Runs from along the front, from flat out (dark) to the slowest (light): "
        "where each gives up speed.",
    )
