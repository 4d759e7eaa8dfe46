import csv

from railopt import Track, Train


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def level_track(length=2000.0, limit=72.0, **fields):
    return Track(**{"stops_m": [0, length], "speed_limits_kmh": [(0, limit)], **fields})


def ideal_train(**fields):
    """100 t that pull and brake at 1 m/s² and meet no resistance, for closed forms."""
    plain = {
        "mass_t": 100,
        "max_speed_kmh": 200,
        "resistance_a_kn": 0,
        "resistance_c_kn_per_kmh2": 0,
        "max_traction_force_kn": 100,
        "max_friction_force_kn": 100,
        "traction_efficiency": 1,
    }
    return Train(**plain | fields)


def weak_freight_train(mass_t):
    """It needs a run-up for a steep hill."""
    return ideal_train(
        mass_t=mass_t,
        max_traction_force_kn=190,
        tractive_effort_kn=[(0, 190), (1, 190), (10, 145), (20, 100), (40, 55), (80, 30)],
        resistance_a_kn=15,
        resistance_c_kn_per_kmh2=0.005,
    )


def ttobench(reference_dir, track, train):
    folder = reference_dir / "ttobench"
    return folder / "tracks" / f"{track}.json", folder / "trains" / f"{train}.json"
