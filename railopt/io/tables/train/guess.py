"""The mapping of a data sheet: the key that each row fills. All doubts are raised together."""

import re
from dataclasses import dataclass

from railopt.data.mapping import IGNORE, Assignment
from railopt.io import davis
from railopt.io.tables.cells import is_blank, quoted, text_of
from railopt.io.tables.guess import refuse_doubts
from railopt.io.tables.headings import GIVEN
from railopt.io.tables.sheets import Cell
from railopt.io.tables.table import advice
from railopt.io.tables.train import labels
from railopt.io.tables.train.data_sheet import SHARE, Parameter, label_of
from railopt.io.tables.train.labels import FORMULA, OWN_UNIT
from railopt.io.tables.train.values import Figure, figure_in, in_own_unit, unit_of
from railopt.io.tables.vocabulary import is_term, word_list

TEXTS = ("name", "description", "engines.curve", "battery.soc_window", FORMULA)
ADDED_UP = ("auxiliary_power_kw", "payload_t", "tare_t")
"""The keys whose rows are summed, if the user gives them to several."""
_MATTERING_KEYS = word_list("keys")["matters"]["keys"].split()
_MATTERING_WORDS = set(word_list("keys")["matters"]["meanings"].split())
_LOADS = {"load", "payload"}
_IDLE_UNIT = re.compile(r"k?V( ?[AD]C)?|Hz|A|Ah|bar|mm|l|s|min|h")
GUESSED = "no other row can give it"
_NEEDED = ("mass_t", "max_speed_kmh", "max_traction_force_kn", "max_deceleration_ms2")
PASSENGER_T = 0.075
"""Assumed where a sheet gives only their number."""
_USUAL_KW_PER_T = (3.5, 30.0)


@dataclass
class Row:
    """A row of a data sheet, for one train, and the key that it is taken to fill."""

    parameter: Parameter
    cell: Cell
    key: str | None
    units: list[str]
    """Those beside the value and in the label, or the one that the user gives."""
    meanings: frozenset[str]
    why: str

    @property
    def unit(self) -> str:
        """The first unit that is stated anywhere."""
        stated = (unit_of(self.cell) if self.key not in TEXTS else "", *self.units)
        return next((unit for unit in stated if not is_blank(unit) and unit != OWN_UNIT), "")

    def figure(self, mass_t: float = 1) -> Figure:
        """Its value in the unit of its key. ``ValueError`` gives the cause."""
        count, number, unit = figure_in(self.cell, self.parameter.decimal_mark)
        return Figure(count, in_own_unit(str(self.key), number, [unit, *self.units], mass_t), "")

    def amount(self) -> float:
        """Its whole value, or 0 if that cannot be read."""
        try:
            count, number, _ = self.figure()
        except ValueError:
            return 0.0
        return count * number

    def assignment(self, source: str) -> Assignment:
        """It as a line of the mapping."""
        unit = self.unit if self.key not in (None, IGNORE) else ""
        return Assignment(source, self.parameter.name, self.key or IGNORE, unit, self.why)

    def leave(self, why: str) -> None:
        """Settle that it is not used."""
        self.key, self.why = IGNORE, why


def guess_rows(source: str, parameters: list[Parameter], train: int) -> list[Row]:
    """Every row with its key, which is ``ignore`` if it is not used."""
    rows = [_row(parameter, parameter.values[train]) for parameter in parameters]
    _settle_needed(rows)
    doubts = [(row, cause) for row in rows if (cause := _doubt_of(row))]
    by_key: dict[str, Row] = {}
    for row in sorted((row for row in rows if row.key not in (None, IGNORE)), key=_rank):
        best = by_key.setdefault(str(row.key), row)
        if best is not row and (cause := _settle_rival(row, best)):
            doubts.append((row, cause))
    for row in rows if "traction_efficiency" in by_key else ():
        if row.key == "stage_efficiency":
            row.leave("it is a part of the traction efficiency")
    doubts += _settle_masses(by_key) + _settle_shares(by_key)
    doubted = [row for row, _ in doubts]
    refuse_doubts(
        [f"{source}: {r.parameter.place}: {quoted(r.parameter.label)} {c}" for r, c in doubts],
        (row.assignment(source) for row in rows if not any(row is other for other in doubted)),
    )
    return rows


