"""Designs, and from a design to the run that ``hybrid`` would pose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.units import KILO
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.physics.motion.route import Route
from railopt.physics.power.powertrain import Powertrain
from railopt.physics.power.source import Source
from railopt.physics.power.storage import Storage
from railopt.planning.dispatch.equipment import Settings, chargers_for, own_sources, powertrain_for
from railopt.planning.dispatch.pose import pose
from railopt.planning.dispatch.problem import Problem
from railopt.planning.duty.duty import Duty, pose_duty, split_options
from railopt.planning.sizing.layout import Stretch, chosen_stops, joined, new_wire
from railopt.planning.sizing.request import Request
from railopt.planning.sizing.sizes import CARRIED, LAID_OUT, Key, key_of, kind_of


class OnBoard(NamedTuple):
    """A varied size that the train carries."""

    key: Key
    own: float
    """The size whose mass the train or the source has already."""
    tonnes_per: float
    """The mass of a unit of it."""
    is_convex: bool
    """Whether the convex model can choose it."""
    is_whole: bool


class Design(NamedTuple):
    """Sizes by name, and the places of the new wire followed by those of the chargers."""

    sizes: Mapping[str, float]
    places: Floats

    def resized(self, **sizes: float) -> Self:
        """The same places with other sizes."""
        return self._replace(sizes={**self.sizes, **sizes})

    def __str__(self) -> str:
        kinds = ((kind_of(name), size) for name, size in self.sizes.items())
        return ", ".join(f"{kind.words} {kind.amount(size)}" for kind, size in kinds)


class Day(NamedTuple):
    """The usual day, or a hard one with the margins. ``missed`` counts the route's stops."""

    is_hard: bool = False
    missed: int | None = None


USUAL = Day()


