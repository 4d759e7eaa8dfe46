"""The figures of ``size``."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from railopt.core.units import KILO
from railopt.planning.sizing.sizes import kind_of
from railopt.report.style import (
    BASELINE,
    LIMIT,
    OPTIMAL,
    PALETTE,
    captioned,
    columns,
    legend_below,
    mark_stations,
    panels,
)
from railopt.studies.size import SizeResult

_CHOSEN = {"marker": "D", "color": PALETTE[3], "mec": "black", "ms": 7, "ls": "", "zorder": 5}


def draw(result: SizeResult) -> dict[str, Figure]:
    """What works and what does not, and the line with its wire and charge."""
    figures = {"designs": _designs(result)} if len(result.sizes) > 1 and len(result.designs) else {}
    if not result.is_confirmed:
        return figures
    return figures | {"ranges": _ranges(result), "line": _line(result)}


def documents(result: SizeResult) -> dict[str, str]:
    """The chosen track and train, which ``hybrid`` can run."""
    return {
        f"chosen-{name}" if name in ("track.toml", "train.toml") else name: text
        for name, text in result.case_files.items()
    }


def _label(name: str) -> str:
    words, unit = kind_of(name)
    return f"{words.capitalize()} ({unit})" if unit else words.capitalize()


def _designs(result: SizeResult) -> Figure:
    figure, (axes,) = panels(1, height=3.2)
    names, designs = list(result.sizes), result.designs
    up, across = names[0], names[-1]
    works, fails = designs[designs["works"]], designs[~designs["works"]]
    axes.plot(works[across], works[up], "o", color=BASELINE, ms=3, alpha=0.6, label="Works")
    axes.plot(fails[across], fails[up], "x", color=LIMIT, ms=5, label="Does not work")
    caption = "Each mark is a design that was tried."
    if len(front := result.front):
        axes.plot(front[across], front[up], "o-", color=OPTIMAL, ms=3, label="Best trade-offs")
        (low, high), (left, right) = result.ranges[up], result.ranges[across]
        least = works.groupby(across)[up].min().cummin()
        edge, top = [left, *least.index, right], [high, *least, least.iloc[-1]]
        axes.fill_between(
            edge, low, top, step="post", color=LIMIT, alpha=0.08, lw=0, label="None found"
        )
        caption += " Nothing that works was found in the shaded area."
    if result.search:
        caption += " Designs of the same sizes may have their wire or chargers in other places."
    axes.plot(result.sizes[across], result.sizes[up], label="Chosen", **_CHOSEN)  # type: ignore[arg-type]
    axes.set(xlabel=_label(across), ylabel=_label(up))
    legend_below(figure, axes)
    return captioned(figure, caption)


def _ranges(result: SizeResult) -> Figure:
    figure, all_axes = columns(len(result.sizes), height=2.8)
    is_priced = result.yearly_cost is not None
    column, chosen = ("yearly_cost", result.yearly_cost) if is_priced else ("fuel", result.fuel)
    for axes, (name, size) in zip(all_axes, result.sizes.items(), strict=True):
        scan = result.designs[result.designs["stage"] == f"scan of {name}"]
        if scan.empty:
            scan = result.designs[result.designs["stage"] == "full model"].sort_values(name)
        works, fails = scan[scan["works"]], scan[~scan["works"]][name].tolist()
        if result.smaller and result.smaller.name == name:
            fails.append(result.smaller.size)
            axes.axvspan(result.ranges[name][0], result.smaller.size, color=LIMIT, alpha=0.08, lw=0)
        axes.plot(works[name], works[column], "o-", color=OPTIMAL, ms=3, label="Works")
        on_axis = axes.get_xaxis_transform()
        axes.plot(
            fails, [0.04] * len(fails), "x", color=LIMIT, transform=on_axis, label="Does not work"
        )
        axes.plot(size, chosen or 0.0, label="Chosen", **_CHOSEN)  # type: ignore[arg-type]
        axes.set(xlabel=_label(name))
        axes.margins(y=0.2)
        axes.ticklabel_format(useOffset=False)
    unit = "" if result.fuel_unit == "cost" else f" ({result.fuel_unit})"
    what = (
        "Cost of a year" if is_priced else f"{result.run.minimised.capitalize()} of one duty{unit}"
    )
    all_axes[0].set_ylabel(what)
    legend_below(figure, *all_axes)
    others = ", with the others as chosen" if len(result.sizes) > 1 else ""
    return captioned(
        figure,
        f"Each size over its range{others}. The crosses along the axis do not work. The line comes "
        "from the convex model or else from the trials, and the chosen point from the replay.",
    )


def _line(result: SizeResult) -> Figure:
    line, has_charge = result.line, "soc" in result.line
    figure, (axes,) = panels(1, height=2.8)
    column, factor = ("soc", 100) if has_charge else ("speed_kmh", 1)
    for day, run in line.groupby("day", sort=False):
        colour, label = (OPTIMAL, "Usual day") if day == "usual" else (LIMIT, "With the margins")
        axes.plot(run["track_m"] / KILO, factor * run[column], color=colour, lw=1.1, label=label)
        axes.plot(
            run["track_m"].iloc[0] / KILO, factor * run[column].iloc[0], "o", color=colour, ms=4
        )
    for start, end in set(result.electrified_m) - set(result.new_wire_m):
        axes.axvspan(start / KILO, end / KILO, color=PALETTE[5], alpha=0.18, lw=0, label="Wire")
    for start, end in result.new_wire_m:
        axes.axvspan(start / KILO, end / KILO, color=PALETTE[2], alpha=0.25, lw=0, label="New wire")
    _mark_chargers(axes, result.stops)
    ends = line["track_m"].agg(["min", "max"]).to_numpy() / KILO
    axes.set(
        xlim=ends + [-0.01, 0.01] * (ends[1] - ends[:1]), ylim=(0, 100 if has_charge else None)
    )
    axes.set(
        xlabel="Position on the track (km)", ylabel="Charge (%)" if has_charge else "Speed (km/h)"
    )
    mark_stations(
        [axes], (result.stops["track_m"] / KILO).tolist(), result.stops["name"].astype(str).tolist()
    )
    legend_below(figure, axes)
    caption = "The duty along the track; it starts at the dot."
    if result.lowest_soc is not None:
        caption += f" The charge is never below {100 * result.lowest_soc:.1f} %."
    return captioned(figure, caption)


def _mark_chargers(axes: Axes, stops: pd.DataFrame) -> None:
    if len(places := stops["track_m"][stops["has_charger"]] / KILO):
        on_axis = axes.get_xaxis_transform()
        axes.plot(
            places, [0.04] * len(places), "^", color=PALETTE[3], transform=on_axis, label="Charger"
        )
