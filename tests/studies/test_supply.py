"""Each figure of a headway, worked out again from its single instants or by an energy balance."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railopt
from railopt import InfeasibleError, InputError
from railopt.data.loss_map import LossMap
from railopt.planning.service.crossing import crossing_power
from railopt.planning.service.headway import solve_headway
from railopt.planning.service.limits import spells_above
from railopt.planning.service.line import DcLine
from railopt.studies.supply.snapshot import snapshot_of, solve_snapshot
from tests.dc_lines import GUANGZHOU, NO_MAT, SMALL, STORE, snapshot, snapshot_at, with_network
from tests.helpers import ideal_train, level_track

RATED = with_network(SMALL, substation_rating_kw=[3000, 1000, 3000], no_load_v=[1593, 1610, 1593])
STORED = with_network(
    SMALL,
    storage=[
        STORE | {"position_m": 1000, "capacity_kwh": 1},
        STORE | {"position_m": 4000, "capacity_kwh": 900},
    ],
)
WEAK = with_network(SMALL, out_of_service=[1], current_limit_v=[1500, 1100])


@pytest.fixture(scope="module")
def result():
    return railopt.supply(RATED, outages=True)


@pytest.fixture(scope="module")
def instants(result):
    return [railopt.supply(snapshot_at(RATED, result, second)) for second in range(90)]


def test_the_peaks_are_those_of_the_worst_instants(result, instants):
    peaks = [instant.profile.rail_potential_v.abs().max() for instant in instants]
    assert result.seconds.max_abs_rail_potential_v.tolist() == pytest.approx(peaks)
    assert result.max_abs_rail_potential_v == pytest.approx(max(peaks))
    assert result.peak_time_s == np.argmax(peaks)
    worst = instants[result.peak_time_s].profile
    assert result.peak_position_m == worst.position_m[worst.rail_potential_v.abs().idxmax()]
    stray = max(instant.profile.stray_current_a.abs().max() for instant in instants)
    assert result.max_stray_current_a == pytest.approx(stray, rel=1e-3)
    volts = [volts for instant in instants for volts in instant.train_voltage_v]
    found = result.min_train_voltage_v, result.max_train_voltage_v
    assert found == pytest.approx((min(volts), max(volts)), abs=1e-3)


def test_substations_follow_ohms_law(result, instants):
    volts, no_load = (
        np.array([i.substation_voltage_v for i in instants]),
        np.array([1593, 1610, 1593]),
    )
    amperes, table = (no_load - volts).clip(0) / 0.016, result.substations
    rms = np.linalg.norm(amperes, axis=0) / np.sqrt(90)
    assert table.name.tolist() == ["Ash", "2000 m", "Cedar"]
    assert table.peak_current_a.tolist() == pytest.approx(amperes.max(axis=0))
    assert table.rms_current_a.tolist() == pytest.approx(rms)
    assert table.rms_load_pct.tolist() == pytest.approx(100 * rms / [2000, 2000 / 3, 2000])
    assert table.peak_power_kw.tolist() == pytest.approx((volts * amperes).max(axis=0) / 1e3)
    assert table.drawn_kwh.tolist() == pytest.approx(no_load * amperes.sum(axis=0) / 3.6e6)
    rail = np.abs([instant.substation_rail_potential_v for instant in instants])
    assert table.peak_potential_v.tolist() == pytest.approx(rail.max(axis=0))
    assert [flag[:12] for flag in result.flags.flag if "rated" in flag] == ["substation 1"]
    assert not result.within_limits


def test_the_envelope_holds_every_instant_and_touches_the_extremes(result, instants):
    envelope = result.envelope.set_index("position_m")
    volts = np.array([instant.substation_voltage_v[1] for instant in instants])
    assert envelope.lowest_voltage_v[2000] == pytest.approx(volts.min(), abs=1)
    assert envelope.highest_voltage_v[2000] == pytest.approx(volts.max(), abs=1)
    assert envelope.lowest_voltage_v.min() == pytest.approx(result.min_train_voltage_v)
    rail = np.concatenate([instant.nodes.rail_potential_v for instant in instants])
    assert envelope.lowest_rail_potential_v.min() == pytest.approx(rail.min())
    assert envelope.highest_rail_potential_v.max() == pytest.approx(rail.max())
    along = np.array([i.profile.set_index("position_m").rail_potential_v[1000.0] for i in instants])
    assert envelope.highest_rail_potential_v[1000.0] == pytest.approx(along.max(), abs=1)


def test_mean_useful_voltage_weights_traction_by_current(result):
    def useful(where):
        pulling = result.nodes.query(f"power_kw > 150.01 and {where}")
        return np.average(pulling.voltage_v, weights=pulling.current_a)

    assert result.mean_useful_voltage_v == pytest.approx(
        (useful("node == 'up'"), useful("node == 'down'"))
    )
    last = result.legs.iloc[3]
    assert (last["from"], last["to"]) == ("Birch", "Ash")
    assert last.mean_useful_voltage_v == pytest.approx(
        useful("node == 'down' and position_m < 1500.001")
    )


def test_each_outage_row_is_the_study_with_that_substation_out(result):
    row, alone = result.outages.iloc[2], railopt.supply(RATED, out_of_service=[2])
    assert (row.out, row["name"], row.within_limits) == (2, "Cedar", alone.within_limits)
    assert row.lowest_voltage_v == alone.min_train_voltage_v < result.min_train_voltage_v
    assert row.peak_potential_v == alone.max_abs_rail_potential_v
    assert row.highest_rms_a == alone.substations.rms_current_a.max()
    assert row.substations_kwh == alone.energy_kwh.substations


def test_an_outage_that_the_line_cannot_bear_is_a_row_with_its_cause():
    last = railopt.supply(SMALL, out_of_service=[0, 2], outages=True).outages
    assert last.broken.tolist() == ["network.out_of_service: no substation is left in service"]
    long = with_network(SMALL, substations_m=[0, 4000], contact_ohm_per_km=0.05)
    assert "voltage collapses" in railopt.supply(long, outages=True).outages.broken[0]


def test_crossing_energy_is_what_passes_the_substation_between_two_trains():
    """One train gives its 20 MJ at one end while the other takes as much at the far end."""
    train = ideal_train(max_regen_force_kn=100, regen_efficiency=1, max_deceleration_ms2=1)
    case = SMALL.replace(
        track=level_track(4000, 72, stops_m=[0, 500, 4000]), train=train, headway_s=600
    )
    copper = {"contact_ohm_per_km": 1e-4, "rail_ohm_per_km": 1e-4}
    # Up brakes from 55 to 75 s, from 2 MW down, and the down train rises to 2 MW meanwhile.
    found = railopt.supply(with_network(case, **copper), offset_s=25, dwell_up_s=[30, 300])
    assert found.energy_kwh.crossing_sections == pytest.approx(20 * 1e6 / 2 / 3.6e6, rel=0.02)
    apart = railopt.supply(with_network(case, **copper), offset_s=60, dwell_up_s=[30, 350])
    assert apart.energy_kwh.crossing_sections == pytest.approx(0, abs=1e-6)
    assert apart.energy_kwh.absorbers == pytest.approx(4 * 20e6 / 3.6e6, rel=0.01)


@pytest.mark.parametrize(("braking_m", "kw"), [(3000, 0), (4000, 0), (7000, 0), (7001, 500)])
def test_power_reaches_a_train_at_a_substation_from_both_sides_without_crossing(braking_m, kw):
    case = snapshot([("up", 3400, 500), ("down", braking_m, -2000)])
    found = crossing_power(solve_snapshot(case)[0], case.network.substations_m)
    assert found == pytest.approx(1e3 * kw, abs=1e-3)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(3, 12), min_size=2, max_size=4),
    st.lists(st.booleans(), min_size=3, max_size=3),
    st.lists(st.integers(10, 50), min_size=8, max_size=8),
    st.integers(-15, 15),
)
def test_a_mirrored_line_gives_the_same_figures(lengths, is_fed, dwells, slope):
    stops = 100.0 * np.cumsum([0, *lengths])
    substations = np.array([0, *stops[1:-1][is_fed[: len(stops) - 2]], stops[-1] - 150])
    ways = dwells[: len(lengths)], dwells[4 : 4 + len(lengths)]

    def figures(stops, substations, slope, up, down):
        track = level_track(stops[-1], 60, stops_m=list(stops), gradients_permil=[(0, slope)])
        changes = {"track": track, "network.substations_m": list(substations)}
        found = railopt.supply(SMALL.replace(**changes), dwell_up_s=up, dwell_down_s=down)
        return found.energy_kwh.model_dump() | {"peak": found.max_abs_rail_potential_v}

    mirrored = (stops[-1] - places[::-1] for places in (stops, substations))
    expected = figures(stops, substations, slope, *ways)
    assert figures(*mirrored, -slope, *ways[::-1]) == pytest.approx(expected, rel=1e-6, abs=1e-6)


MAP = LossMap(load=(0, 0.5, 1), speed_kmh=(0, 80), loss_kw=((20, 90, 300), (60, 250, 700)))
CASES = {
    "plain": SMALL,
    "inverters": with_network(
        SMALL, reversible_substations=[0, 1], out_of_service=[1], inverter_v=1620
    ),
    "stores, no mat": with_network(STORED, **NO_MAT),
    "loss map": SMALL.replace(**{"train.traction_efficiency": None, "train.traction_losses": MAP}),
    "low voltage": WEAK,
}


@pytest.mark.parametrize("name", CASES)
def test_a_headway_balances_and_takes_the_energy_of_one_train_each_way(name):
    case = CASES[name]
    found = railopt.supply(case)
    energy = found.energy_kwh
    net = energy.motoring - energy.regenerated
    spent = net + energy.losses + energy.absorbers + energy.charged - energy.discharged
    assert energy.substations == pytest.approx(spent, rel=1e-6)
    one_way = railopt.simulate(*case.parts())
    standing = (150 + 20 * (name == "loss map")) * 30 / 3600
    assert net == pytest.approx(
        2 * (one_way.energy_kwh + standing), rel=0.02 if case is WEAK else 2e-3
    )
    assert (energy.fed_back > 1) == (name == "inverters")
    if case is WEAK:
        assert found.legs.held_back_kwh.sum() == pytest.approx(energy.curtailed, rel=1e-3)
        assert found.legs.late_s[1] == pytest.approx(found.legs.lost_s[:2].sum(), abs=0.11)
        assert found.late_s[0] > 0.2
    else:
        assert found.travel_time_s[0] == pytest.approx(one_way.running_time_s + 30)
        assert found.late_s == (0, 0)


def test_stores_end_as_they_began_and_stay_within_their_capacity():
    found = railopt.supply(STORED, cross_check=True)
    table = found.storage
    assert table.end_kwh.tolist() == pytest.approx(table.start_kwh.tolist(), abs=1e-4)
    assert table.discharged_kwh.tolist() == pytest.approx(
        (0.95**2 * table.charged_kwh).tolist(), abs=1e-4
    )
    assert (table.lowest_kwh[0], table.highest_kwh[0]) == pytest.approx((0, 1), abs=1e-6)
    assert table.charged_kwh.min() > 0.5
    assert table.peak_power_kw.max() == pytest.approx(1500)
    power = found.nodes.query("node == 'storage' and position_m == 1000").power_kw.to_numpy()
    gained = np.cumsum(np.where(power > 0, 0.95 * power, power / 0.95)) / 3600
    assert found.seconds.store_0_kwh[1:].tolist() == pytest.approx(
        table.start_kwh[0] + gained[:-1], abs=1e-9
    )
    assert found.energy_kwh.substations < railopt.supply(SMALL).energy_kwh.substations
    assert found.ipopt_difference_v < 0.1


def test_earthing_switches_close_after_a_high_potential_and_leak():
    switched = railopt.supply(GUANGZHOU, earthing_switches=True)
    table = switched.substations
    assert (table.earthed_s % 10 == 0).all()
    assert table.earthed_s.sum() > 0
    assert switched.max_stray_current_a > 10 * railopt.supply(GUANGZHOU).max_stray_current_a
    always = railopt.supply(with_network(SMALL, earthed_substations=[0])).substations
    assert always.peak_earthing_a[0] == pytest.approx(always.peak_potential_v[0] / 0.05)


def test_limits_by_duration_and_voltage():
    limits = [(0, 500), (3, 60), (170, 61)]
    case = GUANGZHOU.replace(potential_limits_v=limits, voltage_range_v=(1450, 2000))
    assert railopt.supply(case).flags.flag.tolist() == [
        "potential above 60 V for over 3 s",
        "train voltage below 1450 V",
    ]


def test_a_spell_lasts_from_one_crossing_to_the_next_even_over_the_end_of_the_period():
    volts = np.array([[100, 80, 0, 0, 100, 0, 0, 60], [70] * 8], float).T
    spells = spells_above(volts, 50)
    over_the_end = 10 / 60 + 2 + 30 / 80
    assert spells[:, 0] == pytest.approx([over_the_end] * 2 + [0, 0, 1, 0, 0, over_the_end])
    assert np.isinf(spells[:, 1]).all()


def test_a_limit_for_less_than_a_second_is_broken_only_by_a_spell_that_long(result):
    rail = [
        railopt.supply(
            snapshot(
                [
                    ("up", result.peak_position_m, 0),
                    *trains[["node", "position_m", "power_kw"]].to_numpy().tolist(),
                ],
                **RATED.network.model_dump() | {"length_m": 4000},
            )
        ).train_rail_potential_v[0]
        for _, trains in result.nodes.query(
            f"abs(time_s - {result.peak_time_s}) <= 1 and node in ('up', 'down')"
        ).groupby("time_s")
    ]
    volts = result.max_abs_rail_potential_v - 0.2
    lasts = (np.abs(np.interp(np.linspace(0, 2, 2001), range(3), rail)) > volts).sum() / 1000
    assert 0.02 < lasts < 0.9

    def flags(seconds):
        return railopt.supply(RATED.replace(potential_limits_v=[(seconds, volts)])).flags.flag[:-1]

    assert flags(lasts + 0.01).empty
    assert len(flags(lasts - 0.01)) == len(flags(0)) == 1


@pytest.mark.parametrize(
    ("no_load_v", "ceiling"), [(650, 800), (820, 1000), (1593, 1950), (3300, 3900)]
)
def test_the_ceiling_on_voltage_is_the_highest_non_permanent_one_of_en_50163(no_load_v, ceiling):
    def flags(absorber_v):
        copper = {"contact_ohm_per_km": 1e-4, "rail_ohm_per_km": 1e-4, "substation_ohm": 1e-3}
        case = with_network(SMALL, no_load_v=no_load_v, absorber_v=absorber_v, **copper)
        return railopt.supply(case).flags.flag.tolist()

    assert flags(ceiling - 5) == []
    assert flags(ceiling + 5) == [f"train voltage above {ceiling} V"]


def test_a_train_that_low_voltage_stalls_on_a_hill_is_named():
    hill = SMALL.replace(**{"track.gradients_permil": [(0, 0), (2500, 60)]})
    with pytest.raises(InfeasibleError, match=r"up train stalls at|ever more trains"):
        railopt.supply(
            with_network(hill, substations_m=[0], substation_ohm=2, current_limit_v=[1500, 1400])
        )


def test_a_case_may_name_its_parts():
    named = railopt.Supply(
        track="city-metro", train="metro-train", headway_s=150, network=SMALL.network
    )
    assert named.parts()[1].mass_t == named.resolved().train.mass_t == 175
    assert railopt.supply(named).stations.name[0] == "Harbour"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: snapshot([], substations_m=[]), "at least one substation"),
        (lambda: snapshot([("up", 14001, 1)]), "off the line"),
        (lambda: snapshot([], no_load_v=[1600, 1600]), "no_load_v: needs one value, or 5"),
        (lambda: snapshot([], no_load_v=[1600, "a"]), r"network\.no_load_v, row 2: should be"),
        (lambda: snapshot([], substation_ohm=16), r"network\.substation_ohm: should be less"),
        (lambda: snapshot([], mat_ohm_per_km=None), "no mat gives rail_to_earth_ohm_km"),
        (lambda: snapshot([], rail_to_earth_ohm_km=2), "describes a mat"),
        (lambda: snapshot([], storage=[STORE | {"position_m": 0, "charge_v": 1800}]), "absorber"),
        (lambda: snapshot([], storage=[STORE | {"position_m": 0, "charge_v": 1500}]), "below"),
        (lambda: with_network(SMALL, storage=[STORE | {"position_m": 4001}]), "off the line"),
        (lambda: SMALL.replace(min_dwell_s=[20, 30]), "or 3 for the stations"),
        (lambda: SMALL.replace(running_up_s=[200]), "needs 2 values"),
        (lambda: SMALL.replace(running_up_s=[200, 200], supplement_pct=5), "cannot be used"),
        (lambda: railopt.supply(GUANGZHOU, dwell_up_s=[30]), "needs 9 dwell times"),
        (lambda: railopt.supply(GUANGZHOU, out_of_service=[5]), "0 to 4, not 5"),
        (lambda: railopt.supply(snapshot([]), outages=True), "needs a service"),
    ],
)
def test_bad_cases(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_the_instant_that_is_cross_checked_is_the_peak():
    line = DcLine(SMALL)
    peak = railopt.supply(snapshot=snapshot_of(line, solve_headway(line).worst))
    whole = railopt.supply(SMALL)
    assert peak.max_abs_rail_potential_v == pytest.approx(whole.max_abs_rail_potential_v, abs=1e-3)
