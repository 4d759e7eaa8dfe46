"""Trains from data sheets, Davis coefficients in other units, and vehicles in other files."""

# One layout to a line is easier to compare.
# ruff: noqa: E501

import pytest

import railopt
from railopt import InputError
from tests.io.files import rows, workbook

SHEET = """Parameter,Value,Unit,Remarks|Name,Class 9,,|Mass,140,t,loaded|Rotating mass allowance,8,%,
Maximum speed,140,km/h,|Davis A,1900,N,|Davis B,43.2,N/(m/s),|Davis C,6.48,N/(m/s)²,|Seats,200,,
Service deceleration,0.8,m/s²,|Traction efficiency,87,%,|Regen efficiency,0.8,,""".replace(
    "\n", "|"
)
EFFORT = "Speed (km/h),Tractive effort (kN),Electric brake (kN)|0,160,0|40,160,120|140,50,40"
TRAIN = {
    "mass_t": 140,
    "rotating_mass_factor": 1.08,
    "max_speed_kmh": 140,
    "resistance_a_kn": 1.9,
    "resistance_b_kn_per_kmh": 0.012,
    "resistance_c_kn_per_kmh2": 0.0005,
    "max_deceleration_ms2": 0.8,
    "traction_efficiency": 0.87,
    "regen_efficiency": 0.8,
}
GERMAN = """Masse [kg];140000|Massenfaktor;1,08|Höchstgeschwindigkeit;140 km/h|A [daN];190
B [daN/(km/h)];1,2|C [daN/(km/h)²];0,05|Bremsverzögerung [m/s²];0,8|Wirkungsgrad;87 %
Rückspeisewirkungsgrad;80 %|""".replace("\n", "|")
OWN_KEYS = f"{','.join(TRAIN)}|{','.join(map(str, TRAIN.values()))}"
BESIDE = [[*a, "", *b] for a, b in zip(rows(SHEET), rows(EFFORT + "|" * 8), strict=True)]
SAME_TRAIN = {
    "two sheets": workbook({"Train": rows(SHEET), "Effort": rows(EFFORT)}),
    "one under the other": f"{SHEET}||{EFFORT}",
    "side by side": workbook({"Train": BESIDE}),
    "german": GERMAN + "v [km/h];Zugkraft [kN];E-Bremskraft [kN]|0;160;0|40;160;120|140;50;40",
    "own keys along a row": workbook({"Train": rows(OWN_KEYS), "Effort": rows(EFFORT)}),
    "forces across": f"{SHEET}|Speed (km/h),0,40,140|Tractive effort (kN),160,160,50|"
    "Regenerative braking force (kN),0,-120,-40",
    "a sheet for each force": workbook(
        {
            "Train": rows(SHEET),
            "Traction": rows("Speed (km/h),Force (N)|0,160000|40,160000|140,50000"),
            "Braking": rows("Speed (km/h),Force (kN)|0,0|40,120|140,40"),
        }
    ),
}


@pytest.mark.parametrize("layout", SAME_TRAIN)
def test_the_same_train_in_any_layout(read, layout):
    train = read(SAME_TRAIN[layout])
    assert {key: getattr(train, key) for key in TRAIN} == pytest.approx(TRAIN)
    assert train.tractive_effort_kn == ((0, 160), (40, 160), (140, 50))
    assert train.regen_effort_kn == ((0, 0), (40, 120), (140, 40))


@pytest.mark.parametrize(
    ("message", "old", "new"),
    [
        ("'Ballast' is not understood", "Seats,200,", "Ballast,20,t"),
        ("'Power per car' is that of a part", "Seats,200,", "Power per car,200,kW"),
        ("'Heater' is not understood", "Seats,200,", "Heater,about 80,kW"),
        ("does the mass include 'Payload'", "Seats,200,", "Payload,20,t"),
        ("line 3, 'Mass': which unit", "140,t", "140,"),
        ("unknown unit 'N/kN'", "N/(m/s)²", "N/kN"),
        ("line 3, 'Mass': 'heavy' is not a number", "140,t", "heavy,t"),
    ],
)
def test_a_row_that_cannot_be_told(read, message, old, new):
    with pytest.raises(InputError, match=message):
        read(f"{SHEET}||{EFFORT}".replace(old, new))


