"""The look that all figures share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from threading import RLock
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
OPTIMAL, LIMIT = PALETTE[:2]
BASELINE = "#7F7F7F"
TERRAIN = "#D9CDB8"
_STATION = "#B0B0B0"
# A share of the axis, and letters.
_NAME_GAP, _LONGEST_NAME = 0.028, 20

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "railopt",
    # Users' names are text, even with dollar signs in them.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
}
_drawing = RLock()


@contextmanager
def house_style() -> Iterator[None]:
    """Draw with railopt's settings. They belong to the whole process, so threads take turns."""
    with _drawing:
        # Matplotlib's rc_context would also take back what another thread sets meanwhile.
        before = {key: matplotlib.rcParams[key] for key in _SETTINGS}
        try:
            matplotlib.rcParams.update(_SETTINGS)
            yield
        finally:
            matplotlib.rcParams.update(before)


class _NotebookFigure(Figure):
    """A figure that shows in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def panels(rows: int, height: float = 1.9) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a journal's page, with ``rows`` panels of ``height`` inches."""
    figure = _NotebookFigure(figsize=(7.2, 0.7 + rows * height), layout="constrained")
    return figure, list(figure.subplots(rows, 1, sharex=True, squeeze=False)[:, 0])


def columns(count: int, height: float = 3.0) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a journal's page, with ``count`` panels side by side."""
    figure = _NotebookFigure(figsize=(7.2, height), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def legend_above(axes: Axes) -> None:
    """Put the legend in one row above a panel, where it hides no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0.1)


def captioned(figure: Figure, caption: str) -> Figure:
    """Give a figure the sentence that the report prints under it: what to see in it."""
    figure.set_label(caption)
    return figure


def mark_stations(
    panels: Sequence[Axes], positions_km: Sequence[float], names: Sequence[str]
) -> None:
    """Draw a line at each station in every panel, and name them above the first.

    Call it once the x limits are set. Names that would overlap are left out.
    """
    low, high = panels[0].get_xlim()
    named: dict[float, str] = {}
    last = -np.inf
    for position, name in sorted(zip(positions_km, names, strict=True)):
        if low - 1e-9 <= position <= high + 1e-9 and position - last >= _NAME_GAP * (high - low):
            named[position] = name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "…"
            last = position
    for axes in panels:
        for position in named:
            axes.axvline(position, color=_STATION, linewidth=0.5, zorder=1)
    top = panels[0].secondary_xaxis("top")
    is_roomy = len(named) * max(map(len, named.values()), default=0) <= 40
    slant: dict[str, Any] = {} if is_roomy else {"rotation": 40, "ha": "left"}
    top.set_xticks(list(named), list(named.values()), fontsize=7, rotation_mode="anchor", **slant)
    top.spines["top"].set_visible(False)
    top.tick_params(length=2, pad=1, color=_STATION)


def legend_below(figure: Figure, *panels: Axes) -> None:
    """One legend under the figure for these panels, which leaves the top to the stations."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=6)
