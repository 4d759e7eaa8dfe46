"""Layouts of a line. Most are the same 3 km, so that the right answer is plain."""

# One layout to a line is easier to compare.
# ruff: noqa: E501

import math

import pandas as pd
import pytest
from openpyxl.styles import Font

import railopt
from railopt import InputError
from tests.io.files import archive, rows, workbook

LINE = {
    "stops_m": (0, 3000),
    "speed_limits_kmh": ((0, 80), (1000, 60)),
    "gradients_permil": ((0, 5), (1000, -8)),
}
# "Mean gradient" is no plain heading, so that these tables can be refused; see test_released.py.
V, G = "Speed limit (km/h)", "Mean gradient (‰)"
HEAD = f"km,{V},{G}"
POINTS = f"{HEAD}|0,80,5|1,60,-8|3,,"
GRADIENTS, LIMITS = f"From (km),To (km),{G}|0,1,5|1,3,-8", f"From (km),To (km),{V}|0,1,80|1,3,60"


def with_column(heading, *cells):
    return f"{HEAD},{heading}|0,80,5,{cells[0]}|1,60,-8,{cells[1]}|3,,,{cells[2]}"


SAME_LINE = {
    "from and to": f"Start (km),Finish (km),{V},{G}|0,1,80,5|1,3,60,-8",
    "start and length": f"Start (km),Length (m),{V},{G}|0,1000,80,5|1,2000,60,-8",
    "start and distance": f"Chainage (km),Distance (m),{V},{G}|0,1000,80,5|1,2000,60,-8",
    "from, to and length": f"From (m),To (m),Length (m),{V},{G}|0,1000,1000,80,5|1000,3000,2000,60,-8",
    "lengths only": f"Length (m),{V},{G}|1000,80,5|2000,60,-8",
    "a last row that only ends": f"From (km),To (km),{V},{G}|0,1,80,5|1,3,60,-8|3,,,",
    "ranges": f"Chainage,{V},{G}|K0+000~K1+000,80,5|K1+000 - K3+000,60,-8",
    "counting down": f"From (km),To (km),{V},{G}|9,8,80,5|8,6,60,-8",
    "as a step plot": f"{HEAD}|0,80,5|1,80,5|1,60,-8|3,60,-8",
    "two rows of headings": "Chainage (km),,Speed limit,Gradient|From,To,km/h,‰|0,1,80,5|1,3,60,-8",
    "a group over headings": f"Location,,Alignment,|From (km),To (km),{V},{G}|0,1,80,5|1,3,60,-8",
    "a merged heading in text": f"Chainage (km),,{V},{G}|0,1,80,5|1,3,60,-8",
    "two languages": "里程(m),限速(km/h),坡度(‰)|Chainage (m),Limit (km/h),Gradient (‰)|0,80,5|1000,60,-8|3000,,",
    "numbered columns": f"{HEAD}|1,2,3|10,80,5|11,60,-8|13,,",
    "across the page": f"Chainage (km),0,1,3|{V},80,60,|{G},5,-8,",
    "a repeated header": f"{HEAD}|0,80,5|Page 2|{HEAD}|1,60,-8|3,,",
    "banner, total, footnote": f"{HEAD}|0,80*,5|Northern section,,|1,60,-8|3,,|Total,,3|* by day",
    "a comment": f"{HEAD}|0,80,5|#0.5,10,30|1,60,-8|3,,",
    "metadata on top": f"Line,North|From,Aston,To,Bly|Revision,3|{POINTS}",
    "a title and a note like keys": f"Line: North|{POINTS}|Source: survey",
    "spaces": "x [m] v [km/h] grad [‰]|0 80 5|1000 60 -8|3000 60 0",
    "thousands": f"Position [m];{V};{G}|0;80;5|1.000;60;-8|3.000;;",
    "ditto marks": f"{HEAD}|0,80,5|0.5,〃,ditto|1,60,-8|3,--,--",
    "harmless columns": f"No.,{HEAD},Cant (mm),Remarks|1,0,80,5,0,|2,1,60,-8,90,new|3,3,,,,",
    "a second position": f"{HEAD},Position (m)|5,80,5,0|6,60,-8,1000|8,,,3000",
    "km and m": f"km,m,{V},{G}|12,500,80,5|13,500,60,-8|15,500,,",
    "prefixes": f"Chainage,{V},{G}|DK12+345.5,80,5|DK13+345.5,60,-8|DK15+345.5,,",
    "hectometres": f"km;{V};{G}|12,3+45;80;5|13,3+45;60;-8|15,3+45;;",
    "unit in the cell": "Location,Limit,Gradient|km 0.5,80 km/h,0.5 %|km 1.5,60 km/h,-0.8 %|km 3.5,,",
    "rise and fall columns": f"km,{V},Rise (1 in),Fall (1 in)|0,80,200,|1,60,,125|3,,,",
    "rampe and pente": "PK;Vitesse (km/h);Rampe (mm/m);Pente (mm/m)|0;80;5;|1;60;;8|3;;;",
    "a column of senses": f"{HEAD},Up/Down|0,80,5,up|1,60,8,down|3,,,",
    "a direction": f"{HEAD},Direction|0,80,5,Rising|1,60,8,Falling|3,,,",
    "signs apart": f"{HEAD},R/F|0,80,5,+|1,60,8,-|3,,,",
    "letters": f"km,{V},Gradient|0,80,1 in 200 R|1,60,F 1:125|3,,",
    "letters after a unit": f"km,{V},Gradient|0,80,5‰ up|1,60,0.8% F|3,,",
    "altitudes at both ends": f"From (km),To (km),{V},Start altitude (m),End altitude (m)|0,1,80,0,5|1,3,60,5,-11",
    "german": "von km;bis km;zul. Geschwindigkeit [km/h];Längsneigung i [‰]|0,0;1,0;80;5|1,0;3,0;60;-8",
    "german without umlauts": "Strecken-km;Hoechstgeschwindigkeit (km/h);Steigung (‰);Gefaelle (‰)|0;80;5;|1;60;;8|3;;;",
    "french": "PK début;PK fin;Vitesse limite (km/h);Déclivité (‰)|0,000;1,000;80;5|1,000;3,000;60;-8",
    "spanish": "P.K. inicial;P.K. final;Velocidad máxima (km/h);Pendiente (‰)|0+000;1+000;80;5|1+000;3+000;60;-8",
    "italian": "Progressiva (km);Velocità massima (km/h);Pendenza (‰)|0;80;5|1;60;-8|3;;",
    "chinese": "起点里程,终点里程,坡长（m）,坡度（‰）,限速（km/h）|K0+000,K1+000,1000,5,80|K1+000,K3+000,2000,-8,60",
    "a jump in a cell": f"{HEAD}|0,80,5|0.7 = 0.5,,|0.8,60,-8|2.8,,",
    "a jump in two rows": f"{HEAD},Remarks|0,80,5,|0.5,,,Kilometersprung|4.5,,,Kilometersprung|5,60,-8,|7,,,",
    "a jump in a remark": f"{HEAD},Remarks|0,80,5,|1,60,-8,km 1.0 = km 0.9|2.9,,,",
    "a jump in a banner": f"From,To,{V},{G}|0+000,1+000,80,5|Chainage equation: 1+000 = 1+200|1+200,3+200,60,-8",
    "a jump between sections": f"From (km),To (km),{V},{G},Note|0,1,80,5,|0.9,2.9,60,-8,chainage jump",
    "a jump while counting down": f"{HEAD}|9,80,5|8.5 = 8.7,,|8.2,60,-8|6.2,,",
    "senses among remarks": f"{HEAD},Remarks|0,80,5,rising|1,60,8,falling|3,,,",
    "signs turned by a note": f"{HEAD}|0,80,-5|1,60,8|3,,|Note: positive gradients are downhill",
    "signs from the altitudes": f"{HEAD},Altitude (m)|0,80,5,0|1,60,8,5|3,,,-11",
    "stacked": f"Gradients|{GRADIENTS}||Speed limits|{LIMITS}",
    "side by side": f"km,{G},,km,{V}|0,5,,0,80|0.5,5,,1,60|1,-8,,,|3,,,,",
    "side by side without a gap": f"km,{G},km,{V}|0,5,0,80|0.5,5,1,60|1,-8,,|3,,,",
    "merged headings": workbook(
        {"S": rows(f"Line 4|Chainage (km),,{V},{G}|From,To|0,1,80,5|1,3,60,-8")},
        merged=["A1:D1", "A2:B2", "C2:C3", "D2:D3"],
    ),
    "one merged heading": workbook(
        {"S": rows(f"Chainage (km),,{V},{G}|0,1,80,5|1,3,60,-8")}, merged=["A1:B1"]
    ),
    "number formats": workbook(
        {"S": rows("Chainage (km),Limit,Gradient|12345,80,0.005|13345,60,-0.008|15345")},
        formats={"A": '"K"0+000', "B": '0" km/h"', "C": "0.0%"},
    ),
    "senses in the format": workbook({"S": rows(f"{HEAD}|0,80,-5|1,60,8|3")}, formats={"C": '0" F";0" R"'}),
    "a spaced format": workbook({"S": rows(f"{HEAD}|0,80,5|1000,60,-8|3000")}, formats={"A": '"K"0 + 000'}),
    "a sense under the same heading": workbook({"S": rows(f"{HEAD},|0,80,5,R|1,60,8,F|3")}, ["C1:D1"]),
    "numbered footnotes": f"{POINTS}|1) measured in 2019",
    "metres shown as km": workbook(
        {"S": rows(f"{HEAD}|0,80,5|1000,60,-8|3000")}, formats={"A": "0.000,"}
    ),
    "a sheet each": workbook(
        {
            "Cover": rows("Revision,3|Year,2020"),
            "G": rows(GRADIENTS),
            "Speeds": rows("km,Value (km/h)|3,60|1,80|0,"),
            "Signals": rows("Name,km|S1,0.4|S2,2"),
        }
    ),
    "a sheet of jumps": workbook(
        {"S": rows(f"{HEAD}|0,80,5|2,60,-8|4"), "J": rows("Back (km),Ahead (km)|0.5,1.5")}
    ),
    "an archive": archive({"g.csv": GRADIENTS.replace("|", "\n"), "v.csv": LIMITS.replace("|", "\n")}),
}  # fmt: skip


