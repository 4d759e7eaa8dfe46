"""``minimize_model`` on fronts that are known in closed form."""

import numpy as np
import pyomo.environ as pyo
import pytest

from railopt import InfeasibleError, InputError, minimize_model


def zdt(second):
    """Zitzler, Deb and Thiele's problems, whose front has all variables but the first at 0."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), bounds=(0, 1), initialize=0.5)
    x[0].setlb(1e-6)
    g = 1 + 3 * (x[1] + x[2] + x[3])
    model.first = pyo.Objective(expr=x[0])
    model.second = pyo.Objective(expr=g * second(x[0] / g))
    return model


@pytest.mark.parametrize("outer", [[0], [1], [0, 1, 2, 3]])
@pytest.mark.parametrize("curve", [lambda f: 1 - f**0.5, lambda f: 1 - f**2], ids=["zdt1", "zdt2"])
def test_convex_and_hollow_fronts(curve, outer):
    model = zdt(curve)
    found = minimize_model(model, [model.x[k] for k in outer], max_evaluations=20)
    first, second = found.search.values.T
    assert second == pytest.approx(curve(first), abs=2e-3)
    assert (np.diff(first) > 0).all()
    assert (np.diff(second) < 0).all()
    assert np.diff([0, *first, 1]).max() < 0.15
    assert (model.first(), found.objective) == pytest.approx((first[0], first[0]))
    found.load(-1)
    assert (model.first(), model.second()) == pytest.approx(found.search.values[-1])
    assert found.search.points[-1] == pytest.approx([model.x[k].value for k in outer])
    assert [o.name for o in model.component_objects(active=True)] == ["x", "first", "second"]


def test_a_maximised_objective_and_listed_sizes():
    model = pyo.ConcreteModel()
    model.size = pyo.Var(within=pyo.Set(initialize=[60, 120, 250]))
    model.carried = pyo.Var(bounds=(0, 200))
    model.fits = pyo.Constraint(expr=model.carried <= model.size)
    model.most = pyo.Objective(expr=model.carried, sense=pyo.maximize)
    model.price = pyo.Objective(expr=2e4 * model.size)
    found = minimize_model(model, [model.size], max_evaluations=30)
    assert found.inner_solver == "highs"
    assert found.search.values == pytest.approx(np.array([[200, 5e6], [120, 2.4e6], [60, 1.2e6]]))
    model.third = pyo.Objective(expr=model.size)
    with pytest.raises(InputError, match="not 3"):
        minimize_model(model, [model.size])


def test_a_failed_polish_keeps_the_searched_point_and_a_failed_search_the_first_values():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 4), initialize=3)
    model.cost = pyo.Objective(expr=(model.x - 1) ** 4)
    found = minimize_model(
        model, [model.x], starts=[[2]], max_evaluations=1, nlp_options={"max_iter": 0}
    )
    assert (found.polished, model.x.value) == (False, 2)
    model.beyond = pyo.Constraint(expr=model.x >= 5)
    with pytest.raises(InfeasibleError, match="none of 9 points"):
        minimize_model(model, [model.x], max_evaluations=9, polish=False)
    assert model.x.value == 2
