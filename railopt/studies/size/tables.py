"""The tables of a sizing."""

from typing import Any

import numpy as np
import pandas as pd

from railopt.core.progress import progress
from railopt.physics.motion.route import Route
from railopt.studies.size.confirm import Trial
from railopt.studies.size.inner import DOUBTFUL, Inner, Settled
from railopt.studies.size.problem import USUAL, Day, Design, Problem

_SCAN_POINTS = 9


def scanned_rows(
    coarse: Inner, fine: Inner, design: Design, days: list[Day]
) -> list[dict[str, Any]]:
    """Each size over its range, with the others as chosen."""
    problem, rows = coarse.problem, []
    # Where the chargers change, so does the charge whose miss is the worst.
    days = [USUAL, *days[:-1][:1]] if "chargers" not in problem.ranges else []
    with progress("scanning the ranges", _SCAN_POINTS * len(problem.ranges)) as stage:
        for name, (low, high) in problem.ranges.items():
            values = np.linspace(low, high, _SCAN_POINTS)
            for value in np.unique(values.round() if name == "chargers" else values).tolist():
                if coarse.deadline.is_over:
                    break
                judged = coarse.judge(design.resized(**{name: value}), days)
                if 0 < judged.shortfall < DOUBTFUL:
                    judged = fine.judge(judged.design, days)
                rows.append(design_row(problem, judged, f"scan of {name}"))
                stage.advance()
    return rows


def design_row(problem: Problem, settled: Settled, stage: str | None = None) -> dict[str, Any]:
    """A row of the front, or with a ``stage`` one of the designs tried."""
    design, row = settled.design, dict[str, Any](settled.design.sizes)
    if "wire_km" in row:
        row["wire_at_m"] = ", ".join(f"{a:.0f} to {b:.0f}" for a, b in problem.new_wire(design))
    if "chargers" in row:
        row["charge_at"] = ",".join(map(str, problem.chargers(design)))
    row["mass_t"] = problem.train_of(design).mass_t
    if stage is None:
        return row
    # While equipment is minimised, the driving spends any fuel to spare it.
    is_known = settled.works and (stage != "search" or problem.request.goal == "cost")
    row |= {"stage": stage, "works": settled.works, "fuel": settled.fuel if is_known else np.nan}
    if problem.request.goal == "cost":
        row["yearly_cost"] = sum(problem.yearly_costs(design, row["fuel"]))
    return row


def trial_row(problem: Problem, trial: Trial) -> dict[str, Any]:
    """The row of a design that the full model tried."""
    fuel = trial.runs[-1].fuel if trial.runs else np.nan
    return design_row(problem, Settled(trial.design, float(not trial.runs), fuel), "full model")


def margins_in_words(problem: Problem, design: Design, day: Day) -> tuple[str, ...]:
    """What a hard day has."""
    request, margins = problem.request, []
    if request.aged_pct:
        margins.append(f"a battery that has lost {request.aged_pct:g} %")
    if request.winter_auxiliary_kw is not None:
        margins.append(f"auxiliaries of {request.winter_auxiliary_kw:g} kW")
    if day.missed is not None:
        route = problem.duty_of(design, day).route
        margins.append(f"any one charge missed, at worst at {route.place(route.stops[day.missed])}")
    return tuple(margins)


def stops_table(route: Route, chargers: tuple[int, ...]) -> pd.DataFrame:
    """Each stop once, with its place on the track."""
    columns = {
        "stop": route.stop_index,
        "name": route.stop_names,
        "track_m": route.track_position(route.stops),
    }
    table = pd.DataFrame(columns).drop_duplicates(["stop", "name"], ignore_index=True)
    return table.assign(has_charger=table["stop"].isin(chargers))


def line_table(route: Route, chosen: Trial) -> pd.DataFrame:
    """The charge along the track, trip by trip."""
    tables = []
    for day, run in {"hard": chosen.runs[0], "usual": chosen.runs[-1]}.items():
        if day == "usual" or len(chosen.runs) > 1:
            position = run.trajectory["position_m"].to_numpy()
            table = run.trajectory.filter(["position_m", "soc", "speed_kmh"])
            tables.append(table.assign(day=day, track_m=route.track_position(position)))
    return pd.concat(tables, ignore_index=True)
