import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railopt import InputError, Search, SolveError, minimize, minimize_model
from railopt.solvers.nlp import NlpSolver
from railopt.solvers.search import NSBA, Seeker
from railopt.solvers.search.ranking import front_numbers, score, unbeaten
from railopt.solvers.search.seeker import step_lengths
from tests.own_searches import Climber, Scatterer

METHODS = ["mayfly", "seeker", "nsba", "ga", "pso", "nsga2"]
BOX = [(-5, 5)] * 3


def bowl(x):
    return ((x - 1.5) ** 2).sum(axis=-1)


@pytest.mark.parametrize(
    "method", [*METHODS, "seeker-printed", "nsba-printed", Seeker(chaos=True)], ids=str
)
def test_a_constrained_mixed_integer_optimum(method):
    def function(x):
        return np.column_stack([bowl(x - [0.2, 0, 0]), x[:, 1] - 1])

    found = minimize(
        function, BOX, method=method, constraints=1, integers=[0], batch=True, max_evaluations=3000
    )
    assert found.feasible
    assert found.x[0] == 2
    assert found.objective == pytest.approx(0.09 + 0.25, abs=0.03)
    assert found.evaluations == 3000


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_repeats_with_any_workers_and_by_ask_and_tell(method):
    options = {"method": method, "max_evaluations": 300, "seed": 4}
    alone = minimize(bowl, BOX, **options)
    with ThreadPoolExecutor(3) as pool:
        assert minimize(bowl, BOX, executor=pool, **options).x.tolist() == alone.x.tolist()
    search = Search(BOX, **options)
    while not search.done:
        search.tell(bowl(search.ask()))
    assert search.result().x.tolist() == alone.x.tolist()
    assert (np.diff(alone.history["best"]) <= 0).all()


@pytest.mark.parametrize("method", METHODS)
def test_failures_rank_last_and_starts_come_first(method):
    seen = []

    def function(x):
        seen.append(x)
        return 1 / 0 if x[0] < -2 else np.nan if x[0] < 0 else bowl(x)

    found = minimize(function, BOX, method=method, starts=[[1.5] * 3], max_evaluations=200)
    assert found.objective == 0
    assert found.failures == sum(x[0] < 0 for x in seen) > 0
    assert "ZeroDivisionError" in found.first_error


def test_ctrl_c_returns_the_best_so_far():
    values = []

    def function(x):
        if len(values) == 55:
            raise KeyboardInterrupt
        values.append(bowl(x))
        return values[-1]

    found = minimize(function, BOX)
    assert (found.interrupted, found.evaluations, found.objective) == (True, 55, min(values))


def test_a_budget_in_seconds_ends_the_search():
    assert minimize(bowl, BOX, max_seconds=0.02).stopped_by == "seconds"


def test_hopeless_searches_raise():
    with pytest.raises(SolveError, match="evaluations of the search failed"):
        minimize(lambda x: np.nan, BOX, max_evaluations=50)
    with pytest.raises(InputError, match="takes one objective"):
        minimize(bowl, BOX, method="mayfly", objectives=2)


def test_nsba_traces_a_known_front():
    def both(x):
        return np.column_stack([x[:, 0] ** 2, (x[:, 0] - 2) ** 2]) + x[:, 1:] ** 2

    front = minimize(both, BOX[:2], objectives=2, batch=True, max_evaluations=4000).values
    assert len(front) > 50
    assert np.median(np.sqrt(front).sum(axis=1)) == pytest.approx(2, abs=0.01)
    printed = NSBA(max_population=150, scouts=0.5)
    assert printed.acceptance(150) < printed.acceptance(50) == 0.5


def test_seeker_solves_a_sphere_that_its_printed_form_and_random_points_do_not():
    centre = 40 * np.sin(np.arange(1, 11))

    def median(method):
        options = {"method": method, "batch": True, "max_evaluations": 4000}
        runs = [
            minimize(
                lambda x: ((x - centre) ** 2).sum(axis=1), [(-100, 100)] * 10, seed=s, **options
            )
            for s in range(3)
        ]
        return np.median([run.objective for run in runs])

    assert median("seeker") < 0.1 < 100 < median("seeker-printed") < median("random")


def test_a_seeker_steps_the_further_the_worse_it_ranks():
    steps = step_lengths(np.random.default_rng(0), np.array([2, 0, 1]), np.ones(20_000))
    # The mean of √(−ln u) for u uniform from the memberships 0.48, 0.0111 and 0.95 to 1.
    means = [np.sqrt(-np.log(np.linspace(u, 1, 10_001))).mean() for u in (0.48, 0.0111, 0.95)]
    assert steps.mean(axis=1) == pytest.approx(means, rel=0.02)


def test_the_printed_seeker_spends_two_evaluations_a_seeker_in_each_iteration():
    found = minimize(bowl, BOX, method="seeker-printed", batch=True, max_evaluations=40 + 801)
    assert (found.method, found.iterations) == ("seeker-printed", 10)


def test_nsba_reaches_the_known_hypervolume_of_zdt1():
    def zdt1(x):
        g = 1 + 9 * x[:, 1:].mean(axis=1)
        return np.column_stack([x[:, 0], g - np.sqrt(g * x[:, 0])])

    front = minimize(zdt1, [(0, 1)] * 30, objectives=2, batch=True, max_evaluations=20_000).values
    volume = np.diff(front[:, 0], append=1.1) @ np.maximum(1.1 - front[:, 1], 0)
    assert 0.98 < volume / (1.21 - 1 / 3) <= 1


