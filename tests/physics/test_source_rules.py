"""A source's declared states and limits, and the minimum run time, without any solver."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from railopt import Fuel, Generator, InputError, Storage
from railopt.models.convex.level_limits import Travel
from railopt.physics.power.limits import Limit, State
from railopt.physics.power.min_run import cut_short_s, earliest_stops, lengthened
from railopt.physics.power.powertrain import powertrain_of
from railopt.physics.power.rules import follow_load, follow_wishes
from tests.physics.test_bus import load_of


@dataclass(frozen=True, kw_only=True)
class Warm(Storage):
    """At a steady power P it tends to 30 + P²/250 degrees, with a time constant of 100 s."""

    hottest: float = np.inf

    def states(self):
        return {"celsius": State(30, most=self.hottest)}

    def rates(self, now):
        return {"celsius": (30 + now.power_kw**2 / 250 - now.celsius) / 100}


SIZES = {"capacity_kwh": 50, "initial_kwh": 40, "charge_kw": 200, "discharge_kw": 200}
ENGINES = Generator(
    name="engines",
    fuel=Fuel("diesel", "l"),
    kwh_per_unit=10,
    power_kw=[0, 100],
    fuel_kw=[30, 280],
    units=2,
    rise_kw_per_s=10,
    fall_kw_per_s=20,
)


def shared(store, load):
    wishes = {"warm": load.demand_kw, "engines": 0 * load.demand_kw}
    return follow_wishes(powertrain_of([store, ENGINES]), load, wishes)


def test_a_further_state_follows_its_rate():
    split = shared(Warm(name="warm", **SIZES), load_of([100] * 30, seconds=10))
    exact = 70 - 40 * np.exp(-np.arange(31) / 10)
    assert split.flows["warm"].states["celsius"] == pytest.approx(exact, abs=0.01)
    assert split.breaches() == []


def test_a_store_at_the_end_of_its_range_gives_what_keeps_it_there():
    store = Warm(name="warm", hottest=40, **SIZES)
    split = shared(store, load_of([100] * 30, seconds=10))
    assert split.power_of(store)[-1] == pytest.approx(50, abs=0.01)
    assert split.power_of(ENGINES)[-1] == pytest.approx(50, abs=0.01)
    assert split.breaches() == []
    stricter = replace(split, powertrain=split.powertrain.with_sources(replace(store, hottest=39)))
    assert stricter.breaches() == ["the range of 'celsius' of the warm is not kept at 20 s"]


def test_the_rule_ramps_up_early_for_a_peak_that_a_hot_store_cannot_take():
    store = Warm(name="warm", hottest=31, **SIZES)
    split = follow_load(powertrain_of([store, ENGINES]), load_of([0] * 20 + [190] * 20))
    assert split.missing_kw < 1e-6
    assert split.breaches() == []


def test_the_replay_ramps_a_generator_and_notices_one_that_jumps():
    load = load_of([0] + [200] * 12 + [0] * 6)
    split = follow_wishes(powertrain_of([ENGINES]), load, {"engines": load.demand_kw})
    ramped = [0, *range(20, 201, 20), 200, 200, 160, 120, 80, 40, 0, 0]
    assert split.power_of(ENGINES) == pytest.approx(ramped)
    assert split.breaches() == []
    for slower, at in (({"rise_kw_per_s": 8}, 1), ({"fall_kw_per_s": 18}, 13)):
        powertrain = powertrain_of([replace(ENGINES, **slower)])
        assert replace(split, powertrain=powertrain).breaches() == [
            f"the ramp of the engines is not kept at {at} s"
        ]


def test_a_run_that_is_too_short_is_noticed_and_the_rule_makes_none():
    store = Storage(name="store", **SIZES | {"final_kwh": 38})
    cell = replace(ENGINES, power_kw=[50, 100], fuel_kw=[150, 280], fall_kw_per_s=np.inf)
    load = load_of(np.tile([350] + [5] * 9, 4), seconds=10)
    brief = follow_load(powertrain_of([store, cell]), load)
    held = powertrain_of([store, replace(cell, min_run_s=45)])
    assert "minimum run time" in replace(brief, powertrain=held).breaches()[0]
    assert follow_load(held, load).breaches() == []


def keeps_min_run(running, clock, least):
    """By the book: some unit must have run long enough to be the one that stops."""
    started = []
    for count, now in zip(running, clock, strict=True):
        started += [now] * (int(count) - len(started))
        while len(started) > count:
            if now - started.pop(0) < least:
                return False
    return True


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 4)), min_size=1, max_size=14))
def test_lengthening_adds_just_what_the_minimum_run_time_needs(steps):
    running, seconds = np.array(steps, dtype=float).T
    clock = np.cumsum(seconds) - seconds
    longer = lengthened(running, earliest_stops(clock, 6))
    assert keeps_min_run(longer, clock, 6)
    assert (longer >= running).all()
    assert (longer == running).all() == keeps_min_run(running, clock, 6)
    assert (cut_short_s(running, clock, 6).max() <= 0) == keeps_min_run(running, clock, 6)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 1), min_size=2, max_size=6).filter(any))
def test_a_limit_by_a_table_is_that_table(shares):
    corners, x = np.linspace(0, 1, len(shares)), np.linspace(0, 1, 401)
    limits = Limit.by_table(0, x, list(zip(corners, shares, strict=True)))
    most = np.min([limit.most for limit in limits], axis=0)
    assert most == pytest.approx(np.interp(x, corners, shares), abs=3e-3)
    assert most.min() > -1e-9


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.05, 3), min_size=1, max_size=8), st.floats(0.01, 1))
def test_no_climb_passes_a_plane_of_the_bound(paces, hours):
    travel, start = Travel(0.0, 1.0, tuple(paces)), np.linspace(0, 1, 50)
    level = start.copy()
    for _ in range(1000):
        part = np.minimum((level * len(paces)).astype(int), len(paces) - 1)
        level = np.minimum(level + np.take(paces, part) * hours / 1000, 1)
    slopes = travel.slopes(np.array([hours]))[0]
    slopes = slopes[np.isfinite(slopes)]
    planes = travel.intercepts(np.full(len(slopes), hours), slopes) + start[:, None] * slopes
    room = planes - (level - start)[:, None]
    assert np.abs(room.min(axis=0)).max() < 0.06
    assert room.min() > -0.004 * len(paces)


@pytest.mark.parametrize(
    ("methods", "cause"),
    [
        ({"rates": lambda *_: {}}, "both among its states and among its rates"),
        ({"states": lambda _: {"celsius": 30}}, "not a railopt.State"),
        ({"states": lambda _: {"celsius": State(30, most=20)}}, "starts outside"),
        ({"states": lambda _: {"soc": State(0)}}, "has a 'soc' already"),
        ({"rules": lambda _, now: {"hot": now.celsius <= 40}}, "not a railopt.Limit"),
    ],
)
def test_states_and_rules_that_do_not_fit_are_refused(methods, cause):
    with pytest.raises(InputError, match=cause):
        type("Odd", (Warm,), methods)(name="odd", **SIZES).require_sound()
