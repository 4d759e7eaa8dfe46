"""The figure of ``simulate``."""

from matplotlib.figure import Figure

from railopt.report.figures.runs import run_figure
from railopt.studies.simulate import RunResult


def draw(result: RunResult) -> dict[str, Figure]:
    """The flat-out run along the line."""
    return {"run": run_figure({"Flat out": result.trajectory})}
