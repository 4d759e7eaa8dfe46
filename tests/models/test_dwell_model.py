"""Whatever a user adds to ``build_dwell``'s model holds in the answer."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import railopt
from railopt import InfeasibleError, InputError, SolveError
from railopt.models.dwell import ENERGY
from railopt.planning.dwells.judge import Judge, Sampling
from railopt.planning.dwells.linearised_steps import linearised, linearised_steps
from railopt.planning.dwells.rules import Rules
from railopt.planning.dwells.space import ServicePlan
from railopt.planning.service.line import DcLine
from railopt.solvers.deadline import Deadline
from railopt.solvers.milp import solve_milp
from tests.dc_lines import SMALL

CASE = SMALL.replace(min_dwell_s=26)
LINE = DcLine(CASE)
ALL = np.array(list(product(range(26, 31), repeat=4)))


@pytest.fixture(scope="module")
def peaks():
    """Of every timetable, at the search's four samples a second."""
    fine = LINE.sampled(4)
    return np.array([LINE.figures(np.append(dwells, 0), fine).peak for dwells in ALL])


def solved(model):
    result = railopt.solve_dwell(model, evaluations=500)
    dwells = [*result.dwell_up_s, *result.dwell_down_s]
    assert [variable.value for variable in model.dwell_s.values()] == dwells
    assert model.peak_v.value == result.peak_v
    return result, ALL.tolist().index(dwells)


def either(model, d):
    model.long = pyo.Var(within=pyo.Binary)
    model.one = pyo.Constraint(expr=d[0] + d[1] <= 53 + 7 * model.long)
    model.other = pyo.Constraint(expr=d[2] - d[3] >= 6 * model.long - 4)


RULES = {
    "equal": (
        lambda m, d: m.add_component("c", pyo.Constraint(expr=d[2] == 27)),
        lambda d: d[2] == 27,
    ),
    "fixed": (lambda m, d: d[1].fix(28), lambda d: d[1] == 28),
    "tied": (
        lambda m, d: m.add_component("c", pyo.Constraint(expr=d[0] + d[1] == d[2] + d[3] + 1)),
        lambda d: d[0] + d[1] == d[2] + d[3] + 1,
    ),
    "binary": (either, lambda d: (d[0] + d[1] <= 53) | (d[2] - d[3] >= 2)),
    "nonlinear": (
        lambda m, d: m.add_component("c", pyo.Constraint(expr=d[0] ** 2 + d[2] ** 2 <= 1460)),
        lambda d: d[0] ** 2 + d[2] ** 2 <= 1460,
    ),
    "domain": (
        lambda m, d: setattr(d[0], "domain", pyo.Set(initialize=[27, 29])),
        lambda d: np.isin(d[0], [27, 29]),
    ),
}


@pytest.mark.parametrize("name", RULES)
def test_a_rule_gives_the_best_timetable_that_keeps_it(name, peaks):
    model = railopt.build_dwell(CASE)
    add, holds = RULES[name]
    add(model, model.dwell_s)
    _, row = solved(model)
    assert holds(ALL.T)[row]
    assert peaks[row] == pytest.approx(peaks[holds(ALL.T)].min(), rel=0.01)


def test_without_additions_it_is_dwell():
    result, _ = solved(railopt.build_dwell(CASE))
    assert result.timetable.equals(railopt.dwell(CASE, evaluations=500).timetable)


def test_an_objective_of_ones_own_under_a_cap_on_the_peak(peaks):
    model, cap = railopt.build_dwell(CASE), float(np.quantile(peaks, 0.1))
    model.objective.deactivate()
    model.standing = pyo.Objective(expr=sum(model.dwell_s.values()), sense=pyo.maximize)
    model.peak_v.setub(cap)
    result, _ = solved(model)
    assert (result.objective, result.objective_value) == (
        "standing",
        ALL[peaks <= cap].sum(axis=1).max(),
    )
    assert result.peak_v <= cap


def test_a_front_against_a_second_figure_keeps_a_rule_with_a_variable_of_ones_own():
    model = railopt.build_dwell(CASE)
    either(model, model.dwell_s)
    front = railopt.solve_dwell(model, method="random", against="energy", evaluations=90).front
    assert front.columns[:2].tolist() == ["peak_v", "substation_energy_kwh"]
    for row in front.itertuples():
        dwells = np.array(f"{row.dwell_up_s},{row.dwell_down_s}".split(","), int)
        assert RULES["binary"][1](dwells)
        peak, energy, _ = LINE.figures(np.append(dwells, 0))
        assert (row.peak_v, row.substation_energy_kwh) == pytest.approx((peak, energy / 3.6e6))


