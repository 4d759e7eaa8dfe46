"""The replay follows a plan's speeds, braking split and power limits, or shows that it cannot."""

import numpy as np
import pytest

import railopt
from railopt import SolveError
from railopt.physics.motion.replay import SpeedPlan, replay
from tests.helpers import ideal_train, level_track

TRAIN = ideal_train(max_regen_force_kn=100, regen_efficiency=1)
# Up to 10 m/s and down again at 0.5 m/s².
PLAN = SpeedPlan(
    np.array([0.0, 100, 1900, 2000]), np.array([0.0, 10, 10, 0]), np.array([5e4, 0, -5e4])
)


def driven(plan=PLAN, train=TRAIN, **limits):
    limits = {name: np.full(3, most) for name, most in limits.items()}
    return replay(railopt.load_route(level_track(), train), plan._replace(**limits))


@pytest.mark.parametrize(
    ("limits", "joules"),
    [
        ({}, 5e6),
        ({"most_regen_force": 0.0}, 0),
        ({"most_regen_force": 2e4}, 2e6),
        # 300 kW for the first eight seconds, and all 50 kN over the last 36 m.
        ({"most_regen_power": 300e3}, 2.4e6 + 1.8e6),
    ],
)
def test_friction_gives_what_the_plan_denies_the_electric_brake(limits, joules):
    run = driven(**limits).trajectory
    assert run.time[-1] == pytest.approx(220, abs=0.01)
    assert run.regen_work.sum() == pytest.approx(joules, abs=5e3)
    assert run.friction_work.sum() == pytest.approx(5e6 - joules, abs=5e3)


def test_a_limit_on_power_holds_at_every_step():
    run, speed_error = driven(most_traction_power=400e3)
    assert (run.force * run.mean_speed).max() == pytest.approx(400e3)
    assert np.abs(speed_error).max() < 0.01


def test_a_plan_beyond_the_train_shows_as_a_speed_error():
    speed_error = driven(train=TRAIN.replace(max_traction_force_kn=32)).speed_error
    assert speed_error[1] == pytest.approx(8 - 10)


def test_a_plan_that_pulls_without_a_wire_stalls():
    plan = SpeedPlan(np.array([0.0, 1000, 2000]), np.array([0.0, 20, 0]), np.array([2e4, -2e4]))
    route = railopt.load_route(level_track(neutral_m=[(1, 1500)]), ideal_train(resistance_a_kn=1))
    with pytest.raises(SolveError, match="stalls at"):
        replay(route, plan)
