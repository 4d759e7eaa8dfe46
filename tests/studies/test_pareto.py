import numpy as np
import pytest

import railopt
from tests.helpers import ideal_train, level_track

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
