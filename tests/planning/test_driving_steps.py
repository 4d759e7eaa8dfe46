"""Each step of finding the least-energy run earns its place."""

import pytest

import railopt


def test_the_sketch_leaves_ipopt_a_few_iterations_on_one_model(monkeypatch):
    case, options = ("valley-line", "regional-emu"), {"supplement_pct": 7, "skip_proof": True}
    sketched = railopt.drive(*case, **options)
    monkeypatch.setattr("railopt.planning.driving.start.sketch", lambda *_: None)
    plain = railopt.drive(*case, **options)
    assert sketched.energy_kwh == pytest.approx(plain.energy_kwh, rel=1e-4)
    assert 4 * sketched.iterations < plain.iterations
