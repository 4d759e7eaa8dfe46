"""Each step of finding the least-energy run earns its place."""

import pytest

import railopt
from railopt.planning.driving import local_solve
from tests.helpers import ideal_train, level_track, weak_freight_train


def test_the_sketch_leaves_ipopt_a_few_iterations_on_one_model(monkeypatch):
    case, options = ("valley-line", "regional-emu"), {"supplement_pct": 7, "skip_proof": True}
    sketched = railopt.drive(*case, **options)
    monkeypatch.setattr("railopt.planning.driving.start.sketch", lambda *_: None)
    plain = railopt.drive(*case, **options)
    assert sketched.energy_kwh == pytest.approx(plain.energy_kwh, rel=1e-4)
    assert 4 * sketched.iterations < plain.iterations


def test_a_crest_on_which_the_replay_stalls_is_taken_with_momentum():
    track = level_track(1000, gradients_permil=[(0, 0), (400, 20), (621, -5)])
    train = weak_freight_train(mass_t=1200)
    result = railopt.drive(track, train, supplement_pct=200)
    assert result.running_time_s == pytest.approx(3 * result.minimum_time_s, abs=0.5)
    assert result.is_optimal


def test_the_first_plan_stands_if_the_time_runs_out_before_the_second(monkeypatch):
    def run_out_of_time(grid, speed, costs, floor, deadline):
        deadline.limit_s = 1e-9
        return grid.flat_out

    monkeypatch.setattr(local_solve, "best_speeds", run_out_of_time)
    losses = {"load": [0, 1], "speed_kmh": [0], "loss_kw": [[5, 100]]}
    train = ideal_train(traction_efficiency=None, traction_losses=losses)
    model = railopt.build_drive(level_track(), train, time_s=150)
    result = railopt.solve_drive(model, skip_proof=True)
    assert result.running_time_s == pytest.approx(150, abs=0.1)
