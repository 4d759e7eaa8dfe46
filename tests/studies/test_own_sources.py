"""A user's source in the model, the replay, the baselines, the bound and ``size``."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest

import railopt
from railopt import InputError, Limit, State
from railopt.core.units import KWH
from tests.helpers import ideal_train, level_track

LEG = level_track(1000.0)
# In 110 s at 1 m/s² each way, the leg peaks at 10 m/s, which is this much for each tonne.
KWH_PER_T = 1000 * 10**2 / 2 / KWH
EVEN = {"max_acceleration_ms2": 1.0, "max_deceleration_ms2": 1.0}
STRONG = ideal_train(max_traction_force_kn=200.0, max_friction_force_kn=200.0, **EVEN)
CITY = {"track": "city-metro", "train": "class-150-hydrogen", "supplement_pct": 7, "to_stop": 1}
LTO = {"capacity_kwh": 10, "initial_kwh": 5, "charge_kw": 250, "discharge_kw": 250, "name": "lto"}
FULL = LTO | {"initial_kwh": 10, "discharge_kw": 2500}


@dataclass(frozen=True, kw_only=True)
class Declared(railopt.Storage):
    def states(self):
        return {"celsius": State(30, most=32)}

    def rates(self, now):
        return {"celsius": (4e-4 * now.power_kw**2 - 0.1 * (now.celsius - 30)) / 60}


@dataclass(frozen=True, kw_only=True)
class InTheModelOnly(railopt.Storage):
    def constrain(self, block):
        def heating(b, k):
            heat_kw = 4e-4 * b.power_kw[k] ** 2 - 0.1 * (b.celsius[k] - 30)
            return 60 * (b.celsius[k + 1] - b.celsius[k]) == b.duration_s[k] * heat_kw

        block.celsius = pyo.Var(block.points, bounds=(0, 32), initialize=30)
        block.celsius[0].fix(30)
        block.heating = pyo.Constraint(block.steps, rule=heating)

    def reach(self, state, step):
        least, most = super().reach(state, step)
        return max(least, -240), most


def celsius(table):
    """Worked out afresh from a table's power."""
    found = [30.0]
    for power, seconds in zip(table.lto_kw, np.diff(table.time_s), strict=False):
        steady = 30 + 4e-3 * power**2
        found.append(steady + (found[-1] - steady) * np.exp(-seconds / 600))
    return np.array(found)


def test_a_declared_state_holds_everywhere_and_one_in_the_model_alone_is_remarked_on():
    declared, hidden = (
        railopt.hybrid(**CITY, step_s=3, sources=[kind(**LTO)])
        for kind in (Declared, InTheModelOnly)
    )
    for table in (declared.trajectory, declared.equal_time, declared.baseline):
        assert table.lto_celsius.tolist() == pytest.approx(celsius(table), abs=1e-3)
        assert table.lto_celsius.max() == pytest.approx(32, abs=0.02)
    assert declared.certified_bound < declared.fuel == pytest.approx(hidden.fuel, rel=3e-3)
    assert celsius(hidden.trajectory).max() < 32.1 < celsius(hidden.baseline).max()
    assert hidden.baseline.lto_kw.min() == pytest.approx(-240)
    assert any("baselines and the advice may break it" in note for note in hidden.assumptions)
    assert not any("may break" in note for note in declared.assumptions)


def test_a_limit_on_discharging_raises_the_bound_with_the_plan():
    class Sagging(railopt.Storage):
        def rules(self, now):
            return {"sag": Limit(now.discharge_kw, 30 * now.stored_kwh)}

    free, weak = (
        railopt.hybrid(LEG, STRONG, time_s=125.0, step_s=2, sources=[kind(**FULL)])
        for kind in (railopt.Storage, Sagging)
    )
    assert (weak.trajectory.lto_kw[:-1] <= 30 * weak.trajectory.lto_kwh[1:].values + 1e-3).all()
    assert 1.01 * free.fuel < weak.certified_bound < weak.fuel


def test_a_store_that_may_not_work_everywhere_is_kept_from_it_in_the_model():
    class OnlyInMotion(railopt.Storage):
        def limits(self, places):
            return tuple(np.where(places.stop < 0, kw, 0.0) for kw in super().limits(places))

    run = CITY | {"to_stop": 2, "step_s": 5}
    table = railopt.hybrid(**run, sources=[OnlyInMotion(**LTO)]).trajectory
    assert not table.lto_kw[:-1][np.diff(table.position_m) < 1e-6].any()


def test_a_generator_that_burns_by_a_law_of_its_own_has_no_bound():
    class Thrifty(railopt.Generator):
        def burn_kw(self, power_kw, running):
            return 0.997 * super().burn_kw(power_kw, running)

    curve = {"power_kw": [0, 1500], "fuel_kw": [0, 3000], "kwh_per_unit": 5.5}
    source = Thrifty(name="cell", fuel=railopt.Fuel("methanol", "kg"), **curve)
    found = railopt.hybrid(LEG, ideal_train(), time_s=110.0, step_s=5, sources=[source])
    assert found.certified_bound is None
    assert "'cell'" in found.proof.reason


def test_a_rule_that_is_not_arithmetic_is_refused():
    class Choosy(railopt.Storage):
        def rules(self, now):
            return {"cap": Limit(now.power_kw, min(200, 400 * now.soc))}

    with pytest.raises(InputError, match="arithmetic only"):
        railopt.hybrid(**CITY, step_s=5, sources=[Choosy(**LTO)])


def test_the_least_store_carries_its_own_mass():
    store = railopt.Storage(**FULL, min_soc=0.6, mass_t=25)
    options = {"vary": {"lto.capacity_kwh": (1, 20)}, "kg_per": {"lto.capacity_kwh": 2000}}
    found = railopt.size(LEG, STRONG, time_s=110.0, sources=[store], **options)
    size, exact = found.sizes["lto.capacity_kwh"], 105 * KWH_PER_T / (0.4 - 2 * KWH_PER_T)
    assert 0.999 * exact < size < 1.011 * exact
    assert found.mass_t == pytest.approx(105 + 2 * size)
    assert found.fuel == pytest.approx(found.mass_t * KWH_PER_T, rel=3e-3)
    assert "kWh of lto capacity" in found.headline()


def test_a_field_that_the_convex_model_cannot_choose_is_found_by_trials():
    store = railopt.Storage(**FULL, min_soc=0.8)
    vary = {"lto.discharge_efficiency": (0.6, 0.8)}
    found = railopt.size(LEG, STRONG, time_s=110.0, step_s=5, sources=[store], vary=vary)
    exact = 100 * KWH_PER_T / 2
    assert 0.999 * exact < found.sizes["lto.discharge_efficiency"] < 1.015 * exact
    assert set(railopt.figures(found)) == {"ranges", "line"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": "lfp.capacity_kwh=1:9"}, "no lfp, and the sources that you added are lto"),
        ({"vary": "lto.capacity=1:9"}, "no number 'capacity'; it has capacity_kwh"),
        ({"vary": "lto.name=1:9"}, "no number 'name'"),
        ({"vary": "lto.min_soc=0:2"}, "min_soc"),
        ({"vary": "lto.capacity_kwh=1:9", "kg_per": {"lto.capacity_kwh": 900}}, "than nothing"),
        ({"vary": "lto.min_soc=0:0.5,lto.loss_per_kw=0:0.001"}, "a front with"),
    ],
)
def test_what_cannot_be_sized_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        railopt.size(
            LEG, STRONG, time_s=110.0, sources=[railopt.Storage(**FULL, mass_t=1)], **options
        )
