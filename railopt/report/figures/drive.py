"""The figure of ``drive``."""

from matplotlib.figure import Figure

from railopt.report.figures.runs import run_figure
from railopt.studies.drive import DriveResult


def draw(result: DriveResult) -> dict[str, Figure]:
    """The optimal run beside the flat-out run."""
    return {"run": run_figure({"Optimal": result.trajectory, "Flat out": result.flat_out})}
