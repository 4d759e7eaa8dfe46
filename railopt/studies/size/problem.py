"""From the user's arguments to designs, and from a design to the run that ``hybrid`` would pose."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from railopt.core.arrays import Floats
from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.units import KILO
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import Source, load_journey, load_track, load_train
from railopt.models.convex.grid import drivable_grid
from railopt.physics.motion.route import Route
from railopt.physics.power.charger import Charger
from railopt.physics.power.powertrain import Powertrain
from railopt.planning.dispatch.equipment import Settings, own_sources, powertrain_for, refitted
from railopt.planning.dispatch.problem import Problem as HybridProblem
from railopt.planning.dispatch.problem import pose as pose_hybrid
from railopt.planning.duty.duty import Duty, pose_duty, split_options
from railopt.studies.size.layout import Stretch, chosen_stops, gaps_in, joined, new_wire, wires_of
from railopt.studies.size.request import CARRIED, KINDS, LAID_OUT, Request

_KEYS = {
    "battery_kwh": ("battery", "capacity_kwh"),
    "fuel_cell_kw": ("fuel_cell", "rated_power_kw"),
    "tank_kg": ("fuel_cell", "tank_kg"),
}
# A range of equipment that starts at 0 starts at this share of its top, or at the least valid size.
_SMALLEST_SHARE, _SMALLEST = 1e-3, 0.1


class Design(NamedTuple):
    """Sizes by name, and the places of the new wire followed by those of the chargers."""

    sizes: Mapping[str, float]
    places: Floats

    def resized(self, **sizes: float) -> Self:
        """The same places with other sizes."""
        return self._replace(sizes={**self.sizes, **sizes})

    def __str__(self) -> str:
        parts = (f"{KINDS[name].words} {KINDS[name].amount(x)}" for name, x in self.sizes.items())
        return ", ".join(parts)


class Day(NamedTuple):
    """The usual day, or a hard one with the margins. ``missed`` counts the route's stops."""

    is_hard: bool = False
    missed: int | None = None


USUAL = Day()


@dataclass(frozen=True)
class Problem:
    """A duty whose sizes are still to be chosen."""

    track: Track
    train: Train
    """With ``hybrid``'s options applied, and the top of each range."""
    request: Request
    options: Mapping[str, Any]
    """Those of ``hybrid``'s that the train does not hold."""
    ranges: Mapping[str, tuple[float, float]]
    tonnes_per: Mapping[str, float]
    """The mass of a unit of each size."""
    gaps: list[Stretch]
    """Where wire may go."""
    candidates: tuple[int, ...]
    """Where chargers may go."""
    stands: tuple[float, ...] = ()
    """Where on the track the train stands on its way, the longest in all first."""
    intervals: int = 0
    """Of the convex model's usual grid."""

    @property
    def equipment(self) -> list[str]:
        """The varied sizes that need no place."""
        return [name for name in KINDS if name in self.ranges and name not in LAID_OUT]

    @property
    def wire_places(self) -> int:
        """How many of a design's places are the wire's."""
        return (2 * self.request.wire_sections - 1) * ("wire_km" in self.ranges)

    @property
    def places(self) -> int:
        """How many places a design has."""
        return self.wire_places + int(self.ranges.get("chargers", (0, 0))[1])

    def own_size(self, name: str) -> float | None:
        """The train's, if it has that part."""
        part, key = _KEYS[name]
        return getattr(getattr(self.train, part), key, None)

    def new_wire(self, design: Design) -> tuple[Stretch, ...]:
        """From and to, on the track."""
        if "wire_km" not in self.ranges:
            return ()
        return new_wire(
            self.gaps, design.sizes["wire_km"] * KILO, design.places[: self.wire_places]
        )

    def chargers(self, design: Design) -> tuple[int, ...]:
        """The stops that have one."""
        if "chargers" not in self.ranges:
            return tuple(self.options.get("charge_at") or ())
        count = round(design.sizes["chargers"])
        return chosen_stops(self.candidates, count, design.places[self.wire_places :])

    def units(self, design: Design, name: str) -> float:
        """How many of a size's units a design has to pay for."""
        return design.sizes[name] * (len(self.chargers(design)) if name == "charger_kw" else 1)

    def yearly_costs(self, design: Design, fuel: float) -> tuple[float, float]:
        """Of the equipment, and of the energy if one duty's costs ``fuel``."""
        prices = self.request.yearly_prices or {}
        equipment = sum(price * self.units(design, name) for name, price in prices.items())
        return float(equipment), fuel * (self.request.duties_per_year or 0.0)

    def track_of(self, design: Design) -> Track:
        """With the old wire and the new."""
        if "wire_km" not in self.ranges:
            return self.track
        wires = joined([*wires_of(self.track), *self.new_wire(design)])
        return self.track.model_copy(update={"electrified_m": wires})

    def train_of(self, design: Design, day: Day = USUAL) -> Train:
        """With its sizes and the mass that follows from them."""
        sizes = {name: float(size) for name, size in design.sizes.items() if name in CARRIED}
        changes = {".".join(_KEYS[name]): size for name, size in sizes.items()}
        added = sum(t * (sizes[name] - self.ranges[name][1]) for name, t in self.tonnes_per.items())
        train = _heavier(self.train, added).replace(**changes)
        if not day.is_hard:
            return train
        hard = {}
        if train.battery and self.request.aged_pct:
            left = 1 - self.request.aged_pct / 100
            hard["battery.capacity_kwh"] = train.battery.capacity_kwh * left
        if self.request.winter_auxiliary_kw is not None:
            hard["auxiliary_power_kw"] = self.request.winter_auxiliary_kw
        return train.replace(**hard)

    def options_of(self, design: Design) -> dict[str, Any]:
        """``hybrid``'s keywords for a design's track and train."""
        stops = self.chargers(design)
        power = design.sizes.get("charger_kw", self.options.get("charger_kw")) if stops else None
        return {**self.options, "charge_at": stops, "charger_kw": power and float(power)}

    def duty_of(self, design: Design, day: Day) -> Duty:
        """On the train's own traction limits, whatever its sources give."""
        of_duty, _ = split_options(self.options)
        train = self.train_of(design, day)
        return pose_duty(self.track_of(design), train, of_duty, has_own_power=True)

    def powertrain_of(self, design: Design, day: Day, duty: Duty) -> Powertrain:
        """``duty`` may be that of other equipment at the same places."""
        _, given = split_options(self.options_of(design))
        duty = replace(duty, train=self.train_of(design, day))
        carried = own_sources(duty.train, given.pop("sources", None) or ())
        return _missing(powertrain_for(duty, carried, Settings(**given)), day.missed)

    def as_hybrid(self, design: Design, day: Day) -> HybridProblem:
        """The very problem that ``hybrid`` poses for this design."""
        options: Any = self.options_of(design)
        posed = pose_hybrid(self.track_of(design), self.train_of(design, day), options)
        return replace(posed, powertrain=_missing(posed.powertrain, day.missed))

    def charges(self, design: Design, route: Route) -> list[int]:
        """The route's stops at which the train can charge."""
        return np.flatnonzero(
            np.isin(route.stop_index, self.chargers(design)) & route.may_stand
        ).tolist()