def test_random_points_are_uniform_and_follow_the_starts():
    search = Search([(2, 4)], method="random", objectives=2, starts=[[3]], max_evaluations=2000)
    asked = []
    while not search.done:
        asked += search.ask()[:, 0].tolist()
        search.tell(np.tile(search.ask(), 2))
    assert asked[0] == 3
    assert np.percentile(asked, [10, 50, 90]) == pytest.approx([2.2, 3, 3.8], abs=0.06)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 2), min_size=1, max_size=12))
def test_unbeaten_equals_brute_force(rows):
    front = {a for a in rows if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in rows)}
    assert [rows[i] for i in unbeaten(score(np.array(rows, float), 2))] == sorted(front)


def test_the_outer_layer_finds_what_ipopt_alone_misses():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-6, 6), initialize=-4)
    model.y = pyo.Var(initialize=0)
    model.floor = pyo.Constraint(expr=model.y >= model.x)
    model.cost = pyo.Objective(
        expr=(model.y - 3) ** 2 / 20 + (model.x - 3) ** 2 / 20 - pyo.cos(3 * (model.x - 3))
    )
    assert NlpSolver().solve(model).objective > 0
    found = minimize_model(model, [model.x], max_evaluations=80)
    assert found.polished
    assert found.objective == pytest.approx(-1, abs=1e-6)
    assert model.x.value == pytest.approx(3, abs=1e-3)


def test_a_linear_rest_goes_to_highs():
    model = pyo.ConcreteModel()
    model.n = pyo.Var(within=pyo.Integers, bounds=(1, 9))
    model.y = pyo.Var(bounds=(0, 10))
    model.need = pyo.Constraint(expr=model.n * model.y >= 16)
    model.cost = pyo.Objective(expr=model.n + model.y)
    found = minimize_model(model, [model.n], max_evaluations=40)
    assert (found.inner_solver, model.n.value, found.objective) == ("highs", 4, pytest.approx(8))


@given(st.integers(1, 3), st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=14))
def test_fronts_are_numbered_as_by_peeling_them_off(objectives, rows):
    rows = [row[:objectives] for row in rows]
    left, peeled = set(rows), []
    while left:
        peeled.append(
            {a for a in left if not any(b != a and all(np.less_equal(b, a)) for b in left)}
        )
        left -= peeled[-1]
    expected = [next(k for k, front in enumerate(peeled) if row in front) for row in rows]
    assert front_numbers(np.array(rows, float)).tolist() == expected


@pytest.mark.parametrize("method", [Climber, Climber(spread=0.02)])
def test_a_users_class_or_object_is_a_method(method):
    found = minimize(bowl, BOX, method=method, batch=True, max_evaluations=2000)
    assert found.method == "Climber"
    assert found.x == pytest.approx([1.5] * 3, abs=0.2)


def test_a_method_that_skips_the_starts_is_told_its_own_points_scores():
    told = []

    class Corners:
        def steps(self, arena):
            told.append((yield [[0, 0, 0], [1, 1, 1]]))

    found = minimize(bowl, BOX, method=Corners, starts=[[1.5] * 3, [1] * 3, [2] * 3])
    assert told[0].tolist() == [[0, 3 * 6.5**2], [0, 3 * 3.5**2]]
    assert (found.objective, found.evaluations, found.stopped_by) == (0, 5, "exhausted")


def yielding(*batches):
    return type("Odd", (), {"steps": lambda self, arena: (batch for batch in batches)})


class Fussy(Climber):
    def __init__(self, spread):
        super().__init__(spread)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ("mayfy", "must be one of mayfly, .* not 'mayfy'"),
        (bowl, "with a method steps"),
        (Fussy, "Fussy cannot be made without settings"),
        (type("Odd", (), {"steps": lambda self, arena: [[0, 0, 0]]}), "must yield its points"),
        (yielding(), "before it yielded any point"),
        (yielding([0.5] * 3), r"rows of 3 finite numbers, not an array of shape \(3,\)"),
        (yielding([[0.5] * 3], np.zeros((0, 3))), "one or more rows"),
        (yielding([[np.nan] * 3]), "not NaN"),
        (yielding("abc"), "not 'abc'"),
    ],
)
def test_a_method_that_does_not_fit_is_refused(method, message):
    with pytest.raises(InputError, match=message):
        minimize(bowl, BOX, method=method)


def test_only_pymoos_own_methods_need_pymoo(monkeypatch):
    for name in ["pymoo", *(name for name in sys.modules if name.startswith("pymoo."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=r'nsga2 needs pymoo, .* "search" extra'):
        minimize(bowl, BOX, method="nsga2")
    for method in ("nsba", Scatterer):
        found = minimize(
            lambda x: x * [1, -1, 1], BOX, method=method, objectives=3, max_evaluations=200
        )
        assert (front_numbers(found.values) == 0).all()


def test_one_bad_point_of_a_batch_fails_alone():
    def cost(points):
        if (points > 0.9).any():
            raise ValueError("too high")
        return points[:, 0]

    starts = [[0.95], [0.25]]
    best = minimize(cost, [(0, 1)], starts=starts, max_evaluations=2, batch=True)
    assert (best.objective, best.failures, best.first_error) == (0.25, 1, "ValueError: too high")
