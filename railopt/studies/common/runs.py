"""The tables of a run, as every study reports them."""

import numpy as np
import pandas as pd

from railopt.core.arrays import Floats
from railopt.core.part import Part
from railopt.core.units import KILO, KMH, KWH
from railopt.data.timetable import clock_times
from railopt.data.track import Track
from railopt.physics.motion.timing import Timing
from railopt.physics.motion.trajectory import Trajectory


class Balance(Part):
    """Where the net energy went, in kWh. The residual is what the other terms leave unexplained."""

    auxiliaries: float
    """Over the whole time."""
    traction_loss: float
    """Between the supply and the wheel."""
    regen_loss: float
    """Between the wheel and the supply."""
    friction_braking: float
    """All braking that recovers nothing."""
    running_resistance: float
    """Rolling and air, with tunnels."""
    curves: float
    """Curve resistance."""
    potential: float
    """Height gained."""
    kinetic: float
    """Speed gained from start to end."""
    residual: float
    """What is left, which should be rounding."""


def balance_of(trajectory: Trajectory) -> Balance:
    """A run's energy balance in kWh."""
    balance = trajectory.balance()
    return Balance(**{term: getattr(balance, term) / KWH for term in Balance.model_fields})


def trajectory_table(trajectory: Trajectory) -> pd.DataFrame:
    """One row per simulator point; a dwell is an arrival row and a departure row."""
    route, position = trajectory.route, trajectory.position
    length = np.diff(position)

    def at_points(work: Floats) -> Floats:
        # Weighting the two neighbouring steps by length makes the trapezoid rule exact.
        around = np.append(0.0, work) + np.append(work, 0.0)
        reach = np.append(0.0, length) + np.append(length, 0.0)
        return np.asarray(around / np.maximum(reach, 1e-12))

    limit = route.sections.limit[trajectory.section]
    force = at_points(trajectory.force * length)
    power = np.pad(trajectory.force * trajectory.mean_speed, 1)
    around = power[:-1], power[1:], np.zeros(len(force))
    wheel_power = np.clip(force * trajectory.speed, np.min(around, 0), np.max(around, 0))
    friction = np.clip(at_points(trajectory.friction_work), 0, np.maximum(-force, 0))
    table = pd.DataFrame(
        {
            "time_s": trajectory.time,
            "position_m": position,
            "speed_kmh": trajectory.speed / KMH,
            "force_kn": force / KILO,
            "friction_kn": friction / KILO,
            "wheel_power_kw": wheel_power / KILO,
            "energy_kwh": np.append(0.0, np.cumsum(trajectory.step_energy)) / KWH,
            "limit_kmh": np.minimum(np.append(limit, np.inf), np.append(np.inf, limit)) / KMH,
            "altitude_m": np.interp(position, route.sections.edges, route.altitude),
        }
    )
    if (wired := route.wired[trajectory.section]).any():
        table["wired"] = np.append(wired, wired[-1])
    return table


def legs_table(trajectory: Trajectory, clock: float | None = None) -> pd.DataFrame:
    """One row per leg, with clock times if the run starts ``clock`` seconds after midnight.

    A leg's energy includes the dwell before it, and the last leg's any layover after it.
    """
    route, time = trajectory.route, trajectory.time
    arrival = np.searchsorted(trajectory.position, route.stops[1:])
    departure = np.searchsorted(trajectory.position, route.stops[:-1], "right") - 1
    energy = np.add.reduceat(trajectory.step_energy, np.append(0, arrival[:-1])) / KWH
    table = pd.DataFrame(
        {
            "from": route.stop_names[:-1],
            "to": route.stop_names[1:],
            "start_m": route.stops[:-1],
            "end_m": route.stops[1:],
            "departure_s": time[departure],
            "running_time_s": time[arrival] - time[departure],
            "energy_kwh": energy,
            "energy_kwh_per_km": energy / np.diff(route.stops) * KILO,
        }
    )
    if clock is not None:
        table.insert(2, "departure", clock_times(clock, time[departure]))
        table.insert(3, "arrival", clock_times(clock, time[arrival]))
    if np.ptp(route.sections.mass):
        table["mass_t"] = route.sections.mass[route.section_at(route.stops[:-1])] / KILO
    if route.leg_trip[-1]:
        table.insert(0, "trip", route.leg_trip + 1)
    return table


def trips_table(legs: pd.DataFrame) -> pd.DataFrame:
    """The legs of each trip summed up; empty for a single trip. Columns per km follow."""
    if "trip" not in legs:
        return pd.DataFrame()

    def combined(column: str) -> str:
        if column in ("from", "departure", "start_m", "departure_s"):
            return "first"
        if column.endswith(("time_s", "_kwh", "_kg", "_l")):
            return "sum"
        return "min" if column.startswith("lowest") else "last"

    kept = [name for name in legs.columns[1:] if not name.startswith(("price", "mass"))]
    trips = legs.groupby("trip", as_index=False).agg({name: combined(name) for name in kept})
    for name in kept:
        if name.endswith("_per_km"):
            per_m = legs[name] * (legs["end_m"] - legs["start_m"])
            total = per_m.groupby(legs["trip"]).sum().to_numpy()
            trips[name] = total / (trips["end_m"] - trips["start_m"])
    return trips


def windows_table(run: Trajectory, timing: Timing, departure: float = 0.0) -> pd.DataFrame:
    """Each timing point's windows, beside the run's time and speed there; empty without any."""
    if not timing.has_windows:
        return pd.DataFrame()
    time = departure + timing.passing_times(run)
    table = pd.DataFrame(
        {
            "position_m": timing.positions,
            "time_s": time,
            "earliest_s": timing.bounds("earliest_s"),
            "latest_s": timing.bounds("latest_s"),
            "speed_kmh": run.speed_at(timing.positions) / KMH,
            "min_speed_kmh": timing.bounds("min_speed_kmh"),
            "max_speed_kmh": timing.bounds("max_speed_kmh"),
            "name": [point.name for point in timing.points],
        }
    )
    return table if timing.clock is None else table.assign(clock=clock_times(timing.clock, time))


def passings_table(run: Trajectory, track: Track, clock: float | None = None) -> pd.DataFrame:
    """Time and speed each time that the run passes one of the track's points of interest."""
    route, rows = run.route, []
    behind_front = {"front": 0.0, "middle": route.vehicle.length / 2, "rear": route.vehicle.length}
    ends = route.stops[route.trip_ends]
    on_track = route.track_position(ends)
    for k, way in enumerate(np.sign(np.diff(on_track))):
        for point in track.points_of_interest:
            place = ends[k] + way * (point.position_m - on_track[k])
            front = place + behind_front[point.measure]
            if ends[k] + (1e-6 if k else -1e-6) <= front <= ends[k + 1] + 1e-6:
                rows.append((point.label, point.measure, place, np.clip(front, *ends[k : k + 2])))
    table = pd.DataFrame(rows, columns=["label", "measure", "position_m", "front"])
    table = table.astype({"label": str, "measure": str, "position_m": float})
    fronts = table.pop("front").to_numpy(float)
    table = table.assign(time_s=run.arrival_at(fronts), speed_kmh=run.speed_at(fronts) / KMH)
    if clock is not None:
        table["clock"] = pd.Series(clock_times(clock, run.arrival_at(fronts)), dtype=str)
    return table.sort_values("time_s", ignore_index=True)
