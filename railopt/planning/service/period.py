"""A solved headway as energies and tables."""

from functools import cached_property

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.core.units import KILO, KWH
from railopt.physics.motion.laws import bus_power
from railopt.physics.network.circuit import (
    DIRECTIONS,
    FEED_BELOW,
    POSITION,
    TAKE_ABOVE,
    UP,
    inverted,
    rectified,
)
from railopt.physics.network.instant import Instant, LineProfile
from railopt.planning.service.crossing import crossing_power
from railopt.planning.service.energies import Energies
from railopt.planning.service.headway import solve_headway
from railopt.planning.service.limits import broken_limits
from railopt.planning.service.line import DcLine

_PROFILE_POINTS = 141
# A substation this near to a station takes its name.
_AT_STATION_M = 300.0


def node_table(instants: list[Instant]) -> pd.DataFrame:
    """One row per second and device. Power and current are taken from the line."""

    def joined(field: str) -> Floats:
        return np.concatenate([getattr(instant, field) for instant in instants])

    side, posts, stores = joined("side"), len(instants[0].earthing), len(instants[0].stored)
    node = np.where(side == UP, *DIRECTIONS).astype(object)
    node[side == 0] = (["substation"] * (posts - stores) + ["storage"] * stores) * len(instants)
    return pd.DataFrame(
        {
            "time_s": np.repeat(np.arange(len(instants)), [len(i.side) for i in instants]),
            "node": node.astype(str),
            "position_m": joined("position"),
            "voltage_v": joined("voltage"),
            "current_a": joined("current"),
            "power_kw": joined("power") / KILO,
            "rail_potential_v": joined("rail"),
        }
    )


def station_table(line: DcLine) -> pd.DataFrame:
    """The names and places that plots of the line show."""
    return pd.DataFrame({"name": line.routes[0].stop_names, "position_m": line.stops})


def _pair(values: Floats) -> tuple[float, float]:
    return float(values[0]), float(values[1])


