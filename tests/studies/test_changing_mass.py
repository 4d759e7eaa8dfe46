"""A mass that changes at a stop, against separate runs of trains that have each mass."""

import pytest

import railopt
from railopt import InputError, Timetable
from railopt.planning.duty.duty import pose_duty
from railopt.planning.duty.pieces import pieces_of
from tests.helpers import ideal_train, level_track

approx = pytest.approx
LINE = level_track(
    stops_m=[0, 2000, 4000],
    stop_names=["Aue", "Berg", "Dorf"],
    gradients_permil=[(0, 8), (2500, -6)],
    curves_m=[(0, 400, 400)],
)
# At 60 t adhesion limits its traction and its brakes, and at 120 t neither.
TRAIN = ideal_train(
    resistance_a_kn=2,
    rotating_mass_factor=1.1,
    adhesion_coefficient=0.12,
    max_regen_force_kn=90,
    max_friction_force_kn=20,
    regen_efficiency=0.6,
)
BATTERY = {"capacity_kwh": 100, "specific_energy_wh_per_kg": 50, "max_discharge_kw": 2000}


def timetable(*rows):
    keys = "station", "arrival", "departure", "mass_t"
    return Timetable(calls=[dict(zip(keys, row, strict=False)) for row in rows])


def dividing(first=120, second=60):
    return timetable(
        ("Aue", None, "8:00", first), ("Berg", "8:02:30", "8:03", second), ("Dorf", "8:05:30")
    )


def legs_apart(study, train, masses, **options):
    return [
        study(LINE, train.replace(mass_t=mass), from_stop=k, to_stop=k + 1, **options)
        for k, mass in enumerate(masses)
    ]


@pytest.mark.parametrize("masses", [(120, 60), (60, 120)])
def test_each_leg_runs_as_a_train_of_its_mass_does(masses):
    flat_out = railopt.simulate(LINE, TRAIN, journey=dividing(*masses))
    apart = legs_apart(railopt.simulate, TRAIN, masses)
    assert flat_out.legs.mass_t.tolist() == list(masses)
    assert flat_out.legs.running_time_s.tolist() == approx([leg.running_time_s for leg in apart])
    assert flat_out.legs.energy_kwh.tolist() == approx([leg.energy_kwh for leg in apart])
    assert "changes only the mass" in flat_out.assumptions[0]

    best = railopt.drive(LINE, TRAIN, journey=dividing(*masses))
    apart = legs_apart(railopt.drive, TRAIN, masses, time_s=150)
    for figure in ("energy_kwh", "certified_bound", "advice_energy_kwh"):
        assert getattr(best, figure) == approx(sum(getattr(leg, figure) for leg in apart), abs=0.01)
    assert best.balance_kwh.residual == approx(0, abs=1e-6)
    lifted = 9.81 * (masses[0] * 16 + masses[1] * (4 - 9)) / 3600
    assert best.balance_kwh.potential == approx(lifted)


def test_one_model_of_both_legs_has_both_masses():
    whole = railopt.solve_drive(railopt.build_drive(LINE, TRAIN, journey=dividing()))
    apart = legs_apart(railopt.drive, TRAIN, (120, 60), time_s=150, skip_proof=True)
    assert whole.energy_kwh == approx(sum(leg.energy_kwh for leg in apart), abs=0.02)


def test_a_larger_battery_adds_its_mass_to_every_leg():
    """300 kWh more weigh 6 t."""
    train = TRAIN.replace(battery=BATTERY)
    refitted = railopt.hybrid(LINE, train, journey=dividing(), battery_kwh=400)
    as_built = train.replace(**{"battery.capacity_kwh": 400})
    apart = legs_apart(railopt.hybrid, as_built, (126, 66), time_s=150)
    assert refitted.legs.mass_t.tolist() == [126, 66]
    assert refitted.fuel == approx(sum(leg.fuel for leg in apart), rel=2e-3)
    assert 0.995 * refitted.fuel < refitted.certified_bound <= refitted.fuel


def test_size_weighs_its_battery_on_every_leg():
    train, vary = TRAIN.replace(battery=BATTERY), {"battery_kwh": (5, 200)}
    result = railopt.size(LINE, train, journey=dividing(), vary=vary)
    added_t = (result.sizes["battery_kwh"] - 100) / 50
    assert result.run.legs.mass_t.tolist() == approx([120 + added_t, 60 + added_t])
    assert result.run.lowest_soc == approx(train.battery.min_soc, abs=0.02)


def test_equal_legs_are_twins_only_at_equal_masses():
    rows = [("Aue", None, "8:00"), ("Berg", "8:03", "8:04", 70), ("Aue", "8:07", "8:08", 100)]
    rows += [("Berg", "8:11", "8:12"), ("Aue", "8:15")]
    line = level_track(stop_names=["Aue", "Berg"])
    duty = pose_duty(line, TRAIN, {"journey": timetable(*rows)})
    assert [piece.twin for piece in pieces_of(duty)] == [0, 1, 0, 0]


def test_a_mass_may_stand_in_either_of_a_stops_two_rows():
    rows = [("Aue", None, "8:00"), ("Berg", "8:03"), ("Berg", None, "8:04", 80), ("Dorf", "8:07")]
    assert railopt.simulate(LINE, TRAIN, journey=timetable(*rows)).legs.mass_t.tolist() == [100, 80]


def test_a_mass_in_the_wrong_unit_or_at_no_stop_is_refused():
    with pytest.raises(InputError, match="60000 t from Berg does not suit"):
        railopt.simulate(LINE, TRAIN, journey=dividing(second=60_000))
    calls = [call.model_dump() for call in dividing().calls]
    calls[1] = {"station": "Berg", "passing": "8:02", "mass_t": 60}
    with pytest.raises(
        InputError, match="row 2: the mass changes at Berg, where the train does not"
    ):
        Timetable(calls=calls)
