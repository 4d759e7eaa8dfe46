"""What ``hybrid`` returns."""

from typing import ClassVar

import pandas as pd

from railopt.studies.common.result import Row, with_rows
from railopt.studies.common.standing import Standing
from railopt.studies.hybrid.fields import HybridFields

WEAK_PCT = 5.0
"""A proved bound that is further off than this says little."""

_SHOWN_OF_LEGS = ("trip", "from", "to", "departure", "arrival", "running_time_s", "lowest_soc")


class HybridResult(HybridFields):
    """The run and power split of least fuel as the simulator drove them, beside two baselines.

    The fuel is what is minimised: hydrogen, diesel or electricity, or else cost or CO₂.
    """

    study: ClassVar[str] = "hybrid"

    @property
    def columns(self) -> tuple[str, str]:  # type: ignore[override]
        """Headings of a row's value and baseline."""
        baseline = "Flat out" if self.equal_time_fuel is None else "Speed-capped"
        return self._standing.heading, baseline

    @property
    def is_optimal(self) -> bool:
        """Whether it is proved that no plan is more than 1 % better."""
        return self._standing.is_optimal

    @property
    def _standing(self) -> Standing:
        return Standing(self.fuel, self.certified_bound, self.fuel_unit)

    @property
    def conventions(self) -> tuple[str, ...]:  # type: ignore[override]
        """What the study always assumes of the sources that this train has."""
        is_fed = bool({"wire", "charger"} & set(self.sources))
        burns, stores = self._burns, self.initial_soc is not None
        said = {
            "The speed-capped run drives flat out under one cap, in the same time and with the "
            "same dwells.": self.equal_time_fuel is not None,
            "In the baselines, a wire or charger also charges, at full power.": is_fed,
            "In the baselines, what burns fuel follows the load"
            + (", plus the constant that gives the same final charge" if stores else "")
            + ".": burns,
            "Hydrogen holds 33.3 kWh/kg.": self.has_fuel_cell,
            "Braking that no source can take is lost as heat.": True,
            "Electricity is net of what the battery gains, and includes what restores any charge "
            "that it loses.": stores and not burns,
        }
        return tuple(sentence for sentence, applies in said.items() if applies)

    @property
    def _burns(self) -> bool:
        return self.has_fuel_cell or any(not key.endswith("_kwh") for key in self.used)

    @property
    def has_fuel_cell(self) -> bool:
        """Whether the train has one."""
        return "fuel_cell" in self.sources if self.sources else self.fuel_unit == "kg"

    @property
    def _name(self) -> str:
        return self.minimised or ("hydrogen" if self.has_fuel_cell else "electricity")

    def _amount(self, fuel: float) -> str:
        digits = 3 if abs(fuel) < 10 else 2 if abs(fuel) < 100 else 1
        unit = {"cost": "", "kg CO₂": " kg"}.get(self.fuel_unit, f" {self.fuel_unit}")
        return f"{fuel:z.{digits}f}{unit}"

    def _saving(self, baseline: float, pct: float | None) -> str:
        size = self._amount(abs(baseline - self.fuel)) if pct is None else f"{abs(pct):.1f} %"
        return f"{size} {'less' if self.fuel <= baseline else 'more'}"

    def headline(self) -> str:
        verb, of = {"cost": ("costs", ""), "CO₂": ("emits", " of CO₂")}.get(
            self._name, ("needs", f" of {self._name}")
        )
        sentence = (
            f"In {self.running_time_s:.1f} s, {self.train} {verb} {self._amount(self.fuel)}{of} on "
            f"{self.track}: "
        )
        total = self.savings_pct.total if self.savings_pct else None
        flat_out = self._saving(self.baseline_fuel, total)
        if self.equal_time_fuel is None:
            sentence += f"{flat_out} than flat out."
        else:
            short = ""
            if self.equal_time_short_kwh:
                short = f" (which falls {self.equal_time_short_kwh:.2f} kWh short of charge)"
            sentence += (
                f"{self._saving(self.equal_time_fuel, self.equal_time_saving_pct)} than a "
                f"speed-capped run of equal time{short}, and {flat_out} than flat out."
            )
        if self.certified_bound is not None and (self.certified_gap_pct or 0) < WEAK_PCT:
            sentence += f" No run can do with less than {self._amount(self.certified_bound)}."
        return sentence

    def rows(self) -> list[Row]:
        is_fair, name = self.equal_time_fuel is not None, self._name[0].upper() + self._name[1:]
        other = self.equal_time if is_fair else self.baseline
        fuel = self.baseline_fuel if self.equal_time_fuel is None else self.equal_time_fuel
        time_s = self.running_time_s if is_fair else self.baseline_running_time_s
        rows = [
            Row("Running time", f"{self.running_time_s:.1f} s", f"{time_s:.1f} s"),
            Row(
                name if self._burns else f"{name} at equal charge",
                self._amount(self.fuel),
                self._amount(fuel),
            ),
        ]
        if km := self.distance_km:
            rows.append(Row(f"{name} per km", *(self._amount(f / km) for f in (self.fuel, fuel))))
        for key, value in self.used.items():
            what, _, unit = key.rpartition("_")
            if what != self._name and (unit != "kg" or f"{what}_l" not in self.used):
                form = f"{{:z.2f}} {unit.replace('kwh', 'kWh')}"
                label = f"From the {what}" if what in self.sources else what.capitalize()
                rows.append(
                    Row(label.replace("_", " "), *map(form.format, (value, other[key].iloc[-1])))
                )
        if self.initial_soc is not None:
            runs = 100 * self.trajectory["soc"], 100 * other["soc"]
            ends = (f"{soc.iloc[0]:.1f} % to {soc.iloc[-1]:.1f} %" for soc in runs)
            rows.append(Row("Charge", *ends))
            rows.append(Row("Lowest charge", *(f"{soc.min():.1f} %" for soc in runs)))
        if self.range_km is not None:
            rows.append(Row("Range on a full tank", f"{self.range_km:.0f} km"))
        if is_fair:
            flat_out = f"{self._amount(self.baseline_fuel)} in {self.baseline_running_time_s:.1f} s"
            rows.append(Row("Flat out", "", flat_out))
        return rows

    def checks(self) -> list[Row]:
        rows = []
        if self.certified_bound is not None:
            rows.append(Row("Above the proved bound", self._standing.excess))
        elif self.gap_pct is not None:
            rows.append(self._relaxation_row)
        if self.search:
            name = self.search.method.replace("mayfly", "Mayfly")
            rows.append(Row(f"Saved by {name}", f"{self.search.saved_pct:z.2f} %"))
        return [
            *rows,
            Row("Replay less model", self._amount(self.replay.fuel - self.replay.model_fuel)),
            Row("Replay: arrival error", f"{self.replay.arrival_error_s:+z.3f} s"),
        ]

    @property
    def _relaxation_row(self) -> Row:
        return Row("Gap to the relaxation", f"{self.gap_pct:z.2f} % of the objective")

    def details(self) -> list[Row]:
        rows = []
        if saved := self.savings_pct:
            parts = {
                "driving and time": saved.driving,
                "the power split": saved.power_split,
                "choosing both together": saved.together,
            }
            rows += [
                Row(f"Of flat out, saved by {n}", f"{p:z.2f} %")
                for n, p in parts.items()
                if p is not None
            ]
        for label, value, flat_out, unit in (
            ("Through the battery", self.throughput_kwh, self.baseline_throughput_kwh, "kWh"),
            ("Ramping", self.ramping_kw, self.baseline_ramping_kw, "kW"),
        ):
            if value or flat_out:
                rows.append(Row(label, f"{value:.1f} {unit}", f"{flat_out:.1f} {unit} flat out"))
        if self.advice_fuel is not None:
            rows.append(Row("Driven by the advice, split by rule", self._amount(self.advice_fuel)))
        if self.starts:
            rows.append(Row("Starts", str(self.starts)))
        if self.gap_pct is not None and self.certified_bound is not None:
            rows.append(self._relaxation_row)
        if self.proof and self.proof.reason:
            rows.append(Row("Proof", self.proof.reason))
        return [*rows, Row("Replay: over a limit by", f"{self.replay.overspeed_kmh:.3f} km/h")]

    def detail_tables(self) -> dict[str, pd.DataFrame]:
        burnt = [key for key in self.used if not key.endswith("_kwh")][:1] or ["energy_kwh"]
        fed = [key for key in self.used if key.endswith("_kwh")]
        shown = {*_SHOWN_OF_LEGS, *burnt, f"{burnt[0]}_per_km", *fed}
        tables = {
            "Trips": self.trips[[name for name in self.trips if name in shown]],
            "Legs": self.legs[[name for name in self.legs if name in shown]],
            "Timing points": self.windows.dropna(axis="columns", how="all"),
            "Power and energy, beside the flat-out run": self.comparison.dropna(),
        }
        return with_rows(tables)
