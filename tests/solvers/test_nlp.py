import os
import sys
from importlib.util import find_spec

import pyomo.environ as pyo
import pytest

from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.plugins import engine

# CI installs cyipopt, so there its tests must run.
needs_cyipopt = pytest.mark.skipif(
    find_spec("cyipopt") is None and "RAILOPT_TEST_EXTRAS" not in os.environ,
    reason="cyipopt is not installed",
)
both_routes = pytest.mark.parametrize(
    "name", ["railopt.ipopt", pytest.param("railopt.cyipopt", marks=needs_cyipopt)]
)


def hock_schittkowski_71():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    model.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    model.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    model.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return model


def nearest_point(sense=pyo.minimize):
    """min w·(x² + y²) with x + y + 1 ≥ b: the optimum is w·(b − 1)²/2, its slope w·(b − 1)."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.b = pyo.Param(initialize=3, mutable=True)
    model.w = pyo.Param(initialize=1, mutable=True)
    model.square = pyo.Expression(expr=model.x**2 + model.y**2)
    model.line = pyo.Constraint(expr=model.x + model.y + 1 >= model.b)
    model.cost = pyo.Objective(expr=int(sense) * model.w * model.square, sense=sense)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return model


@both_routes
def test_published_optimum(name):
    model = hock_schittkowski_71()
    results = pyo.SolverFactory(name).solve(model)
    pyo.assert_optimal_termination(results)
    assert pyo.value(model.cost) == pytest.approx(17.0140173)


@both_routes
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_are_the_objectives_slope(name, sense):
    model = nearest_point(sense)
    assert NlpSolver(name).solve(model).objective == pytest.approx(2 * int(sense))
    assert model.dual[model.line] == pytest.approx(2 * int(sense))
    # The duals are now exported too, which the reader must survive.
    assert NlpSolver(name).solve(model, warm_start=True).objective == pytest.approx(2 * int(sense))


@both_routes
def test_warm_start_saves_iterations(name):
    model, solver = hock_schittkowski_71(), NlpSolver(name)
    cold = solver.solve(model)
    assert solver.solve(model, warm_start=True).iterations < cold.iterations / 2


def test_changed_bounds_do_not_compile_again(monkeypatch):
    model, solver = nearest_point(), NlpSolver()
    solver.solve(model)
    monkeypatch.setattr(engine, "CompiledModel", None)
    model.b = 5
    assert solver.solve(model, warm_start=True).objective == pytest.approx(8)
    model.x.setub(1)
    assert solver.solve(model, warm_start=True).objective == pytest.approx(10)
    model.b = 3
    assert solver.solve(model).objective == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "optimum"),
    [
        (lambda m: m.w.set_value(3), 6),
        (lambda m: m.x.fix(0), 4),
        (lambda m: m.line.deactivate(), 0),
        (lambda m: m.line.set_value(m.x >= 3), 9),
        (lambda m: m.square.set_value(m.x**2 + m.y**2 + 1), 3),
        (lambda m: m.add_component("more", pyo.Constraint(expr=m.y >= 2.5)), 6.25),
    ],
)
def test_any_other_change_is_noticed(change, optimum):
    model, solver = nearest_point(), NlpSolver()
    solver.solve(model)
    change(model)
    assert solver.solve(model, warm_start=True).objective == pytest.approx(optimum, abs=1e-5)


@both_routes
def test_termination_conditions(name):
    conditions = pyo.TerminationCondition
    solver, model = pyo.SolverFactory(name), hock_schittkowski_71()

    def ending(**keywords):
        return solver.solve(model, **keywords).solver.termination_condition

    assert ending(options={"max_iter": 1}) == conditions.maxIterations
    assert ending(timelimit=1e-9) == conditions.maxTimeLimit
    model.impossible = pyo.Constraint(expr=model.x[0] + model.x[1] >= 11)
    assert ending() == conditions.infeasible
    assert model.x[1].value == 5


def test_sleqp_finds_the_published_optimum_and_names_its_limit():
    assert NlpSolver("sleqp").solve(hock_schittkowski_71()).objective == pytest.approx(17.0140173)
    short = NlpSolver("sleqp", options={"max_iter": 1}).attempt(hock_schittkowski_71())
    assert short.status == "iteration limit"


def test_failures_raise():
    model = hock_schittkowski_71()
    with pytest.raises(SolveError, match="iteration limit"):
        NlpSolver(options={"max_iter": 1}).solve(model)
    with pytest.raises(InputError, match="no_such_option"):
        NlpSolver(options={"no_such_option": 1}).solve(model)
    model.x[0].fix(1)
    model.constant = pyo.Constraint(expr=model.x[0] >= 2)
    with pytest.raises(InfeasibleError):
        NlpSolver().solve(model)


def test_unreadable_function_is_named():
    model = nearest_point()
    model.outside = pyo.ExternalFunction(lambda x: x)
    model.jump = pyo.Constraint(expr=model.outside(model.x) <= 9)
    with pytest.raises(InputError, match="external function"):
        NlpSolver().solve(model)


def test_solution_can_be_loaded_later():
    model = nearest_point()
    results = pyo.SolverFactory("railopt.ipopt").solve(model, load_solutions=False)
    assert model.x.value is None
    model.solutions.load_from(results)
    assert (model.x.value, model.dual[model.line]) == pytest.approx((1, 2))


def test_bonmin_keeps_integers(capfd):
    model = nearest_point()
    model.b = 4
    model.x.domain = pyo.Integers
    assert NlpSolver("bonmin").solve(model).objective == pytest.approx(5)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", ["ipopt", "no-such-solver"])
def test_missing_solver(name, monkeypatch, tmp_path):
    for variable in ("PATH", "HOME", "IDAES_DATA"):
        monkeypatch.setenv(variable, str(tmp_path))
    with pytest.raises(InputError, match=name):
        NlpSolver(name)


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a POSIX script")
def test_executable_is_found_in_the_idaes_folder(monkeypatch, tmp_path):
    """The stand-in speaks AMPL's protocol, as the real executable does."""
    program = tmp_path / "bin" / "ipopt"
    program.parent.mkdir()
    program.write_text(
        f"""#!{sys.executable}
import sys
if "-AMPL" not in sys.argv:
    sys.exit(print("Ipopt 3.14.0, ASL(20190605)"))
import casadi
nl = casadi.NlpBuilder()
nl.import_nl(sys.argv[1])
found = casadi.nlpsol("s", "ipopt", nl)(
    x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
duals, values = (-found["lam_g"]).nonzeros(), found["x"].nonzeros()
sizes = [len(duals)] * 2 + [len(values)] * 2
lines = ["Optimal", "", "Options", 3, 1, 1, 0, *sizes, *duals, *values, "objno 0 0"]
open(sys.argv[1][:-3] + ".sol", "w").write("".join(f"{{line}}\\n" for line in lines))
"""
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    assert NlpSolver("ipopt").solve(hock_schittkowski_71()).objective == pytest.approx(17.0140173)
