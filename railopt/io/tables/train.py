"""A train from a data sheet: labelled values, and tables of force against speed."""

from collections.abc import Sequence
from typing import Any

from railopt.core.errors import InputError
from railopt.data.train import Train
from railopt.io import davis
from railopt.io.contents import ASSUMED_EFFICIENCY, notices_for
from railopt.io.options import ColumnRead, held
from railopt.io.quantities import scaled
from railopt.io.tables import headings
from railopt.io.tables.cells import is_blank, parse, quoted, text_of, tidy
from railopt.io.tables.data_sheet import (
    PLAIN,
    SHARE,
    DataSheet,
    Parameter,
    closest_key,
    key_for,
    quantity_of,
)
from railopt.io.tables.layout import Block
from railopt.io.tables.sheets import UNREADABLE, Cell, Labelled
from railopt.io.tables.table import Table
from railopt.io.tables.vocabulary import mentioned, words_of

EFFORTS = {
    headings.TRACTION: "tractive_effort_kn",
    headings.REGEN: "regen_effort_kn",
    headings.FRICTION: "friction_effort_kn",
}


def is_effort(block: Block) -> bool:
    """Whether a table gives forces against speed."""
    return block.has(headings.LIMIT) and block.has(*EFFORTS, headings.BRAKE, headings.RESISTANCE)


def read(source: str, sheet: DataSheet, train: int, efforts: Sequence[tuple[str, Block]]) -> Train:
    """The train in one column of values."""
    remarks: list[str] = []
    given, names = _given(source, sheet.parameters, train, remarks)
    fields = _in_own_units(source, given, remarks)
    fields.setdefault("name", sheet.trains[train])
    notices: list[str] = []
    for label, block in efforts:
        table = Table(label, block, (headings.LIMIT, *EFFORTS))
        _add_efforts(table, fields)
        notices += notices_for(label, table.remarks)
    has_regen = fields.get("max_regen_force_kn") or fields.get("regen_effort_kn")
    if not has_regen:
        remarks.append("no force is given for an electric brake, so braking recovers nothing")
    for key in ("traction_efficiency", "regen_efficiency")[: 2 if has_regen else 1]:
        if key not in fields:
            fields[key] = ASSUMED_EFFICIENCY
            remarks.append(
                f"no {key.replace('_', ' ')} is given; {ASSUMED_EFFICIENCY:.0%} is assumed"
            )
    fields["notices"] = (*notices_for(source, remarks), *notices)
    return Train.from_fields(fields, source, names)


def _given(
    source: str, parameters: list[Parameter], train: int, remarks: list[str]
) -> tuple[dict[str, tuple[Parameter, Cell, str]], dict[str, str]]:
    """Each key's row, value and unit, and what messages call it. Every row is accounted for."""
    given: dict[str, tuple[Parameter, Cell, str]] = {}
    unused = []
    for row in parameters:
        (key, unit), cell = key_for(row.label), row.values[train]
        read_as = "empty" if is_blank(cell) else "ignored, as asked" if key == "ignore" else key
        if read_as is None and not _is_harmless(row.label, cell):
            raise InputError(
                f"{source}: {row.place}: {quoted(row.label)} is not understood, and could change "
                "the answer. Give it a key of railopt's train format, as in --columns "
                f"'{row.label}={closest_key(row.label)}', or leave it out with --columns "
                f"'{row.label}=ignore'"
            )
        if read_as is None:
            unused.append(quoted(row.label))
        elif key == read_as and key in given and key != "name":
            cause = f"{quoted(given[key][0].label)} and {quoted(row.label)} both give {key}"
            raise InputError(
                f"{source}: {cause}; leave one out with --columns '{row.label}=ignore'"
            )
        elif key == read_as and key != "name" and (share := SHARE.search(row.remark)):
            cause = f"{quoted(row.label)} is said to be {share[0]!r}; give that of the whole train"
            raise InputError(f"{source}: {row.place}: {cause}, and take the remark away")
        elif key == read_as:
            given.setdefault(read_as, (row, cell, unit))
        held().columns_read.append(ColumnRead(source, row.label, read_as or "not used"))
    if unused:
        remarks.append(f"rows not used: {', '.join(unused[:20])}")
    return given, {key: f"{row.place}, {quoted(row.label)}" for key, (row, _, _) in given.items()}


def _is_harmless(label: str, cell: Cell) -> bool:
    is_share = bool({"per", "pro", "je", "par", "por", "limit"} & {*words_of(label)})
    has_figure = any(character.isdigit() for character in text_of(cell))
    return not has_figure or ("harmless" in mentioned(label, "train") and not is_share)


