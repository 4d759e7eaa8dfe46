"""From a train, a line and the options to the sources on the bus."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.core.units import KILO
from railopt.data.base import Input, NonNegative, Number
from railopt.data.powertrain import TYPICAL_CURVE, Power
from railopt.data.run import StopIndex
from railopt.data.train import Train
from railopt.physics.motion.laws import bus_power, standing_power, vehicle_of
from railopt.physics.motion.limits import traction_limit
from railopt.physics.power.battery import pack_of
from railopt.physics.power.feed import Charger, Feed, Wire
from railopt.physics.power.fuel_cell import cell_of
from railopt.physics.power.generator import Generator
from railopt.physics.power.powertrain import Powertrain, powertrain_of
from railopt.physics.power.source import Source, places_between
from railopt.physics.power.storage import Storage
from railopt.planning.dispatch.engines import engines_of
from railopt.planning.duty.duty import Duty

Weight = Annotated[Number, Field(ge=0, le=1000)]


class Settings(Input):
    """Those of ``HybridOptions`` that are neither the duty's nor ``sources``, validated."""

    battery_kwh: Number | None = None
    fuel_cell_kw: Number | None = None
    tank_kg: Number | None = None
    initial_soc: Number | None = None
    final_soc: Number | None = None
    load_curve: bool = False
    min_run_s: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    charge_at: tuple[StopIndex, ...] | None = ()
    charger_kw: Power | None = None
    prices: dict[str, NonNegative] | None = None
    co2: dict[str, NonNegative] | None = None
    ramping_weight: Weight = 0.0
    throughput_weight: Weight = 0.0
    step_s: Annotated[Number, Field(ge=0.05, le=10)] | None = None
    long_steps: bool | None = None
    free_sections: bool = False


def refitted(train: Train, settings: Settings, added: Sequence[Source] = ()) -> Train:
    """The train with the sizes and charges that the options set, and the mass of added sources."""
    require_sources(added)
    changes: dict[str, object] = {}
    if train.battery is None and settings.battery_kwh is not None:
        vehicle = vehicle_of(train)
        speeds, no_braking = np.linspace(0, vehicle.max_speed, 200), np.zeros(200)
        peak = bus_power(vehicle, traction_limit(vehicle, speeds), no_braking, speeds).max()
        peak_kw = float(np.ceil(1.001 * peak / KILO))
        changes["battery"] = {"max_discharge_kw": peak_kw, "max_charge_kw": peak_kw}
        notice(
            f"the added battery has the default efficiency and window, and {peak_kw:g} kW each way"
        )
    elif train.battery and train.battery.specific_energy_wh_per_kg and settings.battery_kwh:
        added_kwh = settings.battery_kwh - train.battery.capacity_kwh
        train = train.heavier(added_kwh / train.battery.specific_energy_wh_per_kg)
        notice(
            f"with a battery of {settings.battery_kwh:g} kWh, the train weighs {train.mass_t:.2f} t"
        )
    if train.fuel_cell is None and settings.fuel_cell_kw is not None:
        changes["fuel_cell"] = {}
        notice("the added fuel cell has no minimum load, start-up cost or ramp limit")
    for option, part, fields in (
        ("battery_kwh", "battery", {"capacity_kwh": settings.battery_kwh}),
        ("initial_soc", "battery", {"initial_soc": settings.initial_soc}),
        ("final_soc", "battery", {"final_soc": settings.final_soc}),
        ("fuel_cell_kw", "fuel_cell", {"rated_power_kw": settings.fuel_cell_kw}),
        ("tank_kg", "fuel_cell", {"tank_kg": settings.tank_kg}),
        ("load_curve", "fuel_cell", {"efficiency": None, "efficiency_curve": TYPICAL_CURVE}),
    ):
        if (value := getattr(settings, option)) is not None and value is not False:
            if getattr(train, part) is None and part not in changes:
                raise InputError(f"{option}: {train.label} has no {part.replace('_', ' ')}")
            changes |= {f"{part}.{key}": field for key, field in fields.items()}
    if added_t := sum(source.mass_t for source in added):
        train = train.heavier(added_t)
        notice("the mass_t of each added source comes on top of the train's")
    return train.replace(**changes) if changes else train


def require_sources(added: Sequence[Source]) -> None:
    """Refuse what is not a list of sound sources."""
    kinds = Feed, Generator, Storage
    if not isinstance(added, Sequence) or not all(isinstance(each, kinds) for each in added):
        raise InputError("sources: give a list, each a railopt.Storage, Generator or Feed")
    for source in added:
        source.require_sound()


def takes_options(store: Storage, train: Train) -> bool:
    """Whether this is the store that ``battery_kwh``, ``initial_soc`` and ``final_soc`` set."""
    return train.battery is not None and store.name == pack_of(train.battery).name


