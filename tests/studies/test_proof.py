import numpy as np
import pytest

import railopt
from railopt import InfeasibleError
from railopt.core.units import KWH
from railopt.models.convex.grid import grid_around
from railopt.models.convex.model import relaxed_model
from railopt.physics.motion.limits import braking_limit, regen_limit, traction_limit
from railopt.physics.motion.newton import conditions_at
from railopt.physics.motion.replay import replay
from railopt.physics.power.outline import Outline, Store
from railopt.planning.advice.baselines import equal_time_run
from railopt.planning.advice.table import advise
from railopt.planning.bound import proof as proving
from railopt.planning.bound.proof import Proof, prove, rules_out, solve_quickly
from railopt.planning.driving.convex_start import convex_run
from railopt.planning.driving.least_energy import least_energy
from railopt.planning.duty.duty import pose_duty
from railopt.solvers.conic import solve_conic
from railopt.solvers.deadline import Deadline
from tests.helpers import ideal_train, level_track, rows_of, ttobench
from tests.random_duties import random_track, random_train


def proved(duty, outlines=None):
    return prove(duty, replay(duty.route, convex_run(duty, outlines).plan).trajectory, outlines)


def ideal_kwh(time_s, length=2000.0):
    """At 1 m/s² each way and without resistance, T = L/V + V and E = m·V²/2."""
    return 1e5 * ((time_s - np.sqrt(time_s**2 - 4 * length)) / 2) ** 2 / 2 / KWH


@pytest.mark.parametrize("time_s", [125.0, 200.0])
def test_the_bound_lies_just_under_a_closed_form(time_s):
    bound = proved(pose_duty(level_track(), ideal_train(), {"time_s": time_s})).bound
    assert 0.999 * ideal_kwh(time_s) < bound <= ideal_kwh(time_s)


def test_a_poor_guide_weakens_the_bound_but_leaves_it_true():
    duty = pose_duty(level_track(), ideal_train(), {"time_s": 150.0})
    slow = convex_run(duty.lasting(170.0)).trajectory
    assert prove(duty, duty.fastest).bound <= ideal_kwh(150)
    assert 0.99 * ideal_kwh(170) < prove(duty, slow).bound <= ideal_kwh(170)


def test_trips_and_the_standing_between_them_add_up():
    options = {"time_s": 450.0, "trips": 3, "turnaround_s": 60.0}
    bound = proved(pose_duty(level_track(), ideal_train(auxiliary_power_kw=36), options)).bound
    exact = 3 * ideal_kwh(150) + 0.01 * (450 + 120)
    assert 0.999 * exact < bound <= exact


def test_windows_hold_in_the_bound():
    def point(position, earliest, latest):
        return {
            "position_m": position,
            "earliest_s": earliest,
            "latest_s": latest,
            "max_speed_kmh": 0,
        }

    points = [point(0, 100, 100), point(2000, 200, 230), point(2000, 300, 320), point(4000, 0, 500)]
    track = level_track(4000.0, stops_m=[0, 2000, 4000])
    duty = pose_duty(track, ideal_train(), {"journey": railopt.Journey(timing_points=points)})
    exact = ideal_kwh(130) + ideal_kwh(200)
    assert 0.999 * exact < proved(duty).bound <= exact


def by_dynamic_programming(route, price):
    """Energy and time of a run that keeps every limit throughout, at a price (W) on time."""
    vehicle, sections, here = route.vehicle, route.sections, conditions_at(route.conditions, 0)
    grid = np.union1d(sections.edges, np.linspace(*route.stops[[0, -1]], 25))
    speed = np.sqrt(np.linspace(0, sections.limit.max() ** 2, 320))
    before, after = speed[:, None], speed[None, :]
    both = np.maximum(before + after, 1e-9)
    low, high = np.minimum(before, after), np.maximum(before, after)
    pull, brake = (
        np.minimum(f(vehicle, low, here), f(vehicle, high, here))
        for f in (traction_limit, braking_limit)
    )
    electric = np.minimum(regen_limit(vehicle, low), regen_limit(vehicle, high))
    electric = electric * (low >= vehicle.min_regen_speed)
    cost, seconds = np.where(speed == 0, 0, np.inf), np.zeros(len(speed))
    for length, k in zip(np.diff(grid), route.section_at(grid[:-1]), strict=True):
        rate, time = (after**2 - before**2) / (2 * length), 2 * length / both
        base = here.inertia * rate + sections.line_force[k] + vehicle.davis_a
        drag = vehicle.davis_c + sections.tunnel[k]
        least, most = (base + vehicle.davis_b * v + drag * v**2 for v in (low, high))
        mean = base + vehicle.davis_b * 2 / 3 * (low**2 + low * high + high**2) / both
        mean = mean + drag * (low**2 + high**2) / 2
        drawn = np.where(least > 0, mean, most.clip(0)) / vehicle.traction_efficiency
        regained = np.where(-least < electric, -mean, -most) * (most < 0)
        force = drawn - np.minimum(regained, electric) * vehicle.regen_efficiency
        fits = (most <= pull) & (least >= -brake) & (high <= sections.limit[k])
        fits &= (-vehicle.deceleration <= rate) & (rate <= vehicle.acceleration)
        step = force * length + (vehicle.auxiliary_power + price) * time
        total = np.where(fits, cost[:, None] + step, np.inf)
        best, columns = total.argmin(axis=0), np.arange(len(speed))
        cost, seconds = total[best, columns], seconds[best] + time[best, columns]
    return (cost[0] - price * seconds[0]) / KWH, float(seconds[0])


