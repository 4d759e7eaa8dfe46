"""Drawing any result."""

import re
import warnings
from importlib import import_module
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from types import ModuleType

from matplotlib.figure import Figure

from railopt.core.errors import InputError
from railopt.core.notices import collecting_notices
from railopt.report.fonts import use_fonts_with_its_letters
from railopt.report.page import Drawing
from railopt.report.style import house_style
from railopt.studies.common.result import Result

_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def figures(result: Result) -> dict[str, Figure]:
    """All figures of a result by name, the main one first."""
    if not isinstance(result, Result):
        raise InputError(f"result: expected what a study returns, not {type(result).__name__}")
    if (module := _figures_module(result)) is None:
        return {}
    with house_style(), collecting_notices():  # So that missing letters are named once.
        drawn = dict(module.draw(result))
        for figure in drawn.values():
            figure.align_ylabels()
            use_fonts_with_its_letters(figure)
    return drawn


def documents(result: Result) -> dict[str, str]:
    """Text files that a study saves beside its report, by file name."""
    write = getattr(_figures_module(result), "documents", None)
    return dict(write(result)) if write else {}


def _figures_module(result: Result) -> ModuleType | None:
    name = f"railopt.report.figures.{result.study}"
    return import_module(name) if find_spec(name) else None


def plot(result: Result, name: str | None = None) -> Figure:
    """Return a result's main figure, or the one called ``name``."""
    drawn = figures(result)
    if not drawn or (name is not None and name not in drawn):
        raise InputError(f"no such figure; this result has: {', '.join(drawn) or 'none'}")
    return drawn[name or next(iter(drawn))]


def save_figures(result: Result, folder: Path) -> dict[str, Drawing]:
    """Write each figure as PNG and SVG, and return the drawings by name."""
    drawings = {}
    with house_style(), warnings.catch_warnings():
        # The SVG keeps text as text, so the viewer's fonts draw what Matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        for name, figure in figures(result).items():
            figure.savefig(folder / f"{name}.png", dpi=300, pil_kwargs={"compress_level": 3})
            figure.set_layout_engine("none")
            svg = BytesIO()
            figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
            drawings[name] = Drawing(_NOT_IN_XML.sub(b" ", svg.getvalue()), str(figure.get_label()))
            (folder / f"{name}.svg").write_bytes(drawings[name].svg)
    return drawings
