"""The decomposition, against enumeration and closed forms."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import lsq_linear

from railopt.core.errors import InfeasibleError, SolveError
from railopt.solvers.deadline import Deadline
from railopt.solvers.minlp import Decomposition, Hints, solve_model
from railopt.solvers.minlp.master import linearised_choice
from railopt.solvers.minlp.relaxation import Relaxation
from railopt.solvers.nlp import NlpSolver


def generators(demand, sense=pyo.minimize):
    """One generator, off or from 2 to 6, meets a demand with help at a quadratic price."""
    model, steps = pyo.ConcreteModel(), range(len(demand))
    model.on = pyo.Var(steps, within=pyo.Binary, initialize=1)
    model.power = pyo.Var(steps, bounds=(0, 6), initialize=2)
    model.help = pyo.Var(steps, bounds=(0, None), initialize=0)
    model.least = pyo.Constraint(steps, rule=lambda m, k: m.power[k] >= 2 * m.on[k])
    model.most = pyo.Constraint(steps, rule=lambda m, k: m.power[k] <= 6 * m.on[k])
    model.meet = pyo.Constraint(steps, rule=lambda m, k: m.power[k] + m.help[k] >= demand[k])
    cost = sum(3 * model.on[k] + model.power[k] + model.help[k] ** 2 for k in steps)
    model.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
    return model


def step_cost(demand, on):
    power = np.clip(demand - 0.5, 2, 6) * on
    return 3 * on + power + max(demand - power, 0) ** 2


def least_cost(demand, allowed=lambda on: True):
    choices = filter(allowed, product([0, 1], repeat=len(demand)))
    return min(sum(map(step_cost, demand, on)) for on in choices)


DEMAND = [1.0, 2.1, 2.4, 5.0, 2.3, 3.0]


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_optimum_bound_and_duals(sense):
    model = generators(DEMAND, sense)
    model.few = pyo.Constraint(expr=sum(model.on.values()) <= 2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    report, sign = solve_model(model), int(sense)
    best = sign * least_cost(DEMAND, lambda on: sum(on) <= 2)
    assert (report.objective, report.bound, model.cost()) == pytest.approx([best] * 3, rel=2e-4)
    assert report.status == "optimal"
    assert [v.value for v in model.on.values()] == [0, 0, 0, 1, 0, 1]
    prices = [model.dual[model.meet[k]] for k in (1, 3)]
    assert prices == pytest.approx([sign * 2 * 2.1, sign], rel=1e-5)
    assert all(v.is_binary() and v.bounds == (0, 1) for v in model.on.values())


@pytest.mark.parametrize("seed", range(6))
def test_random_integer_least_squares_equals_enumeration(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(7, 6)), random.normal(size=7) * 3
    weights = random.integers(1, 4, 4)
    model = pyo.ConcreteModel()
    model.n = pyo.Var(range(4), within=pyo.Integers, bounds=(-1, 2))
    model.x = pyo.Var(range(2), bounds=(-1, 1))
    both = [*model.n.values(), *model.x.values()]
    model.sum = pyo.Constraint(
        expr=sum(int(w) * n for w, n in zip(weights, both, strict=False)) <= 3
    )
    rows = [sum(float(a) * v for a, v in zip(row, both, strict=True)) for row in matrix]
    model.cost = pyo.Objective(
        expr=sum((r - float(t)) ** 2 for r, t in zip(rows, target, strict=True))
    )
    best = min(
        2 * lsq_linear(matrix[:, 4:], target - matrix[:, :4] @ n, (-1, 1), "bvls").cost
        for n in product(range(-1, 3), repeat=4)
        if weights @ n <= 3
    )
    assert solve_model(model).objective == pytest.approx(best, rel=2e-4)


def test_a_trusted_proposal_is_reported_with_the_relaxations_bound():
    model = generators(DEMAND)
    hints = Hints(propose=lambda parts: parts.attempt((v, 1) for v in model.on.values()), rounds=0)
    report = solve_model(model, hints=hints)
    assert report.objective == pytest.approx(sum(step_cost(d, 1) for d in DEMAND))
    # Relaxed, a unit of power costs 1 + 3/6, and help is used up to that price.
    assert report.bound == pytest.approx(sum(1.5 * (d - 0.75) + 0.75**2 for d in DEMAND))
    assert report.status == "feasible"
    assert report.gap == pytest.approx(1 - report.bound / report.objective)


def test_a_proposal_yields_to_constraints_and_leaves_other_integers_to_be_chosen():
    model = generators(DEMAND)
    model.quiet = pyo.Constraint(expr=model.power[0] <= 1)
    model.large = pyo.Var(within=pyo.Binary)
    model.size = pyo.Constraint(expr=model.power[3] <= 3 + 100 * model.large)
    model.cost.expr += 0.9 * model.large
    with Decomposition(model) as parts:
        parts.relax()
        assert parts.limits([model.on[0], model.on[1]]).tolist() == [[0, 0], [0, 1]]
        found = parts.attempt((v, 1) for v in model.on.values())
    assert found == pytest.approx(sum(map(step_cost, DEMAND, [0, 1, 1, 1, 1, 1])) + 0.9)
    assert (model.on[0].value, model.large.value) == (0, 1)


def test_proposals_are_asked_for_again_in_each_branch_of_a_users_binary():
    model = generators(DEMAND)
    model.early = pyo.Var(within=pyo.Binary)
    model.shift = pyo.Constraint(
        range(6), rule=lambda m, k: m.on[k] <= (m.early if k < 3 else 1 - m.early)
    )
    seen = []

    def propose(parts):
        seen.append(parts.limits(model.on.values())[1].tolist())
        parts.attempt((v, 1) for v in model.on.values())

    report = solve_model(model, hints=Hints(propose=propose, rounds=0))
    assert seen == [[1] * 6, [0, 0, 0, 1, 1, 1]]
    assert report.objective == pytest.approx(sum(map(step_cost, DEMAND, seen[1])))
    late = sum(1.5 * (d - 0.75) + 0.75**2 for d in DEMAND[3:])
    assert report.bound == pytest.approx(sum(d**2 for d in DEMAND[:3]) + late)
    assert model.early.bounds == (0, 1)


@pytest.mark.parametrize(
    ("holds", "ties", "expected"), [(0, 0, [1, 2]), (0, 1, [2, 2]), (1, 0, [2, 3])]
)
def test_the_milp_sees_tangents_at_the_present_values(holds, ties, expected):
    """At x = 2 the tangent of x² is 4x − 4, which is 8 at the bound x = 3."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 3), initialize=2)
    model.n = pyo.Var([0, 1], within=pyo.NonNegativeIntegers, bounds=(0, 9), initialize=0)
    model.enough = pyo.Constraint([0, 1], rule=lambda m, k: m.x**2 + 4 * m.n[k] >= 11.5 + 3 * k)
    model.room = pyo.Constraint(expr=model.x**2 <= 8.5)
    model.cost = pyo.Objective(expr=sum(model.n.values()))
    hints = Hints(held=[model.x], tied=lambda: [model.n.values()])
    relaxation = Relaxation(model, NlpSolver(), Deadline(), hints)
    box = relaxation.survey()
    assert linearised_choice(relaxation, box, holds, ties, []).tolist() == expected


