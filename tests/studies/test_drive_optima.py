"""Optima that are hard to find: regeneration with a least speed, steps, maps and dead sections."""

import math

import numpy as np
import pytest

import railopt
from railopt import Train
from railopt.planning.driving.driver import Driver
from tests.by_the_book import random_track, random_train
from tests.helpers import ideal_train, level_track, rows_of

UNIT = Train(
    mass_t=120,
    rotating_mass_factor=1.06,
    length_m=100,
    max_speed_kmh=140,
    resistance_a_kn=1.8,
    resistance_b_kn_per_kmh=0.01,
    resistance_c_kn_per_kmh2=0.0005,
    max_traction_force_kn=140,
    max_traction_power_kw=1600,
    max_deceleration_ms2=0.8,
    traction_efficiency=0.87,
    max_regen_force_kn=100,
    max_regen_power_kw=1600,
    regen_efficiency=0.8,
    auxiliary_power_kw=50,
)


def assert_agrees(result):
    assert result.replay.model_energy_kwh == pytest.approx(result.energy_kwh, rel=2e-3, abs=0.02)
    assert abs(result.balance_kwh.residual) < 1e-6


def test_a_descent_is_run_fast_enough_to_regenerate():
    """At best the train waits at the top, rolls up to 15 km/h and holds that until it stops."""
    track = level_track(2000, 20, gradients_permil=[(0, -30)])
    result = railopt.drive(track, UNIT.replace(min_regen_speed_kmh=15), time_s=510)
    speed, holding = 15 / 3.6, 120e3 * 9.81 * 0.03 - 2062.5
    held = 2000 - 127.2e3 * speed**2 / 2 / holding - speed**2 / 1.6
    assert result.energy_kwh == pytest.approx((50e3 * 510 - 0.8 * holding * held) / 3.6e6, abs=0.02)
    assert_agrees(result)


def test_a_metro_with_a_least_speed_of_regeneration():
    """A dynamic programme outside railopt found 3.631 kWh."""
    starts = [0, 221, 231, 371, 399, 715, 778, 896, 1049, 1131, 1277, 1438, 1486]
    permil = [-1.008, 1.714, -1.686, -6.2, 4.1, 4.932, -2.968, -0.768, -0.429, 0.171, -1, -0.094]
    track = level_track(
        1489,
        speed_limits_kmh=[(0, 30), (605, 100), (710, 60), (1046, 100)],
        gradients_permil=list(zip(starts, [*permil, -4.094], strict=True)),
    )
    train = Train(
        mass_t=142,
        rotating_mass_factor=1.07,
        length_m=59,
        max_speed_kmh=90,
        resistance_a_kn=2.48,
        resistance_b_kn_per_kmh=0.012,
        resistance_c_kn_per_kmh2=0.00103,
        max_traction_force_kn=181,
        max_traction_power_kw=1800,
        max_regen_force_kn=94.4,
        max_regen_power_kw=2000,
        max_friction_force_kn=134,
        max_acceleration_ms2=0.84,
        max_deceleration_ms2=0.87,
        traction_efficiency=0.9,
        regen_efficiency=0.89,
        min_regen_speed_kmh=15,
    )
    result = railopt.drive(track, train, time_s=151.46)
    assert result.energy_kwh == pytest.approx(3.631, abs=0.02)
    assert_agrees(result)


@pytest.mark.parametrize("after_kmh", [60, 60.1])
def test_a_step_in_the_effort_table_solves(after_kmh):
    track = level_track(8000, 120, gradients_permil=[(0, 0), (2000, 30), (6000, 0)])
    train = UNIT.replace(tractive_effort_kn=[(0, 140), (60, 100), (after_kmh, 30), (140, 20)])
    result = railopt.drive(track, train, supplement_pct=7, skip_proof=True)
    assert result.energy_kwh == pytest.approx(66.0, rel=1e-3)
    assert_agrees(result)


