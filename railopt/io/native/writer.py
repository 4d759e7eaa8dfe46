"""A case as railopt's own TOML."""

import json
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from railopt.data.base import FORMAT_VERSION, Case

_WIDTH = 100
_ROW_LEGENDS = {
    "speed_limits_kmh": "Position (m) and limit; each row holds until the next.",
    "reverse_speed_limits_kmh": "The same for a train that runs from the end to the start.",
    "power_limits_kw": "Position (m) and the most power from the wire; inf is no limit.",
    "charge_taper": "State of charge, and the share of the charging power that is taken there.",
    "gradients_permil": "Position (m) and gradient; positive is uphill.",
    "curves_m": "Position (m), and the radius at the row's start and end; inf is straight.",
    "tunnels": "Position (m), length (m) and cross section (m²).",
    "tractive_effort_kn": "Speed (km/h) and force, linear between rows.",
    "regen_effort_kn": "Speed (km/h) and force, linear between rows.",
    "friction_effort_kn": "Speed (km/h) and force, linear between rows.",
    "electrified_m": "Start and end (m) of each stretch with a wire.",
    "neutral_m": "Start and end (m) of each neutral section.",
    "loss_kw": "A row for each speed, with a loss for each load.",
    "tunnel_resistance_kn_per_kmh2": "Cross section (m²), and what such a tunnel adds to c.",
}


def to_toml(case: Case) -> str:
    """Text that reads back as the same case. What its reader assumed stands on top."""
    remarks = [remark.removeprefix(f"{case.source}: ") for remark in case.notices]
    comments = [
        line
        for remark in remarks
        for line in textwrap.wrap(
            "".join(character if character.isprintable() else " " for character in remark),
            _WIDTH,
            initial_indent="# In the original: ",
            subsequent_indent="#   ",
        )
    ]
    preamble = {"format": f"railopt-{case.kind}", "format_version": FORMAT_VERSION}
    fields = case.model_dump(exclude_unset=True, exclude_none=True)
    fields = {key: value for key, value in fields.items() if not _says_nothing(case, key, value)}
    return "\n".join([*comments, *_table(preamble | fields, ""), ""])


def _says_nothing(case: Case, key: str, value: Any) -> bool:
    return value in ("", ()) and value == type(case).model_fields[key].default


def _table(fields: dict[str, Any], prefix: str) -> Iterator[str]:
    for key, value in fields.items():
        if key in _ROW_LEGENDS and value:
            yield f"# {_ROW_LEGENDS[key]}"
        if not isinstance(value, dict):
            yield _assignment(key, value)
    for key, value in fields.items():
        if isinstance(value, dict):
            yield f"\n[{prefix}{key}]"
            yield from _table(value, f"{prefix}{key}.")


def _assignment(key: str, value: Any) -> str:
    line = f"{key} = {_value(value)}"
    if len(line) <= _WIDTH or not isinstance(value, tuple | list):
        return line
    lines = ["   "]
    for item in map(_value, value):
        if len(lines[-1]) + len(item) + 2 > _WIDTH and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {item},"
    return "\n".join([f"{key} = [", *lines, "]"])


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    # JSON's strings, integers and booleans are TOML's too, but for these characters.
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return re.sub("[\ud800-\udfff]", "\ufffd", text)
