"""What ``engines`` returns."""

from typing import ClassVar

import pandas as pd

from railopt.core.part import Part
from railopt.studies.common.result import Result, Row, with_rows
from railopt.studies.common.runs import trips_table

_MJ_PER_KWH = 3.6


class EnginesCheck(Part):
    """The worst breach of each rule that the replay found."""

    demand_kw: float
    """Between the demand and the engines' total, beyond what is reported as unmet or dumped."""
    rating_kw: float
    """Above an engine's rating."""
    slew_kw: float
    """Beyond the change that the slew allows."""
    min_run_s: float
    """Short of the minimum run time."""


class EnginesResult(Result):
    """Each engine's power in each row of a demand, beside the even split."""

    study: ClassVar[str] = "engines"
    columns: ClassVar[tuple[str, str]] = ("Result", "Even split")
    conventions: ClassVar[tuple[str, ...]] = (
        "Each row of the demand holds until the next. Nothing limits how the first is shared.",
        "The downward slew limit lapses where the demand is 0, or falls faster than all engines "
        "together could follow.",
        "The even split meets the same demand under the same rules, and keeps its engines running "
        "through a pause where that burns less than starting them again.",
    )

    subject: str
    """The train and the track, or the recording."""
    strategy: str
    """What made the plan."""
    slew_kw_per_s: float
    """The most by which one engine's power changes in a second."""
    heating_value_mj_per_kg: float = 45.6
    """Of the fuel; it turns kWh into kg."""
    density_kg_per_l: float | None = None
    """Of the fuel; it turns kg into litres."""
    work_kwh: float
    """The energy demanded of the engines."""
    fuel_kwh: float
    """The heat in the fuel burnt, with idling and starts."""
    fuel_kg: float
    """The same in kg."""
    fuel_l: float | None = None
    """The same in litres."""
    even_fuel_kwh: float
    """What the even split burns for the same demand."""
    saving_pct: float
    """Against the even split, with ``unmet_fuel_kwh`` counted as burnt."""
    starts: int | None = None
    """Of all engines, the first ones included."""
    even_starts: int | None = None
    """Likewise, of the even split."""
    starts_are_free: bool | None = None
    """Whether engines stop and start again at no cost, which flatters the saving."""
    lower_bound_kwh: float | None
    """Fuel that no plan undercuts."""
    gap_pct: float | None
    """How far the fuel is above that bound, if it was the objective and there is a bound."""
    objective_name: str | None = None
    """The name of an objective that the user put in place of the fuel."""
    objective: float | None = None
    """Its value."""
    objective_bound: float | None = None
    """What the solver proved that no plan improves it beyond."""
    unmet_kwh: float
    """Demand that the engines did not give."""
    unmet_fuel_kwh: float = 0.0
    """The unmet demand at the curve's steepest slope, or at the even split's rate if higher."""
    dumped_kwh: float
    """Energy given beyond the demand."""
    thresholds_kw: tuple[float, ...] | None
    """Demands above which one more engine is loaded: the online rule's, or read off the plan."""
    step_kw: float | None
    """The grid of the dynamic programme."""
    status: str | None
    """How the solver ended."""
    iterations: int | None
    """Of the solver."""
    running_time_s: float | None
    """Of the run, without dwells."""
    distance_km: float | None = None
    """Of the run."""
    fuel_kg_per_km: float | None = None
    """Over the whole run."""
    fuel_l_per_km: float | None = None
    """Over the whole run."""
    equal_time_even_fuel_kwh: float | None = None
    """Where a time was given: a speed-capped run that takes as long, with an even split."""
    flat_out_even_fuel_kwh: float | None
    """Where a time was given: flat out, which is faster, with an even split."""
    replay: EnginesCheck
    """The check of the plan against every rule."""
    engines: pd.DataFrame
    """The demand, each engine's power and state, and the fuel, in each row."""
    usage: pd.DataFrame
    """Each engine's running hours, starts, work and fuel."""
    fuel_curve: pd.DataFrame
    """Of the largest engine."""
    trajectory: pd.DataFrame
    """The run; empty for a recording."""
    legs: pd.DataFrame = pd.DataFrame()
    """Each leg's times and fuel, with the stop before it."""

    def headline(self) -> str:
        text = f"For {self.subject}, the {self.strategy} strategy burns {self.fuel_kg:.2f} kg"
        text += " of diesel"
        if self.strategy != "even":
            text += f", {_less(self.saving_pct)} than with an even split"
            if self.starts_are_free:
                text += f" if starts are free (it makes {self.starts}; see --start-fuel)"
        if self.unmet_kwh:
            counted = ", which the saving counts as fuel burnt" if self.unmet_fuel_kwh else ""
            text += f". It leaves {self.unmet_kwh:.2f} kWh unmet{counted}"
        elif self.gap_pct is not None and self.strategy != "even":
            text += f". That is proved to be within {abs(self.gap_pct):.2f} % of the best split"
        return text + "."

    def rows(self) -> list[Row]:
        per_kg = self.heating_value_mj_per_kg / _MJ_PER_KWH
        units = [
            ("Fuel energy", 1.0, ".2f", "kWh"),
            (f"Diesel at {self.heating_value_mj_per_kg:g} MJ/kg", per_kg, ".2f", "kg"),
        ]
        if density := self.density_kg_per_l:
            units.append((f"Diesel at {density:g} kg/l", per_kg * density, ".2f", "l"))
            if km := self.distance_km:
                units.append(("Diesel by distance", per_kg * density * km, ".3f", "l/km"))
        both = self.fuel_kwh, self.even_fuel_kwh
        rows = [
            Row(label, *(f"{fuel / kwh_in_one:{digits}} {unit}" for fuel in both))
            for label, kwh_in_one, digits, unit in units
        ]
        if self.starts is not None:
            label = "Starts, which are free" if self.starts_are_free else "Starts"
            rows.append(Row(label, str(self.starts), str(self.even_starts)))
        if self.running_time_s is not None:
            rows.append(Row("Running time", f"{self.running_time_s:.1f} s"))
        rows += self._against("Against a speed cap of equal time", self.equal_time_even_fuel_kwh)
        rows += self._against("Against flat out, which is faster", self.flat_out_even_fuel_kwh)
        if self.strategy == "online" or self.unmet_kwh or self.dumped_kwh:
            rows.append(Row("Unmet, dumped", f"{self.unmet_kwh:.3f}, {self.dumped_kwh:.3f} kWh"))
        return rows

    def _against(self, label: str, baseline_kwh: float | None) -> list[Row]:
        if not baseline_kwh:
            return []
        saving = 100 * (1 - (self.fuel_kwh + self.unmet_fuel_kwh) / baseline_kwh)
        return [Row(label, _less(saving), f"{baseline_kwh:.2f} kWh")]

    def checks(self) -> list[Row]:
        worst = max(self.replay.demand_kw, self.replay.rating_kw, self.replay.slew_kw)
        rows = [Row("Replay: worst breach", f"{worst:.3f} kW")]
        if self.gap_pct is not None:
            rows.append(Row("Fuel above its lower bound", f"{self.gap_pct:z.3f} %"))
        if self.objective is not None:
            bound = "" if self.objective_bound is None else f", bound {self.objective_bound:.6g}"
            rows.append(
                Row(f"Your objective ({self.objective_name})", f"{self.objective:.6g}{bound}")
            )
        return [*rows, Row("Solver", self.status)] if self.status else rows

    def details(self) -> list[Row]:
        rows = [Row("Work demanded", f"{self.work_kwh:.2f} kWh")]
        if self.fuel_kg_per_km is not None:
            rows.append(Row("Diesel by distance", f"{self.fuel_kg_per_km:.3f} kg/km"))
        if self.thresholds_kw:
            demands = ", ".join(f"{power:.0f}" for power in self.thresholds_kw)
            rows.append(Row("One more engine is loaded above", f"{demands} kW"))
        return rows

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        return {"Engines": self.usage}

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        return with_rows({"Trips": trips_table(self.legs), "Legs": self.legs})


def _less(saving_pct: float) -> str:
    return f"{abs(saving_pct):.1f} % {'less' if saving_pct >= 0 else 'more'}"
