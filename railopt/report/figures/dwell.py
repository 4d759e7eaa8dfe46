"""The figures of ``dwell``."""

import numpy as np
from matplotlib.figure import Figure

from railopt.report.figures.supply import heat_maps
from railopt.report.style import BASELINE, OPTIMAL, legend_above, panels
from railopt.studies.dwell import DwellResult


def draw(result: DwellResult) -> dict[str, Figure]:
    """Before and after, the search, and the front if there is one."""
    profiles = {"Baseline": result.baseline_profile, "Optimised": result.profile}
    figures = {
        "rail_potential": heat_maps(profiles, "rail_potential_v"),
        "stray_current": heat_maps(profiles, "stray_current_a"),
        "train_diagram": _diagram(result),
        "histogram": _histogram(result),
        "convergence": _convergence(result),
    }
    return figures | ({"front": _front(result)} if len(result.front) else {})


def _diagram(result: DwellResult) -> Figure:
    figure, (axes,) = panels(1, height=3.0)
    for (name, direction), train in result.diagram.groupby(["timetable", "direction"]):
        line, colour = ("--", BASELINE) if name == "baseline" else ("-", OPTIMAL)
        label = str(name).title() if direction == "up" else None
        axes.plot(train["time_s"], train["position_m"] / 1000, line, color=colour, label=label)
    axes.set(xlabel="Time (s)", ylabel="Position (km)", xlim=(0, None))
    legend_above(axes)
    return figure


def _histogram(result: DwellResult) -> Figure:
    figure, (axes,) = panels(1, height=2.4)
    most = max(result.peak_v, result.baseline_peak_v)
    for label, profile, colour in (
        ("Baseline", result.baseline_profile, BASELINE),
        ("Optimised", result.profile, OPTIMAL),
    ):
        volts = profile["rail_potential_v"]
        share = np.full(len(volts), 100 / len(volts))
        axes.hist(
            volts, 41, range=(-most, most), weights=share, color=colour, alpha=0.6, label=label
        )
    axes.set(xlabel="Rail potential (V)", ylabel="Share of times and places (%)")
    legend_above(axes)
    return figure


def _convergence(result: DwellResult) -> Figure:
    figure, (axes,) = panels(1, height=2.2)
    steps = result.convergence
    axes.step(steps["evaluations"], steps["best_v"], ".-", where="post", ms=2, label=result.method)
    axes.axhline(result.baseline_peak_v, color=BASELINE, linestyle="--", label="Baseline")
    axes.set(xlabel="Timetables tried", ylabel="Best objective (V)", ylim=(0, None))
    legend_above(axes)
    return figure


def _front(result: DwellResult) -> Figure:
    figure, (axes,) = panels(1, height=2.8)
    axes.plot(
        result.front["peak_v"], result.front["substation_energy_kwh"], "o-", ms=3, label="NSBA"
    )
    before = result.baseline_peak_v, result.baseline_energy_kwh.substations
    axes.plot(*before, "s", color=BASELINE, label="Baseline")
    axes.set(xlabel="Peak rail potential (V)", ylabel="Substation energy per headway (kWh)")
    legend_above(axes)
    return figure
