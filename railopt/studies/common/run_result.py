"""What ``simulate`` returns, which ``drive`` extends."""

from typing import Any, ClassVar

import pandas as pd
from pydantic import Field

from railopt.core.units import KILO, KMH, KWH
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.duty.duty import Duty
from railopt.studies.common.result import Result, Row
from railopt.studies.common.runs import (
    Balance,
    balance_of,
    legs_table,
    passings_table,
    trajectory_table,
    trips_table,
)

_MOST_ROWS_SHOWN = 16
_NOT_SHOWN = ("start_m", "end_m", "departure_s", "price_kwh_per_s")


class RunResult(Result):
    """One simulated run."""

    study: ClassVar[str] = "simulate"
    columns: ClassVar[tuple[str, str]] = ("Flat out", "Baseline")
    conventions: ClassVar[tuple[str, ...]] = (
        "Net energy is drawn at the supply: traction less regeneration, with their efficiencies, "
        "plus auxiliaries over the whole time. The supply takes all that is regenerated.",
        "The electric brake is used first; friction braking recovers nothing.",
        "A speed limit holds until the rear of the train has cleared it.",
    )

    track: str
    """The line's name."""
    train: str
    """The train's name."""
    distance_m: float
    """Of all trips."""
    running_time_s: float
    """Without dwells."""
    total_time_s: float
    """With dwells and turnarounds."""
    energy_kwh: float
    """Net, from the supply."""
    energy_kwh_per_km: float | None = None
    """The same for each kilometre run."""
    traction_work_kwh: float
    """At the wheel."""
    regen_work_kwh: float
    """The braking work at the wheel that is recovered, before its losses."""
    top_speed_kmh: float
    """The highest speed reached."""
    balance_kwh: Balance
    """Where the net energy went."""
    trajectory: pd.DataFrame
    """Time, position, speed, force and energy, about every half second."""
    legs: pd.DataFrame
    """One row for each leg. Its energy includes the dwell before it."""
    trips: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """The legs summed by trip, if there are several trips."""
    passings: pd.DataFrame
    """Time and speed at the track's points of interest."""

    def headline(self) -> str:
        return (
            f"Flat out, {self.train} covers {self.distance_m / KILO:.2f} km of {self.track} in "
            f"{self.running_time_s:.1f} s and takes {self.energy_kwh:.2f} kWh."
        )

    def rows(self) -> list[Row]:
        return [
            Row("Running time", f"{self.running_time_s:.1f} s"),
            Row("Net energy", f"{self.energy_kwh:z.2f} kWh"),
            Row(
                "Energy for the distance", f"{self.energy_kwh / self.distance_m * KILO:z.2f} kWh/km"
            ),
            Row("Top speed", f"{self.top_speed_kmh:.1f} km/h"),
            *self._work_rows(),
        ]

    def _work_rows(self) -> list[Row]:
        """Only those that the run has."""
        work = {
            "Traction at the wheel": self.traction_work_kwh,
            "Regeneration at the wheel": self.regen_work_kwh,
            "Friction braking": self.balance_kwh.friction_braking,
            "Auxiliaries": self.balance_kwh.auxiliaries,
        }
        rows = [Row(label, f"{kwh:.2f} kWh") for label, kwh in work.items() if kwh >= 0.005]
        if self.total_time_s > self.running_time_s + 0.05:
            rows.insert(0, Row("Time with dwells", f"{self.total_time_s:.1f} s"))
        return rows

    def checks(self) -> list[Row]:
        return [Row("Energy balance residual", f"{abs(self.balance_kwh.residual):.0e} kWh")]

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        """The finest of the legs and the trips that is short, and a few passing times."""
        tables = self._run_tables()
        short = {title: rows for title, rows in tables.items() if len(rows) <= _MOST_ROWS_SHOWN}
        if "Legs" in short:
            short.pop("Trips", None)
        return short

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        shown = self.shown_tables()
        return {title: rows for title, rows in self._run_tables().items() if title not in shown}

    def _run_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"Trips": self.trips, "Legs": self.legs, "Passing times": self.passings}
        if len(self.legs) == 1 and "departure" not in self.legs:
            del tables["Legs"]  # It would only repeat the main figures.
        return {
            title: rows.drop(columns=list(_NOT_SHOWN), errors="ignore")
            for title, rows in tables.items()
            if len(rows)
        }


def run_fields(duty: Duty, run: Trajectory, departure: float = 0.0) -> dict[str, Any]:
    """The fields of a ``RunResult``, for a run that starts at ``departure``."""
    clock, distance = duty.clock_at(departure), run.position[-1] - run.position[0]
    legs = legs_table(run, clock)
    return {
        "track": duty.track.name or duty.track.label,
        "train": duty.train.name or duty.train.label,
        "distance_m": distance,
        "running_time_s": run.running_time,
        "total_time_s": run.time[-1],
        "energy_kwh": run.energy / KWH,
        "energy_kwh_per_km": run.energy / KWH / distance * KILO,
        "traction_work_kwh": run.traction_work.sum() / KWH,
        "regen_work_kwh": run.regen_work.sum() / KWH,
        "top_speed_kmh": run.speed.max() / KMH,
        "balance_kwh": balance_of(run),
        "trajectory": trajectory_table(run),
        "legs": legs,
        "trips": trips_table(legs),
        "passings": passings_table(run, duty.track, clock),
    }
