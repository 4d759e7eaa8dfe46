import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import railopt
from railopt import InfeasibleError, InputError, Snapshot

CASE = railopt.load("guangzhou-line-2")
NETWORK = CASE.network.model_dump() | {"length_m": 14000}


def snapshot(trains, **network):
    loads = [dict(zip(("direction", "position_m", "power_kw"), t, strict=True)) for t in trains]
    return Snapshot(network=NETWORK | network, trains=loads)


def test_ngspice_snapshots(reference_dir):
    answers = sorted((reference_dir / "reference/dc_snapshots").glob("*.expected.json"))
    assert len(answers) == 6
    for answer in answers:
        result = railopt.supply(snapshot=str(answer).replace(".expected", "")).summary()
        for key, expected in json.loads(answer.read_text()).items():
            tolerance = {"rel": 0.005} if key.endswith("_a") else {"abs": 0.1}
            assert result[key] == pytest.approx(expected, **tolerance), (answer.name, key)


def test_closed_form_of_equation_22():
    """With the mat at earth, one train at one end of a line and one substation at the other."""
    case = snapshot(
        [("up", 5000, 2000)],
        length_m=5000,
        substations_m=[0],
        rail_to_mat_ohm_km=50,
        mat_to_earth_ohm_km=0.001,
    )
    result = railopt.supply(case)
    current, decay = 2e6 / result.train_voltage_v[0], math.sqrt(0.02 / 50) * 5
    expected = current * math.sqrt(0.02 * 50) * (math.cosh(decay) - 1) / math.sinh(decay)
    assert result.train_rail_potential_v[0] == pytest.approx(expected, rel=1e-5)


OPTIONS = [
    {},
    {"reversible_substations": [0, 3], "inverter_v": 1650},
    {"out_of_service": [2], "current_limit_v": [1450, 1000]},
    {"absorber_v": None, "regen_cutback_v": [1750, 1900]},
    {"earthed_substations": [1, 4]},
]
TRAINS = st.tuples(st.sampled_from(["up", "down"]), st.integers(0, 14000), st.integers(-3000, 3000))


@pytest.mark.parametrize("options", OPTIONS, ids=",".join)
@given(trains=st.lists(TRAINS, min_size=1, max_size=4))
def test_any_instant_balances_and_agrees_with_ipopt(options, trains):
    # With regeneration equal to the load the voltage is free to float, so one train must tip it.
    result = railopt.supply(snapshot([*trains, ("up", 700, 333.3)], **options), cross_check=True)
    assert result.power_imbalance < 1e-6
    assert result.ipopt_difference_v < 0.1


def test_a_collapse_names_the_train_and_current_limiting_prevents_it():
    heavy = [("down", 14000, 9000)]
    with pytest.raises(InfeasibleError, match=r"collapses: .* down train at 14000 m"):
        railopt.supply(snapshot(heavy, substations_m=[0]))
    limited = railopt.supply(snapshot(heavy, substations_m=[0], current_limit_v=[1300, 1000]))
    assert 1000 < limited.train_voltage_v[0] < 1300


@pytest.mark.parametrize("options", [{}, {"reversible_substations": [1, 2], "out_of_service": [2]}])
def test_a_headway_takes_the_energy_of_one_train_each_way(options):
    energy = railopt.supply(CASE, **options).energy_kwh
    one_way = railopt.simulate(*CASE.parts()).energy_kwh + 150 * 30 / 3600
    assert energy.motoring - energy.regenerated == pytest.approx(2 * one_way, rel=1e-3)
    spent = energy.motoring - energy.regenerated + energy.losses + energy.absorbers
    assert energy.substations == pytest.approx(spent, rel=1e-6)


def test_earthing_switches_close_after_a_high_potential_and_leak():
    result = railopt.supply(CASE, earthing_switches=True)
    assert (result.substations.earthed_s % 10 == 0).all()
    assert result.substations.earthed_s.sum() > 0
    assert result.max_stray_current_a > 10 * railopt.supply(CASE).max_stray_current_a


def test_limits_by_duration_and_voltage():
    limits = [(0, 500), (3, 60), (170, 61)]
    flags = railopt.supply(
        CASE.replace(potential_limits_v=limits, voltage_range_v=(1450, 2000))
    ).flags
    assert flags.flag.tolist() == [
        "potential above 60 V for over 3 s",
        "train voltage below 1450 V",
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: snapshot([], substations_m=[]), "at least one substation"),
        (lambda: snapshot([("up", 14001, 1)]), "off the line"),
        (lambda: railopt.supply(CASE, dwell_up_s=[30]), "needs 9 dwell times"),
        (lambda: railopt.supply(CASE, out_of_service=[5]), "0 to 4, not 5"),
    ],
)
def test_bad_cases(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_yizhuang_at_750_v_from_a_short_file(reference_dir, tmp_path):
    folder = (reference_dir / "ttobench").as_posix()
    file = tmp_path / "line.toml"
    file.write_text(f"""
format = "railopt-supply"
format_version = 1
track = "{folder}/tracks/CN_Songjiazhuang_Yizhuang.json"
train = "{folder}/trains/CN_Beijing_Subway.json"
headway_s = 240
[network]
substations_m = {np.linspace(0, 22700, 13).round().tolist()}
no_load_v = 825
absorber_v = 950
substation_ohm = 0.015
contact_ohm_per_km = 0.008
rail_ohm_per_km = 0.01
mat_ohm_per_km = 0.05
rail_to_mat_ohm_km = 15
mat_to_earth_ohm_km = 3
current_limit_v = [650, 500]
""")
    result = railopt.dwell(file, evaluations=300)
    assert result.peak_v < result.baseline_peak_v == railopt.supply(file).max_abs_rail_potential_v
