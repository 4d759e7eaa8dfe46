"""What ``drive`` returns."""

from typing import ClassVar

import pandas as pd
from pydantic import Field

from railopt.core.part import Part
from railopt.core.units import KILO, KMH, KWH
from railopt.physics.motion.timing import time_in_motion
from railopt.physics.motion.trajectory import Trajectory
from railopt.planning.advice.baselines import Saving, equal_time_run
from railopt.planning.advice.table import AdviceCheck, advise
from railopt.planning.bound.proof import Proof
from railopt.planning.driving.least_energy import Planned
from railopt.studies.common.result import Row
from railopt.studies.common.run_result import RunResult, run_fields
from railopt.studies.common.runs import trajectory_table, trips_table, windows_table
from railopt.studies.common.standing import Standing

_MOST_ADVICE_SHOWN = 60


class DriveCheck(Part):
    """What the simulator found when it drove the plan."""

    energy_kwh: float
    """Net energy as driven."""
    model_energy_kwh: float
    """Net energy as the optimiser had it."""
    arrival_error_s: float
    """The worst miss of a running time or a window; positive is late."""
    overspeed_kmh: float
    """The most by which a limit is exceeded."""
    speed_error_kmh: float
    """Largest difference between the planned and the driven speed."""


class Objective(Part):
    """An objective of the user's own, which was solved in place of the net energy."""

    name: str
    """Its name in the model."""
    value: float
    """In the model's answer."""
    per_s: float | None
    """By how much it changes with one more second of running time."""


class DriveResult(RunResult):
    """The least-energy run as the simulator drove it, beside a speed-capped run of equal time."""

    study: ClassVar[str] = "drive"

    equal_time_energy_kwh: float | None = None
    """Of the run with the same times and dwells that drives flat out under a speed cap."""
    equal_time_saving_pct: float | None = None
    """Of that energy; ``None`` where it is negative or near zero."""
    minimum_time_s: float
    """Running time flat out."""
    flat_out_energy_kwh: float
    """Flat out, with the scheduled dwells."""
    saving_pct: float | None
    """Of the flat-out energy; ``None`` where that is negative or near zero."""
    certified_bound: float | None = None
    """In kWh: no run of this duty takes less. ``None`` where ``proof`` says why there is none."""
    gap_pct: float | None = None
    """The share of the net energy that lies above that bound: the most that could be saved."""
    proof: Proof | None = None
    """The bound's grid, and why it is weak or missing."""
    advice_energy_kwh: float | None = None
    """Net energy of a train that follows ``advice`` to the letter."""
    advice_check: AdviceCheck | None = None
    """How well that train keeps the times, the limits and the stops."""
    price_kwh_per_s: float | None
    """Net energy that one more second would save; where legs differ in that, in the last."""
    objective: Objective | None = None
    """Only if the model was given another than the net energy."""
    replay: DriveCheck
    """The simulator's check of the plan."""
    solver: str
    """The NLP solver's name."""
    intervals: int
    """Of the optimiser's grid."""
    iterations: int
    """Of the NLP solver."""
    flat_out: pd.DataFrame
    """The flat-out run, like ``trajectory``."""
    windows: pd.DataFrame
    """Each timing point's windows, beside the run's time and speed there."""
    equal_time: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """The speed-capped run, like ``trajectory``."""
    advice: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """Where to power, hold, coast, regen and brake: a row for each change."""

    @property
    def columns(self) -> tuple[str, str]:  # type: ignore[override]
        """Headings of a row's value and baseline."""
        return self._standing.heading, "Speed-capped"

    @property
    def is_optimal(self) -> bool:
        """Whether it is proved that no run is more than 1 % better."""
        return self._standing.is_optimal

    @property
    def _standing(self) -> Standing:
        return Standing(self.energy_kwh, self.certified_bound, "kWh", self.traction_work_kwh)

    def _saving(self, baseline_kwh: float, pct: float | None) -> Saving:
        return Saving(self.energy_kwh, baseline_kwh, gross=0.0 if pct is not None else float("inf"))

    def headline(self) -> str:
        flat_out = f"{self._saving(self.flat_out_energy_kwh, self.saving_pct)} than flat out"
        compared = f"{flat_out}, which takes {self.minimum_time_s:.1f} s."
        if self.equal_time_energy_kwh is not None:
            fair = self._saving(self.equal_time_energy_kwh, self.equal_time_saving_pct)
            compared = f"{fair} than a speed-capped run of the same time, and {compared}"
        if self.certified_bound is not None:
            compared += f" It is proved that no run takes less than {self.certified_bound:.2f} kWh."
        if self.objective is not None:
            compared += (
                f" It is the run with the best {self.objective.name}, {self.objective.value:.6g}."
            )
        return (
            f"In {self.running_time_s:.1f} s, {self.train} needs {self.energy_kwh:.2f} kWh on "
            f"{self.track}: {compared}"
        )

    def rows(self) -> list[Row]:
        def described(time: float, energy: float, top_speed: float) -> list[str]:
            per_km = energy / self.distance_m * KILO
            return [
                f"{time:.1f} s",
                f"{energy:z.2f} kWh",
                f"{per_km:z.2f} kWh/km",
                f"{top_speed:.1f} km/h",
            ]

        columns = [described(self.running_time_s, self.energy_kwh, self.top_speed_kmh)]
        if self.equal_time_energy_kwh is not None:
            run = self.equal_time
            time = run["time_s"].diff()[run["position_m"].diff() > 0].sum()
            columns.append(described(time, self.equal_time_energy_kwh, run["speed_kmh"].max()))
        labels = "Running time", "Net energy", "Energy for the distance", "Top speed"
        rows = [Row(*cells) for cells in zip(labels, *columns, strict=True)]
        rows.append(
            Row("Flat out", f"{self.flat_out_energy_kwh:z.2f} kWh in {self.minimum_time_s:.1f} s")
        )
        if self.advice_energy_kwh is not None:
            advised = f"{self.advice_energy_kwh:z.2f} kWh in {len(self.advice)} rows"
            rows.append(Row("Following the advice", advised))
        if self.price_kwh_per_s is not None:
            rows.append(Row("One more second would save", f"{self.price_kwh_per_s:z.3f} kWh"))
        return rows

    def checks(self) -> list[Row]:
        rows = [
            Row("Replay: off its time by", f"{self.replay.arrival_error_s:+z.2f} s"),
            Row("Replay: over a limit by", f"{self.replay.overspeed_kmh:.2f} km/h"),
        ]
        if self.certified_bound is not None:
            rows[:0] = [
                Row("Proved lower bound", f"{self.certified_bound:z.2f} kWh"),
                Row("Above the proved bound", self._standing.excess),
            ]
        elif self.proof is not None:
            rows.insert(0, Row("Proved lower bound", f"none: {self.proof.reason}"))
        return rows

    def details(self) -> list[Row]:
        check, proof, advice = self.replay, self.proof, self.advice_check
        rows = [
            *self._work_rows(),
            Row("Replay less model", f"{check.energy_kwh - check.model_energy_kwh:+z.3f} kWh"),
            *super().checks(),
        ]
        if proof is not None and proof.bound is not None:
            grid = f"{proof.intervals:,} intervals of up to {proof.longest_interval_m:.0f} m"
            rows.append(Row("Grid of the bound", grid))
            rows += [Row("Why the bound is weaker", proof.reason)] if proof.reason else []
        if advice is not None:
            rows.append(Row("Advice: off its time by", f"{advice.arrival_error_s:+z.2f} s"))
            rows.append(Row("Advice: past a stop by", f"{advice.stop_error_m:+z.2f} m"))
            rows.append(Row("Advice: over a limit by", f"{advice.overspeed_kmh:.2f} km/h"))
        return rows

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        tables = super().detail_tables()
        if len(self.windows):
            tables["Timing points"] = self.windows.dropna(axis="columns", how="all")
        if 0 < len(self.advice) <= _MOST_ADVICE_SHOWN:
            tables["Advice for the driver"] = self.advice.drop(columns="track_position_m")
        return tables


