"""``dwell`` against brute force, and each of its figures against ``supply``."""

import _thread
import threading
from itertools import product

import numpy as np
import pytest

import railopt
from railopt import InfeasibleError, InputError, SolveError
from railopt.planning.service.line import DcLine, journey_times
from railopt.report.figures.dwell import documents
from railopt.solvers.search import Seeker
from railopt.studies.dwell.comparison import scatter_of
from railopt.studies.dwell.problem import pose
from tests.dc_lines import GUANGZHOU, SMALL, STORE, snapshot, with_network
from tests.helpers import ideal_train, level_track
from tests.own_searches import Climber, Scatterer

LINE = DcLine(SMALL)
ROOMY = SMALL.replace(max_travel_time_s=286)


@pytest.fixture(scope="module")
def plain():
    return railopt.dwell(SMALL, evaluations=1500, dwell_error_s=1)


@pytest.fixture(scope="module")
def driven():
    return railopt.dwell(ROOMY, vary="dwell,driving", evaluations=900)


@pytest.fixture(scope="module")
def everything():
    """Peak at four samples a second, energy and power of every allowed timetable."""
    timetables, fine = (
        [np.array([*d, 0]) for d in product(range(24, 31), repeat=4)],
        LINE.sampled(4),
    )
    return np.array([(LINE.figures(t, fine).peak, *LINE.figures(t)[1:]) for t in timetables])


def timetable_of(result):
    return np.array([*result.dwell_up_s, *result.dwell_down_s, result.offset_s])


def test_annealing_finds_the_brute_force_optimum(plain, everything):
    assert plain.convergence.best_v.iloc[-1] == pytest.approx(everything[:, 0].min())


def test_energy_and_power_are_objectives_too(everything):
    energy, power = (
        railopt.dwell(SMALL, objective=o, evaluations=600) for o in ("energy", "power")
    )
    assert energy.energy_kwh.substations == pytest.approx(everything[:, 1].min() / 3.6e6, rel=1e-3)
    assert power.substation_power_kw == pytest.approx(everything[:, 2].min() / 1e3, rel=1e-2)
    assert power.objective_value == power.substation_power_kw
    assert f"to {power.substation_power_kw:.0f} kW" in power.headline()


@pytest.mark.parametrize("which", ["plain", "driven"])
def test_supply_runs_case_toml_to_the_same_figures(which, request, tmp_path):
    result = request.getfixturevalue(which)
    (tmp_path / "case.toml").write_text(result.case_toml, encoding="utf-8")
    assert result.optimised_case().dwell_up_s == result.dwell_up_s
    before, after = railopt.supply(SMALL), railopt.supply(tmp_path / "case.toml")
    for prefix, run in (("baseline_", before), ("", after)):
        expected = {
            "peak_v": run.max_abs_rail_potential_v,
            "stray_current_a": run.max_stray_current_a,
            "travel_time_s": run.travel_time_s,
            "energy_kwh": run.energy_kwh,
            "substation_power_kw": run.substations.peak_power_kw.max(),
        }
        assert {key: getattr(result, prefix + key) for key in expected} == expected
    ratio = after.max_abs_rail_potential_v / before.max_abs_rail_potential_v
    assert result.reduction_pct == pytest.approx(100 - 100 * ratio)
    change = 100 * after.energy_kwh.substations / before.energy_kwh.substations - 100
    assert f"kWh ({change:+z.1f} %)" in result.headline()
    assert result.flags.equals(after.flags)


def test_the_folder_gets_the_case_and_each_figure_a_caption(driven):
    assert all(figure.get_label() for figure in railopt.figures(driven).values())
    assert documents(driven) == {"case.toml": driven.case_toml}


def test_driving_lowers_the_peak_further_within_its_caps(driven, everything):
    table = driven.timetable
    assert driven.peak_v < 0.7 * everything[:, 0].min()
    assert driven.energy_kwh.substations <= driven.baseline_energy_kwh.substations
    assert max(driven.travel_time_s) <= 286 + 1e-6
    assert table.running_s.tolist() == pytest.approx(table.running_s.round().tolist())
    nodes = railopt.supply(driven.optimised_case()).nodes.query(
        "node == 'up' and 0 < position_m < 1500"
    )
    assert nodes.power_kw.max() == pytest.approx(table.traction_kw[0] / 0.88 + 150, rel=1e-3)
    assert nodes.power_kw.min() >= 150 - table.braking_kw[0] * 0.88 - 1
    assert table.departure_s[1] == pytest.approx(table.dwell_s[:2].sum() + table.running_s[0])
    ends = driven.diagram.query("timetable == 'optimised'").groupby("direction").last()
    assert ends.loc["up"].tolist()[1:] == pytest.approx(
        [table.dwell_s[0] + driven.travel_time_s[0], 4000]
    )
    assert ends.position_m["down"] == pytest.approx(0, abs=1e-6)
    longer = max(driven.travel_time_s) - max(LINE.travel_times)
    assert f"a journey takes {longer:.0f} s more" in driven.headline()
    assert "model" in driven.convergence.part.tolist()