def _row(parameter: Parameter, cell: Cell) -> Row:
    beside = "" if is_blank(parameter.unit) else parameter.unit
    label, is_given = label_of(
        parameter.label, beside or unit_of(cell), parameter.part, parameter.place
    )
    units = [label.unit] if is_given and label.unit not in ("", OWN_UNIT) else [beside, label.unit]
    why = GIVEN if is_given else "by its label"
    row = Row(parameter, cell, label.key, units, label.meanings, why)
    text = text_of(cell)
    is_text = not re.search(r"\d", text[:12]) and not label.meanings & _MATTERING_WORDS
    if is_blank(cell):
        row.leave("empty")
    elif row.key in (FORMULA, davis.FIELDS[0]) and re.search(r"\d ?[*·×]? ?[vVu]", text):
        row.key = FORMULA
    elif not is_given and label.meanings & _LOADS and is_term(row.unit, "train", "passenger"):
        row.key = "passenger_count"
    elif row.key == FORMULA:
        row.key = None
    elif row.key not in TEXTS and is_text and not is_given and not beside:
        row.leave("it holds no figure")
    return row


def _settle_needed(rows: list[Row]) -> None:
    """A label that is only partly known gives what every train needs, if no other does."""
    unknown = [row for row in rows if row.key is None and row.unit and row.why != GIVEN]
    keys = [labels.key_of_meanings(row.meanings - {"lesser"}, row.unit) for row in unknown]
    filled = {"mass_t" if row.key == "tare_t" else row.key for row in rows}
    for row, key in zip(unknown, keys, strict=True):
        if key in _NEEDED and key not in filled and keys.count(key) == 1:
            row.key, row.why = key, GUESSED


def _doubt_of(row: Row) -> str | None:
    """Why a row cannot be settled by itself. One that is not understood may be harmless."""
    label = row.parameter.name
    is_of_whole = row.key not in (None, IGNORE, *TEXTS) and "each" not in row.meanings
    if is_of_whole and row.why != GIVEN and (share := SHARE.search(row.parameter.remark)):
        return f"is said to be {share[0]!r}; give that of the whole train"
    if row.key is not None:
        return None
    unit = row.unit
    has_figure = any(character.isdigit() for character in text_of(row.cell))
    if "storage" in row.meanings and has_figure:
        return (
            "is a store that a data sheet cannot describe. Give it to a study in Python as a "
            f"railopt.Storage; or give {advice(label, 'battery.capacity_kwh', IGNORE)}"
        )
    has_unit = bool(unit) and any(labels.fits(unit.split()[0], key) for key in _MATTERING_KEYS)
    is_aside = "aside" in row.meanings or _IDLE_UNIT.fullmatch(unit)
    counts_batteries = row.meanings >= {"battery", "count"}
    is_named = not is_aside and (row.meanings & _MATTERING_WORDS or unit == "%" or counts_batteries)
    if row.why == GIVEN:
        return f"is given no key of a train; choose one such as {', '.join(labels.all_keys()[1:8])}"
    if "unused" in row.meanings or not (has_figure and (has_unit or is_named)):
        row.leave("nothing in it seems to change the answer")
        return None
    if SHARE.search(row.parameter.label):
        return f"is that of a part; write that of the whole train, or give {advice(label, IGNORE)}"
    likely = labels.likely_keys(row.meanings, unit) or ["KEY"]
    return f"is not understood, and could change the answer. Give {advice(label, *likely, IGNORE)}"


def _rank(row: Row) -> tuple[bool, bool, bool]:
    return row.why != GIVEN, "lesser" in row.meanings, "loaded" not in row.meanings