def test_any_key_may_be_spelt_in_words(read):
    more = """|Battery capacity,0.5,MWh|Battery discharge C rate,2,C|Battery min SoC,25,%|Battery max SoC,0.95,
    Pantograph max power (kW),900|Pantograph standstill power kW,300|Battery specific energy,90,Wh/kg"""
    content = f"{SHEET}{more}||{EFFORT}".replace("\n", "|")
    train = read(content)
    battery = train.battery
    assert (battery.capacity_kwh, battery.discharge_c_rate) == (500, 2)
    assert (battery.min_soc, battery.max_soc, battery.specific_energy_wh_per_kg) == (0.25, 0.95, 90)
    assert (train.pantograph.max_power_kw, train.pantograph.standstill_power_kw) == (900, 300)
    with pytest.raises(InputError, match=r"=battery\.discharge_c_rate"):
        read(content.replace("discharge C rate", "discharge pace"))


def test_trains_side_by_side_are_a_choice(read):
    content = """,Unit,Short,Long|Tare,t,60,120|Payload,t,10,20|Top speed,mph,75,75|A,lbf/ton,3,3
    C,lbf/mph²,0.2,0.3|Tractive effort,kN,80,160|Deceleration,m/s²,1,1""".replace("\n", "|")
    train = read(content, "#Long")
    assert train.mass_t == 140
    # A short ton weighs 2,000 lbf.
    assert train.resistance_a_kn == pytest.approx(3 / 2000 * 140 * 9.80665)
    assert train.resistance_c_kn_per_kmh2 == pytest.approx(0.3 * 4.448222e-3 / 1.609344**2)


OWN = """format = "railopt-train"|format_version = 1|mass_t = 100|max_speed_kmh = 120
max_traction_force_kn = 100|max_deceleration_ms2 = 1|traction_efficiency = 0.9|"""


@pytest.mark.parametrize(
    "keys",
    [
        "a_n = 1962|b_n_per_ms = 35.316|c_n_per_ms2 = 6.35688",
        "a_dan = 196.2|b_kn_per_ms = 0.035316|c_kg_per_m = 6.35688",
        "a_n_per_kn = 2|b_n_per_kn_per_kmh = 0.01|c_permil_per_kmh2 = 0.0005",
        "a_n_per_t = 19.62|b_dan_per_t_per_kmh = 0.00981|c_kn_per_kmh2 = 0.0004905",
    ],
)
def test_davis_coefficients_in_other_units(read, keys):
    train = read(OWN + "|".join(f"resistance_{key}" for key in keys.split("|")))
    at_100 = train.resistance_b_kn_per_kmh * 100, train.resistance_c_kn_per_kmh2 * 100**2
    assert (train.resistance_a_kn, *at_100) == pytest.approx((1.962, 0.981, 4.905))


@pytest.mark.parametrize(
    ("typed", "fix"),
    [
        ("length_m = 140,5", "length_m = 140.5"),
        ("regen_efficiency = 87%", "regen_efficiency = 0.87"),
        ("length_m = 66 m", "length_m = 66, in the unit"),
        ("max_traction_power_kw = 2,000", "max_traction_power_kw = 2000 or 2.000"),
        ("max_traction_power_kw = 1.200,5", "max_traction_power_kw = 1200.5"),
        ("resistance_a_kn = .5", "resistance_a_kn = 0.5"),
        ("name = Class 9", 'name = "Class 9"'),
    ],
)
def test_a_value_typed_as_in_a_spreadsheet_gets_its_line_and_its_fix(read, typed, fix):
    with pytest.raises(InputError) as refusal:
        read(f"{OWN}{typed}|")
    assert "line 8" in str(refusal.value)
    assert f"write {fix}" in str(refusal.value)


PREAMBLE = 'schema: https://railtoolkit.org/schema/rolling-stock.json|schema_version: "2022.05"|'


def vehicle(name, kind, mass):
    fields = f"name: x, id: {name}, vehicle_type: {kind}, length: 20, mass: {mass}"
    return f"{PREAMBLE}vehicles:|  - {{{fields}}}"


def test_a_formation_finds_its_vehicles_in_other_files(saved):
    train = saved(
        f"{PREAMBLE}trains:|  - {{name: x, id: t, formation: [loco, car, car]}}", "trains/t.yaml"
    )
    with pytest.raises(InputError, match="no file here describes the vehicle 'loco'"):
        railopt.load(train)
    loco = saved(vehicle("loco", "traction unit", 80), "vehicles/powered/a.yaml")
    car = saved(vehicle("car", "passenger", 40), "trains/b.yaml")
    assert railopt.load(train).mass_t == 160
    saved(vehicle("car", "passenger", 50), "vehicles/c.yaml")
    with pytest.raises(InputError, match="describes this vehicle otherwise"):
        railopt.load(train)
    assert railopt.load(f"{train}+{loco}+{car}").mass_t == 160