def test_braking_that_is_not_regenerated_is_what_the_simulator_finds(plain):
    one_way = railopt.simulate(*SMALL.parts())
    assert plain.unrecovered_kwh == pytest.approx(
        2 * one_way.balance_kwh.friction_braking, rel=1e-3
    )


def test_the_figures_under_errors_are_those_of_all_81_cases_of_one_second(plain):
    for timetable, prefix in ((timetable_of(plain), ""), (LINE.timetable, "baseline_")):
        cases = [
            LINE.figures(timetable + np.append(e, 0)).peak for e in product((-1, 0, 1), repeat=4)
        ]
        late = {LINE.figures(timetable + np.append(e, 0)).peak for e in product((0, 1), repeat=4)}
        drawn, scatter = (
            plain.draws[f"{prefix}with_errors_v"],
            getattr(plain, f"{prefix}with_errors"),
        )
        assert set(drawn) <= set(cases)
        assert drawn.isin(late).mean() < 0.8
        assert scatter.mean_v == pytest.approx(np.mean(cases), abs=3 * np.std(cases) / 10)
        assert (drawn <= scatter.p95_v).sum() >= 95 > (drawn < scatter.p95_v).sum()
        assert scatter.over_limit_pct == pytest.approx((drawn > 60).sum())


def test_errors_are_as_often_early_as_late_and_leave_the_offset_alone():
    errors = railopt.build_dwell(SMALL).problem.space.errors(2000, [0], trains=3)
    values, counts = np.unique(errors[..., :-1], return_counts=True)
    assert values.tolist() == [-3, -2, -1, 0, 1, 2, 3]
    assert counts.min() > 0.9 * counts.max()
    assert not errors[..., -1].any()


def test_each_train_has_errors_of_its_own(plain):
    own = plain.draws.baseline_with_train_errors_v
    assert own.nunique() > plain.draws.baseline_with_errors_v.nunique()
    assert plain.baseline_with_train_errors.mean_v == pytest.approx(own.mean())
    exact = railopt.dwell(SMALL, evaluations=1, dwell_error_s=0)
    found = exact.with_train_errors.p95_v, exact.with_errors.mean_v
    assert found == pytest.approx((exact.peak_v, exact.peak_v))


def test_centile_and_collapses():
    scatter = scatter_of(np.arange(100.0, 0, -1), 90)
    assert (scatter.mean_v, scatter.p95_v, scatter.over_limit_pct) == (50.5, 95, 10)
    scatter = scatter_of(np.append(np.arange(97.0), [np.inf] * 3), None)
    assert (scatter.mean_v, scatter.p95_v, scatter.collapses) == (None, 94, 3)


def test_the_finer_peak_is_found_between_the_seconds():
    """Every tenth of a second, from the simulator's table of the one leg."""
    case = with_network(SMALL, substations_m=[0]).replace(
        track=level_track(1000, 80), headway_s=120, min_dwell_s=30, offset_s=3
    )
    result, run = railopt.dwell(case, evaluations=1), DcLine(case).runs[0]

    def load(direction, since):
        at = run.position_at(np.array([since]))[0]
        energy = np.diff(np.interp([since - 0.5, since + 0.5], run.time, run.energy))[0]
        return direction, at if direction == "up" else 1000 - at, 150 + energy / 1e3

    network = case.network.model_dump() | {"length_m": 1000}
    second = railopt.supply(case).peak_time_s
    peaks = [
        railopt.supply(
            snapshot([load("up", t - 30), load("down", t - 33)], **network)
        ).max_abs_rail_potential_v
        for t in second + np.arange(-10, 11) / 10
    ]
    assert result.peak_v == pytest.approx(peaks[10])
    assert result.finer_peak_v == pytest.approx(max(peaks))
    assert result.finer_peak_v > result.peak_v + 0.05


def test_the_headline_says_when_the_limit_is_still_passed(plain):
    assert f"its mean is {plain.with_errors.mean_v:.1f} V" in plain.headline()
    low = plain.model_copy(update={"potential_limit_v": plain.peak_v - 1})
    assert "still passed, even with exact timekeeping" in low.headline()
    some = plain.with_errors.model_copy(update={"over_limit_pct": 7.0})
    near = plain.model_copy(update={"potential_limit_v": plain.peak_v + 1, "with_errors": some})
    assert "still passed in 7 % of the draws" in near.headline()


