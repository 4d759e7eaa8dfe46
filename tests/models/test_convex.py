import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from railopt.data.loss_map import LossMap
from railopt.models.convex.cells import Cells
from railopt.models.convex.hulls import line_above, planes_below, rising_lines
from railopt.physics.motion.laws import bus_power, vehicle_of
from railopt.physics.motion.limits import regen_limit, traction_limit
from railopt.physics.power.outline import lines_below
from railopt.planning.duty.duty import pose_duty
from tests.helpers import ideal_train, level_track


def test_the_cells_of_a_start_at_one_metre_per_second_squared():
    """With v² = 2s, the time to L is √(2L), of which 2/3 counts for the first cell."""
    run = pose_duty(level_track(), ideal_train(), {"supplement_pct": 5.0}).fastest
    profile = Cells(np.array([0.0, 50.0, 2000.0]), 2).profile(run)
    assert profile.time[:2] == pytest.approx([20 / 3, 10 / 3])
    assert profile.square[:2] == pytest.approx([100 / 3, 200 / 3])
    assert profile.time.sum() == pytest.approx(120)
    assert profile.top_speed == pytest.approx([10, 10, 20, 20])


def test_a_step_in_the_first_half_weighs_three_times_as_much_in_the_first_cell():
    cells, edges = Cells(np.array([0.0, 10.0]), 2), np.array([0.0, 5.0, 10.0])
    assert cells.mean(edges, np.array([8.0, 0.0])) == pytest.approx([6, 2])


@given(st.integers(0, 10_000))
def test_no_force_of_a_table_passes_its_lines(seed):
    random = np.random.default_rng(seed)
    knots, forces = np.sort(random.uniform(0, 40, 6)), random.uniform(0, 2e5, 6)
    speed = np.append(random.uniform(0.01, 35, 3000), knots[knots < 35])

    def table(speed):
        return np.interp(speed, knots, forces)

    for constant, power in zip(*line_above(table, 35, knots, np.linspace(1, 35, 9)), strict=True):
        assert (constant + power / speed >= table(speed) - 1e-3).all()
    for constant, slope in rising_lines(table, 35, knots):
        assert (constant + slope * speed >= table(speed) - 1e-6).all()


def test_the_line_over_a_constant_power_is_that_power():
    constant, power = line_above(
        lambda v: 1e6 / np.maximum(v, 5), 40, np.array([5.0]), np.array([20.0])
    )
    assert (constant[0], power[0]) == pytest.approx((0, 1e6), abs=3)


def test_planes_lie_under_a_loss_map_and_near_it():
    load, speed_kmh = np.linspace(0, 1, 6), np.linspace(0, 200, 6)
    rows = (5 + 0.1 * speed_kmh[:, None] + 90 * load**2).tolist()
    losses = LossMap(load=load.tolist(), speed_kmh=speed_kmh.tolist(), loss_kw=rows)
    electric = {"max_traction_power_kw": 2000, "max_regen_force_kn": 80, "regen_losses": losses}
    vehicle = vehicle_of(ideal_train(traction_efficiency=None, traction_losses=losses, **electric))
    random = np.random.default_rng(0)
    speed, share = random.uniform(0.05, vehicle.max_speed, 5000), random.uniform(-1, 1, 5000)
    pulling = traction_limit(vehicle, speed) * share.clip(0)
    braking = regen_limit(vehicle, speed) * (-share).clip(0)
    true = bus_power(vehicle, pulling, braking, speed) / speed

    def highest(touching):
        planes = planes_below(vehicle, touching)
        return np.max([k * (pulling - braking) + a + b / speed for k, a, b in planes], axis=0)

    assert (highest(random.permutation(speed)) <= true + 1).all()
    assert np.median(true - highest(speed)) < 0.01 * np.abs(true).mean()


def test_the_envelope_of_a_curve_skips_its_hump():
    lines = lines_below(np.array([0.0, 1, 2, 4]), np.array([0.0, 3, 4, 10]))
    assert lines == [(0, 2), (-2, 3)]
