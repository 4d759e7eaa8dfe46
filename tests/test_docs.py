import re
import runpy
import shlex
from pathlib import Path

import pytest

import railopt

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_resolve(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for mark, language, code in BLOCK.findall(text):
        if mark.startswith("file: "):
            Path(mark.removeprefix("file: ")).write_text(code, "utf-8")
        elif mark == "not run":
            continue
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            status = int(mark.removeprefix("exit ")) if mark.startswith("exit ") else 0
            for line in code.replace("\\\n", " ").splitlines():
                outcome = cli(*shlex.split(line.partition(" #")[0])[1:])
                assert outcome.status == status, (line, outcome.stderr)
    for target in re.findall(r"\]\(([\w./-]+)[#)]", text):
        assert (page.parent / target).exists(), target


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in railopt.__all__ if f"`{name}`" not in page] == []


def test_the_example_script(capsys):
    runpy.run_path(str(ROOT / "scripts/custom_constraint.py"))
    assert float(re.search(r"costs (\S+) kWh", capsys.readouterr().out)[1]) > 0


def test_the_reference_is_what_the_code_gives():
    page = runpy.run_path(str(ROOT / "scripts/write_reference.py"))["page"]()
    written = (ROOT / "docs/reference.md").read_text("utf-8")
    assert page == written, "run python scripts/write_reference.py"
