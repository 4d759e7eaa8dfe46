"""The look that all figures share."""

from io import BytesIO
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9")
OPTIMAL, LIMIT = PALETTE[:2]
BASELINE = "#7F7F7F"
TERRAIN = "#D9CDB8"

SETTINGS: dict[Any, Any] = {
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


class _Figure(Figure):
    """A figure that shows in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def panels(rows: int, height: float = 1.9, sharex: bool = True) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a journal's page, with ``rows`` panels of ``height`` inches."""
    figure = _Figure(figsize=(7.2, 0.7 + rows * height), layout="constrained")
    return figure, list(figure.subplots(rows, 1, sharex=sharex, squeeze=False)[:, 0])


def columns(count: int, height: float = 3.0) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a journal's page, with ``count`` panels side by side."""
    figure = _Figure(figsize=(7.2, height), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def legend_above(axes: Axes) -> None:
    """Put the legend in one row above a panel, where it hides no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0.1)
