"""The mapping: it accounts for a whole table, results keep it, and a user can give any of it."""

import json

import pytest

import railopt
from railopt import InputError
from tests.io.files import rows, workbook
from tests.io.test_lines import SAME_LINE
from tests.io.test_timetables import SAME_NIGHT
from tests.io.test_trains import EFFORT, SHEET
from tests.io.test_typed import MANY

LINE = (
    "Moor line|CH.,Speed limit (km/h),Station,Owner|0,60,A,NR|1200,80,,NR|3500,,B,NR|Source: survey"
)
READ = [entry["table"] for entry in MANY if not entry.get("may_ask")]
READ += [table for table in (*SAME_LINE.values(), *SAME_NIGHT.values()) if isinstance(table, str)]


def test_giving_the_guessed_mapping_gives_the_same_case(read):
    for table in READ:
        case = read(table)
        given = {line.item: line.as_given for line in case.mapping}
        assert read(table, columns=given) == case, table


def test_every_column_and_row_of_text_is_in_it_with_a_reason(read):
    mapping = {line.item: line for line in read(LINE).mapping}
    assert {item: line.as_given for item, line in mapping.items()} == {
        "CH.": "position (m)",
        "Speed limit (km/h)": "speed limit (km/h)",
        "Station": "station",
        "Owner": "ignore",
        "line 1": "ignore",
        "line 6": "ignore",
    }
    assert "ordinary length" in mapping["CH."].why
    assert all(line.why for line in mapping.values())


def test_a_result_keeps_it_and_can_be_repeated(saved, tmp_path):
    result = railopt.simulate(railopt.load(saved(LINE)), saved(f"{SHEET}||{EFFORT}", "train.csv"))
    assert {"position", "mass_t", "tractive effort"} <= {line.meaning for line in result.mapping}
    report = railopt.save(result, tmp_path / "out")
    stored = json.loads((tmp_path / "out/summary.json").read_text("utf-8"))["mapping"][0]
    assert (stored["item"], stored["meaning"], stored["unit"]) == ("CH.", "position", "m")
    assert "position in m" in report.read_text("utf-8")
    assert railopt.load_result(tmp_path / "out").mapping == result.mapping
    assert railopt.repeat(tmp_path / "out").rows() == result.rows()


def test_check_prints_it(cli, saved):
    assert "no other unit gives a line" in cli("check", saved(LINE)).stdout
    assert cli("check", saved(LINE), "--json").json["mapping"][0]["unit"] == "m"


@pytest.mark.parametrize(
    ("columns", "stops_m"),
    [
        ("CH.=ft", (0, 1066.8)),
        ("column A=position (yd)", (0, 3200.4)),
        ("line 3=ignore", (0, 2300)),
    ],
)
def test_a_unit_a_column_or_a_row_is_corrected(read, columns, stops_m):
    assert read(LINE, columns=columns).stops_m == pytest.approx(stops_m)


def test_a_heading_is_corrected_on_one_sheet_and_a_name_by_itself(read):
    content = workbook(
        {
            "V": rows("km,Speed limit (km/h)|0,80|3"),
            "S": rows("Station,km|A,0|Mill,1000|Moor,2000|B,3000"),
        }
    )
    track = read(content, columns="S!km=m, Mill=pass")
    assert (track.stops_m, track.points_of_interest[0].label) == ((0, 2000, 3000), "Mill")


def test_rows_of_a_data_sheet_are_corrected_and_added_up(read):
    content = f"{SHEET}|Lights,5,kW|Fans,7000,|Ballast,3,t||{EFFORT}"
    columns = {
        "Lights": "auxiliary_power_kw",
        "Fans": "auxiliary_power_kw (W)",
        "Ballast": "ignore",
        "Maximum speed": "m/s",
    }
    train = read(content.replace("140,km/h", "40,km/h"), columns=columns)
    assert (train.auxiliary_power_kw, train.max_speed_kmh) == (12, 144)


def test_all_unknown_labels_come_at_once_with_keys_that_fit_their_units(read):
    with pytest.raises(InputError) as refusal:
        read(f"{SHEET}|Battery stash,9,kWh|Brake oomph,80,kN|Battery pull,300,kW||{EFFORT}")
    stash, oomph, pull, rest = str(refusal.value).splitlines()
    for line, ending in ((stash, "_kwh"), (oomph, "_kn"), (pull, "_kw")):
        *keys, last = (meaning.partition('"')[0] for meaning in line.split("=")[1:])
        assert last == "ignore"
        assert keys
        assert all(key.endswith(ending) and "per_kwh" not in key for key in keys)
    assert "'Mass' as mass_t in t" in rest


def test_the_doubts_of_all_sheets_come_at_once(read):
    content = workbook(
        {
            "V": rows("km,Speed limit (km/h),Rango B (km/h)|0,80,85|3"),
            "G": rows("km,Gradient|0,2|1,-3|3"),
        }
    )
    with pytest.raises(InputError, match=r"(?s)#V: 'Rango B.*#G: column 'Gradient': which unit"):
        read(content)
