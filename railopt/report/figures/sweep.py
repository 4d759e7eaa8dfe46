"""The figure of ``sweep``."""

import math

import pandas as pd
from matplotlib.figure import Figure

from railopt.experiments.sweep import SweepResult
from railopt.report.cells import in_words
from railopt.report.style import BASELINE, LIMIT, PALETTE, captioned, legend_below, panels

_MOST_LABELS = 12
_MARKS = {"solved": ("o", PALETTE[2]), "infeasible": ("x", LIMIT)}


def draw(result: SweepResult) -> dict[str, Figure]:
    """The main figure against the first argument, and below it how each point ended."""
    points, main = result.points, result.figure
    first, *others = [k for k in result.varied if points[k].nunique() > 1] or result.varied[:1]
    if pd.api.types.is_numeric_dtype(points[first]) and points[first].dtype != bool:
        points = points.sort_values(first, kind="stable")
    else:
        points = points.astype({first: str})
    groups = points.groupby(others, sort=False) if others else [((), points)]
    lines = {", ".join(map(str, values)): line for values, line in groups}
    title = ",\n".join(map(in_words, others))
    shows_endings = main is None or (points["status"] != "solved").any()
    figure, panes = panels(2 if main is not None and shows_endings else 1, height=2.2)
    sentences = []
    if main is not None:
        axes, units = panes[0], points.get("fuel_unit", pd.Series()).dropna().unique()
        for number, (label, line) in enumerate(lines.items()):
            marker = "osD^"[number // len(PALETTE) % 4]
            axes.plot(line[first], line[main], marker=marker, markersize=3, label=label)
        unit = f" ({', '.join(units)})" if main == "fuel" and len(units) else ""
        axes.set_ylabel(in_words(main) + unit)
        if others and len(lines) <= _MOST_LABELS:
            axes.legend(title=title, loc="upper left", bbox_to_anchor=(1, 1))
        sentences.append(f"{in_words(main)}{unit} at each solved point.")
    if shows_endings:
        axes = panes[-1]
        rows = pd.concat([line.assign(_row=k) for k, line in enumerate(lines.values())])
        for number, (status, own) in enumerate(rows.groupby("status")):
            marker, colour = _MARKS.get(str(status), ("s^vD"[number % 4], BASELINE))
            axes.plot(own[first], own["_row"], marker, color=colour, label=str(status).capitalize())
        step = math.ceil(len(lines) / _MOST_LABELS)
        axes.set_yticks(range(0, len(lines), step), list(lines)[::step])
        axes.set(ylabel=title, ylim=(-0.6, len(lines) - 0.4))
        if main is not None and (grid := axes.get_gridspec()):
            grid.set_height_ratios([3, min(0.4 + 0.3 * len(lines), 3)])
        legend_below(figure, axes)
        sentences.append("The marks show which points are solved, and which are not.")
    panes[-1].set_xlabel(in_words(first))
    return {"sweep": captioned(figure, " ".join(sentences))}