def _settle_rival(row: Row, best: Row) -> str | None:
    """A second row for one key gives way, agrees, or is in doubt."""
    other, key = quoted(best.parameter.label), str(row.key)
    if key == "stage_efficiency" or (key in ADDED_UP and row.why == best.why == GIVEN):
        return None
    if key in TEXTS or _rank(row) != _rank(best) or "lesser" in row.meanings:
        row.leave(f"{other} gives {key}")
    elif abs(row.amount() - best.amount()) <= 0.01 * best.amount() > 0:
        row.leave(f"the same as {other}")
    else:
        both = ", or give both this key to add them up" if key in ADDED_UP else ""
        return f"and {other} both give {key}. Give {advice(row.parameter.name, key, IGNORE)}{both}"
    return None


def _settle_masses(rows: dict[str, Row]) -> list[tuple[Row, str]]:
    """The mass as the train runs, or else the tare and the payload."""
    mass, tare, payload = (rows.get(key) for key in ("mass_t", "tare_t", "payload_t"))
    each, count = rows.get("passenger_mass_t"), rows.get("passenger_count")
    # Room for passengers is no load, and beside a mass neither is their bare number.
    is_carried = count and "energy" not in count.meanings
    is_load = count and is_carried and (not mass or count.meanings & _LOADS)
    load = payload.amount() if payload else 0.0
    if count and not payload and (each or is_load):
        payload, load = each or count, count.amount() * (each.amount() if each else PASSENGER_T)
    elif each and not (payload or mass):
        return [(each, "is that of each passenger, but how many are there? Add a row 'Passengers'")]
    else:
        for row in filter(None, (each, count)):
            row.leave("it does not give the payload")
    if mass is None:
        return []
    if "lesser" in mass.meanings and tare and payload:
        mass.leave("the tare and the payload give the mass")
        return []
    parts = load + (tare.amount() if tare else 0)
    is_included = "loaded" in mass.meanings or mass.why == GIVEN
    if payload and not is_included and not (tare and abs(parts - mass.amount()) <= 0.01 * parts):
        label, more = mass.parameter.name, mass.amount() + load
        cause = (
            f"has two readings: does the mass include {quoted(payload.parameter.label)}? If so, it "
            f"is {mass.amount():g} t, and if not {more:g} t. Give "
            f"{advice(label, 'mass_t', 'tare_t')}"
        )
        return [(mass, cause)]
    for row in filter(None, (tare, payload, count)):
        row.leave(f"{quoted(mass.parameter.label)} gives the mass")
    return []


def _settle_shares(rows: dict[str, Row]) -> list[tuple[Row, str]]:
    """A motor's or an engine's power may be that of one, or of all of them."""

    def amount(key: str) -> float:
        return rows[key].amount() if key in rows else 0.0

    def is_open(row: Row) -> bool:
        is_said = row.why == GIVEN or row.meanings & {"each", "total"}
        return not is_said and not re.search(r"\d ?[x×*]", str(row.cell))

    power, engine = rows.get("max_traction_power_kw"), rows.get("engines.rating_kw")
    at_wheel = amount("max_traction_power_kw")
    is_enough = engine and is_open(engine) and 0 < at_wheel <= engine.amount()
    if engine and (is_enough or "total" in engine.meanings):
        engine.key, engine.why = "engines.total_kw", "it covers the power at the wheel"
    if power and (motor := rows.get("motor_power_kw")):
        motor.leave(f"{quoted(power.parameter.label)} gives the power")
    mass, count = amount("mass_t") or amount("tare_t"), amount("motor_count")
    if power and mass and "motor" in power.meanings and is_open(power):
        least, most = (mass * kw_per_t for kw_per_t in _USUAL_KW_PER_T)
        readings = {"max_traction_power_kw": 1.0, "motor_power_kw": count}
        usual = [key for key, times in readings.items() if least <= times * power.amount() <= most]
        if len(usual) != 1 and count != 1:
            cause = f"has two readings: is {power.amount():g} kW that of all motors, or of each?"
            return [(power, f"{cause} Give {advice(power.parameter.name, *readings)}")]
        power.key, power.why = (*usual, *readings)[0], "only that is a usual power for the mass"
    motor = next((row for row in rows.values() if row.key == "motor_power_kw"), None)
    if motor and not count:
        cause = "is that of each motor, but how many are there? Add a row 'Number of motors'"
        return [(motor, cause)]
    if "motor_count" in rows and not motor:
        rows["motor_count"].leave("the power is that of all motors")
    return []
