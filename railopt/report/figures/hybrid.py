"""The figures of ``hybrid``."""

from matplotlib.figure import Figure

from railopt.report.figures.runs import run_figure
from railopt.report.style import BASELINE, OPTIMAL, PALETTE, legend_above, panels
from railopt.studies.hybrid import HybridResult

_SOURCES = {"fuel_cell_kw": "Fuel cell", "battery_kw": "Battery", "charger_kw": "Charger"}


def draw(result: HybridResult) -> dict[str, Figure]:
    """The sources over time, and the run along the line."""
    runs = {"Optimal": result.trajectory, "Baseline": result.baseline}
    return {"sources": _sources(result), "run": run_figure(runs)}


def _sources(result: HybridResult) -> Figure:
    figure, (speed, power, charge, fuel) = panels(4, height=1.5)
    used = (
        ("hydrogen_kg", "Hydrogen (kg)")
        if result.has_fuel_cell
        else ("energy_kwh", "Net energy (kWh)")
    )
    for label, run, colour, width in (
        ("Baseline", result.baseline, BASELINE, 0.9),
        ("Optimal", result.trajectory, OPTIMAL, 1.4),
    ):
        for axes, values in (
            (speed, run["speed_kmh"]),
            (charge, 100 * run["soc"]),
            (fuel, run[used[0]]),
        ):
            axes.plot(run["time_s"] / 60, values, color=colour, linewidth=width, label=label)
    run = result.trajectory
    for (column, label), colour in zip(_SOURCES.items(), PALETTE[1:], strict=False):
        if run[column].any():
            power.step(
                run["time_s"] / 60, run[column], where="post", color=colour, lw=1, label=label
            )
    for axes in (speed, power):
        legend_above(axes)
    speed.set(ylabel="Speed (km/h)", ylim=(0, None), xlim=(0, result.total_time_s / 60))
    power.set_ylabel("Power (kW)")
    charge.set_ylabel("Charge (%)")
    fuel.set(xlabel="Time (min)", ylabel=used[1])
    figure.align_ylabels()
    return figure
