"""From the user's arguments to a sizing problem, with every check that needs no solve."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from numbers import Real
from typing import Any

import numpy as np
from pydantic import BaseModel

from railopt.core.errors import InfeasibleError, InputError
from railopt.core.notices import notice, without_notices
from railopt.core.units import KILO
from railopt.data.source import Source as File
from railopt.data.track import Track
from railopt.data.train import Train
from railopt.io.load import load_journey, load_track, load_train
from railopt.models.convex.grid import drivable_grid
from railopt.physics.motion.route import Route
from railopt.physics.power.source import Source, places_between
from railopt.planning.dispatch.equipment import Settings, refitted, require_sources
from railopt.planning.duty.duty import pose_duty, split_options
from railopt.planning.sizing.designs import USUAL, OnBoard, SizingProblem
from railopt.planning.sizing.layout import gaps_in
from railopt.planning.sizing.request import Request
from railopt.planning.sizing.sizes import CARRIED, KINDS, LAID_OUT, Key, key_of, kind_of

# A range of equipment that starts at 0 starts at this share of its top, or at the least valid size.
_SMALLEST_SHARE, _SMALLEST = 1e-3, 0.1
_TRAINS_SOURCES = ("battery", "fuel_cell", "engines", "pantograph")
# Those of hybrid's options that set a key of the train.
_HELD_BY_THE_TRAIN = {
    **CARRIED,
    "initial_soc": Key("battery", "initial_soc"),
    "final_soc": Key("battery", "final_soc"),
    "load_curve": Key("fuel_cell", "efficiency"),
}


def pose(
    track: File | Track, train: File | Train, request: Request, options: Mapping[str, Any]
) -> SizingProblem:
    """Read and check the inputs."""
    track, train = load_track(track), load_train(train)
    of_duty, given = split_options(options)
    sources = given.pop("sources", None) or ()
    require_sources(sources)
    Settings(**given)
    _require_not_set(request, given)
    held = {name: given.pop(name) for name in _HELD_BY_THE_TRAIN if name in given}
    if of_duty.get("journey") is not None:
        of_duty |= {"journey": load_journey(of_duty["journey"])}
    on_board = {
        name: _on_board(name, key, train, sources, request)
        for name in request.vary
        if (key := key_of(name))
    }
    problem = SizingProblem(
        track=track,
        train=_fitted(train, request, on_board, held),
        sources=tuple(sources),
        request=request,
        options=of_duty | given,
        ranges=_ranges(request, on_board),
        on_board=on_board,
    )
    for name in on_board:  # An end that the part refuses is better met now than after a search.
        for end in problem.ranges[name]:
            problem.loaded_train(problem.first_design().resized(**{name: end}))
    # The lightest train is the one that keeps a timing, if any does.
    lightest = problem.first_design().resized(
        **{name: problem.ranges[name][0] for name in on_board}
    )
    duty = pose_duty(track, problem.loaded_train(lightest), of_duty, has_own_power=True)
    problem = replace(problem, intervals=len(drivable_grid(duty.fastest, duty.timing, 1.0)) - 1)
    problem = _with_chargers(_with_wire(problem, duty.route), duty.route)
    _check_prices_and_margins(problem)
    with suppress(InfeasibleError):  # Whatever hybrid would refuse or remark on comes first.
        problem.as_hybrid(problem.first_design(), USUAL)
    if request.goal == "front" and problem.by_trial:
        _check_front(problem)
    return problem


def _require_not_set(request: Request, given: Mapping[str, Any]) -> None:
    options = [name for name, value in given.items() if value is not None and value is not False]
    is_set = {_HELD_BY_THE_TRAIN.get(name, name) for name in options}
    keys = [key_of(name) or name for name in request.vary]
    for name, key in zip(request.vary, keys, strict=True):
        if key in is_set:
            raise InputError(f"{name}: it is varied, so it cannot be set too")
        if keys.count(key) > 1:
            raise InputError(f"vary: {key} is given twice")
    if given.get("free_sections"):
        raise InputError("free_sections: that model is for a MINLP solver; use build_hybrid")


def _on_board(
    name: str, key: Key, train: Train, sources: Sequence[Source], request: Request
) -> OnBoard:
    """What there is to know of a varied size that the train carries."""
    source = next((each for each in sources if each.name == key.part), None)
    if name in CARRIED and source is not None:
        raise InputError(f"vary: write {key} for a source of your own")
    part = source or (getattr(train, key.part) if key.part in _TRAINS_SOURCES else None)
    is_whole = name not in CARRIED and _is_whole(name, key, part, sources)
    if is_whole and any(end % 1 for end in request.vary[name]):
        raise InputError(f"vary: {name}: its ends must be whole numbers")
    own = getattr(part, key.field, None) or 0.0
    if own == np.inf or (source is not None and not source.mass_t):
        own = 0.0  # None of the mass is for this size yet.
    kg_per = (request.kg_per or {}).get(name)
    is_battery = source is None and key == CARRIED["battery_kwh"]
    if kg_per is None and is_battery and train.battery and train.battery.specific_energy_wh_per_kg:
        kg_per = KILO / train.battery.specific_energy_wh_per_kg
    is_convex = key.field in source.SIZES if source else key in CARRIED.values()
    if kg_per is None and is_convex:
        or_key = "battery.specific_energy_wh_per_kg or " if is_battery else ""
        notice(
            f"the mass does not follow the {kind_of(name).words}: give {or_key}--kg-per {name}=KG"
        )
    tonnes_per = (kg_per or 0.0) / KILO
    if source is None and tonnes_per * own >= train.mass_t:
        raise InputError(f"the {kind_of(name).words} of {train.label} would outweigh the train")
    if source and tonnes_per * (own - request.vary[name][0]) > source.mass_t + 1e-9:
        raise InputError(
            f"kg_per: at the low end of {name}, the {source.label} would weigh less than nothing; "
            f"its mass_t is {source.mass_t:g} at {own:g}"
        )
    return OnBoard(key, own, tonnes_per, is_convex, is_whole)


def _is_whole(
    name: str, key: Key, part: Source | BaseModel | None, sources: Sequence[Source]
) -> bool:
    """Whether a field holds whole numbers. One that holds no number at all is refused."""
    if part is None:
        parts = ", ".join(source.name for source in sources) or "none"
        raise InputError(
            f"vary: {name}: the train has no {key.part}, and the sources that you added are {parts}"
        )
    if isinstance(part, Source):
        types: dict[str, object] = dict.fromkeys(part.SIZES, float)
        types |= {field.name: field.type for field in fields(part)}
    else:
        types = {each: field.annotation for each, field in type(part).model_fields.items()}
    numeric = [field for field, kind in types.items() if _holds_number(getattr(part, field), kind)]
    if key.field not in numeric:
        raise InputError(
            f"vary: the {key.part} has no number '{key.field}'; it has {', '.join(numeric)}"
        )
    return types[key.field] in (int, "int")


def _holds_number(value: object, annotation: object) -> bool:
    if value is None:
        return "float" in str(annotation)
    return isinstance(value, Real) and not isinstance(value, bool)


def _ranges(request: Request, on_board: Mapping[str, OnBoard]) -> dict[str, tuple[float, float]]:
    """In the order that a search needs: equipment, other fields, and what is laid out."""
    equipment = [name for name in KINDS if name in request.vary and name not in LAID_OUT]
    equipment += [name for name, size in on_board.items() if name not in KINDS and size.is_convex]
    ranges = {}
    for name in equipment:
        low, high = request.vary[name]
        smallest = max(_SMALLEST_SHARE * high, _SMALLEST if name in KINDS else 0.0)
        ranges[name] = low or smallest, high
    others = [
        name for name in (*on_board, *LAID_OUT) if name in request.vary and name not in ranges
    ]
    return ranges | {name: request.vary[name] for name in others}


def _fitted(
    train: Train, request: Request, on_board: Mapping[str, OnBoard], held: dict[str, Any]
) -> Train:
    """With the options that the train holds, and with each varied part that it lacks."""
    lacking: dict[str, Any] = {
        name: request.vary[name][1]
        for name, size in on_board.items()
        if name in CARRIED and getattr(train, size.key.part) is None
    }
    return refitted(train, Settings(**(held | lacking)))


def _check_front(problem: SizingProblem) -> None:
    """A front comes from the convex model, which must see what its sizes do."""
    advice = "vary it alone, or give each size a --yearly-price"
    *_, name = problem.by_trial
    if not problem.equipment:
        raise InputError(f"vary: a front with {name} needs a capacity or a power too; {advice}")
    if name not in problem.equipment and not _is_seen(problem, name):
        raise InputError(f"vary: the convex model of a front cannot see {name}; {advice}")
    if any(not source.is_wholly_outlined for source in problem.sources):
        notice("the front leaves out part of your source's own law; only its knee has been tried")


def _is_seen(problem: SizingProblem, name: str) -> bool:
    """Whether the mass or an outline differs between the ends of a size's range."""
    low, high = (problem.first_design().resized(**{name: end}) for end in problem.ranges[name])
    if problem.mass_t(low) != problem.mass_t(high):
        return True
    with without_notices():
        duty = problem.duty_of(low, USUAL)
        powertrains = [problem.powertrain_of(end, USUAL, duty) for end in (low, high)]
    places = places_between(duty.route, duty.route.sections.edges)
    first, second = (each.outlines(places, rough=True).values() for each in powertrains)
    return any(a and b and a.differs_from(b) for a, b in zip(first, second, strict=True))


