"""The plugins as a Pyomo user meets them."""

import logging

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import railopt
from railopt.solvers.milp import solve_milp

railopt.register_solvers()
ENDING = pyo.TerminationCondition


def parabola(centre=2.0, **variable):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(**{"initialize": 3} | variable)
    model.cost = pyo.Objective(expr=(model.x - centre) ** 2)
    return model


def solve(model, name="ipopt", **keywords):
    return pyo.SolverFactory(f"railopt.{name}").solve(model, **keywords)


def test_a_parents_parameter_is_not_stale():
    model = pyo.ConcreteModel()
    model.p = pyo.Param(initialize=1, mutable=True)
    model.part = part = pyo.Block()
    part.x = pyo.Var(initialize=0)
    part.cost = pyo.Objective(expr=(part.x - model.p) ** 2)
    solver = pyo.SolverFactory("railopt.ipopt")
    for model.p in (1, 2, 3):
        solver.solve(part)
        assert part.x.value == pytest.approx(model.p.value)


def test_a_domain_is_not_stale():
    model, solver = parabola(2.6, bounds=(0, 10)), pyo.SolverFactory("railopt.bonmin")
    for model.x.domain, best in ((pyo.Reals, 2.6), (pyo.Integers, 3), (pyo.Binary, 1)):
        solver.solve(model)
        assert model.x.value == pytest.approx(best)


EDITS = [
    lambda m, k, a: m.p.set_value(a),
    lambda m, k, a: m.limit.set_value(a),
    lambda m, k, a: m.outside.fix(a),
    lambda m, k, a: m.outside.unfix(),
    lambda m, k, a: m.b.x[k].fix(a),
    lambda m, k, a: m.b.x[k].unfix(),
    lambda m, k, a: m.b.x[k].setlb(a),
    lambda m, k, a: m.b.x[k].setub(m.limit + 3),
    lambda m, k, a: setattr(m.b.x[k], "domain", pyo.NonNegativeReals),
    lambda m, k, a: setattr(m.b.x[k], "domain", pyo.Reals),
    lambda m, k, a: m.named.set_value(m.b.x[k] * a),
    lambda m, k, a: m.floor.set_value(a),
    lambda m, k, a: m.b.rows.add(m.b.x[k] + m.b.x[k - 1 if k else 2] >= a),
    lambda m, k, a: m.b.rows[k + 1].set_value(m.b.x[k] >= m.p * a),
    lambda m, k, a: m.b.rows[k + 1].deactivate(),
    lambda m, k, a: m.b.rows.activate(),
    lambda m, k, a: m.b.inner.deactivate(),
    lambda m, k, a: m.b.inner.activate(),
    lambda m, k, a: m.b.cost.set_value(m.b.cost.expr + a * m.b.x[k]),
    lambda m, k, a: m.scaling_factor.set_value(m.b.x[k], 2.0**a),
]


def editable():
    """Strictly convex whatever the edits, and solved as a block that reads its parent."""
    m = pyo.ConcreteModel()
    m.p, m.limit = (pyo.Param(initialize=1.0, mutable=True) for _ in range(2))
    m.outside = pyo.Var(initialize=0.0)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.b = b = pyo.Block()
    b.x, b.spare = pyo.Var(range(3), initialize=0.0), pyo.Var(initialize=0.0)
    m.named, m.floor = pyo.Expression(expr=b.x[0]), pyo.Expression(expr=0.5)
    b.rows = pyo.ConstraintList()
    for row in (b.x[0] + m.p * b.x[1] <= m.limit, m.named + b.x[2] >= m.outside, b.x[1] >= m.floor):
        b.rows.add(row)
    b.inner = pyo.Block()
    b.inner.ring = pyo.Constraint(expr=(None, b.x[0] ** 2 + b.x[2] ** 2, 9 + m.limit))
    squares = sum((b.x[k] - k * m.p) ** 2 for k in b.x) + (m.outside - 2) ** 2 + b.spare**2
    b.cost = pyo.Objective(expr=squares + m.named)
    return m


@pytest.mark.parametrize(("name", "seed"), [*(("ipopt", seed) for seed in range(4)), ("bonmin", 4)])
def test_a_reused_solver_agrees_with_a_fresh_one(name, seed):
    random, model = np.random.default_rng(seed), editable()
    reused, solved = pyo.SolverFactory(f"railopt.{name}"), 0
    for edit in random.permutation(len(EDITS)):
        EDITS[edit](model, int(random.integers(3)), round(random.uniform(-1.5, 1), 2))
        copy = model.clone()
        ending = reused.solve(model.b, warmstart=seed % 2 == 1).solver.termination_condition
        assert ending == solve(copy.b, name).solver.termination_condition
        if ending == ENDING.optimal:
            solved += 1
            assert model.b.cost() == pytest.approx(copy.b.cost(), abs=1e-5)
    assert solved >= 5