def own_sources(train: Train, added: Sequence[Source]) -> list[Source]:
    """What the train carries, and the user's own."""
    require_sources(added)
    for source in added:
        if source.replaces("constrain"):
            unless = ", beyond what its reach repeats" if source.replaces("reach") else ""
            notice(
                f"what the {source.label} adds in constrain holds in the plan, but the baselines "
                f"and the advice may break it and the replay does not check it{unless}; "
                "its states and rules would hold in all"
            )
    sources: list[Source] = [cell_of(train.fuel_cell)] if train.fuel_cell else []
    if train.engines:
        engines = engines_of(train, None, {})
        sources += engines.on_the_bus()
        per_litre, per_kg = engines.curve.kwh_in("l"), engines.curve.heating_value_mj_per_kg
        notice(f"diesel holds {per_kg:g} MJ/kg, which is {per_litre:.2f} kWh/l")
        if engines.start_fuel == engines.idle_fuel == 0:
            notice("engines stop and start for free, while the baseline keeps them all running")
    if train.battery:
        burns_fuel = any(isinstance(each, Generator) for each in (*sources, *added))
        sources.append(pack_of(train.battery, burns_fuel))
    if all(isinstance(each, Feed) for each in (*sources, *added)):
        raise InputError(
            f"{train.label} has no battery, fuel cell or engines: give it a [battery] table, or a "
            "size with --battery-kwh (and --fuel-cell-kw for a fuel cell), or use drive"
        )
    return [*sources, *added]


def powertrain_for(duty: Duty, carried: Sequence[Source], settings: Settings) -> Powertrain:
    """What the train carries, with the wire and the chargers that it meets."""
    sources = [*carried, *_wire(duty), *chargers_for(duty, carried, settings)]
    powertrain = powertrain_of(sources, settings.prices, settings.co2)
    if settings.min_run_s and not powertrain.generators:
        raise InputError(f"min_run_s: {duty.train.label} has no fuel cell or engines")
    if (min_run_s := settings.min_run_s) is not None:
        generators = (replace(each, min_run_s=min_run_s) for each in powertrain.generators)
        powertrain = powertrain.with_sources(*generators)
    if settings.ramping_weight and not powertrain.generators:
        raise InputError(f"ramping_weight: {duty.train.label} has no fuel cell or engines")
    if settings.throughput_weight and not powertrain.stores:
        raise InputError(f"throughput_weight: {duty.train.label} has no battery")
    fuels = [fuel.name for fuel in powertrain.factors]
    for name in sorted((settings.prices or settings.co2 or {}).keys() - set(fuels)):
        notice(f"this run uses no {name}, so its factor is not used")
    if powertrain.only_fuel and len(fuels) > 1:
        notice(f"only {fuels[0]} is minimised; to weigh {fuels[1]} too, give --price or --co2")
    burnt = [powertrain.price_of(g) * g.least_use_per_kwh for g in powertrain.generators]
    places = places_between(duty.route, duty.route.sections.edges)
    taking_back = [feed for feed in powertrain.feeds if feed.limits(places)[0].min() < 0]
    if any(powertrain.price_of(feed) > min(burnt, default=np.inf) for feed in taking_back):
        notice(
            "power fed back earns more than the fuel for it costs, so the train may burn fuel "
            "under the wire and feed its braking back; max_feedback_kw = 0 stops that"
        )
    if not settings.prices and any(isinstance(s, Storage) and s.wear_cost_per_kwh for s in carried):
        notice("the battery's wear is a cost, so it counts only with --price")
    return powertrain


def _wire(duty: Duty) -> list[Wire]:
    pantograph, route = duty.train.pantograph, duty.route
    if pantograph is not None and (route.wired.any() or route.stop_wired[route.may_stand].any()):
        if duty.track.electrified_m is None and duty.track.power_limits_kw:
            notice(
                f"{duty.track.label} limits the power from the wire, so it is taken to be wired "
                "throughout; if it is not, give electrified_m"
            )
        return [Wire(pantograph=pantograph)]
    if pantograph is not None:
        notice(f"{duty.track.label} gives no wire on this run, so the pantograph is not used")
    elif route.wired.any():
        notice(f"{duty.train.label} has no [pantograph], so it does not use the wire")
    return []


def chargers_for(duty: Duty, carried: Sequence[Source], settings: Settings) -> list[Charger]:
    """One source for all the chargers at which the train stands, or none."""
    route, chosen = duty.route, settings.charge_at or ()
    if settings.charger_kw is not None and not chosen:
        raise InputError("charger_kw: also say where the chargers are, with --charge-at")
    stands = route.may_stand if duty.timing.has_windows else route.stands > 1e-6
    for stop in chosen:
        is_there = route.stop_index == stop
        if not is_there.any():
            calls = ", ".join(map(str, np.unique(route.stop_index[route.stop_index >= 0])))
            raise InputError(f"charge_at: the train calls at stops {calls}, not at stop {stop}")
        if is_there[1:-1].any() and not stands[is_there].any():
            raise InputError(f"charge_at: at stop {stop} the train cannot charge in a dwell of 0 s")
        if not stands[is_there].any():
            notice(
                f"the duty only starts or ends at stop {stop}, so its charger is not used; "
                "initial_soc and final_soc set the charge there, or a timetable can give a layover"
            )
    stops = np.flatnonzero(np.isin(route.stop_index, chosen) & stands)
    standing_kw = standing_power(route.vehicle) / KILO
    unlimited = standing_kw + sum(s.charge_kw for s in carried if isinstance(s, Storage))
    power_kw = settings.charger_kw or unlimited
    return [Charger(power_kw=power_kw, stops=tuple(stops.tolist()))] if len(stops) else []