def _missing(powertrain: Powertrain, stop: int | None) -> Powertrain:
    chargers = [source for source in powertrain.sources if isinstance(source, Charger)]
    return powertrain.with_sources(
        *(replace(each, stops=tuple(k for k in each.stops if k != stop)) for each in chargers)
    )


def _heavier(train: Train, tonnes: float) -> Train:
    if not tonnes:
        return train
    mass = round(train.mass_t + tonnes, 6)
    driven = train.adhesive_mass_t and min(train.adhesive_mass_t, mass)
    return train.model_copy(update={"mass_t": mass, "adhesive_mass_t": driven})


def pose(
    track: Source | Track, train: Source | Train, request: Request, options: Mapping[str, Any]
) -> Problem:
    """Read and check the inputs."""
    track, train = load_track(track), load_train(train)
    for name in request.vary.keys() & {key for key, value in options.items() if value is not None}:
        raise InputError(f"{name}: it is varied, so it cannot be set too")
    if options.get("free_sections"):
        raise InputError("free_sections: that model is for a MINLP solver; use build_hybrid")
    ranges = {
        name: (low if name in LAID_OUT or low else max(_SMALLEST_SHARE * high, _SMALLEST), high)
        for name in KINDS
        if name in request.vary
        for low, high in [request.vary[name]]
    }
    of_duty, given = split_options(options)
    Settings(**{name: value for name, value in given.items() if name != "sources"})
    held = {name: given.pop(name) for name in _HELD_BY_THE_TRAIN if name in given}
    train, tonnes_per = _at_the_top(train, ranges, request, held)
    of_duty = _with_journey_read(of_duty)
    # The lightest train is the one that keeps a timing, if any does.
    problem = Problem(track, train, request, of_duty | given, ranges, tonnes_per, [], ())
    lightest = Design({name: ranges[name][0] for name in problem.equipment}, np.empty(0))
    duty = pose_duty(track, problem.train_of(lightest), of_duty, has_own_power=True)
    problem = replace(problem, intervals=len(drivable_grid(duty.fastest, duty.timing, 1.0)) - 1)
    problem = _with_chargers(_with_wire(problem, duty.route), duty.route)
    _check_prices_and_margins(problem)
    return problem


_HELD_BY_THE_TRAIN = (*CARRIED, "initial_soc", "final_soc", "load_curve")


def _with_journey_read(of_duty: dict[str, Any]) -> dict[str, Any]:
    if of_duty.get("journey") is None:
        return of_duty
    return of_duty | {"journey": load_journey(of_duty["journey"])}