def _with_wire(problem: SizingProblem, route: Route) -> SizingProblem:
    if "wire_km" not in problem.ranges:
        return problem
    track, (low, high) = problem.track, problem.ranges["wire_km"]
    if problem.train.pantograph is None:
        raise InputError(f"wire_km: {problem.train.label} has no [pantograph] to use a wire with")
    gaps = gaps_in(track.wires_m or (), float(route.on_track.min()), float(route.on_track.max()))
    bare_km = sum(end - start for start, end in gaps) / KILO
    if low >= bare_km:
        raise InputError(f"wire_km: only {bare_km:g} km of this run on {track.label} have no wire")
    if high > bare_km:
        notice(f"only {bare_km:g} km of the run have no wire, so wire_km ends there")
    if track.wires_m:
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


def _with_chargers(problem: SizingProblem, route: Route) -> SizingProblem:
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


def _check_prices_and_margins(problem: SizingProblem) -> None:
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
        if not (problem.on_board or problem.gauge()):
            raise InputError(f"{train.label} needs no wire or charger; to weigh them, give prices")
    elif bool(prices) != bool(request.duties_per_year):
        raise InputError("to count the energy, give both --price and --duties-per-year")
    elif not prices:
        notice("the energy is not counted in the cost; for that give --price and --duties-per-year")
