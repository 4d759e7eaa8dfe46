import os
import re
import subprocess
from pathlib import Path

import pytest

from railopt.core import shell
from railopt.core.shell import shell_command, shell_word

ROOT = Path(__file__).parents[2]
WORDS = ["a b", "Fall (‰)=fall", "it's", 'a "b"', "$HOME", "`id`", "a\\", "#T", "", "*", "a&b", "~"]


@pytest.mark.skipif(os.name != "posix", reason="asks a POSIX shell")
def test_a_shell_gets_each_word_as_it_was():
    command = shell_command(["printf", "%s\\n", *WORDS])
    printed = subprocess.run(["sh", "-c", command], capture_output=True, text=True, check=True)
    assert printed.stdout.splitlines() == WORDS


@pytest.mark.parametrize(
    ("word", "typed"),
    [
        ("feed.zip#T+line.csv", "feed.zip#T+line.csv"),
        ("Driver's note=ignore", '"Driver\'s note=ignore"'),
        ("a&b", '"a&b"'),
        ("C:\\My runs\\", '"C:\\My runs\\\\"'),
        ('12" gauge', '"12"" gauge"'),
    ],
)
def test_windows_gets_double_quotes(monkeypatch, word, typed):
    monkeypatch.setattr(shell, "_IS_WINDOWS", True)
    assert shell_word(word) == typed


def test_no_message_or_page_gives_a_flag_its_value_in_single_quotes():
    files = [*ROOT.glob("railopt/**/*.py"), *ROOT.glob("docs/*.md"), ROOT / "README.md"]
    found = [
        f"{file.relative_to(ROOT)}: {flag}"
        for file in files
        for flag in re.findall(r"--[a-z-]+ (?:'.{,20}|\{[\w.]+!r\})", file.read_text("utf-8"))
    ]
    assert not found