def _at_the_top(
    train: Train, ranges: Mapping[str, tuple[float, float]], request: Request, held: dict[str, Any]
) -> tuple[Train, dict[str, float]]:
    """The train with the largest sizes, and the tonnes in a unit of each."""
    tops = {name: ranges[name][1] for name in CARRIED if name in ranges}
    kg_per = dict(request.kg_per or {})
    if "battery_kwh" in tops and train.battery and train.battery.specific_energy_wh_per_kg:
        kg_per.setdefault("battery_kwh", KILO / train.battery.specific_energy_wh_per_kg)
    for name in sorted(tops.keys() - kg_per.keys()):
        key = "battery.specific_energy_wh_per_kg or " * (name == "battery_kwh")
        notice(f"the mass does not follow the {KINDS[name].words}: give {key}--kg-per {name}=KG")
    tonnes_per, added = {name: kg / KILO for name, kg in kg_per.items()}, 0.0
    for name, tonnes in tonnes_per.items():
        own = getattr(getattr(train, _KEYS[name][0]), _KEYS[name][1], None) or 0.0
        added += tonnes * (tops[name] - own)
        if tonnes * own >= train.mass_t:
            raise InputError(f"the {KINDS[name].words} of {train.label} would outweigh the train")
    # Hybrid's options fit a part that the train lacks; the others are only resized.
    new: dict[str, Any] = {
        name: top for name, top in tops.items() if getattr(train, _KEYS[name][0]) is None
    }
    fitted = refitted(train, Settings(**(held | new)))
    resized = fitted.replace(**{".".join(_KEYS[name]): top for name, top in tops.items()})
    return _heavier(resized, added), tonnes_per


def _with_wire(problem: Problem, route: Route) -> Problem:
    if "wire_km" not in problem.ranges:
        return problem
    track, (low, high) = problem.track, problem.ranges["wire_km"]
    if problem.train.pantograph is None:
        raise InputError(f"wire_km: {problem.train.label} has no [pantograph] to use a wire with")
    gaps = gaps_in(wires_of(track), float(route.on_track.min()), float(route.on_track.max()))
    bare_km = sum(end - start for start, end in gaps) / KILO
    if low >= bare_km:
        raise InputError(f"wire_km: only {bare_km:g} km of this run on {track.label} have no wire")
    if high > bare_km:
        notice(f"only {bare_km:g} km of the run have no wire, so wire_km ends there")
    if wires_of(track):
        notice(f"wire_km is new wire, besides what {track.label} has")
    places, place = np.unique(
        route.track_position(route.stops[route.may_stand]).round(3), return_inverse=True
    )
    stands = places[np.argsort(-np.bincount(place, route.stands[route.may_stand]), kind="stable")]
    return replace(
        problem,
        stands=tuple(stands.tolist()),
        gaps=gaps,
        ranges={**problem.ranges, "wire_km": (low, min(high, bare_km))},
    )


def _with_chargers(problem: Problem, route: Route) -> Problem:
    given, ranges = problem.options.get("charge_at"), problem.ranges
    if "chargers" not in ranges:
        for name, is_asked in (
            ("charger_kw", "charger_kw" in ranges or problem.options.get("charger_kw")),
            ("missed_charge", problem.request.missed_charge),
        ):
            if is_asked and not np.isin(route.stop_index[route.may_stand], given or ()).any():
                raise InputError(f"{name}: give a stop on the way to --charge-at, or vary chargers")
        return problem
    may_wait = problem.options.get("journey") is not None
    stands = route.stop_index[route.may_stand if may_wait else route.stands > 0]
    candidates = tuple(sorted(set(given or stands[stands >= 0].tolist())))
    if ranges["chargers"][1] > len(candidates):
        raise InputError(
            f"chargers: the train stands at only {len(candidates)} stops that may have one"
        )
    return replace(problem, candidates=candidates)


def _check_prices_and_margins(problem: Problem) -> None:
    request, train, prices = problem.request, problem.train, problem.options.get("prices")
    if request.aged_pct and train.battery is None:
        raise InputError(f"aged_pct: {train.label} has no battery")
    if (winter := request.winter_auxiliary_kw) is not None and winter < train.auxiliary_power_kw:
        raise InputError(
            f"winter_auxiliary_kw: it is the whole auxiliary power, so it cannot be under the "
            f"{train.auxiliary_power_kw:g} kW of {train.label}"
        )
    if request.goal != "cost":
        if prices:
            notice("--price decides only how the train runs; for the least cost add --yearly-price")
        if not (problem.equipment or train.battery or train.fuel_cell):
            raise InputError(f"{train.label} needs no wire or charger; to weigh them, give prices")
    elif bool(prices) != bool(request.duties_per_year):
        raise InputError("to count the energy, give both --price and --duties-per-year")
    elif not prices:
        notice("the energy is not counted in the cost; for that give --price and --duties-per-year")