@pytest.mark.parametrize("seed", range(10))
def test_no_run_of_a_dynamic_programme_beats_the_bound(seed):
    random = np.random.default_rng(seed)
    track, train = random_track(random, random.uniform(1200, 3000)), random_train(random)
    if seed % 3 == 0 and train.max_regen_force_kn:
        train = train.replace(min_regen_speed_kmh=12.0)
    duty = pose_duty(track, train, {"supplement_pct": 5.0})
    energy, time_s = by_dynamic_programming(duty.route, train.mass_t * random.uniform(2e3, 2e4))
    bound = proved(duty.lasting(time_s)).bound
    # The programme's coarse steps cost it up to a seventh of the traction work.
    assert energy - 0.15 * duty.fastest.traction_work.sum() / KWH < bound <= energy


@pytest.mark.parametrize("seed", range(20, 26))
def test_drive_lies_within_its_aim_above_the_bound(seed):
    random = np.random.default_rng(seed)
    track, train = random_track(random, 4000.0, seed % 2), random_train(random)
    force = train.max_traction_force_kn
    if seed % 3 == 0:
        track = track.replace(neutral_m=[(600, 700)])
    if seed % 3 == 1:
        train = train.replace(tractive_effort_kn=[(0, force), (30, force), (30, 0.6 * force)])
    result = railopt.drive(track, train, supplement_pct=float(random.uniform(4, 20)))
    assert 0 < result.energy_kwh - result.certified_bound < max(1e-3 * result.energy_kwh, 0.02)


def test_the_bound_lies_just_under_the_reference_energies(reference_dir):
    for row in rows_of(reference_dir / "reference" / "optimal_driving.csv"):
        options = {key: int(row[key]) for key in ("from_stop", "to_stop")}
        options |= {"time_s": float(row["running_time_s"]), "train_length_m": 0.0}
        duty = pose_duty(*ttobench(reference_dir, row["track"], row["train"]), options)
        energy = float(row["energy_kwh"])
        assert -5e-4 < energy - proved(duty).bound < max(1e-3 * energy, 0.005), row["track"]


def test_under_a_loss_map_the_bound_is_weaker_and_says_so(reference_dir):
    for row in rows_of(reference_dir / "reference" / "loss_maps.csv")[::2]:
        track = reference_dir / "ttobench" / "tracks" / f"{row['track']}.json"
        options = {"to_stop": 1, "time_s": float(row["running_time_s"]), "train_length_m": 0.0}
        options |= {"entry_speed_kmh": 3.6, "exit_speed_kmh": 3.6}
        proof = proved(
            pose_duty(track, reference_dir / "loss-maps" / f"{row['train']}.json", options)
        )
        assert 0.98 < proof.bound / float(row["energy_kwh"]) < 1
        assert "loss map" in proof.reason


@pytest.fixture(scope="module")
def duty():
    return pose_duty(level_track(), ideal_train(), {"time_s": 150.0})


def stored(kwh, **store):
    battery = Store(0.0, kwh, kwh, [(0, -0.9), (0, -1 / 0.9)], worth=1.0, **store)
    return lambda places: {"battery": Outline(-5e3, 5e3, store=battery)}


def test_a_finer_grid_proves_what_the_first_cannot(duty, monkeypatch):
    """The flat-out run is a poor guide, so the first grid is coarse where it matters."""
    needed = ideal_kwh(150) / 0.9
    too_small = stored(0.99 * needed)
    assert rules_out(duty, duty.fastest, too_small, 0.0)
    run = replay(duty.route, convex_run(duty).plan).trajectory
    monkeypatch.setattr(proving, "grid_around", lambda _, *rest: grid_around(duty.fastest, *rest))
    assert prove(duty, run, stored(10.0)).bound < 0.99 * needed
    assert 0.995 * needed < prove(duty, run, stored(10.0), cost=needed).bound <= needed
    monkeypatch.setattr(proving, "_FINENESS_TO_RULE_OUT", 1.0)
    assert not rules_out(duty, duty.fastest, too_small, 0.0)