@pytest.mark.parametrize(
    "method",
    ["anneal", "seeker-printed", "ga", "pso", "random", "mayfly", Seeker(), Climber],
    ids=str,
)
def test_every_method_keeps_to_the_bounds_and_the_cap(method):
    cap = LINE.travel_times[0] - 0.5
    options = {"max_travel_time_s": cap, "free_offset": True, "min_dwell_s": [24, 29, 20]}
    result = railopt.dwell(SMALL, method=method, evaluations=120, seed=3, **options)
    assert (timetable_of(result)[:4] >= [24, 29, 20, 29]).all()
    assert timetable_of(result)[:4].max() <= 30
    assert max(result.travel_time_s) <= cap
    if method == "anneal":
        assert result.timetable.equals(
            railopt.dwell(SMALL, evaluations=120, seed=3, **options).timetable
        )


def test_the_cap_is_on_the_journey_from_the_first_departure():
    """Running and the one dwell on the way fill the cap, whatever the dwell at the origin."""
    cap = railopt.simulate(*SMALL.parts(), dwell_s=24).total_time_s + 0.01
    options = {"min_dwell_s": [40, 24, 40], "max_dwell_s": [50, 30, 50], "max_travel_time_s": cap}
    result = railopt.dwell(SMALL, evaluations=30, **options)
    assert (result.dwell_up_s[1], result.dwell_down_s[1]) == (24, 24)
    assert result.travel_time_s == pytest.approx((cap, cap), abs=0.02)
    assert any("own dwell of 30 s is outside the 40 to 50 s" in n for n in result.assumptions)


def test_driving_is_chosen_on_a_leg_that_low_power_or_speed_would_stall():
    hill = level_track(neutral_m=[(200, 900)], gradients_permil=[(0, 0), (200, 20), (900, 0)])
    case = with_network(SMALL, substations_m=[0]).replace(track=hill, train=ideal_train())
    result = railopt.dwell(case, vary="driving", max_travel_time_s=200, evaluations=150)
    assert result.peak_v < result.baseline_peak_v
    # With no cap given, there is always room to round the running times up to whole seconds.
    assert railopt.dwell(case, vary="driving", evaluations=1).timetable.running_s[
        1
    ] == pytest.approx(121)


def test_chosen_driving_keeps_the_reverse_limits_and_a_zone_of_limited_power():
    limits = {"reverse_speed_limits_kmh": [(0, 45)], "power_limits_kw": [(0, 1000), (700, np.inf)]}
    case = SMALL.replace(track=SMALL.track.replace(**limits))
    result = railopt.dwell(case, vary="dwell,driving", evaluations=60)
    assert result.timetable.top_speed_kmh[2:].max() < 45.01 < result.timetable.top_speed_kmh[1]
    nodes = railopt.supply(result.optimised_case()).nodes
    assert nodes.query("node == 'up' and position_m < 680").power_kw.max() < 1001


def test_the_bundled_cap_keeps_the_papers_which_counts_nine_dwells():
    assert GUANGZHOU.max_travel_time_s + GUANGZHOU.max_dwell_s == 1230


@pytest.mark.parametrize(("method", "name"), [("nsba", "nsba"), (Scatterer, "scatterer")])
def test_the_front_holds_true_figures_and_no_dominated_plan(method, name):
    options = {"objective": "power", "against": "peak", "free_offset": True}
    result = railopt.dwell(SMALL, method=method, evaluations=400, **options)
    front = result.front
    assert result.method == name
    assert len(front) > 1
    assert front.substation_power_kw.is_monotonic_increasing
    assert front.peak_v.is_monotonic_decreasing
    row = front.iloc[-1]
    dwells = {key: list(map(int, row[key].split(","))) for key in ("dwell_up_s", "dwell_down_s")}
    again = railopt.supply(SMALL, offset_s=row.offset_s, **dwells)
    assert row.peak_v == pytest.approx(again.max_abs_rail_potential_v)
    assert row.substation_energy_kwh == pytest.approx(again.energy_kwh.substations)
    assert row.substation_power_kw == pytest.approx(again.substations.peak_power_kw.max())


def test_a_baseline_whose_peak_lies_between_samples_is_not_made_worse():
    track = level_track(
        954,
        speed_limits_kmh=[(0, 100), (331.5, 50), (504.8, 100)],
        gradients_permil=[(0, 2.7), (103.5, 4), (393.1, -4.8), (795.4, 1.2), (922.5, 3.8)],
    )
    network = {
        "substations_m": [0, 954],
        "no_load_v": 820,
        "absorber_v": 943,
        "substation_ohm": 0.02,
        "contact_ohm_per_km": 0.03,
        "rail_ohm_per_km": 0.015,
        "mat_ohm_per_km": 0.05,
        "rail_to_mat_ohm_km": 1,
        "mat_to_earth_ohm_km": 3,
    }
    case = railopt.Supply(track=track, train="metro-train", headway_s=150, network=network)
    result = railopt.dwell(case, evaluations=200, seed=1)
    assert result.peak_v <= result.baseline_peak_v