def test_a_failure_warns_and_loads_nothing(caplog):
    model = parabola(bounds=(0, 5), initialize=1)
    model.far = pyo.Constraint(expr=model.x**2 >= 36)
    results = solve(model)
    assert results.solver.status == pyo.SolverStatus.warning
    assert [(r.levelno, "infeasible" in r.message) for r in caplog.records] == [
        (logging.WARNING, True)
    ]
    assert model.x.value == 1


@pytest.mark.parametrize("name", ["ipopt", "bonmin"])
@pytest.mark.parametrize(
    "keywords",
    [
        {"options_string": "tol=1e-6 max_iter=50"},
        {"options": {"max_iter": "100", "tol": "1e-7", "OF_mu_init": 1, "max_cpu_time": 10}},
        {"options": {"halt_on_ampl_error": "yes", "max_iter": 100.0}},
        {"keepfiles": True, "symbolic_solver_labels": True, "suffixes": ["dual"], "solnfile": "s"},
    ],
)
def test_usual_keywords(name, keywords):
    model = parabola()
    pyo.assert_optimal_termination(solve(model, name, **keywords))
    assert model.x.value == pytest.approx(2)


def test_options_as_text_take_effect_and_typos_are_refused():
    model = parabola()
    model.cost.expr += pyo.exp(model.x)
    for keywords in ({"options_string": "max_iter=1"}, {"options": {"max_iter": "1"}}):
        model.x.value = 30
        assert solve(model, **keywords).solver.termination_condition == ENDING.maxIterations
        assert model.x.value < 30  # Feasible, so it is kept.
    with pytest.raises(TypeError, match="time_limt"):
        solve(model, time_limt=3)


@pytest.mark.parametrize("tee", [False, True])
def test_logfile(tee, tmp_path, capfd):
    solve(parabola(), logfile=tmp_path / "ipopt.log", tee=tee)
    assert "Optimal Solution Found" in (tmp_path / "ipopt.log").read_text()
    assert ("Optimal Solution Found" in capfd.readouterr().out) == tee


def test_more_equations_than_variables_that_agree(capfd):
    model = parabola(0.0)
    model.rows = pyo.Constraint([2, 3], rule=lambda m, power: m.x**power == 2**power)
    solve(model)
    assert (model.x.value, capfd.readouterr().err) == (pytest.approx(2), "")


def test_expr_if():
    model = parabola(initialize=-3)
    model.cost.set_value(pyo.Expr_if(model.x >= 1, (model.x - 2) ** 2, 3 - 2 * model.x))
    solve(model)
    assert model.x.value == pytest.approx(2)


@pytest.mark.parametrize("run", [solve_milp, lambda model: solve(model, "bonmin")])
@pytest.mark.parametrize(
    ("domain", "least"),
    [
        (lambda: pyo.Set(initialize=[60, 120, 250]), 250),
        (lambda: pyo.RangeSet(10, 400, 50), 160),
        (lambda: pyo.RangeSet(0, 100, 0) | pyo.RangeSet(140.5, 300, 0), 140.5),
    ],
)
def test_domains_with_gaps(run, domain, least):
    model = pyo.ConcreteModel()
    model.sizes = domain()
    model.x = pyo.Var(within=model.sizes)
    model.enough = pyo.Constraint(expr=model.x >= 133)
    model.cost = pyo.Objective(expr=model.x)
    run(model)
    assert (model.x.value, model.x.domain) == (pytest.approx(least), model.sizes)


@pytest.mark.parametrize("run", [solve_milp, solve, lambda model: solve(model, "bonmin")])
def test_piecewise_is_not_replaced_by_its_hull(run):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 3)), pyo.Var()
    model.curve = pyo.Piecewise(
        model.y, model.x, pw_pts=[0, 1, 2, 3], f_rule=[0, 4, 3, 1], pw_constr_type="EQ"
    )
    model.between = pyo.Constraint(expr=(0.9, model.x, 2.25))
    model.cost = pyo.Objective(expr=model.y)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    run(model)
    assert (model.x.value, model.y.value) == pytest.approx((2.25, 2.5))
    assert all(constraint.model() is model for constraint in model.dual)