def test_a_second_objective_of_ones_own_gives_the_brute_force_front():
    model = railopt.build_dwell(CASE)
    model.standing = pyo.Objective(expr=sum(model.dwell_s.values()), sense=pyo.maximize)
    result = railopt.solve_dwell(model, method="nsba", evaluations=1200)
    peaks = np.array([LINE.figures(np.append(dwells, 0)).peak for dwells in ALL])
    front, standing = result.front, ALL.sum(axis=1)
    assert front.standing.iloc[-1] == 120
    least = [peaks[standing >= total].min() for total in front.standing]
    assert front.peak_v.tolist() == pytest.approx(least, rel=0.01)
    assert (result.objective, model.standing.active) == ("peak", True)
    assert "front" in railopt.figures(result)
    with pytest.raises(InputError, match="second active objective already"):
        railopt.solve_dwell(model, method="nsba", against="energy")


def test_a_figure_may_reach_the_objective_through_a_variable_of_ones_own(peaks):
    model = railopt.build_dwell(CASE)
    model.excess = pyo.Var(within=pyo.NonNegativeReals)
    model.over = pyo.Constraint(expr=model.excess == 2 * (model.peak_v - 10))
    model.objective.set_value(model.excess)
    result, row = solved(model)
    assert peaks[row] == pytest.approx(peaks.min(), rel=0.01)
    assert result.objective_value == pytest.approx(2 * result.peak_v - 20)


def test_a_variable_of_ones_own_may_have_no_value_that_fits_the_first_timetables(peaks):
    worst, cap = ALL[peaks.argmax()].tolist(), 1.02 * peaks.min()
    model = railopt.build_dwell(CASE.replace(dwell_up_s=worst[:2], dwell_down_s=worst[2:]))
    model.allowed = pyo.Var(bounds=(0, cap))
    model.under = pyo.Constraint(expr=model.peak_v <= model.allowed)
    result, _ = solved(model)
    assert result.peak_v <= cap < result.baseline_peak_v


def test_a_timetable_for_which_the_objective_has_no_value_is_passed_over():
    model = railopt.build_dwell(CASE)
    model.objective.set_value(model.peak_v + 1 / (model.dwell_s[0] - 28) ** 2)
    assert railopt.solve_dwell(model, evaluations=60).dwell_up_s[0] != 28


def test_driving_that_cannot_be_driven_and_a_step_without_answer_are_only_dropped():
    model = railopt.build_dwell(SMALL, vary="dwell,driving", max_travel_time_s=286)
    model.estimate.deactivate()
    space, rules = model.problem.space, Rules(model, Deadline())
    judge, point = Judge(space, rules, 0), rules.nearest(space.starts()[0])
    judge.calibrate(judge.judged(point, Sampling()).point)
    start = judge.judged(point, Sampling())
    assert next(linearised_steps(judge, start, Sampling(), np.inf)).merit < start.merit
    model.out_of_reach = pyo.Constraint(expr=model.dwell_s[0] == 24)
    assert list(linearised_steps(judge, start, Sampling(), np.inf)) == []
    point[5] = 10  # The first leg's running time.
    assert judge.judged(point, Sampling()).merit == np.inf


def test_an_objective_without_the_load_flow_is_solved_outright():
    model = railopt.build_dwell(CASE)
    model.objective.set_value(model.travel_time_s[0] - model.travel_time_s[1])
    assert solved(model)[0].objective_value == pytest.approx(-4, abs=1e-3)


def test_a_rule_on_the_conflict_tables_binaries_holds():
    model = railopt.build_dwell(CASE)
    model.c = pyo.Constraint(expr=model.delayed[1, 53] == 1)
    assert sum(railopt.solve_dwell(model, evaluations=30).dwell_up_s) == 53


