"""What every source gives the DC bus, in kW and kWh. Power into the bus is positive."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from railopt.core.arrays import Bools, Floats, Ints, Quantity
from railopt.core.errors import InputError
from railopt.core.modelling import Block
from railopt.core.units import KILO
from railopt.physics.motion.route import Route
from railopt.physics.power.limits import Limit, Now, Rules, State, States
from railopt.physics.power.outline import Outline, Places

# Steps no longer than this follow a further state closely.
_LONGEST_STEP_WITH_STATES_S = 10.0
# Where one of these is replaced, an outline that was written before it may be beaten.
_LAWS = ("storing_kw", "advance", "used", "burn_kw")

_Answer = TypeVar("_Answer")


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

    @property
    def clock_s(self) -> Floats:
        """When each step begins."""
        return np.cumsum(self.duration_s) - self.duration_s

    @property
    def layover_s(self) -> Floats:
        """In each step of a layover, how long that layover lasts; 0 in the other steps."""
        moving, lasts = np.flatnonzero(self.places.stop < 0), np.zeros(len(self.duration_s))
        if len(moving):
            for layover in (slice(moving[0]), slice(moving[-1] + 1, None)):
                lasts[layover] = self.duration_s[layover].sum()
        return lasts


class Flow(NamedTuple):
    """What one source did. ``state`` is per point, so it is one longer than the others."""

    power_kw: Floats
    running: Floats
    """How many of its units run."""
    state: Floats
    states: Mapping[str, Floats] = MappingProxyType({})
    """Its further states, per point."""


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
    mass_t: float = 0.0
    """What it adds to the train's mass."""

    SIZES: ClassVar[tuple[str, ...]] = ()
    """The fields in which its outline grows linearly, so that the convex model can choose them."""

    def __post_init__(self) -> None:
        self._require(self.name.isidentifier(), "its name must be one word, such as 'flywheel'")
        self._require(0 <= self.mass_t < np.inf, "its mass_t must be 0 or more")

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
        states = {f"{self.name}_{name}": values for name, values in flow.states.items()}
        return {f"{self.name}_kw": flow.power_kw, **states}

    def states(self) -> Mapping[str, State]:
        """Its further states by name, such as a temperature."""
        return {}

    def rates(self, now: Now) -> States:
        """How much each further state changes in a second."""
        return {}

    def rules(self, now: Now) -> Rules:
        """Its own limits by name. Each holds at the start and at the end of every step."""
        return {}

    def constrain(self, block: Block) -> None:  # noqa: B027
        """Add constraints to its block in the model, which nothing but the model knows."""

    def resized(self, field: str, size: float) -> Self:
        """The same with another value in one field."""
        changes: dict[str, Any] = {field: size}
        return replace(self, **changes)

    def approximated(self) -> "Source":
        """Itself, or a source much like it whose law is linear, to make a first guess with."""
        return self

    def now(self, given_kw: Quantity, taken_kw: Quantity, state: Quantity, states: States) -> Now:
        """What ``rates`` and ``rules`` are told of an instant."""
        return Now(power_kw=given_kw - taken_kw, **states)

    def breaches(self, flow: Flow, load: Load) -> Iterator[tuple[str, Bools]]:
        """For each limit of its kind, what to call it and where a flow breaks it."""
        least, most = self.limits(load.places)
        slack = 0.01 * max(float(np.abs([least, most]).max()), 1.0)
        yield "range of power", (flow.power_kw < least - slack) | (flow.power_kw > most + slack)

    @cached_property
    def has_rules(self) -> bool:
        """Whether it has further states, or limits of its own."""
        return bool(self.states() or self.rules(self.now(0.0, 0.0, self.initial_state, {})))

    @property
    def longest_step_s(self) -> float:
        """The longest step on which its rules are followed closely."""
        return _LONGEST_STEP_WITH_STATES_S if self.states() else np.inf

    @property
    def has_true_outline(self) -> bool:
        """Whether its outline was written for the laws that it now has."""
        laws = [law for law in _LAWS if hasattr(self, law)]
        return all(issubclass(self._owner_of("outline"), self._owner_of(law)) for law in laws)

    @property
    def is_wholly_outlined(self) -> bool:
        """Whether the convex model knows about as much of it as the full one does."""
        return self.has_true_outline and not (self.states() or self.replaces("constrain"))

    def replaces(self, method: str) -> bool:
        """Whether a subclass of its kind has replaced a method."""
        kind = next(each for each in type(self).__mro__ if Source in each.__bases__)
        return getattr(type(self), method) is not getattr(kind, method)

    def _owner_of(self, method: str) -> type:
        return next(each for each in type(self).__mro__ if method in vars(each))

    def evaluated(self, method: Callable[[Now], _Answer], now: Now) -> _Answer:
        """Its ``rates`` or ``rules`` for arrays or Pyomo's variables, or a clear refusal."""
        try:
            return method(now)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            raise InputError(
                f"source {self.name!r}: its {method.__name__} failed ({cause}). They get arrays "
                "and Pyomo's variables too, so use arithmetic only, with no if, min or max"
            ) from error

    def require_sound(self) -> None:
        """Refuse states and rules that do not fit together, before any work is done."""
        states = self.states()
        taken = vars(self.now(0.0, 0.0, self.initial_state, {}))
        for name, state in states.items():
            self._require(isinstance(state, State), f"its state {name!r} is not a railopt.State")
            self._require(name.isidentifier(), f"the name of its state {name!r} must be one word")
            self._require(name not in taken, f"every source of its kind has a {name!r} already")
            is_inside = state.least <= state.initial <= state.most
            self._require(is_inside, f"its state {name!r} starts outside its range")
        # Arrays show an ``if`` or a ``min`` at once.
        initial = {name: np.full(2, state.initial) for name, state in states.items()}
        now = self.now(np.ones(2), np.zeros(2), np.full(2, self.initial_state), initial)
        for name in self.evaluated(self.rates, now).keys() ^ states.keys():
            self._require(False, f"{name!r} must be both among its states and among its rates")
        for name, limits in self.evaluated(self.rules, now).items():
            each = limits if isinstance(limits, list) else [limits]
            is_limit = all(isinstance(limit, Limit) for limit in each)
            self._require(is_limit, f"its rule {name!r} is not a railopt.Limit or a list of them")


def places_at(places: Places, steps: Ints) -> Places:
    """The places of some of the steps."""
    return Places(places.wired[steps], places.wire_kw[steps], places.stop[steps])


def places_between(route: Route, position: Floats) -> Places:
    """Where the steps between these positions are. A repeated position is a dwell."""
    middle = (position[:-1] + position[1:]) / 2
    stands = np.diff(position) == 0
    stop = np.where(stands, np.searchsorted(route.stops, middle - 1e-6), -1)
    section = route.section_at(middle)
    wired = np.where(stands, route.stop_wired[stop], route.wired[section])
    wire_power = np.where(stands, route.stop_wire_power[stop], route.sections.wire_power[section])
    return Places(wired, wire_power / KILO, stop)
