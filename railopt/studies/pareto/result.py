"""What ``pareto`` returns."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from railopt.core.errors import InputError
from railopt.core.part import Part
from railopt.planning.advice.baselines import Saving
from railopt.studies.common.result import Result, Row, with_rows
from railopt.studies.common.run_result import RunResult
from railopt.studies.common.runs import trips_table

_SHOWN_POINTS = 6


class FrontCheck(Part):
    """The worst that the simulator found when it drove every point's plan."""

    arrival_error_s: float
    """Between a plan's running time and its run's."""
    energy_error_kwh: float
    """Between a plan's net energy and its run's."""
    overspeed_kmh: float
    """Above a speed limit."""
    speed_error_kmh: float
    """Between a planned speed and the driven one."""


class ParetoResult(Result):
    """Runs that no other beats in both time and energy, each as the simulator drove it."""

    study: ClassVar[str] = "pareto"
    columns: ClassVar[tuple[str, str]] = ("Chosen point", "Flat out")
    conventions: ClassVar[tuple[str, ...]] = (
        *RunResult.conventions,
        "The knee is the point furthest below the line between the front's ends, so it moves "
        "with the slow end.",
    )

    track: str
    """Its name."""
    train: str
    """Its name."""
    method: str
    """What found the front."""
    polished: bool
    """Whether the NLP was solved from each searched point."""
    minimum_time_s: float
    """The running time flat out."""
    flat_out_energy_kwh: float
    """The net energy flat out."""
    flat_out_traction_kwh: float = 0.0
    """The work at the wheels flat out, before anything is recovered."""
    knee: int
    """The row of ``front`` that lies furthest below the line between its ends."""
    point: int
    """The row of ``front`` whose time, energy and run follow; the knee unless one was chosen."""
    running_time_s: float
    """Of the chosen point, without dwells."""
    energy_kwh: float
    """The chosen point's net energy."""
    equal_time_energy_kwh: float | None = None
    """Of a run under a speed cap that takes as long as the chosen point."""
    exact_energy_kwh: float | None = None
    """After a search: the optimum that ``drive`` finds in the chosen point's time."""
    hypervolume_kwh_s: float
    """Up to the front's own worst time and energy."""
    evaluations: int
    """Runs of one leg that the search simulated."""
    iterations: int
    """Of the NLP solver if it was used, otherwise of the search."""
    interrupted: bool
    """Whether Ctrl-C cut the study short."""
    replay: FrontCheck
    """The simulator's check of all points."""
    front: pd.DataFrame
    """One row for each point, fastest first."""
    trajectory: pd.DataFrame
    """The chosen point's run."""
    legs: pd.DataFrame = pd.DataFrame()
    """The chosen point's legs."""
    profiles: pd.DataFrame
    """Every point's run, at the positions of its plan."""
    all_legs: pd.DataFrame = pd.DataFrame()
    """Every point's legs."""
    flat_out: pd.DataFrame
    """The fastest run."""

    def profile(self, point: int) -> pd.DataFrame:
        """The run of one row of ``front``, with the line's limit and altitude."""
        require_point(point, len(self.front))
        rows = self.profiles[self.profiles["point"] == point]
        run = rows.drop(columns="point").reset_index(drop=True)
        position, line = run["position_m"].to_numpy(), self.flat_out
        behind, ahead = (
            np.clip(np.searchsorted(line["position_m"], position + 1e-3 * side), 1, len(line) - 1)
            for side in (-1, 1)
        )
        limit = line["limit_kmh"].to_numpy()
        between = np.maximum(limit, np.roll(limit, 1))
        run["limit_kmh"] = np.minimum(between[behind], between[ahead])
        run["altitude_m"] = np.interp(position, line["position_m"], line["altitude_m"])
        return run

    def at(self, point: int) -> Self:
        """This result with another chosen point, to plot or save."""
        chosen = {"point": int(require_point(point, len(self.front)))}
        figures = {key: float(self.front[key][point]) for key in ("running_time_s", "energy_kwh")}
        changes = {**chosen, **figures, "trajectory": self.profile(point)}
        if point != self.point:
            changes |= {"equal_time_energy_kwh": None, "exact_energy_kwh": None}
        if len(self.all_legs):
            legs = self.all_legs[self.all_legs["point"] == point]
            changes["legs"] = legs.drop(columns="point").reset_index(drop=True)
        return self.model_copy(update=changes)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"front": self.front.to_dict("records")}

    def headline(self) -> str:
        first, last = self.front.iloc[0], self.front.iloc[-1]
        text = f"For {self.train} on {self.track}, "
        if len(self.front) == 1:
            text += f"no run found takes less than flat out's {first['energy_kwh']:.2f} kWh."
        else:
            text += (
                f"{len(self.front)} runs span {first['running_time_s']:.1f} s at "
                f"{first['energy_kwh']:.2f} kWh to {last['running_time_s']:.1f} s at "
                f"{last['energy_kwh']:.2f} kWh. "
                f"{'The knee' if self.point == self.knee else f'Point {self.point}'} takes "
                f"{self.running_time_s:.1f} s and {self.energy_kwh:.2f} kWh"
            )
            if self.equal_time_energy_kwh is not None:
                text += (
                    f", {self._saving(self.equal_time_energy_kwh)} than a speed cap of equal time"
                )
            if self.exact_energy_kwh is not None:
                excess = self.energy_kwh - self.exact_energy_kwh
                text += f" and within {abs(excess):.3f} kWh of the optimum"
            text += "."
        return f"{text} The study was interrupted." if self.interrupted else text

    def _saving(self, baseline_kwh: float) -> Saving:
        return Saving(self.energy_kwh, baseline_kwh, gross=self.flat_out_traction_kwh)

    def rows(self) -> list[Row]:
        effort = f", {self.evaluations:,} runs" if self.evaluations else ""
        rows = [
            Row("Point", f"{self.point}{' (knee)' if self.point == self.knee else ''}"),
            Row("Running time", f"{self.running_time_s:.2f} s", f"{self.minimum_time_s:.2f} s"),
            Row("Net energy", f"{self.energy_kwh:.3f} kWh", f"{self.flat_out_energy_kwh:.3f} kWh"),
        ]
        if "energy_kwh_per_km" in self.front:
            per_km = self.front["energy_kwh_per_km"].iloc[[self.point, 0]]
            rows.append(Row("Net energy by distance", *(f"{x:.3f} kWh/km" for x in per_km)))
        if self.equal_time_energy_kwh is not None:
            rows.append(
                Row("Under a speed cap of equal time", f"{self.equal_time_energy_kwh:.3f} kWh")
            )
        polished = ", polished" if self.polished else ""
        return [*rows, Row("Method", f"{self.method}{effort}{polished}")]

    def checks(self) -> list[Row]:
        rows = [
            Row("Replay: worst arrival error", f"{self.replay.arrival_error_s:.3f} s"),
            Row("Replay: worst energy error", f"{self.replay.energy_error_kwh:.3f} kWh"),
            Row("Replay: over a limit by", f"{self.replay.overspeed_kmh:.3f} km/h"),
        ]
        if self.exact_energy_kwh is not None:
            rows.insert(0, Row("Optimum in the same time", f"{self.exact_energy_kwh:.3f} kWh"))
        return rows

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "Trips of the chosen point": trips_table(self.legs),
            "Legs of the chosen point": self.legs,
        }
        return with_rows(tables)

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        evenly = np.linspace(0, len(self.front) - 1, _SHOWN_POINTS).round().astype(int)
        rows = self.front.iloc[np.union1d(evenly, [self.knee, self.point])]
        marked = rows.assign(knee=np.where(rows["knee"], "knee", "")).reset_index(drop=True)
        return {f"Front ({len(rows)} of {len(self.front)} points)": marked}


def require_point(point: int, count: int) -> int:
    """Refuse a number that is no row of a front of ``count`` points."""
    if isinstance(point, bool) or not isinstance(point, int | np.integer) or not 0 <= point < count:
        raise InputError(f"point: the front has points 0 to {count - 1}, not {point!r}")
    return point