def result_of(planned: Planned, proof: Proof, solver: str) -> DriveResult:
    """Set a run beside its baselines, and work out the advice for it."""
    duty, run, departure = planned.duty, planned.trajectory, planned.departure
    fastest, timing, drivings, prices = duty.fastest, duty.timing, planned.drivings, planned.prices
    capped = equal_time_run(duty, run, departure)
    advised = advise(duty, run, departure, polish=drivings[0].goal is None)

    def saving_pct(baseline: Trajectory) -> float | None:
        return Saving(run.energy, baseline.energy, gross=baseline.traction_work.sum()).pct

    fields = run_fields(duty, run, departure)
    legs = fields["legs"]
    legs["minimum_time_s"] = time_in_motion(fastest, duty.route.stops)
    is_one_price = len(timing.span_times) == 1 and timing.least_leg_times is None
    if prices is not None and not is_one_price:
        legs["price_kwh_per_s"] = prices / KWH
    fields["trips"] = trips_table(legs)
    goal = drivings[0].goal
    model_energy = sum(driving.model_energy for driving in drivings) + planned.between_pieces
    result = DriveResult(
        **fields,
        equal_time_energy_kwh=capped.energy / KWH if capped else None,
        equal_time_saving_pct=saving_pct(capped) if capped else None,
        minimum_time_s=fastest.running_time,
        flat_out_energy_kwh=fastest.energy / KWH,
        saving_pct=saving_pct(fastest),
        certified_bound=proof.bound,
        gap_pct=proof.gap_pct(run.energy / KWH),
        proof=proof,
        advice_energy_kwh=advised.run.energy / KWH if advised.run else None,
        advice_check=advised.check,
        price_kwh_per_s=None if prices is None else prices[-1] / KWH,
        objective=goal and Objective(name=goal.name, value=goal.value, per_s=goal.slope),
        replay=DriveCheck(
            energy_kwh=run.energy / KWH,
            model_energy_kwh=model_energy / KWH,
            arrival_error_s=max((driving.arrival_error for driving in drivings), key=abs),
            overspeed_kmh=run.overspeed / KMH,
            speed_error_kmh=max(driving.speed_error for driving in drivings) / KMH,
        ),
        solver=solver,
        intervals=sum(len(driving.plan.force) for driving in drivings),
        iterations=sum(drivings[k].iterations for k in {piece.twin for piece in planned.pieces}),
        flat_out=trajectory_table(fastest),
        windows=windows_table(run, timing, departure),
        equal_time=trajectory_table(capped) if capped else pd.DataFrame(),
        advice=advised.table,
    )
    if proof.bound is not None:  # Without one, the result's own row says why.
        result._standing.notice_unless_optimal(proof.reason)
    return result
