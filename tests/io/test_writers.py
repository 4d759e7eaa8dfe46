"""What is written reads back as the same case, and a changed case says so."""

import json
import math

import pytest

import railopt
from railopt import InputError
from railopt.data.timetable import Timetable
from railopt.io.case_files import to_files
from railopt.io.load import bundled_names, references

LOSSES = {"load": (0, 0.5, 1), "speed_kmh": (0, 140), "loss_kw": ((20, 60, 90), (20, 150, 330))}
CALLS = [{"station": 'A "1"', "departure": "23:58"}, {"station": "北", "arrival": "0:09"}]
STORE = {
    "position_m": 900,
    "power_kw": 800,
    "capacity_kwh": 9,
    "charge_v": 1700,
    "discharge_v": 1500,
}
NO_MAT = dict.fromkeys(
    f"network.{key}" for key in ("mat_ohm_per_km", "rail_to_mat_ohm_km", "mat_to_earth_ohm_km")
)
NEW_FIELDS = {
    "a store, no mat, and values for each leg": (
        "guangzhou-line-2",
        NO_MAT
        | {
            "network.rail_to_earth_ohm_km": 15,
            "network.storage": [STORE],
            "traction_up_kw": [2000] * 9,
        },
    ),
    "no wire at all": ("valley-line", {"electrified_m": ()}),
    "wires and a timetable": (
        "valley-line",
        {"electrified_m": ((0, 900),), "neutral_m": ((10, 50.5),), "timetable": {"calls": CALLS}},
    ),
    "limits by direction, zones of power and a train that divides": (
        "valley-line",
        {
            "reverse_speed_limits_kmh": ((0, 70), (800, 50)),
            "power_limits_kw": ((100, 900), (700, math.inf)),
            "timetable": {"calls": [CALLS[0] | {"mass_t": 71.5}, CALLS[1]]},
        },
    ),
    "maps, tables and sources": (
        "regional-emu",
        {
            "traction_efficiency": None,
            "traction_losses": LOSSES | {"interpolation": "linear"},
            "regen_effort_kn": ((0, 0), (10, 100), (10, 120), (140, 40)),
            "curve_resistance_k": 650,
            "pantograph": {"max_power_kw": 2000, "standstill_power_kw": 300},
            "battery": {"capacity_kwh": 500, "charge_taper": ((0.8, 1), (1, 0.2))},
        },
    ),
}


def written_and_read(case, folder):
    for name, text in to_files(case, "case").items():
        (folder / name).write_text(text, "utf-8")
    return railopt.load(folder / "case.toml")


@pytest.mark.parametrize("name", [*NEW_FIELDS, *bundled_names(), "timetable"])
def test_every_field_comes_back(name, tmp_path):
    source, changes = NEW_FIELDS.get(name, (name, {}))
    case = (
        Timetable(calls=CALLS) if name == "timetable" else railopt.load(source).replace(**changes)
    )
    again = written_and_read(case, tmp_path)
    for key, named in references(case).items():
        assert railopt.load(references(again)[key]) == railopt.load(named)
        again = again.replace(**{key: case.engines.curve})
    assert again == case
    facts = " ".join(railopt.check(case).facts).lower()
    for key in (key for key, value in changes.items() if value is not None):
        assert key.rpartition(".")[2][:4] in facts


def test_a_changed_case_does_not_pass_for_its_file():
    train = railopt.load("regional-emu")
    heavy = train.replace(mass_t=260)
    assert (train.is_as_read, train.replace(mass_t=140).is_as_read) == (True, True)
    assert (heavy.is_as_read, heavy.changed, heavy.label) == (
        False,
        ("mass_t",),
        "regional-emu (changed)",
    )
    assert not train.model_copy(update={"mass_t": 260}).is_as_read
    assert not railopt.load(heavy).is_as_read


def test_convert_keeps_an_edited_file(tmp_path):
    target = tmp_path / "train.toml"
    railopt.convert("regional-emu", target)
    edited = target.read_text("utf-8").replace("140", "150")
    target.write_text(edited, "utf-8")
    result = railopt.convert("regional-emu", target)
    (backup,) = tmp_path.glob("*.bak")
    assert backup.read_text("utf-8") == edited
    assert any(backup.name in remark for remark in result.assumptions)


def test_a_loss_map_in_ttobench(tmp_path):
    changes = {"traction_efficiency": None, "traction_losses": LOSSES, "max_speed_kmh": 140}
    train = railopt.load("regional-emu").replace(**changes)
    file = tmp_path / "train.json"
    railopt.convert(train, file, approximate=True)
    document = json.loads(file.read_text())
    rows = document["efficiency traction"]["values"]
    assert [50, 140, 150] in rows
    rows.reverse()
    file.write_text(json.dumps(document))
    assert railopt.load(file).traction_losses == train.traction_losses
    rows.pop()
    file.write_text(json.dumps(document))
    with pytest.raises(InputError, match="no loss at 0% load and 0 km/h"):
        railopt.load(file)


@pytest.mark.parametrize(
    ("source", "key", "value"),
    [
        ("valley-line", "electrified_m", ()),
        ("valley-line", "reverse_speed_limits_kmh", ((0, 70),)),
        ("valley-line", "power_limits_kw", ((0, 900),)),
        ("valley-line", "timetable", {"calls": CALLS}),
        ("regional-emu", "battery", {"capacity_kwh": 50, "charge_taper": ((0.8, 1), (1, 0.2))}),
    ],
)
def test_ttobench_names_what_it_cannot_hold(tmp_path, source, key, value):
    case = railopt.load(source).replace(**{key: value})
    with pytest.raises(InputError, match=f"no place for .*{key}"):
        railopt.convert(case, tmp_path / "case.json")
    result = railopt.convert(case, tmp_path / "case.json", approximate=True)
    assert any(key in remark for remark in result.assumptions)
