"""Curves, tables of force and the line's supply, against closed forms and published values."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import railopt
from railopt import InfeasibleError, InputError
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.laws import vehicle_of
from railopt.physics.motion.limits import regen_limit, traction_limit
from tests.helpers import ideal_train, level_track

REGENERATING = {"max_regen_force_kn": 100, "regen_efficiency": 0.8}


def curve_n_per_kn(radius, **fields):
    run = railopt.simulate(level_track(curves_m=[(0, radius, radius)]), ideal_train(**fields))
    return run.balance_kwh.curves * 3.6e6 / 2000 / 981, run.assumptions


@pytest.mark.parametrize(
    ("radius", "n_per_kn"), [(1000, 0.688), (300, 2.653), (299, 1.859), (-150, 4.167)]
)
def test_roeckl_has_650_over_r_less_55_from_300_m(radius, n_per_kn):
    assert curve_n_per_kn(radius)[0] == pytest.approx(n_per_kn, abs=1e-3)


def test_the_metro_in_a_tight_curve():
    track = level_track(limit=50, curves_m=[(0, 150, 150)])
    assert railopt.simulate(track, "metro-train").energy_kwh == pytest.approx(13.69, abs=0.01)


def test_a_trains_own_curve_law():
    assert curve_n_per_kn(20, curve_resistance_k=700) == (pytest.approx(35), ())
    own = {"curve_resistance_k": 800, "curve_resistance_r0_m": 40}
    assert curve_n_per_kn(440, **own)[0] == pytest.approx(2)


@pytest.mark.parametrize("radius", [18, 30, 44])
def test_tram_radii_stay_finite_and_are_remarked_on(radius):
    resistance, remarks = curve_n_per_kn(radius)
    assert resistance == pytest.approx(500 / 15)
    assert "under 45 m" in remarks[0]


def test_a_table_is_linear_between_rows_and_level_beyond():
    rows = [(18, 90), (36, 70), (36, 40), (72, 20)]
    train = ideal_train(tractive_effort_kn=rows, regen_effort_kn=rows, regen_efficiency=0.8)
    speeds = np.array([0, 7.5, 9.999, 10.001, 15, 30])
    for limit in (traction_limit, regen_limit):
        forces = limit(vehicle_of(train), speeds)
        assert forces / 1000 == pytest.approx([90, 80, 70, 40, 30, 20], abs=0.01)


def test_power_limits_the_pull_as_its_integral_says():
    """From the base speed u to v at power P takes M(v² − u²)/2P, over M(v³ − u³)/3P."""
    run = railopt.simulate(level_track(), ideal_train(max_traction_power_kw=1000))
    cruising = 2000 - 50 - 100e3 * (20**3 - 10**3) / 3e6 - 200
    assert run.running_time_s == pytest.approx(10 + 15 + cruising / 20 + 20, abs=0.005)


def test_adhesion_limits_traction_by_the_driven_mass_and_braking_by_all():
    train = ideal_train(adhesion_coefficient=0.1, adhesive_mass_t=40)
    running_time = railopt.simulate(level_track(), train).running_time_s
    assert running_time == pytest.approx(100 + 10 / 0.3924 + 10 / 0.981)


def test_a_step_in_the_effort_is_passed_on_time():
    rows = [(0, 100), (36, 100), (36, 25), (200, 25)]
    run = railopt.simulate(level_track(), ideal_train(tractive_effort_kn=rows))
    assert run.running_time_s == pytest.approx(10 + 40 + (2000 - 850) / 20 + 20, abs=0.01)


def test_a_train_settles_on_a_step_that_it_cannot_pass():
    rows = [(0, 100), (36, 100), (36, 10), (200, 10)]
    track = level_track(gradients_permil=[(0, 40)])
    table = railopt.simulate(track, ideal_train(tractive_effort_kn=rows)).trajectory
    settled = table[table.position_m.between(200, 1800)]
    assert settled.speed_kmh.to_numpy() == pytest.approx(36, abs=0.05)
    assert settled.force_kn.mean() == pytest.approx(39.24, abs=0.1)


def test_both_brakes_follow_their_tables():
    tables = {"regen_effort_kn": [(0, 0), (72, 40)], "friction_effort_kn": [(0, 80), (72, 20)]}
    run = railopt.simulate(level_track(), ideal_train(**tables, regen_efficiency=1))

    def over_the_stop(amount):
        return quad(lambda v: amount(v) / (0.8 - 0.01 * v), 0, 20)[0]

    cruising = (1800 - over_the_stop(lambda v: v)) / 20
    assert run.running_time_s == pytest.approx(20 + cruising + over_the_stop(lambda v: 1), abs=0.01)
    assert run.regen_work_kwh * 3600 == pytest.approx(over_the_stop(lambda v: 2 * v * v), rel=1e-3)


def test_nothing_is_recovered_below_the_least_speed():
    train = ideal_train(**REGENERATING, max_friction_force_kn=0, min_regen_speed_kmh=36)
    joules = 100e3 / 2 * (20**2 - 0.8 * (20**2 - 10**2))
    assert railopt.simulate(level_track(), train).energy_kwh == pytest.approx(joules / 3.6e6)


def test_a_train_coasts_through_a_neutral_section():
    track = level_track(neutral_m=[(800, 1100)])
    run = flat_out(railopt.load_route(track, ideal_train(resistance_a_kn=10)))
    assert run.speed_at(np.array([800, 1100])) == pytest.approx([20, math.sqrt(400 - 60)])


def test_braking_without_a_wire_recovers_nothing():
    train = ideal_train(**REGENERATING, max_friction_force_kn=0)
    run = railopt.simulate(level_track(neutral_m=[(1850, 1900)]), train)
    assert run.regen_work_kwh == pytest.approx(100 * 150 / 3600)
    assert run.running_time_s == pytest.approx(120)


def test_a_stall_without_a_wire_is_placed():
    track = level_track(4000, neutral_m=[(1000, 2500)])
    with pytest.raises(InfeasibleError, match=r"at 2000 m.* from 1000 to 2500 m.* 500 m short"):
        railopt.simulate(track, ideal_train(resistance_a_kn=20))


def test_a_sections_own_power_limits_hold():
    route = railopt.load_route(level_track(), ideal_train(**REGENERATING, max_friction_force_kn=0))
    each = np.ones_like(route.sections.limit)
    run = flat_out(route.with_sections(traction_power=1e6 * each, regen_power=5e5 * each))
    assert (run.force * run.mean_speed).max() == pytest.approx(1e6)
    assert run.regen_work.sum() == pytest.approx(5e5 * 15 + 100e3 * 5**2 / 2, rel=1e-3)


def test_a_last_row_held_level_is_remarked_on():
    fields = {"tractive_effort_kn": [(0, 100), (80, 70)], "max_speed_kmh": 140}
    (remark,) = railopt.simulate(level_track(), ideal_train(**fields)).assumptions
    assert "2,722 kW" in remark
    assert "1,556 kW" in remark
    assert not ideal_train(**fields, max_traction_power_kw=1556).doubts()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"tractive_effort_kn": [(0, 90), (9, 80), (9, 70), (9, 60)]}, "row 4: three rows"),
        ({"friction_effort_kn": [(0, 90), (50, 80), (40, 70)]}, "row 3: 40 km/h comes after"),
        ({"regen_effort_kn": [(0, 90)]}, "regen_efficiency: missing"),
        ({"regen_effort_kn": [(0, 90e3)], "regen_efficiency": 0.8}, "not plausible"),
        ({"curve_resistance_k": 0.65}, "written 650"),
        ({"curve_resistance_r0_m": 55}, "curve_resistance_k: missing"),
    ],
)
def test_bad_trains_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        ideal_train(**fields)