def test_rules_on_driving_hold():
    model = railopt.build_dwell(SMALL, vary="dwell,driving", max_travel_time_s=286)
    model.same = pyo.Constraint(expr=model.traction_kw[0] == model.traction_kw[3] + 100.5)
    model.meet = pyo.Constraint(expr=model.departure_s[1] == 150)
    table = railopt.solve_dwell(model, evaluations=200).timetable
    assert table.traction_kw[0] - table.traction_kw[3] == pytest.approx(100.5)
    assert table.departure_s[1] == pytest.approx(150)


def test_bounds_may_be_widened_as_far_as_the_headway():
    model = railopt.build_dwell(CASE)
    model.dwell_s[1].bounds = (50, 60)
    model.travel_time.deactivate()
    assert 50 <= railopt.solve_dwell(model, evaluations=30).dwell_up_s[1] <= 60
    model.dwell_s[1].setub(90)
    with pytest.raises(InputError, match=r"dwell_s\[1\] must stay"):
        railopt.solve_dwell(model)


def test_rules_that_cannot_be_kept_are_refused():
    model = railopt.build_dwell(CASE)
    model.c = pyo.Constraint(expr=model.peak_v <= 1)
    with pytest.raises(SolveError, match="the constraint c is broken"):
        railopt.solve_dwell(model, evaluations=20)
    model.c.set_value(2 * model.dwell_s[0] == 55)
    with pytest.raises(InfeasibleError, match=r"no timetable keeps.* may be the constraint c"):
        railopt.solve_dwell(model)
    model.c.set_value(model.dwell_s[0] + model.dwell_s[1] >= 63)
    model.harmless = pyo.Constraint(expr=model.dwell_s[2] >= 27)
    with pytest.raises(InfeasibleError, match=r"cause is the constraint c: .* missed by 3"):
        railopt.solve_dwell(model)
    model.second = pyo.Objective(expr=model.energy_kwh)
    with pytest.raises(InputError, match="one active objective"):
        railopt.solve_dwell(model)


def test_a_model_solved_elsewhere_is_replayed_with_the_true_figures():
    whole = pyo.ConcreteModel()
    whole.line = model = railopt.build_dwell(CASE)
    whole.crew = pyo.Constraint(expr=model.dwell_s[1] == 27)
    solve_milp(whole, options={"mip_max_nodes": 1})
    result = railopt.replay(model)
    again = railopt.supply(CASE, dwell_up_s=result.dwell_up_s, dwell_down_s=result.dwell_down_s)
    assert (result.dwell_up_s[1], result.peak_v) == (27, again.max_abs_rail_potential_v)
    model.wish = pyo.Constraint(expr=model.peak_v <= result.peak_v - 1)
    with pytest.raises(SolveError, match="wish"):
        railopt.replay(model)
    model.dwell_s[0].set_value(27.5, skip_validation=True)
    with pytest.raises(SolveError, match=r"dwell_s\[0\]"):
        railopt.replay(model)


def test_the_milp_seeds_a_search():
    model = railopt.build_dwell(CASE)
    solve_milp(model, options={"mip_max_nodes": 1})
    seeded = railopt.dwell(CASE, method="seeker", milp_start=True, evaluations=1)
    assert seeded.peak_v == min(railopt.replay(model).peak_v, seeded.baseline_peak_v)


def test_the_estimates_slopes_are_those_of_the_load_flow():
    model = railopt.build_dwell(SMALL, vary="dwell,driving", max_travel_time_s=286)
    model.estimate.deactivate()
    problem, rules = model.problem.space, Rules(model, Deadline())
    point = rules.nearest(problem.starts()[-1])
    plan = problem.plan_of(point)
    slopes = linearised(Judge(problem, rules, 0), point, Sampling(), np.arange(4), [ENERGY])
    departure, running, _, braking = slopes[ENERGY].slope.reshape(4, 4)

    def energy(later=0, slower=0, less_braking=0):
        """With the last leg changed."""
        timetable, driving = plan.timetable.copy(), plan.driving.copy()
        timetable[3] += later
        driving[:, 3] += [slower, 0, -less_braking]
        case = SMALL.replace(**ServicePlan(timetable, driving).changes())
        return railopt.supply(case).energy_kwh.substations

    assert departure[3] == pytest.approx((energy(later=2) - energy(later=-2)) / 4, rel=1e-3)
    assert running[3] == pytest.approx((energy(slower=2) - energy()) / 2, rel=1e-3)
    assert braking[3] == pytest.approx((energy() - energy(less_braking=50)) / 50, rel=0.2)
