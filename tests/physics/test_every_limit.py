"""Every limit through the simulator, both models, the cones and the dynamic programme.

Each gives only its speeds for a hurried run. The forces are worked out here, for a train of 100 t
that meets no resistance. It must use the whole of the limit, and no more.
"""

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
import pytest

import railopt
from railopt.models.grid import Grid, choose_grid
from railopt.models.motion import motion_block
from railopt.models.timed_motion import timed_motion_block
from railopt.models.values import values_of
from railopt.planning.driving.convex_start import convex_run
from railopt.planning.driving.dp_start import LegProgramme
from railopt.planning.duty.duty import pose_duty
from tests.helpers import ideal_train, level_track

approx = pytest.approx


class Steps(NamedTuple):
    position: np.ndarray
    kmh: np.ndarray
    rate: np.ndarray
    kn: np.ndarray
    kw: np.ndarray


def steps_of(track, position, speed):
    starts, slopes = np.array(track.gradients_permil or [(0, 0)]).T
    middle, mean = (position[:-1] + position[1:]) / 2, (speed[:-1] + speed[1:]) / 2
    rate = np.diff(speed**2) / (2 * np.diff(position))
    kn = 100 * rate + 0.981 * slopes[np.searchsorted(starts, middle) - 1]
    return Steps(middle, 3.6 * mean, rate, kn, kn * mean)


def quickest(block, time_s):
    model = pyo.ConcreteModel()
    model.motion, model.time = block, pyo.Objective(expr=time_s)
    railopt.solve_model(model)
    return values_of(block.speed_ms)


def by_simulator(duty):
    return duty.fastest.position, duty.fastest.speed


def by_model(duty):
    block = motion_block(duty.route)
    # Its bounds on speed follow the flat-out run, and would hide a limit that is missing.
    for speed, most in zip(
        block.speed_ms.values(), duty.route.speed_limit_at(block.grid.position), strict=True
    ):
        speed.setub(most)
    return block.grid.position, quickest(block, block.time_s[block.points.last()])


def by_timed_model(duty):
    block = timed_motion_block(duty.route, step_s=2)
    speed = quickest(block, block.time_s[block.points.last()])
    return values_of(block.position_m), speed


def by_cones(duty):
    plan = convex_run(duty).plan
    return plan.position, plan.speed


def by_dynamic_programme(duty):
    grid = Grid(duty.fastest, choose_grid(duty.fastest, 10.0))
    programme = LegProgramme(grid, slice(0, len(grid.length)), grid.lowest)
    return grid.position, programme.taking(duty.timing.running_time, 0 * grid.length)


def falling(kmh):
    return np.interp(kmh, (0, 72), (80, 40))


