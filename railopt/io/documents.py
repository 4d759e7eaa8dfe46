"""JSON, TOML and YAML: telling them apart, and parsing them within the limits."""

import json
import re
import tomllib
from itertools import islice
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from railopt.core.errors import InputError
from railopt.core.notices import notice
from railopt.io.files import decode, read_bytes
from railopt.io.limits import MOST_NESTING

TOO_DEEP = f"nested deeper than the limit of {MOST_NESTING} levels"

_CONTENT_LINE = re.compile(r"^[^\S\n]*+([^#\s].*)", re.MULTILINE)
_JSON_START = re.compile(r"\{|//|/\*|\[\s*($|[\[{]\s*($|[\[{\"\d])|\"[^\"]*\"\s*,)")
_TOML_LINE = re.compile(r"[\w\"'.-]+\s*=|\[\[?[\w\"'. -]+\]\]?\s*(#.*)?$")
_YAML_LINE = re.compile(r"%YAML|---|- |[\w\"' -]+:(\s|$)")
_ROW = re.compile(r"[^=:\[\],;\t|]*[,;\t|]([^=\[\]]*)")
_SIGNATURE = re.compile(r"%YAML|[\"']?(format|format_version|schema|schema_version)[\"']?\s*[=:]")
# tomllib takes quadratic time over the parts of a dotted key.
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_LONG_DOTTED_KEY = re.compile(rf"(?m)(?:^|[{{,\[])[ \t]*+(?:{_KEY_PART}){{{MOST_NESTING}}}")


def read_document(path: str | PathLike[str]) -> dict[str, Any]:
    """Decode and parse a JSON, TOML or YAML file into plain data, or raise ``InputError``."""
    label = fspath(path)
    text, remarks = decode(read_bytes(Path(path), label), label)
    for remark in remarks:
        notice(f"{label}: {remark}")
    return parse_document(text, label)


def is_document(text: str) -> bool:
    """Whether text is JSON, TOML or YAML rather than a table, whose title may look like either."""
    lines = _first_lines(text)
    if not lines or _JSON_START.match(lines[0]) or any(map(_SIGNATURE.match, lines)):
        return True
    starts_as_keys = _TOML_LINE.match(lines[0]) or _YAML_LINE.match(lines[0])
    rows = [_ROW.fullmatch(re.sub(r"(?<=\d):(?=\d)", "", line)) for line in lines]
    is_table = rows[-1] or sum(bool(row and row[1].strip()) for row in rows) > len(rows) / 2
    return bool(starts_as_keys and not is_table)


def parse_document(text: str, label: str) -> dict[str, Any]:
    """Parse text whose top level is a table of keys."""
    first = next(iter(_first_lines(text)), None)
    if first is None:
        raise InputError(f"{label}: the file holds only comments")
    if _JSON_START.match(first):
        syntax, parse = "JSON", _parse_json
    elif _TOML_LINE.match(first):
        syntax, parse = "TOML", _parse_toml
    else:
        syntax, parse = "YAML", _parse_yaml
    try:
        document = parse(text)
        _check_shape(document, MOST_NESTING)
    except RecursionError:
        raise InputError(f"{label}: {TOO_DEEP}") from None
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except ValueError as error:
        raise InputError(f"{label}: not valid {syntax}: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{label}: read as {syntax}, but its top level is not a table of keys")
    return document


def _first_lines(text: str) -> list[str]:
    return [found[1][:500] for found in islice(_CONTENT_LINE.finditer(text), 200)]


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        rest = text[error.pos :].strip()
        if not rest or (error.msg.startswith("Unterminated") and "\n" not in rest):
            cause = "the file ends too early; is it truncated?"
        elif rest.startswith(("//", "/*", "#")):
            cause = "JSON allows no comments"
        elif rest[0] in "]}" and text[: error.pos].rstrip().endswith(","):
            cause = "JSON allows no comma before a closing bracket"
        elif text.count("{") > text.count("}"):
            cause = f"{error.msg}, and a brace is never closed; is the file truncated?"
        else:
            cause = error.msg
        raise ValueError(f"line {error.lineno}, column {error.colno}: {cause}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {key!r} appears twice")
        table[key] = value
    return table


def _parse_toml(text: str) -> Any:
    if _LONG_DOTTED_KEY.search(text):
        raise InputError(TOO_DEEP)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if "at end of document" in str(error):
            raise ValueError(f"{error}; is the file truncated?") from None
        # The line shows the key, which tomllib's message leaves out.
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        raise ValueError(f"{error}: {line[:80]!r}{_toml_fix(line)}") from None


def _toml_fix(line: str) -> str:
    """What to write in place of a value that was typed as in a spreadsheet."""
    key, _, value = (part.strip() for part in line[:200].partition("#")[0].partition("="))
    found = re.fullmatch(r"([-+]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}))*) ?(\D.*)?", value)
    if re.fullmatch(r"\d{1,2}:\d\d.*|[^\W\d][^\"'=]*", value):
        word = value.lower() if value.lower() in ("true", "false") else f'"{value}"'
        return f"; write {key} = {word}"
    if not found:
        return ""
    digits, unit = re.sub("[ ']", "", found[1]), found[2]
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        return f"; write {key} = {digits.replace(',', '')} or {digits.replace(',', '.')}"
    whole, mark, fraction = re.split(r"([.,])(?=\d*$)|$", digits, maxsplit=1)
    if mark and digits.count(mark) > 1:
        whole, fraction = digits, ""
    number = float(f"{re.sub('[.,]', '', whole)}.{fraction}0")
    if unit == "%" and not key.endswith("_pct"):
        number = number / 100 + (key == "rotating_mass_factor" and number < 100)
    reason = ", in the unit that the key names" if unit and unit != "%" else ""
    return f"; write {key} = {number:.12g}{reason}"


def _parse_yaml(text: str) -> Any:
    from railopt.io.safe_yaml import parse_yaml

    return parse_yaml(text)


def _check_shape(value: Any, levels_left: int) -> None:
    if levels_left == 0:
        raise InputError(TOO_DEEP)
    if isinstance(value, dict):
        for key in value:
            if not isinstance(key, str):
                raise InputError(f"the key {key!r} should be text")
        value = value.values()
    elif not isinstance(value, list):
        return
    for item in value:
        if isinstance(item, dict | list):
            _check_shape(item, levels_left - 1)
