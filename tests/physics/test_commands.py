import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import railopt
from railopt.physics.motion.flat_out import flat_out
from railopt.physics.motion.ramping import ramped
from railopt.physics.motion.replay import SpeedPlan, replay
from railopt.planning.front.commands import commands_by_leg
from tests.helpers import ideal_train, level_track

LOSSES = {"load": [0, 0.5, 1], "speed_kmh": [0, 160], "loss_kw": [[10, 60, 200], [30, 120, 350]]}
TRAINS = {
    "plain": {},
    "maps": {
        "traction_efficiency": None,
        "regen_efficiency": 0.0,
        "traction_losses": LOSSES,
        "regen_losses": LOSSES,
    },
    "braking tables": {
        "regen_effort_kn": [(0, 0), (20, 120), (60, 120), (160, 30)],
        "friction_effort_kn": [(0, 90), (160, 50)],
    },
}


@pytest.mark.parametrize("changes", TRAINS.values(), ids=list(TRAINS))
@given(seed=st.integers(0, 10**6))
def test_any_commands_give_a_run_that_the_reference_simulator_confirms(changes, seed):
    random = np.random.default_rng(seed)
    gradients = list(zip(range(0, 6000, 1000), random.uniform(-20, 12, 6).tolist(), strict=True))
    dead = float(random.uniform(1000, 5000))
    track = level_track(6000, 120, gradients_permil=gradients, neutral_m=[(dead, dead + 300)])
    fastest = flat_out(
        railopt.load_route(track, railopt.load_train("regional-emu").replace(**changes))
    )
    (leg,) = commands_by_leg(fastest, 1.45)
    runs = leg.run(random.random((1, leg.size)))
    run, _ = replay(fastest.route, SpeedPlan(leg.position, runs.speed[:, 0], runs.force[:, 0]))
    assert run.running_time == pytest.approx(runs.running_time[0], rel=2e-3)
    assert run.energy == pytest.approx(runs.energy[0], abs=0.01 * fastest.traction_work.sum())
    assert runs.force[leg.course.along.traction_power == 0].max() < 1
    assert run.overspeed < 0.03


def test_under_a_ramp_the_speed_from_rest_grows_as_the_closed_form_says():
    train = ideal_train(traction_efficiency=0.8)
    run = ramped(flat_out(railopt.load_route(level_track(), train)), 20e3)
    # The wheels get 0.8 · 20 kW/s · t, so m·v²/2 = 8 kW/s · t² and v = 0.4 m/s² · t.
    assert run.at_times(np.array([10.0, 40.0]))[1] == pytest.approx([4, 16], rel=5e-3)
    assert run.running_time == pytest.approx(2000 / 20 + 25 + 10, rel=1e-3)
