import numpy as np
import pytest

import railopt
from railopt.planning.front.geometry import at_equal_supplement, gaps_to, hypervolume
from tests.helpers import ideal_train, level_track
from tests.own_searches import Climber, Scatterer

QOM = "qom-track", "qom-train"


def least_energy(time):
    speed = (time - np.sqrt(time**2 - 4 * 2000)) / 2
    return 100e3 * speed**2 / 2 / 3.6e6


@pytest.mark.parametrize(
    "options",
    [
        {"method": "nlp", "points": 8},
        {"method": "nsba", "evaluations": 6000},
        {"method": "nsga2", "evaluations": 1500},
        {"evaluations": 300, "polish": True, "points": 8},
    ],
    ids=str,
)
def test_fronts_lie_on_the_closed_form(options):
    front = railopt.pareto(level_track(), ideal_train(), **options).front
    excess = front.energy_kwh / least_energy(front.running_time_s) - 1
    assert excess.min() > -1e-3
    assert excess.median() < 0.01
    assert (front.energy_kwh.diff()[1:] < 0).all()
    assert front.knee.sum() == 1


def test_the_qom_front_spans_the_printed_times_and_any_point_exports():
    result = railopt.pareto(*QOM, evaluations=4000, seed=1, point=5)
    assert result.front.running_time_s.iloc[[0, -1]].tolist() == pytest.approx([105, 152], abs=1.5)
    assert result.trajectory.time_s.iloc[-1] == pytest.approx(result.front.running_time_s[5])
    assert result.at(9).trajectory.energy_kwh.iloc[-1] == pytest.approx(result.front.energy_kwh[9])
    assert result.front.equals(railopt.pareto(*QOM, evaluations=4000, seed=1).front)


def test_no_searched_point_beats_the_optimum_over_several_legs():
    files = "city-metro", "metro-train"
    front = railopt.pareto(*files, to_stop=2, evaluations=4000, points=5).front
    for point in front.iloc[1:].itertuples():
        best = railopt.drive(*files, to_stop=2, time_s=point.running_time_s).energy_kwh
        assert best - 0.03 <= point.energy_kwh <= 1.1 * best


def test_every_figure_against_the_closed_form():
    result = railopt.pareto(level_track(), ideal_train(), evaluations=3000, supplement_pct=50)
    front, slowest = result.front, result.front.running_time_s.iloc[-1]
    assert (result.minimum_time_s, slowest) == pytest.approx((120, 179.5), abs=0.5)
    assert result.flat_out_energy_kwh == pytest.approx(100e3 * 20**2 / 2 / 3.6e6, rel=1e-4)
    assert front.supplement_pct.iloc[-1] == pytest.approx(100 * (slowest / 120 - 1))
    assert front.top_speed_kmh[0] == pytest.approx(72)
    assert front.energy_kwh_per_km.tolist() == pytest.approx((front.energy_kwh / 2).tolist())
    times = np.linspace(120, slowest, 2001)
    below_chord = np.linspace(*least_energy(times[[0, -1]]), 2001) - least_energy(times)
    assert result.running_time_s == pytest.approx(times[below_chord.argmax()], abs=2)
    area = np.trapezoid(least_energy(120) - least_energy(times), times)
    assert 0.98 * area < result.hypervolume_kwh_s < area
    # With no resistance, a speed cap is the optimal way to drive.
    best = least_energy(result.running_time_s)
    assert (result.exact_energy_kwh, result.equal_time_energy_kwh) == pytest.approx(
        (best, best), rel=3e-3
    )
    assert result.legs.energy_kwh.sum() == pytest.approx(result.energy_kwh)
    assert max(result.replay.model_dump().values()) < 0.3
    other = result.at(3)
    assert other.legs.running_time_s.tolist() == pytest.approx([front.running_time_s[3]])
    assert (other.exact_energy_kwh, other.equal_time_energy_kwh) == (None, None)


def test_a_long_descent_is_braked_electrically_and_its_saving_given_in_kwh():
    track = level_track(
        6000, 140, speed_limits_kmh=[(0, 140), (5000, 40)], gradients_permil=[(0, -25)]
    )
    train = railopt.load_train("regional-emu").replace(
        max_regen_power_kw=1200, auxiliary_power_kw=0
    )
    result = railopt.pareto(track, train, seed=1, points=20, evaluations=15_000)
    assert (
        -0.02
        < result.energy_kwh - result.exact_energy_kwh
        < 0.005 * np.ptp(result.front.energy_kwh)
    )
    saved = result.equal_time_energy_kwh - result.energy_kwh
    assert f"{saved:.2f} kWh less than a speed cap" in result.headline()


@pytest.mark.parametrize("options", [{"evaluations": 3000}, {"method": "nlp"}], ids=str)
def test_every_trip_gets_the_same_supplement(options):
    track = level_track(1500, gradients_permil=[(0, 12)])
    duty = {"trips": 3, "turnaround_s": 100, "start_clock": "08:00"}
    result = railopt.pareto(track, "metro-train", points=4, supplement_pct=20, **duty, **options)
    shares = result.legs.running_time_s / result.at(0).legs.running_time_s
    assert shares.tolist() == pytest.approx([shares.mean()] * 3, abs=0.003)
    assert result.trajectory.time_s.iloc[-1] == pytest.approx(result.running_time_s + 200)
    assert result.profile(result.point).position_m.iloc[-1] == 4500
    assert result.legs.departure[0] == "08:00:00"
    best = railopt.drive(track, "metro-train", time_s=result.running_time_s, **duty)
    assert result.energy_kwh == pytest.approx(best.energy_kwh, rel=0.01)


