"""Values that are allowed, but look like a slip of the unit, and the unit that would fit."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from railopt.core.units import GRAVITY, KILO, KMH
from railopt.data.base import Case
from railopt.data.engines import Demand, FuelCurve
from railopt.data.supply import Snapshot, Supply
from railopt.data.track import Track
from railopt.data.train import Train

_MPH = 1.609344


def unit_doubts(case: Case) -> list[str]:
    """Remarks on a case that has just been read."""
    match case:
        case Track():
            return [*_of_positions(case), *_of_profile(case)]
        case Train():
            return [*_of_resistance(case), *_of_traction(case)]
        case Demand():
            return list(_of_demand(case))
        case FuelCurve():
            return list(_of_fuel_curve(case))
        case Supply() | Snapshot():
            held = [part for _, part in case if isinstance(part, Case) and not part.source]
            return [*_of_network(case), *(remark for part in held for remark in unit_doubts(part))]
    return []


def _of_positions(track: Track) -> Iterator[str]:
    start, length = track.stops_m[0], track.length_m - track.stops_m[0]
    legs = [b - a for a, b in pairwise(track.stops_m)]
    fastest = max(limit for _, limit in track.speed_limits_kmh)
    if median(legs) < 100 or (length < 400 and fastest >= 80 and track.gradients_permil[2:]):
        yield f"the stops are only {median(legs):g} m apart; are the positions in km?"
        return
    tables = {
        "speed limits": [row[0] for row in track.speed_limits_kmh],
        "reverse speed limits": [row[0] for row in track.reverse_speed_limits_kmh],
        "power limits": [row[0] for row in track.power_limits_kw],
        "gradients": [row[0] for row in track.gradients_permil],
        "curves": [row[0] for row in track.curves_m],
        "wires": [end for row in track.electrified_m or () for end in row],
        "neutral sections": [end for row in track.neutral_m for end in row],
    }
    for name, positions in tables.items():
        if positions[1:] and not start and positions[-1] * KILO <= 1.2 * length:
            yield (
                f"the last row of the {name} is at {positions[-1]:g} m on a line of {length:g} m; "
                "are their positions in km?"
            )
    if min(legs) > 500e3 and length > 2000e3:
        yield f"the line is {length / KILO:,.0f} km long; are its positions in m, and not km?"


def _of_profile(track: Track) -> Iterator[str]:
    if powers := [power for _, power in track.power_limits_kw if power < 20]:
        yield f"a limit of {powers[0]:g} kW would move no train; is it in MW?"
    limits = {limit for _, limit in (*track.speed_limits_kmh, *track.reverse_speed_limits_kmh)}
    are_round = all(abs(limit / 5 - round(limit / 5)) < 1e-6 for limit in limits)
    in_ms = all(abs(limit * 3.6 / 5 - round(limit * 3.6 / 5)) < 0.04 for limit in limits)
    from_mph = all(abs(limit / _MPH - round(limit / _MPH)) < 1e-6 for limit in limits)
    if max(limits) < 90 and in_ms and not are_round and not from_mph:
        yield f"the highest speed limit is {max(limits):g} km/h; are the limits in m/s?"
    slopes = [abs(slope) for _, slope in track.gradients_permil if slope]
    if slopes and max(slopes) < 0.06:
        yield f"the steepest gradient is {max(slopes):g} per mille; are the gradients in m/m?"
    elif slopes and min(slopes) >= 30 and max(slopes) > 100:
        yield f"no gradient is under {min(slopes):g} per mille; are they 1 in N?"
    elif slopes and max(slopes) > 70 and track.length_m > 2000:
        yield f"{max(slopes):g} per mille is too steep for most railways; was per mille given as %?"


def _of_resistance(train: Train) -> Iterator[str]:
    weight_kn = train.mass_t * GRAVITY
    a, b, c = train.resistance_a_kn, train.resistance_b_kn_per_kmh, train.resistance_c_kn_per_kmh2
    # Generous bounds: from a tram to a long empty freight train, on steel or on tyres.
    most_c = (15 + 0.1 * train.mass_t) * KMH**2 / KILO
    terms = (
        (
            "resistance_a_kn",
            a,
            2e-4 * weight_kn,
            0.025 * weight_kn,
            {"daN": 0.01, "N/kN": weight_kn / KILO},
        ),
        (
            "resistance_b_kn_per_kmh",
            b,
            0.0,
            1.5e-4 * weight_kn,
            {"kN/(m/s)": KMH, "daN/(km/h)": 0.01},
        ),
        (
            "resistance_c_kn_per_kmh2",
            c,
            0.6 * KMH**2 / KILO,
            most_c,
            {"kN/(m/s)²": KMH**2, "daN/(km/h)²": 0.01, "N/kN/(km/h)²": weight_kn / KILO},
        ),
    )
    for key, value, least, most, others in terms:
        if value and not least <= value <= most:
            fits = [(unit, value * f) for unit, f in others.items() if least <= value * f <= most]
            guess = (
                f"is it in {fits[0][0]}? That would be {fits[0][1]:.3g}"
                if fits
                else "check its unit"
            )
            size = "high" if value > most else "low"
            yield f"{key} = {value:g} is {size} for a train of {train.mass_t:g} t; {guess}"


def _of_traction(train: Train) -> Iterator[str]:
    force, power, top = (
        train.max_traction_force_kn,
        train.max_traction_power_kw,
        train.max_speed_kmh,
    )
    if force and power and top < 60 and power / force > 1.05 * top * KMH:
        yield f"the train never reaches its full power by {top:g} km/h; is its top speed in m/s?"
    effort = train.tractive_effort_kn
    if effort[1:] and 0.9 < effort[-1][0] / KMH / top < 1.15:
        yield f"tractive_effort_kn ends at {effort[-1][0]:g} km/h; are its speeds in m/s?"
    if force and force > 0.45 * GRAVITY * train.mass_t:
        yield f"{force:g} kN is more than {train.mass_t:g} t can put on the rail; is it in daN?"
    for key in ("max_acceleration_ms2", "max_deceleration_ms2"):
        if 2 < (rate := getattr(train, key) or 0) <= 5.5:
            yield f"{key} = {rate:g} would throw passengers over; is it in km/h/s?"
    if train.battery and train.battery.capacity_kwh > 150 * train.mass_t:
        capacity = train.battery.capacity_kwh
        yield f"a battery of {capacity:g} kWh would outweigh the train; is it in Wh?"


def _of_demand(demand: Demand) -> Iterator[str]:
    peak, duration = max(demand.demand_kw), demand.time_s[-1] - demand.time_s[0]
    step = duration / (len(demand.time_s) - 1)
    if peak > 30e3:
        yield f"the demand reaches {peak:g} kW; is it in W?"
    elif 0 < peak < 8:
        yield f"the demand reaches only {peak:g} kW; is it in MW?"
    if step >= 100 and len(demand.time_s) > 300:
        yield f"rows are {step:.0f} s apart, over {duration / 3600:.0f} h; are the times in ms?"
    elif step < 0.02 and duration < 60:
        yield f"the whole trace lasts {duration:.3g} s; are the times in minutes or hours?"


def _of_fuel_curve(curve: FuelCurve) -> Iterator[str]:
    rows = zip(curve.power_kw, curve.fuel_kw, strict=True)
    best = max(power / fuel for power, fuel in rows if fuel)
    if not 0.2 <= best <= 0.56:
        is_specific = best > 0.56 or curve.power_kw[-1] < 60
        guess = "is the fuel in g/kWh?" if is_specific else "check the fuel's unit"
        yield f"the best efficiency is {best:.0%}, where diesels have 30 to 50 %; {guess}"


def _of_network(case: Supply | Snapshot) -> Iterator[str]:
    network = case.network
    for key in ("contact_ohm_per_km", "rail_ohm_per_km", "substation_ohm"):
        if (ohms := max(network.each(getattr(network, key)))) > 1:
            yield f"network.{key} = {ohms:g} is high; is it in milliohms?"
    if network.substations_m[1:] and network.substations_m[-1] < 100:
        yield f"the last substation is at {network.substations_m[-1]:g} m; is that in km?"
