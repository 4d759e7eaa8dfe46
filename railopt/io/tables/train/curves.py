"""The tables beside a data sheet: forces against speed, and charging power against charge."""

from typing import Any

from railopt.core.errors import InputError
from railopt.io.tables import headings, roles
from railopt.io.tables.guess import Guess
from railopt.io.tables.headings import Column
from railopt.io.tables.layout import Block
from railopt.io.tables.roles import BRAKE, CHARGING, FRICTION, REGEN, SOC, SPEED, TRACTION
from railopt.io.tables.table import Table
from railopt.io.tables.train.data_sheet import SHARE
from railopt.io.tables.vocabulary import mentioned

_KEYS = {TRACTION: "tractive_effort_kn", REGEN: "regen_effort_kn", FRICTION: "friction_effort_kn"}


def is_curve(block: Block) -> bool:
    """Whether a table gives forces against speed, or a battery's charging power."""
    if block.has(SOC) and block.has(CHARGING, roles.OUTPUT):
        return True
    return block.has(roles.LIMIT, SPEED) and block.has(*_KEYS, BRAKE, roles.RESISTANCE)


def guess_curves(source: str, block: Block, has_regen: bool) -> Guess:
    """Settle every column. ``has_regen`` says that the data sheet names an electric brake."""
    guess = Guess(source, block, (SPEED, roles.LIMIT, *_KEYS, SOC, CHARGING))
    if guess.choose(SOC) and (power := guess.choose(CHARGING, roles.OUTPUT)):
        guess.assign(power, CHARGING)
        guess.finish(_looks_like)
        return guess
    near = [line.text() for line in (*block.above[-1:], *block.header)]
    if share := SHARE.search(" ".join([block.sheet.name, *near, *guess.notes.values()])):
        raise InputError(f"{source}: forces are {share[0]!r}; give those of the whole train")
    if speed := guess.choose(SPEED, roles.LIMIT):
        guess.assign(speed, SPEED)
    else:
        guess.require("speed", "speed (km/h)")
    about = mentioned(f"{block.title} {block.sheet.name}", "headings")
    for column in guess.find(TRACTION):
        is_bare = "traction" not in column.meanings and not column.is_given
        if is_bare and "brake" in about and "traction" not in about:
            guess.recast(column, BRAKE, "by the table's title")
    for column in guess.find(BRAKE):
        role = FRICTION if "friction" in about else REGEN
        if guess.find(role) or not (has_regen or about & {"electric", "friction"}):
            guess.insist(column, "which brake is this?", REGEN.title, FRICTION.title)
        else:
            guess.assume(column, role, "the sheet names no other", column.unit)
    for role in _KEYS:
        guess.choose(role)
    guess.finish(_looks_like)
    return guess


def add_curves(table: Table, fields: dict[str, Any]) -> None:
    """Put a table's curves among the fields of a train."""
    if (soc := table.get(SOC)) and (charging := table.get(CHARGING)):
        charges, powers = (table.filled(c, table.numbers(c)) for c in (soc, charging))
        if charging.unit == "kW" and any(powers):
            full = fields.setdefault("battery.max_charge_kw", max(powers))
            powers = [min(power / full, 1.0) for power in powers]
        fields["battery.charge_taper"] = list(zip(charges, powers, strict=True))
        return
    speed = table.get(SPEED)
    assert speed is not None
    speeds = table.filled(speed, table.numbers(speed))
    for role, key in _KEYS.items():
        if forces := table.get(role):
            if key in fields:
                raise table.error(forces, None, f"another table gives the {role.title} too")
            rows = zip(speeds, table.numbers(forces), strict=True)
            fields[key] = [(v, abs(force)) for v, force in rows if force is not None]


def _looks_like(column: Column) -> str | None:
    is_force = column.role is roles.UNKNOWN and headings.unit_among(column.heading, TRACTION)
    return "may be a force" if is_force or not column.heading else None