def test_hints_that_rule_out_every_plan_are_dropped():
    demand = DEMAND * 40
    model = generators(demand)
    model.alternate = pyo.Constraint(range(0, 240, 2), rule=lambda m, k: m.on[k] + m.on[k + 1] == 1)
    hints = Hints(
        propose=lambda parts: parts.attempt((v, 1) for v in model.on.values()),
        held=[model.power],
        tied=lambda: [list(model.on.values())],
        rounds=0,
    )
    report = solve_model(model, hints=hints)
    best = 40 * least_cost(DEMAND, lambda on: on[0] != on[1] and on[2] != on[3] and on[4] != on[5])
    assert report.bound <= best <= report.objective + 1e-5 <= 1.03 * best


def test_what_is_left_out_comes_back_only_if_the_repair_fails():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    model.cost = pyo.Objective(expr=(model.x - model.y - 1) ** 2 + 1)
    model.one = one = pyo.Block()
    one.first = pyo.Var(within=pyo.Binary)
    one.x = pyo.Constraint(expr=model.x <= 5 * one.first)
    one.y = pyo.Constraint(expr=model.y <= 5 * (1 - one.first))
    seen = []

    def repair():
        seen.append(one.active)
        net = model.x.value - model.y.value
        model.x.value, model.y.value, one.first.value = max(net, 0), max(-net, 0), int(net > 0)

    hints = Hints(left_out=[one], repair=repair)
    assert solve_model(model, hints=hints).objective == pytest.approx(1)
    assert (seen, one.active) == ([False], True)
    model.some = pyo.Constraint(expr=model.y >= 2)
    assert solve_model(model, hints=hints).objective == pytest.approx(10)


