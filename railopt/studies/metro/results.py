"""What ``supply`` and ``dwell`` return."""

from typing import ClassVar

import pandas as pd

from railopt.studies.metro.period import Energies
from railopt.studies.result import Part, Result, Row

_NETWORK = (
    "Two contact lines are tied at every substation; the rails of both tracks are one conductor "
    "over a collection mat and earth. Trains take constant power."
)
_SERVICE = (
    "The timetable repeats every headway and is solved once a second. A train's power is its mean "
    "over that second, and its driving does not change with the voltage."
)


class _LoadFlow(Result):
    study: ClassVar[str] = "supply"

    case: str
    max_abs_rail_potential_v: float
    power_imbalance: float
    """As a share of the power fed in, at the worst instant."""
    ipopt_difference_v: float | None
    """Largest difference from the Pyomo model at the peak, if that was solved."""
    nodes: pd.DataFrame
    profile: pd.DataFrame

    def checks(self) -> list[Row]:
        rows = [Row("Power imbalance", f"{self.power_imbalance:.0e}")]
        if self.ipopt_difference_v is not None:
            rows.append(Row("Ipopt differs by", f"{self.ipopt_difference_v:.4f} V"))
        return rows


class SnapshotResult(_LoadFlow):
    """One instant. Trains and substations are in the order of the input."""

    conventions: ClassVar[tuple[str, ...]] = (_NETWORK,)

    train_voltage_v: tuple[float, ...]
    train_rail_potential_v: tuple[float, ...]
    substation_voltage_v: tuple[float, ...]
    substation_rail_potential_v: tuple[float, ...]
    max_abs_mat_potential_v: float
    leakage_out_of_rails_a: float

    def headline(self) -> str:
        return f"In {self.case}, the rail potential reaches {self.max_abs_rail_potential_v:.1f} V."

    def rows(self) -> list[Row]:
        return [
            Row("Peak rail potential", f"{self.max_abs_rail_potential_v:.2f} V"),
            Row("Peak mat potential", f"{self.max_abs_mat_potential_v:.2f} V"),
            Row("Leakage out of the rails", f"{self.leakage_out_of_rails_a:.2f} A"),
        ]

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        return {"Substations and trains": self.nodes.drop(columns="time_s")}


class SupplyResult(_LoadFlow):
    """One headway of a periodic service."""

    conventions: ClassVar[tuple[str, ...]] = (_NETWORK, _SERVICE)

    headway_s: int
    peak_time_s: int
    peak_position_m: float
    max_stray_current_a: float
    min_train_voltage_v: float
    max_train_voltage_v: float
    travel_time_s: tuple[float, float]
    """Up and down, with dwells."""
    within_limits: bool
    energy_kwh: Energies
    seconds: pd.DataFrame
    substations: pd.DataFrame
    flags: pd.DataFrame

    def headline(self) -> str:
        return (
            f"On {self.case}, the rail potential peaks at {self.max_abs_rail_potential_v:.1f} V, "
            f"at {self.peak_position_m:.0f} m and {self.peak_time_s} s into the headway; "
            f"{'every limit holds' if self.within_limits else 'not every limit holds'}."
        )

    def rows(self) -> list[Row]:
        energy, low, high = self.energy_kwh, self.min_train_voltage_v, self.max_train_voltage_v
        return [
            Row("Peak rail potential", f"{self.max_abs_rail_potential_v:.1f} V"),
            Row("Peak stray current", f"{self.max_stray_current_a:.1f} A"),
            Row("Train voltage", f"{low:.0f} to {high:.0f} V"),
            Row("Travel time, up and down", "{:.0f} and {:.0f} s".format(*self.travel_time_s)),
            Row("Substation energy per headway", f"{energy.substations:.1f} kWh"),
            Row("Absorbers", f"{energy.absorbers:z.1f} kWh"),
            Row("Losses", f"{energy.losses:.1f} kWh"),
            Row("Regeneration across sections", f"{energy.crossing_sections:.1f} kWh"),
            Row("Curtailed", f"{energy.curtailed:.1f} kWh"),
        ]

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        flags = {"Limits broken": self.flags} if len(self.flags) else {}
        return {**flags, "Substations": self.substations}


