"""The figures of ``hybrid``."""

from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from railopt.report.figures.advice import advice_card
from railopt.report.figures.runs import name_arrivals, run_figure
from railopt.report.style import BASELINE, OPTIMAL, PALETTE, captioned, legend_below, panels
from railopt.studies.hybrid import HybridResult

_RELEASED_SOURCES = ("fuel_cell", "battery", "charger")


def draw(result: HybridResult) -> dict[str, Figure]:
    """The sources over time, and the run along the line."""
    runs = {
        result.columns[0]: result.trajectory,
        "Speed-capped": result.equal_time,
        "Flat out": result.baseline,
    }
    runs = {label: run for label, run in runs.items() if len(run)}
    along = captioned(
        run_figure(runs, result.legs),
        "The driving along the line. Where the wheel force is zero, the train coasts. Net energy "
        "is what the train takes at the bus, with all of its electric braking counted back.",
    )
    return {"sources": _sources(result, dict(list(runs.items())[:2])), "run": along}


def documents(result: HybridResult) -> dict[str, str]:
    """The advice as a page to print."""
    return advice_card(f"{result.train} on {result.track}", result.advice, result.legs)


def _sources(result: HybridResult, runs: dict[str, pd.DataFrame]) -> Figure:
    run, totals = result.trajectory, _totals(result)
    figure, axes = panels((3 if "soc" in run else 2) + len(totals), height=1.35)
    speed, power, *others = axes
    curves = [("speed_kmh", 1, "Speed (km/h)")]
    if "soc" in run:
        curves.append(("soc", 100, "Charge (%)"))
    curves += [(column, 1, label) for column, label in totals.items()]
    for panel, (column, factor, label) in zip([speed, *others], curves, strict=True):
        for order, (name, each) in enumerate(runs.items()):
            colour, width = (BASELINE, 0.9) if order else (OPTIMAL, 1.4)
            minutes, values = each["time_s"] / 60, factor * each[column]
            panel.plot(minutes, values, color=colour, lw=width, label=name, zorder=3 - order / 2)
        panel.set_ylabel(label)
    names = result.sources or [name for name in _RELEASED_SOURCES if run[f"{name}_kw"].any()]
    for name, colour in zip(names, cycle(PALETTE[1:])):
        if f"{name}_kw" in run:
            label = name.replace("_", " ").capitalize()
            power.step(
                run["time_s"] / 60, run[f"{name}_kw"], where="post", color=colour, lw=1, label=label
            )
    if "wired" in run:
        band = power.fill_between(
            run["time_s"] / 60, run["wired"], step="post", transform=power.get_xaxis_transform()
        )
        band.set(color=PALETTE[5], alpha=0.15, linewidth=0, label="Live wire")
    speed.set(ylim=(0, None), xlim=(0, result.total_time_s / 60))
    power.set_ylabel("Power (kW)")
    axes[-1].set_xlabel("Time (min)")
    name_arrivals(axes, result.legs, 60)
    legend_below(figure, speed, power)
    caption = "Which source gives the power, and when. Power below zero is stored or fed back."
    if result.lowest_soc is not None:
        caption += f" The charge is never below {100 * result.lowest_soc:.1f} %."
    return captioned(figure, caption)


def _totals(result: HybridResult) -> dict[str, str]:
    """The columns of what is used up, with their labels."""
    used = result.used or ({"hydrogen_kg": result.hydrogen_kg} if result.has_fuel_cell else {})
    labels = {}
    for column in used:
        what, _, unit = column.rpartition("_")
        if f"{what}_l" not in used or unit == "l":
            labels[column] = f"{what.replace('_', ' ').capitalize()} ({unit.replace('kwh', 'kWh')})"
    return labels
