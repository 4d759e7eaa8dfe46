"""A train from the rows of a data sheet, as their mapping says, and from its tables.

``words/keys.toml`` has some keys that railopt's own format lacks, such as ``tare_t`` and
``motor_count``. They are turned into its own here.
"""

from collections.abc import Sequence
from typing import Any

from railopt.core.errors import InputError
from railopt.data.mapping import IGNORE
from railopt.data.train import Train
from railopt.io import davis
from railopt.io.contents import ASSUMED_EFFICIENCY, notices_for
from railopt.io.tables.cells import quoted, text_of
from railopt.io.tables.guess import refuse_doubts
from railopt.io.tables.headings import GIVEN
from railopt.io.tables.layout import Block
from railopt.io.tables.train.curves import add_curves, guess_curves
from railopt.io.tables.train.data_sheet import DataSheet
from railopt.io.tables.train.guess import GUESSED, PASSENGER_T, TEXTS, Row, guess_rows
from railopt.io.tables.train.labels import FORMULA
from railopt.io.tables.train.values import window_in
from railopt.io.tables.vocabulary import word_list

_Fields = dict[str, Any]
_PARTS_OF_MASS = ("tare_t", "payload_t", "passenger_mass_t", "passenger_count")
_ASSUMED_RUN_UP_S = 6.5


def read(source: str, sheet: DataSheet, train: int, curves: Sequence[tuple[str, Block]]) -> Train:
    """The train in one column of values."""
    rows, remarks = guess_rows(source, sheet.parameters, train), list[str]()
    unused = [r for r in rows if r.key == IGNORE and r.why not in (GIVEN, "empty")]
    if unused:
        remarks.append(f"rows not used: {', '.join(quoted(r.parameter.label) for r in unused)}")
    remarks += [
        f"{_place(row)} is read as {row.key}: {row.why}" for row in rows if row.why == GUESSED
    ]
    fields = _values(source, rows, remarks)
    fields.setdefault("name", sheet.trains[train])
    has_regen = any("regen" in key for key in fields)
    tables = [guess_curves(label, block, has_regen).table() for label, block in curves]
    for table in tables:
        add_curves(table, fields)
    needed = word_list("keys")["needed"].items()
    if missing := [name for name, keys in needed if fields.keys().isdisjoint(keys.split())]:
        raise InputError(f"{source}: missing: the {', the '.join(missing)}; add a row for each")
    for complete in (_complete_drive, _complete_battery, _complete_engines):
        complete(fields, remarks)
    nested: _Fields = {}
    for key, value in fields.items():
        part, _, leaf = key.rpartition(".")
        (nested.setdefault(part, {}) if part else nested)[leaf] = value
    own = (notice for table in tables for notice in notices_for(table.source, table.remarks))
    nested["notices"] = (*notices_for(source, remarks), *own)
    mapped = (assignment for table in tables for assignment in table.mapping())
    nested["mapping"] = (*(row.assignment(source) for row in rows), *mapped)
    return Train.from_fields(nested, source, {str(row.key): _place(row) for row in rows})


def _place(row: Row) -> str:
    return f"{row.parameter.place}, {quoted(row.parameter.label)}"


def _values(source: str, rows: list[Row], remarks: list[str]) -> _Fields:
    """Each key's value. Resistance comes last, since it may be given for each tonne."""
    fields: _Fields = {}
    faults = []
    for row in sorted(rows, key=lambda row: row.key in (*davis.FIELDS, FORMULA)):
        key = row.key or IGNORE
        mass_t = _mass_t(fields)
        try:
            if key == FORMULA:
                text = f"{row.cell} {row.unit}"
                terms, assumed = davis.from_formula(text, mass_t)
                fields = terms | fields
                remarks += assumed
            elif key == "battery.soc_window":
                fields["battery.min_soc"], fields["battery.max_soc"] = window_in(text_of(row.cell))
            elif key in TEXTS:
                fields[key] = text_of(row.cell)
            elif key == "stage_efficiency":
                so_far = fields.get("traction_efficiency", 1)
                fields["traction_efficiency"] = so_far * row.figure().number
            elif key != IGNORE:
                count, number, _ = row.figure(mass_t)
                if key == "engines.rating_kw" and count > 1:
                    fields["engines.count"], count = count, 1
                total = fields.get(key, 0) + count * number
                fields[key] = number if key == "engines.count" else total
        except ValueError as error:
            faults.append(f"{source}: {_place(row)}: {error}")
    refuse_doubts(faults, ())
    if "passenger_count" in fields and "passenger_mass_t" not in fields:
        remarks.append(f"no mass is given for a passenger; {1000 * PASSENGER_T:g} kg is assumed")
    if "tare_t" in fields:
        fields["mass_t"] = _mass_t(fields)
        load = fields["mass_t"] > fields["tare_t"]
        remarks.append(f"the mass is the tare{' plus the payload' if load else ', with no load'}")
    return {key: value for key, value in fields.items() if key not in _PARTS_OF_MASS}


