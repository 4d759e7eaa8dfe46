"""What ``supply`` returns."""

from typing import ClassVar

import pandas as pd
from pydantic import Field

from railopt.planning.service.energies import NETWORK, SERVICE, Energies
from railopt.studies.common.result import Result, Row, with_rows


class _LoadFlow(Result):
    study: ClassVar[str] = "supply"

    case: str
    """Its name."""
    max_abs_rail_potential_v: float
    """The highest voltage between the rails and earth, of either sign."""
    power_imbalance: float
    """As a share of the power fed in, at the worst instant."""
    ipopt_difference_v: float | None
    """Largest difference from the Pyomo model at the peak, if that was solved."""
    nodes: pd.DataFrame
    """Voltage, current and rail potential of every substation, store and train."""
    profile: pd.DataFrame
    """Potentials and stray current along the line."""

    def checks(self) -> list[Row]:
        rows = [Row("Power imbalance", f"{self.power_imbalance:.0e}")]
        if self.ipopt_difference_v is not None:
            rows.append(Row("Ipopt differs by", f"{self.ipopt_difference_v:.4f} V"))
        return rows


class SnapshotResult(_LoadFlow):
    """One instant. Trains, substations and stores are in the order of the input."""

    conventions: ClassVar[tuple[str, ...]] = (NETWORK,)

    train_voltage_v: tuple[float, ...]
    """Between contact line and rails."""
    train_rail_potential_v: tuple[float, ...]
    """Between rails and earth."""
    substation_voltage_v: tuple[float, ...]
    """Between contact line and rails."""
    substation_rail_potential_v: tuple[float, ...]
    """Between rails and earth."""
    storage_power_kw: tuple[float, ...] = ()
    """Taken from the line; negative when a store discharges."""
    max_abs_mat_potential_v: float
    """0 on a line with no mat."""
    leakage_out_of_rails_a: float
    """All current that leaves the rails through their insulation."""

    def headline(self) -> str:
        return f"In {self.case}, the rail potential reaches {self.max_abs_rail_potential_v:.1f} V."

    def rows(self) -> list[Row]:
        rows = [Row("Peak rail potential", f"{self.max_abs_rail_potential_v:.2f} V")]
        if mat := self.max_abs_mat_potential_v:
            rows.append(Row("Peak mat potential", f"{mat:.2f} V"))
        return [*rows, Row("Leakage out of the rails", f"{self.leakage_out_of_rails_a:.2f} A")]

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        return {"Substations and trains": self.nodes.drop(columns="time_s")}


class SupplyResult(_LoadFlow):
    """One headway of a periodic service."""

    conventions: ClassVar[tuple[str, ...]] = (NETWORK, SERVICE)

    headway_s: int
    """The period that was solved."""
    peak_time_s: int
    """When in the headway the rail potential is highest."""
    peak_position_m: float
    """Where."""
    max_stray_current_a: float
    """The most that flows along the line outside the rails."""
    min_train_voltage_v: float
    """Of any train, at any time."""
    max_train_voltage_v: float
    """Likewise."""
    mean_useful_voltage_v: tuple[float, float] | None = None
    """Of each train up, and down: its voltage under traction, weighted by its current."""
    travel_time_s: tuple[float, float]
    """Up and down, from leaving the first stop to reaching the last, with any time lost."""
    late_s: tuple[float, float] = (0.0, 0.0)
    """How late low voltage makes each train up, and down, reach its terminus."""
    within_limits: bool
    """Whether ``flags`` is empty."""
    energy_kwh: Energies
    """Where the energy of one headway comes from, and goes."""
    seconds: pd.DataFrame
    """Peak potential, stray current and each store's energy, second by second."""
    substations: pd.DataFrame
    """Peak and RMS current, load and energy of each."""
    flags: pd.DataFrame
    """The worst breach of each limit that is broken."""
    storage: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """Energy, power and charge of each wayside store."""
    legs: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """Voltage and lost time on each leg."""
    envelope: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """Lowest and highest voltage and rail potential along the line."""
    outages: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """The main figures with each substation out in turn, if they were asked for."""
    stations: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """Names and positions."""

    def headline(self) -> str:
        late = max(self.late_s)
        text = (
            f"On {self.case}, the rail potential peaks at {self.max_abs_rail_potential_v:.1f} V, "
            f"at {self.peak_position_m:.0f} m and {self.peak_time_s} s into the headway; "
            f"{'every limit holds' if self.within_limits else 'not every limit holds'}."
        )
        if late >= 0.05:
            text += f" Low voltage makes trains up to {late:.1f} s late."
        if len(self.outages):
            cases = len(self.outages)
            failing = cases - int(self.outages["within_limits"].sum())
            text += f" With one substation out, a limit is broken in {failing} of {cases} cases."
        return text

    def rows(self) -> list[Row]:
        energy, low, high = self.energy_kwh, self.min_train_voltage_v, self.max_train_voltage_v
        rows = [
            Row("Peak rail potential", f"{self.max_abs_rail_potential_v:.1f} V"),
            Row("Peak stray current", f"{self.max_stray_current_a:.1f} A"),
            Row("Train voltage", f"{low:.0f} to {high:.0f} V"),
            Row("Travel time, up and down", _both(self.travel_time_s, "s")),
            Row("Substation energy per headway", f"{energy.substations:.1f} kWh"),
        ]
        if useful := self.mean_useful_voltage_v:
            rows.insert(3, Row("Mean useful voltage, up and down", _both(useful, "V")))
        used = {
            "Burnt in absorbers": energy.absorbers,
            "Fed back to the grid": energy.fed_back,
            "Given back by storage": energy.discharged,
            "Curtailed": energy.curtailed,
        }
        return rows + _energy_rows(used)

    def details(self) -> list[Row]:
        energy = self.energy_kwh
        used = {
            "Taken by trains": energy.motoring,
            "Regenerated by trains": energy.regenerated,
            "Regeneration across sections": energy.crossing_sections,
            "Taken by storage": energy.charged,
            "Losses": energy.losses,
        }
        return _energy_rows(used)

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        main = ["name", "position_m", "peak_current_a", "rms_current_a", "rms_load_pct"]
        tables = {
            "Limits broken": self.flags,
            "Substations": self.substations.filter([*main, "drawn_kwh"]),
            "With one substation out": self.outages.drop(columns="position_m", errors="ignore"),
        }
        return with_rows(tables)

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        rest = self.substations.drop(columns=self.shown_tables()["Substations"].columns[1:])
        tables = {
            "Substations: power, absorbers and earthing": _without_zeros(rest),
            "Wayside storage": self.storage,
            "Legs": _without_zeros(self.legs),
        }
        return with_rows(tables)


def _both(values: tuple[float, float], unit: str) -> str:
    return f"{values[0]:.0f} and {values[1]:.0f} {unit}"


def _energy_rows(energies: dict[str, float]) -> list[Row]:
    return [Row(label, f"{kwh:.1f} kWh") for label, kwh in energies.items() if kwh >= 0.05]


def _without_zeros(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out the columns of equipment that the line lacks."""
    return table.loc[:, (table != 0).any()]
