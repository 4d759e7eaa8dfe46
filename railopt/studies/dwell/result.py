"""What ``dwell`` returns."""

import tomllib
from typing import ClassVar

import pandas as pd
from pydantic import Field

from railopt.core.errors import InputError
from railopt.core.part import Part
from railopt.data.supply import Supply
from railopt.planning.service.energies import NETWORK, SERVICE, Energies
from railopt.studies.common.result import Result, Row, with_rows


class Scatter(Part):
    """The peak rail potential of a headway over 100 draws of dwell errors."""

    mean_v: float | None
    """``None`` if the voltage collapses in any draw."""
    p95_v: float | None
    """95 of the draws are at most this; ``None`` where collapses make it unbounded."""
    collapses: int
    """Draws in which the voltage collapses."""
    over_limit_pct: float | None = None
    """The share of the draws that pass the case's limit on any one instant, if it has one."""

    def __str__(self) -> str:
        if self.mean_v is None or self.p95_v is None:
            return f"{self.collapses} collapses"
        return f"{self.mean_v:.1f} V, {self.p95_v:.1f} V"


class DwellResult(Result):
    """The timetable found, beside the case's own, whose fields begin with ``baseline_``."""

    study: ClassVar[str] = "dwell"
    columns: ClassVar[tuple[str, str]] = ("Optimised", "Baseline")
    conventions: ClassVar[tuple[str, ...]] = (
        NETWORK,
        SERVICE,
        "Earthing switches stay open. A dwell error delays all of that train's later legs.",
    )

    case: str
    """Its name."""
    method: str
    """The outer search."""
    objective: str
    """peak, robust, energy or power; or the name of the user's own objective."""
    objective_value: float | None = None
    """That of the model. A mean peak in it is over the search's own draws, not fresh ones."""
    vary: tuple[str, ...] = ("dwell",)
    """What was chosen."""
    baseline_peak_v: float
    """With exact timekeeping."""
    peak_v: float
    """The highest rail potential, of either sign, with exact timekeeping."""
    reduction_pct: float
    """Of ``peak_v`` against the baseline's."""
    potential_limit_v: float | None = None
    """The case's limit on any one instant."""
    dwell_up_s: tuple[int, ...]
    """Before each leg up."""
    dwell_down_s: tuple[int, ...]
    """Before each leg down, in the order of travel."""
    offset_s: int
    """How long after an up train a down train starts its first dwell."""
    travel_time_s: tuple[float, float]
    """Up and down, from leaving the first stop to reaching the last."""
    baseline_travel_time_s: tuple[float, float]
    """Likewise."""
    stray_current_a: float
    """The most that flows along the line outside the rails."""
    baseline_stray_current_a: float
    """Likewise."""
    energy_kwh: Energies
    """Over one headway, with exact timekeeping."""
    baseline_energy_kwh: Energies
    """Likewise."""
    substation_power_kw: float | None = None
    """The most that any substation feeds in any second."""
    baseline_substation_power_kw: float | None = None
    """Likewise."""
    unrecovered_kwh: float | None = None
    """Braking work per headway that heats the trains' own brakes or resistors."""
    baseline_unrecovered_kwh: float | None = None
    """Likewise."""
    dwell_error_s: int
    """Errors are whole seconds, uniform within plus or minus this."""
    with_errors: Scatter
    """With one draw of errors for all trains alike."""
    baseline_with_errors: Scatter
    """Likewise."""
    with_train_errors: Scatter | None = None
    """With errors drawn for each train separately, which accumulate along its journey."""
    baseline_with_train_errors: Scatter | None = None
    """Likewise."""
    finer_peak_v: float | None
    """With ten samples a second; ``None`` if one of them collapses."""
    power_imbalance: float
    """As a share of the power fed in, at the worst instant."""
    evaluations: int
    """Timetables tried. Most are dropped after a few instants."""
    headways_solved: int | None = None
    """The load flows spent, in whole headways."""
    interrupted: bool
    """Whether Ctrl-C ended the search."""
    case_toml: str = ""
    """The case with this timetable and driving in it; ``--out`` writes it as case.toml."""
    timetable: pd.DataFrame
    """Dwell, departure, running time and any limits on power, for each leg."""
    flags: pd.DataFrame
    """The limits that it still breaks with exact timekeeping."""
    convergence: pd.DataFrame
    """The best objective so far (``best_v``, in its own unit), and the ``part`` at work."""
    front: pd.DataFrame
    """Plans that trade two objectives. ``peak_v`` is the mean if robust, but not peak, is one."""
    diagram: pd.DataFrame
    """Position against time of one train each way."""
    profile: pd.DataFrame
    """Potentials and stray current, every second along the line."""
    baseline_profile: pd.DataFrame
    """Likewise."""
    draws: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """The peak of each draw of errors; empty where the voltage collapses."""
    stations: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """Names and positions."""

    def optimised_case(self) -> Supply:
        """The case with this timetable and driving in it, for ``supply``."""
        if not self.case_toml:
            raise InputError("this result was saved before results held their case")
        fields = tomllib.loads(self.case_toml)
        del fields["format"], fields["format_version"]
        return Supply(**fields)

    def headline(self) -> str:
        what = " and ".join({"dwell": "dwell times", "driving": "runs"}[name] for name in self.vary)
        text = (
            f"On {self.case}, these {what} take the peak rail potential from "
            f"{self.baseline_peak_v:.1f} V to {self.peak_v:.1f} V ({-self.reduction_pct:+z.1f} %)."
        )
        now, before = self.with_errors, self.baseline_with_errors
        text += f" With dwell errors of ±{self.dwell_error_s} s "
        if now.mean_v is None:
            text += f"the voltage collapses in {now.collapses} of 100 draws."
        else:
            was = "" if before.mean_v is None else f", against {before.mean_v:.1f} V"
            text += f"its mean is {now.mean_v:.1f} V{was}."
        used, usual = self.energy_kwh.substations, self.baseline_energy_kwh.substations
        share = f" ({100 * (used / usual - 1):+z.1f} %)" if usual > 0.1 * abs(used) else ""
        text += f" Substation energy goes from {usual:.1f} to {used:.1f} kWh{share}"
        if self.objective == "power":
            powers = self.baseline_substation_power_kw, self.substation_power_kw
            text += ", and the peak substation power from {:.0f} to {:.0f} kW".format(*powers)
        if abs(longer := max(self.travel_time_s) - max(self.baseline_travel_time_s)) >= 0.5:
            text += f"; a journey takes {abs(longer):.0f} s {'more' if longer > 0 else 'less'}"
        text = f"{text}.{self._verdict()}"
        return f"{text} The search was interrupted." if self.interrupted else text

    def _verdict(self) -> str:
        limit, each = self.potential_limit_v, self.with_train_errors
        if limit is not None and self.peak_v > limit:
            return f" The limit of {limit:g} V is still passed, even with exact timekeeping."
        text = f" Still broken: {', '.join(self.flags['flag'])}." if len(self.flags) else ""
        if limit is None or each is None:
            return text
        if not (self.with_errors.over_limit_pct or each.over_limit_pct):
            return f" The limit of {limit:g} V holds in every draw.{text}"
        return (
            f" The limit of {limit:g} V is still passed in {self.with_errors.over_limit_pct:.0f} % "
            f"of the draws, and in {each.over_limit_pct:.0f} % if each train errs by itself.{text}"
        )

    def rows(self) -> list[Row]:
        now, before = self.energy_kwh, self.baseline_energy_kwh
        travel = max(self.travel_time_s), max(self.baseline_travel_time_s)
        powers = self.substation_power_kw, self.baseline_substation_power_kw
        errors = f"Errors of ±{self.dwell_error_s} s: mean, 95th centile"
        scatter = [Row(errors, str(self.with_errors), str(self.baseline_with_errors))]
        if self.with_train_errors:
            each = str(self.with_train_errors), str(self.baseline_with_train_errors)
            scatter.append(Row("The same, each train by itself", *each))
        return [
            *_pair("Peak rail potential", "V", self.peak_v, self.baseline_peak_v),
            *scatter,
            *_pair("Substation energy per headway", "kWh", now.substations, before.substations),
            *_pair("Peak substation power", "kW", *powers, digits=0),
            *_pair("Peak stray current", "A", self.stray_current_a, self.baseline_stray_current_a),
            *_pair("Travel time, slower way", "s", *travel),
            *self._heat(is_shown="driving" in self.vary),
            Row("Offset of the down trains", f"{self.offset_s} s"),
            Row("Method", f"{self.method}, {self.evaluations:,} timetables"),
        ]

    def _heat(self, is_shown: bool) -> list[Row]:
        both = self.unrecovered_kwh, self.baseline_unrecovered_kwh
        return _pair("Braking not regenerated", "kWh", *both) if is_shown else []

    def details(self) -> list[Row]:
        now, before = self.energy_kwh, self.baseline_energy_kwh
        crossing = now.crossing_sections, before.crossing_sections
        return [
            *_pair("Regeneration across sections", "kWh", *crossing),
            *_pair("Burnt in absorbers", "kWh", now.absorbers, before.absorbers),
            *_pair("Losses", "kWh", now.losses, before.losses),
            *self._heat(is_shown="driving" not in self.vary),
        ]

    def checks(self) -> list[Row]:
        finer = "collapse" if self.finer_peak_v is None else f"{self.finer_peak_v:.1f} V"
        return [
            Row("Peak at ten samples a second", finer),
            Row("Power imbalance", f"{self.power_imbalance:.0e}"),
        ]

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        columns = ["direction", "stop", "dwell_s", "baseline_dwell_s", "departure_s"]
        if "driving" in self.vary:
            columns[3:] = ["running_s", "top_speed_kmh", "traction_kw", "braking_kw"]
        return with_rows({"Limits still broken": self.flags, "Timetable": self.timetable[columns]})

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        return with_rows({"Front": self.front.select_dtypes("float")})


def _pair(
    label: str, unit: str, now: float | None, before: float | None, digits: int = 1
) -> list[Row]:
    if now is None or before is None:
        return []
    return [Row(label, f"{now:z.{digits}f} {unit}", f"{before:z.{digits}f} {unit}")]
