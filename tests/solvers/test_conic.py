import math
import signal
import threading

import numpy as np
import pyomo.environ as pyo
import pytest

from railopt.core.affine import Affine, add_variables, at_least_zero, square_at_most, zero
from railopt.solvers.conic import NotConicError, solve_conic
from railopt.solvers.feasibility import violations
from railopt.solvers.nlp import NlpSolver


def disc(sense=pyo.minimize):
    """3x + 4y on a disc of radius 2 around (1, 0) runs from 3 − 10 to 3 + 10."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(-9, 9)), pyo.Var(bounds=(-9, 9))
    model.inside = pyo.Constraint(expr=(model.x - 1) ** 2 + model.y**2 <= 4)
    model.objective = pyo.Objective(expr=3 * model.x + 4 * model.y, sense=sense)
    return model


def shares(weights):
    """Σ w/x with Σ x = 1 is least at (Σ √w)²."""
    model, ones = pyo.ConcreteModel(), np.ones(len(weights))
    share = add_variables(model, "share", 0.0, ones, ["upper"])
    inverse = add_variables(model, "inverse", 0.0, 1e3 * len(ones) * ones, ["lower", "upper"])
    model.product = square_at_most(Affine(ones), share, inverse)
    model.whole = zero(share.sum() - 1)
    model.some = at_least_zero(share - 1e-3 / len(ones))
    model.objective = pyo.Objective(expr=next((inverse * weights).sum().expressions()))
    return model


WEIGHTS = np.array([1.0, 4.0, 9.0, 0.25])


@pytest.mark.parametrize(("sense", "best"), [(pyo.minimize, -7), (pyo.maximize, 13)])
def test_the_bound_lies_just_beyond_a_known_optimum(sense, best):
    model = disc(sense)
    report = solve_conic(model)
    assert report.objective == pytest.approx(best, abs=1e-6)
    assert 0 <= int(sense) * (best - report.bound) < 1e-5
    assert model.y.value == pytest.approx(-1.6 * int(sense), abs=1e-4)


@pytest.mark.parametrize("scale", [1e-7, 1.0, 1e5])
def test_array_constraints_reach_a_known_optimum_at_any_scale(scale):
    model = shares(scale * WEIGHTS)
    report = solve_conic(model)
    assert report.bound <= scale * 6.5**2
    assert report.bound == pytest.approx(scale * 6.5**2, rel=1e-5)
    assert not model.product.is_written_out
    assert not violations(model)


def test_array_constraints_are_ordinary_ones_to_the_rest_of_pyomo():
    model = shares(WEIGHTS)
    assert len(model.product) == 4
    assert solve_conic(model).objective == pytest.approx(6.5**2, rel=1e-6)
    model.own = pyo.Constraint(expr=model.share[0] >= 0.5)
    model.product[3].deactivate()
    best = 1 / 0.5 + 25 / (0.5 - 2.5e-4)
    assert solve_conic(model).objective == pytest.approx(best, rel=1e-6)
    assert NlpSolver().solve(model).objective == pytest.approx(best, rel=1e-5)


def test_a_changed_bound_is_no_longer_taken_to_be_implied():
    model = shares(WEIGHTS)
    model.share[2].setub(0.25)
    model.share[0].fix(0.25)
    assert solve_conic(model).objective == pytest.approx(4 + 36 + 2.5**2 / 0.5, rel=1e-6)


@pytest.mark.parametrize("iterations", [1, 2, 4, 7])
def test_the_bound_is_true_wherever_the_solver_stops(iterations):
    weights = np.random.default_rng(iterations).uniform(0.1, 9, 30)
    report = solve_conic(shares(weights), options={"max_iter": iterations})
    assert report.status == "iteration limit"
    assert report.bound < np.sqrt(weights).sum() ** 2


def test_without_bounds_on_the_variables_nothing_is_proved():
    model = disc()
    model.x.bounds = model.y.bounds = None, None
    report = solve_conic(model, options={"max_iter": 2})
    assert report.bound is None


def test_infeasibility_is_proved():
    model = disc()
    model.far = pyo.Constraint(expr=model.x + model.y >= 3.9)
    report = solve_conic(model)
    assert (report.status, report.bound) == ("infeasible", math.inf)


def test_a_time_limit_is_named():
    assert solve_conic(shares(np.ones(3000)), time_limit_s=1e-3).status == "time limit"


def test_ctrl_c_stops_the_solver(monkeypatch):
    import clarabel

    def interrupted(*arguments):
        threading.Timer(0.02, signal.raise_signal, [signal.SIGINT]).start()
        made.append(real(*arguments))
        return made[0]

    made, real = [], clarabel.DefaultSolver
    monkeypatch.setattr(clarabel, "DefaultSolver", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve_conic(shares(np.linspace(1, 9, 3000)))
    assert not made or str(made[0].get_info().status) != "Solved"


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.x**2 + m.y**2 >= 1,
        lambda m: m.x**2 == m.y,
        lambda m: m.x**2 <= m.y**2,  # y may be negative, so this is two cones.
        lambda m: m.x * m.y <= 1,
        lambda m: -2 * m.x**2 <= m.y,
        lambda m: pyo.exp(m.x) <= 2,
    ],
)
def test_what_is_not_a_cone_is_refused_by_name(rule):
    model = disc()
    model.odd = pyo.Constraint(rule=rule)
    with pytest.raises(NotConicError, match="odd"):
        solve_conic(model)


def test_a_free_binary_is_refused():
    model = disc()
    model.y.domain = pyo.Binary
    with pytest.raises(NotConicError, match="y is discrete"):
        solve_conic(model)
