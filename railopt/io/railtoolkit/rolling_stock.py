"""Railtoolkit rolling stock: a formation of vehicles, summed into one train.

The schema leaves the meaning of its coefficients open. They, and the values assumed for omitted
fields, follow TrainRuns.jl, the program that these files are written for.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from railopt.core.units import GRAVITY, KILO
from railopt.data.train import Train
from railopt.io.contents import (
    ASSUMED_EFFICIENCY,
    Contents,
    Entry,
    IncompleteError,
    notices_for,
)
from railopt.io.nodes import Node
from railopt.io.railtoolkit.schema import (
    PREAMBLE,
    by_id,
    schema_version,
    vehicles_elsewhere,
    vehicles_in,
)

_POWERED = ("traction unit", "multiple unit")
_HEAD_WIND_KMH = 15
_ADHESION = 0.2
_TOP_SPEED_KMH = 160.0
_PASSENGER_BRAKING, _FREIGHT_BRAKING = 0.375, 0.225
_POWERED_ROTATION, _HAULED_ROTATION = 1.09, 1.06

_COEFFICIENTS = ("base_resistance", "rolling_resistance", "air_resistance")
_ABOVE_ZERO = ("length", "mass", "mass_traction", "speed_limit", "rotation_mass")
_FROM_ZERO = ("load_limit", *_COEFFICIENTS)
_OTHER_KEYS = ("id", "name", "UUID", "picture", "vehicle_type", "power_type", "tractive_effort")
_NAMES = {
    "mass_t": "mass and load_limit",
    "length_m": "length",
    "max_speed_kmh": "speed_limit",
    "rotating_mass_factor": "rotation_mass",
    "resistance_a_kn": "base_resistance",
    "resistance_b_kn_per_kmh": "rolling_resistance or air_resistance",
    "resistance_c_kn_per_kmh2": "air_resistance",
    "tractive_effort_kn": "tractive_effort (in N)",
    "max_deceleration_ms2": "a_braking",
}

_Effort = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class _Vehicle:
    id: str
    type: str
    numbers: dict[str, float]
    effort_kn: _Effort
    remarks: list[str]

    @property
    def is_powered(self) -> bool:
        return self.type in _POWERED

    @property
    def loaded_mass(self) -> float:
        return self.numbers["mass"] + self.numbers.get("load_limit", 0.0)

    @property
    def driven_mass(self) -> float:
        return self.numbers.get("mass_traction", self.numbers["mass"])


def read(document: Node, joined: Sequence[Node], path: Path) -> Contents:
    """The trains of a file; in one without any, each vehicle on its own."""
    version = schema_version(document)
    remarks = document.unused([*PREAMBLE, "trains", "vehicles"])
    if not document.has("trains") and not document.has("vehicles"):
        raise document.error("needs 'trains' or 'vehicles'")
    listed = vehicles_in(document)
    vehicles = {name: _vehicle(node) for name, node in listed.items()}
    entries = []
    for name, node in (
        by_id(document.child("trains")) if document.has("trains") else listed
    ).items():
        formation, unused = [name], []
        if document.has("trains"):
            unused = node.unused(("id", "name", "UUID", "formation"))
            formation = [item.text() for item in node.child("formation").rows(least=1)]
        title = node.child("name").text()
        elsewhere = partial(vehicles_elsewhere, set(formation) - set(vehicles), joined, path)
        build = partial(_train, name, title, formation, vehicles, elsewhere, remarks + unused)
        entries.append(Entry(name, Train, build))
    return Contents(f"railtoolkit rolling stock {version}", entries)


def _vehicle(node: Node) -> _Vehicle:
    unused = node.unused([*_ABOVE_ZERO, *_FROM_ZERO, *_OTHER_KEYS, "a_braking"])
    for key in ("name", "length", "mass"):
        node.child(key)
    vehicle_type = node.child("vehicle_type").one_of([*_POWERED, "passenger", "freight"])
    if node.has("power_type"):
        node.child("power_type").one_of(("diesel", "electric", "steam"))
    numbers = {key: node.child(key).positive() for key in _ABOVE_ZERO if node.has(key)}
    for key in filter(node.has, _FROM_ZERO):
        numbers[key] = node.child(key).number() and node.child(key).positive()
    if node.has("a_braking"):
        numbers["a_braking"] = abs(node.child("a_braking").number())
    if numbers.get("rotation_mass", 1) < 1:
        raise node.child("rotation_mass").unexpected("a factor of at least 1")
    if numbers.get("mass_traction", 0) > numbers["mass"] + numbers.get("load_limit", 0):
        raise node.child("mass_traction").error("is more than the vehicle's mass")
    effort = _effort(node.child("tractive_effort")) if node.has("tractive_effort") else []
    name = node.child("id").text()
    if effort and vehicle_type not in _POWERED:
        unused.append(f"the tractive_effort of a {vehicle_type} vehicle is not used")
    return _Vehicle(name, vehicle_type, numbers, effort, [f"{name!r}: {text}" for text in unused])


def _effort(table: Node) -> _Effort:
    effort: list[tuple[float, float]] = []
    for row in table.rows(least=2):
        pair = row.named("speed", "force")
        speed, force = pair.child("speed").number(), pair.child("force").number()
        if min(speed, force) < 0:
            raise row.unexpected("a speed and a force of at least 0")
        if effort and speed <= effort[-1][0]:
            raise row.error(f"{speed:g} km/h comes after {effort[-1][0]:g} km/h; speeds must rise")
        effort.append((speed, force / KILO))
    return effort


def _train(
    name: str,
    title: str,
    formation: list[str],
    vehicles: dict[str, _Vehicle],
    elsewhere: Callable[[], dict[str, Node]],
    file_remarks: list[str],
    source: str,
) -> Train:
    found = elsewhere()
    vehicles = vehicles | {vehicle_id: _vehicle(node) for vehicle_id, node in found.items()}
    file_remarks = [*file_remarks, *(f"{key!r} is from {n.source}" for key, n in found.items())]
    for vehicle_id in formation:
        if vehicle_id not in vehicles:
            cause = f"formation: no file here describes the vehicle {vehicle_id!r}"
            advice = "add it under 'vehicles', or join its file as in train.yaml+vehicle.yaml"
            raise IncompleteError(f"{source}: {cause}; {advice}")
    counts = Counter(vehicles[vehicle_id] for vehicle_id in formation)
    if not any(vehicle.is_powered for vehicle in counts):
        raise IncompleteError(f"{source}: {name!r} has no traction unit or multiple unit")
    remarks = [*file_remarks, *(remark for vehicle in counts for remark in vehicle.remarks)]
    davis = [[n * term for term in _davis(vehicle, remarks)] for vehicle, n in counts.items()]
    a, b, c = map(sum, zip(*davis, strict=True))
    fields = {
        "name": name,
        "description": title,
        "mass_t": sum(n * vehicle.loaded_mass for vehicle, n in counts.items()),
        "length_m": sum(n * vehicle.numbers["length"] for vehicle, n in counts.items()),
        "rotating_mass_factor": _rotating_mass_factor(counts, remarks),
        "max_speed_kmh": _top_speed(counts, remarks),
        "resistance_a_kn": a,
        "resistance_b_kn_per_kmh": b,
        "resistance_c_kn_per_kmh2": c,
        "tractive_effort_kn": _total_effort(counts, remarks),
        "max_deceleration_ms2": _braking(counts, remarks),
        "traction_efficiency": ASSUMED_EFFICIENCY,
    }
    remarks.append(
        f"railtoolkit gives no efficiency; {ASSUMED_EFFICIENCY:.0%} in traction is assumed, with "
        "no regenerative braking and no auxiliaries"
    )
    return Train.from_fields({**fields, "notices": notices_for(source, remarks)}, source, _NAMES)


def _davis(vehicle: _Vehicle, remarks: list[str]) -> tuple[float, float, float]:
    """A vehicle's resistance as a + b·v + c·v², in kN with v in km/h."""
    base, rolling, air = (vehicle.numbers.get(key, 0.0) * GRAVITY / KILO for key in _COEFFICIENTS)
    for key in ("base_resistance", "air_resistance"):
        if key not in vehicle.numbers:
            remarks.append(f"{vehicle.id!r} gives no {key}; 0 is assumed")
    mass = vehicle.numbers["mass"] if vehicle.is_powered else vehicle.loaded_mass
    wind = 0 if vehicle.type == "freight" else _HEAD_WIND_KMH
    constant, linear, square = base * mass, 0.0, air * mass / 100**2
    if vehicle.is_powered:
        driven = min(vehicle.driven_mass, mass)
        constant = base * driven + rolling * (mass - driven)
    elif vehicle.type == "passenger":
        linear = rolling * mass / 100
    elif rolling:
        remarks.append(f"{vehicle.id!r}: the rolling_resistance of a freight wagon is not used")
    return constant + square * wind**2, linear + 2 * square * wind, square


