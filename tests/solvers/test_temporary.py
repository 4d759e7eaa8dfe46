"""A model is as its user built it after any temporary change, however the block ends."""

from contextlib import ExitStack
from io import StringIO

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.staleflag import StaleFlagManager

from railopt.core.modelling import new_block
from railopt.solvers import temporary
from railopt.solvers.minlp import solve_model


def printed(model):
    StaleFlagManager.mark_all_as_stale()
    text = StringIO()
    model.pprint(text)
    return text.getvalue()


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.cap = pyo.Param(initialize=4.0, mutable=True)
    model.x = pyo.Var([0, 1], bounds=(0, model.cap), initialize=1)
    model.trial = pyo.Var(within=pyo.Binary, initialize=0)
    model.floor = pyo.Constraint([0, 1], rule=lambda m, k: m.x[k] ** 2 >= 1 + k)
    model.floor[1].deactivate()
    model.cost = pyo.Objective(expr=model.x[0] + model.x[1])
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def test_every_change_is_undone_after_an_error(model):
    before, block = printed(model), new_block()
    block.tie = pyo.Constraint(expr=model.x[0] == model.x[1])

    def change_and_fail():
        with ExitStack() as stack:
            stack.enter_context(temporary.keeping_values(model))
            stack.enter_context(temporary.switched_off(model.floor, None))
            stack.enter_context(temporary.within([model.x[0]], np.array([[0.0], [2.0]])))
            stack.enter_context(temporary.keeping_bounds([model.trial]))
            model.cap = 3
            stack.enter_context(temporary.added(model, "cost", block))
            stack.enter_context(temporary.minimising(model, (model.x[1] - 9) ** 2))
            model.trial.fix(1)
            assert solve_model(model).objective == pytest.approx(49)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        change_and_fail()
    assert printed(model) == before
    model.cap = 7
    assert model.x[0].ub == 7


def test_the_duals_of_an_added_block_leave_with_it(model):
    block = new_block()
    block.tie = pyo.Constraint(expr=model.x[1] >= 2)
    with temporary.added(model, "tie", block):
        solve_model(model)
        assert model.dual[block.tie] == pytest.approx(1)
    assert [row.name for row in model.dual] == ["floor[0]"]