def _mass_t(fields: _Fields) -> float:
    passengers = fields.get("passenger_count", 0) * fields.get("passenger_mass_t", PASSENGER_T)
    parts = fields.get("tare_t", 0) + fields.get("payload_t", 0) + passengers
    return float(fields.get("mass_t") or parts)


def _complete_drive(fields: _Fields, remarks: list[str]) -> None:
    if "motor_power_kw" in fields:
        fields["max_traction_power_kw"] = fields.pop("motor_count") * fields.pop("motor_power_kw")
    if supply := fields.pop("train_supply_kw", 0):
        fields["auxiliary_power_kw"] = fields.get("auxiliary_power_kw", 0) + supply
        remarks.append(f"the train supply of {supply:g} kW is added to the auxiliaries")
    # Sheets give the share that rotating parts add as often as the factor.
    if 0 < fields.get("rotating_mass_factor", 1) < 1:
        fields["rotating_mass_factor"] = round(1 + fields["rotating_mass_factor"], 12)
    if "max_deceleration_ms2" in fields:
        fields["max_deceleration_ms2"] = abs(fields["max_deceleration_ms2"])
    has_regen = fields.get("max_regen_force_kn") or fields.get("regen_effort_kn")
    if not has_regen:
        remarks.append("no force is given for an electric brake, so braking recovers nothing")
    for key in ("traction_efficiency", "regen_efficiency")[: 2 if has_regen else 1]:
        if key not in fields:
            fields[key] = ASSUMED_EFFICIENCY
            remarks.append(f"no {key.replace('_', ' ')} is given; {fields[key]:.0%} is assumed")


def _complete_battery(fields: _Fields, remarks: list[str]) -> None:
    """A usable capacity gives the capacity or the window of charge, whichever is missing."""
    capacity = fields.get("battery.capacity_kwh", 0)
    depth = fields.pop("battery.depth_of_discharge", 0)
    if not (usable := fields.pop("battery.usable_kwh", depth * capacity)):
        return
    has_window = {"battery.min_soc", "battery.max_soc"} & fields.keys()
    if capacity and has_window:
        remarks.append("the usable capacity is not used; the capacity and its window give it")
        return
    spare = round((1 - usable / capacity) / 2, 12) if capacity else 0.0
    low, high = fields.get("battery.min_soc", spare), fields.get("battery.max_soc", 1 - spare)
    fields |= {"battery.min_soc": low, "battery.max_soc": high}
    if high > low:
        fields["battery.capacity_kwh"] = capacity = capacity or usable / (high - low)
        remarks.append(f"the usable {usable:g} kWh are {low:.0%} to {high:.0%} of {capacity:g} kWh")


def _complete_engines(fields: _Fields, remarks: list[str]) -> None:
    if not any(key.startswith("engines.") for key in fields):
        return
    if "engines.count" not in fields:
        remarks.append("no number of engines is given, so there is one")
    count = fields.get("engines.count", 1)
    count = fields["engines.count"] = int(count) if count == int(count) else count
    rating = fields.pop("engines.rating_kw", 0) or fields.pop("engines.total_kw", 0) / (count or 1)
    if rating and isinstance(count, int) and count < 100:
        fields["engines.ratings_kw"] = [rating] * count
        if fields.keys().isdisjoint({"max_traction_power_kw", "tractive_effort_kn"}):
            spare = count * rating - fields.get("auxiliary_power_kw", 0)
            fields["max_traction_power_kw"] = power = spare * fields["traction_efficiency"]
            remarks.append(f"no power at the wheel is given; the engines leave {power:.0f} kW")
        if "engines.slew_kw_per_s" not in fields:
            fields["engines.slew_kw_per_s"] = slew = rating / _ASSUMED_RUN_UP_S
            remarks.append(f"no slew rate is given for the engines; {slew:.3g} kW/s is assumed")
    elif fields.keys().isdisjoint({"engines.slew_kw_per_s", "engines.curve"}):
        del fields["engines.count"]
        remarks.append("the engines are not used, since neither their power nor a curve is given")
    if "engines.count" in fields and "engines.curve" not in fields:
        remarks.append(
            "no fuel curve is given, so a bundled one is assumed; a row 'Engines curve' names one"
        )
