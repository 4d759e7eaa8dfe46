"""A charging power that falls with the charge, against the closed form of each case."""

import numpy as np
import pytest

import railopt
from railopt import InfeasibleError, InputError
from railopt.core.units import KWH
from railopt.planning.bound.proof import rules_out
from railopt.planning.dispatch.pose import pose
from tests.helpers import ideal_train, level_track

# Two trips of 1 km, each in 110 s at 1 m/s² each way, and 20 minutes at a charger between them.
LEG_KWH, HOURS = 100e3 * 10**2 / 2 / KWH, 1 / 3
LINE = level_track(1000.0)
RUN = {"time_s": 220.0, "trips": 2, "turnaround_s": 1200.0, "charge_at": [1], "initial_soc": 0.5}
FALLING = [[0.6, 1], [1, 0.2]]
STEPPED = [[0.6, 1], [0.62, 0.3], [0.9, 0.3], [1, 0.1]]


def train(taper, **battery):
    ideal = {"charge_efficiency": 1, "discharge_efficiency": 1, "max_discharge_kw": 1500}
    fields = {"capacity_kwh": 100, "charge_c_rate": 2, "max_soc": 1, "charge_taper": taper}
    return ideal_train(battery=ideal | fields | battery)


def falling(soc, hours):
    """At 2 C up to 60 %; then d soc/dt = 4·(1.1 − soc)."""
    after = hours - (0.6 - soc) / 2
    return np.where(after < 0, soc + 2 * hours, 1.1 - 0.5 * np.exp(-4 * after))


def stepped(soc, hours):
    """Once it is past the step, where the rate falls from 2 to 0.6 C."""
    return 0.62 + 0.6 * (hours - (0.6 - soc) / 2 - 0.02 * np.log(2 / 0.6) / 1.4)


def fullest(law):
    """At the end of the duty."""
    return float(law(0.5 - LEG_KWH / 100, HOURS)) - LEG_KWH / 100


@pytest.mark.parametrize(("taper", "law"), [(FALLING, falling), (STEPPED, stepped)])
def test_every_run_charges_as_fast_as_the_taper_allows_and_no_faster(taper, law):
    found = railopt.hybrid(LINE, train(taper), final_soc=fullest(law) - 0.006, **RUN)
    assert found.final_soc >= fullest(law) - 0.0061
    assert found.certified_bound <= found.fuel
    assert not any("not kept" in note for note in found.assumptions)
    for table in (found.trajectory, found.equal_time):
        assert table.soc.iloc[-1] <= fullest(law)
        allowed = 200 * np.interp(table.soc, *np.transpose(taper))
        assert (-table.battery_kw[:-1] <= np.minimum(allowed[:-1], allowed[1:]) + 0.3).all()


@pytest.mark.parametrize(("taper", "law"), [(FALLING, falling), (STEPPED, stepped)])
def test_the_proof_rules_out_only_a_charge_that_the_taper_forbids(taper, law):
    """A taper that is not concave counts as its hull, so the proof of it is weaker."""

    def is_ruled_out(final_soc):
        posed = pose(LINE, train(taper), RUN | {"final_soc": final_soc})
        return rules_out(posed.duty, posed.duty.fastest, posed.powertrain.outlines, 0.0)

    assert not is_ruled_out(fullest(law))
    assert is_ruled_out(fullest(law) + (0.004 if taper is FALLING else 0.06))


def test_a_charge_beyond_the_taper_is_refused():
    with pytest.raises(InfeasibleError, match="short of its final charge"):
        railopt.hybrid(LINE, train(FALLING), final_soc=fullest(falling) + 0.002, **RUN)


def test_size_finds_the_charger_that_the_taper_calls_for():
    """At 150 kW the taper takes over at 72.5 %. Without a taper, 130 kW would do."""
    knee_h = (0.725 - 0.5 + LEG_KWH / 100) / 1.5
    final_soc = 1.1 - 0.375 * np.exp(-4 * (HOURS - knee_h)) - LEG_KWH / 100
    options = RUN | {"final_soc": float(final_soc), "step_s": 8}
    found = railopt.size(LINE, train(FALLING), vary={"charger_kw": (149, 153)}, **options)
    assert 150 <= found.sizes["charger_kw"] < 154


@pytest.mark.parametrize(
    ("taper", "cause"),
    [([[0.8, 1]], "two rows"), ([[0.9, 1], [0.8, 0.5]], "sort"), ([[80, 1], [90, 0.5]], "taper")],
)
def test_a_bad_taper_is_refused(taper, cause):
    with pytest.raises(InputError, match=cause):
        train(taper)
