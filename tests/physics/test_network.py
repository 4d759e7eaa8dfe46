"""One instant of a DC line, against closed forms and ngspice."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import railopt
from railopt import InfeasibleError
from tests.dc_lines import NO_MAT, STORE, needs_ngspice, ngspice, snapshot

TRAINS = [("up", 1230, 4000), ("down", 5100, 3500), ("up", 9000, -3000), ("down", 12950, 900)]
BRAKING = [("up", 1230, -3500), ("down", 5100, 600), ("up", 9000, -1500)]
UNEQUAL = {
    "no_load_v": [1593, 1620, 1560, 1600, 1580],
    "substation_ohm": [0.01, 0.03, 0.016, 0.02, 0.05],
}
STORES = {"storage": [STORE | {"position_m": 5150}, STORE | {"position_m": 0, "droop_ohm": 0.2}]}


def test_ngspice_snapshots(reference_dir):
    answers = sorted((reference_dir / "reference/dc_snapshots").glob("*.expected.json"))
    assert len(answers) == 6
    for answer in answers:
        result = railopt.supply(snapshot=str(answer).replace(".expected", "")).summary()
        for key, expected in json.loads(answer.read_text()).items():
            tolerance = {"rel": 0.005} if key.endswith("_a") else {"abs": 0.1}
            assert result[key] == pytest.approx(expected, **tolerance), (answer.name, key)


@needs_ngspice
@pytest.mark.parametrize("trains", [TRAINS, BRAKING], ids=["motoring", "braking"])
@pytest.mark.parametrize(
    "network",
    [
        NO_MAT,
        UNEQUAL,
        STORES,
        NO_MAT | UNEQUAL | STORES | {"reversible_substations": [3], "out_of_service": [1]},
    ],
    ids=["no mat", "unequal", "stores", "all"],
)
def test_devices_against_ngspice(network, trains, tmp_path):
    case = snapshot(trains, **network)
    ours = railopt.supply(case).nodes[["voltage_v", "rail_potential_v"]].to_numpy()
    assert ours == pytest.approx(ngspice(case, tmp_path), abs=0.1)


def test_an_instant_on_which_whole_newton_steps_fail_is_solved_downhill():
    """A store with a steep droop gives the current sharp corners. ngspice finds no answer here."""
    trains = [("up", 1100, 100), ("down", 12800, 3300)]
    store = STORE | {"position_m": 5000, "droop_ohm": 0.001}
    case = snapshot(trains, substations_m=[0, 14000], storage=[store])
    assert railopt.supply(case, cross_check=True).ipopt_difference_v < 0.1


@pytest.mark.parametrize(
    "leakage",
    [
        {"rail_to_mat_ohm_km": 50, "mat_to_earth_ohm_km": 0.001},
        NO_MAT | {"rail_to_earth_ohm_km": 50},
    ],
    ids=["mat at earth", "no mat"],
)
def test_closed_form_of_equation_22(leakage):
    """One train at one end of a line and one substation at the other (Zhu et al.)."""
    result = railopt.supply(
        snapshot([("up", 5000, 2000)], length_m=5000, substations_m=[0], **leakage)
    )
    current, decay = 2e6 / result.train_voltage_v[0], math.sqrt(0.02 / 50) * 5
    expected = current * math.sqrt(0.02 * 50) * (math.cosh(decay) - 1) / math.sinh(decay)
    assert result.train_rail_potential_v[0] == pytest.approx(expected, rel=1e-5)
    stray = current * (1 - 1 / math.cosh(decay / 2))
    assert result.leakage_out_of_rails_a == pytest.approx(stray, rel=1e-3)
    assert result.profile.stray_current_a.abs().max() == pytest.approx(stray, rel=1e-3)


def test_unequal_substations_share_a_train_as_two_sources_in_parallel():
    insulated = NO_MAT | {"rail_to_earth_ohm_km": 1e6, "length_m": 4000, "substations_m": [0, 4000]}
    case = snapshot(
        [("up", 0, 5000)], no_load_v=[1600, 1640], substation_ohm=[0.03, 0.01], **insulated
    )
    far = 0.01 + 4 * (0.02 / 2 + 0.02)
    ohm = 1 / (1 / 0.03 + 1 / far)
    source = ohm * (1600 / 0.03 + 1640 / far)
    expected = (source + math.sqrt(source**2 - 4 * 5e6 * ohm)) / 2
    assert railopt.supply(case).train_voltage_v[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("train_kw", "store_kw"), [(-900, 900), (-2000, 1500), (200, 0), (9000, -1500)]
)
def test_a_store_beside_a_train_acts_beyond_its_thresholds_and_within_its_power(train_kw, store_kw):
    case = snapshot([("up", 1700, train_kw)], storage=[STORE | {"position_m": 1700}])
    result = railopt.supply(case)
    assert result.storage_power_kw[0] == pytest.approx(store_kw, abs=0.01)
    if train_kw == -900:
        volts = (1650 + math.sqrt(1650**2 + 4 * 0.01 * 900e3)) / 2
        assert result.train_voltage_v[0] == pytest.approx(volts)


def test_a_collapse_names_the_train_and_current_limiting_prevents_it():
    heavy = [("down", 14000, 9000)]
    with pytest.raises(InfeasibleError, match=r"collapses: .* down train at 14000 m"):
        railopt.supply(snapshot(heavy, substations_m=[0]))
    limited = railopt.supply(snapshot(heavy, substations_m=[0], current_limit_v=[1300, 1000]))
    assert 1000 < limited.train_voltage_v[0] < 1300


@given(
    trains=st.lists(
        st.tuples(st.sampled_from(["up", "down"]), st.integers(0, 14000), st.integers(-3000, 3000)),
        min_size=1,
        max_size=6,
    ),
    store_m=st.integers(0, 14000),
)
def test_a_mirrored_line_gives_mirrored_potentials(trains, store_m):
    trains = [*trains, ("up", 700, 333.3)]
    one = snapshot(trains, storage=[STORE | {"position_m": store_m}], **UNEQUAL)
    other = snapshot(
        [(way, 14000 - at, kw) for way, at, kw in trains],
        storage=[STORE | {"position_m": 14000 - store_m}],
        substations_m=(14000 - np.array(one.network.substations_m)[::-1]).tolist(),
        **{key: values[::-1] for key, values in UNEQUAL.items()},
    )
    found, mirrored = railopt.supply(one), railopt.supply(other)
    assert found.train_rail_potential_v == pytest.approx(mirrored.train_rail_potential_v, abs=1e-3)
    assert found.power_imbalance < 1e-6