def _in_own_units(
    source: str, given: dict[str, tuple[Parameter, Cell, str]], remarks: list[str]
) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key in sorted(given, key=lambda key: key in davis.FIELDS):
        row, cell, unit = given[key]
        mass_t = fields.get("mass_t") or fields.get("tare_t", 1) + fields.get("payload_t", 0)
        try:
            value = _value(key, row, cell, unit, mass_t)
        except ValueError as error:
            raise InputError(f"{source}: {row.place}, {quoted(row.label)}: {error}") from None
        table, _, leaf = key.rpartition(".")
        (fields.setdefault(table, {}) if table else fields)[leaf] = value
    tare, payload = fields.pop("tare_t", None), fields.pop("payload_t", None)
    if "mass_t" not in fields and tare:
        fields["mass_t"] = tare + (payload or 0)
        remarks.append(
            f"the mass is the tare{' plus the payload' if payload else ', with no load'}"
        )
    elif payload and (tare is None or abs(tare + payload - fields["mass_t"]) > 0.01 * tare):
        label = given["payload_t"][0].label
        cause = f"does the mass include {quoted(label)}? If so, give --columns '{label}=ignore'"
        raise InputError(f"{source}: {cause}; if not, --columns '{given['mass_t'][0].label}=tare'")
    # Sheets give the share that rotating parts add as often as the factor.
    if 0 < fields.get("rotating_mass_factor", 1) < 1:
        fields["rotating_mass_factor"] = round(1 + fields["rotating_mass_factor"], 12)
    if fields.get("max_deceleration_ms2", 0) < 0:
        fields["max_deceleration_ms2"] *= -1
    return fields


def _value(key: str, row: Parameter, cell: Cell, label_unit: str, mass_t: float) -> Any:
    if cell in UNREADABLE:
        raise ValueError(UNREADABLE[str(cell)])
    if key in ("name", "description", "engines.curve"):
        return text_of(cell)
    value, in_cell = (
        (cell, "") if isinstance(cell, float) else parse(tidy(cell), row.decimal_mark, cell)
    )
    in_cell = cell.label if isinstance(cell, Labelled) else in_cell
    stated = [
        unit for unit in (in_cell, row.unit, label_unit) if not is_blank(unit) and unit != "own"
    ]
    factors = {_factor(key, unit, mass_t) for unit in stated}
    if label_unit == "own" and not (factors and quantity_of(key) is PLAIN):
        factors.add(1)
    if len(factors) > 1:
        raise ValueError(f"its units disagree: {', '.join(stated)}")
    if not factors and (key in davis.FIELDS or quantity_of(key) is not PLAIN):
        raise ValueError(f"which unit is this in? Add {_choices(key)} beside it, or in brackets")
    number = scaled(float(value), factors.pop() if factors else 1)
    return int(number) if key == "engines.count" and number.is_integer() else number


def _factor(key: str, unit: str, mass_t: float) -> float:
    if key in davis.FIELDS:
        factor = davis.davis_factor(unit, davis.FIELDS.index(key), mass_t)
    else:
        factor = quantity_of(key).factors.get(quantity_of(key).symbol(unit) or "")
    if factor is None:
        raise ValueError(f"unknown unit {unit[:40]!r}; use {_choices(key)}")
    return factor


def _choices(key: str) -> str:
    is_davis = key in davis.FIELDS
    return davis.EXAMPLES[davis.FIELDS.index(key)] if is_davis else quantity_of(key).choices()


def _add_efforts(table: Table, fields: dict[str, Any]) -> None:
    speed = table.take(headings.LIMIT, read_as="speed")
    if speed is None:
        raise table.missing("speed", "speed (km/h)")
    speeds = table.filled(speed, table.numbers(speed))
    about = mentioned(f"{table.block.title} {table.block.sheet.name}", "headings")
    block = table.block
    above = (text_of(cell) for line in [*block.above[-1:], *block.header] for cell in line.cells)
    if share := SHARE.search(" ".join([block.title, block.sheet.name, *above, *table.notes])):
        raise InputError(f"{table.source}: forces are {share[0]!r}; give those of the whole train")
    for column in table.find(headings.TRACTION):
        is_bare = "traction" not in mentioned(column.heading, "headings") and not column.is_mapped
        if is_bare and "brake" in about and "traction" not in about:
            table.recast(column, headings.BRAKE)
    for column in table.find(headings.BRAKE):
        role = headings.FRICTION if "friction" in about else headings.REGEN
        is_electric = "electric" in about or any("regen" in key for key in fields)
        if table.find(role) or not (is_electric or role is headings.FRICTION):
            raise table.error(
                column,
                None,
                f"which brake is this? Give --columns '{column.heading}=electric brake' or "
                f"'{column.heading}=friction brake'",
            )
        table.remarks.append(f"{column.heading!r} is read as the {role.title}")
        table.recast(column, role)
    for role, key in EFFORTS.items():
        if forces := table.take(role):
            if key in fields:
                raise table.error(forces, None, f"another table gives the {role.title} too")
            rows = zip(speeds, table.numbers(forces), strict=True)
            fields[key] = [(v, abs(force)) for v, force in rows if force is not None]
    table.finish(lambda column: column.role in (headings.OUTPUT, headings.RESISTANCE))