def test_an_electric_brake_that_fades_equals_a_least_speed():
    faded = UNIT.replace(regen_effort_kn=[(0, 0), (20, 0), (20, 100), (140, 100)])
    by_table, by_speed = (
        railopt.drive(level_track(), train, time_s=150, skip_proof=True).energy_kwh
        for train in (faded, UNIT.replace(min_regen_speed_kmh=20))
    )
    assert by_table == pytest.approx(by_speed, abs=0.02)


@pytest.mark.parametrize("number", range(4))
def test_reference_loss_maps(reference_dir, number):
    row = rows_of(reference_dir / "reference/loss_maps.csv")[number]
    result = railopt.drive(
        reference_dir / f"ttobench/tracks/{row['track']}.json",
        reference_dir / f"loss-maps/{row['train']}.json",
        time_s=float(row["running_time_s"]),
        to_stop=1,
        train_length_m=0,
        entry_speed_kmh=3.6,
        exit_speed_kmh=3.6,
    )
    assert result.energy_kwh == pytest.approx(float(row["energy_kwh"]), rel=1e-3)
    assert result.certified_bound < result.energy_kwh
    assert_agrees(result)


def test_a_drive_that_is_best_at_full_load_pulses_up_a_hill():
    """A loss of 120·u − 100·u² kW is least for its work at full load, where it is 20 kW."""
    losses = {"load": [0, 0.5, 1], "speed_kmh": [0], "loss_kw": [[0, 35, 20]]}
    train = ideal_train(traction_efficiency=None, traction_losses=losses, max_traction_force_kn=40)
    track = level_track(3000, gradients_permil=[(0, 20)])
    result = railopt.drive(track, train, time_s=300, skip_proof=True)
    # With no brake used, the impulse of traction is that of the gradient.
    full_load_s = 19.62 * 300 / 40
    assert result.energy_kwh == pytest.approx((19.62 * 3000 + 20 * full_load_s) / 3600, rel=5e-3)


def test_the_optimum_coasts_through_a_neutral_section():
    """Without resistance the train pulls, coasts over the gap, pulls on to v, coasts and brakes."""
    result = railopt.drive(level_track(neutral_m=[(50, 350)]), ideal_train(), time_s=150)
    speed = (120 - math.sqrt(120**2 - 4 * 1700)) / 2
    assert result.energy_kwh == pytest.approx(100e3 * speed**2 / 2 / 3.6e6, rel=1e-3)
    assert_agrees(result)


@pytest.mark.parametrize("seed", [108, 117, 208, 216])
def test_hilly_lines_with_low_limits_are_right_to_a_thousandth(seed):
    case, options = (random_track(seed), random_train(seed)), {"supplement_pct": [2, 7][seed % 4]}
    fine = railopt.solve_drive(railopt.build_drive(*case, **options, fineness=6))
    result = railopt.drive(*case, **options, skip_proof=True)
    late_s = result.running_time_s - fine.running_time_s
    assert result.energy_kwh + late_s * fine.price_kwh_per_s < fine.energy_kwh * 1.001


def test_a_line_that_takes_little_back_equals_a_weak_electric_brake():
    route = railopt.load_route(level_track(), UNIT)
    taking_little = route.with_sections(regen_power=np.full_like(route.sections.limit, 300e3))
    weak = route.with_vehicle(regen_power=300e3)
    limited, expected = (Driver(each).plan(150) for each in (taking_little, weak))
    assert limited.trajectory.energy == pytest.approx(expected.trajectory.energy, abs=0.02 * 3.6e6)
    assert limited.iterations < 10, "what the line takes back has a start too"


def test_the_limit_on_size_refuses_a_grid_or_remarks_on_its_refinement(monkeypatch):
    case, options = (random_track(108), random_train(108)), {"supplement_pct": 2}
    coarse = len(railopt.build_drive(*case, **options).motion.intervals)
    monkeypatch.setattr("railopt.models.grid._MOST_INTERVALS", coarse + 1)
    result = railopt.drive(*case, **options, skip_proof=True)
    assert any("a finer grid would pass" in remark for remark in result.assumptions)
    with pytest.raises(railopt.InputError, match="above the limit"):
        railopt.build_drive(*case, **options, fineness=2)
