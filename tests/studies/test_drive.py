import math

import numpy as np
import pyomo.environ as pyo
import pytest

import railopt
from railopt import InfeasibleError, InputError, Journey
from tests.helpers import ideal_train, level_track, rows_of, ttobench, weak_freight_train


def assert_drivable(result, running_time=None):
    table = result.trajectory
    assert (table.speed_kmh <= table.limit_kmh + 0.1).all()
    assert table.speed_kmh.iloc[-1] == pytest.approx(
        result.inputs.get("exit_speed_kmh", 0), abs=0.1
    )
    if running_time is not None:
        assert result.running_time_s == pytest.approx(running_time, abs=0.5)
    force = table.force_kn[table.force_kn.abs() > 0.5]
    reversals = table.time_s[force.index].to_numpy()[1:][np.diff(np.sign(force)) != 0]
    assert (reversals[3:] - reversals[:-3] > 3).all(), "chatter"


@pytest.mark.parametrize("rolling", ["", "_rolling"])
@pytest.mark.parametrize("number", range(9))
def test_reference_rows(reference_dir, number, rolling):
    row = rows_of(reference_dir / "reference/optimal_driving.csv")[number]
    ends = {"entry_speed_kmh": 3.6, "exit_speed_kmh": 3.6} if rolling else {}
    time = float(row["running_time_s"])
    files = ttobench(reference_dir, row["track"], row["train"])
    result = railopt.drive(*files, time_s=time, to_stop=1, train_length_m=0, **ends)
    energy, minimum = float(row[f"energy{rolling}_kwh"]), float(row[f"minimum_time{rolling}_s"])
    assert result.energy_kwh == pytest.approx(energy, rel=1e-3, abs=0.02)
    assert result.minimum_time_s == pytest.approx(minimum, rel=5e-4, abs=0.1)
    assert_drivable(result, time)


def test_gpops_case():
    """GPOPS-II's 440.14 kWh is from the results published with dkouzoup/ms-eetc."""
    track = level_track(48531, speed_limits_kmh=[(0, 140), (25000, 100), (35000, 140)])
    train = ideal_train(
        mass_t=391,
        rotating_mass_factor=1.06,
        resistance_a_kn=5.854,
        resistance_b_kn_per_kmh=0.0206,
        resistance_c_kn_per_kmh2=0.001,
        max_traction_force_kn=213.9,
        max_traction_power_kw=3129.277,
        max_regen_force_kn=213.9,
        max_regen_power_kw=3129.277,
        max_friction_force_kn=0,
        max_deceleration_ms2=0.66,
        traction_efficiency=0.73,
        regen_efficiency=0.73,
    )
    result = railopt.drive(track, train, time_s=1541, entry_speed_kmh=3.6, exit_speed_kmh=3.6)
    assert result.energy_kwh == pytest.approx(440.14, rel=5e-4)


def test_every_ttobench_track(reference_dir):
    tracks = sorted((reference_dir / "ttobench/tracks").glob("*.json"))
    assert len(tracks) == 15
    for track in tracks:
        files = ttobench(reference_dir, track.stem, "CH_Stadler_FLIRT_TPF")
        result = railopt.drive(*files, supplement_pct=7)
        assert_drivable(result, 1.07 * result.minimum_time_s)
        assert result.energy_kwh < result.flat_out_energy_kwh


def test_closed_form_energy_and_price():
    """Without resistance the train pulls to v, coasts and brakes: T = L/v + v."""
    result = railopt.drive(level_track(), ideal_train(), time_s=150)
    speed = (150 - math.sqrt(150**2 - 4 * 2000)) / 2
    assert result.energy_kwh == pytest.approx(100e3 * speed**2 / 2 / 3.6e6, rel=2e-3)
    slope = 100e3 * speed / (2000 / speed**2 - 1) / 3.6e6
    assert result.price_kwh_per_s == pytest.approx(slope, rel=0.03)


def test_time_is_shared_so_that_no_swap_between_legs_saves():
    whole = railopt.drive("valley-line", "regional-emu", supplement_pct=10, to_stop=2, dwell_s=0)
    times = whole.legs.running_time_s

    def split(moved):
        return sum(
            railopt.drive(
                "valley-line", "regional-emu", time_s=time, from_stop=leg, to_stop=leg + 1
            ).energy_kwh
            for leg, time in enumerate([times[0] + moved, times[1] - moved])
        )

    assert split(0) == pytest.approx(whole.energy_kwh, rel=1e-3)
    assert min(split(-4), split(4)) > whole.energy_kwh


HARD = {
    "tight": (level_track(), {"supplement_pct": 0.1}),
    "minimum": (level_track(), {"supplement_pct": 0}),
    "slow": (level_track(), {"supplement_pct": 200}),
    "braking zone": (level_track(300), {"supplement_pct": 5, "entry_speed_kmh": 70}),
    "short leg": (level_track(50), {"supplement_pct": 7}),
    "short limit": (
        level_track(speed_limits_kmh=[(0, 100), (900, 40), (910, 100)]),
        {"supplement_pct": 7},
    ),
    "millimetres": (
        level_track(
            stops_m=[0, 1000, 2000],
            speed_limits_kmh=[(0, 80), (500, 50), (500.001, 70), (1000, 60), (1000.001, 80)],
            gradients_permil=[(0, 0), (499.999, 9), (999.999, -5), (1000, 4)],
        ),
        {"supplement_pct": 7},
    ),
}


