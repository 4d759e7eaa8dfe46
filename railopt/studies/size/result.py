"""What ``size`` returns."""

from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from railopt.core.errors import SolveError
from railopt.core.part import Part
from railopt.core.units import KILO
from railopt.planning.sizing.choice import SizeSearch
from railopt.planning.sizing.request import Goal
from railopt.planning.sizing.sizes import LAID_OUT, Wording, kind_of
from railopt.studies.common.result import Result, Row
from railopt.studies.hybrid import HybridResult

_SHOWN_OF_FRONT = 6


class Smaller(Part):
    """The next size down, at the same places, which does not work."""

    name: str
    """Which size."""
    size: float
    """At most 1 % under the answer, or one charger fewer."""
    is_proved: bool
    """Whether the relaxation proves that no run exists. If not, ``hybrid`` found none."""
    reason: str
    """Why it fails."""


class SizeResult(Result):
    """The chosen sizes and places, and the replayed run of a train that has them."""

    study: ClassVar[str] = "size"
    columns: ClassVar[tuple[str, str]] = ("Chosen", "Range")
    conventions: ClassVar[tuple[str, ...]] = (
        "The train is driven in the best way for its sources, and knows the whole duty beforehand.",
        "A design works if the full model finds a run and the simulator can drive it.",
        "Places come from a search, which does not prove that no better ones exist.",
    )

    track: str
    """Its name."""
    train: str
    """Its name."""
    goal: Goal
    """``least`` of one size, the ``front`` of two, or the least ``cost``."""
    sizes: dict[str, float]
    """Each varied size. For a front, those of its knee."""
    ranges: dict[str, tuple[float, float]]
    """What each was chosen from."""
    mass_t: float
    """Of the train with these sizes."""
    electrified_m: tuple[tuple[float, float], ...]
    """From and to, for all wire: the track's own and the new."""
    new_wire_m: tuple[tuple[float, float], ...]
    """The new wire alone."""
    charge_at: tuple[int, ...]
    """The stops that have a charger."""
    margins: tuple[str, ...]
    """What the hard day has, in words."""
    smaller: Smaller | None
    """``None`` for a cost, and where the low end of the range works."""
    yearly_cost: float | None
    """Equipment and energy together; ``None`` without prices."""
    equipment_cost: float | None
    """For a year."""
    energy_cost: float | None
    """For a year of usual days; ``None`` if it is not counted."""
    stopped_by: Literal["the time limit", "Ctrl-C"] | None = None
    """What cut the sizing short. The design is then the best so far, and less may do."""
    is_confirmed: bool = True
    """Whether ``hybrid`` has run the design. If not, it is the convex model's and has no run."""
    fuel: float | None
    """What one duty takes on a usual day, as ``hybrid`` gives it."""
    fuel_unit: str
    """Its unit."""
    lowest_soc: float | None
    """The battery's lowest charge, on the hard day if there are margins."""
    search: SizeSearch | None
    """``None`` if there was nothing to search."""
    results: dict[str, HybridResult] = Field(default_factory=dict, exclude=True)
    """The replayed ``run`` of a usual day, and with margins the ``hard_run``."""
    designs: pd.DataFrame
    """The designs that were solved, and whether each ``works``. ``stage`` says by which model."""
    front: pd.DataFrame
    """For two sizes without prices: designs that no other beats, in the convex model."""
    stops: pd.DataFrame
    """The run's stops on the track, and which have a charger."""
    line: pd.DataFrame
    """Speed and charge at each position on the track, on the usual day and the hard one."""
    case_files: dict[str, str] = Field(default_factory=dict, exclude=True)
    """The chosen track and train as TOML, by file name."""

    @property
    def run(self) -> HybridResult:
        """The usual day."""
        if not self.is_confirmed:
            raise SolveError(f"there is no run: {self.stopped_by} came before hybrid had one")
        return self.results["run"]

    def parts(self) -> dict[str, Result]:
        return dict(self.results)

    def _named(self, name: str) -> str:
        kind, size = kind_of(name), self.sizes[name]
        if name == "chargers":
            return "1 charger" if size == 1 else f"{size:g} chargers"
        amount = kind.amount(size)
        return f"{amount} of {kind.words}" if kind.unit else f"{name} = {amount}"

    def headline(self) -> str:
        *others, last = map(self._named, self.sizes)
        chosen = " and ".join(filter(None, [", ".join(others), last]))
        duty = f"{self.train} on {self.track}"
        if not self.is_confirmed:
            return (
                f"By the convex model, {duty} needs about {chosen}. That is not confirmed: "
                f"{self.stopped_by} came before the full model had run it."
            )
        if self.margins:
            chosen += ", margins included"
        if self.stopped_by:
            return f"{duty} runs with {chosen}. Less may do: {self.stopped_by} ended the sizing."
        if self.goal == "cost":
            return (
                f"The least cost found for {duty} is {self.yearly_cost:,.0f} a year, with {chosen}."
            )
        sentence = f"{duty} needs {chosen}."
        if self.goal == "front" and len(self.front) > 1:
            sentence = f"Of {len(self.front)} best trade-offs for {duty}, the knee has {chosen}."
        if self.smaller is None:
            is_least = self.goal == "least"
            return f"{sentence} That is the low end of the range." if is_least else sentence
        less = kind_of(self.smaller.name).amount(self.smaller.size)
        if any(name in LAID_OUT for name in self.sizes):
            less += " at these places"
        if self.smaller.is_proved:
            return f"{sentence} With {less}, it is proved that no run exists."
        return f"{sentence} With {less}, no run was found."

    def rows(self) -> list[Row]:
        rows = []
        for name, size in self.sizes.items():
            kind, (low, high) = kind_of(name), self.ranges[name]
            rows.append(Row(kind.words.capitalize(), kind.amount(size), f"{low:g} to {high:g}"))
        if self.new_wire_m:
            spans = (f"{a / KILO:.2f} to {b / KILO:.2f} km" for a, b in self.new_wire_m)
            rows.append(Row("Place of the new wire", ", ".join(spans)))
        if self.charge_at:
            rows.append(
                Row("Chargers at", ", ".join(self.stops["name"][self.stops["has_charger"]]))
            )
        rows.append(Row("Mass", f"{self.mass_t:.2f} t"))
        for label, cost in (("Equipment", self.equipment_cost), ("Energy", self.energy_cost)):
            if cost is not None:
                rows.append(Row(f"{label}, a year", f"{cost:,.0f}"))
        if self.fuel is not None:
            unit = "" if self.fuel_unit == "cost" else self.fuel_unit
            name = self.run.minimised[0].upper() + self.run.minimised[1:]
            rows.append(Row(f"{name} of one duty", Wording("", unit).amount(self.fuel)))
        if self.lowest_soc is not None:
            ends = (
                f"{100 * (soc or 0):.1f} %" for soc in (self.run.initial_soc, self.run.final_soc)
            )
            rows.append(Row("Charge", " to ".join(ends)))
            label = "Lowest charge, with the margins" if self.margins else "Lowest charge"
            rows.append(Row(label, f"{100 * self.lowest_soc:.1f} %"))
        return rows

    def checks(self) -> list[Row]:
        if not self.is_confirmed:
            return [Row("Replay", "none")]
        error = self.results.get("hard_run", self.run).replay.arrival_error_s
        return [Row("Replay: arrival error", f"{error:+z.3f} s")]

    def details(self) -> list[Row]:
        rows = [Row("Margin", margin) for margin in self.margins]
        if self.smaller and not self.smaller.is_proved:
            rows.append(Row("Why less fails", self.smaller.reason))
        if search := self.search:
            rows.append(Row("Search", f"{search.method}, {search.evaluations} designs"))
            stages = {
                "start": search.at_start,
                "search": search.searched,
                "polish": search.polished,
            }
            rows += [
                Row(f"Best after the {n}", f"{x:,.6g}") for n, x in stages.items() if x is not None
            ]
        return rows

    def shown_tables(self) -> dict[str, pd.DataFrame]:
        if len(self.front) < 2:
            return {}
        rows = np.unique(np.linspace(0, len(self.front) - 1, _SHOWN_OF_FRONT).round().astype(int))
        return {"Some of the trade-offs": self.front.iloc[rows].drop(columns="mass_t")}