def test_a_store_is_ruled_out_exactly_where_it_is_too_small(duty):
    needed, like = ideal_kwh(150) / 0.9, convex_run(duty).trajectory
    assert rules_out(duty, like, stored(0.997 * needed), 0.0)
    assert not rules_out(duty, like, stored(1.0001 * needed), 0.0)
    assert not rules_out(duty, like, stored(0.997 * needed), 0.5)
    with pytest.raises(InfeasibleError):
        convex_run(duty, stored(0.95 * needed))
    run = convex_run(duty, stored(10.0))
    assert run.cost == pytest.approx(needed, abs=0.01)


def test_a_resistive_loss_counts(duty):
    """A steady 72 kW for 150 s takes 3 kWh, and loses 0.001·72² kW besides."""
    idle = duty.on_route(duty.route.with_vehicle(auxiliary_power=72e3))

    def outlines(places):
        motors = Outline(0.0, 5e3 * (places.stop < 0), [(0, 1e3)])
        store = Store(0.0, 9.0, 9.0, [(0, -1.0)], loss=1e-3, worth=1.0)
        return {"motors": motors, "battery": Outline(0.0, 72.0, store=store)}

    expected = (72 + 1e-3 * 72**2) * 150 / 3600
    plain = convex_run(duty, lambda places: {"motors": outlines(places)["motors"]}).cost
    assert convex_run(idle, outlines).cost - plain == pytest.approx(expected, rel=0.02)


def added_flat_out(outline, **options):
    """What a source's ramp or switching adds to the bound when there is no time to spare."""
    duty = pose_duty(level_track(), ideal_train(), {"supplement_pct": 0.0, **options})
    grid = np.linspace(0, duty.route.stops[-1], 201)

    def bound(outline):
        parts = duty.fastest, duty.timing, duty.fastest, grid, lambda places: {"cell": outline}
        return solve_conic(relaxed_model(*parts)).bound

    return bound(outline) - bound(Outline(*outline[:3]))


def test_a_ramp_wastes_what_it_must_and_no_more():
    """Flat out, 2 MW end at once. Falling at 100 kW/s wastes as much as the start took."""
    waste = added_flat_out(Outline(0.0, 2100.0, [(0, 1.0)], ramp_kw_per_s=100.0))
    assert 0.65 < waste / ideal_kwh(120) <= 1


@pytest.mark.parametrize(("start_cost", "extra"), [(1.0, 1.0), (9.0, 50 * 160 / 3600)])
def test_a_source_restarts_or_idles_whichever_is_cheaper(start_cost, extra):
    switched = Outline(0.0, 2001.0, [(0, 1.0)], min_kw=50.0, start_cost=start_cost)
    assert 0.7 * extra < added_flat_out(switched, trips=2, turnaround_s=60.0) < extra + 0.01


def test_a_plan_that_charges_under_a_wire_takes_the_time_that_it_counts():
    track = level_track(electrified_m=[(900, 1100)])
    duty = pose_duty(track, ideal_train(battery={"capacity_kwh": 9.0}), {"time_s": 200.0})

    def outlines(places):
        return stored(10.0)(places) | {"wire": Outline(0.0, 300.0 * places.wired)}

    run = convex_run(duty, outlines)
    under_wire = np.diff(run.trajectory.arrival_at(np.array([900.0, 1100.0])))[0]
    assert run.trajectory.running_time == pytest.approx(200, abs=0.2)
    assert run.energy_kwh["wire"].sum() == pytest.approx(300 * under_wire / 3600, rel=0.01)


def test_a_start_that_waits_is_kept_if_solving_it_again_fails(monkeypatch):
    track = level_track(electrified_m=[(900, 1100)])
    duty = pose_duty(track, ideal_train(battery={"capacity_kwh": 9.0}), {"time_s": 200.0})
    deadlines = iter([Deadline(), Deadline(1e-9)])
    monkeypatch.setattr(
        "railopt.planning.driving.convex_start.solve_quickly",
        lambda model, _: solve_quickly(model, next(deadlines)),
    )
    run = convex_run(duty, lambda at: stored(10.0)(at) | {"wire": Outline(0.0, 300.0 * at.wired)})
    assert run.waits


