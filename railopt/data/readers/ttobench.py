"""TTOBench tracks, trains and journeys."""

from typing import Any

from railopt.data.journey import Journey
from railopt.data.track import Track
from railopt.data.train import Train

_TRAIN = {
    "length": "length_m",
    "max speed": "max_speed_kmh",
    "max traction power": "max_traction_power_kw",
    "max reg braking power": "max_regen_power_kw",
    "max traction force": "max_traction_force_kn",
    "max reg braking force": "max_regen_force_kn",
    "max pn braking force": "max_friction_force_kn",
    "max acceleration": "max_acceleration_ms2",
    "max deceleration": "max_deceleration_ms2",
    "rolling resistance r0": "resistance_a_kn",
    "rolling resistance r1": "resistance_b_kn_per_kmh",
    "rolling resistance r2": "resistance_c_kn_per_kmh2",
}


def read(data: dict[str, Any], source: str) -> Track | Train | Journey:
    def rows(key: str) -> Any:
        return data.get(key, {}).get("values", [])

    name = data["metadata"]["id"]
    if "stops" in data:
        return Track.from_fields(
            dict(
                name=name,
                stops_m=rows("stops"),
                speed_limits_kmh=rows("speed limits"),
                gradients_permil=rows("gradients"),
                tunnels=rows("tunnels"),
                curves_m=[[float(x) for x in row] for row in rows("curvatures")],
                start_altitude_m=data["altitude"]["value"],
            ),
            source,
        )
    if "mass" in data:
        fields = {ours: data[key]["value"] for key, ours in _TRAIN.items() if key in data}
        return Train.from_fields(
            dict(
                fields,
                name=name,
                mass_t=data["mass"]["value"] / 1e3,
                rotating_mass_factor=1 + data["rho"]["value"] / 100,
                tunnel_resistance_kn_per_kmh2=rows("tunnel resistance"),
                traction_efficiency=data["efficiency traction"]["value"] / 100,
                regen_efficiency=data["efficiency reg brake"]["value"] / 100,
            ),
            source,
        )
    keys = ("position_m", "earliest_s", "latest_s", "min_speed_kmh", "max_speed_kmh")
    points = [dict(zip(keys, row, strict=True)) for row in rows("timing points")]
    track = data["metadata"]["associated track"]
    return Journey.from_fields(dict(name=name, track=track, timing_points=points), source)