@pytest.mark.parametrize("case", HARD)
def test_hard_cases(case):
    track, options = HARD[case]
    result = railopt.drive(track, "regional-emu", **options)
    assert_drivable(result, result.minimum_time_s * (1 + options["supplement_pct"] / 100))


def test_a_steep_descent_gives_energy_back():
    track = level_track(8000, gradients_permil=[(0, -35)])
    result = railopt.drive(track, "regional-emu", supplement_pct=7)
    assert result.energy_kwh < min(result.flat_out_energy_kwh, -50)


@pytest.mark.parametrize(("gradient", "climb"), [(22, 60), (25, 150)])
def test_time_to_spare_on_a_hill_that_needs_a_run_up(gradient, climb):
    """The best run crests at no speed, having paid only for the height and the resistance."""
    track = level_track(1000, gradients_permil=[(0, 0), (400, gradient), (400 + climb, -5)])
    train = weak_freight_train(mass_t=900)
    result = railopt.drive(track, train, supplement_pct=200)
    assert_drivable(result, 3 * result.minimum_time_s)
    to_crest = result.trajectory[result.trajectory.position_m <= 400 + climb]
    drag = np.trapezoid(0.005 * to_crest.speed_kmh**2, to_crest.position_m)
    work_kj = 15 * (400 + climb) + drag + 0.9 * 9.81 * gradient * climb
    assert result.energy_kwh == pytest.approx(work_kj / 3600, abs=0.02)


def test_a_short_coast_before_braking_from_a_limit_is_found():
    track = level_track(600, 20, gradients_permil=[(0, 25)])
    coarse = railopt.drive(track, "regional-emu", supplement_pct=0.3)
    model = railopt.build_drive(track, "regional-emu", supplement_pct=0.3, fineness=20)
    assert coarse.energy_kwh == pytest.approx(railopt.solve_drive(model).energy_kwh, abs=0.02)


@pytest.mark.parametrize("train", ["local", "longdistance", "freight"])
def test_jagged_effort_tables(reference_dir, train):
    folder = reference_dir / "railtoolkit"
    result = railopt.drive(
        folder / "paths/slope.yaml", folder / f"trains/{train}.yaml", supplement_pct=5
    )
    assert_drivable(result, 1.05 * result.minimum_time_s)
    assert any("efficiency" in remark for remark in result.assumptions)


def test_a_time_below_the_minimum_quotes_it():
    with pytest.raises(InfeasibleError, match=r"minimum of 120\.00 s"):
        railopt.drive(level_track(), ideal_train(), time_s=119)


@pytest.mark.parametrize("options", [{}, {"time_s": 200, "supplement_pct": 5}, {"time_s": np.nan}])
def test_one_proper_time_is_needed(options):
    with pytest.raises(InputError, match="time"):
        railopt.drive(level_track(), ideal_train(), **options)


def journey(**middle):
    stop = {"max_speed_kmh": 0}
    ends = {"position_m": 0, "latest_s": 0, **stop}, {"position_m": 2000, "latest_s": 170, **stop}
    return Journey(timing_points=[ends[0], {"position_m": 1000, **middle}, ends[1]])


@pytest.mark.parametrize(
    ("window", "column", "value"),
    [
        ({"latest_s": 65}, "time_s", 65),
        ({"earliest_s": 100}, "time_s", 100),
        ({"max_speed_kmh": 20}, "speed_kmh", 20),
        ({"min_speed_kmh": 65}, "speed_kmh", 65),
    ],
)
def test_a_binding_window_is_met(window, column, value):
    result = railopt.drive(level_track(), "regional-emu", journey=journey(**window))
    assert result.windows[column][1] == pytest.approx(value, abs=0.2)
    assert result.total_time_s < 170.5


def test_an_impossible_window_is_refused():
    with pytest.raises(InfeasibleError, match=r"timing point 2 at 1000 m is due by 50 s"):
        railopt.drive(level_track(), "regional-emu", journey=journey(latest_s=50))


def test_ttobench_journey(reference_dir):
    files = ttobench(reference_dir, "CH_StGallen_Wil", "CH_Stadler_FLIRT_TPF")
    path = reference_dir / "ttobench/journeys/CH_StGallen_Wil_Journey_01.json"
    # As published, it leaves 250 s for the last 9.6 km, which the limits do not allow.
    with pytest.raises(InfeasibleError, match="timing point 6"):
        railopt.drive(*files, journey=path)
    *points, arrival = railopt.load_journey(path).model_dump()["timing_points"]
    eased = Journey(timing_points=[*points, arrival | {"latest_s": 1620}])
    result = railopt.drive(*files, journey=eased)
    table = result.windows
    assert not (table.time_s > table.latest_s + 0.5).any()
    assert not (table.time_s < table.earliest_s - 0.5).any()
    assert_drivable(result)


def test_a_users_constraint_binds_and_the_model_solves_again():
    model = railopt.build_drive(level_track(), "regional-emu", time_s=160, points_m=[1000])
    free = railopt.solve_drive(model)
    at = model.motion.position_m.index(1000)
    model.bridge = pyo.Constraint(expr=model.motion.speed_ms[at] <= 10)
    slowed = railopt.solve_drive(model)
    table = slowed.trajectory
    assert np.interp(1000, table.position_m, table.speed_kmh) == pytest.approx(36, abs=0.1)
    assert slowed.energy_kwh > free.energy_kwh
    model.running_time_s = 180
    assert railopt.solve_drive(model).running_time_s == pytest.approx(180, abs=0.1)