def test_a_repair_is_restored_with_its_plan_and_may_follow_a_model_without_integers():
    model = generators(DEMAND[:1])
    model.copy = pyo.Block()
    model.copy.on = pyo.Var()
    model.copy.same = pyo.Constraint(expr=model.copy.on == model.on[0])
    calls = []

    def propose(parts):
        calls.append([parts.attempt([(model.on[0], on)]) for on in (0, 1)])

    def repair():
        model.copy.on.value = model.on[0].value

    hints = Hints(propose=propose, left_out=[model.copy], repair=repair, rounds=0)
    solve_model(model, hints=hints)
    assert (calls, model.copy.on.value) == ([pytest.approx([1, 5], abs=1e-5)], 0)
    model.on.fix(1)
    solve_model(model, hints=hints)
    assert len(calls) == 2


def test_refitted_parameters_belong_to_the_plan():
    model = pyo.ConcreteModel()
    model.x, model.cap = pyo.Var(), pyo.Param(initialize=5.0, mutable=True)
    model.under = pyo.Constraint(expr=model.x <= model.cap)
    model.cost = pyo.Objective(expr=(model.x - 9) ** 2)

    def refit():
        before, model.cap = model.cap.value, 2 + model.x.value / 10
        return abs(before - model.cap.value) > 0.01

    solve_model(model, hints=Hints(refit=refit))
    assert model.x.value == pytest.approx(model.cap.value) == pytest.approx(20 / 9, abs=0.01)


def test_a_start_at_which_ipopt_sees_no_way_is_not_infeasibility():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 3), initialize=-1)
    model.high = pyo.Constraint(expr=model.x**3 - 3 * model.x >= 5)
    model.cost = pyo.Objective(expr=model.x)
    assert solve_model(model).objective == pytest.approx(np.roots([1, 0, -3, -5]).real.max())


def test_infeasible_only_when_shown():
    model = generators(DEMAND)
    model.half = pyo.Constraint(expr=2 * sum(model.on.values()) == 5)
    with pytest.raises(InfeasibleError, match="fractions"):
        solve_model(model)
    model.half.deactivate()
    with pytest.raises(SolveError, match="time limit"):
        solve_model(model, deadline=Deadline(1e-9))


def test_linear_and_unused_variables():
    model = pyo.ConcreteModel()
    model.n = pyo.Var(within=pyo.NonNegativeIntegers)
    model.unused = pyo.Var(within=pyo.Integers, bounds=(2, 4))
    model.unused.set_value(0, skip_validation=True)
    model.fits = pyo.Constraint(expr=3 * model.n <= 14)
    model.most = pyo.Objective(expr=model.n, sense=pyo.maximize)
    report = solve_model(model)
    assert (report.solver, report.objective, report.gap, model.unused.value) == ("highs", 4, 0, 2)


def test_ordered_sets_and_listed_sizes():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(within=pyo.Set(initialize=[0.5, 1.5, 2.75])), pyo.Var()
    model.curve = pyo.Piecewise(
        model.y, model.x, pw_pts=[0, 1, 2, 3], f_rule=[0, 4, 1, 5], pw_constr_type="EQ"
    )
    model.cost = pyo.Objective(expr=(model.y - 3.5) ** 2)
    names = [component.name for component in model.component_objects(active=True)]
    assert solve_model(model).objective == pytest.approx(0.25, abs=1e-5)
    assert model.x.value == 2.75
    assert names == [component.name for component in model.component_objects(active=True)]


@pytest.mark.parametrize(("is_solvable", "best"), [(True, 2), (False, 5)])
def test_a_dear_repair_is_solved_again_and_stands_if_that_fails(is_solvable, best, monkeypatch):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5))
    model.cost = pyo.Objective(expr=(model.x - 3) ** 2 + 1)
    model.cap = pyo.Constraint(expr=model.x <= 2)

    def fail(*_):
        raise SolveError("no luck")

    if not is_solvable:
        monkeypatch.setattr("railopt.solvers.minlp.solve.solve_model", fail)
    hints = Hints(left_out=[model.cap], repair=lambda: model.x.set_value(1))
    assert [solve_model(model, hints=hints).objective, model.cost()] == pytest.approx([best] * 2)