def test_a_bound_survives_a_numerical_failure_of_the_quick_settings(duty, monkeypatch):
    run = convex_run(duty).trajectory
    monkeypatch.setattr("railopt.planning.bound.proof._QUICK", {"min_terminate_step_length": 0.999})
    assert 0.999 * ideal_kwh(150) < prove(duty, run).bound <= ideal_kwh(150)


def test_a_source_without_an_outline_gives_no_bound(duty):
    proof = prove(duty, duty.fastest, lambda places: {"flywheel": None})
    assert proof.bound is None
    assert "flywheel" in proof.reason


def test_a_gap_is_a_share_of_the_run_and_keeps_its_sign():
    assert Proof(bound=100.0).gap_pct(157.0) == pytest.approx(36.3, abs=0.01)
    assert Proof(bound=9.0).gap_pct(10.0) == pytest.approx(10)
    assert Proof(bound=-9.0).gap_pct(-10.0) == pytest.approx(-10)


@pytest.mark.parametrize(("is_plain", "most_pct"), [(True, 0.5), (False, 1.0)])
def test_hybrid_lies_within_its_aim_above_the_bound(is_plain, most_pct):
    train = railopt.load_train("class-150-hydrogen")
    if is_plain:
        train = train.replace(fuel_cell={"rated_power_kw": 300.0})
    result = railopt.hybrid("din-route-1", train, supplement_pct=7, to_stop=2)
    assert 0 < 100 * (1 - result.certified_bound / result.fuel) < most_pct


def held_back(seed):
    """A random line and train, on which each seed in turn makes another limit bind hard."""
    random = np.random.default_rng([seed, 7])
    track, train = random_track(random, 2500.0), random_train(random)
    force, power = train.max_traction_force_kn, train.max_traction_power_kw
    electric = {"max_regen_force_kn": force, "max_regen_power_kw": power, "regen_efficiency": 0.8}
    fading = [(0, 0), (25, force), (120, 0.3 * force)]
    of_train, of_track = [
        ({"min_regen_speed_kmh": 25}, {}),
        ({"adhesion_coefficient": 0.1, "adhesive_mass_t": train.mass_t / 2}, {}),
        ({"max_regen_power_kw": power / 4}, {}),
        ({"regen_effort_kn": fading}, {}),
        ({"max_friction_force_kn": force / 5, "max_regen_power_kw": power / 2}, {}),
        ({"friction_effort_kn": [(0, force / 2), (120, force / 5)], "regen_effort_kn": fading}, {}),
        ({"tractive_effort_kn": [(0, force), (30, 0.9 * force), (30, force / 2)]}, {}),
        ({"max_acceleration_ms2": 0.25}, {"gradients_permil": [(0, -40), (150, 0)]}),
        ({"max_deceleration_ms2": 0.25}, {"gradients_permil": [(0, 0), (2300, 40)]}),
        ({"pantograph": {"max_power_kw": power, "max_feedback_kw": power / 5}}, {}),
        ({}, {"power_limits_kw": [(60, power / 2)]}),
        ({}, {"neutral_m": [(150, 250), (2350, 2420)]}),
    ][seed % 12]
    supplement_pct = float(random.uniform(3, 15))
    return track.replace(**of_track), train.replace(**electric | of_train), supplement_pct


@pytest.mark.parametrize("seed", range(12))
def test_no_bound_exceeds_any_replayed_run(seed):
    track, train, supplement_pct = held_back(seed)
    duty = pose_duty(track, train, {"supplement_pct": supplement_pct})
    best = least_energy(duty).trajectory
    runs = best, advise(duty, best).run, equal_time_run(duty, best)
    # The bound for the latest of the runs covers them all.
    bound = prove(duty.lasting(max(run.running_time for run in runs)), best).bound
    assert all(bound <= run.energy / KWH for run in runs)
    assert bound > (best.energy - 0.06 * best.traction_work.sum()) / KWH


@pytest.mark.parametrize("seed", [12, 13, 16, 20, 22])
def test_no_bound_exceeds_any_replayed_hybrid_run(seed):
    track, train, supplement_pct = held_back(seed)
    power = 1.5 * train.max_traction_power_kw
    battery = {"capacity_kwh": train.mass_t, "max_discharge_kw": power, "max_charge_kw": power / 3}
    train = train.replace(battery=battery, pantograph={"max_power_kw": power})
    track = track.replace(electrified_m=[(0, 600)])
    result = railopt.hybrid(track, train, supplement_pct=supplement_pct)
    assert result.certified_bound <= min(result.fuel, result.equal_time_fuel, result.advice_fuel)
