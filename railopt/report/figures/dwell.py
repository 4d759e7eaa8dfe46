"""The figures of ``dwell``, and its case.toml."""

import numpy as np
from matplotlib.figure import Figure

from railopt.report.cells import in_words
from railopt.report.figures.supply import along_line, by_position, heat_maps
from railopt.report.style import BASELINE, LIMIT, OPTIMAL, PALETTE, captioned, legend_below, panels
from railopt.studies.dwell import DwellResult

_OBJECTIVES = {
    "peak": "Peak rail potential (V)",
    "robust": "Mean peak under errors (V)",
    "energy": "Substation energy (kWh)",
    "power": "Peak substation power (kW)",
}


def documents(result: DwellResult) -> dict[str, str]:
    """The case with the plan in it, which ``supply`` runs."""
    return {"case.toml": result.case_toml} if result.case_toml else {}


def draw(result: DwellResult) -> dict[str, Figure]:
    """Before and after, with and without errors; the plan; the search; and any front."""
    profiles = {"Baseline": result.baseline_profile, "Optimised": result.profile}
    figures = {"errors": _errors(result)} if len(result.draws) else {}
    figures |= {
        "rail_potential": heat_maps(profiles, "rail_potential_v", result.stations),
        "stray_current": heat_maps(profiles, "stray_current_a", result.stations),
        "train_diagram": _diagram(result),
        "histogram": _histogram(result),
    }
    if "driving" in result.vary:
        figures["driving"] = _driving(result)
    if len(result.convergence):
        figures["convergence"] = _convergence(result)
    if len(result.front):
        figures["front"] = _front(result)
    return figures


def _errors(result: DwellResult) -> Figure:
    figure, (axes,) = panels(1, height=2.6)
    for prefix, name, colour in (("baseline_", "Baseline", BASELINE), ("", "Optimised", OPTIMAL)):
        for column, how, line in (
            ("with_errors_v", "", "-"),
            ("with_train_errors_v", ", by train", ":"),
        ):
            peaks = np.sort(result.draws[prefix + column].astype(float))
            share = 100 * np.arange(1, len(peaks) + 1) / len(peaks)
            axes.plot(peaks, share, line, color=colour, drawstyle="steps-post", label=name + how)
    if result.potential_limit_v is not None:
        axes.axvline(result.potential_limit_v, color=LIMIT, label="Limit")
    axes.set(xlabel="Peak rail potential (V)", ylabel="Draws at or below it (%)", xlim=(0, None))
    legend_below(figure, axes)
    return captioned(
        figure,
        f"The peak under dwell errors of ±{result.dwell_error_s} s, the same for all trains or "
        "drawn for each. A timetable holds in service if its curves lie left of the limit.",
    )


def _diagram(result: DwellResult) -> Figure:
    figure, (axes,) = panels(1, height=3.4)
    for (name, direction), train in result.diagram.groupby(["timetable", "direction"]):
        line, colour = ("--", BASELINE) if name == "baseline" else ("-", OPTIMAL)
        label = str(name).title() if direction == "up" else None
        axes.plot(train["position_m"] / 1000, train["time_s"], line, color=colour, label=label)
    axes.set(ylabel="Time (s)", ylim=(0, None))
    along_line(figure, [axes], result.stations)
    return captioned(figure, "One train each way. Each upright piece is a dwell.")


def _driving(result: DwellResult) -> Figure:
    figure, axes = panels(3, height=1.5)
    stops = result.stations["position_m"].to_numpy() / 1000
    labels = "Added running time (s)", "Traction limit (kW)", "Braking limit (kW)"
    for (direction, legs), colour in zip(
        result.timetable.groupby("direction", sort=False), PALETTE, strict=False
    ):
        added = legs["running_s"] - legs["baseline_running_s"]
        rows = added, legs["traction_kw"], legs["braking_kw"]
        for panel, values, label in zip(axes, rows, labels, strict=True):
            ordered = by_position(values, direction)
            panel.stairs(ordered, stops, baseline=None, color=colour, label=str(direction).title())
            panel.set_ylabel(label)
    for panel in axes:
        panel.set_ylim(bottom=min(panel.get_ylim()[0], 0))
    along_line(figure, axes, result.stations)
    return captioned(figure, "How each leg is to be driven. The limits are on power at the wheel.")


def _histogram(result: DwellResult) -> Figure:
    figure, (axes,) = panels(1, height=2.4)
    most = max(result.peak_v, result.baseline_peak_v)
    for label, profile, colour in (
        ("Baseline", result.baseline_profile, BASELINE),
        ("Optimised", result.profile, OPTIMAL),
    ):
        volts = profile["rail_potential_v"]
        share = np.full(len(volts), 100 / len(volts))
        axes.hist(
            volts, 41, range=(-most, most), weights=share, color=colour, alpha=0.6, label=label
        )
    axes.set(xlabel="Rail potential (V)", ylabel="Share of times and places (%)")
    legend_below(figure, axes)
    return captioned(figure, "How often each rail potential occurs with exact timekeeping.")


def _convergence(result: DwellResult) -> Figure:
    figure, (axes,) = panels(1, height=2.2)
    steps = result.convergence
    spent = "headways" if "headways" in steps else "evaluations"
    axes.step(steps[spent], steps["best_v"], where="post", label=result.method)
    if "part" in steps and len(own := steps[steps["part"] == "model"]):
        axes.plot(own[spent], own["best_v"], "o", color=LIMIT, ms=3, label="Step of the model")
    xlabel = "Headways solved" if spent == "headways" else "Timetables tried"
    axes.set(xlabel=xlabel, ylabel=_OBJECTIVES.get(result.objective, "Objective"))
    legend_below(figure, axes)
    return captioned(
        figure,
        "The best plan so far. A curve that still falls at the end asks for more evaluations.",
    )


def _front(result: DwellResult) -> Figure:
    figure, (axes,) = panels(1, height=2.8)
    before = {
        "peak_v": result.baseline_peak_v,
        "mean_peak_v": result.baseline_with_errors.mean_v,
        "substation_energy_kwh": result.baseline_energy_kwh.substations,
        "substation_power_kw": result.baseline_substation_power_kw,
    }
    x, y = result.front.columns[:2]
    axes.plot(result.front[x], result.front[y], "o-", ms=3, label="Front")
    if before.get(x) and before.get(y):  # An objective of the user's own has no baseline.
        axes.plot(np.array(before[x]), np.array(before[y]), "s", color=BASELINE, label="Baseline")
    axes.set(xlabel=in_words(x), ylabel=in_words(y))
    legend_below(figure, axes)
    return captioned(figure, "No plan that was found betters one of these in both figures at once.")
