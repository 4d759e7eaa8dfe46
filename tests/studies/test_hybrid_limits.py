"""Runs at the edge of what the train, or the solver's time, allows."""

import re

import pytest

import railopt
from tests.helpers import level_track


def test_a_climb_that_holds_the_train_on_a_step_of_its_table():
    steps = [(0, 110), (30, 110), (30, 40), (120, 25)]
    train = railopt.load_train("battery-unit").replace(tractive_effort_kn=steps)
    climb = level_track(5000, 80, gradients_permil=[(0, 0), (500, 45)])
    result = railopt.hybrid(climb, train, supplement_pct=8)
    on_climb = result.trajectory.query("1500 < position_m < 4500")
    assert on_climb.speed_kmh.max() == pytest.approx(30, abs=0.5)
    assert result.certified_bound <= result.fuel <= 1.005 * result.certified_bound


def test_weak_sources_name_a_time_that_does():
    train = railopt.load_train("battery-unit").replace(**{"battery.max_discharge_kw": 300})
    least = railopt.simulate(level_track(), train).running_time_s
    with pytest.raises(railopt.InfeasibleError, match="too weak") as refusal:
        railopt.hybrid(level_track(), train, time_s=least + 1)
    enough = float(re.search(r"--time (\d+) would do", str(refusal.value))[1])
    result = railopt.hybrid(level_track(), train, time_s=enough)
    assert result.running_time_s == pytest.approx(enough, abs=0.5)


@pytest.mark.parametrize(("train", "says"), [("regional-bemu", True), ("regional-emu", False)])
def test_a_study_of_the_motion_says_that_it_leaves_sources_aside(train, says):
    result = railopt.drive(level_track(), train, supplement_pct=10)
    assert any("hybrid follows its sources" in line for line in result.assumptions) == says