@dataclass(frozen=True)
class SizingProblem:
    """A duty whose sizes are still to be chosen."""

    track: Track
    train: Train
    """With ``hybrid``'s options applied, and every part that is varied."""
    sources: tuple[Source, ...]
    """The user's own, as they were given."""
    request: Request
    options: Mapping[str, Any]
    """Those of ``hybrid``'s that the train does not hold."""
    ranges: Mapping[str, tuple[float, float]]
    on_board: Mapping[str, OnBoard]
    gaps: Sequence[Stretch] = ()
    """Where wire may go."""
    candidates: tuple[int, ...] = ()
    """Where chargers may go."""
    stands: tuple[float, ...] = ()
    """Where on the track the train stands on its way, the longest in all first."""
    intervals: int = 0
    """Of the convex model's usual grid."""

    @property
    def equipment(self) -> list[str]:
        """The varied sizes that the convex model can choose."""
        fields = [name for name, size in self.on_board.items() if not size.is_convex]
        return [name for name in self.ranges if name not in (*LAID_OUT, *fields)]

    @property
    def by_trial(self) -> list[str]:
        """Those that only the full model can judge: other fields, and any of a law of its own."""
        partly_seen = [source.name for source in self.sources if not source.is_wholly_outlined]
        return [
            name
            for name in self.ranges
            if (size := self.on_board.get(name))
            and (not size.is_convex or size.key.part in partly_seen)
        ]

    def is_whole(self, name: str) -> bool:
        """Whether a size is a count."""
        return name == "chargers" or (name in self.on_board and self.on_board[name].is_whole)

    @property
    def wire_places(self) -> int:
        """How many of a design's places are the wire's."""
        return 2 * self.request.wire_sections - 1 if "wire_km" in self.ranges else 0

    @property
    def places(self) -> int:
        """How many places a design has."""
        return self.wire_places + int(self.ranges.get("chargers", (0, 0))[1])

    def first_design(self) -> Design:
        """The top of each range. A field that is left to trials keeps its value, if that fits."""
        sizes = {name: high for name, (_, high) in self.ranges.items()}
        for name in self.on_board.keys() - self.equipment:
            if (own := self.own_size(name)) is not None:
                sizes[name] = float(np.clip(own, *self.ranges[name]))
        return Design(sizes, np.full(self.places, 0.5))

    def own_size(self, name: str) -> float | None:
        """As it was given, if there is such a part."""
        part, field = key_of(name) or ("", "")
        source = next((each for each in self.sources if each.name == part), None)
        return getattr(source or getattr(self.train, part, None), field, None)

    def gauge(self) -> str | None:
        """The size by which it is told how far a design falls short, or has something to spare."""
        stores = [f"{each.name}.capacity_kwh" for each in self.sources if isinstance(each, Storage)]
        names = [name for name in CARRIED if getattr(self.train, CARRIED[name].part)]
        return next(iter([*self.equipment, *names, *stores]), None)

    def new_wire(self, design: Design) -> tuple[Stretch, ...]:
        """From and to, on the track."""
        if "wire_km" not in self.ranges:
            return ()
        length = design.sizes["wire_km"] * KILO
        return new_wire(self.gaps, length, design.places[: self.wire_places])

    def chargers(self, design: Design) -> tuple[int, ...]:
        """The stops that have one."""
        if "chargers" not in self.ranges:
            return tuple(self.options.get("charge_at") or ())
        count = round(design.sizes["chargers"])
        return chosen_stops(self.candidates, count, design.places[self.wire_places :])

    def units(self, design: Design, name: str) -> float:
        """How many of a size's units a design has to pay for."""
        count = len(self.chargers(design)) if name == "charger_kw" else 1
        return count * design.sizes[name]

    def yearly_costs(self, design: Design, fuel: float) -> tuple[float, float]:
        """Of the equipment, and of the energy if one duty's costs ``fuel``."""
        prices = self.request.yearly_prices or {}
        equipment = sum(price * self.units(design, name) for name, price in prices.items())
        return float(equipment), fuel * (self.request.duties_per_year or 0.0)

    def track_of(self, design: Design) -> Track:
        """With the old wire and the new."""
        if "wire_km" not in self.ranges:
            return self.track
        wires = joined([*(self.track.wires_m or ()), *self.new_wire(design)])
        return self.track.model_copy(update={"electrified_m": wires})

    def _changes(self, design: Design, parts: Sequence[str]) -> tuple[dict[Key, float], float]:
        """The sizes that a design gives some parts, and the tonnes that they add."""
        changes, tonnes = dict[Key, float](), 0.0
        for name, size in design.sizes.items():
            if (key := key_of(name)) and key.part in parts:
                changes[key] = round(size) if self.is_whole(name) else float(size)
                if varied := self.on_board.get(name):
                    tonnes += varied.tonnes_per * (size - varied.own)
        return changes, tonnes

    def _changes_to_train(self, design: Design) -> tuple[dict[Key, float], float]:
        added = [source.name for source in self.sources]
        return self._changes(design, [part for part in Train.model_fields if part not in added])

    def sources_of(self, design: Design) -> list[Source]:
        """The user's own, with their sizes and the mass that follows from them."""
        sources = []
        for source in self.sources:
            changes, tonnes = self._changes(design, [source.name])
            for key, size in changes.items():
                source = source.resized(key.field, size)
            if tonnes:
                source = replace(source, mass_t=max(source.mass_t + tonnes, 0.0))
            sources.append(source)
        return sources

    def mass_t(self, design: Design) -> float:
        """Of the train with all its sources."""
        added = sum(source.mass_t for source in self.sources_of(design))
        return round(self.train.mass_t + self._changes_to_train(design)[1] + added, 6)

    def loaded_train(self, design: Design, day: Day = USUAL) -> Train:
        """With the mass of the user's sources too, which ``hybrid`` adds by itself."""
        added = sum(source.mass_t for source in self.sources_of(design))
        return self.train_of(design, day).heavier(added)

    def train_of(self, design: Design, day: Day = USUAL) -> Train:
        """With its sizes and the mass that follows from them."""
        changes, tonnes = self._changes_to_train(design)
        train = self.train.heavier(tonnes).replace(**{str(key): x for key, x in changes.items()})
        if not day.is_hard:
            return train
        hard = {}
        if train.battery and self.request.aged_pct:
            left = 1 - self.request.aged_pct / 100
            hard["battery.capacity_kwh"] = train.battery.capacity_kwh * left
        if self.request.winter_auxiliary_kw is not None:
            hard["auxiliary_power_kw"] = self.request.winter_auxiliary_kw
        return train.replace(**hard)

    def duty_of(self, design: Design, day: Day) -> Duty:
        """On the train's own traction limits, whatever its sources give."""
        of_duty, _ = split_options(self.options)
        train = self.loaded_train(design, day)
        return pose_duty(self.track_of(design), train, of_duty, has_own_power=True)

    def options_of(self, design: Design, day: Day, duty: Duty | None = None) -> dict[str, Any]:
        """``hybrid``'s keywords for a design's track and train.

        No keyword leaves out one visit to a charger, so on such a day it is given as a source.
        """
        stops, sources = self.chargers(design), self.sources_of(design)
        power = design.sizes.get("charger_kw", self.options.get("charger_kw")) if stops else None
        chargers: dict[str, Any] = {
            "charge_at": stops,
            "charger_kw": None if power is None else float(power),
        }
        if day.missed is not None:
            carried = own_sources(self.train_of(design, day), sources)
            duty = duty or self.duty_of(design, day)
            for charger in chargers_for(duty, carried, Settings(**chargers)):
                visits = tuple(stop for stop in charger.stops if stop != day.missed)
                sources.append(replace(charger, stops=visits))
            chargers = {"charge_at": (), "charger_kw": None}
        return {**self.options, **chargers, "sources": sources}

    def powertrain_of(self, design: Design, day: Day, duty: Duty) -> Powertrain:
        """``duty`` may be that of other equipment at the same places."""
        _, given = split_options(self.options_of(design, day, duty))
        duty = replace(duty, train=self.train_of(design, day))
        carried = own_sources(duty.train, given.pop("sources"))
        return powertrain_for(duty, carried, Settings(**given))

    def as_hybrid(self, design: Design, day: Day) -> Problem:
        """The very problem that ``hybrid`` poses for this design."""
        options: Any = self.options_of(design, day)
        return pose(self.track_of(design), self.train_of(design, day), options)

    def charges(self, design: Design, route: Route) -> list[int]:
        """The route's stops at which the train can charge."""
        has_charger = np.isin(route.stop_index, self.chargers(design))
        return np.flatnonzero(has_charger & route.may_stand).tolist()
