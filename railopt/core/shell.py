"""Commands in messages and reports, quoted so that they can be pasted into the user's shell."""

import os
import re
import shlex
from collections.abc import Iterable

_IS_WINDOWS = os.name == "nt"
_PLAIN = re.compile(r"[\w./:=+-][\w./:=+#-]*")
_ACTIVE_IN_DOUBLE_QUOTES = re.compile(r'[$`\\"!\n]')


def shell_word(text: object) -> str:
    """One argument. It gets double quotes if it needs any, since cmd.exe knows no others."""
    word = str(text)
    if _PLAIN.fullmatch(word):
        return word
    if _IS_WINDOWS:
        # A backslash is doubled only before a quote, and a quote is written twice.
        word = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
        return '"' + word.replace('"', '""') + '"'
    if _ACTIVE_IN_DOUBLE_QUOTES.search(word):
        return shlex.quote(word)
    return f'"{word}"'


def shell_command(arguments: Iterable[object]) -> str:
    """A whole command line."""
    return " ".join(map(shell_word, arguments))
