"""A user's model is solved as ours is, and a refusal names the rule of theirs that causes it."""

from dataclasses import dataclass

import pyomo.environ as pyo
import pytest

import railopt
from railopt import InfeasibleError
from railopt.solvers.blueprint import blueprint_of
from tests.helpers import level_track

HYDROGEN = level_track(1100, 60), "class-150-hydrogen"
RUN = {"supplement_pct": 10, "step_s": 4}


def leg(**options):
    return railopt.build_drive(level_track(), "regional-emu", **{"time_s": 150} | options)


def figures(result):
    return result.summary() | dict.fromkeys(("elapsed_s", "inputs", "assumptions"))


@pytest.mark.parametrize("train", ["class-150-hydrogen", "class-185", "battery-unit"])
def test_a_built_model_gives_exactly_what_hybrid_does(train):
    case = level_track(1100, 60), train
    whole = railopt.hybrid(*case, **RUN)
    in_two_steps = railopt.solve_hybrid(railopt.build_hybrid(*case, **RUN))
    assert figures(in_two_steps) == figures(whole)


def test_a_rule_that_does_not_bind_changes_nothing():
    plain, ruled = (railopt.build_hybrid(*HYDROGEN, **RUN) for _ in range(2))
    ruled.idle = pyo.Constraint(expr=ruled.motion.speed_ms[5] <= 99)
    first, second = map(railopt.solve_hybrid, (plain, ruled))
    assert second.fuel == pytest.approx(first.fuel, rel=1e-5)
    # The battery cannot take all the braking, and the electric brake is used first all the same.
    assert second.trajectory.dissipated_kw.max() == pytest.approx(
        first.trajectory.dissipated_kw.max(), rel=1e-3
    )
    assert max(force.value for force in ruled.motion.regen_kn.values()) > 30


def test_an_objective_that_the_proposals_cannot_see_is_searched_for():
    """Each step that the cell is off earns far more than its hydrogen, so it stands idle longer."""
    plain, quiet = (railopt.build_hybrid(*HYDROGEN, **RUN) for _ in range(2))
    quiet.objective.expr += 0.02 * sum(quiet.fuel_cell.on.values())
    for model in (plain, quiet):
        railopt.solve_hybrid(model)
    running = [sum(on.value for on in model.fuel_cell.on.values()) for model in (plain, quiet)]
    assert running[1] < running[0]


@pytest.mark.parametrize("study", ["drive", "hybrid"])
def test_a_model_that_a_blocks_rule_returned_is_solved_and_replayed(study):
    build, solve = (getattr(railopt, f"{verb}_{study}") for verb in ("build", "solve"))
    case, fleet = (level_track(600), "battery-unit"), pyo.ConcreteModel()
    fleet.trains = pyo.Block([0], rule=lambda *_: build(*case, supplement_pct=10))
    solved = solve(fleet.trains[0])
    assert solved.headline() == solve(build(*case, supplement_pct=10)).headline()
    assert railopt.replay(fleet.trains[0]).headline() == solved.headline()


def test_drive_names_the_constraint_and_by_how_much():
    model = leg(points_m=[1000])
    speed = model.motion.speed_ms[model.motion.position_m.index(1000)]
    model.harmless = pyo.Constraint(expr=model.motion.traction_kn[3] <= 999)
    model.hurry = pyo.Constraint(expr=speed >= 23)  # The limit is 20 m/s.
    with pytest.raises(InfeasibleError, match=r"is the constraint hurry: .* missed by 3$"):
        railopt.solve_drive(model)
    model.hurry.deactivate()
    assert railopt.solve_drive(model).running_time_s == pytest.approx(150, abs=0.1)


def test_drive_names_a_bound_or_a_fixed_variable():
    model = leg()
    for force in model.motion.traction_kn.values():
        force.setub(5)
    with pytest.raises(InfeasibleError, match=r"is the bounds on motion\.traction_kn"):
        railopt.solve_drive(model)
    assert model.motion.traction_kn[0].ub == 5


def test_a_rule_may_call_for_less_than_a_creep():
    model = leg(time_s=400, points_m=[10])
    at = model.motion.position_m.index(10)
    model.signal = pyo.Constraint(expr=model.motion.time_s[at] >= 200)
    result = railopt.solve_drive(model)
    assert result.trajectory.query("position_m >= 10").time_s.iloc[0] == pytest.approx(200, abs=1)


def test_hybrid_names_the_rule_that_empties_the_battery():
    model = railopt.build_hybrid(*HYDROGEN, **RUN)
    model.quiet = pyo.Constraint(model.motion.steps, rule=lambda m, k: m.fuel_cell.on[k] == 0)
    with pytest.raises(InfeasibleError, match="The cause is the constraint quiet"):
        railopt.solve_hybrid(model)


def test_hybrid_does_not_blame_a_rule_for_a_shortage_of_its_own():
    model = railopt.build_hybrid(level_track(), "battery-unit", initial_soc=0.16, **RUN)
    model.harmless = pyo.Constraint(expr=model.motion.speed_ms[5] <= 99)
    with pytest.raises(InfeasibleError, match="battery runs out") as refusal:
        railopt.solve_hybrid(model)
    assert "harmless" not in str(refusal.value)


def test_hybrid_names_the_rule_of_a_users_source():
    @dataclass(frozen=True, kw_only=True)
    class Leaky(railopt.Storage):
        def constrain(self, block):
            block.must_give = pyo.Constraint(block.steps, rule=lambda b, k: b.power_kw[k] >= 5)

    store = Leaky(name="lto", capacity_kwh=10, initial_kwh=5, charge_kw=50, discharge_kw=50)
    with pytest.raises(InfeasibleError, match=r"the constraint lto\.must_give"):
        railopt.hybrid(*HYDROGEN, sources=[store], **RUN)


def test_a_blueprint_sees_each_kind_of_change_in_a_clone():
    first = pyo.ConcreteModel()
    first.x = pyo.Var([0, 1], bounds=(0, 5))
    first.rows = pyo.ConstraintList(rule=[first.x[0] >= 1])
    first.cost = pyo.Objective(expr=first.x[0] + first.x[1])
    first.blueprint = blueprint_of(first, ["cost"])
    model = first.clone()
    blueprint = model.blueprint
    changes = blueprint.changes(model)
    assert (changes.is_tightened, changes.is_loosened) == (False, False)
    assert blueprint.has_objective(model)
    row = model.rows.add(model.x[1] >= 2)
    model.x[0].fix(3)
    changes = blueprint.changes(model)
    assert [each.name for each in changes.added] == [row.name]
    assert [(v.name, was, now) for v, was, now in changes.narrowed] == [("x[0]", (0, 5), (3, 3))]
    assert not changes.is_loosened
    model.x[1].value = 4
    assert changes.bind()
    model.x[0].unfix()
    assert not blueprint.changes(model).bind()
    model.x[1].value = 2
    assert blueprint.changes(model).bind()
    model.x[1].setub(6)
    assert blueprint.changes(model).is_loosened
    model.x[1].setub(5)
    model.rows[1].deactivate()
    assert blueprint.changes(model).is_loosened
    model.cost.expr += model.x[0]
    assert not blueprint.has_objective(model)