class Scatter(Part):
    """The peak rail potential under random dwell errors."""

    mean_v: float | None
    p95_v: float | None
    """``None`` where collapses make it unbounded."""
    collapses: int

    def __str__(self) -> str:
        if self.mean_v is None or self.p95_v is None:
            return f"{self.collapses} collapses"
        return f"{self.mean_v:.1f} V, {self.p95_v:.1f} V"


class DwellResult(Result):
    """The dwell times found, beside the case's own."""

    study: ClassVar[str] = "dwell"
    columns: ClassVar[tuple[str, str]] = ("Optimised", "Baseline")
    conventions: ClassVar[tuple[str, ...]] = (
        _NETWORK,
        _SERVICE,
        "Earthing switches stay open. A draw of dwell errors applies to every train alike.",
    )

    case: str
    method: str
    objective: str
    baseline_peak_v: float
    peak_v: float
    reduction_pct: float
    dwell_up_s: tuple[int, ...]
    dwell_down_s: tuple[int, ...]
    offset_s: int
    travel_time_s: tuple[float, float]
    baseline_travel_time_s: tuple[float, float]
    stray_current_a: float
    baseline_stray_current_a: float
    energy_kwh: Energies
    baseline_energy_kwh: Energies
    dwell_error_s: int
    with_errors: Scatter
    baseline_with_errors: Scatter
    finer_peak_v: float | None
    """With ten samples a second; ``None`` if one of them collapses."""
    power_imbalance: float
    evaluations: int
    interrupted: bool
    timetable: pd.DataFrame
    flags: pd.DataFrame
    convergence: pd.DataFrame
    front: pd.DataFrame
    diagram: pd.DataFrame
    profile: pd.DataFrame
    baseline_profile: pd.DataFrame

    def headline(self) -> str:
        return (
            f"On {self.case}, these dwell times take the peak rail potential from "
            f"{self.baseline_peak_v:.1f} V to {self.peak_v:.1f} V ({-self.reduction_pct:+z.1f} %)."
            + " The search was interrupted."
            * self.interrupted
        )

    def rows(self) -> list[Row]:
        now, before = self.energy_kwh, self.baseline_energy_kwh
        pairs = [
            ("Peak rail potential", "V", self.peak_v, self.baseline_peak_v),
            ("Peak stray current", "A", self.stray_current_a, self.baseline_stray_current_a),
            ("Substation energy per headway", "kWh", now.substations, before.substations),
            (
                "Regeneration across sections",
                "kWh",
                now.crossing_sections,
                before.crossing_sections,
            ),
            ("Longer travel time", "s", max(self.travel_time_s), max(self.baseline_travel_time_s)),
        ]
        scatter = f"Errors of ±{self.dwell_error_s} s: mean, 95th centile"
        return [
            *(Row(label, f"{a:.1f} {unit}", f"{b:.1f} {unit}") for label, unit, a, b in pairs),
            Row(scatter, str(self.with_errors), str(self.baseline_with_errors)),
            Row("Offset of the down trains", f"{self.offset_s} s"),
            Row("Method", f"{self.method}, {self.evaluations:,} timetables"),
        ]

    def checks(self) -> list[Row]:
        finer = "collapse" if self.finer_peak_v is None else f"{self.finer_peak_v:.1f} V"
        return [
            Row("Peak at ten samples a second", finer),
            Row("Power imbalance", f"{self.power_imbalance:.0e}"),
        ]

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        flags = {"Limits still broken": self.flags} if len(self.flags) else {}
        return {**flags, "Timetable": self.timetable}
