"""The tables of a sizing."""

from typing import Any

import numpy as np
import pandas as pd

from railopt.physics.motion.route import Route
from railopt.planning.sizing.convex_sizer import Settled
from railopt.planning.sizing.designs import Day, Design, SizingProblem
from railopt.studies.size.confirm import Trial


def design_row(
    problem: SizingProblem, settled: Settled, stage: str | None = None
) -> dict[str, Any]:
    """A row of the front, or with a ``stage`` one of the designs tried."""
    design, row = settled.design, dict[str, Any](settled.design.sizes)
    if "wire_km" in row:
        row["wire_at_m"] = ", ".join(f"{a:.0f} to {b:.0f}" for a, b in problem.new_wire(design))
    if "chargers" in row:
        row["charge_at"] = ",".join(map(str, problem.chargers(design)))
    row["mass_t"] = problem.mass_t(design)
    if stage is None:
        return row
    # While equipment is minimised, the driving spends any fuel to spare it.
    is_known = settled.works and (stage != "search" or problem.request.goal == "cost")
    row |= {"stage": stage, "works": settled.works, "fuel": settled.fuel if is_known else np.nan}
    if problem.request.goal == "cost":
        row["yearly_cost"] = sum(problem.yearly_costs(design, row["fuel"]))
    return row


def margins_in_words(problem: SizingProblem, design: Design, day: Day) -> tuple[str, ...]:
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