class Period:
    """The headway that a line settles into, and what the studies report of it."""

    def __init__(self, line: DcLine) -> None:
        self.line, self.headway = line, solve_headway(line)
        self.instants, self.worst = self.headway.instants, self.headway.worst
        self.imbalance = max(instant.imbalance for instant in self.instants)
        self.late = _pair(self.headway.late[:, -1].round(1) + 0.0)
        self.travel_times = _pair(line.travel_times + self.late)
        self.nodes = node_table(self.instants)
        asked = np.concatenate([instant.asked for instant in self.instants])
        self.trains = self.nodes.assign(asked_kw=asked / KILO)[self.nodes["node"].isin(DIRECTIONS)]
        even = np.linspace(0, line.circuit.length, _PROFILE_POINTS)
        posts = line.circuit.posts[:, POSITION]
        self._position = np.unique(np.concatenate([even, posts, line.stops]))
        self._substations = slice(0, len(line.case.network.substations_m))
        self._stores = slice(self._substations.stop, len(posts))

    def _of(self, field: str, devices: slice) -> Floats:
        """By second and device."""
        return np.array([getattr(instant, field)[devices] for instant in self.instants])

    @cached_property
    def _profiles(self) -> list[LineProfile]:
        return [instant.profile(self._position) for instant in self.instants]

    def _along(self, field: str) -> Floats:
        """By second, and by position last."""
        return np.array([getattr(profile, field) for profile in self._profiles])

    @cached_property
    def profile(self) -> pd.DataFrame:
        """Every second along the line."""
        time = np.arange(len(self.instants))
        return pd.DataFrame(
            {
                "time_s": time.repeat(len(self._position)),
                "position_m": np.tile(self._position, len(time)),
                "rail_potential_v": self._along("rail").ravel(),
                "mat_potential_v": self._along("mat").ravel(),
                "stray_current_a": self._along("stray").ravel(),
            }
        )

    @cached_property
    def seconds(self) -> pd.DataFrame:
        """The whole line, second by second."""
        stored = self._of("stored", slice(None)).T / KWH
        return pd.DataFrame(
            {
                "time_s": np.arange(len(self.instants)),
                "max_abs_rail_potential_v": [instant.peak for instant in self.instants],
                "max_abs_stray_current_a": np.abs(self._along("stray")).max(axis=1),
                "leakage_out_of_rails_a": self._along("leakage"),
                "earthing_current_a": [i.earthing.clip(min=0).sum() for i in self.instants],
                **{f"store_{i}_kwh": energy for i, energy in enumerate(stored)},
            }
        )

    @cached_property
    def envelope(self) -> pd.DataFrame:
        """The extremes over the headway. A device between two rows counts for the nearer."""
        position = self._position
        row = np.searchsorted((position[:-1] + position[1:]) / 2, self.nodes["position_m"])
        columns = {"position_m": position}
        for name, field in (("voltage_v", "voltage"), ("rail_potential_v", "rail")):
            for end, extreme in (("lowest", np.minimum), ("highest", np.maximum)):
                values = extreme.reduce(self._along(field).reshape(-1, len(position)))
                extreme.at(values, row, self.nodes[name].to_numpy())
                columns[f"{end}_{name}"] = values
        return pd.DataFrame(columns)

    @cached_property
    def _currents(self) -> tuple[Floats, Floats]:
        """Through each substation's rectifier, and its inverter."""
        given = self.line.circuit.posts, self._substations, self._of("voltage", self._substations)
        return rectified(*given), inverted(*given)

    @cached_property
    def substations(self) -> pd.DataFrame:
        """Currents and power are those that the rectifier feeds."""
        network, posts = self.line.case.network, self.line.circuit.posts[self._substations]
        voltage, current, rail, earthing = (
            self._of(field, self._substations)
            for field in ("voltage", "current", "rail", "earthing")
        )
        fed, taken = self._currents
        rms = np.sqrt(np.square(fed).mean(axis=0))
        table = pd.DataFrame(
            {
                "name": [self._name_at(position) for position in network.substations_m],
                "position_m": posts[:, POSITION],
                "peak_current_a": fed.max(axis=0),
                "rms_current_a": rms,
                "peak_power_kw": (voltage * fed).max(axis=0) / KILO,
                "drawn_kwh": posts[:, FEED_BELOW] * fed.sum(axis=0) / KWH,
                "fed_back_kwh": posts[:, TAKE_ABOVE] * taken.sum(axis=0) / KWH,
                "absorbed_kwh": (voltage * (current + fed - taken)).sum(axis=0) / KWH,
                "peak_potential_v": np.abs(rail).max(axis=0),
                "earthed_s": (earthing != 0).sum(axis=0),
                "peak_earthing_a": np.abs(earthing).max(axis=0),
            }
        )
        if network.substation_rating_kw is not None:
            rated = KILO * np.array(network.each(network.substation_rating_kw)) / network.nominal_v
            table.insert(4, "rms_load_pct", 100 * rms / rated)
        return table

    def _name_at(self, position: float) -> str:
        distance = np.abs(np.subtract(self.line.stops, position))
        is_near = distance.min() <= _AT_STATION_M
        return self.line.routes[0].stop_names[distance.argmin()] if is_near else f"{position:g} m"

    @cached_property
    def storage(self) -> pd.DataFrame:
        """Charged and discharged energies are those at the line."""
        power = self._of("power", self._stores)
        stored = np.vstack([self._of("stored", slice(None)), self.headway.stored]) / KWH
        position = self.line.circuit.posts[self._stores, POSITION]
        return pd.DataFrame(
            {
                "name": [self._name_at(at) for at in position],
                "position_m": position,
                "charged_kwh": power.clip(min=0).sum(axis=0) / KWH,
                "discharged_kwh": (-power).clip(min=0).sum(axis=0) / KWH,
                "peak_power_kw": np.abs(power).max(axis=0) / KILO,
                "start_kwh": stored[0],
                "end_kwh": stored[-1],
                "lowest_kwh": stored.min(axis=0),
                "highest_kwh": stored.max(axis=0),
            }
        )

    @cached_property
    def _by_leg(self) -> pd.DataFrame:
        """Sums over the seconds in which a train is on each leg, and its lowest voltage there."""
        line, trains = self.line, self.trains
        is_down = (trains["node"] == "down").to_numpy()
        inner, position = line.stops[1:-1], trains["position_m"].to_numpy()
        down = 2 * line.legs - 1 - np.searchsorted(inner, position - 1e-6)
        leg = np.where(is_down, down, np.searchsorted(inner, position + 1e-6))
        vehicle = line.routes[0].vehicle
        coasting = bus_power(vehicle, 0.0, 0.0, np.linspace(0, vehicle.max_speed, 20)).max()
        is_pulling = trains["asked_kw"] * KILO > coasting + 1
        sums = {
            "power": KILO * trains["power_kw"].where(is_pulling, 0.0),
            "current": trains["current_a"].where(is_pulling, 0.0),
            "held": KILO * (trains["asked_kw"] - trains["power_kw"]).where(trains["asked_kw"] > 0),
        }
        table = pd.DataFrame(sums).groupby(leg).sum()
        table["lowest"] = trains["voltage_v"].groupby(leg).min()
        return table.reindex(range(2 * line.legs))

    @property
    def mean_useful_voltages(self) -> tuple[float, float]:
        """Of a train up and of one down: its voltage under traction, weighted by its current."""
        each_way = self._by_leg.groupby(self._by_leg.index // self.line.legs).sum()
        return _pair((each_way["power"] / each_way["current"]).to_numpy())

    @cached_property
    def legs(self) -> pd.DataFrame:
        """``lost_s`` is what low voltage adds to a running time, and ``late_s`` their sum."""
        line, sums, late = self.line, self._by_leg, self.headway.late
        return pd.DataFrame(
            {
                "direction": np.repeat(DIRECTIONS, line.legs),
                "from": [name for route in line.routes for name in route.stop_names[:-1]],
                "to": [name for route in line.routes for name in route.stop_names[1:]],
                "dwell_s": line.timetable[:-1],
                "running_s": line.running_times,
                "lost_s": np.diff(late, prepend=0).ravel().round(1) + 0.0,
                "late_s": late.ravel().round(1) + 0.0,
                "held_back_kwh": (sums["held"] / KWH).round(6) + 0.0,
                "lowest_voltage_v": sums["lowest"],
                "mean_useful_voltage_v": sums["power"] / sums["current"],
            }
        )

    @cached_property
    def energies(self) -> Energies:
        """Of the whole line."""
        network, substations = self.line.case.network, self.substations
        power = self.trains["power_kw"] * KILO
        inside = np.square(self._currents).sum(axis=(0, 1)) @ network.each(network.substation_ohm)
        crossing = sum(crossing_power(instant, network.substations_m) for instant in self.instants)
        return Energies(
            substations=substations["drawn_kwh"].sum() - substations["fed_back_kwh"].sum(),
            fed_back=substations["fed_back_kwh"].sum(),
            absorbers=substations["absorbed_kwh"].sum(),
            losses=(inside + sum(instant.losses for instant in self.instants)) / KWH,
            motoring=power.clip(lower=0).sum() / KWH,
            regenerated=(-power).clip(lower=0).sum() / KWH,
            curtailed=(self.trains["asked_kw"] * KILO - power).abs().sum() / KWH,
            crossing_sections=crossing / KWH,
            charged=self.storage["charged_kwh"].sum(),
            discharged=self.storage["discharged_kwh"].sum(),
        )

    @cached_property
    def flags(self) -> pd.DataFrame:
        """The worst breach of each limit that is broken."""
        return broken_limits(
            self.line.case, self.instants, self._position, self.trains, self.substations
        )
