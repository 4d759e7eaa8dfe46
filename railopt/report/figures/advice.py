"""Advice for the driver as a figure, and as a card to print."""

from pathlib import Path

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from railopt.report.figures.runs import draw_line, first_two_trips, name_stops
from railopt.report.style import PALETTE, captioned, legend_below, panels

# The card leaves out a row that no driver could follow.
_SHORTEST_S = 1.0
_COLOURS = dict(zip(("hold", "power", "coast", "regen", "brake"), PALETTE, strict=False))
_WORDS = {
    "power": "Full power",
    "hold": "Hold",
    "coast": "Coast",
    "regen": "Electric brake",
    "brake": "Full brake",
}


def advice_figure(advice: pd.DataFrame, run: pd.DataFrame, legs: pd.DataFrame) -> Figure:
    """The planned speed of the first two trips, over the advice's modes in colour."""
    legs = first_two_trips(legs)
    end = legs["end_m"].iloc[-1]
    advice, run = advice[advice["position_m"] < end], run[run["position_m"] <= end]
    figure, (axes,) = panels(1, height=2.8)
    starts = advice["position_m"].to_numpy() / 1000
    spans = np.column_stack([starts, np.diff(starts, append=end / 1000)])
    for mode, word in _WORDS.items():
        if len(own := spans[advice["mode"] == mode]):
            axes.broken_barh(
                own.tolist(),
                (0, 1),
                transform=axes.get_xaxis_transform(),
                facecolor=_COLOURS[mode],
                alpha=0.3,
                label=word,
            )
    axes.plot(run["position_m"] / 1000, run["speed_kmh"], color="black", label="Planned speed")
    draw_line(axes, run)
    axes.set_xlabel("Position (km)")
    name_stops([axes], legs)
    legend_below(figure, axes)
    return captioned(figure, "Each change of colour is a row of the advice for the driver.")


def advice_card(title: str, advice: pd.DataFrame, legs: pd.DataFrame) -> dict[str, str]:
    """``advice.html`` by its name: a small table for each leg. Nothing if there is no advice."""
    if advice.empty:
        return {}
    advice = advice[np.diff(advice["time_s"], append=np.inf) >= _SHORTEST_S]
    is_same = (advice[["mode", "to"]] == advice[["mode", "to"]].shift()).all(axis="columns")
    holds_another_speed = (advice["mode"] == "hold") & (advice["speed_kmh"].diff().abs() > 1)
    advice = advice[~is_same | holds_another_speed]
    leg_of_row = np.searchsorted(legs["start_m"], advice["position_m"], "right") - 1
    cards = []
    for k, leg in enumerate(legs.to_dict("records")):
        rows = advice[leg_of_row == k].to_dict("records")
        rows = [row | {"when": row.get("clock") or _elapsed(row["time_s"])} for row in rows]
        arrival = leg.get("arrival") or _elapsed(leg["departure_s"] + leg["running_time_s"])
        cards.append(leg | {"rows": rows, "arrival": arrival})
    template = Path(__file__).with_name("advice.html.jinja").read_text("utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return {"advice.html": page.render(title=title, legs=cards, words=_WORDS, colours=_COLOURS)}


def _elapsed(seconds: float) -> str:
    return "+{}:{:02d}".format(*divmod(round(seconds), 60))
