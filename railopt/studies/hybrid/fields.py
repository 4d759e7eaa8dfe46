"""The figures and tables of a hybrid result."""

import pandas as pd
from pydantic import Field

from railopt.core.part import Part
from railopt.planning.advice.table import AdviceCheck
from railopt.planning.bound.proof import Proof
from railopt.planning.dispatch.replay import HybridCheck
from railopt.planning.dispatch.search import SearchGain
from railopt.studies.common.result import Result


class Savings(Part):
    """In per cent of the flat-out run's fuel. The three parts add up to the total."""

    total: float
    """The optimum in place of flat out, which is also faster."""
    driving: float
    """The least-energy driving in place of flat out, both under the baseline's rule."""
    power_split: float | None
    """The best split of that run; ``None`` if the sources cannot follow it."""
    together: float
    """Choosing both at once, in place of one after the other."""


class HybridFields(Result):
    """The fields of ``HybridResult``, which puts them into words."""

    track: str
    """Its name."""
    train: str
    """Its name."""
    sources: tuple[str, ...] = ()
    """The names of the sources on the bus."""
    running_time_s: float
    """Time in motion."""
    minimum_time_s: float
    """Flat out on the train's traction limits, whatever its sources give."""
    baseline_running_time_s: float
    """Flat out on the power that the sources give."""
    total_time_s: float
    """With the dwells."""
    distance_km: float | None = None
    """Of all trips."""
    minimised: str = ""
    """The name of a fuel, or ``cost`` or ``CO₂``."""
    fuel_unit: str
    """The unit of ``fuel``: ``kg``, ``l``, ``kWh``, ``cost`` or ``kg CO₂``."""
    fuel: float
    """What the plan takes, at its final charge."""
    fuel_per_km: float | None = None
    """The same for each kilometre."""
    equal_time_fuel: float | None = None
    """What a speed-capped run of equal time takes under the baseline's rule."""
    equal_time_saving_pct: float | None = None
    """Against that run; ``None`` where its fuel is near zero or negative."""
    equal_time_short_kwh: float = 0.0
    """How far that run overdraws the battery. Above 0, the train could not run it."""
    baseline_fuel: float
    """What the flat-out run takes under the baseline's rule."""
    savings_pct: Savings | None
    """Against flat out; ``None`` where its fuel is near zero or negative."""
    used: dict[str, float] = Field(default_factory=dict)
    """Each fuel burnt and the net energy from wire and chargers, by names such as ``diesel_l``."""
    hydrogen_kg: float
    """Burnt by the plan."""
    baseline_hydrogen_kg: float
    """Flat out; at equal final charge if hydrogen is what is minimised."""
    charged_kwh: float
    """From chargers."""
    wire_kwh: float = 0.0
    """From the wire, less what is fed back."""
    range_km: float | None
    """How far the tank lasts on runs like this one."""
    initial_soc: float | None
    """The battery's charge at departure, from 0 to 1; ``None`` without a battery."""
    final_soc: float | None
    """Its charge at arrival."""
    lowest_soc: float | None = None
    """Its lowest charge on the way."""
    starts: int
    """Of the fuel cell or the engines."""
    ramping_kw: float
    """All changes of their power above the minimum load, added up."""
    baseline_ramping_kw: float
    """The same flat out."""
    throughput_kwh: float
    """Energy into and out of the battery, and any other store."""
    baseline_throughput_kwh: float
    """The same flat out."""
    objective: float | None = None
    """Of the model as it was solved, with any weights and whatever you added."""
    objective_bound: float | None = None
    """The same in the continuous relaxation, as Ipopt solves it. It is not a proof."""
    gap_pct: float | None
    """Between those two; ``None`` for a model that was solved elsewhere."""
    lower_bound_kg: float | None
    """The least hydrogen of the relaxation; 0 if something else is minimised."""
    certified_bound: float | None = None
    """In ``fuel_unit``. It is proved that no run of this duty takes less."""
    certified_gap_pct: float | None = None
    """The share of ``fuel`` that lies above that bound: the most that a better plan could save."""
    proof: Proof | None = None
    """The grid of that bound, or why there is none."""
    advice_fuel: float | None = None
    """What the train takes if it is driven by ``advice``, under the baseline's rule."""
    advice_check: AdviceCheck | None = None
    """What the simulator found when it drove the advice."""
    search: SearchGain | None
    """What the outer search added, if it ran and found a plan."""
    replay: HybridCheck
    """What the simulator found."""
    solver: str
    """Its name."""
    steps: int
    """Of the model."""
    iterations: int
    """Of Ipopt, in all its solves."""
    trajectory: pd.DataFrame
    """The plan, a row for each step. Force and powers are means until the next row."""
    equal_time: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """The same for the speed-capped run."""
    baseline: pd.DataFrame
    """The same for the flat-out run."""
    advice: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """Where to power, hold, coast and brake."""
    legs: pd.DataFrame
    """Time, energy, fuel and lowest charge of each leg, the dwell before it included."""
    trips: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """The same for each trip, if there are several."""
    windows: pd.DataFrame = Field(default_factory=pd.DataFrame)
    """The timing points of a journey or timetable, beside the run."""
    comparison: pd.DataFrame
    """The rows of Table 6 of Din et al., beside the flat-out run's."""