def _rotating_mass_factor(counts: Counter[_Vehicle], remarks: list[str]) -> float:
    inertia = empty_mass = 0.0
    for vehicle, n in counts.items():
        usual = _POWERED_ROTATION if vehicle.is_powered else _HAULED_ROTATION
        if "rotation_mass" not in vehicle.numbers:
            remarks.append(f"{vehicle.id!r} gives no rotation_mass; {usual} is assumed")
        inertia += n * vehicle.numbers["mass"] * vehicle.numbers.get("rotation_mass", usual)
        empty_mass += n * vehicle.numbers["mass"]
    return inertia / empty_mass


def _lowest(counts: Counter[_Vehicle], key: str) -> float | None:
    return min((vehicle.numbers[key] for vehicle in counts if key in vehicle.numbers), default=None)


def _top_speed(counts: Counter[_Vehicle], remarks: list[str]) -> float:
    speed = _lowest(counts, "speed_limit")
    if speed is None:
        table_ends = [vehicle.effort_kn[-1][0] for vehicle in counts if vehicle.effort_kn]
        speed = min(table_ends, default=_TOP_SPEED_KMH)
        remarks.append(f"no vehicle gives a speed_limit; {speed:g} km/h is assumed")
    return speed


def _braking(counts: Counter[_Vehicle], remarks: list[str]) -> float:
    braking = _lowest(counts, "a_braking")
    if braking is None:
        carries_people = any(vehicle.type in ("passenger", "multiple unit") for vehicle in counts)
        braking = _PASSENGER_BRAKING if carries_people else _FREIGHT_BRAKING
        remarks.append(f"no vehicle gives a_braking; braking at {braking} m/s² is assumed")
    return braking


def _total_effort(counts: Counter[_Vehicle], remarks: list[str]) -> _Effort:
    tables = []
    for vehicle, n in counts.items():
        if vehicle.is_powered:
            grip = _ADHESION * GRAVITY * vehicle.driven_mass
            if not vehicle.effort_kn:
                assumed = f"{grip:.0f} kN at every speed is assumed, from adhesion"
                remarks.append(f"{vehicle.id!r} gives no tractive_effort; {assumed}")
            tables.append((n, vehicle.effort_kn or [(0.0, grip)]))
    speeds = sorted({speed for _, table in tables for speed, _ in table})
    return [(speed, sum(n * _force_at(table, speed) for n, table in tables)) for speed in speeds]


def _force_at(table: _Effort, speed: float) -> float:
    above = bisect_left(table, (speed,))
    if above in (0, len(table)):
        return table[min(above, len(table) - 1)][1]
    (low_speed, low_force), (high_speed, high_force) = table[above - 1 : above + 1]
    return high_force + (low_force - high_force) * (high_speed - speed) / (high_speed - low_speed)
