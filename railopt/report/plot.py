"""Drawing any result."""

from importlib import import_module

import matplotlib
from matplotlib.figure import Figure

from railopt.errors import InputError
from railopt.report.style import SETTINGS
from railopt.studies.result import Result


def figures(result: Result) -> dict[str, Figure]:
    """All figures of a result by name, the main one first."""
    with matplotlib.rc_context(SETTINGS):
        return dict(import_module(f"railopt.report.figures.{result.study}").draw(result))


def plot(result: Result, name: str | None = None) -> Figure:
    """Return a result's main figure, or the one called ``name``."""
    drawn = figures(result)
    if not drawn or (name is not None and name not in drawn):
        raise InputError(f"no such figure; this result has: {', '.join(drawn) or 'none'}")
    return drawn[name or next(iter(drawn))]