def test_scaling_factors_are_used():
    """Unscaled, the slope is below Ipopt's tolerance, and it stops where it starts."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    model.same = pyo.Constraint(expr=model.y - model.x == 2e6)
    model.cost = pyo.Objective(expr=1e-17 * (model.x**2 + 3 * model.y**2))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for component, factor in (
        (model.x, 1e-6),
        (model.y, 1e-6),
        (model.same, 1e-6),
        (model.cost, 1e5),
    ):
        model.scaling_factor[component] = factor
    results = solve(model, options={"nlp_scaling_method": "user-scaling"})
    assert (model.x.value, results.problem.upper_bound) == pytest.approx((-1.5e6, 3e-5))
    assert model.dual[model.same] * 1e11 == pytest.approx(3)


@pytest.mark.parametrize("name", ["ipopt", "bonmin"])
def test_duals_with_a_reference_and_integers(name):
    model = parabola(0.0)
    model.n = pyo.Var(within=pyo.Integers if name == "bonmin" else pyo.Reals, bounds=(0, 1.0))
    model.part = pyo.Block([0])
    model.part[0].floor = pyo.Constraint(expr=model.x + model.n >= 4)
    model.floors = pyo.Reference(model.part[:].floor)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(model, name)
    assert model.dual[model.part[0].floor] == pytest.approx(6, rel=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_multipliers_of_bounds_are_the_objectives_slopes(sign):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(1, None)), pyo.Var(bounds=(None, -2))
    model.cost = pyo.Objective(expr=sign * (model.x**2 + model.y**2), sense=sign)
    model.ipopt_zL_out, model.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in "LU")
    solve(model)
    slopes = model.ipopt_zL_out[model.x], model.ipopt_zU_out[model.y]
    assert slopes == pytest.approx((2 * sign, -4 * sign))


@given(st.integers(0, 10**6))
def test_duals_of_rows_that_became_bounds_balance_the_gradient(seed):
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    inside, centre = random.normal(size=4), 3 * random.normal(size=4)
    model.x, model.rows = pyo.Var(range(4)), pyo.ConstraintList()
    matrix = random.normal(size=(6, 4)) * (random.random((6, 4)) < 0.3)
    matrix[0], matrix[np.arange(1, 6), random.integers(4, size=5)] = [2, 0, 0, 0], -1.5
    for k, row in enumerate(matrix):
        body = sum(a * x for a, x in zip(row.tolist(), model.x.values(), strict=True))
        model.rows.add(body <= row @ inside + 0.1 if k else body == row @ inside)
    model.cost = pyo.Objective(expr=sum((model.x[k] - centre[k]) ** 2 for k in model.x))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(model)
    duals = np.array([model.dual[row] for row in model.rows.values()])
    assert duals @ matrix == pytest.approx(
        2 * ([x.value for x in model.x.values()] - centre), abs=1e-5
    )
    assert (duals[1:] <= 1e-7).all()
    assert duals * [row.uslack() for row in model.rows.values()] == pytest.approx(0, abs=1e-5)


def hard_integer_model(size=14):
    random, model = np.random.default_rng(0), pyo.ConcreteModel()
    model.n = pyo.Var(range(size), within=pyo.Integers, bounds=(0, 3), initialize=0)
    gaps = [n - random.uniform(0, 3) for n in model.n.values()]
    rows = (sum(random.normal() * gap for gap in gaps) for _ in gaps)
    model.cost = pyo.Objective(expr=sum(row**2 for row in rows))
    return model


def test_bonmin_keeps_its_incumbent_and_names_the_limit(caplog):
    model = hard_integer_model()
    start = model.cost()
    results = solve(model, "bonmin", options={"bonmin.solution_limit": 1})
    assert results.solver.termination_condition == ENDING.maxIterations
    assert "maximum solutions" in caplog.text
    assert results.problem.lower_bound < results.problem.upper_bound == pytest.approx(model.cost())
    assert model.cost() < start
    assert all(n.value == round(n.value) for n in model.n.values())
    results = solve(model, "bonmin", options={"max_iter": 1})
    assert results.solver.termination_condition == ENDING.error


def test_options_may_be_one_text():
    assert solve(parabola(), options="max_iter=0").solver.termination_condition != ENDING.optimal


def test_bonmin_takes_ipopts_option_for_a_warm_start():
    model = parabola(2.6, within=pyo.Integers, bounds=(0, 9))
    solve(model, "bonmin", options={"warm_start_init_point": "yes"})
    assert model.x.value == 3