TABLE = [(0, 80), (72, 40)]
ELECTRIC = {"max_friction_force_kn": 0, "max_regen_force_kn": 100, "regen_efficiency": 0.1}
RISE = {"gradients_permil": [(0, 0), (900, 60)]}
FALL = {"gradients_permil": [(0, -60), (100, 0)]}
# The train's fields, the track's, and the share of the limit that each step uses.
LIMITS = {
    "line speed": (
        {},
        {"speed_limits_kmh": [(0, 72), (300, 36)]},
        lambda s: s.kmh[s.position > 300] / 36,
    ),
    "top speed": ({"max_speed_kmh": 50}, {}, lambda s: s.kmh / 50),
    "traction force": ({"max_traction_force_kn": 60}, {}, lambda s: s.kn / 60),
    "traction table": ({"tractive_effort_kn": TABLE}, {}, lambda s: s.kn / falling(s.kmh)),
    "traction adhesion": (
        {"adhesion_coefficient": 0.1, "adhesive_mass_t": 50},
        {},
        lambda s: s.kn / 49.05,
    ),
    "traction power": ({"max_traction_power_kw": 700}, {}, lambda s: s.kw / 700),
    "wire power": ({}, {"power_limits_kw": [(40, 600)]}, lambda s: s.kw[s.position > 40] / 600),
    "no wire": (
        {},
        {"neutral_m": [(40, 120)]},
        lambda s: 1 + s.kn[abs(s.position - 80) < 40] / 100,
    ),
    "friction force": ({"max_friction_force_kn": 60}, {}, lambda s: -s.kn / 60),
    "friction table": ({"friction_effort_kn": TABLE}, {}, lambda s: -s.kn / falling(s.kmh)),
    "regen force": (ELECTRIC | {"max_regen_force_kn": 60}, {}, lambda s: -s.kn / 60),
    "regen table": (ELECTRIC | {"regen_effort_kn": TABLE}, {}, lambda s: -s.kn / falling(s.kmh)),
    "regen power": (ELECTRIC | {"max_regen_power_kw": 700}, {}, lambda s: -s.kw / 700),
    "regen adhesion": (
        ELECTRIC | {"adhesion_coefficient": 0.1, "adhesive_mass_t": 50},
        {},
        lambda s: -s.kn / 49.05,
    ),
    "braking adhesion": (
        ELECTRIC | {"max_friction_force_kn": 50, "adhesion_coefficient": 0.12},
        {},
        lambda s: -s.kn / 117.72,
    ),
    "acceleration": ({"max_acceleration_ms2": 0.5}, {}, lambda s: s.rate / 0.5),
    "deceleration": ({"max_deceleration_ms2": 0.5}, {}, lambda s: -s.rate / 0.5),
    "steep rise": (
        {"max_deceleration_ms2": 0.3},
        RISE,
        lambda s: -s.rate[s.position > 900] / 0.5886,
    ),
    "steep fall": (
        {"max_acceleration_ms2": 0.3},
        FALL,
        lambda s: s.rate[s.position < 100] / 0.5886,
    ),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_each_method_uses_all_of_a_limit_and_no_more(limit):
    of_train, of_track, share_used = LIMITS[limit]
    track = level_track(1000, **of_track)
    duty = pose_duty(track, ideal_train(**of_train), {"supplement_pct": 0.5})
    for method in (by_simulator, by_model, by_timed_model, by_cones, by_dynamic_programme):
        used = share_used(steps_of(track, *method(duty))).max()
        assert used == approx(1, abs=0.025), method.__name__


def test_a_train_coasts_to_a_stop_on_a_rise_that_slows_it_faster_than_it_may_brake():
    """60 per mille take 0.5886 m/s² from it, so it needs no force for the last 340 m."""
    track = level_track(gradients_permil=[(0, 0), (1500, 60)])
    run = railopt.simulate(track, ideal_train(max_deceleration_ms2=0.3))
    stopping = 20**2 / 2 / 0.5886
    assert run.running_time_s == approx(20 + (1800 - stopping) / 20 + 20 / 0.5886, abs=0.01)
    assert run.energy_kwh == approx(981 * 30 / 3600, rel=1e-4)


@pytest.mark.parametrize("supplement_pct", [2, 10, 30])
def test_plan_replay_and_advice_agree_on_such_a_rise(supplement_pct):
    track = level_track(3000, 90, gradients_permil=[(0, 0), (1200, 70), (1500, 0)])
    weak = {"max_traction_power_kw": 600, "resistance_c_kn_per_kmh2": 5e-4}
    train = ideal_train(max_deceleration_ms2=0.3, **weak)
    result = railopt.drive(track, train, supplement_pct=supplement_pct)
    assert result.energy_kwh == approx(result.certified_bound, abs=0.02)
    assert result.advice_energy_kwh == approx(result.energy_kwh, rel=0.01)


def test_the_cones_let_drag_slow_a_coasting_train_on_such_a_rise():
    """At 72 km/h, drag takes nearly as much from it as 60 per mille do."""
    track = level_track(1000, gradients_permil=[(0, 0), (750, 60)])
    train = ideal_train(max_deceleration_ms2=0.3, max_speed_kmh=72, resistance_c_kn_per_kmh2=0.01)
    duty = pose_duty(track, train, {"supplement_pct": 0.5})
    steps = steps_of(track, *by_cones(duty))
    coasting = -0.5886 - 1e-4 * steps.kmh**2
    assert steps.rate[steps.position > 850] == approx(coasting[steps.position > 850], rel=0.02)


def test_an_averaged_gradient_leaves_the_rear_of_the_train_lower():
    """The front climbs 10 m in the last 500 m, and the middle of a train of 400 m only 6 m."""
    track, train = level_track(gradients_permil=[(0, 0), (1500, 20)]), ideal_train(length_m=400)
    for is_averaged, climb in ((False, 10), (True, 6)):
        run = railopt.simulate(track, train, average_gradient=is_averaged)
        assert run.balance_kwh.potential == approx(981 * climb / 3600, rel=1e-3)


def test_adhesion_limits_what_is_recovered_beside_a_friction_brake():
    """The driven 40 t pass 39.24 kN of the 98.1 kN that stop the train."""
    train = ideal_train(
        adhesion_coefficient=0.1, adhesive_mass_t=40, max_regen_force_kn=100, regen_efficiency=0.9
    )
    assert railopt.simulate(level_track(), train).regen_work_kwh == approx(0.4 * 20e6 / 3.6e6)
    best = railopt.drive(level_track(), train, supplement_pct=1)
    braking = best.trajectory[best.trajectory.force_kn < 0]
    assert (-braking.force_kn - braking.friction_kn).max() == approx(39.24, abs=0.1)
    assert best.certified_bound == approx(best.energy_kwh, abs=0.02)
