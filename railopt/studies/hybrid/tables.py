"""A hybrid run as tables."""

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.core.units import HOUR, KILO, KMH, KWH
from railopt.physics.power.dispatch import Dispatch
from railopt.physics.power.source import ELECTRICITY
from railopt.planning.dispatch.replay import Driven
from railopt.studies.common.runs import legs_table

# Table 5 of Din et al. A train has one efficiency, so only this row of Table 6 uses it.
_MOTOR_EFFICIENCY = 0.95
# Programs may count on these columns, so a train that lacks the source has zeros in them.
_ALWAYS = ("fuel_cell_kw", "battery_kw", "charger_kw", "wire_kw")


def amounts(split: Dispatch) -> dict[str, Floats]:
    """Per step, each fuel that is burnt, and the net energy from each source outside the train."""
    found = {}
    for fuel in split.powertrain.factors:
        if fuel != ELECTRICITY:
            found[fuel.key] = split.used(fuel)
        if fuel.kg_per_unit:
            found[f"{fuel.name}_kg"] = split.used(fuel) * fuel.kg_per_unit
    return found | {f"{feed.name}_kwh": split.used_by(feed) for feed in split.powertrain.feeds}


def steps_table(driven: Driven) -> pd.DataFrame:
    """One row per point. Force and powers are the means until the next row."""
    run, times, split = driven.run, driven.times, driven.dispatch
    position, speed = run.at_times(times)
    work = np.append(0.0, np.cumsum(run.force * np.diff(run.position)))
    length = np.diff(position)
    force = np.diff(np.interp(times, run.time, work)) / np.maximum(length, 1e-9)
    sections, route = run.route.sections, run.route
    limits = [sections.limit[route.section_at(position + side)] for side in (-1e-4, 1e-4)]
    columns = {
        "time_s": times,
        "position_m": position,
        "speed_kmh": speed / KMH,
        "force_kn": np.where(length > 1e-6, force, 0.0) / KILO,
        "demand_kw": split.load.demand_kw,
        **dict.fromkeys(_ALWAYS, np.zeros_like(length)),
        "dissipated_kw": np.maximum(split.surplus_kw, 0),
    }
    for source in split.powertrain.sources:
        columns |= source.columns(split.flows[source.name])
    energy = split.load.demand_kw * split.load.duration_s / HOUR
    per_step = {"hydrogen_kg": np.zeros_like(length), **amounts(split), "energy_kwh": energy}
    for name, values in per_step.items():
        columns[name] = np.append(0.0, np.cumsum(values))
    columns["limit_kmh"] = np.minimum(*limits) / KMH
    columns["altitude_m"] = np.interp(position, sections.edges, route.altitude)
    if route.wired.any():
        columns["wired"] = split.load.places.wired.astype(float)
    return pd.DataFrame({n: np.append(v, v[-1])[: len(times)] for n, v in columns.items()})


def legs_with_sources(driven: Driven, table: pd.DataFrame, clock: float | None) -> pd.DataFrame:
    """Each leg, with the dwell before it: what it takes of each fuel, and its lowest charge."""
    legs, stops = legs_table(driven.run, clock), driven.run.route.stops
    arrival = np.searchsorted(table["position_m"], stops - 1e-4)
    ends = np.append(arrival[:-1], len(table) - 1)  # The last leg has the layover after it too.
    for name in amounts(driven.dispatch):
        legs[name] = np.diff(table[name].to_numpy()[ends])
        legs[f"{name}_per_km"] = legs[name] / np.diff(stops) * KILO
    if "soc" in table:
        soc = table["soc"].to_numpy()
        legs["lowest_soc"] = np.minimum(np.minimum.reduceat(soc, arrival[:-1]), soc[ends[1:]])
        legs["arrival_soc"] = soc[arrival[1:]]
    return legs


def table_six(driven: Driven) -> dict[str, float]:
    """The rows of Table 6 of Din et al., for the sources that the train has."""
    run, split, balance = driven.run, driven.dispatch, driven.run.balance()
    powertrain, vehicle = split.powertrain, run.route.vehicle
    auxiliary_kw, hours = vehicle.auxiliary_power / KILO, run.time[-1] / HOUR
    at_wheels = run.traction_work.sum() / KWH
    at_bus = at_wheels + balance.traction_loss / KWH
    efficiency = at_wheels / at_bus if at_bus > 0 else 1.0
    pulling_hours = np.diff(run.time)[run.force > 1e-3 * vehicle.traction_force].sum() / HOUR
    # In this order, the sources serve first the auxiliaries and then traction.
    sources = [*powertrain.generators, *powertrain.feeds, *powertrain.stores]
    given = np.cumsum([np.maximum(split.power_of(source), 0) for source in sources], axis=0)
    pulling = np.clip(given - auxiliary_kw, 0, np.maximum(split.load.demand_kw - auxiliary_kw, 0))
    labels = [source.label.capitalize() for source in sources]
    wheel_kw = dict(zip(labels, np.diff(pulling, axis=0, prepend=0) * efficiency, strict=True))
    most_kw = [source.limits(split.load.places)[1].max() for source in sources]
    charging = np.maximum(-split.power_of(*powertrain.stores), 0)
    drawn = split.kwh(split.power_of(*powertrain.generators, *powertrain.feeds))
    drawn += sum(
        store.initial_kwh - split.flows[store.name].state[-1] for store in powertrain.stores
    )
    rows = {
        **{f"{label} power (kW)": kw for label, kw in zip(labels, most_kw, strict=True)},
        "Auxiliary power (kW)": auxiliary_kw,
        **{f"{label} power at wheels, peak (kW)": kw.max() for label, kw in wheel_kw.items()},
        "Mean traction power, whole journey (kW)": at_wheels / hours,
        "Mean traction power, while pulling (kW)": at_wheels / max(pulling_hours, 1e-9),
        **{f"{label} energy at wheels (kWh)": split.kwh(kw) for label, kw in wheel_kw.items()},
        "Total energy at wheels (kWh)": at_wheels,
        "Total energy at traction motor (kWh)": at_wheels / max(_MOTOR_EFFICIENCY, efficiency),
        "Total energy at DC bus (kWh)": at_bus,
        "Auxiliary energy (kWh)": auxiliary_kw * hours,
        "Output for traction and auxiliaries (kWh)": at_bus + auxiliary_kw * hours,
    }
    if powertrain.stores:
        regenerated_kw = np.minimum(np.maximum(-split.load.demand_kw, 0), charging)
        rows["Regenerated energy saved in battery (kWh)"] = split.kwh(regenerated_kw)
    rows["Total energy required (kWh)"] = drawn
    if powertrain.generators and (fuel := powertrain.only_fuel):
        tank = sum(generator.tank for generator in powertrain.generators)
        rows[f"{fuel.name.capitalize()} at equal final charge ({fuel.unit})"] = split.fuel
        rows["Range (journeys)"] = (
            tank // split.fuel if split.fuel > 1e-9 and tank < np.inf else np.nan
        )
    rows |= {
        "Journey time (min)": 60 * hours,
        "Top speed (km/h)": run.speed.max() / KMH,
        "Top acceleration (m/s²)": (np.diff(run.speed) / np.maximum(np.diff(run.time), 1e-3)).max(),
        "Distance (km)": (run.position[-1] - run.position[0]) / KILO,
    }
    return {name: float(value) for name, value in rows.items()}