def test_the_robust_objective_lowers_the_mean_on_fresh_draws_with_a_store():
    case = with_network(SMALL, storage=[STORE | {"position_m": 1000}])
    result = railopt.dwell(case, objective="robust", free_offset=True, evaluations=2500)
    assert result.with_errors.mean_v < 0.9 * result.baseline_with_errors.mean_v
    assert result.objective_value != result.with_errors.mean_v
    assert result.objective_value == pytest.approx(result.convergence.best_v.iloc[-1])


def test_the_default_beats_the_papers_reduction():
    assert railopt.dwell(GUANGZHOU, evaluations=4000).reduction_pct >= 55.5


def test_ctrl_c_ends_a_long_search_with_the_best_so_far(plain):
    timer = threading.Timer(1.5, _thread.interrupt_main)
    timer.start()
    try:
        result = railopt.dwell(SMALL, evaluations=10**9, model_share_pct=0)
    except KeyboardInterrupt:  # A busy machine had not yet begun to search.
        pytest.skip("interrupted before the search")
    finally:
        timer.cancel()
    assert result.interrupted
    assert result.peak_v <= result.baseline_peak_v


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_travel_time_s": 200}, InfeasibleError, r"even dwells of 24 s take 252\.2 s"),
        ({"max_energy_kwh": 1, "evaluations": 20}, SolveError, "energy_cap is broken"),
        ({"vary": "speed"}, InputError, "vary: must be"),
        ({"objective": "cost"}, InputError, "objective: must be"),
        ({"method": "bees"}, InputError, "method: must be"),
        ({"against": "energy"}, InputError, "front of the method nsba"),
        ({"against": "energy", "method": Climber}, InputError, "Climber takes one objective"),
        ({"against": "peak", "method": "random"}, InputError, "must differ from the first"),
        ({"min_dwel_s": 3}, InputError, "min_dwel_s: this study takes no such option"),
        ({"max_dwell_s": [30, 90, 30]}, InputError, "below the headway"),
    ],
)
def test_what_cannot_be_done_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        railopt.dwell(SMALL, **options)


def test_the_baselines_figures_are_those_of_supply_on_the_same_case(plain):
    before = railopt.supply(SMALL)
    assert plain.baseline_travel_time_s == pytest.approx(before.travel_time_s)
    assert plain.baseline_stray_current_a == pytest.approx(before.max_stray_current_a)
    assert plain.baseline_profile.to_numpy() == pytest.approx(before.profile.to_numpy())
    peak_kw = before.substations.peak_power_kw.max()
    assert plain.baseline_substation_power_kw == pytest.approx(peak_kw)
    case = railopt.load(SMALL)
    ways = (railopt.simulate(case.track, case.train, reverse=way) for way in (False, True))
    friction = sum(run.balance_kwh.friction_braking for run in ways)
    assert plain.baseline_unrecovered_kwh == pytest.approx(friction, rel=1e-3, abs=1e-6)
    assert 0 < plain.headways_solved <= 1.1 * 1500


def test_a_search_with_driving_has_its_dwells_cut_to_fit_the_cap():
    space = pose(ROOMY, {"vary": "dwell,driving"}).space
    low, high, cap = space.freedom[:3]
    point = np.append(high, space.starts()[-1][len(high) :])

    def longest(point):
        timetable, driving = space.plan_of(point)
        return journey_times(driving[0], timetable[:-1]).max()

    assert longest(space.within_cap(point, low)) <= cap.max() < longest(point)


def test_the_time_limit_ends_a_search_with_its_best_so_far():
    result = railopt.dwell(SMALL, evaluations=10**9, time_limit_s=0.2)
    assert result.peak_v <= result.baseline_peak_v
    assert any("the time limit ended the search" in note for note in result.assumptions)


def test_driving_that_cannot_keep_the_baselines_energy_gives_the_nearest_plan():
    model = railopt.build_dwell(ROOMY, vary="driving")
    model.braking_kw.fix(max(limit.lb for limit in model.braking_kw.values()))
    for running in model.running_s.values():
        running.fix(running.lb)
    result = railopt.solve_dwell(model, evaluations=10)
    assert result.energy_kwh.substations > result.baseline_energy_kwh.substations
    assert any("within the baseline's energy" in note for note in result.assumptions)
