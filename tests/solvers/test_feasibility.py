import pyomo.environ as pyo
import pytest

from railopt.core.errors import InputError, SolveError
from railopt.solvers.deadline import Deadline
from railopt.solvers.feasibility import check_solution, violations


@pytest.fixture
def model():
    m = pyo.ConcreteModel("m")
    m.x = pyo.Var([1, 2, 3], bounds=(0, 1e6), initialize=1.0)
    m.part = pyo.Block()
    m.part.on = pyo.Var(within=pyo.Binary, initialize=1)
    m.part.curve = pyo.Constraint(expr=pyo.exp(m.x[1]) / m.x[2] ** 2 <= 3 * m.part.on)
    m.size = pyo.Var(within=pyo.RangeSet(100, 400, 150), initialize=250)
    m.gear = pyo.Var(within=pyo.Set(initialize=[0.5, 7, 2]), initialize=7)
    m.total = pyo.Constraint(expr=(2, sum(m.x.values()), 5))
    return m


def broken(block):
    return [(v.component.name, v.kind, pytest.approx(v.amount)) for v in violations(block)]


def test_a_solution_passes(model):
    assert broken(model) == []


@pytest.mark.parametrize(
    ("name", "number", "expected"),
    [
        ("x[3]", 4.5, ("total", "constraint", 1.5)),
        ("part.on", 0.95, ("part.on", "domain", 0.05)),
        ("size", 133, ("size", "domain", 33)),
        ("size", 500, ("size", "bound", 100)),
        ("gear", 2.5, ("gear", "domain", 0.5)),
        ("x[2]", 0.0, ("part.curve", "constraint", float("inf"))),
        ("x[3]", None, ("total", "constraint", float("inf"))),
    ],
)
def test_each_kind_is_named_with_its_amount(model, name, number, expected):
    model.find_component(name).set_value(number, skip_validation=True)
    assert broken(model) == [expected]
    with pytest.raises(SolveError, match=expected[0]):
        check_solution(model)


def test_only_active_parts_of_the_block_count(model):
    model.x[1].value = 4
    assert [name for name, *_ in broken(model.part)] == ["part.curve"]
    model.part.deactivate()
    assert [name for name, *_ in broken(model)] == ["total"]


def test_the_tolerance_follows_the_scale(model):
    model.total.deactivate()
    model.x[3].value = 2e5 + 0.01
    model.far = pyo.Constraint(expr=model.x[3] <= 2e5)
    model.tiny = pyo.Constraint(expr=1e-6 * model.x[1] >= 2e-6)
    assert [name for name, *_ in broken(model)] == ["tiny"]


def test_ordered_sets(model):
    model.pair = pyo.SOSConstraint(var=model.x, sos=2)
    assert broken(model) == [("pair", "constraint", 1.0)]
    model.x[3].value = 0
    assert broken(model) == []


def test_deadline():
    assert Deadline().left is None
    assert 99 < Deadline(100).left <= 100
    assert not Deadline(100).is_over
    assert Deadline(1e-9).is_over
    with pytest.raises(InputError, match="positive"):
        Deadline(0)
