"""The figures of ``engines``."""

import numpy as np
from matplotlib.figure import Figure

from railopt.report.figures.runs import name_arrivals, run_figure
from railopt.report.style import BASELINE, PALETTE, captioned, columns, legend_below, panels
from railopt.studies.engines import EnginesResult

# Fig. 6 of Lu, Hillmansen and Roberts shows 100 and 800 kW for engines of 560 kW.
_SURFACE_LOADS = (100 / 560, 800 / 560)
_SURFACE_PARTS = 40


def draw(result: EnginesResult) -> dict[str, Figure]:
    """Power per engine, the fuel surface, and the run if there is one."""
    figures = {"engines": _powers(result), "fuel_surface": _surface(result)}
    if len(result.trajectory):
        figures["run"] = captioned(
            run_figure({"Run": result.trajectory}, result.legs),
            "The run that makes the demand. Its energy is what the engines give, not their fuel.",
        )
    return figures


def _powers(result: EnginesResult) -> Figure:
    table, legs, numbers = result.engines, result.legs, result.usage["engine"].tolist()
    caption = "The demand, and each engine's part of it. An engine without colour gives no power."
    if "trip" in legs and legs["trip"].max() > 2:
        legs, caption = legs[legs["trip"] == 1], f"{caption} Only the first trip is drawn."
        table = table[table["time_s"] <= (legs["departure_s"] + legs["running_time_s"]).max() + 1]
    figure, (total, *each) = panels(1 + len(numbers), height=1.25)
    time, below = table["time_s"], np.zeros(len(table))
    for axes, number, colour in zip(each, numbers, PALETTE, strict=False):
        power = table[f"engine_{number}_kw"].to_numpy()
        for panel, floor in ((total, below), (axes, 0 * below)):
            panel.fill_between(
                time, floor, floor + power, step="post", color=colour, lw=0, rasterized=True
            )
        below = below + power
        axes.set(ylabel=f"Engine {number} (kW)", ylim=(0, 1.05 * result.usage["rating_kw"].max()))
    total.step(time, table["demand_kw"], where="post", color="black", lw=0.6, label="Demand")
    total.set(ylabel="All (kW)", xlim=(time.iloc[0], time.iloc[-1]), ylim=(0, None))
    if len(legs):
        name_arrivals([total, *each], legs)
    legend_below(figure, total)
    each[-1].set_xlabel("Time (s)")
    return captioned(figure, caption)


def _surface(result: EnginesResult) -> Figure:
    """Fuel over all splits of one demand among three engines of the largest kind."""
    power, fuel = result.fuel_curve["power_kw"], result.fuel_curve["fuel_kw"]
    rating, parts = power.iloc[-1], _SURFACE_PARTS
    splits = [(a, b, parts - a - b) for a in range(parts + 1) for b in range(parts + 1 - a)]
    figure, panes = columns(2)
    for axes, load in zip(panes, _SURFACE_LOADS, strict=True):
        shares = np.array(splits) / parts
        shares = shares[shares.max(axis=1) * load <= 1]
        given = shares * load * rating
        burnt = np.where(given > 0, np.interp(given, power, fuel), 0).sum(axis=1)
        across = shares[:, 1] + shares[:, 2] / 2
        dots = axes.scatter(across, shares[:, 2], c=burnt, s=15, marker="h", lw=0)
        axes.plot([0, 1, 0.5, 0], [0, 0, 1, 0], color=BASELINE, lw=0.4, zorder=0)
        for engine, x, y in (("A", 0.02, -0.08), ("B", 0.98, -0.08), ("C", 0.5, 1.05)):
            axes.text(x, y, f"{engine} alone", ha="center")
        axes.set(title=f"Demand {load * rating:.0f} kW", ylim=(-0.12, 1.15), aspect=0.866)
        axes.axis("off")
        figure.colorbar(dots, ax=axes, label="Fuel (kW)", shrink=0.7)
    return captioned(
        figure,
        "The fuel for every split of one demand among three equal engines; darker burns less. "
        "A corner is one engine alone, and the centre is the even split.",
    )
