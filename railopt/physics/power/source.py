"""What every source gives the DC bus, in kW and kWh. Power into the bus is positive."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from railopt.core.arrays import Floats, Ints
from railopt.core.errors import InputError
from railopt.core.modelling import Block
from railopt.physics.motion.route import Route
from railopt.physics.power.outline import Outline, Places


class Fuel(NamedTuple):
    """What a source uses up. Prices and CO₂ factors are given by its name, per its unit."""

    name: str
    unit: str
    kg_per_unit: float | None = None
    """If given, results show its mass as well."""

    @property
    def key(self) -> str:
        """Its name in a model's block and in a table, such as ``hydrogen_kg``."""
        return f"{self.name}_{self.unit.lower()}"


ELECTRICITY = Fuel("electricity", "kWh")


class Load(NamedTuple):
    """Per step: how long it lasts, what the bus must give, and where the train is."""

    duration_s: Floats
    demand_kw: Floats
    places: Places


class Flow(NamedTuple):
    """What one source did. ``state`` is per point, so it is one longer than the others."""

    power_kw: Floats
    running: Floats
    """How many of its units run."""
    state: Floats


class Step(NamedTuple):
    """One step of the replay, and what a source is allowed in it."""

    seconds: float
    since_s: float
    """From the middle of the step before to the middle of this one."""
    least_kw: float
    most_kw: float
    running: float
    reserve: float
    """The state below which it leaves the load to others."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Source(ABC):
    """Something on the bus. One of your own derives from ``Feed``, ``Generator`` or ``Storage``."""

    name: str
    """Of its block in the model, and the start of its columns' names."""
    fuel: Fuel | None = None

    def __post_init__(self) -> None:
        self._require(self.name.isidentifier(), "its name must be one word, such as 'flywheel'")

    def _require(self, holds: object, cause: str) -> None:
        if not holds:
            raise InputError(f"source {self.name!r}: {cause}")

    @property
    def label(self) -> str:
        """What messages call it."""
        return self.name.replace("_", " ")

    @property
    def initial_state(self) -> float:
        """Its state at departure."""
        return 0.0

    @property
    def least_use_per_kwh(self) -> float:
        """The least fuel that puts one kWh on the bus."""
        return 1.0

    @abstractmethod
    def limits(self, places: Places) -> tuple[Floats, Floats]:
        """Its least and its most power in each step."""

    @abstractmethod
    def outline(self, places: Places, price: float) -> Outline | None:
        """Its convex outline at this price of its fuel, or ``None`` if it has none."""

    def reach(self, state: float, step: Step) -> tuple[float, float]:
        """The least and the most power that its state allows in a step of the replay."""
        return step.least_kw, step.most_kw

    def advance(self, state: float, power_kw: float, step: Step) -> float:
        """Its state after a step of the replay."""
        return state

    def used(self, flow: Flow, duration_s: Floats) -> Floats:
        """Fuel in each step."""
        return np.zeros_like(duration_s)

    def columns(self, flow: Flow) -> dict[str, Floats]:
        """Its columns in the result's trajectory, each per step or per point."""
        return {f"{self.name}_kw": flow.power_kw}

    def constrain(self, block: Block) -> None:  # noqa: B027
        """Add constraints of its own to its block in the model."""


def places_at(places: Places, steps: Ints) -> Places:
    """The places of some of the steps."""
    return Places(places.wired[steps], places.dead[steps], places.stop[steps])


def places_between(route: Route, position: Floats) -> Places:
    """Where the steps between these positions are. A repeated position is a dwell."""
    middle = (position[:-1] + position[1:]) / 2
    stands = np.diff(position) == 0
    stop = np.where(stands, np.searchsorted(route.stops, middle - 1e-6), -1)
    wired = np.where(stands, route.stop_wired[stop], route.wired[route.section_at(middle)])
    return Places(wired, np.zeros_like(wired), stop)
