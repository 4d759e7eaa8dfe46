"""The figures of ``drive``, and its card for the driver."""

from matplotlib.figure import Figure

from railopt.report.figures.advice import advice_card, advice_figure
from railopt.report.figures.runs import run_figures
from railopt.studies.drive import DriveResult


def draw(result: DriveResult) -> dict[str, Figure]:
    """The planned run beside its baselines, and the advice."""
    runs = {
        result.columns[0]: result.trajectory,
        "Speed-capped": result.equal_time,
        "Flat out": result.flat_out,
    }
    caption = f"The planned run ends at {result.energy_kwh:z.2f} kWh"
    if result.equal_time_energy_kwh is not None:
        caption += f", the speed-capped run of the same time at {result.equal_time_energy_kwh:z.2f}"
    caption += (
        f" and the flat-out run at {result.flat_out_energy_kwh:z.2f}. "
        "The planned run saves by coasting, where its energy stays almost level."
    )
    figures = run_figures(
        {name: run for name, run in runs.items() if len(run)}, result.legs, caption
    )
    if len(result.advice):
        figures["advice"] = advice_figure(result.advice, result.trajectory, result.legs)
    return figures


def documents(result: DriveResult) -> dict[str, str]:
    """The advice as a page to print."""
    return advice_card(f"{result.train} on {result.track}", result.advice, result.legs)
