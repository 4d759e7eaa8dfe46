import contextlib
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import railopt
from railopt import InputError
from railopt.io.load import BUNDLED, bundled_names

TRACK_CSV = """position_m,speed_limit_kmh,gradient_permil,radius_m,station
0,80,0,,Zürich
1200.5,60,12.5,400,
2000,100,-5,,Mühle
3500,100,0,,End
"""
TRACK = {
    "stops_m": (0, 2000, 3500),
    "stop_names": ("Zürich", "Mühle", "End"),
    "speed_limits_kmh": ((0, 80), (1200.5, 60), (2000, 100)),
    "gradients_permil": ((0, 0), (1200.5, 12.5), (2000, -5)),
}
PATH_YAML = """schema: https://railtoolkit.org/schema/running-path.json
schema_version: "2024.07"
paths:
  - id: one
    characteristic_sections:
      - {position: 0, speed: 72, resistance: 0}
      - {position: 2000, speed: 72, resistance: 0}
    points_of_interest:
      - {position: 1000, label: signal, measure: front}
  - id: two
    characteristic_sections:
      - {position: 0, speed: 40, resistance: 3}
      - {position: 900, speed: 40, resistance: 3}
"""
STOCK_YAML = """schema: https://railtoolkit.org/schema/rolling-stock.json
schema_version: "2022.05"
trains:
  - {name: Unit, id: unit, formation: [car]}
vehicles:
  - name: Car
    id: car
    vehicle_type: multiple unit
    length: 40
    mass: 70
    speed_limit: 120
    base_resistance: 3
    air_resistance: 4
    tractive_effort: [[0, 90000], [120, 20000]]
"""
TRAIN_TOML = (BUNDLED / "regional-emu.toml").read_text("utf-8")


@pytest.fixture
def read(tmp_path):
    def load(content, choice=""):
        file = tmp_path / "input.dat"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return railopt.load(f"{file}{choice}")

    return load


def workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


FRAME = pd.read_csv(io.StringIO(TRACK_CSV))
WORKBOOK = workbook([["Survey"], [], list(FRAME), *FRAME.to_numpy(object, na_value="").tolist()])
SAVED_AS = {
    "plain": TRACK_CSV,
    "bom": TRACK_CSV.encode("utf-8-sig"),
    "utf16 tabs": TRACK_CSV.replace(",", "\t").encode("utf-16"),
    "code page": TRACK_CSV.encode("cp1252"),
    "decimal commas": TRACK_CSV.replace(",", ";").replace(".", ","),
    "title and gaps": "My line\n\n" + TRACK_CSV.replace("\n", "\r\n\r\n"),
    "old mac": TRACK_CSV.replace("\n", "\r"),
    "case": TRACK_CSV.replace("position_m,speed_limit_kmh", " POSITION_M , Speed Limit [km/h] "),
    "units repeated": TRACK_CSV.replace("station\n", "station\nm,[km/h],-,m,\n"),
    "units below": "position,speed limit,gradient,radius,station\nm,km/h,‰,m,\n"
    + TRACK_CSV.split("\n", 1)[1],
    "xlsx": WORKBOOK,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it(read, form):
    track = read(SAVED_AS[form])
    assert {key: getattr(track, key) for key in TRACK} == TRACK


def test_a_frame():
    assert railopt.load_track(FRAME).gradients_permil == TRACK["gradients_permil"]


@pytest.mark.parametrize(
    ("header", "first", "last"),
    [("Gradient (%)", 1, 0), ("Gradient (1 in N)", 100, 0), ("Altitude (m)", 100, 120)],
)
def test_units_and_falling_chainage(read, header, first, last):
    track = read(f"Chainage [km],Speed limit (mph),{header}\n14.5,50,{first}\n12.5,50,{last}\n")
    assert track.stops_m == (0, 2000)
    assert track.speed_limits_kmh[0][1] == pytest.approx(80.4672)
    assert track.gradients_permil[0][1] == pytest.approx(10)


def test_a_choice_among_paths_and_passing_times(read):
    with pytest.raises(InputError, match="'one', 'two'"):
        read(PATH_YAML)
    assert read(PATH_YAML, "#two").length_m == 900
    run = railopt.simulate(read(PATH_YAML, "#one"), read(STOCK_YAML))
    table = run.trajectory
    cruising = table[(table.position_m > 500) & (table.position_m < 1000)].iloc[0]
    assert run.passings.time_s[0] == pytest.approx(
        cruising.time_s + (1000 - cruising.position_m) / 20
    )


def test_railtoolkit_schema_cases(reference_dir):
    files = sorted((reference_dir / "railtoolkit/schema-cases").rglob("*.yaml"))
    assert len(files) == 21
    for file in files:
        if file.parent.name == "valid":
            assert railopt.check(file).entries
        else:
            with pytest.raises(InputError, match=file.name):
                railopt.check(file)


def test_an_efficiency_of_0_9_per_cent(reference_dir):
    with pytest.raises(InputError, match=r"as_fraction\.json: efficiency .* 0\.9 %"):
        railopt.load(reference_dir / "ttobench/trains/draft_FLIRT_efficiency_as_fraction.json")


OWN_TRACK = 'format = "railopt-track"\nformat_version = 1\nspeed_limits_kmh = [[0, 80]]\n'


def bomb():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * 130_000_000)
    return stream.getvalue()


