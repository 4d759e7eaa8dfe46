"""The line with each substation out of service in turn."""

from typing import Any

import pandas as pd

from railopt.core.errors import InfeasibleError, InputError
from railopt.core.progress import progress
from railopt.planning.service.period import Period

_FIGURES = ["lowest_voltage_v", "peak_potential_v", "highest_rms_a", "late_s", "substations_kwh"]


def outage_table(intact: Period) -> pd.DataFrame:
    """A row for each substation in service. An outage that the line cannot bear gives its cause."""
    line, rows = intact.line, []
    already = line.case.network.out_of_service
    live = intact.substations.drop(index=list(already))
    with progress("outage", len(live)) as stage:
        for index, name, position in zip(live.index, live["name"], live["position_m"], strict=True):
            row: dict[str, Any] = {"out": index, "name": name, "position_m": position}
            try:
                period = Period(line.changed(**{"network.out_of_service": (*already, index)}))
            except (InfeasibleError, InputError) as error:
                cause = str(error).removeprefix(f"{line.case.label}: ").partition(";")[0]
                row |= {"within_limits": False, "broken": cause}
            else:
                row |= {
                    "lowest_voltage_v": period.trains["voltage_v"].min(),
                    "peak_potential_v": period.worst.peak,
                    "highest_rms_a": period.substations["rms_current_a"].max(),
                    "late_s": period.legs["late_s"].max(),
                    "substations_kwh": period.energies.substations,
                    "within_limits": period.flags.empty,
                    "broken": "; ".join(period.flags["flag"]) or "none",
                }
            rows.append(row)
            stage.advance()
    columns = ["out", "name", "position_m", *_FIGURES, "within_limits", "broken"]
    return pd.DataFrame(rows, columns=columns)
