import shutil
import subprocess
from itertools import product

import highspy
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railopt.core.errors import InfeasibleError, InputError, SolveError
from railopt.solvers.export import write_model
from railopt.solvers.milp import solve_milp

ITEMS = [(5, 4), (4, 3), (3, 2), (7, 6)]


def knapsack(items=ITEMS, room=9):
    model = pyo.ConcreteModel()
    model.take = take = pyo.Var(range(len(items)), domain=pyo.Binary, initialize=0)
    model.fits = pyo.Constraint(expr=sum(w * take[i] for i, (_, w) in enumerate(items)) <= room)
    worth = 1 + sum(v * take[i] for i, (v, _) in enumerate(items))
    model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
    return model


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=1, max_size=6))
def test_equals_brute_force(items):
    choices = [
        [item for item, taken in zip(items, mask, strict=True) if taken]
        for mask in product([0, 1], repeat=len(items))
    ]
    best = max(sum(v for v, _ in c) for c in choices if sum(w for _, w in c) <= 9)
    model = knapsack(items)
    report = solve_milp(model, warm_start=True)
    assert (report.objective, report.bound, pyo.value(model.worth)) == pytest.approx([best + 1] * 3)


def test_duals_of_a_ranged_row():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.range = pyo.Constraint(expr=(2, 2 * model.x, 8))
    model.cost = pyo.Objective(expr=3 * model.x)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve_milp(model).gap == 0
    assert model.dual[model.range] == pytest.approx(1.5)


def test_infeasible_and_nonlinear_models_raise():
    with pytest.raises(InfeasibleError):
        solve_milp(knapsack(room=-1))
    model = knapsack()
    model.bent = pyo.Constraint(expr=model.take[0] * model.take[1] <= 0)
    with pytest.raises(InputError, match="linear"):
        solve_milp(model)


@pytest.mark.parametrize(
    ("weight", "error", "message"),
    [(31, SolveError, "unbounded"), (29, InfeasibleError, "no way to meet")],
)
def test_unbounded_is_told_from_infeasible(weight, error, message):
    """The cost has no floor. Of 6, 10 and 15, the greatest sum that cannot be made is 29."""
    model = pyo.ConcreteModel()
    model.count = pyo.Var([6, 10, 15], domain=pyo.NonNegativeIntegers)
    model.free = pyo.Var()
    model.weighs = pyo.Constraint(expr=sum(w * model.count[w] for w in model.count) == weight)
    model.cost = pyo.Objective(expr=model.free)
    with pytest.raises(error, match=message):
        solve_milp(model)


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_exported_linear_model_solves_to_the_same_optimum(ending, tmp_path):
    write_model(knapsack(), tmp_path / f"model.{ending}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"model.{ending}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(13)


@pytest.mark.parametrize(("ending", "flag"), [("lp", "--lp"), ("mps", "--freemps")])
def test_export_is_quiet_and_glpk_solves_it(ending, flag, tmp_path, caplog):
    model, file = knapsack(), tmp_path / f"model.{ending}"
    model.spare = pyo.Var(within=pyo.NonNegativeIntegers)
    model.some = pyo.Constraint(expr=model.spare >= 2.5)
    model.worth.expr, model.worth.sense = model.spare - model.worth.expr, pyo.minimize
    write_model(model, file)
    assert not caplog.records
    assert "OBJSENSE" not in file.read_text()
    if not shutil.which("glpsol"):
        pytest.skip("glpsol is not installed")
    subprocess.run(["glpsol", flag, file, "-o", tmp_path / "out"], check=True, capture_output=True)
    assert "= -10 (MINimum)" in (tmp_path / "out").read_text()


def test_nonlinear_model_exports_as_nl_only(tmp_path):
    model = knapsack()
    model.bent = pyo.Constraint(expr=model.take[0] * model.take[1] <= 0)
    for name in ("model.lp", "model.txt"):
        with pytest.raises(InputError, match=r"\.nl"):
            write_model(model, tmp_path / name)
    assert not list(tmp_path.iterdir())
    write_model(model, tmp_path / "model.nl")
    assert "bent" in (tmp_path / "model.row").read_text()
    assert (tmp_path / "model.nl").read_text().splitlines()[1].split()[:2] == ["4", "2"]
