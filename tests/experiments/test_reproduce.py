import json

import numpy as np
import pytest

import railopt
from railopt.experiments import reproduce as module
from railopt.experiments.papers.claims import Finding, Reproduction, finished, judged
from railopt.experiments.papers.din import saved_pct
from railopt.experiments.papers.functions import FUNCTIONS, search_and_polish
from railopt.experiments.papers.nsba import evaluations_of


def claim(result, words):
    (row,) = result.claims[result.claims.claim.str.startswith(words)].itertuples()
    return float(row.paper.split()[0]), float(row.ours.split()[0])


@pytest.mark.parametrize(
    ("ours", "options", "verdict"),
    [
        (9.1, {}, "reproduced"),
        (11.5, {}, "not reproduced"),
        (5, {"others": [3, 12]}, "inside the range"),
        (5, {"others": [3, 9.9]}, "not reproduced"),
        (5, {"or_less": True}, "reproduced"),
        (12, {"or_less": True}, "not reproduced"),
    ],
)
def test_verdicts(ours, options, verdict):
    assert judged("It is ten", 10, ours, "V", **options).verdict == verdict


def test_savings_are_counted_as_din_prints_them():
    assert [saved_pct(74, 90), saved_pct(127, 155)] == pytest.approx([17.78, 18.06], abs=0.005)


def test_the_searchs_best_stands_where_ipopt_cannot_polish_it():
    found, polished = search_and_polish("Ackley", 2, True, "mayfly", 0, 4000)
    assert polished <= found < 1e-3


def test_the_test_functions_have_their_textbook_values():
    at_one = {name: function([1.0, 1.0], np) for name, (function, _) in FUNCTIONS.items()}
    expected = [2, 0.58974, 2, 0.97378, 0, 3.62538]
    assert list(at_one.values()) == pytest.approx(expected, abs=1e-5)


def test_din_compares_like_with_like():
    result = railopt.reproduce("din", quick=True)
    run, (row,) = result.results["din"], result.din_routes.itertuples()
    flat_out = railopt.simulate("din-route-1", "class-150-hydrogen").trajectory
    assert run.trajectory.time_s.iloc[-1] / flat_out.time_s.iloc[-1] == pytest.approx(
        1.004, abs=3e-4
    )
    assert row.hydrogen_saved_pct == pytest.approx(100 - 100 * run.fuel / run.baseline_fuel)
    # One efficiency turns hydrogen into the cell's energy, so at equal charge the two about agree.
    assert row.energy_saved_pct == pytest.approx(row.hydrogen_saved_pct, abs=1)
    assert claim(result, "Total energy") == (17.78, round(row.run_down_energy_saved_pct, 1))
    assert claim(result, "Hydrogen") == (14.74, round(row.run_down_hydrogen_saved_pct, 1))
    power = flat_out.wheel_power_kw.clip(lower=0).rolling(2).mean()
    steps = flat_out.time_s.diff()[power > 1]
    mean = (power * steps).sum() / steps.sum()
    assert claim(result, "The benchmark's mean power") == pytest.approx((155, mean), rel=0.02)
    assert result.din_functions.mayfly[0] < 1e-12


def test_lu_saves_more_on_a_slower_route():
    result = railopt.reproduce("lu", quick=True)
    fast, slow = result.lu_routes.itertuples()
    assert fast.even_kwh == pytest.approx(2019.8, rel=2e-3)
    assert fast.dp_kwh / fast.dp_kg == pytest.approx(1888.3 / 149.1, rel=1e-3)
    assert (fast.dp_saved_pct, slow.dp_saved_pct) == pytest.approx((1.3, 14), rel=0.05)
    assert fast.online_saved_pct < fast.dp_saved_pct
    assert claim(result, "Fuel saved by dynamic") == (6.5, 1.3)
    assert set(result.claims.verdict) == {"inside the range"}


def test_zhu_gives_every_search_what_the_printed_seeker_takes():
    result = railopt.reproduce("zhu", quick=True)
    runs = result.zhu_runs.set_index("method")
    before = railopt.supply("guangzhou-line-2").max_abs_rail_potential_v
    assert runs.index.tolist() == ["seeker-printed", "pso", "ga", "random"]
    assert runs.evaluations.tolist() == pytest.approx([40 + 6 * 80] * 4, abs=5)
    assert runs.reduction_pct.tolist() == pytest.approx((100 - 100 * runs.peak_v / before).tolist())
    assert (runs.half_way_peak_v >= runs.peak_v - 1e-6).all()
    assert claim(result, "Peak before") == (136.3, round(before, 1))
    assert claim(result, "Peak after Seeker") == (60.7, round(runs.peak_v["seeker-printed"], 1))
    assert claim(result, "Peak after GA") == (117.5, round(runs.half_way_peak_v["ga"], 1))


def test_nsba_gets_the_papers_iterations_and_is_set_beside_random_search():
    result = railopt.reproduce("nsba", quick=True)
    runs = result.nsba_runs.set_index("method")
    assert result.results["nsba"].iterations == 60
    assert evaluations_of("random", 3) == 400
    assert runs.evaluations.nunique() == 1
    assert (
        -0.1
        < runs.mean_gap_pct["nsba"]
        < runs.mean_gap_pct["random"]
        < runs.worst_gap_pct["random"]
    )
    flat_out_mj = 3.6 * railopt.simulate("qom-track", "qom-train").energy_kwh
    assert claim(result, "Energy of the fastest") == (11.2, round(flat_out_mj, 1))


def test_a_search_that_was_interrupted_is_not_judged():
    def bowl(x):
        if x[0] > 0.9:
            raise KeyboardInterrupt
        return x[0]

    with pytest.raises(KeyboardInterrupt):
        finished(found := railopt.minimize(bowl, [(0, 1)], starts=[[0.5]]))
    assert found.interrupted


def test_a_paper_is_printed_and_saved_before_the_next_one_fails(cli, tmp_path, monkeypatch):
    def succeed(quick):
        claims, findings = [judged("It is ten", 10, 10, "V")], [Finding("Length", "1 km")]
        run = railopt.simulate("qom-track", "qom-train")
        return Reproduction("", "", claims, findings, results={"lu": run})

    def fail(quick):
        raise railopt.SolveError("no luck")

    monkeypatch.setattr(module, "PAPERS", ("lu", "din"))
    monkeypatch.setattr("railopt.report.plot.save_figures", lambda *_: {})
    monkeypatch.setattr("railopt.experiments.papers.lu.reproduce", succeed)
    monkeypatch.setattr("railopt.experiments.papers.din.reproduce", fail)
    outcome = cli("reproduce", "--quick", "--out", tmp_path)
    assert outcome.status == 3
    assert "1 claims of lu: 1 reproduced, 0 inside the range" in outcome.stdout
    assert json.loads((tmp_path / "summary.json").read_text())["parts"] == ["lu"]
