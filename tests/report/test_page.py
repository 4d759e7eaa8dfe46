import csv
import html
import json
import os
import re
import shutil
import subprocess

import pytest

import railopt
from tests.helpers import level_track

NAME = "=1+1 <script>document.title='ran'</script> $x$"
# Chromium's own window cannot be as narrow as a phone, so the page is measured in a frame.
FRAME = """<iframe width="WIDTH" srcdoc="PAGE" onload="
const page = this.contentDocument;
document.body.textContent = 'FOUND' + JSON.stringify({
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  drawn: [...page.images].map(image => image.naturalWidth > 0),
  scripts: page.scripts.length,
  headline: page.querySelector('h1').textContent,
  command: page.querySelector('#command').textContent,
}) + 'FOUND'"></iframe>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    track = level_track(name=NAME, stops_m=[0, 900, 2000], stop_names=[NAME, "@b", "c"])
    railopt.save(railopt.drive(track, "regional-emu", supplement_pct=7), out)
    return out


def test_names_stay_text_in_tables(folder):
    with (folder / "legs.csv").open(encoding="utf-8") as file:
        assert [row["from"] for row in csv.DictReader(file)] == [f"'{NAME}", "'@b"]
    assert railopt.load_result(folder).legs["from"].tolist() == [NAME, "@b"]


def test_the_page_needs_no_other_file(folder):
    links = re.findall(r'(?:src|href)="(.{5})', (folder / "report.html").read_text("utf-8"))
    assert set(links) == {"data:"}


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_in_chromium(folder, tmp_path, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser and "CI" not in os.environ:
        pytest.skip("Chromium is not installed")
    if os.name == "posix":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            pytest.skip("Chromium reserves far more address space than `ulimit -v` leaves it")
    page = html.escape((folder / "report.html").read_text("utf-8"))
    frame = tmp_path / "frame.html"
    markup = FRAME.replace("WIDTH", str(width)).replace("PAGE", page)
    frame.write_text(f'<meta charset="utf-8">{markup}', "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" if os.name == "posix" and os.geteuid() == 0 else ""
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path}/data",
    ]
    shown = subprocess.run([*command, frame.as_uri()], capture_output=True, text=True, timeout=120)
    found = json.loads(html.unescape(shown.stdout.split("FOUND")[1]))
    assert (found["overflow"], found["drawn"], found["scripts"]) == (0, [True, True], 0)
    assert NAME in found["headline"]
    assert found["command"].startswith("railopt.drive(")