@pytest.mark.parametrize("layout", SAME_LINE)
def test_the_same_line_in_any_layout(read, layout):
    track = read(SAME_LINE[layout])
    assert {key: getattr(track, key) for key in LINE} == LINE


@pytest.mark.parametrize(
    ("heading", "start", "end", "length_m"),
    [
        ("Mileage", "12m 34ch", "15m 70ch", 5552.2368),
        ("Mileage", "12m", "12 mi 880 yds", 804.672),
        ("Mileage (miles.chains)", "12.34", "15.7", 5552.2368),
        ("Miles,Chains", "12,34", "15,70", 5552.2368),
        ("M,Ch", "12,34", "15,70", 5552.2368),
        ("Miles,Yards", "1,0", "1,880", 804.672),
        ("Station", "100+00", "152+80.00", 1609.344),
        ("Station (m)", "100+00", "152+80", 5280),
        ("Milepost", "MP 1.5", "MP 2.5", 1609.344),
        ("Chainage", "-0+200", "1+050", 1250),
    ],
)
def test_chainage(read, heading, start, end, length_m):
    track = read(f"{heading},Speed limit (mph)|{start},50|{end},")
    assert track.length_m == pytest.approx(length_m)
    assert track.gradients_permil == ()


STOPS = {
    "dashes": (with_column("Station", "A", "--", "B"), ("A", "B")),
    "zeros": (with_column("Station", "A", "0", "B"), ("A", "B")),
    "numbered": (with_column("Station", "0", "1", "2"), ("0", "1", "2")),
    "letters like flags": (with_column("Station", "S", "N", "P"), ("S", "N", "P")),
    "stop flags": (with_column("Station,Stop", "A,yes", "M,no", "B,yes"), ("A", "B")),
    "ticks": (with_column("Station,Halt", "A,x", "M,", "B,x"), ("A", "B")),
    "pass flags": (with_column("Station,Pass", "A,", "M,x", "B,"), ("A", "B")),
    "stop and pass": (with_column("Name,Stop/Pass", "A,S", "M,P", "B,S"), ("A", "B")),
    "pass in the name": (with_column("Station", "A", "M (pass)", "B"), ("A", "B")),
    "types": (with_column("Name,Type", "A,Station", "Mill,Bridge", "B,Halt"), ("A", "B")),
    "equipment": (with_column("Name", "A", "Signal 12", "B"), ("A", "B")),
    "a junction": (with_column("Betriebsstelle", "A", "Abzw Mühle", "B"), ("A", "B")),
    "a station's name": (with_column("Station", "A", "Mill Bridge", "B"), ("A", "Mill Bridge", "B")),
    "a hash": (f"Station,{HEAD}|A,0,80,5|#2 Dock,1,60,-8|B,3,,", ("A", "#2 Dock", "B")),
    "between stations": (f"From,To,Length (km),{V}|A,M,1,80|M,B,2,60", ("A", "M", "B")),
    "platforms": (
        workbook({"L": rows(POINTS), "S": rows("Station,From (m),To (m)|M,900,1100")}),
        ("", "M", ""),
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", STOPS)
def test_which_rows_are_stops(read, layout):
    content, names = STOPS[layout]
    track = read(content)
    assert track.stop_names == names
    assert track.stops_m == ((0, 1000, 3000) if len(names) == 3 else (0, 3000))


def sheets(**others):
    return workbook({"Line": rows(POINTS)} | {name: rows(text) for name, text in others.items()})


REFUSED = {
    "'Vdop' is not understood.*Vdop=ignore": with_column("Vdop", 70, 50, ""),
    "'Zastavi' is not understood": with_column("Station,Zastavi", "A,ano", "M,ne", "B,ano"),
    "'Rango' is not understood": with_column("Rango", "alto", "basso", ""),
    "'column D' is not understood": f"km;{V};{G}|0;80;5;70|1;60;-8;50|3;;",
    "say which ones fall": f"{HEAD},Remarks|0,80,5,|1,60,8,falling to the river|3,,,",
    "may be the length of each row": f"{HEAD},Dlouhý|0,80,5,1|1,60,-8,2|3,60,0,4",
    "'disused': do trains stop here": with_column("Station,Status", "A,", "M,disused", "B,"),
    "'Speed limit freight": with_column("Speed limit freight (km/h)", 70, 50, ""),
    "both give the speed limit": with_column("Vmax (km/h)", 70, 50, ""),
    "'Piketas', 'Greitis' are not understood": "Piketas;Greitis|0;80|3;60",
    "holds figures where headings should be": "0,80,5|1,60,-8|3,60,0",
    "line 2.*next row starts at 1200 m": f"From (km),To (km),{V}|0,1,80|1.2,3,60",
    "line 3.*900 m comes after 1000 m": f"From (km),To (km),{V}|0,1,80|0.9,3,60",
    "900 m, but the row's ends are 1000": f"From (m),To (m),Length (m),{V}|0,1000,900,80",
    "no filled start column": f"To (km),{V}|1,80|3,60",
    "which unit": f"Mileage,{V}|12.34,80|15.70,",
    "hundreds of feet or of metres": f"Chainage,{V}|12+34,80|15+70,",
    "85 ch is more than one mi": f"Mileage,{V}|1m 85ch,80|3m 0ch,",
    "two rows at 1000 m": f"{HEAD}|0,80,5|1,40,5|1,60,-8|3,,",
    "level, or the same as above": f"{HEAD}|0,80,5|1,60,--|3,,",
    "needs R or F": f"{HEAD},Rise/Fall|0,80,5,R|1,60,8,|3,,,",
    "either rises or falls": f"km,{V},Rise (‰),Fall (‰)|0,80,5,5|3,,,",
    "is positive downhill": f"km,{V},Gefälle (‰)|0,80,5|3,,",
    "correct their signs": f"{HEAD},Rail level (m)|0,80,5,0|1,60,-8,-5|3,,,11",
    "is 'Mill Bridge' a stop": with_column("Name", "A", "Mill Bridge", "B"),
    "do trains stop at 'N'": f"km,{V},Station,Stop|0,80,A,yes|1,,M,no|2,,N,|3,,B,yes",
    "line 5.*the cell is empty": f"Station,{HEAD}|A,0,80,5|M,1,60,-8|B,3,,|C,,,",
    "a name or a comment": f"Station,{HEAD}|A,0,80,5|#Mid,1,60,-8|B,3,,",
    "marks a jump": with_column("Remarks", "", "chainage jump", ""),
    "does the wire go on": with_column("Electrified", "yes", "", ""),
    "write yes in each row": with_column("Tunnel", "start", "end", ""),
    "Limits2.*another limit at 0 m|several sheets": sheets(Limits2=f"km,{V}|0,70|3,", S="Station,km|A,1"),
    "#Extra.*not understood.*Extra=ignore": sheets(Extra="Stotis,Piketas|A,0|B,3"),
    "beyond the start of the next": workbook({"S": rows(f"From (km),Length (m),{V}|0,2000,80|1,,80")}, ["B2:B3"]),
    "the name of the line": f"{HEAD},Up/Down|0,80,5,Down|1,60,8,Down|3,,,",
    "'short chain 200 m' marks a jump": with_column("Remarks", "", "short chain 200 m", ""),
    "are these stations": sheets(Substations="Name,km|Mill,1.5"),
    "no filled electrified column": sheets(**{"Wire free": "From (km),To (km)|1,2"}),
    "no filled end or length": sheets(Curves="km,Radius (m)|0.5,400|1.5,600"),
    "not its middle": sheets(Curves="Centre (km),Length (m),Radius (m)|0.5,200,400"),
    "#Stations.*not understood": sheets(Stations="Stotis,Piketas|M,1.5"),
    "no row lies on the line": sheets(Curves="From (km),To (km),Radius (m)|500,900,400"),
    "speed limits end at 3000 m": sheets(Stations="Station,km|A,0|B,5"),
    "before and after a jump": workbook(
        {"L": rows(f"km,{V}|0,80|2 = 1,|3,"), "S": rows("Station,km|M,1.5")}
    ),
    "struck through": workbook(
        {"L": rows(POINTS)}, edit=lambda book: setattr(book["L"]["B3"], "font", Font(strike=True))
    ),
}  # fmt: skip


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_told_is_refused_with_its_cause(read, message):
    with pytest.raises(InputError, match=rf"input\.dat.*({message})"):
        read(REFUSED[message], "#Line" if "Limits2" in message else "")


@pytest.mark.parametrize(
    "content",
    [f"km,{V},Rampe (‰),Pente (‰)|0,80,,8|3,,,", f"{HEAD},Rise/Fall|0,80,8,-|3,,,"],
)
def test_a_line_that_only_falls(read, content):
    assert read(content).gradients_permil == ((0, -8),)


def test_columns_explain_headings_and_sheets(read):
    content = workbook(
        {"A": rows("Kilometraż [km],Vdop,Spadek,Ekstra|0,80,-5,7|1,60,8,9|3"), "B": rows("a,1|b,2")}
    )
    columns = "kilometraż [km]=position, Vdop=speed_limit_kmh, Spadek=fall (‰), Ekstra=ignore"
    track = read(content, columns=[columns, "B=ignore"])
    assert {key: getattr(track, key) for key in LINE} == LINE
    with pytest.raises(InputError, match="'Vdop' cannot be 'speedy'"):
        read(content, columns=[columns, "B=ignore", "Vdop=speedy"])


def test_a_mapping_that_fits_nothing_is_reported(saved):
    result = railopt.check(saved(POINTS), columns={"Vzul": "ignore"})
    assert any("'Vzul'" in remark for remark in result.assumptions)


@pytest.mark.parametrize(
    ("content", "wired", "neutral"),
    [
        (with_column("Electrified", "yes", "no", ""), ((0, 1000),), ()),
        (with_column("Oberleitung", "", "x", ""), ((1000, 3000),), ()),
        (with_column("Electrification", "25 kV 50 Hz", "neutral", ""), ((0, 3000),), ((1000, 3000),)),
        (with_column("Electrified", "no", "no", "no"), (), ()),
        (POINTS, None, ()),
        (
            sheets(Wires="From (km),To (km)|0,1|1,2", **{"Neutral sections": "Start (m),Length (m)|500,40"}),
            ((0, 2000),),
            ((500, 540),),
        ),
    ],
)  # fmt: skip
def test_wires(read, content, wired, neutral):
    track = read(content)
    assert (track.electrified_m, track.neutral_m) == (wired, neutral)


def test_curves_tunnels_and_merged_cells(read):
    inf = math.inf
    curves = (
        "From (m),To (m),Start radius (m),End radius (m),Hand|500,600,0,400,L|600,900,400,400,L"
    )
    track = read(sheets(Curves=curves, Tunnels="Start (km),Length (m),Cross section (m²)|2,300,40"))
    assert track.curves_m == ((0, inf, inf), (500, inf, 400), (600, 400, 400), (900, inf, inf))
    assert track.tunnels == ((2000, 300, 40),)
    merged = workbook({"S": rows(f"km,{V},Radius (m)|0,80|1,,300|2|3,60|4")}, ["B2:B4", "C3:C4"])
    assert read(merged).curves_m == ((0, inf, inf), (1000, 300, 300), (3000, inf, inf))
    # One degree of curve is a radius of 5,729.58 ft.
    degrees = read(with_column("Curvature (deg)", 0, 2, ""))
    assert degrees.curves_m[1][1] == pytest.approx(5729.58 * 0.3048 / 2, rel=1e-6)


def test_files_joined_by_plus_in_a_folder_or_as_frames(saved, tmp_path):
    files = saved(GRADIENTS, "c++/gradients.csv"), saved(LIMITS, "c++/limits.csv")
    for source in ("+".join(files), tmp_path / "c++", [pd.read_csv(file) for file in files]):
        track = railopt.load_track(source)
        assert {key: getattr(track, key) for key in LINE} == LINE
    with pytest.raises(InputError, match="is an input"):
        railopt.core.atomic.write_text(
            tmp_path / "c++/limits.csv", "", railopt.io.load.input_files("+".join(files))
        )


def test_whole_lines_on_their_own_sheets_are_a_choice(read):
    content = workbook({"Up": rows(POINTS), "Down": rows(f"km,{V}|0,50|2")})
    assert read(content, "#down").length_m == 2000
    with pytest.raises(InputError, match="'Up', 'Down'"):
        read(content)


@pytest.mark.parametrize(
    ("encoding", "heading", "names"),
    [
        ("gbk", "车站", ("甲", "乙")),
        ("gbk", "Station", ("北京南", "天津")),
        ("shift_jis", "駅名", ("東京", "品川")),
        ("shift_jis", "Station", ("新宿", "さいたま")),
        ("cp1251", "Станция", ("Москва", "Тверь")),
        ("cp1251", "Station", ("Москва", "Тверь")),
        ("koi8_r", "Station", ("Москва", "Тверь")),
        ("cp866", "Station", ("Москва", "Тверь")),
        ("cp1252", "Station", ("Zürich", "Genève")),
        ("cp1252", "Station", ("Å", "São João")),
    ],
)
def test_code_pages(read, encoding, heading, names):
    text = f"km,{V},{heading}\n0,80,{names[0]}\n3,80,{names[1]}\n"
    assert read(text.encode(encoding)).stop_names == names


def test_an_encoding_that_is_given(read):
    content = f"km,{V},Station\n0,80,Łódź\n3,80,Plzeň\n".encode("cp1250")
    assert read(content, encoding="cp1250").stop_names == ("Łódź", "Plzeň")
    with pytest.raises(InputError, match="'klingon' is not known"):
        read(content, encoding="klingon")


def test_a_transition_in_a_table_that_runs_the_other_way(read):
    track = read(sheets(Curves="From (m),To (m),Start radius (m),End radius (m)|600,500,400,0"))
    assert track.curves_m[1] == (500, math.inf, 400)


def test_miles_and_chains_in_a_number_format(read):
    content = workbook({"S": rows(f"Mileage,{V}|1234,80|1570")}, formats={"A": '0"m "00"ch"'})
    assert read(content).length_m == pytest.approx(5552.2368)