def test_a_trip_twice_as_long_gets_twice_the_seconds():
    short, long = np.array([[100, 9], [110, 7.0]]), np.array([[200, 30], [210, 26], [220, 24.0]])
    total, _ = at_equal_supplement([short, long])
    assert total.tolist() == [[300, 39], [310, 35], [330, 31]]


def test_the_search_beats_random_points_on_the_same_budget():
    def volume(method):
        front = railopt.pareto(*QOM, method=method, evaluations=6000, points=30, check=False).front
        return hypervolume(front[["running_time_s", "energy_kwh"]].to_numpy(), np.array([155, 14]))

    assert volume("nsba") > volume("random")


def test_a_users_method_finds_a_front_if_it_takes_two_objectives():
    result = railopt.pareto(
        level_track(), ideal_train(), method=Scatterer, evaluations=200, check=False
    )
    front = result.front
    assert (result.method, result.evaluations) == ("scatterer", 200)
    assert len(front) > 10
    assert (front.energy_kwh / least_energy(front.running_time_s)).between(0.999, 1.2).all()
    with pytest.raises(railopt.InputError, match=r"Climber takes one objective.* use nlp, nsba"):
        railopt.pareto(*QOM, method=Climber())


@pytest.mark.parametrize(
    ("method", "status", "said"),
    [
        ("tests.own_searches:Scatterer", 0, "scatterer, 50 runs"),
        ("tests.own_searches:Scatter", 2, "has no Scatter"),
        ("no_such_module:Scatterer", 2, "cannot import no_such_module"),
        ("a/b.py:Scatterer", 2, "write module:Class"),
    ],
)
def test_the_command_line_names_a_users_method_by_its_module(method, status, said, cli):
    outcome = cli("pareto", *QOM, "--method", method, "--evaluations", 50, "--no-check")
    assert outcome.status == status
    assert said in outcome.stdout + outcome.stderr


@pytest.mark.parametrize("options", [{"evaluations": 300}, {"method": "nlp"}], ids=str)
def test_a_front_keeps_the_reverse_limits_and_a_zone_of_limited_power(options):
    track = level_track(
        reverse_speed_limits_kmh=[(0, 54)], power_limits_kw=[(1000, 500)], stops_m=[0, 2000]
    )
    result = railopt.pareto(
        track, ideal_train(), reverse=True, minutes_per_100km=10, points=4, check=False, **options
    )
    # Full force up to 5 m/s; then 500 kW take 20 s and 216.7 m to reach 15 m/s.
    least = 5 + 20 + 15 + (2000 - 12.5 - 650 / 3 - 112.5) / 15
    assert result.minimum_time_s == pytest.approx(least, abs=0.02)
    assert result.front.running_time_s.iloc[-1] == pytest.approx(least + 12, abs=1)
    runs = result.profiles
    assert runs.speed_kmh.max() < 54.01
    starting = runs.query("position_m < 900").groupby("point")
    assert (starting.energy_kwh.diff() * 3600 / starting.time_s.diff()).max() < 505


def test_a_front_ends_where_a_second_more_saves_less_than_the_auxiliaries_take():
    options = {"method": "nlp", "points": 5, "supplement_pct": 100}
    front = railopt.pareto(level_track(), ideal_train(auxiliary_power_kw=200), **options).front
    times = np.linspace(120, 240, 1201)
    total = least_energy(times) + 200 * times / 3600
    assert len(front) == 5
    assert front.energy_kwh.iloc[-1] == pytest.approx(total.min(), rel=2e-3)


def test_a_front_ends_where_a_rolling_train_cannot_take_any_longer():
    """Braking and then accelerating at 1 m/s², 100 m at 60 km/h take at most 6.7 s."""
    rolling = {"entry_speed_kmh": 60, "exit_speed_kmh": 60, "supplement_pct": 100}
    result = railopt.pareto(level_track(100, 60), ideal_train(), method="nlp", points=2, **rolling)
    assert result.front.running_time_s.tolist() == pytest.approx([6])


def test_a_front_is_kept_when_no_time_is_left_to_check_it():
    result = railopt.pareto(*QOM, time_limit_s=1e-3)
    assert len(result.front) > 2
    assert result.exact_energy_kwh is None
    assert any("not compared with the optimum" in note for note in result.assumptions)


def test_the_hypervolume_leaves_out_beaten_rows_and_what_lies_beyond_the_reference():
    rows = np.array([[3, 1], [1, 4], [2, 5], [0, 9], [7, 0.0]])
    assert hypervolume(rows, np.array([5, 6])) == 2 * 2 + 2 * 5


def test_gaps_are_shares_of_the_exact_fronts_span():
    exact = np.array([(100 + root**2, 30 - 5 * root) for root in range(5)], float)
    assert gaps_to(exact, np.array([[106.25, 18.5], [116, 10]])) == pytest.approx([0.05, 0])


def test_a_front_that_would_not_fit_in_memory_is_refused_at_once():
    with pytest.raises(railopt.InputError, match="points"):
        railopt.pareto("lu-route", "class-185", trips=6, points=2000)


def test_work_and_legs_of_a_front_on_level_track():
    """Without resistance, each of two legs takes m·v²/2 flat out."""
    track = level_track(stops_m=[0, 1000, 2000])
    result = railopt.pareto(track, ideal_train(), method="nlp", points=3)
    assert result.flat_out_traction_kwh == pytest.approx(2 * 100e3 * 20**2 / 2 / 3.6e6, rel=1e-3)
    sums = result.all_legs.groupby("point")[["running_time_s", "energy_kwh"]].sum()
    assert sums.to_numpy() == pytest.approx(result.front[sums.columns].to_numpy())
