"""Each way of finding a commitment earns its place, and a plan is called what it is."""

import re

import pytest

import railopt
from railopt.planning.dispatch import commitment, search, solve
from railopt.planning.dispatch.replay import ReplayError
from tests.helpers import level_track
from tests.own_searches import Climber

# A large cell whose one start takes half of the hydrogen, so that the relaxation says little.
TRACK = railopt.Track(
    stops_m=[0, 3044],
    speed_limits_kmh=[(0, 60), (1660, 100)],
    gradients_permil=[(0, -13.7), (275, -20.2), (1665, 17.9), (2275, 3.8)],
)
TRAIN = railopt.Train(
    mass_t=198.5,
    rotating_mass_factor=1.06,
    length_m=60,
    max_speed_kmh=120,
    resistance_a_kn=2.98,
    resistance_b_kn_per_kmh=0.02,
    resistance_c_kn_per_kmh2=0.0005,
    max_traction_force_kn=221,
    max_traction_power_kw=1640,
    max_deceleration_ms2=0.8,
    traction_efficiency=0.87,
    auxiliary_power_kw=40,
    max_regen_force_kn=139,
    max_regen_power_kw=1985,
    regen_efficiency=0.8,
    battery={"capacity_kwh": 50, "discharge_c_rate": 15, "charge_c_rate": 10},
    fuel_cell={
        "rated_power_kw": 1190,
        "efficiency_curve": [[0.1, 0.55], [0.3, 0.56], [1, 0.44]],
        "min_load": 0.25,
        "start_up_kg": 0.06,
        "ramp_kw_per_s": 20,
    },
)


def run(**options):
    return railopt.hybrid(TRACK, TRAIN, **{"supplement_pct": 20, "step_s": 3} | options)


@pytest.fixture(scope="module")
def best():
    return run()


@pytest.fixture(scope="module")
def by_proposals():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solve.Decomposition, "search", lambda *_, **__: None)
        return run()


def test_the_general_search_beats_the_proposals_where_the_gap_is_wide(best, by_proposals):
    assert best.certified_bound <= best.fuel < 0.9 * by_proposals.fuel


def test_a_plan_far_above_its_bound_is_not_called_optimal(by_proposals):
    result = by_proposals
    above = 100 * (result.fuel / result.certified_bound - 1)
    assert above > 20
    assert not result.is_optimal
    assert list(result.overview().columns) == ["Best found", "Speed-capped"]
    assert result.overview().loc["Above the proved bound"].iloc[0] == f"{above:.2f} %"
    (remark,) = (line for line in result.assumptions if "not proved optimal" in line)
    assert f"{above:.2f} % above the bound" in remark
    assert result.certified_gap_pct == pytest.approx(100 * above / (100 + above))


def test_a_plan_near_its_bound_is_called_optimal_and_one_without_a_bound_is_not():
    case = level_track(), "regional-bemu"
    for result in (study(*case, supplement_pct=10) for study in (railopt.hybrid, railopt.drive)):
        assert (result.is_optimal, result.overview().columns[0]) == (True, "Optimal")
        assert not any("not proved" in line for line in result.assumptions)
    unproved = railopt.drive(*case, supplement_pct=10, skip_proof=True)
    assert (unproved.is_optimal, unproved.overview().columns[0]) == (False, "Best found")


def test_rounding_gives_a_plan_where_no_commitment_for_the_load_does(monkeypatch):
    def fail(*_):
        raise railopt.SolveError("no commitment")

    monkeypatch.setattr(commitment, "commit", fail)
    monkeypatch.setattr(solve.Decomposition, "search", lambda *_, **__: None)
    assert run().replay.overdraw_kwh < 0.1


def test_steps_that_are_too_long_for_the_replay_are_halved(monkeypatch):
    monkeypatch.setattr(solve.Decomposition, "search", lambda *_, **__: None)
    assert any("steps are cut to 2 s" in line for line in run(step_s=4).assumptions)


def test_a_searched_plan_that_fails_its_replay_gives_way_to_the_default(by_proposals, monkeypatch):
    def better(built, parts, *_):
        """On the model's own steps, it finds a plan that the replay refuses."""
        if built.problem.step_s == 3:
            parts.best = parts.best._replace(cost=0.0)
            monkeypatch.setattr(search, "replayed", refuse)
        return 1.0

    def refuse(_):
        raise ReplayError("it is late")

    monkeypatch.setattr(solve.Decomposition, "search", lambda *_, **__: None)
    monkeypatch.setattr(search, "attempt", better)
    result = run(search="mayfly", evaluations=2)
    assert (result.objective, result.search.saved_pct) == (by_proposals.objective, 0)
    assert any("default stands: it is late" in line for line in result.assumptions)


def test_a_search_that_finds_nothing_keeps_the_plan(by_proposals, monkeypatch):
    monkeypatch.setattr(solve.Decomposition, "search", lambda *_, **__: None)
    monkeypatch.setattr(search, "attempt", lambda *_: None)
    result = run(search="mayfly", evaluations=3)
    assert result.fuel == pytest.approx(by_proposals.fuel)
    assert any("so the default stands" in line for line in result.assumptions)


@pytest.mark.parametrize("method", ["random", "own"])
def test_hybrid_takes_any_search(method):
    case = level_track(500), "class-150-hydrogen"
    given = Climber if method == "own" else method
    result = railopt.hybrid(*case, supplement_pct=20, step_s=3, search=given, evaluations=4)
    assert result.search.evaluations == 4
    assert result.search.saved_pct >= 0
    assert re.search("Saved by (random|Climber)", str(result))


def test_a_plan_that_the_time_limit_cut_short_says_so(monkeypatch):
    def run_out_of_time(parts, branches):
        parts.deadline.limit_s = 1e-9

    monkeypatch.setattr(solve.Decomposition, "search", run_out_of_time)
    result = run()
    assert any("best plan so far" in line for line in result.assumptions)
    assert not result.is_optimal