BAD = {
    "stops_m, row 3: two entries": OWN_TRACK + "stops_m = [0, 5, 5]",
    "stops_m, row 3: .* sort": OWN_TRACK + "stops_m = [0, 9, 5]",
    "stops_m, row 2: .*finite": OWN_TRACK + "stops_m = [0, nan]",
    "stops_km: unknown key": OWN_TRACK + "stops_km = [0, 5]",
    "not valid TOML": OWN_TRACK + "stops_m = [0, ",
    "needs a newer railopt": OWN_TRACK.replace("= 1", "= 2"),
    "resistance_a_kn: .* not plausible": TRAIN_TOML.replace("a_kn = 1.9", "a_kn = 1900"),
    "truncated": '{"metadata": {"id": "x"}, "stops": {"values": [0, 1',
    "unit": "position,speed_limit_kmh,gradient_permil\n0,80,0\n900,80,0\n",
    "line 2.*'km'": TRACK_CSV.replace("station\n", "station\nkm,km/h,‰,m,\n"),
    "nested deeper": '{"metadata": ' + "[" * 5000 + "]" * 5000 + "}",
    "alias": "a0: &a0 [1, 1]\n"
    + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}*a{i}]\n" for i in range(9)),
    "tag|constructor": "schema: !!python/object/apply:os.getcwd []\n",
    "limit of 32 MB": lambda: b" " * 33_000_000,
    "limit of 128 MB": bomb,
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_names_file_and_cause(read, message):
    content = BAD[message]
    with pytest.raises(InputError, match=rf"input\.dat.*({message})"):
        read(content() if callable(content) else content)


@pytest.mark.parametrize("name", bundled_names())
def test_bundled_cases_copy_and_convert_without_loss(name, tmp_path):
    railopt.cases(name, out=tmp_path)
    copy = railopt.load(tmp_path / f"{name}.toml")
    converted = railopt.load(railopt.convert(copy, tmp_path / "again.toml").file)
    assert converted.model_dump() == copy.model_dump()


def test_a_round_trip_through_both_formats_keeps_the_result(reference_dir, tmp_path):
    names = "tracks/CH_Stadelhofen_Altstetten", "trains/CH_Stadler_FLIRT_TPF"
    files = [reference_dir / f"ttobench/{name}.json" for name in names]
    before = railopt.simulate(*files)
    for suffix in ("toml", "json"):
        files = [railopt.convert(f, tmp_path / f"{i}.{suffix}").file for i, f in enumerate(files)]
        assert railopt.simulate(*files).energy_kwh == pytest.approx(before.energy_kwh, rel=1e-9)


def test_convert_never_writes_over_its_input(tmp_path):
    file = tmp_path / "train.toml"
    file.write_text(TRAIN_TOML, "utf-8")
    with pytest.raises(InputError, match="is an input"):
        railopt.convert(file, file)
    assert file.read_text("utf-8") == TRAIN_TOML


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    network = railopt.load("guangzhou-line-2").network.model_dump() | {"length_m": 14000}
    load = {"direction": "up", "position_m": 5, "power_kw": 9}
    texts = {
        "csv": TRACK_CSV,
        "demand": "time_s,demand_kw\n0,0\n1,20.5\n2,30\n",
        "curve": "power_kw,fuel_kw\n0,20\n100,300\n",
        "path": PATH_YAML,
        "stock": STOCK_YAML,
        "toml": TRAIN_TOML,
        "supply": (BUNDLED / "guangzhou-line-2.toml").read_text("utf-8"),
        "snapshot": json.dumps({"network": network, "trains": [load]}),
    }
    for kind, name in (("track", "valley-line"), ("train", "guangzhou-train")):
        railopt.convert(name, folder / f"{kind}.json", approximate=True)
        texts[f"ttobench {kind}"] = (folder / f"{kind}.json").read_text("utf-8")
    return folder, {name: text.encode() for name, text in texts.items()} | {"xlsx": WORKBOOK}


JUNK = [
    b"",
    b"-",
    b"0",
    b"nan",
    b"1e999",
    b"null",
    b"true",
    b"[]",
    b"{}",
    b'"',
    b"\n",
    b"\xff",
    b",",
]
READERS = "csv,demand,curve,path,stock,toml,supply,snapshot,ttobench track,ttobench train,xlsx"


@pytest.mark.parametrize("reader", READERS.split(","))
@settings(max_examples=80)
@given(
    damage=st.lists(
        st.tuples(
            st.integers(0, 9999), st.integers(0, 8), st.sampled_from(JUNK) | st.binary(max_size=3)
        ),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_input_gives_a_result_or_our_error(samples, reader, damage):
    folder, contents = samples
    content = contents[reader]
    for place, length, junk in damage:
        at = place % len(content)
        content = content[:at] + junk + content[at + length :]
    (folder / "damaged").write_bytes(content)
    with contextlib.suppress(InputError):
        assert railopt.check(folder / "damaged").entries
